"""The parts of a model's rates that do not depend on its state.

On a fixed grid of times they can be found beforehand. A curve through a hundred fitted values is
then one sparse product, and a step costs the same however many values there are.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np

from hivflow._engine.solve.stops import time_dependence
from hivflow._model.curves import curve
from hivflow._model.derivatives import tangent
from hivflow._model.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    evaluate_columns,
    fold,
    ordered,
    substitute,
    symbol,
    symbols,
    total,
    uses,
)
from hivflow._types import Floats

_FEWEST_KNOTS = 8
_MOST_UNEVEN = 1e5  # span over least gap; beside a very distant knot, rounding swamps the rest
_BENDS = ("min", "max", "abs")
STEP = "length of the step"
# A sum of constants, each with a coefficient that depends on the time alone.
_Terms = dict[Expr, Expr]


class Forcing:
    """`rates` are of the states, and of symbols for the `timed`, `curves` and `constants`."""

    def __init__(self, rates: Sequence[Expr], states: Collection[str]) -> None:
        rates = _with_ramps(rates, states)
        terms = linear_terms(rates, states)
        self.timed: list[Expr] = []  # of the time alone
        self.constants: list[Expr] = []  # of the parameters alone
        self._curves: list[_Terms] = []
        local: dict[Expr, Expr] = {}

        def of(node: Expr) -> Expr:
            if node not in local:
                local[node] = node if node.op == "number" else self._named(node, terms[node] or {})
            return local[node]

        for node in (node for node in ordered(rates) if terms[node] is None):
            local[node] = apply(node.op, *map(of, node.args)) if node.args else node
        self.rates = [of(rate) for rate in rates]
        self.curves = len(self._curves)
        # What the curves are made of.
        self.knots = list(dict.fromkeys(knot for terms in self._curves for knot in terms))

    def runge_kutta(self, states: Sequence[str]) -> tuple[list[str], list[str], list[Expr]]:
        """One classical step: its inputs, those that have a gradient, and the new state.

        The curves and the timed values come for its start, its middle and its end in turn.
        """
        curves, timed = (
            [
                {f"{kind} {i}": symbol(f"{kind} {i} at {at}") for i in range(count)}
                for at in range(3)
            ]
            for kind, count in (("curve", self.curves), ("timed", len(self.timed)))
        )
        length, start = symbol(STEP), list(map(symbol, states))
        slopes, end = [ZERO] * len(states), start
        for at, reach, weight in ((0, 0, 1 / 6), (1, 0.5, 1 / 3), (1, 0.5, 1 / 3), (2, 1, 1 / 6)):
            trial = (old + reach * length * slope for old, slope in zip(start, slopes, strict=True))
            known = dict(zip(states, trial, strict=True)) | curves[at] | timed[at]
            slopes = substitute(self.rates, known)
            end = [old + weight * length * slope for old, slope in zip(end, slopes, strict=True)]
        moving = [*states, *(each.name for own in curves for each in own.values())]
        given = [*(each.name for own in timed for each in own.values()), STEP]
        constants = [f"constant {index}" for index in range(len(self.constants))]
        return [*moving, *given, *constants], [*moving, *constants], end

    def on_grid(self, times: Floats, step: float) -> tuple[Floats, Floats]:
        """The timed values, (time, value), and the curves' matrix, (time and curve, knot)."""
        known = {"t": times, STEP: np.array(step)}
        column = {knot: index for index, knot in enumerate(self.knots)}
        matrix = np.zeros((len(times), self.curves, len(self.knots)))
        for row, terms in enumerate(self._curves):
            coefficients = evaluate_columns(list(terms.values()), known, len(times))
            matrix[:, row, [column[knot] for knot in terms]] = coefficients
        timed = evaluate_columns(self.timed, known, len(times))
        return timed, matrix.reshape(len(times) * self.curves, len(self.knots))

    def _named(self, node: Expr, terms: _Terms) -> Expr:
        if _is_timed(terms):
            self.timed.append(node)
            return symbol(f"timed {len(self.timed) - 1}")
        if _is_constant(terms):
            self.constants.append(node)
            return symbol(f"constant {len(self.constants) - 1}")
        if pieces := straight_pieces(node):  # so that two terms act at any time
            terms = defaultdict(lambda: ZERO)
            for level, unit in zip(pieces[1], np.eye(len(pieces[0])), strict=True):
                terms[level] += apply("table", curve(pieces[0], unit).key, TIME)
        self._curves.append(terms)
        return symbol(f"curve {len(self._curves) - 1}")


def linear_terms(roots: Sequence[Expr], states: Collection[str]) -> dict[Expr, _Terms | None]:
    """For each node its terms, if it is of that form."""
    terms: dict[Expr, _Terms | None] = {}
    for node in ordered(roots):
        own = [terms[arg] for arg in node.args]
        terms[node] = None if node.name in states else _linear(node, own)
    return terms


def _is_timed(terms: _Terms) -> bool:
    return terms.keys() == {ONE}


def _is_constant(terms: _Terms) -> bool:
    return all(coefficient.op == "number" for coefficient in terms.values())


def _linear(node: Expr, operands: list[_Terms | None]) -> _Terms | None:
    """None if the node is not of that form."""
    known = [terms for terms in operands if terms is not None]
    if len(known) < len(operands):
        return None
    is_leaf_of_time = node.op == "number" or node.name in {TIME.name, STEP}
    if is_leaf_of_time or (known and all(map(_is_timed, known))):
        return {ONE: node}
    if all(map(_is_constant, known)):
        return {node: ONE}
    first, last = known[0], known[-1]
    if node.op in {"add", "sub"}:
        return first | {k: apply(node.op, first.get(k, ZERO), c) for k, c in last.items()}
    sides = [(first, node.args[-1], last), (last, node.args[0], first)]
    for scaled, factor, own in sides[: {"mul": 2, "div": 1}.get(node.op, 0)]:
        if _is_timed(own):
            return {k: apply(node.op, c, factor) for k, c in scaled.items()}
        if _is_constant(own):
            return {apply(node.op, k, factor): c for k, c in scaled.items()}
    return None


def _with_ramps(rates: Sequence[Expr], states: Collection[str]) -> list[Expr]:
    """A jump at a fitted time is spread over four steps, so that its time has a gradient."""

    def visit(node: Expr, *args: Expr) -> Expr:
        used = symbols(node) if node.op == "step" else set()
        if "t" not in used or len(used) == 1 or not used.isdisjoint(states):
            return apply(node.op, *args) if args else node
        width = 4 * symbol(STEP) * apply("abs", *tangent(args, {"t": ONE})) + 1e-300
        x = apply("min", 1, apply("max", 0, 0.5 + args[0] / width))
        return x * x * (3 - 2 * x)

    return fold(rates, visit)


@lru_cache(maxsize=256)
def straight_pieces(node: Expr) -> tuple[Floats, list[Expr]] | None:
    """Its knots and its levels there, if it is straight between many, and level outside them.

    A few are enough where it bends a table, as a random walk does.
    """
    fewest = 2 if uses(node, "table") and uses(node, *_BENDS) else _FEWEST_KNOTS
    if len(ordered([node])) < 3 * fewest or not (terms := linear_terms([node], ())[node]):
        return None
    weights = list(terms.values())
    if any(degree > 1 for degree in fold(weights, _degree)):
        return None
    timing = time_dependence(weights, ())
    breaks = evaluate_columns(timing.breaks, {}, 1)[0]
    every = np.union1d(breaks[np.isfinite(breaks)], timing.knots)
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
    straight = np.column_stack([np.interp(times, knots, own) for own in at_knots.T])
    if not (np.abs(found - straight) <= 1e-9 * sizes).all():
        return None
    rows = np.where(np.abs(at_knots) < 1e-12 * sizes, 0.0, at_knots).tolist()
    return knots, [total(k * w for k, w in zip(terms, row, strict=True) if w) for row in rows]


def _bends_between(roots: Sequence[Expr], times: Floats) -> bool:
    """Whether the sides of any least or greatest cross, other than at one of the times."""
    bends = (node for node in ordered(roots) if node.op in _BENDS)
    sides = [node.args[0] - (ZERO if node.op == "abs" else node.args[1]) for node in bends]
    gaps = evaluate_columns(sides, {"t": times}, len(times))
    signs = np.sign(gaps) * (np.abs(gaps) > 1e-9 * np.median(np.abs(gaps), axis=0))
    return bool((signs[:-1] * signs[1:] < 0).any())


def _degree(node: Expr, *degrees: int) -> int:
    """In the time, piece by piece. It is 2 for anything that is not straight."""
    if not any(degrees):
        return int(node is TIME) + 2 * (node.name == STEP)
    if node.op in {"add", "sub", "min", "max", "abs"}:
        return max(degrees)
    if node.op == "mul" or (node.op == "div" and not degrees[1]):
        return sum(degrees)
    return 1 if node.op == "table" and node.args[1] is TIME else 2
