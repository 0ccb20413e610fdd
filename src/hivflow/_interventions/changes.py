"""The intervention `change`, which scales or sets one input of a model."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hivflow._config.sweeps import Member
from hivflow._interventions.rewriting import rewritten
from hivflow._model.expression import Expr, evaluate_columns, substitute, symbol, symbols
from hivflow._model.model import Model, Quantity, draw_count
from hivflow._model.probes import value_problems
from hivflow._types import Booleans, Floats

LARGEST_FACTOR = 100.0  # what this does not reach counts as not reachable
_SMALLEST_FACTOR = 1e-6  # at 0 a rate such as 1 / duration has no value


def with_changes(
    model: Model, strengths: Sequence[tuple[Member, Expr]], fitted: Collection[str]
) -> Model:
    """With each input changed in flows and observables. Parameters computed from one follow it.

    The definition `<member> shift` is the change in its input at full strength.
    """
    shifts: dict[str, Quantity] = {}

    def changed(name: str, value: Expr) -> Expr:
        for member, strength in strengths:
            if member.changed == name:
                level = symbol(member.parameter(member.level))
                shift = value * (level - 1) if member.level == "factor" else level - value
                shifts[member.parameter("shift")] = Quantity(shift)
                value += strength * shift
        return value

    inputs: dict[str, Expr] = {}
    for name in model.parameter_order:
        default = model.parameters[name].expression
        follows = name not in fitted and symbols(default) & inputs.keys()
        value = changed(name, substitute([default], inputs)[0] if follows else symbol(name))
        if value is not symbol(name):
            inputs[name] = value

    def rewrite(roots: Sequence[Expr]) -> list[Expr]:
        return substitute(roots, inputs, keep_marks=True)

    definitions = {
        name: replace(quantity, expression=changed(name, quantity.expression))
        for name, quantity in rewritten(model.definitions, rewrite).items()
    }
    rates = zip(model.flows, rewrite([flow.rate for flow in model.flows]), strict=True)
    return replace(
        model,
        definitions=definitions | shifts,
        flows=tuple(replace(flow, rate=rate) for flow, rate in rates),
        observables=rewritten(model.observables, rewrite),
    )


@dataclass(frozen=True)
class Levels:
    """For each draw: the level at which nothing happens, and the least and greatest that count."""

    idle: Floats
    lowest: Floats
    highest: Floats


def levels(model: Model, member: Member, parameters: Mapping[str, Floats], time: float) -> Levels:
    own, (lower, upper) = _own_values(model, member, parameters, time), _limits(model, member, time)
    listed = np.array(member.values[member.level])
    if member.level == "factor":
        with np.errstate(all="ignore"):
            lower, upper = np.sort(np.nan_to_num([lower / own, upper / own], nan=0.0), axis=0)
        own = np.ones_like(own)
    size = np.maximum(np.abs(own), np.abs(listed).max() * (member.level == "value"))
    is_signed = (own < 0) | (listed.min() < 0)
    least = np.where(is_signed, -LARGEST_FACTOR * size, _SMALLEST_FACTOR * own)
    return Levels(own, np.maximum(least, lower), np.minimum(LARGEST_FACTOR * size, upper))


def is_possible(model: Model, member: Member, rows: Mapping[str, Floats], time: float) -> Booleans:
    """Whether each row's level leaves the parameter within the limits of the model."""
    value = rows[member.parameter(member.level)]
    if member.level == "factor":
        given = {name: column for name, column in rows.items() if name in model.parameters}
        value = value * _own_values(model, member, given, time)
    lower, upper = _limits(model, member, time)
    return np.asarray((lower <= value) & (value <= upper * (1 + 1e-12)))


def _own_values(model: Model, member: Member, given: Mapping[str, Floats], time: float) -> Floats:
    values = model.resolve(given)
    [own] = model.inline([symbol(member.changed)])
    return evaluate_columns([own], {**values, "t": time}, draw_count(values))[:, 0]


def _limits(model: Model, member: Member, time: float) -> tuple[float, float]:
    """A parameter's own bounds. One past which a flow turns negative, as 1 - p does, is a share."""
    name = member.changed
    if (declared := model.parameters.get(name)) is None:
        return -np.inf, np.inf
    fails = [any(value_problems(model, {name: value}, time, False)) for value in (1.0, 1.01)]
    is_share = declared.unit == "share" or (not fails[0] and fails[1])
    return declared.lower, min(declared.upper, 1.0 if is_share else np.inf)
