"""Earlier posteriors, kept so that the report can say what has changed."""

import logging
import shutil
from contextlib import suppress
from pathlib import Path

import xarray as xr

from hivflow._errors import InputError
from hivflow._files import datasets
from hivflow._files.atomic import write_file
from hivflow._workflow.bundle import REMOVED


def previous(folder: Path, fit_key: str) -> xr.DataTree | None:
    """The most recent posterior in a study's `folder` that was made from other inputs."""
    others = [path for path in _entries(folder) if not path.stem.endswith(fit_key[:12])]
    try:
        return datasets.load(others[-1]) if others else None
    except InputError as error:
        logging.getLogger(__name__).warning("No comparison with the earlier fit: %s", error)
        return None


def keep(posterior: Path, folder: Path, fit_key: str) -> None:
    entries = _entries(folder)
    number = int(entries[-1].name[:4]) if entries else 0
    if entries and entries[-1].stem.endswith(fit_key[:12]):
        with suppress(InputError):  # a damaged copy is written again
            datasets.load(entries[-1])
            return
    else:
        number += 1
    write_file(folder / "history" / f"{number:04}-{fit_key[:12]}.nc", posterior.read_bytes())


def _entries(folder: Path) -> list[Path]:
    """A study that was removed from the config, and is back, gets its history back."""
    history, set_aside = folder / "history", REMOVED / folder.name / "history"
    if set_aside.is_dir() and not history.exists():
        shutil.move(set_aside, history)
    return sorted(history.glob("[0-9][0-9][0-9][0-9]-*.nc"))
