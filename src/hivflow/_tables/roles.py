"""What each column of a table is: its time, a label, a number, or a remark."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, cast, get_args

from hivflow._errors import Place
from hivflow._tables.cells import Row, is_missing, quoted
from hivflow._tables.columns import Column, kind_in, names_of
from hivflow._tables.dating import (
    holds_parts,
    repeats_time,
    take_parts_from_headings,
    take_times_from_headings,
)
from hivflow._tables.headings import NUMERIC, SHARED, column_named, is_remark, part_of, stem_of
from hivflow._tables.measures import Measure, find_measures, is_subject, series_name
from hivflow._tables.mentions import is_only_whom
from hivflow._tables.moments import TimeColumns, grain_in, grain_of, part_in
from hivflow._tables.numbers import is_numeric
from hivflow._tables.people import UNKNOWN, Kind, kind_of, kind_shown_by, meaning
from hivflow._tables.periods import names_month
from hivflow._tables.units import is_unit, split_unit

_NAMING = re.compile(r"burgerlijke staat|marital status|dim\d", re.IGNORECASE)


class Trait(NamedTuple):
    """A column that tells rows apart. So do sheets, and headings between the rows."""

    name: str
    kind: Kind = "other"
    is_naming: bool = False  # it is part of a series' label
    is_measured: bool = False  # it says what is measured, and not in whom
    is_unit: bool = False
    is_stated: bool = False  # the user has given its role, and so answers for its words


Labels = tuple[tuple[Trait, str], ...]


@dataclass
class Roles:
    time: TimeColumns | None = None  # without one, any times are in the header
    traits: dict[Column, Trait] = field(default_factory=dict)
    shared: dict[str, Column] = field(default_factory=dict)  # such as the unit and the source
    measures: list[Measure] = field(default_factory=list)
    part: Column | None = None  # of the years in the header

    def time_of(self, row: Row) -> str:
        if self.part:
            cell = self.part.cell(row)
            return cell if names_month(cell) else part_in(cell, grain_in(self.part)) or cell
        return self.time.text(row) if self.time else ""

    @property
    def numbers(self) -> list[Column]:
        return [column for measure in self.measures for column in measure.columns.values()]

    @property
    def used(self) -> set[Column]:
        times = self.time.columns if self.time else filter(None, [self.part])
        return {*times, *self.traits, *self.shared.values(), *self.numbers}


def guess_roles(columns: Sequence[Column], time: TimeColumns | None, place: Place) -> Roles:
    """By the headings and the cells, as an import does."""
    if not time:
        take_times_from_headings(columns)
    take_parts_from_headings([column for column in columns if time or column.time])
    if not (timed := time.columns if time else [column for column in columns if column.time]):
        raise place.error(
            f"none of the columns {names_of(c for c in columns if c.heading)} holds years or "
            "dates. Name one with --column NAME=time, or give all rows a year with --label "
            "year=YEAR."
        )
    roles, edge, numbers = Roles(time), timed[0].position, defaultdict(list)
    parts = (each for each in columns if each.role in {"", "time"} and not (time or each.time))
    roles.part = next(filter(holds_parts, parts), None)
    used = roles.used
    for column in (each for each in columns if each not in used):
        known, is_before = column.role or column_named(column.last), column.position < edge
        if known == "source" and kind_shown_by(column.given) in {"sex", "population"}:
            known = "label"
        if not known and (is_remark(column.last) or _is_serial(column)):
            continue
        if column.time or column.part or (time and _is_number(column)):
            if (
                column.time
                or column.part
                or (column.sample and (column.texts or len(columns) < 4 or not is_before))
            ):
                column.role = column.role if column.role in NUMERIC else ""
                numbers[column.time, column.part].append(column)
        elif known in SHARED:
            roles.shared.setdefault(known, column)
        elif (column.given or _has_unknown(column)) and (
            not repeats_time(column, time) if time else is_before or _is_label(column, known)
        ):
            roles.traits[column] = _trait(column, known, is_before and not time)
    _name_countries(roles.traits)
    is_named = any(trait.is_measured for trait in roles.traits.values())
    for together in numbers.values():
        measures = find_measures(together, is_named or "unit" in roles.shared)
        if time:
            _move_codes(roles, time, measures)
        else:
            _doubt_suffixes(measures)
        main = [each for each in measures if not each.is_spare]
        for measure in measures:
            measure.series = series_name(measure, [measure] == main, is_named)
        roles.measures += measures
    if any(measure.main.part for measure in roles.measures):  # such as targets beside quarters
        for measure in (each for each in roles.measures if not each.main.part):
            measure.is_spare, measure.series = True, measure.name or measure.main.name
            measure.name = measure.series
    return roles


def _has_unknown(column: Column) -> bool:
    return column.kind in {"sex", "age"} and UNKNOWN in map(meaning, {*column.cells})


def _is_serial(column: Column) -> bool:
    return stem_of(column.last) == "id" and all(re.search(r"\d", cell) for cell in column.given)


def _is_number(column: Column) -> bool:
    """A column of ages or of clinics' numbers is a label, and `population` is a number."""
    heading, known = column.last, column_named(column.last)
    if column.role:
        return column.role in NUMERIC
    if known in {"value", "positives"} and any(map(is_numeric, column.cells)):
        return True
    if known in {"time", "observable", *SHARED} or grain_of(heading):
        return False
    if kind_of(heading) not in {"other", "population"} or _NAMING.fullmatch(heading):
        return False
    is_code = re.search(r"\bid$|\bcode\b|^(year|yr)\b|\b(year|yr)$", stem_of(heading))
    if is_code and not re.search(r"\b(per|a|by|last|past|this|each|in|\d+)\b", heading.lower()):
        return False
    return column.holds_numbers


def _is_label(column: Column, known: str | None) -> bool:
    """Of a column that stands after the years."""
    is_whom = kind_of(column.last) in {"sex", "age", "country"} or _NAMING.fullmatch(column.last)
    first = "".join(column.given[:1])
    is_telling = is_only_whom(first) or bool(split_unit(first)[1] and is_unit(first))
    is_text = (len(column.given) > 1 or is_telling) and not column.holds_numbers
    return bool(is_whom) or known in {"observable", "label", "sex", "age"} or is_text


def _trait(column: Column, role: str | None, is_before_years: bool) -> Trait:
    """Whatever stands before the years tells one series from another."""
    heading, cells = column.heading, column.given
    kind = cast(Kind, role) if role in get_args(Kind) else column.kind
    is_naming = kind in {"sex", "age"} or bool(_NAMING.fullmatch(heading))
    if role == "observable":
        return Trait(heading, is_naming=True, is_measured=True, is_stated=column.is_stated)
    if kind in {"other", "site", "population"} and len(cells) < 1_000:
        shown = kind_in(column)
        is_code = sum(bool(re.fullmatch("[A-Z]{3}", cell)) for cell in cells) > 0.8 * len(cells)
        kind = shown if shown != "other" else "country" if is_code and not heading else kind
    is_measured = bool(re.fullmatch(r"measure|metric|statistic|stat", part_of(heading).stem))
    is_measured |= kind == "other" and any(split_unit(c)[1] and is_unit(c) for c in cells[:200])
    if is_before_years and kind != "country":
        is_naming, is_measured = True, kind == "other" and not _NAMING.fullmatch(heading)
    name = heading or (kind if kind != "other" else column.name)
    return Trait(name, kind, is_naming or is_measured, is_measured, is_stated=column.is_stated)


def _name_countries(traits: dict[Column, Trait]) -> None:
    """A column without a heading that goes with the codes of countries holds their names."""
    for code in [column for column, trait in traits.items() if trait.kind == "country"]:
        for column in (c for c in traits if abs(c.position - code.position) == 1 and not c.heading):
            if column.follows(code.cells) and code.follows(column.cells):
                traits[column] = Trait("country", "country")


def _doubt_suffixes(measures: list[Measure]) -> None:
    """Beside a plain 2010, an unknown `2010_x` is more likely its part than a series."""
    others = [each.main for each in measures if each.name and not each.is_spare]
    for measure in (each for each in measures if others and not each.name):
        time = measure.main.time
        measure.fault = (
            f"the column {quoted(others[0].heading)} is not understood. Name the "
            f"columns of a year as {time}, {time}_lower, {time}_upper and {time}_n."
        )


def _move_codes(roles: Roles, time: TimeColumns, measures: list[Measure]) -> None:
    """A column of whole numbers is a label if it stands before the time, or tells rows apart."""
    keys = list(zip(time.cells, *(column.cells for column in roles.traits), strict=True))
    distinct, last = len(set(keys)), max((each.first for each in measures), default=0)
    last_subject = max((each.first for each in measures if is_subject(each)), default=0)
    for measure in [each for each in measures if each.columns.keys() == {"value"}]:
        column = measure.main
        is_before = column.position < time.main.position < last
        if not (is_before or distinct < len(keys)) or column.role or part_of(column.text).role:
            continue
        if len(measures) < 2 or not all(
            cell.isdecimal() or is_missing(cell) for cell in {*column.cells}
        ):
            continue
        is_code = min(Counter(column.cells).values()) > 1 or column.position < last_subject
        wider = (
            list(zip(keys, column.cells, strict=True))
            if is_code and not is_subject(measure)
            else keys
        )
        if wider is not keys and len(set(wider)) > distinct:
            roles.traits[column] = Trait(column.text, is_naming=is_before)
            keys, distinct = wider, len(set(wider))
            measures.remove(measure)
        elif is_before and len(set(column.cells)) == 1:
            measures.remove(measure)
        elif is_before:
            measure.is_spare = True
