"""Words that may say who, when or in what unit are used, or stop the import with a working hint.

All figures in the made-up tables are invented.
"""

import re
import shlex

import pytest

PLACEHOLDER = re.compile(r"(?<=[= ])(SEX|AGES?|PART|MONTH|UNIT|YEAR)\b")


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("year,prevalence in women aged 15 to 49 years (%)|2010,3", ["women 15-49"]),
        ("year,prévalence chez les femmes de 15 à 49 ans (%)|2010,3", ["women 15-49"]),
        ("año,Mujeres de 50 años y más|2010,3", ["women 50+"]),
        ("year,girls under 15|2010,3", ["women <15"]),
        ("year,PLHIV 50 and older|2010,3", ["- 50+"]),
        ("year,male ages 15-24 (per 1000 men ages 15-24)|2010,3", ["men 15-24"]),
        ("year,Transmission among women|2010,3", ["women -"]),
        ("year,adults on treatment|2010,3", ["- adults"]),
        ("year,adults and children on treatment|2010,3", ["- -"]),
        ("year,men who have sex with men|2010,3", ["- -"]),
        ("año,Hombres que tienen sexo con hombres|2010,3", ["- -"]),
        ("year,Sex before the age of 15|2010,3", ["- -"]),
        ("year,CD4 50-99|2010,3", ["- -"]),
        ("year,tested in the past 5-9 months|2010,3", ["- -"]),
        ("year,ill_f,ill_m|2010,3,4", ["women -", "men -"]),
        ("year,note on whom,value|2010,Total 15-49,3", ["- 15-49"]),
        (
            "year,age,value|2010,Female adults (15+),3|2010,Children (0-14),4",
            ["women 15+", "- 0-14"],
        ),
        (
            "year,indicator,age,value|2010,ill 15-49,Total,3|2010,ill 15-49,15-24,4",
            ["- 15-49", "- 15-24"],
        ),
        ("year,% of cases who are women|2010,3", ["- -"]),
        ("year,sex of partner,partner_age,value|2010,men,15-19,3", ["- -"]),
        (
            "año;Grupo quinquenal de edad;casos|2010;De 15 a 19 años;3|2010;100 y más años;4",
            ["- 15-19", "- 100+"],
        ),
        ("year,coarse,value|2010,<15,3|2010,15+,4", ["- <15", "- 15+"]),
        ("year,ageasentered,value|2010,<01,3|2010,Unknown Age,4", ["- <1", "- unknown"]),
        ("ano,CS_SEXO,casos|2010,F,3|2010,I,4", ["women -", "I -"]),
        ("year,group,value|2010,Women 15-24 on ART,3", ["women 15-24"]),
        ("Indicator,2010,who|ill,3,Women", ["women -"]),
        ("year,site,value|2010,Women's Centre,3", ["- -"]),
        ("Cases in women aged 15-49||year,value|2010,3", ["women 15-49"]),
        ("Source: Ministry of Women||year,value|2010,3", ["- -"]),
        ("año;sexo;casos|2012;H;3|2012;M;4", ["men -", "women -"]),
        ("año;sexo;casos|2012;V;3|2012;M;4", ["men -", "women -"]),
        ("año;sexo;casos|2012;M;3|2012;F;4", ["men -", "women -"]),
        ("jaar;geslacht;aantal|2012;M;3|2012;V;4", ["men -", "women -"]),
        ("año;sexo del paciente;casos|2012;H;3|2012;M;4", ["men -", "women -"]),
        ("year;grade;cases|2012;H;3|2012;M;4", ["- -", "- -"]),
        (
            "année;sexe;âge;cas|2012;H;15 à 24 ans;3|2012;F;50 ans et plus;4",
            ["men 15-24", "women 50+"],
        ),
        (
            "ano;sexo;faixa etária;casos|2012;Feminino;80 anos e mais;3|2012;Ignorado;< 1 ano;4",
            ["women 80+", "unknown <1"],
        ),
        ("year,sex,value|2010,men,3|2010,Unknown,4", ["men -", "unknown -"]),
        ("year,SexId,Sex,AgeId,Age,value|2010,2,Female,188,Total,3", ["women -"]),
        ("year,age,value|2010,[15:20),3|2010,[50:Inf),4", ["- 15-19", "- 50+"]),
        ("year,age_from,age_to,value|2010,15,19,3|2010,20,,4", ["- 15-19", "- 20+"]),
        ("year,AgeStart,AgeEnd,value|2010,15,20,3|2010,20,25,4", ["- 15-19", "- 20-24"]),
        ("year,age_from,age_to,value|2010,95,99,3|2010,100,-1,4", ["- 95-99", "- 100+"]),
        ("año,edad desde,edad hasta,casos|2010,15,49,3", ["- 15-49"]),
    ],
)
def test_sex_and_ages_are_found_wherever_they_stand(cells, table, expected):
    assert cells(table, "--observable x", "sex age") == expected


def test_a_letter_chooses_the_rows_that_have_it(cells):
    assert cells("año;sexo;casos|2012;H;3|2012;M;4", "--observable x --where sexo=M") == ["2012 4"]


QUARTERS = ["2019.125", "2019.375"]
JANUARY, FEBRUARY = 2019 + 15.5 / 365, 2019 + 45 / 365


@pytest.mark.parametrize(
    ("table", "flags", "expected"),
    [
        ("year,calendar_quarter,value|2019,CY2019Q1,1|2019,CY2019Q2,2", "", QUARTERS),
        ("year,qtr1,qtr2,targets|2019,1,2,9", "", QUARTERS),
        ("year,tests Q1,tests Q2|2019,1,2", "", QUARTERS),
        ("Quarter,2019|1,1|2,2", "", QUARTERS),
        (",2019,|Indicator,Q1,Q2|tests,1,2", "", QUARTERS),
        ("année;T1;T2;T3;T4|2019;1;2;;", "", QUARTERS),
        ("trimestre;cas|2019-T1;1|2e trimestre 2019;2", "", QUARTERS),
        ("año,trimestre,casos|2019,I,1|2019,II,2", "", QUARTERS),
        ("year,semester,value|2019,1,1|2019,2,2", "", [2019.25, 2019.75]),
        ("year,Jan,Feb,Total|2019,1,2,3", "", [JANUARY, FEBRUARY]),
        ("Jan,Feb|1,2", "--label year=2019", [JANUARY, FEBRUARY]),
        ("mois;cas|janvier 2019;1|févr. 2019;2", "", [JANUARY, FEBRUARY]),
        ("año,mes,casos|2019,Enero,1|2019,Feb,2", "", [JANUARY, FEBRUARY]),
        ("lugar;2019/Jan;2019/Fev|a;1;2", "", [JANUARY, FEBRUARY]),
        ("periodid,periodname,cases|201901,Jan-19,1|201902,Feb-19,2", "", [JANUARY, FEBRUARY]),
        ("period,value|January - March 2019,1", "", [(JANUARY + 2019 + 74.5 / 365) / 2]),
        ("country,year,value|A,2010,500|A,2011,600|Total,4021,1100", "", [2010, 2011]),
        ("Subgroup,Area ID,Year,Source,Data value|All,A,2019,Survey,500", "", [2019]),
        ("quarter,value|2019.1,1|2019.2,2", "", QUARTERS),
        ("YearQuarter,value|20191,1|20192,2", "", QUARTERS),
        ("quarter,value|2019-01-01,1|2019-04-01,2", "", QUARTERS),
        ("quarter,value|2019,1|2019.25,2", "", [2019, 2019.25]),
        ("month,value|2019-01-01,1|2019-02-01,2", "", [JANUARY, FEBRUARY]),
        ("month,value|2019.01,1|2019.02,2", "", [JANUARY, FEBRUARY]),
        ("epiweek,value|2019-02,1", "", [2019 + 9.5 / 365]),
        ("week,value|201902,1", "", [2019 + 9.5 / 365]),
        ("ano,mês,casos|2019,01-Janeiro,1|2019,02-Fevereiro,2", "", [JANUARY, FEBRUARY]),
        ("indicator,psnu,fy2019q2,fy2019q3|a,b,1,2", "", QUARTERS),
        ("data;casos|2 de julho de 2004;1", "", [2004.5]),
        ("start year,end year,value|2003,2004,1|2006,2006,2", "", [2003.5, 2006]),
        ('year,value|"2,012",1', "", [2012]),
        ("year,mid-year population|2019,1", "", [2019.5]),
        ("year,deaths per mid-year population|2019,1", "", [2019]),
        ("year,on ART at 31 December|2019,1", "", [2019 + 364 / 365]),
        ("year,value|2019,1", "--at middle", [2019.5]),
        ("year,people living with HIV|2019,1|Source: UNAIDS 2020", "", [2019 + 364 / 365]),
        ("year,people living with HIV|2019,1|Source: UNAIDS 2020", "--at start", [2019]),
        ("year,new infections|2019,1|Source: UNAIDS 2020", "", [2019]),
        ("period,value|FY19Q2,1|FY2019 Q3,2", "--fiscal-start October", QUARTERS),
        ("psnu,period,value|a,FY19Q2,1|a,FY19Q3,2", "", QUARTERS),
        ("fiscal year,quarter,value|2018/19,4,1|2019/20,1,2", "--fiscal-start 4", QUARTERS),
        ("fiscal year,month,value|2019,Jan,1|2019,Feb,2", "--fiscal-start 7", [JANUARY, FEBRUARY]),
    ],
)
def test_the_finest_time_is_used(cells, table, flags, expected):
    times = cells(table, f"--observable x {flags}", "time")
    assert list(map(float, times)) == pytest.approx(list(map(float, expected)), abs=1e-9)


@pytest.mark.parametrize(
    ("time", "start", "period"),
    [
        ("FY2019", "10", "Oct 2018 to Sep 2019"),
        ("2019/20", "April", "Apr 2019 to Mar 2020"),
        ("FY19 Q1", "2", "Feb 2018 to Apr 2018"),
        ("FY2019", "1", "2019"),
    ],
)
def test_a_fiscal_period_is_written_as_the_calendar_has_it(cells, time, start, period):
    flags = f"--observable x --periods --fiscal-start {start}"
    assert cells(f"year,value|{time},1", flags, "time") == [period]


@pytest.mark.parametrize(
    ("table", "value"),
    [
        ("year,population ('000)|2010,35", 35_000),
        ("year,population (en milliers)|2010,35", 35_000),
        ("año;Población (en millones)|2010;3,5", 3_500_000),
        ("year,population|2010,35||Note: figures in thousands", 35_000),
        ("año;Tasa x 100.000 hab.|2010;35", 35e-5),
        ("ano;Taxa de detecção (por 100 mil hab.)|2010;35", 35e-5),
        ("année;Incidence pour 100 000 habitants|2010;35", 35e-5),
        ("année;Couverture (pour cent)|2010;35", 0.35),
        ("year,incidence|2010,4‰", 0.004),
        ("year,people (millions)|2010,1.3 m", 1_300_000),
        ("Prevalence (%)||year,value|2010,35", 0.35),
        ("85% took part||year,value|2010,35", 35),
        ('Rates are per 100000||year,cases|2010,"1,638"', 1638),
        ("TIME_PERIOD,OBS_VALUE,UNIT_MULT|2010,35,3", 35_000),
        ("year,viral load under 1000|2010,35", 35),
        ("year,Incidence (thousands)|2010,35", 35_000),
        ("año;Población en miles|2010;35", 35_000),
        ("year,dose,value|2010,level 1000,35", 35),
        ("year,type,value|2010,Percent,35", 0.35),
        ("Município;2019|a;-|b;", 0),
    ],
)
def test_a_unit_is_used_wherever_it_stands(cells, table, value):
    assert float(*cells(table, "--observable x", "value")) == pytest.approx(value, rel=1e-12)


# A table that stops, and for each option in its message what that gives as time, value, sex, age.
HINTS = [
    ("año;sexo;casos|2012;M;3", {}, ["2012 3 men -", "2012 3 women -"]),
    ("year,cases 16-65|2010,3", {}, ["2010 3 - 16-65", "2010 3 - -"]),
    ("year,cases1549|2010,3", {}, ["2010 3 - 15-49", "2010 3 - -"]),
    ("year,cases_f|2010,3", {"SEX": "women"}, ["2010 3 women -", "2010 3 - -"]),
    (
        "year,children born to women with HIV|2010,3",
        {"SEX": "women"},
        ["2010 3 women children", "2010 3 - children"],
    ),
    ("year,15-24 or 25-49|2010,3", {}, ["2010 3 - 15-24", "2010 3 - 25-49", "2010 3 - -"]),
    ("year,indicator,Sex,value|2010,Pregnant women,male,3", {}, ["2010 3 women -", "2010 3 men -"]),
    ("year,sex,cases|2010,1,3", {"SEX": "women"}, ["2010 3 women -"]),
    ("year,female,cases|2010,1,3", {"SEX": "women"}, ["2010 3 women -"]),
    ("year,age_id,cases|2010,8,3", {"AGE": "15-19"}, ["2010 3 - 15-19"]),
    ("year,min_age,max_age,cases|2010,15,50,3", {}, ["2010 3 - 15-49"]),
    ("year,part,value|2019,Q4,3", {}, ["2019.875 3 - -", "2019 3 - -"]),
    ("year,cases Q4|2019,3", {"PART": "Q4"}, ["2019.875 3 - -", "2019 3 - -"]),
    ("year,report date,cases|2004,2004-07-02,3", {}, ["2004 3 - -", "2004.5 3 - -"]),
    ("year,day,cases|2004,12,3", {}, ["2004 3 - -"]),
    ("period,cases|FY19Q1,3", {"MONTH": "10"}, ["2018.875 3 - -"]),
    ("By fiscal year||year,cases|2019,3", {"MONTH": "1"}, ["2019 3 - -"]),
    ("year,cases per month|2019,3", {}, ["2019 3 - -"]),
    ("year,cases in 2005|2019,3", {}, ["2019 3 - -"]),
    ("Number tested and percent positive||year,value|2010,3", {}, ["2010 0.03 - -", "2010 3 - -"]),
    ("year,rate|2010,3", {}, ["2010 3e-05 - -", "2010 0.03 - -", "2010 3 - -"]),
    ("year,deaths in 1000|2010,3", {}, ["2010 3 - -"]),
    ("year,population in lakhs|2010,3", {}, ["2010 3 - -"]),
    ("year,value,variance|2010,3,4", {}, ["2010 3 - -"]),
    ("year,value,sigam|2010,3,1", {}, ["2010 3 - -", "2010 3 - -"]),
    ("ano,Ignorado|2010,3", {}, ["2010 3 unknown -", "2010 3 - unknown"]),
    ("year;value|2010;3.000", {}, ["2010 3000 - -"]),
    ("year,group,cases|2010,0 to 11,3", {}, ["2010 3 - 0-11", "2010 3 - -"]),
    ("year,incidence x 1000|2010,3", {}, ["2010 3 - -"]),
    ("year,cases 15-19 and 20-23|2010,3", {}, ["2010 3 - 20-23", "2010 3 - -"]),
    (
        "year,age midpoint,value,n|2010,17.5,0.3,9|2010,22.5,0.4,9",
        {},
        ["2010 0.3 - 17.5,2010 0.4 - 22.5", "2010 0.3 - -,2010 0.4 - -"],
    ),
    ("year,log cases|2010,3", {}, ["2010 3 - -"]),
    ("year,cases,cases|2010,4,3", {}, ["2010 3 - -", "2010 4 - -"]),
    ("year,cases|2010,-|2011,3", {}, ["2010 0 - -,2011 3 - -", "2011 3 - -"]),
    ("site,cases|a,3", {"YEAR": "2010"}, ["2010 3 - -"]),
    *(
        (f"year,cases {words}|2010,3", {}, ["2010 3 - 15+", "2010 3 - 16+", "2010 3 - -"])
        for words in ("aged over 15", "age >15", "en mayores de 15 años")
    ),
    ("year,cases 15 and under|2010,3", {}, ["2010 3 - 0-15", "2010 3 - -"]),
    ("year,had sex by age 18|2010,3", {"AGE": "20-24"}, ["2010 3 - 20-24", "2010 3 - -"]),
    *(
        (f"year,cases {words}|2010,3", {"AGE": "15+"}, ["2010 3 - 15+", "2010 3 - -"])
        for words in ("excluding children under 15", "(children excluded)")
    ),
    *(
        (f"year,cases in {words}|2010,3", {"SEX": "men"}, ["2010 3 men -", "2010 3 - -"])
        for words in ("partners of HIV-positive women", "husbands of women", "women's partners")
    ),
    ("January to June||year,cases|2019,3", {"PART": "H1"}, ["2019.25 3 - -", "2019 3 - -"]),
    ("year,round,cases|2019,Q4,3", {}, ["2019.875 3 - -", "2019 3 - -"]),
    ("Ano;SE;Casos|2019;2;3", {}, [f"{2019 + 9.5 / 365} 3 - -", "2019 3 - -"]),
]


@pytest.mark.parametrize(("table", "answers", "expected"), HINTS)
def test_each_hint_gives_what_it_promises(run, cells, table, answers, expected):
    stopped = run(table, "--observable x")
    assert (stopped.exit_code, stopped.stdout) == (1, "")
    assert re.match(r".*table\.csv, line \d+: ", stopped.stderr)
    hints = re.findall(r"--[a-z-]+ (?:'[^']*'|\"[^\"]*\"|[^\s,;]+)", stopped.stderr)
    hints = [hint.rstrip(".") for hint in hints if "NAME" not in hint]
    filled = (PLACEHOLDER.sub(lambda word: answers[word[0]], hint) for hint in hints)
    found = [cells(table, f"--observable x {hint}", "time value sex age") for hint in filled]
    assert [",".join(rows) for rows in found] == expected


@pytest.mark.parametrize(
    ("hint", "column", "expected"),
    [("--at end", "time", str(2010 + 364 / 365)), ("--label age=15-49", "age", "15-49")],
)
def test_the_hints_in_notes_work_too(run, cells, write, hint, column, expected):
    path = write("unaids_15_49.csv", "year,value\n2010,500")
    assert hint in run(path, "--observable x").stderr
    assert cells(path, f"--observable x {hint}", column) == [expected]


def test_a_label_for_all_rows_overrules_none_that_the_table_has(cells):
    table = "year,age,value|2010,15-24,1|2010,Total,2|2010,,3"
    assert cells(table, "--observable x --label age=15-49", "age") == ["15-24", "15-49", "15-49"]


def test_rows_are_chosen_alike_in_a_table_of_very_many_series(cells, monkeypatch):
    monkeypatch.setattr("hivflow._observations.importing.export._MANY", 1)
    table = "año;sexo;site;ill;dead|2010;H;a;1;2|2010;M;a;3;4|2010;M;b;5;6"
    assert cells(table, "--series dead --where sexo=M --where site=a") == ["2010 4"]


def test_a_doubtful_word_that_stays_in_the_name_stops_nothing(cells):
    assert cells("year,cases 16-65|2010,3", "", "observable age") == ["cases_16_65 -"]


def test_a_suggestion_does_not_guess_a_unit(run):
    said = run("country,year,value|A,2010,0.4|B,2010,0.5").stderr
    assert shlex.split(said.splitlines()[-1])[-4:-2] == ["--unit", "UNIT"]


def test_shares_in_one_column_are_on_one_scale(run):
    table = "year,indicator,value|2010,prevalence a,0.4|2010,prevalence b,25"
    assert "values above 1" in run(table, "--observable x --series 'prevalence a'").stderr


def test_what_was_not_asked_for_stops_nothing(cells, run):
    table = "year,site,ill,dead,dead|2010,a,3,1,1|2010,b,4,5,1,1|2011,a,6,oops,1"
    assert cells(table, "--series ill --where site=a") == ["2010 3", "2011 6"]
    assert "line 3: the row has 6 cells" in run(table, "--series ill --where site=a").stderr
    assert run(table, "--series ill").exit_code == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--recode sex:3=men", 'no cell matches "sex:3"'),
        ("--recode sex", "COLUMN:OLD=NEW"),
        ("--label sex=women", "has its own"),
        ("--fiscal-start 13", "from 1 to 12"),
        ("--bands age=0,15", "goes with --count"),
        ("--count year --bands age=15,0", "rising"),
        ("--count year", "has totals"),
    ],
)
def test_an_option_that_cannot_be_used_says_why(run, flags, message):
    assert message in run("year,sex,cases|2010,men,3", f"--observable x {flags}").stderr


def test_a_recoded_cell_may_have_the_marks_of_the_option(cells):
    flags = "--observable x --recode 'age:[15:x)=15-19' --recode 'age:<=x=>=50'"
    assert cells("year,age,value|2010,[15:x),1|2010,<=x,2", flags, "age") == ["15-19", "50+"]
