import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError
from scipy import stats

from hivflow._distributions.priors import Prior
from hivflow._distributions.truncated import Distribution, quantiles
from hivflow._errors import InputError
from hivflow._inference.space import ParameterSpace

prior = TypeAdapter(Prior).validate_python
LEVELS = np.linspace(0.01, 0.99, 25)
FAMILIES = [
    ({"dist": "normal", "mean": 2, "sd": 3}, stats.norm(2, 3)),
    ({"dist": "lognormal", "median": 0.4, "sigma": 0.5}, stats.lognorm(0.5, scale=0.4)),
    ({"dist": "uniform", "lower": -1, "upper": 3}, stats.uniform(-1, 4)),
    ({"dist": "loguniform", "lower": 0.01, "upper": 30}, stats.loguniform(0.01, 30)),
    ({"dist": "exponential", "rate": 5}, stats.expon(scale=0.2)),
    ({"dist": "gamma", "shape": 0.5, "rate": 4}, stats.gamma(0.5, scale=0.25)),
    ({"dist": "beta", "a": 2, "b": 7}, stats.beta(2, 7)),
]
each_family = pytest.mark.parametrize(
    ("entry", "reference"), FAMILIES, ids=[entry["dist"] for entry, _ in FAMILIES]
)


@each_family
def test_priors_match_scipy(entry, reference):
    ours, values = Distribution(prior(entry)), reference.ppf(LEVELS)
    np.testing.assert_allclose(ours.ppf(LEVELS), values)
    np.testing.assert_allclose(quantiles(prior(entry), LEVELS), values)
    np.testing.assert_allclose(ours.logpdf(values), reference.logpdf(values), atol=1e-12)


@each_family
def test_bounds_truncate_and_renormalise(entry, reference):
    lower, upper = reference.ppf([0.6, 0.9])
    bounded = prior({**entry, "lower": lower, "upper": upper})
    ours, values = Distribution(bounded), reference.ppf(0.6 + 0.3 * LEVELS)
    np.testing.assert_allclose(quantiles(bounded, LEVELS), values)
    np.testing.assert_allclose(ours.ppf(LEVELS), values)
    np.testing.assert_allclose(ours.logpdf(values), reference.logpdf(values) - np.log(0.3))
    assert (ours.logpdf([lower - 1e-9, upper + 1e-9, np.nan]) == -np.inf).all()


def test_a_bound_far_in_the_tail_keeps_its_precision():
    ours = Distribution(prior({"dist": "normal", "mean": 0, "sd": 1, "lower": 12}))
    np.testing.assert_allclose(ours.ppf(LEVELS), stats.truncnorm(12, np.inf).ppf(LEVELS))
    with pytest.raises(InputError, match="no probability"):
        Distribution(prior({"dist": "normal", "mean": 0, "sd": 1, "lower": 100}))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"dist": "uniform", "lower": 2, "upper": 1}, "must be below upper"),
        ({"dist": "beta", "a": 1, "b": 1, "lower": 5}, "leave no value"),
        ({"dist": "lognormal", "median": 1, "sigma": 0}, "greater than 0"),
        ({"dist": "loguniform", "lower": 0, "upper": 1}, "greater than 0"),
    ],
)
def test_impossible_priors_are_refused(entry, message):
    with pytest.raises(ValidationError, match=message):
        prior(entry)


def test_a_prior_describes_itself_with_its_bounds():
    described = prior({"dist": "normal", "mean": 14000, "sd": 0.5, "lower": 0}).describe()
    assert described == "normal with mean 14,000 and standard deviation 0.5, at least 0"


BOUNDS = [{}, {"lower": 0.05}, {"upper": 0.6}, {"lower": 0.05, "upper": 0.6}]


@each_family
@pytest.mark.parametrize("bounds", BOUNDS, ids=str)
def test_the_density_of_transformed_parameters_integrates_to_the_prior(entry, reference, bounds):
    space = ParameterSpace({"x": prior(entry | bounds)})
    ends = space.points({"x": space.joint.fixed["x"].ppf([0.1, 0.8])})[:, 0]
    grid = np.linspace(*sorted(ends), 2001)[:, None]
    assert np.trapezoid(np.exp(space.log_prior(grid)), grid[:, 0]) == pytest.approx(0.7, rel=1e-5)
    scores = space.joint.fixed["x"].normal_score(space.values(ends[:, None])["x"])
    np.testing.assert_allclose(scores, stats.norm.ppf([0.1, 0.8]))


def test_normal_scores_reach_far_into_both_tails():
    ours = Distribution(prior({"dist": "lognormal", "median": 1, "sigma": 0.1, "upper": 1e9}))
    scores = np.array([-60, -7, 0.5, 7, 60])
    np.testing.assert_allclose(ours.normal_score(np.exp(scores / 10)), scores)
