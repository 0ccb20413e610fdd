"""Questions about a model that are answered by evaluating it at a few trial states."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import compress

import numpy as np

from hivflow import _limits
from hivflow._errors import Place
from hivflow._model.expression import (
    INTEGRALS,
    UNDEFINED,
    Expr,
    curves_in,
    evaluate_columns,
    replace_operations,
    uses,
)
from hivflow._model.meaning.hazards import factors
from hivflow._model.model import Flow, Model
from hivflow._types import Floats

_TRIALS, _STATES_AT_ONCE = 32, 500
_SHARE_UNITS = {"share", "fraction", "proportion", "probability"}


def value_problems(
    model: Model,
    changed: Mapping[str, float] | None = None,
    time: float = 0.0,
    from_start: bool = True,
) -> Iterator[tuple[Place, str]]:
    """Why the model cannot take its defaults, or the `changed` values in their place."""
    values = model.resolve(changed)
    unusable = False
    for name, parameter in model.parameters.items():
        value = values[name][0]
        if not (np.isfinite(value) and parameter.lower <= value <= parameter.upper):
            unusable = True
            limits = f"from {parameter.lower:g} to {parameter.upper:g}"
            yield parameter.place, f"{name} is {value:g}. It must be a finite number {limits}."
    if unusable:
        return
    initial = evaluate_columns([c.expression for c in model.compartments.values()], values, 1)[0]
    for (name, compartment), value in zip(model.compartments.items(), initial, strict=True):
        if from_start and not 0 <= value < np.inf:
            yield compartment.place, f"{name} starts at {value:g}. It must start at 0 or more."
    if changed:
        # A net flow may be negative by design, so only a change of sign is held against a value.
        rates = [flow.rate for flow in model.flows]
        states = _trial_shares(model) / 2  # under one person, and so below any capacity
        if ((after := _evaluate(model, rates, changed, time, states)) >= 0).all():
            return
        before = _evaluate(model, rates, {}, time, states)
        for index in np.flatnonzero((before >= 0).all(0) & ~(after >= 0).all(0)):
            flow = model.flows[index]
            ends = f"from {flow.source or 'outside'} to {flow.target or 'outside'}"
            yield flow.place, f"the flow {ends} becomes negative or undefined."


def doubtful_flows(model: Model, time: float = 0.0) -> Iterator[tuple[Place, str]]:
    """Flows that are allowed, but are more often a slip than meant."""
    rates = [flow.rate for flow in model.flows]
    initial = [compartment.expression for compartment in model.compartments.values()]
    states = _trial_shares(model) * evaluate_columns(initial, model.resolve(), 1).sum()
    usual = _evaluate(model, rates, {}, time, states)
    unstopped = _unstopped(model, states[0], time)
    dips = {when: _evaluate(model, rates, {}, when, states) for when in _dips(model)}
    for index, flow in enumerate(model.flows):
        if later := [
            t for t, at in dips.items() if (at[:, index] < 0).all() > (usual[0, index] < 0)
        ]:
            yield flow.place, f"a table makes this rate negative at {later[0]:g}. Check the table."
        elif (usual[:, index] < 0).all():
            yield flow.place, "this rate is negative. `from` and `to` give the direction already."
        elif flow in unstopped:
            yield (
                flow.place,
                f"people leave {flow.source} even when it is empty. A rate is in people per unit "
                f"of time, so one per person needs * {flow.source}.",
            )


def _unstopped(model: Model, state: Floats, time: float) -> set[Flow]:
    """The flows that go on if their source alone is emptied in this state."""
    flows = [
        flow for flow in model.flows if flow.source and flow.source not in factors(model, flow)
    ]
    columns, found = {name: index for index, name in enumerate(model.compartments)}, set[Flow]()
    for first in range(0, len(flows), _STATES_AT_ONCE):
        some = flows[first : first + _STATES_AT_ONCE]
        states = np.tile(state, (len(some), 1))
        states[range(len(some)), [columns[flow.source or ""] for flow in some]] = 0.0
        rates = _evaluate(model, [flow.rate for flow in some], {}, time, states).diagonal()
        found.update(compress(some, rates > 0))
    return found


def _dips(model: Model) -> list[float]:
    """When the first few tables that go below 0 are lowest."""
    tables = (line for line in curves_in(*model.rates) if line.values.min() < 0)
    return sorted({float(line.grid.times[line.values.argmin()]) for line in tables})[:10]


def units(model: Model) -> dict[str, str]:
    """The unit of each output.

    One that states none is a `share` if it runs from 0 to 1 as the population is moved among the
    compartments. So is a compartment, if the initial state is fractions that add up to 1.
    """
    values = model.resolve()
    initial = evaluate_columns([c.expression for c in model.compartments.values()], values, 1)[0]
    is_normalised = np.isclose(initial.sum(), 1) and initial.max() < 1
    population = initial.sum() if is_normalised or initial.sum() > 1 else 1_000.0
    shares = np.vstack([_extremes(model), _trial_shares(model)])
    expressions = [output.expression for output in model.outputs.values()]
    found = _evaluate(model, expressions, {}, 0.0, population * shares)
    is_share = np.isclose(found.min(axis=0), 0) & np.isclose(found.max(axis=0), 1)
    inlined = zip(model.outputs, model.inline(expressions), strict=True)
    counts = {name for name, value in inlined if uses(value, "count")}
    stated = {name: q.unit for name, q in {**model.compartments, **model.observables}.items()}
    return {
        name: "share"
        if stated[name] in _SHARE_UNITS or (share and not stated[name])
        else output.unit or (f"1/{model.time_unit}" if name in counts else "")
        for (name, output), share in zip(model.outputs.items(), is_share, strict=True)
    }


def _extremes(model: Model) -> Floats:
    """Everybody in one compartment. Of very many, in those of one name, or of one label."""
    if len(model.compartments) <= _limits.DENSE_COMPARTMENTS:
        return np.eye(len(model.compartments))
    members: dict[object, list[int]] = {}
    for column, cell in enumerate(map(model.cell, model.compartments)):
        for key in (cell.of, *cell.labels.items()):
            members.setdefault(key, []).append(column)
    shares = np.zeros((len(members), len(model.compartments)))
    for row, columns in zip(shares, members.values(), strict=True):
        row[columns] = 1 / len(columns)
    return shares


def _trial_shares(model: Model) -> Floats:
    return np.random.default_rng(0).dirichlet(np.full(len(model.compartments), 0.5), _TRIALS)


def _evaluate(
    model: Model, expressions: list[Expr], changed: Mapping[str, float], time: float, states: Floats
) -> Floats:
    values = {**model.resolve(changed), **dict(zip(model.compartments, states.T, strict=True))}
    return evaluate_columns(_inlined(model, *expressions), {**values, "t": time}, len(states))


@lru_cache(maxsize=8)  # each prior is tried on the same rates
def _inlined(model: Model, *expressions: Expr) -> list[Expr]:
    rules = dict.fromkeys(INTEGRALS, lambda _: UNDEFINED)
    return replace_operations(model.inline(expressions), rules)
