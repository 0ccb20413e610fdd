"""R0 and R on models whose meaning their spelling does not give away."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import i0e

import hivflow
from hivflow._engine.longrun.generations import spectral_radius
from hivflow._errors import ComputationError

TREATED = """
    parameters: {{r: 0.25, tau: 0.15}}
    compartments: {{S: 80000, I: 4000, A: 16000}}
    infected: [I, A]
    definitions: {{N: S + I + A, prev: (I + A) / N}}
    flows:
      - {{to: S, rate: 2000}}
      - {{from: S, to: I, rate: "{rate}", kind: infection}}
      - {{from: I, to: A, rate: tau * I}}
      - {{from: S, rate: 0.02 * S}}
      - {{from: I, rate: 0.12 * I}}
      - {{from: A, rate: 0.03 * A}}
"""
RATIOS = [
    "r * S * (I + 0.1 * A) / N",
    "r * prev * (1 - 0.9 * A / (I + A)) * S",
    "r * prev * (1 - 0.9 * A / (I + A + 1e-9)) * S",
    "r * prev * (1 - 0.9 * A / (0.01 + I + A)) * S",
    "r * prev * (1 - 0.9 * A / max(I + A, 1)) * S",
    "r * (1 - S / N) * (1 - 0.9 * A / (N - S)) * S",
    "r * max(0, I + 0.1 * A) * (1 - prev)",
]
SEASONAL = """
    time_unit: day
    parameters: {{beta: {beta}, amplitude: 0.8}}
    compartments: {{S: 9990, E: 0, I: 10}}
    infected: [E, I]
    flows:
      - {{to: S, rate: "{births}"}}
      - {{from: S, to: E, rate: "beta * {season} * S * I / 1e4", kind: infection}}
      - {{from: E, to: I, rate: 0.02 * E}}
      - {{from: S, rate: 0.01 * S}}
      - {{from: I, rate: 0.03 * I}}
"""
WAVE = "(1 + amplitude * cos(6.283185307179586 * t / 365))"


@pytest.fixture
def load(write):
    return lambda text: hivflow.load_model(write("model.yaml", text))


@pytest.mark.parametrize("rate", RATIOS)
def test_r0_is_the_same_where_a_ratio_is_undefined_without_infection(load, rate):
    result = load(TREATED.format(rate=rate)).analyze()
    assert_allclose(result["r0"], 0.25 * (1 + 0.1 * 0.15 / 0.03) / 0.27, rtol=1e-6)
    assert_allclose(result["elasticities"]["r0"]["tau"], 0.5 / 1.5 - 0.15 / 0.27, rtol=1e-4)
    assert [e["stability"] for e in result["equilibria"]] == ["unstable", "stable"]
    assert (result["bistable"], result["bifurcation"]) == (False, "forward")


def test_a_guard_too_large_to_drop_is_pointed_out(load):
    result = load(TREATED.format(rate="r * prev * (1 - 0.9 * A / (I + A + 1)) * S")).analyze()
    assert "Remove the guard" in result["notes"][0]


def test_r_is_the_same_for_a_net_flow_as_for_its_two_halves(load):
    plain = TREATED.format(rate=RATIOS[0])
    halves = plain.replace(
        "rate: tau * I}", "rate: tau * I}\n      - {from: A, to: I, rate: 0.1 * A}"
    )
    net = plain.replace("tau * I", "tau * I - 0.1 * A")
    assert_allclose(*(load(text).r_over_time([0, 5, 50]).r for text in (halves, net)), rtol=1e-8)


def test_growth_that_has_no_infection_in_it_does_not_contradict_r0(load):
    result = load("""
        compartments: {S: 990, I: 10, P: 0}
        infected: [I]
        flows:
          - {to: S, rate: 20}
          - {from: S, to: I, rate: 0.1 * S * I / 1000, kind: infection}
          - {from: S, to: P, rate: S * P / 1000}
          - {from: S, rate: 0.02 * S}
          - {from: P, rate: 0.02 * P}
          - {from: I, rate: 0.12 * I}
    """).analyze()
    assert_allclose(result["r0"], 0.1 / 0.12)


@pytest.mark.parametrize(
    "eased",
    [
        "piecewise(t, 1, 0, (1 + cos(3.14159265 * t / 10)) / 2, 10, 0)",
        "(1 + cos(3.14159265 * min(1, max(0, t / 10)))) / 2",
    ],
)
def test_half_a_wave_that_eases_a_change_in_is_no_cycle(load, eased):
    result = load(SEASONAL.format(beta=0.12, season=eased, births=100)).analyze(time=5)
    assert (result["r0"], result["long_run"]) == (pytest.approx(2), "endemic")


def test_a_brief_yearly_pulse_is_not_missed(load):
    pulse = "exp(20000 * (cos(6.283185307179586 * t / 365) - 1))"
    model = SEASONAL.format(beta=5, season=pulse, births=100).replace("to: E", "to: I")
    model = model.replace("{from: E, to: I, rate: 0.02 * E}", "{from: E, rate: E}")
    assert_allclose(load(model).analyze()["r0"], 5 * i0e(20000) / 0.03, rtol=1e-4)


def test_r0_is_the_threshold_where_no_sum_of_stages_gives_the_rate(load):
    model = load(TREATED.format(rate="r * S * (I + A) * (I / (I + A))^2 / N"))
    # Where R0 is 1, there are tau / 0.03 treated people for each untreated one.
    threshold = 0.27 * (1 + 0.15 / 0.03)
    assert_allclose(model.analyze({"r": threshold})["r0"], 1, rtol=1e-5)


@pytest.mark.parametrize(
    "rate",
    [*RATIOS, "r * exp(-2 * prev) * S * (I + 0.1 * A) / N", "r * S * (I + A)^0.9 * A^0.1 / N"],
)
def test_r_is_one_at_the_endemic_state(load, rate):
    model = load(TREATED.format(rate=rate).replace("tau: 0.15", "tau: 0.1"))
    if "^" in rate:  # which has no R0
        model = load(TREATED.format(rate=rate).replace("r: 0.25", "r: 0.1"))
    assert_allclose(model.r_over_time([0, 5000]).r[-1], 1, rtol=1e-6)


def test_r_falls_with_the_susceptible_and_with_their_caution(load):
    model = load(TREATED.format(rate="r * exp(-2 * prev) * (I + 0.1 * A) * (1 - prev)"))
    found = model.r_over_time([0, 1])
    assert_allclose(found.r[0], found.r0[0] * 0.8 * np.exp(-2 * 0.2), rtol=1e-6)


@pytest.mark.parametrize(
    ("compartments", "flows", "force", "expected"),
    [
        ("A: 0", "{from: I, to: A, rate: 0.1 * I}, {from: A, rate: 0.4 * A}", "0.5 * A", 0.875),
        (
            "L: 0, A: 0",
            "{from: I, to: L, rate: 0.1 * I}, {from: L, to: A, rate: L}, {from: A, rate: 0.4 * A}",
            "0.5 * A",
            0.875,
        ),
        ("W: 0", "{to: W, rate: 5 * I}, {from: W, rate: 10 * W}", "0.4 * W", 2.5),
        (
            "V: 500, X: 0",
            "{from: V, to: X, rate: 0.02 * V * I}, {from: X, to: V, rate: 20 * X}",
            "0.4 * X",
            2.5,
        ),
        ("R: 0", "{from: I, to: R, rate: I}, {from: R, to: I, rate: R}", "0", 0.5),
    ],
    ids=["stage", "two stages", "reservoir", "vector", "relapse"],
)
def test_r0_counts_what_transmits_without_being_listed(load, compartments, flows, force, expected):
    result = load(f"""
        compartments: {{S: 990, I: 10, {compartments}}}
        infected: [I]
        flows: [{{to: S, rate: 100}}, {{from: S, rate: 0.1 * S}}, {{from: I, rate: 0.1 * I}},
          {{from: S, to: I, rate: (0.05 * I + {force}) * S / 1000, kind: infection}}, {flows}]
    """).analyze()
    assert_allclose(result["r0"], expected, rtol=1e-9)
    assert not result["bistable"]
    assert any("not under `infected`" in note for note in result["notes"])


def test_r0_that_the_disease_free_state_contradicts_is_an_error(load):
    model = load("""
        compartments: {S: 990, I: 10, R: 0}
        infected: [I]
        flows:
          - {to: S, rate: 100}
          - {from: S, to: I, rate: 0.5 * S * I / 1000, kind: infection}
          - {from: I, to: R, rate: I}
          - {from: R, to: I, rate: R, kind: infection}
          - {from: S, rate: 0.1 * S}
          - {from: R, rate: 0.1 * R}
    """)
    with pytest.raises(ComputationError, match=r"0\.5, yet the disease-free state is unstable"):
        model.analyze()


def floquet_threshold(beta, susceptible=lambda t: 1):
    def multiplier(r0):
        def slopes(t, flat):
            force = beta * (1 + 0.8 * np.cos(2 * np.pi * t / 365)) * susceptible(t) / r0
            return ([[-0.02, force], [0.02, -0.03]] @ flat.reshape(2, 2)).ravel()

        end = solve_ivp(slopes, (0, 365), [1, 0, 0, 1], rtol=1e-10, atol=1e-14).y[:, -1]
        return np.abs(np.linalg.eigvals(end.reshape(2, 2))).max() - 1

    return brentq(multiplier, 0.3, 4)


@pytest.mark.parametrize(("beta", "long_run"), [(0.031, "disease_free"), (0.06, "oscillating")])
@pytest.mark.parametrize("time", [0, 180])
def test_a_periodic_model_has_the_threshold_of_floquet_theory(load, beta, long_run, time):
    result = load(SEASONAL.format(beta=beta, season=WAVE, births=100)).analyze(time=time)
    assert_allclose(result["r0"], floquet_threshold(beta), rtol=1e-4)
    assert (result["long_run"], result["endemic"]) == (long_run, None)
    assert_allclose(result["elasticities"]["r0"]["beta"], 1, rtol=1e-5)


def test_the_threshold_follows_a_population_that_is_periodic_itself(load):
    model = load(SEASONAL.format(beta=0.05, season=WAVE, births=f"100 * {WAVE}"))
    speed = 2 * np.pi / 365

    def susceptible(t):
        return 1 + 0.8 * (0.01 / (0.01 + 1j * speed) * np.exp(1j * speed * t)).real

    assert_allclose(model.analyze()["r0"], floquet_threshold(0.05, susceptible), rtol=1e-4)


@pytest.mark.parametrize("season", ["(2 + sin(t) + cos(t * 2^0.5))", "(1 + sin(t^2))"])
def test_waves_without_a_common_period_give_no_verdict(load, season):
    result = load(SEASONAL.format(beta=0.05, season=season, births=100)).analyze()
    assert (result["r0"], result["endemic"]) == (None, None)
    assert "without a common period" in result["notes"][0]


def test_a_wave_of_no_amplitude_leaves_the_equilibria(load):
    result = load(SEASONAL.format(beta=0.06, season=WAVE, births=100)).analyze({"amplitude": 0})
    assert_allclose([result["r0"], result["endemic"]["S"]], [2, 5000])


@pytest.mark.parametrize("ends", ["to: R, ", ""])
@pytest.mark.parametrize("leak", ["0", "(1 - efficacy) * V * I"])
def test_an_outbreak_in_a_population_that_is_being_vaccinated_has_a_final_size(load, ends, leak):
    result = load(f"""
        parameters: {{efficacy: 1}}
        compartments: {{S: 99990, I: 10, R: 0, V: 0}}
        infected: [I]
        flows:
          - {{from: S, to: I, rate: 0.5 * S * I / 1e5, kind: infection}}
          - {{from: V, to: I, rate: {leak}, kind: infection}}
          - {{from: I, {ends}rate: 0.2 * I}}
          - {{from: S, to: V, rate: 0.001 * S}}
    """).analyze()

    def slopes(_, y):
        return -5e-6 * y[0] * y[1] - 0.001 * y[0], (5e-6 * y[0] - 0.2) * y[1], 0.2 * y[1]

    ever = solve_ivp(slopes, (0, 1000), [99990, 10, 0], rtol=1e-10).y[2, -1]
    assert (result["long_run"], result["r0"]) == ("burnt_out", pytest.approx(2.5))
    assert_allclose(result["final_size"]["infections"], ever - 10, rtol=1e-6)
    assert_allclose(result["final_size"]["state"]["V"], 1e5 - ever, rtol=1e-6)


@pytest.mark.parametrize("unit", ["1/day", "per person per month", "wk^-1", "days"])
def test_mixed_units_are_warned_of_and_not_converted(load, unit):
    with pytest.warns(hivflow.HivflowWarning, match="line 4.*runs in years, but has out"):
        model = load(f"""
            time_unit: years
            parameters:
              beta: {{value: 0.5, unit: 1/year}}
              out: {{value: 0.1, unit: {unit}}}
            compartments: {{S: 99, I: 1}}
            infected: I
            flows:
              - {{from: S, to: I, rate: beta * S * I / 100, kind: infection}}
              - {{from: I, to: S, rate: out * I}}
        """)
    assert model.analyze()["r0"] == pytest.approx(5)


@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
def test_the_closed_form_for_two_groups_agrees_with_lapack(scale):
    random = np.random.default_rng(0)
    matrices = random.normal(size=(2000, 2, 2)) * 10.0 ** random.integers(-6, 1, (2000, 2, 2))
    matrices[random.random(matrices.shape) < 0.3] = 0
    matrices[:1000] = np.abs(matrices[:1000])
    expected = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
    assert spectral_radius(scale * matrices) / scale == pytest.approx(expected, rel=1e-9, abs=0)
    unusable = np.array([[[1, value], [1, 1]] for value in (np.inf, np.nan)])
    np.testing.assert_equal(spectral_radius(unusable), [np.inf, np.nan])
