"""Whether a reading is believable, before it is written."""

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from statistics import median

from hivflow._errors import Place, Problems
from hivflow._files.tables import number_text
from hivflow._observations.clock import is_year
from hivflow._observations.importing.accounting import UnitError
from hivflow._observations.importing.subjects import Subject
from hivflow._observations.rows import Observation
from hivflow._tables.cells import CellError, option, quoted
from hivflow._tables.drafts import Record
from hivflow._tables.numbers import NumberReader, shifted
from hivflow._tables.units import PERCENT, PLAIN, Unit, read_unit
from hivflow._tables.vocabulary import says, words

_COUNTS = re.compile(r"\b(ratio|log|logit|change|diff)\b")
_MOSTLY_LARGE = re.compile(r"\b(coverage|aware\w*|suppress\w*|condoms?|art|treat\w*|know\w*)\b")
_FEW = 5
_TOO_NARROW = 0.25  # of the binomial standard error, which stratification does not undercut so far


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


def check_dashes(gaps: Sequence[Record], subjects: Sequence[Subject]) -> None:
    """Among small counts that are never 0, a dash is as likely none as unknown."""
    if not (dashed := [gap for gap in gaps if gap.cells.get("value") in {"-", "–", "—"}]):
        return
    columns = {measure.main for subject in subjects for measure in subject.measures}
    cells = {cell for column in columns for cell in column.given}
    if all(map(str.isdecimal, cells)) and 0 < min(map(int, cells), default=0) < _FEW:
        dash = dashed[0].cells["value"]
        raise dashed[0].place.error(
            f'"{dash}" stands among small counts that are never 0, so it may mean none or unknown. '
            f"Say which with {option('recode', f'*:{dash}=0')} or "
            f"{option('recode', f'*:{dash}=NA')}."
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
    written = list(numbers.legible(column))
    bare = [quantity.number for quantity in written if not (quantity.percent or quantity.unit)]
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
            )
        if max(bare) <= 1 and not (given or subject.layout.agency.name):
            problems.warn(
                place, f"{name} is at most 1%. If it has fractions, give --unit fraction."
            )
        return
    is_share = says(unit_words if unit else wording, "measures.share", "units.percent")
    is_count = not unit and (
        _COUNTS.search(wording)
        or says(wording, "measures.count")
        or (_are_whole(bare) and max(bare) > 1_000)
    )
    if is_share and not is_count and max(bare) > 1 and len(bare) == len(written):
        raise UnitError(
            place,
            f"{name} is a share, but the file has values above 1, such as "
            f"{number_text(max(bare))}, and no unit that explains them. Give --unit percent, "
            '--unit "per 1000" or --unit people.',
            "percent" if max(bare) <= 100 and not says(wording, "measures.rate") else "",
        )
    rate = says(f"{subject.quantity} {unit_words}", "measures.rate")
    is_vague = not unit or (unit == PLAIN and says(unit_words, "measures.rate"))
    # Incidence and mortality in whole numbers are counts.
    is_counted = _are_whole(bare) and not rate.startswith(("rate", "ta", "coef"))
    if rate and is_vague and not (given or is_counted) and len(bare) == len(written):
        units = 'such as --unit "per 100000" or --unit percent'
        if max(bare) > 1:
            raise UnitError(
                place,
                f"{name} is a rate with values such as {number_text(max(bare))}, and no unit. "
                f"Give it, {units}; --unit number takes the values as they are.",
            )
        problems.warn(
            place, f"{name} has no unit, and is read as per person. If not, give it, {units}."
        )
    elif is_share and not (unit or is_count or rows[0].n) and len(bare) == len(written):
        problems.warn(
            place,
            f"{name} has no unit, and is read as fractions. If it is in per cent, give --unit "
            "percent.",
        )
    if not unit and subject.country and not subject.series:
        _require_counts(rows)


def _unit(record: Record, given: str | None) -> tuple[Unit | None, str]:
    """With the words that state it, if a cell or an option does."""
    text = given or record.cells.get("unit", "")
    with suppress(CellError):
        return record.units.get("value") or read_unit(text), text.lower()
    return None, ""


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
        )
