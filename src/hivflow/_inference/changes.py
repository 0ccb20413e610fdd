"""What changed since the previous fit of a study: its inputs, its rows and its figures."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from pydantic import ValidationError

from hivflow._distributions.likelihoods import check_row
from hivflow._distributions.walks import RandomWalk
from hivflow._inference.fit import stored_draws
from hivflow._inference.posterior import with_r0
from hivflow._inference.predictive import Prediction, describe_rows
from hivflow._inference.predictor import Predictor
from hivflow._inference.revisions import changed_rows
from hivflow._inference.summary import summarise, variable
from hivflow._observations.rows import Observation
from hivflow._study.draws import continued
from hivflow._study.settings import StudySettings
from hivflow._study.study import Study
from hivflow._types import STATISTICS

# Among some dozens of numbers, two standard errors would flag a false move in most updates.
_STANDARD_ERRORS = 3
_INPUTS = {"fit_seed": "seed", "fit_code": "hivflow or a library"}


def what_changed(study: Study, posterior: xr.DataTree, earlier: xr.DataTree | None) -> xr.DataTree:
    """Compare `posterior`, the study's present fit, with the one before it."""
    verdict = {key: posterior.attrs[key] for key in ("converged", "convergence")}
    if earlier is None or not {"summary", "posterior"} <= earlier.children.keys():
        return xr.DataTree(xr.Dataset(attrs={"has_earlier": 0, **verdict}))
    inputs = list(changed_inputs(earlier.attrs, posterior.attrs))
    replay = _earlier_study(study, earlier, inputs)
    rows = changed_rows(earlier, posterior)
    before = earlier["summary"].to_dataset()
    if replay and before.present != study.present:
        before = _at_present(replay, earlier, study.present)
    if rows.sizes["row"]:
        rows = rows.merge(_surprise(study, replay, earlier, rows))
        inputs.insert(0, "data")
    attributes = {
        **verdict,
        "has_earlier": 1,
        "changed": "\n".join(inputs),
        "earlier_converged": earlier.attrs["converged"],
        "notes": "\n".join(_notes(earlier, replay, rows, before.present, study.present)),
    }
    figures = _figures(study, before, posterior["summary"].to_dataset())
    groups = {"/": xr.Dataset(attrs=attributes), "figures": figures}
    return xr.DataTree.from_dict(groups | ({"rows": rows} if rows.sizes["row"] else {}))


def changed_inputs(earlier: Mapping[Any, Any], now: Mapping[Any, Any]) -> Iterator[str]:
    """The inputs that changed, such as "priors.beta". Data count by rows, not by file names."""
    # Earlier releases stored the hash of the model's files alone.
    if all(earlier.get(key) != now[key] for key in ("fit_model", "fit_model_content")):
        yield "model"
    then, tables = (json.loads(each.get("fit_tables", "{}")) for each in (earlier, now))
    yield from (
        f"table {path}" for path in sorted(tables) if then.get(path, tables[path]) != tables[path]
    )
    yield from (name for key, name in _INPUTS.items() if earlier[key] != now[key])
    old, new = json.loads(earlier["fit_settings"]), json.loads(now["fit_settings"])
    for key in sorted((old.keys() | new.keys()) - {"model", "data"}):
        was, became = old.get(key), new.get(key)
        if isinstance(was, dict) and isinstance(became, dict):
            names = sorted(was.keys() | became.keys())
            yield from (f"{key}.{name}" for name in names if was.get(name) != became.get(name))
        elif was != became:
            yield key


def has_rows_of(study: Study, fit: xr.DataTree) -> bool:
    """Whether a fit is to the study's data. Early releases stored the rows, but no hash of them."""
    if "fit_rows" in fit.attrs:
        return bool(fit.attrs["fit_rows"] == study.rows_key)
    rows = describe_rows(Predictor(study, study.observations))
    groups = {"observed_data": rows[["value"]], "constant_data": rows.drop_vars("value")}
    return not changed_rows(fit, xr.DataTree.from_dict(groups)).sizes["row"]


def _earlier_study(study: Study, earlier: xr.DataTree, inputs: list[str]) -> Study | None:
    """The study in which the earlier draws mean what they meant, if today's model can be it."""
    try:
        settings = StudySettings.model_validate(json.loads(earlier.attrs["fit_settings"]))
    except ValidationError:  # written by another version
        return None
    # Today's model has today's fixed values in it, and no longer knows the defaults behind them.
    newly_set = study.settings.set.keys() - settings.set.keys() - settings.priors.keys()
    start = study.clock.time(settings.start)
    moved = study.clock.origin is not None and start != study.start
    retabled = any(name.startswith("table ") for name in inputs) or any(
        not isinstance(value, float) and value != other.set.get(name)
        for one, other in ((settings, study.settings), (study.settings, settings))
        for name, value in one.set.items()
    )
    walks = [
        {n: p for n, p in each.priors.items() if isinstance(p, RandomWalk)}
        for each in (settings, study.settings)
    ]
    then, now = ({name: (walk.first, walk.every) for name, walk in each.items()} for each in walks)
    if "model" in inputs or retabled or then != now or newly_set or moved or start > study.present:
        return None
    update = {"likelihoods": study.settings.likelihoods | settings.likelihoods}
    present = earlier["summary"].attrs["present"]
    model = study.model.with_values(
        {
            n: v
            for n, v in settings.set.items()
            if isinstance(v, float) and v != study.settings.set.get(n)
        }
    )
    return replace(
        study, model=model, settings=settings.model_copy(update=update), moved_present=present
    )


def _at_present(replay: Study, earlier: xr.DataTree, present: float) -> xr.Dataset:
    """The earlier fit's figures at today's present, so that time passing is not called a change."""
    moved = replace(replay, moved_present=present)
    return summarise(
        moved,
        with_r0(moved, continued(moved, stored_draws(earlier), present)),
        earlier["posterior"].sizes["chain"],
    )


def _surprise(
    study: Study, replay: Study | None, earlier: xr.DataTree, rows: xr.Dataset
) -> xr.Dataset:
    """The earlier fit's prediction of each row that is new or revised; NaN where it makes none."""
    positions = {
        index: study.observations[position]
        for index, position in enumerate(rows["position"].values)
        if position >= 0 and replay and _can_predict(replay, study.observations[position])
    }
    predictor = Predictor(replay or study, list(positions.values()))
    if positions:
        prediction = Prediction.of(
            predictor, continued(predictor.study, stored_draws(earlier)), "update"
        )
    else:
        prediction = Prediction.of_nothing(predictor)
    checks = prediction.checks().assign_coords(row=np.array(list(positions), dtype=int))
    return checks.reindex(row=rows["row"], fill_value={"surprising": 0})


def _can_predict(replay: Study, row: Observation) -> bool:
    likelihood = replay.settings.likelihoods.get(row.variable)
    needed = {name for name, _ in likelihood.fitted_settings.values()} if likelihood else set()
    in_time = row.time is None or row.time >= replay.start
    return in_time and needed <= replay.settings.priors.keys() and not check_row(likelihood, row)


def _figures(study: Study, before: xr.Dataset, after: xr.Dataset) -> xr.Dataset:
    shown = {*study.unknowns.priors, *study.effects, "r0", *study.headline}
    after = after.isel(figure=np.flatnonzero(after["subject"].isin(list(shown))))
    before = before[["estimate", "mcse"]].reindex(figure=after["figure"])
    move = (after["estimate"] - before["estimate"]).values
    error = _STANDARD_ERRORS * np.hypot(before["mcse"].values, after["mcse"].values)
    within = abs(move) <= error + 1e-9 * abs(after["estimate"].values)
    dims = ("figure", "statistic")
    return xr.Dataset(
        {
            "before": variable(dims, before["estimate"], "earlier estimate"),
            "after": variable(dims, after["estimate"], "present estimate"),
            "monte_carlo_error": variable(dims, error, "the largest move that chance explains"),
            "within_error": variable(dims, within, "the move is smaller than Monte Carlo error"),
            **{name: after[name].variable for name in ("subject", "label", "unit")},
        },
        {"figure": after["figure"].values, "statistic": list(STATISTICS)},
    )


def _notes(
    earlier: xr.DataTree, replay: Study | None, rows: xr.Dataset, then: float, now: float
) -> Iterator[str]:
    changes = rows["change"].values
    if not earlier.attrs["converged"]:
        yield "The earlier fit had not converged, so its figures are unreliable."
    if then != now:
        yield f"The earlier figures refer to the time {then:g}, and the present ones to {now:g}."
    if not (judged := changes != "removed").any():
        return
    if replay is None:
        yield "The model or its fixed values changed, so the earlier fit cannot judge the new rows."
        return
    yield "New rows are judged under the earlier fit, with the priors and likelihoods that it had."
    if "revised" in changes:
        yield "That fit saw the revised rows' old values, so it is no independent test of them."
    if count := np.isnan(rows["p_value"].values[judged]).sum():
        yield f"The earlier fit cannot judge {count} of them: they need settings that it lacked."
