"""What the data did and did not determine."""

from collections.abc import Mapping
from typing import Any

from hivflow._report.figures.families import families
from hivflow._report.figures.fit import prior_and_posterior
from hivflow._report.results import Results, each
from hivflow._report.writer import Cell, Writer
from hivflow._wording import Estimate, capital, counted, number, sampled, with_unit

_VERDICTS = {
    "informed": "The data informed {}.",
    "partly informed": "They partly informed {}.",
    "repeats its prior": "They say next to nothing about {}. Those estimates repeat the priors.",
}


def _estimate(results: Results, name: str, record: Mapping[str, Any], when: str) -> Cell:
    if len(medians := record["medians"][when]) == 1:
        return Estimate.stored(record[when], results.unit(name))
    low, high = (number(end(medians), results.unit(name)) for end in (min, max))
    return f"{len(medians)} values, with medians from {low} to {high}"


def write_learning(results: Results, page: Writer) -> None:
    records = results.learnt
    if not records:
        return
    page.section("What the data did and did not determine")
    sentences: list[str] = []
    for verdict, template in _VERDICTS.items():
        if names := [results.label(name) for name, r in records.items() if r["verdict"] == verdict]:
            sentence = template.format(sampled(names, "values", 10))
            sentences.append(sentence if sentences else sentence.replace("They", "The data", 1))
    page.text(*sentences)
    if conflicts := [results.label(name) for name, record in records.items() if record["conflict"]]:
        page.text(
            f"The data and the priors are far apart on {sampled(conflicts, 'values')}.",
            tone="warning",
        )
    if singles := [record["names"][0] for record in records.values() if len(record["names"]) == 1]:
        page.figure(
            "prior_and_posterior",
            prior_and_posterior(results, singles),
            "Each value before and after the data, scaled to the same height. Where the two shapes "
            "agree, the data added nothing.",
            " ".join(sentences),
        )
    _write_families(results, page)
    page.table(
        "estimates",
        "Medians with 95% intervals. Contraction is the share of the prior's variance that the "
        "data removed. A value that they only shifted also counts as partly informed.",
        ["Value", "Before the data", "After the data", "Contraction", "Verdict"],
        (
            [
                with_unit(results.label(name), results.unit(name)),
                _estimate(results, name, record, "before"),
                _estimate(results, name, record, "after"),
                f"{max(record['contraction'], 0):.0%}",
                record["verdict"],
            ]
            for name, record in records.items()
        ),
    )
    combinations = results["posterior/combinations"]
    found, fitted = combinations.sizes["combination"], combinations.sizes["parameter"]
    if not 0 < found < fitted or fitted < len(results.study.sampled):
        return
    page.text(
        capital(
            f"the data pin down {counted(found, 'combination')} of the {fitted} fitted values."
        ),
        "In every other direction the priors decide most of the answer.",
    )
    page.table(
        "combinations",
        "The combinations that the data determine, in the model's own symbols.",
        ["Formula", "Estimate", "Contraction"],
        (
            [
                f"({record['formula']})",
                Estimate.stored(record["estimate"]),
                f"{record['contraction']:.0%}",
            ]
            for record in each(combinations, "combination")
        ),
        folded=True,
    )


def _write_families(results: Results, page: Writer) -> None:
    study = results.study
    grouped = results.by_key([*study.unknowns.until(study.end), *study.effects])
    if not (many := {key: names for key, names in grouped.items() if len(names) > 1}):
        return
    caption = "Values by stratum, site or time: medians and 95% intervals."
    page.figure("families", families(results, many), caption)
    summary = {row["figure"]: row for row in each(results["posterior/summary"], "figure")}
    page.table(
        "families",
        caption,
        ["Value", "After the data"],
        (
            [results.label(name), Estimate.stored(summary[name]["estimate"], results.unit(name))]
            for names in many.values()
            for name in names
            if name in summary
        ),
        folded=True,
    )
