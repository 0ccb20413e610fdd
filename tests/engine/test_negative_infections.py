"""A flow of infections that runs backwards fails the draw, and the solver's own error does not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hivflow
from hivflow._engine import Status, simulate_events, solve

# The rate of infection has the sign of 1 - rise * t.
TURNING = """
    parameters: {{rise: 0}}
    compartments: {{S: 1e7, I: {cases}, P: 1, Q: 0, {more}}}
    infected: [I]
    definitions: {{force: 0.1 * (1 - rise * t) * I / (S + I)}}
    flows:
      - {{from: S, to: I, rate: {rate}, kind: infection}}
      - {{from: I, per_person: 0.1}}
      - {{from: P, to: Q, per_person: {exchange}}}
      - {{from: Q, to: P, per_person: {exchange}}}
"""


def turning(rate="force * S", cases=1e5, exchange=1, more=""):
    return TURNING.format(rate=rate, cases=cases, exchange=exchange, more=more)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"cases": 1},
        {"cases": 100, "rate": "(1 - exp(-force)) * S"},
        {"rate": "force * (2e7 - I)"},
        {"exchange": 1e5},
        {"more": ", ".join(f"X{index}: 1" for index in range(40))},
    ],
    ids=["plain", "one case", "risk", "difference", "stiff", "large"],
)
def test_just_the_draws_whose_infections_turn_negative_fail(declare, keys):
    rise = np.array([0, 0.05, 0.099, 0.1, 0.102, 0.5])
    run = solve(declare(turning(**keys)), [0, 10], {"rise": rise})
    assert_array_equal(run.status, np.where(rise > 0.1, Status.NEGATIVE_INFECTIONS, Status.OK))
    assert_array_equal(np.isnan(run.outputs["I"][:, -1]), rise > 0.1)


def test_one_small_group_is_enough_although_the_total_stays_positive(declare):
    model = declare("""
        dimensions: {risk: [low, high]}
        parameters: {use: {over: risk, value: [0.5, 1.01]}}
        compartments: {S: {over: risk, value: [1e7, 100]}, I: {over: risk, value: [1e6, 100]}}
        flows: [{from: S, to: I, per_person: 0.1 * (1 - use) * I / (S + I), kind: infection}]
    """)
    assert solve(model, [0, 1]).status == Status.NEGATIVE_INFECTIONS


def test_a_net_flow_of_another_kind_may_turn(declare):
    text = turning().replace(", kind: infection", "").replace("infected: [I]", "")
    assert solve(declare(text), [0, 10], {"rise": 0.2}).ok.all()


@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize(
    "flow", ["from: S, rate: force * S", "rate: force * (1000 - I - R)"], ids=["S", "the rest"]
)
def test_those_at_risk_may_run_out(declare, flow, rtol):
    model = declare(f"""
        parameters: {{force: 1}}
        compartments: {{S: 1000, I: 0, R: 0}}
        infected: [I]
        flows: [{{to: I, kind: infection, {flow}}}, {{from: I, to: R, per_person: 0.5}}]
    """)
    force = np.geomspace(1, 1e5, 24)
    run = solve(model, [0, 2, 20], {"force": force}, rtol=rtol)
    assert run.ok.all()
    exact = 1000 * force / (force - 0.5) * (np.exp(-1) - np.exp(-2 * force))
    assert_allclose(run.outputs["I"][:, 1], exact, rtol=100 * rtol)


def test_a_factor_that_rounds_to_just_below_zero_is_no_failure(declare):
    model = declare(turning(rate="(0.3 - 0.1 - rise) * 100 * I"))
    assert 0.3 - 0.1 - 0.2 < 0
    assert_allclose(
        solve(model, [0, 1], {"rise": 0.2}).outputs["I"][0, 1], 1e5 * np.exp(-0.1), 1e-5
    )


def test_a_stochastic_run_has_the_same_status(declare):
    model = declare(turning(cases=100))
    runs = simulate_events(model, [0, 10], {"rise": [0.05, 0.2]}, runs=2, seed=1)
    assert runs.status.tolist() == [Status.OK, Status.NEGATIVE_INFECTIONS]


def test_the_cause_comes_with_its_remedy(write, cli):
    path = write("m.yaml", turning())
    with pytest.warns(hivflow.HivflowWarning, match="1 negative_infections.*`upper` bounds"):
        found = hivflow.load_model(path).simulate([0, 10], {"rise": [0, 0.2]})
    assert found.status.values.tolist() == ["ok", "negative_infections"]
    done = cli("simulate", path, "--times", "0:10:10", "--set", "rise=0.2")
    assert done.exit_code
    assert "runs backwards" in done.stderr
