"""What a workbook stores, as the text of a cell."""

import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import cache
from typing import NamedTuple

from hivflow._files.tables import number_text
from hivflow._tables.cells import Row, Stored, tidy
from hivflow._tables.numbers import shifted
from hivflow._tables.units import Unit, split_unit
from hivflow._tables.vocabulary import says

_FORMAT = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]|(;.*)')  # text, padding, other sections
_SHORT = {"m": "million", "mn": "million", "bn": "billion"}
_FIRST_REAL_DATE = 1906  # the year 2004, formatted as a date, is 26 June 1905


class Sheet(NamedTuple):
    name: str
    is_visible: bool
    rows: Iterable[Row]


def with_merges(rows: Iterable[Row], merges: Mapping[tuple[int, int], int]) -> Iterator[Row]:
    """A label that is merged down holds in each of its rows; empty there, it would mean everybody.

    `merges` has the last line of each, by its first line and its column.
    """
    held: dict[int, tuple[str, int]] = {}
    for line, cells in rows:
        held = {column: pair for column, pair in held.items() if pair[1] >= line}
        if held and any(cells):
            cells = cells + [""] * (max(held) + 1 - len(cells))
            for column, (text, _) in held.items():
                cells[column] = cells[column] or text
        for column, text in enumerate(cells if merges else ()):
            if (line, column) in merges and text and not isinstance(text, Stored):
                held[column] = text, merges[line, column]
        yield Row(line, cells)


def cell_text(value: object, number_format: str = "") -> str:
    if value is None:
        return ""
    if isinstance(value, date) and value.year < _FIRST_REAL_DATE:
        return f"{value:%Y-%m-%d} (a number formatted as a date)"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return tidy(str(value))
    power, suffix = _shown_as(number_format)
    return Stored(number_text(shifted(value, power)) + suffix)


@cache
def _shown_as(number_format: str) -> tuple[int, str]:
    """The power of ten by which a format multiplies what it shows, and the unit of the result.

    A percent sign multiplies by 100, unless it is quoted. Each last comma divides by 1,000.
    """
    code = _FORMAT.sub("", number_format)
    if "%" in code:
        return 2, "%"
    commas = len(match[0]) if (match := re.search(r"(?<=[0#]),+(?![,\d#?])", code)) else 0
    label = "".join(match[1] or match[2] or "" for match in _FORMAT.finditer(number_format)).strip()
    label = label.removesuffix(".")
    label = _SHORT.get(label.lower(), label) + "‰" * ("‰" in code)
    if says(label, "units.unknown"):  # left in the cell, so that it is refused as a number
        return -3 * commas, f" {label}"
    unit = split_unit(f"({label})")[1] or split_unit(label)[1] or Unit(3 * commas)
    return -3 * commas, "%" if unit.percent else f" {unit.words}" if unit.power else ""
