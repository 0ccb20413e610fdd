"""R0 and the long run are for what a study's past has left, and for what infection brings about."""

import numpy as np
import pytest

from hivflow._dynamics.analysis import analyze
from hivflow._dynamics.stage import dynamics
from hivflow._engine import elasticities
from hivflow._study.long_run import long_run

# It recruits 2,000 people, and is then closed.
COHORT = """
parameters: {beta: 0.0002, recovery: 0.3, intake: 100}
compartments: {S: 990, I: 10}
infected: [I]
flows:
  - {to: S, rate: "piecewise(t, intake, 20, 0)"}
  - {from: S, to: I, rate: beta * S * I, kind: infection}
  - {from: I, to: S, per_person: recovery}
"""
STRAINS = """
parameters: {{acquired: {acquired}}}
compartments: {{S: 990, W: 10, R: 0}}
diseases: {{wild: [W], resistant: [R]}}
flows:
  - {{from: S, to: W, rate: 0.4 * S * W / 1000, kind: infection}}
  - {{from: S, to: R, rate: 0.6 * S * R / 1000, kind: infection}}
  - {{from: W, to: R, per_person: acquired}}
  - {{from: S, to: R, per_person: "piecewise(t, 0, 5, {pulse}, 6, 0)", kind: other}}
  - {{from: W, to: S, per_person: 0.2 - acquired}}
  - {{from: R, to: S, per_person: 0.2}}
"""


def test_a_cohort_has_the_r0_and_the_elasticities_of_its_present_size(study, posterior):
    made = study(COHORT, present=30)
    found = long_run(made).equilibria()
    assert (found.r0[0], found.levels()["I"][0]) == pytest.approx((2, 1500))
    moved = elasticities(found, factors=made.factors(made.model.parameters))
    np.testing.assert_allclose(moved.r0, [[1, -1, 2 / 3]], atol=1e-5)
    np.testing.assert_allclose(moved.levels["I"], [[1, -1, 4 / 3]], atol=1e-5)
    told = dynamics(made, posterior()).attrs
    assert (told["r0"], told["elimination_r0"], told["bistable"]) == pytest.approx((2, 1, 0))


@pytest.mark.parametrize(
    ("acquired", "pulse", "invasion"), [(0, 0, 2), (0, 0.01, 2 / 3), (0.01, 0, 2 / 3)]
)
def test_a_second_strain_counts_if_it_came_once_or_emerges(study, acquired, pulse, invasion):
    text = STRAINS.format(acquired=acquired, pulse=pulse)
    found = long_run(study(text, present=10)).reproduction()
    assert (found.r0[0], found.invasion.of_cases[0]) == pytest.approx((2, invasion))


def test_a_growing_host_beside_a_fixed_number_of_vectors_has_the_r0_of_its_first_size(declare):
    model = declare("""
        compartments: {S: 990, I: 10, U: 2000, V: 0}
        infected: [I, V]
        flows:
          - {to: S, rate: 0.03 * (S + I)}
          - {from: S, to: I, rate: 4 * V * S / (S + I), kind: infection}
          - {from: I, to: S, per_person: 0.98}
          - {from: [S, I], per_person: 0.02}
          - {to: U, rate: 24000}
          - {from: U, to: V, rate: 3 * U * I / (S + I), kind: infection}
          - {from: [U, V], per_person: 12}
    """)
    assert analyze(model, {})["r0"] == pytest.approx(np.sqrt(4 / 12 * 3 * 2))
