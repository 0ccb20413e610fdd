"""Intervals and priors that press against a bound."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from hivflow._inference.fit import fit
from hivflow._inference.predictor import Predictor
from hivflow._inference.space import ParameterSpace

SHARE = """
    parameters: {p: {value: 0.01, lower: 0, upper: 1}}
    compartments: {x: {value: p, unit: share}, many: 1000 * p}
    flows: [{from: x, rate: 0 * x}]
"""


@pytest.fixture
def share(study, write):
    write("share.yaml", SHARE)
    return lambda *data, **keys: study(*data, model="share.yaml", **keys)


@pytest.mark.parametrize(
    ("row", "level", "limit", "tolerance"),
    [
        ("x,0,0,0.02", 0.975, 0.02, 0.0005),
        ("x,0.001,0,0.006", 0.975, 0.006, 0.0002),
        ("x,1,0.98,1", 0.025, 0.98, 0.0005),
        ("x,0.92,0.75,1", 0.025, 0.75, 0.01),
        ("x,0.05,0,0.2", 0.975, 0.2, 0.01),
        ("many,0.3,0,0.9", 0.975, 0.00093, 0.00003),
        ("many,0,0,20", 0.975, 0.02, 0.003),
        ("x,0.1,0.1,0.3", 0.975, 0.3, 0.02),
    ],
)
def test_an_interval_that_ends_at_a_bound_keeps_its_other_end(share, row, level, limit, tolerance):
    made = share(f"time,observable,value,lower,upper\n0,{row}")
    predictor, values = Predictor(made, made.observations), {"p": np.linspace(0, 1, 50_001)}
    density = np.exp(predictor.scoring.log_likelihood(values, predictor.expected(values))[:, 0])
    found = np.interp(level, density.cumsum() / density.sum(), values["p"])
    assert_allclose(found, limit, atol=tolerance)


@pytest.mark.parametrize(
    "prior",
    [
        {"dist": "beta", "a": 0.05, "b": 0.05},
        {"dist": "beta", "a": 2, "b": 0.05, "lower": 0.2},
        {"dist": "beta", "a": 0.05, "b": 2, "upper": 0.7},
        {"dist": "gamma", "shape": 0.001, "rate": 0.001, "upper": 1},
    ],
)
def test_a_vague_prior_keeps_the_mass_that_rounds_to_its_bounds(share, prior):
    space = ParameterSpace(share(priors={"p": prior}).settings.priors)
    free = np.sinh(np.linspace(-11, 11, 20_001))
    assert_allclose(integrate.trapezoid(np.exp(space.log_prior(free[:, None])), free), 1, rtol=1e-3)


@pytest.mark.parametrize("bounds", [{}, {"lower": 0.2}], ids=str)
def test_a_vague_prior_with_a_fitted_setting_keeps_that_mass_too(share, bounds):
    shape = {"dist": "lognormal", "median": 0.05, "sigma": 1}
    priors = {"p": {"dist": "beta", "a": 2, "b": "shape", **bounds}, "shape": shape}
    space = ParameterSpace(share(priors=priors).settings.priors)
    free = np.sinh(np.linspace(-11, 11, 20_001))
    density = np.exp(space.log_prior(np.column_stack([0 * free + np.log(0.05), free])))
    assert_allclose(integrate.trapezoid(density, free), (2 * np.pi) ** -0.5, rtol=1e-3)


def test_a_vague_beta_prior_has_its_conjugate_posterior(share):
    keys = {
        "priors": {"p": {"dist": "beta", "a": 0.05, "b": 0.05}},
        "sampler": {"target_ess": 8000},
    }
    result = fit(share("time,observable,value,n\n0,x,1,20", **keys))
    found = (result["posterior"]["p"] < 0.999).mean()
    assert_allclose(found, stats.beta(20.05, 0.05).cdf(0.999), atol=0.012)
    assert not result.attrs["warnings"]


def test_a_study_without_data_gets_all_the_draws_that_it_asks_for(share):
    priors = {"p": {"dist": "uniform", "lower": 0, "upper": 1}}
    few, many = (share(priors=priors, draws=count) for count in (100, 20_000))
    assert fit(many)["posterior"].sizes["draw"] == 20_000
    assert few.fit_key == share(priors=priors).fit_key != many.fit_key
