"""Elasticities of every output to every parameter, over the posterior and at its medians."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from hivflow._engine import EVERY_DRAW, SAMPLE, elasticities
from hivflow._model.expression import ordered
from hivflow._model.model import Model
from hivflow._sensitivity import outputs
from hivflow._sensitivity.forward import projected_elasticities
from hivflow._study.draws import of_model, posterior_medians, select_draws
from hivflow._study.long_run import long_run
from hivflow._study.study import Study
from hivflow._types import Floats

# Draws × parameters² in one batch: each draw has the change of every parameter for every other.
_BATCH_VALUES = 250_000


def local(study: Study, posterior: xr.DataTree) -> xr.Dataset:
    """The contents of local.nc."""
    model = study.model
    draws = of_model(model, select_draws(study, posterior, study.settings.draws))
    medians, factors = posterior_medians(study, posterior), study.factors(model.parameters)
    size = max(1, _BATCH_VALUES // max(1, len(model.parameters) * len(factors)))
    size = max(1, min(size, outputs.most_rows(model) // max(1, len(factors))))
    is_sound = not study.has_long_run or (
        long_run(study).equilibria({n: c[:SAMPLE] for n, c in draws.items()}).is_shortcut_sound
    )
    checked = 0 if is_sound else EVERY_DRAW
    each = np.concatenate(
        [_elasticities(study, part, checked) for part in outputs.batches(draws, size)]
    )
    [point] = _elasticities(study, medians, checked)
    levels = outputs.evaluate_outputs(study, draws, checked=checked)
    each[outputs.is_zero(levels)] = np.nan
    point[outputs.is_zero(outputs.evaluate_outputs(study, medians, checked=checked)[0])] = np.nan

    failed = (~np.isfinite(levels)).sum(axis=0)
    defined = np.isfinite(each).any(axis=2).mean(axis=0)
    status = np.select([defined == 0, failed > 0], ["undefined", "failed_draws"], "ok")
    result = outputs.frame(
        study,
        list(factors),
        status.astype(object),
        failed,
        outputs.drawn_from(study),
        _notes(model, defined),
    )
    resolved = model.resolve(medians)
    values = [resolved[names[0]][0] if len(names) == 1 else np.nan for names in factors.values()]
    fitted = np.isin([names[0] for names in factors.values()], study.fitted).astype(np.int8)
    for name, dims, data, words in (
        ("elasticity", ("draw", "output", "parameter"), each, "elasticity"),
        ("point_elasticity", ("output", "parameter"), point, "elasticity at the medians"),
        ("defined", ("output",), defined, "share of draws with elasticities"),
        ("fitted", ("parameter",), fitted, "the parameter has a prior"),
    ):
        result[name] = (dims, data, {"long_name": words, "units": "1"})
    result["point_estimate"] = ("parameter", values, {"long_name": "median or fixed value"})
    return result.assign_coords(draw=np.arange(len(each)))


def _elasticities(study: Study, parameters: Mapping[str, Floats], checked: int) -> Floats:
    """Shape (draws, outputs, parameters)."""
    model = study.model
    factors = study.factors(model.parameters)
    result = projected_elasticities(study, parameters)
    if study.has_long_run:
        found = elasticities(long_run(study).equilibria(parameters, checked), factors=factors)
        steady = np.stack([found.r0, *found.levels.values()], axis=1)
        result = np.concatenate([steady, result], axis=1)
    dates = set(_dates(model))
    result[..., np.array([not dates.isdisjoint(own) for own in factors.values()], bool)] = np.nan
    return result


def _dates(model: Model) -> list[str]:
    """The parameters that are compared with the time, or with another such parameter."""
    nodes = ordered(model.rates)
    pairs = [{arg.name for arg in node.args} for node in nodes if node.op == "sub"]
    pairs = [pair for pair in pairs if pair <= {"t", *model.parameters}]
    dates = {"t"}
    while more := {name for pair in pairs if pair & dates for name in pair} - dates:
        dates |= more
    return [name for name in model.parameters if name in dates]


def _notes(model: Model, defined: Floats) -> Iterator[str]:
    if dates := _dates(model):
        yield f"One per cent of a date means nothing, so these are left out: {', '.join(dates)}."
    if ((defined > 0) & (defined < 1)).any():
        yield "Where an output is zero in some draws, its elasticities are over the others."
