"""Where a study's trajectories begin, and the long run that its state at `present` leads to."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from hivflow._distributions.joint import Joint
from hivflow._distributions.priors import Prior
from hivflow._engine import EVERY_DRAW, SAMPLE, LongRunAnalysis, Status, initial_state, solve
from hivflow._model.cohorts import with_cohorts
from hivflow._model.model import Model
from hivflow._seeds import generator
from hivflow._study.draws import of_model
from hivflow._study.study import Study
from hivflow._types import Floats, Integers

_TRIAL_DRAWS = 32


def long_run(study: Study, model: Model | None = None) -> LongRunAnalysis:
    """The long run of the study's model or of another, with the rates of `present`."""
    model = model or study.model
    start = partial(_from_start, study, model) if study.start < study.present else None
    return LongRunAnalysis(model, study.present, start)


def has_r0(study: Study) -> bool:
    """A model that is too large for the rest of the long run has R0 if that is cheap."""
    if not study.model.infected or study.model.ages_by_cohort or study.settings.long_run is False:
        return False
    return study.has_long_run or long_run(study).has_sparse_r0


def draws_to_check(study: Study, priors: Mapping[str, Prior]) -> int:
    """How many equilibria to confirm by trajectory: none, if trial draws all agree with theirs."""
    draws = Joint(priors).draw(generator(study.seed, "long run"), _TRIAL_DRAWS)
    found = long_run(study).equilibria(of_model(study.model, draws), EVERY_DRAW)
    return 0 if found.is_shortcut_sound else EVERY_DRAW


def origin(
    study: Study, model: Model, parameters: Mapping[str, Floats], checked: int = SAMPLE
) -> tuple[float, Floats]:
    """The time at which projections begin, and each draw's state then, with any cohorts."""
    if study.settings.project_from == "start":
        return study.start, initial_state(with_cohorts(model), model.resolve(parameters))
    found = long_run(study, model).equilibria(parameters, checked)
    # A tally has no steady level, and counts from zero.
    return study.present, np.where(found.ok[:, None], np.nan_to_num(found.lasting), np.nan)


def state_at(
    study: Study, parameters: Mapping[str, Floats], time: float
) -> tuple[Floats, Integers]:
    """Each draw's projected state without intervention, with any cohorts, and its `Status`."""
    begin, state = origin(study, study.model, parameters)
    if begin >= time:
        return state, np.full(len(state), Status.OK)
    names = list(with_cohorts(study.model).compartments)
    run = solve(study.model, [time], parameters, names, start=begin, initial=state)
    return np.hstack(list(run.outputs.values())), run.status


def _from_start(study: Study, model: Model, parameters: Mapping[str, Floats]) -> Floats:
    run = solve(
        model, [study.present], parameters, [*model.compartments], start=study.start, rtol=1e-9
    )
    return np.hstack(list(run.outputs.values()))
