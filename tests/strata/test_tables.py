"""Tables of parameters, which are read as data files are and know what they hold."""

import warnings

import numpy as np
import pytest

import hivflow
from hivflow._engine import solve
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
        ("sex,2000 (%),2020 (%)|men,10,30|women,30,50", "", [0.2, 0.4]),
        ("sex,2000 %,2020 %|men,0.1,0.3|women,0.3,0.5", "unit: share", [0.002, 0.004]),
        ("sex,2000,2020|,%,%|men,10,30|women,30,50", "", [0.2, 0.4]),
        ("sex,2000 per 1000,2020 (%)|men,10,3|women,30,5", "", [0.02, 0.04]),
        ("sex,2000 (thousands),2020 (thousands)|men,1,3|women,3,5", "", [2000, 4000]),
        ("year,men (% per year),women (% per year)|2010,1,2", "unit: 1/year", [0.01, 0.02]),
        ("year,value (per 100 person-years)|2010,3", "unit: 1/year", [0.03, 0.03]),
        ("Mortality per 1000|year,value|2010,8", "unit: per 1000", [8, 8]),
        ("year,M,H|2010,1,2", "over: sex", [2, 1]),
        ("año,sexo,valor|2010,H,1|2010,M,2", "", [1, 2]),
        ("sexo,valor (%)|V,10|M,20", "", [0.1, 0.2]),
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
        *(
            ("sex,value|both,3000", f"unit: {unit}", "line 2: .*copied to each sex")
            for unit in (
                "circumcisions/year",
                "tests per year",
                "migrants/year",
                "clients",
                "PLHIV",
                "number of new infections",
                "people per year on average",
                "personnes par an",
            )
        ),
        ("year,population|2010,90", "column: population, over: sex", "copied to each sex"),
        ("sex,value (thousands)|all,10", "", "copied to each sex"),
        *(
            (f"year,men {unit},women {unit}|2010,1,2", "unit: 1/year", "per month, but is needed")
            for unit in ("(per 1000 per month)", "(% par mois)", "(per month)")
        ),
        ("sex,2000 (% per day),2010 (%)|men,1,2|women,3,4", "", "per day, but is needed"),
        ("year,value (% per month)|2010,1", "", "per month, but is needed per year"),
        ("sex,2000 (lakhs),2010 (lakhs)|men,1,2|women,3,4", "", "more than a time and a unit"),
        ("year,M,V|2010,1,2", "over: sex", "can be men or women"),
        ("año,sex,valor|2010,M,1|2010,V,2", "", "can be men or women"),
        ("age (partner),value|15-24,1", "", "about somebody else"),
        ("sex,age,value|men,15-24,10|women,15-24,20", "unit: people", "copied to each age"),
        ("sex,value|all,10", "unit: people/year", "copied to each sex"),
        ("sex,value|men,10|women,20", "unit: people, over: [sex, age]", "copied to each age"),
        ("year,value|2010,900|2015,60%", "unit: people", "line 3: the value is a percentage"),
        ("year,value|2010,900|2015,60%", "", "line 2: 900 stands among percentages"),
        ("year,value|2010,1.2|2015,60%", "", "line 2: 1.2 stands among percentages"),
        ("year,value,unit|2010,1,per day", "unit: 1/year", "per day, but is needed per year"),
        ("Coverage in % of adults|year,value|2010,50", "", "line 1: .*has a unit"),
        ("year,value|Men|2010,1|Women|2011,2", "", "line 2: .*may hold for the rows below"),
        ("year,,value|2010,women,1", "", '"column 2"'),
    ],
)
def test_a_doubtful_table_is_refused_with_its_line(read, table, keys, message):
    with pytest.raises(hivflow.InputError, match=message):
        read(table, keys)


@pytest.mark.parametrize(
    ("table", "unit", "expected"),
    [
        ("sex,value|men,40%|women,60%", "share of people", [0.4, 0.6]),
        ("sex,value|men,40%|women,60%", "'% of population'", [0.4, 0.6]),
        ("sex,value|both,0.4", "fraction of adults", [0.4, 0.4]),
        ("sex,value|both,200", "number of partners per year", [200, 200]),
        ("sex,value|both,300", "clients per person per year", [300, 300]),
        ("sex,value|both,350", "USD/year", [350, 350]),
    ],
)
def test_a_unit_that_only_mentions_people_is_no_count(read, table, unit, expected):
    values, said = read(table, f"unit: {unit}")
    assert values == pytest.approx(expected)
    assert "t.csv" not in said


@pytest.mark.parametrize(
    ("table", "keys", "expected", "warning"),
    [
        ("sex,value|both,104", "", [104, 104], "may be a count"),
        ("year,value|2010,10000", "over: sex", [10000, 10000], "may be a count"),
        ("year,sex,value|2000,all,30|2010,men,15|2010,women,15", "", [15, 15], "may be a count"),
        ("sex,value|both,2", "unit: tests per year", [2, 2], "may be a count"),
        ("sex,value|both,3000", "unit: truckers", [3000, 3000], "may be a count"),
        ("sex,value|M,1|V,2", "", [1, 2], "as in Dutch"),
        ("sex,value,source|men,0,2005|women,1,x", "", [0, 1], "2005 is read as the source"),
        ("year,acts per month|2010,8", "column: acts per month", [8, 8], "not converted"),
    ],
)
def test_a_mere_suspicion_is_a_warning(read, table, keys, expected, warning):
    values, said = read(table, keys)
    assert values == pytest.approx(expected)
    assert warning in said


def test_fractions_under_a_title_with_a_unit_stay_as_they_are_with_a_warning(write, study):
    write("c.csv", "Deaths per 1000\nyear,value\n0,0.008\n10,0.008")
    made = study(
        "parameters: {mu: {table: c.csv}}\ncompartments: {S: 1}\nflows: [{from: S, per_person: mu}]"
    )
    assert any("It is not applied" in words for _, words in made.cautions)
    assert solve(made.model, [0, 10]).outputs["S"][0, -1] == pytest.approx(np.exp(-0.08))


def test_a_compartment_may_be_in_shares_but_not_partly(write):
    model = write(
        "m.yaml",
        "dimensions: {sex: [men, women]}\ncompartments: {S: {table: t.csv, over: sex}}\n"
        "flows: [{from: S, per_person: 0}]\nobservables: {m: {value: S, over: sex}}",
    )
    for rows, expected in (("men,49%\nwomen,51%", [0.49, 0.51]), ("all,0.5", [0.5, 0.5])):
        write("t.csv", f"sex,value\n{rows}")
        with pytest.warns(hivflow.HivflowWarning, match="t.csv"):
            loaded = hivflow.load_model(model)
        assert loaded.simulate([0, 1]).m.squeeze().values[0] == pytest.approx(expected)
    for rows, message in (("men,49%\nwomen,510", "is a percentage"), ("all,500", "copied")):
        write("t.csv", f"sex,value\n{rows}")
        with pytest.raises(hivflow.InputError, match=message):
            hivflow.load_model(model)


SQUARE = """
dimensions: {age: [15-24, 25-49]}
parameters: {C: {table: c.csv, over: [AXES]}}
compartments: {S: 1}
flows: [{from: S, per_person: 0.1}]
observables: {m: "C[age=15-24, partner_age=25-49]"}
"""


@pytest.mark.parametrize("axes", ["age, partner_age", "partner_age, age"])
@pytest.mark.parametrize(
    ("corner", "expected"),
    [
        *((c, 3) for c in ("Age of partner", "Partner's age", "partner", "Age (partner)")),
        *((c, 3) for c in ("partner \\ own", "Edad de la pareja")),
        *((c, 2) for c in ("Own age", "Age group", "from/to", "age \\ partner age")),
    ],
)
def test_the_corner_of_a_matrix_says_whose_its_rows_are(write, axes, corner, expected):
    write("c.csv", f"{corner},15-24,25-49\n15-24,1,2\n25-49,3,4")
    model = hivflow.load_model(write("m.yaml", SQUARE.replace("AXES", axes)))
    assert model.simulate([0, 1]).m.values.ravel()[0] == expected


@pytest.mark.parametrize("corner", ["Age of wife", "other", "to"])
def test_a_corner_that_is_not_understood_is_refused(write, corner):
    write("c.csv", f"{corner},15-24,25-49\n15-24,1,2\n25-49,3,4")
    with pytest.raises(hivflow.InputError, match='Call this column "age" or "partner_age"'):
        hivflow.load_model(write("m.yaml", SQUARE.replace("AXES", "age, partner_age")))


def test_a_square_matrix_has_the_r0_of_its_next_generation_matrix(write):
    write("c.csv", ",low,high\nlow,2,1\nhigh,3,6")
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


def test_numbers_under_time_are_in_the_models_unit(write):
    write("b.csv", "time,value\n1825,0\n2190,0.5")
    path = write("m.yaml", MONTHLY.replace("month", "day"))
    with pytest.warns(hivflow.HivflowWarning, match="read as days"):
        model = hivflow.load_model(path)
    assert model.simulate([0, 1898, 2190]).o.values.ravel() == pytest.approx([0, 0.1, 0.5])
    write("b.csv", "time,value\n2000,0\n2001-06-01,0.5")
    with pytest.raises(hivflow.InputError, match='call the column "year"'):
        hivflow.load_model(path)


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


def test_a_label_such_as_daily_is_no_unit(write):
    write("c.csv", "year,daily (%),weekly (%)\n2010,10,20")
    text = """
    dimensions: {use: [daily, weekly]}
    parameters: {x: {table: c.csv}}
    compartments: {S: 1}
    flows: [{from: S, per_person: 0.1}]
    observables: {m: "x[weekly]"}
    """
    assert hivflow.load_model(write("m.yaml", text)).simulate([0, 1]).m.values.ravel()[0] == 0.2
