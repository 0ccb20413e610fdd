"""All the equilibria of a time-independent model along one parameter, and where they change."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from hivflow._dynamics.continuation import Range, Tracer
from hivflow._dynamics.field import Field, growth
from hivflow._dynamics.roots import crossings
from hivflow._model.model import Model
from hivflow._numerics import structure
from hivflow._numerics.equilibrium import Equilibria, equilibria
from hivflow._numerics.reproduction import disease_free, r0
from hivflow._numerics.status import LongRun
from hivflow._numerics.steady import settle
from hivflow._types import Floats

# Each step of a branch solves a dense system and finds its eigenvalues.
MOST_COMPARTMENTS = 120
_GRID = np.linspace(0, 1, 101)
# Not at the ends, where a rate of zero may empty a whole group.
_SEEDS = np.linspace(0.005, 0.995, 21)


@dataclass(frozen=True)
class Event:
    """A `forward`, `backward` or `degenerate` threshold, a `fold`, or a `hopf` point."""

    kind: str
    value: float
    state: Floats  # of the free compartments


@dataclass(frozen=True)
class Branch:
    endemic: bool
    values: Floats
    states: Floats  # (points, free compartments)
    stable: list[bool]  # no disturbance grows


class Diagram:
    """Endemic branches are followed from each threshold, and from each stable state on a grid."""

    def __init__(self, model: Model, parameter: str, span: Range) -> None:
        self._model, self._parameter, self._span = model, parameter, span
        self.field = Field(model, parameter, tuple(span.value(_SEEDS)))
        coarse = equilibria(model, {parameter: span.value(_SEEDS)})
        seeds = self._seeds(coarse)
        self._tracer = Tracer(self.field, span, self._scale(coarse, seeds))
        self._traced: list[list[Floats]] = []
        self.events: list[Event] = []
        self.branches: list[Branch] = []
        if model.infected and not coarse.imported.all():
            self._add_disease_free()
        for seed in seeds:
            if not any(self._tracer.covers(points, seed) for points in self._traced):
                self._add_endemic(self._tracer.through(seed))

    @property
    def complete(self) -> bool:
        return not self._tracer.gave_up

    def endemic_states(self, value: float) -> list[Floats]:
        position = self._span.position(value)
        return [
            point[:-1] for points in self._traced for point in self._tracer.at(points, position)
        ]

    def _seeds(self, found: Equilibria) -> Floats:
        states = found.state.copy()
        if (cycles := found.status == LongRun.OSCILLATING).any():
            clear = found.disease_free.state[cycles]
            infected = structure.mask(self._model, self._model.infected)
            guess = clear + 0.01 * infected * clear.sum(axis=1, keepdims=True)
            guess[:, self.field.free] = [
                self.field.with_totals(row[None], reference)[0]
                for row, reference in zip(
                    *(a[:, self.field.free] for a in (guess, clear)), strict=True
                )
            ]
            values = {name: column[cycles] for name, column in found.values.items()}
            centre = settle(self._model, values, guess)
            states[cycles] = np.where(centre.spirals_out[:, None], centre.state, np.nan)
        points = np.column_stack([states[:, self.field.free], _SEEDS])
        return np.asarray(points[(found.endemic | cycles) & np.isfinite(points).all(axis=1)])

    def _scale(self, found: Equilibria, seeds: Floats) -> Floats:
        """The typical size of each compartment, with and without infection."""
        clear = found.disease_free.state[:, self.field.free]
        clear = clear[np.isfinite(clear).all(axis=1)]
        sizes = [np.quantile(rows, 0.9, axis=0) for rows in (clear, seeds[:, :-1]) if len(rows)]
        scale = np.max(sizes, axis=0) if sizes else np.zeros(clear.shape[1])
        return np.asarray(np.maximum(scale, 1e-4 * scale.sum() or 1.0))

    def _r0(self, positions: Floats) -> Floats:
        return r0(self._model, {self._parameter: self._span.value(positions)})

    def _add_disease_free(self) -> None:
        changes = crossings(lambda positions: self._r0(positions) - 1, _GRID)
        # R0 may also jump past 1.
        thresholds = [at for at in changes if abs(self._r0(np.array([at]))[0] - 1) < 1e-6]
        positions = np.union1d(_GRID, thresholds)
        values = self._span.value(positions)
        clear = disease_free(self._model, {self._parameter: values})
        states = np.where(clear.steady[:, None], clear.state[:, self.field.free], np.nan)
        stable = self._r0(positions) <= 1 + 1e-7
        self.branches.append(Branch(False, values, states, stable.tolist()))
        for index in np.searchsorted(positions, thresholds):
            if clear.steady[index]:
                self._add_threshold(states[index], positions[index])

    def _add_threshold(self, clear: Floats, position: float) -> None:
        points = self._tracer.from_threshold(clear, position)
        # The nearest point at which R0 differs from 1 by more than rounding shows the direction.
        excess = self._r0(np.array([position, *(point[-1] for point in points[:4])]))[1:] - 1
        side = next((value for value in excess if abs(value) > 1e-9), 0.0)
        kind = "forward" if side > 0 else "backward" if side < 0 else "degenerate"
        self.events.append(Event(kind, float(self._span.value(position)), clear))
        if side and not any(self._tracer.covers(known, points[-1]) for known in self._traced):
            self._add_endemic(points)

    def _add_endemic(self, points: list[Floats]) -> None:
        if len(points) < 2:
            return
        stability = [self._is_stable(point) for point in points]
        refined, stable = [points[0]], [stability[0]]
        moves = np.diff([point[-1] for point in points])
        for index, sides in enumerate(pairwise(stability)):
            first, second = points[index : index + 2]
            nearby = moves[max(index - 1, 0) : index + 2]
            turns = nearby.min() < -1e-10 and nearby.max() > 1e-10
            between = self._event_between(first, second, turns, changes=sides[0] != sides[1])
            if between is not None:
                refined.append(between)
                stable.append(any(sides))
            refined.append(second)
            stable.append(sides[1])
        self._traced.append(refined)
        table = np.array(refined)
        states = table[:, :-1]
        states = np.where(states > 1e-14 * states.sum(axis=1, keepdims=True), states, 0.0)
        self.branches.append(Branch(True, self._span.value(table[:, -1]), states, stable))

    def _event_between(
        self, first: Floats, second: Floats, turns: bool, changes: bool
    ) -> Floats | None:
        """The parameter `turns` round nearby, or stability `changes` between the two points."""
        advances = partial(self._tracer.advances, chord=second - first)
        folds = turns and advances(first) != advances(second)
        if not (folds or changes):
            return None
        point = self._tracer.locate(first, second, advances if folds else self._is_stable)
        # Without a fold or an oscillation, another group or strain invades: a branch of its own.
        if folds or self._eigenvalues(point)[0].imag:
            value = float(self._span.value(point[-1]))
            self.events.append(Event("fold" if folds else "hopf", value, point[:-1]))
        return point

    def _eigenvalues(self, point: Floats) -> np.ndarray:
        return self.field.eigenvalues(point[:-1], float(self._span.value(point[-1])))

    def _is_stable(self, point: Floats) -> bool:
        return growth(self._eigenvalues(point)) <= 0
