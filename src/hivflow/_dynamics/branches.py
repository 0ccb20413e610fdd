"""All the equilibria of a time-independent model along one parameter, and where they change."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from hivflow._dynamics.continuation import Range, Tracer
from hivflow._dynamics.field import Field, growth, without_dust
from hivflow._dynamics.roots import crossings
from hivflow._engine import (
    Equilibria,
    Invasion,
    LongRun,
    LongRunAnalysis,
    infect,
    is_spent,
    linearisation,
    rows_of,
    settle,
)
from hivflow._model.model import Model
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
    state: Floats  # of the unknowns


@dataclass(frozen=True)
class Branch:
    endemic: bool
    values: Floats
    states: Floats  # (points, unknowns)
    stable: list[bool]  # no disturbance grows


class Diagram:
    """Endemic branches are followed from each threshold, and from each stable state on a grid."""

    def __init__(self, model: Model, parameter: str, span: Range) -> None:
        self._analysis, self._parameter, self.span = LongRunAnalysis(model), parameter, span
        coarse = self._analysis.equilibria({parameter: span.value(_SEEDS)}, checked=0)
        self.equations = coarse.equations
        # Where the population runs away only in part of the range, its shares are no root of these.
        regimes = (r.rows for r in coarse.regimes if r.equations.blocks != self.equations.blocks)
        rows = np.concatenate([[], *regimes]).astype(int)
        has_shares = (np.abs(coarse.growth) > 0) & (coarse.status != LongRun.BURNT_OUT)
        self.runs_away = bool(has_shares[rows].any())
        self.field = Field(self.equations, parameter)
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

    def endemic_states(self, value: float) -> Floats:
        """The equilibria with infection at one value of the parameter, (equilibria, unknowns)."""
        position = self.span.position(value)
        states = [point[:-1] for own in self._traced for point in self._tracer.at(own, position)]
        return np.reshape(states, (len(states), len(self.equations.unknowns)))

    def _seeds(self, found: Equilibria) -> Floats:
        """Endemic points: where epidemics end up, and two kinds that the search for those skips."""
        equations, is_root = self.equations, np.zeros(len(_SEEDS), bool)
        for regime in found.regimes:
            is_root[regime.rows] = regime.equations is equations
        states = np.where((is_root & found.endemic & found.isolated)[:, None], found.state, np.nan)
        # The centre of a cycle; and infection that needs many cases to spread, so that R0 is 0.
        for share, draws in ((0.01, found.status == LongRun.OSCILLATING), (0.95, found.r0 == 0)):
            if (draws := draws & ~found.endemic & found.invasion.steady).any():
                guess = infect(equations.model, found.invasion.state[draws], share)
                rest = settle(equations, rows_of(found.values, draws), guess)
                is_found = rest.attracts | (rest.leading.imag != 0)
                states[draws] = np.where(is_found[:, None], rest.state, np.nan)
        points = np.column_stack([states[:, equations.free], _SEEDS])
        return np.asarray(points[np.isfinite(points).all(axis=1) & equations.free.any()])

    def _scale(self, found: Equilibria, seeds: Floats) -> Floats:
        """The typical size of each compartment, with and without infection."""
        clear = found.invasion.state[:, self.equations.free]
        clear = clear[np.isfinite(clear).all(axis=1)]
        sizes = [np.quantile(rows, 0.9, axis=0) for rows in (clear, seeds[:, :-1]) if len(rows)]
        scale = np.max(sizes, axis=0) if sizes else np.zeros(clear.shape[1])
        return np.asarray(np.maximum(scale, 1e-4 * scale.sum() or 1.0))

    def _invasion(self, positions: Floats) -> Invasion:
        return self._analysis.reproduction({self._parameter: self.span.value(positions)}).invasion

    def _excess(self, positions: Floats) -> Floats:
        return self._invasion(positions).of_shares - 1

    def _add_disease_free(self) -> None:
        changes = crossings(self._excess, _GRID)
        # R0 may also jump past 1.
        thresholds = [at for at in changes if abs(self._excess(np.array([at]))[0]) < 1e-6]
        positions = np.union1d(_GRID, thresholds)
        clear = self._invasion(positions)
        exists = clear.steady | clear.attracts
        states = np.where(exists[:, None], clear.state[:, self.equations.free], np.nan)
        stable = clear.of_shares <= 1 + 1e-7
        self.branches.append(Branch(False, self.span.value(positions), states, stable.tolist()))
        for index in np.searchsorted(positions, thresholds):
            if exists[index]:
                self._add_threshold(states[index], positions[index])

    def _add_threshold(self, clear: Floats, position: float) -> None:
        # Where an epidemic leaves a trace, steady states are a family and form no branch.
        points = (
            [] if self.equations.leaves_a_trace else self._tracer.from_threshold(clear, position)
        )
        if points and self._is_spent(points[0]):
            points = []
        # The nearest point at which R0 differs from 1 by more than rounding shows the direction.
        excess = self._excess(np.array([position, *(point[-1] for point in points[:8])]))[1:]
        rounding = 1e-5 if linearisation(self.equations.model).is_limit else 1e-9
        side = next((value for value in excess if abs(value) > rounding), 0.0)
        kind = "forward" if side > 0 else "backward" if side < 0 else "degenerate"
        self.events.append(Event(kind, float(self.span.value(position)), clear))
        if side and not any(self._tracer.covers(known, points[-1]) for known in self._traced):
            self._add_endemic(points)

    def _is_spent(self, point: Floats) -> bool:
        model = self.equations.model
        values = model.resolve({self._parameter: self.span.value(point[-1])})
        return bool(is_spent(model, values, self.field.whole(point[None, :-1], 0.0))[0])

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
        states = without_dust(table[:, :-1])
        self.branches.append(Branch(True, self.span.value(table[:, -1]), states, stable))

    def _event_between(
        self, first: Floats, second: Floats, turns: bool, changes: bool
    ) -> Floats | None:
        """The parameter `turns` round nearby, or stability `changes` between the two points."""
        advances = partial(self._tracer.advances, chord=second - first)
        bends = turns and advances(first) != advances(second)
        if not (bends or changes):
            return None
        point = self._tracer.locate(first, second, advances if bends else self._is_stable)
        # Without a fold or an oscillation, another group or strain invades: a branch of its own.
        if turns or self._eigenvalues(point)[0].imag:
            value = float(self.span.value(point[-1]))
            self.events.append(Event("fold" if turns else "hopf", value, point[:-1]))
        return point

    def _eigenvalues(self, point: Floats) -> np.ndarray:
        return self.field.eigenvalues(point[:-1], float(self.span.value(point[-1])))

    def _is_stable(self, point: Floats) -> bool:
        return growth(self._eigenvalues(point)) <= 0
