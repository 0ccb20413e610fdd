import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from hivflow._errors import ComputationError
from hivflow._files import datasets
from hivflow._model.load import bundled_models
from hivflow._sweeps import sweep
from hivflow._sweeps.sweep import merge_sweep, sweep_chunk

BETAS = {"beta": [0.1, 0.16, 0.5, 1.0]}
SIR = """
    parameters: {beta: 2}
    compartments: {S: 990, I: 10, R: 0}
    flows:
      - {from: S, to: I, rate: beta * S * I / (S + I + R), kind: infection}
      - {from: I, to: R, rate: I}
"""


def condom(**settings):
    return {"interventions": {"condom": {"coverage": [0, 0.5], "efficacy": 0.8, **settings}}}


def sis_totals(factor, start=0.0, end=30.0, discount=0.0):
    """By SciPy: the SIS model's infections, deaths, person-years, and those lived with HIV."""

    def slopes(time, state):
        s, i = state[:2]
        new = 0.5 * factor(time) * s * i / (s + i)
        counted = np.exp(-discount * (time - start)) * (time >= start)
        return [
            20 - new - 0.02 * s,
            new - 0.12 * i,
            *(counted * np.array([new, 0.1 * i, s + i, i])),
        ]

    options = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-9, "max_step": 0.2}
    return solve_ivp(slopes, (0, end), [999, 1, 0, 0, 0, 0], **options).y[2:, -1]


@pytest.mark.parametrize(
    ("timing", "strength"),
    [
        ({}, lambda t: t >= 5),
        ({"start": 12, "ramp_up": 4}, lambda t: np.clip((t - 12) / 4, 0, 1)),
        ({"start": 20.3, "end": 21.3}, lambda t: 20.3 <= t < 21.3),
    ],
)
def test_outcomes_match_another_solver_whenever_the_intervention_runs(swept, timing, strength):
    result = swept(present=5, **condom(**timing)).sel(coverage=0.5).squeeze()
    before = sis_totals(lambda t: 1, 5, 35)
    averted = before - sis_totals(lambda t: 1 - 0.4 * strength(t), 5, 35)
    assert_allclose(result.infections_averted, averted[0], rtol=1e-3)
    assert_allclose(result.deaths_averted, averted[1], rtol=1e-3)
    assert_allclose(result.life_years_gained, -averted[2], rtol=1e-3)
    assert_allclose(result.years_with_hiv_averted, averted[3], rtol=1e-3)
    assert_allclose([result.baseline_infections, result.baseline_deaths], before[:2], rtol=1e-5)


def test_a_campaign_of_days_in_a_steady_epidemic_is_not_stepped_over(swept):
    result = swept(project_from="endemic", **condom(start=17.3, end=17.31)).sel(coverage=0.5)
    people = result.baseline_endemic_S + result.baseline_endemic_I
    assert_allclose(result.delivered_condom.squeeze(), 0.5 * 0.01 * people, rtol=1e-4)
    assert result.deaths_averted > 0


def test_discounting_goes_back_to_the_present(swept):
    costs = {"unit_costs": {"condom": 1}, "discount_rate": 0.05}
    result = swept(present=5, costs=costs, **condom()).sel(coverage=0.5).squeeze()
    before, after = (
        sis_totals(f, 5, 35, 0.05) for f in (lambda t: 1, lambda t: 1 - 0.4 * (t >= 5))
    )
    assert_allclose(result.discounted_infections_averted, before[0] - after[0], rtol=1e-4)
    assert_allclose(result.discounted_delivered_condom, 0.5 * after[2], rtol=1e-5)


def test_a_campaign_that_ends_says_what_its_long_run_means(swept):
    result = swept(**condom(end=1))
    assert_allclose(result.r0.sel(coverage=0.5), 0.6 * 0.5 / 0.12)
    assert result.attrs["lasting"] == 0
    assert "keeping it up for good" in result.attrs["notes"]


def test_settings_are_dimensions_and_each_draw_is_paired_with_itself(swept):
    vaccine = {"coverage": [0, 0.5, 0.9], "efficacy": [0.31, 0.7], "waning": [0.1, 0]}
    result = swept(BETAS, interventions={"vaccine": vaccine})
    assert result.infections_averted.dims == ("draw", "coverage", "efficacy", "waning")
    protected = result.coverage * 0.02 / (0.02 + result.waning)
    expected = result.beta / 0.12 * (1 - protected * result.efficacy)
    xr.testing.assert_allclose(result.r0, expected.transpose(*result.r0.dims))
    nothing = result.sel(coverage=0)
    assert not nothing.infections_averted.any()
    assert (nothing.course_prevalence == result.baseline_course_prevalence).all()
    assert abs(nothing.endemic_S - result.baseline_endemic_S).max() < 1e-8


def test_thresholds_have_their_closed_forms_and_can_be_unreachable(swept):
    result = swept(BETAS, **condom()).squeeze("efficacy").sortby("beta")
    r0 = result.beta.values / 0.12
    control = [0, *((1 - 1 / r0[1:3]) / 0.8), np.inf]
    assert_allclose(result.threshold.sel(goal="r0_below_1"), control, atol=1e-5)
    assert_allclose(result.threshold.sel(goal="elimination"), control, atol=1e-5)

    def cases(r):
        return 20 * (r - 1) / (0.02 + 0.12 * (r - 1))

    halving = [(1 - brentq(lambda x, r=r: cases(x) - cases(r) / 2, 1, r) / r) / 0.8 for r in r0[1:]]
    expected = [np.nan, *np.where(np.array(halving) > 1, np.inf, halving)]
    assert_allclose(result.threshold.sel(goal="halve_cases"), expected, atol=1e-5)
    assert result.probability_reachable.sel(goal="r0_below_1") == 0.75
    bands = result.threshold_quantile.sel(goal="r0_below_1", quantile=[0.025, 0.5, 0.975])
    assert_allclose(bands, [0, 0.3125, np.inf], atol=1e-5)
    assert_array_equal(result.probability_of_elimination, [0.25, 0.5])


def test_the_threshold_of_a_rate_is_found_beyond_the_grid(swept):
    result = swept(BETAS, interventions={"cure": {"cure_rate": [0, 0.01], "waning": 0.1}})
    found = result.threshold.sel(goal="r0_below_1", waning=0.1)
    assert_allclose(found, np.maximum(result.beta - 0.12, 0), atol=1e-4)


def test_any_observable_can_be_the_one_to_halve(swept):
    result = swept(halve="prevalence", **condom())
    r0 = 0.5 / 0.12
    needed = (1 - 1 / (1 - (1 - 1 / r0) / 2) / r0) / 0.8
    assert_allclose(result.threshold.sel(goal="halve_prevalence"), needed, atol=1e-5)


def test_elimination_needs_more_than_r_below_one_under_a_backward_bifurcation(swept):
    keys = condom(coverage=[0, 0.4, 0.7], efficacy=1)
    result = swept(model="imperfect_vaccine", set={"beta": 0.6}, **keys).squeeze()
    # R0 is 1 at beta = 0.4428, and the endemic branch folds at 0.2657.
    found = result.threshold.sel(goal=["r0_below_1", "elimination"])
    assert_allclose(0.6 * (1 - found), [0.4428, 0.2657], atol=2e-4)
    assert_array_equal(result.probability_of_r0_below_1, [0, 1, 1])
    assert_array_equal(result.probability_of_elimination, [0, 0, 1])


def test_imported_infection_is_never_eliminated(swept):
    result = swept(model="care_cascade", start=2015, **condom(coverage=[0, 1], efficacy=1))
    assert result.probability_of_r0_below_1.sel(coverage=1) == 1
    assert not result.probability_of_elimination.any()
    assert np.isinf(result.threshold.sel(goal="elimination")).all()
    assert "keeps arriving from outside" in result.attrs["notes"]


def test_life_years_and_running_totals_are_saved_although_the_dead_are_replaced(swept):
    result = swept(model="trucking_sis", horizon=10, **condom(coverage=1, efficacy=1)).squeeze()
    delta = 1 / 8.6
    # Without new infections, the first 25,000 die off exponentially.
    deaths = 25_000 * (1 - np.exp(-10 * delta))
    assert_allclose(result.baseline_total_deaths - result.averted_deaths, deaths, rtol=1e-5)
    lost = result.baseline_life_years_lost - result.life_years_gained
    assert_allclose(lost, 25_000 * 10 - deaths / delta, rtol=1e-5)
    assert result.averted_deaths.attrs["topic"] == "economics"


def test_interventions_can_begin_from_the_endemic_state(swept):
    result = swept(project_from="endemic", **condom())
    assert_allclose(result.baseline_course_prevalence, 1 - 0.12 / 0.5, rtol=1e-6)


def test_a_package_sweeps_the_levels_of_its_members_together(swept):
    result = swept(
        interventions={"cure": {"cure_rate": [0, 0.12], "waning": [0.3, 0.6]}},
        packages={"both": {"cure": None, "condom": {"coverage": [0, 0.5], "efficacy": 1}}},
    )
    assert result.r0.dims == ("draw", "condom_coverage", "cure_cure_rate")
    assert result.cure_waning == 0.3
    assert_allclose(result.r0[0], 0.5 / 0.12 * np.array([[1, 0.5], [0.5, 0.25]]))
    assert_allclose(result.threshold.sel(goal="r0_below_1")[0], [0.76, 0.52], atol=1e-5)


def test_a_package_halves_the_cases_that_there_are_without_any_of_it(swept):
    result = swept(packages={"both": {"condom": {"efficacy": 1}, "prep": {"efficacy": 1}}})
    needed = result.threshold.sel(goal="halve_cases")[0]
    remaining = (1 - needed[0]) / (1 - result.prep_coverage[:-1])
    assert_allclose(needed, [*np.maximum(1 - remaining, 0), 0], atol=1e-5)


def test_a_vaccine_lowers_r_in_a_population_that_grows_for_ever(swept):
    model = """
        compartments: {S: 990, I: 10}
        infected: [I]
        flows:
          - {to: S, rate: 0.05 * (S + I)}
          - {from: S, to: I, rate: 0.2 * S * I / (S + I), kind: infection}
          - {from: S, rate: 0.02 * S}
          - {from: I, rate: 0.12 * I}
    """
    vaccine = {"coverage": [0, 0.5, 1], "efficacy": 1, "waning": 0.05}
    result = swept(model=model, interventions={"vaccine": vaccine}).squeeze()
    # The share protected settles at coverage × births / (births + waning).
    assert_allclose(result.r0, 0.2 / 0.12 * (1 - result.coverage / 2), rtol=1e-8)
    assert_allclose(result.threshold.sel(goal="r0_below_1"), 0.8, atol=1e-5)


@pytest.mark.parametrize("chunks", [2, 9])
def test_chunks_merge_to_the_same_dataset_in_any_number_and_order(
    study, posterior, tmp_path, monkeypatch, chunks
):
    monkeypatch.setattr(sweep, "_ROWS_PER_BATCH", 12)
    keys = {"priors": {"beta": {"dist": "uniform", "lower": 0, "upper": 1}}}
    whole, split = study(**keys), study(sweep_chunks=chunks, **keys)
    parts = []
    for index in reversed(range(chunks)):
        datasets.save(
            sweep_chunk(split, posterior(**BETAS), "cure", index), tmp_path / "part.nc", {}
        )
        parts.append(datasets.load(tmp_path / "part.nc").to_dataset())
    expected = merge_sweep(whole, "cure", [sweep_chunk(whole, posterior(**BETAS), "cure", 0)])
    xr.testing.assert_identical(merge_sweep(split, "cure", parts), expected)
    with pytest.raises(ComputationError, match=f"has {chunks} chunks"):
        merge_sweep(split, "cure", parts[1:])


def test_a_large_result_is_kept_in_single_precision(swept, monkeypatch):
    exact = swept(BETAS, **condom())
    monkeypatch.setattr(sweep, "_MOST_DOUBLE_VALUES", 10)
    small = swept(BETAS, **condom())
    assert small.r0.dtype == np.float32
    xr.testing.assert_allclose(small, exact, rtol=1e-6)


def test_a_failed_draw_is_counted_and_never_eliminated(swept):
    model = """
        parameters: {beta: 2, k: 2}
        compartments: {S: 990, I: 10}
        infected: [I]
        flows:
          - {from: S, to: I, rate: beta * sqrt((k - 1) * (k - 1.5)) * S * I / 1000, kind: infection}
          - {from: I, to: S, rate: I}
    """
    result = swept({"k": [0.1, 1.2, 3]}, model=model, **condom(coverage=[0, 1], efficacy=1))
    result = result.squeeze().sortby("k")
    assert result.attrs["failed"] == 1
    assert "1 of 3 draws could not be solved" in result.attrs["notes"]
    assert_array_equal(result.infections_averted.isnull().all("coverage"), [False, True, False])
    assert result.threshold[1].isnull().all()
    assert result.probability_of_elimination[1] == 2 / 3
    assert result.course_I.notnull().all()


def test_a_model_without_r0_still_has_infections_averted(swept):
    result = swept(model=SIR, **condom(coverage=1, efficacy=1))
    assert result.r0.isnull().all()
    assert_allclose(result.infections_averted.squeeze(), result.baseline_infections)
    assert "no R" in result.attrs["notes"]


def test_a_fitted_parameter_may_have_the_name_of_a_setting(swept):
    result = swept({"waning": [0.1, 0.2]}, model="cure", interventions={"cure": {"waning": 0.5}})
    assert sorted(result.parameter_waning.values) == [0.1, 0.2]
    assert result.waning.values.tolist() == [0.5]


@pytest.mark.parametrize("name", bundled_models())
def test_every_bundled_model_is_solved_at_the_ends_of_the_default_grids(swept, name):
    ends = {"vaccine": {"coverage": [0, 1], "waning": 0}, "cure": {"cure_rate": [0, 1]}}
    result = swept(model=name, packages={"ends": ends})
    assert result.attrs["failed"] == 0
    assert result.threshold.sel(goal=["r0_below_1", "elimination"]).notnull().all()
    assert (result.infections_averted[0, 1, 1] > 0).all()
