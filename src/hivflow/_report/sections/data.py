"""The data and their sources, the fit against them, and the forecast check."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hivflow._describe.equations import parameter_rows
from hivflow._report.figures import fit as figures
from hivflow._report.results import Results, each, lines
from hivflow._report.writer import Cell, Writer
from hivflow._wording import (
    Estimate,
    Measurement,
    capital,
    counted,
    listed,
    number,
    sampled,
    with_unit,
)

Row = Mapping[str, Any]
_OUTSIDE_90 = 0.1


def write_sources(results: Results, page: Writer) -> None:
    page.section("Data and sources")
    if results.rows is None:
        page.text(
            f"This study has no data. Every figure below comes from {results.distribution}, "
            "and shows what follows from them, not what was measured.",
            tone="warning",
        )
    else:
        rows = each(results.rows, "row")
        assumed = sum(row["assumed"] for row in rows)
        measured = sampled(
            dict.fromkeys(results.label(row.variable) for row in results.study.observations),
            "quantities",
            10,
        )
        page.text(
            f"The study rests on {counted(len(rows), 'observation')}, of {measured}.",
            f"The uncertainty of {counted(assumed, 'observation')} is assumed." if assumed else "",
            "An endemic observation is taken as the level at which the epidemic has settled."
            if any(np.isnan(row["time"]) for row in rows)
            else "",
        )
        page.table(
            "data",
            "The observations. Intervals are 95%.",
            ["What", "When", "Value", "Sample size", "Uncertainty", "Source"],
            (
                [
                    *row_cells(results, row),
                    number(row["n"], digits=9),
                    _origin_of_uncertainty(row),
                    row["source"] or "not stated",
                ]
                for row in rows
            ),
        )
    assumed_values = [
        with_unit(results.label(row.name), row.unit)
        + (f" ({row.by_stratum})" if row.by_stratum else f" = {number(row.value, row.unit)}")
        for row in parameter_rows(results.study.model)
        if row.assumed and not results.study.is_fitted(row.name)
    ]
    if assumed_values:
        page.text(
            f"These values are assumed, and held fixed: {sampled(assumed_values, 'in all', 12)}."
        )


def _origin_of_uncertainty(row: Row) -> str:
    if row["assumed"]:
        return "assumed"
    if row["n"] > 0:
        return "from the sample size"
    return "from the source" if row["lower"] < row["upper"] else "left to the likelihood"


def row_cells(results: Results, row: Row) -> list[Cell]:
    """What was observed, when, and its value."""
    value: Cell = Measurement(row["value"], row["lower"], row["upper"], row["unit"])
    if row["censored"]:
        value = f"{row['censored']}{number(row['value'], row['unit'], digits=6)}"
    return [_what(results, row), _when(results, row), value]


def _what(results: Results, row: Row) -> str:
    """With its site or the like."""
    study = results.study
    likelihood = study.settings.likelihoods.get(study.model.cell(row["observable"]).of)
    columns = (name for name in (likelihood and likelihood.effects) or () if name != "time")
    sites = (f"{name} {row[name]}" for name in columns if row.get(name))
    named = [row["among"]] if likelihood and likelihood.effects and row.get("among") else sites
    return ", ".join([results.label(row["observable"]), *named])


def _when(results: Results, row: Row) -> str:
    start, end = row.get("period_start", np.nan), row.get("period_end", np.nan)
    if not end - start > 0 or end - start == 1:
        return results.when(row["time"])
    return f"{results.when(start)} to {results.when(end)}"


def row_words(results: Results, row: Row) -> str:
    value = number(row["value"], row["unit"], digits=6)
    return f"{_what(results, row)} ({_when(results, row)}: {row['censored']}{value})"


def write_fit(results: Results, page: Writer) -> None:
    if results.rows is None:
        return
    page.section("The fit against the data")
    rows = each(results.rows, "row")
    missed = [row_words(results, row) for row in rows if row["surprising"]]
    verdict = (
        f"The model cannot account for {len(missed)} of {len(rows)} observations"
        f"{':' if len(missed) <= 4 else ', among them'} {listed(missed[:4])}."
        if missed
        else "No observation is beyond what chance could explain."
    )
    outside = sum(row["p_value"] < 0.05 for row in rows)
    fitted = len(results.study.sampled)
    page.text(
        verdict,
        f"The model's 95% prediction intervals leave out {outside:,} of the {len(rows):,}, where "
        "chance alone would leave out 1 in 20." * bool(outside and not missed),
        f"With {counted(fitted, 'fitted value')} and {counted(len(rows), 'observation')}, a good "
        "fit is to be expected, and does not show that the model is right."
        if fitted >= len(rows) and not missed
        else "",
    )
    page.figure(
        "fit",
        figures.fit_to_data(results, results.rows),
        "The model beside the observations, with 95% intervals.",
        f"Observed and modelled values. {verdict}",
    )
    _write_conflicts(results, rows, page)
    page.table(
        "fit",
        "Each observation, and the range in which the model expects it.",
        ["What", "When", "Observed", "After the fit", "From the priors alone", "Tail probability"],
        (
            [
                *row_cells(results, row),
                Estimate.stored(row["predicted"], row["unit"]),
                Estimate.stored(row["prior_predicted"], row["unit"]),
                round(row["p_value"], 3),
            ]
            for row in rows
        ),
        folded=True,
    )
    for warning in lines(results.fit, "warnings"):
        page.text(warning, tone="warning")
    _write_forecast(results, page)


def _write_conflicts(results: Results, rows: list[dict[str, Any]], page: Writer) -> None:
    if against_priors := [row_words(results, row) for row in rows if row["prior_surprising"]]:
        page.text(
            f"The priors did not expect {sampled(against_priors, 'observations', 4)}.",
            tone="warning",
        )
    # Defaults that are only illustrations claim nothing, so they cannot be wrong.
    model = results.study.model
    if not results.study.fitted or all(
        model.parameters[name].assumed for name in results.study.fitted
    ):
        return
    conflicts = [
        f"{number(row['default_expected'][0], row['unit'], 2)} for {row_words(results, row)}"
        for row in rows
        if row["default_surprising"]
    ]
    if conflicts:
        page.text(
            f"The model's default values conflict with {counted(len(conflicts), 'observation')}.",
            f"{'For example, they' if conflicts[2:] else 'They'} give {listed(conflicts[:2])}.",
            f"Their R0 is {number(results.projection.attrs['r0_at_defaults'], digits=2)}, where "
            f"the fit gives {results.r0}."
            if results.r0.known
            else "",
            model.source and f"The model's source: {model.source.rstrip('.')}.",
        )


def forecast_sentence(results: Results) -> str:
    if (held_out := results.group("forecast/forecast")) is None:
        return ""
    covered = held_out["covered"] == 1
    narrow = int((covered & (held_out["p_value"] < _OUTSIDE_90)).sum())
    return (
        f"Fitted only up to {results.when(held_out.attrs['after'])}, the model's 95% intervals "
        f"held {int(covered.sum())} of {counted(covered.size, 'later observation')}"
        + (f", {narrow} only narrowly." if narrow else ".")
    )


def _write_forecast(results: Results, page: Writer) -> None:
    held_out = results.group("forecast/forecast")
    if held_out is None:
        return
    page.section("How well it would have forecast")
    rows = each(held_out, "row")
    missed = [
        f"{row_words(results, row)} against a forecast of "
        f"{Estimate.stored(row['predicted'], row['unit'])}"
        for row in rows
        if not row["covered"]
    ]
    record = forecast_sentence(results)
    page.text(record, capital(f"it missed {sampled(missed, 'observations', 4)}.") if missed else "")
    if not (earlier := results.trees["forecast"].attrs)["converged"]:
        page.text("That fit cannot be relied on.", earlier["convergence"], tone="warning")
    page.figure(
        "forecast",
        figures.forecast(results, held_out),
        "The forecast beside what was then observed.",
        record,
    )
    page.table(
        "forecast",
        "The observations that were held back.",
        ["What", "When", "Observed", "Forecast", "Inside the interval"],
        (
            [
                *row_cells(results, row),
                Estimate.stored(row["predicted"], row["unit"]),
                "yes" if row["covered"] else "no",
            ]
            for row in rows
        ),
        folded=True,
    )
