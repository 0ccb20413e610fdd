"""Where trajectories go. Each is solved over ever longer spans, until it is near a steady state."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from hivflow._engine.longrun.equations import SteadyEquations
from hivflow._engine.longrun.next_generation import r0_at
from hivflow._engine.longrun.settle import Settled, settle
from hivflow._engine.status import LongRun, Status
from hivflow._engine.system import initial_state, rows_of, slopes, with_state
from hivflow._engine.trajectories import solve
from hivflow._model.expression import evaluate_columns
from hivflow._model.meaning import structure
from hivflow._model.meaning.homes import clearing
from hivflow._model.model import Model
from hivflow._types import Booleans, Floats, Integers

THRESHOLD = 1 + 1e-10  # of a reproduction number, beyond rounding
_RTOL = 1e-9
_LONGER, _LATE_SPANS, _MOST_SPANS = 4, 8, 24
# How near a trajectory must come to a steady state: one that attracts, and one of a family.
_NEAR, _AT = 0.02, 1e-7
_GONE, _TRACE = 1e-10, 1e-8  # cases, as shares of the population
_EXPLODED, _VANISHED = 1e15, 1e-12  # a population, as a multiple of its earlier size
_STILL_SPANS = 6  # without any change, after which a state counts as steady by itself
_WAVES = 30  # around an unstable state, after which an epidemic counts as cycling


@dataclass(frozen=True)
class Ends:
    """Where each draw ends up. Here `DISEASE_FREE` is any steady state without transmission."""

    state: Floats  # (draws, compartments)
    status: Integers  # a `LongRun`
    isolated: Booleans  # the state would be the same from any start nearby
    trend: np.ndarray  # (draws, compartments): 1 or -1 in a population that explodes or vanishes

    @classmethod
    def unknown(cls, draws: int, size: int) -> "Ends":
        state, trend = np.full((draws, size), np.nan), np.zeros((draws, size), np.int8)
        return cls(state, np.full(draws, LongRun.NOT_FOUND), np.zeros(draws, bool), trend)

    def take(self, rows: Integers, other: "Ends", among: Booleans | slice = slice(None)) -> None:
        """Fill in these rows from the `other`'s, which has one for each."""
        for field in fields(self):
            getattr(self, field.name)[rows[among]] = getattr(other, field.name)[among]


def follow(equations: SteadyEquations, values: Mapping[str, Floats], start: Floats) -> Ends:
    """The end of the trajectory from each `start`, which Newton's method only polishes."""
    return _Follower(equations, values, start).run()


class _Follower:
    def __init__(
        self, equations: SteadyEquations, values: Mapping[str, Floats], start: Floats
    ) -> None:
        self._equations, self._values = equations, values
        self._start = np.where(equations.free, start, 0.0)
        self._state, self._peak = self._start.copy(), self._start.copy()
        self._ends = Ends.unknown(*start.shape)
        self._open = np.asarray(np.isfinite(self._start).all(axis=1))
        self._still = np.zeros(len(start), dtype=int)
        self._living = ~structure.mask(equations.model, structure.tallies(equations.model))

    def run(self) -> Ends:
        model, span = self._equations.model, _first_span(self._equations.model)
        for count in range(_MOST_SPANS):
            if not len(rows := np.flatnonzero(self._open)):
                break
            values, before = rows_of(self._values, rows), self._state[rows]
            names, times = list(model.compartments), [0.9 * span, span]
            run = solve(model, times, values, names, start=0.0, initial=before, rtol=_RTOL)
            path = np.stack(list(run.outputs.values()), axis=-1) * self._equations.free
            self._failed(rows[~run.ok], run.status[~run.ok])
            rows, (lately, now) = rows[run.ok], path[run.ok].transpose(1, 0, 2)
            self._ran_away(rows, now, is_late=count >= _LATE_SPANS)
            self._state[rows], self._peak[rows] = now, np.maximum(self._peak[rows], now)
            if self._equations.infected.any():
                self._died_out(rows, is_falling=self._cases(now) <= self._cases(lately))
            self._approached(rows[self._open[rows]], span)
            self._stood_still(rows, before[run.ok])
            span *= _LONGER
        return self._ends

    def _failed(self, rows: Integers, causes: Integers) -> None:
        if not len(rows):
            return
        found = settle(self._equations, rows_of(self._values, rows), self._state[rows])
        # Infection returns from a trough that is too deep to compute, only at an unknown time.
        returns = (causes == Status.UNDERFLOW) & found.attracts
        self._record(rows[returns], LongRun.ENDEMIC, found.state[returns], isolated=True)
        circles = (
            (causes == Status.STEP_LIMIT) & (found.leading.real >= 0) & (found.leading.imag != 0)
        )
        self._record(rows[circles], LongRun.OSCILLATING, np.nan)
        self._open[rows] = False

    def _ran_away(self, rows: Integers, now: Floats, is_late: bool) -> None:
        members, is_host = self._equations.populations
        size, first, peak = (each @ members for each in (now, self._start[rows], self._peak[rows]))
        rise, fall = size / np.maximum(first, 1.0), (size + 1e-300) / (peak + 1e-300)
        # Growth by a fixed number a year never gets far before rounding spoils it.
        is_slow = is_late & (rise > 1e4) & (size > 1.5 * self._state[rows] @ members)
        away = ((rise > _EXPLODED) | is_slow | ((fall < _VANISHED) & is_host)).any(axis=1)
        # The populations that are well on their way count too.
        trend = ((rise > 1e4) * 1 - (fall < 1e-4)) @ members.T
        # The solver's tolerance was for their earlier size.
        state = np.where(trend < 0, self._state[rows], now)
        self._record(rows[away], LongRun.NO_STEADY_POPULATION, state[away])
        self._ends.trend[rows[away]] = trend[away]

    def _died_out(self, rows: Integers, is_falling: Booleans) -> None:
        equations, infected = self._equations, self._equations.infected
        cases, people = self._cases(self._state[rows]), self._state[rows] @ self._living
        is_gone = cases <= _GONE * people
        is_fading = (cases <= _NEAR * self._cases(self._peak[rows])) & is_falling
        asked = self._open[rows] & (is_gone | (is_fading & (not equations.leaves_a_trace)))
        if not asked.any():
            return
        rows, is_gone, people = rows[asked], is_gone[asked], people[asked]
        values, now = rows_of(self._values, rows), self._state[rows]
        guess = np.where(infected, 0.0, now + (now * infected) @ clearing(equations.counts))
        found = settle(equations.cleared, values, guess)
        is_isolated = found.attracts & (not equations.leaves_a_trace)
        is_there = self._is_near(rows, found, np.where(found.attracts, _NEAR, _AT))
        is_there &= (found.attracts | found.is_neutral) & (is_isolated | is_gone)
        arriving = arrivals(equations.model, values, found.state)
        is_there &= arriving * _first_span(equations.model) <= 1e-2 * _GONE * people
        invasion = r0_at(equations.model, values, found.state)
        over = is_there & ((invasion <= THRESHOLD) | (np.isnan(invasion) & is_gone))
        self._record(rows[over], LongRun.DISEASE_FREE, found.state[over], is_isolated[over])
        # Infection that can invade will return, so a deep trough need not be waited out.
        waits = is_there & ~over & is_gone
        first = self._start[rows[waits]] * infected
        share = _TRACE * people[waits] / np.maximum(self._cases(first), 1e-300)
        self._state[rows[waits]] += share[:, None] * first

    def _approached(self, rows: Integers, span: float) -> None:
        if not len(rows):
            return
        found = settle(self._equations, rows_of(self._values, rows), self._state[rows])
        reached = self._is_near(rows, found, np.where(found.attracts, _NEAR, _AT))
        reached &= found.attracts | found.is_neutral
        self._settled(rows[reached], found.state[reached], found.attracts[reached])
        waves = np.abs(found.leading.imag) * span / (2 * np.pi)
        self._record(
            rows[(found.leading.real >= 0) & (waves > _WAVES)], LongRun.OSCILLATING, np.nan
        )

    def _stood_still(self, rows: Integers, before: Floats) -> None:
        """Newton's method can fail at a steady state, as it may on a kink."""
        now = self._state[rows]
        is_still = np.abs(now - before) <= 100 * _RTOL * (now + _GONE * now.sum(1, keepdims=True))
        is_still = is_still.all(axis=1) & (self._cases(now) <= 1.001 * self._cases(before))
        self._still[rows] = np.where(is_still, self._still[rows] + 1, 0)
        rows = rows[self._open[rows] & (self._still[rows] >= _STILL_SPANS)]
        self._settled(rows, self._state[rows], np.zeros(len(rows), bool))

    def _is_near(self, rows: Integers, found: Settled, tolerance: Floats) -> Booleans:
        now, people = self._state[rows], (found.state @ self._living)[:, None]
        # A compartment that empties is measured by its earlier size.
        floor = np.clip(0.05 * self._peak[rows], 1e-8 * people, 5e-3 * people)
        is_near = np.abs(now - found.state) <= tolerance[:, None] * (found.state + floor) + (
            _GONE * people
        )
        return np.asarray(is_near.all(axis=1) & keeps_everybody(self._equations, now, found.state))

    def _settled(self, rows: Integers, state: Floats, isolated: Booleans) -> None:
        if not len(rows):
            return
        is_over = np.zeros(len(rows), bool)
        if (model := self._equations.model).infected:
            is_over = self._cases(state) <= 1e-2 * _GONE * (state @ self._living)
            is_over |= is_spent(model, rows_of(self._values, rows), state)
        self._record(
            rows, np.where(is_over, LongRun.DISEASE_FREE, LongRun.ENDEMIC), state, isolated
        )

    def _cases(self, state: Floats) -> Floats:
        return np.asarray(state @ self._equations.infected)

    def _record(
        self,
        rows: Integers,
        status: LongRun | Integers,
        state: Floats | float,
        isolated: Booleans | bool = False,
    ) -> None:
        ends = self._ends
        ends.status[rows], ends.state[rows], ends.isolated[rows] = status, state, isolated
        self._open[rows] = False


def keeps_everybody(equations: SteadyEquations, before: Floats, after: Floats) -> Booleans:
    """Whether no population has vanished. One that does still has shares, which others may feel."""
    members, is_host = equations.populations
    return np.asarray(~((after @ members < _VANISHED * (before @ members)) @ is_host))


def arrivals(model: Model, values: Mapping[str, Floats], state: Floats) -> Floats:
    """How many people become infected in a unit of time, in a `state` where nobody is."""
    change = dict(zip(model.compartments, slopes(model), strict=True))
    rates = [change[name] for name in model.infected]
    found = evaluate_columns(rates, with_state(model, values, state), len(state))
    return np.asarray(np.maximum(found, 0.0) @ np.ones(len(rates)))


def is_spent(model: Model, values: Mapping[str, Floats], state: Floats) -> Booleans:
    """Whether people stay infected, but could infect nobody even if there were people at risk."""
    infected = structure.mask(model, model.infected)
    entries = [
        rate
        for flow, rate in zip(model.flows, model.rates, strict=True)
        if flow.target in model.infected and flow.source not in model.infected
    ]
    at_risk = state + state.sum(axis=1, keepdims=True) * ~infected / len(infected)
    incidence = evaluate_columns(entries, with_state(model, values, at_risk), len(state))
    return np.asarray(
        np.abs(incidence).sum(axis=1) * _first_span(model) <= 1e-12 * (state @ infected)
    )


@lru_cache(maxsize=256)
def _first_span(model: Model) -> float:
    """Some tens of times the shortest stay in a compartment, at the default values."""
    values = model.resolve()
    people = initial_state(model, values).mean() or 1.0
    state = initial_state(model, values) + people
    rates = np.abs(evaluate_columns(model.rates, with_state(model, values, state), 1)[0])
    sizes = dict(zip(model.compartments, state[0], strict=True))
    speeds = rates / [sizes[flow.source or flow.target or ""] for flow in model.flows]
    fastest = speeds[np.isfinite(speeds)].max(initial=0.0)
    return float(64 / fastest) if fastest else 64.0
