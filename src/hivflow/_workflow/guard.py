"""Guards against a second run, the leavings of a killed one, and a scheduler that spins."""

import fcntl
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn


def stop(reason: object) -> NoReturn:
    """End the run from inside the Snakefile, where even `SystemExit` would print a traceback."""
    print(reason, file=sys.stderr, flush=True)
    os._exit(1)


def claim_folder() -> None:
    # The descriptor stays open, and so locked, until this process ends in whatever way.
    descriptor = os.open(".snakemake/hivflow.lock", os.O_CREAT | os.O_RDWR, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        stop(f"{Path.cwd()}: another run is at work here. Wait for it, or stop it first.")
    except OSError:
        print(
            "Warning: this file system has no locks, so start one run at a time.", file=sys.stderr
        )
    for unfinished in Path("results").rglob(".*.partial"):
        with suppress(OSError):
            unfinished.unlink()


def lift_default_rate_limit(workflow: Any) -> None:
    """Under a rate limit, Snakemake 9.27 wakes its scheduler once a second for each finished job.

    After two hundred jobs that takes a whole core. The default of 100 jobs a second limits nothing
    here, so it goes; a limit that the user has chosen stays.
    """
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None
