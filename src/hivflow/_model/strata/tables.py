"""A table of a model's input: columns for some dimensions, `value`, and perhaps `time`."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, product
from pathlib import Path
from typing import NamedTuple

from hivflow import _limits
from hivflow._errors import Place, Problems
from hivflow._model.curves import curve
from hivflow._model.declaration import Part
from hivflow._model.dimensions import Dimensions, LabelError
from hivflow._model.expression import TIME, apply, number
from hivflow._model.strata.table_layouts import UNKNOWN_WORDS, input_layout
from hivflow._model.strata.table_words import Holding, holding_of_heading, holding_of_unit, per_time
from hivflow._model.time_units import YEARS, is_year
from hivflow._tables.body import begins_remark
from hivflow._tables.cells import CellError, Row, quoted
from hivflow._tables.drafts import Record
from hivflow._tables.layout import Layout
from hivflow._tables.leftovers import check_leftovers, with_caption_units
from hivflow._tables.lines import Line
from hivflow._tables.moments import grain_of
from hivflow._tables.numbers import NumberReader
from hivflow._tables.read import read_tables
from hivflow._tables.units import split_unit
from hivflow._tables.values import Notes, Value, read_values
from hivflow._tables.vocabulary import phrase, terms

_EACH = "each"  # the label that gives a count to every stratum on purpose
_LEAST_COUNT = 100  # from which a number without a unit is more likely people than a rate
_Labels = tuple[str, ...]


@dataclass(frozen=True)
class Request:
    path: Path
    column: str  # that holds the values
    sheet: str
    place: Place
    over: Sequence[str]  # the quantity's dimensions, if they are declared
    unit: str  # likewise
    time_unit: str  # of the model, if it states one
    is_compartment: bool


class _Entry(NamedTuple):
    chosen: list[_Labels]  # by axis
    time: float | None
    is_year: bool  # the time is on the calendar, in decimal years
    value: Value

    @property
    def place(self) -> Place:
        return self.value.draft.record.place


class Parts(NamedTuple):
    parts: tuple[Part, ...]
    digest: str
    notes: tuple[tuple[Place, str], ...]


def read_parts(request: Request, dimensions: Dimensions) -> Parts:
    """Raises an `InputError` that lists all of the file's problems."""
    if not request.path.is_file():
        raise request.place.error(f"there is no file {request.path}. Check the path.")
    tables, digest = read_tables(request.path)
    layout, across = input_layout(
        tables, request.column, request.sheet, request.over, request.place, dimensions
    )
    axes = [*(trait.name for trait in layout.roles.traits.values()), *filter(None, [across])]
    try:
        dimensions.shape(axes)
    except LabelError as error:
        raise layout.place.error(str(error)) from None
    problems, notes = Problems(), Notes()
    numbers = NumberReader(layout.numbers(), layout.table.delimiter)
    records = list(_records(layout, across, request, dimensions, problems))
    is_alone = not any(c.holds_numbers and not c.is_ignored for c in layout.unread())
    scales = {split_unit(text)[1] for _, text in (*layout.titles, *layout.footers)} - {None}
    if scales != {split_unit(request.unit)[1]}:  # else the numbers are in the quantity's unit
        records = with_caption_units(records, layout, is_alone, numbers, problems)
    _check_rates(layout, records, request, problems)
    values = list(read_values(records, numbers, notes, problems))
    are_years, entries = _are_years(values, layout, request, problems), []
    for value in values:
        draft = value.draft
        try:
            if draft.when.remark and not layout.roles.time:
                raise CellError(UNKNOWN_WORDS)
            _check_value(value, request)
            chosen = [_labels(dimensions, axis, text) for axis, text in draft.record.labels]
            is_dated = draft.when.is_dated or (are_years and is_year(draft.time or 0))
            entries.append(_Entry(chosen, draft.time, is_dated, value))
        except (CellError, LabelError) as error:
            problems.error(draft.record.place, str(error))
    series = _series(entries, problems)
    _check_shares(entries, request, problems)
    _check_copied_counts(entries, axes, layout, request, dimensions, problems)
    problems.raise_errors()
    parts = (_part(dict(zip(axes, key, strict=True)), points) for key, points in series.items())
    said = (warning.partition(": ") for warning in problems.warnings)
    told = (*((Place(place), message) for place, _, message in said), *notes)
    return Parts(tuple(parts), digest, tuple(n for n in told if "multiplied by" not in n[1]))


def _records(
    layout: Layout, across: str, request: Request, dimensions: Dimensions, problems: Problems
) -> Iterator[Record]:
    """`across` is the axis whose labels are the headings, if there is one."""
    problems.warnings += layout.problems.warnings  # before the lines add theirs, of skipped rows
    lines = list(_sound_lines(layout, problems))
    problems.errors += layout.problems.errors
    check_leftovers(layout, problems)
    if not layout.lines:
        problems.error(layout.place, "no row is below the header. Add the values.")
    missing = "the value is missing. Give it, or remove the row."
    for row in layout.body.skipped:
        place, text = layout.table.place(row.line), " ".join(row.filled)
        labels = [(t.name, c.cell(row)) for c, t in layout.roles.traits.items()]
        if text.startswith("#"):
            continue
        if labels and all(cell and _is_label(dimensions, axis, cell) for axis, cell in labels):
            problems.error(place, missing)
        elif layout.body.has_number(row):
            problems.warn(place, f"this row is skipped: {quoted(text)}.")
    name = request.column if layout.roles.measures[1:] == [] else "value"
    is_count = _declared_holding(request) == "count"
    for line, measure in product(lines, layout.roles.measures):
        place, cells, units, *_ = record = layout.record(line, measure)
        labels = [(trait.name, text) for trait, text in line.labels]
        labels += [(across, measure.name)] if across else []
        if record.has_value:
            yield Record(place, cells | {"observable": name}, units, tuple(labels), is_count)
        else:
            problems.error(place, missing)


def _sound_lines(layout: Layout, problems: Problems) -> Iterator[Line]:
    """A value of 0 before the source 2005 is no decimal that its comma has split."""
    header = layout.header.row.cells
    sources = [at for at, heading in enumerate(header) if begins_remark(heading)]
    for line in layout.lines:
        row = line.row
        years = [at for at in sources if re.fullmatch(r"(19|20)\d\d", row.cell(at))]
        if years and len(row.cells) == len(header) and layout.body.fault(row)[1]:
            worded = ["source" if at in years else cell for at, cell in enumerate(row.cells)]
            if not layout.body.fault(Row(row.line, worded))[1]:
                message = f"{row.cell(years[0])} is read as the source, and not as decimals."
                problems.warn(layout.table.place(row.line), message)
                yield line
                continue
        yield from layout.sound([line], problems)


def _declared_holding(request: Request) -> Holding:
    return "count" if request.is_compartment and not request.unit else holding_of_unit(request.unit)


def _is_label(dimensions: Dimensions, axis: str, cell: str) -> bool:
    try:
        return bool(_labels(dimensions, axis, cell))
    except (CellError, LabelError):
        return False


def _labels(dimensions: Dimensions, axis: str, cell: str) -> _Labels:
    """An empty cell may have been merged with the one above, and a total is no stratum's value."""
    if not cell:
        raise CellError(f"the {axis} is empty. Give its label, or all if the value is for each.")
    if cell in dimensions[axis]:
        return (cell,)
    if re.match(r"total|totaal", cell.lower()) or phrase(cell) in terms("notes.total"):
        raise CellError(
            f"a total cannot be the value of each {axis}. Share it out, remove the row, or write "
            f"{_EACH} if the value is for each."
        )
    return dimensions[axis] if cell.lower() == _EACH else dimensions.chosen(axis, cell)


def _check_value(value: Value, request: Request) -> None:
    _, _, draft, evidence = value
    written, is_bare = draft.value.number, not (draft.value.percent or draft.unit)
    if draft.value.censored:
        raise CellError("an input cannot be a bound. Give a number.")
    if "time" in draft.record.cells and draft.time is None:
        raise CellError("the row has no time. Give it one.")
    is_ratio = request.unit != "share" and written**2 / 100 < evidence.least * evidence.most
    is_mixed = evidence.percent and is_bare and _declared_holding(request) != "count"
    if is_mixed and written > 1 and (written > 100 or is_ratio):
        raise CellError(
            f"{written:g} stands among percentages, and may be a number, {written:g}% or "
            f"{100 * written:g}%. Give all rows the same unit."
        )


def _check_shares(entries: list[_Entry], request: Request, problems: Problems) -> None:
    """A percentage is no number of people, though all of a compartment may be in shares."""
    shares = [entry for entry in entries if entry.value.unit.power < 0 and entry.value.number]
    if not shares or _declared_holding(request) != "count":
        return
    if not request.unit and all(entry.value.number <= 1 for entry in entries):
        problems.warn(
            shares[0].place,
            "the compartment is given in shares, so 50% is 0.5. If the model counts people, give "
            "their number.",
        )
        return
    for entry in shares:
        problems.error(
            entry.place,
            f"the value is {entry.value.unit.words.replace('percent', 'a percentage')}, but the "
            "quantity counts people. Give their number, or put shares in a parameter of their own.",
        )


def _check_rates(
    layout: Layout, records: Sequence[Record], request: Request, problems: Problems
) -> None:
    """Of the unit of time that headings, cells and captions give to a rate.

    A caption may be about the source, and a model may convert a column that it asks for by name.
    """
    declared = per_time(request.unit)
    expected = declared or request.time_unit or "year"
    headings = [each.main.heading.removeprefix(each.name) for each in layout.roles.measures]
    citing = ("source", *terms("columns.source"))  # as in "Source: Weekly Report"
    captions = [c for c in (*layout.titles, *layout.footers) if not phrase(c[1]).startswith(citing)]
    cells = {record.cells.get("unit", ""): record.place for record in reversed(records)}
    stated = [
        *((layout.place, text, bool(declared) or request.column == "value") for text in headings),
        *((place, text, True) for text, place in cells.items()),
        *((place, text, False) for place, text in captions),
    ]
    for place, text, is_sure in stated:
        if (per := per_time(text)) in {None, expected}:
            continue
        if is_sure:
            problems.error(
                place, f"the value is per {per}, but is needed per {expected}. Convert it."
            )
        else:
            problems.warn(
                place,
                f"{quoted(text)} is per {per}, and the values are not converted. Check that they "
                f"are per {expected}, or that the model converts them.",
            )


def _are_years(
    values: Sequence[Value], layout: Layout, request: Request, problems: Problems
) -> bool:
    """Whether plain numbers are years of the calendar, and not times in the model's unit."""
    drafts = [value.draft for value in values]
    plain = [each.time for each in drafts if each.time is not None and not each.when.is_dated]
    heading = layout.roles.time.main.heading if layout.roles.time else "year"
    grain, are_years = grain_of(heading), all(map(is_year, plain))
    if (
        grain in YEARS
        and request.time_unit not in {"", grain}
        and not (grain == "year" and are_years)
        and plain
    ):
        problems.error(
            layout.place,
            f"the times are {grain}s, but the model runs in {request.time_unit}s. Write dates or "
            f'calendar years, or convert them and call the column "time".',
        )
    if phrase(heading) in {"time", "t"} and request.time_unit != "year":
        is_mixed = len(plain) < len(drafts)  # with dates
        if plain and are_years and request.time_unit:
            (problems.error if is_mixed else problems.warn)(
                layout.place,
                f"the times are read as {request.time_unit}s, the model's unit. If they are "
                f'calendar years, call the column "year", and else "{request.time_unit}".',
            )
        return are_years and is_mixed
    return are_years and grain not in YEARS.keys() - {"year"}


def _series(entries: list[_Entry], problems: Problems) -> dict[_Labels, dict[float | None, _Entry]]:
    """By stratum and time. A row for many strata gives its value to each."""
    series: dict[_Labels, dict[float | None, _Entry]] = {}
    counts = accumulate(math.prod(map(len, entry.chosen)) for entry in entries)
    for count, entry in zip(counts, entries, strict=True):
        if count > _limits.TABLE_VALUES:
            raise entry.place.error(
                f"with a value for each stratum that a row is about, the table has over "
                f"{_limits.TABLE_VALUES:,} by here. Remove the columns that say all in every row."
            )
    for entry in entries:
        for labels in product(*entry.chosen):
            earlier = series.setdefault(labels, {}).setdefault(entry.time, entry)
            if earlier is not entry:
                message = f"this repeats line {earlier.place.line}. Keep one of the two."
                problems.error(entry.place, message)
                break
    return series


def _check_copied_counts(
    entries: list[_Entry],
    axes: Sequence[str],
    layout: Layout,
    request: Request,
    dimensions: Dimensions,
    problems: Problems,
) -> None:
    """Giving the 1,000 people of both sexes to each would make them 2,000.

    Only a unit or a heading gets a table refused. The size of its numbers gets it a warning.
    """
    main, *others = (measure.main for measure in layout.roles.measures)
    declared, largest = _declared_holding(request), _largest_single(entries)
    headed = "unknown" if others and not main.time else holding_of_heading(main.text)
    doubts = []
    lacking = [a for a in request.over if a not in axes and len(dimensions.labels.get(a, "")) > 1]
    for entry in entries:
        amount, unit, draft, _ = entry.value
        wide = {
            axis: text
            for (axis, text), chosen in zip(draft.record.labels, entry.chosen, strict=True)
            if len(chosen) > 1 and text.lower() != _EACH
        }
        if not (amount and (wide or lacking)) or unit.power < 0:
            continue
        strata = " and ".join([*wide, *lacking])
        remedy = (
            f"Share it out in a row for each, or give it the label `{_EACH}` if each has so many."
        )
        holding = declared
        if not request.unit and holding == "unknown":
            cell = draft.record.cells.get("unit", "")
            holding = holding_of_unit(cell) if cell else "count" if unit.power > 0 else headed
        is_large = amount >= _LEAST_COUNT
        if (holding == "count" and amount > 1) or (holding == "repeated" and is_large):
            problems.error(
                entry.place,
                f"this count would be copied to each {strata}. {remedy} If it is for one person, "
                'give a `unit` that says "per person".',
            )
        elif holding != "other" and (
            holding != "unknown" or is_large or amount > 1.5 * largest > 15
        ):
            doubts.append(
                (
                    entry.place,
                    f"this may be a count, and is copied to each {strata}. {remedy} If it is no "
                    'count, give a `unit` such as "share" or "acts per person per year".',
                )
            )
    if doubts:
        problems.warn(*doubts[0])


def _largest_single(entries: list[_Entry]) -> float:
    """Of the rows that are for one stratum."""
    single = (entry for entry in entries if all(len(labels) == 1 for labels in entry.chosen))
    return max((entry.value.number for entry in single), default=0.0)


def _part(labels: dict[str, str], points: dict[float | None, _Entry]) -> Part:
    first = next(iter(points.values()))
    if {entry.value.number for entry in points.values()} == {first.value.number}:
        return Part(labels, number(first.value.number), first.place)
    times = sorted(time for time in points if time is not None)
    line = curve(times, [points[time].value.number for time in times])
    written = tuple((t, points[t].is_year, points[t].value.number) for t in times)
    is_dated = any(is_year for _, is_year, _ in written)
    return Part(labels, apply("table", line.key, TIME), first.place, line, written * is_dated)
