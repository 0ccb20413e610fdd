"""How fine the surrogate's fixed grid has to be, judged against the posterior itself.

A fast rate makes a coarse grid's steps unstable, which would wall off that rate's upper tail.
"""

import math
from dataclasses import dataclass

import numpy as np

from hivflow._inference.sampler.target import Density, SmoothTarget
from hivflow._inference.sampler.walkers import Walkers
from hivflow._types import Floats

STEP_COUNTS = [16 * 1.4**level for level in range(22)]
_FAR = 3.5  # standard deviations
_MOST_ERROR = 0.4  # of the surrogate's log density at any walker
_TYPICAL = 16  # walkers that suspect points are compared with


@dataclass
class Grid:
    missed: Floats  # plausible points at which the grid failed, since the last round of warm-up
    steps: float = STEP_COUNTS[0]

    def probe(self, target: SmoothTarget, walkers: Walkers, suspects: Floats) -> None:
        """Add to `missed` those `suspects` that are plausible, and that the grid gets wrong."""
        if not len(suspects := suspects[np.isfinite(suspects).all(axis=1)]):
            return
        points = np.vstack([walkers.points[:_TYPICAL], suspects])
        exact = Density(target, walkers.warm_up)(points)[0]
        # The typical walker is half the dimension below the peak.
        least = np.median(exact[:_TYPICAL]) - 3 * math.sqrt(target.dimension / 2) - _FAR**2 / 2
        kept = (exact > least) | (np.arange(len(points)) < _TYPICAL)
        if kept[_TYPICAL:].any():
            errors = surrogate_errors(target, points[kept], exact[kept], self.steps, _TYPICAL)
            self.missed = np.vstack([self.missed, points[kept][_TYPICAL:][errors[_TYPICAL:] > 1]])

    def refine(self, target: SmoothTarget, walkers: Walkers, missed: Floats) -> None:
        """Add steps until the grid is right at the walkers and at the `missed` points.

        The grid only ever gets finer, so this adaptation comes to an end.
        """
        points, count = np.vstack([walkers.points, missed]), len(walkers.points)
        exact = np.append(
            target.log_prior(walkers.points) + walkers.log_likelihood,
            Density(target, walkers.warm_up)(missed)[0],
        )
        for self.steps in (steps for steps in STEP_COUNTS if steps >= self.steps):
            errors = surrogate_errors(target, points, exact, self.steps, count)
            if errors[:count].max() < _MOST_ERROR and errors.max() < 1:
                break


def tails(points: Floats) -> Floats:
    """Points with each coordinate in turn far out in either tail, and the others as they follow."""
    covariance = np.atleast_2d(np.cov(points.T))
    reaches = covariance / np.sqrt(np.diag(covariance) + 1e-300)[:, None]
    return np.vstack([points.mean(axis=0) + side * _FAR * reaches for side in (-1, 1)])


def surrogate_errors(
    target: SmoothTarget, points: Floats, exact: Floats, steps: float, typical: int | None = None
) -> Floats:
    """The errors of the surrogate's log density, leaving out what no finer grid would mend.

    The surrogate's unknown constant is found from the first points, which are `typical` ones.
    """
    coarse = target.smooth(points, steps, slopes=False)[0]

    def beside(other: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            gaps = coarse - other
            return np.asarray(np.fmin(abs(gaps - np.median(gaps[:typical])), 1e100))

    if (errors := beside(exact)).max() < 0.1:
        return errors
    # Two unstable grids never agree.
    return np.minimum(errors, 4 * beside(target.smooth(points, 3 * steps, slopes=False)[0]))
