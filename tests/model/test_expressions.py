import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hivflow import InputError
from hivflow._engine.compile.native import compiled
from hivflow._errors import Place
from hivflow._model.derivatives import jacobian
from hivflow._model.expression import evaluate
from hivflow._model.parser import parse

PLACE = Place("model.yaml", 3)
SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def value_of(text, **values):
    return float(evaluate([parse(text, PLACE)], values)[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", -4),
        ("2^3^2 / 64", 8),
        ("2 ** -1", 0.5),
        ("8 / 4 / 2", 1),
        ("8 - 4 - 2", 2),
        ("1e-3 + .5 + 2.", 2.501),
        ("min(3, 1, 2) + max(3, 1, 2)", 4),
        ("3 × (2 − 1)", 3),
        ("logistic(log(3))", 0.75),
        ("logistic(-1e5)", 0),
        ("piecewise(1.9, 10, 2, 20, 4, 30)", 10),
        ("piecewise(2, 10, 2, 20, 4, 30)", 20),
        ("piecewise(9, 10, 2, 20, 4, 30)", 30),
        ("interpolate(3, 2, 10, 4, 30, 5, 0)", 20),
        ("interpolate(-7, 2, 10, 4, 30, 5, 0) + interpolate(7, 2, 10, 4, 30, 5, 1)", 11),
    ],
)
def test_arithmetic_follows_the_usual_rules(text, expected):
    assert value_of(text) == pytest.approx(expected)


def test_names_that_sympy_or_python_reserve_are_ordinary():
    names = ["S", "I", "N", "E", "beta", "gamma", "lambda", "pi", "import", "β"]
    assert value_of(" * ".join(names), **dict.fromkeys(names, 2)) == 1024


def test_an_empty_group_has_prevalence_zero_but_other_divisions_by_zero_stay_infinite():
    assert value_of("I / N", I=0, N=0) == 0
    assert value_of("I / N", I=1, N=0) == math.inf


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("__import__('os')", "unknown function"),
        ("S.real", 'found "."'),
        ("[S for S in I]", 'found "\\["'),
        ("beta S", "an operator"),
        ("beta(S)", "To multiply"),
        ("0,5 * S", "Decimals take a point"),
        ("5%", "fraction"),
        ("exp(1, 2)", "Write exp"),
        ("(S + I", "the end"),
        ("S * 9^9^9", "exponent"),
        ("S / 0 + 1 / 0", "no finite value"),
        ("1e999", "too large"),
        ("(" * 500 + "S" + ")" * 500, "nested"),
        ("-" * 500 + "S", "nested"),
        ("S+" * 30_000, "characters"),
        ("piecewise(t, 1, 5, 2, 4, 3)", "must increase"),
    ],
    ids=lambda value: value[:20],
)
def test_anything_off_the_whitelist_is_refused_with_its_place(text, advice):
    with pytest.raises(InputError, match=f"model.yaml, line 3: .*{advice}"):
        parse(text, PLACE)


def test_a_long_sum_needs_no_recursion():
    expression = parse(" + ".join(["x"] * 5_000), PLACE)
    assert evaluate(list(jacobian([expression], ["x"]).values()), {}) == [5_000]


def _grow(operand):
    return st.one_of(
        st.builds("{} {} {}".format, operand, st.sampled_from("+-*"), operand),
        st.builds("({}) / (1 + ({})**2)".format, operand, operand),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), operand, operand),
        st.builds("{}(1 + ({})**2)".format, st.sampled_from(["sqrt", "log"]), operand),
        st.builds("exp(sin({}))".format, operand),
        st.builds("x**cos({})".format, operand),
        st.builds("-({})".format, operand),
    )


FORMULAS = st.recursive(st.sampled_from(["x", "y", "2", "0.3", "0", "1"]), _grow, max_leaves=8)
POINT = {"x": 0.7371, "y": 1.9173}


def by_python(text, **point):
    return eval(text, {**vars(math), **POINT, **point})


@SEEDED
@given(FORMULAS)
def test_numpy_and_machine_code_agree_with_python(text):
    expected = pytest.approx(by_python(text), rel=1e-12, abs=1e-12)
    assert value_of(text, **POINT) == expected
    assert compiled(("x", "y"), (parse(text, PLACE),))(np.array([*POINT.values()]))[0] == expected


@pytest.mark.parametrize("exponent", [-2, 0, 2, 3, 7, 16, 17, 2.5])
def test_compiled_powers_agree_with_numpy(exponent):
    bases = np.array([-1.7, -0.0, 0.3, 2.0, 1e200, 1e-200, np.inf, np.nan])
    with np.errstate(all="ignore"):
        expected = bases ** float(exponent)
    found = compiled(("x",), (parse(f"x ^ ({exponent})", PLACE),), len(bases))(bases)
    np.testing.assert_allclose(found, expected, rtol=4e-15)


@SEEDED
@given(FORMULAS)
def test_derivatives_agree_with_finite_differences(text):
    slope = sum(evaluate(list(jacobian([parse(text, PLACE)], ["x"]).values()), POINT))
    up, down = (by_python(text, x=POINT["x"] + step) for step in (1e-6, -1e-6))
    assert slope == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-6)


@SEEDED
@given(st.text("xy01.e+-*/^(), minlog_'[", max_size=25) | st.text(max_size=10))
def test_any_text_parses_or_gets_an_input_error(text):
    try:
        outcome = parse(text, PLACE).op
    except InputError as error:
        outcome = str(error)
    assert outcome.isidentifier() or outcome.startswith("model.yaml, line 3")
