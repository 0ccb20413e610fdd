"""From a study to the contents of posterior.nc."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from hivflow._config.study import Study
from hivflow._errors import ComputationError
from hivflow._fingerprint import ENGINE, code_fingerprint, fingerprint
from hivflow._inference.combinations import identified_combinations
from hivflow._inference.convergence import Attributes, sampling_groups, sampling_report
from hivflow._inference.learning import what_was_learnt
from hivflow._inference.loo import compare, leave_one_out
from hivflow._inference.posterior import Posterior, with_r0
from hivflow._inference.predictive import Prediction, describe_rows, over_draws
from hivflow._inference.predictor import Values
from hivflow._inference.sampler.checkpoints import checkpoint_path
from hivflow._inference.sampler.ensemble import ImpossibleDataError
from hivflow._inference.sampler.run import Sampler
from hivflow._inference.summary import labels, summarise, variable
from hivflow._model.model import draw_count
from hivflow._seeds import generator

__all__ = ["checkpoint_path", "compare", "fit", "needs_sampler", "run_ensemble", "stored_draws"]

_log = logging.getLogger(__name__)
_PRIOR_DRAWS = 4_000
_UNSAMPLED = {
    "prior": "There are no data: these are independent draws from the priors.",
    "fixed": "There are no priors: nothing is fitted, and the results carry no uncertainty.",
}


def needs_sampler(study: Study) -> bool:
    return bool(study.observations and study.settings.priors)


def run_ensemble(study: Study, index: int, checkpoints: Path) -> None:
    """Do one ensemble's share of a fit that `needs_sampler`, and leave it at `checkpoint_path`."""
    posterior = Posterior(study)
    with _sampler(posterior, checkpoints) as sampler:
        sampler.run_ensemble(index)


def fit(study: Study, checkpoints: Path | None = None, threads: int = 1) -> xr.DataTree:
    """The posterior and its checks. Neither `checkpoints` nor `threads` changes the result."""
    posterior = Posterior(study)
    with _sampler(posterior, checkpoints) as sampler:
        size = max(_PRIOR_DRAWS, study.settings.sampler.target_ess)
        prior = with_r0(study, posterior.space.draw(generator(study.seed, "prior"), size))
        if needs_sampler(study):
            sample = sampler.sample(threads)
            chains, points = len(sample.points), sample.points.reshape(-1, posterior.dimension)
            draws = with_r0(study, posterior.space.values(points))
            method, groups = "mcmc", sampling_groups(sample)
            attributes, warnings = sampling_report(posterior, sample)
            groups |= _checks_of_fit(posterior, prior, draws, chains)
        else:
            method = "prior" if study.settings.priors else "fixed"
            chains, draws, groups, warnings = 1, prior, {}, []
            attributes = {"converged": 1, "convergence": _UNSAMPLED[method], "failed_solves": 0}
        groups["posterior"] = _arviz_group(study, draws, chains)
        groups["prior"] = _arviz_group(study, prior, 1)
        groups["summary"] = summarise(study, draws, chains)
        if study.observations:
            groups |= _checks_of_rows(posterior, prior, draws, chains)
    warnings += _warnings(groups)
    for line in warnings if attributes["converged"] else [attributes["convergence"], *warnings]:
        _log.warning("%s: %s", study.name, line)
    attributes |= {"method": method, "warnings": "\n".join(warnings)}
    groups["posterior"].attrs |= attributes
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes | _inputs(study)), **groups})


def stored_draws(tree: xr.DataTree) -> Values:
    """All of a fit's draws of what has a prior, chain after chain."""
    variables = tree["posterior"].data_vars.items()
    return {str(name): draws.values.ravel() for name, draws in variables if name != "r0"}


def _inputs(study: Study) -> Attributes:
    """What the fit rests on apart from the rows, so that a later one can say what differs."""
    return {
        "fit_settings": json.dumps(study.fit_settings(), sort_keys=True),
        "fit_model": fingerprint([*study.model.files.values()]),
        "fit_code": code_fingerprint(*ENGINE, "_inference"),
        "fit_seed": study.seed,
    }


@contextmanager
def _sampler(posterior: Posterior, checkpoints: Path | None) -> Iterator[Sampler]:
    study = posterior.study
    key = study.fit_key if checkpoints else ""
    try:
        # How BLAS rounds can depend on its number of threads.
        with threadpool_limits(1, user_api="blas"):
            yield Sampler(posterior, study.settings.sampler, study.seed, checkpoints, key)
    except ComputationError as error:
        remedy = f" {posterior.obstacle()}" if isinstance(error, ImpossibleDataError) else ""
        raise ComputationError(f'study "{study.name}": {error}{remedy}') from None


def _arviz_group(study: Study, draws: Values, chains: int) -> xr.Dataset:
    return xr.Dataset(
        {
            name: variable(("chain", "draw"), column.reshape(chains, -1), *labels(study, name))
            for name, column in draws.items()
        },
        {"chain": np.arange(chains), "draw": np.arange(draw_count(draws) // chains)},
    )


def _checks_of_fit(
    posterior: Posterior, prior: Values, draws: Values, chains: int
) -> dict[str, xr.Dataset]:
    predictor = posterior.predictor
    pointwise = predictor.log_likelihood(draws, predictor.expected(draws))
    log_likelihood = over_draws(pointwise, chains, "log-likelihood")
    return {
        "log_likelihood": log_likelihood,
        "loo": leave_one_out(predictor, log_likelihood["value"].values),
        "learning": what_was_learnt(posterior.space, prior, draws, pointwise.sum(axis=1)),
        "combinations": identified_combinations(posterior.space, draws),
    }


def _checks_of_rows(
    posterior: Posterior, prior: Values, draws: Values, chains: int
) -> dict[str, xr.Dataset]:
    predictor = posterior.predictor
    # The model's own values, with the spread of the data as it was fitted.
    settings = {likelihood.setting for likelihood in predictor.likelihoods}
    defaults = {name: column for name, column in draws.items() if name in settings}
    before = Prediction.of(predictor, prior, "prior")
    after = Prediction.of(predictor, draws, "posterior")
    unfitted = Prediction.of(predictor, defaults, "defaults")
    checks = xr.merge([after.checks(), before.checks("prior_"), unfitted.checks("default_")])
    failures = (f"{count:,} {cause}" for cause, count in sorted(before.failures.items()))
    rows = describe_rows(predictor)
    return {
        "observed_data": rows[["value"]],
        "constant_data": rows.drop_vars("value"),
        "prior_predictive": over_draws(before.replicates.astype(np.float32), 1, "simulated data"),
        "posterior_predictive": over_draws(
            after.replicates.astype(np.float32), chains, "simulated data"
        ),
        "row_checks": checks.assign_attrs(prior_failures=", ".join(failures)),
    }


def _warnings(groups: dict[str, xr.Dataset]) -> list[str]:
    found = []
    if "r0" in groups["posterior"] and (share := float(groups["posterior"]["r0"].isnull().mean())):
        found.append(f"R0 could not be computed for {share:.2%} of the draws.")
    if "learning" in groups:
        learning = groups["learning"]
        if names := ", ".join(learning["quantity"].values[learning["conflict"].values == 1]):
            found.append(f"The data pull {names} into the far tail of the prior. Check both.")
    for flag, problem in (
        ("prior_surprising", "The priors conflict with {}. Check the priors and those rows."),
        ("surprising", "The model misses {}. Its intervals are then likely to be too narrow."),
    ):
        if "row_checks" in groups and (missed := groups["row_checks"][flag].values == 1).any():
            names = ", ".join(np.unique(groups["constant_data"]["observable"].values[missed]))
            found.append(problem.format(f"{missed.sum()} of {len(missed)} rows ({names})"))
    return found
