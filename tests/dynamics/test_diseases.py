"""Two diseases in one model: HIV and tuberculosis after Roeger et al. (2009)."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hivflow import InputError
from hivflow._dynamics.analysis import analyze
from hivflow._model.cautions import cautions
from hivflow._model.load import bundled_models, load_model
from hivflow._projection.indicators import indicators

BOTH = "diseases: {hiv: [J1, J2, J3, A], tb: [L, I, J2, J3]}"
MODEL = f"""
parameters: {{mu: 1/70, bc: 10, ls: 0.2, k: 0.5}}
compartments: {{S: 900000, L: 90000, I: 1000, T: 0, J1: 1000, J2: 0, J3: 0, A: 0}}
{BOTH}
definitions:
  N: S + L + I + T + J1 + J2 + J3 + A
  ftb: bc * (I + J3) / N
  fh: ls * (J1 + J2 + J3) / (N - I - J3 - A)
flows:
  - {{to: S, rate: 14286}}
  - {{from: [S, T], to: L, per_person: ftb, kind: infection}}
  - {{from: J1, to: J2, per_person: ftb, kind: infection}}
  - {{from: [S, T], to: J1, per_person: fh, kind: infection}}
  - {{from: L, to: J2, per_person: fh, kind: infection}}
  - {{from: L, to: I, per_person: k, kind: progression}}
  - {{from: L, to: T, per_person: 3}}
  - {{from: I, to: T, per_person: 1}}
  - {{from: J2, to: J1, per_person: 3}}
  - {{from: J2, to: J3, per_person: 0.25, kind: progression, disease: tb}}
  - {{from: J1, to: A, per_person: 0.1, kind: progression}}
  - {{from: J2, to: A, per_person: 0.2, kind: progression}}
  - {{from: J3, to: A, per_person: 0.5, kind: progression}}
  - {{from: I, per_person: 0.1, kind: disease_death}}
  - {{from: J3, per_person: 0.2, kind: disease_death}}
  - {{from: A, per_person: 0.5, kind: disease_death}}
  - {{from: [S, L, I, T, J1, J2, J3, A], per_person: mu}}
observables: {{hiv: (J1 + J2 + J3 + A) / N, tb: (I + J3) / N}}
"""
START = [9e5, 9e4, 1e3, 0, 1e3, 0, 0, 0]


def by_scipy(start, years, ls=0.2, bc=10):
    def change(_, state):
        s, latent, i, t, j1, j2, j3, a = state
        ftb, fh = bc * (i + j3) / state.sum(), ls * (j1 + j2 + j3) / (state.sum() - i - j3 - a)
        return -state / 70 + [
            14286 - (ftb + fh) * s,
            ftb * (s + t) - (fh + 3.5) * latent,
            0.5 * latent - 1.1 * i,
            3 * latent + i - (ftb + fh) * t,
            fh * (s + t) + 3 * j2 - (ftb + 0.1) * j1,
            ftb * j1 + fh * latent - 3.45 * j2,
            0.25 * j2 - 0.7 * j3,
            0.1 * j1 + 0.2 * j2 + 0.5 * j3 - 0.5 * a,
        ]

    return solve_ivp(change, (0, years), start, "LSODA", rtol=1e-10, atol=1e-12).y[:, -1]


def test_each_disease_has_its_r0_and_invades_where_simulation_says(declare):
    result, mu = analyze(declare(MODEL), {}), 1 / 70
    hiv, tb = result["diseases"].values()
    assert result["r0"] == hiv["r0"] == pytest.approx(0.2 / (0.1 + mu))
    assert tb["r0"] == pytest.approx(10 * 0.5 / ((3.5 + mu) * (1.1 + mu)))
    end = by_scipy(START, 3000)
    assert list(result["endemic"].values())[:8] == pytest.approx(end, rel=1e-6)
    for factor in (0.97, 1.03):
        ls = factor * 0.2 / hiv["invasion_number"]
        assert ls == pytest.approx(factor * 0.2 * result["elimination_r0"] / result["r0"])
        assert (by_scipy(end, 20_000, ls)[4:].sum() > 1) == (factor > 1)
    # An invasion number is in proportion to transmission, so this is where tuberculosis invades.
    only_hiv = by_scipy([9e5, 0, 0, 0, 1e3, 0, 0, 0], 3000) + 1e-3 * np.eye(8)[2]
    for factor in (0.97, 1.03):
        left = by_scipy(only_hiv, 1000, bc=factor * 10 / tb["invasion_number"])[2]
        assert (left > 1e-3) == (factor > 1)


def test_another_disease_need_not_be_declared_for_the_threshold_to_hold(declare):
    text = MODEL.replace(BOTH, "infected: [J1, J2, J3, A]").replace("ftb, kind: infection", "ftb")
    text = text.replace("k, kind: progression", "k").replace(", disease: tb", "")
    result = analyze(declare(text), {})
    assert (result["bifurcation"], result["elimination_r0"]) == ("forward", 1)


def test_a_disease_that_dies_out_has_no_elasticities(declare):
    result = analyze(declare(MODEL), {"k": 0.05})
    assert (result["endemic"]["tb"], result["diseases"]["hiv"]["invasion_number"]) == (0, None)
    assert set(result["elasticities"]["endemic_tb"].values()) == {None}


def test_indicators_and_interventions_are_about_the_first_disease(study, swept, posterior):
    keys = {"present": 50, "horizon": 10}
    condom = {"condom": {"coverage": [0, 0.5], "efficacy": 1}}
    (fixed := posterior()).attrs["method"] = "fixed"
    counted = indicators(study(MODEL, **keys), fixed)["living_with_hiv"].sel(year=50)[0]
    assert counted == pytest.approx(by_scipy(START, 50)[4:].sum(), rel=1e-4)
    found = swept(model=MODEL, interventions=condom, **keys).squeeze()
    end = by_scipy(START, 5000, ls=0.1)
    assert found["endemic_tb"].sel(coverage=0.5) == pytest.approx((end[2] + end[6]) / end.sum())
    needed = found["threshold"].sel(goal=["r0_below_1", "elimination"]).values
    numbers = analyze(study(MODEL).model, {})["diseases"]["hiv"].values()
    assert needed == pytest.approx([1 - 1 / number for number in numbers], abs=2e-6)


def test_check_says_who_has_each_disease_and_warns_of_two_under_infected(study, cli, tmp_path):
    study(MODEL)
    said = cli("check", "--configfile", tmp_path / "config.yaml")
    assert "J1, J2, J3 and A count as having hiv" in said.stdout
    assert "two diseases" not in said.stderr
    study(MODEL.replace(BOTH, "infected: [L, I, J1, J2, J3, A]").replace(", disease: tb", ""))
    assert "seems to hold two" in cli("check", "--configfile", tmp_path / "config.yaml").stderr


def test_no_bundled_model_is_taken_for_two_diseases():
    warned = (text for name in bundled_models() for _, text in cautions(load_model(name)))
    assert not [text for text in warned if "two diseases" in text]


@pytest.mark.parametrize(
    ("old", "new", "remedy"),
    [
        (BOTH, f"{BOTH}\ninfected: [J1]", "Keep one of the two"),
        ("tb: [L, I,", "tb: [L, Q,", 'unknown compartment "Q"'),
        ("disease: tb", "disease: tbc", 'Did you mean "tb"'),
        ("k, kind: progression", "k, kind: progression, disease: hiv", "not listed under hiv"),
        ("ftb, kind: infection", "ftb", "no flow is marked as an infection with tb"),
    ],
)
def test_a_mistake_is_explained(declare, old, new, remedy):
    with pytest.raises(InputError, match=remedy):
        declare(MODEL.replace(old, new))
