"""Whether a study's settings, model and data fit together."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from hivflow import _limits
from hivflow._distributions.likelihoods import check_row
from hivflow._distributions.walks import StudyPrior
from hivflow._errors import Locate, Place, Problems, unknown
from hivflow._model.dimensions import LabelError
from hivflow._model.probes import doubtful_flows
from hivflow._model.time_units import YEARS
from hivflow._observations.clock import is_year
from hivflow._observations.rows import Observation
from hivflow._study.intervention_checks import check_interventions
from hivflow._study.periods import integrals, is_running_total
from hivflow._study.prior_checks import check_priors, range_problem
from hivflow._study.sensitivity import SCRAMBLES, power_of_two
from hivflow._study.study import Study
from hivflow._study.unknowns import unknowns
from hivflow._tables.calendar import date_of


def check_study(study: Study, locate: Locate, problems: Problems) -> None:
    """`locate(*keys)` gives the place of a key of the study."""
    earlier = len(problems.errors)
    _check_dates(study, locate, problems)
    _check_strata(study, locate, problems)
    if len(problems.errors) > earlier:
        return
    _check_names(study, locate, problems)
    _check_increases(study, locate, problems)
    _check_times(study, locate, problems)
    check_priors(study, locate, problems)
    _check_effects(study, locate, problems)
    check_interventions(study, locate, problems)
    _check_sensitivity(study, partial(locate, "sensitivity"), problems)
    for place, message in (*study.cautions, *doubtful_flows(study.model, study.start)):
        problems.warn(place, message)
    for file in (*study.files, *study.outside_files):
        problems.warnings.extend(file.notes)
    _check_repeats(study, problems)
    for row in sorted(study.observations, key=lambda row: (row.place.file, row.place.line or 0)):
        _check_observation(study, row, problems)
    wider = replace(study, model=study.model.observing(study.outside_outputs))
    for row in study.outside_rows:
        _check_observation(wider, row, problems, is_fitted=False)


def _check_strata(study: Study, locate: Locate, problems: Problems) -> None:
    stated: dict[str, Mapping[str, StudyPrior]] = {
        "priors": study.settings.priors,
        "sensitivity": study.settings.sensitivity.ranges,
    }
    for section, priors in stated.items():
        for key, prior in priors.items():
            try:
                unknowns(study.model, {key: prior})
            except LabelError as error:
                problems.error(locate(section, "ranges", key), str(error))
        try:
            unknowns(study.model, {} if problems.errors else priors)
        except LabelError as error:
            problems.error(locate(section), str(error))


def _check_effects(study: Study, locate: Locate, problems: Problems) -> None:
    for name, likelihood in study.settings.likelihoods.items():
        rows = [row for row in study.observations if row.variable == name]
        for column in likelihood.effects or () if rows else ():
            place = locate("likelihoods", name, "effects", column)
            if column in {"chain", "draw"} or column in study.settings.priors:
                problems.error(
                    place, f'results use the name "{column}" already. Rename the column.'
                )
            elif not any(column in dict(row.labels) for row in rows):
                problems.error(place, f'no row of "{name}" has a {column}. Add that column.')


def _check_repeats(study: Study, problems: Problems) -> None:
    """Across files; within one, its reader has said so."""
    first: dict[Observation, Place] = {}
    repeats: dict[str, tuple[Place, Place]] = {}
    for row in (row for file in study.files for row in file.rows):
        earlier = first.setdefault(
            replace(row, place=Place(""), source="", percent=False), row.place
        )
        if earlier.file != row.place.file:
            repeats.setdefault(row.place.file, (row.place, earlier))
    for place, earlier in repeats.values():
        message = "so it counts twice. Remove one, unless they are separate samples."
        problems.warn(place, f"this row is also at {earlier}, {message}")


def _check_dates(study: Study, locate: Locate, problems: Problems) -> None:
    clock = study.clock
    clock.check(study.settings, ("start", "present", "holdout_after"), locate, problems)
    for file in () if clock.knows_dates else (*study.files, *study.outside_files):
        if dated := next((row for row in file.rows if row.when and row.when.is_dated), None):
            problems.error(dated.place, f"the time is a date, but {clock.lack}")
    if not clock.knows_dates and clock.unit in YEARS and is_year(study.start):
        problems.warn(
            locate("start"),
            f"this looks like a year, but is read as {clock.unit} {study.start:g}, as are the "
            "times of the data. If they are years, write the start as a date, or give the model "
            "`time_unit: year` if that is its unit.",
        )
    elif clock.origin is not None and is_year(study.settings.start):
        problems.warn(
            locate("start"),
            f"the model runs in {clock.unit}s, so dates are counted in {clock.unit}s from "
            f"{date_of(clock.origin):%Y-%m-%d}. If so, write the start as a date. If it runs in "
            "years, give it `time_unit: year`.",
        )


def _check_increases(study: Study, locate: Locate, problems: Problems) -> None:
    for name in study.settings.fit_increases or ():
        totals = [
            study.model.cell(n).of for n in study.model.outputs if is_running_total(study.model, n)
        ]
        rows = [row for row in study.observations if row.variable == name]
        if name not in totals and name not in study.model.declared.compartments:
            problems.error(locate("fit_increases"), unknown("running total", name, totals))
        for row in rows:
            if row.n or row.sd or row.lower is not None or row.censored:
                message = "the uncertainty of a total says nothing of its increase"
                problems.error(row.place, f"{message}. Give the value alone, and a likelihood.")
            elif row.period and row.period[0] == row.period[1]:
                problems.error(row.place, "there are two totals for this time. Keep one.")
            elif row.value < 0:
                problems.error(row.place, "this running total is below the one before. Correct it.")


def _check_names(study: Study, locate: Locate, problems: Problems) -> None:
    settings = study.settings
    observed = {row.variable for row in (*study.observations, *study.outside_rows)}
    for key, names in (("likelihoods", settings.likelihoods), ("headline", settings.headline)):
        outputs = (study.model.declared if key == "likelihoods" else study.model).outputs
        for name in names:
            if name not in outputs:
                problems.error(locate(key, name), unknown("observable", name, outputs))
            elif key == "likelihoods" and name not in observed:
                problems.warn(
                    locate(key, name), f'there are no data on "{name}", so this is unused.'
                )
    for name, other in study.alternatives.items():
        if missing := [
            parameter for parameter in study.fitted if parameter not in other.parameters
        ]:
            problems.error(
                locate("compare"),
                f"{name} lacks the fitted {', '.join(missing)}. Compare models that share them.",
            )


def _check_times(study: Study, locate: Locate, problems: Problems) -> None:
    settings = study.settings
    dated = [row.time for row in study.observations if row.time is not None]
    if settings.present is not None and study.present < study.start:
        problems.error(locate("present"), f"this is before start ({study.start:g}). Make it later.")
    if min(dated, default=study.start) - study.start > 1500:
        problems.warn(
            locate("start"),
            f"the data begin in {min(dated):g}, but the model starts at time {study.start:g}. "
            "Set `start` to the year of the model's initial state.",
        )
    if study.observations and not dated and "project_from" not in settings.model_fields_set:
        problems.warn(
            locate("start"),
            "all data are endemic, but projections begin from the model's initial state at this "
            "time. Add `project_from: endemic`, or `project_from: start` if that is meant.",
        )
    after = study.holdout_after
    is_read = len(study.files) == len(settings.data)
    if (
        is_read
        and after is not None
        and not min(dated, default=math.inf) <= after < max(dated, default=after)
    ):
        problems.error(
            locate("holdout_after"),
            "this leaves no dated observation on one side. Choose a time within the data.",
        )


def _check_sensitivity(study: Study, locate: Locate, problems: Problems) -> None:
    model, settings = study.model, study.settings.sensitivity
    for key, stated in (("samples", settings.samples), ("max_samples", settings.max_samples)):
        if stated and (used := power_of_two(stated)) != stated:
            problems.warn(locate(key), f"Sobol needs a power of two, so {used:,} are used.")
    if settings.max_samples and settings.max_samples < (settings.samples or 0):
        problems.error(locate("max_samples"), "this is below `samples`. Raise it, or leave it out.")
    for key, spread in settings.ranges.items():
        names = [name for name, own in study.sobol_ranges.keys.items() if own == key]
        if not set(names) <= model.parameters.keys():
            problems.error(locate("ranges", key), unknown("parameter", key, model.factors))
        elif spread.named:
            problems.error(locate("ranges", key), "a range has no fitted settings. Give numbers.")
        elif fault := range_problem(study, dict.fromkeys(names, spread.probable_range)):
            problems.error(locate("ranges", key), fault)
    for name in settings.projected or ():
        if name not in model.outputs:
            problems.error(locate("projected"), unknown("observable", name, model.outputs))
    first = study.start if study.settings.project_from == "start" else study.present
    if settings.at is not None and settings.at < first:
        problems.error(locate("at"), f"projections begin at {first:g}. Make this later.")
    count = 0 if problems.errors else len(study.factors(study.sobol_inputs))
    _, most = settings.sample_range("endemic")
    runs = most // SCRAMBLES * ((1 + settings.second_order) * count + 2)
    if runs * (count + len(model.outputs)) > _limits.SOBOL_VALUES:
        problems.error(
            locate("max_samples" if settings.max_samples else "samples"),
            f"this is too many for {count} parameters. Use fewer samples.",
        )


def _check_observation(
    study: Study, row: Observation, problems: Problems, is_fitted: bool = True
) -> None:
    name, outputs = row.observable, study.model.outputs
    if name not in outputs:
        choices = outputs if len(problems.errors) < 50 else ()
        problems.error(row.place, unknown("observable", name, choices))
        return
    unit = study.units[name]
    largest = max(row.value, row.upper or 0)
    message: str | None
    if row.time is not None and row.time < study.start:
        message = (
            f'the time {row.time:g} is before the start of the study "{study.name}" '
            f"({study.start:g}). Set an earlier `start`, or remove the row."
        )
    elif row.time is None and "cumulative" in integrals(study.model, name):
        message = f'"{name}" is a running total and has no endemic level. Give the row a time.'
    elif unit == "share" and largest > 1:
        message = (
            f'"{name}" is a share between 0 and 1, but the row has {largest:g}. '
            f"If that is a percentage, write {largest:g}% or {largest / 100:g}."
        )
    elif unit == "people" and (row.percent or row.n):
        message = (
            f'the row is a share, but "{name}" counts people. Name an observable that is a share.'
        )
    else:
        message = (
            check_row(study.settings.likelihoods.get(row.variable), row) if is_fitted else None
        )
    if message:
        problems.error(row.place, message)
    elif row.percent and unit != "share":
        problems.warn(
            row.place, f'"{name}" is not a share. The percentage is read as {row.value:g}.'
        )
