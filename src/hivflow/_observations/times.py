"""Times as people write them: numbers, dates, months, ranges and `endemic`."""

import calendar
import re
from collections.abc import Iterable
from datetime import datetime

from hivflow._observations.cells import CellError, quoted
from hivflow._observations.numbers import NumberReader, is_numeric

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
_MONTHS = {"sept": 9, "mrt": 3} | {
    name[:length]: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), start=1)
    for length in (3, None)
}
_CLOCK = (
    r"(?:[t ](?P<hour>\d\d?):(?P<minute>\d\d)(?::\d\d(?:\.\d+)?)?(?: ?(?P<half>[ap])m)?"
    r"(?: ?(?:z|utc|[+-]\d\d:?\d\d))?)?"
)
_YEAR, _DAY, _NAME = r"(?P<year>\d{4})", r"(?P<day>\d\d?)", r"(?P<month>[a-z]{3,9})\.?"
_DATES = [
    re.compile(pattern + _CLOCK, re.ASCII)
    for pattern in (
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.]{_DAY}",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_DAY}\. ?(?P<month>\d\d?)\. ?{_YEAR}",
        rf"(?:{_DAY}(?:st|nd|rd|th|\.)?[- /]?)?{_NAME},?[- /]?{_YEAR}",
        rf"{_NAME} {_DAY}(?:st|nd|rd|th)?,? {_YEAR}",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
    )
]
_EITHER_ORDER = re.compile(rf"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/]{_YEAR}{_CLOCK}", re.ASCII)
_MONTH_OR_RANGE = re.compile(r"(\d{4}) ?[-/] ?(\d\d)", re.ASCII)
_QUARTER = re.compile(r"(\d{4})[- ]?q([1-4])|q([1-4])[- ](\d{4})", re.ASCII)
_RANGES = [re.compile(pattern) for pattern in (" (?:-|to|tot) ", "-", r"(?<=\d{4})/(?=\d{4})")]
_LONGEST_SURVEY = 20  # years; 2015-06 cannot be 2015 to 2106
_SERIAL_DAYS = (20_000, 60_000)  # how a spreadsheet stores the dates from 1954 to 2064


class TimeReader:
    """Reads the times of one table. Those that read two ways follow those that do not."""

    def __init__(self, cells: Iterable[str], numbers: NumberReader) -> None:
        self._numbers = numbers
        self._proven: set[str] = set()
        texts = {_plain(cell) for cell in cells}
        for text in texts:
            if len(readings := _rival_readings(text)) == 1:
                self._proven.update(readings)
        plain = [float(text) for text in texts if re.fullmatch(r"\d+(\.\d+)?", text, re.ASCII)]
        self._counts_from_zero = any(number < 1000 for number in plain)

    def time(self, cell: str) -> float | None:
        text = _plain(cell)
        if text == "endemic":
            return None
        if (point := self._point(text)) is not None:
            return point
        for separator in _RANGES:
            if len(ends := separator.split(text)) == 2:
                first, last = (self._point(end.strip()) for end in ends)
                if first is not None and last is not None and first <= last:
                    return (first + last) / 2
        raise CellError(
            f"{quoted(cell)} is not a time. Write a number, a date such as 2004-06-15, "
            "a range such as 2003-2004, or endemic."
        )

    def _point(self, text: str) -> float | None:
        if readings := _rival_readings(text):
            return self._settle(text, readings)
        for pattern in _DATES:
            if match := pattern.fullmatch(text):
                return _decimal_year(match.groupdict())
        if match := _QUARTER.fullmatch(text):
            return int(match[1] or match[4]) + (int(match[2] or match[3]) - 0.5) / 4
        if not is_numeric(text) or re.search(r"\d ?(-|t|;|, |\()", text):
            return None
        number = self._numbers.number(text)
        if _SERIAL_DAYS[0] < number < _SERIAL_DAYS[1] and not self._counts_from_zero:
            raise CellError(
                f"{quoted(text)} looks like a spreadsheet's number for a date. "
                "Format the cell as a date, or write the year."
            )
        return number

    def _settle(self, text: str, readings: dict[str, float]) -> float:
        times = set(readings.values())
        if len(times) > 1:
            times = {time for way, time in readings.items() if way in self._proven}
        if len(times) != 1:
            raise CellError(
                f"{quoted(text)} can be read {' or '.join(readings)}, and the rest of the file "
                "does not settle which. Write a date as 2004-06-15 and a range as 2003-2004."
            )
        return times.pop()


def looks_like_time(cell: str) -> bool:
    """Whether this was meant as a time, unlike the words of a title or a footer."""
    text = _plain(cell)
    words = set(re.findall(r"[^\W\d]{3,}", text))
    return text == "endemic" or (any(map(str.isdigit, text)) and words <= {*_MONTHS, "tot", "utc"})


def _plain(cell: str) -> str:
    """In lower case, without the marks that statistical offices put after a year."""
    text = cell[:100].lower().replace("–", "-").replace("—", "-").replace("−", "-")
    return text.rstrip("* ").removesuffix("jj00")


def _rival_readings(text: str) -> dict[str, float]:
    """The valid readings of the two forms that have more than one: 01/02/2004 and 2003-04."""
    readings: dict[str, float | None] = {}
    if match := _EITHER_ORDER.fullmatch(text):
        first, second, parts = match["first"], match["second"], match.groupdict()
        readings["day first"] = _decimal_year(parts | {"day": first, "month": second})
        readings["month first"] = _decimal_year(parts | {"day": second, "month": first})
    elif match := _MONTH_OR_RANGE.fullmatch(text):
        readings["as a month"] = _decimal_year({"year": match[1], "month": match[2]})
        if 0 < (years := (int(match[2]) - int(match[1])) % 100) <= _LONGEST_SURVEY:
            readings["as a range of years"] = int(match[1]) + years / 2
    return {way: time for way, time in readings.items() if time is not None}


def _decimal_year(parts: dict[str, str]) -> float | None:
    """1 January is the whole year, and a month without a day stands for its middle."""
    year, month = int(parts["year"]), _MONTHS.get(parts["month"], parts["month"])
    hour, minute = int(parts.get("hour") or 0), int(parts.get("minute") or 0)
    if parts.get("half"):
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    try:
        moment = datetime(year, int(month), int(parts.get("day") or 1), hour, minute)
    except ValueError:
        return None
    days = (moment - datetime(year, 1, 1)).total_seconds() / 86_400
    if not parts.get("day"):
        days += calendar.monthrange(year, moment.month)[1] / 2
    return year + days / (366 if calendar.isleap(year) else 365)
