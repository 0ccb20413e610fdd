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
    is_coordinate,
    is_identifier,
    is_key,
    is_measurement,
    is_name,
)
from hivflow._observations.importing.selection import Request, in_years
from hivflow._observations.rows import Observation
from hivflow._tables.body import begins_remark
from hivflow._tables.calendar import date_of
from hivflow._tables.cells import CellError, Row, is_missing, listing, option, quoted
from hivflow._tables.columns import Column, names_of
from hivflow._tables.dating import find_time, holds_parts, may_be_time
from hivflow._tables.headings import is_remark
from hivflow._tables.layout import Layout
from hivflow._tables.moments import TimeColumns, grain_of
from hivflow._tables.numbers import NumberReader
from hivflow._tables.people import UNKNOWN, Kind, kind_of, kind_shown_by, meaning
from hivflow._tables.periods import calendar_text, on_calendar
from hivflow._tables.roles import Trait
from hivflow._tables.times import TimeReader
from hivflow._tables.vocabulary import phrase, says, terms

_MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}
_MOST_LABELS = 12  # under a heading that is not known, each for at least
_LEAST_SHARING = 5  # so many rows on average
_TOTAL = re.compile(r"(grand |sub ?)?tota(l|ls|al|ux|is|les)\b")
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
    groupings, length = _groupings(layout, request, bands), _MONTHS_IN[period]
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
    layout: Layout, request: Request, bands: Mapping[str, Sequence[float]]
) -> list[_Grouping]:
    """Those that are asked for, and what `--where` and `--label` say of whom the counts are."""
    banded = {_column(layout, name): edges for name, edges in bands.items()}
    asked = [column for name in request.by if (column := _column(layout, name)) not in banded]
    labelled = [c for name in layout.options.added if (c := _column(layout, name)).role != "time"]
    for column in (each for each in (*asked, *labelled) if len(each.given) > 1 or not each.role):
        _check_labels(layout, column)
    chosen = (_column(layout, name) for name, _ in request.where)
    whom = [column for column in chosen if _kind(column) in {"sex", "age"}]
    kept = dict.fromkeys([*asked, *whom, *labelled])
    found = [_Grouping(each, _labeller(each)) for each in kept if each not in banded]
    for column, edges in banded.items():
        if column.share(WHOLE_DATE.match) > 0.5:
            raise layout.place.error(
                f"{quoted(column.name)} has dates, and --bands needs numbers. Add a column of ages."
            )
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
                    f"the time does not lie within one {period}. Count by longer periods."
                )
            # A fiscal year is chosen whole, by the year in which it ends.
            if in_years((first - offset) // 12 + (offset > 0), request.years):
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
    if len(years := [column for column in times if grain_of(column.heading) == "year"]) > 1:
        dates = list(dict.fromkeys([*dates, *years]))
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
    if is_coordinate(found[0]) or (is_identifier(found[0]) and not found[0].reader):
        raise layout.place.error(f"{quoted(name)} may identify people, so it is never written out.")
    if found[0].doubt:
        raise layout.place.error(found[0].doubt)
    return found[0]


def _kind(column: Column) -> Kind:
    if column.role in {"sex", "age"}:
        return "sex" if column.role == "sex" else "age"
    return (
        column.kind
        if column.kind != "other" or column.holds_numbers
        else kind_shown_by(column.sample)
    )


def _check_labels(layout: Layout, column: Column) -> None:
    """Refuse to write out a column unless its cells are labels that many people share."""
    is_single = len(column.given) > 10 and 2 * len(column.given) > len(column.cells)
    if (
        is_measurement(column)
        or column.share(WHOLE_DATE.match)
        or column.share(re.compile(r"\d[.,]\d{3}").search) > 0.5
        or is_remark(column.heading)
        or is_single
    ):
        raise layout.place.error(
            f"{quoted(column.name)} may identify people, so it is never written out. If it has "
            f"numbers, give their bands, as in {option('bands', f'{column.name}=0,200,350,500')}."
        )
    rows = len(column.cells)
    is_shared = len(column.given) <= min(max(2, rows / _LEAST_SHARING), _MOST_LABELS, rows - 1)
    kind = _kind(column)  # which for `code` is that of countries
    is_unknown = kind == "other" or (kind == "country" and column.holds_numbers)
    if is_unknown and not (is_shared or column.is_stated):
        raise layout.place.error(
            f"few rows share each label under {quoted(column.name)}, so it may identify people. "
            f"If it does not, give {option('column', f'{column.name}=label')}."
        )


def _labeller(column: Column) -> _Labeller:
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
        try:
            number, _, bound, _ = numbers.quantity(cell, count=True)
        except CellError:
            raise CellError(
                "the cell for --bands is no plain number. Correct it, or use --recode."
            ) from None
        index = bisect_right(edges, math.nextafter(number, -math.inf) if bound == "<" else number)
        if (
            number < 0 <= edges[0]
            or (bound == "<" and index > (edges[0] <= 0))
            or (bound == ">" and index < len(edges))
        ):
            shown = quoted(cell) if bound else "a negative number"
            raise CellError(f"{shown} lies in no single band. Change --bands, or use --recode.")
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
    identifiers = [c for c in layout.columns if not (c.is_ignored or c.reader) and is_identifier(c)]
    naming = [*identifiers, *time.columns, *(c for c in layout.columns if c.kind != "other")]
    if totals := {row.line: str(row.line) for row in rows if _is_total(row, naming, time)}:
        problems.warn(layout.place, f"totals are not counted: line {listing(totals.values())}.")
    rows = [row for row in rows if row.line not in totals]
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
    _check_repeats(layout, rows, identifiers, problems)
    return rows


def _is_total(row: Row, naming: Sequence[Column], time: TimeColumns) -> bool:
    """`Soma` and `Mean` may be names, so they mark a total only in a row without a date."""
    cells = [phrase(cell) for cell in (row.filled[0], *(column.cell(row) for column in naming))]
    if any(map(_TOTAL.match, cells)):
        return True
    is_undated = cells[0] in terms("notes.total") and not WHOLE_DATE.match(time.text(row))
    return is_undated and time.main.share(WHOLE_DATE.match) > 0.5


def _check_repeats(
    layout: Layout, rows: Sequence[Row], identifiers: Sequence[Column], problems: Problems
) -> None:
    """Two people may have one name, so names stop the count only in a list without numbers."""
    keys, names = list(filter(is_key, identifiers)), list(filter(is_name, identifiers))
    for columns in (*([key] for key in keys), names):
        cells = ([column.cell(row) for column in columns] for row in rows)
        seen = Counter(
            " ".join(each).casefold() for each in cells if not all(map(is_missing, each))
        )
        if repeats := seen.total() - len(seen):
            report = problems.warn if columns is names and keys else problems.error
            ignore = " ".join(option("column", f"{column.name}=ignore") for column in columns)
            report(
                layout.place,
                f"{repeats:,} rows repeat an identifier under {names_of(columns)}, so people "
                f"would count twice. Keep one row for each, or give {ignore} to count the rows.",
            )


def _months(times: TimeReader, text: str) -> tuple[int, int]:
    """The first and the last month of a time, counted from the year 0."""
    try:
        time, when = times.read(text)
    except CellError as error:
        raise CellError(str(error).replace(quoted(text), "the time")) from None
    if time is None or not 1900 <= time < 2200:
        raise CellError("the time is no date or year. Correct it.")
    start, end = when.span or (time, time)
    end += not when.is_dated and float(end).is_integer()
    last = date_of(start) if when.is_day else max(date_of(start), date_of(end) - timedelta(hours=1))
    return 12 * date_of(start).year + date_of(start).month - 1, 12 * last.year + last.month - 1
