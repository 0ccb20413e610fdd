"""A study without the long run, and R0 of a model that is too large for one."""

import json

import numpy as np
import pytest
from weekly_cohorts import Population

import hivflow
from hivflow._engine import r0
from hivflow._engine.longrun import next_generation
from hivflow._model.load import load_model

PRIORS = {"beta": {"dist": "lognormal", "median": 0.5, "sigma": 0.1}}
STAGED = """
dimensions: {place: PLACES, stage: [a, b, c, d, e, f, g, h, i, j]}
parameters: {beta: 0.5, size: {over: place, value: SIZES}}
compartments:
  S: {over: place, value: 0.5 * size}
  I: {over: [place, stage], value: 1}
  D: 0
infected: [I, D]
definitions: {cases: "sum(I, stage)"}
flows:
  - {to: S, rate: 0.05 * size}
  - from: S
    to: I
    into: {stage: a}
    per_person: beta * (cases / size + sum(cases) / sum(size))
    kind: infection
  - {from: I, along: stage, per_person: 2}
  - {from: I, to: D, at: {stage: j}, per_person: 2, kind: disease_death}
  - {from: [S, I], per_person: 0.05}
observables: {prevalence: sum(I) / sum(S + cases)}
"""


def staged(places):
    text = STAGED.replace("PLACES", str([f"p{index}" for index in range(places)]))
    return text.replace("SIZES", str([1000 + 10 * index for index in range(places)]))


def by_formula(beta):
    return 2 * beta * sum((2 / 2.05) ** stage / 2.05 for stage in range(10))


@pytest.mark.parametrize("places", [21, 40], ids=["column by column", "by Arnoldi"])
def test_r0_of_many_compartments_needs_no_dense_matrix(write, monkeypatch, places):
    monkeypatch.delattr(next_generation, "dense")
    beta = np.array([0.0, 0.1, 0.5, -0.1])
    found = r0(load_model(write("m.yaml", staged(places))), {"beta": beta})
    assert found == pytest.approx([*by_formula(beta[:3]), np.nan], rel=1e-9, nan_ok=True)


def test_a_model_of_over_a_thousand_compartments_has_r0_alone_and_reports_totals(write):
    study = hivflow.Study(write("m.yaml", staged(95)), horizon=2)
    posterior = study.fit()
    assert posterior["posterior"]["r0"].item() == pytest.approx(by_formula(0.5))
    projection = study.project(posterior)
    assert "long_run: true" in projection.attrs["long_run_withheld"]
    assert set(projection.data_vars) == {"prevalence"}


@pytest.mark.parametrize("by_cohort", [False, True])
def test_every_result_and_figure_is_made_without_the_long_run(write, by_cohort):
    text = Population([15, 20, 25, 35]).text.replace("true", json.dumps(by_cohort))
    study = hivflow.Study(
        write("m.yaml", text),
        priors=PRIORS,
        draws=20,
        interventions={"condom": {"coverage": [0, 0.5]}},
        sensitivity={"samples": 256},
        **({} if by_cohort else {"long_run": False}),
    )
    posterior = study.fit()
    results = [posterior["posterior"], study.project(posterior), study.sweep(posterior, "condom")]
    names = [name for each in results for name in each.variables]
    assert not [n for n in names if any(word in n for word in ("r0", "endemic", "threshold"))]
    assert study.sobol().output.values.tolist() == ["projected_prevalence"]
    assert {"projection", "intervention_condom"} <= study.figures(posterior).keys()


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        ({"data": "d.csv"}, "d.csv, line 2"),
        ({"project_from": "endemic"}, "project_from"),
        ({"halve": "prevalence"}, "halve"),
    ],
)
def test_what_rests_on_the_long_run_is_refused_without_one(study, write, keys, place):
    write("d.csv", "time,observable,value,n\nendemic,prevalence,0.5,100")
    with pytest.raises(hivflow.InputError, match=f"{place}.*`long_run: false`"):
        study(long_run=False, **keys)


@pytest.mark.parametrize(("within", "back"), [(1, 0), (0, 0), (1, 0.03)])
def test_r0_is_right_along_a_road_that_transmits_mostly_one_way(write, within, back):
    matrix = within * np.eye(60) + 0.7 * np.eye(60, k=-1) + back * np.eye(60, k=1)
    mixing = f"mixing: {{over: [place, partner_place], value: {json.dumps(matrix.tolist())}}}"
    text = staged(60).replace("{beta: 0.5,", f"{{beta: 0.5, {mixing},")
    text = text.replace("(cases / size + sum(cases) / sum(size))", "contacts(mixing, cases) / size")
    leading = within + 2 * np.sqrt(0.7 * back) * np.cos(np.pi / 61)
    assert r0(load_model(write("m.yaml", text)))[0] == pytest.approx(leading * by_formula(0.5) / 2)
