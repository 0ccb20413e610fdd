"""The few questions that the papers' claims put to the engine, and the data of a figure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from hivflow import _engine
from hivflow._dynamics.roots import crossings
from hivflow._engine import equilibria, solve
from hivflow._errors import ComputationError
from hivflow._model.load import load_model
from hivflow._model.model import Model
from hivflow._types import Draws, Floats


@dataclass(frozen=True)
class Redrawing:
    """Each panel comes from `lines`, or is a bifurcation diagram of one output, or orbits."""

    caption: str
    panels: Sequence[xr.Dataset]


@cache
def bundled(name: str) -> Model:
    return load_model(name)


def r0(model: Model, **values: float) -> float:
    return float(_engine.r0(model, values)[0])


def r0_elasticities(model: Model, names: Sequence[str], **values: float) -> list[float]:
    row = _engine.elasticities(equilibria(model, values, checked=0), outputs=[]).r0[0]
    return [float(row[list(model.parameters).index(name)]) for name in names]


def threshold(model: Model, parameter: str) -> float:
    """The value at which R0 is 1."""
    grid = np.geomspace(1e-4, 1e3, 50)
    [root] = crossings(lambda values: _engine.r0(model, {parameter: values}) - 1, grid)
    return root


def long_runs(model: Model, values: Draws) -> dict[str, Floats]:
    found = equilibria(model, values)
    if not found.ok.all():
        raise ComputationError(f"{model.name}: no steady state was found for a paper's values.")
    return found.levels()


def long_run(model: Model, **values: float) -> dict[str, float]:
    return {name: float(level[0]) for name, level in long_runs(model, values).items()}


def course(model: Model, times: Floats, **values: float) -> dict[str, Floats]:
    run = solve(model, times, values, start=0.0, rtol=1e-10)
    if not run.ok.all():
        raise ComputationError(f"{model.name}: the simulation of a paper's values failed.")
    return {name: output[0] for name, output in run.outputs.items()}


def lines(
    x: ArrayLike, series: Mapping[str, ArrayLike], x_label: str, y_label: str, **more: str
) -> xr.Dataset:
    """`more` may give a `title`, `x_unit` and `y_unit`. A series with gaps is drawn as points."""
    return xr.Dataset(
        {"y": (("series", "x"), np.array(list(series.values()), dtype=float))},
        coords={"x": np.asarray(x, dtype=float), "series": list(series)},
        attrs={"x_label": x_label, "y_label": y_label, **more},
    )
