"""A compartment's group is what was declared, however its name is spelled."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hivflow
from hivflow._errors import InputError
from hivflow._interventions.transforms import transformed
from hivflow._sweeps.explain import actions

TEMPLATES = """
groups: [men, women]
parameters: {b_<g>: 0.4}
compartments: {S_<g>: 990, I_<g>: 10, late_<g>: 0}
infected: [I_<g>, late_<g>]
flows:
  - from: S_<g>
    to: I_<g>
    per_person: b_<g> * (I_<other> + late_<other>) / 1000
    kind: infection
  - {from: I_<g>, to: late_<g>, per_person: 0.5}
  - {from: late_<g>, per_person: 0.1}
"""
ARRAYS = """
groups: [men, women]
parameters: {b: {over: group, value: 0.4}}
compartments:
  S: {over: group, value: 990}
  I: {over: group, value: 10}
  late: {over: group, value: 0}
infected: [I, late]
flows:
  - {from: S, to: I, per_person: b * (sum(I + late) - I - late) / 1000, kind: infection}
  - {from: I, to: late, per_person: 0.5}
  - {from: late, per_person: 0.1}
"""
TREATMENT = {"treatment": {"coverage": [0, 0.8], "efficacy": 0.9, "groups": ["women"]}}


def written_out(declaration):
    """With the late stages under names that say nothing of their groups."""
    text = TEMPLATES.replace("late_<g>: 0", f"men1: 0, women1: {declaration}")
    return text.replace("late_<g>", "<g>1").replace("late_<other>", "<other>1")


def in_two_groups(declaration):
    text = TEMPLATES.replace("late_<g>: 0", f"late_<g>: {declaration}")
    return text.replace("late_<g>", "<g>_x_men").replace("late_<other>", "<other>_x_men")


def averted_by_scipy():
    def infections(left):
        def change(_, state):
            at_risk, early, late = state.reshape(3, 2)
            new = 0.4 * at_risk * ((early + late) * [1, left])[::-1] / 1000
            return [*-new, *(new - 0.5 * early), *(0.5 * early - 0.1 * late)]

        return -solve_ivp(change, (0, 20), [990, 990, 10, 10, 0, 0], rtol=1e-10).y[:2, -1].sum()

    return infections(1) - infections(1 - 0.8 * 0.9)


@pytest.mark.parametrize(
    "text",
    [
        TEMPLATES,
        TEMPLATES.replace("late_<g>", "I_<g>_late").replace("late_<other>", "I_<other>_late"),
        in_two_groups("{value: 0, group: <g>}"),
        TEMPLATES.replace("late_<g>: 0", "late_men: 0, late_women: 0"),
        written_out("{value: 0, group: women}"),
        written_out("{value: 0, group: women}") + "observables: {women1: women1}",
        ARRAYS,
    ],
    ids=["ending", "middle", "another's ending", "written out", "stated", "restated", "dimension"],
)
def test_an_intervention_reaches_a_group_however_it_is_written(swept, text):
    found = swept(model=text, horizon=20, interventions=TREATMENT)
    assert found.infections_averted.values.ravel()[-1] == pytest.approx(averted_by_scipy(), 1e-4)


def test_a_compartment_that_only_one_group_enters_is_pointed_out(study):
    to_and_fro = (
        "  - {from: women1, to: A, per_person: 1}\n  - {from: A, to: women1, per_person: 1}\n"
    )
    made = study(written_out("0, A: 0") + to_and_fro)
    said = [words.partition(" enter")[0] for _, words in made.cautions]
    assert "A is in no group, though only those of women" in said
    assert "women1 is in no group, though only those of women" in said
    with pytest.raises(InputError, match=r'line 3.*unknown group "woman"'):
        study(written_out("{value: 0, group: woman}"))


def test_of_two_groups_in_a_name_the_last_counts_and_the_author_is_asked(study):
    made = study(in_two_groups(0))
    assert made.model.group_of("women_x_men") == "men"
    assert any("is taken to be of men and not of women" in words for _, words in made.cautions)


def test_a_config_may_use_brackets_for_a_model_of_templates(study):
    walk = {"dist": "random_walk", "every": 10, "sigma": 0.1}
    walk["start"] = {"dist": "lognormal", "median": 0.4, "sigma": 0.3}
    made = study(
        TEMPLATES, set={"b[men]": {"value": 0.8}}, priors={"b[women]": walk}, headline="I[men]"
    )
    assert made.model.resolve()["b_men"] == 0.8
    assert made.headline == ("I_men",)
    assert made.fitted[0] == "b_women[0]"
    with pytest.raises(InputError, match="this is b_men again"):
        study(TEMPLATES, set={"b[men]": 0.8, "b_men": 0.2})


def test_models_that_write_groups_differently_are_not_compared(study, write):
    with pytest.raises(InputError, match="writes b_men in another way"):
        study(TEMPLATES, compare=str(write("arrays.yaml", ARRAYS)))


def test_a_group_called_all_leaves_the_total_in_the_indicators(write):
    made = hivflow.Study(model=write("m.yaml", TEMPLATES.replace("women", "all")), horizon=2)
    cases = made.indicators(made.fit()).living_with_hiv.isel(year=0, statistic=0)
    assert cases.to_series().to_dict() == {"all": 20, "men": 10, "all (one stratum)": 10}


@pytest.mark.parametrize("text", [TEMPLATES, ARRAYS], ids=["templates", "dimension"])
def test_a_group_is_named_by_an_ending_or_in_brackets(write, text):
    model = hivflow.load_model(write("m.yaml", text))
    first, second = (
        model.simulate([0, 1e-4], {parameter: 0.8}, outputs=[output]).to_array().values.ravel()
        for parameter, output in (("b_men", "S[men]"), ("b[men]", "S_men"))
    )
    first, second = first[~np.isnan(first)], second[~np.isnan(second)]
    assert first == pytest.approx(second)
    assert (first[0] - first[1]) / 1e-4 == pytest.approx(0.8 * 990 * 10 / 1000, 1e-3)


def test_parts_and_flows_know_their_declarations_after_an_intervention(study):
    vaccine = {"groups": ["women"], "catch_up": 1}
    made = study(ARRAYS, interventions={"vaccine": vaccine})
    model = transformed(made.model, made.sweep("vaccine")).model
    infections = [flow for flow in model.flows if flow.kind == "infection"]
    assert {flow.declaration for flow in infections} == {made.model.declared.flows[0].declaration}
    cells = [model.cell(flow.source) for flow in infections]
    assert [(cell.of, cell.group) for cell in cells] == [("S", "men"), *[("S", "women")] * 2]


def test_check_names_a_declaration_once_for_all_its_strata(study):
    made = study("south_africa", start=1985, interventions={"prep": {"at": {"sex": "women"}}})
    [said] = actions(made, made.sweep("prep"))
    assert said.startswith("Lowers S[women] → I[women,early]")


def test_strata_that_share_a_force_are_treated_as_if_each_had_its_own(swept):
    """Forty stages, of which the last ten do not transmit and half are treated."""
    weights, stages = [1] * 30 + [0] * 10, [f"s{index}" for index in range(40)]
    text = f"""
        dimensions: {{age: [young, old], stage: {stages}}}
        parameters: {{risk: {{over: age, value: [0.6, 0.2]}}}}
        compartments: {{S: {{over: age, value: 900}}, I: {{over: stage, value: 2}}}}
        definitions: {{weight: {{over: stage, value: {weights}}}}}
        infected: I
        flows:
          - from: S
            to: I
            into: {{stage: s0}}
            per_person: risk * sum(weight * I) / (sum(S) + sum(I))
            kind: infection
          - {{from: I, along: stage, per_person: 4}}
    """
    reached = {"coverage": [0, 0.5], "efficacy": 0.8, "at": {"stage": stages[20:]}}
    found = swept(model=text, horizon=10, interventions={"treatment": reached})

    def left_at_risk(factor):
        def change(_, state):
            at_risk, cases = state[:2], state[2:]
            new = [0.6, 0.2] * at_risk * (cases[:20].sum() + factor * cases[20:30].sum()) / 1880
            onward = 4 * cases[:-1]
            return [*-new, *(np.append(new.sum(), onward) - np.append(onward, 0))]

        return solve_ivp(change, (0, 10), [900, 900, *[2] * 40], rtol=1e-9).y[:2, -1].sum()

    averted = left_at_risk(0.6) - left_at_risk(1)
    assert found.infections_averted.values.ravel()[-1] == pytest.approx(averted, 1e-4)
