"""Medians and 95% intervals, and the Monte Carlo error of those of the headline figures."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from hivflow._engine import solve
from hivflow._inference.predictor import Values
from hivflow._inference.sampler.diagnostics import varies
from hivflow._model.model import draw_count
from hivflow._study.draws import of_model
from hivflow._study.long_run import long_run
from hivflow._study.study import Study
from hivflow._types import STATISTICS, Floats


def variable(
    dims: str | tuple[str, ...], data: object, long_name: str, units: str = ""
) -> xr.Variable:
    array = np.asarray(data)
    if array.dtype == bool:  # netCDF has none
        array = array.astype(np.int8)
    return xr.Variable(dims, array, {"long_name": long_name, "units": units})


def intervals(draws: Floats) -> Floats:
    """The `STATISTICS` of each column of (draw, column), without the draws that failed."""
    result = np.full((draws.shape[1], len(STATISTICS)), np.nan)
    for index, column in enumerate(draws.T):
        if (known := column[~np.isnan(column)]).size:
            # Interpolation would turn an infinite R0 into NaN.
            result[index] = np.quantile(known, list(STATISTICS.values()), method="inverted_cdf")
    return result


def labels(study: Study, name: str) -> tuple[str, str]:
    """The description and the unit of R0 or of something that has a prior."""
    if name == "r0":
        return "basic reproduction number", "1"
    if declared := study.model.parameters.get(name):
        return study.model.label(name), declared.unit
    users = sorted(
        key for key, value in study.settings.likelihoods.items() if value.setting == name
    )
    return f"extra spread of the data on {', '.join(users)}" if users else study.label(name), ""


def summarise(study: Study, quantities: Values, chains: int) -> xr.Dataset:
    """The parameters and R0 in `quantities`, and the level of every output that they lead to."""
    figures = {name: (name, column, *labels(study, name)) for name, column in quantities.items()}
    for kind, levels in _levels(study, quantities).items():
        for name, level in levels.items():
            label = f"{study.model.label(name)}, {kind} level"
            column = np.broadcast_to(level, draw_count(quantities))
            figures[f"{kind}_{name}"] = (name, column, label, study.units[name])
    subjects, columns, descriptions, units = zip(*figures.values(), strict=True)
    by_statistic = ("figure", "statistic")
    errors = [_monte_carlo_errors(column.reshape(chains, -1)) for column in columns]
    return xr.Dataset(
        {
            "estimate": variable(by_statistic, intervals(np.transpose(columns)), "estimate"),
            "mcse": variable(by_statistic, errors, "Monte Carlo standard error"),
            "missing": variable(
                "figure", np.isnan(columns).mean(axis=1), "draws without a value", "share"
            ),
            "subject": variable("figure", subjects, "parameter or output"),
            "label": variable("figure", descriptions, "description"),
            "unit": variable("figure", units, "unit"),
        },
        {"figure": list(figures), "statistic": list(STATISTICS)},
        {"present": study.present},
    )


def _levels(study: Study, values: Values) -> dict[str, Mapping[str, Floats]]:
    """Outputs at the present if the data are dated, and in the long run if they are not."""
    parameters = of_model(study.model, values)
    dated = {row.time is not None for row in study.observations}
    levels: dict[str, Mapping[str, Floats]] = {}
    if dated != {True} and study.model.infected and study.has_long_run:
        levels["endemic"] = long_run(study).equilibria(parameters).levels()
    if True in dated or not levels:
        run = solve(study.model, [study.present], parameters, study.reported(), start=study.start)
        levels["present"] = {name: path[:, 0] for name, path in run.outputs.items()}
    return levels


def _monte_carlo_errors(chains: Floats) -> list[float]:
    from arviz_stats.base import array_stats  # slow to import, and the report needs none of it

    if not varies(chains):
        return [0.0] * len(STATISTICS)
    # Without the draws that failed the chains differ in length, and are read as one.
    usable = chains[~np.isnan(chains)][None] if np.isnan(chains).any() else chains
    with np.errstate(all="ignore"):
        return [
            float(array_stats.mcse(usable, method="quantile", prob=level))
            for level in STATISTICS.values()
        ]
