"""Between one variable for each stratum, as analyses have them, and one over its dimensions."""

from collections.abc import Callable, Hashable, Mapping
from itertools import compress, product
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from hivflow._files.layout import Layout, Placed, cell_name, is_walk_axis

_Result = TypeVar("_Result", xr.Dataset, xr.DataTree)
_AXES, _EXISTING = "strata", "existing_strata"


def gathered(result: _Result, layout: Layout) -> _Result:
    """A stratum that does not exist is NaN."""
    return _in_each_group(result, lambda data: _gathered(data, layout)) if layout.cells else result


def scattered(result: _Result) -> _Result:
    """The reverse of `gathered`, from what that leaves in the attributes."""
    groups = result.subtree if isinstance(result, xr.DataTree) else [result]
    if any(_AXES in each.attrs for group in groups for each in group.variables.values()):
        return _in_each_group(result, _scattered)
    return result


def _in_each_group(result: _Result, change: Callable[[xr.Dataset], xr.Dataset]) -> _Result:
    if isinstance(result, xr.Dataset):
        return change(result)
    groups = {node.path: change(node.to_dataset(inherit=False)) for node in result.subtree}
    return xr.DataTree.from_dict(groups)


def _gathered(data: xr.Dataset, layout: Layout) -> xr.Dataset:
    families: dict[Hashable, list[tuple[Placed, xr.Variable]]] = {}
    used: dict[str, dict[str, None]] = {}
    for name in data.data_vars:
        placed = layout.find(str(name))
        families.setdefault(placed.array, []).append((placed, data.variables[name]))
        for axis, label in placed.stratum.items():
            used.setdefault(axis, {})[label] = None
    if not used:
        return data
    labels = {
        axis: [*{**dict.fromkeys(layout.labels.get(axis, ())), **seen}]
        for axis, seen in used.items()
    }
    variables = {key: _stacked(cells, labels, layout) for key, cells in families.items()}
    coords = {a: np.array(seen, float if is_walk_axis(a) else str) for a, seen in labels.items()}
    return xr.Dataset(variables, {**data.coords.variables, **coords}, data.attrs)


def _stacked(
    cells: list[tuple[Placed, xr.Variable]], labels: Mapping[str, list[str]], layout: Layout
) -> xr.Variable:
    (_, name, of, stratum), first = cells[0]
    if not stratum:
        return first
    axes = list(stratum)
    shape = [len(labels[axis]) for axis in axes]
    values = np.full((*first.shape, *shape), np.nan, np.result_type(first.dtype, np.float32))
    exists = np.zeros(shape, int)
    for placed, variable in cells:
        index: Any = tuple(labels[axis].index(placed.stratum[axis]) for axis in axes)
        values.T[index[::-1]], exists[index] = variable.values.T, 1
    attrs = {**first.attrs, _AXES: "\n".join(axes)}
    if "long_name" in attrs:
        attrs["long_name"] = attrs["long_name"].replace(layout.words(name), layout.words(of))
    if "baseline" in attrs:
        attrs["baseline"] = layout.find(attrs["baseline"]).array
    if not exists.all():
        attrs[_EXISTING] = "".join(map(str, exists.flat))
    return xr.Variable((*first.dims, *axes), values, attrs)


def _scattered(data: xr.Dataset) -> xr.Dataset:
    variables: dict[Hashable, xr.Variable] = {}
    used: set[str] = set()
    for name in data.data_vars:
        variable = data.variables[name]
        if _AXES not in variable.attrs:
            variables[name] = variable
            continue
        attrs = dict(variable.attrs)
        used.update(axes := attrs.pop(_AXES).split("\n"))
        labels = [[_label(value) for value in data[axis].values] for axis in axes]
        positions = list(product(*(range(len(each)) for each in labels)))
        for index in compress(positions, map(int, attrs.pop(_EXISTING, "1" * len(positions)))):
            stratum = [labels[axis][position] for axis, position in enumerate(index)]
            cell = variable.isel(dict(zip(axes, index, strict=True)))
            cell.attrs = attrs | {
                key: change(attrs[key], stratum)
                for key, change in _FOR_A_CELL.items()
                if key in attrs
            }
            variables[cell_name(str(name), stratum)] = cell
    coords = {name: each for name, each in data.coords.variables.items() if name not in used}
    return xr.Dataset(variables, coords, data.attrs)


_FOR_A_CELL: dict[str, Callable[[str, list[str]], str]] = {
    "long_name": lambda words, labels: ", ".join([words, *labels]),
    "baseline": cell_name,
}


def _label(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)
