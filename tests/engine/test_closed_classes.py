"""R0 where some of the infected never leave: in one stage, or moving among several."""

import numpy as np
import pytest

from hivflow._dynamics.landscape import landscape
from hivflow._engine import LongRun, elasticities, equilibria, r0

MODEL = """
parameters: {{beta: 0.2, gamma: 0.4, share: 1, late: 0, u: 0.3, out: 0}}
compartments: {{S: 999, I: 1, A: 0, B: 0, C: 0}}
infected: [I, A, B, C]
flows:
  - {{from: S, to: I, rate: beta * {season} * S * (I + late * {last}) / 1000, kind: infection}}
  - {{from: I, to: A, rate: share * gamma * I}}
  - {{from: I, to: S, rate: (1 - share) * gamma * I}}
  - {{from: {last}, to: S, rate: out * {last}}}
"""
CLASSES = {
    "A": [],
    "B": [("A", "B", "u"), ("B", "A", 0.7)],
    "C": [("A", "B", "u"), ("A", "C", 0.7), ("B", "C", 0.3), ("B", "A", 0.1), ("C", "A", 0.7)],
}
RATES = {"u": np.random.default_rng(0).uniform(0.01, 3, 40)}  # rounding differs among them
SEASONS = ["1", "(1 + 0.5 * sin(6.283185307179586 * t))"]


@pytest.fixture(params=CLASSES)
def model_with(request, declare):
    flows = CLASSES[request.param]
    moves = "".join(f"  - {{from: {a}, to: {b}, per_person: {rate}}}\n" for a, b, rate in flows)
    return lambda season: declare(MODEL.format(season=season, last=request.param) + moves)


@pytest.mark.parametrize("season", SEASONS)
def test_r0_is_infinite_exactly_if_such_people_arise_and_transmit(model_with, season):
    model = model_with(season)
    np.testing.assert_allclose(r0(model, RATES), 0.5, rtol=1e-4)
    np.testing.assert_allclose(r0(model, RATES | {"late": 1, "share": 0}), 0.5, rtol=1e-4)
    for share in (1, 1e-6):
        np.testing.assert_array_equal(r0(model, RATES | {"late": 1e-3, "share": share}), np.inf)


def test_a_slow_way_out_keeps_r0_finite(model_with):
    # Whatever the moves, a case spends 1 / out in the only stage with a way out.
    found = r0(model_with("1"), RATES | {"late": 1, "out": 1e-10})
    np.testing.assert_allclose(found, 0.5 + 0.2 / 1e-10, rtol=1e-3)


def test_they_leave_the_elasticities_of_r0_alone(model_with):
    found = elasticities(equilibria(model_with("1"), RATES), []).r0
    np.testing.assert_allclose(found, [[1, -1, 0, 0, 0, 0]] * 40, atol=1e-9)


def test_what_is_left_of_an_outbreak_is_not_taken_for_an_endemic_state(model_with):
    found = equilibria(model_with("1"), {"beta": [0.2, 0.8, 0.8], "late": [0, 0, 1]})
    assert found.status.tolist() == [LongRun.DISEASE_FREE, LongRun.BURNT_OUT, LongRun.ENDEMIC]
    assert found.state[2, 0] == pytest.approx(0, abs=1e-6)  # in the end nobody escapes


def with_flows(declare, infected, *flows):
    listed = "".join(f"  - {{{flow}}}\n" for flow in flows)
    return declare(
        "parameters: {b: 2, e: 0.9, u: 0.3, g: 0.2}\ncompartments: {S: 999, I: 1, T: 0, U: 500}\n"
        f"infected: [{infected}]\nflows:\n{listed}"
    )


@pytest.mark.parametrize("speed", [1, 1e-13])
@pytest.mark.parametrize(("recovery", "cases"), [("g", 900), ("0", 1000)])
def test_an_endemic_state_is_kept_however_it_is_written(declare, speed, recovery, cases):
    infection = f"from: S, to: I, rate: {speed} * b * (1000 - I) * I / 1000, kind: infection"
    model = with_flows(declare, "I", infection, f"from: I, to: S, rate: {speed} * {recovery} * I")
    assert equilibria(model).state[0, 1] == pytest.approx(cases)


TREATING = (
    "from: S, to: I, rate: b * S * I * (1 - e * T / (I + T)) / 999, kind: infection",
    "from: I, to: T, rate: u * I",
    "from: I, to: S, rate: g * I",
)


def test_r0_is_withheld_if_a_ratio_counts_people_who_never_leave(declare):
    assert np.isnan(r0(with_flows(declare, "I, T", *TREATING), {"e": [0.5, -0.5]})).all()


def test_elasticities_of_r0_allow_for_a_ratio_that_lowers_transmission(declare):
    model = with_flows(declare, "I, T", *TREATING, "from: T, to: S, rate: g * T")
    given = model.resolve()
    shifted = [r0(model, {name: v * np.exp([-1e-2, 1e-2])}) for name, v in given.items()]
    expected = np.diff(np.log(shifted))[:, 0] / 2e-2
    np.testing.assert_allclose(elasticities(equilibria(model), []).r0[0], expected, atol=2e-3)


@pytest.mark.parametrize("season", SEASONS)
def test_a_stage_in_which_no_case_arises_has_no_part_in_r0(declare, season):
    model = with_flows(
        declare,
        "I, T",
        f"from: S, to: I, rate: b * {season} * S * (I + T) / 1000, kind: infection",
        "from: I, to: S, rate: g * I",
        "from: U, to: T, rate: u * U * I / 1000, kind: infection",
    )
    found = r0(model, {"b": 0.1, "u": [0, 0.1]})
    np.testing.assert_allclose(found, [0.5, np.inf], rtol=2e-3)


def test_the_people_stuck_beside_an_endemic_state_are_counted(declare):
    model = with_flows(
        declare,
        "I, T",
        "from: S, to: I, rate: b * S * I / 1000, kind: infection",
        "from: I, to: S, rate: g * I",
        "from: U, to: T, rate: u * U * I / 1000, kind: infection",
    )
    np.testing.assert_allclose(
        np.hstack([*equilibria(model).levels().values()]), [100, 900, 500, 0], atol=1e-6
    )


def test_a_stage_that_nobody_enters_stays_empty(declare):
    infection = "from: S, to: I, rate: b * S * I / 1000, kind: infection"
    exits = "from: I, to: S, rate: g * I", "from: I, to: T, rate: u * I"
    found = equilibria(with_flows(declare, "I, T", infection, *exits), {"u": 0})
    np.testing.assert_allclose(found.state[0], [100, 900, 0, 500])


@pytest.mark.parametrize("beta", [0.163, 0.3, 0.5, 0.9])
def test_an_outbreak_that_must_end_has_no_endemic_branch(declare, beta):
    model = with_flows(
        declare,
        "I, T, U",
        f"from: S, to: I, rate: {beta} * S * (I + 0.2 * T) / (S + I + T + U), kind: infection",
        "from: I, to: T, rate: 0.2 * I",
        "from: I, to: U, rate: 0.1 * I",
        "from: T, to: U, rate: 0.05 * T",
    )
    view = landscape(model)
    assert (view.elimination.direction, view.elimination.r0, view.endemic) == (None, None, None)
