"""The names of strata in results."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

Stratum = Mapping[str, str]  # a label for each of some dimensions
_WALK = "_time"


def cell_name(name: str, labels: Sequence[str]) -> str:
    """Such as I[women,15-24]. It names variables, in which netCDF forbids a slash."""
    inside = ",".join(labels).replace("/", "\N{DIVISION SLASH}")
    return f"{name}[{inside}]" if inside else name


def walk_axis(name: str) -> str:
    """The dimension of the times at which a parameter's random walk has its values."""
    return name + _WALK


def is_walk_axis(axis: str) -> bool:
    return axis.endswith(_WALK)


@dataclass(frozen=True)
class Layout:
    """What is known of the names of variables."""

    # By name, the declared name and the stratum. That is empty for a sum, such as I[15-49].
    cells: Mapping[str, tuple[str, Stratum]]
    labels: Mapping[str, Sequence[str]]  # in their order, by dimension
    words: Callable[[str], str]

    def find(self, variable: str) -> "Placed":
        """A variable's name may have a prefix before that of a cell, as in endemic_I[women]."""
        for start in (0, *(match.end() for match in re.finditer("[_ ]", variable))):
            if cell := self.cells.get(name := variable[start:]):
                of, stratum = cell
                return Placed(variable[:start] + of if stratum else variable, name, of, stratum)
        return Placed(variable, variable, variable, {})


class Placed(NamedTuple):
    """Where a variable of one stratum belongs."""

    array: str  # such as endemic_I
    cell: str  # such as I[women]
    of: str  # such as I
    stratum: Stratum
