"""What is declared of a stage, and the code that follows from that."""

import ast
import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from hivflow._fingerprint import code_fingerprint, fingerprint

if TYPE_CHECKING:
    from hivflow._study.study import Study
    from hivflow._workflow.job import Job

_Run = Callable[["Job"], None]
_Test = Callable[["Study"], object]


@dataclass(frozen=True)
class Stage:
    run: _Run
    keys: Collection[str] | None  # that it reads beside those of the fit; None is all
    for_each: Literal["study", "sweep", "run"]
    is_reported: _Test  # whether a study's chapter needs its datasets
    effort: float  # roughly its seconds on the examples, to tell the time left

    @cached_property
    def modules(self) -> list[str]:
        """Those that its function imports, and the one that reads and writes for it."""
        nodes = ast.walk(ast.parse(self._source))
        own = [node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module]
        return ["hivflow._workflow.job", *own]

    @cached_property
    def code(self) -> str:
        return fingerprint([self._source, code_fingerprint(*self.modules)])

    @cached_property
    def _source(self) -> str:
        return inspect.getsource(self.run)


STAGES: dict[str, Stage] = {}


def stage(
    keys: Collection[str] | None = (),
    for_each: Literal["study", "sweep", "run"] = "study",
    reported: _Test | bool = True,
    effort: float = 3,
) -> Callable[[_Run], _Run]:
    """Declare the stage that the rule of the function's name runs."""

    def declare(run: _Run) -> _Run:
        is_reported = reported if callable(reported) else lambda _: reported
        STAGES[run.__name__] = Stage(run, keys, for_each, is_reported, effort)
        return run

    return declare
