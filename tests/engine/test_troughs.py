import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from hivflow._engine.solve.status import Status
from hivflow._engine.solve.stochastic import simulate_events
from hivflow._engine.solve.trajectories import solve
from hivflow._errors import InputError

REBOUND = """
    parameters: {{until: 50}}
    compartments: {{S: 999000, I: 1000, P: 1, Q: 0}}
    {infected}
    flows:
      - {{from: S, to: I, rate: "piecewise(t, 0.1, until, 3) * S * {share}", kind: infection}}
      - {{from: I, to: S, rate: I}}
      - {{from: P, to: Q, rate: {exchange} * P}}
      - {{from: Q, to: P, rate: {exchange} * Q}}
"""


def rebound(declare, infected="infected: [I]", share="I / 1e6", exchange=1):
    return declare(REBOUND.format(infected=infected, share=share, exchange=exchange))


def logistic(start, beta, time):
    """The infected of an SIS model of a million people, who recover at the rate 1."""
    rate, level = beta - 1, 1e6 * (1 - 1 / beta)
    return level / (1 + (level / start - 1) * np.exp(-rate * time))


@pytest.mark.parametrize(
    ("until", "more"),
    [(50, {}), (400, {}), (50, {"infected": ""}), (400, {"exchange": 1e5})],
    ids=["shallow", "deep", "unlisted", "stiff"],
)
def test_infection_returns_from_a_trough_when_its_closed_form_does(declare, until, more):
    run = solve(rebound(declare, **more), [0, 1.48 * until], {"until": until})
    expected = logistic(logistic(1000, 0.1, until), 3, 0.48 * until)
    assert_allclose(run.outputs["I"][0, -1], expected, rtol=2e-3)


@pytest.mark.parametrize(
    ("until", "more"),
    [(700, {}), (700, {"exchange": 1e5}), (27, {"share": "(1 - exp(-I / 1e6))"})],
    ids=["underflow", "stiff", "rounding"],
)
def test_a_return_that_cannot_be_timed_is_a_failure_with_its_cause(declare, until, more):
    run = solve(rebound(declare, **more), [0, 2 * until], {"until": until})
    assert run.status[0] == Status.UNDERFLOW


@pytest.mark.parametrize("share", ["I / 1e6", "(1 - S / (S + I))", "(1 - exp(-I / 1e6))"])
def test_infection_that_dies_out_for_good_is_no_failure(declare, share):
    run = solve(rebound(declare, share=share), [0, 2000], {"until": 3000})
    assert run.ok.all()
    assert run.outputs["I"][0, -1] < 1e-6


def test_new_arrivals_after_extinction_are_no_failure(declare):
    model = declare("""
        compartments: {S: 990, I: 10}
        infected: [I]
        flows:
          - {from: S, to: I, rate: 1e-9 * S * I, kind: infection}
          - {to: I, rate: step(t - 900)}
          - {from: I, rate: I}
    """)
    assert_allclose(solve(model, [0, 901]).outputs["I"][0, -1], 1 - np.exp(-1), rtol=1e-4)


def test_a_stage_that_drains_and_fills_again_is_no_trough(declare):
    model = declare("""
        compartments: {S: 990, I: 10, T: 1}
        infected: [I, T]
        flows:
          - {from: S, to: I, rate: S * (1 - exp(-0.3 * I / 1000)), kind: infection}
          - {from: I, to: T, rate: logistic(4 * (t - 30)) * I}
          - {from: I, to: S, rate: 0.1 * I}
          - {from: T, to: S, rate: 4 * T}
    """)
    assert solve(model, [0, 50]).ok.all()


def test_the_second_wave_comes_when_it_does_on_the_log_scale(declare):
    model = declare("""
        parameters: {mu: 1 / 25550}
        compartments: {S: 99, I: 1, R: 0}
        infected: [I]
        flows:
          - {to: S, rate: mu * 100}
          - {from: S, to: I, rate: 0.5 * S * I / 100, kind: infection}
          - {from: I, to: R, rate: 0.1 * I}
          - {from: S, rate: mu * S}
          - {from: I, rate: mu * I}
          - {from: R, rate: mu * R}
    """)
    days, mu = np.arange(14_000.0), 1 / 25550

    def slopes(_, state):
        susceptible, log_cases = state
        new = 0.005 * susceptible * np.exp(log_cases)
        return mu * (100 - susceptible) - new, 0.005 * susceptible - 0.1 - mu

    exact = solve_ivp(slopes, days[[0, -1]], [99, 0], t_eval=days, rtol=1e-10, max_step=5).y[1]
    assert solve(model, days).outputs["I"][0, 2000:].argmax() == exact[2000:].argmax()


@pytest.mark.parametrize("base", ["S", "(100 - I - R)"])
def test_a_fractional_power_of_a_compartment_that_empties_stays_defined(declare, base):
    model = declare(f"""
        compartments: {{S: 99, I: 1, R: 0}}
        infected: [I]
        flows:
          - {{from: S, to: I, rate: 0.001 * {base}^0.9 * I^0.7, kind: infection}}
          - {{from: I, to: R, rate: 0.001 * I}}
    """)

    def slopes(_, state):
        new = 0.001 * max(state[0], 0) ** 0.9 * state[1] ** 0.7
        return -new, new - 0.001 * state[1]

    exact = solve_ivp(slopes, (0, 1000), [99, 1], rtol=1e-10, atol=1e-12).y[1, -1]
    assert_allclose(solve(model, [0, 1000], rtol=1e-9).outputs["I"][0, -1], exact, rtol=1e-7)


def test_infection_that_ends_in_finite_time_is_followed_past_its_end(declare):
    model = declare("""
        compartments: {S: 96, I: 4}
        infected: [I]
        flows:
          - {from: S, to: I, rate: 1e-12 * S * I, kind: infection}
          - {from: I, to: S, rate: sqrt(I)}
    """)
    assert_allclose(solve(model, [0, 2, 9]).outputs["I"][0], [4, 1, 0], atol=1e-5)


@pytest.mark.parametrize(
    ("state", "fault"),
    [("{S: 0.4, I: 0.6}", "is in shares"), ("{S: 99.9, I: 0.1}", "less than one infected")],
)
def test_a_stochastic_run_refuses_a_state_that_is_not_in_people(declare, state, fault):
    flows = "[{from: S, to: I, rate: S * I, kind: infection}]"
    model = declare(f"{{compartments: {state}, infected: I, flows: {flows}}}")
    with pytest.raises(InputError, match=fault):
        simulate_events(model, [0, 1], runs=1, seed=0)
