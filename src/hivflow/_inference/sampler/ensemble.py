"""One ensemble's warm-up, record and restart, and what a set of moves has to supply for them.

Every step is short, and leaves a state that a checkpoint can hold.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np

from hivflow._inference.sampler.target import Tally, Target
from hivflow._inference.sampler.walkers import Walkers
from hivflow._types import Floats

_Target = TypeVar("_Target", bound=Target)
_FEWEST_ROUNDS = 2


@dataclass(frozen=True)
class Schedule:
    """How the driver paces a set of moves."""

    walkers: int  # that are recorded in each ensemble
    thinning: int  # steps between two records, at first
    patience: int  # steps before the ensembles may restart
    first_draws: float  # at the first check, as a multiple of `target_ess`
    restart_below: float  # the share of `target_ess` under which the ensembles restart
    whole_stretches: bool  # whether a check costs so much that no stretch is cut short


@dataclass
class MoveSet(ABC, Generic[_Target]):
    """Moves that work together, with their tuning. Subclasses are dataclasses, to be saved."""

    most_rounds: int  # of warm-up

    @staticmethod
    @abstractmethod
    def schedule(dimension: int, ess: float) -> Schedule:
        """The schedule of an ensemble that has to supply this effective sample size."""

    @classmethod
    @abstractmethod
    def start(cls, target: _Target, seed: int, count: int) -> tuple[Walkers, Self]:
        """Draw at least `count` walkers, and return them with the untuned moves."""

    def temper(self, target: _Target, walkers: Walkers, count: int) -> None:
        """Raise the walkers' `power` by one stage, if `start` left it below 1."""

    @abstractmethod
    def tune(self, target: _Target, walkers: Walkers, rounds: int) -> bool:
        """Warm up for a round, after so many others. Returns whether the tuning has settled."""

    def freeze(self, target: _Target, walkers: Walkers, rounds: int) -> None:
        """Finish the tuning, after the last round of warm-up."""

    @abstractmethod
    def move(self, target: _Target, walkers: Walkers, count: int, steps: int) -> Floats:
        """Move the first `count` walkers. Returns how many of each one's trajectories diverged."""

    def learn(self, walkers: Walkers, draws: Sequence[Floats]) -> None:
        """Adapt to all ensembles' draws, after a check that found them unconverged.

        The checks grow ever further apart, so this adaptation dies away as it must (Roberts and
        Rosenthal 2007).
        """

    @abstractmethod
    def pool(
        self, target: _Target, walkers: Walkers, peers: Sequence[tuple[Walkers, Self]], times: int
    ) -> None:
        """Take over what all ensembles have found, as they restart for the `times`-th time."""

    @classmethod
    def biases(cls, peers: Sequence[tuple[Walkers, Self]], draws: Sequence[Floats]) -> list[str]:
        """Faults of the ensembles' draws that R-hat would not show, and that a restart can mend."""
        return []

    def separate_modes(self) -> int:
        """How many modes with a notable mass these moves know of, or 0 if they do not count."""
        return 0


@dataclass
class Ensemble:
    walkers: Walkers
    moves: MoveSet[Any]
    recorded: Floats  # (record, walker, dimension + 1), with the log-likelihood last
    diverged: Floats  # (record, walker): how many trajectories did, since the record before
    rounds: int = 0
    is_warm: bool = False

    @classmethod
    def start(cls, kind: type[MoveSet[Any]], target: Target, seed: int, count: int) -> "Ensemble":
        recorded = np.empty((0, count, target.dimension + 1))
        return cls(*kind.start(target, seed, count), recorded, np.empty((0, count)))

    @property
    def phase(self) -> str:
        if self.walkers.power < 1:
            return "moving from the priors to the data"
        return "sampling" if self.is_warm else f"warming up, round {self.rounds + 1}"

    @property
    def draws(self) -> Floats:
        """The recorded points, over (draw, dimension)."""
        return self.recorded[..., :-1].reshape(-1, self.walkers.points.shape[1])

    def advance(self, target: Target, steps: int) -> None:
        """Do the next piece of work: a stage of tempering, a round of warm-up, or a record."""
        if self.walkers.power < 1:
            self.moves.temper(target, self.walkers, self.recorded.shape[1])
        elif not self.is_warm:
            is_settled = self.moves.tune(target, self.walkers, self.rounds)
            self.rounds += 1
            self.is_warm = self.rounds >= (_FEWEST_ROUNDS if is_settled else self.moves.most_rounds)
            if self.is_warm:
                self.moves.freeze(target, self.walkers, self.rounds)
        else:
            self.record(target, steps)

    def record(self, target: Target, steps: int) -> None:
        """Take so many steps with the frozen moves, and record where the walkers end."""
        walkers, count = self.walkers, self.recorded.shape[1]
        diverged = self.moves.move(target, walkers, count, steps)
        latest = np.column_stack([walkers.points[:count], walkers.log_likelihood[:count]])
        self.recorded = np.concatenate([self.recorded, latest[None]])
        self.diverged = np.concatenate([self.diverged, diverged[None]])

    def thin(self) -> None:
        self.recorded = self.recorded[1::2]
        self.diverged = self.diverged[::2] + self.diverged[1::2]

    def truncate(self, records: int) -> None:
        self.recorded, self.diverged = self.recorded[:records], self.diverged[:records]

    def restart(self, target: Target, peers: Sequence[tuple[Walkers, Any]], times: int) -> None:
        """Forget the records, and warm up again with what all ensembles have found."""
        self.moves.pool(target, self.walkers, peers, times)
        self.truncate(0)
        self.rounds, self.is_warm = 0, False
        self.walkers.warm_up += self.walkers.sampling
        self.walkers.sampling = Tally()
