"""What each part of the config needs in order to check itself against its study."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import partial

from hivflow._errors import Locate, Problems, unknown
from hivflow._model.model import Model
from hivflow._observations.clock import Clock


@dataclass(frozen=True)
class Context:
    """The facts of a study that its keys are checked against. Times are the model's."""

    model: Model
    fitted: tuple[str, ...]
    draws: int
    clock: Clock
    start: float
    present: float
    projected_from: float
    end: float


@dataclass(frozen=True)
class Key:
    """A key of the config, which files errors and warnings under its place in the file."""

    locate: Locate
    problems: Problems

    def at(self, *names: str) -> "Key":
        return Key(partial(self.locate, *names), self.problems)

    def error(self, message: str) -> None:
        self.problems.error(self.locate(), message)

    def warn(self, message: str) -> None:
        self.problems.warn(self.locate(), message)

    def knows(self, kind: str, name: str, known: Collection[str]) -> bool:
        """Whether the name is a known one. If not, that is an error."""
        if name not in known:
            self.error(unknown(kind, name, known))
        return name in known

    def check_times(self, clock: Clock, section: object, names: Iterable[str]) -> None:
        clock.check(section, names, self.locate, self.problems)

    @property
    def errors(self) -> int:
        """How many errors the whole config has so far. A check may rest on earlier ones passing."""
        return len(self.problems.errors)
