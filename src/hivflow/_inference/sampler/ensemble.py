"""One ensemble's way from the prior to the posterior, in short steps that can be saved.

A large population is tempered from the prior (sequential Monte Carlo), which finds separate modes
and weighs them, and is offered the peaks that an optimiser found. It then warms up at the
posterior, where the moves are tuned. At last the moves are frozen, and a part of the population
walks on and is recorded.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from hivflow._errors import ComputationError
from hivflow._inference.sampler.mixture import Mixture, blend, fit_mixture
from hivflow._inference.sampler.modes import find_modes
from hivflow._inference.sampler.moves import Density, Moves, Tally, jump_to, walk
from hivflow._inference.sampler.target import Target
from hivflow._seeds import derive_seed, generator
from hivflow._types import Floats, Integers

POPULATION = 1024
_MOST_PRIOR_DRAWS = 100 * POPULATION
_SURVIVING_SHARE = 0.6  # effective share of the population that outlives one rise of the power
_STARTS = 16  # of the optimiser: as many from any prior draws, and again from the best ones
_VISITS = 8  # jumps of each point to modes that were found in another way
_MOST_STAGES = 300
_WARM_UP_ROUNDS = 4
_CLOUDS_PER_ROUND = 4
_MOST_SWEEPS = 4  # between two looks at the population, if its walkers have not moved by then
_GOOD_JUMPS = 0.4  # an acceptance at which jumps need no help
_EMPHASIS = 0.6  # the power of the importance weights in a refit; 1 chases single points
_MOST_NEGLECT = 5.0  # the cap on the logarithm of such a weight
# A proposal whose log prior is this far below that of every walker is rejected unsolved. Such
# values are often stiff enough to cost more than all other solves together.
_PRIOR_MARGIN = 15.0


@dataclass
class Ensemble:
    """All that the rest of a run depends on. Each random step takes its seed from `ticks`."""

    seed: int
    points: Floats
    log_likelihood: Floats
    moves: Moves
    modes: Mixture  # where optimisation ended, to be offered to the tempered population
    recorded: Floats  # (record, walker, dimension + 1), with the log-likelihood last
    power: float = 0.0
    stages: int = 0
    rounds_left: int = _WARM_UP_ROUNDS
    prior_floor: float = -np.inf
    ticks: int = 0
    warm_up: Tally = field(default_factory=Tally)
    sampling: Tally = field(default_factory=Tally)

    @classmethod
    def from_prior(cls, target: Target, seed: int, walkers: int) -> "Ensemble":
        tally, size = Tally(), _population(walkers)
        points, values = possible_draws(target, generator(seed, "prior"), size, tally)
        density = Density(target, 1.0, _floor(target.log_prior(points)), tally)
        starts = np.concatenate([points[:_STARTS], points[values.argsort()[-_STARTS:]]])
        modes = find_modes(lambda at: density(at)[0], starts, points.std(axis=0))
        recorded = np.empty((0, walkers, target.dimension + 1))
        moves, modes = Moves.fitted_to(points), modes or fit_mixture(points)
        return cls(seed, points, values, moves, modes, recorded, warm_up=tally)

    @property
    def is_warm(self) -> bool:
        return self.rounds_left == 0

    @property
    def phase(self) -> str:
        if self.power < 1:
            return "moving from the priors to the data"
        return "sampling" if self.is_warm else "warming up"

    def prepare(self, target: Target) -> None:
        """One stage of tempering, or else one round of warm-up."""
        if self.power == 1:
            self._warm_up(target)
            return
        self._temper()
        self._refit(self.points)
        self._stir(target)
        if self.power == 1:
            self._visit(target, blend([fit_mixture(self.points), self.modes], [1, 1]), _VISITS)

    def record(self, target: Target, steps: int) -> None:
        """Walk with the frozen moves, and record where the walkers end."""
        walkers = slice(self.recorded.shape[1])
        self.points[walkers], self.log_likelihood[walkers] = walk(
            Density(target, 1.0, self.prior_floor, self.sampling),
            self.points[walkers],
            self.log_likelihood[walkers],
            list(self.moves.weighted().values()),
            steps,
            self._next_seed(),
        )
        latest = np.column_stack([self.points[walkers], self.log_likelihood[walkers]])
        self.recorded = np.concatenate([self.recorded, latest[None]])

    def thin(self) -> None:
        self.recorded = self.recorded[1::2]

    def start_over(self, target: Target, others: list["Ensemble"], restarts: int) -> None:
        """Forget the records, visit wherever the `others` are, and warm up again."""
        mixtures, rounds = [fit_mixture(other.points) for other in others], 2 * restarts
        self._visit(target, blend(mixtures, [1.0] * len(mixtures)), rounds * _VISITS)
        self.recorded, self.rounds_left = self.recorded[:0], rounds
        self.warm_up.absorb(self.sampling)
        self.sampling = Tally()

    def _next_seed(self) -> int:
        self.ticks += 1
        return derive_seed(self.seed, self.ticks)

    def _temper(self) -> None:
        self.stages += 1
        if self.stages > _MOST_STAGES:
            raise ComputationError(
                f"the sampler did not get from the priors to the data in {_MOST_STAGES} stages. "
                "The data are out of the model's reach or far too precise: check their units, "
                "their uncertainties and the priors."
            )
        relative = self.log_likelihood - self.log_likelihood.max()
        rise = _rise(relative, 1 - self.power)
        self.power = 1.0 if rise == 1 - self.power else self.power + rise
        chosen = self._resample(rise * relative, _population(self.recorded.shape[1]))
        self.points, self.log_likelihood = self.points[chosen], self.log_likelihood[chosen]

    def _resample(self, log_weights: Floats, size: int) -> Integers:
        """Systematic resampling, in shuffled order."""
        random = np.random.default_rng(self._next_seed())
        cumulative = np.exp(log_weights).cumsum()
        comb = (random.random() + np.arange(size)) / size * cumulative[-1]
        return random.permutation(np.searchsorted(cumulative, comb))

    def _warm_up(self, target: Target) -> None:
        self._step(target, "evolution")
        clouds, acceptances = [], []
        for _ in range(_CLOUDS_PER_ROUND):
            acceptances.append(self._stir(target))
            clouds.append((self.points, self.log_likelihood))
        points, log_likelihood = map(np.concatenate, zip(*clouds, strict=True))
        # Points that the imitation serves badly count for more, which extends it into the tails.
        neglect = target.log_prior(points) + log_likelihood - self.moves.locate(points)[0]
        emphasis = _EMPHASIS * np.minimum(neglect - np.median(neglect), _MOST_NEGLECT)
        self._refit(points[self._resample(emphasis, len(points))])
        self.rounds_left = max(self.rounds_left - (2 if min(acceptances) > _GOOD_JUMPS else 1), 0)

    def _refit(self, points: Floats) -> None:
        self.moves = self.moves.refitted(points, self.moves.locate(points)[1])

    def _visit(self, target: Target, mixture: Mixture, jumps: int) -> None:
        """Jump to and fro between the components, which settles each one's share of the points."""
        floor = _floor(target.log_prior(np.concatenate([self.points, mixture.means])))
        self._walk(Density(target, 1.0, floor, self.warm_up), jump_to(mixture), jumps)
        self.moves = self.moves.refitted(self.points, mixture.locate(self.points)[1])

    def _stir(self, target: Target) -> float:
        """Move each walker about once. Returns the share of jumps that were accepted."""
        moved = 0.0
        for _ in range(_MOST_SWEEPS):
            moved += (jumped := self._step(target, "jump"))
            if jumped < _GOOD_JUMPS:
                # A short step renews a walker less than a jump does.
                moved += self.moves.stride**2 * self._step(target, "slide")
            if moved > 1:
                break
        return jumped

    def _step(self, target: Target, name: str) -> float:
        """One step of the named move, which is then tuned. Returns its acceptance."""
        before, log_prior = self.points, target.log_prior(self.points)
        self.prior_floor = _floor(log_prior)
        density = Density(target, self.power, self.prior_floor, self.warm_up)
        self._walk(density, self.moves.weighted()[name][0], 1, log_prior)
        acceptance = float((self.points != before).any(axis=1).mean())
        self.moves = self.moves.tuned(name, acceptance)
        return acceptance

    def _walk(
        self, density: Density, move: object, steps: int, log_prior: Floats | None = None
    ) -> None:
        self.points, self.log_likelihood = walk(
            density,
            self.points,
            self.log_likelihood,
            [(move, 1)],
            steps,
            self._next_seed(),
            log_prior,
        )


def _population(walkers: int) -> int:
    return max(POPULATION, walkers)


def _floor(log_prior: Floats) -> float:
    return float(log_prior.min()) - _PRIOR_MARGIN


def possible_draws(
    target: Target, random: np.random.Generator, size: int, tally: Tally, fewest: int = 4
) -> tuple[Floats, Floats]:
    """Draws from the prior under which the data are possible, and their log-likelihoods."""
    points, values = np.empty((0, target.dimension)), np.empty(0)
    for batch in range(1, _MOST_PRIOR_DRAWS // size + 1):
        drawn = target.draw_prior(random, size)
        drawn_values = Density(target, 1.0, -np.inf, tally)(drawn)[1]
        possible = drawn_values > -np.inf
        points = np.concatenate([points, drawn[possible]])
        values = np.concatenate([values, drawn_values[possible]])
        if batch >= fewest and (len(points) >= size or tally.failures == tally.evaluations):
            break
    if len(points) < min(10 * (target.dimension + 2), size / 4):
        raise ImpossibleDataError(
            f"the data are possible under only {len(points)} of {tally.evaluations:,} draws from "
            f"the priors, and {tally.failures:,} of the draws could not be solved."
        )
    return points, values


class ImpossibleDataError(ComputationError):
    """The priors give the sampler nowhere to start."""


def _rise(relative: Floats, most: float) -> float:
    """The rise in the likelihood's power that leaves the wanted effective share of the points."""

    def excess(log_rise: float) -> float:
        weights = np.exp(np.exp(log_rise) * relative)
        return float(weights.sum() ** 2 / (weights**2).sum() / len(weights) - _SURVIVING_SHARE)

    if excess(np.log(most)) >= 0:
        return most
    least = np.log(0.1) - np.log(-relative.min())  # leaves every weight above 0.9
    return float(np.exp(brentq(excess, least, np.log(most), xtol=1e-3)))
