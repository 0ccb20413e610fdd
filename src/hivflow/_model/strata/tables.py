"""A table of a model's input: columns for some dimensions, `value`, and perhaps `time`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate, product
from pathlib import Path

from hivflow import _limits
from hivflow._errors import Place, Problems, unknown
from hivflow._model.curves import curve
from hivflow._model.declaration import Part
from hivflow._model.dimensions import Dimensions, LabelError
from hivflow._model.expression import TIME, apply, number
from hivflow._tables.cells import CellError, Row, Table, is_missing, listing, quoted
from hivflow._tables.columns import labelling_columns
from hivflow._tables.headings import column_named, label_key
from hivflow._tables.numbers import NumberReader, is_numeric, shifted
from hivflow._tables.read import read_tables
from hivflow._tables.times import TimeReader
from hivflow._tables.units import split_unit

# From a time in a table, and whether it was written as a date, to the model's time.
ToModelTime = Callable[[float, bool], float]
_Labels = tuple[str, ...]
_Point = tuple[float, Place]
_Entry = tuple[list[_Labels], float | None, _Point]  # a row's labels by axis, time and value
_REMARKS = ("source", "note", "comment", "reference")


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
    table, header, value = _header(tables, request)
    axes, time = _columns(table, header, value, dimensions, request.column)
    rows = [row for row in table.below(header) if not row.filled[0].startswith("#")]
    numbers = NumberReader((row.cell(i) for row in rows for i in (value, *time)), table.delimiter)
    times = TimeReader((row.cell(index) for row in rows for index in time), numbers)
    unit = split_unit(header.cells[value])[1]
    entries = []
    problems = Problems()
    for row in rows:
        place = table.place(row.line)
        try:
            if any(row.cells[len(header.cells) :]):
                raise CellError("the row has more cells than the header. Write decimals as 0.5.")
            if is_missing(row.cell(value)):
                raise CellError("the value is missing. Give it, or remove the row.")
            amount, is_percent, bound = numbers.quantity(row.cell(value))
            if bound:
                raise CellError("an input cannot be a bound. Give a number.")
            chosen = [_labels(dimensions, axis, row.cell(index)) for axis, index in axes.items()]
            moment = _moment(times, row.cell(time[0]), to_model_time) if time else None
            point = shifted(amount, -2 if is_percent else unit.power if unit else 0), place
            entries.append((chosen, moment, point))
        except (CellError, LabelError) as error:
            problems.error(place, str(error))
    if not rows:
        problems.error(table.place(header.line), "no row is below the header. Add the values.")
    try:
        dimensions.shape(axes)
    except LabelError as error:
        raise table.place(header.line).error(str(error)) from None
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


def _moment(times: TimeReader, cell: str, to_model_time: ToModelTime) -> float:
    time, when = times.read(cell) if cell else (None, None)
    if time is None or when is None:
        raise CellError("the row has no time. Give it one.")
    return to_model_time(time, when.is_dated)


def _header(tables: list[Table], request: Request) -> tuple[Table, Row, int]:
    if request.sheet:
        names = [table.sheet for table in tables if table.sheet]
        if not (tables := [table for table in tables if table.sheet == request.sheet]):
            raise request.place.error(unknown("sheet", request.sheet, names))
    found = [first for table in tables if (first := next(_headers(table, request.column), None))]
    if not found:
        raise Place(str(request.path), 1).error(
            f'no column is called "{request.column}". Call the values so, or name their `column`.'
        )
    if len(found) > 1:
        sheets = listing(quoted(table.sheet) for table, _, _ in found)
        raise request.place.error(f"the sheets {sheets} all hold values. Name one as `sheet`.")
    return found[0]


def _headers(table: Table, column: str) -> Iterator[tuple[Table, Row, int]]:
    wanted = label_key(column)
    for row in table.top:
        exact = [i for i, cell in enumerate(row.cells) if label_key(cell) == wanted]
        keys = (label_key(split_unit(cell)[0]) for cell in row.cells)
        if found := exact or [index for index, key in enumerate(keys) if key == wanted]:
            if len(found) > 1:
                raise table.place(row.line).error(f'two columns are called "{column}". Keep one.')
            yield table, row, found[0]


def _columns(
    table: Table, header: Row, value: int, dimensions: Dimensions, column: str
) -> tuple[dict[str, int], list[int]]:
    """The position of each dimension, and of the time if there is one."""
    place, is_wide, problems = table.place(header.line), column != "value", Problems()
    known = {i: a for a, i in labelling_columns(header, dimensions.axes, place, problems).items()}
    problems.raise_errors()
    axes: dict[str, int] = {}
    time: list[int] = []
    for index, title in enumerate(header.cells):
        key = label_key(title)
        if index == value or not key or title.startswith("#"):
            continue
        if index in known:
            axes[known[index]] = index
        elif column_named(title) == "time" and not time:
            time.append(index)
        elif not key.startswith(_REMARKS) and not (
            is_wide and _holds_numbers(table, header, index)
        ):
            raise place.error(
                f"{unknown('column', title, [*dimensions.axes, 'time', column, 'source'])} "
                "To have a column ignored, put # before its name."
            )
    return axes, time


def _holds_numbers(table: Table, header: Row, index: int) -> bool:
    cells = (row.cell(index) for row in table.below(header))
    return all(is_numeric(cell) or is_missing(cell) for cell in cells)
