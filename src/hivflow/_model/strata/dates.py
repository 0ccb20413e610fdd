"""Tables with dates or years, on the time of a model that runs in another unit."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

from hivflow._errors import Place
from hivflow._model.curves import curve
from hivflow._model.declaration import Part
from hivflow._model.expression import TIME, apply
from hivflow._model.model import Model, Quantity
from hivflow._model.time_units import YEARS, time_since
from hivflow._tables.calendar import date_of


def dated_parts(quantities: Mapping[str, Quantity]) -> list[Part]:
    return [part for each in quantities.values() for part in each.shape.parts if part.dated]


def on_clock(
    quantities: Mapping[str, Quantity],
    at_year: Callable[[float], float],
    origin: float | None = None,
) -> dict[str, Quantity]:
    """Those that have dates, with `at_year` as the model's time of each."""

    def placed(part: Part) -> Part:
        if not part.dated:
            return part
        points = sorted((at_year(t) if is_year else t, value) for t, is_year, value in part.dated)
        if len(dict(points)) < len(points):
            raise part.place.error("two rows of this series are for the same time. Keep one.")
        line = curve(*zip(*points, strict=True))
        return replace(part, value=apply("table", line.key, TIME), curve=line)

    return {
        name: replace(
            each,
            shape=replace(each.shape, parts=tuple(map(placed, each.shape.parts)), origin=origin),
        )
        for name, each in quantities.items()
        if any(part.dated for part in each.shape.parts)
    }


def from_first_date(model: Model) -> Model:
    """Until a study gives the model a `start`, its time counts from its tables' first date."""
    if model.time_unit == "year":
        return model
    others = {**model.compartments, **model.definitions, **model.observables}
    parts = dated_parts(model.parameters)
    for part in dated_parts(others) + parts * (model.time_unit not in YEARS):
        raise part.place.error(
            f"the times are dates or years, but the model runs in {model.time_unit}s. Give them "
            'in that unit under the heading "time", or make this a parameter.'
        )
    if not parts:
        return model
    origin = min(time for part in parts for time, is_year, _ in part.dated if is_year)
    at_year = partial(time_since, origin, unit=model.time_unit)
    return replace(
        model, parameters={**model.parameters, **on_clock(model.parameters, at_year, origin)}
    )


def table_notes(model: Model) -> Iterator[tuple[Place, str]]:
    declared = model.declared
    for group in (
        declared.parameters,
        declared.compartments,
        declared.definitions,
        declared.observables,
    ):
        for shape in (quantity.shape for quantity in group.values()):
            yield from shape.notes
            if shape.origin is not None:
                yield (
                    shape.parts[0].place,
                    f"the table has dates and the model runs in {model.time_unit}s, so time 0 is "
                    f"{date_of(shape.origin):%Y-%m-%d}, the first date in its tables. In a "
                    "study it "
                    "is the `start`.",
                )
