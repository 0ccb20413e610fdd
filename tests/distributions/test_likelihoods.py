import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError
from scipy import special, stats

from hivflow._distributions.likelihoods import Likelihood, check_row, default_likelihood
from hivflow._distributions.precision import effective_n, stated_interval
from hivflow._errors import Place
from hivflow._observations.rows import Observation

likelihood = TypeAdapter(Likelihood).validate_python
SHARES, COUNTS = np.array([0.02, 0.25, 0.7]), np.array([3.0, 30.0, 80.0])


def row(value, **columns):
    return Observation(Place("data.csv", 2), 2000.0, "x", value, **columns)


def noise_of(dist, observation):
    needs = {"dispersion": 0.1} if dist.endswith("_binomial") else {}
    return likelihood({"dist": dist, **needs}).noise([observation])


def log_likelihood(dist, observation, expected, setting=0.0):
    return noise_of(dist, observation).log_likelihood(np.reshape(expected, (-1, 1)), setting)[:, 0]


class LogitNormal:
    def __init__(self, share, sd):
        self.on_logit = stats.norm(special.logit(share), sd)

    def logpdf(self, value):
        return self.on_logit.logpdf(special.logit(value)) - np.log(value * (1 - value))

    def cdf(self, value):
        return self.on_logit.cdf(special.logit(value))


# The likelihood, its setting, a row, the model's values, and SciPy's law of the value or its count.
CASES = [
    ("binomial", 0, {"value": 0.3, "n": 100}, SHARES, lambda p: stats.binom(100, p)),
    (
        "binomial",
        0,
        {"value": 0.3, "n": 200, "design_effect": 2},
        SHARES,
        lambda p: stats.binom(100, p),
    ),
    (
        "beta_binomial",
        0.1,
        {"value": 0.3, "n": 100},
        SHARES,
        lambda p: stats.betabinom(100, 9 * p, 9 - 9 * p),
    ),
    (
        "logit_normal",
        0.8,
        {"value": 0.3, "n": 100},
        SHARES,
        lambda p: LogitNormal(p, np.sqrt(1 / 21 + 0.64)),
    ),
    ("normal", 0, {"value": 30, "sd": 9}, COUNTS, lambda m: stats.norm(m, 9)),
    ("normal", 12, {"value": 30, "sd": 9}, COUNTS, lambda m: stats.norm(m, 15)),
    ("lognormal", 0.5, {"value": 30}, COUNTS, lambda m: stats.lognorm(0.5, scale=m)),
    ("poisson", 0, {"value": 30}, COUNTS, stats.poisson),
    ("negative_binomial", 0.25, {"value": 30}, COUNTS, lambda m: stats.nbinom(4, 4 / (4 + m))),
]
each_case = pytest.mark.parametrize(
    ("dist", "setting", "columns", "expected", "law"), CASES, ids=[case[0] for case in CASES]
)


@each_case
def test_likelihoods_match_scipy(dist, setting, columns, expected, law):
    known = law(expected)
    wanted = known.logpmf(30) if hasattr(known, "logpmf") else known.logpdf(columns["value"])
    np.testing.assert_allclose(log_likelihood(dist, row(**columns), expected, setting), wanted)


@each_case
def test_censored_rows_have_the_probability_of_their_side(dist, setting, columns, expected, law):
    known = law(expected)
    last_below, bound = (29, 30) if hasattr(known, "logpmf") else (columns["value"],) * 2
    for side, wanted in (("<", known.cdf(last_below)), (">", 1 - known.cdf(bound))):
        ours = log_likelihood(dist, row(**columns, censored=side), expected, setting)
        np.testing.assert_allclose(np.exp(ours), wanted, rtol=1e-9, atol=1e-12)


@each_case
def test_replicates_follow_the_likelihood(dist, setting, columns, expected, law):
    noise, known = noise_of(dist, row(**columns)), law(expected[1])
    drawn = noise.replicate(np.full((40_000, 1), expected[1]), setting, np.random.default_rng(1))
    wanted = known.cdf(30 if hasattr(known, "logpmf") else columns["value"])
    assert (drawn <= noise.observed).mean() == pytest.approx(wanted, abs=0.01)


@each_case
def test_a_failed_value_stays_failed_and_an_infinite_one_is_impossible(
    dist, setting, columns, expected, law
):
    values = log_likelihood(dist, row(**columns), [np.nan, np.inf], setting)
    np.testing.assert_array_equal(values, [np.nan, -np.inf])


@pytest.mark.parametrize("share", [0.0, 1.0])
def test_shares_of_0_and_1_are_data(share):
    edge = row(share, n=50)
    wanted = stats.binom.logpmf(50 * share, 50, [0, 0.3, 1])
    np.testing.assert_allclose(log_likelihood("binomial", edge, [0, 0.3, 1]), wanted)
    corrected = (50 * share + 0.5) / 51
    law = LogitNormal(0.3, (50 * corrected * (1 - corrected)) ** -0.5)
    np.testing.assert_allclose(log_likelihood("logit_normal", edge, 0.3), law.logpdf(corrected))


def test_a_vanishing_dispersion_gives_the_plain_likelihood():
    for wide, plain, observation, expected in (
        ("negative_binomial", "poisson", row(30), COUNTS),
        ("beta_binomial", "binomial", row(0.3, n=100), SHARES),
    ):
        ours = log_likelihood(wide, observation, expected, np.full((3, 1), 1e-200))
        np.testing.assert_allclose(ours, log_likelihood(plain, observation, expected), atol=1e-3)


@pytest.mark.parametrize(
    ("points", "dist"),
    [
        ((20_000, 23_000, 26_000), "normal"),
        ((40, 80, 160), "lognormal"),
        (special.expit([1.0, 2.0, 3.0]), "logit_normal"),
    ],
)
def test_an_interval_gets_a_likelihood_with_the_same_95_percent(points, dist):
    lower, value, upper = points
    observation = row(value, lower=lower, upper=upper)
    assert default_likelihood(observation).dist == dist
    values = log_likelihood(dist, observation, points)
    np.testing.assert_allclose(values[1] - values[[0, 2]], stats.chi2.ppf(0.95, 1) / 2)


def test_an_interval_that_starts_at_zero_takes_its_spread_from_the_other_end():
    values = log_likelihood("lognormal", row(10, lower=0, upper=30), [10, 30])
    assert values[0] - values[1] == pytest.approx(stats.chi2.ppf(0.95, 1) / 2)


def test_a_bound_without_uncertainty_is_strict():
    assert list(log_likelihood("normal", row(500, censored="<"), [499, 501])) == [0, -np.inf]


def test_an_interval_wider_than_n_explains_acts_as_a_design_effect():
    exact = stats.binomtest(100, 400).proportion_ci()
    np.testing.assert_allclose(stated_interval(row(0.25, n=400)), exact)
    wilson = stats.binomtest(1, 100).proportion_ci(method="wilson")
    assert effective_n(row(0.01, n=100, lower=wilson.low, upper=wilson.high)) == 100
    assert effective_n(row(0.25, n=400, lower=0.17, upper=0.34)) == pytest.approx(100, rel=0.1)
    assert effective_n(row(0.5, n=400, sd=0.05)) == pytest.approx(100)


@pytest.mark.parametrize(
    ("entry", "observation", "problem"),
    [
        (None, row(14_000), "does not say how uncertain"),
        (None, row(5, sd=1, design_effect=2), "design effect divides n"),
        (None, row(0, n=10, censored="<"), "no value can be <0"),
        ({"dist": "binomial"}, row(0.5, sd=0.1), "needs a sample size"),
        ({"dist": "poisson"}, row(0.25), "needs a count"),
        ({"dist": "lognormal", "sigma": 1}, row(0), "above 0"),
        ({"dist": "logit_normal", "between_sd": "tau"}, row(56), "needs a share"),
        ({"dist": "logit_normal", "between_sd": "tau"}, row(0), "only with its sample size"),
    ],
)
def test_a_row_that_its_likelihood_cannot_use_is_explained(entry, observation, problem):
    assert problem in check_row(entry and likelihood(entry), observation)


@each_case
def test_usable_rows_pass_the_check(dist, setting, columns, expected, law):
    key = {"logit_normal": "between_sd", "normal": "sd", "lognormal": "sigma"}.get(
        dist, "dispersion"
    )
    entry = {"dist": dist} | ({key: setting} if setting else {})
    assert check_row(likelihood(entry), row(**columns)) is None


@pytest.mark.parametrize("dispersion", [-1, 1, True, "2 * x", float("nan")])
def test_a_setting_is_a_number_in_range_or_a_name(dispersion):
    with pytest.raises(ValidationError, match=r"at least 0|a number or the name"):
        likelihood({"dist": "beta_binomial", "dispersion": dispersion})


def test_a_count_that_was_adjusted_is_fitted():
    assert check_row(likelihood({"dist": "poisson"}), row(259.56)) is None
    expected = 259.56 * np.log(COUNTS) - COUNTS - special.gammaln(260.56)
    np.testing.assert_allclose(log_likelihood("poisson", row(259.56), COUNTS), expected)
