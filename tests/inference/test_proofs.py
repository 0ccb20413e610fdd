"""Whole fits against answers that were found another way."""

import csv
from pathlib import Path

import calibration
import numpy as np
import pytest
from sampler_studies import SURVEY_SIZE, Oscillator
from scipy import special

from hivflow._inference.fit import fit, stored_draws
from hivflow._inference.sampler import tempered
from hivflow._study.load import load_config

SCHOOL = """
parameters: {beta: 2, gamma: 0.4}
compartments: {S: 762, I: 1, R: 0}
infected: [I]
flows:
  - {from: S, to: I, rate: beta * S * I / 763, kind: infection}
  - {from: I, to: R, rate: gamma * I}
"""


def test_the_boarding_school_posterior_is_the_published_one(study, write, outside_data):
    with (outside_data / "boarding_school" / "cases.csv").open() as file:
        days = [f"{day},I,{row['in_bed']}" for day, row in enumerate(csv.DictReader(file), 1)]
    tree = fit(
        study(
            "\n".join(["time,observable,value", *days]),
            model=str(write("school.yaml", SCHOOL)),
            priors={
                "beta": {"dist": "normal", "mean": 2, "sd": 1, "lower": 0},
                "gamma": {"dist": "normal", "mean": 0.4, "sd": 0.5, "lower": 0},
                "phi_inv": {"dist": "exponential", "rate": 5},
            },
            likelihoods={"I": {"dist": "negative_binomial", "dispersion": "phi_inv"}},
            sampler={},
        )
    )
    # The case study of Grinsztajn et al., with more digits by quadrature.
    known = {
        "beta": (1.7349, 0.0528),
        "gamma": (0.5420, 0.0454),
        "r0": (3.2224, 0.2759),
        "phi_inv": (0.1375, 0.0748),
    }
    for name, (mean, sd) in known.items():
        assert float(tree["posterior"][name].mean()) == pytest.approx(mean, abs=0.05 * sd)
        assert float(tree["posterior"][name].std()) == pytest.approx(sd, rel=0.06)
    assert tree.attrs["converged"]
    assert 0 < tree.attrs["solver_error"] < 0.01


def test_the_south_african_fit_agrees_with_importance_sampling_and_says_what_it_learnt():
    study = load_config(Path(__file__).parents[2] / "config.yaml").studies["south_africa"]
    tree = fit(study)
    random, priors = np.random.default_rng(1), study.settings.priors
    drawn = {n: p.median * random.lognormal(0, p.sigma, 1_000_000) for n, p in priors.items()}
    a, b = (
        drawn[f"beta_{g}"] / (drawn[f"mu_{g}"] + drawn[f"delta_{g}"])
        for g in ("drivers", "sex_workers")
    )
    drawn["r0"] = np.sqrt(a * b)
    excess = np.maximum(a * b - 1, 1e-12)
    endemic = {
        "prevalence_drivers": excess / (b + a * b),
        "prevalence_sex_workers": excess / (a + a * b),
    }
    weights = special.softmax(
        sum(
            row.n * row.value * np.log(endemic[row.observable])
            + row.n * (1 - row.value) * np.log1p(-endemic[row.observable])
            for row in study.observations
        )
    )
    for name, values in drawn.items():
        mean, ours = weights @ np.log(values), np.log(tree["posterior"][name].values)
        sd = np.sqrt(weights @ (np.log(values) - mean) ** 2)
        assert ours.mean() == pytest.approx(mean, abs=0.06 * sd)
        assert ours.std() == pytest.approx(sd, rel=0.04)
    assert float(tree["posterior/r0"].median()) == pytest.approx(1 / (1 - 0.56), abs=0.04)

    verdicts = tree["learning/verdict"].to_series()
    assert set(verdicts[["r0", "beta_drivers", "beta_sex_workers"]]) == {"informed"}
    assert set(verdicts[["mu_drivers", "mu_sex_workers"]]) == {"repeats its prior"}
    drivers, sex_workers = tree["combinations/formula"].values
    assert drivers.startswith("beta_drivers / delta_drivers^0.")
    assert sex_workers.startswith("beta_sex_workers / delta_sex_workers^0.")
    # The paper's own rates give 86% and 92%, which the surveys rule out.
    defaults = tree["row_checks/default_expected"].sel(statistic="median")
    np.testing.assert_allclose(defaults, [0.8597, 0.9226], atol=1e-4)
    assert tree["row_checks/default_surprising"].all()
    assert not tree["row_checks/surprising"].any()
    assert "unreliable for 2 of 2 rows" in tree["loo"].attrs["warning"]


def test_an_oscillating_model_with_eight_parameters_finds_its_period():
    oscillator = Oscillator()
    mean, sd = oscillator.reference(20_000)
    tree = fit(oscillator.study(sampler={"target_ess": 400}))
    ours = np.log([stored_draws(tree)[name] for name in oscillator.NAMES])
    assert tree.attrs["converged"]
    np.testing.assert_allclose((ours.mean(axis=1) - mean) / sd, 0, atol=0.1)
    np.testing.assert_allclose(ours.std(axis=1), sd, rtol=0.07)


@pytest.mark.system
def test_the_trucking_fit_is_calibrated_and_an_overconfident_one_is_not(brief_warm_up, monkeypatch):
    monkeypatch.setattr(tempered, "_FIRST_THINNING", 1)

    def one_ensemble(sampler):
        return sampler.run_ensemble(0).recorded[..., :-1]

    quick = {"sampler": {"target_ess": 400}}
    assert calibration.is_calibrated(calibration.ranks(20, one_ensemble, **quick))
    control = calibration.ranks(8, one_ensemble, claimed_size=10 * SURVEY_SIZE, **quick)
    assert not calibration.is_calibrated(control)
