"""R0 and the long run of each draw: an endemic state, a disease-free one, or an outbreak's end."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from hivflow import _limits
from hivflow._engine.longrun import periodic
from hivflow._engine.longrun.equations import SteadyEquations, endless_tallies, steady_equations
from hivflow._engine.longrun.follow import Ends
from hivflow._engine.longrun.growth import Outcome, Regime
from hivflow._engine.longrun.history import Past, from_any_state, leaves_a_mark, starts
from hivflow._engine.longrun.invasion import Invasion, invasion
from hivflow._engine.longrun.next_generation import iterative
from hivflow._engine.longrun.search import own_start
from hivflow._engine.longrun.symmetries import Blocks
from hivflow._engine.solve.status import LongRun
from hivflow._engine.solve.system import frozen, output_expressions, rows_of, with_state
from hivflow._errors import InputError
from hivflow._model.expression import (
    UNDEFINED,
    WINDOWED,
    Expr,
    evaluate_columns,
    number,
    replace_operations,
    symbols,
    uses,
)
from hivflow._model.meaning import structure
from hivflow._model.model import Model, draw_count
from hivflow._types import Booleans, Draws, Floats, Integers

SAMPLE, EVERY_DRAW = 16, 2**62  # how many draws are `checked` against their trajectories
_STATES_AT_ONCE = 4_000_000  # over the draws


@dataclass(frozen=True)
class Reproduction:
    """The reproduction numbers of each draw, and the states that they are for."""

    disease_free: Invasion  # without any disease, as R0 has it
    invasion: Invasion  # among any other diseases, and any people in absorbing stages

    @property
    def r0(self) -> Floats:
        """Infinite if people stay infectious for ever, and NaN if it is undefined."""
        return self.disease_free.of_cases

    @property
    def imported(self) -> Booleans:
        return self.invasion.imported


@dataclass(frozen=True)
class Equilibria(Reproduction):
    """The long run of each draw. Where infection can persist, `state` is where it does."""

    model: Model  # with its rates frozen
    equations: SteadyEquations
    values: Mapping[str, Floats]
    # (draws, compartments), with a population that grows or shrinks at its initial size. It is NaN
    # unless `ok`, and for a tally that entrants fill.
    state: Floats
    status: Integers  # a `LongRun` for each draw
    isolated: Booleans  # the state does not depend on the way to it
    regimes: Sequence[Regime]
    forced: Booleans  # rates are periodic; a disease-free state is the mean over their period
    misses_own_start: Booleans  # infection was seen to die out from there, though it can persist
    is_shortcut_sound: bool  # in the draws that were checked; if not, all have been followed
    past: Past | None  # if it `leaves_a_mark`; the `equations` and `values` then have its state

    @property
    def ok(self) -> Booleans:
        return np.asarray((self.status <= LongRun.BURNT_OUT) | (self.status == LongRun.OUTGROWN))

    @property
    def endemic(self) -> Booleans:
        return np.asarray(self.status == LongRun.ENDEMIC)

    @property
    def bistable(self) -> Booleans:
        """Infection cannot invade, but stays once it is there: R0 < 1 does not eliminate it."""
        entry = self.invasion
        return self.endemic & (entry.of_shares < 1) & ~entry.imported & (entry.steady | entry.grows)

    @property
    def eliminated(self) -> Booleans:
        """Infection can neither invade, nor persist where it is, nor arrive from outside."""
        is_over = np.isin(self.status, (LongRun.DISEASE_FREE, LongRun.BURNT_OUT))
        return np.asarray(is_over & (self.invasion.of_either < 1) & ~self.imported)

    @property
    def growth(self) -> Floats:
        """The rate at which the population grows in the long run, or its fastest part does."""
        rates = np.where(self.ok, 0.0, np.nan)
        for regime in self.regimes:
            if regime.equations.blocks:
                rates[regime.rows] = regime.growth.max(axis=1)
        return rates

    @property
    def lasting(self) -> Floats:
        """The `state`, with nobody left in a population that dwindles for want of any entrants."""
        state, entered = self.state.copy(), {f.target for f in self.model.flows if not f.source}
        for regime in self.regimes:
            for block, rates in zip(regime.equations.blocks, regime.growth.T, strict=True):
                if entered.isdisjoint(block):
                    state[np.ix_(regime.rows[rates < 0], structure.mask(self.model, block))] = 0.0
        return state

    def levels(self, outputs: Sequence[str] | None = None) -> dict[str, Floats]:
        """The outputs in the long run, by default all `steady_outputs`."""
        names = steady_outputs(self.model) if outputs is None else tuple(outputs)
        return dict(zip(names, self.limits(steady_expressions(self.model, names)).T, strict=True))

    def limits(self, expressions: Sequence[Expr]) -> Floats:
        """What each expression tends to, (draws, expressions); NaN if it grows for ever."""
        known = with_state(self.model, self.values, self.state)
        columns = evaluate_columns(expressions, known, len(self.state))
        for regime in self.regimes:
            if regime.equations.blocks and len(rows := regime.rows):
                has_cases = self.status[rows] != LongRun.DISEASE_FREE
                values = rows_of(self.values, rows)
                columns[rows] = regime.limits(expressions, values, self.state[rows], has_cases)
        columns[~self.ok] = np.nan
        return columns


@dataclass(frozen=True)
class LongRunAnalysis:
    """A model's long run, with trends held as at `time`. Periodic rates run through their cycle."""

    model: Model
    time: float = 0.0
    start: Past | None = None  # by default the model's initial state
    wholes: Blocks = ()  # the parts into which an intervention has split each compartment

    def r0(self, parameters: Draws | None = None) -> Floats:
        equations, values = self._prepared(parameters)
        at_once = max(1, _STATES_AT_ONCE // len(self.model.compartments))
        batches = (
            rows_of(values, slice(first, first + at_once))
            for first in range(0, max(1, draw_count(values)), at_once)
        )
        healthy = equations.disease_free
        return np.concatenate([self._invasion(equations, healthy, b).of_cases for b in batches])

    @property
    def has_sparse_r0(self) -> bool:
        """Whether R0 is found without a dense matrix over the infected, or very many others."""
        model = self.model
        if len(model.compartments) - len(model.infected) > _limits.DENSE_COMPARTMENTS:
            return False
        return not (periodic.is_periodic(model) or model.diseases) and bool(iterative(self._frozen))

    def reproduction(self, parameters: Draws | None = None) -> Reproduction:
        return Reproduction(*self._invasions(*self._prepared(parameters)))

    def equilibria(self, parameters: Draws | None = None, checked: int = SAMPLE) -> Equilibria:
        """The long run of each draw, of which so many are `checked` against their trajectories."""
        if (size := len(self.model.compartments)) > _limits.LONG_RUN_COMPARTMENTS:
            raise InputError(
                f"{self.model.name}: equilibria are found for up to "
                f"{_limits.LONG_RUN_COMPARTMENTS:,} compartments, not {size:,}. Merge strata."
            )
        equations, values = self._prepared(parameters)
        clear, entry = self._invasions(equations, values)
        cycle, past = self._cycle(values), self.start if self._has_state(values) else None
        forced = cycle.forced if cycle else np.zeros(len(entry.state), bool)
        ends, misses = Ends.unknown(*entry.state.shape), np.zeros_like(forced)
        regimes, is_sound = [], True
        if len(rows := np.flatnonzero(~forced)):
            some = rows_of(values, rows) if cycle else values
            start = self._start_of(some)
            found = Outcome(equations, some, entry.among(rows) if cycle else entry, start, checked)
            ends.take(rows, found.ends)
            regimes = [replace(each, rows=rows[each.rows]) for each in found.regimes]
            misses[rows], is_sound = found.misses_own_start, found.is_shortcut_sound
        if cycle:
            rows, some = np.flatnonzero(forced), rows_of(values, forced)
            first = own_start(equations, some, entry.among(rows), self._start_of(some))
            ends.take(rows, cycle.ends(equations, entry.among(rows), first))
        ends.state[:, ~equations.free] = np.nan
        return Equilibria(
            *(clear, entry, self._frozen, equations, values, ends.state, ends.status),
            *(ends.isolated, regimes, forced, misses, is_sound, past),
        )

    def restarted(self) -> Model:
        """The model at its defaults, which starts in its state at `time` if that leaves a mark."""
        if not self._has_state(values := self._prepared(None)[1]):
            return self.model
        sizes = zip(self.model.compartments.items(), starts(self.model), strict=True)
        state = {name: replace(q, expression=number(values[at][0])) for (name, q), at in sizes}
        return replace(self.model, compartments=state)

    @cached_property
    def _frozen(self) -> Model:
        return frozen(self.model, self.time)

    def _prepared(self, parameters: Draws | None) -> tuple[SteadyEquations, dict[str, Floats]]:
        values = self.model.resolve(parameters)
        varied = frozenset(self.model.by_cell(parameters or {}))
        equations = steady_equations(self._frozen, varied)
        has_past = self.start and self._frozen is not self.model
        if self.start and has_past and leaves_a_mark(self.start, equations, values):
            values |= zip(starts(self.model), self.start(values).T, strict=True)
            equations = steady_equations(from_any_state(self._frozen), varied)
        return equations, values

    def _has_state(self, values: Mapping[str, Floats]) -> bool:
        return len(values) > len(self.model.parameters)

    def _cycle(self, values: Mapping[str, Floats]) -> periodic.Cycle | None:
        model = from_any_state(self.model) if self._has_state(values) else self.model
        return periodic.cycle(model, values, self.time)

    def _start_of(self, values: Mapping[str, Floats]) -> Callable[[Integers], Floats] | None:
        start = None if self._has_state(values) else self.start
        return (lambda rows: start(rows_of(values, rows))) if start else None

    def _invasions(
        self, equations: SteadyEquations, values: Mapping[str, Floats]
    ) -> tuple[Invasion, Invasion]:
        entry = self._invasion(equations, equations.cleared, values)
        if equations.disease_free is equations.cleared:
            return entry, entry
        return self._invasion(equations, equations.disease_free, values), entry

    def _invasion(
        self, equations: SteadyEquations, healthy: SteadyEquations, values: Mapping[str, Floats]
    ) -> Invasion:
        found = invasion(equations, healthy, values, self.wholes)
        cycle = self._cycle(values)
        return cycle.invasion(found) if cycle else found


def equilibria(
    model: Model, parameters: Draws | None = None, *, time: float = 0.0, checked: int = SAMPLE
) -> Equilibria:
    """R0 and the long run of each draw, from the model's initial state."""
    return LongRunAnalysis(model, time).equilibria(parameters, checked)


def r0(model: Model, parameters: Draws | None = None, *, time: float = 0.0) -> Floats:
    """R0 for each draw: NaN if it failed, infinite if infectious people stay so for ever."""
    return LongRunAnalysis(model, time).r0(parameters)


@lru_cache(maxsize=256)
def steady_outputs(model: Model) -> tuple[str, ...]:
    """The outputs that can level off: not running totals, nor tallies that entrants fill."""
    expressions = model.inline([output.expression for output in model.outputs.values()])
    return tuple(
        name
        for name, expression in zip(model.outputs, expressions, strict=True)
        if not symbols(expression) & endless_tallies(model) and not uses(expression, "cumulative")
    )


@lru_cache(maxsize=256)
def steady_expressions(model: Model, outputs: tuple[str, ...]) -> list[Expr]:
    """The outputs in a steady state, where a year's count is a rate and a running total is NaN."""
    rules = {"cumulative": lambda _: UNDEFINED, **dict.fromkeys(WINDOWED, lambda rate: rate)}
    return replace_operations(model.inline(output_expressions(model, outputs)), rules)


def outputs_at(
    model: Model,
    equations: SteadyEquations,
    values: Mapping[str, Floats],
    state: Floats,
    outputs: Sequence[str] | None = None,
) -> dict[str, Floats]:
    """The outputs of a time-independent model in steady states of its `equations`."""
    names = steady_outputs(model) if outputs is None else tuple(outputs)
    expressions = steady_expressions(model, names)
    if equations.blocks and len(state):
        regime = Regime(np.arange(len(state)), equations, equations.growth(values, state))
        columns = regime.limits(
            expressions, values, state, (state[:, equations.infected] > 0).sum(axis=1) > 0
        )
    else:
        columns = evaluate_columns(expressions, with_state(model, values, state), len(state))
    columns[np.isnan(state).all(axis=1)] = np.nan
    return dict(zip(names, columns.T, strict=True))
