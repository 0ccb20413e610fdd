"""Where the epidemic goes without further action, and how much the model's structure matters."""

import numpy as np
import xarray as xr

from hivflow._report.figures import projections as figures
from hivflow._report.results import Results, lines
from hivflow._report.sections.outlook import unfounded_sentence
from hivflow._report.writer import Cell, Writer
from hivflow._wording import (
    SURE,
    Estimate,
    capital,
    listed,
    number,
    probability,
    sampled,
    with_unit,
)

_DEPLETED = 0.9  # R over R0, below which R0 alone would mislead about the present
_NO_ENDEMIC_LEVEL = {
    "burnt_out": "the outbreak burns out, and the long-run level is what it leaves behind",
    "oscillating": "the epidemic keeps cycling and has no endemic level",
    "no_steady_population": (
        "the population grows for ever or dies out, and no steady shares were found"
    ),
    "outgrown": "prevalence falls to 0, yet cases do not end: the population outgrows them",
    "not_found": "no long-run state was found, which leaves the projection as it is",
}


def threshold_sentence(results: Results) -> str:
    """R0 and what it means. Below 1 is called elimination only where the model bears that out."""
    if not results.r0.known:
        return ""
    projection, above = results.projection, results.chance_to_invade
    persists = above + float(projection["bistable"].mean())
    if above <= SURE and projection["bistable"].any():
        meaning = (
            f"the probability that infection can invade is {probability(above)}, and that it "
            f"persists where it is established {probability(persists)}"
        )
    elif above > SURE:
        meaning = "an outbreak can spread" if results.burns_out else "transmission sustains itself"
    elif above >= 1 - SURE:
        meaning = f"the probability that transmission sustains itself is {probability(above)}"
    elif projection["imported"].any():
        meaning = "transmission alone would fade, but infected people keep arriving"
    elif (projection["long_run"] == "endemic").any():
        meaning = "cases decline at the population's initial size, but infection can persist"
    else:
        meaning = "infection dies out"
    then = f" {results.at(results.study.present)}" if results.frozen_rates else ""
    if invasion := results.invasion_number:
        among = "the other diseases" if results.study.model.diseases else "people who stay ill"
        return f"R0{then} is {results.r0}. Among {among}, one case infects {invasion}: {meaning}."
    then = " over a cycle of the rates" if projection.attrs["periodic"] else then
    sizes = [projection.attrs.get(f"{which}_population") for which in ("present", "disease_free")]
    present = results.study.present
    now = Estimate.of(projection["r_effective"].sel(time=present))
    lead = f"One case infects {now} others {results.at(present)}"
    if sizes[0] and sizes[1]:
        return (
            f"{lead}, among {number(sizes[0], digits=3)} people. R0 is {results.r0}, for the "
            f"{number(sizes[1], digits=3)} that the model would reach in the long run without "
            f"infection: {meaning}."
        )
    is_settled = results.burns_out or projection.attrs["periodic"]
    is_under_way = present > results.study.start and results.frozen_rates and not is_settled
    if is_under_way and now.median < _DEPLETED * results.r0.median:
        return f"{lead}. R0, where nobody else is infected, is then {results.r0}: {meaning}."
    return f"R0{then} is {results.r0}: {meaning}."


def course_sentence(results: Results, output: str) -> str:
    study, label = results.study, capital(with_unit(results.label(output), results.unit(output)))
    now, then = (results.level(output, time) for time in (study.present, study.end))
    until = results.when(study.end)
    if str(now) == str(then):
        return f"{label}: {now}, and without action the same by {until}."
    given = "taken as " if now.lower == now.upper and study.present == study.start else ""
    return f"{label}: {given}{now} {results.at(study.present)}; without action {then} by {until}."


def level_rows(results: Results, outputs: list[str]) -> tuple[list[str], list[list[Cell]]]:
    """A table of the outputs now, at the horizon and in the long run."""
    times = (results.study.present, results.study.end)
    lasts = results.study.has_long_run
    header = ["What", *(capital(results.when(time)) for time in times), *[results.long_run] * lasts]
    return header, [
        [
            with_unit(results.label(name), results.unit(name))
            + ", mostly assumed"
            * (name in results.study.headline and not results.is_informed(name)),
            *(results.level(name, t) for t in (*times, *[None] * lasts)),
        ]
        for name in outputs
    ]


def write_projections(results: Results, page: Writer) -> None:
    page.section("Projections without further action")
    study, has_r0 = results.study, results.r0.known
    if has_r0:
        rates = f"the rates of {results.when(study.present)}"
        rates = (
            "rates that run through their cycle" if results.projection.attrs["periodic"] else rates
        )
        page.text(
            threshold_sentence(results),
            "R0 is the number of people whom one case infects where nobody else is infected, "
            f"with {rates}. R is that number in the population as it is at each time.",
        )
    elif lack := study.lack_of_long_run():
        then = f" {results.at(study.present)}" if results.frozen_rates else ""
        page.text(f"R0{then} is {results.fitted_r0}." * results.fitted_r0.known, lack, tone="note")
    else:
        page.text(
            "R0 could not be computed for this model."
            if study.model.infected
            else "This model has no R0, as it marks no compartments as infected."
        )
    if study.settings.project_from == "endemic":
        page.text("Projections begin in the endemic state, so without action they stay level.")
    for note in study.settings.notes:
        page.text(note)
    _write_reservations(results.projection, page)
    if (count := results.projection.sizes["draw"]) < study.settings.draws and study.settings.priors:
        page.text(
            f"The study asks for {study.settings.draws:,} draws, but the fit holds only {count:,}. "
            "A higher `sampler.target_ess` gives more.",
            tone="note",
        )
    page.figure(
        "projection",
        figures.courses(results, study.headline, with_r=has_r0),
        f"Medians and 95% intervals over {results.distribution}. The intervals leave out any "
        f"error in the model's structure. {unfounded_sentence(results)}".strip(),
        " ".join(course_sentence(results, name) for name in study.headline),
    )
    page.table(
        "headline_levels", "Medians with 95% intervals.", *level_rows(results, [*study.headline])
    )
    page.table(
        "levels",
        "Every output of the model.",
        *level_rows(results, study.reported()),
        folded=True,
    )
    _write_structures(results, page)


def _write_reservations(projection: xr.Dataset, page: Writer) -> None:
    draws = projection.sizes["draw"]
    page.text(*lines(projection.attrs, "warnings"), tone="warning")
    if failed := projection.attrs["failed_draws"]:
        causes = listed(sorted(set(projection["status"].values) - {"ok"})).replace("_", " ")
        page.text(
            f"{failed:,} of {draws:,} draws could not be solved ({causes}) and are left out.",
            tone="warning",
        )
    if "long_run" not in projection.coords:
        return
    for status, meaning in _NO_ENDEMIC_LEVEL.items():
        if count := int((projection["long_run"] == status).sum()):
            page.text(f"In {count:,} of {draws:,} draws {meaning}.", tone="note")
    for sign, verb in ((1, "grows"), (-1, "shrinks")):
        is_counted = (sign * projection["growth_rate"] > 0) & (
            projection["long_run"] != "burnt_out"
        )
        if count := int(is_counted.sum()):
            page.text(
                f"In {count:,} of {draws:,} draws the population {verb} for ever, so only shares "
                "have an endemic level.",
                tone="note",
            )
    if "bistable" not in projection.coords:
        return
    if count := int((projection["r0"].isnull() & (projection["status"] == "ok")).sum()):
        page.text(f"In {count:,} of {draws:,} draws R0 could not be computed.", tone="warning")
    if count := int(projection["bistable"].sum()):
        page.text(
            f"In {count:,} of {draws:,} draws infection persists although it cannot invade. "
            "Bringing R0 below 1 is then not enough to eliminate it. The long-run levels are "
            "those of an established epidemic, which a projection from few cases may never reach.",
            tone="warning",
        )
    if not projection["steady_population"].all():
        page.text(
            "Without infection the population has no steady size, so R0 is for any shares that "
            "it tends to, and otherwise for its initial size.",
            tone="note",
        )


def compared_models(results: Results) -> dict[str, xr.Dataset]:
    """The projections of the study's model and of those under `compare`, by title."""
    others = (node.to_dataset() for node in results.trees["structures"].children.values())
    projections = [results.projection, *others]
    titles = [str(projection.attrs["title"]) for projection in projections]
    if len(set(titles)) < len(titles):
        titles = [str(projection.attrs["model"]) for projection in projections]
    return dict(zip(titles, projections, strict=True))


def long_run_by_model(results: Results, outputs: list[str]) -> tuple[list[str], list[list[Cell]]]:
    models = compared_models(results)
    variables = {name: name if name == "r0" else f"endemic_{name}" for name in outputs}
    return ["What", *models], [
        [
            with_unit(results.label(name), results.unit(name)),
            *(Estimate.of(p.get(variable, np.nan), results.unit(name)) for p in models.values()),
        ]
        for name, variable in variables.items()
        if variable in results.projection
    ]


def _write_structures(results: Results, page: Writer) -> None:
    if len(models := compared_models(results)) < 2:
        return
    projections, model = list(models.values()), results.study.model
    shared = [
        name for name in model.observables or model.outputs if all(name in p for p in projections)
    ]
    spread = {name: _spread([p[name].isel(time=-1) for p in projections]) for name in shared}
    same = [results.label(name) for name in results.study.headline if spread.get(name, 1) < 0.01]
    differing = [name for name in shared if spread[name] >= 0.01]
    page.section("What the model's structure changes")
    page.text(
        "The same values were put through other models.",
        f"All agree to within 1% on {listed(same)} by {results.when(results.study.end)}."
        if same
        else "",
        f"They differ on {sampled(map(results.label, differing), 'outputs', 4)}."
        if differing
        else "",
    )
    for title, projection in models.items():
        if failed := projection.attrs["failed_draws"]:
            page.text(
                f"{title}: {failed:,} draws could not be solved and are left out.", tone="warning"
            )
    if shown := (differing or shared)[:4]:
        caption = "The same draws in each model: medians and 95% intervals."
        page.figure("structures", figures.structures(results, models, shown), caption)
    caption = "R0 and the long-run levels in each model."
    page.table("structures", caption, *long_run_by_model(results, ["r0", *shared]), folded=True)


def _spread(levels: list[xr.DataArray]) -> float:
    medians = np.array([level.median() for level in levels])
    return float(np.ptp(medians) / max(np.abs(medians).max(), 1e-300))
