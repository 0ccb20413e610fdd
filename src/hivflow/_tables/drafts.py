"""One row's cells as numbers, before the rest of the file has settled their scale."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from hivflow._errors import Place
from hivflow._files.tables import number_text
from hivflow._tables.cells import CellError, Stored, is_missing, quoted
from hivflow._tables.numbers import Interval, NumberReader, Quantity
from hivflow._tables.times import TimeReader, When
from hivflow._tables.units import PERCENT, PLAIN, Unit, read_unit

_ANSWERS = dict.fromkeys(["yes", "y", "true", "1", "x", "assumed", "ja", "waar"], True)
_ANSWERS |= dict.fromkeys(["no", "n", "false", "0", "nee", "onwaar"], False)
_PERCENT_SUFFIX = re.compile(r" ?(?:%|[(\[](?:%|percent)[)\]])$", re.IGNORECASE)
_Read = TypeVar("_Read")


class Record(NamedTuple):
    """The text of one observation by column, and the units that headers give those columns."""

    place: Place
    cells: dict[str, str]
    units: Mapping[str, Unit]
    labels: tuple[tuple[str, str], ...] = ()
    is_count: bool = False  # by its name, so that 1,638 is no decimal

    @property
    def has_value(self) -> bool:
        return not all(is_missing(self.cells.get(role, "")) for role in ("value", "positives"))


@dataclass(frozen=True, slots=True)
class Draft:
    record: Record
    time: float | None
    when: When
    observable: str
    value: Quantity
    unit: Unit | None  # of the value, as a header or a unit column states it
    n: float | None
    counted: bool  # the value is positives / n
    sd: Quantity | None
    interval: Interval | None
    design_effect: float
    assumed: bool


def read_draft(record: Record, numbers: NumberReader, times: TimeReader) -> Draft:
    def read(column: str, reader: Callable[[str], _Read]) -> _Read | None:
        cell = record.cells.get(column, "")
        try:
            return None if is_missing(cell) else reader(cell)
        except CellError as error:
            raise CellError(f"in {column}, {error}") from None

    def count(cell: str) -> float:
        number = numbers.number(cell, count=True)
        is_grouped = re.search(r"^\d{1,3}[.,]\d{3}$", cell) and not isinstance(cell, Stored)
        if number < 0 or (is_grouped and not number.is_integer()):
            raise CellError(
                f"{quoted(cell)} is not a whole number of people. Write the count without "
                "separators, or an effective number with one decimal."
            )
        return number

    def amount(reader: Callable[..., _Read]) -> Callable[[str], _Read]:
        """Between commas, a point is a decimal point even in a count, which may be an estimate."""
        is_count = record.is_count and unit in {None, PLAIN}
        return lambda cell: reader(
            cell, count=is_count and ("," in cell or numbers.delimiter != ",")
        )

    observable = _PERCENT_SUFFIX.sub("", record.cells["observable"])
    for column in ("time", "observable"):
        if record.cells.get(column) == "":
            raise CellError(f"the {column} is empty. Give it on every row, without merged cells.")
    named_unit = PERCENT if observable != record.cells["observable"] else None
    unit = _agreed(record.units.get("value"), read("unit", read_unit), named_unit)
    value, bracketed = read("value", amount(numbers.estimate)) or (None, None)
    n, positives = read("n", count), read("positives", count)
    if n is not None and n < 1:
        raise CellError(f"n is {n:g}. Give the number of people tested, or leave it empty.")
    if positives is not None and (n is not None or value is None):
        value = _share(positives, n, value)
    assert value is not None  # rows with neither a value nor positives were skipped
    ends = read("lower", amount(numbers.quantity)), read("upper", amount(numbers.quantity))
    design_effect = read("design_effect", numbers.number)
    if design_effect is None and (deft := read("deft", numbers.number)) is not None:
        design_effect = deft * abs(deft)  # DEFT is the ratio of standard errors (Kish 1995)
    time, when = read("time", times.read) or (None, When())
    return Draft(
        record,
        time,
        when,
        observable,
        value,
        unit,
        n,
        positives is not None and n is not None,
        read("sd", numbers.quantity),
        _one_interval(ends, bracketed or read("interval", amount(numbers.interval))),
        1.0 if design_effect is None else design_effect,
        _is_assumed(record.cells.get("assumed", "")),
    )


def _agreed(*units: Unit | None) -> Unit | None:
    stated = {unit for unit in units if unit}
    if len(stated) > 1:
        raise CellError("the header and the row give different units. Keep the one that is right.")
    return stated.pop() if stated else None


def _share(positives: float, n: float | None, stated: Quantity | None) -> Quantity:
    counts = f"{number_text(positives)} positives"
    if n is None:
        raise CellError(f"there are {counts}, but n is empty. Give the number tested.")
    counts += f" of {number_text(n)} tested"
    if positives > n:
        raise CellError(f"there are {counts}. Check whether the two are swapped.")
    share = positives / n
    if stated:
        readings = [stated.number / 100] + ([] if stated.percent else [stated.number])
        if all(abs(reading - share) > 0.0051 for reading in readings):  # beyond rounding to 1%
            raise CellError(
                f"{counts} is {share:.1%}, but the value is {number_text(stated.number)}. "
                "Correct one; for a weighted estimate, leave the positives empty."
            )
    return Quantity(share)


def _one_interval(
    ends: tuple[Quantity | None, Quantity | None], written: Interval | None
) -> Interval | None:
    lower, upper = ends
    if lower is None and upper is None:
        return written
    if lower is None or upper is None:
        raise CellError("only one of lower and upper is given. Give both, or neither.")
    if written and [end.number for end in written] != [lower.number, upper.number]:
        raise CellError("the row has two different intervals. Keep one.")
    return lower, upper


def _is_assumed(cell: str) -> bool:
    if cell.lower() not in _ANSWERS and not is_missing(cell):
        raise CellError(f"in assumed, {quoted(cell)} is neither yes nor no. Write one of those.")
    return _ANSWERS.get(cell.lower(), False)
