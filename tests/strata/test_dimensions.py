"""Models with dimensions, against the same in NumPy and written out by hand."""

import pickle

import numpy as np
import pytest
import xarray as xr

import hivflow
from hivflow._describe.sbml import sbml
from hivflow._model.cautions import cautions
from hivflow._model.load import load_model

TIMES = [1980, 1995, 2005, 2030]


def test_trajectories_equal_numpys_and_carry_the_dimensions(model_file, reference):
    model = pickle.loads(pickle.dumps(hivflow.load_model(model_file())))
    found, (well, ill, _) = model.simulate(TIMES, rtol=1e-10).isel(draw=0), reference().solve(TIMES)
    assert found.I.dims == ("time", "sex", "age", "stage")
    np.testing.assert_allclose(found.S, well, rtol=1e-7)
    np.testing.assert_allclose(found.I.sel(sex="women", age="15-24"), ill[:, 1, 0], rtol=1e-7)
    cases, people = ill.sum(3), well + ill.sum(3)
    np.testing.assert_allclose(found.prevalence, cases.sum((1, 2)) / people.sum((1, 2)), rtol=1e-7)
    np.testing.assert_allclose(found.by_sex, cases.sum(2) / people.sum(2), rtol=1e-7)
    name = "prevalence[women, 15-34]"
    young = model.simulate(TIMES, outputs=[name], rtol=1e-10)[name][0]
    np.testing.assert_allclose(young, cases[:, 1, :2].sum(1) / people[:, 1, :2].sum(1), rtol=1e-7)


@pytest.mark.parametrize(
    "values",
    [
        {"beta[men]": 0.4},
        {"beta": 0.4, "beta[women]": 0.3},
        {"beta": {"men": 0.4}},
        {"beta": xr.DataArray([0.3, 0.4], coords={"sex": ["women", "men"]})},
    ],
)
def test_values_by_stratum_can_be_given_in_any_spelling(model_file, reference, values):
    found = hivflow.load_model(model_file()).simulate(TIMES, values, "S")
    np.testing.assert_allclose(found.S[0], reference((0.4, 0.3)).solve(TIMES)[0], rtol=1e-4)


def test_r0_its_parts_and_the_endemic_state_equal_numpys(model_file, reference):
    found, slopes = hivflow.load_model(model_file()).analyze(time=2020), reference().slopes
    from scipy.optimize import brentq, fsolve

    def steady(guess):
        return fsolve(lambda state: slopes(2020, state)[:18], guess, xtol=1e-13)

    clear = steady(np.concatenate([np.full(6, 900.0), np.zeros(12)]))

    def growth(divisor):
        weaker = reference(np.array([0.2, 0.3]) / divisor).slopes
        columns = [weaker(2020, clear + 1e-6 * unit)[6:18] / 1e-6 for unit in np.eye(18)[6:]]
        return np.linalg.eigvals(columns).real.max()

    assert found["r0"] == pytest.approx(brentq(growth, 1, 10), rel=1e-6)
    assert sum(part["part"] for part in found["r0_parts"].values()) == pytest.approx(found["r0"])
    assert found["r0_parts"]["women,15-24"]["label"] == "women, age 15-24"
    assert found["elasticities"]["r0"]["beta"] == pytest.approx(1)
    endemic = steady(np.full(18, 150.0))
    assert found["endemic"]["prevalence"] == pytest.approx(endemic[6:].sum() / endemic.sum())


BY_HAND = """
parameters: {c_high: 5, c_low: 1, beta: 0.1}
compartments: {S_m: 990, S_f: 900, S_w: 95, I_m: 10, I_f: 0, I_w: 5}
infected: [I_m, I_f, I_w]
definitions:
  men: S_m + I_m
  low: S_f + I_f
  high: S_w + I_w
  with_low: sqrt(1.0 * men * c_low * low)
  with_high: sqrt(0.5 * men * c_high * high)
flows:
  - {from: S_m, to: I_m, kind: infection,
     rate: beta * S_m / men * (with_low * I_f / low + with_high * I_w / high)}
  - {from: S_f, to: I_f, kind: infection, rate: beta * S_f / low * with_low * I_m / men}
  - {from: S_w, to: I_w, kind: infection, rate: beta * S_w / high * with_high * I_m / men}
  - {from: S_w, to: S_f, rate: 0.1 * S_w}
  - {from: I_w, to: I_f, rate: 0.1 * I_w}
  - {from: S_f, to: S_w, rate: 0.01 * S_f}
  - {from: I_f, to: I_w, rate: 0.01 * I_f}
  - {from: I_m, to: S_m, rate: 0.05 * I_m}
  - {from: I_f, to: S_f, rate: 0.05 * I_f}
  - {from: I_w, to: S_w, rate: 0.05 * I_w}
"""
BALANCED = """
dimensions: {sex: [men, women], risk: [low, high]}
without: {sex: men, risk: high}
parameters:
  beta: 0.1
  wanted:
    over: [sex, risk, partner_sex, partner_risk]
    default: 0
    value:
      men: {low: {women: [1.0, 0.5]}}
      women: {low: {men: 1}, high: {men: 5}}
  switching: {over: [risk, to_risk], value: [[0, 0.01], [0.1, 0]]}
compartments:
  S: {over: [sex, risk], value: {men: 990, women: [900, 95]}}
  I: {over: [sex, risk], value: {men: 10, women: [0, 5]}}
infected: I
definitions:
  N: S + I
  force: beta * contacts(balanced(wanted, N), I / N)
flows:
  - {from: S, to: I, per_person: force, kind: infection}
  - {from: [S, I], at: {sex: women, risk: high}, into: {risk: low}, per_person: 0.1}
  - {from: [S, I], at: {sex: women, risk: low}, along: risk, per_person: 0.01}
  - {from: I, to: S, per_person: 0.05}
"""
BY_MATRIX = BALANCED[: BALANCED.index("  - {from: [S, I]")] + (
    "  - {from: S, to: S, at: {sex: women}, per_person: switching}\n"
    "  - {from: I, to: I, at: {sex: women}, per_person: switching}\n"
    "  - {from: I, to: S, per_person: 0.05}\n"
)


@pytest.mark.parametrize(
    "text",
    [
        BALANCED,
        BY_MATRIX,
        BALANCED.replace("N)", "N, half)", 1).replace("  beta:", "  half: 0.5\n  beta:"),
    ],
)
def test_balancing_moves_and_absent_strata_equal_the_model_by_hand(write, text):
    ours, theirs = (hivflow.load_model(write("m.yaml", each)) for each in (text, BY_HAND))
    found, expected = (model.simulate([0, 10, 60], rtol=1e-10) for model in (ours, theirs))
    for sex, risk, name in ("men", "low", "m"), ("women", "low", "f"), ("women", "high", "w"):
        np.testing.assert_allclose(found.I.sel(sex=sex, risk=risk), expected[f"I_{name}"], 1e-7)
    assert found.I.sel(sex="men", risk="high").isnull().all()
    assert ours.analyze()["r0"] == pytest.approx(theirs.analyze()["r0"])


def test_ageing_keeps_an_open_band_spares_the_dead_and_follows_the_unit_of_time(write):
    text = """
    time_unit: month
    dimensions: {age: [0-4, 5+]}
    ageing: age
    compartments:
      P: {over: age, value: [100, 0]}
      dead: {over: age, value: 0}
    flows: [{from: P, to: dead, at: {age: 0-4}, per_person: 0.01, kind: disease_death}]
    """
    found = hivflow.load_model(write("m.yaml", text)).simulate([0, 5_000]).isel(draw=0, time=1)
    aged = 100 * (1 / 60) / (1 / 60 + 0.01)
    np.testing.assert_allclose([found.P, found.dead], [[0, aged], [100 - aged, 0]], atol=1e-3)


def test_stochastic_runs_average_to_the_equations(model_file, reference):
    model = hivflow.load_model(model_file())
    runs = model.simulate_stochastic([1985, 1995], runs=400, seed=1).S.isel(time=1)
    error = runs.std("run") / 20
    assert (abs(runs.mean("run") - reference().solve([1985, 1995])[0][1]) < 4 * error + 1).all()


def test_sbml_gives_the_same_course_in_another_solver(model_file, reference):
    roadrunner = pytest.importorskip("roadrunner")
    solver = roadrunner.RoadRunner(sbml(load_model(model_file())))
    solver.integrator.relative_tolerance = 1e-9
    course = solver.simulate(1980, 2030, 2, ["I_women_15_24_late"])
    assert course[1, 0] == pytest.approx(reference().solve(TIMES)[1][-1, 1, 0, 1], rel=1e-5)


def test_the_model_is_shown_once(model_file, cli, tmp_path):
    shown = cli("models", model_file(), "--diagram", tmp_path / "flows.svg").output
    assert "dS/dt = 100[at age=15-24] + ageing(S) - (force * S)[into stage=early] - mu * S" in shown
    assert "men: 0.2; women: 0.3" in shown
    assert "over time from mortality.csv" in shown
    assert "[women" not in shown


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("N: S + cases", "N: S + I", r"line 19 .*do not match.*once for each stage"),
        ("N: S + cases", "N: S + sum(I)", r"line 19 .*do not match"),
        ("sum(I, stage)\n", "sum(I, stag)\n", r'line 18 .*unknown dimension "stag"'),
        ("sum(I, stage)\n", "sum(S, stage)\n", r"line 18 .*sums over stage, but"),
        ("women: 0.3", "wommen: 0.3", r'line 7 .*unknown sex "wommen". Did you mean "women"'),
        (", women: 0.3", "", r"line 7 .*no value for sex women"),
        ("[2, 1]", "[2, 1, 1]", r"line 10 .*3 values, but stage has 2 labels"),
        (" into: {stage: early},", "", r"line 23 .*Say where people arrive"),
        ("sum(weight * I, stage)", "weight * I", r"line 23 .*the rate is over stage"),
        ("per_person: gamma", "rate: gamma", r"line 24 .*the rate is not"),
        ("at: {age: 15-24}", "at: {age: 15-19}", r"line 22 .*cuts through the model's band 15-24"),
        ("at: {age: 15-24}", "at: {stage: late}", r"line 22 .*`at` names stage"),
        ("contacts(mixing,", "contacts(beta,", r"line 20 .*none is the partners'"),
        ("25-34, 35-49]", "25-34, 35-49, old]", r"mortality\.csv has no row for age old"),
        ("ageing: age", "ageing: sex", r"line 5 .*must be bands"),
        ("value: 990", "value: 990 * weight", r"line 14 .*the value is over stage"),
        ("value: 990", "value: 990 * mu", r"line 14 .*mu\[time=1990\]"),
        ("  stage: [", "  time: [", r'line 4 .*"time" is already a name'),
        ("infected: I", "infected: I[middle]", r'line 16 .*unknown label "middle"'),
    ],
)
def test_a_slip_is_named_with_its_line(model_file, old, new, message):
    with pytest.raises(hivflow.InputError, match=message):
        load_model(model_file(old, new))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("mortality.csv", "25-34,1990", "25-43,1990", r"mortality\.csv, line 3: .*cuts through"),
        ("mortality.csv", "25-34,1990", "15-24,1990", r"line 3: this repeats line 2"),
        ("mortality.csv", "1990,0.02", "1990,", r"line 3: the value is missing"),
        ("mortality.csv", "1990,0.02", "1990,0,02", r"line 3: .*0,02. may be one number"),
        ("mortality.csv", "age,", "agge,", r'line 1: unknown column "agge". Did you mean "age"'),
        ("mortality.csv", "value", "rate", r'line 1: no column is called "value"'),
        ("mixing.csv", "men,15-24,women,25-34,0.2\n", "", r"mixing\.csv has no row for sex men"),
        ("mixing.csv", "women,25-34,0.2", "women,25-34,-0.2", r"line \d+: mixing is negative"),
    ],
)
def test_a_slip_in_a_table_is_named_with_its_line(model_file, tmp_path, file, old, new, message):
    path = model_file()
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new, 1))
    with pytest.raises(hivflow.InputError, match=message):
        load_model(path)


def test_a_matrix_that_does_not_balance_is_named(model_file, tmp_path):
    path, table = model_file(), tmp_path / "mixing.csv"
    assert not list(cautions(load_model(path)))
    table.write_text(table.read_text().replace("women,25-34,0.2", "women,25-34,0.5", 1))
    [(place, message)] = cautions(load_model(path))
    assert (place.file, place.line) == (str(table), 4)
    assert "men 15-24 have 500 contacts with women 25-34, who have 200" in message
    with pytest.raises(hivflow.InputError, match=r"mixing\.csv, line \d.*add up to 1\.3"):
        load_model(model_file("table: mixing.csv", "table: mixing.csv, unit: share"))
    table.write_text(table.read_text().replace("women,25-34,0.5", "women,25-34,0"))
    with pytest.raises(hivflow.InputError, match="who have none among them"):
        load_model(model_file("contacts(mixing,", "contacts(balanced(mixing, N),"))


def test_a_workbook_with_dates_percentages_and_spans_is_a_table(write, tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    rows = [
        ["2000-01-01", "15-34", "10%", 7],
        ["2010-01-01", "15-34", "30%", 7],
        [2000, "35+", 0.5, 7],
    ]
    for row in [["Rates"], ["Year", "Age", "leaving", "other"], *rows]:
        book.active.append(row)
    book.save(tmp_path / "rates.xlsx")
    text = """
    dimensions: {age: [15-24, 25-34, 35+]}
    parameters: {rate: {table: rates.xlsx, column: leaving}}
    compartments: {P: {over: age, value: "10 * rate[time=2005]"}}
    flows: [{from: P, per_person: rate}]
    """
    found = hivflow.load_model(write("m.yaml", text)).simulate([2000, 2010]).P[0, 1]
    np.testing.assert_allclose(found, [2 * np.exp(-2), 2 * np.exp(-2), 5 * np.exp(-5)], rtol=1e-4)
