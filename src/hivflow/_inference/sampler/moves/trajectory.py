"""Hamiltonian Monte Carlo (Neal 2011) for all walkers at once, and its tuning."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hivflow._inference.sampler.target import Smooth
from hivflow._types import Booleans, Floats

_DIVERGENCE = 1_000.0  # an error in the energy, as in Stan
_MOST_STEPS = 256
_QUARTER_TURN = math.pi / 2
_MOST_EXCESS = 1.5  # of a variance; a longer direction is left to the jumps along a ridge
_SHRINKAGE = 0.02


class Position(NamedTuple):
    points: Floats
    density: Floats
    gradient: Floats

    def where(self, taken: Booleans, other: "Position") -> "Position":
        return Position(
            *(np.where(taken, new.T, old.T).T for old, new in zip(self, other, strict=True))
        )


class Outcome(NamedTuple):
    position: Position
    acceptance: Floats  # the probability, for each walker
    diverged: Booleans
    is_short: Booleans  # the walker's step was under half of the tuned one
    astray: Floats  # the points at which trajectories diverged
    gradients: int


@dataclass(frozen=True)
class Dynamics:
    factor: Floats  # of the inverse mass matrix
    step: float = 0.3
    duration: float = _QUARTER_TURN

    def trajectory(
        self, smooth: Smooth, start: Position, random: np.random.Generator, most: int = _MOST_STEPS
    ) -> Outcome:
        """Follow one trajectory of at `most` so many leapfrog steps, and accept or reject its end.

        Each walker draws its own step size, so that some of its tries suit a narrow place.
        """
        count = len(start.points)
        leapfrogs = math.ceil(min(random.uniform(0.7, 1.4) * self.duration / self.step, most))
        longest = min(self.step, 1.4 * self.duration / leapfrogs)
        steps = longest * random.triangular(0.1, 1.3, 1.3, (count, 1))
        is_short, momenta = steps[:, 0] < longest / 2, random.standard_normal(start.points.shape)
        first = lowest = highest = (momenta**2).sum(axis=1) / 2 - start.density
        now, force, diverged = start, start.gradient @ self.factor, np.zeros(count, dtype=bool)
        with np.errstate(all="ignore"):
            for _ in range(leapfrogs):
                momenta += steps / 2 * force
                points = now.points + steps * momenta @ self.factor.T
                now = Position(points, *smooth(points))
                force = now.gradient @ self.factor
                momenta += steps / 2 * force
                energy = (momenta**2).sum(axis=1) / 2 - now.density
                # The range of the energy is the same backwards, which keeps the move reversible.
                lowest, highest = np.minimum(lowest, energy), np.maximum(highest, energy)
                diverged |= ~(highest - lowest < _DIVERGENCE)
                steps[diverged] = force[diverged] = momenta[diverged] = 0.0
            acceptance = np.where(diverged, 0.0, np.exp(np.minimum(first - energy, 0)))
        position = start.where(random.random(count) < acceptance, now)
        return Outcome(
            position, acceptance, diverged, is_short, now.points[diverged], leapfrogs * count
        )

    def with_step_for(self, outcome: Outcome, wanted: float, gain: float) -> "Dynamics":
        excess = outcome.acceptance.mean() - wanted - 2 * outcome.diverged.mean()
        return replace(self, step=min(self.step * math.exp(gain * max(excess, -0.8)), 1.2))

    def refitted(self, deviations: Floats, gradients: Floats) -> tuple["Dynamics", float]:
        """The dynamics with a new metric and duration, and the largest factor on any scale.

        The metric is the geometric mean of the draws' covariance and the inverse of the gradients',
        which minimises the Fisher divergence (Seyboldt et al., nutpie). For a normal posterior it
        is exact with any draws, if they outnumber the parameters.
        """
        white = np.linalg.solve(self.factor, deviations.T), self.factor.T @ gradients.T
        spread, steepness = (np.cov(each) + _SHRINKAGE * np.eye(len(each)) for each in white)
        root, inverse = _matrix_power(steepness, 0.5), _matrix_power(steepness, -0.5)
        change = _matrix_power(inverse @ _matrix_power(root @ spread @ root, 0.5) @ inverse, 0.5)
        largest = np.abs(np.log(np.linalg.eigvalsh(change))).max()
        factor = self.factor @ change
        return Dynamics(factor, self.step, _duration(factor, deviations)), math.exp(largest)


def _duration(factor: Floats, deviations: Floats) -> float:
    """The time of a quarter turn in the longest direction, which a short warm-up underrates."""
    count, dimension = deviations.shape
    longest = np.linalg.eigvalsh(np.atleast_2d(np.cov(np.linalg.solve(factor, deviations.T))))[-1]
    excess = max(longest - (1 + math.sqrt(dimension / count)) ** 2, 0.0)
    return _QUARTER_TURN * math.sqrt(1 + min(1.5 * excess, _MOST_EXCESS))


def _matrix_power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.maximum(values, 1e-12) ** exponent @ vectors.T)
