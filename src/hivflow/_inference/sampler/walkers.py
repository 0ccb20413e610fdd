"""An ensemble's walkers, and the one place where emcee's sampler is called to move them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import emcee
import numpy as np

from hivflow._inference.sampler.target import Density, Tally
from hivflow._seeds import derive_seed
from hivflow._types import Floats, Integers

WeightedMoves = Sequence[tuple[emcee.moves.Move, float]]


@dataclass
class Walkers:
    """An ensemble's points. Steps are seeded from `ticks`, so a checkpoint needs no generator."""

    seed: int
    points: Floats  # (walker, dimension)
    log_likelihood: Floats
    warm_up: Tally = field(default_factory=Tally)
    sampling: Tally = field(default_factory=Tally)
    power: float = 1.0  # of the likelihood; below 1 while the walkers are tempered
    ticks: int = 0

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(self._next_seed())

    def keep(self, chosen: Integers) -> None:
        self.points, self.log_likelihood = self.points[chosen], self.log_likelihood[chosen]

    def walk(
        self, density: Density, moves: WeightedMoves, steps: int, count: int | None = None
    ) -> None:
        """Take Metropolis-Hastings steps with all the walkers, or with the first `count`."""
        points, log_likelihood = self.points[:count], self.log_likelihood[:count]
        sampler = emcee.EnsembleSampler(*points.shape, density, moves=moves, vectorize=True)
        # emcee's own method unpacks the results in a Python loop, which costs as much as solving.
        sampler.compute_log_prob = density
        # emcee ignores an integer seed without a word, and a whole state takes long to hand over.
        sampler._random.seed(self._next_seed())
        log_density = density.target.log_prior(points) + density.power * log_likelihood
        state = emcee.State(points, log_prob=log_density, blobs=log_likelihood)
        state = sampler.run_mcmc(state, steps, store=False, skip_initial_state_check=True)
        self.points = np.concatenate([state.coords, self.points[len(points) :]])
        self.log_likelihood = np.concatenate([state.blobs, self.log_likelihood[len(points) :]])

    def _next_seed(self) -> int:
        self.ticks += 1
        return derive_seed(self.seed, self.ticks)
