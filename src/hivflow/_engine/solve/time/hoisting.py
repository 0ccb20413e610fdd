"""What a solver's steps need not repeat: work on parameters alone, and long interpolations."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from operator import truediv

import numpy as np
from numpy.typing import ArrayLike

from hivflow._engine.solve.time.analysis import BENDS, Shape, TimeAnalysis
from hivflow._engine.solve.time.stops import Stops
from hivflow._model.curves import curve
from hivflow._model.expression import (
    TIME,
    ZERO,
    Expr,
    apply,
    evaluate_columns,
    fold,
    largest,
    ordered,
    symbol,
    total,
    uses,
)
from hivflow._types import Floats

_FEWEST_KNOTS = 8
_MOST_UNEVEN = 1e5  # span over least gap; beside a very distant knot, rounding swamps the rest


def hoisted(rates: Sequence[Expr], analysis: TimeAnalysis) -> tuple[list[Expr], dict[str, Expr]]:
    """The rates with new symbols for constants, and the values of those symbols in order.

    A curve through many knots becomes a look-up, whose cost does not grow with their number.
    """
    values: dict[str, Expr] = {}

    def named(value: Expr) -> Expr:
        values[name := f"constant {len(values)}"] = value
        return symbol(name)

    def looked_up(knots: Floats, levels: list[Expr]) -> Expr:
        if all(level.op == "number" for level in levels):
            return table(knots, [level.value for level in levels])
        first, *_ = [named(level) for level in (*levels, levels[-1])]
        found = apply("between", first, table(knots, range(len(knots))))
        rises = (apply("abs", after - before) for before, after in pairwise(levels))
        analysis.known_slopes[found] = largest(map(truediv, rises, np.diff(knots)))
        return found

    forms = analysis.forms(rates)
    curves = [part for part in analysis.linear_parts(rates) if "time" in forms[part].inputs]
    rates = replaced(rates, {c: looked_up(*found) for c in curves if (found := straight_pieces(c))})
    forms = analysis.forms(rates)
    costly = [
        n for n in ordered(rates) if n.op in {"log", "sqrt"} and forms[n].inputs <= {"parameter"}
    ]
    return replaced(rates, {node: named(node) for node in costly}), values


def replaced(roots: Sequence[Expr], new: Mapping[Expr, Expr]) -> list[Expr]:
    def visit(node: Expr, *args: Expr) -> Expr:
        return new.get(node) or (node if args == node.args else apply(node.op, *args))

    return fold(roots, visit)


def table(knots: Floats, values: ArrayLike) -> Expr:
    return apply("table", curve(knots, values).key, TIME)


@lru_cache(maxsize=256)
def straight_pieces(node: Expr) -> tuple[Floats, list[Expr]] | None:
    """A curve's knots and its levels there, if it is straight between many and level outside them.

    A few knots are enough where the curve bends a table, as a random walk does.
    """
    fewest = 2 if uses(node, "table") and uses(node, *BENDS) else _FEWEST_KNOTS
    analysis = TimeAnalysis(())
    if len(ordered([node])) < 3 * fewest or not (terms := analysis.forms([node])[node].terms):
        return None
    forms = analysis.forms(weights := list(terms.values()))
    for part in ordered(weights):
        if forms[part].shape > Shape.STRAIGHT or part.op in {"step", "table_slope", "passing"}:
            return None
    stops = Stops(weights, analysis)
    breaks = evaluate_columns(stops.breaks, {}, 1)[0]
    every = np.union1d(breaks[np.isfinite(breaks)], stops.knots)
    knots = every[np.diff(every, prepend=-np.inf) > 1e-12 * np.abs(every)]  # but for rounding
    if len(knots) < fewest or np.ptp(knots) > _MOST_UNEVEN * np.diff(knots).min():
        return None
    beyond = (1 + np.ptp(knots)) * np.array([0.01, 1, 100, 1e9])
    times = np.concatenate(
        [knots, np.setdiff1d(every, knots), knots[0] - beyond, knots[-1] + beyond]
    )
    if _bends_between(weights, np.sort(times)):
        return None
    found = evaluate_columns(weights, {"t": times}, len(times))
    at_knots, sizes = found[: len(knots)], np.abs(found).max(axis=0)
    straight = np.column_stack([np.interp(times, knots, levels) for levels in at_knots.T])
    if not (np.abs(found - straight) <= 1e-9 * sizes).all():
        return None
    rows = np.where(np.abs(at_knots) < 1e-12 * sizes, 0.0, at_knots).tolist()
    return knots, [total(k * w for k, w in zip(terms, row, strict=True) if w) for row in rows]


def _bends_between(roots: Sequence[Expr], times: Floats) -> bool:
    """Whether the sides of any min, max or abs cross, other than at one of the times."""
    bends = (node for node in ordered(roots) if node.op in BENDS)
    sides = [node.args[0] - (ZERO if node.op == "abs" else node.args[1]) for node in bends]
    gaps = evaluate_columns(sides, {"t": times}, len(times))
    signs = np.sign(gaps) * (np.abs(gaps) > 1e-9 * np.median(np.abs(gaps), axis=0))
    return bool((signs[:-1] * signs[1:] < 0).any())
