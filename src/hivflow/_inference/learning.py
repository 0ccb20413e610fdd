"""What the data added to the priors.

Everything is measured in normal scores: each parameter is rescaled so that its prior is a standard
normal. That makes parameters comparable, whatever their units and the shapes of their priors.
"""

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from scipy import special

from hivflow._distributions.joint import Joint
from hivflow._distributions.learnt import normal_scores, verdict
from hivflow._inference.predictor import Values
from hivflow._inference.sampler.diagnostics import varies
from hivflow._inference.summary import intervals, variable
from hivflow._types import STATISTICS, Floats

_POWER = 1.01  # the step of power-scaling, as in Kallioinen et al. (2024)
_MOST_SCALED = 20_000  # draws; more would only cost time
_CONFLICT = 0.01


def what_was_learnt(
    joint: Joint, prior: Values, posterior: Values, log_likelihood: Floats
) -> xr.Dataset:
    """`prior` and `posterior` are draws of the parameters and of R0."""
    parameters = joint.normal_scores(posterior)
    scores = dict(zip(joint.order, parameters.T, strict=True))
    # These are scored against their marginal priors, not given their settings or the step before.
    derived = [name for name in joint.order if name not in joint.fixed]
    if "r0" in posterior and varies(prior["r0"]) and np.isfinite(posterior["r0"]).all():
        derived.append("r0")
    for name in derived:
        scores[name] = normal_scores(prior[name], posterior[name])
    table = np.column_stack(list(scores.values()))
    before, after = (
        np.column_stack([draws[name] for name in scores]) for draws in (prior, posterior)
    )
    contraction, shift = 1 - table.var(axis=0), table.mean(axis=0)
    # Shifting a prior by one of its standard deviations moves a mean by this covariance.
    pull = (after - after.mean(axis=0)).T @ parameters / len(after)
    pull /= np.maximum(after.std(axis=0), 1e-300)[:, None]
    sensitivities = (
        _power_scaling(after, -(parameters**2).sum(axis=1) / 2),
        _power_scaling(after, log_likelihood),
    )
    by_statistic = ("quantity", "statistic")
    return xr.Dataset(
        {
            "before": variable(by_statistic, intervals(before), "prior"),
            "after": variable(by_statistic, intervals(after), "posterior"),
            "contraction": variable(
                "quantity", contraction, "share of prior variance removed", "1"
            ),
            "shift": variable("quantity", shift, "move from the prior's centre", "prior sd"),
            "verdict": variable("quantity", list(map(verdict, contraction, shift)), "verdict"),
            "conflict": variable(
                "quantity", 2 * special.ndtr(-abs(shift)) < _CONFLICT, "in the prior's far tail"
            ),
            "prior_sensitivity": variable(
                "quantity", sensitivities[0], "to the priors' power", "1"
            ),
            "data_sensitivity": variable(
                "quantity", sensitivities[1], "to the likelihood's power", "1"
            ),
            "prior_pull": variable(
                ("quantity", "parameter"), pull, "move if a prior shifts by 1 sd", "posterior sd"
            ),
        },
        {
            "quantity": list(scores),
            "parameter": joint.order,
            "statistic": list(STATISTICS),
        },
    )


def _power_scaling(draws: Floats, log_density: Floats) -> list[float]:
    """How fast each column's distribution changes as the density is raised to a power."""
    powers = (1 / _POWER, _POWER)
    some = slice(None, None, len(draws) // _MOST_SCALED + 1)
    draws, log_density = draws[some], log_density[some]
    weights = [special.softmax((power - 1) * log_density)[None] for power in powers]
    return [
        float(array_stats.power_scale_sense(column[None], *weights, *powers))
        if varies(column)
        else 0.0
        for column in draws.T
    ]
