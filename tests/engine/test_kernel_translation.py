"""A compiled kernel does what Python does with the same function."""

import itertools
import math
from typing import Annotated

import numpy as np
import pytest
from numpy.typing import NDArray

from hivflow._engine.compile.translator.calls import fill, fused
from hivflow._engine.compile.translator.kernel import Kernel

LIMIT = 5
FLOATS = [0.0, -0.0, 1.5, -2.75, 1e300, 5e-324, math.inf, -math.inf, math.nan]
INTEGERS = [0, 1, -1, 7, -9, 2**30]


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HIVFLOW_CACHE", str(tmp_path))


def kernel_for(function, *values):
    """The function as a kernel that takes values like these."""
    for name, value in zip(function.__code__.co_varnames, values, strict=False):
        kind = int if isinstance(value, int) else float
        if np.ndim(value):
            kind = Annotated[NDArray[value.dtype.type], *value.shape]
        function.__annotations__[name] = kind
    return Kernel(function)


def assert_as_python(function, cases):
    compiled = kernel_for(function, *cases[0])
    for case in cases:
        expected, found = ([np.copy(x) if np.ndim(x) else x for x in case] for _ in range(2))
        with np.errstate(all="ignore"):
            function(*expected)
        compiled(*found)
        np.testing.assert_equal(found, expected, err_msg=str(case))


def test_floats_follow_ieee_754_and_pythons_min_and_max():
    def function(a, b, out):
        out[0], out[1], out[2], out[3], out[4] = a + b, a - b, a * b, a / b, -a
        out[5], out[6], out[7], out[8] = min(a, b), max(a, b), min(a, 1, b), abs(a)
        out[9], out[10], out[11], out[12] = a < b, a <= b, a > b, a >= b
        out[13], out[14], out[15], out[16] = a == b, a != b, np.isfinite(a), not a
        out[17], out[18], out[19] = a and b, a or b, 1 if a else 2

    pairs = itertools.product(map(np.float64, FLOATS), repeat=2)
    assert_as_python(function, [(*pair, np.zeros(20)) for pair in pairs])


def test_integers_are_signed_and_mix_with_floats_and_truths():
    def function(a, b, whole, real):
        whole[0], whole[1], whole[2], whole[3] = a + b, a - b, a * b, -a
        whole[4], whole[5], whole[6], whole[7] = a >> 1, a << 3, a ^ b, abs(a)
        whole[8], whole[9], whole[10], whole[11] = min(a, b), max(a, b), a - (a < b), int(a / 4)
        real[0], real[1], real[2] = a / 4, float(a) * 0.5 + b, max(a, 0.5)

    pairs = itertools.product(INTEGERS, repeat=2)
    cases = [(*pair, np.zeros(12, int), np.zeros(3)) for pair in pairs]
    assert_as_python(function, cases)


def test_unsigned_and_narrow_numbers_keep_their_high_bits():
    def function(wide, narrow, truths, real):
        real[0], real[1] = wide[0], narrow[0]
        truths[1], truths[2] = wide[0] > np.uint64(3), not truths[0]
        wide[1], wide[2] = wide[0] >> np.uint64(7), wide[0] * np.uint64(0xBF58476D1CE4E5B9)
        narrow[1] = narrow[0] - truths[0]

    case = np.full(3, 2**63 + 11, "u8"), np.full(3, 2**31 + 5, "u4"), np.ones(4, bool), np.zeros(2)
    assert_as_python(function, [case])


def first_above(values, level):
    for index in range(len(values)):
        if values[index] <= level:
            continue
        return index
    return -1


def test_loops_branches_and_returns():
    def function(start, stop, step, values, out):
        total = rounds = 0
        for index in range(start, stop, step):
            stop, index = 0, index + 100  # which changes neither the end nor the next round
            for inner in range(start, LIMIT):
                if inner == 2:
                    continue
                total += index * inner
        while rounds < LIMIT:
            rounds += 1
            if rounds == 2:
                continue
            total, start = total + start, total
        out[0], out[1] = total, first_above(values, step) + first_above(values[2:], 0.5)
        if step > 2:
            return
        out[2] = start

    bounds = itertools.product([-2, 0, 4], [-3, 0, 6], [-2, -1, 1, 3])
    cases = [(*each, np.array([0.0, 2, 0, 1]), np.zeros(3, int)) for each in bounds]
    assert_as_python(function, cases)


def mark(out, index):
    out[index] += 1
    return index > 1


def test_what_is_not_chosen_is_not_computed():
    def function(a, out):
        out[0] = a > 0 and mark(out, 2) and mark(out, 1) and mark(out, 3)
        out[4] = a > 0 or mark(out, 5) or mark(out, 6)
        out[7] = mark(out, 8) if a else mark(out, 9)

    assert_as_python(function, [(a, np.zeros(10, int)) for a in (0, 1)])


def test_views_write_through_to_their_array():
    def function(cube):
        old, new = cube[0], cube[2]
        for row in range(cube.shape[1]):
            old, new = new, old
            new[row, 3] = old[row][1] + len(old) * old.shape[1]
        fill(cube[1, 2][1:3], 7.5)
        fill(cube[1:][0, 0][:4], len(cube[:2]))
        cube[0, 0, 0] = cube[2, 3, 4] = cube[2, 3, 4] + 1

    assert_as_python(function, [(np.arange(60.0).reshape(3, 4, 5),)])


def test_products_are_rounded_unless_they_are_fused():
    def plain(a, out):
        out[0] = a * a - out[0]

    @fused
    def joined(a, out):
        out[0] = a * a - out[0]

    a, errors = 1 + 2.0**-30, []
    for function in (plain, joined):
        out = np.array([a * a])
        kernel_for(function, a, out)(a, out)
        errors.append(out[0])
    assert errors in ([0, 2.0**-60], [0, 0])  # the second where the CPU has no fused operation


def changes_type(values):
    total = 0
    total += values[0]


def truncates(values):
    values[0.5] = 1


def stores_a_row(values):
    values[:] = 0


def adds_to_an_array(values):
    values[0] = values + 1


def breaks(values):
    while values[0]:
        break


def takes_a_remainder(values):
    values[0] %= 2


def counts_back(values):
    values[-1] = 0


def chains(values):
    values[0] = 0 < values[0] < 2


@pytest.mark.parametrize(
    "function",
    [
        changes_type,
        truncates,
        stores_a_row,
        adds_to_an_array,
        breaks,
        takes_a_remainder,
        counts_back,
        chains,
    ],
)
def test_other_python_is_refused_with_its_place(function):
    with pytest.raises(NotImplementedError, match=f"^{function.__name__}: "):
        kernel_for(function, np.ones(2))(np.ones(2))


def set_in_one_branch(values):
    if values[0]:
        found = 1.0
    values[1] = found


def set_in_the_other_branch(values):
    if values[0]:
        found = 1.0
    else:
        values[1] = found


def set_in_a_loop(values):
    for found in range(len(values)):
        values[found] = 0
    values[0] = found


def set_in_an_earlier_round(values):
    while values[0]:
        if values[1]:
            values[0] = found  # noqa: F821
        found = 0.0  # noqa: F841


@pytest.mark.parametrize(
    "function", [set_in_one_branch, set_in_the_other_branch, set_in_a_loop, set_in_an_earlier_round]
)
def test_a_variable_that_may_be_unset_is_refused(function):
    with pytest.raises(NotImplementedError, match="found may be unset"):
        kernel_for(function, np.ones(2))(np.ones(2))


def falls_off_the_end(value):  # noqa: RET503
    if value:
        return 1.0


def returns_nothing(value):
    if value:
        return  # noqa: RET502
    return 1.0


def test_a_result_that_may_be_unset_is_refused():
    def first(values):
        values[0] = falls_off_the_end(values[1])

    def second(values):
        values[0] = returns_nothing(values[1])

    for function in (first, second):
        with pytest.raises(NotImplementedError, match="may end without a result"):
            kernel_for(function, np.ones(2))(np.ones(2))


def test_a_branch_that_leaves_need_not_set_a_variable():
    def function(values):
        for index in range(len(values)):
            if values[index] > 1:
                found = 2.0
            elif values[index] > 0:
                continue
            else:
                return
            values[index] = found

    assert_as_python(function, [(np.array([3.0, 1, 4, 0, 5]),)])
