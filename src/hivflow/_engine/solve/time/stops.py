"""Where a solver must stop because a rate jumps or bends, and how long its steps may be."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from hivflow._engine.compile.native import columns
from hivflow._engine.solve.time.analysis import Form, Shape, TimeAnalysis
from hivflow._model.curves import CURVES
from hivflow._model.expression import (
    SWITCHES,
    ZERO,
    Expr,
    apply,
    evaluate_columns,
    largest,
    ordered,
    symbols,
)
from hivflow._model.model import draw_count
from hivflow._types import Floats

# With a curved function of time, such as a bell, there is no telling where it acts.
_CURVED_STEP = 0.125
_MOST_CURVED_STEPS = 100_000
_SHARE_OF_TIME_SCALE = 0.5
_FEWEST_COMPILED = 100  # nodes of the bound on steepness, which a fit needs at every step


class Stops:
    """The `knots` of the rates' tables, and the `breaks` at which two of their lines cross."""

    def __init__(self, rates: Sequence[Expr], analysis: TimeAnalysis) -> None:
        nodes, forms = ordered(rates), analysis.forms(rates)
        grids = {CURVES[node.args[0].value].grid for node in nodes if node.op.startswith("table")}
        self.knots = np.unique(np.concatenate([np.empty(0), *(grid.times for grid in grids)]))
        switches = [node for node in nodes if node.op in SWITCHES]
        crossings = dict.fromkeys(time for node in switches for time in _crossings(node, forms))
        # Expressions of the parameters. Where a table crosses a line is not among them.
        self.breaks = [time for time in crossings if "t" not in symbols(time)]
        is_hidden = any(_is_untimed(node, forms) for node in switches)
        is_hidden |= _has_window(switches, analysis)
        self._steepness = None if is_hidden else _steepness(nodes, analysis)
        self._is_curved = self._steepness is not ZERO or not all(
            forms[node].lines or "state" in forms[node].inputs for node in nodes
        )

    def longest_step(self, span: float) -> float:
        return max(_CURVED_STEP, span / _MOST_CURVED_STEPS) if self._is_curved else np.inf

    def longest_steps(self, values: Mapping[str, Floats], span: float) -> Floats | float:
        """The longest step of each draw, which is longer where all curves are gentle."""
        if not self._is_curved or self._steepness is None:
            return self.longest_step(span)
        steepest = columns([self._steepness], values, draw_count(values), fewest=_FEWEST_COMPILED)[
            :, 0
        ]
        with np.errstate(divide="ignore"):
            return np.fmax(self.longest_step(span), _SHARE_OF_TIME_SCALE / steepest)

    def between(
        self, values: Mapping[str, Floats], start: float, end: float, others: Floats | None = None
    ) -> Floats:
        """Each draw's stops and the `others` between `start` and `end`, filled up with `end`."""
        draws = draw_count(values) if symbols(*self.breaks) else 1
        knots = np.union1d(self.knots, others) if others is not None and len(others) else self.knots
        knots = knots[(knots > start) & (knots < end)]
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


def _crossings(switch: Expr, forms: Mapping[Expr, Form]) -> list[Expr]:
    other = forms[switch.args[1]].lines if switch.args[1:] else [(ZERO, ZERO)]
    pairs = product(forms[switch.args[0]].lines, other)
    return [(b1 - b0) / (a0 - a1) for (a0, b0), (a1, b1) in pairs if a0 is not a1]


def _is_untimed(switch: Expr, forms: Mapping[Expr, Form]) -> bool:
    """Whether time turns the switch at a moment that is not among the breaks."""
    sides = [forms[arg] for arg in switch.args]
    are_lines = all(side.lines and "table" not in side.inputs for side in sides)
    return any(side.shape for side in sides) and not are_lines


def _steepness(nodes: Sequence[Expr], analysis: TimeAnalysis) -> Expr | None:
    """A bound on the slope of any exponent, in terms of the parameters, if there is one.

    Gentle curves have no feature that is much narrower than the time scale of the steepest.
    """
    forms = analysis.forms(nodes)
    slopes = [forms[node.args[0]].slope for node in nodes if node.op == "exp"]
    if None in slopes or any(forms[node].shape == Shape.UNKNOWN for node in nodes):
        return None
    bound = largest(dict.fromkeys([ZERO, *filter(None, slopes)]))
    return bound if symbols(bound).isdisjoint({"t", *analysis.states}) else None


def _has_window(switches: Sequence[Expr], analysis: TimeAnalysis) -> bool:
    """Whether a rate could hide between two switches on the same compartments.

    Two jumps need only share one. Bends often do that, as where a divisor has a floor.
    """
    forms, bends, jumps = analysis.forms(switches), Counter[frozenset[str]](), Counter[str]()
    for node in switches:
        if "state" in forms[node].inputs and not _is_at_zero(node, analysis.states):
            bends[watched := analysis.states & symbols(node)] += 1
            jumps.update(watched if node.op == "step" else ())
    return any(count > 1 for count in (*bends.values(), *jumps.values()))


def _is_at_zero(switch: Expr, states: frozenset[str]) -> bool:
    """Whether a switch only keeps a compartment from going negative, or asks if some are empty."""
    first, last = switch.args[0], switch.args[-1]
    if switch.op == "step" and first.op == "sub" and first.args[0] is ZERO:
        return all(node.op == "add" or node.name in states for node in ordered(first.args[1:]))
    return switch.op == "max" and first.name in states and last is ZERO
