import io
import math

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import hivflow
from hivflow._engine import compiled
from hivflow._engine.solve.status import Status
from hivflow._engine.solve.trajectories import solve
from hivflow._model.expression import apply, symbol
from hivflow._model.load import load_model

LOGISTIC = """
parameters: {beta: 0.6, gamma: 0.2, size: 1e7}
compartments: {S: size - 1, I: 1}
infected: [I]
flows:
  - {from: S, to: I, rate: beta * S * I / size, kind: infection}
  - {from: I, to: S, rate: gamma * I}
"""
RATES = ("beta_drivers", "beta_sex_workers", "mu_drivers", "mu_sex_workers")
YEARS = np.arange(51.0)


def trucking_by_scipy(beta_drivers, beta_sex_workers, mu_drivers, mu_sex_workers, method):
    """Kribs-Zaleta et al. (2005), written out by hand."""
    beta, mu = np.array([beta_drivers, beta_sex_workers]), np.array([mu_drivers, mu_sex_workers])
    jobs, pool = np.array([156_000, 481_400]), np.array([1_514_250, 83_000])

    def slope(_, state):
        well, ill = state[:2], state[2:]
        infections = beta * (ill / (well + ill))[::-1] * well
        recruits = np.minimum(mu * jobs + 0.116 * ill, mu * pool)
        return [*(recruits - infections - mu * well), *(infections - (mu + 0.116) * ill)]

    initial = np.outer([0.44, 0.56], [156_000, 83_000]).ravel()
    return solve_ivp(slope, (0, 50), initial, method, YEARS, rtol=1e-11, atol=1e-8).y


def random_rates(count):
    factors = np.random.default_rng(1).lognormal(0, 0.7, (4, count))
    return dict(zip(RATES, factors * np.array([[0.97], [2.4], [0.03], [0.057]]), strict=True))


def test_one_case_among_ten_million_follows_the_logistic_curve(declare):
    level = 1e7 * (1 - 0.2 / 0.6)
    expected = level / (1 + (level - 1) * np.exp(-0.4 * np.arange(80.0)))
    errors = [
        np.abs(
            solve(declare(LOGISTIC), np.arange(80.0), rtol=rtol).outputs["I"] / expected - 1
        ).max()
        for rtol in (1e-6, 1e-9)
    ]
    assert errors[0] < 2e-5
    assert errors[1] < errors[0] / 200


def test_the_trucking_model_agrees_with_dop853():
    model, rates = load_model("trucking_switch"), random_rates(10)
    solved = solve(model, YEARS, rates, list(model.compartments))
    for draw in range(10):
        expected = trucking_by_scipy(*(rates[name][draw] for name in RATES), "DOP853")
        np.testing.assert_allclose([v[draw] for v in solved.outputs.values()], expected, rtol=1e-4)


@pytest.mark.parametrize("beta", [125, 1e6])
def test_a_stiff_draw_is_right_and_leaves_its_neighbours_alone(beta):
    model = load_model("trucking_switch")
    solved = solve(model, YEARS, {"beta_sex_workers": [2.4, beta]}, list(model.compartments))
    expected = trucking_by_scipy(0.97, beta, 0.03, 0.057, "LSODA")
    np.testing.assert_allclose([v[1] for v in solved.outputs.values()], expected, rtol=1e-4)
    alone = solve(model, YEARS, None, list(model.compartments))
    np.testing.assert_array_equal(solved.outputs["I_drivers"][0], alone.outputs["I_drivers"][0])


@pytest.mark.parametrize("count", [2, 300, 3_000])
def test_a_lane_keeps_nothing_of_a_draw_that_failed_or_was_stiff(declare, count):
    """The number of times sets how many draws share the lanes, from hundreds down to eight."""
    model = declare(
        """
        parameters: {rate: 1, drain: 0, first: 1}
        compartments: {A: first, B: 0, C: 1}
        flows:
          - {from: A, to: B, rate: rate * A}
          - {from: B, to: A, rate: rate * B}
          - {from: C, rate: drain}
        observables: {scaled: first * B}
        """
    )
    random, times = np.random.default_rng(0), np.linspace(0, 5, count)
    rate, first = 10 ** random.uniform(-2, 6, 301), random.uniform(1, 2, 301)
    drain = random.choice([0.0, 0.0, 1.0], 301)
    run = solve(model, times, {"rate": rate, "drain": drain, "first": first}, ["scaled"])
    np.testing.assert_array_equal(run.status, np.where(drain, Status.NEGATIVE, Status.OK))
    exact = -(first[:, None] ** 2) * np.expm1(-2 * rate[:, None] * times) / 2
    exact[drain > 0] = np.nan
    np.testing.assert_allclose(run.outputs["scaled"], exact, rtol=1e-4)


def test_a_draw_does_not_depend_on_its_lane_or_on_the_number_of_threads():
    model, rates = load_model("trucking_switch"), random_rates(2_500)
    forward = solve(model, YEARS, rates, ["I_drivers"], threads=2).outputs["I_drivers"]
    backward = solve(model, YEARS, {k: v[::-1] for k, v in rates.items()}, ["I_drivers"])
    np.testing.assert_array_equal(forward, backward.outputs["I_drivers"][::-1])


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("piecewise(t, 0, at, 1, at + 0.01, 0)", 0.01),
        ("step(t - at) * step(at + 1 - t)", 1),
        ("max(0, min(t - at, at + 1 - t))", 0.25),
        ("max(0, 1 - abs(2 * (t - at)))", 0.5),
        ("interpolate(t, at, 0, at + 0.01, 1, at + 0.02, 0)", 0.01),
        ("exp(-((t - at) / 0.2)^2)", 0.2 * math.sqrt(math.pi)),
        ("exp(-(t - at) * (t - at) * 25)", 0.2 * math.sqrt(math.pi)),
        ("logistic((t - at) / 0.1) - logistic((t - at - 1) / 0.1)", 1),
        ("logistic((t - at) / 0.3) * logistic((at - t) / 0.3)", 0.3),
        ("logistic((t - at) / 2) * logistic((at - t) / 2) + 0 * logistic(t / 900)", 2),
        ("exp(-abs(t - at) * 4)", 0.5),
        ("step(t - at - log(at)) * step(at + log(at) + 1 - t)", 1),
    ],
)
def test_a_short_pulse_is_never_stepped_over(declare, pulse, area):
    model = declare(
        f"parameters: {{at: 0}}\ncompartments: {{X: 1}}\nflows: [{{to: X, rate: '{pulse}'}}]"
    )
    solved = solve(model, [2000, 2500], {"at": [2030, 2317.77]})
    np.testing.assert_allclose(solved.outputs["X"][:, 1] - 1, area, rtol=2e-5)


CURVES = {
    "a table": ("{table: level.csv}", "level"),
    "fitted knots": (
        "0",
        f"interpolate(t, {', '.join(f'{5 * k}, level + {k / 8}' for k in range(9))})",
    ),
    "a clock": ("0", "(t + level * X) / 40"),
}


@pytest.mark.parametrize("beside", ["0", "exp(-t / 50) * 1e-12"])
@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(
    ("window", "area"),
    [
        ("step(x - at) * step(at + 0.02 - x)", 0.8),
        ("max(0, min(x - at, at + 0.02 - x))", 0.004),
        ("logistic((x - at) / 0.002) - logistic((x - at - 0.02) / 0.002)", 0.8),
        ("1 / (1 + exp((at - x) / 0.002)) / (1 + exp((x - at) / 0.002))", 0.08),
        ("exp(-((x - at) / 0.005)^2)", 0.2 * math.sqrt(math.pi)),
    ],
)
def test_a_window_on_another_curve_is_not_stepped_over(declare, write, window, area, curve, beside):
    """Each curve rises from 0 to 1 in 40 years."""
    write("level.csv", "time,value\n0,0\n40,1\n")
    model = declare(f"""
        parameters: {{at: 0.5, level: {CURVES[curve][0]}}}
        compartments: {{X: 1}}
        definitions: {{x: '{CURVES[curve][1]}'}}
        flows: [{{to: X, rate: '{window} + {beside}'}}]
    """)
    solved = solve(model, [0, 40], {"at": np.linspace(0.3, 0.7, 8)})
    np.testing.assert_allclose(solved.outputs["X"][:, 1] - 1, area, rtol=0.01)


def test_windows_between_the_knots_of_a_long_table_are_not_taken_for_straight(declare, write):
    write("level.csv", "time,value\n" + "".join(f"{5 * k},{k / 8}\n" for k in range(9)))
    windows = (f"max(0, min(x - {at}, {at + 0.02:.2f} - x))" for at in (0.05, 0.18, 0.43, 0.68))
    model = declare(f"""
        parameters: {{x: {{table: level.csv}}}}
        compartments: {{X: 1}}
        flows: [{{to: X, rate: '{" + ".join(windows)}'}}]
    """)
    assert solve(model, [0, 40]).outputs["X"][0, 1] - 1 == pytest.approx(4 * 0.004, rel=0.01)


@pytest.mark.parametrize(
    ("rows", "rate", "times", "area"),
    [
        ("2000,0\n2005,0\n2005.000001,0.8\n2015,0.8", "min(1, x)", [1990, 2020], 12),
        ("2000,0\n2005,0\n2005.000000001,0.8\n2015,0.8", "min(1, x)", [1990, 2020], 12),
        ("0,0\n1,2\n2,0", "min(3, x) + interpolate(t, 1e10, 0, 2e10, 1)", [0, 5], 2),
        ("0,0.1\n1,0.2", "max(x, 0.01 * (t - 200))", [0, 400], 241.95),
        ("0,0\n1,2\n2,0", "x + min(max(0, t - 3), 1e15)", [0, 5], 4),
    ],
    ids=["jump", "sharper jump", "distant bend", "late crossing", "distant cap"],
)
def test_a_bent_table_keeps_its_shape(declare, write, rows, rate, times, area):
    write("level.csv", f"time,value\n{rows}\n")
    model = declare(f"""
        parameters: {{x: {{table: level.csv}}, b: 10}}
        compartments: {{X: 1}}
        flows: [{{to: X, rate: 'b * ({rate})'}}]
    """)
    assert solve(model, times).outputs["X"][0, 1] - 1 == pytest.approx(10 * area, rel=1e-4)


@pytest.mark.parametrize(
    ("window", "area"),
    [
        ("step(C - at) * step(at + 200 - C)", 2),
        ("step(C - at) * step(-(C - at - 200))", 2),
        ("step(C - at) * step(at + 200 - C - X / 1e9)", 2),
        ("piecewise(C, 0, at, 1, at + 200, 0)", 2),
        ("max(0, 100 - abs(C - at)) / 100", 1),
        ("max(0, min(C - at, at + 200 - C)) / 100", 1),
    ],
)
def test_a_window_on_a_compartment_is_not_stepped_over(declare, window, area):
    model = declare(f"""
        parameters: {{at: 5000}}
        compartments: {{C: 1, X: 1}}
        flows: [{{to: C, rate: 100}}, {{to: X, rate: '{window}'}}]
    """)
    solved = solve(model, [0, 100], {"at": np.linspace(2000, 9000, 8)})
    np.testing.assert_allclose(solved.outputs["X"][:, 1] - 1, area, rtol=0.01)


def test_a_window_on_a_slow_exponential_is_not_stepped_over(declare):
    """1 - exp(-t / 20) takes 20 log(0.5 / 0.45) years from 0.5 to 0.55."""
    model = declare("""
        parameters: {since: 0}
        compartments: {X: 1}
        definitions: {x: 1 - exp(-0.05 * (t - since))}
        flows: [{to: X, rate: 1 / (1 + exp((0.5 - x) / 0.001)) / (1 + exp((x - 0.55) / 0.001))}]
    """)
    solved = solve(model, [8, 40], {"since": np.arange(8.0)})
    np.testing.assert_allclose(solved.outputs["X"][:, 1] - 1, 20 * math.log(0.5 / 0.45), rtol=1e-3)


def test_the_tip_of_a_wide_curve_is_not_stepped_over(declare):
    """It is above the cut while the logistic is between 0.49 and 0.51."""
    rate = "max(0, logistic((t - 2030) / 5) * logistic((2030 - t) / 5) - 0.49 * 0.51) * 1e4"
    model = declare(f"compartments: {{X: 1}}\nflows: [{{to: X, rate: '{rate}'}}]")
    area = 1e4 * (5 * 0.02 - 0.49 * 0.51 * 10 * math.log(0.51 / 0.49))
    assert solve(model, [2000, 2500]).outputs["X"][0, 1] - 1 == pytest.approx(area, rel=1e-3)


def test_yearly_and_cumulative_flows_integrate_the_rate(declare):
    model = declare("""
        compartments: {X: 100}
        flows: [{from: X, rate: 0.3 * X, name: loss}]
        observables: {in_year: yearly(loss), so_far: cumulative(loss)}
    """)
    times = np.array([3.0, 0.5, 3.0, 1.0])
    outputs = solve(model, 2000 + times, start=2000).outputs
    remaining = 100 * np.exp(-0.3 * times)
    np.testing.assert_allclose(outputs["so_far"][0], 100 - remaining, rtol=1e-5)
    np.testing.assert_allclose(outputs["in_year"][0], remaining * -np.expm1(-0.3), rtol=1e-5)


def test_an_empty_group_is_harmless():
    empty = {"pool_sex_workers": 0, "initial_sex_workers": 0}
    solved = solve(load_model("trucking_switch"), [0, 10], empty)
    assert solved.outputs["prevalence_sex_workers"][0, 1] == 0
    assert solved.outputs["I_drivers"][0, 1] == pytest.approx(87_360 * math.exp(-1.46), rel=1e-5)


@pytest.mark.parametrize(
    ("flow", "status"),
    [
        ("{to: X, rate: a * X^2}", Status.NOT_FINITE),
        ("{to: X, rate: sqrt(1 - a * t)}", Status.NOT_FINITE),
        ("{from: X, rate: a}", Status.NEGATIVE),
        ("{to: X, rate: a * (1 - 2 * step(X - 2))}", Status.STEP_LIMIT),
    ],
)
def test_a_failed_draw_is_nan_with_a_named_cause_and_a_warning(write, flow, status):
    text = f"parameters: {{a: 0}}\ncompartments: {{X: 1}}\nflows: [{flow}]"
    with pytest.warns(hivflow.HivflowWarning, match=f"1 {status.name.lower()}"):
        result = hivflow.load_model(write("m.yaml", text)).simulate([0, 50], {"a": [0, 1]})
    assert list(result.status.values) == ["ok", status.name.lower()]
    assert np.isfinite(result.X[0]).all()
    assert np.isnan(result.X[1]).all()


def test_simulate_gives_draw_by_time_and_refuses_bad_arguments(sis_file):
    model = hivflow.load_model(sis_file)
    result = model.simulate([0, 400], {"beta": [0.24, 0.48], "mu": 0.02})
    assert list(result) == ["S", "I", "prevalence"]
    assert result.prevalence.dims == ("draw", "time")
    np.testing.assert_allclose(result.prevalence.sel(time=400), [0.5, 0.75], rtol=1e-5)
    for arguments, message in [
        (([0, 1], {"betta": 1}), 'Did you mean "beta"'),
        (([0, 1], {"beta": [1, 2], "mu": [1, 2, 3]}), "differ in length"),
        (([0, 1], None, ["prevalance"]), 'Did you mean "prevalence"'),
        (([1, 0],), "before the initial state"),
        (([],), "one or more"),
        ((np.arange(1e5), {"beta": np.ones(100_000)}), "the limit is"),
    ]:
        with pytest.raises(hivflow.InputError, match=message):
            model.simulate(*arguments)


def test_the_command_prints_csv_with_stop_included(cli, sis_file):
    result = cli("simulate", sis_file, "--times", "0:0.3:0.1", "--set", "beta=0")
    table = pd.read_csv(io.StringIO(result.stdout))
    assert list(table) == ["time", "S", "I", "prevalence"]
    np.testing.assert_allclose(table.I, np.exp(-0.12 * np.array([0, 0.1, 0.2, 0.3])))
    refused = cli("simulate", sis_file, "--times", "0:1:1", "--set", "beta=-1")
    assert refused.exit_code == 1
    assert "the flow from S to I becomes negative" in refused.stderr


@pytest.mark.parametrize("fused", [False, True])
def test_the_compiled_exponential_is_numpys_to_two_last_places(fused):
    function = compiled(("x",), (apply("exp", symbol("x")),), 8, fused)
    edges = [0, np.nan, np.inf, -np.inf, 709.78, 709.79, -745, -746]
    asked = np.concatenate([edges, *np.random.default_rng(0).uniform(-1, 1, 4_000) * [[1], [740]]])
    found = np.concatenate([function(part) for part in asked.reshape(-1, 8)])
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(found, np.exp(asked), rtol=4.5e-16, atol=1e-323)
