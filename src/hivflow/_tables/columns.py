"""The columns of a table, each with its heading and what its cells show."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice, repeat, zip_longest

from hivflow._tables.cells import Row, is_missing, listing, quoted
from hivflow._tables.headings import column_named, label_key, part_of
from hivflow._tables.numbers import is_amount, is_numeric
from hivflow._tables.people import Kind, age_band, is_sex, kind_of, kind_shown_by
from hivflow._tables.vocabulary import says

_SAMPLE = 200  # cells that show what a column holds


@dataclass(eq=False)
class Column:
    position: int
    heading: str
    texts: tuple[str, ...]  # the heading's rows from the top down, without its `time`
    cells: Sequence[str]
    role: str = ""  # if the user or the agency has settled it
    is_stated: bool = False  # by the user, who thereby answers for the words in it
    time: str = ""  # that the heading names
    part: str = ""  # of a year, likewise
    reader: Callable[[Row], str] | None = None  # if its cells do not stand in the rows as they are
    spellings: Mapping[str, str] = field(default_factory=dict)  # the new text of each old one
    doubt: str = ""  # why its labels cannot be used

    def cell(self, row: Row) -> str:
        return self.reader(row) if self.reader else row.cell(self.position)

    def set_cells(self, cells: Sequence[str]) -> None:
        self.cells = cells
        for cached in ("named", "kind", "given", "sample", "holds_numbers"):
            self.__dict__.pop(cached, None)

    @property
    def name(self) -> str:
        return self.heading or f"column {self.position + 1}"

    @property
    def text(self) -> str:
        return " ".join(self.texts)

    @property
    def last(self) -> str:
        return self.texts[-1] if self.texts else ""

    @property
    def is_ignored(self) -> bool:
        return self.role in {"ignore", "repeat"} or self.heading.startswith("#")

    @cached_property
    def named(self) -> str | None:
        """The role that the heading has among the names of a data file's columns."""
        return column_named(self.heading)

    @cached_property
    def kind(self) -> Kind:
        return kind_of(self.heading)

    @cached_property
    def given(self) -> list[str]:
        """The different cells that are not missing."""
        return [cell for cell in dict.fromkeys(self.cells) if not is_missing(cell)]

    @cached_property
    def sample(self) -> list[str]:
        return first_given(self.cells)

    @cached_property
    def holds_numbers(self) -> bool:
        """Whether half of the first cells are numbers. `15-24` is one only as an interval."""
        if part_of(self.last).role == "interval":
            return self.share(is_numeric) >= 0.5
        share = self.share(is_amount)
        return share >= 0.5 and (share == 1 or kind_shown_by(self.sample) != "age")  # <15 and 15+

    def share(self, holds: Callable[[str], object]) -> float:
        """The share of the first cells for which something holds."""
        return sum(bool(holds(cell)) for cell in self.sample) / max(len(self.sample), 1)

    def is_called(self, name: str) -> bool:
        return label_key(name) in {label_key(self.heading), f"column_{self.position + 1}"}

    def follows(self, cells: Iterable[str]) -> bool:
        """Whether this column has one cell for each of `cells`, as a code has for its name."""
        pairs = {pair for pair in zip(cells, self.cells, strict=True) if pair[1]}
        return len(pairs) == len(dict(pairs))


def columns_of(texts: Sequence[tuple[str, ...]], rows: Sequence[Row]) -> list[Column]:
    cells = chain(
        zip_longest(*(row.cells for row in rows), fillvalue=""), repeat(("",) * len(rows))
    )
    pairs = enumerate(zip(texts, cells, strict=False))
    return [Column(at, " ".join(heading), heading, under) for at, (heading, under) in pairs]


def kind_in(column: Column) -> Kind:
    """By its cells, unless its heading shows them to be of a partner, a duration or the like."""
    heading, shown = column.heading, kind_shown_by(column.given)
    if says(heading, "labels.others") and shown in {"sex", "age"}:
        return "other"
    # H and M alone may be high and medium.
    is_sexes = column.share(lambda cell: is_sex(cell) or cell in {"H", "h"}) > 0.5
    if says(heading, "kinds.sex") and is_sexes and not says(heading, "labels.others"):
        return "sex"
    if says(heading, "kinds.age") and column.share(age_band) > 0.5 and not column.holds_numbers:
        return "other" if says(heading, "labels.others", "ages.short") else "age"
    return "other" if shown == "age" and says(heading, "ages.not_an_age") else shown


def first_given(cells: Iterable[str]) -> list[str]:
    return list(islice((cell for cell in cells if cell and not is_missing(cell)), _SAMPLE))


def names_of(columns: Iterable[Column]) -> str:
    return listing(
        quoted(column.heading) if column.heading else f"number {column.position + 1} (no name)"
        for column in columns
    )
