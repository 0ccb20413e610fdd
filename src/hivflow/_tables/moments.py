"""The time of a row, which may be spread over columns: a year and its quarter, month or week."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

from hivflow._tables.cells import Row, is_missing
from hivflow._tables.columns import Column
from hivflow._tables.people import EVERYBODY, meaning
from hivflow._tables.periods import (
    MONTH_NAMES,
    MONTHS,
    calendar_text,
    is_fiscal,
    months_in,
    months_of,
    names_month,
    part_of_year,
)
from hivflow._tables.vocabulary import any_of, phrase, says, terms

GRAINS = ("day", "week", "month", "quarter", "half", "period", "year")  # the finest first
_HEADINGS = {
    grain: re.compile(
        rf"(?:{any_of('times.with_year', 'times.fiscal')} ?)?{any_of(f'times.{grain}')}"
        rf"(?: (?:number|no|name|id|{any_of('times.fiscal')}"
        r"|(?:of |d[aeou]l? )\w+|diag\w*|notif\w*))?"
    )
    for grain in GRAINS
}
_LETTERS = {"half": "H", "quarter": "Q", "month": "M", "week": "W"}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_NUMBERED = re.compile(r"((?:19|20)\d\d)[-._/ ]?(\d\d?)")
_FIRST_DAY = re.compile(r"(\d{4})-(0[1-9]|1[0-2])(?:-01(?: 00:00:00)?)?")
_SEPARATED_YEAR = re.compile(r"([12])[,. ']([089]\d\d)")


@dataclass(frozen=True)
class TimeColumns:
    main: Column
    part: Column | None = None  # of the year in `main`
    day: Column | None = None  # of the month in `part`
    end: Column | None = None  # of a range that `main` begins
    dates_are_periods: bool = False  # as a spreadsheet stores the month Jan-19 as its first day
    has_fiscal_years: bool = False  # as the user says, so that a month may be in the year before

    @property
    def columns(self) -> list[Column]:
        return list(filter(None, (self.main, self.part, self.day, self.end)))

    @property
    def cells(self) -> list[str]:
        return [" ".join(each) for each in zip(*(c.cells for c in self.columns), strict=True)]

    @cached_property
    def _is_fiscal(self) -> bool:
        """To give such a column the role of the time is to say that its years begin in January."""
        named = (says(each.heading, "times.fiscal") for each in self.columns)
        return self.has_fiscal_years or (any(named) and not self.main.is_stated)

    @cached_property
    def _periods(self) -> dict[str, str]:
        """Under `week`, 2019-05 is no month, and under `quarter`, 2019.1 is no decimal year."""
        grain, cells = grain_in(self.main), self.main.given
        if grain not in _LETTERS or self.part or self.end:
            return {}
        numbered = {cell: match for cell in cells if (match := _NUMBERED.fullmatch(cell))}
        is_month = grain == "month" and not any("." in cell for cell in cells)  # as it is read
        parts = [part_in(match[2], grain) for match in numbered.values()]
        if len(numbered) == len(cells) and all(parts) and not is_month:
            # A spreadsheet turns the month 2019.10 into 2019.1.
            is_cut = grain in {"month", "week"} and any(cell[4:] == ".1" for cell in cells)
            return {
                c: f"{m[1]} and {m[2]}" if is_cut else within(m[1], m[2], grain)
                for c, m in numbered.items()
            }
        first = {cell: match for cell in cells if (match := _FIRST_DAY.fullmatch(cell))}
        if not self.dates_are_periods or len(first) < len(cells) or grain == "week":
            return {}
        length = months_of(f"{_LETTERS[grain]}1")[1]
        starts = {cell: 12 * int(match[1]) + int(match[2]) - 1 for cell, match in first.items()}
        return {cell: calendar_text(at, length) for cell, at in starts.items() if at % length == 0}

    def text(self, row: Row) -> str:
        time = self._periods.get(time := self.main.cell(row), time)
        if (match := _SEPARATED_YEAR.fullmatch(time)) and grain_of(self.main.heading) == "year":
            time = match[1] + match[2]
        if self._is_fiscal and not is_missing(time) and not is_fiscal(time):
            time = f"FY{time}"
        if self.end and not is_missing(end := self.end.cell(row)) and end != time:
            return f"{time} to {end}"
        if not self.part or is_missing(time):
            return time
        day = self.day.cell(row) if self.day else ""
        return within(time, self.part.cell(row), grain_in(self.part), day)


@lru_cache(maxsize=4096)
def grain_of(heading: str) -> str:
    """Which of the `GRAINS` a heading names, if it does no more than that."""
    if says(heading, "times.stamp"):
        return ""
    text = phrase(heading.partition("(")[0])
    named = (grain for grain, form in _HEADINGS.items() if form.fullmatch(text))
    return "year" if text in terms("times.fiscal") else next(named, "")


def grain_in(column: Column) -> str:
    """The grain of a column. `SE` has weeks only if it has the role of a time."""
    is_week = column.role == "time" and phrase(column.heading) in terms("times.week_or_error")
    return "week" if is_week else grain_of(column.heading)


@lru_cache(maxsize=4096)
def part_in(cell: str, grain: str) -> str:
    """As Q3 or M7, for a cell under a heading of this grain."""
    number = re.fullmatch(r"(\d\d?)(?:\.0|st|nd|rd|th|er|e|[º°o])?", cell.lower())
    if grain in _LETTERS and (count := int(number[1]) if number else _ROMAN.get(cell.lower())):
        return part_of_year(f"{_LETTERS[grain]}{count}", is_time=True)
    return part_of_year(cell, is_time=bool(grain))


def is_part(cell: str, grain: str) -> bool:
    """Whether a cell under a heading of this grain is a part of a year, or all of it."""
    return bool(_is_whole_year(cell) or months_in(cell) or part_in(cell, grain))


def _is_whole_year(cell: str) -> bool:
    is_annual = phrase(cell) in {"annual", *terms("times.year")}
    return is_missing(cell) or meaning(cell) == EVERYBODY or is_annual


@lru_cache(maxsize=4096)
def within(year: str, cell: str, grain: str = "period", day: str = "") -> str:
    """A part of a year as a time. What is no such part gives a text that is refused as one."""
    text = phrase(cell)
    if _is_whole_year(cell):
        return year
    if ends := months_in(cell):
        first, last = (MONTH_NAMES[month - 1] for month in ends)
        return f"{first} {year} to {last} {year}" if year.isdecimal() else f"{year} {first}-{last}"
    if not (part := part_in(cell, "month" if grain == "period" and cell.isdecimal() else grain)):
        return f"{year} and {cell}"
    if not part.startswith("M") or not year.isdecimal():
        is_named = part.startswith("M") and names_month(cell)
        return f"{year} {MONTH_NAMES[int(part[1:]) - 1] if is_named else part}"
    if not is_missing(day):
        return f"{year}-{part[1:]}-{day}"
    return f"{cell} {year}" if text in MONTHS else f"{part[1:]}/{year}"
