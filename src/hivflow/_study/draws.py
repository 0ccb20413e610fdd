"""The posterior draws that later stages propagate, and where their trajectories begin."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from hivflow._engine import equilibria, initial_state
from hivflow._model.model import Model
from hivflow._seeds import generator
from hivflow._study.study import Study
from hivflow._types import Floats


def select_draws(study: Study, posterior: xr.DataTree, count: int) -> dict[str, Floats]:
    """Up to `count` draws of everything that has a prior, the settings of likelihoods included.

    Fewer draws are the first of more, so draw 7 is the same in every dataset of a study.
    """
    samples = posterior["posterior"]
    size = samples.sizes["chain"] * samples.sizes["draw"]
    chosen = generator(study.seed, "draws").permutation(size)[:count]
    return {
        name: samples[name].transpose("chain", "draw").values.ravel()[chosen]
        for name in study.settings.priors
    }


def of_model(model: Model, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    return {name: column for name, column in draws.items() if name in model.parameters}


def origin(study: Study, model: Model, parameters: Mapping[str, Floats]) -> tuple[float, Floats]:
    """The time at which projections begin, and each draw's state (draws, compartments) then."""
    if study.settings.project_from == "start":
        return study.start, initial_state(model, model.resolve(parameters))
    found = equilibria(model, parameters, time=study.present)
    # A tally has no steady level, and counts from zero.
    return study.present, np.where(found.ok[:, None], np.nan_to_num(found.state), np.nan)
