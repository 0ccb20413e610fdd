"""The report's sentences on models where the obvious wording would be false."""

import re

import pytest
import xarray as xr

from hivflow._inference.fit import fit
from hivflow._projection.indicators import indicators
from hivflow._projection.project import project
from hivflow._report.choices import Choices
from hivflow._report.results import Results
from hivflow._report.sections.options import action_sentences
from hivflow._report.sections.projections import threshold_sentence
from hivflow._report.sections.summary import summarise
from hivflow._study.load import load_config
from hivflow._sweeps.sweep import whole_sweep

MODEL = """
title: HIV in a town
parameters: {{b: 1}}
compartments: {{S: 990, I: 10, R: 0}}
infected: [I]
flows:
  - {{from: S, to: I, rate: '{force} * S * I / 1000', kind: infection}}
  - {{from: I, to: {recovered}, rate: I}}
"""
CONFIG = """
studies:
  s:
    model: model.yaml
    draws: 200
    priors: {{b: {{dist: uniform, lower: {lower}, upper: {upper}}}}}
    interventions: {{condom: {{coverage: [0, 0.5], efficacy: 0.9}}, {more}}}
"""


def analysed(config):
    study = load_config(config).studies["s"]
    posterior = fit(study)
    trees = {
        "posterior": posterior,
        "projection": xr.DataTree(project(study, posterior)),
        "indicators": xr.DataTree(indicators(study, posterior)),
    }
    return Results.of(study, trees, [whole_sweep(study, posterior, n) for n in study.sweep_names])


@pytest.fixture
def results_of(write):
    def compute(force, lower, upper, recovered="S", more=""):
        write("model.yaml", MODEL.format(force=force, recovered=recovered))
        config = CONFIG.format(lower=lower, upper=upper, more=more)
        return analysed(write("config.yaml", config))

    return compute


@pytest.mark.parametrize(("upper", "invades"), [(0.9, "under 1%"), (1.5, "50%")])
def test_r0_below_1_is_not_called_elimination_where_infection_persists(results_of, upper, invades):
    sentence = threshold_sentence(results_of("b * (1 + I / 50)", 0.5, upper))
    assert "dies out" not in sentence
    assert f"can invade is {invades[0]}" in sentence
    assert "established over 99%" in sentence


def test_no_threshold_is_quoted_from_the_few_draws_that_have_an_endemic_level(results_of):
    [choice] = Choices(results_of("b", 0.2, 1.1)).all
    assert set(choice.needs) == {"r0_below_1", "elimination"}


def test_tools_are_ranked_by_what_they_need_and_one_that_does_not_exist_never_leads(results_of):
    """At R0 = 2, a share 1 / (2 efficacy) must be covered, or the cure must match recovery."""
    more = (
        "cure: {cure_rate: [0, 5], waning: 50}, "
        "better: {kind: condom, coverage: [0, 0.05], efficacy: 1}"
    )
    choices = Choices(results_of("b", 1.999, 2.001, more=more))
    assert [choice.sweep.name for choice in choices.all] == ["better", "condom", "cure"]
    summary = summarise(choices)
    assert summary.action.startswith("Of today's tools, “better” needs the least coverage")
    assert summary.actions == [
        "To end transmission in the long run, “better” would need about 50% coverage, given "
        "100% efficacy.",
        "No cure exists, and to end transmission in the long run one would need a cure rate of 1 "
        "per year.",
    ]


def test_a_need_beyond_the_saturation_is_called_so(write):
    """At R0 = 2, 1 / (2 * 0.9) = 56% must be covered."""
    write("model.yaml", MODEL.format(force="b", recovered="S"))
    config = CONFIG.format(lower=1.999, upper=2.001, more="")
    for most, is_beyond in ((0.52, True), (0.6, False)):
        costs = f"    costs: {{unit_costs: {{condom: 1}}, saturation: {{condom: {most}}}}}\n"
        [sentence] = action_sentences(Choices(analysed(write("config.yaml", config + costs))))[1:]
        assert "about 56% coverage" in sentence
        assert ("no spending passes" in sentence) == is_beyond


def test_tools_that_cannot_meet_the_goal_are_compared_at_the_same_coverage(results_of):
    more = "strong: {kind: condom, coverage: [0, 0.5], efficacy: 0.95}, cure: {cure_rate: [0, 30]}"
    choices = Choices(results_of("b", 29.9, 30.1, more=more))
    assert [choice.sweep.name for choice in choices.that("exists")] == ["strong", "condom"]


def test_fewer_infections_through_more_deaths_are_never_recommended(write):
    model = """
        parameters: {delta: 0.1}
        compartments: {S: 9900, I: 100}
        infected: [I]
        flows:
          - {from: S, to: I, rate: 0.15 * S * I / (S + I), kind: infection}
          - {from: I, per_person: delta, kind: disease_death}
    """
    write("model.yaml", model)
    worse = "{neglect: {kind: change, parameter: delta, factor: [1, 3]}}"
    config = f"studies: {{s: {{model: model.yaml, horizon: 3, interventions: {worse}}}}}"
    summary = summarise(Choices(analysed(write("config.yaml", config))))
    assert re.search(
        r"would prevent [\d.]+ infections by year 3, but add [\d.]+ deaths", summary.action
    )
    assert summary.chart.option is None


def test_an_outbreak_is_called_by_its_peak(results_of):
    summary = summarise(Choices(results_of("b", 2.9, 3.1, recovered="R")))
    assert "would rise to a peak around year 3" in summary.finding
    assert "projects 0 at year 30" in summary.heading


def test_the_title_states_the_change_that_the_model_has(results_of):
    """An SIS epidemic at R0 = 2 settles at half of 1,000 people, from 10."""
    finding = summarise(Choices(results_of("b", 1.999, 2.001))).finding
    assert finding.endswith("would rise about 50-fold by year 30 without more action")
    assert "could rise or fall" in summarise(Choices(results_of("b", 0.5, 1.5))).finding


def test_a_group_in_which_nothing_was_measured_gives_no_finding(write):
    model = """
        groups: [seen, unseen]
        parameters: {b_<g>: 2}
        compartments: {S_<g>: 990, I_<g>: 10}
        infected: [I_<g>]
        flows:
          - {from: S_<g>, to: I_<g>, rate: b_<g> * S_<g> * I_<g> / 1000, kind: infection}
          - {from: I_<g>, to: S_<g>, per_person: 1}
        observables: {prevalence_<g>: I_<g> / 1000}
    """
    write("model.yaml", model)
    write("data.csv", "time,observable,value,n\nendemic,prevalence_seen,50%,2000\n")
    config = """
        studies:
          s:
            model: model.yaml
            data: data.csv
            headline: [prevalence_unseen, prevalence_seen]
            sampler: {target_ess: 400}
            priors: {b_seen: &prior {dist: uniform, lower: 1.2, upper: 6}, b_unseen: *prior}
            interventions: {}
    """
    results = analysed(write("config.yaml", config))
    summary = summarise(Choices(results))
    assert "puts prevalence seen at 0.50" in summary.heading
    assert "too little about prevalence unseen" in summary.outlook[0]
    informed = results["indicators"]["informed"].sel(indicator="prevalence")
    assert informed.sel(group=["seen", "unseen"]).values.tolist() == [1, 0]


def test_r0_of_a_population_that_is_not_yet_reached_is_told_apart(write):
    """Under mass action, R is b S / 1000 now, and R0 is for the 2,000 that entries lead to."""
    model = """
        parameters: {b: 3.3}
        compartments: {S: 990, I: 10}
        infected: [I]
        flows:
          - {to: S, rate: 200}
          - {from: [S, I], per_person: 0.1}
          - {from: S, to: I, rate: b * S * I / 1000, kind: infection}
          - {from: I, rate: I}
    """
    write("model.yaml", model)
    study = load_config(write("config.yaml", "studies: {s: {model: model.yaml}}")).studies["s"]
    posterior = fit(study)
    trees = {"posterior": posterior, "projection": xr.DataTree(project(study, posterior))}
    sentence = threshold_sentence(Results(study, trees, []))
    assert sentence.startswith("One case infects 2.97 others at year 0, among 1,000 people.")
    assert "R0 is 6, for the 2,000 that" in sentence
