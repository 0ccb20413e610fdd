"""The stiff method and long interpolations, against SciPy."""

import numpy as np
import pytest
import stiff
from scipy.integrate import solve_ivp

from hivflow._engine import solve
from hivflow._engine.solve import trajectories
from hivflow._engine.solve.steps import rosenbrock


def robertson(_, y, slow):
    first, second = slow * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return -first, first - second, second


def test_robertsons_problem_is_solved_to_a_long_time(declare):
    times, rates = np.geomspace(1e-4, 1e6, 21), [0.04, 0.01, 0.2]
    run = solve(declare(stiff.ROBERTSON), times, {"slow": rates}, start=0)
    found = np.stack(list(run.outputs.values()), axis=1)
    for own, rate in zip(found, rates, strict=True):
        options = {"args": [rate], "rtol": 1e-10, "atol": 1e-18}
        expected = solve_ivp(robertson, (0, 1e6), [1, 0, 0], "LSODA", times, **options).y
        np.testing.assert_allclose(own, expected, rtol=3e-5, atol=1e-12)


def test_a_stiff_draw_is_the_same_among_any_others(declare):
    model, speeds = declare(stiff.WITHIN_HOST), np.geomspace(1, 1e7, 11)
    together = solve(model, [0, 30, 200], {"release": speeds, "binding": speeds / 1e5})
    assert together.ok.all()
    for index in (0, 5, 10):
        alone = solve(
            model, [0, 30, 200], {"release": speeds[index], "binding": speeds[index] / 1e5}
        )
        np.testing.assert_array_equal(alone.outputs["V"][0], together.outputs["V"][index])


@pytest.mark.parametrize("size", [3, 45])
def test_a_stiff_chain_follows_a_rate_that_changes_and_jumps(declare, size):
    chain = "".join(
        f"\n  - {{from: X{i}, to: X{i + 1}, rate: {1e6 if i % 2 else 2} * X{i}}}"
        f"\n  - {{from: X{i + 1}, to: X0, rate: 0.1 * X{i + 1}}}"
        for i in range(size - 1)
    )
    start = ", ".join(f"X{i}: 1" for i in range(size))
    source = '\n  - {to: X0, rate: "(2 + sin(t)) * piecewise(t, 1, 4, 3)"}'
    run = solve(declare(f"compartments: {{{start}}}\nflows:{source}{chain}"), [0, 3.3, 10])
    matrix = np.diag(speeds := np.where(np.arange(size - 1) % 2, 1e6, 2.0), -1)
    matrix[0, 1:] += 0.1
    matrix -= np.diag(np.append(speeds, 0) + 0.1 * (np.arange(size) > 0))

    def slopes(t, y):
        return matrix @ y + np.eye(size)[0] * (2 + np.sin(t)) * (1 if t < 4 else 3)

    options = {"jac": lambda *_: matrix, "rtol": 1e-10, "atol": 1e-14}
    expected = solve_ivp(slopes, (0, 10), np.ones(size), "LSODA", [0, 3.3, 10], **options).y
    np.testing.assert_allclose(np.vstack([*run.outputs.values()]), expected, rtol=2e-5)


@pytest.mark.parametrize("exchange", [0, 1e7], ids=["explicit", "stiff"])
def test_a_curve_through_many_parameters_is_looked_up_in_each_lane(declare, exchange):
    knots = np.array([1, 2, 2.5, 4, 5, 7, 8, 8.1, 9, 12])
    points = ", ".join(f"{time}, v{index}" for index, time in enumerate(knots))
    model = declare(f"""
        parameters: {{{", ".join(f"v{index}: 1" for index in range(10))}}}
        compartments: {{X: 0, P: 1, Q: 0}}
        flows:
          - {{to: X, rate: "interpolate(t, {points})"}}
          - {{from: P, to: Q, rate: {exchange} * (P - Q)}}
    """)
    levels, moments = np.random.default_rng(0).random((10, 9)), np.r_[0, knots, 15]
    found = solve(model, [0, 15], {f"v{i}": v for i, v in enumerate(levels)}).outputs["X"][:, 1]
    expected = [np.trapezoid(np.interp(moments, knots, own), moments) for own in levels.T]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("beside", "extra"),
    [
        ("exp(-((t - 4.5) / 0.1)^2)", 0.1 * np.pi**0.5),
        ("exp(-(t - 12)^2)", np.pi**0.5),
        ("max(0, level - 1) * (1 + sin(t))", 0.5 * (21 - np.cos(20))),
    ],
)
def test_a_curve_beside_a_long_interpolation_is_not_straightened(declare, beside, extra):
    points = ", ".join(f"{time}, {time % 2}" for time in range(9))
    flow = f'{{to: X, rate: "interpolate(t, {points}) + {beside}"}}'
    model = declare(f"parameters: {{level: 1.5}}\ncompartments: {{X: 0}}\nflows: [{flow}]")
    assert solve(model, [0, 20]).outputs["X"][0, 1] == pytest.approx(4 + extra, rel=1e-5)


@pytest.mark.parametrize("speed", [1e5, 1e9])
def test_a_fast_state_is_right_between_the_steps(declare, speed):
    flow = f"{{to: A, rate: {speed} * (2 + sin(6 * t) - A)}}"
    times = np.linspace(0.01, 10, 500)
    found = solve(declare(f"compartments: {{A: 2}}\nflows: [{flow}]"), times, start=0).outputs["A"]
    np.testing.assert_allclose(found[0], 2 + np.sin(6 * (times - 1 / speed)), rtol=1e-5)


def test_the_method_changes_on_evidence_of_stiffness_and_not_for_many_steps(declare, monkeypatch):
    written, step = [], rosenbrock.step
    monkeypatch.setattr(rosenbrock, "step", lambda *given: written.append(1) or step(*given))
    wave = "compartments: {X: 2}\nflows: [{to: X, rate: 20 * cos(20 * t)}]"
    assert solve(declare(wave), [0, 300]).outputs["X"][0, 1] == pytest.approx(2 + np.sin(6e3), 1e-3)
    assert not written
    # Without the evidence, the explicit method would go on for ever.
    monkeypatch.setitem(trajectories._BUDGETS, "watching", 10**12)
    assert solve(declare(stiff.WITHIN_HOST), [0, 200], {"release": 1e9, "binding": 1e4}).ok.all()
    assert written
