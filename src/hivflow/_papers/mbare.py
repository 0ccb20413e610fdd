"""Mbare (2021)."""

import numpy as np

from hivflow._dynamics.bifurcation import bifurcation
from hivflow._dynamics.landscape import landscape
from hivflow._engine import equilibria, r0_parts
from hivflow._papers.tools import Redrawing, bundled, course, lines, r0, r0_elasticities, threshold
from hivflow._papers.verdicts import Result

_KAPPAS = (0.2, 0.5, 0.99)


def results(seed: int) -> dict[str, Result]:
    model = bundled("occupational")
    parts = _parts(float(model.resolve()["beta"][0]))
    agreeing = ("beta", "delta", "kappa", "alpha_2", "gamma_drivers", "gamma_others")
    ends = [course(model, np.array([10.0]), kappa=kappa) for kappa in _KAPPAS]
    infected = [sum(end[name][0] for name in model.infected) for end in ends]
    return {
        "mbare_r0": Result([r0(model)], further={**parts, "threshold": threshold(model, "beta")}),
        "mbare_elasticities": Result(r0_elasticities(model, agreeing)),
        "mbare_other_elasticities": Result(r0_elasticities(model, ("rho", "alpha_1", "mu"))),
        "mbare_drivers_lead": Result([parts["drivers"] / parts["others"]]),
        "mbare_kappa": Result([infected[-1] / infected[0]]),
        "mbare_direction": Result([landscape(model).elimination.r0 or np.nan]),
    }


def _parts(beta: float) -> dict[str, float]:
    found = equilibria(bundled("occupational"), {"beta": beta}, checked=0)
    return {group: part.part for group, part in r0_parts(found).items()}


def figures(seed: int) -> dict[str, Redrawing]:
    model, betas, years = bundled("occupational"), np.linspace(0.1, 12, 8), np.linspace(0, 30, 301)
    parts = [_parts(beta) for beta in betas]
    series = {label: [part[group] for part in parts] for group, label in model.groups.items()}
    series["both: R0"] = [sum(part.values()) for part in parts]
    runs = {f"kappa = {kappa}": course(model, years, kappa=kappa) for kappa in _KAPPAS}
    return {
        "mbare_r0": Redrawing(
            "After Mbare (2021), figure 2, with the bifurcation that the paper derives. Drivers "
            "account for most of R0, and no endemic state exists below R0 = 1. The paper's table "
            "has a transmission rate of 0.4.",
            [
                lines(betas, series, "transmission rate, beta (1/year)", "part of R0"),
                bifurcation(model, "beta", (0, betas[-1])).sel(output="prevalence"),
            ],
        ),
        "mbare_kappa": Redrawing(
            "After Mbare (2021), figures 3 and 4. A higher kappa makes other men less infectious. "
            "The paper's table has 0.99.",
            [
                lines(
                    years, {key: run[name] for key, run in runs.items()}, "year", each.description
                )
                for name, each in model.compartments.items()
                if model.group_of(name)
            ],
        ),
    }
