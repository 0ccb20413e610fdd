"""The stable long-run state of each draw: endemic equilibrium, disease-free state or burn-out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hivflow._engine import periodic
from hivflow._engine.reproduction import DiseaseFree, disease_free, r0_at
from hivflow._engine.search import Search
from hivflow._engine.status import LongRun
from hivflow._engine.system import frozen, initial_state, output_expressions, slopes, with_state
from hivflow._model.expression import (
    UNDEFINED,
    WINDOWED,
    Expr,
    evaluate_columns,
    replace_operations,
    symbols,
    uses,
)
from hivflow._model.meaning import structure
from hivflow._model.model import Model
from hivflow._types import Booleans, Draws, Floats, Integers

_THRESHOLD = 1 + 1e-10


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
    forced: Booleans  # rates are periodic; a disease-free state is the mean over their period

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
    """R0 and the stable long-run state of each draw, with any trend held as it is at `time`."""
    values = model.resolve(parameters)
    found = _steady(frozen(model, time), values)
    cycle = periodic.cycle(model, values, time)
    return found if cycle is None else _over_period(found, cycle)


def _over_period(found: Equilibria, cycle: periodic.Cycle) -> Equilibria:
    model, rows = found.model, np.flatnonzero(cycle.forced)
    r0, status, state = found.r0.copy(), found.status.copy(), found.state.copy()
    clear = found.disease_free.state.copy()
    orbit = cycle.disease_free(clear[rows])
    r0[rows], clear[rows] = cycle.r0(orbit), orbit.mean(axis=1)
    search = Search(model, found.values, clear)
    burns_out = structure.is_used_up(model) & (r0[rows] > 1)
    start = np.where(burns_out[:, None], search.seeded(rows), search.heavily_infected(rows))
    # Infection that can invade, and finds people to infect, needs no following.
    end, fades = cycle.ends(start, np.select([burns_out, r0[rows] < 1], [1e-12, 1e-4], np.inf))
    fades &= ~found.imported[rows]
    status[rows] = np.select(
        [fades & (r0[rows] < 1) & found.disease_free.steady[rows], fades & burns_out],
        [LongRun.DISEASE_FREE, LongRun.BURNT_OUT],
        LongRun.OSCILLATING,
    )
    state[rows] = np.where(burns_out[:, None], end, clear[rows])
    state[status == LongRun.OSCILLATING] = np.nan
    disease_free = replace(found.disease_free, state=clear)
    return Equilibria(
        model, found.values, disease_free, r0, state, status, found.imported, cycle.forced
    )


def _steady(model: Model, values: Mapping[str, Floats]) -> Equilibria:
    clear = disease_free(model, values)
    r0 = r0_at(model, values, clear.state)
    imported = _imports_infection(model, values, clear.state)
    search = Search(model, values, clear.state)
    usable = np.isfinite(clear.state).all(axis=1)
    below = usable & (r0 <= _THRESHOLD) & clear.steady & ~imported
    if model.infected:
        search.below_threshold(np.flatnonzero(below), r0)
        search.above_threshold(np.flatnonzero(usable & ~below))
    else:
        search.by_integration(np.arange(len(r0)), initial_state(model, values))
    unexplained = (search.status == LongRun.NOT_FOUND) & usable & ~clear.steady
    search.status[unexplained] = LongRun.NO_STEADY_POPULATION
    state = _without_unknown_tallies(model, values, search.state, search.status == LongRun.ENDEMIC)
    return Equilibria(
        model, values, clear, r0, state, search.status, imported, np.zeros_like(imported)
    )


@lru_cache(maxsize=256)
def steady_outputs(model: Model) -> tuple[str, ...]:
    """The outputs that can level off: not running totals, nor tallies of an open population."""
    is_open = any(flow.source is None for flow in model.flows)
    filling = structure.tallies(model) if is_open else frozenset()
    expressions = model.inline([output.expression for output in model.outputs.values()])
    return tuple(
        name
        for name, expression in zip(model.outputs, expressions, strict=True)
        if not symbols(expression) & filling and not uses(expression, "cumulative")
    )


@lru_cache(maxsize=256)
def steady_expressions(model: Model, outputs: tuple[str, ...]) -> list[Expr]:
    """In a steady state a year's count is the rate itself, and a running total has no value."""
    rules = {"cumulative": lambda _: UNDEFINED, **dict.fromkeys(WINDOWED, lambda rate: rate)}
    return replace_operations(model.inline(output_expressions(model, outputs)), rules)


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


def _without_unknown_tallies(
    model: Model, values: Mapping[str, Floats], state: Floats, endemic: Booleans
) -> Floats:
    """Those that keep filling, and those of the infected that may have filled along the way."""
    tallies = structure.mask(model, structure.tallies(model))
    if not tallies.any():
        return state

    def change(at: Floats) -> Floats:
        return evaluate_columns(slopes(model), with_state(model, values, at), len(at))

    unknown = tallies & (change(state) > 1e-14 * state.sum(axis=1, keepdims=True))
    if (stuck := tallies & structure.mask(model, model.infected) & endemic[:, None]).any():
        unknown |= stuck & ((change(state + 1) != 0) | (state != 0))
    return np.where(unknown, np.nan, state)
