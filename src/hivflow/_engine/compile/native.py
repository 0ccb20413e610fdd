"""Expressions as machine code, through LLVM.

Going to LLVM directly takes milliseconds where generated Python takes numba seconds, and puts
draws in SIMD lanes for certain. Only numbers and positions reach the compiler, never a name from
a model file. All lanes get the same operations, so a draw's result is the same in any of them.
"""

import ctypes
import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from hivflow._engine.compile import assembly
from hivflow._engine.compile.loops import Operations, Program
from hivflow._engine.compile.machine_code import cached, host, loaded, parsed
from hivflow._model.expression import Expr, evaluate_columns, ordered, symbols
from hivflow._types import Draws, Floats, Integers

LANES = 8  # draws that one instruction works on
# LLVM's optimising passes take quadratic time on one long block of code, above all on its stores.
_MOST_OPTIMISED_NODES, _MOST_OPTIMISED_OUTPUTS = 8_000, 400
_MOST_UNROLLED_ROWS, _MOST_UNROLLED_NODES = 24, 600
_FEWEST_COMPILED_NODES = 1_500
_LEAST_KEPT = 10_000  # characters of assembly; less takes only milliseconds to compile


def address(array: np.ndarray) -> int:
    """Where a C array begins. Its buffer tells that several times as fast as `array.ctypes`."""
    if array.size and array.flags.writeable:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    return array.ctypes.data


def aligned(*shape: int, make: Callable[[int], np.ndarray] = np.empty) -> np.ndarray:
    """An array whose rows do not straddle cache lines, which would be slow to load."""
    memory = make(math.prod(shape) + 8)
    return memory[-address(memory) % 64 // 8 :][: math.prod(shape)].reshape(shape)


def in_lanes(columns: Floats) -> Floats:
    """Columns over (draw, row) as (block, row, lane). The last draw fills the last block."""
    blocks = -(-len(columns) // LANES)
    if spare := blocks * LANES - len(columns):
        columns = np.concatenate([columns, np.repeat(columns[-1:], spare, axis=0)])
    return np.ascontiguousarray(columns.reshape(blocks, LANES, columns.shape[1]).mT)


def by_draw(lanes: Floats, draws: int) -> Floats:
    return lanes.mT.reshape(len(lanes) * LANES, lanes.shape[1])[:draws]


class Native:
    """A compiled function from one C array of (rows, lanes) to another."""

    def __init__(
        self, code: assembly.Assembly, optimisation: int, inputs: int, outputs: int, lanes: int
    ) -> None:
        def build() -> bytes:
            machine = host(optimisation)
            return bytes(machine.emit_object(parsed(code.text, machine)))

        is_kept = len(code.text) > _LEAST_KEPT  # the jobs of a study share much of their code
        made = cached("model", (code.text, optimisation), build) if is_kept else build()
        self._engine, entry = loaded(made)
        self._tables, self._work = code.tables, code.work
        self._context = np.array([entry, 0, *map(address, code.tables)], dtype=np.int64)
        self.run = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(entry)
        self.shape = inputs * lanes, outputs * lanes
        self._shared = None if code.work else Address(self, self._context)

    @property
    def address(self) -> "Address":
        """The function's address for one thread, with work memory of its own if it needs any."""
        return self._shared or Address(self, self._context.copy(), aligned(self._work))

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        inputs = np.ascontiguousarray(inputs, dtype=np.float64).reshape(self.shape[0])
        outputs, callee = np.empty(self.shape[1]), self.address
        self.run(address(inputs), address(outputs), callee.word)
        return outputs

    def over_blocks(self, inputs: Floats) -> Floats:
        """The outputs for each block of (block, row, lane)."""
        (read, written), callee = self.shape, self.address
        inputs = np.ascontiguousarray(inputs, dtype=np.float64).reshape(len(inputs), read)
        outputs = np.empty((len(inputs), written // LANES, LANES))
        source, target = address(inputs), address(outputs)
        for block in range(len(inputs)):
            self.run(source + 8 * block * read, target + 8 * block * written, callee.word)
        return outputs


class Address:
    """What a kernel calls a `Native` by: its context, as `assembly` lays that out.

    It keeps alive all that the context points to.
    """

    def __init__(self, function: Native, context: Integers, work: Floats | None = None) -> None:
        self.function, self.context, self._work = function, context, work
        self.word, self.shape = address(context), function.shape
        context[1] = 0 if work is None else address(work)


@lru_cache(maxsize=256)
def compiled(
    inputs: tuple[str, ...], outputs: tuple[Expr, ...], lanes: int = 1, fused: bool = False
) -> Native:
    """The function from the named symbols to `outputs`.

    `fused` joins products with sums, which is faster, but a * b - a * b is then not exactly 0.
    """
    is_small = len(ordered(outputs)) <= _MOST_OPTIMISED_NODES
    is_small &= len(outputs) <= _MOST_OPTIMISED_OUTPUTS
    code = assembly.of_expressions(inputs, outputs, lanes, fused)
    return Native(code, 2 if is_small else 0, len(inputs), len(outputs), lanes)


def compiled_program(program: Program) -> Native:
    """The program in all lanes, with fused products. It is unrolled if that leaves it small."""
    writes = [value for each in program.subroutines for _, value in each.writes]
    tables = [step.table for step in program.steps if isinstance(step, Operations)]
    is_small = len(ordered(writes)) + sum(map(len, tables)) / 2 <= _MOST_UNROLLED_NODES
    if is_small and min(len(each.writes) for each in program.subroutines) <= _MOST_UNROLLED_ROWS:
        return compiled(program.inputs, program.unrolled(), LANES, fused=True)
    code = assembly.of_program(program, LANES)
    return Native(code, 2, len(program.inputs), program.outputs, LANES)


def columns(roots: Sequence[Expr], values: Draws, draws: int) -> Floats:
    """As `evaluate_columns`, but compiled if the expressions are large."""
    if len(ordered(roots)) < _FEWEST_COMPILED_NODES or not draws:
        return evaluate_columns(roots, values, draws)
    names, function = _of_symbols(tuple(roots))
    given = np.empty((draws, len(names)))
    for column, name in enumerate(names):
        given[:, column] = values[name]
    return by_draw(function.over_blocks(in_lanes(given)), draws)


@lru_cache(maxsize=16)
def _of_symbols(roots: tuple[Expr, ...]) -> tuple[tuple[str, ...], Native]:
    names = tuple(sorted(symbols(*roots)))
    return names, compiled(names, roots, LANES)
