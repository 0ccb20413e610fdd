"""A study's random walks, each of which gives its model a parameter for every step."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial

from hivflow._distributions.walks import RandomWalk
from hivflow._errors import Locate, Problems, unknown
from hivflow._files.layout import walk_axis
from hivflow._model.curves import curve
from hivflow._model.dimensions import LabelError, split_name
from hivflow._model.expression import TIME, Expr, apply, substitute, symbol, symbols, total
from hivflow._model.model import Model
from hivflow._observations.clock import Clock
from hivflow._study.study import Study

_MOST_STEPS = 500


def with_walks(
    model: Model, study: Study, locate: Locate, only: Collection[str] | None = None
) -> Model:
    """The model with the study's walks, up to the last time solved. Raises `InputError`."""
    walks = {k: p for k, p in study.settings.priors.items() if isinstance(p, RandomWalk)}
    keys = list(map(split_name, study.settings.priors))
    for name, walk in walks.items():
        if only is not None and name not in only:
            continue
        place, problems = locate("priors", name), Problems()
        study.clock.check(study.settings, ("start", "present"), locate, problems)
        study.clock.check(walk, ["first"], partial(locate, "priors", name), problems)
        problems.raise_errors()
        if any(base == split_name(name)[0] and labels for base, labels in keys):
            raise place.error(
                "a random walk is for all strata of a parameter. Remove the brackets."
            )
        if name not in model.declared.parameters:
            raise place.error(unknown("parameter", name, model.declared.parameters))
        if not set(model.cells_of(name)) <= model.parameters.keys():
            raise place.error(f"{name} changes over time already. Let a factor on it walk.")
        rows = (row for file in (*study.files, *study.outside_files) for row in file.rows)
        years = (study.clock.time(row.time) for row in rows if row.time is not None)
        analysed = study.settings.sensitivity.at
        end = max(study.end, -math.inf if analysed is None else analysed, *years) + 1
        try:
            model = _with_walk(model, name, _step_times(walk, study.clock, study.start, end))
        except LabelError as error:
            raise place.error(str(error)) from None
    return model


def _step_times(walk: RandomWalk, clock: Clock, start: float, end: float) -> list[float]:
    first = start if walk.first is None else clock.time(walk.first)
    steps = max(math.ceil((end - first) / walk.every), 1)
    if steps > _MOST_STEPS:
        raise LabelError(
            f"up to the horizon this walk has {steps:,} steps, and the limit is {_MOST_STEPS}. "
            "Raise `every`, or start it later with `from`."
        )
    return [float(f"{first + step * walk.every:.10g}") for step in range(steps + 1)]


def _with_walk(model: Model, name: str, times: list[float]) -> Model:
    """The model with a parameter for each time, whose default is the value of the one before.

    The parameter itself becomes a definition, and so do those that are computed from it. Initial
    values take its first value.
    """
    parameters = dict(model.parameters)
    moving, first = {}, {}
    # As a table, the time's position among the steps has the solver stop at each of them.
    position = apply("table", curve(times, range(len(times))).key, TIME)
    weights = [apply("max", 0, 1 - apply("abs", position - index)) for index in range(len(times))]
    for cell in map(model.cell, model.cells_of(name)):
        quantity = parameters.pop(cell.name)
        strata = ({**cell.stratum, walk_axis(name): f"{time:.10g}"} for time in times)
        steps = [cell._replace(stratum=stratum) for stratum in strata]
        defaults = [quantity.expression, *(symbol(step.name) for step in steps)]
        for step, default in zip(steps, defaults, strict=False):
            parameters[step.name] = replace(quantity, expression=default, cell=step)
        logarithms = (apply("log", value) for value in defaults[1:])
        path = total(weight * log for weight, log in zip(weights, logarithms, strict=True))
        moving[cell.name] = replace(quantity, expression=apply("exp", path))
        first[cell.name] = defaults[1]
    for other in _following(model, first):
        moving[other] = parameters.pop(other)
    compartments = {
        key: replace(start, expression=substitute([start.expression], first)[0])
        for key, start in model.compartments.items()
    }
    definitions = {**moving, **model.definitions}
    return replace(model, parameters=parameters, compartments=compartments, definitions=definitions)


def _following(model: Model, first: dict[str, Expr]) -> Iterator[str]:
    """The parameters that are computed from those in `first`, which gains their first values."""
    for name in model.parameter_order:
        default = model.parameters[name].expression
        if name not in first and not symbols(default).isdisjoint(first):
            [first[name]] = substitute([default], first)
            yield name
