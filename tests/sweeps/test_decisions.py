from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from hivflow._files import datasets
from hivflow._sweeps.decisions import Payoffs, _information, decisions, frontier
from hivflow._sweeps.sweep import merge_sweep, sweep_chunk

UNIFORM = {"dist": "uniform", "lower": 0.01, "upper": 2}


@pytest.fixture
def decided(study, posterior):
    """The decisions and the sweeps of a study in which `beta` matters and `delta` hardly varies."""

    def run(**costs):
        made = study(
            priors={"beta": UNIFORM, "delta": UNIFORM},
            interventions={
                "condom": {"coverage": [0, 0.3, 0.9], "efficacy": [0.8, 1]},
                "cure": {"cure_rate": [0, 0.3]},
            },
            packages={"both": ["condom", "cure"]},
            costs={"unit_costs": {"condom": 2, "cure": 50}, **costs},
        )
        random = np.random.default_rng(0)
        draws = posterior(beta=random.uniform(0.15, 0.5, 300), delta=random.normal(0.1, 1e-6, 300))
        sweeps = {
            name: merge_sweep(made, name, [sweep_chunk(made, draws, name, 0)])
            for name in ("both", "cure", "condom")
        }
        return decisions(made, draws, sweeps), sweeps

    return run


def test_the_frontier_drops_dominated_and_extendedly_dominated_options():
    cost, effect = np.array([0.0, 10, 30, 35, 50, 100]), np.array([0.0, 5, 6, 10, 4, 11])
    assert frontier(cost, effect) == pytest.approx({0: np.nan, 1: 2, 3: 5, 5: 65}, nan_ok=True)


def test_the_frontier_starts_at_an_option_that_saves_money():
    assert list(frontier(np.array([0.0, -5, 10]), np.array([0.0, 1, 2]))) == [1, 2]


def test_the_value_of_information_has_its_closed_form():
    """For a normal gain with mean m and sd s, it is s pdf(m / s) - m cdf(-m / s)."""
    a, b, irrelevant = np.random.default_rng(0).normal(size=(3, 100_000))
    effect = np.column_stack([np.zeros_like(a), 2 + 3 * a + 4 * b])
    payoffs, price = Payoffs(np.zeros_like(effect) + np.array([0, 1]), effect), np.ones(1)
    known = [payoffs, payoffs.given(a), payoffs.given(b), payoffs.given(irrelevant)]
    expected = [sd * stats.norm.pdf(1 / sd) - stats.norm.cdf(-1 / sd) for sd in (5, 3, 4)]
    assert_allclose([p.value_of_knowing(price)[0] for p in known], [*expected, 0], atol=0.02)


def test_few_studies_lift_any_of_many_irrelevant_parameters_over_the_floor():
    """Of 20 such parameters and 200 dummies, the best is a real one in one study of 11."""
    lifted = 0
    for seed in range(10):
        gain, *irrelevant = np.random.default_rng(seed).normal(size=(21, 100, 1))
        payoffs = Payoffs(np.zeros((100, 2)), np.hstack([0 * gain, gain]))
        found = _information(SimpleNamespace(seed=seed), payoffs, np.ones(1), irrelevant, "USD")
        lifted += (found["evppi"][1] > found["evppi_floor"][1]).any()
    assert lifted <= 2


def test_options_are_each_listed_once_and_priced_at_the_first_efficacy(decided):
    result, sweeps = decided(care=3)
    assert result.option.values.tolist() == [
        *("Do nothing", "Condoms 30%", "Condoms 90%", "Cure at rate 0.3"),
        *("Condoms 30% + Cure at rate 0.3", "Condoms 90% + Cure at rate 0.3"),
    ]
    point = sweeps["condom"].sel(coverage=0.3, efficacy=0.8).mean("draw")
    net = 2 * point.discounted_delivered_condom - 3 * point.discounted_years_with_hiv_averted
    ratio = result.cost_per_infection_averted.sel(option="Condoms 30%")
    assert_allclose(ratio, net / point.discounted_infections_averted)
    assert_allclose(result.acceptability.sum("option"), 1)
    assert set(result.best_option.values) <= set(result.option[result.on_frontier == 1].values)


def test_information_is_worth_most_about_the_parameter_that_matters(decided):
    result, _ = decided()
    result = result.isel(willingness_to_pay=int(result.evpi.argmax("willingness_to_pay")))
    assert_allclose(result.evppi.sel(parameter="beta"), result.evpi, rtol=0.02)
    assert result.evppi.sel(parameter="delta") <= result.evppi_noise < 0.3 * result.evpi


def test_the_best_mix_is_the_most_effective_that_the_budget_allows(decided):
    result, _ = decided(budget=15_000, willingness_to_pay=40)
    means = result[["programme_cost", "infections_averted"]].mean("draw")
    for budget in result.budget.values:
        allowed = means.infections_averted.where(means.programme_cost <= budget * (1 + 1e-12))
        assert result.best_within_budget.sel(budget=budget) == allowed.idxmax()
    assert 15_000 in result.budget
    assert 40 in result.willingness_to_pay


@pytest.mark.parametrize("costs", [{}, {"illustrative": False}])
def test_costs_are_labelled_illustrative_until_declared_otherwise(decided, tmp_path, costs):
    datasets.save(decided(**costs)[0], tmp_path / "decisions.nc", {})
    saved = datasets.load(tmp_path / "decisions.nc")
    assert saved.attrs["illustrative"] == (not costs)
    assert ("illustrative" in saved["net_cost"].attrs["long_name"]) == (not costs)
