"""A Student t mixture, fitted by expectation-maximisation, for the moves to propose from."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from hivflow._types import Floats, Integers

_MOST_COMPONENTS = 16
_POINTS_PER_COEFFICIENT = 4
_FREEDOM = 7.0
# One broad component keeps a walker from sticking where the others are too thin.
_BROAD_WEIGHT = 0.04


@dataclass(frozen=True)
class Mixture:
    weights: Floats  # (component,)
    means: Floats  # (component, dimension)
    factors: Floats  # (component, dimension, dimension): Cholesky factors of the scale matrices
    freedom: Floats  # (component,): degrees of freedom

    @cached_property
    def _inverse_factors(self) -> Floats:
        return np.asarray(np.linalg.inv(self.factors), dtype=float)

    @cached_property
    def _log_heights(self) -> Floats:
        dimension = self.means.shape[1]
        return np.asarray(
            np.log(self.weights)
            - np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
            + gammaln((self.freedom + dimension) / 2)
            - gammaln(self.freedom / 2)
            - dimension / 2 * np.log(np.pi * self.freedom)
        )

    def locate(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The log density; and over (component, point), memberships and squared distances."""
        whitened = self._inverse_factors @ (_by_dimension(points) - self.means[:, :, None])
        distances = np.einsum("kdn,kdn->kn", whitened, whitened)
        freedom = self.freedom[:, None]
        power = (freedom + points.shape[1]) / 2
        terms = self._log_heights[:, None] - power * np.log1p(distances / freedom)
        peak = terms.max(axis=0)
        shares = np.exp(terms - peak)
        total = shares.sum(axis=0)
        return peak + np.log(total), shares / total, distances

    def draw(self, count: int, random: np.random.RandomState) -> Floats:
        chosen = random.choice(len(self.weights), count, p=self.weights)
        freedom = self.freedom[chosen]
        spread = np.sqrt(freedom / random.chisquare(freedom))
        return np.asarray(self.means[chosen] + self.noise(chosen, spread, random))

    def nearest(self, points: Floats) -> Integers:
        """The component that is closest to each point, by the Mahalanobis distance."""
        if len(self.means) == 1:
            return np.zeros(len(points), dtype=int)
        return np.asarray(self.locate(points)[2].argmin(axis=0))

    def normal_offsets(self, count: int, random: np.random.Generator) -> tuple[Integers, Floats]:
        """Draws with normal tails in place of Student's: the components, and offsets from them."""
        chosen = random.choice(len(self.weights), count, p=self.weights)
        return chosen, np.array(
            [self.factors[k] @ random.standard_normal(self.means.shape[1]) for k in chosen]
        )

    def noise(self, chosen: Integers, spread: Floats, random: np.random.RandomState) -> Floats:
        """Normal offsets with the shapes of the `chosen` components, each times its `spread`."""
        normal = random.standard_normal((len(chosen), self.means.shape[1])) * spread[:, None]
        return np.asarray(np.einsum("nij,nj->ni", self.factors[chosen], normal))


def _by_dimension(points: Floats) -> Floats:
    """The points transposed in memory, or NumPy would loop over the few dimensions innermost."""
    return np.ascontiguousarray(points.T)


def blend(mixtures: Sequence[Mixture], shares: Sequence[float]) -> Mixture:
    weights = np.concatenate([m.weights * share for m, share in zip(mixtures, shares, strict=True)])
    others = (np.concatenate([getattr(m, f.name) for m in mixtures]) for f in fields(Mixture)[1:])
    return Mixture(weights / weights.sum(), *others)


def fit_mixture(points: Floats, memberships: Floats | None = None, iterations: int = 6) -> Mixture:
    """Expectation-maximisation, with as many components as the points can support."""
    count, dimension = points.shape
    coefficients = (dimension + 1) * (dimension + 2) // 2
    wanted = int(np.clip(count // (_POINTS_PER_COEFFICIENT * coefficients), 2, _MOST_COMPONENTS))
    everything = np.ones((1, count))
    memberships = _regroup(points, everything if memberships is None else memberships, wanted)
    for _ in range(iterations):
        memberships = _maximise(points, memberships).locate(points)[1]
    broad = _maximise(points, everything)
    return blend([_maximise(points, memberships), broad], [1 - _BROAD_WEIGHT, _BROAD_WEIGHT])


def _regroup(points: Floats, memberships: Floats, wanted: int) -> Floats:
    """Keep the largest groups, and halve them along their long axes until there are enough."""
    largest = np.argsort(-memberships.sum(axis=1), kind="stable")[:wanted]
    kept = memberships[largest] + 1e-300
    groups = [group for group in kept / kept.sum(axis=0) if group.sum() > 2 * points.shape[1]]
    scaled = (points - points.mean(axis=0)) / np.maximum(points.std(axis=0), 1e-300)
    while len(groups) < wanted:
        group = groups.pop(int(np.argmax([group.sum() for group in groups])))
        centred = scaled - group @ scaled / group.sum()
        axis = np.linalg.eigh(centred.T * group @ centred)[1][:, -1]
        side = centred @ axis > 0
        groups += [group * side, group * ~side]
    return np.array(groups)


def _maximise(points: Floats, memberships: Floats) -> Mixture:
    dimension = points.shape[1]
    memberships = memberships[memberships.sum(axis=1) > dimension + 1]
    sizes = memberships.sum(axis=1)
    means = memberships @ points / sizes[:, None]
    centred = _by_dimension(points) - means[:, :, None]
    scatter = (centred * memberships[:, None, :]) @ centred.transpose(0, 2, 1)
    # One imaginary point with the average shape, and a sliver of width, keep each one invertible.
    average = scatter.sum(axis=0) / sizes.sum()
    average += np.diag(1e-9 * points.var(axis=0) + 1e-24 * (1 + means[0] ** 2))
    factors = np.linalg.cholesky((scatter + average) / (sizes[:, None, None] + 1))
    freedom = np.full(len(sizes), _FREEDOM)
    return Mixture(sizes / sizes.sum(), means, np.asarray(factors, dtype=float), freedom)
