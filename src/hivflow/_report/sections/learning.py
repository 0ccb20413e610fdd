"""What the data did and did not determine."""

from collections.abc import Mapping
from typing import Any

from hivflow._report.figures.fit import prior_and_posterior
from hivflow._report.results import Results, each
from hivflow._report.writer import Writer
from hivflow._wording import Estimate, capital, counted, listed, with_unit

_VERDICTS = {
    "informed": "The data informed {}.",
    "partly informed": "They partly informed {}.",
    "repeats its prior": (
        "They say next to nothing about {}, whose estimates only repeat the priors."
    ),
}


def fitted_records(results: Results) -> dict[str, Mapping[str, Any]]:
    """What was learnt of each fitted value, in the config's order."""
    learning = results.group("posterior/learning")
    records = {} if learning is None else {r["quantity"]: r for r in each(learning, "quantity")}
    return {
        name: records[name] for name in [*results.study.settings.priors, "r0"] if name in records
    }


def write_learning(results: Results, page: Writer) -> None:
    records = fitted_records(results)
    if not records:
        return
    page.section("What the data did and did not determine")
    sentences: list[str] = []
    for verdict, template in _VERDICTS.items():
        if names := [results.label(name) for name, r in records.items() if r["verdict"] == verdict]:
            sentence = template.format(listed(names, 10))
            sentences.append(sentence if sentences else sentence.replace("They", "The data", 1))
    page.text(*sentences)
    if conflicts := [results.label(name) for name, record in records.items() if record["conflict"]]:
        page.text(f"The data pull {listed(conflicts)} far from the prior.", tone="warning")
    page.figure(
        "prior_and_posterior",
        prior_and_posterior(results, list(records)),
        "Each value before and after the data, scaled to the same height. Where the two shapes "
        "agree, the data added nothing.",
        " ".join(sentences),
    )
    page.table(
        "estimates",
        "Medians with 95% intervals. Contraction is the share of the prior's variance that the "
        "data removed. A value that they only shifted also counts as partly informed.",
        ["Value", "Before the data", "After the data", "Contraction", "Verdict"],
        (
            [
                with_unit(results.label(name), results.unit(name)),
                Estimate.stored(record["before"], results.unit(name)),
                Estimate.stored(record["after"], results.unit(name)),
                f"{max(record['contraction'], 0):.0%}",
                record["verdict"],
            ]
            for name, record in records.items()
        ),
    )
    combinations = results["posterior/combinations"]
    found, fitted = combinations.sizes["combination"], combinations.sizes["parameter"]
    if not 0 < found < fitted:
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
