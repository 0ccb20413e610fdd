"""The interventions side by side."""

from hivflow._report.figures import interventions as figures
from hivflow._report.needs import (
    THRESHOLD_HEADER,
    UNREACHABLE,
    threshold_rows,
)
from hivflow._report.results import Results
from hivflow._report.sections.costs import daly_method
from hivflow._report.sections.one_intervention import outcomes_at, write_sweep
from hivflow._report.writer import Writer


def write_interventions(results: Results, page: Writer) -> None:
    if not results.sweeps:
        return
    page.section("The options side by side")
    study, until = results.study, results.when(results.study.end)
    page.text(
        f"Outcomes are counted from {results.when(study.present)} to {until}. Each draw is "
        "compared with itself without the intervention. A setting that is drawn from a "
        "distribution is part of the intervals. Any other is assumed, and they leave out doubt "
        "about it.",
        "" if study.settings.costs else daly_method(results),
        tone="note",
    )
    page.figure(
        "interventions",
        figures.side_by_side(results, results.sweeps),
        "Each intervention at a middle setting, such as 50% coverage: medians and 95% intervals."
        if len(results.sweeps) <= figures.MOST_BANDS
        else "Each intervention's median at a middle setting, such as 50% coverage. The band is "
        "the 95% interval without further action, and the table has those of the effects.",
    )
    compared = [(sweep, outcomes_at(results, sweep, sweep.reference)) for sweep in results.sweeps]
    page.table(
        "interventions",
        "Each intervention at a middle setting, with the first efficacy and waning that the "
        "study lists. A negative number averted is harm: that many more.",
        ["Intervention", "Settings", *compared[0][1]],
        ([sweep.title, sweep.words(sweep.reference), *found.values()] for sweep, found in compared),
    )
    page.table(
        "thresholds",
        f"How much is enough in the long run{results.frozen_rates}: the coverage or rate that "
        "meets each goal. “Out of reach” means at this efficacy; 0, or a factor of 1, means that "
        "the goal is met already.",
        THRESHOLD_HEADER,
        (
            row
            for sweep in results.sweeps
            if not sweep.is_package
            for row in threshold_rows(results, sweep, sweep.held(sweep.grid[0]))
        ),
        infinite=UNREACHABLE,
    )
    for sweep in results.sweeps:
        write_sweep(results, sweep, page)
