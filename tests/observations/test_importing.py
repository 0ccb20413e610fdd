import csv
import io
from pathlib import Path

import pytest

from hivflow._files.yaml import parse_yaml
from hivflow._observations.read import read_observations

MADE_UP = Path(__file__).parent / "exports"


@pytest.fixture
def imported(cli):
    """The printed rows as (time, value, lower, upper), and the whole result."""

    def run(path, *flags):
        result = cli("import", path, *flags)
        assert result.exit_code == 0, result.stderr
        rows = csv.DictReader(io.StringIO(result.stdout))
        return [(row["time"], row["value"], row["lower"], row["upper"]) for row in rows], result

    return run


@pytest.fixture
def settings(cli):
    def run(path, *flags):
        result = cli("import", path, *flags)
        assert result.exit_code == 0, result.stderr
        return parse_yaml(result.stdout, "output").data["set"], result

    return run


@pytest.mark.parametrize(
    ("file", "flags", "agency", "expected"),
    [
        (
            "unaids.csv",
            "--country exampleland",
            "UNAIDS AIDSinfo",
            [
                ("2000", "<500", "", ""),
                ("2001", "1000", "", ""),
                ("2002", "12000", "9000", "1500000"),
            ],
        ),
        (
            "who.csv",
            "--country Exampleland --series living",
            "WHO",
            [("2010", "<500", "", ""), ("2016", "12000", "9000", "15000")],
        ),
        (
            "who.csv",
            "--country Exampleland --series prevalence",
            "WHO",
            [("2016", "0.004", "0.003", "0.006")],
        ),
        ("who_long.csv", "--series male", "WHO", [("2016", "0.002", "0.001", "0.003")]),
        (
            "worldbank.csv",
            "--country EXA",
            "World Bank",
            [("2000", "0.007", "", ""), ("2001", "0.123", "", "")],
        ),
        (
            "owid.csv",
            "--country Exampleland --years 2001",
            "Our World in Data",
            [("2001", "0.01125", "", "")],
        ),
    ],
)
def test_an_agency_is_recognised_and_its_rows_are_called_estimates(
    imported, file, flags, agency, expected
):
    rows, result = imported(MADE_UP / file, *flags.split(), "--observable", "x")
    assert rows == expected
    assert result.stdout.count(f"{agency} estimate") == len(rows)
    assert "not independent observations" in result.stderr


def test_a_table_with_years_across_gives_each_series_in_order_of_time(imported):
    rows, result = imported(MADE_UP / "years_across.csv")
    assert rows == [
        ("2020", "900", "", ""),
        ("2021", "1100", "", ""),
        ("2022", "1200.5", "1100", "1350"),
        ("2021", "0.755", "", ""),
        ("2022", "0.8", "", ""),
    ]
    assert ",living_with_hiv," in result.stdout
    assert "skipped, for 2020" in result.stderr


def test_the_output_is_a_data_file_and_replaces_nothing(cli, tmp_path):
    output = tmp_path / "data" / "new.csv"
    words = ["import", MADE_UP / "unaids.csv", "--country", "Exampleland", "--observable", "x"]
    assert cli(*words, "-o", output).exit_code == 0
    bounded, half_open, _ = read_observations(output).rows
    assert (bounded.censored, bounded.value) == ("<", 500)
    assert (half_open.sd, half_open.assumed) == (1000, True)  # (2960 - 1000) / 1.96
    assert "already exists" in cli(*words, "-o", output).stderr


def test_an_export_that_omits_its_unit_is_asked_about(cli, imported, write):
    path = write("a.csv", "Country,2000,2000_lower,2000_upper\nExampleland,0.2,0.1,0.3")
    assert "--unit percent" in cli("import", path, "--observable", "p").stderr
    rows, _ = imported(path, "--observable", "p", "--unit", "percent")
    assert rows == [("2000", "0.002", "0.001", "0.003")]


@pytest.mark.parametrize(
    ("file", "flags", "message"),
    [
        ("unaids.csv", "", "3 countries"),
        ("unaids.csv", "--country Nowhere", "Nowhere has no values"),
        ("worldbank.csv", "--country Nowhere", "Nowhere has no values"),
        ("unaids.csv", "--country Exampelland", 'Did you mean "Exampleland"'),
        ("unaids.csv", "--country Testia", 'Choose from "South Testia"'),
        ("unaids.csv", "--country Exampleland", "--observable NAME"),
        ("owid.csv", "--country EXA --years 1990-1995", "only from 2000 to 2001"),
        ("owid.csv", "--country EXA --unit thousands", "another unit"),
        ("owid.csv", "--country EXA --unit precent", "not known"),
        ("owid.csv", "--years 2001-2000", "FIRST-LAST"),
        ("who.csv", "--country Exampleland --observable x", "Choose one with --series"),
        ("years_across.csv", "--country Exampleland", "no column names a country"),
        ("cbs_wide.csv", "", "--ages"),
        ("cbs_wide.csv", "--ages 15-17", "no count for age 14"),
        ("cbs_wide.csv", "--ages 16-17 --years 2020", "2007, 2008"),
        ("cbs_bands.csv", "--ages 20-65", "no count for age 65"),
        ("owid.csv", "--ages 16-65", "no ages found"),
    ],
)
def test_an_import_that_cannot_be_done_says_why(cli, file, flags, message):
    result = cli("import", MADE_UP / file, *flags.split())
    assert result.exit_code != 0
    assert message in result.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Year,2000,2001\nc,1,5,7", "4 cells and the header has 3"),
        ("Year,2000,2001\nc,7", "2 cells instead of 3"),
        ("Year,2000,2001\nc,1,2\nd,1,5,", "4 cells instead of 3"),
        ("Year,2000,2000\nc,1,2", "repeated"),
        ("Year,2000,2000_lwoer\nc,2,1", "not understood"),
    ],
)
def test_values_that_may_be_under_the_wrong_year_are_refused(cli, write, text, message):
    assert message in cli("import", write("a.csv", text)).stderr


@pytest.mark.parametrize("file", ["cbs_wide.csv", "cbs_long.csv"])
def test_a_population_by_age_counts_everybody_once(settings, file):
    found, result = settings(MADE_UP / file, "--ages", "16-17", "--years", "2007")
    assert found == {"population": 550, "entrants": 110, "mu": 330 / 550}
    assert "Assumed" not in result.stdout


def test_one_sex_can_be_chosen(settings):
    found, _ = settings(MADE_UP / "cbs_wide.csv", "--ages", "16-17", "--series", "Mannen")
    assert (found["population"], found["entrants"]) == (502, 101)


def test_age_bands_are_spread_evenly_and_labelled_assumed(settings):
    found, result = settings(MADE_UP / "cbs_bands.csv", "--ages", "16-64")
    population = 4 * 100 + 4000 + 7500
    assert found == {"population": population, "entrants": 100, "mu": round(300 / population, 6)}
    assert "Assumed" in result.stdout


@pytest.mark.parametrize(
    ("file", "flags", "expected"),
    [
        (
            "exports/unaids_people_with_hiv_15_49.csv",
            ["--country", "Netherlands", "--years", "2010"],
            (str(2010 + 364 / 365), "14000", "11000", "16000"),
        ),
        (
            "exports/who_people_with_hiv_2016.csv",
            ["--country", "Netherlands"],
            ("2016", "23000", "20000", "26000"),
        ),
        (
            "exports/worldbank_prevalence.csv",
            ["--country", "South Africa", "--years", "2000"],
            ("2000", "0.187", "", ""),
        ),
        (
            "exports/owid_prevalence.csv",
            ["--country", "ZWE", "--years", "2017"],
            ("2017", "0.1365798176", "", ""),
        ),
        (
            "surveys/netherlands_msm.xlsx",
            ["--series", "newly infected", "--years", "2015"],
            ("2015", "497.37", "455.32", "546.95"),
        ),
        (
            "surveys/sex_workers_kp_data.csv",
            ["--years", "2016"],
            ("2016", "0.536", "0.475", "0.599"),
        ),
    ],
)
def test_published_files_give_the_published_figures(imported, outside_data, file, flags, expected):
    assert imported(outside_data / file, *flags, "--observable", "x")[0] == [expected]


def test_the_published_dutch_population_gives_the_published_sums(settings, outside_data):
    path = outside_data / "exports" / "cbs_single_age.csv"
    found, _ = settings(path, "--ages", "16-65", "--years", "2007")
    mu = pytest.approx(147_934 / 10_974_940, abs=1e-6)
    assert found == {"population": 10_974_940, "entrants": 204_019, "mu": mu}
    assert settings(path, "--ages", "16-65", "--years", "2008")[0]["population"] == 11_008_273


def test_a_published_table_of_surveys_is_a_data_file_as_it_stands(outside_data):
    rows = read_observations(outside_data / "surveys" / "sex_workers_thembisa.csv").rows
    assert len(rows) == 45
    assert (rows[0].time, rows[0].observable, rows[0].value, rows[0].n) == (
        (1996, "prevalence", 0.5, 416)
    )


@pytest.mark.parametrize("file", ["unaids.csv", "worldbank.csv", "owid.csv"])
def test_the_order_of_columns_and_the_case_of_headers_change_nothing(imported, write, file):
    flags = ["--country", "EXA" if file != "unaids.csv" else "Exampleland", "--observable", "x"]
    rows = list(csv.reader(io.StringIO((MADE_UP / file).read_text("utf-8-sig"))))[-4:]
    lines = [",".join(f'"{cell.upper()}"' for cell in reversed(row)) for row in rows]
    found, result = imported(write(file, "\n".join(lines)), *flags)
    assert found == imported(MADE_UP / file, *flags)[0]
    assert "not independent observations" in result.stderr


def test_each_column_beside_a_time_is_a_series_unless_an_interval_has_no_owner(
    cli, imported, write
):
    rows, result = imported(write("a.csv", "day,cases,deaths\n1,5,0\n2,8,1"))
    assert [row[:2] for row in rows] == [("1", "5"), ("2", "8"), ("1", "0"), ("2", "1")]
    assert result.stdout.count(",deaths,") == 2
    doubtful = write("b.csv", "year,ill,lower,upper,dead\n2000,5,1,9,2")
    assert "cannot be matched" in cli("import", doubtful).stderr
