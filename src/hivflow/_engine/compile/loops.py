"""Programs of loops over rows of numbers, which keep the code of a large model short.

A small model's program is unrolled into one expression, which the compiler keeps in registers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hivflow._model.expression import ZERO, Expr, ordered, substitute, symbol, symbols

# The arrays: a function's two arguments, its own memory, and where a call leaves its results.
INPUTS, OUTPUTS, WORK, RESULTS = "inputs", "outputs", "work", "results"
# What a batch reads besides: numbers that all lanes share, and the addresses of curves' arrays.
NUMBERS, TABLES = "numbers", "context"
_MULTIPLIED_POWERS = range(1, 17)  # the rounding error grows with the exponent
# LLVM's optimising passes take quadratic time on one long block of code.
_NODES_IN_A_BLOCK = 400


class Rows(NamedTuple):
    """The row of an array in each turn of a loop."""

    array: str
    first: int
    stride: int = 0
    is_listed: bool = False  # then the other two lead to the entry of a table that has the row


@dataclass(frozen=True, eq=False)
class Loop:
    """Writes expressions to rows, `count` times. Each turn reads all before it writes anything."""

    count: int
    reads: Mapping[str, Rows]  # by symbol
    writes: Sequence[tuple[Rows, Expr]]


@dataclass(frozen=True, eq=False)
class Call:
    subroutine: Loop  # of one turn
    results: int  # the row of WORK from which they go


@dataclass(frozen=True, eq=False)
class Operations:
    """Arithmetic on rows of WORK. Each (a, b, c) is a -= b c, or a /= c if b is `DIVIDE`."""

    table: np.ndarray  # of int32


Step = Loop | Call | Operations
DIVIDE = -1


@dataclass(frozen=True, eq=False)
class Program:
    inputs: tuple[str, ...]
    outputs: int
    work: int
    steps: Sequence[Step]

    @property
    def subroutines(self) -> list[Loop]:
        return [*{step.subroutine: None for step in self.steps if isinstance(step, Call)}]

    def unrolled(self) -> tuple[Expr, ...]:
        """The outputs as expressions of the inputs. A row that is never written is 0."""
        memory = {(INPUTS, row): symbol(name) for row, name in enumerate(self.inputs)}
        for step in self.steps:
            if isinstance(step, Operations):
                for a, b, c in (((WORK, row) for row in each) for each in step.table.tolist()):
                    is_division = b[1] == DIVIDE
                    memory[a] = (
                        memory[a] / memory[c] if is_division else memory[a] - memory[b] * memory[c]
                    )
                continue
            loop, shift = (step.subroutine, step.results) if isinstance(step, Call) else (step, 0)
            roots = [value for _, value in loop.writes]
            for turn in range(loop.count):
                known = {n: memory[_at(loop.reads[n], turn, shift)] for n in symbols(*roots)}
                values = substitute(roots, known)
                memory |= zip(
                    (_at(rows, turn, shift) for rows, _ in loop.writes), values, strict=True
                )
        return tuple(memory.get((OUTPUTS, row), ZERO) for row in range(self.outputs))

    def blocks(self, subroutine: Loop) -> tuple[list[Loop], int]:
        """The subroutine in short blocks, and the rows of WORK that the program then needs."""
        reads, roots = dict(subroutine.reads), [v for _, v in subroutine.writes]
        nodes = [node for node in ordered(roots) if node.args]
        block = {node: index // _NODES_IN_A_BLOCK for index, node in enumerate(nodes)}
        count = len(nodes) // _NODES_IN_A_BLOCK + 1
        crossing = {a: None for n in nodes for a in n.args if block.get(a, block[n]) != block[n]}
        kept = {node: symbol(f"kept {index}") for index, node in enumerate(crossing)}
        reads |= {each.name: Rows(WORK, self.work + row) for row, each in enumerate(kept.values())}
        local: dict[Expr, Expr] = {}
        for node in nodes:
            args = (local[a] if block.get(a) == block[node] else kept.get(a, a) for a in node.args)
            local[node] = Expr(node.op, tuple(args))
        writes: list[list[tuple[Rows, Expr]]] = [[] for _ in range(count)]
        for rows, node in (*((reads[kept[n].name], n) for n in kept), *subroutine.writes):
            writes[block.get(node, 0)].append((rows, local.get(node, node)))
        return [Loop(1, reads, each) for each in writes], self.work + len(kept)


def _at(rows: Rows, turn: int, results: int) -> tuple[str, int]:
    row = rows.first + turn * rows.stride
    return (WORK, results + row) if rows.array == RESULTS else (rows.array, row)


def is_multiplied(exponent: Expr) -> bool:
    """Whether a power is computed as a product."""
    return exponent.op == "number" and exponent.value in _MULTIPLIED_POWERS
