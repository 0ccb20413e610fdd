"""Holds a job to its run: it uses only that run's results, and writes nothing once that is over."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hivflow._errors import HivflowError, Place
from hivflow._files.atomic import before_replacing
from hivflow._workflow.bundle import PLAN_VARIABLE
from hivflow._workflow.description import read_plan
from hivflow._workflow.job import Job
from hivflow._workflow.lifetime import RUN_IS_OVER, run_is_over
from hivflow._workflow.receipts import Receipt, digest, fault_of


@contextmanager
def supervised(job: Job, description: Path) -> Iterator[None]:
    """Check the job's inputs before the block and before each write, and leave a receipt."""
    planned = read_plan(Path(os.environ[PLAN_VARIABLE]))
    if description.name not in planned:
        raise HivflowError("the config, a model or the data changed during the run. Run it again.")
    read = {path: digest(path) for path in job.inputs}
    written: dict[Path, str] = {}

    def check_inputs() -> None:
        for path in read:
            if fault := fault_of(path, planned):
                raise HivflowError(f"{fault}. `hivflow run` makes it again.")

    def admit(scratch: Path, path: Path) -> None:
        if run_is_over():
            raise HivflowError(RUN_IS_OVER)
        if job.is_result(path):
            for used, known in read.items():
                if digest(used) != known:
                    raise Place(str(used)).error("this changed during the run. Run it again.")
            written[path] = digest(scratch)

    check_inputs()
    with before_replacing(admit):
        yield
        check_inputs()  # with the figures that came with them
        Receipt(description=description.name, read=read, written=written).save(job.outputs)
