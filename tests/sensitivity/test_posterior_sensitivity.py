import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hivflow._files import datasets
from hivflow._sensitivity.given_data import first_order, given_data, partial_rank_correlation
from hivflow._sensitivity.local import local
from hivflow._sensitivity.outputs import evaluate_outputs
from hivflow._sensitivity.sobol import merge_sobol, sobol_chunk

WIDE = {"dist": "lognormal", "median": 0.3, "sigma": 1}
CORRELATION = np.array([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]])
WITHOUT_R0 = """
    parameters: {rate: 0.1}
    compartments: {A: 100, B: 0}
    flows: [{from: A, to: B, rate: rate * A}]
"""


def correlated(count):
    return np.random.default_rng(0).multivariate_normal(np.zeros(3), CORRELATION, count)


def test_elasticities_have_their_closed_form_for_fitted_and_fixed_parameters(study, posterior):
    result = local(study(priors={"beta": WIDE}), posterior(beta=[0.1, 0.3, 0.6]))
    assert result.elasticity.dims == ("draw", "output", "parameter")
    assert_allclose(result.elasticity.sel(output="r0"), [[1, -1 / 6, -5 / 6, 0]] * 3, atol=1e-10)
    point = result.point_elasticity.sel(output="endemic_prevalence", parameter="beta")
    assert_allclose(point, 1 / (0.3 / 0.12 - 1))
    assert result.defined.sel(output="endemic_prevalence") == 2 / 3
    assert result.fitted.values.tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (
            "trucking_switch",
            {
                "set": {"pool_drivers": 6e5, "initial_drivers": 1.6e5},
                "headline": ["infections_drivers", "cumulative_freight_lost"],
            },
        ),
        ("trucking_behaviour", {"start": 1990, "headline": "prevalence_drivers"}),
        ("three_groups", {"headline": ["new_cases", "I_bi"]}),
        ("transactional", {"project_from": "endemic", "headline": ["A_drivers"]}),
    ],
)
def test_elasticities_of_projections_match_finite_differences(study, posterior, model, keys):
    made = study(model, **keys)
    result = local(made, posterior()).point_elasticity
    projected = result.output.str.startswith("projected").values
    for name, [value] in made.model.resolve().items():
        if name == "change_year":
            assert result.sel(parameter=name).isnull().all()
        else:
            down, up = evaluate_outputs(made, {name: value * np.exp([-3e-4, 3e-4])})[:, projected]
            found = result.sel(parameter=name)[projected]
            assert_allclose(found, np.log(up / down) / 6e-4, rtol=2e-3, atol=2e-3, err_msg=name)


def test_a_parameter_that_moves_a_jump_gets_no_elasticity_rather_than_zero(study, posterior):
    model = WITHOUT_R0.replace("rate * A", "rate * A * step(t - 2 * wait)")
    made = study(model.replace("{rate: 0.1}", "{rate: 0.1, wait: 5}"), headline="A")
    found = local(made, posterior()).point_elasticity.sel(output="projected_A")
    assert_allclose(found, [-0.1 * 20, np.nan], rtol=1e-6)


def test_a_level_that_is_zero_but_for_rounding_has_no_elasticities(study, posterior):
    """With R0 below 1 only arrivals are infected, and they come on treatment."""
    made = study("care_cascade", start=2025, priors={"beta": WIDE})
    status = local(made, posterior(beta=np.linspace(0.05, 0.3, 20))).status
    assert status.sel(output="endemic_undiagnosed") == "undefined"
    assert status.sel(output="endemic_treated") == "ok"


def test_given_data_indices_hold_for_correlated_inputs():
    inputs = correlated(20_000)
    values = np.column_stack([inputs[:, 0] + inputs[:, 2], inputs[:, 0] ** 2])
    expected = [[0.5, 0.8**2 / 2, 0.5], [1, 0.8**4, 0]]
    assert_allclose(first_order(inputs, values), expected, atol=0.04)


def test_an_irrelevant_parameter_explains_nothing_even_in_few_draws():
    random = np.random.default_rng(0)
    shares = first_order(random.normal(size=(60, 40)), random.normal(size=(60, 40)))
    assert abs(shares.mean()) < 0.01


def test_prcc_is_the_partial_correlation_of_ranks():
    inputs = correlated(500)
    output = np.exp(inputs[:, 0] - 0.3 * inputs[:, 2] + np.random.default_rng(1).normal(size=500))
    precision = np.linalg.inv(stats.spearmanr(inputs, output).statistic)
    expected = -precision[-1, :-1] / np.sqrt(precision[-1, -1] * np.diag(precision)[:-1])
    assert_allclose(partial_rank_correlation(inputs, output[:, None])[0], expected, atol=1e-10)


def test_a_parameter_that_only_goes_with_another_has_a_share_but_no_prcc(study, posterior, write):
    draws = np.exp(0.1 * correlated(2_000))
    write("data.csv", "time,observable,value,n\nendemic,prevalence,0.7,100\n")
    made = study(
        priors={"beta": WIDE, "size": {**WIDE, "median": 1e3, "lower": 2}}, data="data.csv"
    )
    result = given_data(made, posterior(beta=0.5 * draws[:, 0], size=1e3 * draws[:, 1]))
    r0 = result.sel(output="r0")
    assert r0.status == "ok"
    assert (abs(r0.S1 - [1, 0.64]) <= r0.S1_conf + 1e-3).all()
    assert_allclose(r0.prcc, [1, 0], atol=1e-9)
    assert result.attrs["distribution"] == "posterior"


def test_draws_that_repeat_do_not_narrow_the_intervals(study, posterior):
    made = study(priors={"beta": WIDE, "delta": WIDE})
    draws = np.exp(0.1 * correlated(200))
    once, repeated = (
        given_data(made, posterior(beta=0.5 * own[:, 0], delta=0.1 * own[:, 2])).sel(output="r0")
        for own in (draws, draws.repeat(10, axis=0))
    )
    assert_allclose(repeated.prcc_conf, once.prcc_conf, rtol=0.01)
    assert_allclose(repeated.S1_conf, once.S1_conf, rtol=0.3)


def test_a_handful_of_draws_is_not_ranked(study, posterior):
    draws = np.exp(0.1 * correlated(40))
    made = study(priors={"beta": WIDE, "delta": WIDE})
    result = given_data(made, posterior(beta=0.5 * draws[:, 0], delta=0.1 * draws[:, 2]))
    assert result.status.sel(output="r0") == "not_converged"


@pytest.mark.parametrize("priors", [{}, {"rate": {"dist": "uniform", "lower": 0.05, "upper": 0.2}}])
def test_a_study_without_r0_or_priors_gets_datasets_that_say_so(study, posterior, tmp_path, priors):
    made = study(WITHOUT_R0, priors=priors, sensitivity={"samples": 256})
    draws = posterior(rate=np.linspace(0.05, 0.2, 50))
    indices = merge_sobol(made, [sobol_chunk(made, 0)])
    for result in (local(made, draws), given_data(made, draws), indices):
        datasets.save(result, tmp_path / "result.nc", {})
        saved = datasets.load(tmp_path / "result.nc")
        assert saved["status"].sel(output="r0") == "undefined"
        assert "no R0" in saved.attrs["notes"]
        assert saved.attrs["distribution"] == ("priors" if priors else "fixed values")
