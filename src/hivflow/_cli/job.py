"""`hivflow job`, which the workflow's rules call. It is not for use by hand."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

import click

from hivflow._errors import HivflowError

_PATH = click.Path(path_type=Path)


@click.command(hidden=True)
@click.argument("stage")
@click.argument("output", type=_PATH)
@click.argument("description", type=_PATH)
@click.argument("inputs", type=_PATH, nargs=-1)
@click.option("--index", default=0)
@click.option("--log", type=_PATH, required=True)
def command(
    stage: str, output: Path, description: Path, inputs: tuple[Path, ...], index: int, log: Path
) -> None:
    """Run one job of the workflow."""
    import gc
    import logging

    gc.set_threshold(50_000)  # imports make many objects and no garbage

    from hivflow._workflow import reporting, stages
    from hivflow._workflow.job import Job

    job = Job.model_validate_json(description.read_bytes())
    label = " ".join(filter(None, [job.study, stage, job.name]))
    # To the terminal too, so that it shows progress and the cause of a failure.
    handlers: list[logging.Handler] = [logging.StreamHandler()]
    with suppress(OSError):  # on a full disk, the job's own error says so
        handlers.append(logging.FileHandler(log, "w", encoding="utf-8"))
    logging.basicConfig(format=f"[{label}] %(message)s", handlers=handlers)
    logging.raiseExceptions = False
    logging.captureWarnings(True)
    logger = logging.getLogger("hivflow")
    logger.setLevel(logging.INFO)
    run = getattr(reporting, stage, None) or getattr(stages, stage)
    try:
        run(stages.Task(job, output, inputs, index))
    except Exception as error:
        logger.error("FAILED: %s", error, exc_info=not isinstance(error, HivflowError))
        _leave(1)
    logger.info("done")
    _leave(0)


def _leave(status: int) -> NoReturn:
    """All is written by now, and taking the libraries apart would cost half a second."""
    sys.stderr.flush()
    os._exit(status)
