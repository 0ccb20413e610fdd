"""`hivflow job`, which the workflow's rules call. It is not for use by hand."""

import gc
import logging
import os
import sys
import threading
import time
import traceback
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NoReturn

import click

from hivflow._errors import HivflowError
from hivflow._workflow.bundle import PLAN_VARIABLE
from hivflow._workflow.lifetime import RUN_IS_OVER, run_is_over

_PATH = click.Path(path_type=Path)


@click.command(hidden=True)
@click.argument("stage")
@click.argument("description", type=_PATH)
@click.argument("parts", type=_PATH, nargs=-1)
@click.option("--posterior", "posterior_file", type=_PATH)
@click.option("--out", "outputs", type=_PATH, multiple=True)
@click.option("--index", default=0)
@click.option("--log", type=_PATH, required=True)
def command(stage: str, description: Path, log: Path, **files: Any) -> None:
    """Run one job of the workflow."""
    if PLAN_VARIABLE not in os.environ:
        raise click.UsageError("Only a run can start a job. Use `hivflow run FILE` to make a file.")
    gc.set_threshold(500_000)  # imports make many objects and no garbage
    with suppress(OSError):  # on a full disk, the job's own error says so
        log.write_text("")
        logging.basicConfig(
            filename=log, encoding="utf-8", format="%(asctime)s %(message)s", datefmt="%X"
        )
    logging.raiseExceptions = False
    logging.captureWarnings(True)
    logging.getLogger("hivflow").setLevel(logging.INFO)
    threading.Thread(target=_show_life, args=[stage], daemon=True).start()
    threading.Thread(target=_end_with_the_run, daemon=True).start()
    try:
        from hivflow._workflow.description import Description
        from hivflow._workflow.job import Job
        from hivflow._workflow.stages import STAGES
        from hivflow._workflow.supervision import supervised

        job = Job(Description.model_validate_json(description.read_bytes()), **files)
        with supervised(job, description):
            STAGES[stage].run(job)
    except Exception as error:
        trace = "" if isinstance(error, HivflowError) else traceback.format_exc()
        try:
            with log.open("a", encoding="utf-8") as file:
                file.write(f"FAILED: {error}\n{trace}")
        except OSError:
            click.echo(f"FAILED: {error}\n{trace}", err=True)
        _leave(1)
    logging.getLogger("hivflow").info("Done.")
    _leave(0)


def _show_life(stage: str) -> None:
    for half_minutes in count():
        state = f"at work for {half_minutes / 2:g} min" if half_minutes else "started"
        logging.getLogger("hivflow").info("%s: %s", stage, state)
        time.sleep(30)


def _end_with_the_run() -> NoReturn:
    while not run_is_over():
        time.sleep(0.5)
    logging.getLogger("hivflow").error("FAILED: %s", RUN_IS_OVER)
    _leave(1)


def _leave(status: int) -> NoReturn:
    """Files are whole or absent, and taking the libraries apart would cost half a second."""
    sys.stderr.flush()
    os._exit(status)
