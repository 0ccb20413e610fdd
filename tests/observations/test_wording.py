"""Words that only mention a unit, an age or a time change no value. All figures are invented."""

import openpyxl
import pytest

MENTIONS = [
    "Figures are rounded to thousands",
    "People living with HIV (rounded to thousands)",
    "Note: values were converted from thousands",
    "Nota: valores arredondados para milhares",
    "Data were published in thousands and have been multiplied out",
    "In 2012 the percentage lost to follow-up was unknown",
    "Data from Table 2 of the annual report (number and %)",
    "On treatment (coverage in % is in another file)",
    "On treatment (n; %)",
    "Population in thousands",
    "Source: Table 3 (%)",
    "Source: Millions Saved (CGD 2016)",
]


@pytest.fixture
def book(tmp_path):
    def saved(sheet, number_format="General"):
        workbook = openpyxl.Workbook()
        workbook.active.title = sheet
        workbook.active.append(["year", "value"])
        workbook.active.append([2019, 14])
        workbook.active["B2"].number_format = number_format
        workbook.save(path := tmp_path / "book.xlsx")
        return path

    return saved


@pytest.mark.parametrize("caption", MENTIONS)
def test_a_mention_of_a_unit_warns_in_a_data_file_and_stops_an_import(read, run, cells, caption):
    table = ["time,observable,value", "2010,x,45"]
    for lines in ([caption, *table], [*table, caption]):
        found = read(*lines)
        assert [row.value for row in found.rows] == [45]
        assert any("It is not applied" in note for note in found.notes)
    table = f"year,value|2010,45|{caption}"
    assert "or else --unit number" in run(table, "--observable x").stderr
    assert cells(table, "--observable x --unit number") == ["2010 45"]


@pytest.mark.parametrize(
    ("caption", "value"),
    [
        ("Figures are in thousands. Source: a census", 45_000),
        ("Unit: thousands of people", 45_000),
        ("Cifras en miles", 45_000),
        ("Incidence (per 1000 people) by year", 0.045),
    ],
)
def test_a_caption_that_is_only_a_unit_is_applied(read, caption, value):
    assert [row.value for row in read(caption, "time,observable,value", "1,x,45").rows] == [value]


@pytest.mark.parametrize(
    ("heading", "cell", "warning"),
    [
        ("original_unit", "%", 'Call the column "unit"'),
        ("notes", "per 1000", 'Call the column "unit"'),
        ("wealth", "Q1", 'Call the column "period"'),
        ("round", "Q2", 'Call the column "period"'),
        ("comment", "May", 'Call the column "period"'),
        ("q", "2", "whole years"),
        ("semester", "spring", "whole years"),
        ("month", "24", "whole years"),
        ("report_date", "2011-03-01", "whole years"),
        ("fieldwork_period", "Mar-Jun 2010", "whole years"),
        ("calendar_quarter", "2010Q4", "whole years"),
        ("indicador", "prevalencia", "ignored"),
    ],
)
def test_a_doubtful_column_of_a_data_file_changes_nothing(read, heading, cell, warning):
    found = read(f"time,variable,value,{heading}", f"2010,p,0.5,{cell}")
    assert [(row.time, row.observable, row.value) for row in found.rows] == [(2010, "p", 0.5)]
    assert any(warning in note for note in found.notes)


def test_a_column_that_moves_the_times_of_a_data_file_is_pointed_out(read):
    found = read("time,quarter,observable,value", "2010,2,p,0.5")
    assert [row.time for row in found.rows] == [2010.375]
    assert any('"quarter" is read as a part of the year' in note for note in found.notes)


@pytest.mark.parametrize("line", ["Women", "Prevalence (%)", "Note: 2012 had a response under 50%"])
def test_a_line_between_the_rows_of_a_data_file_changes_nothing(read, line):
    found = read("time,observable,value", "2010,p,0.1", line, "2014,p,0.2")
    assert [row.value for row in found.rows] == [0.1, 0.2]
    assert any("may hold for the rows below" in note for note in found.notes)


@pytest.mark.parametrize(
    ("heading", "whom"),
    [
        ("ages 15 years and up", "- 15+"),
        ("age 15 through 49", "- 15-49"),
        ("aged 14 and under", "- 0-14"),
        ("women aged 24 or younger", "women 0-24"),
        ("people aged between 16 and 65", "- 16-65"),
        ("men between the ages of 16 and 65", "men 16-65"),
        ("personas de entre 15 y 49 años", "- 15-49"),
        ("casos de 15 años en adelante", "- 15+"),
        ("women aged 18", "women 18"),
        ("niños de 0 a 14 años", "- 0-14"),
        ("cases (excluding AIDS) in women 15-49", "women 15-49"),
        ("women 15-49 included in the survey", "women 15-49"),
        ("CD4 between 50 and 99", "- -"),
        ("viral load over 50", "- -"),
    ],
)
def test_a_band_is_read_with_both_of_its_ends(cells, heading, whom):
    assert cells(f"year,{heading}|2010,3", "--observable x", "sex age") == [whom]


@pytest.mark.parametrize(
    ("table", "ages"),
    [
        ("year,age (months),cases|2019,0-11,5|2019,12-23,6|2019,24-59,9", ["<1", "1", "2-4"]),
        ("Año;Edad en meses;Casos|2019;0 a 59;5|2019;60+;6", ["0-4", "5+"]),
    ],
)
def test_ages_in_months_become_years(cells, table, ages):
    assert cells(table, "--observable x", "age") == ages


@pytest.mark.parametrize(
    ("table", "start", "periods"),
    [
        ("Year,Jul,Dec,Jan|2019,1,2,3", "July", ["Jul 2018", "Dec 2018", "Jan 2019"]),
        ("Year,Month,Cases|2019,October,1|2019,January,2", "10", ["Oct 2018", "Jan 2019"]),
        ("Month,2019|October,1|January,2", "10", ["Oct 2018", "Jan 2019"]),
        ("Year,Month,Cases|2018/19,July,1|2018/19,01-Jan,2", "7", ["Jul 2018", "Jan 2019"]),
        ("Year,Quarter,Cases|2019,Oct-Dec,1|2019,Jan-Mar,2", "10", ["2018 Q4", "2019 Q1"]),
        ("FY,Quarter,Cases|2019,Oct-Dec,1|2019,Jan-Mar,2", "10", ["2018 Q4", "2019 Q1"]),
        ("Year,Quarter,Cases|2018/19,Q1,1|2018/19,Q4,2", "4", ["2018 Q2", "2019 Q1"]),
        ("Year (April-March),Cases|2019,1", "4", ["Apr 2018 to Mar 2019"]),
        ("Year,Dec,Jan|2019,1,2", "January", ["Jan 2019", "Dec 2019"]),
    ],
)
def test_the_parts_of_a_fiscal_year_need_its_start(run, cells, table, start, periods):
    stopped = run(table, "--observable x")
    assert (stopped.exit_code, "--fiscal-start MONTH" in stopped.stderr) == (1, True)
    assert cells(table, f"--observable x --periods --fiscal-start {start}", "time") == periods


@pytest.mark.parametrize(
    "part", ["month,cases|2019,7", "week,cases|2019,7", "period,cases|2019,Jun-Aug"]
)
def test_a_part_that_has_no_sure_place_in_a_fiscal_year_is_refused(run, part):
    assert "no sure place" in run(f"year,{part},3", "--observable x --fiscal-start 7").stderr


@pytest.mark.parametrize(
    ("table", "flags", "time"),
    [
        ("Year;Cuatrimestre;Casos|2019;2;3", "--periods", "May 2019 to Aug 2019"),
        ("Trimestre;Casos|1º trimestre 2019;3", "", "2019.125"),
        ("Trimestre;Cas|1er trimestre 2019;3", "", "2019.125"),
        ("Mid-year estimates 2002-2020||year,population|2019,3", "", "2019.5"),
        ("Cases from January to December||year,cases|2019,3", "", "2019"),
        ("Casos no Rio de Janeiro||ano,casos|2019,3", "", "2019"),
        ("Updated 3 March 2021||year,cases|2019,3", "", "2019"),
        ("As at 31 March||site,2019|a,3", "--label period=March --periods", "March 2019"),
        (
            "January to June||year,cases|2019,3",
            "--label period=Jan-Jun --periods",
            "Jan 2019 to Jun 2019",
        ),
        ("Ano;SE;Casos|2019;201902;3", "--column SE=time --periods", "2019 W2"),
    ],
)
def test_words_that_say_when_are_used(cells, table, flags, time):
    assert cells(table, f"--observable x {flags}", "time") == [time]


@pytest.mark.parametrize(
    ("table", "flags", "hint", "expected"),
    [
        ("year,at end of June|2019,3", "", "--label month=Jun --label day=30", 2019 + 180 / 365),
        ("At 31 March||year,ill|2019,3", "", "--label month=Mar --label day=31", 2019 + 89 / 365),
        ("year,ew,ill|2019,1,3|2019,2,4", "--series ill", "--column ew=label", 2019),
    ],
)
def test_a_hint_of_a_time_gives_that_time(run, cells, table, flags, hint, expected):
    stopped = run(table, f"--observable x {flags}")
    assert (stopped.exit_code, hint in stopped.stderr) == (1, True)
    time = cells(table, f"--observable x {flags} {hint}", "time")[0]
    assert float(time) == pytest.approx(expected, abs=1e-9)


def test_a_bracketed_m_may_be_millions_or_men(run, cells):
    table = "year,PLHIV (M)|2010,1.2"
    assert "--unit millions --label sex=all" in run(table, "--observable x").stderr
    assert "--unit millions" in run(table, "--observable x --label sex=all").stderr
    assert cells(table, "--observable x --unit millions --label sex=all") == ["2010 1200000"]
    assert cells(table, "--observable x --label sex=men", "value sex") == ["1.2 men"]


def test_a_code_may_stand_for_an_unknown_sex(run, cells):
    table = "year,sex,cases|2010,9,3"
    assert "unknown" in run(table, "--observable x").stderr
    assert cells(table, "--observable x --recode sex:9=unknown", "sex") == ["unknown"]


def test_the_name_of_a_sheet_and_a_number_format_are_read(run, cells, book):
    assert cells(book("Thousands"), "--observable x") == ["2019 14000"]
    assert cells(book("Data", '0.0 "Mio."'), "--observable x") == ["2019 14000000"]
    assert run(book("Data", '0.0 "lakh"'), "--observable x").exit_code == 1
    assert "--label period=PART" in run(book("Q1"), "--observable x").stderr
    assert cells(book("Q1"), "--observable x --label period=Q1") == ["2019.125 14"]
