"""Jumps along a curved ridge, which a trajectory with one metric follows only slowly.

The ridge shows as a few directions that the metric leaves too long. Within those an
independence sampler proposes, while all other directions stay as they are.
"""

import math
from dataclasses import dataclass

import numpy as np

from hivflow._inference.sampler.approximation import Approximation
from hivflow._inference.sampler.moves.trajectory import Position
from hivflow._inference.sampler.target import Smooth
from hivflow._types import Floats

_MOST_DIRECTIONS = 4
_JUMPS = 6  # before a trajectory, and again after it
_EMPHASIS = 0.5  # the power of the importance weights in the refit
_LONG = 2.5  # a variance under the metric, over the largest that chance would give


@dataclass(frozen=True)
class Ridge:
    projection: Floats  # (dimension, direction)
    lift: Floats  # (direction, dimension)
    approximation: Approximation  # within those directions

    @classmethod
    def among(cls, points: Floats, factor: Floats, random: np.random.Generator) -> list["Ridge"]:
        """The ridge that the points lie along, if any. `factor` is that of the metric."""
        whitening, (count, dimension) = np.linalg.inv(factor), points.shape
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(whitening @ points.T)))
        if not (long := (variances > _LONG * (1 + math.sqrt(dimension / count)) ** 2).sum()):
            return []
        axes = axes[:, -min(max(long, 2), _MOST_DIRECTIONS) :]
        projection = whitening.T @ axes
        places = points @ projection
        weights = np.exp(_EMPHASIS * Approximation.fitted_to(places).neglect(places, 0.0))
        places = random.choice(places, 2 * count, p=weights / weights.sum())
        places += 0.02 * random.standard_normal(places.shape)
        return [cls(projection, (factor @ axes).T, Approximation.fitted_to(places))]

    def jumps(self, smooth: Smooth, start: Position, random: np.random.Generator) -> Position:
        """Make several jumps in turn. Their proposals are independent, and solved in one batch."""
        count, place = len(start.points), start.points @ self.projection
        mixture, transport = self.approximation.mixture, self.approximation.transport
        straight = mixture.draw(_JUMPS * count, np.random.RandomState(random.bit_generator))
        places = np.vstack([place, transport.bend(straight)[0]])
        proposal = self.approximation.locate(places)[0].reshape(-1, count)
        points = start.points + (places.reshape(-1, *place.shape) - place) @ self.lift
        density, _ = smooth(points[1:].reshape(_JUMPS * count, -1))
        density = np.append(start.density, density).reshape(-1, count)
        held, walkers = np.zeros(count, dtype=int), np.arange(count)
        with np.errstate(invalid="ignore"):
            weights = density - proposal
            for jump, chance in enumerate(np.log(random.random((_JUMPS, count))), 1):
                held[chance < weights[jump] - weights[held, walkers]] = jump
        return Position(points[held, walkers], density[held, walkers], np.zeros(start.points.shape))
