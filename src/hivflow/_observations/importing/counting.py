"""A list of people as counts by period, label and band.

No message and no output has a cell of a column other than those that are counted by.
"""

import math
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise, product
from typing import NamedTuple

from hivflow import _limits
from hivflow._errors import Problems, unknown
from hivflow._files.tables import number_text
from hivflow._observations.importing.dimensions import column_name, spelled
from hivflow._observations.importing.persons import (
    WHOLE_DATE,
    are_persons,
    columns_of_totals,
    is_identifier,
    is_measurement,
)
from hivflow._observations.importing.selection import Request, in_years
from hivflow._observations.rows import Observation
from hivflow._tables.body import begins_remark
from hivflow._tables.calendar import date_of
from hivflow._tables.cells import CellError, Row, is_missing, listing, option, quoted
from hivflow._tables.columns import Column
from hivflow._tables.dating import find_time, holds_parts, may_be_time
from hivflow._tables.headings import is_remark
from hivflow._tables.layout import Layout
from hivflow._tables.moments import TimeColumns, grain_of
from hivflow._tables.numbers import NumberReader
from hivflow._tables.people import UNKNOWN, Kind, kind_of, kind_shown_by, meaning
from hivflow._tables.periods import calendar_text, on_calendar
from hivflow._tables.roles import Trait
from hivflow._tables.times import TimeReader
from hivflow._tables.vocabulary import says

_MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}
_Labeller = Callable[[str], str]


class _Grouping(NamedTuple):
    column: Column
    label: _Labeller
    bands: Sequence[str] = ()  # which are written even if nobody is in them


class _Person(NamedTuple):
    first: int  # month of the row's time, counted from the year 0
    last: int
    labels: tuple[str, ...]


def count_persons(
    layout: Layout,
    request: Request,
    period: str,
    bands: Mapping[str, Sequence[float]],
    problems: Problems,
) -> list[Observation]:
    """One row for each period and combination of labels, with 0 where nobody is."""
    place, columns = layout.place, [c for c in layout.columns if not c.is_ignored]
    if (totals := columns_of_totals(columns)) and not are_persons(columns):
        raise place.error(
            f"{quoted(totals[0].name)} has totals, so the rows are no single people. Leave out "
            f"--count, or give {option('column', f'{totals[0].name}=ignore')} if they are."
        )
    if not (name := request.observable):
        raise place.error("give the model's name for what is counted: --observable NAME.")
    groupings, length = _groupings(layout, request.by, bands), _MONTHS_IN[period]
    offset = (layout.options.fiscal_start or 1) - 1
    people = list(_people(layout, request, groupings, period, offset, problems))
    problems.raise_errors()
    if not people:
        raise place.error("nobody is left to count. Change --where or --years.")
    counts = Counter(((person.first - offset) // length, person.labels) for person in people)
    indices = range(min(counts)[0], max(counts)[0] + 1)
    labels = [
        dict.fromkeys([*each.bands, *sorted({key[at] for _, key in counts})])
        for at, each in enumerate(groupings)
    ]
    if len(indices) * math.prod(map(len, labels)) > _limits.DATA_ROWS:
        raise place.error("there would be too many counts. Check the dates, or use fewer labels.")
    periods = {index: calendar_text(index * length + offset, length) for index in indices}
    first, last = min(each.first for each in people), max(each.last for each in people)
    ends = " or ".join(dict.fromkeys([periods[indices[0]], periods[indices[-1]]]))
    problems.warn(
        place,
        f"{len(people):,} people are counted, from {calendar_text(first, 1)} to "
        f"{calendar_text(last, 1)}. If the list covers only part of {ends}, that count is too "
        "low: remove it.",
    )
    names = [column_name(Trait(each.column.name, _kind(each.column))) for each in groupings]
    times, source, rows = TimeReader((), NumberReader(())), f"counted from {layout.table.name}", []
    for index, key in product(indices, product(*labels)):
        (time, when), whom = times.read(periods[index]), tuple(zip(names, key, strict=True))
        row = Observation(place, time, name, counts[index, key], source=source)
        rows.append(replace(row, when=when, labels=whom))
    return rows


def _groupings(
    layout: Layout, by: Sequence[str], bands: Mapping[str, Sequence[float]]
) -> list[_Grouping]:
    banded = {_column(layout, name): edges for name, edges in bands.items()}
    kept = dict.fromkeys(_column(layout, name) for name in by)
    found = [_Grouping(each, _labeller(layout, each)) for each in kept if each not in banded]
    for column, edges in banded.items():
        numbers = NumberReader(column.given, layout.table.delimiter)
        found.append(_Grouping(column, _bander(edges, numbers), _band_names(edges)))
    return found


def _people(
    layout: Layout,
    request: Request,
    groupings: Sequence[_Grouping],
    period: str,
    offset: int,
    problems: Problems,
) -> Iterator[_Person]:
    """Of the rows that are asked for. Years begin `offset` months after January."""
    time = _time_columns(layout, [column for column in layout.columns if not column.is_ignored])
    rows = _chosen_rows(layout, request, time, problems)
    texts = [time.text(row) for row in rows]
    texts = (
        [on_calendar(text, offset + 1) for text in texts] if layout.options.fiscal_start else texts
    )
    times, length = TimeReader(texts, NumberReader((), layout.table.delimiter)), _MONTHS_IN[period]
    for row, text in zip(rows, texts, strict=True):
        try:
            first, last = _months(times, text)
            if (first - offset) // length != (last - offset) // length:
                raise CellError(
                    f"{quoted(text)} does not lie within one {period}. Count by longer periods."
                )
            if in_years(first // 12, request.years):
                yield _Person(first, last, tuple(g.label(g.column.cell(row)) for g in groupings))
        except CellError as error:
            problems.error(layout.table.place(row.line), str(error))


def _time_columns(layout: Layout, columns: Sequence[Column]) -> TimeColumns:
    """A list has dates of diagnosis, treatment and death, and no rule can choose among them."""
    times = [column for column in columns if may_be_time(column) and not holds_parts(column)]
    stated = any(column.role == "time" for column in columns)
    dates = [
        column
        for column in times
        if column.share(WHOLE_DATE.match) > 0.5 or not grain_of(column.heading)
    ]
    if len(dates) > 1 and not stated:
        choices = " or ".join(option("column", f"{column.name}=time") for column in dates[:6])
        raise layout.place.error(f"the list has several dates. Choose one with {choices}.")
    free = [
        column
        for column in columns
        if column.role == "time" or not says(column.heading, "times.stamp")
    ]
    if not (time := find_time(free, False, layout.place)):
        raise layout.place.error("no column holds dates. Name one with --column NAME=time.")
    return time


def _column(layout: Layout, name: str) -> Column:
    found = [
        column for column in layout.columns if column.is_called(name) and column.role != "ignore"
    ]
    if not found and (kind := kind_of(name)) not in {"other", "site"}:
        found = [c for c in layout.columns if _kind(c) == kind and not c.is_ignored]
    if not found:
        raise layout.place.error(unknown("column", name, (each.name for each in layout.columns)))
    if says(found[0].heading, "persons.coordinate") or is_identifier(found[0]):
        raise layout.place.error(f"{quoted(name)} may identify people, so it is never written out.")
    if found[0].doubt:
        raise layout.place.error(found[0].doubt)
    return found[0]


def _kind(column: Column) -> Kind:
    return (
        column.kind
        if column.kind != "other" or column.holds_numbers
        else kind_shown_by(column.sample)
    )


def _labeller(layout: Layout, column: Column) -> _Labeller:
    is_single = len(column.given) > 10 and 2 * len(column.given) > len(column.cells)
    if (
        is_measurement(column)
        or column.share(WHOLE_DATE.match) > 0.5
        or is_remark(column.heading)
        or is_single
    ):
        raise layout.place.error(
            f"{quoted(column.name)} may identify people, so it is never written out. If it has "
            f"numbers, give their bands, as in {option('bands', f'{column.name}=0,200,350,500')}."
        )
    trait = Trait(column.name, _kind(column))
    return lambda cell: UNKNOWN if is_missing(cell) else spelled(trait, cell)


def _band_names(edges: Sequence[float]) -> list[str]:
    texts = list(map(number_text, edges))
    if all(edge.is_integer() for edge in edges):
        inner = [f"{a:.0f}-{b - 1:.0f}" if b > a + 1 else f"{a:.0f}" for a, b in pairwise(edges)]
    else:
        inner = [f"[{a}:{b})" for a, b in pairwise(texts)]
    return [*inner, f"{texts[-1]}+"]


def _bander(edges: Sequence[float], numbers: NumberReader) -> _Labeller:
    names = [f"<{number_text(edges[0])}", *_band_names(edges)]

    def band(cell: str) -> str:
        if is_missing(cell):
            return UNKNOWN
        number, _, bound, _ = numbers.quantity(cell, count=True)
        index = bisect_right(edges, math.nextafter(number, -math.inf) if bound == "<" else number)
        if (
            number < 0 <= edges[0]
            or (bound == "<" and index > (edges[0] <= 0))
            or (bound == ">" and index < len(edges))
        ):
            raise CellError(
                f"{quoted(cell)} lies in no single band. Change --bands, or use --recode."
            )
        return names[index]

    return band


def _chosen_rows(
    layout: Layout, request: Request, time: TimeColumns, problems: Problems
) -> list[Row]:
    table, header = layout.table, layout.header.row
    rows = [row for row in table.below(header) if row.cells != header.cells]
    rows = [
        row
        for row in rows
        if len(row.filled) > 1 or not (begins_remark(row.filled[0]) or row.filled[0][0] == "#")
    ]
    for row in (row for row in rows if table.delimiter and any(row.cells[len(header.cells) :])):
        problems.error(table.place(row.line), "the row has more cells than the header. Mend it.")
    wanted: dict[Column, set[str]] = {}
    for name, value in (
        *request.where,
        *([("country", request.country)] if request.country else ()),
    ):
        column = _column(layout, name)
        value = meaning(column.spellings.get(value, value))
        if value not in map(meaning, column.given):
            raise layout.place.error(
                f"no row has this under {quoted(column.name)}. Change --where."
            )
        wanted.setdefault(column, set()).add(value)
    rows = [r for r in rows if all(meaning(c.cell(r)) in values for c, values in wanted.items())]
    if undated := [str(row.line) for row in rows if is_missing(time.text(row))]:
        message = (
            f"{len(undated):,} rows have no time and are not counted: line {listing(undated)}."
        )
        problems.warn(layout.place, message)
    rows = [row for row in rows if not is_missing(time.text(row))]
    for column in (c for c in layout.columns if not c.is_ignored and is_identifier(c)):
        seen = Counter(cell for row in rows if not is_missing(cell := column.cell(row)))
        if re.search(r"(?i)id\b|\bid_", column.heading) and len(seen) < seen.total():
            problems.error(
                layout.place,
                f"{seen.total() - len(seen):,} rows repeat an identifier under "
                f"{quoted(column.name)}, "
                "so people would count twice. Keep one row for each, or give "
                f"{option('column', f'{column.name}=ignore')} to count the rows.",
            )
    return rows


def _months(times: TimeReader, text: str) -> tuple[int, int]:
    """The first and the last month of a time, counted from the year 0."""
    time, when = times.read(text)
    if time is None or not 1900 <= time < 2200:
        raise CellError("the time is no date or year. Correct it.")
    start, end = when.span or (time, time)
    end += not when.is_dated and float(end).is_integer()
    last = date_of(start) if when.is_day else max(date_of(start), date_of(end) - timedelta(hours=1))
    return 12 * date_of(start).year + date_of(start).month - 1, 12 * last.year + last.month - 1
