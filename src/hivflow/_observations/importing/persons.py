"""Tells a list in which each row is one person from a table of totals."""

import math
import re
from collections.abc import Sequence

from hivflow._tables.columns import Column, names_of
from hivflow._tables.dating import may_be_time
from hivflow._tables.headings import column_named
from hivflow._tables.layout import Layout
from hivflow._tables.moments import grain_of
from hivflow._tables.vocabulary import says

_MEASURES = ("measures.count", "measures.share", "measures.rate")
WHOLE_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d\d?\W*[a-zA-Z]{3,}\W*\d{4}|\d{8}$")


def refuse_persons(layout: Layout) -> None:
    columns = [column for column in layout.columns if column.sample and not column.is_ignored]
    if are_persons(columns):
        bands = [c for c in columns if c.holds_numbers and (c.kind == "age" or is_measurement(c))]
        raise layout.place.error(
            "this is a list of people, one in each row. To count them, give --count year "
            "--observable NAME, or quarter or month in place of year."
            + (f" --bands COLUMN=0,200,350,500 counts by {names_of(bands)}." if bands else "")
            + " If the rows are totals, name their column with --column NAME=value."
        )


def are_persons(columns: Sequence[Column]) -> bool:
    """By an identifier, coordinates, a measurement, and ages or dates that fill no grid."""
    times = list(filter(may_be_time, columns))
    if not times or any(column.role in {"value", "positives"} for column in columns):
        return False
    ages = [c for c in columns if c.kind == "age" and c.share(str.isdecimal) > 0.8]
    sexes = [c for c in columns if c.kind == "sex"]
    keys = set(zip(*(column.cells for column in (*times, *ages, *sexes)), strict=True))
    is_grid = 2 * len(keys) > math.prod(len(column.given) for column in (*times, *ages, *sexes))
    signs = [
        any(map(is_identifier, columns)),
        any(says(column.heading, "persons.coordinate") for column in columns),
        any(is_measurement(column) for column in columns),
        bool(ages) and not is_grid,
        bool(sexes or ages)
        and any(column.share(WHOLE_DATE.match) > 0.8 for column in times)
        and not is_grid,
    ]
    if sum(signs) > 2 or columns_of_totals(columns):
        return sum(signs) > 2
    others = (c for c in columns if c not in (*times, *ages) and not _is_personal(c))
    if any(c.holds_numbers and c.kind == "other" and not grain_of(c.heading) for c in others):
        return sum(signs) > 1 and any(signs[2:])
    is_repeating = len(keys) < len(times[0].cells) or any(c.share(WHOLE_DATE.match) for c in times)
    return sum(signs) + is_repeating > (not ages)


def columns_of_totals(columns: Sequence[Column]) -> list[Column]:
    """The columns of numbers that are about many people. `Case number` is an identifier."""
    named = (
        column
        for column in columns
        if column.role in {"value", "positives"}
        or column_named(column.last) in {"value", "positives", "n"}
        or (says(column.heading, *_MEASURES) and not _is_personal(column))
    )
    return [column for column in named if column.holds_numbers and not column.reader]


def is_identifier(column: Column) -> bool:
    is_named = says(column.heading, "persons.identifier") or re.search(
        r"(?i)\bcase\W*(no|number)|^(pat|pt|case|client|person)\w*id$", column.heading
    )
    is_thing = column.kind != "other" or column.named or may_be_time(column)
    return bool(is_named) and not is_thing and 2 * len(column.given) > len(column.cells)


def is_measurement(column: Column) -> bool:
    """A CD4 count or a date of birth. `cd4_350_499` and `mean CD4` are of many people."""
    is_summary = says(
        column.heading, "measures.share", "measures.rate", "units.people"
    ) or re.search(r"(?i)\d\d|mean|median|under|over|[<>%]|test|suppress", column.heading)
    is_single = column.holds_numbers or column.share(WHOLE_DATE.match) > 0.5
    return bool(says(column.heading, "persons.measurement")) and is_single and not is_summary


def _is_personal(column: Column) -> bool:
    is_place = says(column.heading, "persons.coordinate")
    return bool(is_place) or is_identifier(column) or is_measurement(column)
