"""The fit beside figures that it never saw."""

import numpy as np

from hivflow._report.figures import fit as figures
from hivflow._report.results import Results, each
from hivflow._report.sections.data import row_cells, row_words
from hivflow._report.writer import Writer
from hivflow._wording import Estimate, counted, sampled


def outside_sentence(results: Results) -> str:
    if (checked := results.group("check_against")) is None:
        return ""
    covered = checked["covered"] == 1
    if covered.size == 1:
        verb = "held" if covered.item() else "missed"
        return f"The model's 95% interval {verb} the one figure from outside the fit."
    return (
        f"Of {counted(covered.size, 'figure')} from outside the fit, the model's 95% intervals "
        f"held {int(covered.sum())}."
    )


def write_outside(results: Results, page: Writer) -> None:
    if (checked := results.group("check_against")) is None:
        return
    page.section("Beside figures that were not fitted")
    rows, record = each(checked, "row"), outside_sentence(results)
    missed = [
        f"{row_words(results, row)} against {Estimate.stored(row['expected'], row['unit'])}"
        for row in rows
        if not row["covered"]
    ]
    page.text(record, f"The model differs on {sampled(missed, 'figures', 4)}." if missed else "")
    if "course" in checked:
        caption = "The model beside figures that it was not fitted to, with 95% intervals."
        page.figure("check_against", figures.outside(results, checked), caption, record)
    page.table(
        "check_against",
        "The figures that were not fitted. A prediction includes the figure's own uncertainty.",
        ["What", "When", "Figure", "The model", "Predicted", "Inside the interval", "Source"],
        (
            [
                *row_cells(results, row),
                Estimate.stored(row["expected"], row["unit"]),
                Estimate.stored(row["predicted"], row["unit"]),
                "yes" if row["covered"] else "unknown" if np.isnan(row["p_value"]) else "no",
                row["source"] or "not stated",
            ]
            for row in rows
        ),
        folded=True,
    )
