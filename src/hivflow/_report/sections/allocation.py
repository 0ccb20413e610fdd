"""The best use of a budget, and the least money that meets a goal."""

import numpy as np
import xarray as xr

from hivflow._report.figures.allocation import by_budget
from hivflow._report.results import Results, each, lines
from hivflow._report.sections.costs import currency, money
from hivflow._report.writer import Writer
from hivflow._wording import Estimate, capital, listed, number, probability, unit_words

_NOUNS = {"infections": "infections", "deaths": "deaths from the disease", "dalys": "DALYs"}
_NOTABLE, _ALL_SPENT = 0.005, 0.98  # of the money


def allocation_sentence(results: Results) -> str:
    """At the study's own budget, or else at the middle one."""
    found = results.group("allocation")
    if found is None or not (found := _possible(found)).sizes.get("budget"):
        return ""
    costs, budgets = results.study.settings.costs, found["budget"].values
    stated = costs and costs.budget
    chosen = found.sel(budget=stated if stated in budgets else budgets[len(budgets) // 2])
    gain, spent = float(chosen["gain_over_even"]), float(chosen["cost"].mean())
    rest = (
        "" if spent > _ALL_SPENT * chosen["budget"] else f" It {_costs(found, spent)} on average."
    )
    return (
        f"For {money(found, float(chosen['budget']))}, the best mix is "
        f"{_mix(results, chosen, '')}. It "
        f"averts {Estimate.of(chosen['averted'])} {_NOUNS[found.attrs['objective']]}, discounted"
        + (f", on average {number(gain, 'share', 2)} more than an even split." if gain > 0 else ".")
        + rest
    )


def goal_sentence(results: Results) -> str:
    found, stated = results.group("allocation"), results.study.settings.allocation
    if found is None or not (stated and (goal := stated.goal)):
        return ""
    if goal.observable and goal.at_most is not None:
        level = number(goal.at_most, results.unit(goal.observable))
        aim = f"bring {results.label(goal.observable)} down to {level}"
    else:
        aim = f"avert {number(goal.averted or 0, 'share')} of {_NOUNS[stated.objective]}"
    aim += f" by {results.when(results.study.end)}"
    is_sure = found.sizes.get("draw", 1) == 1  # nothing is uncertain
    aim += "" if is_sure else f", with a probability of {probability(goal.probability)}"
    if "least_money" not in found:
        return f"The money needed to {aim}, is withheld."
    if np.isinf(found["least_money"]):
        chance = (
            f" The nearest has a probability of {probability(float(found['goal_probability']))}."
        )
        return f"No mix within the limits was found to {aim}." + chance * (not is_sure)
    return (
        f"To {aim}, the cheapest mix is {_mix(results, found, 'goal_')}. It "
        f"{_costs(found, float(found['least_money']))} on average."
    )


def write_allocation(results: Results, page: Writer) -> None:
    if (found := results.group("allocation")) is None:
        return
    page.section("The best use of a budget" + " (illustrative)" * found.attrs["illustrative"])
    page.text(*lines(found.attrs, "warnings"), tone="warning")
    if found.attrs["withheld"]:
        return
    page.text(allocation_sentence(results), goal_sentence(results))
    noun = _NOUNS[found.attrs["objective"]]
    page.text(
        f"The best mix averts most {noun} on average over {results.distribution}, at a mean "
        "programme cost within the budget. Care that is saved is not spent again.",
        *lines(found.attrs, "assumptions"),
        *lines(found.attrs),
        tone="note",
    )
    if not (found := _possible(found)).sizes.get("budget"):
        return
    page.figure(
        "allocation",
        by_budget(found, f"{noun} averted", currency(found)),
        "The best mix as the budget grows, and what it averts beside the same money for each "
        "intervention: medians and 95% intervals.",
        allocation_sentence(results),
    )
    units = found["level_unit"].values
    chance = probability if found.sizes["draw"] > 1 else lambda share: "yes" if share else "no"
    page.table(
        "allocation",
        "The level of each intervention in the best mix. It is near the best in a draw if it "
        "averts at least 95% of what the same money could avert there.",
        [
            f"Budget ({currency(found)})",
            *found["title"].values,
            "Mean spending",
            capital(f"{noun} averted"),
            "Mean gain over an even split",
            "Probability of being near the best",
            "Probability of keeping to the budget",
        ],
        (
            [
                float(row["budget"]),
                *map(_level, row["level"], units),
                float(row["spending"].sum()),
                Estimate.of(row["averted"]),
                number(row["gain_over_even"], "share", 2),
                chance(row["probability_near_best"]),
                chance(row["probability_within_budget"]),
            ]
            for row in each(found, "budget")
        ),
    )


def _costs(found: xr.Dataset, amount: float) -> str:
    return f"{'costs' if amount >= 0 else 'saves'} {money(found, abs(amount))}"


def _possible(found: xr.Dataset) -> xr.Dataset:
    return found.dropna("budget", subset=["level"]) if "level" in found else found


def _level(value: float, unit: str) -> str:
    return f"{'× ' * (unit == '1')}{number(value, unit, 2)} {unit_words(unit)}".strip()


def _mix(results: Results, found: xr.Dataset, prefix: str) -> str:
    study = results.study
    members = study.settings.allocated(study.model, study.clock).members
    unreal = {m.name for m in members if m.hypothetical and "hypothetical" not in m.title.lower()}
    rows = sorted(each(found, "intervention"), key=lambda row: -row[f"{prefix}spending"])
    least = _NOTABLE * sum(abs(row[f"{prefix}spending"]) for row in rows)
    parts = [
        " ".join(
            filter(
                None,
                [
                    f"{'the hypothetical ' * (row['intervention'] in unreal)}“{row['title']}” at",
                    row["changes"],
                    _level(row[f"{prefix}level"], row["level_unit"]),
                ],
            )
        )
        + " (which frees money, and may do harm of its own)" * bool(row[f"{prefix}spending"] < 0)
        for row in rows
        if abs(row[f"{prefix}spending"]) > least
        or (not row[f"{prefix}spending"] and row[f"{prefix}level"] != bool(row["changes"]))
    ]
    return listed(parts, len(parts)) or "to do nothing"
