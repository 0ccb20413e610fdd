"""How a job tells that its run is over."""

import os
from pathlib import Path

from hivflow._workflow.bundle import PARENT_VARIABLE, PLAN_VARIABLE

RUN_IS_OVER = "the run that started this job has ended, or a later one has taken its place."


def run_is_over() -> bool:
    """Whether the Snakemake that started this job has died, or a later run has begun.

    On a cluster that Snakemake is the node's own, and only the second shows that the run is over.
    """
    is_orphan = str(os.getppid()) != os.environ.get(PARENT_VARIABLE, str(os.getppid()))
    return is_orphan or not Path(os.environ[PLAN_VARIABLE]).exists()
