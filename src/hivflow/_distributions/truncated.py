"""A prior truncated to its bounds, with a vectorised density and quantile function."""

import math
from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from hivflow._distributions.priors import Prior
from hivflow._errors import InputError
from hivflow._types import Floats


def quantiles(prior: Prior, levels: ArrayLike) -> Floats:
    """A prior's quantiles, without setting up a `Distribution` unless it is truncated."""
    if prior.dist in {"uniform", "loguniform"} or prior.support == prior.natural_range:
        return np.asarray(prior.quantiles(np.asarray(levels, dtype=float)))
    return _truncated(prior).ppf(levels)


def log_kernel(prior: Prior, x: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.asarray(prior.log_kernel(x, np.log(x), np.log1p(-x)))


@lru_cache(maxsize=1024)
def _truncated(prior: Prior) -> "Distribution":
    return Distribution(prior)


class Distribution:
    """A prior. SciPy gives its quantiles; the density avoids SciPy's cost per call."""

    def __init__(self, prior: Prior) -> None:
        self._prior, self.support = prior, prior.support
        whole = prior.law()
        # Far in the upper tail the cdf rounds to 1, where the survival function keeps its digits.
        in_upper_tail = self.support[0] > whole.median()
        self._measure = whole.sf if in_upper_tail else whole.cdf
        self._invert = whole.isf if in_upper_tail else whole.ppf
        self._start, self._end = (float(self._measure(bound)) for bound in self.support)
        if not (mass := abs(self._end - self._start)) > 0:
            raise InputError(
                f"the prior ({prior.describe()}) has no probability between its bounds. "
                "Move the bounds or widen the prior."
            )
        self._whole, self._log_mass = whole, math.log(mass)
        # Under a vague prior many values round to a bound, where the density is infinite.
        low, high = self.support
        self._inside = np.nextafter(low, high) + 1e-300, np.nextafter(high, low)
        self.log_constant = float(prior.log_constant()) - self._log_mass

    def logpdf(self, values: ArrayLike) -> Floats:
        x = np.asarray(values, dtype=float)
        density = log_kernel(self._prior, x) + self.log_constant
        inside = (x >= self.support[0]) & (x <= self.support[1]) & ~np.isnan(density)
        return np.where(inside, density, -np.inf)

    def ppf(self, probabilities: ArrayLike) -> Floats:
        levels = self._start + np.asarray(probabilities, dtype=float) * (self._end - self._start)
        return np.asarray(np.clip(self._invert(levels), *self.support))

    def normal_score(self, values: Floats) -> Floats:
        """The quantile of a standard normal that matches each value's in this prior."""
        values = np.clip(values, *self._inside)
        levels = (self._measure(values) - self._start) / (self._end - self._start)
        scores = scipy.special.ndtri(np.clip(levels, 1e-16, 1 - 1e-16))
        # Data in conflict with a prior pull values to where `levels` rounds to 0 or 1.
        tails = (self._whole.logcdf, self._whole.logsf)
        for sign, log_tail, bound in zip((1, -1), tails, self.support, strict=True):
            far = np.flatnonzero(sign * scores < -6)
            with np.errstate(all="ignore"):
                beyond = log_tail(values[far])
                beyond += np.log1p(-np.exp(log_tail(bound) - beyond)) - self._log_mass
            known = np.isfinite(beyond)
            scores[far[known]] = sign * scipy.special.ndtri_exp(beyond[known])
        return np.asarray(scores)
