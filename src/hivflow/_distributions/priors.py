"""The `priors` of a study: what is believed about a parameter before the data."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import scipy
from pydantic import Field, PlainSerializer, WithJsonSchema, WrapValidator, model_validator

from hivflow._files.schema import Number, Section
from hivflow._model.expression import Expr, apply

# A prior may put one part in 10,000 where the model cannot go: this many standard deviations.
_FAR = 3.7
_LOG_ROOT_2_PI = math.log(2 * math.pi) / 2
_Positive = Annotated[Number, Field(gt=0)]
_NAME = re.compile(r"(?!(?:nan|inf|infinity)$)[^\W\d]\w*(\[.*\])?", re.IGNORECASE)


def _name_or(value: Any, as_number: Callable[[Any], float]) -> Any:
    return value if isinstance(value, str) and _NAME.fullmatch(value) else as_number(value)


# A number, or else the name of a fitted parameter. `Joint` puts its values in place of the name.
_OR_NAME = (
    WrapValidator(_name_or),
    PlainSerializer(lambda value: value),
    WithJsonSchema({"type": ["number", "string"]}),
)
Positive = Annotated[_Positive, *_OR_NAME]
_Real = Annotated[Number, *_OR_NAME]


class _Prior(Section):
    natural_range: ClassVar[tuple[float, float]] = (0.0, math.inf)

    lower: Number | None = None
    """Values below this are ruled out."""
    upper: Number | None = None
    """Values above this are ruled out."""
    reason: str = ""
    """Where the prior comes from. The report prints it."""

    @property
    def named(self) -> dict[str, str]:
        """The settings that are the names of fitted parameters."""
        return {key: value for key, value in self._settings().items() if isinstance(value, str)}

    def given(self, values: Mapping[str, Any]) -> Self:
        """This prior with arrays or expressions in place of the settings that are names."""
        return self.model_copy(update={key: values[name] for key, name in self.named.items()})

    @property
    def is_normal_form(self) -> bool:
        """Whether the value, or else its logarithm, is normal and not truncated."""
        return isinstance(self, NormalPrior | LognormalPrior) and self.support == self.natural_range

    def _settings(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in {"dist", *_Prior.model_fields}}

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value that the prior allows."""
        low, high = self.natural_range
        return (
            low if self.lower is None else max(low, self.lower),
            high if self.upper is None else min(high, self.upper),
        )

    def within(self, lower: float, upper: float) -> Self:
        """This prior, truncated to these bounds too. It is unchanged if it lies within them."""
        low, high = self.support
        tighter = {"lower": lower} if lower > low else {}
        tighter |= {"upper": upper} if upper < high else {}
        return self.model_copy(update=tighter) if tighter else self

    def describe(self) -> str:
        low, high = self.support
        lower = f", at least {_plain(low)}" if low > self.natural_range[0] else ""
        upper = f", at most {_plain(high)}" if high < self.natural_range[1] else ""
        if not self.named:
            return self._family() + lower + upper
        each = (f"{k} {v if k in self.named else _plain(v)}" for k, v in self._settings().items())
        return f"{vars(self)['dist']} with {' and '.join(each)}{lower}{upper}"

    @property
    def probable_range(self) -> tuple[float, float]:
        """The support, with an infinite end replaced by a point that is hardly ever passed."""
        low, high = self.support
        far = self._far_tails(low, high)
        return (low if math.isfinite(low) else far[0]), (high if math.isfinite(high) else far[1])

    def law(self) -> Any:
        """The frozen SciPy distribution, before truncation."""
        raise NotImplementedError

    def quantiles(self, levels: Any) -> Any:
        """The quantiles before truncation. The usual families avoid `law`'s slow import."""
        return self.law().ppf(levels)

    def log_kernel(self, x: Any, log_x: Any, log_rest: Any) -> Any:
        """The log density up to a constant, given also log(x) and log(1 - x) without rounding.

        These and the settings may be arrays or expressions, so it is plain arithmetic and `log`.
        """
        raise NotImplementedError

    def log_constant(self) -> Any:
        """What `log_kernel` lacks of the log density, before truncation."""
        raise NotImplementedError

    def _family(self) -> str:
        """The distribution and its settings in words, without the bounds."""
        raise NotImplementedError

    def _far_tails(self, low: float, high: float) -> tuple[float, float]:
        return low, high

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError(
                f"lower ({self.lower:g}) must be below upper ({self.upper:g}). Swap them, "
                'or give a fixed value under "set".'
            )
        if self.support[0] >= self.support[1]:
            low, high = self.natural_range
            raise ValueError(
                f"these bounds leave no value: this distribution lies between {low:g} and "
                f"{high:g}. Change the bounds, or choose another dist."
            )
        return self


class NormalPrior(_Prior):
    natural_range = (-math.inf, math.inf)

    dist: Literal["normal"]
    mean: _Real
    sd: Positive

    def _family(self) -> str:
        return f"normal with mean {_plain(self.mean)} and standard deviation {_plain(self.sd)}"

    def law(self) -> Any:
        return scipy.stats.norm(self.mean, self.sd)

    def quantiles(self, levels: Any) -> Any:
        return self.mean + self.sd * scipy.special.ndtri(levels)

    def log_kernel(self, x: Any, log_x: Any, log_rest: Any) -> Any:
        return -0.5 * ((x - self.mean) / self.sd) ** 2

    def log_constant(self) -> Any:
        return -log(self.sd) - _LOG_ROOT_2_PI

    def normal_form(self) -> tuple[Any, Any]:
        return self.mean, self.sd

    def _far_tails(self, low: float, high: float) -> tuple[float, float]:
        return min(self.mean, high) - _FAR * self.sd, max(self.mean, low) + _FAR * self.sd


class LognormalPrior(_Prior):
    dist: Literal["lognormal"]
    median: Positive
    sigma: Positive
    """The standard deviation of the natural logarithm."""

    def _family(self) -> str:
        return f"log-normal with median {_plain(self.median)} and sigma {_plain(self.sigma)}"

    def law(self) -> Any:
        return scipy.stats.lognorm(self.sigma, scale=self.median)

    def quantiles(self, levels: Any) -> Any:
        return self.median * np.exp(self.sigma * scipy.special.ndtri(levels))

    def log_kernel(self, x: Any, log_x: Any, log_rest: Any) -> Any:
        return -0.5 * ((log_x - log(self.median)) / self.sigma) ** 2 - log_x

    def log_constant(self) -> Any:
        return -log(self.sigma) - _LOG_ROOT_2_PI

    def normal_form(self) -> tuple[Any, Any]:
        """The mean and the standard deviation of the logarithm."""
        return log(self.median), self.sigma

    def _far_tails(self, low: float, high: float) -> tuple[float, float]:
        return low, max(self.median, low) * math.exp(min(_FAR * self.sigma, 100))


class UniformPrior(_Prior):
    natural_range = (-math.inf, math.inf)

    dist: Literal["uniform"]
    lower: Number
    upper: Number

    def describe(self) -> str:
        return f"uniform from {_plain(self.lower)} to {_plain(self.upper)}"

    def law(self) -> Any:
        return scipy.stats.uniform(self.lower, self.upper - self.lower)

    def quantiles(self, levels: Any) -> Any:
        return self.lower + (self.upper - self.lower) * levels

    def log_kernel(self, x: Any, log_x: Any, log_rest: Any) -> Any:
        return 0 * x

    def log_constant(self) -> Any:
        return -log(self.upper - self.lower)


class LoguniformPrior(_Prior):
    dist: Literal["loguniform"]
    lower: _Positive
    upper: _Positive

    def describe(self) -> str:
        return f"uniform on a logarithmic scale from {_plain(self.lower)} to {_plain(self.upper)}"

    def law(self) -> Any:
        return scipy.stats.loguniform(self.lower, self.upper)

    def quantiles(self, levels: Any) -> Any:
        logs = np.log(self.lower) + levels * (np.log(self.upper) - np.log(self.lower))
        return np.clip(np.exp(logs), self.lower, self.upper)

    def log_kernel(self, x: Any, log_x: Any, log_rest: Any) -> Any:
        return -log_x

    def log_constant(self) -> Any:
        return -log(log(self.upper) - log(self.lower))


class ExponentialPrior(_Prior):
    dist: Literal["exponential"]
    rate: Positive
    """One over the mean."""

    def _family(self) -> str:
        return f"exponential with mean {_plain(1 / self.rate)}"

    def law(self) -> Any:
        return scipy.stats.expon(scale=1 / self.rate)

    def quantiles(self, levels: Any) -> Any:
        return -scipy.special.log1p(-levels) / self.rate

    def log_kernel(self, x: Any, log_x: Any, log_rest: Any) -> Any:
        return -self.rate * x

    def log_constant(self) -> Any:
        return log(self.rate)

    def _far_tails(self, low: float, high: float) -> tuple[float, float]:
        return low, low + 9.2 / self.rate


class GammaPrior(_Prior):
    dist: Literal["gamma"]
    shape: Positive
    rate: Positive
    """The mean is shape / rate."""

    def _family(self) -> str:
        return f"gamma with mean {_plain(self.shape / self.rate)} and shape {_plain(self.shape)}"

    def law(self) -> Any:
        return scipy.stats.gamma(self.shape, scale=1 / self.rate)

    def log_kernel(self, x: Any, log_x: Any, log_rest: Any) -> Any:
        return (self.shape - 1) * log_x - self.rate * x

    def log_constant(self) -> Any:
        return self.shape * log(self.rate) - scipy.special.gammaln(self.shape)

    def _far_tails(self, low: float, high: float) -> tuple[float, float]:
        return low, low + (self.shape + _FAR * math.sqrt(self.shape) + 4.5) / self.rate


class BetaPrior(_Prior):
    natural_range = (0.0, 1.0)

    dist: Literal["beta"]
    a: Positive
    b: Positive

    def _family(self) -> str:
        mean = self.a / (self.a + self.b)
        return f"beta({_plain(self.a)}, {_plain(self.b)}) with mean {mean:.3g}"

    def law(self) -> Any:
        return scipy.stats.beta(self.a, self.b)

    def quantiles(self, levels: Any) -> Any:
        return scipy.special.betaincinv(self.a, self.b, levels)

    def log_kernel(self, x: Any, log_x: Any, log_rest: Any) -> Any:
        return (self.a - 1) * log_x + (self.b - 1) * log_rest

    def log_constant(self) -> Any:
        return -scipy.special.betaln(self.a, self.b)


OneValuePrior = (
    NormalPrior
    | LognormalPrior
    | UniformPrior
    | LoguniformPrior
    | ExponentialPrior
    | GammaPrior
    | BetaPrior
)
Prior = Annotated[OneValuePrior, Field(discriminator="dist")]


def log(value: Any) -> Any:
    """The logarithm of a number, an array or an expression. That of exp(x) is x, unrounded."""
    if not isinstance(value, Expr):
        return np.log(value) if np.ndim(value) else float(np.log(value))
    return value.args[0] if value.op == "exp" else apply("log", value)


def _plain(number: float) -> str:
    return f"{number:,.0f}" if 1e4 <= abs(number) < 1e15 else f"{number:.6g}"
