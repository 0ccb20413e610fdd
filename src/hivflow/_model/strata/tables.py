"""A table of a model's input: columns for some dimensions, `value`, and perhaps `time`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate, product
from pathlib import Path

from hivflow import _limits
from hivflow._errors import Place, Problems, unknown
from hivflow._model.curves import curve
from hivflow._model.declaration import Part
from hivflow._model.dimensions import Dimensions, LabelError
from hivflow._model.expression import TIME, apply, number
from hivflow._tables.body import REMARK
from hivflow._tables.cells import CellError, Table, listing, quoted
from hivflow._tables.drafts import Record
from hivflow._tables.layout import Layout, strict_layouts
from hivflow._tables.numbers import NumberReader, is_numeric
from hivflow._tables.options import Options
from hivflow._tables.read import read_tables, sheet_called
from hivflow._tables.values import Notes, read_values

# From a time in a table, and whether it was written as a date, to the model's time.
ToModelTime = Callable[[float, bool], float]
_Labels = tuple[str, ...]
_Point = tuple[float, Place]
_Entry = tuple[list[_Labels], float | None, _Point]  # a row's labels by axis, time and value


@dataclass(frozen=True)
class Request:
    path: Path
    column: str  # that holds the values
    sheet: str
    place: Place


def read_parts(
    request: Request, dimensions: Dimensions, to_model_time: ToModelTime
) -> tuple[tuple[Part, ...], str]:
    """With the file's digest. Raises an `InputError` that lists all of the file's problems."""
    if not request.path.is_file():
        raise request.place.error(f"there is no file {request.path}. Check the path.")
    tables, digest = read_tables(request.path)
    layout, problems, notes = _layout(tables, request, dimensions), Problems(), Notes()
    [measure], axes = layout.roles.measures, [trait.name for trait in layout.roles.traits.values()]
    records = []
    for line in layout.sound(layout.lines, problems):
        place, cells, units, _ = layout.record(line, measure)
        labels = tuple((trait.name, text) for trait, text in line.labels)
        records.append(record := Record(place, cells | {"observable": "value"}, units, labels))
        if not record.has_value:
            problems.error(records.pop().place, "the value is missing. Give it, or remove the row.")
    numbers, entries = NumberReader(layout.numbers(), layout.table.delimiter), []
    for amount, _, draft, _ in read_values(records, numbers, notes, problems):
        try:
            if draft.value.censored:
                raise CellError("an input cannot be a bound. Give a number.")
            if layout.roles.time and draft.time is None:
                raise CellError("the row has no time. Give it one.")
            chosen = [_labels(dimensions, axis, text) for axis, text in draft.record.labels]
            moment = None if draft.time is None else to_model_time(draft.time, draft.when.is_dated)
            entries.append((chosen, moment, (amount, draft.record.place)))
        except (CellError, LabelError) as error:
            problems.error(draft.record.place, str(error))
    problems.extend(layout.problems)
    if not layout.lines:
        problems.error(layout.place, "no row is below the header. Add the values.")
    try:
        dimensions.shape(axes)
    except LabelError as error:
        raise layout.place.error(str(error)) from None
    series = _series(entries, problems)
    problems.raise_errors()
    parts = (_part(dict(zip(axes, key, strict=True)), points) for key, points in series.items())
    return tuple(parts), digest


def _series(entries: list[_Entry], problems: Problems) -> dict[_Labels, dict[float | None, _Point]]:
    """By stratum and time. A row for many strata gives its value to each."""
    series: dict[_Labels, dict[float | None, _Point]] = {}
    counts = accumulate(math.prod(map(len, chosen)) for chosen, _, _ in entries)
    for count, (_, _, (_, place)) in zip(counts, entries, strict=True):
        if count > _limits.TABLE_VALUES:
            raise place.error(
                f"with a value for each stratum that a row is about, the table has over "
                f"{_limits.TABLE_VALUES:,} by here. Remove the columns that say all in every row."
            )
    for chosen, moment, point in entries:
        for labels in product(*chosen):
            earlier = series.setdefault(labels, {}).setdefault(moment, point)
            if earlier is not point:
                problems.error(
                    point[1], f"this repeats line {earlier[1].line}. Keep one of the two."
                )
                break
    return series


def _labels(dimensions: Dimensions, axis: str, cell: str) -> tuple[str, ...]:
    """An empty cell may have been merged with the one above, and a total is no stratum's value."""
    if not cell:
        raise CellError(f"the {axis} is empty. Give its label, or all if the value is for each.")
    if cell.lower().startswith(("total", "totaal")) and cell not in dimensions[axis]:
        raise CellError(
            f"a total cannot be the value of each {axis}. Share it out, remove the row, or write "
            "all if the value is for each."
        )
    return dimensions.chosen(axis, cell)


def _part(labels: dict[str, str], points: dict[float | None, _Point]) -> Part:
    value, place = next(iter(points.values()))
    if {amount for amount, _ in points.values()} == {value}:
        return Part(labels, number(value), place)
    times = sorted(time for time in points if time is not None)
    line = curve(times, [points[time][0] for time in times])
    return Part(labels, apply("table", line.key, TIME), place, line)


def _layout(tables: list[Table], request: Request, dimensions: Dimensions) -> Layout:
    tables = [sheet_called(tables, request.sheet, request.place)] if request.sheet else tables
    options = Options(True, dimensions.axes, request.column)
    if not (found := [each for each in strict_layouts(tables, options) if each.roles.measures]):
        raise Place(str(request.path), 1).error(
            f'no column is called "{request.column}". Call the values so, or name their `column`.'
        )
    if len(found) > 1:
        sheets = listing(quoted(each.table.sheet) for each in found)
        raise request.place.error(f"the sheets {sheets} all hold values. Name one as `sheet`.")
    [layout] = found
    for column in layout.unread():
        is_other = request.column != "value" and all(map(is_numeric, column.given))
        if column.heading and not (column.is_ignored or is_other or REMARK.match(column.heading)):
            known = [*dimensions.axes, "time", request.column, "source"]
            layout.problems.error(
                layout.place,
                f"{unknown('column', column.heading, known)} "
                "To have a column ignored, put # before its name.",
            )
    layout.problems.raise_errors()
    return layout
