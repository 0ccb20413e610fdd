"""Times as people write them: numbers, dates, weeks, months, quarters, ranges and `endemic`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from hivflow._tables.calendar import decimal_year
from hivflow._tables.cells import CellError, quoted
from hivflow._tables.numbers import NumberReader, is_numeric
from hivflow._tables.periods import MONTHS, is_fiscal, months_of, part_of_year
from hivflow._tables.vocabulary import any_of, plain, terms


@dataclass(frozen=True, slots=True)
class When:
    """How a time was written, from which a study finds the period of a count."""

    text: str = ""
    span: tuple[float, float] | None = None  # a period's start and end, or a range's two numbers
    is_dated: bool = False  # it names a day, week, month or quarter, in decimal years
    is_day: bool = False
    remark: str = ""  # the words around it that were passed over


_CLOCK = (
    r"(?:[t ](?P<hour>\d\d?):(?P<minute>\d\d)(?::\d\d(?:\.\d+)?)?(?: ?(?P<half>[ap])m)?"
    r"(?: ?(?:z|utc|[+-]\d\d:?\d\d))?)?"
)
_YEAR, _DAY, _NAME = r"(?P<year>\d{4})", r"(?P<day>\d\d?)", r"(?P<month>[a-z]{3,10})\.?"
_DATES = [
    re.compile(pattern + _CLOCK, re.ASCII)
    for pattern in (
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.]{_DAY}",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_DAY}\. ?(?P<month>\d\d?)\. ?{_YEAR}",
        rf"(?:{_DAY}(?:st|nd|rd|th|er|o|\.)?(?: de |[- /])?)?{_NAME},?(?: del? |[- /_])?{_YEAR}",
        rf"{_NAME} {_DAY}(?:st|nd|rd|th)?,? {_YEAR}",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
    )
]
_EITHER_ORDER = re.compile(rf"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/]{_YEAR}{_CLOCK}", re.ASCII)
_MONTH_OR_RANGE = re.compile(r"(\d{4}) ?[-/] ?(\d\d)", re.ASCII)
# In DHIS2, 2019Oct is the year that begins then.
_YEAR_AND_PART = re.compile(
    r"(?:cy ?)?(\d{4})(?!(?:april|july|oct|nov)$)[-_/,. ]*(\d?[^\d_/,. -].*)"
    r"|(.*?)[-_/, ]*(?:of |del? )?(\d{4})"
)
_YEAR_MONTH = re.compile(r"(?P<year>(?:19|20)\d\d)(?P<month>[0-5]\d)", re.ASCII)  # as in DHIS2
_MID_YEAR = re.compile(r"mid[- ]?(\d{4})", re.ASCII)
_CALENDAR = r"(?:19|20)\d\d"
_INSIDE = re.compile(
    rf"(?<![\d.])(?:{_CALENDAR}(?:[-/. ]\d\d?[-/.]\d\d?|[-_ ]?q[1-4]| ?[-/] ?(?:{_CALENDAR}|\d\d))?"
    rf"|q[1-4][- ]{_CALENDAR})(?!\.?\d)",
    re.ASCII,
)
# Beside a year, these make it another time than that year.
_PARTS = tuple(f"times.{key}" for key in ("half", "quarter", "month", "week", "fiscal"))
_SHIFTING = re.compile(
    rf"{any_of('times.shifting', 'notes.total', 'notes.remark', *_PARTS)}\d*|[qhstmw]\d\d?"
)
_TIME_WORDS = {*MONTHS, "utc", "mid", "del", *terms("times.to", "times.ordinals", *_PARTS[:-1])}
_RANGES = [
    re.compile(each) for each in (f" (?:-|{any_of('times.to')}) ", "-", r"(?<=\d) ?/ ?(?=\d{4})")
]
_LONGEST_SURVEY = 20  # years; 2015-06 cannot be 2015 to 2106
_SERIAL_DAYS = (20_000, 60_000)  # how a spreadsheet stores the dates from 1954 to 2064


_NUMBER = When()


class _Point(NamedTuple):
    time: float
    when: When


class TimeReader:
    """Reads the times of one table. Those that read two ways follow those that do not."""

    def __init__(self, cells: Iterable[str], numbers: NumberReader) -> None:
        self._numbers = numbers
        self._proven: set[str] = set()
        self._read: dict[str, tuple[float | None, When]] = {}
        texts = {_plain(cell) for cell in set(cells)}
        for text in texts:
            if len(readings := _rival_readings(text)) == 1:
                self._proven.update(readings)
        counted = [float(text) for text in texts if re.fullmatch(r"\d+(\.\d+)?", text, re.ASCII)]
        self._counts_from_zero = any(number < 1000 for number in counted)
        self._has_weeks = any(int(text[4:]) > 12 for text in texts if _YEAR_MONTH.fullmatch(text))

    def time(self, cell: str) -> float | None:
        return self.read(cell)[0]

    def read(self, cell: str) -> tuple[float | None, When]:
        """The moment that stands for a time, and the period that it covers."""
        if cell not in self._read:
            self._read[cell] = self._time_of(cell)
        return self._read[cell]

    def _time_of(self, cell: str) -> tuple[float | None, When]:
        text = _plain(cell)
        if text == "endemic":
            return None, When()
        if is_fiscal(text):
            raise CellError(
                f"{quoted(cell)} is not a time of the calendar, as the file does not say when "
                "those years begin. Give hivflow import their first month with "
                "--fiscal-start MONTH."
            )
        if point := self._point(text):
            return point.time, replace(point.when, text=cell) if point.when.span else point.when
        for separator in _RANGES:
            if len(ends := separator.split(text)) == 2:
                if ends[0].strip(". ") in MONTHS:  # January - March 2019
                    ends[0] = f"{ends[0].strip()} {text[-4:]}"
                first, last = (self._point(end.strip()) for end in ends)
                if first and last and first.time <= last.time:
                    return (first.time + last.time) / 2, _between(cell, first, last)
        if (inside := time_inside(cell)) and inside != text:
            # A survey's name has years, so its 2010-11 is no November.
            years = _rival_readings(inside).get("as a range of years")
            time, when = years or self.read(inside)
            return time, replace(when, text=inside if when.span else "", remark=cell)
        raise CellError(
            f"{quoted(cell)} is not a time. Write a number, a date such as 2004-06-15, "
            "a range such as 2003-2004, or endemic."
        )

    def _point(self, text: str) -> _Point | None:
        if readings := _rival_readings(text):
            return self._settle(text, readings)
        if (match := _YEAR_MONTH.fullmatch(text)) and not self._counts_from_zero:
            return None if self._has_weeks else _day_or_month(match.groupdict())
        if match := _MID_YEAR.fullmatch(text):
            return _Point(int(match[1]) + 0.5, _NUMBER)
        for pattern in _DATES:
            match = pattern.fullmatch(text)
            if match and (match["month"].isdecimal() or match["month"] in MONTHS):
                return _day_or_month(match.groupdict())
        if (match := _YEAR_AND_PART.fullmatch(text)) and (
            part := part_of_year(match[2] or match[3], True)
        ):
            return _part(int(match[1] or match[4]), part)
        if not is_numeric(text) or re.search(r"\d ?(-|t|;|, |\()", text):
            return None
        number = self._numbers.number(text)
        if _SERIAL_DAYS[0] < number < _SERIAL_DAYS[1] and not self._counts_from_zero:
            raise CellError(
                f"{quoted(text)} looks like a spreadsheet's number for a date. "
                "Format the cell as a date, or write the year."
            )
        return _Point(number, _NUMBER)

    def _settle(self, text: str, readings: dict[str, _Point]) -> _Point:
        points = set(readings.values())
        if len(points) > 1:
            points = {point for way, point in readings.items() if way in self._proven}
        if len(points) != 1:
            raise CellError(
                f"{quoted(text)} can be read {' or '.join(readings)}, and the rest of the file "
                "does not settle which. Write a date as 2004-06-15 and a range as 2003-2004."
            )
        return points.pop()


@lru_cache(maxsize=16_384)
def looks_like_time(cell: str) -> bool:
    """Whether this was meant as a time, unlike the words of a title or a footer."""
    text = _plain(cell)
    words = set(re.findall(r"[^\W\d]{3,}", text))
    return text == "endemic" or (
        any(map(str.isdigit, text)) and (words <= _TIME_WORDS or is_fiscal(text))
    )


def time_inside(cell: str) -> str:
    """The one time in such as `2020 (COVID-19 Pandemic)` and `MW2010DHS`, if there is one."""
    text = _plain(cell)
    if len(found := _INSIDE.findall(text)) != 1 or len(cell) > 100:
        return ""
    rest = text.replace(found[0], " ")
    if re.search(r"[<>≤≥+]|^[\W\d]*\d[\W\d]*$|^\s*-\s*$", rest) or text.endswith(found[0] + "s"):
        return ""
    # A survey's name begins with a country's code, which may spell a month: AGO2015DHS.
    others = re.findall(
        r"[^\W\d_]+\d*", rest[3:] if re.fullmatch(r"[A-Z]{3}\d{4}[A-Z]+", cell) else rest
    )
    return "" if any(word in MONTHS or _SHIFTING.fullmatch(word) for word in others) else found[0]


def _plain(cell: str) -> str:
    """In lower case, without the marks that statistical offices put after a year."""
    text = plain(cell[:100]).replace("–", "-").replace("—", "-").replace("−", "-")
    return text.rstrip("* ").removesuffix("jj00")


def _between(cell: str, first: _Point, last: _Point) -> When:
    """From the start of one time to the end of another. Beside a date, a number is a year."""
    if not (first.when.is_dated or last.when.is_dated):
        return When(cell, (first.time, last.time))
    start = first.when.span[0] if first.when.span else first.time
    return When(cell, (start, last.when.span[1] if last.when.span else last.time + 1), True)


def _rival_readings(text: str) -> dict[str, _Point]:
    """The valid readings of the two forms that have more than one: 01/02/2004 and 2003-04."""
    readings: dict[str, _Point | None] = {}
    if match := _EITHER_ORDER.fullmatch(text):
        first, second, parts = match["first"], match["second"], match.groupdict()
        readings["day first"] = _day_or_month(parts | {"day": first, "month": second})
        readings["month first"] = _day_or_month(parts | {"day": second, "month": first})
    elif match := _MONTH_OR_RANGE.fullmatch(text):
        year = float(match[1])
        readings["as a month"] = _day_or_month({"year": match[1], "month": match[2]})
        if 0 < (years := (int(match[2]) - year) % 100) <= _LONGEST_SURVEY:
            readings["as a range of years"] = _Point(
                year + years / 2, When("", (year, year + years))
            )
    return {way: point for way, point in readings.items() if point}


def _day_or_month(parts: dict[str, str]) -> _Point | None:
    """A day stands for its start, and a month for its middle."""
    year, month = int(parts["year"]), MONTHS.get(parts["month"], parts["month"])
    hour, minute = int(parts.get("hour") or 0), int(parts.get("minute") or 0)
    if parts.get("half"):
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    try:
        moment = datetime(year, int(month), int(parts.get("day") or 1), hour, minute)
        start = decimal_year(moment)
        if parts.get("day"):
            span = start, decimal_year(moment + timedelta(days=1))
            return _Point(start, When("", span, is_dated=True, is_day=True))
        end = _month_start(year, moment.month + 1)
    except (ValueError, OverflowError):
        return None
    return _Point((start + end) / 2, When("", (start, end), is_dated=True))


def _part(year: int, part: str) -> _Point | None:
    """A half, a quarter, a month or a week stands for its middle."""
    if part.startswith("W"):
        return _week(year, int(part[1:]))
    if part.startswith("M"):
        return _day_or_month({"year": str(year), "month": part[1:]})
    first, length = months_of(part)
    span = _month_start(year, first + 1), _month_start(year, first + length + 1)
    return _Point(year + (first + length / 2) / 12, When("", span, is_dated=True))


def _month_start(year: int, month: int) -> float:
    return year + 1.0 if month == 13 else decimal_year(datetime(max(year, 1), month, 1))


def _week(year: int, number: int) -> _Point | None:
    """A week of ISO 8601, from Monday to Sunday."""
    try:
        monday = datetime.fromisocalendar(year, number, 1)
        start, end = decimal_year(monday), decimal_year(monday + timedelta(days=7))
    except (ValueError, OverflowError):
        return None
    return _Point((start + end) / 2, When("", (start, end), is_dated=True))
