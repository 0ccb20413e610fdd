"""R0 where some of the infected never leave: in one stage, or moving among several."""

import numpy as np
import pytest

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
    found = elasticities(model_with("1"), RATES, []).r0
    np.testing.assert_allclose(found, [[1, -1, 0, 0, 0, 0]] * 40, atol=1e-9)


def test_what_is_left_of_an_outbreak_is_not_taken_for_an_endemic_state(model_with):
    found = equilibria(model_with("1"), {"beta": [0.2, 0.8, 0.8], "late": [0, 0, 1]})
    assert found.status.tolist() == [LongRun.DISEASE_FREE, LongRun.NOT_FOUND, LongRun.ENDEMIC]
    assert found.state[2, 0] == pytest.approx(0, abs=1e-6)  # in the end nobody escapes
