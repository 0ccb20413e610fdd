"""The state without infection, and whether infection can invade it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from hivflow._engine.longrun.equations import SteadyEquations, diluted
from hivflow._engine.longrun.follow import arrivals, follow
from hivflow._engine.longrun.limit import if_growing
from hivflow._engine.longrun.next_generation import r0_at
from hivflow._engine.longrun.settle import settle
from hivflow._engine.longrun.symmetries import Blocks, gross_flows
from hivflow._engine.solve.kernels.steady import NO_POPULATION
from hivflow._engine.solve.status import LongRun
from hivflow._engine.solve.system import initial_state, rows_of, slopes, with_state
from hivflow._model.expression import evaluate_columns
from hivflow._model.meaning import structure
from hivflow._model.model import Model
from hivflow._types import Booleans, Floats, Integers


@dataclass(frozen=True)
class Invasion:
    """A state without the infection, (draws, compartments), and the cases that one case causes.

    A population that grows or shrinks in proportion is at its initial size, with the shares that it
    tends to. Any other that never settles is taken as it starts, and so is a closed one in which
    everybody would cease to be at risk.
    """

    state: Floats  # NaN where it could not be found
    steady: Booleans  # the population settles at this size
    attracts: Booleans  # it or its shares return here after any disturbance without infection
    explodes: Booleans  # it has these shares only in the limit, once it has grown for ever
    imported: Booleans  # infected people arrive from outside, so infection never disappears
    of_cases: Floats  # above 1, their number grows
    of_shares: Floats  # above 1, their share of the population grows

    @property
    def of_either(self) -> Floats:
        return np.asarray(np.maximum(self.of_cases, self.of_shares))

    @property
    def grows(self) -> Booleans:
        """The population has no steady size but steady shares, whether it grows or shrinks."""
        return np.asarray((self.attracts & ~self.steady) | self.explodes)

    def among(self, rows: Integers) -> "Invasion":
        return Invasion(*(getattr(self, field.name)[rows] for field in fields(self)))


def invasion(
    equations: SteadyEquations,
    healthy: SteadyEquations,
    values: Mapping[str, Floats],
    wholes: Blocks = (),
) -> Invasion:
    """How infection fares in the state at which the `healthy` form of the `equations` settles.

    Where it does not, people still divide among the parts of each of the `wholes`, such as those
    with and without a vaccine.
    """
    model, start = equations.counts, initial_state(healthy.model, values)
    if not model.infected:
        never, undefined = np.zeros(len(start), bool), np.full(len(start), np.nan)
        return Invasion(start, never, never, never, never, undefined, undefined)
    if len(model.diseases) > 1:
        start += _emerging(model, values, start) * healthy.free
    found = settle(healthy, values, start)
    state, attracts, steady = found.state, found.attracts, found.outcome != NO_POPULATION
    if len(rows := np.flatnonzero(steady & ~attracts)):
        ends = follow(healthy, rows_of(values, rows), start[rows])
        state[rows], attracts[rows] = ends.state, ends.isolated
        steady[rows] = ends.status != LongRun.NO_STEADY_POPULATION
    explodes = ~steady & (state @ healthy.free > start @ healthy.free) & (not equations.blocks)
    if explodes.any():
        explodes &= _all_grow(healthy, values, state)
    of_cases = r0_at(model, values, state)
    if structure.is_closed(model) and (np.abs(state - start) > 1e-6 * start).any():
        steady &= ~(of_cases < 1e-9 * r0_at(model, values, start))
    if not steady.all():
        some = rows_of(values, ~steady)
        parts = diluted(healthy, wholes)
        state[~steady] = settle(parts, some, start[~steady]).state if wholes else start[~steady]
        of_cases[~steady] = r0_at(model, some, state[~steady])
    of_shares, attracts = of_cases.copy(), attracts & steady
    if equations.blocks:
        of_shares = r0_at(equations.model, values, state)
        steady &= ~equations.growth(values, state).any(axis=1)
    if explodes.any() and (far := if_growing(equations)):
        some = rows_of(values, explodes)
        limit = invasion(
            far, far.cleared if healthy is equations.cleared else far.disease_free, some
        )
        state[explodes], of_shares[explodes] = limit.state, limit.of_shares
        of_cases[explodes] = r0_at(model, some, limit.state)
    else:
        explodes[:] = False
    imported = arrivals(model, values, state) > 1e-25 * (state @ healthy.free)
    return Invasion(state, steady, attracts, explodes, imported, of_cases, of_shares)


def _all_grow(healthy: SteadyEquations, values: Mapping[str, Floats], state: Floats) -> Booleans:
    """Whether every population does, and none keeps its size as the vectors of a host may."""
    model, (members, _) = healthy.model, healthy.populations
    known = with_state(model, values, state)
    net, gross = (
        evaluate_columns(rates, known, len(state)) @ members
        for rates in (slopes(model), [*gross_flows(model).values()])
    )
    return np.asarray((net >= 1e-9 * gross).all(axis=1))


def _emerging(model: Model, values: Mapping[str, Floats], healthy: Floats) -> Floats:
    """A trace of each other disease to which the first gives rise, as it may to resistance."""
    _, *others = model.diseases.values()
    ill = structure.mask(model, set().union(*others))
    people = healthy.sum(axis=1, keepdims=True)
    outbreak = healthy + 1e-3 * people * (structure.mask(model, model.infected) & ~ill)
    change = evaluate_columns(slopes(model), with_state(model, values, outbreak), len(healthy))
    return np.asarray(1e-9 * people * (ill & (healthy == 0) & (change > 0)))
