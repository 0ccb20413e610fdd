"""Rows that cover a period, dates in a model of days, and running totals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hivflow._errors import InputError
from hivflow._inference.fit import fit
from hivflow._inference.predictor import Predictor
from hivflow._study.load import load_config

# Events come at the rate t - zero, so a period holds its length times the rate at its middle.
RAMP = """
    time_unit: {unit}
    parameters: {{zero: {zero}, slope: 1}}
    compartments: {{x: 0}}
    flows: [{{to: x, rate: slope * (t - zero), name: event}}]
    observables:
      counted: count(event)
      a_year: yearly(event)
      total: 5 + cumulative(event)
"""


@pytest.fixture
def ramp(study, write):
    def load(observable, *times, unit="year", values=None, **keys):
        write("ramp.yaml", RAMP.format(unit=unit, zero=2000 * (unit == "year")))
        rows = [f"{t},{observable},{v}" for t, v in zip(times, values or range(99), strict=False)]
        keys = {"start": 2000, "likelihoods": {observable: {"dist": "poisson"}}} | keys
        return study("\n".join(["time,observable,value", *rows]), model="ramp.yaml", **keys)

    return load


def expected(study):
    return Predictor(study, study.observations).expected({})[0]


def between(start, end):
    return (end - start) * (start + end) / 2


@pytest.mark.parametrize(
    ("time", "start", "end"),
    [
        ("2003", 3, 4),
        ("Jan 2003 to Dec 2003", 3, 4),
        ("2003-01-01/2003-12-31", 3, 4),
        ("2011 Q2", 11 + 90 / 365, 11 + 181 / 365),
        ("March 2004", 4 + 60 / 366, 4 + 91 / 366),
        ("2020-W11", 20 + 68 / 366, 20 + 75 / 366),
        ("2020-03-01/2020-03-07", 20 + 60 / 366, 20 + 67 / 366),
        ("2003 Q3 to 2004", 3 + 181 / 365, 5),
        ("2003-2005", 3, 6),
        ("2003.5 to 2004.25", 3.5, 4.25),
    ],
)
def test_a_count_is_the_total_over_its_rows_period(ramp, time, start, end):
    assert_allclose(expected(ramp("counted", time)), between(start, end), rtol=1e-6)


@pytest.mark.parametrize(
    ("time", "value"),
    [("2003", 3.5), ("Jan 2003 to Dec 2003", 3.5), ("2003 Q1", 3 + 45 / 365)],
)
def test_yearly_is_the_count_for_a_year_and_else_the_mean_rate(ramp, time, value):
    assert_allclose(expected(ramp("a_year", time)), value, rtol=1e-6)


@pytest.mark.parametrize(("unit", "days"), [("day", 1), ("weeks", 7), ("hour", 1 / 24)])
def test_dates_become_the_models_own_time(ramp, unit, days):
    keys = {"unit": unit, "start": "2020-02-24", "present": "2020-03-16"}
    keys["interventions"] = {"x": {"kind": "change", "parameter": "slope", "factor": 2}}
    keys["interventions"]["x"] |= {"start": "2020-03-17", "end": "2020-04-01"}
    study = ramp("counted", "2020-03-01/2020-03-07", "2020-W11", **keys)
    assert_allclose(expected(study), [between(6, 13) / days**2, between(14, 21) / days**2])
    [member] = study.sweep("x").members
    times = [study.start, study.present, member.start, member.end]
    assert_allclose(times, np.array([0, 21, 22, 37]) / days)


def test_years_are_years_in_a_model_of_months_that_starts_at_a_date(ramp):
    study = ramp("a_year", "2001", "2002", unit="month", start="2000-01-01")
    assert_allclose(expected(study), [between(12, 24), between(24, 36)])
    assert not study.cautions


def test_years_mean_the_same_in_the_config_as_in_the_data(ramp):
    study = ramp("x", "2001", unit="month", start="2000-01-01", present=2010)
    assert (study.observations[0].time, study.present) == (12, 120)


def test_one_parameter_by_the_month_does_not_make_a_model_of_years_monthly(study, write):
    model = """
        parameters: {acts: {value: 2, unit: acts per month}}
        compartments: {x: 0}
        flows: [{to: x, rate: 12 * acts}]
    """
    data = "time,observable,value,sd\nJuly 1994,x,108,1"
    made = study(data, model=write("m.yaml", model).name, start=1990)
    assert_allclose(expected(made), 24 * (4 + 196.5 / 365))
    assert "Units of time are mixed" in made.cautions[0][1]


def test_a_running_total_that_is_a_compartment_is_warned_of_too(study, write):
    model = "{compartments: {x: 9, gone: 0}, flows: [{from: x, to: gone, rate: x}]}"
    made = study(
        "time,observable,value,sd\n1,gone,5,1\n2,gone,8,1", model=write("m.yaml", model).name
    )
    assert "running total" in made.cautions[0][1]


def test_a_start_that_is_a_decimal_year_anchors_dates_too(ramp):
    study = ramp("x", "2020-01-11", unit="day", start=2020)
    assert_allclose(expected(study), 50)


@pytest.mark.parametrize("times", [("0-6", "7-13"), ("0 to 7", "7 to 14")])
def test_ranges_of_day_numbers_show_by_their_neighbours_where_they_end(ramp, times):
    study = ramp("counted", *times, unit="day", start=0)
    assert_allclose(expected(study), [between(0, 7), between(7, 14)])
    assert not study.cautions


@pytest.mark.parametrize(
    ("times", "keys", "message"),
    [
        (["2020-03-01"], {"start": 0}, "line 2.*is a date, but the model runs in days"),
        (["3"], {"start": 0, "present": "2020-03-01"}, "present.*is a date, but"),
        (["2020-02-01"], {"start": "2020-03-01"}, "before the start"),
        (["3"], {"start": "2020-02-30"}, "a date such as"),
    ],
)
def test_a_date_that_cannot_be_placed_is_refused(ramp, times, keys, message):
    with pytest.raises(InputError, match=message):
        ramp("x", *times, unit="day", **keys)


@pytest.mark.parametrize(
    ("observable", "times", "keys", "message"),
    [
        ("a_year", ["2003-12-31", "2004-12-31"], {}, "twelve months that begin then"),
        ("counted", ["2003-12-31", "2004-12-31"], {}, "the count for that day"),
        ("a_year", ["2003 Q1"], {}, "write count()"),
        ("counted", ["2003.25", "2003.5"], {}, "0.25 years apart"),
        ("counted", ["2003-2004", "2004-2005"], {}, "from 2003.5 to 2004.5"),
        ("a_year", ["0", "7", "14"], {"unit": "day", "start": 0}, "7 days apart"),
        ("total", ["2003-12-31", "2004-12-31"], {}, "`fit_increases`"),
        ("total", ["2003"], {}, "up to 1 January"),
        ("counted", ["2003-12-31"], {}, "that day alone"),
        ("counted", ["2001/2002", "2002/2003", "2003/2004"], {}, "from 2001.5 to 2002.5"),
        ("counted", ["2020-03-01 to 2020-03-08", "2020-03-08 to 2020-03-15"], {}, "overlap"),
    ],
)
def test_a_count_whose_period_is_in_doubt_is_warned_of(
    ramp, tmp_path, observable, times, keys, message
):
    study = ramp(observable, *times, **keys)
    [warning] = load_config(tmp_path / "config.yaml").warnings
    assert "line 2" in warning
    assert message in warning
    assert message in fit(study).attrs["warnings"]


@pytest.mark.parametrize(
    ("observable", "times"),
    [("a_year", ["2003", "2008"]), ("x", ["2003-12-31", "2004 Q1"]), ("total", ["2003 Q4"])],
)
def test_plain_rows_raise_no_doubt(ramp, observable, times):
    assert not ramp(observable, *times).cautions


def test_the_increases_of_a_running_total_have_the_posterior_of_independent_counts(ramp):
    prior = {"slope": {"dist": "gamma", "shape": 2, "rate": 1}}
    totals = {"values": [5, 13, 20, 38], "fit_increases": "total", "priors": prior}
    study = ramp("total", "2000.5", "Dec 2003", "2005 Q4", "Jan 2007 to Dec 2007", **totals)
    assert_allclose(expected(study), [5.125, 7.875, 10, 14])
    assert not study.cautions
    draws = fit(study)["posterior"]["slope"]
    assert_allclose([draws.mean(), draws.std()], [35 / 33, 35**0.5 / 33], rtol=0.12)
    with pytest.raises(InputError, match=r"line 3.*below the one before"):
        ramp("total", "2001.5", "2002.5", values=[9, 8], fit_increases="total")


def test_data_can_be_printed_with_their_periods(cli, write):
    path = write("d.csv", "time,observable,value\n2011 Q2,x,1\n2012,x,2")
    assert "\n2011 Q2,x,1,,,,,\n2012,x,2" in cli("data", path, "--periods").stdout
