"""Elasticities of projections by forward sensitivity equations (Dickinson and Gelinas 1976)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hivflow._engine import (
    Changes,
    change_of,
    output_expressions,
    parameter_changes,
    slopes,
    solve,
    steady_changes,
)
from hivflow._model.cohorts import with_cohorts
from hivflow._model.derivatives import tangent
from hivflow._model.expression import (
    INTEGRALS,
    ZERO,
    Expr,
    apply,
    fold,
    ordered,
    substitute,
    symbol,
    symbols,
)
from hivflow._model.model import Flow, Model, Quantity
from hivflow._sensitivity import outputs
from hivflow._study.long_run import long_run, origin
from hivflow._study.study import Study
from hivflow._types import Floats

# The derivatives' equations are linear, so scaling them is exact. It makes their tolerance one of
# the population's size: a derivative that is zero and then jumps has no relative accuracy to meet.
_SCALE = 2.0**-30


def projected_elasticities(study: Study, parameters: Mapping[str, Floats]) -> Floats:
    """Shape (draws, projected outputs, parameters); NaN where an output is zero."""
    model, (names, time) = study.model, outputs.projected(study)
    values, factors = model.resolve(parameters), study.factors(model.parameters)
    changes = parameter_changes(model, values, parameters, factors)
    start, state = origin(study, model, parameters)
    count, draws = len(factors), len(state)
    if not (names and count):
        return np.empty((draws, len(names), count))

    # One row for each parameter and draw.
    rows = {name: np.tile(column, count) for name, column in values.items()}
    rows |= {_change(name): _SCALE * change.ravel() for name, change in changes.items()}
    moved = _changes_at_origin(study, parameters, changes).reshape(state.shape[1], -1)
    initial = np.hstack([np.tile(state, (count, 1)), _SCALE * moved.T])
    asked = [*names, *(_output_change(name) for name in names)]
    extended = _with_derivatives(with_cohorts(model), tuple(names))
    run = solve(extended, [time], rows, asked, start=start, initial=initial, bounded=True)
    level, change = np.reshape([run.outputs[name] for name in asked], (2, -1, count, draws))
    result: Floats = np.divide(
        change, _SCALE * level, out=np.full_like(level, np.nan), where=level != 0
    )
    for name in _switching(model):
        result[:, changes[name] != 0] = np.nan
    return result.transpose(2, 0, 1)


def _changes_at_origin(study: Study, parameters: Mapping[str, Floats], changes: Changes) -> Floats:
    """Shape (compartments, parameters, draws)."""
    model = with_cohorts(study.model)
    if study.settings.project_from == "start":
        initial = [compartment.expression for compartment in model.compartments.values()]
        return change_of(initial, model.resolve(parameters), changes)
    return steady_changes(long_run(study).equilibria(parameters), changes)


@lru_cache(maxsize=256)
def _with_derivatives(model: Model, names: tuple[str, ...]) -> Model:
    """The model with the change of its state and outputs for a given change of its parameters."""
    direction = {name: symbol(_change(name)) for name in (*model.parameters, *model.compartments)}
    states = [_change(name) for name in model.compartments]
    rates = tangent(slopes(model), direction)
    seen = _tangent_through_integrals(model.inline(output_expressions(model, names)), direction)
    return replace(
        model,
        parameters={**model.parameters, **{_change(p): Quantity(ZERO) for p in model.parameters}},
        compartments={**model.compartments, **dict.fromkeys(states, Quantity(ZERO))},
        signed=model.signed.union(states),
        cohorts={
            **model.cohorts,
            **{_change(name): tuple(map(_change, each)) for name, each in model.cohorts.items()},
        },
        flows=(*model.flows, *(Flow(None, *pair) for pair in zip(states, rates, strict=True))),
        observables={
            **model.observables,
            **{_output_change(name): Quantity(e) for name, e in zip(names, seen, strict=True)},
        },
    )


def _tangent_through_integrals(roots: Sequence[Expr], direction: Mapping[str, Expr]) -> list[Expr]:
    """The change of an integral is the integral of the change."""
    integrals: dict[str, Expr] = {}

    def set_aside(node: Expr, *args: Expr) -> Expr:
        if node.op not in INTEGRALS:
            return apply(node.op, *args) if args else node
        name = f"integral {len(integrals)}"
        integrals[name] = node
        return symbol(name)

    plain = fold(roots, set_aside)
    inner = {name: apply(e.op, *tangent(e.args, direction)) for name, e in integrals.items()}
    return substitute(tangent(plain, {**direction, **inner}), integrals)


def _switching(model: Model) -> set[str]:
    """The parameters that move a jump in a rate, which no derivative of the rates can see."""
    jumps = symbols(*(node for node in ordered(model.rates) if node.op == "step"))
    if jumps & model.compartments.keys():
        return set(model.parameters)
    return jumps & model.parameters.keys()


def _change(name: str) -> str:
    return f"change in {name}"


def _output_change(name: str) -> str:
    return f"change seen in {name}"
