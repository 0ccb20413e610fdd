"""Sensitivity over the posterior, whose parameters are correlated, from its draws alone."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from hivflow._estimators import (
    additive_basis,
    is_well_known,
    jackknife_half_width,
    orthonormal,
    projected_on,
    ranks,
    smooth_basis,
)
from hivflow._sensitivity import outputs
from hivflow._study.draws import select_draws
from hivflow._study.study import Study
from hivflow._types import Floats

# With fewer, the intervals are too wide for any ranking.
_FEWEST_DRAWS = 2_000
_JACKKNIFE_PARTS = 20
_Factors = list[list[int]]  # the columns of each


def given_data(study: Study, posterior: xr.DataTree) -> xr.Dataset:
    """The contents of given_data.nc."""
    count = max(study.settings.draws, _FEWEST_DRAWS)
    draws = select_draws(study, posterior, count, as_sampled=True)
    parameters = {name: draws[name] for name in study.fitted}
    values = outputs.evaluate_outputs(study, parameters)
    inputs = np.array(list(parameters.values())).reshape(-1, len(values)).T
    factors, position = study.factors(parameters), {name: i for i, name in enumerate(parameters)}
    columns = [[position[name] for name in names] for names in factors.values()]
    failed = (~np.isfinite(values)).sum(axis=0)
    values[:, failed > 0] = 0.0
    varying = outputs.varies(values.mean(axis=0), values.std(axis=0))

    measures = {}
    for name, measure, words in (
        ("S1", first_order, "share of the posterior variance explained"),
        ("prcc", partial_rank_correlation, "partial rank correlation"),
    ):
        estimate, half_width = np.full((2, values.shape[1], len(factors)), np.nan)
        if varying.any():
            estimate[varying], half_width[varying] = _jackknifed(
                partial(measure, factors=columns), inputs, values[:, varying]
            )
        measures[name] = estimate, words
        measures[f"{name}_conf"] = half_width, f"half-width of the 95% interval of the {words}"
    widest = np.maximum(measures["S1_conf"][0], measures["prcc_conf"][0])
    precise = (widest <= study.settings.sensitivity.tolerance).all(axis=1)
    if varying.any():
        squares = np.array_split((values - values.mean(axis=0)) ** 2, _JACKKNIFE_PARTS)
        precise &= is_well_known(np.array([part.mean(axis=0) for part in squares]))
    status = outputs.judged(failed, len(values), varying, precise)
    distribution = outputs.drawn_from(study)
    result = outputs.frame(study, list(factors), status, failed, distribution)
    for name, (estimate, words) in measures.items():
        result[name] = (("output", "parameter"), estimate, {"long_name": words, "units": "1"})
    return result.assign_attrs(draws=len(values))


def first_order(inputs: Floats, values: Floats, factors: _Factors | None = None) -> Floats:
    """Var E[Y | X] / Var Y over (output, input), by regression, less what chance would explain.

    It needs no independence: it includes what an input tells about those that it goes with.
    The inputs of one of the `factors` count together, each by a quadratic in its normal scores.
    """
    factors = factors or [[index] for index in range(inputs.shape[1])]
    shares = np.empty((values.shape[1], len(factors)))
    centred = values - values.mean(axis=0)
    for index, own in enumerate(factors):
        basis = smooth_basis(inputs[:, own[0]]) if len(own) == 1 else additive_basis(inputs[:, own])
        residuals = centred - projected_on(basis, centred)
        unexplained = (residuals**2).sum(axis=0) / (len(values) - basis.shape[1])
        shares[:, index] = 1 - unexplained / centred.var(axis=0, ddof=1)
    return shares


def partial_rank_correlation(
    inputs: Floats, values: Floats, factors: _Factors | None = None
) -> Floats:
    """Over (output, input): the correlation of ranks once the other inputs' are regressed out.

    One of the `factors` that has several inputs counts by the mean of their ranks.
    """
    if factors and len(factors) < inputs.shape[1]:
        inputs = np.column_stack([ranks(inputs[:, own]).mean(axis=1) for own in factors])
    ranked, outcome = (ranks(x) / len(x) for x in (inputs, values))
    correlations = np.zeros((values.shape[1], inputs.shape[1]))
    for index in range(inputs.shape[1]):
        columns = np.column_stack([np.ones(len(ranked)), np.delete(ranked, index, axis=1)])
        others = orthonormal(columns, np.finfo(float).eps * len(ranked))
        own, left = (x - projected_on(others, x) for x in (ranked[:, index], outcome))
        scale = np.linalg.norm(own) * np.linalg.norm(left, axis=0)
        # Where the others leave nothing but rounding, there is nothing to correlate.
        np.divide(own @ left, scale, out=correlations[:, index], where=scale > 1e-9 * len(own))
    return correlations


def _jackknifed(
    measure: Callable[[Floats, Floats], Floats], inputs: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """By blocks of successive draws, which allows for their autocorrelation."""
    part = np.arange(len(values)) * _JACKKNIFE_PARTS // len(values)
    kept = [part != left_out for left_out in range(_JACKKNIFE_PARTS)]
    # An output that varies in one part alone has no interval, and so is not ranked.
    with np.errstate(all="ignore"):
        without_one = np.array([measure(inputs[rows], values[rows]) for rows in kept])
        return measure(inputs, values), jackknife_half_width(without_one)
