"""A study's dynamics, at the median of its posterior."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr

from hivflow._dynamics.bifurcation import bifurcation, telling_parameter
from hivflow._dynamics.course import r_over_time, switch_times
from hivflow._dynamics.diseases import diseases
from hivflow._dynamics.formula import r0_formula
from hivflow._dynamics.labels import output_coordinates, words
from hivflow._dynamics.landscape import Landscape, landscape
from hivflow._dynamics.notes import notes
from hivflow._dynamics.orbits import convergence, phase_portrait
from hivflow._dynamics.summaries import shortcomings
from hivflow._dynamics.switches import switches
from hivflow._engine import r0_parts, steady_outputs
from hivflow._errors import HivflowError
from hivflow._model.model import Model
from hivflow._study.draws import posterior_medians
from hivflow._study.long_run import long_run, origin
from hivflow._study.study import Study

_TIMES, _STARTS = 201, 32


def dynamics(study: Study, posterior: xr.DataTree) -> xr.DataTree:
    """A group is left out if it does not apply to the model, or if it fails and a note says so."""
    if lack := study.lack_of_long_run():
        return xr.DataTree(xr.Dataset(attrs={"time": study.present, "notes": lack}))
    medians = {name: float(value[0]) for name, value in posterior_medians(study, posterior).items()}
    model = study.model.with_values(medians)
    analysis = long_run(study, model)
    start = tuple(analysis.start(model.resolve())[0]) if analysis.start else ()
    view = landscape(model := analysis.restarted(), study.present, start)
    remarks = list(notes(model, view, study.present))
    groups = {"equilibria": _equilibria(view)}
    if parts := r0_parts(view.found):
        groups["r0_parts"] = xr.Dataset(
            {
                key: ("group", [getattr(part, key) for part in parts.values()])
                for key in ("label", "part", "alone")
            },
            coords={"group": list(parts)},
        )
    if len(each := diseases(model, study.present)) > 1:
        groups["diseases"] = xr.Dataset(
            {
                key: ("disease", [getattr(disease, key) for disease in each.values()])
                for key in ("r0", "invasion_number")
            },
            coords={"disease": words(list(each))},
        )
    for name, compute in _analyses(study, analysis.model, model, view).items():
        try:
            groups[name] = _led_by(study, compute())
            remarks.extend(shortcomings(name, groups[name]))
        except HivflowError as error:
            remarks.append(f"The {name.replace('_', ' ')} is left out. {error}")
    formula = r0_formula(view.found)
    root = xr.Dataset(
        {"median": ("parameter", list(medians.values()))},
        coords={"parameter": words(list(medians))},
        attrs={
            "time": study.present,
            "r0": view.r0,
            "r0_formula": formula.text if formula else "",
            "r0_latex": formula.latex if formula else "",
            "long_run": view.long_run.name.lower(),
            "bistable": int(view.bistable),
            "direction": view.elimination.direction or "",
            "elimination_r0": view.elimination.r0 or np.nan,
            "prevalence_r0": view.elimination.prevalence_r0 or np.nan,
            "notes": "\n".join(remarks),
        },
    )
    return xr.DataTree.from_dict({"/": root, **groups})


def _analyses(
    study: Study, model: Model, restarted: Model, view: Landscape
) -> dict[str, Callable[[], xr.Dataset]]:
    now = study.present
    begin, initial = origin(study, model, {})
    times = np.linspace(begin, study.end, _TIMES)
    analyses: dict[str, Callable[[], xr.Dataset]] = {}
    if not view.found.forced[0]:
        if parameter := telling_parameter(view.found.model, study.fitted):
            analyses["bifurcation"] = partial(bifurcation, restarted, parameter, time=now)
        if len(model.compartments) > 1:
            analyses["phase_portrait"] = partial(phase_portrait, restarted, time=now)
        analyses["convergence"] = partial(
            convergence, restarted, starts=_STARTS, seed=study.seed, time=now
        )
    if switches(model):
        analyses["switch_times"] = partial(switch_times, model, times, initial=initial)
    if model.infected:
        analyses["r_over_time"] = partial(r_over_time, model, times, initial=initial)
    return analyses


def _led_by(study: Study, dataset: xr.Dataset) -> xr.Dataset:
    """Figures show the study's own headline outputs, where those have a steady level."""
    shown = [name for name in study.headline if name in steady_outputs(study.model)][:2]
    return dataset.assign_attrs(shown=" ".join(shown)) if shown and "level" in dataset else dataset


def _equilibria(view: Landscape) -> xr.Dataset:
    model, listed = view.found.model, view.equilibria
    outputs = steady_outputs(model)
    levels = np.reshape([list(e.levels.values()) for e in listed], (len(listed), len(outputs)))
    size = len(view.found.equations.unknowns) - len(view.found.equations.conserved)
    spectra = np.full((len(listed), size), np.nan, dtype=complex)
    for row, equilibrium in zip(spectra, listed, strict=True):
        row[: len(equilibrium.eigenvalues)] = equilibrium.eigenvalues[:size]
    rate = {"units": f"1/{model.time_unit}"}
    return xr.Dataset(
        {
            "kind": ("equilibrium", words([equilibrium.kind for equilibrium in listed])),
            "stability": ("equilibrium", words([equilibrium.stability for equilibrium in listed])),
            "level": (("equilibrium", "output"), levels),
            "eigenvalue_real": (("equilibrium", "mode"), spectra.real, rate),
            "eigenvalue_imaginary": (("equilibrium", "mode"), spectra.imag, rate),
        },
        coords=output_coordinates(model, outputs),
    )
