"""Each draw's critical coverage or rate, confirmed by simulation in a sample of the draws."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from hivflow._engine import (
    EVERY_DRAW,
    Equilibria,
    LongRun,
    LongRunAnalysis,
    contradicted_by_outbreaks,
    rows_of,
)
from hivflow._interventions.grid import Axis
from hivflow._sweeps.goals import Ending, Halving
from hivflow._sweeps.limits import Levels
from hivflow._sweeps.roots import find_roots
from hivflow._types import Booleans, Floats, Integers

FASTEST_RATE = 100.0  # what this rate of cure or testing does not reach counts as not reachable
# Efforts run from 0 to 1: a coverage itself, or a rate on a logarithmic scale.
_TOLERANCE = 1e-6
_JUST_PAST = 1e-4
_MARGIN = 0.02  # a goal is simulated this much effort either side of its threshold
_CONFIRMED_DRAWS = 3  # of each line: those with the least, the median and the greatest threshold
# By how much the rows with these indices miss a goal at these efforts; 0 or less meets it.
_Shortfall = Callable[[Floats, Integers], Floats]


def ranked(needed: Floats, idle: Floats | float) -> Floats:
    """Thresholds over draws, the first axis. Where less is more, the unreachable comes first."""
    falls = (idle > needed.T).T.any(axis=0)
    return np.where(falls & np.isinf(needed), -np.inf, needed)


def thresholds(
    analysis: LongRunAnalysis,
    values: Mapping[str, Floats],
    lever: Axis,
    baseline: Equilibria,
    goals: list[Halving | Ending],
    levels: Levels | None = None,
) -> tuple[Floats, Booleans]:
    """The thresholds, (rows, goals), and the goals for which simulation contradicts them.

    One is the idle level if the goal is met already, infinite if that is not reachable, and NaN if
    it is undefined. A `change` has `levels`, and may help in either direction. The smaller counts.
    """
    search = partial(_Search, analysis, values, lever.parameter, baseline, goals)
    zeros = np.zeros(len(values[lever.parameter]))
    if levels is None:
        is_rate = lever.setting.is_rate
        return search(zeros, zeros + (FASTEST_RATE if is_rate else 1), is_rate).thresholds()
    lower, doubted = search(levels.idle, levels.lowest, False).thresholds()
    higher, also_doubted = search(levels.idle, levels.highest, True).thresholds()
    distances = np.nan_to_num(
        np.abs(np.array([lower, higher]) - levels.idle[:, None]), nan=1e300, posinf=np.inf
    )
    return np.where(distances[0] < distances[1], lower, higher), doubted | also_doubted


@dataclass(frozen=True)
class _Search:
    """Over the `lever` of a transformed model, for rows of `values` that fix all else."""

    analysis: LongRunAnalysis
    values: Mapping[str, Floats]
    lever: str
    baseline: Equilibria  # without any intervention, of the draws that the rows repeat
    goals: list[Halving | Ending]
    idle: Floats  # the lever's level at no effort
    utmost: Floats  # and at the greatest
    is_logarithmic: bool
    checked: int = 0  # how many rows of each trial are followed along their trajectories

    def thresholds(self) -> tuple[Floats, Booleans]:
        if not (self.checked or self.baseline.is_shortcut_sound):
            return replace(self, checked=EVERY_DRAW).thresholds()
        efforts = np.array([self._effort(goal) for goal in self.goals])
        doubted, is_shortcut_sound = self._contradicted(efforts)
        if not (self.checked or is_shortcut_sound):
            return replace(self, checked=EVERY_DRAW).thresholds()
        needed = self._level(np.minimum(efforts, 1), self._rows)
        return np.where(np.isinf(efforts), np.inf, needed).T, doubted

    @cached_property
    def _rows(self) -> Integers:
        return np.arange(len(self.idle))

    @cached_property
    def _ends(self) -> list[Equilibria]:
        """With no effort, and with the greatest."""
        return [
            self._settled(np.full(len(self._rows), effort), self._rows) for effort in (0.0, 1.0)
        ]

    def _effort(self, goal: Halving | Ending) -> Floats:
        def shortfall(effort: Floats, rows: Integers) -> Floats:
            return self._shortfall(goal, self._settled(effort, rows), rows)

        least, most = (self._shortfall(goal, end, self._rows) for end in self._ends)
        if isinstance(goal, Halving):
            return _least_effort(shortfall, 0.0, least, most)
        control = self._control(goal)
        if not goal.is_over:
            return control
        # An endemic state may outlast the reproduction number's fall below 1.
        past = np.minimum(control + _JUST_PAST, 1.0)
        rows = np.flatnonzero(np.isfinite(control))
        there = np.full(len(control), -1.0)
        there[rows] = shortfall(past[rows], rows) if len(rows) else []
        return np.where(there < 0, control, _least_effort(shortfall, past, there, most))

    def _control(self, goal: Ending) -> Floats:
        """Where the goal's reproduction number falls below 1. Most goals have the same one."""

        def excess(effort: Floats, rows: Integers) -> Floats:
            return _past_one(goal.number(self.analysis.reproduction(self._at(effort, rows))))

        ends = np.array([_past_one(goal.number(end)) for end in self._ends])
        if (key := ends.tobytes()) not in self._controls:
            self._controls[key] = _least_effort(excess, 0.0, *ends)
        return self._controls[key]

    @cached_property
    def _controls(self) -> dict[bytes, Floats]:
        return {}

    def _shortfall(self, goal: Halving | Ending, found: Equilibria, rows: Integers) -> Floats:
        if isinstance(goal, Halving):
            before = goal.level(self.baseline)
            before = np.where(self.baseline.endemic & (before > 0), before, np.nan)
            # A level that grows for ever is far from halved.
            left = np.where(found.ok & np.isnan(level := goal.level(found)), 1e300, level)
            return np.asarray(np.minimum(left / before[rows % len(before)], 1e6) - 0.5)
        if not goal.is_over:
            return _past_one(goal.number(found))
        is_known = found.ok | (found.status == LongRun.OSCILLATING) | (goal.number(found) >= 1)
        is_known &= ~np.isnan(goal.number(found))
        return np.where(is_known, np.where(goal.is_over(found), -1.0, 1.0), np.nan)

    def _contradicted(self, efforts: Floats) -> tuple[Booleans, bool]:
        """The goals that trajectories meet short of the threshold, or miss beyond it."""
        probes = [(goal, *probe) for goal, own in enumerate(efforts) for probe in self._probes(own)]
        doubted = np.zeros(len(self.goals), bool)
        if not probes:
            return doubted, True
        goals, rows, tried, signs = map(np.array, zip(*probes, strict=True))
        points, places = np.unique(np.column_stack([rows, tried]), axis=0, return_inverse=True)
        own = points[:, 0].astype(int)
        found = self.analysis.equilibria(self._at(points[:, 1], own), EVERY_DRAW)
        is_misjudged = contradicted_by_outbreaks(found)[places]
        for index, goal in enumerate(self.goals):
            wrong = signs * self._shortfall(goal, found, own)[places] < -10 * _TOLERANCE
            if isinstance(goal, Ending):  # a probe may sit on a threshold at the range's end
                wrong &= ~(np.abs(goal.number(found) - 1) < _JUST_PAST)[places]
            doubted[index] = (wrong | (is_misjudged & isinstance(goal, Ending)))[
                goals == index
            ].any()
        return doubted, found.is_shortcut_sound

    def _probes(self, needed: Floats) -> Iterator[tuple[int, float, int]]:
        """Rows, efforts beside their thresholds, and the signs that the shortfall should have."""
        for line in self._rows.reshape(-1, len(self.baseline.status)):
            known = line[np.argsort(needed[line])][: np.sum(~np.isnan(needed[line]))]
            picks = np.linspace(0, len(known) - 1, min(_CONFIRMED_DRAWS, len(known)))
            for row in known[picks.astype(int)]:
                if (effort := needed[row]) > _MARGIN:
                    yield row, min(effort - _MARGIN, 1.0), 1
                if effort <= 1:
                    yield row, min(effort + _MARGIN, 1.0) if effort else 0.0, -1

    def _settled(self, effort: Floats, rows: Integers) -> Equilibria:
        return self.analysis.equilibria(self._at(effort, rows), self.checked)

    def _at(self, effort: Floats, rows: Integers) -> dict[str, Floats]:
        return rows_of(self.values, rows) | {self.lever: self._level(effort, rows)}

    def _level(self, effort: Floats, rows: Integers) -> Floats:
        if self.is_logarithmic:
            effort = np.expm1(effort * np.log1p(FASTEST_RATE)) / FASTEST_RATE
        return self.idle[rows] + effort * (self.utmost - self.idle)[rows]


def _past_one(reproduction: Floats) -> Floats:
    """The sign of R - 1, on a scale that stays finite."""
    return 1 - 2 / (1 + reproduction)


def _least_effort(
    shortfall: _Shortfall, least: Floats | float, at_least: Floats, at_most: Floats
) -> Floats:
    """The root between `least` and 1, given the shortfall at those two ends."""
    lower = np.broadcast_to(least, len(at_least))
    effort = np.select([at_least <= 0, (at_least > 0) & (at_most > 0)], [lower, np.inf], np.nan)
    rows = np.flatnonzero((at_least > 0) & (at_most <= 0))
    effort[rows] = find_roots(
        lambda trial, tried: shortfall(trial, rows[tried]),
        (lower[rows], np.ones(len(rows))),
        (at_least[rows], at_most[rows]),
        _TOLERANCE,
        0.01 * _TOLERANCE,
    )
    return effort
