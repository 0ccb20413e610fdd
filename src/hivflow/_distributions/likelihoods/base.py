"""What all likelihoods share.

`expected` is over (draw, row), and `setting` is a number or a column with one for each draw.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import scipy
from pydantic import BeforeValidator, model_validator

from hivflow._files.schema import Section
from hivflow._observations.rows import Observation
from hivflow._types import Booleans, Floats

Setting = Floats | float
_ROUNDING = 1e-6  # by which a solved share may pass 1
_DIFFERENCE = 0.01
LEAST_DISPERSION = 1e-8  # below it, differences of log-gamma functions lose their digits


def _number_or_name(value: Any) -> Any:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if (is_number and math.isfinite(value)) or (isinstance(value, str) and value.isidentifier()):
        return value
    raise ValueError(
        f"found {str(value)[:60]!r}, but this needs a number or the name of a fitted parameter."
    )


NumberOrName = Annotated[float | str, BeforeValidator(_number_or_name)]


@dataclass(frozen=True)
class Scale:
    """The scale on which a normal likelihood has its errors, and on which effects add."""

    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    range: tuple[float, float]

    def shifted(self, values: Floats, by: Floats | float) -> Floats:
        with np.errstate(all="ignore"):
            return self.back(self.forward(within(values, *self.range)) + by)


def _logit(share: Floats) -> Floats:
    """Several times as fast as SciPy's."""
    with np.errstate(all="ignore"):
        return np.log(np.divide(share, 1 - share))


PLAIN = Scale(np.positive, np.positive, np.ones_like, (-np.inf, np.inf))
LOG = Scale(np.log, np.exp, np.reciprocal, (0, np.inf))
LOGIT = Scale(
    _logit,
    lambda x: scipy.special.expit(x),
    lambda p: 1 / (p * (1 - p)),
    (0, 1),
)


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

    def with_slopes(
        self, expected: Floats, setting: Setting, is_fitted: bool
    ) -> tuple[Floats, Floats, Floats | float]:
        """`log_likelihood`, and its slopes by the value and by a setting that `is_fitted`."""
        pointwise, step = self.log_likelihood(expected, setting), small_step(expected)
        by_value = (self.log_likelihood(expected + step, setting) - pointwise) / step
        if not is_fitted:
            return pointwise, by_value, 0.0
        nearby = self.log_likelihood(expected, setting * (1 - 1e-6))
        return pointwise, by_value, (pointwise - nearby) / (1e-6 * setting)

    def derivatives(
        self, expected: Floats, setting: Setting, scale: Scale
    ) -> tuple[Floats, Floats]:
        """The log-likelihood's slope on the `scale`, and how fast that slope falls, if it does."""
        step = _DIFFERENCE * (np.abs(self.observed) + 1e-9 if scale is PLAIN else 1.0)
        below, at, above = (
            self.log_likelihood(scale.shifted(expected, side * step), setting)
            for side in (-1, 0, 1)
        )
        return (above - below) / (2 * step), np.maximum((2 * at - above - below) / step**2, 0)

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


def small_step(values: Floats) -> Floats:
    """The step of a difference quotient. It is toward 0, so that a share stays in its range."""
    return 2e-8 * np.where(np.abs(values) < 1e-300, 1e-9, -values)


def within(values: Floats, least: float, most: float) -> Floats:
    inside: Booleans = (values >= least - _ROUNDING) & (values <= most + _ROUNDING)
    return np.where(inside, np.clip(values, least, most), np.nan)


class Family(Section):
    """A likelihood as the config states it."""

    setting_key: ClassVar[str] = ""  # no likelihood has more than one setting
    setting_limit: ClassVar[float] = math.inf
    is_normal: ClassVar[bool] = False  # on its scale

    effects: dict[str, NumberOrName] | None = None
    """By column of the data, such as site: the standard deviation of an effect for each value."""

    @property
    def setting(self) -> float | str:
        """The spread that the likelihood adds to a row's own: a number or a parameter's name."""
        setting: float | str = getattr(self, self.setting_key, 0.0)
        return setting

    @property
    def fitted_settings(self) -> dict[str, tuple[str, tuple[float, float]]]:
        """For each key that names a fitted parameter: that name, and the range it may take."""
        each = {f"effects {column}": (sd, math.inf) for column, sd in (self.effects or {}).items()}
        each[self.setting_key] = self.setting, self.setting_limit
        return {
            key: (name, (0.0, most)) for key, (name, most) in each.items() if isinstance(name, str)
        }

    def scale(self) -> Scale:
        return PLAIN

    def noise(self, rows: Sequence[Observation]) -> Noise:
        raise NotImplementedError

    def problem(self, row: Observation, subject: str) -> str | None:
        """Why the row cannot be used, and the remedy. `subject` is this likelihood in words."""
        raise NotImplementedError

    @model_validator(mode="after")
    def _check_setting(self) -> Self:
        if not isinstance(self.setting, str) and not 0 <= self.setting < self.setting_limit:
            limit = f" and below {self.setting_limit:g}" if self.setting_limit < math.inf else ""
            raise ValueError(f"{self.setting_key} is {self.setting:g}. Make it at least 0{limit}.")
        if any(not isinstance(sd, str) and sd <= 0 for sd in (self.effects or {}).values()):
            raise ValueError("the standard deviation of effects must be above 0. Raise it.")
        if len(self.effects or ()) > 1 and not self.is_normal:
            raise ValueError(
                "effects by several columns need a likelihood that is normal on some scale. "
                "Choose logit_normal, lognormal or normal."
            )
        return self


def last_below(bound: Floats, censored: str) -> Floats:
    """The greatest count on the lower side of a bound, which itself is excluded by < and by >."""
    bound = np.round(bound, 9)
    return np.ceil(bound) - 1 if censored == "<" else np.floor(bound)


def unusable_bound(row: Observation, greatest: float) -> str | None:
    if (row.censored, row.value) in {("<", 0), (">", greatest)}:
        return f"no value can be {row.censored}{row.value:g}. Correct the bound."
    return None


def no_share(row: Observation, subject: str) -> str | None:
    if 0 <= row.value <= 1:
        return None
    return f"{subject} needs a share, but the value is {row.value:g}. Write 56% or 0.56."
