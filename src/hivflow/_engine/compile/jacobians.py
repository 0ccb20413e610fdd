"""Jacobians as numbers. A large, dense one is found by forward differentiation at run time.

Written out, it would have an expression for each step of the equations and each compartment.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce
from operator import or_

import numpy as np

from hivflow._engine.compile.assembly import Assembly, defined, from_context, repeated
from hivflow._engine.compile.native import LANES, Native, columns, compiled
from hivflow._model.derivatives import jacobian, tangent
from hivflow._model.expression import Expr, fold, ordered, symbol, symbols
from hivflow._types import Floats, Integers

# A sparse matrix of expressions, by (row, column).
Entries = Mapping[tuple[int, int], Expr]
_MOST_WRITTEN_OUT = 60_000  # derivatives of single steps


class _Forward(Native):
    """The `outputs`, and then the Jacobian of the first `size`, a column in each lane."""

    def __init__(self, inputs: tuple[str, ...], outputs: tuple[Expr, ...], size: int) -> None:
        seeds = {name: symbol(f"change of {name}") for name in inputs[:size]}
        names = (*inputs, *(seed.name for seed in seeds.values()))
        slopes = compiled(names, tuple(tangent(outputs[:size], seeds)), LANES)
        self._callees = compiled(inputs, outputs).address, slopes.address
        text = defined(_forward_loop(len(inputs), len(outputs), size))
        code = Assembly(text, [each.context for each in self._callees], LANES * (len(names) + size))
        super().__init__(code, len(inputs), len(outputs) + size**2, 1)


def _forward_loop(inputs: int, outputs: int, size: int) -> str:
    """The work rows are the inputs, the seeds and the slopes. The last two blocks may overlap."""
    row, whole = f"<{LANES} x double>", f"<{LANES} x i64>"
    spread = f"""
        %from = getelementptr double, ptr %inputs, i64 %i
        %one = load <1 x double>, ptr %from, align 8
        %all = shufflevector <1 x double> %one, <1 x double> poison, <{LANES} x i32> zeroinitializer
        %to = getelementptr {row}, ptr %work, i64 %i
        store {row} %all, ptr %to"""
    seed = f"""
        %offset = sub i64 %j, %column
        %first = insertelement {whole} poison, i64 %offset, i32 0
        %each = shufflevector {whole} %first, {whole} poison, <{LANES} x i32> zeroinitializer
        %is.seeded = icmp eq {whole} %each, <{", ".join(f"i64 {lane}" for lane in range(LANES))}>
        %seed = uitofp <{LANES} x i1> %is.seeded to {row}
        %seed.at = getelementptr {row}, ptr %seeds, i64 %j
        store {row} %seed, ptr %seed.at"""
    copy = f"""
        %row.at = getelementptr {row}, ptr %slopes, i64 %k
        %row = load {row}, ptr %row.at
        %place = getelementptr [{size} x double], ptr %jacobian, i64 %k, i64 %column
        store {row} %row, ptr %place, align 8"""
    block = f"""
        %wanted = mul i64 %block, {LANES}
        %column = call i64 @llvm.umin.i64(i64 %wanted, i64 {size - LANES})
        {repeated("j", size, seed)}
        call void %tangent.entry(ptr %work, ptr %slopes, ptr %tangent)
        {repeated("k", size, copy)}"""
    return f"""
        {from_context("work")}
        {from_context("values", 0)}
        {from_context("tangent", 1)}
        %values.entry = load ptr, ptr %values
        %tangent.entry = load ptr, ptr %tangent
        %seeds = getelementptr {row}, ptr %work, i64 {inputs}
        %slopes = getelementptr {row}, ptr %seeds, i64 {size}
        %jacobian = getelementptr double, ptr %outputs, i64 {outputs}
        call void %values.entry(ptr %inputs, ptr %outputs, ptr %values)
        {repeated("i", inputs, spread)}
        {repeated("block", -(-size // LANES), block)}"""


@lru_cache(maxsize=16)
def with_jacobian(
    outputs: tuple[Expr, ...], names: tuple[str, ...]
) -> tuple[list[str], Native, Integers]:
    """The other symbols, a function of `names` and those, and the places of the Jacobian's entries.

    The function gives the `outputs`, and then those entries of the first outputs, one a name.
    """
    size = len(names)
    if _is_large(outputs[:size], names):
        others = sorted(symbols(*outputs) - set(names))
        places = np.ascontiguousarray(np.argwhere(np.ones((size, size))))
        return others, _Forward((*names, *others), outputs, size), places
    entries = jacobian(outputs[:size], names)
    outputs = (*outputs, *entries.values())
    others = sorted(symbols(*outputs) - set(names))
    places = np.array(list(entries), dtype=np.int64).reshape(-1, 2)
    return others, compiled((*names, *others), outputs), places


def jacobian_at(
    roots: Sequence[Expr], names: Sequence[str], known: Mapping[str, Floats], draws: int
) -> Floats:
    """The Jacobian of as many `roots` as `names`, over (draws, root, name)."""
    size = len(names)
    if not _is_large(roots, names):
        return dense(jacobian(roots, names), size, known, draws)
    others, function, _ = with_jacobian(tuple(roots), tuple(names))
    given = np.column_stack([np.broadcast_to(known[name], draws) for name in (*names, *others)])
    return np.reshape([function(row)[size:] for row in given], (draws, size, size))


def dense(entries: Entries, size: int, values: Mapping[str, Floats], draws: int) -> Floats:
    """A square matrix of expressions as numbers, (draws, size, size)."""
    matrix = np.zeros((draws, size, size))
    if entries:
        places = np.array(list(entries)) @ [size, 1]
        matrix.reshape(draws, -1)[:, places] = columns(list(entries.values()), values, draws)
    return matrix


def _is_large(roots: Sequence[Expr], names: Sequence[str]) -> bool:
    if len(names) < LANES or len(ordered(roots)) * len(names) <= _MOST_WRITTEN_OUT:
        return False
    return derivative_count(roots, names) > _MOST_WRITTEN_OUT


def derivative_count(roots: Sequence[Expr], names: Sequence[str]) -> int:
    """How many derivatives of single steps it takes to write a Jacobian out."""
    bits, steps = {name: 1 << at for at, name in enumerate(names)}, 0

    def inputs(node: Expr, *of_arguments: int) -> int:
        nonlocal steps
        reached = reduce(or_, of_arguments, bits.get(node.name, 0))
        steps += reached.bit_count()
        return reached

    fold(roots, inputs)
    return steps
