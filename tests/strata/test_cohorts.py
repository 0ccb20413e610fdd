"""Ageing by cohort, against cohorts that are a week apart in NumPy."""

import numpy as np
import pytest
from weekly_cohorts import WEEKS, Population

import hivflow
from hivflow._describe.sbml import sbml
from hivflow._inference.posterior import Posterior

POPULATIONS = {
    "wide bands": Population([15, 20, 25, 35, 50]),
    "an open band": Population([15, 20, 25, 35, 50, 51], is_open=True),
    "single years": Population(range(15, 41)),
    "risk from 15 on": Population([10, 13, 15, 16, 18, 25, 30, 45]),
}


@pytest.mark.parametrize("name", POPULATIONS)
def test_every_band_follows_weekly_cohorts_at_any_time(write, name):
    people = POPULATIONS[name]
    weeks = np.arange(0, 30 * WEEKS + 1, 5)
    truth = people.weekly(30)[weeks, :3]
    result = hivflow.load_model(write("m.yaml", people.text)).simulate(weeks / WEEKS)
    found = np.stack([result[name][0].transpose("time", "age") for name in "SIA"], axis=1)
    assert found == pytest.approx(truth, rel=0.05, abs=1e-3)


def test_a_constant_rate_is_far_from_weekly_cohorts(write):
    people = POPULATIONS["wide bands"]
    model = hivflow.load_model(write("m.yaml", people.text.replace("true", "false")))
    assert model.simulate([0, 30]).A[0, -1, 0] > 1.3 * people.weekly(30)[-1, 2, 0]


CARRIED = """
time_unit: UNIT
dimensions: {age: {from: 15, to: 30, step: 5}, risk: [low, high]}
without: {age: 25+, risk: high}
ageing: {along: age, cohorts: true, otherwise: {risk: low}}
compartments: {P: {over: [age, risk], value: {15-19: 50, 20+: 0}}}
"""


@pytest.mark.parametrize(("unit", "a_year"), [("year", 1), ("month", 12), ("day", 365.25)])
def test_everybody_spends_exactly_the_width_of_a_band_in_it(write, unit, a_year):
    years = np.linspace(0, 18, 101)
    model = hivflow.load_model(write("m.yaml", CARRIED.replace("UNIT", unit)))
    found = model.simulate(a_year * (1985.3 + years)).P[0].sum("risk").transpose("time", "age")
    past = [np.clip((years - since) / 5, 0, 1) for since in (-5, 0, 5, 10, np.inf)]
    assert found.age.values.tolist() == ["15-19", "20-24", "25-29", "30+"]
    assert found.values == pytest.approx(-100 * np.diff(past, axis=0).T, abs=1e-6)


WIDE = POPULATIONS["wide bands"]
LOGNORMAL = {"dist": "lognormal", "median": 0.5, "sigma": 0.1}
SURVEYS = "time,observable,age,value,n\n10,prevalence,15-19,0.02,500\n17.3,prevalence,25-49,0.1,500"


def test_nobody_is_made_or_lost(write):
    text = POPULATIONS["an open band"].text + "  lost: cumulative(sum(death + mu * N))\n"
    text += "  living: sum(N)\n"
    times = np.linspace(0, 30, 44)
    result = hivflow.load_model(write("m.yaml", text)).simulate(times)
    entered = 1000 * (times + 0.01 * times**2) + 10 * times
    assert (result.living + result.lost)[0].values == pytest.approx(
        result.living[0, 0].item() + entered, rel=1e-7
    )


def test_the_default_tolerance_holds_for_a_rare_strain_too(write):
    text = POPULATIONS["single years"].text.replace("[I, A]", "[I, A, J]")
    text = text.replace("compartments:", "compartments:\n  J: {over: age, value: 1e-6}")
    rare = "{from: S, to: J, per_person: 0.8 * risk * sum(J) / sum(N), kind: infection}"
    model = hivflow.load_model(write("m.yaml", text.replace("flows:", f"flows:\n  - {rare}")))
    usual, tight = (model.simulate([0, 10.1, 30], rtol=rtol) for rtol in (1e-6, 1e-11))
    for name in ("prevalence", "S", "I", "J"):
        assert usual[name].values == pytest.approx(tight[name].values, rel=1e-5)


@pytest.mark.parametrize("present", [12, 12.25], ids=["at a turn", "between turns"])
def test_a_sweep_goes_on_from_the_cohorts_of_the_present(swept, present):
    condom = {"coverage": [0, 0.5], "efficacy": 1}
    found = swept(
        model=WIDE.text, present=present, horizon=30 - present, interventions={"condom": condom}
    )
    usual, less = (WIDE.weekly(30, present=present, cut=cut) for cut in (0, 0.5))
    saved = (usual - less).sum(axis=2) / WEEKS  # by compartment, in person-years
    for name, truth in (("life_years_gained", saved[:, 3]), ("deaths_averted", 0.1 * saved[:, 1])):
        assert found[name].values.ravel()[-1] == pytest.approx(np.trapezoid(truth), rel=2e-3)
    assert "r0" not in found
    assert "age by cohort" in found.attrs["notes"]


def test_a_vaccine_on_coming_of_age_counts_those_who_do(swept):
    text = """
        dimensions: {age: [10-14, 15-19, 20+]}
        ageing: {along: age, cohorts: true}
        compartments: {S: {over: age, value: [100, 0, 0]}, I: {over: age, value: [0, 0, 1]}}
        infected: I
        flows: [{from: S, to: I, at: {age: 20+}, per_person: 1e-4 * sum(I), kind: infection}]
    """
    vaccine = {"coverage": [0.6], "efficacy": 1, "waning": 0, "at": {"age": "15-19"}}
    found = swept(model=text, present=1, horizon=3, interventions={"vaccine": vaccine})
    assert found.delivered_vaccine.item() == pytest.approx(0.6 * 100 * 3 / 5)


def test_a_level_is_kept_in_each_band_as_cohorts_pass_through(write):
    keep = "keep: A / (A + I), equal_to: min(0.02 * t, 0.5)"
    text = WIDE.text.replace("per_person: 0.3 * step(t - 20)", keep).replace(
        "min(0.02 * t, 0.5)", "'min(0.02 * t, 0.5)'"
    )
    times = np.linspace(0, 30, 44)
    result = hivflow.load_model(write("m.yaml", text)).simulate(times)
    shares = (result.A / (result.A + result.I))[0].transpose("age", "time")
    assert shares.values == pytest.approx(np.tile(np.minimum(0.02 * times, 0.5), (4, 1)), abs=1e-5)


@pytest.mark.parametrize("name", ["wide bands", "single years"])
def test_the_gradient_is_that_of_the_solver(study, write, name):
    write("d.csv", SURVEYS.replace("25-49", "25-34"))
    priors = {"beta": LOGNORMAL, "delta": LOGNORMAL | {"median": 0.1}}
    posterior = Posterior(study(POPULATIONS[name].text, data="d.csv", priors=priors, start=0.1))
    point = posterior.draw_prior(np.random.default_rng(0), 1)
    nearby = point + 1e-4 * np.vstack([np.eye(2), -np.eye(2)])
    exact = posterior.log_prior(nearby) + posterior.log_likelihood(nearby)
    assert posterior.smooth(point, 200)[1][0] == pytest.approx((exact[:2] - exact[2:]) / 2e-4, 1e-4)


def test_elasticities_are_those_of_weekly_cohorts(write):
    made = hivflow.Study(write("m.yaml", WIDE.text), horizon=18, headline="prevalence[15-19]")
    found = made.sensitivity(made.fit())["local"].point_elasticity.sel(parameter="beta").item()
    low, high = (WIDE.weekly(18, 0.5 * np.exp(step))[-1, :3, 0] for step in (-0.01, 0.01))
    truth = np.log(high[1:].sum() / high.sum() / (low[1:].sum() / low.sum())) / 0.02
    assert found == pytest.approx(truth, rel=2e-3)


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.analyze(),
        lambda model: model.r_over_time([0, 1]),
        lambda model: model.bifurcation("beta"),
        lambda model: model.phase_portrait(),
        lambda model: model.convergence(),
        lambda model: model.simulate_stochastic([0, 1], runs=2, seed=1),
        lambda model: sbml(model._model),
    ],
)
def test_what_would_age_people_at_a_constant_rate_is_refused(write, call):
    with pytest.raises(hivflow.InputError, match=r"(?i)remove `cohorts`"):
        call(hivflow.load_model(write("m.yaml", WIDE.text)))


def test_check_points_to_cohorts_where_data_by_age_meet_a_constant_rate(cli, write):
    config = write("config.yaml", "studies: {s: {model: m.yaml, data: d.csv}}")
    for text, data, points in (
        (WIDE.text.replace("true", "false"), SURVEYS, True),
        (WIDE.text.replace("true", "false"), "time,observable,value,n\n9,prevalence,0.1,99", False),
        (WIDE.text, SURVEYS, False),
    ):
        write("m.yaml", text), write("d.csv", data)
        assert ("cohorts: true" in cli("check", "--configfile", config).output) == points


@pytest.mark.parametrize(
    ("bands", "outcome"),
    [
        ("{from: 0, to: 2}", ["0", "1", "2+"]),
        ("{from: 15, to: 25, step: 5}", ["15-19", "20-24", "25+"]),
        ("{from: 15, to: 49, step: 5}", r"line 1 \(dimensions.age\).*such as 50"),
        ("{from: 15, too: 50}", r"dimensions.age.*too"),
    ],
)
def test_bands_can_be_given_by_their_ends(write, bands, outcome):
    rest = "compartments: {P: {over: age, value: 1}}\nflows: [{from: P, per_person: 1}]"
    path = write("m.yaml", f"dimensions: {{age: {bands}}}\n{rest}")
    if isinstance(outcome, list):
        assert hivflow.load_model(path).dimensions == {"age": outcome}
    else:
        with pytest.raises(hivflow.InputError, match=outcome):
            hivflow.load_model(path)


def test_a_band_that_has_emptied_infects_nobody(write):
    """One group passes through the bands, each of whose prevalences counts in full."""
    text = """
        dimensions: {age: [15-19, 20-24, 25+]}
        ageing: {along: age, cohorts: true}
        compartments: {S: {over: age, value: [95, 0, 0]}, I: {over: age, value: [5, 0, 0]}}
        infected: I
        flows: [{from: S, to: I, per_person: 0.1 * sum(I / (S + I)), kind: infection}]
    """
    times = np.array([3, 5, 7, 12, 20])
    cases = hivflow.load_model(write("m.yaml", text)).simulate(times, start=0).I[0]
    odds = 5 / 95 * np.exp(0.1 * (times + np.minimum(times, 10)))  # two bands hold them until 10
    assert cases.sum("age").values == pytest.approx(100 * odds / (1 + odds), rel=1e-3)
    assert (cases.sel(age="15-19")[2:] == 0).all()


def by_age(write, start, flows, bands="[15-19, 20-24, 25-29]"):
    text = f"""
        dimensions: {{age: {bands}}}
        ageing: {{along: age, cohorts: true}}
        compartments: {{P: {{over: age, value: {start}}}, Q: {{over: age, value: 0}}}}
        flows: {flows}
    """
    return write("m.yaml", text)


def test_recruits_who_make_up_their_band_are_spread_evenly(write):
    path = by_age(write, [0, 500, 0], "[{to: P, at: {age: 20-24}, rate: 100}]")
    assert hivflow.load_model(path).simulate([0, 20]).P[0, -1, 1] == pytest.approx(250, rel=0.03)


def test_an_entry_in_proportion_to_a_compartment_has_its_ages_or_is_pointed_out(write, study):
    halves = (
        "[{from: P, at: {age: 20-29}, rate: 0.1 * P}, {to: Q, at: {age: 20-29}, rate: 0.1 * P}]"
    )
    result = hivflow.load_model(by_age(write, [100, 0, 0], halves)).simulate([0, 10])
    assert (result.P + result.Q)[0, -1].values == pytest.approx([0, 0, 100], abs=1e-3)
    assert not study("m.yaml").cautions
    by_age(write, 100, halves.replace("20-29", "all"))
    assert "enter 15-19 by this flow do so at its lower edge" in study("m.yaml").cautions[0][1]


def test_nobody_leaves_a_single_open_band(write):
    path = by_age(write, 100, "[{from: P, to: Q, per_person: 0.1}]", "[15+]")
    assert hivflow.load_model(path).simulate([0, 10]).P[0, -1, 0] == pytest.approx(100 / np.e, 1e-5)
