"""One series of a table: what it measures, in whom, and where its numbers stand."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import filterfalse, product

from hivflow._observations.importing.whom import Description, People, Wording, people_of
from hivflow._tables.captions import Caption
from hivflow._tables.cells import is_missing
from hivflow._tables.drafts import Record
from hivflow._tables.layout import Layout
from hivflow._tables.lines import SECTION, Line
from hivflow._tables.measures import Measure
from hivflow._tables.mentions import is_only_whom
from hivflow._tables.people import age_band, is_sex
from hivflow._tables.roles import Labels, Trait
from hivflow._tables.vocabulary import says

SHEET = Trait("sheet")


@dataclass(frozen=True, eq=False)
class Subject:
    labels: Labels
    measure: str
    layout: Layout
    lines: list[Line]
    measures: list[Measure]  # one for each time in the header, or else only one
    is_alone: bool  # whether all series of its table measure the same, so that a title is of each
    letters: frozenset[str]  # that may stand for sexes in its table's headings and labels
    bounds: dict[str, "Subject"] = field(default_factory=dict)  # that have rows of their own

    @property
    def heading(self) -> str:
        """Of its column, even if that names nothing."""
        return self.measures[0].name

    @property
    def is_spare(self) -> bool:
        return self.measures[0].is_spare

    @property
    def values(self) -> Iterator[str]:
        """The cells of its values that are not missing."""
        pairs = product((each.main.position for each in self.measures), self.lines)
        return filterfalse(is_missing, (line.row.cell(position) for position, line in pairs))

    @cached_property
    def times(self) -> set[str]:
        """At which it has a value."""
        pairs = product(self.lines, (each.main for each in self.measures))
        return {
            self.layout.time(line, column) if column.time or column.part else line.time
            for line, column in pairs
            if (cell := line.row.cell(column.position))[:1].isdigit() or not is_missing(cell)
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
    def country(self) -> tuple[str, ...]:
        """Its codes and names, the longest first."""
        names = (text for trait, text in self.labels if trait.kind == "country" and text)
        return tuple(sorted(names, key=len, reverse=True))

    @cached_property
    def wordings(self) -> list[Wording]:
        """Its heading and the labels that may say more than their column's name does."""
        main = self.measures[0].main
        found = [Wording(self.heading, main.name, "value", True, main.is_stated)]
        for trait, text in (pair for pair in self.labels if _may_say_more(*pair)):
            role = "unit" if trait.is_unit else "observable" if trait.is_measured else "label"
            column = "" if trait == SHEET or trait.name == SECTION else trait.name
            found.append(Wording(text, column, role, trait.is_naming, trait.is_stated))
        return [each for each in found if each.text]

    @cached_property
    def captions(self) -> list[Caption]:
        """The table's titles and footers, other than the heading of another section."""
        sections = {
            dict(line.labels).get(trait)
            for trait in self._sections
            for line in self.layout.lines[:1]
        }
        return [
            pair for pair in (*self.layout.titles, *self.layout.footers) if pair[1] not in sections
        ]

    @cached_property
    def titles(self) -> list[Wording]:
        """With the sheet's name."""
        remarks = {text for _, text in self.layout.remarks}
        texts = [
            self.layout.table.sheet,
            *(text for _, text in self.captions if text not in remarks),
        ]
        return [Wording(text) for text in texts if text]

    @cached_property
    def people(self) -> People:
        return people_of(
            Description(self.labels, self.wordings, self.titles, self.letters, self.is_alone)
        )

    @property
    def all_labels(self) -> Labels:
        """With the sex and the ages that only the wording gives."""
        return self.people.labels

    @property
    def _sections(self) -> list[Trait]:
        return [
            t for t, _ in self.labels if t != SHEET and t not in self.layout.roles.traits.values()
        ]


def _may_say_more(trait: Trait, text: str) -> bool:
    """A hospital's name may have "women" in it, and a band of CD4 counts is none of ages."""
    if trait.kind in {"sex", "age"}:
        return is_only_whom(text) and not (is_sex(text) or age_band(text))
    if is_only_whom(text) or age_band(text):
        is_length = says(trait.name, "ages.not_an_age") and age_band(text)
        return not (is_length or says(trait.name, "labels.others"))
    is_group = trait.kind in {"other", "population"} or says(trait.name, "kinds.group")
    return bool(is_group) and trait != SHEET and text not in {"H", "M"}  # as for high and medium
