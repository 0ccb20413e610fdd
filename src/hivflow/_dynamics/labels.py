"""Names, units and labels that the datasets of the dynamics share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hivflow._model.model import Model
from hivflow._model.probes import units
from hivflow._types import Floats

_MOST_SHOWN = 2


def output_coordinates(model: Model, names: Sequence[str]) -> dict[str, Any]:
    unit = units(model)
    return {
        "output": list(names),
        "unit": ("output", [unit[name] for name in names]),
        "label": (
            "output",
            [model.label(name) for name in names],
        ),
    }


def leading_outputs(model: Model, among: Sequence[str]) -> list[str]:
    """What to draw if nobody chose: the first shares, or else the infected, or else anything."""
    unit = units(model)
    shares = [name for name in among if unit[name] == "share" and name in model.observables]
    infected = [name for name in among if name in model.infected]
    return (shares or infected or list(among))[:_MOST_SHOWN]


def stacked(levels: Mapping[str, Floats]) -> Floats:
    """With the outputs as the last axis."""
    return np.stack(list(levels.values()), axis=-1)


def time_coordinate(model: Model, times: Floats) -> tuple[str, Floats, dict[str, str]]:
    return "time", times, {"units": model.time_unit, "long_name": "time"}


def words(values: Sequence[object]) -> np.ndarray:
    """An array that stays one of text when it is empty."""
    return np.array(values, dtype=str)
