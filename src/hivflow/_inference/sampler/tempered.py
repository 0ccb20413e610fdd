"""The moves for few dimensions, which need no gradient.

A large population is tempered from the prior (sequential Monte Carlo), which finds separate modes
and weighs them, and is offered the peaks that an optimiser found. Warm-up then fits an
approximation to it, for jumps and slides. Differential evolution (ter Braak 2006) is emcee's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from emcee.moves import DEMove, MHMove, Move
from scipy.optimize import brentq

from hivflow._errors import ComputationError
from hivflow._inference.sampler.approximation import Approximation
from hivflow._inference.sampler.ensemble import MoveSet, Schedule
from hivflow._inference.sampler.mixture import Mixture, blend, fit_mixture
from hivflow._inference.sampler.modes import modes_by_differences
from hivflow._inference.sampler.moves.jump import jump
from hivflow._inference.sampler.moves.slide import slide
from hivflow._inference.sampler.target import Density, Tally, Target, possible_draws
from hivflow._inference.sampler.walkers import Walkers
from hivflow._seeds import generator
from hivflow._types import Floats, Integers

_POPULATION = 1024
_FIRST_THINNING, _PATIENCE = 4, 256
_SURVIVING_SHARE = 0.6  # effective share of the population that outlives one rise of the power
_STARTS = 16  # of the optimiser: as many from any prior draws, and again from the best ones
_VISITS = 8  # jumps of each point to modes that were found in another way
_MOST_STAGES, _MOST_ROUNDS = 300, 4
_SNAPSHOTS = 4  # of the population in each round of warm-up
_MOST_SWEEPS = 4  # between two snapshots, if the walkers have not moved by then
_GOOD_JUMPS = 0.4  # an acceptance at which jumps need no help from slides
_WANTED_ACCEPTANCE, _EVOLUTION_SHARE = 0.3, 0.15
_EMPHASIS = 0.6  # the power of the importance weights in a refit; 1 chases single points
# A proposal whose log prior is this far below that of every walker is rejected unsolved. Such
# values are often stiff enough to cost more than all other solves together.
_PRIOR_MARGIN = 15.0


@dataclass
class TemperedMoves(MoveSet[Target]):
    approximation: Approximation
    modes: Mixture  # where optimisation ended, to be offered to the tempered population
    stride: float = 0.7
    evolution_scale: float = 1.0
    jump_share: float = 0.4
    prior_floor: float = -np.inf
    stages: int = 0

    @staticmethod
    def schedule(dimension: int, ess: float) -> Schedule:
        walkers = 16 * math.ceil(max(min(ess / 4, _POPULATION), 4 * dimension, 64) / 16)
        return Schedule(
            walkers,
            _FIRST_THINNING,
            _PATIENCE,
            first_draws=4 / 3,
            restart_below=1,
            whole_stretches=True,
        )

    @classmethod
    def start(cls, target: Target, seed: int, count: int) -> tuple[Walkers, Self]:
        tally, random = Tally(), generator(seed, "prior")
        points, values = possible_draws(target, random, max(_POPULATION, count), tally, 4)
        density = Density(target, tally, prior_floor=_prior_floor(target, points))
        starts = np.concatenate([points[:_STARTS], points[values.argsort()[-_STARTS:]]])
        modes = modes_by_differences(lambda at: density(at)[0], starts, points.std(axis=0))
        moves = cls(_MOST_ROUNDS, Approximation.fitted_to(points), modes or fit_mixture(points))
        return Walkers(seed, points, values, tally, power=0.0), moves

    def temper(self, target: Target, walkers: Walkers, count: int) -> None:
        self.stages += 1
        if self.stages > _MOST_STAGES:
            raise ComputationError(
                f"the sampler did not get from the priors to the data in {_MOST_STAGES} stages. "
                "The data are out of the model's reach or far too precise: check their units, "
                "their uncertainties and the priors."
            )
        relative = walkers.log_likelihood - walkers.log_likelihood.max()
        rise = _rise(relative, 1 - walkers.power)
        walkers.power = 1.0 if rise == 1 - walkers.power else walkers.power + rise
        walkers.keep(_resample(rise * relative, max(_POPULATION, count), walkers.generator()))
        self._refit(walkers.points)
        self._stir(target, walkers)
        if walkers.power == 1:
            self._visit(target, walkers, [fit_mixture(walkers.points), self.modes], _VISITS)

    def tune(self, target: Target, walkers: Walkers, rounds: int) -> bool:
        self.evolution_scale = _tuned(
            self.evolution_scale, self._step(target, walkers, "evolution")
        )
        snapshots, acceptances = [], []
        for _ in range(_SNAPSHOTS):
            acceptances.append(self._stir(target, walkers))
            snapshots.append((walkers.points, walkers.log_likelihood))
        points, log_likelihood = map(np.concatenate, zip(*snapshots, strict=True))
        neglect = self.approximation.neglect(points, target.log_prior(points) + log_likelihood)
        self._refit(points[_resample(_EMPHASIS * neglect, len(points), walkers.generator())])
        return min(acceptances) > _GOOD_JUMPS

    def move(self, target: Target, walkers: Walkers, count: int, steps: int) -> Floats:
        density = Density(target, walkers.sampling, prior_floor=self.prior_floor)
        walkers.walk(density, [*self.weighted().values()], steps, count)
        return np.zeros(count)

    def pool(
        self, target: Target, walkers: Walkers, peers: Sequence[tuple[Walkers, Self]], times: int
    ) -> None:
        """Visit wherever the other ensembles are. Each restart tries harder than the last."""
        self.most_rounds = 2 * times
        mixtures = [fit_mixture(others.points) for others, _ in peers]
        self._visit(target, walkers, mixtures, 2 * times * _VISITS)

    def weighted(self) -> dict[str, tuple[Move, float]]:
        """Each move by its name, with its share of the steps after warm-up."""
        propose, slide_share = self.approximation.propose, 1 - self.jump_share - _EVOLUTION_SHARE
        gamma = self.evolution_scale * 2.38 / np.sqrt(2 * self.modes.means.shape[1])
        return {
            "jump": (MHMove(partial(propose, jump)), self.jump_share),
            "slide": (MHMove(partial(propose, partial(slide, stride=self.stride))), slide_share),
            "evolution": (DEMove(sigma=0.3, gamma0=gamma), _EVOLUTION_SHARE),
        }

    def _refit(self, points: Floats) -> None:
        self.approximation = Approximation.fitted_to(points, self.approximation.locate(points)[1])

    def _visit(self, target: Target, walkers: Walkers, places: list[Mixture], jumps: int) -> None:
        """Jump to and fro between the mixtures, which settles each mode's share of the walkers."""
        mixture = blend(places, [1.0] * len(places))
        floor = _prior_floor(target, np.concatenate([walkers.points, mixture.means]))
        density = Density(target, walkers.warm_up, prior_floor=floor)
        walkers.walk(density, [(MHMove(partial(jump, mixture)), 1)], jumps)
        memberships = mixture.locate(walkers.points)[1]
        self.approximation = Approximation.fitted_to(walkers.points, memberships)

    def _stir(self, target: Target, walkers: Walkers) -> float:
        """Move each walker about once, and tune the moves. Returns the acceptance of jumps."""
        moved = 0.0
        for _ in range(_MOST_SWEEPS):
            moved += (jumped := self._step(target, walkers, "jump"))
            self.jump_share = min(max(2 * jumped, 0.2), 0.7)
            if jumped < _GOOD_JUMPS:
                slid = self._step(target, walkers, "slide")
                moved += self.stride**2 * slid  # a short step renews a walker less than a jump
                self.stride = _tuned(self.stride, slid)
            if moved > 1:
                break
        return jumped

    def _step(self, target: Target, walkers: Walkers, name: str) -> float:
        """Take one step of the named move, and return its acceptance."""
        before, self.prior_floor = walkers.points, _prior_floor(target, walkers.points)
        density = Density(target, walkers.warm_up, walkers.power, self.prior_floor)
        walkers.walk(density, [(self.weighted()[name][0], 1)], 1)
        return float((walkers.points != before).any(axis=1).mean())


def _tuned(length: float, acceptance: float) -> float:
    return min(max(length * math.exp(2 * (acceptance - _WANTED_ACCEPTANCE)), 1e-3), 1.0)


def _prior_floor(target: Target, points: Floats) -> float:
    return float(target.log_prior(points).min()) - _PRIOR_MARGIN


def _resample(log_weights: Floats, size: int, random: np.random.Generator) -> Integers:
    """Systematic resampling, in shuffled order."""
    cumulative = np.exp(log_weights).cumsum()
    comb = (random.random() + np.arange(size)) / size * cumulative[-1]
    return random.permutation(np.searchsorted(cumulative, comb))


def _rise(relative: Floats, most: float) -> float:
    """The rise in the likelihood's power that leaves the wanted effective share of the points."""

    def excess(log_rise: float) -> float:
        weights = np.exp(np.exp(log_rise) * relative)
        return float(weights.sum() ** 2 / (weights**2).sum() / len(weights) - _SURVIVING_SHARE)

    if excess(np.log(most)) >= 0:
        return most
    least = np.log(0.1) - np.log(-relative.min())  # leaves every weight above 0.9
    return float(np.exp(brentq(excess, least, np.log(most), xtol=1e-3)))
