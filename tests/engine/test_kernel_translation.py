"""A compiled kernel does what Python does with the same function."""

import itertools
import math

import numpy as np
import pytest

from hivflow._engine.compile.translator.calls import fill, fused
from hivflow._engine.compile.translator.kernel import kernel

LIMIT = 5
FLOATS = [0.0, -0.0, 1.5, -2.75, 1e300, 5e-324, math.inf, -math.inf, math.nan]
INTEGERS = [0, 1, -1, 7, -9, 2**30]


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HIVFLOW_CACHE", str(tmp_path))


def assert_as_python(function, signature, cases):
    compiled = kernel(signature)(function)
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
    assert_as_python(function, "f8, f8, f8[:]", [(*pair, np.zeros(20)) for pair in pairs])


def test_integers_are_signed_and_mix_with_floats_and_truths():
    def function(a, b, whole, real):
        whole[0], whole[1], whole[2], whole[3] = a + b, a - b, a * b, -a
        whole[4], whole[5], whole[6], whole[7] = a >> 1, a << 3, a ^ b, abs(a)
        whole[8], whole[9], whole[10], whole[11] = min(a, b), max(a, b), a - (a < b), int(a / 4)
        real[0], real[1], real[2] = a / 4, float(a) * 0.5 + b, max(a, 0.5)

    pairs = itertools.product(INTEGERS, repeat=2)
    cases = [(*pair, np.zeros(12, int), np.zeros(3)) for pair in pairs]
    assert_as_python(function, "i8, i8, i8[:], f8[:]", cases)


def test_unsigned_and_narrow_numbers_keep_their_high_bits():
    def function(wide, narrow, truths, real):
        real[0], real[1] = wide[0], narrow[0]
        truths[1], truths[2] = wide[0] > np.uint64(3), not truths[0]
        wide[1], wide[2] = wide[0] >> np.uint64(7), wide[0] * np.uint64(0xBF58476D1CE4E5B9)
        narrow[1] = narrow[0] - truths[0]

    case = np.full(3, 2**63 + 11, "u8"), np.full(3, 2**31 + 5, "u4"), np.ones(4, bool), np.zeros(2)
    assert_as_python(function, "u8[:], u4[:], b1[:], f8[:]", [case])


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
    assert_as_python(function, "i8, i8, i8, f8[:], i8[:]", cases)


def mark(out, index):
    out[index] += 1
    return index > 1


def test_what_is_not_chosen_is_not_computed():
    def function(a, out):
        out[0] = a > 0 and mark(out, 2) and mark(out, 1) and mark(out, 3)
        out[4] = a > 0 or mark(out, 5) or mark(out, 6)
        out[7] = mark(out, 8) if a else mark(out, 9)

    assert_as_python(function, "i8, i8[:]", [(a, np.zeros(10, int)) for a in (0, 1)])


def test_views_write_through_to_their_array():
    def function(cube):
        old, new = cube[0], cube[-1]
        for row in range(cube.shape[1]):
            old, new = new, old
            new[row, -2] = old[row][1] + len(old) * old.shape[1]
        fill(cube[1, 2][1:3], 7.5)
        fill(cube[1:][0, 0][:-1], len(cube[:2]))
        cube[0, 0, 0] = cube[2, 3, 4] = cube[2, 3, 4] + 1

    assert_as_python(function, "f8[:, :, :]", [(np.arange(60.0).reshape(3, 4, 5),)])


def test_products_are_rounded_unless_they_are_fused():
    def plain(a, out):
        out[0] = a * a - out[0]

    @fused
    def joined(a, out):
        out[0] = a * a - out[0]

    a, errors = 1 + 2.0**-30, []
    for function in (plain, joined):
        kernel("f8, f8[:]")(function)(a, out := np.array([a * a]))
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
    values[-len(values)] = 0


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
        kernel("f8[:]")(function)(np.ones(2))
