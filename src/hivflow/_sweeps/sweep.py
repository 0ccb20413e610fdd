"""A sweep in chunks, and their merger.

The work is cut into batches of grid points, and of the lines along the lever on which thresholds
are found. Batches do not depend on the number of chunks, so neither does any result.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from hivflow._errors import ComputationError
from hivflow._interventions.grid import Axis, Sweep
from hivflow._model.model import Model
from hivflow._study import givens
from hivflow._study.study import Study
from hivflow._sweeps.goals import goals, has_goals
from hivflow._sweeps.outcomes import QUANTILES, Outcomes
from hivflow._sweeps.summary import summarised
from hivflow._types import Floats, Integers

_ROWS_PER_BATCH = 4_000
# A larger result is kept in single precision, which halves the memory that its merger takes.
_MOST_DOUBLE_VALUES = 25_000_000
_FITTED = "fitted "


def whole_sweep(study: Study, posterior: xr.DataTree, name: str) -> xr.Dataset:
    indices = range(study.chunk_count(name))
    return merge_sweep(study, name, (sweep_chunk(study, posterior, name, i) for i in indices))


def sweep_chunk(study: Study, posterior: xr.DataTree, name: str, index: int) -> xr.Dataset:
    """One of the `chunk_count` parts of the sweep of an intervention or a package."""
    sweep = study.sweep(name)
    outcomes = Outcomes(study, sweep, posterior)
    runs, draws = outcomes.runs, outcomes.draws
    lines = sweep.size // len(sweep.lever.values) if has_goals(study) else 0
    batches = [("point", points) for points in _batches(sweep.size, draws)]
    batches += [("line", points) for points in _batches(lines, draws)]
    count = study.chunk_count(name)

    parts: dict[str, list[xr.Dataset]] = {}
    for dim, points in batches[index::count]:
        # The lever varies slowest, so the first points have each value of the other settings.
        settings = _settings_at(sweep, points)
        variables = outcomes.at(settings) if dim == "point" else outcomes.thresholds(settings)
        parts.setdefault(dim, []).append(xr.Dataset(variables, {dim: points}))
    chunk = xr.Dataset(coords={"time": outcomes.times}, attrs={"chunk": index, "chunks": count})
    for dim, datasets in parts.items():
        chunk.update(xr.concat(datasets, dim))
    if index == 0:
        chunk.update(outcomes.baseline())
        chunk.update({_FITTED + key: ("draw", values) for key, values in runs.fitted.items()})
        for key, given in givens.of_settings(sweep.members).items():
            chunk[f"drawn_{given.name}"] = "draw", runs.given[key], {"long_name": given.label}
    return chunk


def merge_sweep(study: Study, name: str, chunks: Iterable[xr.Dataset]) -> xr.Dataset:
    """The whole sweep. Each chunk is read once, so a generator keeps one in memory at a time."""
    sweep = study.sweep(name)
    lengths = {"point": sweep.size, "line": sweep.size // len(sweep.lever.values)}
    whole: dict[Hashable, xr.Variable] = {}
    seen, expected = [], 1
    for chunk in chunks:
        seen.append(int(chunk.attrs["chunk"]))
        expected = int(chunk.attrs["chunks"])
        whole["time"] = chunk["time"].variable.compute()
        _fill(whole, chunk, lengths)
    if sorted(seen) != list(range(expected)):
        raise ComputationError(
            f'the sweep "{name}" has {expected} chunks, but got those numbered {sorted(seen)}. '
            "Run the sweep again."
        )
    return summarised(study, sweep, _on_grid(study, sweep, whole))


def _batches(count: int, draws: int) -> list[Integers]:
    size = max(1, _ROWS_PER_BATCH // draws)
    return [np.arange(first, min(first + size, count)) for first in range(0, count, size)]


def _settings_at(sweep: Sweep, points: Integers) -> dict[str, Floats]:
    positions = np.unravel_index(points, [len(axis.values) for axis in sweep.axes])
    return {
        axis.parameter: np.array(axis.values)[position]
        for axis, position in zip(sweep.axes, positions, strict=True)
    }


def _fill(
    whole: dict[Hashable, xr.Variable], chunk: xr.Dataset, lengths: Mapping[str, int]
) -> None:
    paired = [part for part in chunk.data_vars.values() if part.dims == ("point", "draw")]
    is_large = sum(lengths["point"] * part.sizes["draw"] for part in paired) > _MOST_DOUBLE_VALUES
    for name, part in chunk.data_vars.items():
        dim = str(part.dims[0])
        if dim not in lengths:
            whole[name] = xr.Variable(part.dims, part.values, part.attrs)
            continue
        if name not in whole:
            halved = is_large and dim == "point" and part.dtype == np.float64
            empty = np.empty((lengths[dim], *part.shape[1:]), np.float32 if halved else part.dtype)
            whole[name] = xr.Variable(part.dims, empty, part.attrs)
        whole[name].data[chunk[dim].values] = part.values


def _on_grid(study: Study, sweep: Sweep, whole: dict[Hashable, xr.Variable]) -> xr.Dataset:
    grid = [axis for axis in sweep.axes if axis.is_dimension]
    spans: dict[Hashable, Sequence[Axis]] = {"point": grid, "line": grid[1:]}
    model = study.model
    coords = {axis.name: _coordinate(axis, model) for axis in sweep.axes} | {
        "draw": xr.Variable("draw", np.arange(whole["status"].sizes["draw"])),
        "quantile": xr.Variable("quantile", list(QUANTILES)),
        "time": xr.Variable("time", whole.pop("time").values, {"units": model.time_unit}),
    }
    if has_goals(study):
        coords["goal"] = xr.Variable("goal", np.array(list(goals(study)), object))
    variables = {}
    for key in sorted(map(str, whole)):
        variable = whole[key]
        if (axes := spans.get(variable.dims[0])) is not None:
            dims = (*(axis.name for axis in axes), *variable.dims[1:])
            shape = (*(len(axis.values) for axis in axes), *variable.shape[1:])
            variable = xr.Variable(dims, variable.data.reshape(shape), variable.attrs)
            variable = variable.transpose("draw", ..., missing_dims="ignore")
        elif key.startswith(_FITTED):
            key = key.removeprefix(_FITTED)
            if quantity := model.parameters.get(key):
                variable.attrs = {"long_name": model.label(key), "units": quantity.unit}
            key = f"parameter_{key}" if key in coords or key in whole else key
        variables[key] = variable
    return xr.Dataset(variables, coords)


def _coordinate(axis: Axis, model: Model) -> xr.Variable:
    units, words = f"1/{model.time_unit}" if axis.setting.is_rate else "share", axis.long_name
    if name := axis.member.changed:
        declared = {**model.definitions, **model.parameters}[model.input_cells(name)[0]]
        units = declared.unit if axis.member.level == "value" else "1"
        words = words.removesuffix(name) + (declared.description or name)
    attrs = {"long_name": words, "units": units}
    if axis.is_dimension:
        return xr.Variable(axis.name, np.array(axis.values), attrs)
    return xr.Variable((), axis.values[0], attrs)
