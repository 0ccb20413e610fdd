"""The fitted parameters: their priors, and the unbounded coordinates that the sampler walks in."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import expit, log_expit, logit

from hivflow._distributions.joint import Joint
from hivflow._distributions.priors import Prior
from hivflow._types import Floats

SETTINGS = {"normal": ("mean", "sd"), "lognormal": ("median", "sigma")}
_NECK = 0.5  # the quantile of a scale's prior below which what it scales is non-centred


class ParameterSpace:
    """Points are (count, dimension). Their columns are in the order of `names`."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.joint = Joint(priors)
        self.names = self.joint.order
        self._supports = {name: priors[name].support for name in self.names}
        self.usual_scales = {
            name: float(self.joint.fixed[scale].ppf(np.array([_NECK]))[0])
            for name, prior in priors.items()
            if self.has_normal_form(name)
            and (scale := prior.named.get(SETTINGS[prior.dist][1], "")) in self.joint.fixed
        }

    def has_normal_form(self, name: str) -> bool:
        """Whether its prior is normal on the sampler's unbounded scale."""
        prior = self.joint.priors[name]
        return prior.dist in SETTINGS and prior.support == prior.natural_range

    def values(self, points: Floats) -> dict[str, Floats]:
        values: dict[str, Floats] = {}
        for (name, support), column in zip(self._supports.items(), points.T.copy(), strict=True):
            values[name] = _bounded(self._free(name, column, values)[0], *support)
        return values

    def points(self, values: Mapping[str, Floats]) -> Floats:
        frames = ((name, *self._frame(name, values)) for name in self.names)
        return np.column_stack(
            [(_unbounded(values[n], *self._supports[n]) - at) / by for n, at, by in frames]
        )

    def _free(
        self, name: str, column: Floats, values: Mapping[str, Floats]
    ) -> tuple[Floats, Floats | float]:
        """The value on its unbounded scale, and its slope by the coordinate."""
        if name not in self.usual_scales:
            return column, 1.0
        centre, spread = self._frame(name, values)
        return centre + spread * column, spread

    def _frame(
        self, name: str, values: Mapping[str, Floats]
    ) -> tuple[Floats | float, Floats | float]:
        """The origin and the unit of a coordinate whose prior has a fitted scale.

        It is non-centred while that scale is small, where the funnel's neck would be, and centred
        once the scale is large enough for data to pin the value (Papaspiliopoulos et al. 2007).
        """
        if name not in self.usual_scales:
            return 0.0, 1.0
        prior = self.joint.priors[name]
        centre, scale = (
            values[prior.named[key]] if key in prior.named else getattr(prior, key)
            for key in SETTINGS[prior.dist]
        )
        with np.errstate(all="ignore"):
            origin = np.log(centre) if prior.dist == "lognormal" else centre
            return origin, scale / np.hypot(scale, self.usual_scales[name])

    def log_prior(self, points: Floats) -> Floats:
        """The density of the points, which includes the Jacobian of the transformation."""
        total = np.zeros(len(points))
        values: dict[str, Floats] = {}
        with np.errstate(all="ignore"):
            for (name, support), column in zip(
                self._supports.items(), points.T.copy(), strict=True
            ):
                free, spread = self._free(name, column, values)
                values[name] = _bounded(free, *support)
                if prior := self.joint.fixed.get(name):
                    density = prior.logpdf_near_bounds(
                        values[name], *_log_distances(column, *support)
                    )
                else:
                    density = self.joint.conditional_logpdf(name, values)
                total += density + _log_slope(free, *support) + np.log(spread)
        return np.where(np.isfinite(total), total, -np.inf)

    def draw(self, random: np.random.Generator, count: int) -> dict[str, Floats]:
        return self.joint.draw(random, count)


def _bounded(free: Floats, low: float, high: float) -> Floats:
    if math.isinf(low) and math.isinf(high):
        return free
    if math.isinf(low) or math.isinf(high):
        return low + np.exp(free) if math.isinf(high) else high - np.exp(free)
    if low > 0:  # on the log scale, where the ratios of rates that data identify are straight lines
        return np.minimum(low * np.exp(_bounded(free, 0.0, np.log(high / low))), high)
    return np.asarray(np.minimum(low + (high - low) * expit(free), high))


def _log_slope(free: Floats, low: float, high: float) -> Floats:
    """The logarithm of the derivative of `_bounded`."""
    if math.isinf(low) or math.isinf(high):
        return np.zeros_like(free) if math.isinf(low) and math.isinf(high) else free
    if low > 0:
        width = np.log(high / low)
        return np.asarray(_log_slope(free, 0.0, width) + _bounded(free, 0.0, width) + np.log(low))
    return np.asarray(np.log(high - low) + log_expit(free) + log_expit(-free))


def _log_distances(free: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """Of a positive value from its lower and its upper bound, without rounding at either."""
    # A density uses a distance only from a lower bound of 0 or an upper bound of 1.
    if math.isinf(high) or low < 0 or (low > 0 and high != 1):
        return free, free
    if low == 0:
        return np.log(high) + log_expit(free), np.log(high) + log_expit(-free)
    width = np.log(high / low)
    short = np.log(width) + log_expit(-free)  # the logarithm of log(high / value)
    below = np.where(short < -30, short, np.log(-np.expm1(-np.exp(short))))
    return np.log(low * np.expm1(width * expit(free))), np.log(high) + below


def _unbounded(value: Floats, low: float, high: float) -> Floats:
    if math.isinf(low) and math.isinf(high):
        return value
    if math.isinf(low) or math.isinf(high):
        return np.log(np.maximum(value - low if math.isinf(high) else high - value, 1e-300))
    share = np.log(value / low) / np.log(high / low) if low > 0 else (value - low) / (high - low)
    return np.asarray(logit(np.clip(share, 1e-300, 1 - 1e-15)))
