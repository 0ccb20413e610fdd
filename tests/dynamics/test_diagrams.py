"""Bifurcation diagrams, orbits, switch times and R over time."""

import csv
import json

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

from hivflow._dynamics.analysis import analyze
from hivflow._dynamics.bifurcation import bifurcation
from hivflow._dynamics.course import r_over_time, switch_times
from hivflow._dynamics.orbits import convergence, phase_portrait
from hivflow._dynamics.stage import dynamics
from hivflow._engine.solve.trajectories import solve
from hivflow._files.datasets import load, save
from hivflow._model.load import load_model
from hivflow._report.figures import dynamics as figures
from hivflow._report.style import house_style
from hivflow._study.load import load_config

# Rosenzweig and MacArthur's predator and prey, whose Hopf point is at K = 1 + 2 m / (1 - m).
CYCLES = """
    parameters: {K: 5, m: 0.5}
    compartments: {S: 1, I: 0.1}
    infected: [I]
    flows:
      - {to: S, rate: S}
      - {from: S, rate: S^2 / K}
      - {from: S, to: I, rate: S * I / (1 + S), kind: infection}
      - {from: I, rate: m * I}
"""
SEASONS = """
    parameters: {level: 1.5}
    compartments: {X: 1}
    flows: [{to: X, rate: 1 + cos(t)}, {from: X, rate: 1 + 1e-30 * step(X - level)}]
"""


def events(data):
    return list(zip(data["event_kind"].values, data["event_value"].values, strict=True))


def endemic(data):
    return data.isel(point=data["endemic"].values)


def test_a_forward_branch_is_the_closed_form_in_a_closed_population():
    data = bifurcation(load_model("trucking_sis"), "beta", (0, 3), {"delta": 1})
    branch, clear = endemic(data), data.isel(point=~data["endemic"].values)
    assert events(data) == [("forward", pytest.approx(1))]
    np.testing.assert_allclose(
        branch["level"].sel(output="prevalence"), 1 - 1 / branch["value"], atol=1e-9
    )
    assert branch["stable"].all()
    assert (branch["value"].min(), branch["value"].max()) == pytest.approx((1, 3))
    np.testing.assert_array_equal(clear["stable"], clear["value"] < 1 + 1e-9)


def test_the_backward_bifurcation_has_its_fold_and_an_unstable_branch():
    def beta_at(force):
        v = 0.8 / (0.12 + 0.9 * force)
        x = (0.2 + 0.1 * v) / (0.02 + force)
        y, w = x / 0.92, 0.9 * v / 0.155
        return (x + v + force * (y + w)) / (y + 1.7 * w)

    data = bifurcation(load_model("imperfect_vaccine"), "beta")
    fold = minimize_scalar(beta_at, bounds=(0, 1), options={"xatol": 1e-10}).fun
    assert events(data) == [("backward", pytest.approx(beta_at(0))), ("fold", pytest.approx(fold))]
    branch = endemic(data)
    prevalence, at_fold = (
        branch["level"].sel(output="prevalence"),
        data["event_level"].sel(output="prevalence")[1],
    )
    np.testing.assert_array_equal(branch["stable"], prevalence >= at_fold - 1e-9)


def test_direction_refers_to_r0_when_the_parameter_lowers_it():
    assert events(bifurcation(load_model("cure"), "cure_rate"))[0][0] == "forward"
    assert events(bifurcation(load_model("imperfect_vaccine"), "sigma"))[0][0] == "backward"


@pytest.mark.parametrize("parameter", ["pool_drivers", "mu_drivers", "beta_drivers"])
def test_a_branch_is_followed_round_the_kink_of_a_switch(parameter):
    model = load_model("trucking_switch").with_values({"pool_drivers": 500_000})
    data = bifurcation(model, parameter)
    branch = endemic(data)
    p = model.resolve({parameter: branch["value"].values})
    exits, product = p["mu_drivers"] + 0.116, p["beta_drivers"] * 2.4
    prevalence = (product - exits * 0.173) / (2.4 * (p["beta_drivers"] + exits))
    supplied = p["pool_drivers"] / (1 + 0.116 * prevalence / p["mu_drivers"])
    drivers = branch["level"].sel(output="population_drivers")
    np.testing.assert_allclose(drivers, np.minimum(156_000, supplied), rtol=1e-6)
    assert supplied.min() < 156_000 < supplied.max()
    assert data.attrs["complete"]
    assert "fold" not in data["event_kind"]


def test_parameters_that_are_computed_from_the_swept_one_follow_it():
    data = bifurcation(load_model("two_groups"), "b", (1e-4, 10))
    assert events(data) == [("forward", pytest.approx(0.007 * 0.013 * 11e6 / 200_000))]


def test_a_second_group_invades_on_a_branch_of_its_own():
    data = endemic(bifurcation(load_model("two_groups"), "b_33", (0, 0.3), {"b_13": 0}))
    stable = data.isel(point=data["stable"].values)
    expected = np.maximum(12_000 / 0.007 - 0.013 * 11e6 / stable["value"], 0)
    np.testing.assert_allclose(stable["level"].sel(output="I_msm"), expected, atol=1)
    assert stable["value"].max() == pytest.approx(0.3)
    assert not data["stable"].all()


def test_a_hopf_point_is_found_and_cycles_do_not_count_as_settled(write):
    model = load_model(write("m.yaml", CYCLES))
    expected = [("forward", pytest.approx(1)), ("hopf", pytest.approx(3))]
    assert events(bifurcation(model, "K", (0.5, 6))) == expected
    beyond = endemic(bifurcation(model, "K", (4, 6)))
    assert beyond.sizes["point"]
    assert not beyond["stable"].any()
    assert set(convergence(model, starts=4)["destination"].values) == {"unsettled"}


def sis(write, infection, recovery):
    text = f"""
        parameters: {{beta: 0.9}}
        compartments: {{S: 700, I: 300}}
        infected: [I]
        flows:
          - {{from: S, to: I, rate: "{infection}", kind: infection}}
          - {{from: I, to: S, rate: "{recovery}"}}
    """
    return load_model(write("m.yaml", text))


def test_limited_treatment_folds_at_its_kink_and_again_below_r0_of_1(write):
    data = bifurcation(sis(write, "beta * S * I / 1000", "I / 2 + min(I, 20)"), "beta")
    fold = minimize_scalar(lambda i: (0.5 + 20 / i) / (1 - i / 1000), bounds=(20, 900)).fun
    assert [kind for kind, _ in events(data)] == ["forward", "fold", "fold"]
    assert data["event_value"].values == pytest.approx([1.5, 1.5 / 0.98, fold])


def test_infection_that_needs_many_cases_persists_although_r0_is_zero(write):
    result = analyze(sis(write, "5 * S * I^2 / 1e6", "I"), {})
    infected = sorted(each["state"]["I"] for each in result["equilibria"])
    assert infected == pytest.approx([0, 500 - 500 / np.sqrt(5), 500 + 500 / np.sqrt(5)])
    assert (result["r0"], result["bistable"]) == (0, True)


def test_starts_converge_through_waves_like_those_of_measles():
    values = {"b": 1250, "removal": 73, "mu": 0.02, "entrants": 220_000}
    data = convergence(load_model("one_group"), None, values, starts=8)
    assert set(data["destination"].values) == {"endemic"}


def test_a_closed_outbreak_has_a_threshold_and_no_endemic_branch():
    data = bifurcation(load_model("sir"), "b")
    assert (events(data), data["endemic"].any()) == ([("degenerate", pytest.approx(1))], False)


def test_starts_end_at_either_stable_state_of_a_bistable_model():
    data = convergence(load_model("imperfect_vaccine"))
    assert set(data["destination"].values) == {"endemic", "disease_free"}
    ends, targets = data["level"].isel(time=-1), data["equilibrium_level"][data["reaches"].values]
    np.testing.assert_allclose(ends, targets, rtol=1e-3, atol=1e-3)


def test_starts_lie_in_the_box_and_keep_a_closed_population():
    boxed = convergence(load_model("one_group"), {"I": (10, 20)}, starts=8, seed=3)
    first = boxed["level"].isel(time=0).sel(output="I")
    assert ((first >= 10) & (first <= 20)).all()
    assert boxed.identical(convergence(load_model("one_group"), {"I": (10, 20)}, starts=8, seed=3))
    closed = convergence(load_model("trucking_sis"), starts=8)
    np.testing.assert_allclose(closed["level"].sel(output=["S", "I"]).sum("output"), 250_000)
    assert set(closed["destination"].values) == {"endemic"}


def test_the_orbits_of_an_outbreak_keep_its_first_integral():
    data = phase_portrait(load_model("sir"))
    s, i = (data["level"].sel(output=data.attrs[axis]).values for axis in "xy")
    assert np.ptp(s + i - 200 * np.log(s), axis=1).max() < 0.01
    assert set(data["destination"].values) == {"disease_free"}


@pytest.mark.parametrize("cap", [10_000, 15_000])
def test_the_switch_time_is_that_of_scipys_event(cap):
    def change(_, y):
        return 0.192 * y[::-1] * (1 - y) - np.array([0.156, 0.1436]) * y

    def capped(_, y):
        return 239_000 * (0.04 + 0.116 * y[0]) - cap

    start = [2500 / 239_000, 1000 / 71_700]
    theirs = solve_ivp(change, (0, 200), start, events=capped, rtol=1e-11, atol=1e-13)
    ours = switch_times(load_model("trucking_capped"), [0, 200], {"recruitment_drivers": cap})
    assert ours["event_time"].values == pytest.approx(theirs.t_events[0])
    assert ours["event_state"].sel(compartment="I_drivers") == pytest.approx((cap - 9560) / 0.116)
    assert (ours["event_before"], ours["event_after"]) == ("demand_drivers", "recruitment_drivers")


def test_a_switch_may_be_passed_many_times_or_never(write):
    model = load_model(write("m.yaml", SEASONS))
    data = switch_times(model, [0, 10])
    assert data["event_time"].values / np.pi == pytest.approx(np.array([1, 5, 13, 17]) / 6)
    assert list(data["event_after"].values) == ["1", "0", "1", "0"]
    assert switch_times(model, [0, 10], {"level": 3}).sizes["event"] == 0


def test_r_over_time_is_r0_times_the_susceptible_share():
    model, times = load_model("sir"), np.linspace(0, 5, 11)
    data = r_over_time(model, times)
    np.testing.assert_allclose(data["r"], 5 * solve(model, times).outputs["S"][0] / 1000, rtol=1e-4)
    np.testing.assert_allclose(data["r0"], 5)


def test_r0_follows_rates_that_change_with_time(write):
    text = """
        extends: trucking_sis
        flows: [{from: S, to: I, rate: t * S * I / N, kind: infection, name: infection}]
    """
    data = r_over_time(load_model(write("m.yaml", text)), [1, 2, 3])
    np.testing.assert_allclose(data["r0"], 8.6 * data["time"])


def test_the_command_prints_findings_and_saves_figures_and_tables(cli, tmp_path):
    further = [
        "--bifurcation",
        "beta_drivers=0:1",
        "--axes",
        "S_drivers,I_drivers",
        "--convergence",
    ]
    further += ["--switch-times", "0:200:50", "--r-over-time", "0:10:5"]
    result = cli("analyze", "trucking_capped", *further, "--json", "--out", tmp_path)
    found = json.loads(result.stdout)["findings"]
    assert found["bifurcation"][0]["beta_drivers"] == pytest.approx(0.156 * 0.1436 / 0.192)
    assert found["convergence"] == [{"destination": "endemic", "starts": 64}]
    assert {path.name for path in tmp_path.iterdir()} == {
        f"{n}.{e}" for n in found for e in ("csv", "png")
    }
    [row] = csv.DictReader((tmp_path / "switch_times.csv").read_text().splitlines())
    assert float(row["time"]) == found["switch_times"][0]["time"]


def test_the_command_copes_with_nothing_to_find(cli, tmp_path):
    further = ["--switch-times", "0:1:1", "--bifurcation", "c=1:2", "--set", "birth_rate=0.1"]
    result = cli("analyze", "staged", *further, "--out", tmp_path)
    assert result.stdout.count("None in this range.") == 2


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["--bifurcation", "removl"], 'mean "removal"'),
        (["--bifurcation", "b=3"], "NAME=LOW:HIGH"),
        (["--bifurcation", "b=3:1"], "the lower first"),
        (["--bifurcation", "b=-1:1"], "from 0"),
        (["--axes", "S"], "Name two"),
        (["--axes", "S,Q"], 'unknown compartment "Q"'),
        (["--box", "I=5:1"], "the lower first"),
        (["--r-over-time", "10"], "START:STOP:STEP"),
        (["--time", "nan"], "finite"),
        (["--out", "folder"], "nothing to save"),
    ],
)
def test_the_command_explains_a_mistake(cli, words, remedy):
    result = cli("analyze", "sir", *words)
    assert (result.exit_code, remedy in result.stderr) == (1, True)


def stage(write, tmp_path, model, parameter, draws):
    prior = {parameter: {"dist": "uniform", "lower": 0.01, "upper": 9}}
    config = write("config.yaml", json.dumps({"studies": {"s": {"model": model, "priors": prior}}}))
    samples = xr.Dataset({parameter: (("chain", "draw"), [draws])})
    tree = dynamics(load_config(config).studies["s"], xr.DataTree.from_dict({"posterior": samples}))
    save(tree, tmp_path / "dynamics.nc", {})
    tree = load(tmp_path / "dynamics.nc")
    with house_style():
        for name in tree.children.keys() - {"equilibria", "r0_parts"}:
            getattr(figures, f"{name}_figure")(tree[name].to_dataset()).draw_without_rendering()
    return tree


def test_the_stage_works_at_the_posterior_median_and_warns_of_bistability(write, tmp_path):
    tree = stage(write, tmp_path, "imperfect_vaccine", "beta", [0.3, 0.35, 2.0])
    assert tree.attrs["r0"] == pytest.approx(0.35 / 0.44284, rel=1e-4)
    assert (tree.attrs["bistable"], tree.attrs["direction"]) == (1, "backward")
    assert "infection persists" in tree.attrs["notes"]
    assert tree["bifurcation"].attrs["parameter"] == "beta"
    assert "switch_times" not in tree.children


def test_the_stage_suits_a_model_without_r0(write, tmp_path):
    flows = "[{to: N, rate: 6}, {from: N, rate: k * N}]"
    write("m.yaml", f"{{parameters: {{k: 2}}, compartments: {{N: 1}}, flows: {flows}}}")
    tree = stage(write, tmp_path, "m.yaml", "k", [1.0, 2.0, 3.0])
    assert set(tree.children) == {"equilibria", "bifurcation", "convergence"}
    branch = tree["bifurcation"]
    np.testing.assert_allclose(branch["level"].sel(output="N"), 6 / branch["value"])


def test_the_stage_suits_a_model_without_an_endemic_state(write, tmp_path):
    tree = stage(write, tmp_path, "sir", "b", [6.0])
    assert figures.is_empty(tree["bifurcation"].to_dataset())
    assert list(tree["equilibria"]["kind"].values) == ["disease_free"]
    assert "There is no" in tree.attrs["notes"]
