"""Tables of parameters, which are read as data files are and know what they hold."""

import warnings

import numpy as np
import pytest

import hivflow
from hivflow._model.dimensions import Dimensions

MODEL = """
dimensions: {sex: [men, women], age: [15-19, 20-24]}
parameters: {x: {table: t.csv, KEYS}}
compartments: {S: {over: [sex, age], value: 1}}
flows: [{from: S, per_person: 0.1}]
observables: {m: {over: [sex, age], value: sum(x * S) / sum(S)}}
"""


@pytest.fixture
def read(write):
    """The values for men and for women aged 15-19 at some times, and the warnings."""

    def values(table, keys="", times=(2010,), extra=""):
        write("t.csv", table.replace("|", "\n"))
        with warnings.catch_warnings(record=True, action="always") as caught:
            model = hivflow.load_model(write("m.yaml", MODEL.replace("KEYS", keys) + extra))
        found = model.simulate([times[0] - 1, *times]).m.sel(age="15-19").squeeze().values[1:]
        return np.squeeze(found).tolist(), " ".join(str(each.message) for each in caught)

    return values


@pytest.mark.parametrize(
    ("table", "keys", "expected"),
    [
        ("sex,Value (%)|men,60|women,75", "", [0.6, 0.75]),
        ("sex,value|,%|men,60|women,75", "", [0.6, 0.75]),
        ("sex,value,unit|men,6,per 1000|women,7,%", "", [0.006, 0.07]),
        ("sex,value|men,0.6|women,0.75||Source: UNAIDS 2023", "", [0.6, 0.75]),
        ("sex,value|men,6|women,7||Note: figures in thousands", "", [6000, 7000]),
        ("sex,value|men,0.6|#women,0.7|women,0.75", "", [0.6, 0.75]),
        ("sexo;valor|H;0,6|M;0,75", "column: valor", [0.6, 0.75]),
        ('sex,value|men,"1,638"|women,585', "unit: people", [1638, 585]),
        ("year,men,women|2000,0,0|2020,2,4", "", [1, 2]),
        ("sex,2000,2020|men,0,2|women,0,4", "", [1, 2]),
        ("year,quarter,value|2009,4,1|2010,1,3", "", [2, 2]),
        ("sex,age_from,age_to,value|men,15,24,1|women,15,24,2", "", [1, 2]),
        ("sex,value|both,12", "", [12, 12]),
        ("sex,value|all,300", "", [300, 300]),
        ("sex,value|both,300", "unit: 1/year", [300, 300]),
        ("sex,value|each,300", "unit: people", [300, 300]),
        ("year,sex,value|2000,all,0|2010,men,1|2010,women,2", "unit: people", [1, 2]),
    ],
)
def test_a_table_is_read_in_its_usual_forms(read, table, keys, expected):
    assert read(table, keys)[0] == pytest.approx(expected)


def test_a_bare_number_among_percentages_is_one_with_a_note(read):
    values, said = read("year,sex,value|2000,all,0%|2010,men,40%|2010,women,55|2020,all,60%")
    assert values == pytest.approx([0.4, 0.55])
    assert "t.csv, line 4: read as a percentage" in said


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("sex,value,source|men,0,25|women,0,40", "", 'line 2: "0,25" may be one number'),
        ("year,value|2000,0|#REF!,0.9|2020,0.2", "", 'line 3: .*"#REF!"'),
        ("sex,value|men,0.1|#REF!,0.9", "default: 0", 'line 3: .*"#REF!"'),
        ("sex,value|men,0.1|women", "default: 0", "line 3: the value is missing"),
        (
            "year,sex,value|2000,Both sexes,300|2010,Male,150|2010,Female,150",
            "",
            "line 2: .*copied",
        ),
        ("year,sex,value|2000,all,30|2010,men,15|2010,women,15", "", "line 2: .*copied"),
        ("sex,age,value|men,15-24,10|women,15-24,20", "unit: people", "copied to each age"),
        ("sex,value|all,10", "unit: people/year", "copied to each sex"),
        ("sex,value|men,10|women,20", "unit: people, over: [sex, age]", "copied to each age"),
        ("year,value|2010,900|2015,60%", "unit: people", "line 3: the value is a percentage"),
        ("year,value|2010,900|2015,60%", "", "line 2: 900 stands among percentages"),
        ("year,value|2010,1.2|2015,60%", "", "line 2: 1.2 stands among percentages"),
        ("year,value,unit|2010,1,per day", "unit: 1/year", "per day, but is needed per year"),
        ("Coverage (%)|year,value|2010,0.5", "", "line 1: .*has a unit"),
        ("year,value|Men|2010,1|Women|2011,2", "", "line 2: .*may hold for the rows below"),
        ("year,,value|2010,women,1", "", '"column 2"'),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line(read, table, keys, message):
    with pytest.raises(hivflow.InputError, match=message):
        read(table, keys)


@pytest.mark.parametrize("corner", ["risk", "", "from/to"])
def test_a_square_matrix_has_the_r0_of_its_next_generation_matrix(write, corner):
    write("c.csv", f"{corner},low,high\nlow,2,1\nhigh,3,6")
    text = """
    dimensions: {risk: [low, high]}
    parameters:
      C: {table: c.csv, over: [risk, partner_risk]}
      size: {over: risk, value: [3000, 1000]}
      b: {over: risk, value: [0.05, 0.1]}
    compartments: {S: {over: risk, value: size}, I: {over: risk, value: 1}}
    infected: [I]
    flows:
      - {to: S, rate: 0.1 * size}
      - {from: S, to: I, per_person: "b * contacts(C, I / (S + I))", kind: infection}
      - {from: [S, I], per_person: 0.1}
    observables: {row: "C[risk=low, partner_risk=high]"}
    """
    model = hivflow.load_model(write("m.yaml", text))
    expected = max(np.linalg.eigvals(np.array([[0.05], [0.1]]) * [[2, 1], [3, 6]] / 0.1))
    assert model.analyze()["r0"] == pytest.approx(expected)
    assert model.simulate([0, 1]).row.values.ravel()[0] == 1


MONTHLY = """
time_unit: month
parameters: {b: {table: b.csv}}
compartments: {X: 1}
flows: [{to: X, rate: b}]
observables: {o: b}
"""


def test_years_are_years_in_a_model_of_months(write, study):
    write("b.csv", "year,value\n2000,1\n2010,2")
    with pytest.warns(hivflow.HivflowWarning, match="time 0 is 2000-01-01"):
        model = hivflow.load_model(write("m.yaml", MONTHLY))
    assert model.simulate([0, 60, 120]).o.values.ravel() == pytest.approx([1, 1.5, 2])
    dated = study("m.yaml", start="2005-01-01", interventions={})
    [part] = dated.model.declared.parameters["b"].shape.parts
    assert part.curve.grid.times.tolist() == [-60, 60]
    assert not any("time 0" in message for _, message in dated.cautions)
    with pytest.raises(hivflow.InputError, match=r"b\.csv, line 2: .*`start` date"):
        study("m.yaml", interventions={})


def test_times_in_another_unit_than_the_models_are_refused(write):
    write("b.csv", "year,value\n0,1\n10,2")
    with pytest.raises(
        hivflow.InputError, match="the times are years, but the model runs in months"
    ):
        hivflow.load_model(write("m.yaml", MONTHLY))


def test_a_models_letters_are_sexes_only_in_a_dimension_of_sexes():
    dimensions = Dimensions({"sexo": ("H", "M"), "risk": ("H", "M")})
    assert dimensions.selection("women") == {"sexo": ("M",)}
    assert dimensions.selection("hombres") == {"sexo": ("H",)}
