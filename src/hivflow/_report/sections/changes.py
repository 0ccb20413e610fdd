"""What has changed since the study's previous fit."""

from collections.abc import Mapping
from typing import Any

from hivflow._report.results import Results, each, lines
from hivflow._report.sections.data import row_cells
from hivflow._report.writer import Writer
from hivflow._wording import NONE, Estimate, counted, listed, number


def change_sentence(results: Results) -> str:
    changes = results.trees["changes"]
    if not changes.attrs["has_earlier"]:
        return ""
    kinds = list(results["changes/rows"]["change"].values) if "rows" in changes.children else []
    parts = [f"{counted(kinds.count(kind), 'row')} {kind}" for kind in dict.fromkeys(kinds)]
    parts += [f"{name} changed" for name in lines(changes.attrs, "changed") if name != "data"]
    figures = results["changes/figures"]
    moved = int((~figures["within_error"].astype(bool).all("statistic")).sum())
    effect = (
        f"{moved} of {counted(figures.sizes['figure'], 'headline figure')} moved by more than "
        "Monte Carlo error."
        if moved
        else "Every move in the headline figures is smaller than Monte Carlo error."
    )
    return f"Since the previous fit: {listed(parts) or 'no input changed'}. {effect}"


def write_changes(results: Results, page: Writer) -> None:
    if not (sentence := change_sentence(results)):
        return
    page.section("What changed")
    page.text(sentence)
    page.text(*lines(results.trees["changes"].attrs), tone="note")
    if (rows := results.group("changes/rows")) is not None:
        page.table(
            "changed_rows",
            "The rows that changed, and what the earlier fit expected of them.",
            ["What", "When", "Value", "Change", "The earlier fit expected", "Surprise"],
            (
                [
                    *row_cells(results, row),
                    _change(row),
                    Estimate.stored(row["predicted"], row["unit"]),
                    _surprise(row),
                ]
                for row in each(rows, "row")
            ),
        )
    page.table(
        "changed_figures",
        "The headline figures before and after: medians with 95% intervals.",
        ["Figure", "Before", "After", "The move"],
        (
            [
                figure["label"],
                Estimate.stored(figure["before"], figure["unit"]),
                Estimate.stored(figure["after"], figure["unit"]),
                _move(figure),
            ]
            for figure in each(results["changes/figures"], "figure")
        ),
    )


def _change(row: Mapping[str, Any]) -> str:
    if row["change"] != "revised":
        return str(row["change"])
    return (
        f"revised ({row['differences']}); the value was "
        f"{number(row['earlier_value'], row['unit'], 6)}"
    )


def _surprise(row: Mapping[str, Any]) -> str:
    if not row["p_value"] >= 0:
        return NONE
    verdict = (
        "surprising" if row["surprising"] else "unusual" if row["p_value"] < 0.05 else "as expected"
    )
    chance = "below 0.001" if row["p_value"] < 0.001 else number(row["p_value"], digits=2)
    return f"{verdict} (tail probability {chance})"


def _move(figure: Mapping[str, Any]) -> str:
    median_still, *ends_still = figure["within_error"]
    if not Estimate.stored(figure["before"]).known:
        return "new"
    if not median_still:
        return "up" if figure["after"][0] > figure["before"][0] else "down"
    return "smaller than Monte Carlo error" if all(ends_still) else "only the interval moved"
