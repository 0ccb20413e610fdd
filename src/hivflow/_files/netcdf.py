"""Trees of numbers and text as netCDF-4, straight through HDF5.

The layout is that of xarray's h5netcdf engine, which takes several times as long over each
variable, and a result has hundreds. Appendix B of the netCDF User's Guide describes it.
"""

from collections.abc import Collection, Hashable, Iterator, Mapping
from itertools import count
from typing import IO, Any

import h5py
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable."
_NOT_ITS_DIMENSION = "_nc4_non_coord_"  # before a variable that only shares a dimension's name
_ID, _IDS = "_Netcdf4Dimid", "_Netcdf4Coordinates"
_HIDDEN = {_ID, _IDS, "_NCProperties", "CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"}


def write(tree: xr.DataTree, file: IO[bytes]) -> None:
    with h5py.File(file, "w", track_order=True) as root:
        _write_group(root, tree, {}, count())
        origin = f"version=2,hdf5={h5py.version.hdf5_version},h5py={h5py.__version__}"
        root.attrs["_NCProperties"] = np.bytes_(origin)


def _write_group(
    group: Any, node: xr.DataTree, above: Mapping[Hashable, tuple[int, Any]], ids: Iterator[int]
) -> None:
    """`above` has the number and the HDF5 scale of each dimension of the enclosing groups."""
    data = node.to_dataset(inherit=False)
    stored = {}
    for name, variable in data.variables.items():
        clashes = name in data.dims and (variable.dims != (name,) or name in above)
        stored[name] = _write_values(group, f"{_NOT_ITS_DIMENSION * clashes}{name}", variable)
    scales = dict(above)
    for name, size in data.sizes.items():
        if name not in above:
            is_variable = name in stored and data.variables[name].dims == (name,)
            scale = stored[name] if is_variable else _create(group, str(name), (size,), ">f4")
            scale.make_scale(name if is_variable else f"{_NO_VARIABLE}{size:10}")
            scale.attrs[_ID] = number = np.int32(next(ids))
            scales[name] = int(number), scale
    labels = {str(k): set(data.variables[k].dims) for k in data.coords if k not in data.dims}
    unused = set(labels)
    for name, variable in data.variables.items():
        dimensions, attributes = [scales[dim] for dim in variable.dims], dict(variable.attrs)
        if dimensions:
            stored[name].attrs[_IDS] = np.array([number for number, _ in dimensions], np.int32)
        for axis, (_, scale) in enumerate(dimensions):
            if scale is not stored[name]:
                h5py.h5ds.attach_scale(stored[name].id, scale.id, axis)
        fitting = sorted(label for label, dims in labels.items() if dims <= set(variable.dims))
        if fitting and name not in data.coords:
            attributes["coordinates"] = " ".join(fitting)
            unused -= set(fitting)
        _write_attributes(stored[name], attributes)
    loose = {"coordinates": " ".join(sorted(unused))} if unused else {}
    _write_attributes(group, {**data.attrs, **loose})
    for name, child in node.children.items():
        _write_group(group.create_group(name, track_order=True), child, scales, ids)


def _write_values(group: Any, name: str, variable: xr.Variable) -> Any:
    values, kind = variable.values, variable.dtype.kind
    if kind not in "fiubUO" or "/" in name:
        raise TypeError(f"netCDF cannot hold {name}, of type {values.dtype}")
    if kind in "UO":
        values = values.astype(object).view(h5py.string_dtype())
    values = values.view(np.int8) if kind == "b" else values
    missing = values.dtype.type(np.nan) if kind == "f" else None
    stored = _create(group, name, values.shape, values.dtype, data=values, fillvalue=missing)
    if kind == "f":
        stored.attrs["_FillValue"] = np.array([missing])
    if kind == "b":
        stored.attrs["dtype"] = "bool"
    return stored


def _create(group: Any, name: str, shape: tuple[int, ...], dtype: Any, **options: Any) -> Any:
    if 0 in shape:  # only an unlimited dimension can be empty
        options["maxshape"] = tuple(size or None for size in shape)
    return group.create_dataset(name, shape, dtype, track_order=True, **options)


def _write_attributes(target: Any, attributes: Mapping[Any, Any]) -> None:
    stored = target.attrs
    for key, value in attributes.items():
        if isinstance(value, str):
            stored[key] = str(value)
        elif (numbers := np.atleast_1d(value)).dtype.kind in "fiu":
            stored[key] = numbers
        else:
            raise TypeError(f"the attribute {key} must be text or numbers, not {value!r}")


def read(file: Any, lazily: bool, groups: Collection[str] | None = None) -> xr.DataTree:
    """From an HDF5 file, which has to stay open if values are read `lazily`."""
    return xr.DataTree.from_dict(dict(_read_groups(file, {}, lazily, groups)))


def _read_groups(
    group: Any, above: Mapping[int, str], lazily: bool, groups: Collection[str] | None = None
) -> Iterator[tuple[str, xr.Dataset]]:
    members, names, variables = dict(group.items()), dict(above), {}
    arrays = {name: each for name, each in members.items() if isinstance(each, h5py.Dataset)}
    for name, array in list(arrays.items()):
        if array.is_scale:
            names[int(array.attrs[_ID])] = name
            if array.attrs["NAME"].startswith(_NO_VARIABLE.encode()):
                del arrays[name]
    for name, array in arrays.items():
        if array.is_scale and array.ndim == 1:
            dims = [name]
        elif _IDS in array.attrs:
            dims = [names[number] for number in array.attrs[_IDS]]
        else:  # slower, and the only way with some writers
            dims = [axis[0].name.rpartition("/")[2] for axis in array.dims]
        if h5py.check_string_dtype(array.dtype):
            values: Any = np.asarray(array.asstr("utf-8")[()]).astype(str)
        else:
            values = indexing.LazilyIndexedArray(_Stored(array)) if lazily else array[()]
        variable = xr.Variable(dims, values, _read_attributes(array))
        variables[name.removeprefix(_NOT_ITS_DIMENSION)] = variable
    stored = xr.Dataset(variables, attrs=_read_attributes(group))
    data = xr.decode_cf(stored, decode_times=False, decode_timedelta=False)
    yield group.name, data if lazily else data.load()
    for name, child in members.items():
        if isinstance(child, h5py.Group) and (groups is None or name in groups):
            yield from _read_groups(child, names, lazily)


def _read_attributes(source: Any) -> dict[str, Any]:
    stored = source.attrs
    return {key: _plain(stored[key]) for key in stored if key not in _HIDDEN}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.shape == (1,):
        value = value[0]
    if isinstance(value, h5py.Empty):
        return ""
    return value.decode() if isinstance(value, bytes) else value


class _Stored(BackendArray):
    def __init__(self, array: Any) -> None:
        self._array, self.shape, self.dtype = array, array.shape, array.dtype

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._array.__getitem__)
