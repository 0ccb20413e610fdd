"""A bifurcation diagram along any parameter."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from hivflow._dynamics.analysis import at_values, held_still
from hivflow._dynamics.branches import MOST_COMPARTMENTS, Diagram
from hivflow._dynamics.continuation import Range
from hivflow._dynamics.labels import leading_outputs, output_coordinates, stacked, words
from hivflow._dynamics.roots import crossings
from hivflow._dynamics.variants import in_terms_of, with_infected_share
from hivflow._engine import elasticities, equilibria, outputs_at, r0, steady_outputs
from hivflow._errors import InputError, unknown
from hivflow._model.expression import symbols
from hivflow._model.model import Model
from hivflow._model.probes import value_problems
from hivflow._types import Floats

_JUST_ABOVE_ZERO = 1e-5  # of the range


def bifurcation(
    model: Model,
    parameter: str,
    between: Sequence[float] | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    time: float = 0.0,
) -> xr.Dataset:
    """Every equilibrium, stable or not, as `parameter` moves `between` two values.

    By default the range holds the parameter's present value and the nearest at which R0 is 1.
    """
    model = held_still(model, parameters, time)
    if parameter not in model.parameters:
        raise InputError(f"{model.name}: {unknown('parameter', parameter, model.parameters)}")
    if not steady_outputs(model):
        raise InputError(f"{model.name}: every compartment only fills. Simulate the model instead.")
    if len(model.compartments) > MOST_COMPARTMENTS:
        raise InputError(
            f"{model.name}: branches are followed for up to {MOST_COMPARTMENTS} compartments. "
            "Merge some groups."
        )
    span = (
        _default_range(model, parameter) if between is None else _range(model, parameter, between)
    )
    # At exactly zero a group may vanish or a population be closed, which is another model.
    inside = span if span.lower else replace(span, lower=_JUST_ABOVE_ZERO * span.upper)
    diagram = Diagram(model, parameter, inside)
    model = with_infected_share(model) if diagram.equations.blocks else model
    outputs = steady_outputs(model)
    branches, events = diagram.branches, diagram.events
    counts = [len(branch.values) for branch in branches]
    values = np.concatenate([[], *(branch.values for branch in branches)])
    event_values = np.array([event.value for event in events])
    event_r0 = _r0(model, parameter, event_values)
    is_threshold = np.array([event.kind not in {"fold", "hopf"} for event in events], dtype=bool)

    def levels(at: Floats, states: Sequence[Floats]) -> Floats:
        whole = diagram.field.whole(np.reshape(states, (len(at), len(diagram.equations.unknowns))))
        return stacked(outputs_at(model, diagram.equations, model.resolve({parameter: at}), whole))

    described = model.parameters[parameter]
    axis = {"units": described.unit, "long_name": model.label(parameter)}
    return xr.Dataset(
        {
            "value": ("point", values, axis),
            "branch": ("point", np.repeat(np.arange(len(branches)), counts)),
            "endemic": ("point", np.repeat([b.endemic for b in branches], counts).astype(bool)),
            "stable": ("point", np.array([s for b in branches for s in b.stable], dtype=bool)),
            "r0": ("point", _r0(model, parameter, values)),
            "level": (("point", "output"), levels(values, [s for b in branches for s in b.states])),
            "event_kind": ("event", words([event.kind for event in events])),
            "event_value": ("event", event_values, axis),
            "event_r0": ("event", event_r0),
            "event_level": (("event", "output"), levels(event_values, [e.state for e in events])),
        },
        coords=output_coordinates(model, outputs),
        attrs={
            "model": model.name,
            "parameter": parameter,
            "present_value": float(model.resolve()[parameter][0]),
            "lower": span.lower,
            "upper": span.upper,
            "logarithmic": int(span.logarithmic),
            "is_r0_the_threshold": int(bool(np.allclose(event_r0[is_threshold], 1, atol=1e-4))),
            "marks_infected": int(bool(model.infected)),
            "complete": int(diagram.complete),
            "runs_away": int(diagram.runs_away),
            "shown": " ".join(leading_outputs(model, outputs)),
        },
    )


def telling_parameter(model: Model, preferred: Collection[str] = ()) -> str | None:
    """Of a time-independent model: the parameter of transmission that raises R0 the most."""
    if len(model.compartments) > MOST_COMPARTMENTS and model.expansion:
        return None
    found = elasticities(
        equilibria(model, checked=0), factors={name: [name] for name in model.parameters}
    )
    if np.isfinite(found.r0).any():
        strength = np.nan_to_num(found.r0[0])
    else:
        strength = np.nan_to_num(np.abs([row[0] for row in found.levels.values()])).sum(axis=0)
    rates = zip(model.flows, model.rates, strict=True)
    infections = [rate for flow, rate in rates if flow.kind == "infection"]
    ranks = {
        name: (
            effect > 0.01 and name in symbols(*in_terms_of(model, infections, name)),
            abs(effect) > 0.01 and name in preferred,
            abs(effect) < 1.01,  # far more is the mark of a date, whose zero is arbitrary
            model.parameters[name].unit.startswith("1/"),
            round(effect, 6),
        )
        for name, effect in zip(model.parameters, np.atleast_1d(strength), strict=False)
    }
    return max(ranks, key=ranks.__getitem__, default=None)


def _r0(model: Model, parameter: str, values: Floats) -> Floats:
    return r0(model, {parameter: values}) if len(values) else values


def _range(model: Model, parameter: str, between: Sequence[float]) -> Range:
    if len(between) != 2 or not -math.inf < between[0] < between[1] < math.inf:
        raise InputError(f"the range of {parameter}: give two finite numbers, the lower first.")
    for end in between:
        at_values(model, {parameter: end})
    lower, upper = map(float, between)
    return Range(lower, upper, logarithmic=lower > 0 and upper > 50 * lower)


def _default_range(model: Model, parameter: str) -> Range:
    value = float(model.resolve()[parameter][0])
    size = abs(value) or 1.0
    trials = np.union1d(size * np.geomspace(1e-3, 1e3, 61), [0.0, value, 1.0])
    trials = np.union1d(trials, -trials) if value < 0 else trials
    usable = np.array([not any(value_problems(model, {parameter: trial})) for trial in trials])
    grid = trials[usable]
    thresholds = crossings(lambda values: _r0(model, parameter, values) - 1, grid[grid != 0])
    nearest = min(thresholds, key=lambda threshold: abs(threshold - value), default=value)
    lower = max(grid[0], min(0.0, 2 * value, 2 * nearest))
    upper = min(grid[-1], 1.6 * max(value, nearest, 0.0) or size)
    if not lower < upper:
        raise InputError(f"{model.name}: {parameter} can take no other value. Choose another.")
    return Range(float(lower), float(upper))
