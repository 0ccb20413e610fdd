"""Tables over time in compiled code, and flows that keep a reported level."""

import numpy as np
import pytest
from scipy.optimize import brentq

import hivflow
from hivflow._dynamics.variants import BOOST, with_boost
from hivflow._engine import compiled, frozen, r0
from hivflow._model.curves import curve
from hivflow._model.expression import TIME, apply
from hivflow._model.load import load_model

MODEL = """
dimensions: {sex: [men, women], stage: [early, late]}
parameters:
  reported: {table: reported.csv}
  beta: 0.3
compartments:
  S: {over: sex, value: 90000}
  I: {over: [sex, stage], value: 5000}
  A: {over: sex, value: 0}
infected: [I, A]
treated: A
definitions:
  cases: sum(I, stage) + A
flows:
  - {to: S, rate: 2000}
  - {from: S, to: I, into: {stage: early}, kind: infection,
     rate: beta * S * sum(I) / sum(S + cases)}
  - {from: I, along: stage, per_person: 0.2, kind: progression}
  - {from: I, at: {stage: late}, per_person: 0.2, kind: disease_death}
  - {from: [S, I, A], per_person: 0.02}
  - {from: I, to: A, keep: KEPT, equal_to: reported}
observables:
  kept: KEPT
"""
YEARS = [2000, 2003, 2010, 2012, 2013, 2020]
TIMES = np.linspace(2000, 2025, 101)


@pytest.mark.parametrize("count", [2, 7, 5_000])
def test_compiled_code_reads_a_table_as_numpy_does(count):
    random = np.random.default_rng(count)
    times, values = 1990 + np.sort(random.uniform(0, 30, count)), random.normal(size=count)
    read = compiled(("t",), (apply("table", curve(times, values).key, TIME),), 8)
    asked = np.concatenate([random.uniform(1980, 2030, 397), times[:2], times[-1:]])
    found = np.concatenate([read(part) for part in asked.reshape(-1, 8)])
    np.testing.assert_allclose(found, np.interp(asked, times, values), atol=1e-9)


@pytest.fixture
def kept(write):
    def model_file(what, levels):
        rows = (
            f"{year},{sex},{level * factor}"
            for sex, factor in (("men", 1), ("women", 1.2))
            for year, level in zip(YEARS, levels, strict=True)
        )
        write("reported.csv", "\n".join(["year,sex,value", *rows]))
        return write("kept.yaml", MODEL.replace("KEPT", what))

    return model_file


@pytest.mark.parametrize(
    ("what", "levels"),
    [("A", [0, 0, 9_000, 12_000, 6_000, 8_000]), ("A / cases", [0, 0, 0.5, 0.75, 0.3, 0.7])],
)
@pytest.mark.filterwarnings("error")
def test_a_number_or_a_share_is_kept_as_it_rises_and_falls(kept, what, levels):
    found = hivflow.load_model(kept(what, levels)).simulate(TIMES).kept[0]
    expected = np.interp(TIMES, YEARS, levels)[:, None] * [1, 1.2]
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-6 * max(levels))


def test_it_is_said_when_too_few_are_eligible(kept, cli):
    path = kept("A", [0, 0, 9_000, 90_000, 6_000, 6_000])
    message = r"A \(men\) is up to \d+% below reported between 2010\.\d+ and 2013\. Too few"
    with pytest.warns(hivflow.HivflowWarning, match=r"women"), pytest.warns(match=message):
        found = hivflow.load_model(path).simulate(TIMES)
    assert found.I.min() >= 0
    assert "Too few are eligible" in cli("simulate", path, "--times", "2000:2020:5").stderr


def stays(rate):
    """The years that a case spends untreated, and the share of its time that it is treated."""
    untreated = 1 / (0.22 + rate) + 0.2 / (0.22 + rate) ** 2
    return untreated, rate / (rate + 0.02)


def test_r0_under_a_kept_share_has_that_share_on_treatment(kept):
    model = hivflow.load_model(kept("A / cases", [0, 0, 0.5, 0.5, 0.5, 0.5]))
    untreated = 0.3 * (1 / 0.22 + 0.2 / 0.22**2)
    assert model.analyze(time=2001)["r0"] == pytest.approx(untreated, rel=1e-3)
    later = model.analyze(time=2015)
    # A case spends as long on treatment as makes the shares 0.5 and 0.6, and half are of each sex.
    each = [brentq(lambda rate, share=share: stays(rate)[1] - share, 0, 9) for share in (0.5, 0.6)]
    assert later["r0"] == pytest.approx(0.3 * np.mean([stays(r)[0] for r in each]), rel=0.01)
    assert later["endemic"]["kept[women]"] == pytest.approx(0.6)
    assert later["endemic"]["A[men]"] == pytest.approx(
        model.simulate([2015, 4000]).A[0, 1, 0].item(), 1e-4
    )


def test_r0_over_time_and_the_threshold_follow_a_kept_share(kept):
    model = hivflow.load_model(kept("A / cases", [0, 0, 0.5, 0.5, 0.5, 0.5]))
    each = [brentq(lambda rate, share=share: stays(rate)[1] - share, 0, 9) for share in (0.5, 0.6)]
    before, after = 1 / 0.22 + 0.2 / 0.22**2, np.mean([stays(rate)[0] for rate in each])
    np.testing.assert_allclose(
        model.r_over_time([2001, 2015]).r0, [0.3 * before, 0.3 * after], rtol=0.01
    )
    boosted = with_boost(frozen(load_model(kept("A / cases", [0, 0, 0.5, 0.5, 0.5, 0.5])), 2015))
    assert r0(boosted, {BOOST: 2.0})[0] == pytest.approx(0.6 * after, rel=0.01)


def test_the_level_is_kept_under_a_cure_and_follows_a_cut(kept):
    interventions = {
        "cure": {"cure_rate": [0, 0.02], "waning": 0.5},
        "cut": {"kind": "change", "parameter": "reported", "factor": [1, 0.5], "ramp_up": 2},
    }
    keys = {"start": 2000, "present": 2020, "horizon": 5, "headline": "kept[women]"}
    path = kept("A", [0, 0, 5_000, 5_000, 5_000, 5_000])
    with pytest.warns(hivflow.HivflowWarning, match="kept at a number"):
        study = hivflow.Study(path, interventions=interventions, **keys)
    posterior = study.fit()
    cure, cut = (study.sweep(posterior, name) for name in interventions)
    np.testing.assert_allclose(cure.course_kept.sel(sex="women"), 6_000, rtol=1e-4)
    course = cut.course_kept.sel(sex="women", factor=0.5, quantile=0.5)
    np.testing.assert_allclose(course, np.interp(cut.time, [2020, 2022], [6e3, 3e3]), rtol=1e-4)
    assert cut.infections_averted.sel(factor=0.5) < 0


def test_levels_along_a_cascade_allow_for_each_other(kept, write):
    text = kept("(D + A) / cases", [0, 0, 0.5, 0.8, 0.8, 0.9]).read_text()
    text = text.replace("  A: {over", "  D: {over: sex, value: 1}\n  A: {over")
    text = text.replace("[I, A]", "[I, D, A]").replace("stage) + A", "stage) + D + A")
    second = "  - {from: D, to: A, keep: A / (D + A), equal_to: 0.8}\nobservables:"
    text = text.replace("to: A, keep", "to: D, keep").replace("observables:", second)
    with pytest.warns(hivflow.HivflowWarning):  # nobody is treated at the start
        found = hivflow.load_model(write("two.yaml", text)).simulate([2000, 2008, 2011, 2012])
    later = found.sel(sex="men", draw=0, time=[2008, 2011, 2012])
    np.testing.assert_allclose(later.A / (later.A + later.D), 0.8, rtol=1e-4)
    np.testing.assert_allclose(later.kept, [0.5 * 5 / 7, 0.65, 0.8], rtol=1e-4)
    with pytest.raises(hivflow.InputError, match="each change the other's level"):
        hivflow.load_model(write("circle.yaml", text.replace("(D + A) / cases", "D / cases")))


def test_only_the_ratios_of_weights_matter(kept, write):
    text = kept("A", [0, 0, 9_000, 12_000, 9_000, 9_000]).read_text()
    model = hivflow.load_model(write("small.yaml", text.replace("keep:", "rate: 1e-5 * I, keep:")))
    assert model.simulate([2000, 2012]).kept[0, 1, 0] == pytest.approx(12_000, rel=1e-4)


POOLED = """
dimensions: {place: [a, b]}
parameters: {level: 0.5, death: {over: place, value: [0.1, 0.3]}}
compartments:
  S: {over: place, value: 1000}
  I: {over: place, value: 1}
  A: {over: place, value: 0}
  L: {over: place, value: 0}
infected: [I, A, L]
flows:
  - {to: S, rate: 20}
  - {from: S, to: I, per_person: 0.4 * sum(I + 0.1 * A) / sum(S + I + A + L), kind: infection}
  - {from: I, to: L, per_person: death}
  - {from: L, per_person: 0.5, kind: disease_death}
  - {from: [S, I, A, L], per_person: 0.02}
  - {from: I, to: A, keep: sum(A) / sum(I + A + L), equal_to: level}
"""


def pooled_r0(level):
    """The last stage counts among the cases, and does not transmit."""

    def years(rate):
        untreated = 1 / (np.array([0.1, 0.3]) + 0.02 + rate)
        return untreated.mean(), (rate * untreated).mean() / 0.02, untreated @ [0.05, 0.15] / 0.52

    untreated, treated, _ = years(brentq(lambda r: years(r)[1] / sum(years(r)) - level, 0, 50))
    return 0.4 * (untreated + 0.1 * treated)


@pytest.mark.parametrize("level", [0.1, 0.35, 0.9])
def test_r0_and_its_elasticity_under_a_share_of_several_strata(write, level):
    model = hivflow.load_model(write("pooled.yaml", POOLED))
    found = model.analyze({"level": level})
    assert found["r0"] == pytest.approx(pooled_r0(level), rel=1e-6)
    slope = np.log(pooled_r0(level * 1.0001) / pooled_r0(level / 1.0001)) / np.log(1.0001**2)
    assert found["elasticities"]["r0"]["level"] == pytest.approx(slope, rel=1e-3)


TIED = """
dimensions: {place: [town, village]}
parameters:
  beta: {over: place, value: [1, 0.6]}
  mu: {over: place, value: [0.3, 0.1]}
  nu: {over: place, value: [0.1, 0.3]}
compartments: {S: {over: place, value: 999}, I: {over: place, value: 1}, A: {over: place, value: 0}}
infected: [I, A]
flows:
  - {from: S, to: I, per_person: beta * I / (S + I + A), kind: infection}
  - {from: I, to: S, per_person: mu}
  - {from: A, to: S, per_person: nu}
  - {from: I, to: A, keep: sum(A) / sum(I + A), equal_to: 0.5}
"""


def test_r0_is_found_where_a_kept_share_makes_two_groups_tie(write):
    # Each place's own rate of treatment would put the other ahead. At 0.2 both have R0 = 2.
    assert r0(load_model(write("tied.yaml", TIED)))[0] == pytest.approx(2, rel=1e-4)


def test_r0_has_a_flow_that_is_switched_off_at_the_default_values(write):
    text = TIED.replace("parameters:", "parameters:\n  since: 1e9")
    text += "  - {from: I, to: S, per_person: 0.2 * step(t - since) * I / (I + A)}\n"
    always = load_model(write("always.yaml", text.replace(" * step(t - since)", "")))
    assert r0(load_model(write("m.yaml", text)), {"since": -1}) == pytest.approx(r0(always))
