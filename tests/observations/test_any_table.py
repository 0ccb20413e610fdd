"""Tables as people and agencies lay them out. All figures in the made-up ones are invented."""

import csv
import io
import shlex

import pytest

BOUNDED = "time value lower upper"


@pytest.mark.parametrize(
    "table",
    [
        "year,deaths,deaths lower,deaths upper|2010,5,4,7",
        "year,deaths_lb,deaths,deaths_ub|2010,4,5,7",
        "year,Deaths,Lower bound of deaths,Upper bound of deaths|2010,5,4,7",
        "Year,Deaths,DeathsLCI,DeathsUCI|2010,5,4,7",
        "year,deaths,deaths (95% CI low),deaths (95% CI high)|2010,5,4,7",
        "year,deaths.est,deaths.lo,deaths.hi|2010,5,4,7",
        "year,deaths_median,deaths_2.5%,deaths_97.5%|2010,5,4,7",
        "year,deaths,dea_lower95,dea_upper95|2010,5,4,7",
        "year,deaths,deaths 95% CI|2010,5,4-7",
        "year,deaths,low,high|2010,5,4,7",
        "year,val,upper,lower|2010,5,7,4",
        ",Deaths,,|Year,Estimate,Low,High|2010,5,4,7",
        "Year,Deaths,,|,Estimate,Low,High|2010,5,4,7",
        "A title|,,Deaths,,|,,Estimate,Low,High|2010,Here,5,4,7",
        "Series,2010,,|,Estimate,Low,High|deaths,5,4,7",
        ",2010,,|Series,Estimate,Low,High|deaths,5,4,7",
        "group,bound,2010|all,high,7|all,best,5|all,low,4",
        "year,type,value|2010,Estimate,5|2010,Lower bound,4|2010,Upper bound,7",
        "year,indicator,value|2010,Deaths,5|2010,Deaths (low),4|2010,Deaths (high),7",
        "area,deaths_2010,deaths_2010_low,deaths_2010_high|Here,5,4,7",
    ],
)
def test_bounds_find_their_measure(cells, table):
    assert cells(table, "--observable x", BOUNDED) == ["2010 5 4 7"]


@pytest.mark.parametrize(
    "table",
    [
        "year,ill,lower,upper,dead,lower,upper|2010,50,40,70,5,4,7",
        "year,ill,lower,upper,dead,lower.1,upper.1|2010,50,40,70,5,4,7",
        ",ill,,,dead,,|year,value,low,high,value,low,high|2010,50,40,70,5,4,7",
        "year,ill,dead,ill low,dead low,ill high,dead high|2010,50,5,40,4,70,7",
    ],
)
def test_each_of_several_measures_has_its_own_bounds(cells, table):
    assert cells(table, "", "observable value lower upper") == ["ill 50 40 70", "dead 5 4 7"]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("year,low risk,high risk|2010,4,7", ["low_risk 4 -", "high_risk 7 -"]),
        ("year,cases,tests|2010,4,70", ["cases 4 -", "tests 70 -"]),
        ("year,risk,ill|2010,low,4|2010,medium,5|2010,high,7", None),
        ("year,deaths,deaths low risk|2010,7,4", ["deaths 7 -", "deaths_low_risk 4 -"]),
    ],
)
def test_what_only_looks_like_a_bound_is_none(cells, table, expected):
    if expected is None:
        assert cells(table, "--by risk", "value risk") == ["4 low", "5 medium", "7 high"]
    else:
        assert cells(table, "", "observable value lower") == expected


@pytest.mark.parametrize(
    "header",
    [
        "anc_tested,anc_tested_pos",
        "Number examined,Number infected",
        "No. tested for HIV,No. HIV positive",
        "tests,reactive",
        "Total tested,HIV+",
        "N,n_pos",
    ],
)
def test_positives_and_tested_give_a_share(cells, header):
    table = f"year,births,{header}|2010,90,200,50"
    assert cells(table, "--observable p", "value n") == ["0.25 200"]


@pytest.mark.parametrize(
    ("columns", "time", "period"),
    [
        ("year,quarter|2011,3", "2011.625", "2011 Q3"),
        ("Qtr,Calendar year|Q3,2011", "2011.625", "2011 Q3"),
        ("year,period|2011,Q3", "2011.625", "2011 Q3"),
        ("year,month|2010,1", str(2010 + 15.5 / 365), "1/2010"),
        ("year,month|2010,January", str(2010 + 15.5 / 365), "January 2010"),
        ("year,month,day|2004,7,2", "2004.5", "2004-7-2"),
        ("year,date|2004,2004-07-02", "2004.5", "2004-07-02"),
        ("year|2020 (COVID-19 Pandemic)", "2020", "2020"),
        ("year|2019 provisional", "2019", "2019"),
        ("year|mid-2015", "2015.5", "2015.5"),
        ("survey|MW2010DHS", "2010", "2010"),
        ("survey|Malawi DHS 2010-11", "2010.5", "2010-11"),
        ("survey_id,mid_calendar_quarter|X2004DHS,CY2004Q4", "2004.875", "CY2004Q4"),
    ],
)
def test_times_are_found(cells, columns, time, period):
    table = columns.replace("|", ",value|") + ",7"
    assert float(*cells(table, "--observable x", "time")) == pytest.approx(float(time), abs=1e-9)
    assert cells(table, "--observable x --periods", "time") == [period]


@pytest.mark.parametrize(
    "time",
    ["before 2005", "2005 onwards", "FY2019", "2015 (Jan-Jun)", "end 2015", "1990s", "pre-2001"],
)
def test_words_that_change_a_time_are_not_passed_over(run, time):
    result = run(f"year,value|{time},7|2020,8", "--observable x")
    assert "is not a time" in result.stderr


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("year,Gender,value|2010,F,1|2010,M,2", ["1 women -", "2 men -"]),
        ("year,who,value|2010,Females,1|2010,Males,2", ["1 women -", "2 men -"]),
        ("year,age_group,value|2010,Y015_049,1|2010,Y050_999,2", ["1 - 15-49", "2 - 50+"]),
        ("year,Age,value|2010,15 to 49,1|2011,50 and over,2", ["1 - 15-49", "2 - 50+"]),
        ("year,men 15-24,women 15-24|2010,1,2", ["1 men 15-24", "2 women 15-24"]),
        (",Men,,Women,|Year,15-24,25-49,15-24,25-49|2010,1,2,3,4", None),
        ("year,value|Men,|2010,1|Women,|2010,2", ["1 men -", "2 women -"]),
        ("sex,age,2010|Men,15-24,1|,25-49,2|Women,15-24,3|,25-49,4", None),
        ("year,sex,age,value|2010,men,15-24,1|,,25-49,2|,women,15-24,3|,,25-49,4", None),
        ("year,sex,value|2010,men,1|2011,,2", ["1 men -", "2 - -"]),
    ],
)
def test_sex_and_age_are_kept_in_one_spelling(cells, table, expected):
    crossed = ["1 men 15-24", "2 men 25-49", "3 women 15-24", "4 women 25-49"]
    assert cells(table, "--observable x", "value sex age") == (expected or crossed)


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [("setting", "urban", "rural"), ("clinic", "101", "102"), ("occupation", "miner", "driver")],
)
def test_any_other_label_is_kept_and_can_be_chosen(cells, run, column, first, second):
    table = f"year,{column},value|2010,{first},1|2011,{second},2"
    assert cells(table, "--observable x", column) == [first, second]
    assert f'"{first}", "{second}"' in run(table, "--observable x").stderr
    assert cells(table, f"--observable x --where {column}={second}") == ["2011 2"]


def test_a_numbered_label_is_found_by_the_rows_that_it_tells_apart(cells):
    table = "year,dose,value|2010,1,5|2010,2,6|2011,1,7|2011,2,8"
    assert cells(table, "--observable x", "value dose") == ["5 1", "6 2", "7 1", "8 2"]


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [("kp", "FSW", "MSM"), ("who", "FSW", "PWID"), ("iso3", "A", "B")],
)
def test_populations_and_countries_are_chosen_or_asked_for(cells, run, column, first, second):
    table = f"year,{column},value|2010,{first},1000|2011,{second},2000"
    refused = run(table, "--observable x")
    assert (refused.exit_code, refused.stdout) == (1, "")
    assert f'"{first}", "{second}"' in refused.stderr
    assert cells(table, f"--observable x --where {column}={first.lower()}") == ["2010 1000"]
    assert len(cells(table, f"--observable x --by {column}")) == 2


@pytest.mark.parametrize(
    ("where", "values"),
    [
        ("sex=female", ["1", "3"]),
        ("Gender=F --where age=15-49", ["1"]),
        ("'age=15 to 49'", ["1", "2"]),
        ("age=15+", ["3"]),
        ("age=15", ["4"]),
        ("age=15 --where age=15+", ["3", "4"]),
    ],
)
def test_rows_are_chosen_in_any_spelling(cells, where, values):
    table = (
        "year,gender,agegroup,value|2010,F,Y015_049,1|2010,M,Y015_049,2|2010,F,15+,3|2010,M,15,4"
    )
    assert cells(table, f"--observable x --where {where}", "value") == values


def test_a_suppressed_cell_is_skipped_with_a_caution(cells, run):
    table = "year,cases|2010,Data suppressed|2011,*|2012,<5|2013,Data not available|2014,12"
    assert cells(table, "--observable x") == ["2012 <5", "2014 12"]
    assert "the rest lean high" in run(table, "--observable x").stderr


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        ("year,value|2010,2010|2011,2011", "", "equal their years"),
        ("year,prevalence|2010,13.3", "", "values above 1"),
        ("year,x|2010,13.3", "--observable prevalence", "values above 1"),
        ("country,year,prevalence|A,2010,0.06|B,2010,3.9", "--country A", "such as 3.9"),
        ("year,x|2010,13.3", "--unit fraction", "values above 1"),
        ("year,x (%)|2010,133", "", "not between 0% and 100%"),
        ("year,prevalence (%)|2010,0.133|2011,0.129", "", "fractions already"),
        ("year,ART coverage (%)|2010,0.35|2011,0.6", "", "fractions already"),
        ("year,prevalence,n|2010,0.13,300", "--unit percent", "less than one"),
        ("year,prevalence,se,n|2010,0.2,0.006,5000", "--unit percent", "far less than its sample"),
        ("year,value,lwoer,upper|2010,5,1,9", "", 'Did you mean "lower"'),
        ("year,value,lower 90% CI,upper 90% CI|2010,5,1,9", "", "not understood"),
        ("year,sex,value|2010,men,5", "--where sex=women", "unknown sex"),
        ("year,sex,value|2010,men,5", "--where sxe=men", 'Did you mean "sex"'),
        ("year,value|2010,5", "--sheet Data", "no workbook"),
        ("year,value|2010,5", "--column vlaue=n", 'Did you mean "value"'),
    ],
)
def test_an_unbelievable_reading_is_not_written(run, table, flags, message):
    result = run(table, flags if "--observable" in flags else f"{flags} --observable x")
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr


def test_the_unit_option_settles_a_doubt_either_way(cells):
    table = "year,prevalence (%)|2010,0.125"
    assert cells(table, "--unit percent") == ["2010 0.00125"]
    assert cells(table, "--unit fraction") == ["2010 0.125"]
    assert cells("year,prevalence (%)|2010,0.2") == ["2010 0.002"]


def test_a_column_can_be_given_its_role(cells):
    table = "when,seen,sick,other|2010,200,50,1"
    flags = "--column when=time --column seen=n --column sick=positives --observable p"
    assert cells(table, flags, "time value n") == ["2010 0.25 200"]


def test_a_number_and_a_rate_are_two_series(cells, run):
    table = "year,indicator,unit,value|2010,cases,people,500|2010,cases,per 1000,2"
    assert "Choose one with --series" in run(table, "--observable x").stderr
    assert cells(table, "--observable x --where 'unit=per 1000'") == ["2010 0.002"]


MESES = ["Jan", "Fev", "Mar", "Abr", "Mai", "Jun", "Jul", "Ago", "Set", "Out", "Nov", "Dez"]
PUBLISHED = [
    ("dhs_api.csv", "--series 'Point prevalence' --where sex=women", ["2013 0.004 - - 38948"]),
    (
        "worldbank_long.csv",
        "--where sex=men --where age=15-24 --years 2021",
        ["2021 0.00017 - - -"],
    ),
    (
        "wpp_portal.csv",
        "--country Argentina --where sex=all --where age=all --years 2018",
        ["2018 44413596 - - -"],
    ),
    ("naomi_art.csv", "--series art_current --where age=15+ --years 2011", ["2011.875 1989 - - -"]),
    ("pepfar_trend.csv", "--series TX_CURR --years 2017", ["2017.875 88470 - - -"]),
    ("pepfar_quarters.csv", "--years 2017", ["2017.875 1120 - - -", "2017.875 1600 - - -"]),
    ("sidra.csv", "--series Brasil --years 2002", ["2002 0.000206 - - -"]),
    (
        "dhis2.csv",
        "--series 'Balaka District' --years 2015 --periods",
        ["201501 23 - - -", "201502 28 - - -", "201503 12 - - -"],
    ),
    (
        "tabnet.csv",
        "--where Município=Macapá --periods",
        [
            f"2019/{month} {count} - - -"
            for month, count in zip(
                MESES,
                "001002305111",
                strict=True,
            )
        ],
    ),
    (
        "unaids_malawi.csv",
        "--series ART_coverage --unit percent --years 2010 --periods",
        ["2010-12-31 0.297 0.2446 0.3488 -"],
    ),
    ("kp_art_zaf.csv", "--where kp=PWID", ["2017 0.361 - - 203", "2017 0.155 - - 303"]),
    ("ecdc_atlas.csv", "--country Austria", ["2015 0.0292580982 - - -"]),
    (
        "unaids_2019_rows.xlsx",
        "--country Kenya --series 'prevalence 15-49' --years 2018",
        [f"{2018 + 364 / 365} 0.047 0.04 0.057 -"],
    ),
    ("gbd_2017.csv", "--country Kenya --where metric=Percent", ["2017 1 - - -"]),
    (
        "gbd_2017.csv",
        "--country Kenya --series Rate",
        ["2017 6.184052515 5.788975657 6.590323636 -"],
    ),
    (
        "kp_prevalence_mac_bytes.csv",
        "--where 'area_name=Ehlanzeni DM'",
        ["2012 0.137 0.091 0.196 259"],
    ),
    (
        "country_year_prevalence.csv",
        "--country Kenya --unit percent --years 1990",
        ["1990 0.039 - - -"],
    ),
    (
        "dhs_malawi.csv",
        "--where sex=female --unit percent --years 2004",
        ["2004 0.133 0.117 0.149 -"],
    ),
    ("mphia_prevalence.csv", "--series 'total percent' --where age=5-9", ["2015 0.016 - - -"]),
    (
        "unaids_malawi.csv",
        "--series prevalence_age15_49 --unit percent --years 2010",
        [f"{2010 + 364 / 365} 0.109 0.106 0.112 -"],
    ),
    (
        "spectrum_extract.csv",
        "--series hivpop --where sex=women --where age=15",
        ["2022 1061.59435 - - -"],
    ),
    (
        "malawi_anc.csv",
        "--years 2011",
        [f"2011.625 {266 / 3357} - - 3357", f"2011.875 {256 / 2759} - - 2759"],
    ),
    (
        "naomi_survey.csv",
        "--where age=15-49",
        ["2004.875 0.11830933857108766 0.10542327337073366 0.13253713057224067 -"],
    ),
    ("atlasplus_age.csv", "--series Cases --where age=13-24 --years 2008", ["2008 211 - - -"]),
    (
        "optima_databook.xlsx",
        "--sheet 'HIV prevalence' --series FSW --years 2000",
        ["2000 0.035 0.02 0.05 -"],
    ),
]


@pytest.mark.parametrize(("file", "flags", "expected"), PUBLISHED)
def test_published_tables_give_their_figures(cells, outside_data, file, flags, expected):
    path = outside_data / "tables" / file
    assert cells(path, f"{flags} --observable x", f"{BOUNDED} n") == expected


@pytest.mark.parametrize("file", sorted({file for file, *_ in PUBLISHED} - {"worldbank_long.csv"}))
def test_without_options_a_table_is_described_with_a_command_that_works(cli, outside_data, file):
    said = cli("import", outside_data / "tables" / file).stderr
    assert "holds several series" in said
    taken = cli(*shlex.split(said.splitlines()[-1])[1:])
    assert taken.exit_code == 0, taken.stderr
    assert len({row["observable"] for row in csv.DictReader(io.StringIO(taken.stdout))}) == 1


@pytest.mark.parametrize(
    ("table", "column", "labels"),
    [
        ("year,Subgroup,value,lower,upper|2010,15-24,2,1,3|2010,25-34,3,2,4", "age", "15-24 25-34"),
        ("year,CD4,value|2010,200-349,2|2010,350-499,3", "cd4", "200-349 350-499"),
        ("year,quintile,tested,positive|2010,1,100,10|2010,2,200,40", "quintile", "1 2"),
        ("year,value,urban|2010,1,0|2010,3,1|2012,2,0|2012,4,1", "urban", "0 1 0 1"),
        ("year,birth year,value|2010,1970,2|2010,1990,5", "birth_year", "1970 1990"),
        ("year,id,value|2010,north,3|2010,south,1", "id", "north south"),
        ("Indicator,2010,Region|x,3,north|x,1,south", "region", "north south"),
        ("year,status,value|2010,HIV+,3|2010,HIV-,1", "status", "HIV+ HIV-"),
    ],
)
def test_a_label_that_looks_like_something_else_is_kept(cells, table, column, labels):
    assert cells(table, "--observable x", column) == labels.split()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("Indicator,2010,Population|x,3,FSW|x,1,MSM", '"FSW", "MSM"'),
        ("year,study,value|2010,FSW,3|2010,MSM,1", '"FSW", "MSM"'),
        ("year,ill adults,ill young adults|2010,10,3", "Choose one with --series"),
        ("Indicator,2010|Low income,1|Income,5|High income,20", "Choose one with --series"),
        ("Year,ill,Year,treated|2010,3,2015,5", "side by side"),
        ("Indicator,2010,2011|a,1,2||Indicator,2015,2016|b,5,6", "header of another table"),
        ("Fiscal year,Quarter,On ART|2020,Q1,1000", "when those years begin"),
        ("period,value|202012,5|202013,6", "is not a time"),
    ],
)
def test_what_may_be_two_things_is_asked_about(run, table, message):
    assert message in run(table, "--observable x").stderr


@pytest.mark.parametrize(
    ("table", "flags", "expected"),
    [
        ("Survey round,Date,value|DHS 2010,2023-07-13,1", "", ["2010 1 -"]),
        ("year,kp,value|2010,FSW,3|2012,,4|2011,MSM,1", "--where kp=FSW", ["2010 3 -", "2012 4 -"]),
        ("year,kp,value|2010,FSW,3|2012,sex workers,4", "", ["2010 3 -", "2012 4 -"]),
        ("Year,n,N,%|2010,50,500,10.0", "--column n=positives --column N=n", ["2010 0.1 500"]),
        ("year,mean,median,lower,upper|2016,5,6,4,7", "", ["2016 5 -"]),
        ("time,observable,value,tests|2010,diagnoses,100,5000", "", ["2010 100 -"]),
        ("year,people with HIV|2010,1.3 m", "", ["2010 1300000 -"]),
        ("Period,value|202001,7", "--periods", ["202001 7 -"]),
        ("iso2,iso,year,value|KE,KEN,2010,500|NA,NAM,2010,700", "--country NAM", ["2010 700 -"]),
    ],
)
def test_ordinary_quirks_are_read(cells, table, flags, expected):
    assert cells(table, f"{flags} --observable x", "time value n") == expected
