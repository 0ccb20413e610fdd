"""How a table is to be read: strictly, or by guessing with the user's help."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Options:
    """A strict reading takes columns by their names alone. An import also goes by their cells."""

    is_strict: bool = False
    labels: Collection[str] = ()  # the columns that say whom a row is about, such as dimensions
    value: str = ""  # the heading of the values, in a table of a parameter
    roles: Mapping[str, str] = field(default_factory=dict)  # by heading, as the user states them
    added: Mapping[str, str] = field(default_factory=dict)  # labels of all rows, by column
    recodes: Sequence[tuple[str, str]] = ()  # COLUMN:OLD, and the text in its place
    fiscal_start: int | None = None  # the month in which the table's years begin

    @property
    def is_data(self) -> bool:
        """In a data file, what is in doubt gets a warning, and is neither applied nor refused."""
        return self.is_strict and not self.value
