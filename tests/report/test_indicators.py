"""The standard indicators, against closed forms."""

import numpy as np
import pytest

import hivflow

# A constant risk from outside, and no ageing: each stratum has a closed form.
STRATA = """
time_unit: {unit}
dimensions: {{sex: [men, women], age: [15-24, 25-49, 50+]}}
parameters:
  risk: {{over: sex, value: [{men}, {women}]}}
compartments:
  S: {{over: [sex, age], value: 1000}}
  I: {{over: [sex, age], value: 0}}
  T: {{over: [sex, age], value: 100}}
infected: [I, T]
treated: T
flows:
  - {{from: S, to: I, per_person: risk, kind: infection}}
  - {{from: I, per_person: 1e-12}}
  - {{from: T, per_person: risk, kind: disease_death}}
"""


@pytest.mark.filterwarnings("ignore::hivflow.HivflowWarning")
@pytest.mark.parametrize(("unit", "years"), [("year", 1), ("month", 1 / 12)])
def test_indicators_by_sex_and_age_equal_their_closed_forms(write, unit, years):
    model = write("m.yaml", STRATA.format(unit=unit, men=0.02 * years, women=0.05 * years))
    start = 2000 if unit == "year" else "2000-01-01"
    study = hivflow.Study(model, start=start, horizon=10 / years, interventions={})
    found = study.indicators(study.fit()).sel(year=2004, statistic="median")
    left, new = np.exp(-0.05 * 4), np.exp(-0.05 * 4) - np.exp(-0.05 * 5)
    cases = 2000 * (1 - left) + 200 * left
    expected = {
        "living_with_hiv": cases,
        "new_infections": 2000 * new,
        "deaths": 200 * new,
        "prevalence": cases / (cases + 2000 * left),
        "incidence": 50,
        "treatment_coverage": 200 * left / cases,
    }
    women = found.sel(sex="women", age="15-49")
    assert {name: women[name].item() for name in expected} == pytest.approx(expected, rel=1e-4)
    new = found["new_infections"].sel(age="all")
    assert new.sel(sex="all") == pytest.approx(new.sel(sex=["men", "women"]).sum().item())


def test_prevalence_is_withheld_where_the_model_does_not_say_who_is_alive(write):
    text = """
    compartments: {S: 990, I: 10, R: 0}
    infected: [I]
    flows:
      - {from: S, to: I, rate: 2 * S * I / 1000, kind: infection}
      - {from: I, to: R, per_person: 1}
    """
    study = hivflow.Study(write("m.yaml", text), interventions={})
    found = study.indicators(study.fit())
    assert set(found.data_vars) == {"living_with_hiv", "new_infections"}
    assert "whether those in R are alive" in found.attrs["notes"]


BACK_CALCULATION = """
parameters: {{inflow: {inflow}}}
compartments: {{U: {first}, D: 0}}
infected: [U, D]
flows:
  - {{to: U, rate: inflow, kind: infection}}
  - {{from: U, to: D, per_person: 0.25}}
  - {{from: [U, D], per_person: 0.02, kind: disease_death}}
"""


@pytest.mark.parametrize(
    ("first", "start", "inflow"),
    [("0", 0, 1000), ("1", 1, 1000), ("{value: 0, unit: people}", 0, 0.1)],
)
def test_a_population_that_starts_empty_has_counts(write, first, start, inflow):
    model = write("m.yaml", BACK_CALCULATION.format(first=first, inflow=inflow))
    study = hivflow.Study(model, interventions={})
    found = study.indicators(study.fit()).sel(year=10, statistic="median")
    now, then = 50 * inflow + (start - 50 * inflow) * np.exp(-0.02 * np.array([10, 11]))
    expected = {"living_with_hiv": now, "new_infections": inflow, "deaths": inflow + now - then}
    assert {name: found[name].item() for name in found} == pytest.approx(expected, rel=1e-4)
    assert "prevalence and incidence are withheld" in found.attrs["notes"]


@pytest.mark.parametrize(
    ("inflow", "removed", "horizon", "remedy"),
    [
        (1e-3, "", 30, "`unit: people`"),
        (9, "infected: [U, D]", 30, "`infected`"),
        (9, "", 0.5, "`horizon`"),
    ],
)
def test_indicators_that_are_withheld_leave_a_note(write, inflow, removed, horizon, remedy):
    text = BACK_CALCULATION.format(first=0, inflow=inflow).replace(removed, "")
    study = hivflow.Study(write("m.yaml", text), horizon=horizon, interventions={})
    found = study.indicators(study.fit())
    assert not found.data_vars
    assert remedy in found.attrs["notes"]
