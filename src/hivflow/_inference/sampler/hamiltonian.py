"""The moves for many dimensions: Hamiltonian trajectories, hops between modes, and ridge jumps.

The walkers start from the normal approximations at the modes. They move under the surrogate, which
has a gradient. The posterior itself then accepts or rejects where they end (Liu 2001, 9.4.3), so
an error in the surrogate costs time and leaves no bias.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np
from emcee.moves import MHMove

from hivflow._inference.sampler.diagnostics import LEAST_ESS_PER_WALKER
from hivflow._inference.sampler.ensemble import MoveSet, Schedule
from hivflow._inference.sampler.grid import Grid, tails
from hivflow._inference.sampler.mixture import Mixture
from hivflow._inference.sampler.modes import modes_by_gradient
from hivflow._inference.sampler.moves.hop import hop
from hivflow._inference.sampler.moves.ridge import Ridge
from hivflow._inference.sampler.moves.trajectory import Dynamics, Position
from hivflow._inference.sampler.search import Starts
from hivflow._inference.sampler.target import Density, Smooth, SmoothTarget, Tally
from hivflow._inference.sampler.walkers import Walkers
from hivflow._seeds import generator
from hivflow._types import Floats

_FEWEST_WALKERS, _MOST_WALKERS = 16, 64
_PATIENCE, _MOST_ROUNDS = 32, 12
_TRAJECTORIES = 8  # of each walker in a round of warm-up, at least
_SETTLED_SCALES = 2.0  # the largest factor by which a round may change a scale of a settled metric
_LEAPFROGS_IN_A_STEP = 20
_FINE_SHARE = 0.25  # of the trajectories, which get finer steps for the narrow ends of a ridge
# Of the trajectories. The grid is refined at each miss, so a few leave no mark on a 2.5% tail.
_MOST_MISSED = 2.5e-3
_MOST_POOLED = 4_000  # draws
_MOST_UNCHECKED = 4  # trajectories between two Metropolis tests by the posterior itself
_NOTABLE_MODE = 0.01  # of the mass; a search can stall at lesser peaks along one ridge


@dataclass
class HamiltonianMoves(MoveSet[SmoothTarget]):
    modes: Mixture
    dynamics: Dynamics
    grid: Grid
    ridges: list[Ridge] = field(default_factory=list)
    acceptance: float = 0.87  # that the step size is tuned to
    height: float = -math.inf  # the median log density in the last round of warm-up

    @staticmethod
    def schedule(dimension: int, ess: float) -> Schedule:
        """Few enough walkers that each must move many times, in whole SIMD blocks."""
        walkers = 8 * math.ceil(ess / LEAST_ESS_PER_WALKER / 8)
        walkers = min(max(walkers, _FEWEST_WALKERS), _MOST_WALKERS)
        return Schedule(
            walkers, 1, _PATIENCE, first_draws=3, restart_below=1 / 8, whole_stretches=False
        )

    @classmethod
    def start(cls, target: SmoothTarget, seed: int, count: int) -> tuple[Walkers, Self]:
        tally = Tally()
        modes, steps = Starts.drawn(target, seed, tally).modes_on_a_grid()
        chosen, offsets = modes.normal_offsets(count, generator(seed, "start"))
        least = target.smooth(modes.means, steps)[0][chosen] - target.dimension
        for _ in range(20):  # where the posterior curves away from its normal approximation
            if not (far := ~(target.smooth(modes.means[chosen] + offsets, steps)[0] > least)).any():
                break
            offsets[far] /= 2
        dynamics, grid = Dynamics(modes.factors[modes.weights.argmax()]), Grid(offsets[:0])
        walkers = Walkers(seed, modes.means[chosen] + offsets, np.zeros(count), tally)
        return walkers, cls(_MOST_ROUNDS, modes, dynamics, grid)

    def tune(self, target: SmoothTarget, walkers: Walkers, rounds: int) -> bool:
        """The tuning has settled if the metric, the density and the grid all hold still."""
        random = walkers.generator()
        self._gather(target, walkers, random)
        count = max(_TRAJECTORIES, math.ceil(3 * target.dimension / len(walkers.points)))
        points, density, gradient = self._explore(target, walkers, random, rounds, count, gain=1.5)
        nearest, deviations = self.modes.nearest(points), points.copy()
        for mode in np.unique(nearest):
            deviations[nearest == mode] -= points[nearest == mode].mean(axis=0)
        usable = np.isfinite(density)
        self.dynamics, change = self.dynamics.refitted(deviations[usable], gradient[usable])
        earlier, self.height = self.height, float(np.median(density))
        self.grid.probe(target, walkers, tails(self._in_main_mode(points)))
        self.ridges = Ridge.among(self._in_main_mode(points), self.dynamics.factor, random)
        is_steady = abs(self.height - earlier) < 0.25 * math.sqrt(target.dimension)
        return is_steady and change < _SETTLED_SCALES and not len(self.grid.missed)

    def freeze(self, target: SmoothTarget, walkers: Walkers, rounds: int) -> None:
        """Tune the step size once more, since it has to suit the final metric."""
        random = walkers.generator()
        self._explore(target, walkers, random, rounds, _TRAJECTORIES // 2, gain=0.5)
        self._gather(target, walkers, random)

    def move(self, target: SmoothTarget, walkers: Walkers, count: int, steps: int) -> Floats:
        """A step has several trajectories if they are short, since an exact solve costs more."""
        repeats = round(_LEAPFROGS_IN_A_STEP * self.dynamics.step / self.dynamics.duration)
        trajectories = steps * min(max(repeats, 1), _MOST_UNCHECKED)
        tests, tally = math.ceil(trajectories / _MOST_UNCHECKED), walkers.sampling
        diverged, astray, smooth = np.zeros(count), [], self._smooth(target)

        def propose(points: Floats, state: np.random.RandomState) -> tuple[Floats, Floats]:
            random = np.random.default_rng(state.randint(2**32, size=4, dtype=np.uint64))
            position = start = Position(points, *smooth(points))
            for _ in range(math.ceil(trajectories / tests)):
                is_fine = bool(self.ridges) and random.random() < _FINE_SHARE
                dynamics = replace(self.dynamics, step=self.dynamics.step / (2.5 if is_fine else 1))
                position = self._jumped(target, position, random, slopes=True)
                outcome = dynamics.trajectory(smooth, position, random)
                position = self._jumped(target, outcome.position, random, slopes=False)
                diverged[:] += outcome.diverged
                astray.append(outcome.astray)
                tally.trajectories += count
                tally.short_trajectories += int(outcome.is_short.sum())
                tally.short_divergences += int(outcome.diverged[outcome.is_short].sum())
                tally.gradients += outcome.gradients
            with np.errstate(invalid="ignore"):
                return position.points, np.nan_to_num(start.density - position.density)

        walkers.walk(Density(target, tally), [(MHMove(propose), 1)], tests)
        known = len(self.grid.missed)
        self.grid.probe(target, walkers, np.concatenate(astray))
        if len(self.grid.missed) > known:  # at once, since too many misses cost all the records
            self.grid.refine(target, walkers, self.grid.missed[known:])
        return diverged

    def learn(self, walkers: Walkers, draws: Sequence[Floats]) -> None:
        """Refit the jumps along a ridge, whose ends one warm-up sees too seldom."""
        if self.ridges:
            random = walkers.generator()
            points = self._in_main_mode(random.permutation(np.vstack(draws))[:_MOST_POOLED])
            self.ridges = Ridge.among(points, self.dynamics.factor, random)

    def pool(
        self,
        target: SmoothTarget,
        walkers: Walkers,
        peers: Sequence[tuple[Walkers, Self]],
        times: int,
    ) -> None:
        """Take over all modes and the grids' misses. If no grid failed, take shorter steps."""
        starts = np.concatenate([moves.modes.means for _, moves in peers])
        scale = np.linalg.norm(self.dynamics.factor, axis=1)
        self.modes = modes_by_gradient(self._smooth(target), starts, 10 * scale)
        self.grid.missed = np.vstack([moves.grid.missed[-16:] for _, moves in peers])
        self.acceptance += 0 if len(self.grid.missed) else (1 - self.acceptance) / 2

    @classmethod
    def biases(cls, peers: Sequence[tuple[Walkers, Self]], draws: Sequence[Floats]) -> list[str]:
        found, tried = [], sum(walkers.sampling.trajectories for walkers, _ in peers)
        if sum(len(moves.grid.missed) for _, moves in peers) > _MOST_MISSED * tried > 0:
            found.append("the fixed grid of the gradient fails at plausible values")
        for modes in (moves.modes for _, moves in peers):
            size = len(modes.weights)
            counts = np.array([np.bincount(modes.nearest(each), minlength=size) for each in draws])
            if ((counts.min(axis=0) == 0) & (counts.max(axis=0) > 0.01 * len(draws[0]))).any():
                return [*found, "an ensemble has a mode that another lacks"]
        return found

    def separate_modes(self) -> int:
        return int((self.modes.weights > _NOTABLE_MODE).sum())

    def _smooth(self, target: SmoothTarget, slopes: bool = True) -> Smooth:
        return partial(target.smooth, steps=self.grid.steps, slopes=slopes)

    def _in_main_mode(self, points: Floats) -> Floats:
        nearest = self.modes.nearest(points)
        return np.asarray(points[nearest == np.bincount(nearest).argmax()])

    def _jumped(
        self, target: SmoothTarget, position: Position, random: np.random.Generator, slopes: bool
    ) -> Position:
        """The position after a hop and the ridge jumps, with its gradient only if `slopes`.

        Their order is random, since a fixed order of two kinds of move would not be reversible.
        """
        moves = [partial(hop, self.modes)] * (len(self.modes.means) > 1)
        moves += [partial(ridge.jumps) for ridge in self.ridges]
        for index in random.permutation(len(moves)):
            position = moves[index](self._smooth(target, slopes=False), position, random)
        if moves and slopes:
            return Position(position.points, *self._smooth(target)(position.points))
        return position

    def _explore(
        self,
        target: SmoothTarget,
        walkers: Walkers,
        random: np.random.Generator,
        rounds: int,
        trajectories: int,
        gain: float,
    ) -> Position:
        """Move under the surrogate alone, and tune the step size. Returns all places visited."""
        smooth = self._smooth(target)
        position, history, astray = Position(walkers.points, *smooth(walkers.points)), [], []
        for _ in range(trajectories):
            position = self._jumped(target, position, random, slopes=True)
            outcome = self.dynamics.trajectory(smooth, position, random, 16 * (rounds + 1))
            self.modes = _merged(self.modes, position.points, outcome.position.points)
            self.dynamics = self.dynamics.with_step_for(outcome, self.acceptance, gain)
            walkers.warm_up.gradients += outcome.gradients
            history.append(position := outcome.position)
            astray.append(outcome.astray)
        walkers.points = position.points
        self.grid.probe(target, walkers, np.concatenate(astray))
        return Position(*map(np.concatenate, zip(*history, strict=True)))

    def _gather(self, target: SmoothTarget, walkers: Walkers, random: np.random.Generator) -> None:
        """Move stragglers to the other walkers, and refine the grid to match the posterior."""
        exact, walkers.log_likelihood = Density(target, walkers.warm_up)(walkers.points)
        nearest = self.modes.nearest(walkers.points)
        typical = np.array([np.median(exact[nearest == mode]) for mode in nearest])
        if (kept := exact > typical - 6 * math.sqrt(target.dimension)).any():
            others = random.choice(np.flatnonzero(kept), len(kept))
            walkers.keep(np.where(kept, np.arange(len(kept)), others))
        self.grid.refine(target, walkers, self.grid.missed[-64:])
        self.grid.missed = self.grid.missed[:0]


def _merged(modes: Mixture, before: Floats, after: Floats) -> Mixture:
    """The modes without the lesser of two that trajectories connect, as along one curved ridge."""
    pairs = np.sort(np.column_stack([modes.nearest(before), modes.nearest(after)]), axis=1)
    crossed, counts = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0, return_counts=True)
    if not (counts > 1).any():
        return modes
    kept = np.arange(len(modes.means)) != min(crossed[counts.argmax()], key=modes.weights.item)
    weights = modes.weights[kept] / modes.weights[kept].sum()
    return Mixture(weights, modes.means[kept], modes.factors[kept], modes.freedom[kept])
