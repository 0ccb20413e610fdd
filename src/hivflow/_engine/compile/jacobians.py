"""Jacobians as numbers. A large, dense one is found by forward differentiation at run time.

Written out, it would have an expression for each step of the equations and each compartment.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from hivflow._engine.compile.assembly import ENTRY
from hivflow._engine.compile.native import Native, columns, compiled
from hivflow._model.derivatives import jacobian, tangent
from hivflow._model.expression import Expr, fold, ordered, symbol, symbols
from hivflow._types import Floats, Integers

# A sparse matrix of expressions, by (row, column).
Entries = Mapping[tuple[int, int], Expr]
_LANES = 8  # columns at a time
_MOST_WRITTEN_OUT = 60_000  # derivatives of single steps
# The other outputs come first. The last block of columns overlaps the one before it.
_LOOP = """
define void @{entry}(ptr %in, ptr %out) nounwind {{
start:
  %wide = alloca {v}, i64 {width}
  %slopes = alloca {v}, i64 {size}
  %seeds = getelementptr {v}, ptr %wide, i64 {inputs}
  call void inttoptr (i64 {others} to ptr)(ptr %in, ptr %out)
  br label %spread
spread:
  %i = phi i64 [0, %start], [%i.next, %spread]
  %from = getelementptr double, ptr %in, i64 %i
  %one = load <1 x double>, ptr %from, align 8
  %all = shufflevector <1 x double> %one, <1 x double> poison, <{lanes} x i32> zeroinitializer
  %to = getelementptr {v}, ptr %wide, i64 %i
  store {v} %all, ptr %to
  %i.next = add i64 %i, 1
  %spreading = icmp ult i64 %i.next, {inputs}
  br i1 %spreading, label %spread, label %block
block:
  %wanted = phi i64 [0, %spread], [%wanted.next, %done]
  %column = call i64 @llvm.umin.i64(i64 %wanted, i64 {last})
  br label %clear
clear:
  %j = phi i64 [0, %block], [%j.next, %clear]
  %offset = sub i64 %j, %column
  %first = insertelement {w} poison, i64 %offset, i32 0
  %each = shufflevector {w} %first, {w} poison, <{lanes} x i32> zeroinitializer
  %is.own = icmp eq {w} %each, <{positions}>
  %seed = uitofp <{lanes} x i1> %is.own to {v}
  %seed.at = getelementptr {v}, ptr %seeds, i64 %j
  store {v} %seed, ptr %seed.at
  %j.next = add i64 %j, 1
  %clearing = icmp ult i64 %j.next, {size}
  br i1 %clearing, label %clear, label %call
call:
  call void inttoptr (i64 {tangent} to ptr)(ptr %wide, ptr %slopes)
  %top = getelementptr double, ptr %out, i64 %column
  %corner = getelementptr double, ptr %top, i64 {skipped}
  br label %copy
copy:
  %k = phi i64 [0, %call], [%k.next, %copy]
  %row.at = getelementptr {v}, ptr %slopes, i64 %k
  %row = load {v}, ptr %row.at
  %place = getelementptr [{size} x double], ptr %corner, i64 %k
  store {v} %row, ptr %place, align 8
  %k.next = add i64 %k, 1
  %copying = icmp ult i64 %k.next, {size}
  br i1 %copying, label %copy, label %done
done:
  %wanted.next = add i64 %wanted, {lanes}
  %more = icmp ult i64 %wanted.next, {size}
  br i1 %more, label %block, label %end
end:
  ret void
}}
"""


class _Forward(Native):
    def __init__(self, inputs: tuple[str, ...], others: tuple[Expr, ...], size: int) -> None:
        seeds = {name: symbol(f"change of {name}") for name in inputs[:size]}
        names = (*inputs, *(seed.name for seed in seeds.values()))
        slopes = compiled(names, tuple(tangent(others[:size], seeds)), _LANES)
        values = compiled(inputs, others)
        code = _LOOP.format(
            entry=ENTRY,
            lanes=_LANES,
            v=f"<{_LANES} x double>",
            w=f"<{_LANES} x i64>",
            positions=", ".join(f"i64 {lane}" for lane in range(_LANES)),
            size=size,
            last=size - _LANES,
            inputs=len(inputs),
            width=len(names),
            skipped=len(others),
            others=values.address,
            tangent=slopes.address,
        )
        super().__init__(code, 2, len(inputs), len(others) + size**2, 1)
        self.uses = values, slopes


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
    """Of as many `roots` as `names`: (draws, root, name)."""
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
    if len(names) < _LANES or len(ordered(roots)) * len(names) <= _MOST_WRITTEN_OUT:
        return False
    bits, steps = {name: 1 << at for at, name in enumerate(names)}, 0

    def inputs(node: Expr, *of_arguments: int) -> int:
        nonlocal steps
        own = bits.get(node.name, 0)
        for each in of_arguments:
            own |= each
        steps += own.bit_count()
        return own

    fold(roots, inputs)
    return steps > _MOST_WRITTEN_OUT
