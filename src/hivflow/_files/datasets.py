"""Results as netCDF files that say what made them."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import xarray as xr

from hivflow._errors import Place
from hivflow._files.atomic import write_file

FORMAT_VERSION = 1


def save(result: xr.Dataset | xr.DataTree, path: Path, provenance: Mapping[str, object]) -> None:
    tree = xr.DataTree(result) if isinstance(result, xr.Dataset) else result.copy()
    for node in tree.subtree:
        node.attrs = {**node.attrs, **provenance, "format_version": FORMAT_VERSION}
    # Through memory, because HDF5 can crash, rather than raise, when a disk fills up.
    write_file(path, tree.to_netcdf(engine="h5netcdf"))


def load(path: Path, lazily: bool = False) -> xr.DataTree:
    """A plain dataset is the root of the tree. `lazily` reads values only as they are used."""
    read: Callable[..., xr.DataTree] = (
        partial(xr.open_datatree, cache=False) if lazily else xr.load_datatree
    )
    place = Place(str(path))
    try:
        tree = read(path, engine="h5netcdf", decode_times=False, decode_timedelta=False)
    except (OSError, ValueError, KeyError) as error:
        raise place.error(f"cannot be read ({error}). Delete it, and run again.") from error
    if tree.attrs.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise place.error("a later hivflow wrote this. Upgrade hivflow, or delete the file.")
    return tree
