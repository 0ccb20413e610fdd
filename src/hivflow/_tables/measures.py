"""Columns of numbers as measures, each with the columns that give its uncertainty."""

import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from hivflow._tables.cells import is_missing, listing, option, quoted
from hivflow._tables.columns import Column, names_of
from hivflow._tables.headings import (
    UNCERTAINTY,
    absent_role,
    bare_stem,
    column_named,
    implied_observable,
    is_called,
    is_short_for,
    part_of,
    slipped_role,
    stem_of,
    unit_of,
)
from hivflow._tables.mentions import whom_in
from hivflow._tables.numbers import is_numeric
from hivflow._tables.units import Unit
from hivflow._tables.vocabulary import says, words

_FEW = 30  # measures, which are simply all tried
_OF_SAMPLES = {"n", "positives", "design_effect", "deft"}


@dataclass(eq=False)
class Measure:
    name: str
    columns: dict[str, Column]  # by role
    stem: str = ""
    is_spare: bool = False  # beside a measure that is clearly the table's subject
    series: str = ""  # its name, unless that says nothing
    fault: str = ""  # why it cannot be read, which matters only if it is asked for

    @cached_property
    def units(self) -> dict[str, Unit]:
        stated = {role: unit_of(column.text) for role, column in self.columns.items()}
        return {role: unit for role, unit in stated.items() if unit}

    @property
    def main(self) -> Column:
        return self.columns.get("value") or self.columns["positives"]

    @property
    def first(self) -> int:
        return min(column.position for column in self.columns.values())


class _Claim(NamedTuple):
    column: Column
    role: str
    stem: str
    is_known: bool  # by one of the names of a data file's columns


def find_measures(columns: Sequence[Column], has_subject: bool) -> list[Measure]:
    """`X lower` belongs to `X`. A plain `lower` belongs to the one measure that can have it.

    A table `has_subject` if its rows say what is measured, or in which unit.
    """
    claims = [_claim(column) for column in columns]
    measures = [_measure(claim) for claim in claims if claim.role in {"", "value"}]
    parts = [claim for claim in claims if claim.role not in {"", "value"}]
    _count_positives(parts, measures)
    # Such as `high risk`: it only looks like a part, and may have parts of its own.
    index = _Index(measures)
    alike = {claim: None for claim in parts if claim.stem and not _owners(claim, index.near(claim))}
    measures += map(_measure, alike)
    parts, index = [claim for claim in parts if claim not in alike], _Index(measures)
    repeats = Counter((claim.role, claim.stem) for claim in parts)
    for claim in parts:
        near = index.near(claim, is_repeated := repeats[claim.role, claim.stem] > 1)
        owners = _owners(claim, near)
        if is_repeated and len(owners or near) > 1:
            owners = [each for each in owners or near if each.first < claim.column.position][-1:]
        if len(owners) == 1:
            _attach(claim, owners[0])
        elif owners or (measures and claim.is_known and claim.role not in _OF_SAMPLES):
            names = listing(quoted(each.name) for each in owners or measures)
            for each in owners or measures:
                each.fault = (
                    f"the column {quoted(claim.column.text)} cannot be matched to one of {names}. "
                    "Name the column of values, as in --column NAME=value."
                )
        else:
            measures.append(_measure(claim))
    measures.sort(key=lambda each: each.first)
    _mark_spare(measures, has_subject)
    _mark_doubtful(measures)
    return measures


class _Index:
    """Finds the measures that may own a part, without trying each in a wide table."""

    def __init__(self, measures: Sequence[Measure]) -> None:
        self._measures = sorted(measures, key=lambda each: each.first)
        self._positions = [each.first for each in self._measures]
        self._by_start: dict[str, dict[Measure, None]] = defaultdict(dict)
        for measure in self._measures if len(measures) > _FEW else ():
            for word in measure.stem.split():
                for length in range(len(word)):
                    self._by_start[word[: length + 1]][measure] = None

    def near(self, claim: _Claim, is_repeated: bool = False) -> list[Measure]:
        if len(self._measures) <= _FEW:
            return self._measures
        if stem := bare_stem(claim.stem, claim.role).split():
            rarest, *others = sorted((self._by_start[word] for word in stem), key=len)
            return [each for each in rarest if all(each in other for other in others)]
        end = bisect_left(self._positions, claim.column.position)
        return self._measures[max(end - 2, 0) : end] if is_repeated else self._measures


def _claim(column: Column) -> _Claim:
    if column.role or not column.texts:
        return _Claim(column, column.role or "value", "", True)
    *above, last = column.texts
    above_stem = stem_of(" ".join(above))
    if role := column_named(last):
        named = stem_of(last) if role == "value" else ""
        stem = " ".join(filter(None, (above_stem, bare_stem(part_of(named).stem, ""))))
        return _Claim(column, role, stem, not above)
    role, stem = part_of(re.sub(r"(?<=[a-z])\.{1,3}\d+$", "", last))  # as R marks a repeated name
    return _Claim(column, role, " ".join(filter(None, (above_stem, stem))), False)


def _measure(claim: _Claim) -> Measure:
    column = claim.column
    stem = claim.stem if claim.role in {"", "value"} else stem_of(column.text)
    texts = column.texts
    if len(texts) > 1 and part_of(texts[-1]) == ("value", ""):
        texts = texts[:-1]
    return Measure(" ".join(texts), {"value": column}, stem)


def _count_positives(parts: list[_Claim], measures: list[Measure]) -> None:
    """Positives with a number tested are a share. Without one, they are a count of their own."""
    samples = defaultdict(list)
    for claim in (claim for claim in parts if claim.role == "n"):
        samples[claim.stem].append(claim)
    for claim in [claim for claim in parts if claim.role == "positives"]:
        # A year's cases need not be among that year's tests.
        is_vague = words(claim.column.text) in (["cases"], ["count"]) and not claim.column.role
        same = [n for n in samples[claim.stem] if n.is_known or not is_vague]
        if same and not claim.stem and any(map(_is_plain, measures)):
            continue
        parts.remove(claim)
        if same:
            name = f"{claim.column.text} of {same[0].column.text}" if claim.stem else ""
            measures.append(Measure(name, {"positives": claim.column}, claim.stem))
        else:
            measures.append(_measure(claim._replace(role="")))
            measures[-1].stem = stem_of(claim.column.text)


def _is_plain(measure: Measure) -> bool:
    """Whether its heading is that of a data file's values."""
    if not (value := measure.columns.get("value")):
        return not measure.stem
    is_bare = part_of(value.text) == ("value", "")
    return bool(value.role) or not value.text or is_bare or column_named(value.text) == "value"


def is_subject(measure: Measure) -> bool:
    """Whether it is surely a measure, and no code."""
    return _is_plain(measure) or _is_share(measure) or len(measure.columns) > 1


def _owners(claim: _Claim, measures: list[Measure]) -> list[Measure]:
    if claim.role in _OF_SAMPLES and not claim.column.role:
        measures = [
            m for m in measures if _is_share(m) or (claim.is_known and _is_only(m, measures))
        ]
    if claim.stem:
        stem = sorted(bare_stem(claim.stem, claim.role).split())
        same = [m for m in measures if sorted(bare_stem(m.stem, claim.role).split()) == stem]
        short = [m for m in measures if is_short_for(claim.stem, m.stem)]
        return same or (short if len(short) == 1 and _fits(claim, short[0]) else [])
    chosen = [m for m in measures if m.columns.get("value", claim.column).role]
    plain = [m for m in measures if _is_plain(m)]
    known = [m for m in plain if column_named(m.name) == "value"]
    for preferred in (chosen if len(chosen) < len(measures) else [], plain, known):
        if len(preferred) == 1:
            return preferred
    return [each for each in measures if _fits(claim, each)] or measures


def _is_only(measure: Measure, measures: list[Measure]) -> bool:
    return len(measures) == 1 or _is_plain(measure)


def _is_share(measure: Measure) -> bool:
    if not (value := measure.columns.get("value")):
        return True
    unit = unit_of(value.text)
    return bool(unit.percent if unit else says(value.text, "measures.share"))


def _fits(claim: _Claim, measure: Measure) -> bool:
    """Whether a bound lies on its side of the measure, and near it, in the first rows."""
    if claim.role not in {"lower", "upper"} or "value" not in measure.columns:
        return True
    columns = (map(_roughly, each.cells[:50]) for each in (claim.column, measure.main))
    pairs = zip(*columns, strict=True)
    ordered = (pair if claim.role == "lower" else pair[::-1] for pair in pairs if all(pair))
    return all(low <= high <= 20 * low for low, high in ordered)


def _roughly(cell: str) -> float:
    digits = re.sub(r"[ %]|,(?=\d{3}\b)", "", cell).replace(",", ".")
    is_plain = not is_missing(cell) and is_numeric(cell) and re.fullmatch(r"\d+\.?\d*", digits)
    return float(digits) if is_plain else 0.0


def _attach(claim: _Claim, owner: Measure) -> None:
    earlier = owner.columns.setdefault(claim.role, claim.column)
    if claim.column.role and not earlier.role:
        owner.columns[claim.role] = claim.column
    elif earlier is not claim.column and not earlier.role:
        owner.fault = (
            f"the columns {names_of([earlier, claim.column])} can each be {claim.role}. "
            "Give each its role with --column HEADING=ROLE."
        )


def _mark_spare(measures: list[Measure], has_subject: bool) -> None:
    """If one measure clearly is the table's subject, the others are read only when asked for."""
    main = [each for each in measures if "value" in each.columns and each.columns["value"].role]
    main = main or [each for each in measures if "value" not in each.columns]
    main = main or [each for each in measures if _is_plain(each) and len(each.columns) > 1]
    if not main and has_subject:
        main = [each for each in measures if column_named(each.name) in {"value", "positives"}][:1]
    if len(exact := [each for each in measures if is_called(each.name, "value")]) == 1:
        main = main or (exact if len([*filter(_is_plain, measures)]) > 1 else [])
    for measure in {*measures}.difference(main) if main else ():
        measure.is_spare = not _is_sibling(measure, main)


def _mark_doubtful(measures: list[Measure]) -> None:
    """A column that is nearly a bound may be that of any measure, and a repeated one is of two."""
    main = [each for each in measures if not each.is_spare]
    present = {role for each in main for role in each.columns}
    names = Counter(measure.name.lower() for measure in measures)
    for measure in measures:
        near = absent_role(measure.name, present, True) if len(measures) > 1 else None
        is_near = near in UNCERTAINTY and (near != "n" or not part_of(measure.name).role)
        for each in main if is_near and not _is_plain(measure) else ():
            each.fault = _not_understood(measure.name, near or "")
        if names[measure.name.lower()] > 1:
            position = f"column {measure.main.position + 1}"
            measure.fault = (
                f"the column {quoted(measure.main.name)} is repeated or has no name. Rename it, "
                f"or leave one out, as with {option('column', f'{position}=ignore')}."
            )


def _not_understood(heading: str, role: str) -> str:
    said = f"the column {quoted(heading)} is not understood."
    ignore = option("column", f"{heading}=ignore")
    if slipped_role(heading) == role or role == "n":
        use = option("column", f"{heading}={role}")
        return f'{said} Did you mean "{role}"? Say so with {use}, or else give {ignore}.'
    return (
        f"{said} Convert it to a standard error or a 95% interval, or leave it out with {ignore}."
    )


def _is_sibling(measure: Measure, main: list[Measure]) -> bool:
    """`prevalence in men` is no side column beside `prevalence`."""
    whom = whom_in(measure.name)
    return bool(whom.sex or whom.ages) and any(m.stem and m.stem in whom.rest for m in main)


def series_name(measure: Measure, is_alone: bool, is_named: bool) -> str:
    """A lone column such as `value` says nothing. `is_named` if a column of indicators does."""
    if is_alone and (_is_plain(measure) or column_named(measure.name) == "positives"):
        if measure.name and not column_named(measure.name) and part_of(measure.name).stem:
            return measure.name
        return "" if is_named else implied_observable(measure.name)
    return measure.name
