"""What a solver's steps need not repeat: work on parameters alone, and long interpolations."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from operator import truediv

import numpy as np

from hivflow._engine.solve.forcing import linear_terms, straight_pieces
from hivflow._model.curves import curve
from hivflow._model.expression import (
    TIME,
    Expr,
    apply,
    fold,
    largest,
    symbol,
    symbols,
)


def hoisted(
    rates: Sequence[Expr], states: Collection[str]
) -> tuple[tuple[Expr, ...], dict[str, Expr], dict[Expr, Expr]]:
    """The rates, in order the values of the new symbols in them, and each look-up's steepest slope.

    A curve through many knots becomes a look-up, whose cost does not grow with their number.
    """
    terms, values = linear_terms(rates, states), dict[str, Expr]()
    outer = [*rates, *(arg for node in terms if terms[node] is None for arg in node.args)]
    curves = {node for node in outer if terms[node] and node.args and "t" in symbols(node)}
    slopes: dict[Expr, Expr] = {}

    def named(value: Expr) -> Expr:
        values[name := f"constant {len(values)}"] = value
        return symbol(name)

    def looked_up(node: Expr, *args: Expr) -> Expr:
        if node not in curves or not (pieces := straight_pieces(node)):
            return apply(node.op, *args) if args else node
        knots, levels = pieces
        if all(level.op == "number" for level in levels):
            return apply("table", curve(knots, [level.value for level in levels]).key, TIME)
        first, *_ = [named(level) for level in (*levels, levels[-1])]
        found = apply("between", first, apply("table", curve(knots, range(len(knots))).key, TIME))
        rises = (apply("abs", after - before) for before, after in pairwise(levels))
        slopes[found] = largest(map(truediv, rises, np.diff(knots)))
        return found

    def without_roots(node: Expr, *args: Expr) -> Expr:
        if node.op in {"log", "sqrt"} and symbols(node).isdisjoint({"t", *states}):
            return named(node)
        return apply(node.op, *args) if args else node

    return tuple(fold(fold(rates, looked_up), without_roots)), values, slopes
