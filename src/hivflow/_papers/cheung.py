"""Cheung (2010), whose p is b/removal, a entrants/(removal x population) and c1 mu/removal."""

import numpy as np
import xarray as xr

from hivflow._dynamics.bifurcation import bifurcation
from hivflow._model.model import Model
from hivflow._papers.tools import (
    Redrawing,
    bundled,
    course,
    lines,
    long_run,
    long_runs,
    r0,
    threshold,
)
from hivflow._papers.verdicts import Result
from hivflow._types import Floats

_A, _C1, _REMOVAL, _POPULATION = 0.3, 1.86, 0.007, 11e6
_DUTCH = {"share_bi": 0.005 / _A, "share_homo": 0.015 / _A}
_LARGER = {"share_bi": 0.015 / _A, "share_homo": 0.075 / _A}
_NEW_CASES, _LIVING_WITH_HIV = 1_700, 14_500
_DEATHS_WITH_CURE = 0.005
_P_LABEL, _S_LABEL = "scaled contact rate p", "scaled susceptible population s"


def results(seed: int) -> dict[str, Result]:
    def bound(d: float, shares: dict[str, float]) -> float:
        return _threshold_p("three_groups", d=d, **shares) / _C1

    dutch, cure = bundled("one_group"), bundled("cure").with_values({"removal": _DEATHS_WITH_CURE})
    entry = float(dutch.resolve()["entrants"][0]) / (_REMOVAL * _POPULATION)
    shrunk = long_run(_scaled("one_group"), b=0)["S"]
    steady = dutch.with_values(
        {"b": _NEW_CASES / _LIVING_WITH_HIV, "entrants": dutch.resolve()["mu"][0] * _POPULATION}
    )
    three = _scaled("three_groups", **_DUTCH)
    endemic = long_run(three, b=10 * _REMOVAL)
    events = _imperfect_vaccine().swap_dims(event="event_kind")
    backward, fold = (events.sel(event_kind=kind) for kind in ("backward", "fold"))
    return {
        "cheung_threshold": Result([_threshold_p("one_group")]),
        "cheung_three_groups": Result([bound(1, _DUTCH), _threshold_p("three_groups", **_DUTCH)]),
        "cheung_bisexual_factor": Result([bound(2, _DUTCH), bound(5, _DUTCH)]),
        "cheung_larger_minorities": Result([bound(1, _LARGER), bound(2.4, _LARGER)]),
        "cheung_entry_rate": Result([entry], [entry / 10], {"millions": shrunk / 1e6}),
        "cheung_vaccine": Result(
            [_threshold_p("vaccine", coverage=0.9)],
            further={"at_80_percent": _threshold_p("vaccine", coverage=0.8)},
        ),
        "cheung_cure": Result([r0(cure, cure_rate=0.1) / r0(cure, cure_rate=0)]),
        "cheung_dies_out": Result([r0(steady, removal=rate) for rate in (_REMOVAL, 0.02)]),
        "cheung_endemic": Result([endemic[name] / _POPULATION for name in three.compartments]),
        "cheung_backward": Result(
            [fold["event_r0"].item()],
            further={
                "threshold": backward["event_value"].item(),
                "fold": fold["event_value"].item(),
            },
        ),
    }


def _scaled(name: str, **values: float) -> Model:
    """A model with the thesis's scaled values, its slip in the entry rate included."""
    scaled = {"removal": _REMOVAL, "mu": _C1 * _REMOVAL, "entrants": _A * _REMOVAL * _POPULATION}
    return bundled(name).with_values(scaled | values)


def _threshold_p(name: str, **values: float) -> float:
    return threshold(_scaled(name, **values), "b") / _REMOVAL


def _imperfect_vaccine() -> xr.Dataset:
    return bifurcation(bundled("imperfect_vaccine"), "beta", (0, 0.7))


def _uninfected(model: Model, p: Floats) -> Floats:
    levels = long_runs(model, {"b": p * _REMOVAL})
    uninfected = [levels[name] for name in model.compartments if name not in model.infected]
    return np.asarray(np.sum(uninfected, axis=0) / _POPULATION)


def figures(seed: int) -> dict[str, Redrawing]:
    p, wide = np.linspace(0, 10, 201), np.linspace(0, 100, 401)
    structures = {
        "one group": _scaled("one_group"),
        "three groups": _scaled("three_groups", **_DUTCH),
        "three groups, d = 5": _scaled("three_groups", d=5, **_DUTCH),
    }
    coverages = {
        f"{c:.0%} vaccinated": _scaled("vaccine", coverage=c) for c in (0.1, 0.5, 0.8, 0.9)
    }
    return {
        "cheung_outbreak": _outbreak(),
        "cheung_groups": Redrawing(
            "After Cheung (2010), figures 2.4, 2.6 and 2.8. Infection persists to the right of "
            "each corner. The thesis's scaled values are used.",
            [lines(p, {k: _uninfected(m, p) for k, m in structures.items()}, _P_LABEL, _S_LABEL)],
        ),
        "cheung_vaccine": Redrawing(
            "After Cheung (2010), figure 3.3. Vaccination raises the contact rate at which "
            "infection can persist.",
            [
                lines(
                    wide,
                    {k: _uninfected(m, wide) for k, m in coverages.items()},
                    _P_LABEL,
                    _S_LABEL,
                )
            ],
        ),
        "cheung_cure": _cure(),
        "cheung_backward": Redrawing(
            "The backward bifurcation of model 1.11 in Cheung (2010), with illustrative values. "
            "Between the fold and R0 = 1, an established epidemic persists.",
            [_imperfect_vaccine().sel(output="prevalence")],
        ),
    }


def _outbreak() -> Redrawing:
    years = np.linspace(0, 20, 201)
    runs = {f"R0 = {b:g}": course(bundled("sir"), years, b=b) for b in (0.1, 1, 5)}
    return Redrawing(
        "After Cheung (2010), figure 1.2. In a closed population an outbreak passes, and leaves "
        "some people uninfected.",
        [
            lines(years, {key: run[name] for key, run in runs.items()}, "infectious periods", label)
            for name, label in (("S", "susceptible people"), ("I", "infected people"))
        ],
    )


def _cure() -> Redrawing:
    b = np.linspace(0, 1.5, 301)
    series = {
        f"cure rate {rate:g}": _uninfected(
            _scaled("cure", removal=_DEATHS_WITH_CURE, cure_rate=rate), b / _REMOVAL
        )
        for rate in (0.01, 0.05, 0.1)
    }
    return Redrawing(
        "After Cheung (2010), figures 3.6 and 3.7, but against the contact rate itself, whose "
        "scale does not depend on the cure. A faster cure raises the threshold.",
        [lines(b, series, "contact rate b (1/year)", "scaled uninfected, s + r")],
    )
