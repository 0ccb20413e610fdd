"""An ensemble that is guided by gradients, for posteriors of many dimensions.

An optimiser finds the peaks from many draws of the prior. The walkers start from the normal
approximations there, and tune the Hamiltonian moves on themselves. The moves are then frozen.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import emcee
import numpy as np

from hivflow._inference.sampler.ensemble import possible_draws
from hivflow._inference.sampler.hamiltonian import Dynamics, Position, hop, joined, nearest
from hivflow._inference.sampler.mixture import Mixture
from hivflow._inference.sampler.modes import find_peaks
from hivflow._inference.sampler.moves import Density, Tally, walk
from hivflow._inference.sampler.ridge import Ridge
from hivflow._inference.sampler.target import SmoothTarget
from hivflow._seeds import derive_seed, generator
from hivflow._types import Floats

FEWEST_WALKERS, MOST_WALKERS = 16, 64
_STARTS, _MOST_SEARCHES = 16, 4
_GRIDS = [16 * 1.4**level for level in range(22)]  # how many steps the ODEs may take
_MOST_FIRST_STEPS = 3_000  # if the prior's best draws need more, the model is too stiff
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 12
_TRANSITIONS, _ACCEPTANCE = 8, 0.87
_SETTLED_SCALES, _LEAPS_IN_A_STEP = 2.0, 20
_FINE_SHARE = 0.25
# Of the trajectories. The grid is refined at each miss, so a few leave no mark on a 2.5% tail.
_MOST_MISSED = 2.5e-3
_FAR = 3.5  # standard deviations
_MOST_ERROR = 0.4  # of the stand-in's log density at any walker
_MOST_POOLED = 4_000  # draws
_MOST_UNCHECKED = 4  # transitions between two verdicts of the posterior itself


def starting_points(target: SmoothTarget, seed: int, tally: Tally) -> tuple[Floats, Floats, float]:
    """Draws from the prior, the best of them, and the grid that those need, or else inf."""
    points, values = possible_draws(target, generator(seed, "prior"), 256, tally, fewest=1)
    best = values.argsort()[-_STARTS:]
    exact = target.log_prior(points[best]) + values[best]
    for steps in (steps for steps in _GRIDS if steps < _MOST_FIRST_STEPS):
        if (
            np.mean(
                _errors(target, points[best], exact, steps) < 0.1 - 1e-3 * values[best].clip(max=0)
            )
            > 0.8
        ):
            return points, points[best], steps
    return points, points[best], math.inf


def peaks_of(target: SmoothTarget, seed: int, tally: Tally) -> tuple[Mixture, float]:
    """With the grid that the search used."""
    points, best, steps = starting_points(target, seed, tally)
    steps = 1.4 * min(steps, _MOST_FIRST_STEPS)
    quartiles = np.quantile(points, [0.25, 0.75], axis=0)
    scale = (quartiles[1] - quartiles[0]) / 1.35
    while True:
        search = partial(find_peaks, partial(target.smooth, steps=steps), scale=scale)
        modes = search(best)
        # A grid that suits the prior's draws can be unstable where the search leads.
        top = modes.means[[modes.weights.argmax()]]
        [own], [finer] = (target.smooth(top, grid)[0] for grid in (steps, 3 * steps))
        if steps > _MOST_FIRST_STEPS or abs(own - finer) < 1:
            break
        steps *= 3
    # Where there are several peaks there may be more, so the search goes on while it finds some.
    for starts in np.array_split(points, _MOST_SEARCHES) if len(modes.weights) > 2 else ():
        known, modes = len(modes.weights), search(np.vstack([modes.means, starts]))
        if len(modes.weights) <= known:
            break
    return modes, steps


@dataclass
class GuidedEnsemble:
    """All that the rest of a run depends on. Each random step takes its seed from `ticks`."""

    seed: int
    points: Floats
    log_likelihood: Floats
    modes: Mixture
    dynamics: Dynamics
    recorded: Floats  # (record, walker, dimension + 1), with the log-likelihood last
    diverged: Floats  # (record, walker): the transitions since the last record that did
    missed: Floats  # plausible points at which the grid failed, since the last round of warm-up
    ridges: list[Ridge] = field(default_factory=list)
    ode_steps: float = _GRIDS[0]
    acceptance: float = _ACCEPTANCE
    rounds: int = 0
    is_warm: bool = False
    height: float = -math.inf  # the mean log density in the last round
    ticks: int = 0
    warm_up: Tally = field(default_factory=Tally)
    sampling: Tally = field(default_factory=Tally)

    @classmethod
    def from_prior(cls, target: SmoothTarget, seed: int, walkers: int) -> "GuidedEnsemble":
        tally, random = Tally(), generator(seed, "start")
        modes, steps = peaks_of(target, seed, tally)
        own = random.choice(len(modes.weights), walkers, p=modes.weights)
        noise = random.standard_normal((walkers, target.dimension, 1))
        offsets, heights = (
            (modes.factors[own] @ noise)[..., 0],
            target.smooth(modes.means, steps)[0],
        )
        for _ in range(20):  # where the posterior curves away from its normal approximation
            far = ~(
                target.smooth(modes.means[own] + offsets, steps)[0]
                > heights[own] - target.dimension
            )
            offsets[far] /= 2
            if not far.any():
                break
        return cls(
            seed,
            modes.means[own] + offsets,
            np.zeros(walkers),
            modes,
            Dynamics(modes.factors[modes.weights.argmax()]),
            np.empty((0, walkers, target.dimension + 1)),
            np.empty((0, walkers)),
            np.empty((0, target.dimension)),
            warm_up=tally,
        )

    @property
    def phase(self) -> str:
        return "sampling" if self.is_warm else f"warming up, round {self.rounds + 1}"

    def prepare(self, target: SmoothTarget) -> None:
        """One round of warm-up. It is the last if the walkers' scales and density have settled."""
        random = np.random.default_rng(self._next_seed())
        self._gather(target, random)
        history = self._explore(target, random)
        points, density, gradient = (np.concatenate(each) for each in zip(*history, strict=True))
        own, deviations, usable = nearest(self.modes, points), points.copy(), np.isfinite(density)
        for mode in np.unique(own):
            deviations[own == mode] -= points[own == mode].mean(axis=0)
        refitted, change = self.dynamics.refitted(deviations[usable], gradient[usable])
        height, self.rounds = float(np.median(density)), self.rounds + 1
        is_steady = abs(height - self.height) < 0.25 * math.sqrt(target.dimension)
        is_settled = is_steady and change < _SETTLED_SCALES
        self._note_missed(target, _far_out(points[own == np.bincount(own).argmax()]))
        is_settled &= not len(self.missed)
        self.is_warm = self.rounds >= (_FEWEST_ROUNDS if is_settled else _MOST_ROUNDS)
        self.dynamics, self.height = refitted.with_duration_for(deviations[usable]), height
        self._find_ridges(points, random)
        if self.is_warm:  # the step has to suit the final metric
            self._explore(target, random, _TRANSITIONS // 2, gain=0.5)
            self._gather(target, random)

    def record(self, target: SmoothTarget, steps: int) -> None:
        """Move with the frozen dynamics, and record where the walkers end.

        A step has several trajectories if they are short, since a verdict costs more than one.
        """
        repeats = max(1, round(_LEAPS_IN_A_STEP * self.dynamics.step / self.dynamics.duration))
        steps *= min(repeats, _MOST_UNCHECKED)
        astray = [self.points[:0]]
        verdicts, diverged = math.ceil(steps / _MOST_UNCHECKED), np.zeros(len(self.points))

        def propose(points: Floats, state: np.random.RandomState) -> tuple[Floats, Floats]:
            random = np.random.default_rng(state.randint(2**32, size=4, dtype=np.uint64))
            smooth = partial(target.smooth, steps=self.ode_steps)
            position = start = Position(points, *smooth(points))
            for _ in range(math.ceil(steps / verdicts)):
                # The ends of a ridge are narrower than its middle.
                is_fine = bool(self.ridges) and random.random() < _FINE_SHARE
                dynamics = replace(self.dynamics, step=self.dynamics.step / (2.5 if is_fine else 1))
                position = self._with_gradient(target, self._jumped(target, position, random))
                outcome = dynamics.transition(smooth, position, random)
                position = self._jumped(target, outcome.position, random)
                diverged[:] += outcome.diverged
                astray.append(outcome.astray)
                self.sampling.trajectories += len(points)
                self.sampling.short_trajectories += int(outcome.is_short.sum())
                self.sampling.short_divergences += int(outcome.diverged[outcome.is_short].sum())
                self.sampling.gradients += outcome.gradients
            with np.errstate(invalid="ignore"):
                return position.points, np.nan_to_num(start.density - position.density)

        self.points, self.log_likelihood = walk(
            Density(target, 1.0, -np.inf, self.sampling),
            *(self.points, self.log_likelihood, [(emcee.moves.MHMove(propose), 1)]),
            *(verdicts, self._next_seed()),
        )
        known = len(self.missed)
        self._note_missed(target, np.concatenate(astray))
        if len(self.missed) > known:  # at once, since too many misses would cost all the records
            self._refine(target, self.missed[known:])
        latest = np.column_stack([self.points, self.log_likelihood])
        self.recorded = np.concatenate([self.recorded, latest[None]])
        self.diverged = np.concatenate([self.diverged, diverged[None]])

    def learn_from(self, others: list["GuidedEnsemble"]) -> None:
        """Refit the jumps along a ridge, whose ends one warm-up sees too seldom.

        The checks grow ever further apart, so this adaptation dies away as it must (Roberts and
        Rosenthal 2007).
        """
        if self.ridges:
            random = np.random.default_rng(self._next_seed())
            points = np.vstack([record[:, :-1] for other in others for record in other.recorded])
            self._find_ridges(random.permutation(points)[:_MOST_POOLED], random)

    def thin(self) -> None:
        self.recorded = self.recorded[1::2]
        self.diverged = self.diverged[::2] + self.diverged[1::2]

    def start_over(self, target: SmoothTarget, others: list["GuidedEnsemble"], _: int) -> None:
        """Forget the records, learn of the others' modes, and warm up again with finer steps."""
        smooth = partial(target.smooth, steps=self.ode_steps)
        starts = np.concatenate([other.modes.means for other in others])
        scale = np.linalg.norm(self.dynamics.factor, axis=1)
        self.modes = find_peaks(smooth, starts, 10 * scale)
        self.recorded, self.diverged = self.recorded[:0], self.diverged[:0]
        self.rounds, self.is_warm = 0, False
        self.missed = np.vstack([other.missed[-16:] for other in others])
        self.acceptance += 0 if len(self.missed) else (1 - self.acceptance) / 2
        self.warm_up.absorb(self.sampling)
        self.sampling = Tally()

    def _next_seed(self) -> int:
        self.ticks += 1
        return derive_seed(self.seed, self.ticks)

    def _find_ridges(self, points: Floats, random: np.random.Generator) -> None:
        own = nearest(self.modes, points)
        points = points[own == np.bincount(own).argmax()]
        self.ridges = Ridge.among(points, self.dynamics.factor, random)

    def _jumped(
        self, target: SmoothTarget, position: Position, random: np.random.Generator
    ) -> Position:
        """In random order, since a fixed order of two kinds of move would not be reversible."""
        moves = [partial(hop, modes=self.modes)] * (len(self.modes.means) > 1)
        moves += [partial(ridge.jumps) for ridge in self.ridges]
        density = partial(target.smooth, steps=self.ode_steps, slopes=False)
        for index in random.permutation(len(moves)):
            position = moves[index](density, position, random=random)
        return position

    def _with_gradient(self, target: SmoothTarget, position: Position) -> Position:
        """Jumps leave it out."""
        if self.ridges or len(self.modes.means) > 1:
            return Position(position.points, *target.smooth(position.points, self.ode_steps))
        return position

    def _explore(
        self,
        target: SmoothTarget,
        random: np.random.Generator,
        transitions: int = 0,
        gain: float = 1.5,
    ) -> list[Position]:
        """Move under the stand-in alone, and tune the step."""
        smooth = partial(target.smooth, steps=self.ode_steps)
        position, history, astray = Position(self.points, *smooth(self.points)), [], []
        enough = max(_TRANSITIONS, math.ceil(3 * target.dimension / len(self.points)))
        for _ in range(transitions or enough):
            position = self._with_gradient(target, self._jumped(target, position, random))
            outcome = self.dynamics.transition(smooth, position, random, 16 * (self.rounds + 1))
            self.modes = joined(self.modes, position.points, outcome.position.points)
            self.dynamics = self.dynamics.with_step_for(outcome, self.acceptance, gain)
            self.warm_up.gradients += outcome.gradients
            history.append(position := outcome.position)
            astray.append(outcome.astray)
        self.points = position.points
        self._note_missed(target, np.concatenate(astray))
        return history

    def _note_missed(self, target: SmoothTarget, points: Floats) -> None:
        """A fast rate makes the grid's steps unstable, which would wall off its upper tail."""
        if not len(points := points[np.isfinite(points).all(axis=1)]):
            return
        both, count = np.vstack([self.points[:_STARTS], points]), _STARTS
        exact = Density(target, 1.0, -np.inf, self.warm_up)(both)[0]
        # The typical walker is half the dimension below the peak.
        least = np.median(exact[:count]) - 3 * math.sqrt(target.dimension / 2) - _FAR**2 / 2
        kept = (exact > least) | (np.arange(len(both)) < count)
        if kept[count:].any():
            errors = _errors(target, both[kept], exact[kept], self.ode_steps, count)
            self.missed = np.vstack([self.missed, both[kept][count:][errors[count:] > 1]])

    def _gather(self, target: SmoothTarget, random: np.random.Generator) -> None:
        """Move stragglers to the others, and refine the grid until it matches the posterior."""
        exact, self.log_likelihood = Density(target, 1.0, -np.inf, self.warm_up)(self.points)
        own = nearest(self.modes, self.points)
        typical = np.array([np.median(exact[own == mode]) for mode in own])
        if (kept := exact > typical - 6 * math.sqrt(target.dimension)).any():
            chosen = np.where(
                kept, np.arange(len(kept)), random.choice(np.flatnonzero(kept), len(kept))
            )
            self.points, self.log_likelihood = self.points[chosen], self.log_likelihood[chosen]
        self._refine(target, self.missed[-64:])
        self.missed = self.missed[:0]

    def _refine(self, target: SmoothTarget, missed: Floats) -> None:
        """The grid only ever gets finer, so this adaptation comes to an end."""
        points, count = np.vstack([self.points, missed]), len(self.points)
        exact = np.append(
            target.log_prior(self.points) + self.log_likelihood,
            Density(target, 1.0, -np.inf, self.warm_up)(missed)[0],
        )
        for self.ode_steps in (steps for steps in _GRIDS if steps >= self.ode_steps):
            errors = _errors(target, points, exact, self.ode_steps, count)
            if errors[:count].max() < _MOST_ERROR and errors.max() < 1:
                break


def biases(ensembles: Sequence[object]) -> list[str]:
    """Faults that R-hat would not show, and that starting over can mend."""
    own, found = [one for one in ensembles if isinstance(one, GuidedEnsemble)], []
    tried = sum(one.sampling.trajectories for one in own)
    if sum(len(one.missed) for one in own) > _MOST_MISSED * tried > 0:
        found.append("the fixed grid of the gradient fails at plausible values")
    draws = [one.recorded[..., :-1].reshape(-1, one.points.shape[1]) for one in own]
    for modes in (one.modes for one in own if len(one.modes.weights) > 1):
        counts = np.array(
            [np.bincount(nearest(modes, d), minlength=len(modes.weights)) for d in draws]
        )
        if ((counts.min(axis=0) == 0) & (counts.max(axis=0) > 0.01 * len(draws[0]))).any():
            return [*found, "an ensemble has a mode that another lacks"]
    return found


def _far_out(points: Floats) -> Floats:
    """Each coordinate in turn far out in either tail, and the others as they follow."""
    covariance = np.cov(points.T)
    reaches = covariance / np.sqrt(np.diag(covariance) + 1e-300)[:, None]
    return np.vstack([points.mean(axis=0) + side * _FAR * reaches for side in (-1, 1)])


def _errors(
    target: SmoothTarget, points: Floats, exact: Floats, steps: float, usual: int | None = None
) -> Floats:
    """Of the stand-in's log density, but for what no grid would mend.

    Its constant is found from the first points, which are `usual` ones.
    """
    own = target.smooth(points, steps, slopes=False)[0]

    def beside(other: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            gaps = own - other
            return np.asarray(
                np.nan_to_num(abs(gaps - np.median(gaps[:usual])), nan=1e100, posinf=1e100).clip(
                    max=1e100
                )
            )

    if (errors := beside(exact)).max() < 0.1:
        return errors
    # Two unstable grids never agree.
    return np.minimum(errors, 4 * beside(target.smooth(points, 3 * steps, slopes=False)[0]))
