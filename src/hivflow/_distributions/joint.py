"""The joint prior of parameters, some of whose priors have settings that are fitted too."""

from collections.abc import Mapping
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any

import numpy as np
import scipy

from hivflow._distributions.priors import Prior
from hivflow._distributions.truncated import Distribution, distribution, log_kernel, quantiles
from hivflow._types import Floats

Values = Mapping[str, Floats]  # by parameter, over the draws


class Joint:
    """A setting that is a name stands for the value of the parameter of that name."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.priors = priors
        plain = {name for name, prior in priors.items() if not prior.named}
        settings = {setting for prior in priors.values() for setting in prior.named.values()}
        needs = {name: sorted(priors[name].named.values()) for name in sorted(priors)}
        later = [n for n in TopologicalSorter(needs).static_order() if n not in plain]
        # The sampler straightens a funnel only if its scale comes before what it scales.
        self.order = [*sorted(plain, key=lambda name: (name not in settings, name)), *later]

    @cached_property
    def fixed(self) -> dict[str, Distribution]:
        return {name: distribution(p) for name, p in self.priors.items() if not p.named}

    def at_quantiles(self, levels: Values, known: Values | None = None) -> dict[str, Floats]:
        """Each parameter at a quantile of its prior, given those before it or `known`."""
        values = dict(known or {})
        for name in (name for name in self.order if name in levels):
            if (prior := self.priors[name]).named:
                values[name] = _ConditionalPrior(prior, values).ppf(levels[name])
            else:
                values[name] = quantiles(prior, levels[name])
        return values

    def draw(self, random: np.random.Generator, count: int) -> dict[str, Floats]:
        return self.at_quantiles({name: random.random(count) for name in self.order})

    def normal_scores(self, values: Values) -> Floats:
        """The values as scores, (draw, parameter), that the prior makes independent and normal."""
        laws = (self.fixed.get(n) or _ConditionalPrior(self.priors[n], values) for n in self.order)
        scores = [
            law.normal_score(values[name]) for name, law in zip(self.order, laws, strict=True)
        ]
        return np.column_stack(scores)

    def log_densities(self, values: Values) -> dict[str, Floats]:
        laws = {
            n: self.fixed.get(n) or _ConditionalPrior(self.priors[n], values) for n in self.order
        }
        # A value that has rounded to a bound is taken just inside it.
        ends = {name: np.nextafter(p.support, p.support[::-1]) for name, p in self.priors.items()}
        return {name: law.logpdf(np.clip(values[name], *ends[name])) for name, law in laws.items()}

    def log_constant(self, name: str, values: Values) -> Floats:
        """The log normalising constant of a prior with fitted settings, at their values."""
        return _ConditionalPrior(self.priors[name], values).log_constant


class _ConditionalPrior:
    """A prior with a value of each setting for each draw."""

    def __init__(self, prior: Prior, values: Values) -> None:
        self._prior = prior.given(values)
        # SciPy takes longer to set up a distribution than the sampler takes over a step.
        is_normal = prior.dist in {"normal", "lognormal"}
        self._law = _QuickNormal(self._prior) if is_normal else self._prior.law()
        with np.errstate(all="ignore"):
            self._start, self._end = map(self._law.cdf, prior.support)

    @property
    def log_constant(self) -> Floats:
        return np.asarray(self._prior.log_constant() - np.log(self._end - self._start))

    def ppf(self, levels: Floats) -> Floats:
        quantiles = self._law.ppf(self._start + levels * (self._end - self._start))
        return np.asarray(np.clip(quantiles, *self._prior.support))

    def logpdf(self, values: Floats) -> Floats:
        return log_kernel(self._prior, values) + self.log_constant

    def normal_score(self, values: Floats) -> Floats:
        levels = (self._law.cdf(values) - self._start) / (self._end - self._start)
        return np.asarray(scipy.special.ndtri(np.clip(levels, 1e-16, 1 - 1e-16)))


class _QuickNormal:
    """The two methods of SciPy's frozen normal or lognormal that a conditional prior needs."""

    def __init__(self, prior: Any) -> None:
        self._is_log = prior.dist == "lognormal"
        self._centre, self._spread = prior.normal_form()

    def cdf(self, values: Floats | float) -> Floats:
        normal = np.log(values) if self._is_log else values
        return np.asarray(scipy.special.ndtr((normal - self._centre) / self._spread))

    def ppf(self, levels: Floats) -> Floats:
        values = self._centre + self._spread * scipy.special.ndtri(levels)
        return np.asarray(np.exp(values) if self._is_log else values)
