"""Expressions as machine code, through LLVM.

Going to LLVM directly takes milliseconds where generated Python takes numba seconds, and puts
draws in SIMD lanes for certain. Only numbers and positions reach the compiler, never a name from
a model file. All lanes get the same operations, so a draw's result is the same in any of them.
"""

import ctypes
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hivflow._engine.compile import assembly
from hivflow._engine.compile.loops import Operations, Program
from hivflow._engine.compile.machine_code import cached, host, loaded, parsed
from hivflow._model.expression import Expr, evaluate_columns, ordered, symbols
from hivflow._types import Draws, Floats

LANES = 8  # draws that one instruction works on
# LLVM's optimising passes take quadratic time on one long block of code, above all on its stores.
_MOST_OPTIMISED_NODES, _MOST_OPTIMISED_OUTPUTS = 8_000, 400
_MOST_UNROLLED_ROWS, _MOST_UNROLLED_NODES = 24, 600
_FEWEST_COMPILED_NODES = 1_500
_LEAST_KEPT = 10_000  # characters of assembly; less takes only milliseconds to compile


def address(array: np.ndarray) -> int:
    """Of a C array. Where a buffer gives it, that is several times as fast as NumPy's own way."""
    if array.size and array.flags.writeable:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    return array.ctypes.data


class Native:
    """`void f(double *inputs, double *outputs)`, each a C array of shape (rows, lanes)."""

    def __init__(self, code: str, optimisation: int, inputs: int, rows: int, lanes: int) -> None:
        def build() -> bytes:
            machine = host(optimisation)
            return bytes(machine.emit_object(parsed(code, machine)))

        # The jobs of a study share much of their code. An `inttoptr` is the address of a table,
        # which holds in this process alone.
        is_kept = len(code) > _LEAST_KEPT and "inttoptr" not in code
        made = cached("model", (code, optimisation), build) if is_kept else build()
        self._engine, self.address = loaded(made)
        self.rows = rows
        self.uses: object = None  # what the code finds by its address, which has to stay alive
        self._call = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(self.address)
        self._input_size, self._lanes = inputs * lanes, lanes

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        inputs = np.ascontiguousarray(inputs, dtype=np.float64).reshape(self._input_size)
        outputs = np.empty(self.rows * self._lanes)
        self._call(inputs.ctypes.data, outputs.ctypes.data)
        return outputs

    def over_blocks(self, inputs: np.ndarray, outputs: np.ndarray) -> None:
        """On each block of two C arrays of doubles, (block, row, lane)."""
        if inputs[0].size != self._input_size or outputs[0].size != self.rows * self._lanes:
            raise ValueError("the arrays do not have this function's rows")
        source, target = address(inputs), address(outputs)
        read, written = 8 * self._input_size, 8 * self.rows * self._lanes
        for block in range(len(inputs)):
            self._call(source + block * read, target + block * written)


@lru_cache(maxsize=256)
def compiled(
    inputs: tuple[str, ...], outputs: tuple[Expr, ...], lanes: int = 1, fused: bool = False
) -> Native:
    """The function from the named symbols to `outputs`. Keep it while its address is in use.

    `fused` joins products with sums, which is faster, but a * b - a * b is then not exactly 0.
    """
    is_small = len(ordered(outputs)) <= _MOST_OPTIMISED_NODES
    is_small &= len(outputs) <= _MOST_OPTIMISED_OUTPUTS
    code = assembly.of_expressions(inputs, outputs, lanes, fused)
    return Native(code, 2 if is_small else 0, len(inputs), len(outputs), lanes)


def compiled_program(program: Program, lanes: int) -> Native:
    """As `compiled` and `fused`. Its loops are unrolled if that leaves it small."""
    writes = [value for each in program.subroutines for _, value in each.writes]
    tables = [step.table for step in program.steps if isinstance(step, Operations)]
    is_small = len(ordered(writes)) + sum(map(len, tables)) / 2 <= _MOST_UNROLLED_NODES
    if is_small and min(len(each.writes) for each in program.subroutines) <= _MOST_UNROLLED_ROWS:
        return compiled(program.inputs, program.unrolled(), lanes, fused=True)
    code = assembly.of_program(program, lanes, fused=True)
    native = Native(code, 2, len(program.inputs), program.outputs, lanes)
    native.uses = tables
    return native


def columns(roots: Sequence[Expr], values: Draws, draws: int) -> Floats:
    """As `evaluate_columns`, but compiled if the expressions are large."""
    if len(ordered(roots)) < _FEWEST_COMPILED_NODES or not draws:
        return evaluate_columns(roots, values, draws)
    names, function = _of_symbols(tuple(roots))
    given = np.ones((-(-draws // LANES) * LANES, len(names)))
    for column, name in enumerate(names):
        given[:draws, column] = values[name]
    found = np.array([function(block.T) for block in np.split(given, len(given) // LANES)])
    return found.reshape(-1, len(roots), LANES).mT.reshape(-1, len(roots))[:draws]


@lru_cache(maxsize=16)
def _of_symbols(roots: tuple[Expr, ...]) -> tuple[tuple[str, ...], Native]:
    names = tuple(sorted(symbols(*roots)))
    return names, compiled(names, roots, LANES)
