"""The indicators that every HIV programme reports, by year, and what the data say of them."""

import math
from collections.abc import Mapping
from functools import partial
from itertools import product

import numpy as np
import xarray as xr

from hivflow._distributions.learnt import UNINFORMED, normal_scores, verdict
from hivflow._engine import solve
from hivflow._model.dimensions import GROUP, split_name
from hivflow._model.model import Quantity
from hivflow._model.time_units import YEARS
from hivflow._projection.people import ALL, People
from hivflow._study.draws import of_model, select_draws
from hivflow._study.long_run import origin
from hivflow._study.study import Study
from hivflow._types import STATISTICS, Floats, Integers

_MOST_YEARS, _PRIOR_DRAWS = 200, 400
_MOST_VALUES = 5_000_000  # of one indicator, over draws, years and strata
_MOST_ASSUMED = 0.2
_EVERYBODY = "indicator of everybody"
_UNITS = {
    "living_with_hiv": "people",
    "new_infections": "people",
    "deaths": "people",
    "prevalence": "share",
    "incidence": "per 1,000",
    "treatment_coverage": "share",
}
_UNSOLVED = (
    "A figure is left out if most draws cannot be solved up to it, as where a parameter leaves its "
    "bounds or infections turn negative. The last year's counts need the year after the horizon."
)


def indicators(study: Study, posterior: xr.DataTree) -> xr.Dataset:
    """The contents of indicators.nc."""
    people, outputs = People(study.model), [*study.headline, *study.settings.halve]
    years = _years(study) if study.model.infected else np.empty(0, int)
    cells = math.prod(map(len, people.breakdown.values()))
    count = min(study.settings.draws, max(1_000, _MOST_VALUES // (cells * len(years) + 1)))
    after, levels, size = _values(study, select_draws(study, posterior, count), years, outputs)
    has_counts = people.are_counted(size)
    after = {name: draws for name, draws in after.items() if has_counts or _UNITS[name] != "people"}
    notes = people.notes(has_counts) if len(years) else [_why_none(study)]
    if "new_infections" in after and np.isnan(_intervals(after["new_infections"])).any():
        notes = [*notes, _UNSOLVED]
    labels = {axis: list(rows) for axis, rows in people.breakdown.items()} if after else {}
    found = xr.Dataset(
        {
            name: (("year", *labels, "statistic"), _intervals(draws), {"units": _UNITS[name]})
            for name, draws in after.items()
        },
        {"year": years, **labels, "statistic": list(STATISTICS)},
        {"notes": "\n".join(notes), "has_counts": int(has_counts)},
    ).assign_coords(indicator=list(after), output=list(levels))
    begun = [year for year in years if _time(study, year) <= study.present]
    found.attrs["present"] = max(begun, default=years[0] if len(years) else 0)
    if posterior.attrs["method"] != "mcmc":
        return found

    # What the priors alone would give, now and at the horizon.
    ends = [max(len(begun) - 1, 0), -1] if after else []
    prior = select_draws(study, posterior, _PRIOR_DRAWS, "prior")
    before, prior_levels, _ = _values(study, prior, years[ends], outputs)
    observed = {row.observable for row in study.observations}
    groups = {None, *map(study.model.group_of, observed)}
    observed |= {split_name(name)[0] for name in observed}
    informed = np.zeros([len(after), *map(len, labels.values())], np.int8)
    for index, *cell in np.ndindex(informed.shape):
        name, group = list(after)[index], labels[GROUP][cell[0]] if GROUP in labels else None
        own = before[name][:, :, *cell], after[name][:, ends][:, :, *cell]
        informed[index, *cell] = _is_informed(*own, group in {*groups, ALL})
    if GROUP in labels and "living_with_hiv" in after:
        # A total is no better known than the groups that make up much of it.
        cases = np.nanmedian(after["living_with_hiv"][:, ends[0]], axis=0)
        informed[:, 0] &= (1 - informed[:, 1:]) @ cases[1:] <= _MOST_ASSUMED * cases[0]
    found["informed"] = ("indicator", *labels), informed
    is_known = [
        name in observed
        or _is_informed(prior_levels[name], own, study.model.group_of(name) in groups)
        for name, own in levels.items()
    ]
    found["output_informed"] = "output", np.array(is_known, np.int8)
    return found


def _is_informed(prior: Floats, posterior: Floats, is_measured: bool) -> bool:
    """At any of the times. Of a group in which nothing was measured, partly is not enough."""
    verdicts = set()
    for before, after in zip(prior.T, posterior.T, strict=True):
        before, after = before[np.isfinite(before)], after[np.isfinite(after)]
        if after.size and before.size and np.ptp(before) > 1e-6 * np.abs(before).max():
            scores = normal_scores(before, after)
            verdicts.add(verdict(1 - scores.var(), scores.mean()))
    return "informed" in verdicts or (is_measured and bool(verdicts - {UNINFORMED}))


def _years(study: Study) -> Integers:
    """Those that begin within the projection, if there are two or more."""
    if study.model.time_unit not in YEARS:
        return np.empty(0, int)
    begin = study.start if study.settings.project_from == "start" else study.present
    scale, first = YEARS[study.model.time_unit], study.clock.origin or 0
    near = np.arange(math.floor(first + begin * scale), math.ceil(first + study.end * scale) + 1)
    years = near[[begin <= _time(study, year) <= study.end + 1e-9 for year in near.tolist()]]
    return years[:: len(years) // _MOST_YEARS + 1] if len(years) > 1 else np.empty(0, int)


def _why_none(study: Study) -> str:
    if not study.model.infected:
        cause = "the model does not say who is infected. List those under `infected`"
    elif study.model.time_unit not in YEARS:
        cause = f"they are by year. Give the model a `time_unit` of {', '.join(YEARS)}"
    else:
        cause = "the projection does not take in the start of two years. Raise `horizon`"
    return f"The standard indicators are withheld, since {cause}."


def _time(study: Study, year: float) -> float:
    if study.clock.knows_dates:
        return study.clock.at_year(float(year))
    return year / YEARS[study.model.time_unit]


def _values(
    study: Study, draws: Mapping[str, Floats], years: Integers, outputs: list[str]
) -> tuple[dict[str, Floats], dict[str, Floats], float]:
    """The indicators, the `outputs` now and at the horizon, and the population at its largest.

    The indicators are over (draw, year, ...).
    """
    people = People(study.model)
    rows = [[(axis, labels) for labels in own.values()] for axis, own in people.breakdown.items()]
    selections = [dict(choice) for choice in product(*rows)] if len(years) else []
    wanted = {
        f"indicator {name} {index}": Quantity(expression)
        for index, selection in enumerate(selections)
        for name, expression in people.totals(selection).items()
    }
    starts, ends = ([_time(study, year + step) for year in years] for step in (0, 1))
    times = np.union1d([*starts, *ends], [study.present, study.end])
    parameters = of_model(study.model, draws)
    begin, state = origin(study, study.model, parameters)
    wanted[_EVERYBODY] = Quantity(people.totals({})["people"])
    model, asked = study.model.observing(wanted), [*wanted, *outputs]
    up_to = partial(solve, model, parameters=parameters, outputs=asked, start=begin, initial=state)
    run = up_to(times=times, bounded=True).outputs
    if np.isnan(run[_EVERYBODY]).any():  # perhaps only in the year that begins at the horizon
        is_within = times <= study.end
        for name, values in up_to(times=times[is_within], bounded=True).outputs.items():
            run[name][:, is_within] = values
    size = float(np.nan_to_num(_intervals(np.fmax.reduce(run[_EVERYBODY], axis=1))[0]))

    def at(name: str, moments: list[float]) -> Floats:
        each = [run[f"indicator {name} {index}"] for index in range(len(selections))]
        found = np.stack([values[:, times.searchsorted(moments)] for values in each], axis=-1)
        return found.reshape(*found.shape[:2], *map(len, rows))

    levels = {
        name: run[name][:, times.searchsorted([study.present, study.end])] for name in outputs
    }
    if not selections:
        return {}, levels, size
    infections, deaths, at_risk = (
        (at(name, ends) - at(name, starts)).clip(min=0)
        for name in ("infections", "deaths", "at_risk")
    )
    cases, kinds = at("cases", starts), {flow.kind for flow in model.flows}
    has_rates, has_infections = not people.unknown_population, "infection" in kinds
    with np.errstate(all="ignore"):
        found = {
            "living_with_hiv": (True, cases),
            "new_infections": (has_infections, infections),
            "deaths": ("disease_death" in kinds, deaths),
            "prevalence": (has_rates, cases / at("people", starts)),
            "incidence": (
                has_rates and has_infections,
                1_000 * infections / (at_risk * YEARS[model.time_unit]),
            ),
            "treatment_coverage": (bool(model.treated), at("treated", starts) / cases),
        }
    return {name: values for name, (is_known, values) in found.items() if is_known}, levels, size


def _intervals(draws: Floats) -> Floats:
    """Over the draws that have a value. Unknown unless most of them have."""
    is_known = 2 * np.isfinite(draws).sum(axis=0) > len(draws)
    usable = np.where(is_known, np.where(np.isfinite(draws), draws, np.nan), 0)
    found = np.nanquantile(usable, list(STATISTICS.values()), axis=0)
    return np.moveaxis(np.where(is_known, found, np.nan), 0, -1)
