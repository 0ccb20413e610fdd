"""The long run of many draws: by a shortcut, as far as their trajectories bear that out.

The shortcut takes implicit steps from a large epidemic straight to a steady state. It counts only
where that state attracts, and only if a sample of the trajectories ends where it says.
"""

from collections.abc import Callable, Mapping

import numpy as np

from hivflow._engine.kernels.steady import EXTINCT
from hivflow._engine.longrun.equations import SteadyEquations
from hivflow._engine.longrun.follow import THRESHOLD, Ends, follow, keeps_everybody
from hivflow._engine.longrun.invasion import Invasion
from hivflow._engine.longrun.settle import settle
from hivflow._engine.status import LongRun
from hivflow._engine.system import initial_state, rows_of
from hivflow._model.meaning import structure
from hivflow._model.meaning.homes import refilled
from hivflow._model.model import Model
from hivflow._types import Booleans, Floats, Integers

# Gives the state from which the long run is reached, for the draws with these indices.
Start = Callable[[Integers], Floats]
_SEED, _LARGE = 1e-6, 0.5  # the shares of those at risk who are infected in such a start
_SAME = 1e-6


class Search:
    """The `ends` of the draws. Where infection dies out but could persist, it is where it does."""

    def __init__(
        self,
        equations: SteadyEquations,
        values: Mapping[str, Floats],
        invasion: Invasion,
        start: Start | None,
        checked: int,
    ) -> None:
        """`checked` draws, spread over all of them, are followed whatever the shortcut finds."""
        self._equations, self._values, self._invasion = equations, values, invasion
        self._initial, self._start = initial_state(equations.model, values), start
        draws = len(self._initial)
        self.ends = Ends.unknown(*self._initial.shape)
        self.misses_own_start = np.zeros(draws, bool)  # where that is seen to lead elsewhere
        self._take_shortcut()
        sample = np.zeros(draws, bool)
        sample[np.linspace(0, draws - 1, min(checked, draws)).astype(int)] = True
        first = sample | (self.ends.status == LongRun.NOT_FOUND)
        self.is_shortcut_sound = self._follow(np.flatnonzero(first))
        if not self.is_shortcut_sound:
            self._follow(np.flatnonzero(~first))

    def _take_shortcut(self) -> None:
        equations, invasion, ends = self._equations, self._invasion, self.ends
        model, initial = equations.model, self._initial
        guess = infect(model, invasion.state, _LARGE) if model.infected else initial
        found = settle(equations, self._values, guess)
        endemic = found.attracts & keeps_everybody(equations, guess, found.state)
        clear = (found.outcome == EXTINCT) & (invasion.of_shares <= THRESHOLD)
        if clear.any():
            clear &= invasion.attracts & ~invasion.imported & (not equations.leaves_a_trace)
            clear &= keeps_everybody(equations, initial, invasion.state)
        state = np.where(clear[:, None], invasion.state, found.state)
        known = (endemic | clear) & has_initial_totals(equations, initial, state)
        ends.state[known], ends.isolated[known] = state[known], True
        ends.status[known] = np.where(clear[known], LongRun.DISEASE_FREE, LongRun.ENDEMIC)

    def _follow(self, rows: Integers) -> bool:
        """Replace what the shortcut found in these rows, and say whether it was right."""
        if not len(rows):
            return True
        equations, values = self._equations, rows_of(self._values, rows)
        said, state = self.ends.status[rows], self.ends.state[rows]
        begin = among(self._start, rows)
        start = own_start(equations, values, self._invasion.among(rows), begin)
        ends = follow(equations, values, start)
        again = np.isin(ends.status, (LongRun.DISEASE_FREE, LongRun.NO_STEADY_POPULATION))
        again &= self._invasion.of_shares[rows] <= THRESHOLD
        if again.any() and not structure.is_used_up(equations.model):
            # An established epidemic may persist where a small one dies out.
            clear = self._invasion.state[rows]
            near, large = 0.99 * state + 0.01 * clear, infect(equations.model, clear, _LARGE)
            second = np.where((said == LongRun.ENDEMIC)[:, None], near, large)[again]
            other = follow(equations, rows_of(values, again), second)
            persists = other.isolated & (other.status == LongRun.ENDEMIC)
            ends.take(np.flatnonzero(again), other, persists)
            self.misses_own_start[rows[again][persists]] = True
        self.ends.take(rows, ends)
        gap = np.abs(ends.state - state) * equations.free
        agrees = (ends.status == said) & (gap.sum(axis=1) <= _SAME * (state @ equations.free))
        # A few trajectories that cannot be solved say nothing against the other draws.
        claimed = said != LongRun.NOT_FOUND
        failed = claimed & (ends.status == LongRun.NOT_FOUND)
        return bool((agrees | ~claimed | failed).all() and 2 * failed.sum() <= claimed.sum())


def among(start: Start | None, rows: Integers) -> Start | None:
    """The same start, for a search over some of the draws."""
    return (lambda own: start(rows[own])) if start else None


def own_start(
    equations: SteadyEquations, values: Mapping[str, Floats], entry: Invasion, start: Start | None
) -> Floats:
    """The state from which each draw is followed. One without infection is given a trace of it."""
    state = initial_state(equations.model, values)
    if start:
        state = equations.resized(start(np.arange(len(state))), like=state)
    lacking = (state @ equations.infected == 0) & ~entry.imported
    if equations.model.infected and lacking.any():
        state[lacking] = infect(equations.model, state[lacking], _SEED)
    return state


def has_initial_totals(
    equations: SteadyEquations, initial: Floats, state: Floats, tolerance: float = 1e-9
) -> Booleans:
    """Whether each `state` has the conserved totals of the model's `initial` state."""
    if not len(weights := equations.conserved):
        return np.ones(len(state), bool)
    first, last = initial[:, equations.free], state[:, equations.free]
    sizes = (first + last) @ np.abs(weights).T
    is_same = np.abs((last - first) @ weights.T) <= tolerance * sizes
    return np.asarray(is_same.all(axis=1))


def infect(model: Model, healthy: Floats, share: float) -> Floats:
    """The `healthy` states, (draws, compartments), with a `share` of those at risk infected."""
    position = {name: index for index, name in enumerate(model.compartments)}
    infections = [f for f in model.flows if f.kind == "infection" and f.target in model.infected]
    state, infected = healthy.copy(), structure.mask(model, model.infected)
    for source, targets in structure.links((f.source, f.target) for f in infections).items():
        moved = share * healthy[:, position[source]]
        state[:, position[source]] -= 0 if source in refilled(model) else moved
        for target in targets:
            state[:, position[target]] += moved / len(targets)
    if (untouched := state @ infected == 0).any():  # no flow says who is at risk, or nobody is
        cases = 0.02 * share * healthy[untouched].sum(axis=1, keepdims=True) + 1e-9
        state[np.ix_(untouched, infected)] = cases
    return state
