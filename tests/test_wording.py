import math

import pytest

from hivflow._wording import Estimate, Measurement, listed, moment, number, probability, sampled


@pytest.mark.parametrize(
    ("estimate", "words"),
    [
        (Estimate(2.2817, 2.0611, 2.5349), "2.3 (2.1 to 2.5)"),
        (Estimate(2.28174, 2.2711, 2.2949), "2.282 (2.271 to 2.295)"),
        (Estimate(0.5606, 0.5071, 0.6141, "share"), "56% (51% to 61%)"),
        (Estimate(0.97, 0.9, 0.9991, "share"), "97% (90% to >99%)"),
        (Estimate(0.0013, 0.0011, 0.0016, "share"), "0.13% (0.11% to 0.16%)"),
        (Estimate(14_872, 13_011, 16_739), "14,900 (13,000 to 16,700)"),
        (Estimate(261_000, 74_300, 1_230_000), "260,000 (74,000 to 1.2 million)"),
        (Estimate(0.3121, 0.01634, 5.712), "0.31 (0.016 to 5.7)"),
        (Estimate(-0.387, -0.44, -0.31), "−0.39 (−0.44 to −0.31)"),
        (Estimate(0, 0, 0.213, "share"), "0% (0% to 21%)"),
        (Estimate(2018.63, 2016.8, 2020.4, "year"), "2018.6 (2016.8 to 2020.4)"),
        (Estimate(449e3, 281e3, 790e3), "450,000 (280,000 to 790,000)"),
        (Estimate(0.5, 0.5, 0.5), "0.5"),
        (Estimate(0.7, 0.61, math.inf, "share"), "70% (from 61%; may be infinite)"),
        (Estimate(math.inf, 0.853, math.inf, "share"), "infinite (at best 85%)"),
        (Estimate.of([math.nan]), "–"),
        (Measurement(0.884, 0.826, 0.928, "share"), "88.4% (83% to 93%)"),
    ],
)
def test_an_estimate_has_the_digits_that_its_interval_supports(estimate, words):
    assert str(estimate) == words


def test_draws_that_never_reach_a_goal_count_towards_the_interval():
    assert Estimate.of([0.5] * 60 + [math.inf] * 40) == Estimate(0.5, 0.5, math.inf)


def test_small_words():
    assert [probability(p) for p in (0, 0.5, 1)] == ["under 1%", "50%", "over 99%"]
    assert [number(x) for x in (0.1 + 0.2, 1234.5, 0, 2e-9)] == ["0.3", "1,230", "0", "2.0e−09"]
    assert [moment(2022.997, "year"), moment(14, "day")] == ["the end of 2022", "day 14"]
    assert listed("abcdefgh", most=3) == "a, b and 6 more"
    assert listed("abcde", most=3) == "a, b, c, d and e"
    assert sampled("abcdefgh", "letters", 3) == "8 letters, among them a and b"
    assert sampled("abcdefg", "letters", 7) == "a, b, c, d, e, f and g"
    assert number(5_740_000, digits=6) == "5.74 million"
