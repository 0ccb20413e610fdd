import csv
import io
from dataclasses import replace

import pytest

from hivflow import _limits
from hivflow._files.tables import csv_text

HEADER = "time,observable,value,n,sd,lower,upper,source"
CLEAN = f"{HEADER}\n2003.5,p,0.56,1900,,,,Müller\nendemic,count,14000.5,,,12000,16000,\n"
LOCAL = (
    "Year;Indicator;Estimate;Sample size;SE;Lower 95% CI;Upper 95% CI;Reference\r\n"
    "2003-2004;p;56 %;1.900;;;;Müller\r\nEndemic;count;14.000,5;n/a;-;12 000;16.000;\r\n"
)


def values(observations):
    return [row.value for row in observations.rows]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace(",", "\t").replace("\n", "\r").encode(),
        CLEAN.replace(",", " , ").replace("time", " TIME").encode(),
        ("sep=|\n" + CLEAN.replace(",", "|")).encode(),
        CLEAN.replace("\n", ",\n").replace("source,", "source").encode(),
        CLEAN.replace("1900", '"1,900"').replace("14000.5", '"14,000.5"').encode(),
        CLEAN.replace("14000.5,,,12000,16000", "14000.5 (12000-16000),,,,").encode(),
        f"Surveys, a draft\n\n{CLEAN}".encode(),
        f'# a "comment\n{CLEAN},,,\n\nTotal,,14001\nSource: a report, page, 3\n'.encode(),
        CLEAN.replace("endemic", f"{HEADER}\nOther sources\nendemic").encode(),
        LOCAL.encode("cp1252"),
    ],
)
def test_an_ordinary_file_gives_the_same_rows_as_a_clean_one(cli, tmp_path, content):
    (path := tmp_path / "data.csv").write_bytes(content)
    assert cli("data", path).stdout == CLEAN


def test_the_printed_file_reads_back_to_the_same_rows(cli, read):
    first = read(
        "date,observable,value,n,sd,deff,assumed,source",
        "2004-06-15,p,56%,320,,1.5,,=1+1",
        'endemic,q,<500,,1.125,,yes,"\'\'@a, ""b"""',
    )
    printed = cli("data", first.path).stdout
    assert printed.startswith(f"{HEADER},design_effect,assumed\n")
    assert ",<500," in printed
    assert ",'=1+1," in printed
    assert [replace(row, percent=False) for row in first.rows] == list(read(printed).rows)


def test_text_that_a_spreadsheet_would_run_stays_text_and_numbers_stay_numbers():
    row = ["=A1", "+a", "-2+3", "@x", "\t=1", -1.5, "-3", 2.0, None, float("nan")]
    header, cells = csv.reader(io.StringIO(csv_text(["=h"], [row])))
    assert header == ["'=h"]
    assert cells == ["'=A1", "'+a", "'-2+3", "'@x", "'\t=1", "-1.5", "-3", "2", "", ""]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["time,observable,value", "1,p,56%", "2,p,26"], [0.56, 0.26]),
        (["time,observable,value", "1,p,56%", "2,p,0.26"], [0.56, 0.26]),
        (["time,observable,value", "1,p,56%", "2,count,26"], [0.56, 26]),
        (["time,observable,Value (%),n", "1,p,56,320", "2,p,0.5%,400"], [0.56, 0.005]),
        (["time,observable,value_pct", "1,p,0.5"], [0.005]),
        (["time,observable,value,2.5%,97.5%", "1,c,5,4,6"], [5]),
        (["time,observable,% positive", "1,p,0.5"], [0.005]),
        (["time,observable,value", "1,p (%),0.5"], [0.005]),
        (["time,observable,value,unit", "1,p,0.5,%", "1,c,7,people"], [0.005, 7]),
        (["time,observable,value,unit", "1,i,5,per 100 000", "1,c,7,x 1 000"], [5e-5, 7000]),
        (["time,observable,incidence (per 100 person-years)", "1,i,5"], [0.05]),
        (["time,observable,value (thousands)", "1,c,14.5"], [14500]),
        (["time,observable,positives,tested", "1,p,80,320", "2,p,0,10"], [0.25, 0]),
        (["time,observable,value,positives,n", "1,p,33.3,100,300"], [1 / 3]),
        (["time,observable,cases", "1,c,80"], [80]),
        (["time,observable,value", '1,c,"1,900"', "2,p,0.26"], [1900, 0.26]),
        (["time;observable;value", "1;c;1,900", "2;p;0,26"], [1.9, 0.26]),
        (["time;observable;value", "1;c;1.900", "2;c;1.250.000"], [1900, 1250000]),
        (["time,observable,value", "1,c,1.234"], [1.234]),
        (["time,observable,cases", '1,c,"1,638"', "2,c,585"], [1638, 585]),
        (["time,observable,cases", "1,c,259.563"], [259.563]),
        (["Prevalence (%)", "time,observable,value", "1,p,56"], [0.56]),
        (["Prevalence (%)", "time,observable,value", "1,p,56%", "1,cases,7"], [0.56, 7]),
        (["time,observable,value", ",,%", "1,p,0.5"], [0.005]),
        (["année;indicateur;valeur (%)", "2010;p;0,5"], [0.005]),
    ],
)
def test_scale_and_notation_are_settled_from_the_rest_of_the_file(read, lines, expected):
    assert values(read(*lines)) == expected


@pytest.mark.parametrize(
    "row",
    ["56%,3%,50%,61%", "56%,3,50,61", "0.56,0.03,0.5,0.61", "56%,3%,0.5,0.61", "56 (50-61%),3,,"],
)
def test_uncertainty_follows_the_value_into_fractions(read, row):
    [found] = read("time,observable,value,sd,lower,upper", f"1,p,{row}").rows
    assert (found.value, found.sd, found.lower, found.upper) == (0.56, 0.03, 0.5, 0.61)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,p,56,320,,,,", 'Write 56% if it is a percentage, or "positives"'),
        ("1,p,-0.1,320,,,,", "between 0 and 1"),
        ("1,p,560%,,,,,", "not between 0% and 100%"),
        ('1,c,"1,900",,,,,', "can be 1900 or 1.9"),
        ("1,p,0.5,0,,,,", "n is 0"),
        ("1,p,0.5,0.4,,,,", "n is 0.4"),
        ("1,p,0.5,1.900,,,,", "not a whole number"),
        ("1,c,5,,0,,,", "sd is 0"),
        ("1,p,0.5,100,3,,,", "impossible for a share"),
        ("1,p,56%,,0.03,,,", "can be 0.03% or 3%"),
        ("1,c,500,,10%,,,", "sd is a percentage"),
        ("1,p,0.2%,,,0,0.6,", "percent or in fractions"),
        ("1,c,5,,,6,9,", "not between lower 6 and upper 9"),
        ("1,c,5,,,9,1,", "not between lower 9 and upper 1"),
        ("1,c,5,,,1,,", "only one of lower and upper"),
        ("1,c,5 (4-6),,,1,9,", "two different intervals"),
        ("1,c,5 ± 1,,,,,", "what follows the ±"),
        ("1,c,5-9,,,,,", "not a number"),
        ("1,c,1e999,,,,,", "too large"),
        ("1,c,#REF!,,,,,", "spreadsheet's error"),
        ("1,c,3-Feb,,,,,", "is a date"),
        (",c,5,,,,,", "time is empty"),
        ("1,,5,,,,,", "observable is empty"),
        ("last year,c,5,,,,,", "not a time"),
        ("1,p,0,26,,,,,", '"0,26" may be one number'),
        ("1,p,0,26", '"0,26" may be one number'),
        ("1,c,14,000,,,,", '"14,000" may be one number'),
        ("1,p,0.5,1,900", '"1,900" may be one number'),
        ("1,c,5,,,,,Smith, Jones", "9 cells and the header has 8"),
        ('1,c,5,,,,,"Smith\n2,c,6,,,,,', "quote opens here"),
    ],
)
def test_a_bad_row_is_refused_with_its_line_and_the_cause(refusal, row, message):
    found = refusal(HEADER, row)
    assert "data.csv, line 2: " in found
    assert message in found


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["time,observable,value", "1,p,1.2%", "2,p,0.8"], "can be 0.8% or 80%"),
        (["time,observable,value", "1,p,56%", "2,p,12", "3,p,0.8"], "can be 0.8% or 80%"),
        (["time,observable,value,n", "1,p,0.5,100", "2,p,56,"], "other rows of p have n"),
        (["time;observable;value", "1;c;1.900", "2;c;0,5", "3;c;0.5"], "can be 1900 or 1.9"),
        (["time,observable,value,source", "1,p,0,26"], "may be one number"),
        (["time,observable,positives,n", "1,p,320,80"], "swapped"),
        (["time,observable,value,positives,n", "1,p,0.4,80,320"], "is 25.0%"),
        (["time,observable,value,unit", "1,p,5,per 250"], "not known"),
        (["time,observable,value,unit", "1,p,5,per 10^5"], "not known"),
        (["time,observable,value (%),unit", "1,p,5,per 1000"], "different units"),
        (["time,observable,value,assumed", "1,p,5,maybe"], "neither yes nor no"),
        (["time,observable,value,n,N", "1,p,0.25,80,320"], "can each be n"),
        (["time,observable,value,sd,se", "1,c,5,2,1"], "can each be sd"),
        (["year,date,observable,value", "2004,2004-06-15,c,5"], "can each be time"),
        (["time,observable,value,lwoer,upper", "1,c,5,1,9"], 'Did you mean "lower"'),
        (["time,observable,value,sample_sise", "1,p,0.5,9"], 'Did you mean "n"'),
        (["time,observable,value,90% CI", "1,c,5,1-9"], 'Did you mean "interval"'),
        (["time,observable,value,sd (log)", "1,c,5,1"], 'Did you mean "sd"'),
        (["time,observable,vlaue", "1,c,5"], 'Did you mean "value"'),
        (["time,value", "1,5"], "observable is missing"),
        (["1,c,4", "time,observable,value", "2,c,5"], "above the header"),
        (["1,c,4"], "no header"),
        (["time,observable,value", "FY2019,c,5"], "--fiscal-start"),
        (["time,observable,value", "1,c,NA"], "no row below the header has a value"),
        ([""], "empty"),
        ([b"\xd0\xcf\x11\xe0\xa1\xb1"], "(.xls)"),
        ([b"PK\x03\x04 cut short"], "damaged"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(refusal, lines, message):
    assert message in refusal(*lines)


def test_all_problems_are_listed_in_the_order_of_their_lines(refusal):
    found = refusal("time,observable,value,n", "1,p,56,320", "", "2,p,abc,", "3,p,0.5,9,9")
    assert [line.split(", ")[1][:6] for line in found.splitlines()] == [
        f"line {number}" for number in (2, 4, 5)
    ]


def test_whatever_is_left_out_or_counted_twice_is_reported(read):
    observations = read(
        "time,observable,value,notes,#sd", "1,c,5,a,2", "2,c,NA,,", "1,c,5,,", "3,c,...,,", "End"
    )
    assert values(observations) == [5, 5]
    notes = "\n".join(observations.notes)
    assert 'line 1: these columns are ignored: "notes", "#sd".' in notes
    assert "line 3: skipped, because the value is missing. The same for line 5." in notes
    assert "line 4: duplicate of line 2" in notes
    assert 'line 6: skipped, because it is no observation: "End".' in notes


def test_a_clean_file_has_no_notes_and_empty_cells_may_be_left_off(read):
    observations = read(HEADER, "1,p,0.56,320", "2,c,5")
    assert values(observations) == [0.56, 5]
    assert observations.notes == ()


def test_a_point_that_might_have_separated_thousands_is_pointed_out(read):
    assert '"14.000" is read as 14,' in read("time,observable,value", "1,c,14.000").notes[0]


@pytest.mark.parametrize(
    ("limit", "lines", "message"),
    [
        ("DATA_ROWS", [HEADER, *["1,c,5"] * 200], "too many rows"),
        ("DATA_COLUMNS", [HEADER], "too many columns"),
        ("DATA_CELLS", [HEADER], "too many cells"),
        ("DATA_BYTES", [HEADER], "the limit is 5"),
    ],
)
def test_a_file_past_a_limit_is_refused(refusal, monkeypatch, limit, lines, message):
    monkeypatch.setattr(_limits, limit, 5)
    assert message in refusal(*lines)


def test_the_command_reports_a_bad_file_without_output(cli, write):
    result = cli("data", write("bad.csv", "time,observable,value\n1,c,abc"))
    assert (result.exit_code, result.stdout) == (1, "")
    assert "line 2" in result.stderr


@pytest.mark.parametrize("page", ["cp1252", "mac_roman"])
@pytest.mark.parametrize(
    "source",
    ["Müller", "Côte d'Ivoire", "São Tomé", "Prevalência e Populações", "Curaçao", "España, año"],
)
def test_the_code_pages_of_spreadsheets_are_told_apart(read, page, source):
    content = f'time,observable,value,source\n1,c,5,"{source}"'.encode(page)
    assert read(content).rows[0].source == source


@pytest.mark.parametrize("page", ["cp1252", "mac_roman"])
def test_dashes_and_hard_spaces_survive_a_code_page(read, page):
    [row] = read("time,observable,value\n2003–2004,c,14\xa0000".encode(page)).rows
    assert (row.time, row.value) == (2003.5, 14000)


@pytest.mark.parametrize(
    "heading",
    [
        "country",
        "sex",
        "county",
        "site",
        "state",
        "cause",
        "min_age",
        "tests",
        "inf",
        "n_clusters",
        "high_risk",
        "period",
    ],
)
@pytest.mark.parametrize("cell", ["text", "3"])
def test_an_ordinary_column_is_no_slip(read, heading, cell):
    assert values(read(f"time,observable,value,{heading}", f"1,c,5,{cell}")) == [5]


def test_a_year_and_its_quarter_are_one_time_and_a_bound_may_repeat_the_values_name(read):
    [row] = read("year,quarter,prevalence,prev_lower,prev_upper", "2011,3,0.2,0.1,0.3").rows
    assert (row.time, row.lower, row.upper) == (2011.625, 0.1, 0.3)


@pytest.mark.parametrize(
    ("column", "rows"),
    [
        ("sex", ["1,p,5,men", "2,p,6,women"]),
        ("country", ["1,p,5,Kenya", "2,p,6,Malawi"]),
        ("kp", ["1,p,5,FSW", "2,p,6,MSM"]),
        ("age", ["1,p,5,15-24", "1,p,6,25-49"]),
    ],
)
def test_different_people_are_not_fitted_as_the_same(cli, read, refusal, tmp_path, column, rows):
    assert "fitted as the same people" in refusal(f"time,observable,value,{column}", *rows)
    assert cli("data", tmp_path / "data.csv").stdout.splitlines()[0].endswith(f",{column}")
    assert values(read(f"time,observable,value,#{column}", *rows)) == [5, 6]
    apart = [rows[0], rows[1].replace(",p,", ",q,")]
    assert values(read(f"time,observable,value,{column}", *apart)) == [5, 6]


def test_sites_are_pooled_with_a_note_that_lists_them(read):
    found = read("time,observable,value,site", "1,p,5,Durban", "1,p,6,Soweto")
    assert '"site": "Durban", "Soweto". They are fitted as the same people' in found.notes[0]


def test_a_surveys_sample_may_be_effective_and_its_sd_zero(read):
    rows = read(
        "year,prevalence,n,se,DEFT", "2010,0.03,1000,,1.5", "2011,0,200,0,", "2012,0.03,412.7,,"
    ).rows
    found = [(row.n / row.design_effect, row.sd) for row in rows]
    assert found == [(pytest.approx(444.44, abs=0.01), None), (200, None), (412.7, None)]


def test_a_label_that_is_written_once_gets_a_warning(cli, write):
    lines = ["time,observable,sex,value", "1,p,men,1", "2,p,,2", "1,p,women,3", "2,p,,4"]
    assert "read as everybody" in cli("data", write("a.csv", "\n".join(lines))).stderr
    totals = [*lines[:2], *lines[3:]]
    assert "read as everybody" not in cli("data", write("b.csv", "\n".join(totals))).stderr


def test_sexes_under_another_heading_are_not_left_out_of_a_model_with_sexes(cli, write):
    path = write("a.csv", "time,observable,value,who\n1,p,5,women")
    assert 'Call the column "sex"' in cli("data", path, "--by", "sex").stderr


def test_letters_of_another_dimension_and_foreign_words_stay_what_they_were(cli, write):
    path = write("a.csv", "time,observable,value,risk,muestra\n1,p,5,H,blood\n1,p,6,M,blood")
    assert [line[-1] for line in cli("data", path, "--by", "risk").stdout.split()[1:]] == ["H", "M"]
