"""Kribs-Zaleta et al. (2005)."""

import numpy as np

from hivflow._dynamics.roots import crossings
from hivflow._model.expression import evaluate, symbol
from hivflow._model.model import Model
from hivflow._papers.tools import Redrawing, bundled, course, lines, long_run, r0
from hivflow._papers.verdicts import Result

_EARLY, _LATE = 0.26, 0.56  # surveyed in 1990-1991 and in 2000
_COUNTED_DRIVERS = 73_000
_MODELS = {"switch": "trucking_switch", "saturation": "trucking_saturation"}


def results(seed: int) -> dict[str, Result]:
    model = bundled("trucking_switch")
    values = {name: float(value[0]) for name, value in model.resolve().items()}
    level, saturated = long_run(model), long_run(bundled("trucking_saturation"))
    drivers = level["population_drivers"]
    losses = [level["aids_losses_drivers"] / drivers, drivers / level["replacements_needed"]]
    remaining = [
        level["population_sex_workers"] / values["initial_sex_workers"],
        saturated["population_drivers"] / values["jobs_drivers"],
    ]
    early, years = _from_early_survey(), np.linspace(0, 20, 41)
    faster = {name: 3 * value for name, value in values.items() if name.startswith(("mu", "delta"))}
    return {
        "kz_r0": Result([r0(model)]),
        "kz_prevalence": Result([level[f"prevalence_{group}"] for group in model.groups]),
        "kz_losses": Result(losses),
        "kz_populations": Result(remaining),
        "kz_doubling": Result([2 * _COUNTED_DRIVERS]),
        "kz_speed": Result(
            crossings(lambda t: course(early, t)["prevalence_drivers"] - _LATE, years)
        ),
        "kz_r0_if_endemic": Result(
            [_r0_if_endemic(model)],
            further={"with_faster_removal": _r0_if_endemic(model.with_values(faster))},
        ),
    }


def _from_early_survey() -> Model:
    model = bundled("trucking_switch")
    return model.with_values({f"initial_prevalence_{group}": _EARLY for group in model.groups})


def _r0_if_endemic(model: Model) -> float:
    """With the transmission rates at which infections balance exits at the later prevalence."""
    values = model.resolve()
    exits = {g: values[f"mu_{g}"][0] + values[f"delta_{g}"][0] for g in model.groups}
    return r0(model, **{f"beta_{group}": rate / (1 - _LATE) for group, rate in exits.items()})


def figures(seed: int) -> dict[str, Redrawing]:
    years = np.linspace(0, 60, 301)
    runs = {label: course(bundled(name), years) for label, name in _MODELS.items()}
    groups = bundled("trucking_switch").groups
    prevalence = {label: runs["switch"][f"prevalence_{group}"] for group, label in groups.items()}
    numbers = {
        "drivers": runs["switch"]["population_drivers"],
        "sex workers": runs["switch"]["population_sex_workers"],
        "drivers, if recruitment saturates": runs["saturation"]["population_drivers"],
    }
    return {
        "kribs_zaleta_recruitment": _recruitment(),
        "kribs_zaleta_course": Redrawing(
            "The course that Kribs-Zaleta et al. (2005) describe in section 4, with their values.",
            [
                lines(2000 + years, prevalence, "year", "HIV prevalence", y_unit="share"),
                lines(2000 + years, numbers, "year", "people"),
            ],
        ),
        "kribs_zaleta_speed": _speed(),
    }


def _recruitment() -> Redrawing:
    infected = np.linspace(0, 1e6, 201)
    recruits = {}
    for label, name in _MODELS.items():
        model = bundled(name)
        known = {**model.resolve(), "I_drivers": infected}
        [recruits[label]] = evaluate(model.inline([symbol("recruits_drivers")]), known)
    return Redrawing(
        "After Kribs-Zaleta et al. (2005), figures 2 and 4. Recruitment follows the need for "
        "drivers until the pool limits it. With 156,000 jobs, only the left end is ever reached.",
        [lines(infected, recruits, "drivers living with HIV", "drivers recruited a year")],
    )


def _speed() -> Redrawing:
    years = np.linspace(0, 10, 201)
    surveys = np.full(len(years), np.nan)
    surveys[[0, -1]] = _EARLY, _LATE
    series = {
        "with the paper's rates": course(_from_early_survey(), years)["prevalence_drivers"],
        "surveys that it cites": surveys,
    }
    return Redrawing(
        "The rates of Kribs-Zaleta et al. (2005) make prevalence rise far faster than it did "
        "between the surveys that they cite. Both groups start at 26%.",
        [lines(1990 + years, series, "year", "HIV prevalence in drivers", y_unit="share")],
    )
