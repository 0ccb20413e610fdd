"""What the epidemic costs the economy, and what interventions cost."""

import numpy as np
import xarray as xr

from hivflow._report.figures.interventions import cost_effectiveness
from hivflow._report.figures.projections import courses
from hivflow._report.results import Results, each, lines
from hivflow._report.sections.projections import (
    compared_models,
    course_sentence,
    level_rows,
    long_run_by_model,
)
from hivflow._report.writer import Writer
from hivflow._wording import NONE, Estimate, capital, number, probability, with_unit


def write_economics(results: Results, page: Writer) -> None:
    model = results.study.model
    outputs = [
        name for name, quantity in model.observables.items() if quantity.topic == "economics"
    ]
    if not outputs:
        return
    page.section("Economic effects")
    levels = [name for name in outputs if f"endemic_{name}" in results.projection]
    moving = [name for name in levels if results.projection[name].quantile(0.975) > 0][:6]
    page.bullets(course_sentence(results, name) for name in moving[:2])
    page.table(
        "economics",
        "Without further action: medians with 95% intervals.",
        *level_rows(results, outputs),
    )
    if len(compared_models(results)) > 1:
        caption = "The same in the long run, in each of the models compared."
        page.table("economics_by_model", caption, *long_run_by_model(results, levels))
    if moving:
        caption = "Economic effects without further action: medians and 95% intervals."
        page.figure("economics", courses(results, moving), caption)
    if results.sweeps and (
        totals := [n for n in outputs if f"averted_{n}" in results.sweeps[0].data]
    ):
        page.table(
            "economics_saved",
            f"What each intervention saves by {results.when(results.study.end)}, at the settings "
            "compared above.",
            [
                "Intervention",
                *(capital(with_unit(results.label(n), results.unit(n))) for n in totals),
            ],
            (
                [
                    sweep.title,
                    *(Estimate.of(sweep.at(f"averted_{n}", sweep.reference)) for n in totals),
                ]
                for sweep in results.sweeps
            ),
        )


def budget_sentence(results: Results) -> str:
    decisions = results.group("decisions")
    if decisions is None or "stated_budget" not in decisions.attrs or decisions.sizes["option"] < 2:
        return ""
    chosen = decisions.sel(budget=decisions.attrs["stated_budget"])
    option = str(chosen["best_within_budget"].item())
    averted = Estimate.of(decisions["infections_averted"].sel(option=option))
    return (
        f"Within a budget of {_money(decisions, decisions.attrs['stated_budget'])}, the option "
        f"that averts most is “{option}”: {averted} infections, discounted. The probability that "
        f"it stays within the budget is {probability(float(chosen['probability_within_budget']))}."
    )


def _currency(decisions: xr.Dataset) -> str:
    label = ", illustrative" if decisions.attrs["illustrative"] else ""
    return f"{decisions.attrs['currency']}{label}"


def _money(decisions: xr.Dataset, amount: float) -> str:
    label = " (illustrative costs)" if decisions.attrs["illustrative"] else ""
    return f"{decisions.attrs['currency']} {number(amount, digits=2)}{label}"


def write_costs(results: Results, page: Writer) -> None:
    if (decisions := results.group("decisions")) is None:
        return
    illustrative, currency = decisions.attrs["illustrative"], _currency(decisions)
    page.section("Costs and value for money" + (" (illustrative)" if illustrative else ""))
    if decisions.sizes["option"] < 2:
        page.text("No option has both a cost and a result, so none is compared.", tone="warning")
        return
    if illustrative:
        page.text(
            "These costs are illustrative. They show the method, and must not guide spending.",
            tone="warning",
        )
    page.text(
        *lines(decisions.attrs, "assumptions"),
        decisions.attrs["source"],
        *lines(decisions.attrs),
        tone="note",
    )
    page.text(budget_sentence(results))
    page.figure(
        "cost_effectiveness",
        cost_effectiveness(decisions, {sweep.name: sweep.title for sweep in results.sweeps}),
        f"Mean cost and effect of each option ({currency}), and the probability that an option "
        "of each kind has the highest net benefit.",
    )
    options = sorted(
        each(decisions, "option"), key=lambda option: np.nanmean(option["infections_averted"])
    )
    for stem, caption, chosen in (
        (
            "frontier",
            "The options on the efficiency frontier",
            [o for o in options if o["on_frontier"]],
        ),
        ("options", "All options", options),
    ):
        page.table(
            stem,
            f"{caption}, discounted at {number(decisions.attrs['discount_rate'], 'share')}.",
            [
                "Option",
                f"Net cost ({currency})",
                "Infections averted",
                "Cost per infection averted",
                "Mean extra cost per extra infection averted",
            ],
            (
                [
                    str(option["option"]),
                    Estimate.of(option["net_cost"]),
                    Estimate.of(option["infections_averted"]),
                    Estimate.of(_ratio(option["net_cost"], option["infections_averted"])),
                    number(option["incremental_cost_per_infection_averted"], digits=2)
                    if option["on_frontier"]
                    else NONE,
                ]
                for option in chosen
            ),
            folded=stem == "options",
        )
    _write_value_of_information(results, decisions, page)


def _ratio(cost: np.ndarray, averted: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.where(np.median(averted) < 0, np.nan, cost / np.maximum(averted, 0))


def _write_value_of_information(results: Results, decisions: xr.Dataset, page: Writer) -> None:
    price = decisions.attrs.get("stated_willingness_to_pay", float(decisions["evpi"].idxmax()))
    at_price = decisions.sel(willingness_to_pay=price)
    page.text(
        f"If averting an infection is worth {_money(decisions, price)}, the best option is "
        f"“{at_price['best_option'].item()}”. Removing all doubt about the fitted values before "
        f"choosing would be worth {_money(decisions, float(at_price['evpi']))}."
    )
    noise = float(at_price["evppi_noise"])
    page.table(
        "value_of_information",
        "What it would be worth to know one value exactly.",
        ["Value", f"Worth ({_currency(decisions)})"],
        (
            [
                results.label(record["parameter"]),
                number(record["evppi"], digits=2)
                if record["evppi"] > noise
                else "too small to tell",
            ]
            for record in sorted(each(at_price, "parameter"), key=lambda record: -record["evppi"])
        ),
        folded=True,
    )
