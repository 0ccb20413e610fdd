"""Results as netCDF files that say what made them."""

import errno
import os
import shutil
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import xarray as xr

from hivflow._errors import Place
from hivflow._files.atomic import replacing, write_file

FORMAT_VERSION = 1
_MOST_BYTES_IN_MEMORY = 100_000_000
_AS_STORED = {"decode_times": False, "decode_timedelta": False}
# Some cluster file systems have no locks, and none is needed: a file is replaced, never changed.
_WITHOUT_LOCKS = {"driver_kwds": {"locking": False}}


def save(result: xr.Dataset | xr.DataTree, path: Path, provenance: Mapping[str, object]) -> None:
    tree = xr.DataTree(result) if isinstance(result, xr.Dataset) else result.copy()
    for node in tree.subtree:
        node.attrs = {**node.attrs, **provenance, "format_version": FORMAT_VERSION}
    # HDF5 can crash, rather than raise, when a disk fills up. So a result goes through memory
    # or, if that would double a large job's memory, is written only where there is room.
    if tree.nbytes < _MOST_BYTES_IN_MEMORY:
        write_file(path, tree.to_netcdf(engine="h5netcdf"))
        return
    with replacing(path) as scratch:
        if shutil.disk_usage(scratch.parent).free < 1.1 * tree.nbytes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        with scratch.open("wb+") as file:
            tree.to_netcdf(file, engine="h5netcdf")


def load(path: Path, lazily: bool = False) -> xr.DataTree:
    """A plain dataset is the root of the tree. `lazily` reads values only as they are used."""
    read: Callable[..., xr.DataTree] = (
        partial(xr.open_datatree, cache=False) if lazily else xr.load_datatree
    )
    place = Place(str(path))
    try:
        tree = read(path, engine="h5netcdf", **_AS_STORED, **_WITHOUT_LOCKS)
    except (OSError, ValueError, KeyError) as error:
        raise place.error(f"cannot be read ({error}). Delete it, and run again.") from error
    if tree.attrs.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise place.error("a later hivflow wrote this. Upgrade hivflow, or delete the file.")
    return tree
