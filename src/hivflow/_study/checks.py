"""The order of a study's checks, and those of its plain keys. Each section checks its own."""

import math

from hivflow._errors import Locate, Problems
from hivflow._model.bounds import breach_words, breaches, has_moving_bounds
from hivflow._model.dimensions import split_name
from hivflow._model.probes import doubtful_flows
from hivflow._model.time_units import YEARS
from hivflow._observations.clock import is_year
from hivflow._study.draws import of_model
from hivflow._study.effects import check_effects
from hivflow._study.keys import Context, Key
from hivflow._study.periods import check_increases
from hivflow._study.rows import check_rows
from hivflow._study.study import Study
from hivflow._study.unknowns import check_priors, check_strata, trial_draws
from hivflow._tables.calendar import date_of


def check_study(study: Study, locate: Locate, problems: Problems) -> None:
    """`locate(*keys)` gives the place of a key of the study."""
    key, settings, model = Key(locate, problems), study.settings, study.model
    earlier, sensitivity = key.errors, key.at("sensitivity")
    _check_dates(study, key)
    check_strata(model, settings.priors, key.at("priors"), key.at("priors"))
    check_strata(model, settings.sensitivity.ranges, sensitivity, sensitivity.at("ranges"))
    if key.errors > earlier:
        return
    first = study.start if settings.project_from == "start" else study.present
    times = study.start, study.present, first, study.end
    context = Context(model, study.fitted, settings.draws, study.clock, *times)
    _check_names(study, key)
    for name in settings.fit_increases or ():
        check_increases(model, name, study.observations, key.at("fit_increases"))
    _check_times(study, key)
    earlier = key.errors
    check_priors(context, settings, study.unknowns, key)
    if key.errors == earlier:
        _check_bounds(study, key)
    check_effects(settings, study.observations, key)
    settings.check_interventions(context, key)
    settings.sensitivity.check(context, sensitivity, study.sobol_ranges.keys)
    factors = 0 if key.errors else len(study.factors(study.sobol_inputs))
    settings.sensitivity.check_size(sensitivity, factors, len(model.outputs))
    for place, message in (*study.cautions, *doubtful_flows(model, study.start)):
        problems.warn(place, message)
    check_rows(study, problems)


def _check_dates(study: Study, key: Key) -> None:
    clock = study.clock
    key.check_times(clock, study.settings, ("start", "present", "holdout_after"))
    for file in () if clock.knows_dates else (*study.files, *study.outside_files):
        if dated := next((row for row in file.rows if row.when and row.when.is_dated), None):
            key.problems.error(dated.place, f"the time is a date, but {clock.lack}")
    if not clock.knows_dates and clock.unit in YEARS and is_year(study.start):
        key.at("start").warn(
            f"this looks like a year, but is read as {clock.unit} {study.start:g}, as are the "
            "times of the data. If they are years, write the start as a date, or give the model "
            "`time_unit: year` if that is its unit."
        )
    elif clock.origin is not None and is_year(study.settings.start):
        key.at("start").warn(
            f"the model runs in {clock.unit}s, so dates are counted in {clock.unit}s from "
            f"{date_of(clock.origin):%Y-%m-%d}. If so, write the start as a date. If it runs in "
            "years, give it `time_unit: year`."
        )


def _check_names(study: Study, key: Key) -> None:
    observed = {row.variable for row in (*study.observations, *study.outside_rows)}
    for name in study.settings.likelihoods:
        at = key.at("likelihoods", name)
        if at.knows("observable", name, study.model.declared.outputs) and name not in observed:
            at.warn(f'there are no data on "{name}", so this is unused.')
    for name in study.settings.headline:
        key.at("headline", name).knows("observable", name, study.model.outputs)
    for name, other in study.alternatives.items():
        values = (each for each in study.model.parameters if each not in other.parameters)
        if alike := next((each for each in values if other.parsed(each) != split_name(each)), ""):
            key.at("compare").error(
                f"{name} writes {alike} in another way, so they would not share its value. Use "
                "<g> in both models, or `over: group` in both."
            )
        elif missing := ", ".join(each for each in study.fitted if each not in other.parameters):
            message = f"{name} lacks the fitted {missing}. Compare models that share them."
            key.at("compare").error(message)


def _check_bounds(study: Study, key: Key) -> None:
    """Refuse what breaks a bound in every draw, as a table times a set factor can."""
    if not (study.alternatives or has_moving_bounds(study.model)):
        return
    draws = trial_draws(study.unknowns.until(study.present))
    values = study.model.resolve(of_model(study.model, draws))
    others = (("compare", other) for other in study.alternatives.values())
    for section, model in (("model", study.model), *others):
        found = breaches(model, of_model(model, values), [study.start, study.end])
        for name in (name for name, outside in found.items() if outside.all()):
            key.at(section).error(breach_words(model, name))


def _check_times(study: Study, key: Key) -> None:
    settings, after = study.settings, study.holdout_after
    dated = [row.time for row in study.observations if row.time is not None]
    if settings.present is not None and study.present < study.start:
        key.at("present").error(f"this is before start ({study.start:g}). Make it later.")
    if min(dated, default=study.start) - study.start > 1500:
        key.at("start").warn(
            f"the data begin in {min(dated):g}, but the model starts at time {study.start:g}. "
            "Set `start` to the year of the model's initial state."
        )
    if study.observations and not dated and "project_from" not in settings.model_fields_set:
        key.at("start").warn(
            "all data are endemic, but projections begin from the model's initial state at this "
            "time. Add `project_from: endemic`, or `project_from: start` if that is meant."
        )
    if after is None or len(study.files) < len(settings.data):  # a file could not be read
        return
    if not min(dated, default=math.inf) <= after < max(dated, default=after):
        key.at("holdout_after").error(
            "this leaves no dated observation on one side. Choose a time within the data."
        )
