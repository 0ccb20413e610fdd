"""Lists in which each row is one person, and their counts by period, label and band.

No message and no output has a cell of a column other than those that are counted by.
"""

import math
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from itertools import pairwise, product

from hivflow import _limits
from hivflow._errors import Problems, unknown
from hivflow._files.tables import number_text
from hivflow._observations.importing.dimensions import column_name, spelled
from hivflow._observations.importing.selection import Request, in_years
from hivflow._observations.rows import Observation
from hivflow._tables.body import begins_remark
from hivflow._tables.calendar import date_of
from hivflow._tables.cells import CellError, Row, is_missing, listing, option, quoted
from hivflow._tables.columns import Column, names_of
from hivflow._tables.dating import find_time, holds_parts, may_be_time
from hivflow._tables.headings import column_named, is_remark
from hivflow._tables.layout import Layout
from hivflow._tables.moments import TimeColumns, grain_of
from hivflow._tables.numbers import NumberReader
from hivflow._tables.people import UNKNOWN, Kind, kind_of, kind_shown_by, meaning
from hivflow._tables.periods import MONTH_NAMES, calendar_text, on_calendar
from hivflow._tables.roles import Trait
from hivflow._tables.times import TimeReader
from hivflow._tables.vocabulary import says

MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}
_MEASURES = ("measures.count", "measures.share", "measures.rate")
_DAY = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d\d?\W*[a-zA-Z]{3,}\W*\d{4}|\d{8}$")
_Labeller = Callable[[str], str]


def refuse_persons(layout: Layout) -> None:
    columns = [column for column in layout.columns if column.sample and not column.is_ignored]
    if _are_persons(columns):
        bands = [c for c in columns if c.holds_numbers and (c.kind == "age" or _is_measurement(c))]
        raise layout.place.error(
            "this is a list of people, one in each row. To count them, give --count year "
            "--observable NAME, or quarter or month in place of year."
            + (f" --bands COLUMN=0,200,350,500 counts by {names_of(bands)}." if bands else "")
            + " If the rows are totals, name their column with --column NAME=value."
        )


def _are_persons(columns: Sequence[Column]) -> bool:
    """By an identifier, coordinates, a measurement, and ages or dates that fill no grid."""
    times = list(filter(may_be_time, columns))
    if not times or any(column.role in {"value", "positives"} for column in columns):
        return False
    ages = [c for c in columns if c.kind == "age" and c.share(str.isdecimal) > 0.8]
    sexes = [c for c in columns if c.kind == "sex"]
    keys = set(zip(*(column.cells for column in (*times, *ages, *sexes)), strict=True))
    is_grid = 2 * len(keys) > math.prod(len(column.given) for column in (*times, *ages, *sexes))
    signs = [
        any(map(_is_identifier, columns)),
        any(says(column.heading, "persons.coordinate") for column in columns),
        any(_is_measurement(column) for column in columns),
        bool(ages) and not is_grid,
        bool(sexes or ages)
        and any(column.share(_DAY.match) > 0.8 for column in times)
        and not is_grid,
    ]
    if sum(signs) > 2 or _totals(columns):
        return sum(signs) > 2
    others = (c for c in columns if c not in (*times, *ages) and not _is_personal(c))
    if any(c.holds_numbers and c.kind == "other" and not grain_of(c.heading) for c in others):
        return sum(signs) > 1 and any(signs[2:])
    is_repeating = len(keys) < len(times[0].cells) or any(c.share(_DAY.match) for c in times)
    return sum(signs) + is_repeating > (not ages)


def count_persons(
    layout: Layout,
    request: Request,
    period: str,
    bands: Mapping[str, Sequence[float]],
    problems: Problems,
) -> list[Observation]:
    """One row for each period and combination of labels, with 0 where nobody is."""
    place, columns = layout.place, [c for c in layout.columns if not c.is_ignored]
    if (totals := _totals(columns)) and not _are_persons(columns):
        raise place.error(
            f"{quoted(totals[0].name)} has totals, so the rows are no single people. Leave out "
            f"--count, or give {option('column', f'{totals[0].name}=ignore')} if they are."
        )
    if not request.observable:
        raise place.error("give the model's name for what is counted: --observable NAME.")
    time, first_month = _time_columns(layout, columns), layout.options.fiscal_start or 1
    banded = [_column(layout, name) for name in bands]
    kept = (_column(layout, name) for name in request.by)
    labellers = {column: _labeller(layout, column) for column in kept if column not in banded}
    labels: dict[Column, dict[str, None]] = {column: {} for column in labellers}
    for column, edges in zip(banded, bands.values(), strict=True):
        labels[column] = dict.fromkeys(_band_names(edges))
        labellers[column] = _bander(edges, NumberReader(column.given, layout.table.delimiter))
    rows = _chosen_rows(layout, request, time, problems)
    texts = [time.text(row) for row in rows]
    texts = [on_calendar(t, first_month) for t in texts] if layout.options.fiscal_start else texts
    times, counts = (
        TimeReader(texts, NumberReader((), layout.table.delimiter)),
        Counter[tuple[int, tuple[str, ...]]](),
    )
    months = []
    for row, text in zip(rows, texts, strict=True):
        try:
            first, last = _months(times, text)
            index, other = (
                (month - first_month + 1) // MONTHS_IN[period] for month in (first, last)
            )
            if index != other:
                raise CellError(
                    f"{quoted(text)} does not lie within one {period}. Count by longer periods."
                )
            key = tuple(label(column.cell(row)) for column, label in labellers.items())
        except CellError as error:
            problems.error(layout.table.place(row.line), str(error))
            continue
        if in_years(first // 12, request.years):
            counts[index, key] += 1
            months += [first, last]
            for column, label in zip(labellers, key, strict=True):
                labels[column].setdefault(label)
    problems.raise_errors()
    if not counts:
        raise place.error("nobody is left to count. Change --where or --years.")
    indices = range(min(counts)[0], max(counts)[0] + 1)
    if len(indices) * math.prod(map(len, labels.values())) > _limits.DATA_ROWS:
        raise place.error("there would be too many counts. Check the dates, or use fewer labels.")
    names = [column_name(Trait(column.name, _kind(column))) for column in labellers]
    ends = [_period_text(index, period, first_month) for index in (indices[0], indices[-1])]
    problems.warn(
        place,
        f"{counts.total():,} people are counted, from {_month_text(min(months))} to "
        f"{_month_text(max(months))}. If the list covers only part of "
        f"{' or '.join(dict.fromkeys(ends))}, "
        "that count is too low: remove it.",
    )
    found = []
    for index, key in product(indices, product(*labels.values())):
        moment, when = times.read(_period_text(index, period, first_month))
        source = f"counted from {layout.table.name}"
        whom = tuple(zip(names, key, strict=True))
        found.append(
            Observation(
                place,
                moment,
                request.observable,
                counts[index, key],
                source=source,
                when=when,
                labels=whom,
            )
        )
    return found


def _totals(columns: Sequence[Column]) -> list[Column]:
    """The columns of numbers that are about many people. `Case number` is an identifier."""
    named = (
        column
        for column in columns
        if column.role in {"value", "positives"}
        or column_named(column.last) in {"value", "positives", "n"}
        or (says(column.heading, *_MEASURES) and not _is_personal(column))
    )
    return [column for column in named if column.holds_numbers and not column.reader]


def _is_identifier(column: Column) -> bool:
    is_named = says(column.heading, "persons.identifier") or re.search(
        r"(?i)\bcase\W*(no|number)|^(pat|pt|case|client|person)\w*id$", column.heading
    )
    is_thing = column.kind != "other" or column.named or may_be_time(column)
    return bool(is_named) and not is_thing and 2 * len(column.given) > len(column.cells)


def _is_measurement(column: Column) -> bool:
    """A CD4 count or a date of birth. `cd4_350_499` and `mean CD4` are of many people."""
    is_summary = says(
        column.heading, "measures.share", "measures.rate", "units.people"
    ) or re.search(r"(?i)\d\d|mean|median|under|over|[<>%]|test|suppress", column.heading)
    is_single = column.holds_numbers or column.share(_DAY.match) > 0.5
    return bool(says(column.heading, "persons.measurement")) and is_single and not is_summary


def _is_personal(column: Column) -> bool:
    is_place = says(column.heading, "persons.coordinate")
    return bool(is_place) or _is_identifier(column) or _is_measurement(column)


def _time_columns(layout: Layout, columns: Sequence[Column]) -> TimeColumns:
    """A list has dates of diagnosis, treatment and death, and no rule can choose among them."""
    times = [column for column in columns if may_be_time(column) and not holds_parts(column)]
    stated = any(column.role == "time" for column in columns)
    dates = [
        column for column in times if column.share(_DAY.match) > 0.5 or not grain_of(column.heading)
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
    if says(found[0].heading, "persons.coordinate") or _is_identifier(found[0]):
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
        _is_measurement(column)
        or column.share(_DAY.match) > 0.5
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
    for column in (c for c in layout.columns if not c.is_ignored and _is_identifier(c)):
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


def _month_text(month: int) -> str:
    return f"{MONTH_NAMES[month % 12]} {month // 12}"


def _period_text(index: int, period: str, first_month: int) -> str:
    return calendar_text(index * MONTHS_IN[period] + first_month - 1, MONTHS_IN[period])
