"""Whether a reading is believable, before it is written."""

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from statistics import median

from hivflow._errors import InputError, Place, Problems
from hivflow._files.tables import number_text
from hivflow._observations.clock import is_year
from hivflow._observations.importing.subjects import Subject
from hivflow._observations.rows import Observation
from hivflow._tables.cells import CellError, quoted
from hivflow._tables.drafts import Record
from hivflow._tables.measures import SHARE_WORDS
from hivflow._tables.numbers import NumberReader, Quantity, shifted
from hivflow._tables.people import words
from hivflow._tables.units import PERCENT, Unit, read_unit

_COUNTS = re.compile(r"\b(numbers?|people|persons|cases|count|ratio|log|logit|change|diff)\b")
_MOSTLY_LARGE = re.compile(r"\b(coverage|aware\w*|suppress\w*|condoms?|art|treat\w*|know\w*)\b")
_TOO_NARROW = 0.25  # of the binomial standard error, which stratification does not undercut so far


class UnitError(InputError):
    """The file does not settle its unit. `likely` is the one to check first."""

    def __init__(self, place: Place, message: str, likely: str) -> None:
        super().__init__(f"{place}: {message}")
        self.likely = likely


def check_times(rows: Sequence[Observation]) -> None:
    """Of one observable."""
    for line in {row.place.line for row in rows if row.value == row.time}:
        across = [row for row in rows if row.place.line == line]
        same = across if len(across) > 1 else rows
        if all(row.value == row.time and is_year(row.value) for row in same):
            raise across[0].place.error(
                "the values equal their years, so a header or a column of years was read as data. "
                "Remove it, or name the values with --column NAME=value."
            )


def check_scale(
    rows: Sequence[Observation],
    record: Record,
    column: Collection[str],
    subject: Subject,
    given: str | None,
    numbers: NumberReader,
    problems: Problems,
) -> None:
    """`column` has the measure for everybody in the file: Kenya's 3.9 tells of Algeria's 0.06."""
    place, name = rows[0].place, quoted(subject.quantity or rows[0].observable)
    unit, unit_words = _unit(record, given)
    written = _written(column, numbers)
    bare = [quantity.number for quantity in written if not quantity.percent]
    if not bare or "value" not in record.cells:
        return
    wording = " ".join(words(f"{subject.quantity} {rows[0].observable}"))
    if unit == PERCENT:
        if max(bare) <= 1 and (why := _why_fractions(rows, bare, wording, subject, given)):
            raise UnitError(
                place,
                f"{name} is in per cent, but seems to hold fractions already: {why}. Give --unit "
                f"fraction if {number_text(max(bare))} is {number_text(shifted(max(bare), 2))}%"
                + ("." if given else f", or --unit percent if it is {number_text(max(bare))}%."),
                "fraction",
            )
        if max(bare) <= 1 and not (given or subject.layout.agency.name):
            problems.warn(
                place, f"{name} is at most 1%. If it has fractions, give --unit fraction."
            )
        return
    is_share = SHARE_WORDS.search(unit_words if unit else wording)
    is_count = not unit and (_COUNTS.search(wording) or (_are_whole(bare) and max(bare) > 1_000))
    if is_share and not is_count and max(bare) > 1 and len(bare) == len(written):
        raise UnitError(
            place,
            f"{name} is a share, but the file has values above 1, such as "
            f"{number_text(max(bare))}, and no unit that explains them. Give --unit percent, "
            '--unit "per 1000" or --unit people.',
            "percent" if max(bare) <= 100 else "people",
        )
    if not unit and subject.country and not subject.series:
        _require_counts(rows)


def _unit(record: Record, given: str | None) -> tuple[Unit | None, str]:
    """With the words that state it, if a cell or an option does."""
    text = given or record.cells.get("unit", "")
    with suppress(CellError):
        return record.units.get("value") or read_unit(text), text.lower()
    return None, ""


def _written(column: Collection[str], numbers: NumberReader) -> list[Quantity]:
    found = []
    for cell in column:
        with suppress(CellError):
            found.append(numbers.estimate(cell)[0])
    return found


def _are_whole(values: Sequence[float]) -> bool:
    return all(value.is_integer() for value in values)


def _why_fractions(
    rows: Sequence[Observation],
    bare: list[float],
    wording: str,
    subject: Subject,
    given: str | None,
) -> str:
    sampled = [(row, row.n) for row in rows if row.n and row.value > 0]
    if sampled and median(row.value * n for row, n in sampled) < 0.6:
        return "less than one of those tested would be positive"
    widths = [
        spread / math.sqrt(row.value * (1 - row.value) / n)
        for row, n in sampled
        if (spread := row.sd or ((row.upper or 0) - (row.lower or 0)) / 3.92)
    ]
    if widths and median(widths) < _TOO_NARROW:
        return "its uncertainty would be far less than its sample allows"
    if given or subject.layout.agency.name or "incidence" in wording or not max(bare):
        return ""
    if _MOSTLY_LARGE.search(wording) and max(bare) > 0.1:
        return "a coverage that never passes 1% is unlikely"
    if median(len(number_text(value).partition(".")[2]) for value in bare) >= 3 and not sampled:
        return "no value is above 1, and they have three decimals or more"
    return "every value is 0 or 1" if _are_whole(bare) and len(rows) > 1 else ""


def _require_counts(rows: Sequence[Observation]) -> None:
    """AIDSinfo leaves the indicator out, and 0.2 may be 0.2% or 0.2 per 1000."""
    values = [row.value for row in rows if not (row.percent or row.n)]
    small = values and max(values) <= 100 and not any(row.censored for row in rows)
    if small or not _are_whole(values):
        raise UnitError(
            Place(rows[0].place.file),
            "the file does not state its unit, and these values do not look like numbers of "
            'people. Give --unit percent, --unit fraction, --unit "per 1000" or --unit people.',
            "people" if _are_whole(values) else "percent" if max(values) > 1 else "fraction",
        )
