"""The long run is where the study's own trajectory goes, and simulation confirms each claim."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import lambertw

from hivflow._dynamics import elimination
from hivflow._dynamics.analysis import analyze
from hivflow._engine import LongRun, equilibria
from hivflow._engine.longrun import invasion
from hivflow._projection.project import project

CLOSED = """
parameters: {{beta: 0.5, u: 0}}
compartments: {{S: 890, I: 10, J: {J}, A: {A}}}
infected: [I, J, A]
flows:
  - {{from: S, to: I, rate: beta * {season} * S * I / 1000, kind: infection}}
  - {{from: I, to: S, rate: 0.2 * I}}
  - {{from: I, to: A, rate: u * I}}
  - {{from: S, to: J, rate: 0.1 * S * J / 1000, kind: infection}}
  - {{from: J, to: A, rate: 0.3 * J}}
"""
# Treatment of at most 20 a year gives two endemic states, of 62.5 and of about 630 cases.
TWO_LEVELS = """
parameters: {beta: 1.6, first: 10}
compartments: {S: 1000 - first, I: first}
infected: [I]
flows:
  - {from: S, to: I, rate: beta * S * I / 1000, kind: infection}
  - {from: I, to: S, rate: "I / 2 + min(I, 70)"}
"""


def test_people_who_start_in_an_absorbing_stage_are_not_at_risk(declare):
    one_strain = CLOSED.format(J=0, A=100, season=1).partition("  - {from: S, to: J")[0]
    result = analyze(declare(one_strain), {})
    assert result["endemic"] == pytest.approx({"S": 400, "I": 500, "J": 0, "A": 100})
    assert result["elimination_r0"] == pytest.approx(1000 / 900)


def test_a_dying_strain_leaves_its_cases_behind(declare):
    def change(_, state):
        s, i, j, _ = state
        first, second = 0.5 * s * i / 1000 - 0.2 * i, 0.1 * s * j / 1000
        return [-first - second, first, second - 0.3 * j, 0.3 * j]

    end = solve_ivp(change, (0, 500), [890, 10, 100, 0], rtol=1e-11, atol=1e-11).y[:, -1]
    result = analyze(declare(CLOSED.format(J=100, A=0, season=1)), {})
    assert list(result["endemic"].values()) == pytest.approx(end, abs=1e-5)
    assert (result["bifurcation"], result["bistable"]) == (None, False)
    assert set(result["elasticities"]["endemic_I"].values()) == {None}


def test_a_seasonal_epidemic_that_uses_up_its_people_burns_out(declare):
    def change(t, state):
        s, i, _ = state
        new = 0.5 * (1 + 0.5 * np.sin(2 * np.pi * t)) * s * i / 1000
        return [0.2 * i - new, new - 0.3 * i, 0.1 * i]

    end = solve_ivp(change, (0, 600), [890, 10, 0], rtol=1e-9, atol=1e-9, max_step=0.2).y[:, -1]
    model = declare(CLOSED.format(J=0, A=0, season="(1 + 0.5 * sin(6.283185307179586 * t))"))
    found = equilibria(model, {"u": 0.1})
    assert found.status[0] == LongRun.BURNT_OUT
    np.testing.assert_allclose(found.state[0, [0, 1, 3]], end, atol=1e-3)


@pytest.mark.parametrize(
    ("flows", "status", "state"),
    [
        ("{from: S, to: I, rate: 0 * S * I, kind: infection}", "disease_free", [990, 10]),
        ("{from: S, to: I, rate: 0.1 * S, kind: infection}", "burnt_out", [0, 1000]),
    ],
)
def test_nobody_leaves_the_infected(declare, flows, status, state):
    model = declare(f"compartments: {{S: 990, I: 10}}\ninfected: [I]\nflows: [{flows}]")
    found = equilibria(model)
    assert LongRun(found.status[0]).name.lower() == status
    np.testing.assert_allclose(np.hstack([*found.levels().values()]), state, atol=1e-6)


def test_of_two_endemic_states_each_draw_gets_its_own(declare):
    firsts = np.linspace(1, 500, 200)
    found = equilibria(declare(TWO_LEVELS), {"first": firsts})
    middle, high = sorted(np.roots([-1.6e-3, 1.1, -70]))
    np.testing.assert_allclose(found.state[:, 1], np.where(firsts < middle, 62.5, high))
    assert not found.is_shortcut_sound


def test_a_group_that_infection_never_reaches_stays_free_of_it(declare):
    model = declare("""
        groups: [a, b]
        compartments: {S_<g>: 1000, I_a: 1, I_b: 0}
        infected: [I_<g>]
        flows:
          - {from: S_<g>, to: I_<g>, rate: S_<g> * I_<g> / 500, kind: infection}
          - {from: I_<g>, to: S_<g>, rate: I_<g>}
    """)
    np.testing.assert_allclose(equilibria(model).state[0], [500, 1000, 501, 0])


OUTBREAK = """
parameters: {beta: 2}
compartments: {S: 999, I: 1, R: 0}
infected: [I]
flows:
  - {from: S, to: I, rate: "beta * piecewise(t, 1, 5, FALL) * S * I / 1000", kind: infection}
  - {from: I, to: R, rate: I}
"""


def test_a_final_size_follows_from_the_state_at_present(study, posterior, swept):
    def change(_, state):
        return [-2 * state[0] * state[1] / 1000, 2 * state[0] * state[1] / 1000 - state[1]]

    s, i = solve_ivp(change, (0, 5), [999, 1], rtol=1e-11, atol=1e-11).y[:, -1]
    escaped = -1000 * lambertw(-s / 1000 * np.exp(-(s + i) / 1000)).real
    projected = project(study(OUTBREAK.replace("FALL", "0.5"), present=5), posterior())
    assert projected["endemic_S"].item() == pytest.approx(escaped, rel=1e-6)
    condom = {"condom": {"coverage": [0, 0.5], "efficacy": 1}}
    found = swept(model=OUTBREAK.replace("FALL", "1"), present=5, interventions=condom)
    assert found["endemic_S"].sel(coverage=0.5).item() == pytest.approx(escaped, rel=1e-5)


def test_r0_is_found_where_uptake_stops_abruptly_at_a_cap(swept):
    model = """
        parameters: {beta: 0.2}
        compartments: {S: 40000, P: 0, I: 1000}
        infected: [I]
        flows:
          - {to: S, rate: 800}
          - {from: S, to: P, rate: 2790 * logistic(10000 - P)}
          - {from: P, to: S, per_person: 0.2}
          - {from: S, to: I, rate: beta * S * I / (S + P + I), kind: infection}
          - {from: I, per_person: 0.1, kind: disease_death}
          - {from: [S, P, I], per_person: 0.02}
    """
    found = swept(model=model, interventions={"condom": {"coverage": [0, 0.5]}})
    assert found["baseline_r0"].item() == pytest.approx(0.2 / 0.12 * 0.75, rel=1e-4)
    assert (found.attrs["failed"], found.attrs["warnings"].count("could not")) == (0, 0)


def test_a_failure_of_r0_alone_is_no_failed_solve(swept, monkeypatch):
    monkeypatch.setattr(invasion, "r0_at", lambda _, __, state: np.full(len(state), np.nan))
    found = swept(interventions={"condom": {"coverage": [0, 0.5]}})
    assert found.attrs["failed"] == 0
    assert "no R0 could be found" in found.attrs["warnings"]
    assert "could not be solved" not in found.attrs["warnings"]
    assert found["endemic_prevalence"].sel(coverage=0).values.ravel()[0] == pytest.approx(0.76)


def test_a_threshold_that_simulation_contradicts_is_withheld(swept, monkeypatch, sis_file, declare):
    right = invasion.r0_at
    monkeypatch.setattr(invasion, "r0_at", lambda *given: 0.9 * right(*given))
    found = swept(interventions={"condom": {"coverage": [0, 0.5], "efficacy": 1}})
    assert found.attrs["withheld_goals"].split() == ["r0_below_1", "elimination"]
    assert found["threshold"].notnull().squeeze().values.tolist() == [True, False, False]
    assert "simulations on either side" in found.attrs["warnings"]


def test_a_backward_bifurcation_that_simulation_contradicts_is_withheld(declare, monkeypatch):
    bent = declare(TWO_LEVELS.replace("70", "20"))
    diagram = elimination.boost_diagram(bent, 1.6 / 1.5)
    monkeypatch.setattr("hivflow._dynamics.landscape.boost_diagram", lambda *_: diagram)
    result = analyze(declare(TWO_LEVELS.replace("70", "2000")), {})
    assert (result["bifurcation"], result["elimination_r0"]) == (None, None)
    assert "are withheld" in " ".join(result["notes"])


def test_a_root_of_what_stays_zero_has_no_slope(declare):
    model = declare("""
parameters: {reached: 0, power: 0.5}
compartments: {S: 990, I: 10}
infected: [I]
flows:
  - {from: S, to: I, rate: 0.5 * S * I / 1000, kind: infection}
  - {from: I, to: S, rate: 0.2 * I + I * (reached * S) ** power}
""")
    assert analyze(model, {})["endemic"] == pytest.approx({"S": 400, "I": 600})
