"""The unbounded coordinates that the sampler walks in, and the log prior over them.

The transforms are written once, as expressions, which are compiled together with their gradient.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logit

from hivflow._distributions.joint import Joint
from hivflow._distributions.priors import Prior, log
from hivflow._engine import Differentiable, by_draw, in_lanes
from hivflow._model.expression import ONE, ZERO, Expr, apply, evaluate, pairwise_total, symbol
from hivflow._types import Floats

_NECK = 0.5  # the quantile of a scale's prior below which what it scales is non-centred


class ParameterSpace:
    """Points are (count, dimension). Their columns are in the order of `names`."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.joint = Joint(priors)
        self.names = self.joint.order
        # Fitted settings move these priors' normalising constants, which no expression can give.
        self.unnormalised = [n for n, p in priors.items() if p.named and not p.is_normal_form]

    @cached_property
    def transform(self) -> Differentiable:
        """From a point to its values, and its log prior without the `unnormalised` constants."""
        coordinates = [f"coordinate {index}" for index in range(len(self.names))]
        values: dict[str, Expr] = {}
        terms = []
        for name, coordinate in zip(self.names, coordinates, strict=True):
            prior, (origin, unit) = self.joint.priors[name].given(values), self._frame(name, values)
            free = origin + unit * symbol(coordinate)
            values[name], log_slope, log_x, log_rest = _bounded(free, *prior.support)
            terms.append(prior.log_kernel(values[name], log_x, log_rest) + log_slope + log(unit))
            if name not in self.unnormalised:
                law = self.joint.fixed.get(name)
                terms[-1] += law.log_constant if law else prior.log_constant()
        return Differentiable(coordinates, [*values.values(), pairwise_total(terms)])

    def values(self, points: Floats) -> dict[str, Floats]:
        return dict(zip(self.names, self._transformed(points), strict=False))

    def log_prior(self, points: Floats) -> Floats:
        """The normalised density of the points, which includes the Jacobian of the transform."""
        *columns, total = self._transformed(points)
        values = dict(zip(self.names, columns, strict=True))
        with np.errstate(all="ignore"):
            total += sum(self.joint.log_constant(name, values) for name in self.unnormalised)
        return np.where(np.isfinite(total), total, -np.inf)

    def points(self, values: Mapping[str, Floats]) -> Floats:
        """The inverse of `values`."""
        symbols, columns = {name: symbol(name) for name in self.names}, []
        for name in self.names:
            origin, unit = evaluate(self._frame(name, symbols), values)
            free = _unbounded(values[name], *self.joint.priors[name].support)
            columns.append((free - origin) / unit)
        return np.column_stack(columns)

    def _transformed(self, points: Floats) -> Floats:
        if not len(points):
            return np.empty((len(self.names) + 1, 0))
        return np.ascontiguousarray(by_draw(self.transform(in_lanes(points)), len(points)).T)

    def _frame(self, name: str, values: Mapping[str, Expr]) -> tuple[Expr, Expr]:
        """The origin and the unit of a coordinate, which move if its prior has a fitted scale.

        It is non-centred while that scale is small, where the funnel's neck would be, and centred
        once the scale is large enough for data to pin the value (Papaspiliopoulos et al. 2007).
        """
        prior: Any = self.joint.priors[name]
        scale_name = prior.named.get("sd") or prior.named.get("sigma")
        if not (prior.is_normal_form and scale_name in self.joint.fixed):
            return ZERO, ONE
        centre, scale = prior.given(values).normal_form()
        neck = float(self.joint.fixed[scale_name].ppf(_NECK))
        return ZERO + centre, scale / apply("sqrt", scale * scale + neck**2)


def _bounded(free: Expr, low: float, high: float) -> tuple[Expr, Expr, Expr, Expr]:
    """The value x within the bounds, and the logarithms of its derivative, of x and of 1 - x.

    The last two keep their digits where x rounds to 0 or 1, as much of a vague prior's mass does.
    """
    if math.isinf(low) and math.isinf(high):
        return free, ZERO, log(free), log(1 - free)
    if math.isinf(low) or math.isinf(high):
        x = low + apply("exp", free) if math.isinf(high) else high - apply("exp", free)
        return x, free, log(x), log(1 - x)
    above, below = _log_expit(free), _log_expit(-free)
    if low > 0:  # on the log scale, where the ratios of rates that data identify are straight lines
        width = math.log(high / low)
        climbed = width * apply("exp", above)
        x, log_x = apply("min", low * apply("exp", climbed), high), math.log(low) + climbed
        log_slope = math.log(width) + above + below + log_x
        gap = apply("max", width * apply("exp", below), 1e-8)  # log(high / x)
        log_rest = math.log(width) + below + log((1 - apply("exp", -gap)) / gap)
    else:
        x = apply("min", low + (high - low) * apply("exp", above), high)
        log_slope, log_rest = math.log(high - low) + above + below, math.log(high - low) + below
        log_x = math.log(high) + above if low == 0 else log(x)
    return x, log_slope, log_x, log_rest if high == 1 else log(1 - x)


def _log_expit(x: Expr) -> Expr:
    negative = apply("min", x, 0)
    return negative - apply("log", 1 + apply("exp", negative - apply("max", 0, x)))


def _unbounded(value: Floats, low: float, high: float) -> Floats:
    """The inverse of `_bounded`."""
    if math.isinf(low) and math.isinf(high):
        return value
    if math.isinf(low) or math.isinf(high):
        return np.log(np.maximum(value - low if math.isinf(high) else high - value, 1e-300))
    share = np.log(value / low) / np.log(high / low) if low > 0 else (value - low) / (high - low)
    return np.asarray(logit(np.clip(share, 1e-300, 1 - 1e-15)))
