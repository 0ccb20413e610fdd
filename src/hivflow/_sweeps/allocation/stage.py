"""An allocation in chunks, and their merger. No budget's result depends on any other's."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from hivflow._errors import ComputationError
from hivflow._interventions.keys import SETTINGS
from hivflow._study import givens
from hivflow._study.allocation import Goal
from hivflow._study.study import Study
from hivflow._sweeps.allocation import search
from hivflow._sweeps.allocation.hindsight import share_of_best
from hivflow._sweeps.allocation.mixes import Mixes, mean
from hivflow._sweeps.applied import applied_to
from hivflow._sweeps.explain import reservations_of
from hivflow._sweeps.options import assumptions
from hivflow._sweeps.runs import Runs
from hivflow._types import Floats
from hivflow._wording import number

NEAR_BEST = 0.95
_FEWEST_MISSES = 10  # among the draws, for a quantile that holds beyond them
_MONEY, _OBJECTIVE = "money", "objective"
_WORDS = {
    "level": ("level of the best mix", "1"),
    "spending": ("mean spending on it", _MONEY),
    "cost": ("cost of the best mix", _MONEY),
    "averted": ("averted by the best mix", _OBJECTIVE),
    "even_level": ("level under an even split", "1"),
    "even_spending": ("mean spending under an even split", _MONEY),
    "even_cost": ("cost of an even split", _MONEY),
    "even_averted": ("averted by an even split", _OBJECTIVE),
    "gain_over_even": ("mean averted over that of an even split, less 1", "share"),
    "probability_within_budget": ("probability of keeping to the budget", "share"),
    "share_of_best": ("averted, over the most that the draw allows", "share"),
    "probability_near_best": ("probability of being within 5% of the draw's best", "share"),
    "goal_level": ("level of the cheapest mix that meets the goal", "1"),
    "goal_spending": ("mean spending on it", _MONEY),
    "goal_cost": ("cost of that mix", _MONEY),
    "goal_averted": ("averted by that mix", _OBJECTIVE),
    "goal_probability": ("probability of meeting the goal", "share"),
    "least_money": ("mean cost of the cheapest mix that meets the goal", _MONEY),
    "baseline": ("total without any intervention", _OBJECTIVE),
}


def whole_allocation(study: Study, posterior: xr.DataTree) -> xr.Dataset:
    """The contents of allocation.nc, for a study that has that key."""
    indices = range(study.allocation_chunks)
    return merge_allocation(study, (allocation_chunk(study, posterior, i) for i in indices))


def allocation_chunk(study: Study, posterior: xr.DataTree, index: int) -> xr.Dataset:
    stated, costs = study.settings.allocation, study.settings.costs
    assert stated is not None
    assert costs is not None
    sweep = study.settings.allocated(study.model, study.clock)
    outcome = applied_to(study, sweep)
    attrs: dict[str, Any] = {"chunk": index, "withheld": outcome.withheld}
    attrs["warnings"] = "\n".join(reservations_of(study, sweep, outcome))
    if outcome.withheld:
        return xr.Dataset(attrs=attrs)
    mixes = Mixes(Runs.of(study, posterior, sweep, outcome.timed), costs, stated)
    attrs["warnings"] = "\n".join([*attrs["warnings"].splitlines(), *_cautions(mixes)])
    tasks = stated.tasks(costs)[index :: study.allocation_chunks]
    parts = [_for_budget(mixes, task) for task in tasks if not isinstance(task, Goal)]
    chunk = xr.concat(parts, "budget") if parts else xr.Dataset()
    if isinstance(goal := tasks[-1], Goal) and goal.observable not in outcome.outputs:
        chunk.update(_for_goal(mixes, goal))
    chunk["baseline"] = "draw", mixes.baseline[mixes.solvable]
    left_out = mixes.runs.draws - len(mixes.solvable)
    return chunk.assign_coords(draw=mixes.solvable).assign_attrs(attrs, failed=left_out)


def merge_allocation(study: Study, chunks: Iterable[xr.Dataset]) -> xr.Dataset:
    stated, costs, parts = study.settings.allocation, study.settings.costs, list(chunks)
    assert stated is not None
    assert costs is not None
    if sorted(part.attrs["chunk"] for part in parts) != list(range(study.allocation_chunks)):
        raise ComputationError(f"{study.name}: a chunk of the allocation is missing. Run it again.")
    whole = xr.Dataset()
    for part in parts:
        whole = xr.merge([whole, part], join="outer", compat="no_conflicts", combine_attrs="drop")
    whole = whole[[name for name in _WORDS if name in whole]].transpose(
        "draw", ..., missing_dims="ignore"
    )
    units = {
        _MONEY: costs.currency,
        _OBJECTIVE: "years" if stated.objective == "dalys" else "people",
    }
    for name, variable in whole.data_vars.items():
        words, unit = _WORDS[str(name)]
        tag = " (illustrative costs)" * (costs.illustrative and unit == _MONEY)
        variable.attrs = {"long_name": words + tag, "units": units.get(unit, unit)}
    members = study.settings.allocated(study.model, study.clock).members
    rate = f"1/{study.model.time_unit}"
    about = {
        "intervention": [member.name for member in members],
        "title": [member.title for member in members],
        "changes": [member.changed and study.model.label(member.changed) for member in members],
        "level_unit": [
            "1" if m.changed else rate if SETTINGS[m.level].is_rate else "share" for m in members
        ],
    }
    first = parts[0].attrs
    whole = whole.assign_coords(
        {k: ("intervention", np.array(v, object)) for k, v in about.items()}
    )
    warnings = [*first["warnings"].splitlines(), *_doubts(whole, first.get("failed", 0))]
    drawn = givens.of_all(study, members)
    whole.attrs = {
        "objective": stated.objective,
        "currency": costs.currency,
        "illustrative": int(costs.illustrative),
        "withheld": first["withheld"],
        "failed": first.get("failed", 0),
        "warnings": "\n".join(warnings),
        "assumptions": assumptions(study, costs, members),
        "notes": "\n".join(given.sentence for given in givens.distinct(drawn.values())),
    }
    return whole


def _for_budget(mixes: Mixes, budget: float) -> xr.Dataset:
    even = best = np.zeros(len(mixes.members))
    shares = known = np.full(len(mixes.solvable), np.nan)
    if (anchor := search.cheapest_start(mixes, budget)) is not None:
        even, rivals = search.even_split(mixes, budget, anchor), search.promising(mixes, budget)
        best = search.best_mix(mixes, budget, anchor, np.vstack([even, rivals]))
        known = share_of_best(mixes, budget, best, rivals)
        shares[: len(known)] = known
    found = xr.Dataset(_described(mixes, best, "") | _described(mixes, even, "even_"))
    usual = found["even_averted"].mean()
    found["gain_over_even"] = found["averted"].mean() / usual.where(usual > 0) - 1
    found["gain_over_even"] = found["gain_over_even"].round(4)  # the rest is the search's error
    found["probability_within_budget"] = (found["cost"] <= budget * (1 + 1e-5)).mean()
    found["share_of_best"] = "draw", shares
    found["probability_near_best"] = np.mean(known >= NEAR_BEST)
    return found.where(anchor is not None).expand_dims(budget=[float(budget)])


def _for_goal(mixes: Mixes, goal: Goal) -> xr.Dataset:
    mix, draws = search.cheapest_mix(mixes, goal), mixes.solvable
    found = xr.Dataset(_described(mixes, mix, "goal_"))
    chance = float(np.mean(search.margins(mixes, goal, mixes.of(mix[None], draws), draws) >= 0))
    found["least_money"] = (
        found["goal_cost"].mean() if chance >= goal.probability - 1e-9 else np.inf
    )
    return found.assign(goal_probability=chance)


def _described(mixes: Mixes, mix: Floats, prefix: str) -> dict[str, Any]:
    found = mixes.of(mix[None], mixes.solvable)
    return {
        f"{prefix}level": ("intervention", mixes.levels(mix)),
        f"{prefix}spending": ("intervention", mean(found.spent)[0]),
        f"{prefix}cost": ("draw", found.cost[0]),
        f"{prefix}averted": ("draw", found.averted[0]),
    }


def _cautions(mixes: Mixes) -> Iterator[str]:
    for name, factor in mixes.narrowed.items():
        yield f"{name} stops at a factor of {factor:.3g}, since some draws cannot take more."
    draws, goal = len(mixes.solvable), mixes.stated.goal
    if goal and draws > 1 and draws * (1 - goal.probability) < _FEWEST_MISSES - 1e-9:
        needed = math.ceil(_FEWEST_MISSES / (1 - goal.probability) - 1e-9)
        yield (
            f"{draws:,} draws cannot show that a goal is met with a probability of "
            f"{goal.probability:g}, so it may need more money. Raise `draws` to {needed:,}."
        )


def _doubts(whole: xr.Dataset, left_out: int) -> Iterator[str]:
    if left_out:
        yield f"{left_out:,} draws could not be projected at the lower limits, and are left out."
    if "budget" not in whole.dims:
        return
    possible = whole["level"].notnull().all("intervention")
    for budget in whole["budget"].values[~possible.values]:
        yield f"The lower limits alone cost more than the budget of {number(budget)}."
    if failed := int((whole["averted"].isnull() & possible).any("budget").sum()):
        yield f"{failed:,} draws could not be solved under a best mix, and are left out."
    averted = mean(whole["averted"].values[:, possible.values].T)
    if (np.diff(averted) < -1e-3 * np.abs(averted[1:])).any():
        yield "A larger budget averts less than a smaller one, so the search missed its best mix."
