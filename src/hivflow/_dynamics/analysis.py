"""R0, equilibria and elasticities at one set of parameter values, as plain data."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from hivflow._dynamics.diseases import diseases
from hivflow._dynamics.final_size import final_size
from hivflow._dynamics.formula import r0_formula
from hivflow._dynamics.landscape import Equilibrium, Landscape, landscape
from hivflow._dynamics.notes import notes
from hivflow._dynamics.variants import with_infected_share
from hivflow._engine import (
    LongRun,
    cycle,
    diluted,
    elasticities,
    frozen,
    generation_matrix,
    outputs_at,
    r0,
    r0_parts,
    steady_equations,
)
from hivflow._errors import HivflowWarning, InputError
from hivflow._model.model import Model, draw_count
from hivflow._model.probes import value_problems

_STEP = 1e-3


def at_values(model: Model, values: Mapping[str, float] | None, time: float = 0.0) -> Model:
    """The model with `values` as its defaults, once it is clear that it can take them."""
    if not math.isfinite(time):
        raise InputError(f"time: {time} is no time. Give a finite number.")
    if not values:
        return model
    if draw_count(model.resolve(values)) != 1:
        raise InputError("parameters: this looks at one set of values. Give one number for each.")
    if problems := [message for _, message in value_problems(model, values, time)]:
        raise InputError(*(f"{model.name}: with these values, {text}" for text in problems))
    return model.with_values(values)


def held_still(model: Model, values: Mapping[str, float] | None, time: float) -> Model:
    """For the analyses of equilibria, which periodic rates do not have."""
    model = at_values(model, values, time)
    if cycle(model, model.resolve(), time):
        message = (
            f"{model.name}: the rates are periodic. This holds them as they are at time {time:g}, "
            "so its R0 and equilibria do not say whether infection persists."
        )
        warnings.warn(message, HivflowWarning, stacklevel=4)
    return frozen(model, time)


def analyze(model: Model, values: Mapping[str, float], *, time: float = 0.0) -> dict[str, Any]:
    """The result is valid JSON: what is undefined or infinite is None."""
    model = at_values(model, values, time)
    if steady_equations(frozen(model, time)).blocks:
        model = with_infected_share(model)
    view = landscape(model, time)
    found, endemic = view.found, view.endemic
    formula = r0_formula(found)
    clear = outputs_at(
        found.model, diluted(found.equations, ()), found.values, found.disease_free.state
    )
    passes = found.status[0] in {LongRun.BURNT_OUT, LongRun.DISEASE_FREE} and not endemic
    size = final_size(found) if passes and not found.forced[0] else None
    result = {
        "model": model.name,
        "time": time,
        "parameters": _first(found.values),
        "r0": view.r0,
        "r0_formula": formula and asdict(formula),
        "r0_parts": {name: asdict(part) for name, part in r0_parts(found).items()},
        "next_generation": _generation(view),
        "diseases": {name: asdict(each) for name, each in diseases(model, time).items()},
        "long_run": view.long_run.name.lower(),
        "growth_rate": endemic.growth_rate if endemic else float(found.growth[0]),
        "disease_free": _first(clear) if model.infected else None,
        "endemic": endemic and endemic.levels,
        "final_size": size and asdict(size),
        "equilibria": [_described(equilibrium, view) for equilibrium in view.equilibria],
        "bistable": view.bistable,
        "bifurcation": view.elimination.direction,
        "elimination_r0": view.elimination.r0,
        "prevalence_r0": view.elimination.prevalence_r0,
        "elasticities": _periodic_elasticities(model, time)
        if found.forced[0]
        else _elasticities(view),
        "notes": list(notes(model, view, time)),
    }
    return dict(json_safe(result))


def _first(columns: Mapping[str, Any]) -> dict[str, float]:
    return {name: float(column[0]) for name, column in columns.items()}


def _generation(view: Landscape) -> dict[str, Any] | None:
    if not math.isfinite(view.r0) or view.found.forced[0]:
        return None
    names, matrix = generation_matrix(view.found)
    return {"compartments": names, "matrix": matrix.tolist()}


def _described(equilibrium: Equilibrium, view: Landscape) -> dict[str, Any]:
    conserved = len(view.found.equations.unknowns) - len(equilibrium.eigenvalues)
    eigenvalues = [*map(complex, equilibrium.eigenvalues), *[0j] * conserved]
    eigenvalues.sort(key=lambda value: -value.real)
    return {
        "kind": equilibrium.kind,
        "stability": equilibrium.stability,
        "on_kink": equilibrium.on_kink,
        "eigenvalues": [{"real": value.real, "imaginary": value.imag} for value in eigenvalues],
        "state": equilibrium.levels,
        "growth_rate": equilibrium.growth_rate,
    }


def _elasticities(view: Landscape) -> dict[str, dict[str, float]]:
    model = view.found.model
    computed = elasticities(view.found, outputs=None if view.found.endemic[0] else [])
    rows = {"r0": computed.r0} if model.infected else {}
    rows |= {f"endemic_{name}": row for name, row in computed.levels.items()}
    return {
        output: dict(zip(model.factors, row[0].tolist(), strict=True))
        for output, row in rows.items()
    }


def _periodic_elasticities(model: Model, time: float) -> dict[str, dict[str, float]]:
    """By central differences, since the threshold is itself a root."""
    found = {}
    values = model.resolve()
    for name, cells in model.factors.items() if model.infected else ():
        lower, upper = r0(model, {c: values[c] * np.exp([-_STEP, _STEP]) for c in cells}, time=time)
        is_defined = 0 < lower < math.inf and 0 < upper < math.inf
        found[name] = math.log(upper / lower) / (2 * _STEP) if is_defined else math.nan
    return {"r0": found} if found else {}


def json_safe(value: Any) -> Any:
    """With None for each number that is not finite."""
    if isinstance(value, dict):
        return {key: json_safe(item) for key, item in value.items()}
    if isinstance(value, list):
        return [json_safe(item) for item in value]
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None  # adding 0.0 clears a -0.0
    return value
