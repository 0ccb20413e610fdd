"""Records of text as numbers with their times and units, settled from all rows of an observable."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hivflow._errors import Place, Problems
from hivflow._files.tables import number_text
from hivflow._tables.cells import CellError, listing, quoted
from hivflow._tables.drafts import Draft, Record, read_draft
from hivflow._tables.numbers import NumberReader, shifted
from hivflow._tables.scales import Evidence, value_unit
from hivflow._tables.times import TimeReader
from hivflow._tables.units import Unit
from hivflow._tables.vocabulary import says

_MOST_PLACES_NAMED = 30


class Value(NamedTuple):
    number: float  # with its unit applied
    unit: Unit
    draft: Draft
    evidence: Evidence


class Notes:
    """Says once what holds for many rows."""

    def __init__(self) -> None:
        self._places: dict[str, list[Place]] = defaultdict(list)

    def add(self, place: Place, message: str) -> None:
        self._places[message].append(place)

    def __iter__(self) -> Iterator[tuple[Place, str]]:
        for message, (first, *others) in self._places.items():
            # With years across, a series is one line and its places differ in their year.
            where = (p.key if p.line == first.line else f"line {p.line}" for p in others)
            also = listing(filter(None, where), _MOST_PLACES_NAMED)
            yield first, f"{message} The same for {also}." if also else message


def read_values(
    records: Sequence[Record], numbers: NumberReader, notes: Notes, problems: Problems
) -> Iterator[Value]:
    """Of records that have a value. Those that cannot be read go to `problems`."""
    times = TimeReader((record.cells.get("time", "") for record in records), numbers)
    drafts, evidence = [], defaultdict[str, Evidence](Evidence)
    for record in records:
        try:
            drafts.append(draft := read_draft(record, numbers, times))
            evidence[draft.observable].add(draft)
        except CellError as error:
            problems.error(record.place, str(error))
    for draft in drafts:
        place, shown = draft.record.place, evidence[draft.observable]
        try:
            unit = value_unit(draft, shown)
        except CellError as error:
            problems.error(place, str(error))
            continue
        if unit.percent and not (draft.value.percent or draft.unit):
            notes.add(
                place, f"read as a percentage, like the others of {quoted(draft.observable)}."
            )
        elif unit.power and not (unit.percent or draft.value.unit):
            notes.add(
                place, f"multiplied by {number_text(shifted(1, unit.power))}, as the unit says."
            )
        if per := says(draft.record.cells.get("unit", ""), "times.per_part"):
            notes.add(
                place, f"{quoted(per)} is not converted, so it must be the model's unit of time."
            )
        if draft.when.remark:
            notes.add(place, "the time is taken from among other words, which are passed over.")
        yield Value(shifted(draft.value.number, unit.power), unit, draft, shown)
    if numbers.settled:
        notes.add(Place(records[0].place.file), numbers.settled)
