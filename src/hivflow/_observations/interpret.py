"""Records of text as checked observations. Data files and agencies' exports both end here."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import NormalDist

from hivflow._errors import Place, Problems
from hivflow._files.tables import number_text
from hivflow._observations.rows import Observation
from hivflow._tables.cells import CellError, is_missing, is_suppressed
from hivflow._tables.drafts import Draft, Record
from hivflow._tables.numbers import NumberReader
from hivflow._tables.scales import (
    LARGEST_SHARE_SD,
    scaled_interval,
    scaled_sd,
)
from hivflow._tables.values import Notes, Value, read_values

_Z_95 = NormalDist().inv_cdf(0.975)


def note_gaps(gaps: Iterable[Record], problems: Problems) -> None:
    for record in gaps:
        if any(is_suppressed(record.cells.get(column, "")) for column in ("value", "positives")):
            problems.warn(
                Place(record.place.file),
                "suppressed values are skipped. They are mostly small, so the rest lean high: "
                "if the source gives its limit, write them as a bound such as <5.",
            )
            return


def interpret(
    records: Sequence[Record], numbers: NumberReader, problems: Problems
) -> list[Observation]:
    notes, complete, rows = Notes(), [], []
    for record in records:
        if not record.has_value:
            notes.add(record.place, "skipped, because the value is missing.")
            note_gaps([record], problems)
        elif record.cells["time"] and is_missing(record.cells["time"]):
            notes.add(record.place, "skipped, because the time is missing.")
        else:
            complete.append(record)
    for value in read_values(complete, numbers, notes, problems):
        try:
            rows.append(_observation(value, notes))
        except CellError as error:
            problems.error(value.draft.record.place, str(error))
    for place, message in notes:
        problems.warn(place, message)
    _warn_of_duplicates(rows, problems)
    return rows


def _observation(read: Value, notes: Notes) -> Observation:
    value, unit, draft, evidence = read
    lower, upper = scaled_interval(draft, unit, value) or (None, None)
    source = draft.record.cells.get("source", "")
    row = Observation(
        draft.record.place,
        draft.time,
        draft.observable,
        value,
        draft.n,
        scaled_sd(draft, unit),
        lower,
        upper,
        draft.value.censored,
        draft.design_effect,
        draft.assumed,
        unit.percent,
        "" if is_missing(source) else source,
        draft.when,
        labels=draft.record.labels,
    )
    if row.sd == 0 and row.n and row.value in {0, 1}:
        notes.add(row.place, "the sd of a share of 0 or 1 is 0 by its formula, and is left out.")
        row = replace(row, sd=None)
    row = _without_open_interval(row, draft, notes)
    if evidence.share:
        _check_share(row, draft)
    _check_uncertainty(row)
    return row


def _without_open_interval(row: Observation, draft: Draft, notes: Notes) -> Observation:
    """Agencies round ends together, or give them as bounds; neither is a 95% interval."""
    if draft.interval is None or row.lower is None or row.upper is None:
        return row
    lower, upper = draft.interval
    bare = replace(row, lower=None, upper=None)
    if not (lower.censored or upper.censored or row.censored):
        if not row.lower == row.value == row.upper:
            return row
        notes.add(row.place, "the interval has no width, and is left out.")
        return bare
    reach = row.value - row.lower if upper.censored else row.upper - row.value
    if row.censored or (lower.censored and upper.censored) or reach <= 0 or row.sd is not None:
        notes.add(row.place, "an interval that has or surrounds a bound (< or >) is left out.")
        return bare
    notes.add(
        row.place,
        "one end of the interval is only a bound (< or >), so sd is assumed from the other end.",
    )
    return replace(bare, sd=float(f"{reach / _Z_95:.3g}"), assumed=True)


def _check_share(row: Observation, draft: Draft) -> None:
    written = number_text(draft.value.number)
    if not 0 <= row.value <= 1:
        if row.percent:
            raise CellError(f"the value {written}% is not between 0% and 100%. Correct it.")
        why = "the row has n" if row.n else f"other rows of {row.observable} have n or %"
        options = [f"{written}% if it is a percentage"] if 0 < row.value <= 100 else []
        if row.n and row.value.is_integer() and 0 < row.value <= row.n:
            options.append('"positives" above the column if it counts people')
        raise CellError(
            f"the value {written} must be a share between 0 and 1, because {why}. "
            + (f"Write {', or '.join(options)}." if options else "Correct it, or leave out n.")
        )
    if any(end is not None and not 0 <= end <= 1 for end in (row.lower, row.upper)):
        raise CellError(
            "the interval of a share must lie between 0 and 1. Write percentages with a % sign."
        )
    if row.sd is not None and row.sd > LARGEST_SHARE_SD:
        raise CellError(
            f"sd {number_text(row.sd)} is impossible for a share. Write a percentage with a % sign."
        )


def _check_uncertainty(row: Observation) -> None:
    if not all(math.isfinite(number or 0) for number in (row.value, row.sd, row.lower, row.upper)):
        raise CellError("a number is too large in this unit. Correct it.")
    for column, number in (("sd", row.sd), ("design_effect", row.design_effect)):
        if number is not None and number <= 0:
            raise CellError(f"{column} is {number:g}. Give a number above 0, or leave it empty.")
    if row.lower is not None and row.upper is not None and not row.lower <= row.value <= row.upper:
        value, lower, upper = map(number_text, (row.value, row.lower, row.upper))
        raise CellError(
            f"the value {value} is not between lower {lower} and upper {upper}. "
            "Check their order, and that all three have the same unit."
        )


def _warn_of_duplicates(rows: list[Observation], problems: Problems) -> None:
    first: dict[tuple[object, ...], Observation] = {}
    for row in rows:
        key = (
            row.time,
            row.observable,
            row.labels,
            row.value,
            row.censored,
            row.n,
            row.sd,
            row.lower,
        )
        if (earlier := first.setdefault(key, row)) is not row:
            problems.warn(
                row.place,
                f"duplicate of line {earlier.place.line}, so it counts twice. "
                "Remove one, unless they are separate samples.",
            )
