"""Errors meant for users: each says where the fault is and what to do about it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import PurePath

_MOST_SHOWN = 50


class HivflowError(Exception):
    """A failure that the command line reports without a traceback."""


class InputError(HivflowError, ValueError):
    """A config, model, data file or argument that cannot be used; one line for each problem."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        hidden = len(self.problems) - _MOST_SHOWN
        rest = [f"... and {hidden} more problems."] if hidden > 0 else []
        return "\n".join([*self.problems[:_MOST_SHOWN], *rest])


class ComputationError(HivflowError, RuntimeError):
    """A computation that could not give a trustworthy number."""


class HivflowWarning(UserWarning):
    """A result that comes with a reservation, such as draws that could not be solved."""


@dataclass(frozen=True)
class Place:
    """A position in a user's file."""

    file: str
    line: int | None = None
    key: str = ""

    def __str__(self) -> str:
        line = f", line {self.line}" if self.line else ""
        key = f" ({self.key})" if self.key else ""
        return f"{self.file}{line}{key}"

    @property
    def brief(self) -> str:
        """Without folders or keys, as a report prints it."""
        return PurePath(self.file).name + (f", line {self.line}" if self.line else "")

    def error(self, message: str) -> InputError:
        return InputError(f"{self}: {message}")


# Gives the place of the keys that it is called with.
Locate = Callable[..., Place]


@dataclass
class Problems:
    """Collects errors and warnings, so that a user sees all of them at once."""

    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, place: Place, message: str) -> None:
        self.errors.append(f"{place}: {message}")

    def warn(self, place: Place, message: str) -> None:
        self.warnings.append(f"{place}: {message}")

    def extend(self, other: "Problems") -> None:
        self.errors += other.errors
        self.warnings += other.warnings

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record an `InputError` from the block and carry on after it."""
        try:
            yield
        except InputError as error:
            self.errors.extend(error.problems)

    def raise_errors(self) -> None:
        if self.errors:
            raise InputError(*dict.fromkeys(self.errors))


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and offer the near miss or the choices."""
    by_lower_case = {choice.lower(): choice for choice in known}
    name = name[:80]
    if near := get_close_matches(name.lower(), by_lower_case, n=1):
        return f'unknown {kind} "{name}". Did you mean "{by_lower_case[near[0]]}"?'
    choices = list(by_lower_case.values())
    if not choices:
        return f'unknown {kind} "{name}". None is declared: declare it, or remove it here.'
    more = f" and {len(choices) - 20} more" if len(choices) > 20 else ""
    return f'unknown {kind} "{name}". Choose from {", ".join(choices[:20])}{more}.'
