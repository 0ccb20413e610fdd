"""The posterior draws that later stages propagate."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from hivflow._distributions.joint import Joint
from hivflow._model.model import Model, draw_count
from hivflow._seeds import generator
from hivflow._study.study import Study
from hivflow._types import Floats


def select_draws(
    study: Study,
    posterior: xr.DataTree,
    count: int,
    group: str = "posterior",
    *,
    as_sampled: bool = False,
) -> dict[str, Floats]:
    """Up to `count` draws of everything that has a prior, the settings of likelihoods included.

    Fewer draws are the first of more, so draw 7 is the same in every dataset of a study.
    `as_sampled` keeps the chains' order instead, in which correlated draws are neighbours.
    """
    samples, priors = posterior[group], study.unknowns.priors
    size = samples.sizes["chain"] * samples.sizes["draw"]
    chosen = generator(study.seed, "draws").permutation(size)[:count]
    if as_sampled:
        chosen.sort()
    stored = {
        n: samples[n].transpose("chain", "draw").values.ravel() for n in priors if n in samples
    }
    draws = continued(study, stored)
    return {name: draws[name][chosen] for name in priors}


def continued(
    study: Study, draws: Mapping[str, Floats], until: float = np.inf
) -> dict[str, Floats]:
    """The draws with each walk's later steps, drawn from their prior given the earlier ones."""
    priors, count = study.unknowns.until(until), draw_count(draws)
    missing = [name for name in study.unknowns.since if name in priors and name not in draws]
    if not missing:
        return dict(draws)
    levels = {name: generator(study.seed, "walk", name).random(count) for name in missing}
    return Joint(priors).at_quantiles(levels, draws)


def posterior_medians(study: Study, posterior: xr.DataTree) -> dict[str, Floats]:
    """The medians of the model's fitted parameters. A walk stays level after its last step."""
    samples = posterior["posterior"]
    return {n: np.atleast_1d(np.median(samples[n])) for n in study.fitted if n in samples}


def of_model(model: Model, draws: Mapping[str, Floats]) -> dict[str, Floats]:
    return {name: column for name, column in draws.items() if name in model.parameters}
