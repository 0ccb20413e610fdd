"""How far all transmission must fall to end an epidemic, as far as simulation confirms it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from hivflow._dynamics.branches import Diagram
from hivflow._dynamics.continuation import Range
from hivflow._dynamics.variants import BOOST, with_boost
from hivflow._engine import (
    EVERY_DRAW,
    Equilibria,
    LongRun,
    LongRunAnalysis,
    contradicted_by_outbreaks,
)
from hivflow._model.model import Model
from hivflow._types import Floats

_LOWEST_R0 = 1e-3
_MARGIN = 0.02  # transmission is simulated this much above and below a threshold


@dataclass(frozen=True)
class Elimination:
    """What scaling all transmission alike would find. None is unknown."""

    direction: str | None = None  # of the bifurcation at the threshold of invasion
    r0: float | None = None  # below it, infection dies out from any start
    prevalence_r0: float | None = None  # the same for the share who are infected
    is_contradicted: bool = False  # by simulation, which is why the others are None


def boost_diagram(model: Model, invasion: float) -> Diagram:
    """The equilibria along a factor on all transmission, well past an `invasion` number of 1."""
    threshold = 1 / invasion if invasion else 1.0
    span = Range(min(_LOWEST_R0 * threshold, 0.5), 2 * max(1, threshold), logarithmic=True)
    return Diagram(with_boost(model), BOOST, span)


def elimination(found: Equilibria, diagram: Diagram) -> Elimination:
    direction = next((e.kind for e in diagram.events if e.kind in {"forward", "backward"}), None)
    threshold = 1 / (float(found.invasion.of_shares[0]) or 1e-300)
    # An unstable state keeps no epidemic going, as where another disease would invade it.
    stable = [
        (branch.values[index], branch.states[index])
        for branch in diagram.branches
        for index in np.flatnonzero(branch.stable)
        if branch.endemic
    ]
    # Two strains that exclude each other swap at once, so their bifurcation has no direction.
    is_swap = len(found.model.diseases) > 1 and any(e.kind == "degenerate" for e in diagram.events)
    if direction is None and not (is_swap and stable):
        return Elimination()
    fold, state = min(stable, key=lambda point: point[0], default=(threshold, None))
    if not (has_fold := fold < threshold * (1 - 1e-7)):
        fold, state = threshold, None if direction else state
    lowest = min(fold, float(1 / found.invasion.of_cases[0]))
    above = min(fold * (1 + _MARGIN), (fold + threshold) / 2) if has_fold else fold * (1 + _MARGIN)
    boosts = [lowest * (1 - _MARGIN), lowest * (1 + _MARGIN), fold * (1 - _MARGIN), above]
    begin = None
    if state is not None:  # with a little of all else that there is without this infection
        start = 0.99 * diagram.field.whole(state[None], 0.0) + 0.01 * found.invasion.state
        begin = partial(_repeated, start)
    tried = LongRunAnalysis(with_boost(found.model), start=begin).equilibria(
        {BOOST: boosts}, EVERY_DRAW
    )
    persists = np.isin(tried.status, (LongRun.ENDEMIC, LongRun.OSCILLATING))
    # Infection that persists to the end of the range leaves the level unknown.
    is_reached = diagram.complete and fold > 1.001 * diagram.span.lower
    ends = tried.eliminated[0] and not tried.eliminated[1] and tried.ok[2] and not persists[2]
    is_confirmed = persists[3] and (has_fold or direction != "backward")
    if not is_confirmed or (is_reached and not ends) or contradicted_by_outbreaks(tried).any():
        return Elimination(is_contradicted=True)
    if not is_reached:
        return Elimination(direction)
    # Rounding should not make a threshold of 1 look like another.
    of_cases, of_shares = (round(float(found.r0[0] * boost), 12) for boost in (lowest, fold))
    return Elimination(direction, of_cases, of_shares)


def _repeated(state: Floats, values: Mapping[str, Floats]) -> Floats:
    return np.repeat(state, len(values[BOOST]), axis=0)
