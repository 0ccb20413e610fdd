"""Jumps along a curved ridge, which a trajectory with one metric follows only slowly.

The ridge shows as a few directions that the metric leaves too long. Within those, the transport
map and mixture of a small fit propose, while all other directions stay as they are.
"""

import math
from dataclasses import dataclass

import numpy as np

from hivflow._inference.sampler.hamiltonian import Position, Smooth
from hivflow._inference.sampler.moves import Moves
from hivflow._types import Floats

_MOST_DIRECTIONS = 4
_JUMPS = 6  # before a trajectory, and again after it
_EMPHASIS, _MOST_SURPRISE = 0.5, 5.0
_LONG = 2.5  # a variance under the metric, over the largest that chance would give


@dataclass(frozen=True)
class Ridge:
    projection: Floats  # (dimension, direction)
    lift: Floats  # (direction, dimension)
    moves: Moves

    @classmethod
    def among(cls, points: Floats, factor: Floats, random: np.random.Generator) -> list["Ridge"]:
        """One, or none. `factor` is that of the metric."""
        whitening, (count, dimension) = np.linalg.inv(factor), points.shape
        variances, axes = np.linalg.eigh(np.cov(whitening @ points.T))
        if not (long := (variances > _LONG * (1 + math.sqrt(dimension / count)) ** 2).sum()):
            return []
        axes = axes[:, -min(max(long, 2), _MOST_DIRECTIONS) :]
        projection = whitening.T @ axes
        # An independence sampler sticks where its proposal is too thin, so those places get more.
        places = points @ projection
        density = Moves.fitted_to(places).locate(places)[0]
        weights = np.exp(_EMPHASIS * np.minimum(np.median(density) - density, _MOST_SURPRISE))
        places = random.choice(places, 2 * count, p=weights / weights.sum())
        moves = Moves.fitted_to(places + 0.02 * random.standard_normal(places.shape))
        return [cls(projection, (factor @ axes).T, moves)]

    def jumps(self, smooth: Smooth, start: Position, random: np.random.Generator) -> Position:
        """Several in turn. None depends on where the last one led, so all are tried at once."""
        count, place = len(start.points), start.points @ self.projection
        straight = self.moves.mixture.draw(
            _JUMPS * count, np.random.RandomState(random.bit_generator)
        )
        places = np.vstack([place, self.moves.transport.bend(straight)[0]]).reshape(
            -1, *place.shape
        )
        points = start.points + (places - place) @ self.lift
        density, _ = smooth(points[1:].reshape(_JUMPS * count, -1))
        density = np.append(start.density, density).reshape(-1, count)
        proposal = self.moves.locate(places.reshape(-1, place.shape[1]))[0].reshape(-1, count)
        held, walkers = np.zeros(count, dtype=int), np.arange(count)
        with np.errstate(invalid="ignore"):
            weights = density - proposal
            for jump, chance in enumerate(np.log(random.random((_JUMPS, count))), 1):
                held[chance < weights[jump] - weights[held, walkers]] = jump
        return Position(points[held, walkers], density[held, walkers], np.zeros(start.points.shape))
