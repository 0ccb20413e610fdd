"""The outputs whose sensitivity is analysed, and whether their parameters may be ranked."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from hivflow._engine import SAMPLE, solve, steady_outputs
from hivflow._model.cohorts import with_cohorts
from hivflow._model.model import Model, draw_count
from hivflow._study.long_run import long_run, origin
from hivflow._study.sensitivity import KINDS, OutputKind
from hivflow._study.study import Study
from hivflow._types import Booleans, Floats, Integers
from hivflow._wording import listed

RTOL = 1e-8
# Variation below these is the solvers' rounding, which would get indices like any other.
_RELATIVE_NOISE, _ABSOLUTE_NOISE = 1e-6, 1e-10
_ROWS_AT_ONCE, _VALUES_AT_ONCE = 16_384, 16_384_000
_REASONS = {
    "undefined": "No value is defined for",
    "failed_draws": "Some model runs gave no value, so nothing is ranked, for",
    "no_variance": "There is no variation to explain in",
    "not_converged": "The indices are too uncertain to rank for",
}


def projected(study: Study) -> tuple[list[str], float]:
    """The observables whose projection is analysed, and the time at which."""
    settings = study.settings.sensitivity
    names = study.headline if settings.projected is None else settings.projected
    return list(dict.fromkeys(names)), study.end if settings.at is None else settings.at


def available(study: Study, kinds: Sequence[OutputKind]) -> Sequence[OutputKind]:
    """Those of the kinds of output that the study has."""
    return kinds if study.has_long_run else [kind for kind in kinds if kind == "projected"]


def observables(study: Study, kind: OutputKind) -> Sequence[str]:
    """Those that a kind of output has a value of."""
    if kind == "projected":
        return projected(study)[0]
    return steady_outputs(study.model) if kind == "endemic" else ()


def labels(study: Study, kinds: Sequence[OutputKind] = KINDS) -> dict[str, str]:
    """The outputs in order, with words for each."""
    model, time, kinds = study.model, projected(study)[1], available(study, kinds)
    when = {"endemic": "the long run", "projected": f"{model.time_unit} {time:.5g}"}
    return ({"r0": "R0"} if "r0" in kinds else {}) | {
        f"{kind}_{name}": f"{model.label(name)} in {when[kind]}"
        for kind in kinds
        for name in observables(study, kind)
    }


def drawn_from(study: Study) -> str:
    """What the study's draws are draws of."""
    if not study.fitted:
        return "fixed values"
    return "posterior" if study.observations else "priors"


def batches(parameters: Mapping[str, Floats], size: int) -> Iterator[dict[str, Floats]]:
    for first in range(0, draw_count(parameters), size):
        yield {name: column[first : first + size] for name, column in parameters.items()}


def most_rows(model: Model) -> int:
    """How many runs to start at once, which bounds the memory of their states."""
    return min(_ROWS_AT_ONCE, _VALUES_AT_ONCE // len(with_cohorts(model).compartments))


def evaluate_outputs(
    study: Study,
    parameters: Mapping[str, Floats],
    kinds: Sequence[OutputKind] = KINDS,
    checked: int = SAMPLE,
) -> Floats:
    """Shape (draws, outputs). So many long runs of each batch are `checked` by simulation."""
    parts, kinds = batches(parameters, most_rows(study.model)), available(study, kinds)
    return np.vstack([_evaluate(study, batch, kinds, checked) for batch in parts])


def _evaluate(
    study: Study, parameters: Mapping[str, Floats], kinds: Sequence[OutputKind], checked: int
) -> Floats:
    model, (names, time) = study.model, projected(study)
    columns: list[Floats] = []
    if "endemic" in kinds:
        found = long_run(study).equilibria(parameters, checked)
        columns += [found.r0] if "r0" in kinds else []
        columns += found.levels(steady_outputs(model)).values()
    elif "r0" in kinds:
        columns.append(long_run(study).r0(parameters))
    if names and "projected" in kinds:
        start, state = origin(study, model, parameters, checked)
        run = solve(
            model, [time], parameters, names, start=start, initial=state, rtol=RTOL, bounded=True
        )
        columns += run.outputs.values()
    return np.column_stack(columns)


def is_zero(values: Floats) -> Booleans:
    return np.asarray(np.abs(values) <= _ABSOLUTE_NOISE)


def varies(mean: Floats, sd: Floats) -> Booleans:
    return np.asarray(sd > _RELATIVE_NOISE * np.abs(mean) + _ABSOLUTE_NOISE)


def judged(
    failed: Integers, runs: Integers | int, varying: Booleans, precise: Booleans
) -> np.ndarray:
    """The status of each output: the first reason not to rank that applies, or `ok`."""
    conditions = [failed == runs, failed > 0, ~varying, ~precise]
    return np.select(conditions, list(_REASONS), "ok").astype(object)


def frame(
    study: Study,
    parameters: Sequence[str],
    status: np.ndarray,
    failed: Integers,
    distribution: str,
    notes: Iterable[str] = (),
    kinds: Sequence[OutputKind] = KINDS,
) -> xr.Dataset:
    """What every sensitivity dataset has."""
    outputs = labels(study, kinds)
    words = [study.label(name) for name in parameters]
    reasons = [
        f"{reason} {listed(np.array(list(outputs))[status == name])}."
        for name, reason in _REASONS.items()
        if (status == name).any() and parameters
    ]
    if lack := study.lack_of_long_run():
        reasons.append(lack)
    elif not study.model.infected:
        reasons.append("The model does not say who is infected, so it has no R0.")
    if not parameters:
        reasons.append("No parameter of the model varies, so there is nothing to rank.")
    return xr.Dataset(
        {
            "status": ("output", status, {"long_name": "whether the parameters may be ranked"}),
            "failed": ("output", failed, {"long_name": "model runs without a value", "units": "1"}),
        },
        coords={
            "output": np.array(list(outputs), object),
            "parameter": np.array(parameters, str).astype(object if parameters else str),
            "output_label": ("output", np.array(list(outputs.values()), object)),
            "parameter_label": ("parameter", np.array(words, object if parameters else str)),
        },
        attrs={"distribution": distribution, "notes": "\n".join([*reasons, *notes])},
    )
