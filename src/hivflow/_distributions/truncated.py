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
    """For a caller that needs nothing else of the distribution."""
    if prior.dist == "uniform" or prior.support == prior.natural_range:
        return np.asarray(prior.quantiles(np.asarray(levels, dtype=float)))
    return _truncated(prior).ppf(levels)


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
        anchor = np.clip(self.ppf(0.5), *self._inside)
        self._constant = float(whole.logpdf(anchor) - self._kernel(anchor)) - self._log_mass

    def logpdf(self, values: ArrayLike) -> Floats:
        x = np.asarray(values, dtype=float)
        density = self._kernel(x) + self._constant
        inside = (x >= self.support[0]) & (x <= self.support[1]) & ~np.isnan(density)
        return np.where(inside, density, -np.inf)

    def logpdf_near_bounds(self, values: Floats, log_above: Floats, log_below: Floats) -> Floats:
        """Given too the logarithms of the distances to the lower and the upper bound.

        A vague beta or gamma prior has much of its mass at values that round to a bound.
        """
        low, high = self.support
        log_x = log_above if low == 0 else np.log(values)
        log_rest = log_below if high >= 1 else np.log1p(-values)  # used by a beta prior alone
        return np.asarray(self._prior.log_kernel(values, log_x, log_rest) + self._constant)

    def _kernel(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self._prior.log_kernel(x, np.log(x), np.log1p(-x)))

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
