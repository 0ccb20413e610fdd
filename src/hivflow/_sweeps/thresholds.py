"""Each draw's critical coverage or rate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from hivflow._engine import Controlled, Equilibria, LongRun, cases, eliminated
from hivflow._interventions.grid import Axis
from hivflow._sweeps.limits import Levels
from hivflow._sweeps.roots import find_roots
from hivflow._types import Floats, Integers

FASTEST_RATE = 100.0  # what this rate of cure or testing does not reach counts as not reachable
# Efforts run from 0 to 1: a coverage itself, or a rate on a logarithmic scale.
_TOLERANCE = 1e-6
_JUST_PAST = 1e-4
# By how much the rows with these indices miss a goal at these efforts; 0 or less meets it.
_Shortfall = Callable[[Floats, Integers], Floats]


def goals(halve: Sequence[str]) -> list[str]:
    return [*(f"halve_{name}" for name in _halved(halve)), "r0_below_1", "elimination"]


def ranked(needed: Floats, idle: Floats | float) -> Floats:
    """Thresholds over draws, the first axis. Where less is more, the unreachable comes first."""
    falls = (idle > needed.T).T.any(axis=0)
    return np.where(falls & np.isinf(needed), -np.inf, needed)


def _halved(halve: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(["cases", *halve]))


def thresholds(
    controlled: Controlled,
    values: Mapping[str, Floats],
    lever: Axis,
    baseline: Equilibria,
    halve: Sequence[str],
    levels: Levels | None = None,
) -> Floats:
    """(rows, goals): the idle level if met already, infinite if not reachable, NaN if undefined.

    A `change` has `levels`, and may help in either direction. The smaller change counts.
    """
    search = partial(_Search, controlled, values, lever.parameter, baseline)
    zeros = np.zeros(len(values[lever.parameter]))
    if levels is None:
        is_rate = lever.setting.is_rate
        return search(zeros, zeros + (FASTEST_RATE if is_rate else 1), is_rate).thresholds(halve)
    lower = search(levels.idle, levels.lowest, False).thresholds(halve)
    higher = search(levels.idle, levels.highest, True).thresholds(halve)
    distances = np.nan_to_num(
        np.abs(np.array([lower, higher]) - levels.idle[:, None]), nan=1e300, posinf=np.inf
    )
    return np.where(distances[0] < distances[1], lower, higher)


@dataclass(frozen=True)
class _Search:
    """Over the `lever` of a transformed model, for rows of `values` that fix all else."""

    controlled: Controlled
    values: Mapping[str, Floats]
    lever: str
    baseline: Equilibria  # without any intervention, of the draws that the rows repeat
    idle: Floats  # the lever's level at no effort
    utmost: Floats  # and at the greatest
    is_logarithmic: bool

    def thresholds(self, halve: Sequence[str]) -> Floats:
        rows = np.arange(len(self.idle))
        nothing, most = (self._settled(np.full(len(rows), effort), rows) for effort in (0.0, 1.0))
        halvings = [self._halving(name, nothing, most) for name in _halved(halve)]
        control = _least_effort(self._excess, 0.0, _past_one(nothing.r0), _past_one(most.r0))
        efforts = np.array([*halvings, control, self._elimination(control, most)])
        return np.where(np.isinf(efforts), np.inf, self._level(np.minimum(efforts, 1), rows)).T

    def _halving(self, name: str, nothing: Equilibria, most: Equilibria) -> Floats:
        def level(found: Equilibria) -> Floats:
            return cases(found) if name == "cases" else found.levels([name])[name]

        before = level(self.baseline)
        before = np.where(self.baseline.endemic & (before > 0), before, np.nan)
        before = np.resize(before, len(self.idle))

        def shortfall(effort: Floats, rows: Integers) -> Floats:
            return level(self._settled(effort, rows)) / before[rows] - 0.5

        return _least_effort(
            shortfall, 0.0, *(level(end) / before - 0.5 for end in (nothing, most))
        )

    def _excess(self, effort: Floats, rows: Integers) -> Floats:
        return _past_one(self.controlled.r(self._at(effort, rows)))

    def _elimination(self, control: Floats, most: Equilibria) -> Floats:
        """Where R falls below 1, unless an endemic state outlasts that."""

        def shortfall(effort: Floats, rows: Integers) -> Floats:
            return _persistence(self._settled(effort, rows))

        past = np.minimum(control + _JUST_PAST, 1.0)
        rows = np.flatnonzero(np.isfinite(control))
        there = np.full(len(control), -1.0)
        there[rows] = shortfall(past[rows], rows) if len(rows) else []
        return np.where(
            there < 0, control, _least_effort(shortfall, past, there, _persistence(most))
        )

    def _settled(self, effort: Floats, rows: Integers) -> Equilibria:
        return self.controlled.equilibria(self._at(effort, rows))

    def _at(self, effort: Floats, rows: Integers) -> dict[str, Floats]:
        chosen = {name: column[rows] for name, column in self.values.items()}
        return chosen | {self.lever: self._level(effort, rows)}

    def _level(self, effort: Floats, rows: Integers) -> Floats:
        if self.is_logarithmic:
            effort = np.expm1(effort * np.log1p(FASTEST_RATE)) / FASTEST_RATE
        return self.idle[rows] + effort * (self.utmost - self.idle)[rows]


def _past_one(reproduction: Floats) -> Floats:
    """The sign of R - 1, on a scale that stays finite."""
    return 1 - 2 / (1 + reproduction)


def _persistence(found: Equilibria) -> Floats:
    unknown = np.isnan(found.r0) | (found.status == LongRun.NOT_FOUND)
    return np.where(unknown, np.nan, np.where(eliminated(found), -1.0, 1.0))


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
