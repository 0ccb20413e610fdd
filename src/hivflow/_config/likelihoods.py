"""The `likelihoods` of a study, and which one a row of data gets when none is named."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hivflow._files.schema import Section

if TYPE_CHECKING:
    from hivflow._observations.rows import Observation

_LOPSIDED = 1.25  # the ratio of an interval's arms


def _number_or_name(value: Any) -> Any:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if (is_number and math.isfinite(value)) or (isinstance(value, str) and value.isidentifier()):
        return value
    raise ValueError(
        f"found {str(value)[:60]!r}, but this needs a number or the name of a fitted parameter."
    )


_Setting = Annotated[float | str, BeforeValidator(_number_or_name)]


class _Likelihood(Section):
    setting_key: ClassVar[str] = ""  # no likelihood has more than one setting
    setting_limit: ClassVar[float] = math.inf

    @property
    def setting(self) -> float | str:
        """The spread that the likelihood adds to a row's own: a number or a parameter's name."""
        setting: float | str = getattr(self, self.setting_key, 0.0)
        return setting

    @property
    def fitted_settings(self) -> dict[str, tuple[str, tuple[float, float]]]:
        """For each key that names a fitted parameter: that name, and the range it may take."""
        if isinstance(self.setting, str):
            return {self.setting_key: (self.setting, (0.0, self.setting_limit))}
        return {}

    @model_validator(mode="after")
    def _check_setting(self) -> Self:
        if not isinstance(self.setting, str) and not 0 <= self.setting < self.setting_limit:
            limit = f" and below {self.setting_limit:g}" if self.setting_limit < math.inf else ""
            raise ValueError(f"{self.setting_key} is {self.setting:g}. Make it at least 0{limit}.")
        return self


class Binomial(_Likelihood):
    dist: Literal["binomial"] = "binomial"


class BetaBinomial(_Likelihood):
    setting_key = "dispersion"
    setting_limit = 1.0

    dist: Literal["beta_binomial"] = "beta_binomial"
    dispersion: _Setting
    """The correlation within a survey: the binomial variance grows by 1 + (n - 1) dispersion."""


class LogitNormal(_Likelihood):
    setting_key = "between_sd"

    dist: Literal["logit_normal"] = "logit_normal"
    between_sd: _Setting = 0.0
    """The spread between surveys on the logit scale. Its square adds to each row's variance."""


class Normal(_Likelihood):
    setting_key = "sd"

    dist: Literal["normal"] = "normal"
    sd: _Setting = 0.0
    """In the observable's unit. Its square adds to any variance that a row states."""


class Lognormal(_Likelihood):
    setting_key = "sigma"

    dist: Literal["lognormal"] = "lognormal"
    sigma: _Setting = 0.0
    """On the scale of the natural logarithm. Its square adds to any variance that a row states."""


class Poisson(_Likelihood):
    dist: Literal["poisson"] = "poisson"


class NegativeBinomial(_Likelihood):
    setting_key = "dispersion"

    dist: Literal["negative_binomial"] = "negative_binomial"
    dispersion: _Setting
    """A count with mean m has the variance m + dispersion m²."""


Likelihood = Annotated[
    Binomial | BetaBinomial | LogitNormal | Normal | Lognormal | Poisson | NegativeBinomial,
    Field(discriminator="dist"),
]


def default_likelihood(row: "Observation") -> Likelihood:
    """Binomial with `n` or few cases; else normal on the scale that suits the interval best."""
    if row.n is not None or is_pressed_share(row):
        return Binomial()
    if row.sd is not None or row.lower is None or row.upper is None:
        return Normal()
    if not 0 < row.lower < row.value < row.upper:
        return Normal()
    scales: list[tuple[Likelihood, Callable[[float], float]]] = [
        (Normal(), float),
        (Lognormal(), math.log),
    ]
    if row.upper < 1:
        scales.append((LogitNormal(), lambda share: math.log(share / (1 - share))))
    points = (row.lower, row.value, row.upper)
    return min(scales, key=lambda scale: _asymmetry(*map(scale[1], points)))[0]


def is_pressed_share(row: "Observation") -> bool:
    """Whether a share's interval is lopsided for ending at 0 or 1, as few cases make it."""
    if not row.is_share or row.sd is not None or row.lower is None or row.upper is None:
        return False
    below, above = row.value - row.lower, row.upper - row.value
    at_zero = row.lower == 0 and row.upper < 1 and above > _LOPSIDED * below
    return at_zero or (row.upper == 1 and row.lower > 0 and below > _LOPSIDED * above)


def _asymmetry(lower: float, middle: float, upper: float) -> float:
    return abs(upper + lower - 2 * middle) / (upper - lower)


def check_row(likelihood: Likelihood | None, row: "Observation") -> str | None:
    """Why `row` cannot be used with the likelihood (or with its default), and the remedy."""
    chosen = likelihood or default_likelihood(row)
    subject = f'the {chosen.dist} likelihood of "{row.observable}"'
    if row.design_effect != 1 and row.n is None:
        return "a design effect divides n, and this row has none. Add n, or widen sd instead."
    if isinstance(chosen, Poisson | NegativeBinomial):
        return _check_count(subject, row)
    if isinstance(chosen, Binomial | BetaBinomial | LogitNormal) and not 0 <= row.value <= 1:
        return f"{subject} needs a share, but the value is {row.value:g}. Write 56% or 0.56."
    if isinstance(chosen, Binomial | BetaBinomial):
        if row.n is None and not is_pressed_share(row):
            return f"{subject} needs a sample size. Add n, or choose logit_normal or normal."
        return _check_bound(row, 1.0)
    return _check_spread(subject, chosen, row)


def _check_count(subject: str, row: "Observation") -> str | None:
    if row.value < 0 or not (row.censored or float(row.value).is_integer()):
        return (
            f"{subject} needs a count, but the value is {row.value:g}. "
            "Give a whole number of 0 or more, or choose lognormal or normal."
        )
    return _check_bound(row, math.inf)


def _check_bound(row: "Observation", greatest: float) -> str | None:
    if (row.censored, row.value) in {("<", 0), (">", greatest)}:
        return f"no value can be {row.censored}{row.value:g}. Correct the bound."
    return None


def _check_spread(
    subject: str, chosen: Normal | Lognormal | LogitNormal, row: "Observation"
) -> str | None:
    if isinstance(chosen, Lognormal) and row.value <= 0:
        return (
            f"{subject} needs a value above 0, but it is {row.value:g}. "
            "Give a bound such as <1, or choose normal or negative_binomial."
        )
    if isinstance(chosen, LogitNormal) and row.value in {0, 1} and row.n is None:
        return f"{subject} can use a share of {row.value:g} only with its sample size. Add n."
    has_interval = row.lower is not None and row.upper is not None and row.lower < row.upper
    if row.n or row.sd or has_interval or chosen.setting or row.censored:
        return None
    return (
        "this row does not say how uncertain it is. Add n, sd, or lower and upper; or give "
        f'"{row.observable}" a likelihood in the config, such as {{dist: lognormal, sigma: 0.1}}.'
    )
