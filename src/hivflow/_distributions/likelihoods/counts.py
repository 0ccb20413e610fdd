"""Counts of events: the Poisson, and the negative binomial for overdispersion."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
import scipy

from hivflow._distributions.likelihoods.base import (
    LEAST_DISPERSION,
    LOG,
    Family,
    Noise,
    NumberOrName,
    Scale,
    Setting,
    last_below,
    unusable_bound,
    within,
)
from hivflow._observations.rows import Observation
from hivflow._types import Floats


class _Count(Family):
    def scale(self) -> Scale:
        return LOG

    def noise(self, rows: Sequence[Observation]) -> Noise:
        return _CountNoise(rows)

    def problem(self, row: Observation, subject: str) -> str | None:
        # A count that was adjusted, as for late reports, need not be whole.
        is_fraction = (row.is_share or row.percent or row.value < 1) and not row.censored
        if row.value < 0 or (is_fraction and not float(row.value).is_integer()):
            return (
                f"{subject} needs a count, but the value is {row.value:g}. "
                "Give a number of events, or choose lognormal or normal."
            )
        return unusable_bound(row, math.inf)


class Poisson(_Count):
    dist: Literal["poisson"] = "poisson"


class NegativeBinomial(_Count):
    setting_key = "dispersion"

    dist: Literal["negative_binomial"] = "negative_binomial"
    dispersion: NumberOrName
    """A count with mean m has the variance m + dispersion m²."""


class _CountNoise(Noise):
    """Negative binomial, or Poisson where the dispersion is the number 0."""

    def __init__(self, rows: Sequence[Observation]) -> None:
        super().__init__(rows)
        self._split = last_below(self.observed, self.censored)
        self._log_factorial = scipy.special.gammaln(self.observed + 1)

    def with_slopes(
        self, expected: Floats, setting: Setting, is_fitted: bool
    ) -> tuple[Floats, Floats, Floats | float]:
        if self.censored:
            return super().with_slopes(expected, setting, is_fitted)
        k, size = self.observed, 1 / np.maximum(setting, LEAST_DISPERSION)
        excess = (k - expected) / (size + expected)
        by_value = np.where(k > 0, size * excess / expected, -size / (size + expected))
        by_size: Floats | float = 0.0
        if is_fitted:
            ways = scipy.special.digamma(k + size) - scipy.special.digamma(size)
            by_size = (ways - np.log1p(expected / size) - excess) * (setting > LEAST_DISPERSION)
        return self.log_likelihood(expected, setting), by_value, -size * size * by_size

    def _in_range(self, expected: Floats) -> Floats:
        return within(expected, 0, 1e15)  # NumPy draws no larger count

    def _log_density(self, expected: Floats, setting: Setting) -> Floats:
        k = self.observed
        if not np.any(setting):
            return np.asarray(scipy.special.xlogy(k, expected) - expected - self._log_factorial)
        size = 1 / np.maximum(setting, LEAST_DISPERSION)
        ways = scipy.special.gammaln(k + size) - scipy.special.gammaln(size) - self._log_factorial
        return np.asarray(
            ways + scipy.special.xlogy(k, expected / size) - (k + size) * np.log1p(expected / size)
        )

    def _log_tail(self, expected: Floats, setting: Setting) -> Floats:
        size = 1 / np.maximum(setting, LEAST_DISPERSION)
        law, *shapes = (
            (scipy.stats.nbinom, size, size / (size + expected))
            if np.any(setting)
            else (scipy.stats.poisson, expected)
        )
        return np.asarray((law.logcdf if self.censored == "<" else law.logsf)(self._split, *shapes))

    def _draw(self, expected: Floats, setting: Setting, random: np.random.Generator) -> Floats:
        size = 1 / np.maximum(setting, LEAST_DISPERSION)
        means = np.minimum(random.gamma(size, expected / size), 1e18)
        return np.asarray(random.poisson(means), dtype=float)
