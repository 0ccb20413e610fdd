"""The fitted parameters: their priors, and the unbounded coordinates that the sampler walks in."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit, log_expit, logit

from hivflow._distributions.priors import Prior
from hivflow._distributions.truncated import Distribution
from hivflow._types import Floats


class ParameterSpace:
    """Points are (count, dimension). Their columns are in the order of the names, sorted."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.distributions = {name: Distribution(priors[name]) for name in sorted(priors)}

    def values(self, points: Floats) -> dict[str, Floats]:
        columns = zip(self.distributions.items(), points.T, strict=True)
        return {name: _bounded(column, *prior.support)[0] for (name, prior), column in columns}

    def points(self, values: Mapping[str, Floats]) -> Floats:
        priors = self.distributions.items()
        return np.column_stack([_unbounded(values[name], *prior.support) for name, prior in priors])

    def log_prior(self, points: Floats) -> Floats:
        """The density of the points, which includes the Jacobian of the transformation."""
        total = np.zeros(len(points))
        with np.errstate(all="ignore"):
            for prior, column in zip(self.distributions.values(), points.T, strict=True):
                value, log_jacobian = _bounded(column, *prior.support)
                distances = _log_distances(column, *prior.support)
                total += prior.logpdf_near_bounds(value, *distances) + log_jacobian
        return np.where(np.isfinite(total), total, -np.inf)

    def draw(self, random: np.random.Generator, count: int) -> dict[str, Floats]:
        return {name: prior.ppf(random.random(count)) for name, prior in self.distributions.items()}


def _bounded(free: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """Values between the bounds, and the logarithm of their derivative."""
    if np.isinf(low) and np.isinf(high):
        return free, np.zeros_like(free)
    if np.isinf(low) or np.isinf(high):
        return (low + np.exp(free) if np.isinf(high) else high - np.exp(free)), free
    if low > 0:  # on the log scale, where the ratios of rates that data identify are straight lines
        logarithm, log_slope = _bounded(free, 0.0, np.log(high / low))
        return np.minimum(low * np.exp(logarithm), high), log_slope + logarithm + np.log(low)
    value = np.minimum(low + (high - low) * expit(free), high)
    return value, np.log(high - low) + log_expit(free) + log_expit(-free)


def _log_distances(free: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """Of a positive value from its lower and its upper bound, without rounding at either."""
    if np.isinf(high) or low < 0:
        return free, free
    if low == 0:
        return np.log(high) + log_expit(free), np.log(high) + log_expit(-free)
    width = np.log(high / low)
    short = np.log(width) + log_expit(-free)  # the logarithm of log(high / value)
    below = np.where(short < -30, short, np.log(-np.expm1(-np.exp(short))))
    return np.log(low * np.expm1(width * expit(free))), np.log(high) + below


def _unbounded(value: Floats, low: float, high: float) -> Floats:
    if np.isinf(low) and np.isinf(high):
        return value
    if np.isinf(low) or np.isinf(high):
        return np.log(np.maximum(value - low if np.isinf(high) else high - value, 1e-300))
    share = np.log(value / low) / np.log(high / low) if low > 0 else (value - low) / (high - low)
    return np.asarray(logit(np.clip(share, 1e-300, 1 - 1e-15)))
