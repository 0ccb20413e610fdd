"""One series of a table: what it measures, in whom, and where its numbers stand."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

from hivflow._tables.cells import is_missing
from hivflow._tables.drafts import Record
from hivflow._tables.layout import Layout
from hivflow._tables.lines import SECTION, Line
from hivflow._tables.measures import Measure
from hivflow._tables.people import named_in
from hivflow._tables.roles import Labels, Trait
from hivflow._tables.units import Unit, split_unit

SHEET = Trait("sheet")


@dataclass(frozen=True, eq=False)
class Subject:
    labels: Labels
    measure: str
    layout: Layout
    lines: list[Line]
    measures: list[Measure]  # one for each time in the header, or else only one
    bounds: dict[str, "Subject"] = field(default_factory=dict)  # that have rows of their own

    @property
    def heading(self) -> str:
        """Of its column, even if that names nothing."""
        return self.measures[0].name

    @property
    def is_spare(self) -> bool:
        return self.measures[0].is_spare

    @cached_property
    def values(self) -> list[str]:
        """The cells of its values that are not missing."""
        cells = (line.row.cell(each.main.position) for each in self.measures for line in self.lines)
        return [cell for cell in cells if not is_missing(cell)]

    @cached_property
    def times(self) -> set[str]:
        """At which it has a value."""
        pairs = ((line, each.main) for each in self.measures for line in self.lines)
        return {
            c.time or line.time for line, c in pairs if not is_missing(line.row.cell(c.position))
        }

    @cached_property
    def records(self) -> list[Record]:
        """Without an observable."""
        records = [self.layout.record(line, each) for line in self.lines for each in self.measures]
        for role, bound in self.bounds.items():
            cells = defaultdict(list)
            for record in reversed(bound.records):
                cells[record.cells["time"]].append(record.cells.get("value", ""))
            for record in records:
                if left := cells[record.cells["time"]]:
                    record.cells[role] = left.pop()
        return records

    @cached_property
    def series(self) -> str:
        texts = (text for trait, text in self.labels if trait.is_naming)
        return ", ".join(filter(None, (*texts, self.measure)))

    @cached_property
    def quantity(self) -> str:
        """What is measured, in whichever people."""
        texts = (text for trait, text in self.labels if trait.is_measured)
        return ", ".join(filter(None, (*texts, self.measure)))

    @cached_property
    def unit(self) -> Unit | None:
        """As the series' label states it. A unit's own column, and a section, may mean another."""
        texts = (
            text for t, text in self.labels if t.is_naming and not t.is_unit and t.name != SECTION
        )
        return split_unit(", ".join((*texts, self.measure)))[1]

    @cached_property
    def country(self) -> tuple[str, ...]:
        """Its codes and names, the longest first."""
        names = (text for trait, text in self.labels if trait.kind == "country" and text)
        return tuple(sorted(names, key=len, reverse=True))

    @cached_property
    def all_labels(self) -> Labels:
        """With the sex and the ages that only the wording of the quantity or the group gives."""
        stated = {trait.kind for trait, _ in self.labels}
        groups = (text for trait, text in self.labels if trait.kind == "population")
        named = named_in(", ".join((self.quantity, *groups)))[0].items()
        return (*self.labels, *((Trait(k, k), text) for k, text in named if k not in stated))
