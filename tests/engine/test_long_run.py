import numpy as np
import pytest
from scipy.special import lambertw

from hivflow._engine import effective_r, r0
from hivflow._engine.longrun.elasticity import elasticities
from hivflow._engine.longrun.equilibrium import equilibria, steady_outputs
from hivflow._engine.solve.status import LongRun
from hivflow._engine.solve.trajectories import solve
from hivflow._model.load import load_model

CLOSED_SIR = """
parameters: {beta: 0.5, gamma: 0.2, waning: 0, size: 1000}
compartments: {S: size - 1, I: 1, R: 0}
infected: [I]
flows:
  - {from: S, to: I, rate: beta * S * I / (S + I + R), kind: infection}
  - {from: I, to: R, rate: gamma * I}
  - {from: R, to: S, rate: waning * R}
"""
SEIR_WITH_BIRTHS = """
parameters: {beta: 500, sigma: 40, gamma: 50, mu: 0.02, size: 1e6}
compartments: {S: size - 1, E: 0, I: 1, R: 0, D: 0}
infected: [E, I]
definitions: {N: S + E + I + R}
flows:
  - {to: S, rate: mu * N}
  - {from: S, to: E, rate: beta * S * I / N, kind: infection}
  - {from: E, to: I, rate: sigma * E}
  - {from: I, to: R, rate: gamma * I}
  - {from: S, rate: mu * S}
  - {from: E, rate: mu * E}
  - {from: I, to: D, rate: mu * I}
  - {from: R, rate: mu * R}
"""


def test_r0_and_prevalence_match_the_closed_form_from_threshold_to_extremes(sis_file):
    expected = np.array([0, 0.5, 1 - 1e-7, 1 + 1e-7, 1.01, 3, 1e4])
    found = equilibria(load_model(sis_file), {"beta": 0.12 * expected})
    np.testing.assert_allclose(found.r0, expected, rtol=1e-12)
    np.testing.assert_array_equal(found.endemic, expected > 1)
    np.testing.assert_allclose(
        found.levels()["prevalence"], 1 - 1 / np.maximum(expected, 1), rtol=1e-5
    )
    assert not found.bistable.any()


def test_the_trucking_equilibrium_matches_its_closed_form_over_wide_rates():
    model = load_model("trucking_switch")
    rng, defaults = np.random.default_rng(3), model.resolve()
    names = [f"{rate}_{group}" for rate in ("beta", "mu", "delta") for group in model.groups]
    rates = {name: defaults[name] * rng.lognormal(0, 1.5, 5_000) for name in names}
    a, b = (rates[f"beta_{g}"] / (rates[f"mu_{g}"] + rates[f"delta_{g}"]) for g in model.groups)
    found = equilibria(model, rates)
    np.testing.assert_allclose(found.r0, np.sqrt(a * b), rtol=1e-12)
    expected = np.maximum(0, (a * b - 1) / (b * (a + 1)))
    np.testing.assert_allclose(found.levels()["prevalence_drivers"], expected, atol=1e-9)


def test_a_closed_population_keeps_its_size_or_has_a_final_size(declare):
    found = equilibria(declare(CLOSED_SIR), {"waning": [0.05, 0]})
    assert list(found.status) == [LongRun.ENDEMIC, LongRun.BURNT_OUT]
    np.testing.assert_allclose(found.disease_free.state, [[1000, 0, 0]] * 2)
    np.testing.assert_allclose(found.state[0], [400, 120, 480], rtol=1e-9)
    escaped = -lambertw(-2.5 * 0.999 * np.exp(-2.5)).real / 2.5
    np.testing.assert_allclose(found.state[1], [1000 * escaped, 0, 1000 * (1 - escaped)], rtol=1e-6)


def test_susceptibles_who_are_replaced_as_they_are_infected_keep_their_number(declare):
    text = """
    parameters: {beta: 0.5, delta: 0.2}
    compartments: {S: 1000, I: 100}
    infected: [I]
    flows:
      - {from: S, to: I, rate: beta * S * I / (S + I), kind: infection, name: new}
      - {to: S, rate: new}
      - {from: I, per_person: delta}
    """
    found = equilibria(declare(text), {"beta": [0.5, 0.1]})
    np.testing.assert_allclose(found.state, [[1000, 1500], [1000, 0]], rtol=1e-8)


def test_births_that_balance_deaths_and_a_tally_of_the_dead(declare):
    model = declare(SEIR_WITH_BIRTHS)
    found = equilibria(model)
    expected = 500 * 40 / (40.02 * 50.02)
    assert found.r0 == pytest.approx(expected)
    assert found.levels()["S"] == pytest.approx(1e6 / expected)
    assert found.levels()["I"] == pytest.approx(1e6 * 0.02 * (expected - 1) / 500)
    assert "D" not in steady_outputs(model)
    assert np.isnan(found.state[0, -1])


def test_a_population_that_starts_far_below_its_capacity_reaches_it(declare):
    model = declare("""
        compartments: {S: 1, I: 0.1}
        infected: [I]
        flows:
          - {to: S, rate: 0.5 * S * (1 - S / 1e5)}
          - {from: S, to: I, rate: 1e-5 * S * I, kind: infection}
          - {from: I, rate: 0.25 * I}
    """)
    found = equilibria(model)
    assert found.r0 == pytest.approx(4)
    np.testing.assert_allclose(found.state[0], [25_000, 37_500])


def test_imported_infection_persists_below_the_threshold(sis_file, declare):
    found = equilibria(declare("extends: sis.yaml\nflows: [{to: I, rate: 3}]"), {"beta": 0})
    assert (found.imported[0], found.bistable[0]) == (True, False)
    assert found.levels()["I"] == pytest.approx(3 / 0.12)


def test_an_endemic_state_below_the_threshold_is_found_down_to_the_fold(declare):
    """With i' = b i (1 + 20 i)(1 - i) - i, R0 is b and the fold is at b = 80/441."""
    model = declare("""
        parameters: {b: 1}
        compartments: {S: 0.99, I: 0.01}
        infected: [I]
        flows:
          - {from: S, to: I, rate: b * S * I * (1 + 20 * I), kind: infection}
          - {from: I, to: S, rate: I}
    """)
    b = np.array([0.9, 0.5, 0.19, 1.001 * 80 / 441, 0.999 * 80 / 441])
    found = equilibria(model, {"b": b})
    assert list(found.bistable) == [True, True, True, True, False]
    np.testing.assert_allclose(found.state[:4, 1], (19 + np.sqrt(441 - 80 / b[:4])) / 40)


def test_a_limit_cycle_is_no_endemic_level(declare):
    model = declare("""
        compartments: {S: 5, I: 1}
        infected: [I]
        flows:
          - {to: S, rate: S * (1 - S / 10)}
          - {from: S, to: I, rate: S * I / (1 + S), kind: infection}
          - {from: I, rate: 0.5 * I}
    """)
    found = equilibria(model)
    assert found.status[0] == LongRun.OSCILLATING
    assert np.isnan(found.levels()["I"][0])


def test_infected_people_who_never_leave_matter_only_if_they_transmit(declare):
    model = declare("""
        parameters: {late: 0}
        compartments: {S: 99, I: 1, A: 0}
        infected: [I, A]
        flows:
          - {from: S, to: I, rate: 0.6 * S * (I + late * A) / (S + I + A), kind: infection}
          - {from: I, to: A, rate: 0.2 * I}
    """)
    np.testing.assert_allclose(r0(model, {"late": [0, 1, np.nan]}), [3, np.inf, np.nan])


def test_r0_uses_the_rates_of_the_time_asked(sis_file):
    sis_file.write_text(sis_file.read_text().replace("beta * S", "beta * (1 + step(t - 5)) * S"))
    model = load_model(sis_file)
    assert r0(model, time=6) == pytest.approx(2 * r0(model, time=4))


def test_r_over_time_is_r0_times_the_susceptible_share(declare):
    model, times = declare(CLOSED_SIR), np.arange(40.0)
    outputs = solve(model, times).outputs
    found = effective_r(model, {}, times, np.stack(list(outputs.values()), axis=-1))
    np.testing.assert_allclose(found, 2.5 * outputs["S"] / 1000)


@pytest.mark.parametrize("name", ["trucking_switch", "three_groups", "occupational", "closed"])
def test_exact_elasticities_agree_with_finite_differences(name, declare):
    closed = declare(CLOSED_SIR).with_values({"waning": 0.05})
    model = closed if name == "closed" else load_model(name)
    exact, defaults = elasticities(equilibria(model)), model.resolve()
    for column, parameter in enumerate(model.parameters):
        found = equilibria(model, {parameter: defaults[parameter] * np.exp([1e-6, -1e-6])})
        for output, level in {"r0": found.r0, **found.levels()}.items():
            if level.min() > 1e-6:
                value = (exact.r0 if output == "r0" else exact.levels[output])[0, column]
                expected = np.log(level[0] / level[1]) / 2e-6
                assert value == pytest.approx(expected, rel=1e-4, abs=1e-4), (output, parameter)


def test_a_compartment_that_nobody_enters_settles_at_zero(declare):
    model = declare("""
        parameters: {mu: 0.02}
        compartments: {S: 999, V: 0, I: 1}
        infected: [I]
        flows:
          - {to: V, rate: 1000 * mu}
          - {from: S, to: V, rate: 0.1 * S}
          - {from: V, to: I, rate: 0.001 * V * I, kind: infection}
          - {from: V, rate: mu * V}
          - {from: I, rate: 0.25 * I}
    """)
    found = equilibria(model, {"mu": np.linspace(0.01, 0.03, 200)})
    np.testing.assert_allclose(found.r0, 4)
    np.testing.assert_allclose(found.state[:, :2], [[0, 250]] * 200, atol=1e-9)


def test_without_infected_compartments_the_long_run_is_the_state_that_is_reached(declare):
    marked = declare(CLOSED_SIR)
    unmarked = declare(CLOSED_SIR.replace("infected: [I]\n", ""))
    np.testing.assert_allclose(equilibria(unmarked).state, equilibria(marked).state, atol=1e-3)


def test_an_endemic_state_is_found_even_where_r0_is_zero(declare):
    model = declare("""
        compartments: {S: 0.9, I: 0.1}
        infected: [I]
        flows: [{from: S, to: I, rate: 6.25 * S * I^2, kind: infection}, {from: I, to: S, rate: I}]
    """)
    found = equilibria(model)
    assert (found.r0[0], found.bistable[0]) == (0, True)
    assert found.levels()["I"] == pytest.approx(0.8)


def test_r0_in_batches_of_draws_is_that_of_the_closed_form(sis_file, monkeypatch):
    monkeypatch.setattr("hivflow._engine.longrun.equilibrium._STATES_AT_ONCE", 6)
    beta = np.linspace(0.1, 0.8, 8)
    assert r0(load_model(sis_file), {"beta": beta}) == pytest.approx(beta / 0.12)
