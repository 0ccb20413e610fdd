"""An intervention that a flow with `keep` would undo is withheld, and no other is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from hivflow._sweeps.applied import applied
from hivflow._sweeps.attribution import attribution
from hivflow._sweeps.explain import reservations

MODEL = """
    dimensions: {{place: [town, village]}}
    parameters:
      beta: 0.25
      x: 0.1
      twice: 2 * x
      weight: {{over: place, value: 1}}
    compartments:
      S: {{over: place, value: 4500}}
      I: {{over: place, value: 300}}
      L: {{over: place, value: 0}}
      A: {{over: place, value: 200}}
    infected: [I, L, A]
    treated: A
    definitions:
      cases: I + L + A
      reported: {{over: place, value: "interpolate(t, 0, 200, 10, 350)"}}
    flows:
      - {{from: S, to: I, per_person: beta * infectious(I + L) / (S + cases), kind: infection}}
      - {{from: [I, L], per_person: 0.1, kind: disease_death}}
      - {{{keep}}}
      - {{{flow}}}
"""
NUMBER = "from: I, to: A, rate: weight * I, keep: A, equal_to: reported"
SHARE = "from: I, to: A, rate: weight * I, keep: sum(A) / sum(cases), equal_to: 0.4"
RELEASED = "from: I, to: A, keep: A, equal_to: 'piecewise(t, reported, 5, A)'"
STOPPED = "from: I, to: A, rate: step(5 - t) * I, keep: A, equal_to: reported"
PREVALENCE = "from: S, to: I, keep: cases / (S + cases), equal_to: 0.1"
DROPOUT = "from: A, to: I, per_person: x"


def change(parameter="x", **keys):
    return {"kind": "change", "parameter": parameter, "factor": [1, 2], **keys}


@pytest.fixture
def made(study):
    def build(keep, flow, intervention, **keys):
        text = MODEL.format(keep=keep, flow=flow)
        return study(text, horizon=10, interventions={"it": intervention}, **keys)

    return build


@pytest.mark.parametrize(
    ("keep", "flow", "intervention"),
    [
        (NUMBER, DROPOUT, change()),
        (SHARE, DROPOUT, change()),
        (NUMBER, "from: A, to: L, per_person: twice", change()),
        (NUMBER, "from: A, per_person: x", change()),
        (SHARE, "from: I, to: A, per_person: x", change()),
        (SHARE, "from: L, to: I, per_person: x", change()),
        (SHARE, DROPOUT, change("weight")),
        (NUMBER, DROPOUT, change("weight[town]")),
        (RELEASED, DROPOUT, change(start=4)),
        (STOPPED, "from: I, to: A, per_person: 5 * x", change(start=6)),
        (PREVALENCE, DROPOUT, {"kind": "condom"}),
        (PREVALENCE, DROPOUT, change("beta")),
        ("to: S, keep: S + cases, equal_to: 25 * reported", "to: S, rate: x", change()),
    ],
)
def test_what_a_kept_level_undoes_is_withheld(made, keep, flow, intervention):
    cause = applied(made(keep, flow, intervention), "it").withheld
    assert "a flow (own.yaml, line 20) keeps" in cause
    assert "Change the level itself" in cause


@pytest.mark.parametrize(
    ("keep", "flow", "intervention"),
    [
        (SHARE, DROPOUT, {"kind": "condom"}),
        (NUMBER, DROPOUT, {"kind": "cure"}),
        (NUMBER, DROPOUT, {"kind": "treatment"}),
        (SHARE, DROPOUT, change("beta")),
        (NUMBER, DROPOUT, change("reported")),
        (NUMBER, DROPOUT, change("weight", factor=[1, 0])),
        (NUMBER.replace("reported", "reported * 0.1 / x"), DROPOUT, change()),
        (NUMBER, "from: A, per_person: x, kind: disease_death", change()),
        (NUMBER, "from: [S, I, A], per_person: x", change()),
        (NUMBER, "from: [I, A], to: S, per_person: x", change()),
        (
            "to: S, keep: S + cases, equal_to: 25 * reported",
            "from: [S, I], per_person: x",
            change(),
        ),
        (NUMBER, "from: [S, I, A], along: place, per_person: x", change()),
        (RELEASED, DROPOUT, change(start=5)),
        (STOPPED, DROPOUT, change(start=6)),
    ],
)
def test_what_it_only_responds_to_is_not(made, keep, flow, intervention):
    assert not applied(made(keep, flow, intervention), "it").withheld


def test_the_sweep_and_check_give_the_cause_and_the_input_to_change(swept, cli, tmp_path):
    members = {"condom": {"coverage": 0.5}, "cut": change()}
    text = MODEL.format(keep=NUMBER, flow=DROPOUT)
    result = swept(model=text, horizon=5, interventions={}, packages={"both": members})
    assert result.infections_averted.isnull().all()
    assert "undo “cut”. Change the level itself, with a `change` of reported," in result.withheld
    assert result.withheld in cli("check", "--configfile", tmp_path / "config.yaml").stderr


def infections_after_release(dropout):
    """From time 5 to 10, in both places."""

    def slopes(t, state):
        s, i, a, _ = state
        new = 0.25 * s * i / (s + i + a)
        net_starts = 15 if t < 5 else -dropout * a
        return -new, new - 0.1 * i - net_starts, net_starts, new

    return 2 * solve_ivp(slopes, (0, 10), [4500, 300, 200, 0], rtol=1e-10, atol=1e-9).y[3, -1]


@pytest.mark.parametrize("present", [0, 5])
def test_a_cut_after_the_keeping_has_its_effect_and_r_only_if_the_present_is_then(swept, present):
    text = MODEL.format(keep=RELEASED, flow=DROPOUT)
    keys = {"present": present, "horizon": 10 - present, "interventions": {"it": change(start=5)}}
    result = swept(model=text, **keys).squeeze()
    harm = infections_after_release(0.1) - infections_after_release(0.2)
    assert_allclose(result.infections_averted, [0, harm], rtol=1e-4)
    assert result.r0.isnull().all() == (present == 0)
    assert ("set `present`" in result.attrs["warnings"]) == (present == 0)


def test_a_change_of_some_weights_is_said_to_move_other_people_and_not_more(made):
    study = made(SHARE, DROPOUT, change("weight[town]"))
    assert not applied(study, "it").withheld
    assert "who is moved, and not how many" in " ".join(reservations(study, study.sweep("it")))


VISITS = """
    parameters: {{miss: 0.05}}
    compartments: {{S: 9000, I: 600, A: 380, M: 20}}
    infected: [I, A, M]
    flows:
      - {{from: S, to: I, per_person: (I + 0.05 * A + {weight} * M) / 30000, kind: infection}}
      - {{from: I, to: A, keep: A + M, equal_to: 400}}
      - {{from: A, to: M, per_person: miss}}
      - {{from: M, to: I, per_person: 4}}
"""


@pytest.mark.parametrize(("weight", "said"), [(0.05, "would undo"), (0.5, "other effects count")])
def test_a_step_within_the_level_counts_only_for_what_else_it_changes(study, weight, said):
    made = study(VISITS.format(weight=weight), horizon=10, interventions={"it": change("miss")})
    assert said in " ".join(reservations(made, made.sweep("it")))


def test_no_infections_are_attributed_while_prevalence_is_kept(made, posterior):
    found = attribution(made(PREVALENCE, DROPOUT, change(), attribution="town"), posterior())
    assert np.isnan(found.share).all()
    assert "would undo" in found.attrs["warnings"]


@pytest.mark.parametrize(("present", "is_withheld"), [(2005, True), (2010, False)])
def test_a_national_cut_is_withheld_until_the_last_report(study, present, is_withheld):
    cut = {"kind": "change", "parameter": "interruption", "value": [0, 0.1]}
    values = {"last_report": 2010, "treated_share": 0.4}
    made = study("national", start=1980, present=present, set=values, interventions={"cut": cut})
    assert ("treated_share" in applied(made, "cut").withheld) == is_withheld


BY_LABEL = """
    dimensions: {prep: [without, with], age: [young, old]}
    parameters: {stopping: 0.1, maturing: 0.1}
    compartments: {S: {over: [prep, age], value: 1000}, I: 10}
    infected: [I]
    flows:
      - {from: S, to: I, per_person: 0.01, kind: infection}
      - {from: S, at: {prep: with}, into: {prep: without}, per_person: stopping}
      - {from: S, along: age, per_person: maturing}
      - from: S
        at: {prep: without, age: young}
        into: {prep: with}
        keep: S[with][young]
        equal_to: 1000
"""


@pytest.mark.parametrize(("parameter", "is_withheld"), [("stopping", True), ("maturing", False)])
def test_a_level_of_one_label_is_undone_only_along_its_own_dimension(study, parameter, is_withheld):
    drawn = {"dist": "uniform", "lower": 1, "upper": 2}
    made = study(BY_LABEL, horizon=5, interventions={"it": change(parameter, start=drawn)})
    assert ("a parameter under `equal_to`" in applied(made, "it").withheld) == is_withheld
