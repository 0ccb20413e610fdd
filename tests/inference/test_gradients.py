"""The adjoint's gradient, against finite differences of the posterior that the solver gives."""

import numpy as np
import pandas as pd
import pytest

import hivflow
from hivflow._inference.posterior import Posterior

MODEL = """
parameters: {beta: 0.4, delta: 0.1, seeded: 10, when: 12, fall: 0.5, cover: {table: cover.csv}}
compartments: {S: 1000 - seeded, I: seeded, A: 0}
infected: [I, A]
flows:
  - {to: S, rate: 30}
  - {from: S, to: I, rate: "FORCE * S * I / (S + I + A)", kind: infection, name: new}
  - {from: I, to: A, rate: "min(cover * I, 15)"}
  - {from: I, rate: delta * I, kind: disease_death}
  - {from: [S, I, A], per_person: 0.03}
observables:
  prevalence: (I + A) / (S + I + A)
  cases: count(new)
  so_far: cumulative(new)
"""


def lognormal(median, sigma=0.1):
    return {"dist": "lognormal", "median": median, "sigma": sigma}


SURVEYS = {"time": [5, 12.5, 20, 20], "observable": "prevalence", "value": [0.05, 0.2, 0.3, 0.35]}
SAMPLED = SURVEYS | {"n": 200, "site": [*"abab"]}
SITES = {"effects": {"site": "spread"}}
WALK = {"dist": "random_walk", "start": lognormal(0.4), "sigma": "step", "every": 2}
CASES = {
    "tables and kinks": ({}, SAMPLED | {"site": None}, {}, None),
    "a fitted ramp": (
        {"when": {"dist": "normal", "mean": 12, "sd": 1}, "fall": {"dist": "beta", "a": 9, "b": 9}},
        SAMPLED | {"site": None},
        {},
        "beta * interpolate(t, when, 1, when + 4, fall)",
    ),
    "a walk": ({"beta": WALK, "step": lognormal(0.05)}, SAMPLED | {"site": None}, {}, None),
    "counts": (
        {"spread": {"dist": "gamma", "shape": 20, "rate": 100}},
        {"time": ["3-5", "6-12", "13-14"], "observable": "cases", "value": [30, 200, "<90"]},
        {"likelihoods": {"cases": {"dist": "negative_binomial", "dispersion": "spread"}}},
        None,
    ),
    "increases": (
        {},
        {"time": [3, 6, 9], "observable": "so_far", "value": [20, 50, 120]},
        {"likelihoods": {"so_far": {"dist": "poisson"}}, "fit_increases": ["so_far"]},
        None,
    ),
    "an endemic row": ({}, SAMPLED | {"site": None, "time": [5, 9, 20, "endemic"]}, {}, None),
    "normal effects": (
        {"spread": lognormal(0.3), "extra": {"dist": "uniform", "lower": 0.1, "upper": 0.3}},
        SAMPLED,
        {"likelihoods": {"prevalence": {"dist": "logit_normal", "between_sd": "extra", **SITES}}},
        None,
    ),
    "binomial effects": (
        {"spread": {"dist": "loguniform", "lower": 0.2, "upper": 0.4}},
        SAMPLED,
        {"likelihoods": {"prevalence": {"dist": "binomial", **SITES}}},
        None,
    ),
    "a fitted shape": (
        {"delta": {"dist": "gamma", "shape": "k", "rate": 400}, "k": lognormal(40)}
        | {"beta": {"dist": "beta", "a": "k", "b": 60, "lower": 0.38}},
        SAMPLED | {"site": None},
        {},
        None,
    ),
}


def posterior_of(write, priors, rows, keys, force):
    write("cover.csv", "time,value\n6,0\n15,0.1")
    path = write("model.yaml", MODEL.replace("FORCE", force or "beta"))
    priors = {"beta": lognormal(0.4), "delta": lognormal(0.1), "seeded": lognormal(10)} | priors
    return Posterior(hivflow.Study(path, pd.DataFrame(rows), priors=priors, **keys)._study)


def differences(posterior, point, step):
    def exact(points):
        values = posterior.space.values(points)
        expected = posterior.predictor.expected(values, rtol=1e-11)
        return posterior.log_prior(points) + posterior.predictor.log_likelihood(values, expected)

    steps = step * np.eye(len(point))
    return (exact(point + steps) - exact(point - steps)) / (2 * step)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("ignore::hivflow.HivflowWarning")
def test_the_gradient_is_that_of_the_posterior(write, case):
    posterior = posterior_of(write, *CASES[case])
    points = posterior.draw_prior(np.random.default_rng(0), 11)
    density, gradient = posterior.smooth(points, 4_000)
    assert np.ptp(density - posterior.log_prior(points) - posterior.log_likelihood(points)) < 5e-3
    np.testing.assert_allclose(posterior.smooth(points, 4_000, slopes=False)[0], density)
    for index in (0, 10):
        expected = differences(posterior, points[index], 1e-4)
        np.testing.assert_allclose(gradient[index], expected, rtol=3e-3, atol=5e-3)


def test_the_time_of_a_jump_has_a_gradient(write):
    priors = {"when": {"dist": "normal", "mean": 12, "sd": 1}}
    jump = "beta * piecewise(t, 1, when, 0.3)"
    posterior = posterior_of(write, priors, SAMPLED | {"site": None}, {}, jump)
    [point] = posterior.draw_prior(np.random.default_rng(0), 1)
    [found] = posterior.smooth(point[None], 2_000)[1]
    np.testing.assert_allclose(found, differences(posterior, point, 1e-4), rtol=0.03)


def test_a_closed_populations_endemic_level_follows_its_size(write):
    text = "parameters: {beta: 0.5, size: 100}\ninfected: [I]\n"
    text += "compartments: {S: 0.9 * size, I: 0.1 * size}\n"
    text += "flows: [{from: S, to: I, rate: beta * S * I / 100, kind: infection},"
    text += " {from: I, to: S, rate: 0.2 * I}]"
    row = pd.DataFrame({"time": ["endemic"], "observable": "I", "value": 50, "sd": 5})
    priors = {"beta": lognormal(0.5), "size": lognormal(100)}
    posterior = Posterior(hivflow.Study(write("sis.yaml", text), row, priors=priors)._study)
    # I = size - 20 / beta is 60 at the priors' medians.
    [found] = posterior.smooth(np.log([[0.5, 100]]), 1)[1]
    np.testing.assert_allclose(found, (50 - 60) / 25 * np.array([40, 100]), rtol=1e-6)
