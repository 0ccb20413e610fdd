"""The groups of posterior.nc that set a fit against its data, and the warnings that they give."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from hivflow._inference.combinations import identified_combinations
from hivflow._inference.learning import what_was_learnt
from hivflow._inference.loo import leave_one_out
from hivflow._inference.posterior import Posterior
from hivflow._inference.predictive import Prediction, describe_rows, over_draws
from hivflow._inference.predictor import Values
from hivflow._study.study import Study
from hivflow._wording import counted

Groups = dict[str, xr.Dataset]


def checks(posterior: Posterior, prior: Values, draws: Values, chains: int) -> Groups:
    predictor, study = posterior.predictor, posterior.study
    # The model's own values, with the spread of the data as it was fitted.
    defaults = {name: column for name, column in draws.items() if name in predictor.settings}
    rows = describe_rows(predictor)
    groups = {"observed_data": rows[["value"]], "constant_data": rows.drop_vars("value")}
    # One at a time, since each holds two arrays over (draw, row).
    unfitted = Prediction.of(predictor, defaults, "defaults").checks("default_")
    made = Prediction.of(predictor, prior, "prior")
    failures = ", ".join(f"{count:,} {cause}" for cause, count in sorted(made.failures.items()))
    before, groups["prior_predictive"] = made.checks("prior_"), _simulated(made, 1)
    del made
    made = Prediction.of(predictor, draws, "posterior")
    groups["posterior_predictive"] = _simulated(made, chains)
    by_row = xr.merge([made.checks(), before, unfitted])
    groups["row_checks"] = by_row.assign_attrs(prior_failures=failures)
    if not posterior.dimension:
        return groups
    pointwise, whole = made.expected, np.empty(len(made.expected))
    del made
    for part, values in predictor.parts(draws):
        pointwise[part] = predictor.scoring.log_likelihood(values, pointwise[part])
        whole[part] = (
            predictor.log_likelihood(values, predictor.expected(values))
            if study.effects
            else pointwise[part].sum(axis=1)
        )
    log_likelihood = over_draws(pointwise, chains, "log-likelihood")
    return groups | {
        "log_likelihood": log_likelihood,
        "loo": leave_one_out(predictor, log_likelihood["value"].values),
        "learning": what_was_learnt(posterior.space.joint, prior, draws, whole),
        "combinations": identified_combinations(posterior.space.joint, draws),
    }


def warnings_of(study: Study, groups: Mapping[str, xr.Dataset]) -> Iterator[str]:
    if "r0" in groups["posterior"] and (share := float(groups["posterior"]["r0"].isnull().mean())):
        yield f"R0 could not be computed for {100 * share:.3g}% of the draws."
    if "learning" in groups:
        learning = groups["learning"]
        pulled = learning["quantity"].values[learning["conflict"].values == 1]
        if names := ", ".join(dict.fromkeys(map(study.key_of, pulled))):
            yield f"The data pull {names} into the far tail of the prior. Check both."
        if rows := _flagged(study, groups, "prior_surprising"):
            yield f"The priors conflict with {rows}. Check the priors and those rows."
    if "row_checks" in groups and (rows := _flagged(study, groups, "surprising")):
        yield f"The model misses {rows}. Its results are then less certain than they look."


def _flagged(study: Study, groups: Mapping[str, xr.Dataset], flag: str) -> str:
    chosen = groups["row_checks"][flag].values == 1
    observables = groups["constant_data"]["observable"].values[chosen]
    names = ", ".join(sorted(study.model.declared_names(map(str, observables))))
    return names and f"{chosen.sum()} of {counted(len(chosen), 'row')} ({names})"


def _simulated(prediction: Prediction, chains: int) -> xr.Dataset:
    with np.errstate(over="ignore"):
        return over_draws(prediction.replicates.astype(np.float32), chains, "simulated data")
