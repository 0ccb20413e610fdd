"""Lists of people, all of them made up."""

import re

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def people(tmp_path):
    random, size = np.random.default_rng(1), 300
    frame = pd.DataFrame(
        {
            "id_muestra": [f"SECRET{number}" for number in range(size)],
            "fecha_toma": pd.Timestamp("2019-01-01")
            + pd.to_timedelta(random.integers(0, 1000, size), "D"),
            "sexo": random.choice(["H", "M"], size),
            "edad": random.integers(15, 70, size),
            "linfocitos": pd.array(random.integers(0, 900, size), "Int64"),
            "x_long": -99.123 + random.integers(0, 9, size) / 10,
        }
    )
    frame.loc[::17, "linfocitos"] = pd.NA
    frame.to_csv(path := tmp_path / "people.csv", index=False, date_format="%d/%m/%Y")
    return path, frame


def test_a_list_is_recognised_and_its_hint_counts_it(run, cells, people):
    path, frame = people
    refused = run(path)
    assert (refused.exit_code, refused.stdout) == (1, "")
    assert "--count year --observable NAME" in refused.stderr
    by_year = frame.fecha_toma.dt.year.value_counts().sort_index()
    assert cells(path, "--count year --observable x") == [f"{y} {n}" for y, n in by_year.items()]


def test_counts_by_quarter_sex_and_cd4_band_are_those_of_pandas(cells, people):
    path, frame = people
    names = ["0-199", "200-349", "350-499", "500+"]
    bands = pd.cut(frame.linfocitos, [0, 200, 350, 500, np.inf], right=False, labels=names)
    keys = [
        frame.fecha_toma.dt.to_period("Q").dt.strftime("%Y Q%q"),
        frame.sexo.map({"H": "men", "M": "women"}),
        bands.cat.add_categories("unknown").fillna("unknown"),
    ]
    expected = frame.groupby(keys, observed=False).size()
    assert (expected == 0).any()
    flags = "--count quarter --by sexo --bands linfocitos=0,200,350,500 --observable x"
    found = cells(path, flags, "time sex linfocitos value")
    assert sorted(found) == sorted(" ".join([*key, str(n)]) for key, n in expected.items())


def test_counts_by_fiscal_year_and_age_of_some_people(cells, people):
    path, frame = people
    chosen = frame[(frame.sexo == "M") & (frame.edad >= 50)]
    expected = chosen.fecha_toma.between("2019-10-01", "2020-09-30").sum()
    flags = "--count year --fiscal-start 10 --where sexo=M --bands edad=15,50 --observable x"
    assert f"Oct 2019 to Sep 2020 50+ {expected}" in cells(path, flags, "time age value")


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--series linfocitos",
        "--count year",
        *(f"--count year --by {c}" for c in ("id_muestra", "x_long", "fecha_toma", "linfocitos")),
        "--count year --bands x_long=0,1",
        "--count year --where id_muestra=SECRET1",
    ],
)
def test_identifiers_and_coordinates_are_never_written_out(run, people, flags):
    result = run(people[0], f"{flags} --observable x")
    assert result.exit_code == (flags != "--count year")
    assert "SECRET" not in result.output
    assert "-99." not in result.output


@pytest.mark.parametrize(
    "table",
    [
        "name,date of diagnosis,sex|Ann,2019-01-05,F|Bob,2019-03-07,M",
        "year,sex,age|2019,F,23|2019,M,31|2020,F,44|2020,M,50",
        "id,date,age,cd4,number of partners|1,2019-01-05,23,250,2|2,2019-03-07,31,40,1",
        "patient_id,year,cd4_count|1,2019,250|2,2019,40",
        "Case number,diagnosed,viral load|1,2019-01-05,250|2,2019-03-07,40",
        "patient_id,year,CD4 test result|1,2019,250|2,2019,40",
        "patient_id,date,value|1,2019-01-05,250|2,2019-03-07,40",
        "MRN,year,value|100234,2019,250|100871,2019,40",
        "art_number,year,sex,weight|KE12,2019,F,50|KE13,2019,M,61",
        "nhs_no,date,x,y|9434765919,2019-01-05,33.1,-13.5|9434765870,2019-03-07,33.2,-13.4",
        "id,year,sex,age,hiv_positive|1,2019,F,23,0|2,2019,M,31,1",
    ],
)
def test_other_lists_are_recognised(run, cells, table):
    assert "list of people" in run(table).stderr
    assert cells(table, "--count year --observable x")[0] == "2019 2"


@pytest.mark.parametrize(
    "table",
    [
        "id,year,sex,hivpop|1,2019,F,2|2,2019,M,3",
        "year,age,sex,hivpop|2019,15,F,2|2019,16,F,3",
        "site,lat,long,year,prevalence|a,1.5,2.5,2019,0.2|b,1.6,2.6,2019,0.3",
        "hospital name,lat,long,year,tx_curr|a,1.5,2.5,2019,20|b,1.6,2.6,2019,30",
        "study_id,date,prevalence,n,lat,lon,cd4|S1,2010-03-01,0.1,200,-13.1,33.2,340",
        "site name,lat,lon,date,sex,age,tested,positive|a,1.5,2.5,2018-01-01,F,15,200,20"
        "|b,1.6,2.6,2019-02-08,F,16,200,20|c,1.7,2.7,2020-03-15,F,17,200,20",
        "year,district,art_number|2019,a,250|2019,b,300",
        "year,patient number|2019,250|2020,300",
        "year,CD4 count|2019,250|2020,300",
        "year,median CD4|2019,250|2020,300",
    ],
)
def test_a_table_of_totals_is_no_list(run, table):
    assert run(table).exit_code == 0


@pytest.mark.parametrize(
    ("table", "flags", "message", "hint", "expected"),
    [
        (
            "id,diagnosis date,death date|1,2019-01-05,2020-01-05",
            "",
            "several dates",
            "--column 'death date=time'",
            ["2020 1"],
        ),
        (
            "id,year of death,year of diagnosis|1,2020,2019",
            "",
            "several dates",
            "--column 'year of diagnosis=time'",
            ["2019 1"],
        ),
        (
            "id,date,result|1,2019-01-05,a|2,2019-02-05,b",
            "--by result",
            "may identify people",
            "--column result=label",
            ["2019 1", "2019 1"],
        ),
        (
            "id,date|1,2019-01-05|1,2019-02-05|2,2019-03-05",
            "",
            "count twice",
            "--column id=ignore",
            ["2019 3"],
        ),
    ],
)
def test_a_doubt_about_a_list_has_a_hint_that_works(
    run, cells, table, flags, message, hint, expected
):
    said = run(table, f"--count year --observable x {flags}").stderr
    assert message in said
    assert hint in said
    assert cells(table, f"--count year --observable x {flags} {hint}") == expected


def test_a_time_or_a_bound_that_spans_several_is_refused(run):
    table = "id,year,cd4|1,2019,<200|2,2019,<350"
    assert "within one quarter" in run(table, "--count quarter --observable x").stderr
    said = run(table, "--count year --bands cd4=0,200,350 --observable x").stderr
    assert 'line 3: "<350" lies in no single band' in said
    assert "line 2" not in said


def visits(heading, person):
    """Thirty rows, ten in each year from 2018 to 2020."""
    rows = (f"{person(i)},{2018 + i % 3}-{1 + i % 12:02}-15,{'MF'[i % 2]}" for i in range(30))
    return "|".join([f"{heading},date,sex", *rows])


@pytest.mark.parametrize(
    "heading", ["patient_id", "Nome", "MRN", "identifiant", "Patient number", "nhs_no", "key"]
)
@pytest.mark.parametrize(("person", "repeats"), [(lambda i: i // 3, 20), (lambda i: min(i, 25), 4)])
def test_people_with_several_rows_are_neither_counted_nor_named(run, heading, person, repeats):
    table = visits(heading, lambda i: f"SECRET{person(i)}")
    assert f"{repeats} rows repeat" in run(table, "--count year --observable x").stderr
    for flags in ("", f"--count year --by '{heading}'", f"--count year --bands '{heading}=0,9'"):
        result = run(table, f"{flags} --observable x")
        assert result.exit_code == 1
        assert "SECRET" not in result.output


@pytest.mark.parametrize(
    ("heading", "cell", "flags"),
    [
        ("x", "33.77{}", "--by x"),
        ("x", "33.77{}", "--bands x=0,30"),
        ("spot", "33.77{}", "--by spot --column spot=label"),
        ("code", "77{}", "--by code"),
        ("who", "77{}", "--by who"),
        ("date of birth", "1977-03-1{}", "--bands 'date of birth=0,15'"),
        ("weight", "see 77{} Main St", "--bands weight=0,50"),
    ],
)
def test_other_cells_that_may_identify_people_are_not_printed(run, heading, cell, flags):
    result = run(
        visits(heading, lambda i: cell.format(i // 3)), f"--count year --observable x {flags}"
    )
    assert result.exit_code == 1
    assert "77" not in re.sub(r"\S*\.csv", "", result.output)


def test_a_stated_column_of_values_lets_no_identifier_out(run):
    result = run("id,date,sex,cd4|SECRET,2019-01-05,F,250|B,2019-02-05,M,90", "--column cd4=value")
    assert "--column id=ignore" in result.stderr
    assert "SECRET" not in result.output


def test_people_are_chosen_by_an_answer_of_0_or_1(cells):
    table = "id,year,sex,age,hiv_positive|1,2019,F,23,0|2,2019,M,31,1|3,2019,F,40,1"
    assert cells(table, "--count year --where hiv_positive=1 --observable x") == ["2019 2"]


def test_counts_say_whom_they_are_about(cells):
    table = "patient_id,date,sex|A,2019-01-02,F|B,2019-03-04,M|C,2020-01-05,F"
    found = cells(
        table, "--count year --where sex=F --label age=15+ --observable x", "time sex age value"
    )
    assert found == ["2019 women 15+ 1", "2020 women 15+ 1"]


@pytest.mark.parametrize(
    ("month", "expected"), [(10, "Oct 2018 to Sep 2019 10"), (4, "Apr 2018 to Mar 2019 10")]
)
def test_years_choose_whole_fiscal_years(cells, month, expected):
    flags = f"--count year --fiscal-start {month} --years 2019 --observable x"
    assert cells(visits("id", str), flags) == [expected]


@pytest.mark.parametrize(
    "total", ["Total,2019,2", ",2019,Total", "Subtotal 2019,2019,", "Soma,2019,"]
)
def test_a_row_of_totals_is_nobody(cells, total):
    table = f"name,date,sex|Soma,2019-02-01,M|Ann,2019-03-01,F|{total}"
    assert cells(table, "--count year --observable x") == ["2019 2"]
