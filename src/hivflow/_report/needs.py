"""How much of an intervention is enough."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hivflow._report.results import Results
from hivflow._report.sweeps import Point, SweepResult
from hivflow._report.writer import Cell
from hivflow._sweeps.thresholds import ranked
from hivflow._wording import Estimate, unit_words

THRESHOLD_HEADER = ("Intervention", "Goal", "Needed", "Probability that it can be reached")
UNREACHABLE = "out of reach"
# Halving needs an endemic level. Where few draws have one, they say little.
_LEAST_DEFINED = 0.5
_GOALS = {
    "halve_cases": "Halve the number infected in the long run",
    "r0_below_1": "Bring R0 below 1",
    "elimination": "Eliminate infection",
    "halve_infected_share": "Halve the share who are infected in the long run",
    "infected_share_to_0": "Bring the share who are infected to 0, though cases may grow",
}


class Need(NamedTuple):
    """What one goal needs of a sweep's lever."""

    goal: str
    aim: str  # the goal in words
    level: Estimate
    draws: np.ndarray
    chance: float  # that it can be reached
    is_met: bool  # without any action, in the median draw
    adds_deaths: bool


def needs(results: Results, sweep: SweepResult, held: Point) -> Iterator[Need]:
    if "threshold" not in sweep.data:
        return
    draws, idle = sweep.at("threshold", held), np.asarray(sweep.data.get("idle_level", 0.0))
    for goal in draws["goal"].values:
        own = draws.sel(goal=goal).values
        needed = own[~np.isnan(own)]
        if (defined := needed.size / own.size) < _LEAST_DEFINED:
            continue
        aim = (
            _GOALS.get(goal)
            or f"Halve {results.subject(goal.removeprefix('halve_'))} in the long run"
        )
        if defined < 0.975:
            aim += f", in the {defined:.0%} of draws where the question arises"
        in_order = ranked(own, idle)
        level = Estimate.of(in_order[~np.isnan(in_order)], sweep.unit(sweep.grid[0]))
        if adds_deaths := _adds_deaths(sweep, held, level.median):
            aim += ", by a change that adds deaths and so is no remedy"
        is_met = bool((own == idle).sum() >= needed.size / 2)
        yield Need(goal, aim, level, own, float(np.isfinite(needed).mean()), is_met, adds_deaths)


def _adds_deaths(sweep: SweepResult, held: Point, needed: float) -> bool:
    """A change is tried in both directions, and shorter lives mean fewer cases too."""
    lever = sweep.grid[0]
    if "idle_level" not in sweep.data or not np.isfinite(needed) or not sweep.acting(lever).size:
        return False
    level, idle = sweep.acting(lever)[0], sweep.idle(lever)
    saved = Estimate.of(sweep.share("deaths_averted", {**held, lever: level})).median
    return bool(saved * (level - idle) * (needed - idle) < 0)


def threshold_rows(results: Results, sweep: SweepResult, held: Point) -> Iterator[list[Cell]]:
    lever = sweep.grid[0]
    what = " ".join(filter(None, [sweep.label(lever), unit_words(sweep.unit(lever))]))
    name = f"{sweep.title}: {what}" + (f", at {sweep.words(held)}" if held else "")
    found = {need.goal: need for need in needs(results, sweep, held)}
    both = [found[goal].draws for goal in ("elimination", "r0_below_1") if goal in found]
    if len(both) == 2 and np.allclose(both[0], both[1], rtol=1e-2, equal_nan=True):
        del found["elimination"]
    for need in found.values():
        yield [name, need.aim, need.level, results.chance(need.chance)]
