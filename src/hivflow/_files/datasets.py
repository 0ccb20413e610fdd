"""Results as netCDF files that say what made them."""

import errno
import io
import os
import shutil
from collections.abc import Collection, Mapping
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

import h5py
import xarray as xr

from hivflow._errors import Place
from hivflow._files import netcdf
from hivflow._files.atomic import replacing, write_file
from hivflow._files.strata import scattered

FORMAT_VERSION = 1
_MOST_BYTES_IN_MEMORY = 100_000_000


def save(result: xr.Dataset | xr.DataTree, path: Path, provenance: Mapping[str, object]) -> None:
    tree = xr.DataTree(result) if isinstance(result, xr.Dataset) else result.copy()
    for node in tree.subtree:
        node.attrs = {**node.attrs, **provenance, "format_version": FORMAT_VERSION}
    # HDF5 can crash, rather than raise, when a disk fills up. So a result goes through memory
    # or, if that would double a large job's memory, is written only where there is room.
    if tree.nbytes < _MOST_BYTES_IN_MEMORY:
        content = io.BytesIO()
        netcdf.write(tree, content)
        write_file(path, content.getbuffer())
        return
    with replacing(path) as scratch:
        if shutil.disk_usage(scratch.parent).free < 1.1 * tree.nbytes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        with scratch.open("wb+") as file:
            netcdf.write(tree, file)


def attributes(path: Path) -> dict[str, object]:
    """What a file says of itself, which is nothing if it cannot be read."""
    with suppress(OSError, KeyError, RuntimeError), _opened(path) as file:
        return dict(file.attrs)
    return {}


def _opened(path: Path) -> Any:
    try:
        # Some cluster file systems have no locks, and a file that never changes needs none.
        return h5py.File(path, locking=False)
    except OSError:
        return h5py.File(path)  # as it must be if this process has it open with a lock


def load(path: Path, lazily: bool = False, groups: Collection[str] | None = None) -> xr.DataTree:
    """A plain dataset is the root of the tree. `lazily` reads values only as they are used.

    With `groups`, no other is read. Each stratum becomes a variable of its own, as in analyses.
    """
    place = Place(str(path))
    if not path.is_file():
        raise place.error("there is no such file. Check the path, or run the workflow.")
    try:
        file = _opened(path)
        with nullcontext() if lazily else file:
            tree = netcdf.read(file, lazily, groups)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise place.error(f"cannot be read ({error}). Delete it, and run again.") from error
    if tree.attrs.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise place.error("a later hivflow wrote this. Upgrade hivflow, or delete the file.")
    return scattered(tree)
