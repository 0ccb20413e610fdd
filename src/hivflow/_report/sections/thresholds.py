"""How much of an intervention is enough."""

from collections.abc import Iterator

import numpy as np

from hivflow._report.results import Results
from hivflow._report.sweeps import Point, SweepResult
from hivflow._report.writer import Cell
from hivflow._wording import Estimate, unit_words

THRESHOLD_HEADER = ("Intervention", "Goal", "Needed", "Probability that it can be reached")
UNREACHABLE = "not reachable"
_GOALS = {
    "halve_cases": "Halve the number infected",
    "r0_below_1": "Bring R0 below 1",
    "elimination": "Eliminate infection",
}


def goal_words(results: Results, goal: str) -> str:
    return _GOALS.get(goal) or f"Halve {results.label(goal.removeprefix('halve_'))}"


def thresholds(sweep: SweepResult, held: Point) -> Iterator[tuple[str, Estimate, float]]:
    """Each goal with what it needs, and the probability that it can be reached."""
    if "threshold" not in sweep.data:
        return
    draws = sweep.at("threshold", held)
    same_goal = np.allclose(
        draws.sel(goal="elimination"), draws.sel(goal="r0_below_1"), rtol=1e-2, equal_nan=True
    )
    for goal in draws["goal"].values:
        needed = draws.sel(goal=goal).dropna("draw")
        if needed.size and not (goal == "elimination" and same_goal):
            yield (
                goal,
                Estimate.of(needed, sweep.unit(sweep.grid[0])),
                float(np.isfinite(needed).mean()),
            )


def threshold_rows(results: Results, sweep: SweepResult, held: Point) -> Iterator[list[Cell]]:
    lever = sweep.grid[0]
    what = " ".join(filter(None, [sweep.label(lever), unit_words(sweep.unit(lever))]))
    for goal, needed, reachable in thresholds(sweep, held):
        name = f"{sweep.title}: {what}" + (f", at {sweep.words(held)}" if held else "")
        yield [name, goal_words(results, goal), needed, results.chance(reachable)]
