"""Where an epidemic ends up: endemic, gone, or burnt out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from hivflow._model.expression import (
    UNDEFINED,
    Expr,
    apply,
    evaluate_columns,
    fold,
    ordered,
    symbols,
)
from hivflow._model.model import Model
from hivflow._numerics import structure
from hivflow._numerics.kernels.steady import NO_POPULATION
from hivflow._numerics.reproduction import DiseaseFree, disease_free, r0_at
from hivflow._numerics.solve import solve
from hivflow._numerics.status import LongRun
from hivflow._numerics.steady import Settled, settle
from hivflow._numerics.system import frozen, initial_state, output_expressions, slopes, with_state
from hivflow._types import Booleans, Draws, Floats, Integers

_THRESHOLD = 1 + 1e-10
# Values of R0 at which the endemic branch is followed down to a draw's own, if that is below 1.
_DESCENT = (3.0, 1.5, 0.99, 0.8, 0.6, 0.4, 0.2)
_HORIZONS = (1e2, 1e3, 1e4, 1e5, 1e6)


@dataclass(frozen=True)
class Equilibria:
    """The long run of each draw. Where infection can persist, `state` is where it does."""

    model: Model  # with its rates frozen
    values: Mapping[str, Floats]
    disease_free: DiseaseFree
    r0: Floats  # NaN for a model without `infected`
    state: Floats  # (draws, compartments); NaN unless `ok`, and for a tally that keeps filling
    status: Integers  # a `LongRun` for each draw
    imported: Booleans  # infected people arrive from outside, so infection never disappears

    @property
    def ok(self) -> Booleans:
        return np.asarray(self.status <= LongRun.BURNT_OUT)

    @property
    def endemic(self) -> Booleans:
        return np.asarray(self.status == LongRun.ENDEMIC)

    @property
    def bistable(self) -> Booleans:
        """Infection cannot invade, but stays once it is there: R0 < 1 does not eliminate it."""
        return self.endemic & (self.r0 < 1) & ~self.imported & self.disease_free.steady

    def levels(self, outputs: Sequence[str] | None = None) -> dict[str, Floats]:
        """The outputs in the long run, by default all `steady_outputs`."""
        return outputs_at(self.model, self.values, self.state, outputs)


def equilibria(model: Model, parameters: Draws | None = None, *, time: float = 0.0) -> Equilibria:
    """R0 and the stable long-run state of each draw, with rates as they are at `time`."""
    model, values = frozen(model, time), model.resolve(parameters)
    clear = disease_free(model, values)
    r0 = r0_at(model, values, clear.state)
    imported = _imports_infection(model, values, clear.state)
    search = _Search(model, values, clear.state)
    usable = np.isfinite(clear.state).all(axis=1)
    below = usable & (r0 <= _THRESHOLD) & clear.steady & ~imported
    if model.infected:
        search.below_threshold(np.flatnonzero(below), r0)
        search.above_threshold(np.flatnonzero(usable & ~below))
    else:
        search.by_integration(np.arange(len(r0)), initial_state(model, values))
    unexplained = (search.status == LongRun.NOT_FOUND) & usable & ~clear.steady
    search.status[unexplained] = LongRun.NO_STEADY_POPULATION
    state = _without_filling_tallies(model, values, search.state)
    return Equilibria(model, values, clear, r0, state, search.status, imported)


@lru_cache(maxsize=256)
def steady_outputs(model: Model) -> tuple[str, ...]:
    """The outputs that can level off: not running totals, nor tallies of an open population."""
    is_open = any(flow.source is None for flow in model.flows)
    filling = structure.tallies(model) if is_open else frozenset()
    expressions = model.inline([output.expression for output in model.outputs.values()])
    return tuple(
        name
        for name, expression in zip(model.outputs, expressions, strict=True)
        if not symbols(expression) & filling
        and all(node.op != "cumulative" for node in ordered([expression]))
    )


@lru_cache(maxsize=256)
def steady_expressions(model: Model, outputs: tuple[str, ...]) -> list[Expr]:
    """In a steady state a year's count is the rate itself, and a running total has no value."""

    def level(node: Expr, *args: Expr) -> Expr:
        if node.op == "yearly":
            return args[0]
        if node.op == "cumulative":
            return UNDEFINED
        return apply(node.op, *args) if args else node

    return fold(model.inline(output_expressions(model, outputs)), level)


def outputs_at(
    model: Model, values: Mapping[str, Floats], state: Floats, outputs: Sequence[str] | None = None
) -> dict[str, Floats]:
    """The outputs of a time-independent model in the steady `state`, (draws, compartments)."""
    names = steady_outputs(model) if outputs is None else tuple(outputs)
    known = with_state(model, values, state)
    columns = evaluate_columns(steady_expressions(model, names), known, len(state))
    columns[np.isnan(state).all(axis=1)] = np.nan
    return dict(zip(names, columns.T, strict=True))


def _imports_infection(model: Model, values: Mapping[str, Floats], state: Floats) -> Booleans:
    change = dict(zip(model.compartments, slopes(model), strict=True))
    arrivals = [change[name] for name in model.infected]
    return np.asarray(
        (evaluate_columns(arrivals, with_state(model, values, state), len(state)) > 0).any(1)
    )


def _without_filling_tallies(model: Model, values: Mapping[str, Floats], state: Floats) -> Floats:
    tallies = structure.mask(model, structure.tallies(model))
    if not tallies.any():
        return state
    change = evaluate_columns(slopes(model), with_state(model, values, state), len(state))
    return np.where(tallies & (change > 1e-14 * state.sum(axis=1, keepdims=True)), np.nan, state)


class _Search:
    """Fills in `state` and `status`, by the cheapest method that settles each draw."""

    def __init__(self, model: Model, values: Mapping[str, Floats], clear: Floats) -> None:
        self._model, self._values, self._clear = model, values, clear
        self._infected = structure.mask(model, model.infected)
        self.state = np.full(clear.shape, np.nan)
        self.status = np.full(len(clear), LongRun.NOT_FOUND, dtype=np.int64)

    def below_threshold(self, draws: Integers, r0: Floats) -> None:
        """Disease-free, unless the endemic branch bends back below R0 = 1 as far as the draw."""
        self._record(draws, LongRun.DISEASE_FREE, self._clear[draws])
        state = self._heavily_infected(draws)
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
        found = self._settle(draws, self._heavily_infected(draws))
        draws = draws[~self._accept(draws, found)]
        if len(draws):
            self.by_integration(draws, self._seeded(draws))

    def by_integration(self, draws: Integers, state: Floats) -> None:
        for horizon in _HORIZONS:
            if not len(draws):
                return
            names = list(self._model.compartments)
            run = solve(self._model, [0, horizon], self._of(draws), names, initial=state, rtol=1e-9)
            draws = draws[run.ok]
            state = np.column_stack([run.outputs[name][run.ok, -1] for name in names])
            done = self._burnt_out(draws, state)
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
        unbounded = found.outcome == NO_POPULATION
        self.status[draws[unbounded]] = LongRun.NO_STEADY_POPULATION
        return np.asarray(found.stable | found.spirals_out | unbounded)

    def _burnt_out(self, draws: Integers, state: Floats) -> Booleans:
        """The infection is gone and, unlike in the trough between two waves, cannot return."""
        gone = state[:, self._infected].sum(axis=1) < 1e-13 * state.sum(axis=1)
        after = self._settle(draws, np.where(self._infected, 0.0, state), without_infection=True)
        over = gone & after.stable & (r0_at(self._model, self._of(draws), after.state) < 1)
        self._record(draws[over], LongRun.BURNT_OUT, after.state[over])
        return np.asarray(over)

    def _heavily_infected(self, draws: Integers, share: float = 0.5) -> Floats:
        """The disease-free state with a `share` of those at risk infected."""
        position = {name: index for index, name in enumerate(self._model.compartments)}
        infections = [
            f for f in self._model.flows if f.kind == "infection" and self._model.infected
        ]
        clear = self._clear[draws]
        state = clear.copy()
        for source, targets in structure.links((f.source, f.target) for f in infections).items():
            moved = share * clear[:, position[source]]
            state[:, position[source]] -= moved
            for target in targets:
                state[:, position[target]] += moved / len(targets)
        untouched = state[:, self._infected].sum(axis=1) == 0
        state[np.ix_(untouched, self._infected)] = (
            0.01 * clear[untouched].sum(1, keepdims=True) + 1e-9
        )
        return state

    def _seeded(self, draws: Integers) -> Floats:
        """The model's own initial state, on which a final size depends, if it has infection."""
        initial = initial_state(self._model, self._values)[draws]
        has_infection = initial[:, self._infected].sum(axis=1, keepdims=True) > 0
        return np.where(has_infection, initial, self._heavily_infected(draws, share=1e-6))

    def _settle(self, draws: Integers, guess: Floats, **options: Any) -> Settled:
        return settle(self._model, self._of(draws), guess, **options)

    def _of(self, draws: Integers) -> dict[str, Floats]:
        return {name: column[draws] for name, column in self._values.items()}

    def _record(self, draws: Integers, status: LongRun, state: Floats) -> None:
        self.state[draws], self.status[draws] = state, status
