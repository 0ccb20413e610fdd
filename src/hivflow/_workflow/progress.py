"""How far a run is: one live display in a terminal, and elsewhere a plain line now and then."""

import threading
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from hivflow._wording import counted, duration

_SECONDS_BETWEEN_LINES = 30
_MOST_JOBS_SHOWN = 8
_FEWEST_STAGES = 3  # that have to be timed before they say anything of the others


def work_left(
    efforts: Mapping[str, float],
    planned: Mapping[str, int],
    took: Sequence[tuple[str, float]],
    running: Sequence[tuple[str, float]],
) -> float:
    """The seconds that the unfinished jobs need, from the stage and the seconds of the others.

    One long fit says much of the other fits, and little of the figures that are still to draw.
    """
    usual = {stage: median(s for own, s in took if own == stage) for stage in dict(took)}
    ratios = [seconds / efforts[stage] for stage, seconds in usual.items()]
    slowness = median(ratios) if len(ratios) >= _FEWEST_STAGES else 1
    usual = {stage: slowness * effort for stage, effort in efforts.items()} | usual
    waiting = Counter(planned) - Counter(stage for stage, _ in (*took, *running))
    begun = sum(max(usual[stage] - seconds, 0) for stage, seconds in running)
    return begun + sum(usual[stage] * count for stage, count in waiting.items())


@dataclass(frozen=True)
class _Job:
    label: str
    stage: str
    log: Path
    began: float = field(default_factory=time.monotonic)

    def last_line(self, mark: str) -> str:
        """What follows the last `mark` in its log."""
        with suppress(OSError):
            _, found, rest = self.log.read_text("utf-8", "replace").rpartition(mark)
            return rest.strip() if found else ""
        return ""

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.began

    @property
    def state(self) -> str:
        return self.last_line("Progress: ").partition("\n")[0]


class Progress:
    def __init__(self, planned: Mapping[str, int], efforts: Mapping[str, float]) -> None:
        """By stage: the number of jobs, and roughly the seconds of one."""
        self._planned, self._efforts, self._total = planned, efforts, sum(planned.values())
        self._running: dict[int, _Job] = {}
        self._done: list[tuple[str, float]] = []
        self._began, self._closed = time.monotonic(), threading.Event()
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._live = Live(
            console=self._console,
            get_renderable=self._display,
            transient=True,
            refresh_per_second=2,
        )
        if self._console.is_interactive:
            self._live.start()
        else:
            self._say(f"Running {counted(self._total, 'job')}. The logs are in results/logs.")
            threading.Thread(target=self._write_lines, daemon=True).start()

    def start(self, number: int, label: str, stage: str, log: Path) -> None:
        self._running[number] = _Job(label, stage, log)

    def finish(self, number: int) -> None:
        if job := self._running.pop(number, None):
            self._done.append((job.stage, job.seconds))

    def fail(self, number: int) -> None:
        if job := self._running.pop(number, None):
            cause = job.last_line("FAILED: ") or f"it ended without a message. See {job.log}."
            self._say(f"[{job.label}] FAILED: {cause}", "red")

    def close(self) -> None:
        self._closed.set()
        self._live.stop()
        elapsed = duration(time.monotonic() - self._began)
        self._say(f"{len(self._done):,} of {counted(self._total, 'job')} done in {elapsed}.")

    def _headline(self) -> str:
        words = f"{len(self._done):,} of {counted(self._total, 'job')} done"
        if not self._done:
            return words
        running = [(job.stage, job.seconds) for job in list(self._running.values())]
        done = sum(seconds for _, seconds in (*self._done, *running))
        jobs_at_once = done / (time.monotonic() - self._began)
        left = work_left(self._efforts, self._planned, self._done[:], running) / jobs_at_once
        return f"{words}, about {duration(5 * max(1, round(left / 5)))} left"

    def _display(self) -> Group:
        top, jobs = Table.grid(padding=(0, 2)), Table.grid(padding=(0, 2))
        top.add_row(ProgressBar(self._total, len(self._done), width=30), Text(self._headline()))
        for job in list(self._running.values())[:_MOST_JOBS_SHOWN]:
            elapsed = duration(job.seconds)
            jobs.add_row(Text(f"  {job.label}"), Text(elapsed, "dim"), Text(job.state))
        return Group(top, jobs)

    def _write_lines(self) -> None:
        while not self._closed.wait(_SECONDS_BETWEEN_LINES):
            jobs = list(self._running.values())[:_MOST_JOBS_SHOWN]
            fits = "".join(f" {job.label}: {state}." for job in jobs if (state := job.state))
            self._say(f"{self._headline()}.{fits}")

    def _say(self, line: str, style: str = "") -> None:
        self._console.print(line, style=style, soft_wrap=True)
