"""The search for the endemic equilibrium, including one on a backward bifurcation (R0 < 1)."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hivflow._engine.kernels.steady import NO_POPULATION
from hivflow._engine.reproduction import r0_at
from hivflow._engine.status import LongRun
from hivflow._engine.steady import Settled, settle
from hivflow._engine.system import initial_state, with_state
from hivflow._engine.trajectories import solve
from hivflow._model.expression import evaluate_columns
from hivflow._model.meaning import structure
from hivflow._model.meaning.homes import refilled
from hivflow._model.model import Model
from hivflow._types import Booleans, Floats, Integers

# Values of R0 at which the endemic branch is followed down to a draw's own, if that is below 1.
_DESCENT = (3.0, 1.5, 0.99, 0.8, 0.6, 0.4, 0.2)
_HORIZONS = (1e2, 1e3, 1e4, 1e5, 1e6)


class Search:
    """Fills in `state` and `status`, by the cheapest method that settles each draw."""

    def __init__(self, model: Model, values: Mapping[str, Floats], clear: Floats) -> None:
        self._model, self._values, self._clear = model, values, clear
        self._infected = structure.mask(model, model.infected)
        self.state = np.full(clear.shape, np.nan)
        self.status = np.full(len(clear), LongRun.NOT_FOUND, dtype=np.int64)

    def below_threshold(self, draws: Integers, r0: Floats) -> None:
        """Disease-free, unless the endemic branch bends back below R0 = 1 as far as the draw."""
        self._record(draws, LongRun.DISEASE_FREE, self._clear[draws])
        state = self.heavily_infected(draws)
        for level in (*_DESCENT, 0.0):
            if not len(draws):
                return
            boost = np.maximum(level / np.where(r0[draws] > 0, r0[draws], np.inf), 1.0)
            found = self._settle(draws, state, boost=boost, judge_stability=level == 0)
            draws, state = draws[found.stable], found.state[found.stable]
        self._record(draws, LongRun.ENDEMIC, state)

    def above_threshold(self, draws: Integers) -> None:
        if not len(draws):
            return
        found = self._settle(draws, self.heavily_infected(draws))
        draws = draws[~self._accept(draws, found)]
        if len(draws):
            self.by_integration(draws, self.seeded(draws))

    def by_integration(self, draws: Integers, state: Floats) -> None:
        for horizon in _HORIZONS:
            if not len(draws):
                return
            names = list(self._model.compartments)
            run = solve(
                self._model,
                [0, horizon],
                self._of(draws),
                names,
                initial=state,
                rtol=1e-9,
                follow_troughs=False,
            )
            draws = draws[run.ok]
            state = np.column_stack([run.outputs[name][run.ok, -1] for name in names])
            done = self._burnt_out(draws, state)
            draws, state = draws[~done], state[~done]
            done = self._out_of_bounds(draws, state)
            draws, state = draws[~done], state[~done]
            found = self._settle(draws, state)
            if not self._model.infected:
                # Steady states may form a family, as after an outbreak. The one reached counts.
                reached = np.abs(found.state - state).sum(axis=1) <= 1e-6 * state.sum(axis=1)
                found = replace(found, stable=found.stable & reached)
            done = self._accept(draws, found)
            draws, state = draws[~done], state[~done]

    def _accept(self, draws: Integers, found: Settled) -> Booleans:
        self._record(draws[found.stable], LongRun.ENDEMIC, found.state[found.stable])
        self.status[draws[found.spirals_out]] = LongRun.OSCILLATING
        # A closed population that seems to vanish has only moved into its tallies.
        unbounded = (found.outcome == NO_POPULATION) & (not structure.is_closed(self._model))
        self.status[draws[unbounded]] = LongRun.NO_STEADY_POPULATION
        return np.asarray(found.stable | found.spirals_out | unbounded)

    def _out_of_bounds(self, draws: Integers, state: Floats) -> Booleans:
        """The population has exploded or vanished."""
        alive = ~structure.mask(self._model, structure.tallies(self._model))
        start = self._clear[draws] @ alive
        beyond = (state @ alive > 1e15 * np.maximum(start, 1.0)) | (state @ alive < 1e-12 * start)
        beyond &= not structure.is_closed(self._model)
        self.status[draws[beyond]] = LongRun.NO_STEADY_POPULATION
        return np.asarray(beyond)

    def _burnt_out(self, draws: Integers, state: Floats) -> Booleans:
        """The infection is gone and, unlike in the trough between two waves, cannot return."""
        gone = state[:, self._infected].sum(axis=1) < 1e-13 * state.sum(axis=1)
        if not gone.any():
            return np.asarray(gone)
        after = self._settle(draws, np.where(self._infected, 0.0, state), without_infection=True)
        active = ~structure.mask(self._model, structure.tallies(self._model))
        drained = structure.is_closed(self._model) & (state @ active < 1e-13 * state.sum(axis=1))
        end = np.where(drained[:, None], np.where(active, 0.0, state), after.state)
        over = gone & (after.stable | drained) & (r0_at(self._model, self._of(draws), end) < 1)
        self._record(draws[over], LongRun.BURNT_OUT, end[over])
        return np.asarray(over)

    def heavily_infected(self, draws: Integers, share: float = 0.5) -> Floats:
        """The disease-free state with a `share` of those at risk infected."""
        position = {name: index for index, name in enumerate(self._model.compartments)}
        infections = [
            f for f in self._model.flows if f.kind == "infection" and self._model.infected
        ]
        clear = self._clear[draws]
        state = clear.copy()
        for source, targets in structure.links((f.source, f.target) for f in infections).items():
            moved = share * clear[:, position[source]]
            state[:, position[source]] -= 0 if source in refilled(self._model) else moved
            for target in targets:
                state[:, position[target]] += moved / len(targets)
        untouched = state[:, self._infected].sum(axis=1) == 0
        state[np.ix_(untouched, self._infected)] = (
            0.01 * clear[untouched].sum(1, keepdims=True) + 1e-9
        )
        return state

    def seeded(self, draws: Integers) -> Floats:
        """The model's own initial state, on which a final size depends, if it has infection."""
        initial = initial_state(self._model, self._values)[draws]
        has_infection = initial[:, self._infected].sum(axis=1, keepdims=True) > 0
        return np.where(has_infection, initial, self.heavily_infected(draws, share=1e-6))

    def _settle(self, draws: Integers, guess: Floats, **options: Any) -> Settled:
        found = settle(self._model, self._of(draws), guess, **options)
        if not (self._model.infected and found.neutral.any()):
            return found
        spent = is_spent(self._model, self._of(draws), found.state, self._clear[draws])
        return replace(found, stable=found.stable & ~spent)

    def _of(self, draws: Integers) -> dict[str, Floats]:
        return {name: column[draws] for name, column in self._values.items()}

    def _record(self, draws: Integers, status: LongRun, state: Floats) -> None:
        self.state[draws], self.status[draws] = state, status


def is_spent(model: Model, values: Mapping[str, Floats], state: Floats, clear: Floats) -> Booleans:
    """People stay infected, but could infect nobody. Their number then depends on the start."""
    infected = structure.mask(model, model.infected)
    entries = [
        rate
        for flow, rate in zip(model.flows, model.rates, strict=True)
        if flow.target in model.infected and flow.source not in model.infected
    ]

    def incidence(at: Floats) -> Floats:
        rates = evaluate_columns(entries, with_state(model, values, at), len(state))
        return np.asarray(np.abs(rates).sum(axis=1))

    # Half way back to the disease-free state, there are people to infect.
    cases = state[:, infected].mean(axis=1)
    in_all_stages = np.where(infected, cases[:, None], state)
    possible, most = (incidence((each + clear) / 2) for each in (state, in_all_stages))
    return np.asarray((cases > 0) & (incidence(state) + possible <= 1e-12 * most))
