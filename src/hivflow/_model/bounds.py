"""The draws in which a parameter leaves its `lower` and `upper` bounds."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from hivflow._errors import InputError
from hivflow._model.expression import Expr, curves_in, evaluate, symbol, symbols
from hivflow._model.model import Model, Quantity, draw_count
from hivflow._types import Booleans, Draws, Floats

_ROUNDING, _VALUES_AT_ONCE = 1e-12, 1_000_000
_PARTS = 4  # of the span between two times of a table, since a product of two can peak inside it


def breaches(model: Model, parameters: Draws, times: ArrayLike) -> dict[str, Booleans]:
    """For each parameter that leaves its bounds, the draws in which it does.

    One that changes over time is tried from the first of the `times` to the last.
    """
    values = model.resolve(parameters)
    found = {
        name: _is_outside(values[name], quantity) for name, quantity in _constant(model).items()
    }
    if moving := _moving(model):
        courses, draws = list(moving.values()), draw_count(values)
        found |= {name: np.zeros(draws, dtype=bool) for name in moving}
        tried = _trial_times(courses, np.atleast_1d(times))
        size = max(1, _VALUES_AT_ONCE // (draws * len(courses)))
        for first in range(0, len(tried), size):
            known = {**values, "t": tried[first : first + size, None]}
            for name, course in zip(moving, evaluate(courses, known), strict=True):
                found[name] |= np.atleast_2d(_is_outside(course, model.definitions[name])).any(0)
    return {name: outside for name, outside in found.items() if outside.any()}


def out_of_bounds(model: Model, parameters: Draws, times: ArrayLike) -> Booleans:
    """For each draw, whether it is among the `breaches`."""
    values = model.resolve(parameters)
    none = np.zeros(draw_count(values), dtype=bool)
    return np.asarray(np.any([none, *breaches(model, values, times).values()], axis=0))


def blanked(model: Model, parameters: Mapping[str, Floats], time: float) -> dict[str, Floats]:
    """The parameters, with NaN in the draws that are out of bounds at this time."""
    outside = out_of_bounds(model, parameters, time)
    return {name: np.where(outside, np.nan, column) for name, column in parameters.items()}


def refuse_moving_breaches(model: Model, parameters: Draws, times: ArrayLike) -> None:
    """Raise an `InputError` if values take a parameter that follows a table out of its bounds."""
    if names := [name for name in breaches(model, parameters, times) if name in model.definitions]:
        raise InputError(*(breach_words(model, name) for name in names))


def has_moving_bounds(model: Model) -> bool:
    """Whether a bounded parameter is computed from one that changes over time."""
    return bool(_moving(model))


def breach_words(model: Model, name: str) -> str:
    """The error for fixed values that break the bounds of the parameter of this name."""
    return (
        f"{bounds_words(model, name)}, and with these values it does not. Change those that it "
        "comes from, or its bounds."
    )


def bounds_words(model: Model, name: str) -> str:
    """Such as "use must lie from 0 to 1 (model.yaml, line 3)"."""
    quantity = model.parameters.get(name) or model.definitions[name]
    return f"{name} must lie from {quantity.lower:g} to {quantity.upper:g} ({quantity.place.brief})"


def _is_outside(values: Floats, quantity: Quantity) -> Booleans:
    lower, upper = quantity.lower, quantity.upper
    return (values < lower - _slack(lower)) | (values > upper + _slack(upper))


def _slack(bound: float) -> float:
    return _ROUNDING * max(1.0, abs(bound))


def _is_bounded(quantity: Quantity) -> bool:
    return quantity.lower > -math.inf or quantity.upper < math.inf


@lru_cache(maxsize=64)
def _constant(model: Model) -> dict[str, Quantity]:
    return {name: quantity for name, quantity in model.parameters.items() if _is_bounded(quantity)}


@lru_cache(maxsize=64)
def _moving(model: Model) -> dict[str, Expr]:
    """The bounded parameters that tables, walks or changes have turned into definitions.

    A table was checked as it was read, and a walk lies between its steps, which are parameters.
    """
    names = [
        name
        for name, quantity in model.definitions.items()
        if _is_bounded(quantity)
        if {*model.declared_names(symbols(quantity.expression))} - {"t", model.cell(name).of}
    ]
    return dict(zip(names, model.inline(list(map(symbol, names))), strict=True))


def _trial_times(courses: list[Expr], times: Floats) -> Floats:
    knots = np.concatenate([times, *(line.grid.times for line in curves_in(*courses))])
    knots = np.unique(np.clip(knots, times.min(), times.max()))
    return np.append(np.linspace(knots[:-1], knots[1:], _PARTS, endpoint=False), knots[-1])
