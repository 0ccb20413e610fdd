"""When a solver must stop: at the times asked for, and wherever a rate jumps or bends."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from hivflow._engine.solve.steepness import steepness
from hivflow._errors import InputError
from hivflow._model.curves import CURVES
from hivflow._model.expression import (
    ONE,
    SWITCHES,
    TIME,
    ZERO,
    Expr,
    apply,
    evaluate,
    evaluate_columns,
    ordered,
    symbols,
)
from hivflow._model.model import draw_count
from hivflow._types import Floats, Integers

# A piecewise linear function of time: (slope, intercept) of each line that it may follow.
_Lines = list[tuple[Expr, Expr]]
_MOST_LINES = 32
# With a curved function of time, such as a bell, there is no telling where it acts.
_CURVED_STEP = 0.125
_MOST_CURVED_STEPS = 100_000
_SHARE_OF_TIME_SCALE = 0.5
# The solver stops at each time of a table, so that its bends need no breaks.
_BETWEEN_KNOTS = {"table", "table_slope", "passing"}


@dataclass(frozen=True)
class TimeDependence:
    varies: bool
    breaks: tuple[Expr, ...]  # of the parameters
    curved: bool
    knots: Floats  # of tables
    steepness: Expr | None  # of the curves, if their form tells

    def longest_step(self, span: float) -> float:
        return max(_CURVED_STEP, span / _MOST_CURVED_STEPS) if self.curved else np.inf

    def longest_steps(self, values: Mapping[str, Floats], span: float) -> Floats | float:
        """For each draw, and longer where all curves are known to be gentle."""
        if not self.curved or self.steepness is None:
            return self.longest_step(span)
        [steepest] = evaluate([self.steepness], values)
        with np.errstate(divide="ignore"):
            return np.fmax(self.longest_step(span), _SHARE_OF_TIME_SCALE / steepest)

    def stops(self, values: Mapping[str, Floats], start: float, end: float) -> Floats:
        """Each draw's breaks between `start` and `end` in order, filled up with `end`."""
        draws = draw_count(values) if symbols(*self.breaks) else 1
        knots = self.knots[(self.knots > start) & (self.knots < end)]
        if not self.breaks:
            return np.append(knots, end)[None]
        breaks = evaluate_columns(self.breaks, values, draws)
        breaks = np.hstack([breaks, np.broadcast_to(knots, (draws, len(knots)))])
        breaks = np.sort(np.where((breaks > start) & (breaks < end), breaks, end), axis=1)
        return np.hstack([breaks, np.full((draws, 1), end)])


def just_inside(begin: Expr, end: Expr) -> tuple[Expr, Expr]:
    """Where to ask for a rate that may jump at either time, whichever side owns the break."""
    nudge = 1e-13 * apply("max", 1, apply("max", -begin, end))
    return begin + nudge, apply("max", end - nudge, begin + nudge)


def time_dependence(
    rates: Sequence[Expr], states: Sequence[str], look_ups: Mapping[Expr, Expr] | None = None
) -> TimeDependence:
    """Find the breaks: where a min, max, abs or step of straight lines in `t` changes branch.

    `look_ups` are those of `hoisted`.
    """
    lines: dict[Expr, _Lines] = {}
    breaks: dict[Expr, None] = {}
    timed, stateful, curved = {TIME}, set(), False
    nodes, state_names = ordered(rates), set(states)
    tabled: set[Expr] = set()  # where these cross a level is not among the breaks
    for node in nodes:
        if (node.op == "table" and node.args[1] in timed) or not tabled.isdisjoint(node.args):
            tabled.add(node)
        if node.name in state_names or any(arg in stateful for arg in node.args):
            stateful.add(node)
            curved |= node.op in {"min", "max", "step"} and any(
                _slopes_with_time(lines.get(arg, [])) for arg in node.args
            )
        elif node is TIME:
            lines[node] = [(ONE, ZERO)]
        elif node.op in _BETWEEN_KNOTS or not any(arg in timed for arg in node.args):
            lines[node] = [(ZERO, node)]
        else:
            timed.add(node)
            operands = [lines[arg] for arg in node.args]
            breaks |= dict.fromkeys(_crossings(node.op, operands))
            combined = _combine(node, operands)
            curved |= combined is None
            lines[node] = combined or []
    fixed = tuple(time for time in breaks if "t" not in symbols(time))
    grids = {CURVES[node.args[0].value].grid for node in nodes if node.op.startswith("table")}
    knots = np.unique(np.concatenate([np.empty(0), *(grid.times for grid in grids)]))
    straight = {node for node, own in lines.items() if own and node not in tabled}
    steepest = steepness(nodes, state_names, straight, look_ups or {})
    if len(fixed) < len(breaks) or _has_window(stateful, state_names):
        steepest = None
    return TimeDependence(TIME in nodes, fixed, curved or steepest is not ZERO, knots, steepest)


def _has_window(stateful: set[Expr], states: set[str]) -> bool:
    """Whether a rate could hide between two switches on the same compartments.

    Two jumps need only share one. Bends often do that, as where a divisor has a floor.
    """
    switches, jumps = Counter[frozenset[str]](), Counter[str]()
    for node in stateful:
        if node.op in SWITCHES and not _is_at_zero(node, states):
            switches[own := frozenset(symbols(node) & states)] += 1
            jumps.update(own if node.op == "step" else ())
    return any(count > 1 for count in (*switches.values(), *jumps.values()))


def _is_at_zero(switch: Expr, states: set[str]) -> bool:
    """Whether it only keeps a compartment from going negative, or asks if some are empty."""
    first, last = switch.args[0], switch.args[-1]
    if switch.op == "step" and first.op == "sub" and first.args[0] is ZERO:
        return all(node.op == "add" or node.name in states for node in ordered(first.args[1:]))
    return switch.op == "max" and first.name in states and last is ZERO


def _slopes_with_time(lines: _Lines) -> bool:
    return any(slope is not ZERO for slope, _ in lines)


def _crossings(op: str, operands: list[_Lines]) -> list[Expr]:
    if op in {"step", "abs"}:
        operands = [operands[0], [(ZERO, ZERO)]]
    elif op not in {"min", "max"}:
        return []
    pairs = product(*operands)
    return [(b1 - b0) / (a0 - a1) for (a0, b0), (a1, b1) in pairs if a0 is not a1]


def _combine(node: Expr, operands: list[_Lines]) -> _Lines | None:
    """The lines of an operation on piecewise linear operands, or None if it is not one itself."""
    first, last = operands[0], operands[-1]
    if not (first and last):
        return None
    if node.op == "step":
        lines = [(ZERO, ZERO), (ZERO, ONE)]
    elif node.op == "abs":
        lines = [*first, *((-a, -b) for a, b in first)]
    elif node.op in {"min", "max"}:
        lines = [*first, *last]
    elif node.op in {"add", "sub"}:
        pairs = product(first, last)
        lines = [(apply(node.op, a, c), apply(node.op, b, d)) for (a, b), (c, d) in pairs]
    elif node.op in {"mul", "div"} and not _slopes_with_time(last):
        lines = [(apply(node.op, a, d), apply(node.op, b, d)) for a, b in first for _, d in last]
    elif node.op == "mul" and not _slopes_with_time(first):
        lines = [(b * c, b * d) for _, b in first for c, d in last]
    else:
        return None
    lines = list(dict.fromkeys(lines))
    return lines if len(lines) <= _MOST_LINES else None


@dataclass(frozen=True)
class Schedule:
    start: float
    asked: Floats
    times: Floats  # all at which the state is needed, in order
    reported: Integers  # for each time asked, its index in `times` and that of its count's end

    @property
    def end(self) -> float:
        return float(self.times[-1])


def schedule(
    times: ArrayLike, start: float | None, looks_ahead: bool, ends: ArrayLike | None = None
) -> Schedule:
    try:
        asked = np.atleast_1d(np.asarray(times, dtype=np.float64))
    except (TypeError, ValueError):
        asked = np.empty(0)
    if asked.ndim != 1 or not asked.size or not np.isfinite(asked).all():
        raise InputError("times: give one or more finite numbers, such as [0, 1, 2].")
    start = float(asked[0] if start is None else start)
    if not asked.min() >= start > -np.inf:
        raise InputError(
            f"times: {asked.min():g} is before the initial state at {start:g}. "
            "Put the times in order, or give an earlier start."
        )
    later = np.asarray(asked + 1 if ends is None else ends) if looks_ahead else asked
    needed, positions = np.unique([asked, later], return_inverse=True)
    return Schedule(start, asked, needed, np.ascontiguousarray(positions.reshape(2, -1).T))
