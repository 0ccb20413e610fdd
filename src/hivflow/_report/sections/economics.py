"""What the epidemic costs the economy."""

from hivflow._engine import steady_outputs
from hivflow._report.figures.projections import courses
from hivflow._report.results import Results
from hivflow._report.sections.projections import (
    compared_models,
    course_sentence,
    level_rows,
    long_run_by_model,
)
from hivflow._report.writer import Writer
from hivflow._wording import Estimate, capital, with_unit


def _outputs(results: Results) -> list[str]:
    observables = results.study.model.observables
    return [name for name, quantity in observables.items() if quantity.topic == "economics"]


def _levels(results: Results) -> list[str]:
    """The economic outputs that are no running totals."""
    return [name for name in _outputs(results) if name in steady_outputs(results.study.model)]


def economic_effects(results: Results) -> list[str]:
    """The economic levels that are not 0."""
    return [name for name in _levels(results) if results.projection[name].quantile(0.975) > 0]


def write_economics(results: Results, page: Writer) -> None:
    outputs, levels, moving = _outputs(results), _levels(results), economic_effects(results)[:6]
    if not outputs:
        return
    page.section("Economic effects")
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
