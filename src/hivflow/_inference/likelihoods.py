"""How rows of data scatter around the model's values.

`expected` is over (draw, row), and `setting` is a number or a column with one for each draw.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special, stats
from scipy.special import gammaln, xlogy

from hivflow._inference.precision import effective_n, implied_n, own_variance
from hivflow._observations.rows import Observation
from hivflow._types import Booleans, Floats

Setting = Floats | float
_ROUNDING = 1e-6  # by which a solved share may pass 1
_LEAST_DISPERSION = 1e-8  # below it, differences of log-gamma functions lose their digits


class Noise(ABC):
    """One likelihood for rows that are all censored in the same way, or all not."""

    def __init__(self, rows: Sequence[Observation]) -> None:
        self.censored = rows[0].censored
        self.observed = np.array([row.value for row in rows], dtype=float)
        self.log_resolution = np.zeros(len(rows))  # turns a probability into a density of `value`

    def log_likelihood(self, expected: Floats, setting: Setting) -> Floats:
        """NaN where `expected` is NaN, and -inf where the likelihood cannot take it."""
        measure = self._log_tail if self.censored else self._log_density
        with np.errstate(all="ignore"):
            values = measure(self._in_range(expected), setting)
        return np.where(np.isnan(values) & ~np.isnan(expected), -np.inf, values)

    def replicate(self, expected: Floats, setting: Setting, random: np.random.Generator) -> Floats:
        """New data like these rows, uncensored; NaN where `expected` cannot be used."""
        expected = self._in_range(expected)
        usable = np.isfinite(expected)
        with np.errstate(all="ignore"):
            return np.where(
                usable, self._draw(np.where(usable, expected, 0), setting, random), np.nan
            )

    @abstractmethod
    def _in_range(self, expected: Floats) -> Floats: ...

    @abstractmethod
    def _log_density(self, expected: Floats, setting: Setting) -> Floats: ...

    @abstractmethod
    def _log_tail(self, expected: Floats, setting: Setting) -> Floats: ...

    @abstractmethod
    def _draw(self, expected: Floats, setting: Setting, random: np.random.Generator) -> Floats: ...


def _within(values: Floats, least: float, most: float) -> Floats:
    inside: Booleans = (values >= least - _ROUNDING) & (values <= most + _ROUNDING)
    return np.where(inside, np.clip(values, least, most), np.nan)


@dataclass(frozen=True)
class Scale:
    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    range: tuple[float, float]


class Gaussian(Noise):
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
            [own_variance(row, scale.forward, s) for row, s in zip(rows, slopes, strict=True)]
        )

    def _in_range(self, expected: Floats) -> Floats:
        return _within(expected, *self._scale.range)

    def _log_density(self, expected: Floats, setting: Setting) -> Floats:
        variance = self._variance + setting**2
        squares = (self._centre - self._scale.forward(expected)) ** 2 / variance
        return np.asarray(self._log_slope - 0.5 * (np.log(2 * np.pi * variance) + squares))

    def _log_tail(self, expected: Floats, setting: Setting) -> Floats:
        score = (self._centre - self._scale.forward(expected)) / np.sqrt(
            self._variance + setting**2
        )
        return np.asarray(special.log_ndtr(score if self.censored == "<" else -score))

    def _draw(self, expected: Floats, setting: Setting, random: np.random.Generator) -> Floats:
        errors = np.sqrt(self._variance + setting**2) * random.standard_normal(expected.shape)
        return self._scale.back(self._scale.forward(expected) + errors)


class Binomial(Noise):
    """A rounded share or a design effect leaves a fractional count, which is used as it is."""

    def __init__(self, rows: Sequence[Observation]) -> None:
        super().__init__(rows)
        self._n = np.array([effective_n(row) or implied_n(row) for row in rows], dtype=float)
        self._k = self.observed * self._n
        self._whole_n = np.maximum(np.rint(self._n), 1).astype(int)
        self._split = _last_below(self.observed * self._whole_n, self.censored)
        if not self.censored:
            self.observed = np.rint(self.observed * self._whole_n) / self._whole_n
            self.log_resolution = np.log(self._n)
        self._log_choices = _log_choose(self._n, self._k)

    def _in_range(self, expected: Floats) -> Floats:
        return _within(expected, 0, 1)

    def _log_density(self, expected: Floats, setting: Setting) -> Floats:
        # NumPy's logarithms are several times faster than SciPy's xlogy.
        cases = np.where(self._k > 0, self._k * np.log(expected), 0 * expected)
        others = np.where(self._k < self._n, (self._n - self._k) * np.log(1 - expected), 0.0)
        return np.asarray(self._log_choices + cases + others)

    def _log_tail(self, expected: Floats, setting: Setting) -> Floats:
        tail = stats.binom.logcdf if self.censored == "<" else stats.binom.logsf
        return np.asarray(tail(self._split, self._whole_n, expected))

    def _draw(self, expected: Floats, setting: Setting, random: np.random.Generator) -> Floats:
        return np.asarray(random.binomial(self._whole_n, expected) / self._whole_n)


class BetaBinomial(Binomial):
    def _log_density(self, expected: Floats, setting: Setting) -> Floats:
        return _log_beta_binomial(self._k, self._n, *_beta_shapes(expected, setting))

    def _log_tail(self, expected: Floats, setting: Setting) -> Floats:
        # SciPy sums this tail in a Python loop over the draws.
        a, b = _beta_shapes(expected, setting)
        tails = np.full(expected.shape, -np.inf)
        for row, (split, n) in enumerate(zip(self._split, self._whole_n, strict=True)):
            counts = np.arange(split + 1) if self.censored == "<" else np.arange(split + 1, n + 1)
            for block in np.array_split(counts, len(counts) // 256 + 1):
                masses = _log_beta_binomial(block, n, a[:, [row]], b[:, [row]])
                tails[:, row] = np.logaddexp(tails[:, row], special.logsumexp(masses, axis=1))
        return tails

    def _draw(self, expected: Floats, setting: Setting, random: np.random.Generator) -> Floats:
        return super()._draw(random.beta(*_beta_shapes(expected, setting)), setting, random)


class Counts(Noise):
    """Negative binomial, or Poisson where the dispersion is the number 0."""

    def __init__(self, rows: Sequence[Observation]) -> None:
        super().__init__(rows)
        self._split = _last_below(self.observed, self.censored)
        self._log_factorial = gammaln(self.observed + 1)

    def _in_range(self, expected: Floats) -> Floats:
        return _within(expected, 0, 1e15)  # NumPy draws no larger count

    def _log_density(self, expected: Floats, setting: Setting) -> Floats:
        k = self.observed
        if not np.any(setting):
            return np.asarray(xlogy(k, expected) - expected - self._log_factorial)
        size = 1 / np.maximum(setting, _LEAST_DISPERSION)
        ways = gammaln(k + size) - gammaln(size) - self._log_factorial
        return np.asarray(ways + xlogy(k, expected / size) - (k + size) * np.log1p(expected / size))

    def _log_tail(self, expected: Floats, setting: Setting) -> Floats:
        size = 1 / np.maximum(setting, _LEAST_DISPERSION)
        law, *shapes = (
            (stats.nbinom, size, size / (size + expected))
            if np.any(setting)
            else (stats.poisson, expected)
        )
        return np.asarray((law.logcdf if self.censored == "<" else law.logsf)(self._split, *shapes))

    def _draw(self, expected: Floats, setting: Setting, random: np.random.Generator) -> Floats:
        size = 1 / np.maximum(setting, _LEAST_DISPERSION)
        means = np.minimum(random.gamma(size, expected / size), 1e18)
        return np.asarray(random.poisson(means), dtype=float)


_PLAIN = Scale(np.positive, np.positive, np.ones_like, (-np.inf, np.inf))
_LOG = Scale(np.log, np.exp, np.reciprocal, (0, np.inf))
_LOGIT = Scale(special.logit, special.expit, lambda share: 1 / (share * (1 - share)), (0, 1))

NOISES: dict[str, Callable[[Sequence[Observation]], Noise]] = {
    "binomial": Binomial,
    "beta_binomial": BetaBinomial,
    "logit_normal": lambda rows: Gaussian(rows, _LOGIT),
    "normal": lambda rows: Gaussian(rows, _PLAIN),
    "lognormal": lambda rows: Gaussian(rows, _LOG),
    "poisson": Counts,
    "negative_binomial": Counts,
}


def _last_below(bound: Floats, censored: str) -> Floats:
    """The greatest count on the lower side of a bound, which itself is excluded by < and by >."""
    bound = np.round(bound, 9)
    return np.ceil(bound) - 1 if censored == "<" else np.floor(bound)


def _log_choose(n: Floats, k: Floats) -> Floats:
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))


def _beta_shapes(mean: Floats, dispersion: Setting) -> tuple[Floats, Floats]:
    total = 1 / np.maximum(dispersion, _LEAST_DISPERSION) - 1
    return np.maximum(mean * total, 1e-300), np.maximum((1 - mean) * total, 1e-300)


def _log_beta_binomial(k: Floats, n: Floats, a: Floats, b: Floats) -> Floats:
    return np.asarray(_log_choose(n, k) + special.betaln(k + a, n - k + b) - special.betaln(a, b))
