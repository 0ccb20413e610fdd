"""Numbers as people write them: `0,56`, `14 000`, `56%`, `<500`, `23 000 [20 000-26 000]`."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from typing import Literal, NamedTuple

from hivflow._files.tables import number_text
from hivflow._tables.cells import CellError, Stored, quoted
from hivflow._tables.units import Unit, split_unit

Censoring = Literal["", "<", ">"]

_LONGEST = 200
_SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-", "’": "'", "≤": "<", "≥": ">"})
_SIGNS |= {ord(plain) + 0xFEE0: plain for plain in "0123456789.,%<>-"}  # full-width forms
_QUANTITY = re.compile(r"(?:([<>])=? ?)?(.*?) ?(%)?[*†‡]*")
_BRACKETED = re.compile(r"(.+?) ?([(\[].*[)\]])")
_INTERVAL = re.compile(
    r"[(\[]? ?(?:95 ?% ?(?:ci|cri|ui)[:,]? ?|ic ?95 ?%[:,]? ?)?(.*?) ?[)\]]?", re.IGNORECASE
)
_BETWEEN = re.compile(r"(?<=[\d%]) ?(?:-|to |tot |[aà] |;|, ) ?")
_BAND = re.compile(r"\d+ ?(?:[-–—aà]|to|tot) ?\d+")
_SUFFIX = re.compile(r"(?<=\d)(?: ?‰| (m|million|thousand|billion|per 10+|x 10+))$")
_PLAIN = re.compile(r"\d{1,99}(\.\d{1,99})?", re.ASCII)
_SURE = re.compile(r"\d{1,99}(\.(\d\d?|\d{4,99}))?", re.ASCII)
_HAS_MARK = re.compile(r"[.,\uff0e\uff0c]")
_MARK_NAMES = {".": "point", ",": "comma"}


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    plain = rf"(?:\d+(?:[{mark}·]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[ '{other}])\d{{3}}(?:(?P=gap)\d{{3}})*"
    if other == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    return re.compile(rf"[+-]?(?:{plain}|(?:{grouped})(?:[{mark}·]\d+)?)", re.ASCII)


# By decimal mark: what a number looks like, and how to turn it into Python's notation.
_NOTATIONS = {
    mark: (_grammar(mark, other), str.maketrans(f"{mark}·", "..", f" '{other}"))
    for mark, other in (".,", ",.")
}


class Quantity(NamedTuple):
    number: float
    percent: bool = False
    censored: Censoring = ""
    unit: Unit | None = None  # that the cell itself has, other than per cent


Interval = tuple[Quantity, Quantity]


class NumberReader:
    """Reads the numbers of one table. Those that read two ways follow those that do not."""

    def __init__(
        self, cells: Iterable[str], delimiter: str = "", others: Iterable[str] = ()
    ) -> None:
        """The `others` were not asked for, and count only if the `cells` show no decimal mark."""
        self.delimiter, self._sources = delimiter, (cells, others)
        self.settled = ""  # how the first number with a doubtful separator was read

    @cached_property
    def _examples(self) -> dict[str, str]:
        """By the decimal mark that they prove."""
        found: dict[str, str] = {}
        for cells in self._sources:
            for cell in dict.fromkeys(
                c for c in (() if found else cells) if not isinstance(c, Stored)
            ):
                for part in _parts(cell) if _HAS_MARK.search(cell) else ():
                    if len(readings := _readings(_dissect(part)[0])) == 1:
                        found.setdefault(next(iter(readings)), part)
        return found

    def quantity(self, cell: str, *, count: bool = False) -> Quantity:
        """One number. A `count` is known to be whole, so it has no three decimals."""
        if _SURE.fullmatch(cell):
            return Quantity(float(cell))
        digits, percent, censored = _dissect(cell)
        readings = _readings(digits)
        if not readings:
            raise CellError(_why_no_number(cell))
        if isinstance(cell, Stored):
            number = float(digits)
        elif len(set(readings.values())) == 1:
            number = next(iter(readings.values()))
        else:
            number = self._settle(digits, readings, count)
        if not math.isfinite(number):
            raise CellError(f"{quoted(cell)} is too large to be a number. Correct it.")
        return Quantity(number, percent, censored, _unit_after(cell))

    def number(self, cell: str, *, count: bool = False) -> float:
        number, percent, censored, unit = self.quantity(cell, count=count)
        if percent or censored:
            raise CellError(f"{quoted(cell)} must be a plain number. Remove the sign.")
        return shifted(number, unit.power) if unit else number

    def interval(self, cell: str, *, count: bool = False) -> Interval:
        ends = _ends(cell)
        if len(ends) != 2:
            raise CellError(f"{quoted(cell)} is not a 95% interval. Write it as 50-61.")
        lower, upper = (self.quantity(end, count=count) for end in ends)
        percent = lower.percent or upper.percent
        return lower._replace(percent=percent), upper._replace(percent=percent)

    def estimate(self, cell: str, *, count: bool = False) -> tuple[Quantity, Interval | None]:
        """A number and the interval in brackets after it; one percent sign covers all three."""
        if len(cell) > _LONGEST or not (match := _BRACKETED.fullmatch(cell)):
            return self.quantity(cell, count=count), None
        parts = (self.quantity(match[1], count=count), *self.interval(match[2], count=count))
        percent = any(part.percent for part in parts)
        value, lower, upper = (part._replace(percent=percent) for part in parts)
        return value, (lower, upper)

    def legible(self, cells: Iterable[str]) -> Iterator[Quantity]:
        """The values among some cells, for a check that leaves their faults to others."""
        settled = self.settled
        for cell in cells:
            with suppress(CellError):
                value, self.settled = self.estimate(cell)[0], settled
                yield value

    def _settle(self, digits: str, readings: dict[str, float], count: bool) -> float:
        small, large = sorted(readings.values(), key=abs)
        if len(self._examples) == 1:
            [(mark, example)] = self._examples.items()
            number = readings[mark]
            reason = f"{quoted(example)} shows that the file has decimal {_MARK_NAMES[mark]}s"
        elif count:
            number, reason = large, "it is a count"
        elif self.delimiter == "," and "." in digits and not self._examples:
            number, reason = small, "a file with commas between its cells has decimal points"
        else:
            raise CellError(
                f"{quoted(digits)} can be {number_text(large)} or {number_text(small)}, and the "
                f"rest of the file does not settle which. Write {number_text(large)} or {digits}0. "
                "For counts, hivflow import also takes --unit people."
            )
        if not self.settled and ("," in digits or number == large or digits.endswith("00")):
            self.settled = f"{quoted(digits)} is read as {number_text(number)}, because {reason}."
        return number


def is_numeric(cell: str) -> bool:
    """Whether the cell is a number in some notation, an interval, or both."""
    if _PLAIN.fullmatch(cell):
        return True
    return all(_readings(_dissect(part)[0]) for part in _parts(cell))


def is_amount(cell: str) -> bool:
    """A number, and no band such as 15-24."""
    return is_numeric(cell) and not _BAND.fullmatch(cell)


def shifted(number: float, power: int) -> float:
    """`number` times a power of ten, in decimal: 56% is 0.56 and not 0.5600000000000001."""
    return float(Decimal(repr(number)).scaleb(power)) if power else number


def _unit_after(cell: str) -> Unit | None:
    if not (match := _SUFFIX.search(cell)):
        return None
    return split_unit(f"({'million' if match[1] == 'm' else match[0].strip()})")[1]


def _readings(digits: str) -> dict[str, float]:
    return {
        mark: float(digits.translate(plain))
        for mark, (grammar, plain) in _NOTATIONS.items()
        if grammar.fullmatch(digits)
    }


def _dissect(cell: str) -> tuple[str, bool, Censoring]:
    match = len(cell) <= _LONGEST and _QUANTITY.fullmatch(_SUFFIX.sub("", cell).translate(_SIGNS))
    if not match:
        return "", False, ""
    return match[2], bool(match[3]), "<" if match[1] == "<" else ">" if match[1] else ""


def _ends(cell: str) -> list[str]:
    match = len(cell) <= _LONGEST and _INTERVAL.fullmatch(cell.translate(_SIGNS))
    return _BETWEEN.split(match[1]) if match else [cell]


def _parts(cell: str) -> list[str]:
    if len(cell) <= _LONGEST and (match := _BRACKETED.fullmatch(cell)):
        return [match[1], *_ends(match[2])]
    return ends if len(ends := _ends(cell)) == 2 else [cell]


def _why_no_number(cell: str) -> str:
    if cell.startswith("="):
        remedy = "is a formula with no saved result. Open the file in a spreadsheet and save it."
    elif cell.startswith("#"):
        remedy = "is a spreadsheet's error. Mend the formula, or empty the cell."
    elif re.match(r"\d{4}-\d\d-\d\d|\d\d?-[A-Za-z]{3}|\d\d?:\d\d", cell):
        remedy = "is a date or a time of day. Format the cell as a number and type it again."
    elif "±" in cell or "+/-" in cell:
        remedy = "does not say what follows the ±. Use the column sd, or lower and upper."
    elif re.fullmatch(r"\d+ ?/ ?\d+", cell):
        remedy = "is a ratio. Put its two numbers in the columns positives and n."
    else:
        remedy = "is not a number. Write it as 0.56, 56% or 14000, or leave it empty."
    return f"{quoted(cell)} {remedy}"
