"""Normal errors on the plain, the logarithmic or the logit scale."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import scipy

from hivflow._distributions.likelihoods.base import (
    LOG,
    LOGIT,
    Family,
    Noise,
    NumberOrName,
    Scale,
    Setting,
    no_share,
    within,
)
from hivflow._distributions.precision import effective_n, row_variance
from hivflow._observations.rows import Observation
from hivflow._types import Floats

_SOFTENED = 0.02


class _Gaussian(Family):
    is_normal = True

    def noise(self, rows: Sequence[Observation]) -> Noise:
        return _GaussianNoise(rows, self.scale())

    def problem(self, row: Observation, subject: str) -> str | None:
        has_interval = row.lower is not None and row.upper is not None and row.lower < row.upper
        if row.n or row.sd or has_interval or self.setting or row.censored:
            return None
        return (
            "this row does not say how uncertain it is. Add n, sd, or lower and upper; or give "
            f'"{row.observable}" a likelihood in the config, such as '
            "{dist: lognormal, sigma: 0.1}."
        )


class Normal(_Gaussian):
    setting_key = "sd"

    dist: Literal["normal"] = "normal"
    sd: NumberOrName = 0.0
    """In the observable's unit. Its square adds to any variance that a row states."""


class Lognormal(_Gaussian):
    setting_key = "sigma"

    dist: Literal["lognormal"] = "lognormal"
    sigma: NumberOrName = 0.0
    """On the scale of the natural logarithm. Its square adds to any variance that a row states."""

    def problem(self, row: Observation, subject: str) -> str | None:
        if row.value > 0:
            return super().problem(row, subject)
        return (
            f"{subject} needs a value above 0, but it is {row.value:g}. "
            "Give a bound such as <1, or choose normal or negative_binomial."
        )

    def scale(self) -> Scale:
        return LOG


class LogitNormal(_Gaussian):
    setting_key = "between_sd"

    dist: Literal["logit_normal"] = "logit_normal"
    between_sd: NumberOrName = 0.0
    """The spread between surveys on the logit scale. Its square adds to each row's variance."""

    def problem(self, row: Observation, subject: str) -> str | None:
        if row.value in {0, 1} and row.n is None:
            return f"{subject} can use a share of {row.value:g} only with its sample size. Add n."
        return no_share(row, subject) or super().problem(row, subject)

    def scale(self) -> Scale:
        return LOGIT


class _GaussianNoise(Noise):
    """Normal on some scale. With no spread at all, a censored row is a strict bound."""

    def __init__(self, rows: Sequence[Observation], scale: Scale) -> None:
        super().__init__(rows)
        self._scale = scale
        if scale.range[1] == 1:  # 0 and 1 have no logit: half a case is added to either side
            sizes = np.array([effective_n(row) or np.inf for row in rows])
            at_edge = np.isin(self.observed, scale.range)
            self.observed += at_edge * (0.5 - self.observed) / (sizes + 1)
        self._centre = scale.forward(self.observed)
        slopes = scale.slope(self.observed)
        self._log_slope = np.log(slopes)
        self._variance = np.array(
            [row_variance(row, scale.forward, s) for row, s in zip(rows, slopes, strict=True)]
        )

    def with_slopes(
        self, expected: Floats, setting: Setting, is_fitted: bool
    ) -> tuple[Floats, Floats, Floats | float]:
        if self.censored:
            if not np.any(setting):  # a strict bound has no slope, so it is softened
                setting = np.where(
                    self._variance > 0, 0.0, _SOFTENED * (np.abs(self._centre) + 1e-9)
                )
            return super().with_slopes(expected, setting, is_fitted)
        precision, error = (
            1 / (self._variance + setting**2),
            self._centre - self._scale.forward(expected),
        )
        pull = error * precision
        pointwise = self._log_slope + 0.5 * (np.log(precision / (2 * np.pi)) - error * pull)
        return pointwise, pull * self._scale.slope(expected), setting * (pull * pull - precision)

    def derivatives(
        self, expected: Floats, setting: Setting, scale: Scale
    ) -> tuple[Floats, Floats]:
        if self.censored:
            return super().derivatives(expected, setting, scale)
        precision = np.ones(expected.shape) / (self._variance + setting**2)
        return (self._centre - scale.forward(expected)) * precision, precision

    def _in_range(self, expected: Floats) -> Floats:
        return within(expected, *self._scale.range)

    def _log_density(self, expected: Floats, setting: Setting) -> Floats:
        variance = self._variance + setting**2
        squares = (self._centre - self._scale.forward(expected)) ** 2 / variance
        return np.asarray(self._log_slope - 0.5 * (np.log(2 * np.pi * variance) + squares))

    def _log_tail(self, expected: Floats, setting: Setting) -> Floats:
        score = (self._centre - self._scale.forward(expected)) / np.sqrt(
            self._variance + setting**2
        )
        return np.asarray(scipy.special.log_ndtr(score if self.censored == "<" else -score))

    def _draw(self, expected: Floats, setting: Setting, random: np.random.Generator) -> Floats:
        errors = np.sqrt(self._variance + setting**2) * random.standard_normal(expected.shape)
        return self._scale.back(self._scale.forward(expected) + errors)
