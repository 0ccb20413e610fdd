"""What the sampler needs to know of a posterior, and how it counts the evaluations."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, field
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from hivflow._errors import ComputationError
from hivflow._types import Floats

# From points to the log density, up to a constant, and its gradient.
Smooth = Callable[[Floats], tuple[Floats, Floats]]
_MOST_PRIOR_DRAWS = 102_400


class Target(Protocol):
    """A posterior on unbounded coordinates. `points` has the shape (count, dimension)."""

    @property
    def dimension(self) -> int: ...

    def draw_prior(self, random: np.random.Generator, count: int) -> Floats: ...

    def log_prior(self, points: Floats) -> Floats: ...

    def log_likelihood(self, points: Floats) -> Floats:
        """NaN marks a point that could not be computed. It is counted and rejected."""

    def watched(self, points: Floats) -> dict[str, Floats]:
        """The quantities that have to converge, by name."""


class Effort(NamedTuple):
    """Roughly what one likelihood takes."""

    operations: int  # in the model's equations
    steps: int  # of the solver


@runtime_checkable
class SmoothTarget(Target, Protocol):
    @property
    def effort(self) -> Effort: ...

    def smooth(self, points: Floats, steps: float, slopes: bool = True) -> tuple[Floats, Floats]:
        """A surrogate of the log density, up to a constant, and its gradient.

        It comes closer with more `steps` in its grid. Where it fails, these are -inf and 0.
        Without `slopes` the gradient may be left at 0, which saves most of the work.
        """


@dataclass
class Tally:
    evaluations: int = 0
    failures: int = 0
    gradients: int = 0
    trajectories: int = 0
    short_trajectories: int = 0
    short_divergences: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*map(sum, zip(astuple(self), astuple(other), strict=True)))


@dataclass(frozen=True)
class Density:
    """The prior times the likelihood to a power."""

    target: Target
    tally: Tally = field(default_factory=Tally)
    power: float = 1.0
    prior_floor: float = -np.inf  # a point with a lower log prior is ruled out unsolved

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """The log density and the log-likelihood. A failure is -inf: NaN would end emcee's run."""
        log_prior = self.target.log_prior(points)
        log_likelihood = np.full(len(points), -np.inf)
        if (solved := log_prior > self.prior_floor).any():
            log_likelihood[solved] = self.target.log_likelihood(points[solved])
        failed = ~(log_likelihood < np.inf)
        log_likelihood[failed] = -np.inf
        self.tally.evaluations += int(solved.sum())
        self.tally.failures += int(failed.sum())
        return log_prior + self.power * log_likelihood, log_likelihood


class ImpossibleDataError(ComputationError):
    """The priors give the sampler nowhere to start."""


def possible_draws(
    target: Target, random: np.random.Generator, size: int, tally: Tally, fewest_batches: int = 1
) -> tuple[Floats, Floats]:
    """Draws from the prior under which the data are possible, and their log-likelihoods."""
    points, values = np.empty((0, target.dimension)), np.empty(0)
    for batch in range(1, _MOST_PRIOR_DRAWS // size + 1):
        drawn = target.draw_prior(random, size)
        drawn_values = Density(target, tally)(drawn)[1]
        possible = drawn_values > -np.inf
        points = np.concatenate([points, drawn[possible]])
        values = np.concatenate([values, drawn_values[possible]])
        if batch >= fewest_batches and (len(points) >= size or tally.failures == tally.evaluations):
            break
    if len(points) < min(10 * (target.dimension + 2), size / 4):
        raise ImpossibleDataError(
            f"the data are possible under only {len(points)} of {tally.evaluations:,} draws from "
            f"the priors, and {tally.failures:,} of the draws could not be solved."
        )
    return points, values
