"""Trajectories, R0 and endemic levels for each posterior draw."""

import logging
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from hivflow._engine import (
    LongRun,
    Status,
    Trajectories,
    confirm_r0,
    effective_r,
    names,
    remedy,
    shortfalls,
    solve,
    tally,
)
from hivflow._errors import ComputationError
from hivflow._model.bounds import blanked
from hivflow._model.expression import symbols
from hivflow._model.meaning import roles
from hivflow._model.model import Model, draw_count
from hivflow._model.probes import units
from hivflow._study.draws import of_model, select_draws
from hivflow._study.long_run import long_run, origin
from hivflow._study.study import Study
from hivflow._types import Floats
from hivflow._wording import listed

_NOTABLE_CHANGE = 0.02


def project(study: Study, posterior: xr.DataTree) -> xr.Dataset:
    """The contents of projection.nc."""
    draws = select_draws(study, posterior, study.settings.draws)
    if (count := draw_count(draws)) < study.settings.draws and draws:
        message = (
            "%s draws were asked for, but the fit holds %s. Raise sampler.target_ess for more."
        )
        logging.getLogger(__name__).warning(message, study.settings.draws, count)
    return _project(study, study.model, of_model(study.model, draws))


def compare_structures(study: Study, posterior: xr.DataTree) -> xr.DataTree:
    """The same draws in each model under `compare`, one group for each.

    A parameter that the two models share takes the study's value, fitted or not, so that only
    the structure differs.
    """
    draws = select_draws(study, posterior, study.settings.draws)
    values = study.model.resolve(of_model(study.model, draws))
    return xr.DataTree.from_dict(
        {
            f"model_{number}": _project(study, model, of_model(model, values))
            for number, model in enumerate(study.alternatives.values(), start=1)
        }
    )


def time_grid(begin: float, present: float, end: float) -> Floats:
    """Round times, whole units wherever the span allows, and the three that matter."""
    span = end - begin
    step = 1.0 if 20 <= span <= 400 else 10.0 ** math.floor(math.log10(span / 20))
    multiples = np.arange(math.ceil(begin / step), math.floor(end / step) + 1)
    grid = np.clip(np.round(multiples * step, 9), begin, end)
    return np.union1d(grid, [begin, present, end])


def _sizes(
    model: Model, parameters: Mapping[str, Floats], present: float, now: Floats, free: Floats
) -> dict[str, float]:
    """The population now and without infection, if R0 would differ for that of now."""
    people = np.isin(list(model.compartments), roles.in_groups(model, model.compartments))
    sizes = np.array([state[:, people].sum(axis=1) for state in (now, free)])
    with np.errstate(all="ignore"):
        scaled = np.where(people, free * (sizes[0] / sizes[1])[:, None], free)
        both = effective_r(model, parameters, np.full(2, present), np.stack([scaled, free], axis=1))
        ratio = both[:, 0] / both[:, 1]
    known = np.isfinite(ratio)
    if not known.any() or abs(np.median(ratio[known]) - 1) < _NOTABLE_CHANGE:
        return {}
    names = "present_population", "disease_free_population"
    return dict(zip(names, np.median(sizes[:, known], axis=1).tolist(), strict=True))


def _lacks_end(course: Floats) -> bool:
    return bool((np.isnan(course[:, -1]) & ~np.isnan(course[:, 0])).any())


def _project(study: Study, model: Model, parameters: Mapping[str, Floats]) -> xr.Dataset:
    begin, state = origin(study, model, parameters)
    times = time_grid(begin, study.present, study.end)
    solved = solve(model, times, parameters, study.reported(model), initial=state, bounded=True)
    if not solved.ok.any():
        raise ComputationError(
            f"{model.name}: no draw could be projected ({tally(Status, solved.status)}). "
            f"{remedy(solved.status)} With `project_from: endemic`, the model needs a steady state."
        )
    unit = units(model)

    def described(name: str) -> dict[str, str]:
        output = model.outputs[name]
        attrs = {"units": unit[name], "long_name": model.label(name)}
        return attrs | {"topic": output.topic, "group": model.group_of(name) or ""}

    dataset = xr.Dataset(
        coords={
            "draw": np.arange(len(state)),
            "time": ("time", times, {"long_name": "time", "units": model.time_unit}),
            "status": ("draw", names(Status, solved.status)),
        },
        attrs={
            "model": model.name,
            "title": model.title or model.name,
            "present": study.present,
            "project_from": study.settings.project_from,
            "rates_vary": int("t" in symbols(*model.rates)),
            "failed_draws": int((~solved.ok).sum()),
        },
    )
    warnings = list(shortfalls(model, parameters, begin, study.end, state))
    if not solved.ok.all():
        warnings.append(
            f"Some draws fail ({tally(Status, solved.status)}). {remedy(solved.status)}"
        )
    if lacking := [name for name, own in solved.outputs.items() if _lacks_end(own[solved.ok])]:
        warnings.append(
            f"In some draws {listed(lacking)} has no value at the horizon. A count for the year "
            "from then has none if a flow of infections turns negative in that year."
        )
    if warnings:
        dataset.attrs["warnings"] = "\n".join(warnings)
    variables: dict[str, Any] = {}
    if lack := study.lack_of_long_run(model):
        dataset.attrs |= {"periodic": 0, "long_run_withheld": lack}
    else:
        variables |= _long_run(study, model, parameters, solved, dataset, described)
    for name in study.fitted:
        variables[name] = ("draw", parameters[name], {"units": model.parameters[name].unit})
    for name, values in solved.outputs.items():
        variables[name] = (("draw", "time"), values, described(name))
    return dataset.assign(variables)


def _long_run(
    study: Study,
    model: Model,
    parameters: Mapping[str, Floats],
    solved: Trajectories,
    dataset: xr.Dataset,
    described: Callable[[str], dict[str, str]],
) -> dict[str, Any]:
    """R0, R and the endemic levels. What says how to read them is added to the `dataset`."""
    found = long_run(study, model).equilibria(blanked(model, parameters, study.present))
    confirm_r0(found)
    dataset.coords["long_run"] = "draw", names(LongRun, found.status)
    dataset.coords["growth_rate"] = "draw", found.growth, {"units": f"1/{model.time_unit}"}
    dataset.attrs["periodic"] = int(found.forced.any())
    variables: dict[str, Any] = {
        f"endemic_{name}": ("draw", level, described(name))
        for name, level in found.levels().items()
    }
    if not model.infected:
        return variables
    times = solved.times
    states = np.stack([solved.outputs[name] for name in model.compartments], axis=-1)
    over_time = effective_r(model, parameters, times, states)
    variables["r0"] = ("draw", found.r0, {"units": "1", "long_name": "R0"})
    dataset.attrs["r0_at_defaults"] = long_run(study, model).r0()[0]
    variables["r_effective"] = (("draw", "time"), over_time, {"units": "1", "long_name": "R"})
    now = states[:, times == study.present][:, 0]
    dataset.attrs |= _sizes(model, parameters, study.present, now, found.disease_free.state)
    dataset.coords["bistable"] = ("draw", found.bistable)
    dataset.coords["invasion_number"] = ("draw", found.invasion.of_cases)
    dataset.coords["imported"] = ("draw", found.imported)
    dataset.coords["steady_population"] = ("draw", found.disease_free.steady)
    return variables
