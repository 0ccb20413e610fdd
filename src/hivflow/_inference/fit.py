"""From a study to the contents of posterior.nc."""

import json
import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from hivflow import _limits
from hivflow._distributions.joint import Joint
from hivflow._errors import ComputationError, InputError
from hivflow._fingerprint import fingerprint
from hivflow._inference.checks import checks, warnings_of
from hivflow._inference.convergence import (
    NOTABLE_FAILURES,
    Attributes,
    sampling_groups,
    sampling_report,
)
from hivflow._inference.posterior import Posterior, has_cheap_r0, with_r0
from hivflow._inference.predictor import Values
from hivflow._inference.sampler.run import Sampler
from hivflow._inference.summary import labels, summarise, variable
from hivflow._model.bounds import bounds_words, breaches, out_of_bounds
from hivflow._model.model import draw_count
from hivflow._seeds import generator
from hivflow._study.draws import continued, of_model
from hivflow._study.study import Study, fit_code

_log = logging.getLogger(__name__)
_MOST_REJECTED = 0.99  # of the draws of the priors
_MOST_COSTLY_R0 = 400  # draws of the priors, which only show what the data have changed
_COPIES = 5  # arrays over (draw, row) that the checks hold at once
_UNSAMPLED = {
    "prior": "There are no data: these are independent draws from the priors.",
    "fixed": "There are no priors: nothing is fitted, and the results carry no uncertainty.",
}


def needs_sampler(study: Study) -> bool:
    return bool(study.observations and study.settings.priors)


def run_ensemble(study: Study, index: int, checkpoints: Path) -> None:
    """Do one ensemble's share of a fit that `needs_sampler`, and leave it in `checkpoints`."""
    posterior = Posterior(study)
    with posterior.computing():
        _sampler(posterior, checkpoints).run_ensemble(index)


def fit(study: Study, checkpoints: Path | None = None, threads: int = 1) -> xr.DataTree:
    """The posterior and its checks. Neither `checkpoints` nor `threads` changes the result."""
    posterior = Posterior(study)
    with posterior.computing():
        sampler = _sampler(posterior, checkpoints)
        drawn, warnings = _prior_draws(posterior)
        most = _MOST_COSTLY_R0 if needs_sampler(study) and not has_cheap_r0(study) else None
        prior = with_r0(study, continued(study, drawn, study.present), most)
        if needs_sampler(study):
            sample = sampler.sample(threads)
            chains, points = len(sample.points), sample.points.reshape(-1, posterior.dimension)
            draws = with_r0(study, continued(study, posterior.space.values(points), study.present))
            method, groups = "mcmc", sampling_groups(sample)
            attributes, warnings = sampling_report(posterior, sample)
        else:
            method = "prior" if study.settings.priors else "fixed"
            chains, draws, groups = 1, prior, {}
            attributes = {"converged": 1, "convergence": _UNSAMPLED[method], "failed_solves": 0}
        effects = (
            posterior.predictor.drawn_effects(draws, generator(study.seed, "effects"))
            if draws.keys() - {"r0"}
            else {}
        )
        draws = {**draws, **effects}
        groups["posterior"] = _arviz_group(study, draws, chains)
        if study.settings.priors:
            groups["log_prior"] = _log_prior_group(study, draws, chains)
        groups["prior"] = _arviz_group(study, prior, 1)
        groups["summary"] = summarise(study, draws, chains)
        if study.observations:
            groups |= checks(posterior, prior, draws, chains)
    warnings += warnings_of(study, groups)
    for line in warnings if attributes["converged"] else [attributes["convergence"], *warnings]:
        _log.warning("%s: %s", study.name, line)
    warnings += (message for _, message in study.cautions)
    attributes |= {"method": method, "warnings": "\n".join(warnings)}
    groups["posterior"].attrs |= attributes
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes | fit_inputs(study)), **groups})


def _prior_draws(posterior: Posterior) -> tuple[Values, list[str]]:
    """Draws of the priors, and warnings. Without a sampler, those out of bounds are redrawn."""
    study, count = posterior.study, posterior.study.prior_draws
    model, random = study.model, generator(study.seed, "prior")
    drawn = posterior.space.joint.draw(random, count)
    if needs_sampler(study) or not drawn:
        return drawn, []
    span = [study.start, study.present]
    if not (broken := breaches(model, of_model(model, drawn), span)):
        return drawn, []
    share = np.any([*broken.values()], axis=0).mean()
    cause = f"{share:.2%} of the draws of the priors break a bound"
    bound = bounds_words(model, max(broken, key=lambda name: broken[name].sum()))
    if share > _MOST_REJECTED:
        raise ComputationError(f"{cause}: {bound}. Narrow the priors.")
    while (outside := out_of_bounds(model, of_model(model, drawn), span)).any():
        for name, column in posterior.space.joint.draw(random, int(outside.sum())).items():
            drawn[name][outside] = column
    warning = f"{cause}, and were drawn again: {bound}. Check that such values are implausible."
    return drawn, [warning] if share > NOTABLE_FAILURES else []


def stored_draws(tree: xr.DataTree) -> Values:
    """All of a fit's draws of what has a prior, chain after chain."""
    variables = tree["posterior"].data_vars.items()
    return {str(name): draws.values.ravel() for name, draws in variables if name != "r0"}


def fit_inputs(study: Study) -> Attributes:
    """What the fit rests on, so that a later one can say what differs."""
    return {
        "fit_settings": json.dumps(study.fit_settings(), sort_keys=True),
        "fit_model": fingerprint([*study.model.files.values()]),
        "fit_code": fit_code(),
        "fit_model_content": study.model.content,
        "fit_tables": json.dumps(study.model.tables),
        "fit_rows": study.rows_key,
        "fit_seed": study.seed,
    }


def _sampler(posterior: Posterior, checkpoints: Path | None) -> Sampler:
    study = posterior.study
    unhurried = study.settings.sampler.model_copy(update={"max_minutes": None})
    settings = study.settings.model_copy(update={"sampler": unhurried})
    # A forecast takes its present from rows that it holds out, which are no part of its `fit_key`.
    key = f"{replace(study, settings=settings).fit_key} {study.present}" if checkpoints else ""
    sampler = Sampler(posterior, study.settings.sampler, study.seed, checkpoints, key)
    _refuse_too_many_rows(study, sampler.most_draws if needs_sampler(study) else 1)
    return sampler


def _refuse_too_many_rows(study: Study, draws: int) -> None:
    draws = max(draws, study.prior_draws)
    if len(study.observations) > (most := _limits.RESULT_VALUES // _COPIES // draws):
        raise InputError(
            f'study "{study.name}": {len(study.observations):,} rows are too many to check against '
            f"{draws:,} draws; the limit is {most:,}. Aggregate the rows, or lower "
            "sampler.target_ess."
        )


def _log_prior_group(study: Study, draws: Values, chains: int) -> xr.Dataset:
    """The log density of each value's prior, given the settings that it names."""
    joint = Joint({name: prior for name, prior in study.unknowns.priors.items() if name in draws})
    with np.errstate(all="ignore"):
        group = _arviz_group(study, joint.log_densities(draws), chains)
    for each in group.data_vars.values():
        each.attrs = {"long_name": f"log prior density of {each.long_name}", "units": "1"}
    return group


def _arviz_group(study: Study, draws: Values, chains: int) -> xr.Dataset:
    return xr.Dataset(
        {
            name: variable(("chain", "draw"), column.reshape(chains, -1), *labels(study, name))
            for name, column in draws.items()
        },
        {"chain": np.arange(chains), "draw": np.arange(draw_count(draws) // chains)},
    )
