import math
from contextlib import suppress
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from hivflow._files.tables import number_text
from hivflow._tables.cells import CellError, tidy
from hivflow._tables.numbers import NumberReader, shifted
from hivflow._tables.times import TimeReader

NOTATIONS = [(".", gap) for gap in ("", ",", " ", "\xa0", "'", "’")] + [
    (",", gap) for gap in ("", ".", " ", "\u202f")
]
decimals = st.builds(
    lambda digits, places: Decimal(digits).scaleb(-places),
    st.integers(-99_999, 99_999) | st.integers(-(10**12), 10**12),
    st.integers(0, 5),
)
number_like = st.text("0123456789.,%<>-+e ()[]/:'–", max_size=14) | st.text(max_size=30)


def seeded(test):
    return seed(2026)(settings(max_examples=300, deadline=None, database=None)(test))


def written(number, notation):
    mark, gap = notation
    return tidy(f"{number:,f}".translate({ord(","): gap, ord("."): mark}))


def time_of(text, *others):
    return TimeReader([text, *others], NumberReader([text], ",")).time(text)


@seeded
@given(decimals, st.sampled_from(NOTATIONS))
def test_a_number_in_any_notation_is_read_once_the_file_shows_its_decimal_mark(number, notation):
    text = written(number, notation)
    assert NumberReader([text, f"0{notation[0]}5"]).number(text) == float(number)


@seeded
@given(st.lists(decimals, min_size=1, max_size=4), st.sampled_from(NOTATIONS))
def test_without_such_evidence_a_number_is_right_or_refused_but_never_wrong(numbers, notation):
    texts = [written(number, notation) for number in numbers]
    reader = NumberReader(texts, ";")
    for number, text in zip(numbers, texts, strict=True):
        with suppress(CellError):
            assert reader.number(text) == float(number)


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_number_that_is_printed_reads_back_exactly(number):
    text = number_text(number)
    assert NumberReader([text], ",").number(text) == number


@seeded
@given(decimals.map(abs), st.sampled_from(NOTATIONS), st.sampled_from(["-", " – ", " to ", "; "]))
def test_an_estimate_with_its_interval_is_three_numbers(number, notation, between):
    lower, value, upper = (written(number + step, notation) for step in range(3))
    text = f"{value} [{lower}{between}{upper}]"
    found, ends = NumberReader([text, f"0{notation[0]}5"]).estimate(text)
    assert [ends[0].number, found.number, ends[1].number] == [float(number + i) for i in range(3)]


@seeded
@given(number_like)
def test_any_text_gives_a_finite_number_or_a_message(text):
    text = tidy(text)
    with suppress(CellError):
        assert math.isfinite(NumberReader([text]).estimate(text)[0].number)
    with suppress(CellError):
        assert math.isfinite(time_of(text) or 0)


@seeded
@given(st.dates(date(1950, 1, 1), date(2099, 12, 31)))
def test_a_date_in_any_clear_form_is_the_share_of_its_year_that_has_passed(day):
    start, end = date(day.year, 1, 1), date(day.year + 1, 1, 1)
    expected = day.year + (day - start) / (end - start)
    for form in ("%Y-%m-%d", "%Y/%m/%d 00:00:00", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"):
        assert time_of(day.strftime(form)) == pytest.approx(expected, abs=1e-9)


def test_percentages_shift_without_binary_noise():
    assert [shifted(number, -2) for number in (56.0, 0.7, 18.7)] == [0.56, 0.007, 0.187]


@pytest.mark.parametrize(
    "text", ["1,23,4", "1.2.3", "12 34", "1_000", "0x10", "inf", "1e999", "56¹", "5 6%", "--5"]
)
def test_what_only_resembles_a_number_is_refused(text):
    with pytest.raises(CellError):
        NumberReader([text]).quantity(text)


@pytest.mark.parametrize(
    ("text", "others", "expected"),
    [
        ("2003-2004", [], 2003.5),
        ("2003 – 2005", [], 2004),
        ("2003/2004", [], 2003.5),
        ("1999-00", [], 1999.5),
        ("2003-04", ["2015-16"], 2003.5),
        ("2003-04", ["2003-02"], 2003 + 105 / 365),
        ("April 2003", [], 2003 + 105 / 365),
        ("2003-01-01 to 2004-01-01", [], 2003.5),
        ("2004 Q1", [], 2004.125),
        ("01/02/2003", ["13/02/2003"], 2003 + 31 / 365),
        ("01/02/2003", ["02/13/2003"], 2003 + 1 / 365),
        ("2024*", [], 2024),
        ("-1.5", [], -1.5),
        ("1e-05", [], 1e-5),
        ("Endemic", [], None),
    ],
)
def test_times_are_read_in_their_usual_forms(text, others, expected):
    assert time_of(text, *others) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "text", ["01/02/2003", "2003-04", "2004-2003", "2003-02-30", "1/2/03", "38153", "<2004", "5%"]
)
def test_a_time_that_is_doubtful_or_impossible_is_refused(text):
    with pytest.raises(CellError, match=text):
        time_of(text)


@pytest.mark.parametrize(
    "names",
    [
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "Jan Fev Mar Abr Mai Jun Jul Ago Set Out Nov Dez",
        "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    ],
)
def test_months_in_other_languages_are_those_of_their_numbers(names):
    expected = [time_of(f"{month}/2019") for month in range(1, 13)]
    assert [time_of(f"{name} 2019") for name in names.split()] == expected
