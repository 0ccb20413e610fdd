import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hivflow

BIRTH_DEATH = """
parameters: {birth: 0.7, death: 0.5}
compartments: {I: 3}
infected: [I]
flows:
  - {to: I, rate: birth * I, kind: infection}
  - {from: I, rate: death * I, name: dying}
observables:
  deaths: cumulative(dying)
  deaths_in_year: yearly(dying)
  person_years: cumulative(I)
"""


@pytest.fixture
def birth_death(write):
    return hivflow.load_model(write("birth_death.yaml", BIRTH_DEATH))


def assert_mean(values, expected):
    values = np.asarray(values, dtype=float)
    assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(values.size)


def test_the_birth_death_process_matches_kendalls_closed_forms(birth_death):
    result = birth_death.simulate_stochastic([0, 4], runs=40_000, seed=1).sel(time=4)
    growth = np.exp(0.2 * 4)
    assert_mean(result.I, 3 * growth)
    assert_mean((result.I - 3 * growth) ** 2, 3 * 1.2 / 0.2 * growth * (growth - 1))
    extinct = (0.5 * (growth - 1) / (0.7 * growth - 0.5)) ** 3
    assert float(result.extinction_probability) == pytest.approx(extinct, abs=0.008)
    assert_mean(result.person_years, 3 * (growth - 1) / 0.2)
    assert_mean(result.deaths, 0.5 * 3 * (growth - 1) / 0.2)
    assert_mean(result.deaths_in_year, 0.5 * 3 * growth * np.expm1(0.2) / 0.2)
    np.testing.assert_array_equal(result.deaths, np.round(result.deaths))


@pytest.mark.parametrize(
    ("rate", "mean"),
    [("piecewise(t, 0, 3, 40, 3.1, 0)", 4), ("t / 10", 5), ("0.5 + 0.5 * sin(t)", 5.91954)],
)
def test_a_rate_that_changes_with_time_gives_a_poisson_count(write, rate, mean):
    text = f"compartments: {{X: 0}}\nflows: [{{to: X, rate: '{rate}'}}]"
    model = hivflow.load_model(write("arrivals.yaml", text))
    counts = model.simulate_stochastic([0, 10], runs=10_000, seed=2).X.sel(time=10)
    assert_mean(counts, mean)
    assert_mean(counts <= 3, stats.poisson.cdf(3, mean))


def test_a_run_depends_only_on_the_seed_and_its_number(birth_death):
    few = birth_death.simulate_stochastic([0, 2], runs=5, seed=0, threads=1).I
    many = birth_death.simulate_stochastic([0, 2], runs=200, seed=0, threads=2).I
    other = birth_death.simulate_stochastic([0, 2], runs=5, seed=1).I
    np.testing.assert_array_equal(few, many[:5])
    assert (few.values != other.values).any()


def test_an_event_from_an_empty_compartment_is_a_named_failure(write):
    model = hivflow.load_model(write("m.yaml", "compartments: {X: 1}\nflows: [{from: X, rate: 9}]"))
    with pytest.warns(hivflow.HivflowWarning, match="2 negative"):
        assert model.simulate_stochastic([0, 9], runs=2, seed=0).X.isnull().all()


def test_the_command_prints_each_run(cli, sis_file):
    result = cli("simulate", sis_file, "--times", "0:2:1", "--stochastic", "--runs", 3, "--seed", 5)
    table = pd.read_csv(io.StringIO(result.stdout))
    assert list(table) == ["time", "run", "S", "I", "prevalence"]
    assert list(table.run) == [0, 0, 0, 1, 1, 1, 2, 2, 2]
