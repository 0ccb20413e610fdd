"""A run as the Snakefile sees it: its start, its guards and its end.

This and `events` are all that touches Snakemake's internals.
"""

import os
import re
import shlex
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import current_thread, main_thread
from typing import Any, NoReturn

from filelock import FileLock, Timeout

from hivflow._errors import HivflowError, InputError
from hivflow._study.load import Config, load_config
from hivflow._workflow.bundle import CONFIG_VARIABLE, PARENT_VARIABLE, PLAN_VARIABLE
from hivflow._workflow.closing import print_closing
from hivflow._workflow.description import forget_others, save_plan
from hivflow._workflow.events import Events
from hivflow._workflow.lifetime import RUN_IS_OVER, run_is_over
from hivflow._workflow.plan import Plan
from hivflow._workflow.receipts import CHANGED, fault_of

# Or else glibc hands large arrays back to the system at once, and each new one costs page faults.
_KEEP_MEMORY = "MALLOC_TOP_PAD_=33554432 MALLOC_MMAP_THRESHOLD_=33554432"
_NO_PLUGINS = "PYDANTIC_DISABLE_PLUGINS=1"  # or else each job looks through all installed packages


class Run:
    def __init__(self, workflow: Any, rules: Any) -> None:
        """Check the config, its models and its data. A problem ends the run before any job."""
        self._workflow = workflow
        # On a cluster each job reads the Snakefile again, and inherits the plan of its run.
        has_plan = not workflow.is_main_process and PLAN_VARIABLE in os.environ
        if has_plan and run_is_over():
            _stop(RUN_IS_OVER)  # before Snakemake clears the job's outputs
        try:
            self.plan = Plan(_config_of(workflow), rules)
            if not has_plan:
                os.environ[PLAN_VARIABLE] = str(save_plan(self.plan.description_names))
        except HivflowError as error:
            _stop(error)
        self.study_pattern = "|".join(map(re.escape, self.plan.config.studies))
        # Unlike Snakemake's lock, this one ends with the process, however that ends.
        self._lock = FileLock(".snakemake/hivflow.lock", fallback_to_soft=False)

    @property
    def shell_prefix(self) -> str:
        """Makes `hivflow` in a rule this very hivflow, whether or not it is on the PATH."""
        words = [sys.executable, "-P", "-m", "hivflow"]
        if any(m.name == "CONDA" for m in self._workflow.deployment_settings.deployment_method):
            # With the Python and the libraries of the rule's environment.
            start = "import sys; sys.path.append(sys.argv.pop(1)); import hivflow.__main__"
            words = ["python", "-P", "-c", start, str(Path(__file__).parents[2])]
        prefix = f"set -euo pipefail; export {_KEEP_MEMORY} {_NO_PLUGINS} {PARENT_VARIABLE}=$PPID; "
        # With `exec` the job is Snakemake's own child, and so can tell when that has died.
        prefix += f'hivflow() {{ exec {shlex.join(words)} "$@"; }};'
        return prefix.replace("{", "{{").replace("}", "}}")

    def job(self, stage: str) -> Callable[[Any], str]:
        """The input function that gives a job of this stage its description.

        Snakemake calls it for just the jobs that the targets need, so it also checks their results.
        """

        def description(wildcards: Any) -> str:
            try:
                if self._workflow.is_main_process:
                    self._force_if_faulty(stage, wildcards)
                return self.plan.description(stage, wildcards)
            except HivflowError as error:
                _stop(error)

        return description

    def prepare(self) -> None:
        """Call this once all rules are defined."""
        if self._workflow.is_main_process:
            for warning in self.plan.config.warnings:
                print(f"Warning: {warning}", file=sys.stderr)
            self._events = Events(self._workflow, self._up_to_date)

    def begin(self) -> None:
        self._claim_folder()
        _lift_default_rate_limit(self._workflow)
        # On SIGTERM Snakemake would wait for its jobs, and a fit may take hours.
        if self._workflow.local_exec and current_thread() is main_thread():
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        self._events.begin()

    def end(self, succeeded: bool) -> None:
        self._events.end(succeeded)
        if succeeded and "assemble" in self._events.planned:
            self._close()

    def _force_if_faulty(self, stage: str, wildcards: Any) -> None:
        result = self.plan.first_output(stage, wildcards)
        if wildcards.get("index") and not Path(result).exists():
            return  # a chunk may be deleted: Snakemake makes it again if it is needed
        if fault := fault_of(Path(result), self.plan.description_names):
            self._workflow.dag.forcefiles.add(result)
            if fault.endswith(CHANGED):
                print(f"{fault}, so it has to be made again.", file=sys.stderr)

    def _up_to_date(self) -> None:
        asked = self._workflow.dag_settings
        if set(asked.targets) <= {"all"} and not (asked.until or asked.omit_from):
            self._claim_folder()
            self._close()

    def _close(self) -> None:
        chapters, report = [*map(Path, self.plan.chapters(None))], Path("results/report.html")
        # Options such as --touch and --allowed-rules get here without the job that checks these.
        is_checked = "assemble" in self._events.planned and not self._workflow.touch
        for result in () if is_checked else (*chapters, report):
            if fault := fault_of(result, self.plan.description_names):
                _stop(f"{fault}. `hivflow run` makes it again.")
        moved = self.plan.set_aside_removed_results()
        if not self._events.is_silent:
            print_closing(chapters, report, moved, len(self.plan.config.warnings))

    def _claim_folder(self) -> None:
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            _stop(f"{Path.cwd()}: another run is at work here. Wait for it, or stop it first.")
        except (OSError, NotImplementedError):
            message = "this file system has no locks, so start one run at a time."
            print(f"Warning: {message}", file=sys.stderr)
        forget_others(Path(os.environ[PLAN_VARIABLE]), self.plan.description_names)
        for unfinished in Path("results").rglob(".*.partial"):
            with suppress(OSError):
                unfinished.unlink()


def _config_of(workflow: Any) -> Config:
    named = [*workflow.overwrite_configfiles, os.environ.get(CONFIG_VARIABLE)]
    files = [os.path.relpath(path) for path in named if path] or ["config.yaml"]
    if len(files) > 1:
        raise InputError("--configfile: give one file, and any changes with --config.")
    # On a cluster every job reads the Snakefile again, and needs only its own study.
    jobs = workflow.dag_settings.target_jobs if workflow.dag_settings else ()
    studies = {job.wildcards_dict.get("study", "") for job in jobs}
    overrides = workflow.config_settings.config_args or ()
    return load_config(Path(*files), overrides, () if "" in studies else studies)


def _stop(reason: object) -> NoReturn:
    """End the run from inside the Snakefile, where even `SystemExit` would print a traceback."""
    print(reason, file=sys.stderr, flush=True)
    os._exit(1)


def _lift_default_rate_limit(workflow: Any) -> None:
    """Under a rate limit, Snakemake 9.27 wakes its scheduler once a second for each finished job.

    After two hundred jobs that takes a whole core. The default of 100 jobs a second limits nothing
    here, so it goes; a limit that the user has chosen stays.
    """
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None
