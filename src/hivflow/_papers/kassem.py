"""Kassem et al., MTBI-02-13M."""

from functools import partial

import numpy as np

from hivflow._dynamics.roots import crossings
from hivflow._papers.tools import Redrawing, bundled, lines, long_runs, r0_elasticities
from hivflow._papers.verdicts import Result
from hivflow._types import Floats

# Transmission to drivers and to sex workers (section 5).
_RATES = {"highest rates": (3.12, 124.8), "lowest rates": (0.468, 1.872)}
# Table 2: the least and the greatest fall in per cent, at condom use of 10%, 20%, ..., 90%.
_TABLE_2 = {
    "drivers": ((3, 6, 10, 15, 21, 28, 38, 51, 70), (6, 14, 21, 30, 40, 51, 64, 83, 100)),
    "sex_workers": ((5, 10, 16, 23, 31, 40, 51, 64, 80), (5, 11, 18, 26, 35, 45, 58, 79, 100)),
}
_USE = np.linspace(0, 1, 101)


def results(seed: int) -> dict[str, Result]:
    model = bundled("transactional")
    names = [f"{rate}_{group}" for rate in ("beta", "gamma", "mu") for group in model.groups]
    unrounded = {"gamma_drivers": 1 / 8.6, "gamma_sex_workers": 1 / 8.6, "mu_sex_workers": 1 / 24}

    def falls(use: float) -> list[float]:
        return [_fall(g, rates, np.array([use]))[0] for g in model.groups for rates in _RATES]

    by_equation_13 = [_fall_by_equation_13(rates, 0.5) for rates in _RATES]
    return {
        "kassem_elasticities": Result(
            r0_elasticities(model, names), r0_elasticities(model, names, **unrounded)
        ),
        "kassem_condoms_50": Result(falls(0.5), further={"equation_13": by_equation_13}),
        "kassem_condoms_90": Result(falls(0.9)),
        "kassem_halving": Result([_halving(g, r) for g in model.groups for r in reversed(_RATES)]),
    }


def _levels(rates: str, use: Floats) -> dict[str, Floats]:
    """First without condoms, which the paper takes to protect fully."""
    model, unprotected = bundled("transactional"), 1 - np.append(0.0, use)
    betas = zip(model.groups, _RATES[rates], strict=True)
    return long_runs(model, {f"beta_{group}": beta * unprotected for group, beta in betas})


def _fall(group: str, rates: str, use: Floats) -> Floats:
    infected = _levels(rates, use)[f"I_{group}"]
    return np.asarray(1 - infected[1:] / infected[0])


def _halving(group: str, rates: str) -> float:
    fall = partial(_fall, group, rates)
    return crossings(lambda use: fall(use) - 0.5, _USE)[0]


def _fall_by_equation_13(rates: str, use: float) -> float:
    model, levels = bundled("transactional"), _levels(rates, np.array([use]))
    c_m, c_f = (levels[f"I_{g}"] / (levels[f"S_{g}"] + levels[f"I_{g}"]) for g in model.groups)
    mu, psi = (model.resolve()[name] for name in ("mu_drivers", "psi_drivers"))
    beta = _RATES[rates][0] * np.array([1, 1 - use])
    infected = (mu + psi) * c_m / (psi + (1 - c_m) * (beta * c_f + mu) * (1 - c_f))
    return float(1 - infected[1] / infected[0])


def figures(seed: int) -> dict[str, Redrawing]:
    panels = []
    for group, label in bundled("transactional").groups.items():
        series = {rates: _fall(group, rates, _USE) for rates in _RATES}
        for end, printed in zip(("least", "greatest"), _TABLE_2[group], strict=True):
            points = series[f"{end} fall in table 2"] = np.full(len(_USE), np.nan)
            points[10:100:10] = np.array(printed) / 100
        y_label = f"fall in cases among {label}"
        panels.append(lines(_USE, series, "condom use", y_label, x_unit="share", y_unit="share"))
    caption = (
        "After Kassem et al., figures 1 and 2. The lines are the fall in endemic cases that the "
        "paper's model gives, and the points are its table 2."
    )
    return {"kassem_condoms": Redrawing(caption, panels)}
