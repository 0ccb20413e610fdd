"""What has changed since the study's previous fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hivflow._report.results import Results, each, lines
from hivflow._report.sections.data import row_cells
from hivflow._report.writer import Cell, Writer
from hivflow._wording import NONE, Estimate, counted, listed, number


def change_sentence(results: Results) -> str:
    changes = results.trees["changes"]
    if not changes.attrs["has_earlier"]:
        return ""
    kinds = list(results["changes/rows"]["change"].values) if "rows" in changes.children else []
    parts = [f"{counted(kinds.count(kind), 'row')} {kind}" for kind in dict.fromkeys(kinds)]
    names = [name for name in lines(changes.attrs, "changed") if name != "data"]
    parts += [f"a change to {listed(map(_input_words, names))}"] * bool(names)
    figures = {k: own for k, own in _figures(results).items() if not np.isnan(own[0]["before"][0])}
    moved = sum(not all(all(f["within_error"]) for f in own) for own in figures.values())
    effect = (
        f"{moved} of {counted(len(figures), 'headline figure')} moved by more than "
        "Monte Carlo error."
        if moved
        else "Every move in the headline figures is smaller than Monte Carlo error."
    )
    return f"Since the previous fit: {listed(parts) or 'no input changed'}. {effect}"


def _input_words(name: str) -> str:
    key, _, inner = name.partition(".")
    if name.startswith("hivflow"):
        return name
    return (
        f"the {key[:-1]} of {inner}"
        if key in {"priors", "likelihoods"} and inner
        else f"the {name}"
    )


def write_changes(results: Results, page: Writer) -> None:
    if not (sentence := change_sentence(results)):
        return
    page.section("What changed", folded=False)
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
            folded=True,
        )
    page.table(
        "changed_figures",
        "The headline figures before and after: medians with 95% intervals.",
        ["Figure", "Before", "After", "The move"],
        (_figure_cells(results, key, own) for key, own in _figures(results).items()),
        folded=True,
    )


def _figures(results: Results) -> dict[str, list[dict[str, Any]]]:
    """With the strata of one prior, a walk or a set of effects together."""
    records = {figure["figure"]: figure for figure in each(results["changes/figures"], "figure")}
    return {key: [records[n] for n in names] for key, names in results.by_key(records).items()}


def _figure_cells(results: Results, key: str, own: list[dict[str, Any]]) -> list[Cell]:
    """Of many values, the one that moved most beside the width of its interval."""

    def size(figure: Mapping[str, Any]) -> float:
        median, lower, upper = figure["after"]
        return float(np.nan_to_num(abs(median - figure["before"][0]) / (upper - lower + 1e-300)))

    figure = max(own, key=size)
    label, move = figure["label"], _move(figure)
    if len(own) > 1:
        moves = [_move(each) for each in own]
        counts = (f"{moves.count(m)} {m}" for m in ("up", "down", "new") if m in moves)
        shown = results.study.labels_of(figure["figure"])
        label = f"{results.label(key)} ({len(own)} values; shown: {shown})"
        move = listed(counts) or "no median moved by more than Monte Carlo error"
    before, after = (Estimate.stored(figure[when], figure["unit"]) for when in ("before", "after"))
    return [label, before, after, move]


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
