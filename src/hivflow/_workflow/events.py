"""Snakemake's log events, which feed the progress display and take the place of its own lines."""

import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from hivflow._workflow.progress import Progress
from hivflow._workflow.stages import STAGES

_SHOWN_AS_PROGRESS = {"run_info", "resources_info", "job_started", "job_finished", "progress"}
# All of this stays in Snakemake's own log file.
_ROUTINE = (
    "Assuming unrestricted",
    "Building DAG",
    "Using shell",
    "Select jobs",
    "Touching output",
    "Conda environments: ignored",
    "Activating conda environment",
)
_AFTER_SUCCESS = ("Complete log", "Elapsed time")


class Events(logging.Handler):
    def __init__(self, workflow: Any, when_up_to_date: Callable[[], None]) -> None:
        super().__init__()
        self.planned: dict[str, int] = {}  # the number of jobs of each rule
        settings = workflow.output_settings
        quiet = {level.name for level in settings.quiet or ()}
        self._terminal = next(
            (h for h in logger.handlers if h.name == "DefaultStreamHandler"), None
        )
        self.is_silent = "ALL" in quiet
        self._is_shown = bool(self._terminal) and not quiet & {"ALL", "PROGRESS"}
        self._when_up_to_date = when_up_to_date
        self._hidden: tuple[str, ...] = _ROUTINE
        self._progress: Progress | None = None
        if not settings.dryrun:
            logger.addHandler(self)
            if self._terminal and not settings.verbose:
                self._terminal.addFilter(self._is_news)

    def begin(self) -> None:
        planned = {rule: count for rule, count in self.planned.items() if rule in STAGES}
        if self._is_shown and planned:
            self._progress = Progress(planned, {rule: STAGES[rule].effort for rule in planned})
            self._follow_stderr()
        elif self._is_shown:
            print("Nothing to be done.", file=sys.stderr)

    def end(self, succeeded: bool) -> None:
        if self._progress:
            self._progress.close()
            self._follow_stderr()
        self._hidden += _AFTER_SUCCESS * succeeded

    def emit(self, record: logging.LogRecord) -> None:
        facts, progress = vars(record), self._progress
        match facts.get("event"):
            case "run_info":
                self.planned = facts["stats"]
            case "job_info" if progress and facts["rule_name"] in STAGES:
                rule, wildcards = facts["rule_name"], facts["wildcards"]
                label = (wildcards.get("study"), rule.replace("_", " "), wildcards.get("name"))
                log = Path(facts["log"][0])
                progress.start(facts["jobid"], " ".join(filter(None, label)), rule, log)
            case "job_finished" if progress:
                progress.finish(facts["job_id"])
            case "job_error" if progress:
                progress.fail(facts["jobid"])
            case _ if str(record.msg).startswith("Nothing to be done"):
                self._when_up_to_date()

    def _is_news(self, record: logging.LogRecord) -> bool:
        text = str(record.msg)
        # The display gives a failed job's own message, which says more than its exit status.
        is_failed_command = bool(self._progress) and "CalledProcessError" in text
        is_routine = vars(record).get("event") in _SHOWN_AS_PROGRESS or text.startswith(
            self._hidden
        )
        return not (is_routine or is_failed_command)

    def _follow_stderr(self) -> None:
        """A live display puts a stream of its own there, whose lines go above it."""
        if isinstance(self._terminal, logging.StreamHandler):
            self._terminal.setStream(sys.stderr)
