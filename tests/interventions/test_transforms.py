import numpy as np
import pytest
from numpy.testing import assert_allclose

from hivflow._engine import r0
from hivflow._engine.longrun.equilibrium import equilibria
from hivflow._engine.solve.system import slopes
from hivflow._engine.solve.trajectories import solve
from hivflow._interventions.kinds import KINDS
from hivflow._interventions.transforms import transformed
from hivflow._model.expression import evaluate, total
from hivflow._model.load import bundled_models, load_model
from hivflow._study.interventions import InterventionKeys

TIMES = [0, 1, 5, 20]


def under(model, **members):
    """The model under a package, and the first value of each setting."""
    sweep = InterventionKeys(packages={"all": members}).sweep("all", model)
    return transformed(model, sweep).model, {axis.parameter: axis.values[0] for axis in sweep.axes}


def everything(level, **more):
    members = {kind: {next(iter(KINDS[kind].defaults)): level, **more} for kind in KINDS}
    members["vaccine"] |= {"catch_up": 0.3, "waning": 0.1}
    return members


def paths(model, parameters=None, outputs=None):
    run = solve(model, TIMES, parameters, outputs, rtol=1e-10)
    assert run.ok.all()
    return run.outputs


@pytest.mark.parametrize("name", bundled_models())
def test_all_interventions_at_level_zero_equal_the_baseline(name):
    model = load_model(name)
    changed, settings = under(model, **everything(0))
    expected = paths(model)
    for output, values in paths(changed, settings, list(expected)).items():
        assert_allclose(values, expected[output], rtol=1e-6, atol=1e-4, err_msg=output)
    before, after = equilibria(model), equilibria(changed, settings)
    assert_allclose(after.r0, before.r0, rtol=1e-9)
    for output, level in before.levels().items():
        assert_allclose(after.levels([output])[output], level, rtol=1e-6, atol=1e-3, err_msg=output)


@pytest.mark.parametrize("aimed", [False, True])
@pytest.mark.parametrize("name", bundled_models())
def test_no_transformation_makes_or_loses_people(name, aimed):
    """In any state the population changes as the model's own does, unless deaths are prevented."""
    model = load_model(name)
    members = everything(0.4, groups=list(model.groups)[-1:] if aimed else [])
    members["treatment"]["mortality_reduction"] = 0
    changed, settings = under(model, **members)
    random = np.random.default_rng(1)
    known = changed.resolve(settings) | {"t": 3.0}
    known |= {compartment: random.uniform(1, 1e4, 5) for compartment in changed.compartments}
    wholes = changed.inline([changed.outputs[c].expression for c in model.compartments])
    merged = known | dict(zip(model.compartments, evaluate(wholes, known), strict=True))
    [growth] = evaluate([total(slopes(changed))], known)
    assert_allclose(growth, evaluate([total(slopes(model))], merged)[0], atol=1e-6)


@pytest.mark.parametrize("groups", ["", "_two_groups"])
def test_the_generic_vaccine_is_the_vaccine_model_of_the_thesis(groups):
    base = load_model("two_groups" if groups else "one_group")
    thesis = load_model(f"vaccine{groups}")
    changed, settings = under(base, vaccine={"coverage": 0.6, "efficacy": 0.75, "waning": 0})
    values = base.resolve()
    contacts = {
        name: 0.25 * values[name.replace("_vaccinated", "")]
        for name in thesis.parameters
        if "_vaccinated" in name and name.replace("_vaccinated", "") in values
    }
    assert_same_epidemic(changed, settings, thesis, {"coverage": 0.6, **contacts})


@pytest.mark.parametrize("groups", ["", "_two_groups"])
def test_the_generic_cure_is_the_cure_model_of_the_thesis(groups):
    rates = {"cure_rate": 0.03, "waning": 0.2}
    changed, settings = under(load_model("two_groups" if groups else "one_group"), cure=rates)
    assert_same_epidemic(changed, settings, load_model(f"cure{groups}"), rates)


def assert_same_epidemic(model, settings, other, values):
    outputs = ["living_with_hiv", "prevalence", "new_cases", "aids_deaths"]
    ours, theirs = equilibria(model, settings), equilibria(other, values)
    assert theirs.endemic.all()
    assert_allclose(ours.r0, theirs.r0, rtol=1e-10)
    for name in outputs:
        assert_allclose(ours.levels()[name], theirs.levels()[name], rtol=1e-8)
        assert_allclose(paths(model, settings)[name], paths(other, values)[name], rtol=1e-7)


@pytest.mark.parametrize(
    ("members", "factor"),
    [
        ({"condom": {"coverage": 0.5, "efficacy": 0.8}}, 0.6),
        ({"condom": {"coverage": 0.5, "efficacy": 0.8, "risk_compensation": 1}}, 0.7),
        ({"prep": {"coverage": 0.2, "efficacy": 0.5}}, 0.9),
        ({"vaccine": {"coverage": 0.6, "efficacy": 0.5, "waning": 0.02}}, 1 - 0.3 * 0.5),
        # Protected: (coverage mu + coverage catch_up) / (mu + waning + coverage catch_up).
        (
            {"vaccine": {"coverage": 0.5, "efficacy": 0.8, "waning": 0.1, "catch_up": 0.4}},
            1 - 0.8 * 0.21 / 0.32,
        ),
        ({"vaccine": {"coverage": 1, "efficacy": 0.2, "waning": 0, "risk_compensation": 0.5}}, 1.2),
        ({"cure": {"cure_rate": 0.12}}, 0.5),
        (
            {"treatment": {"coverage": 0.5, "efficacy": 0.9, "mortality_reduction": 0.8}},
            0.55 * 0.12 / (0.02 + 0.1 * 0.6),
        ),
        # Half of the infected are diagnosed before they leave.
        ({"screening": {"screening_rate": 0.12, "efficacy": 0.6}}, 0.5 + 0.5 * 0.4),
        ({"condom": {"coverage": 0.5, "efficacy": 1}, "cure": {"cure_rate": 0.12}}, 0.25),
    ],
)
def test_r_under_control_has_its_closed_form(sis_file, members, factor):
    assert_allclose(r0(*under(load_model(sis_file), **members)), factor * 0.5 / 0.12, rtol=1e-10)


@pytest.mark.parametrize(
    ("kind", "more", "factor"),
    [
        ("condom", {}, 0.5),  # protects both partners
        ("prep", {}, 0.5**0.5),
        ("vaccine", {"waning": 0}, 0.5**0.5),
        ("treatment", {"mortality_reduction": 0}, 0.5**0.5),
    ],
)
def test_an_intervention_for_one_group_reaches_only_that_group(kind, more, factor):
    model = load_model("trucking_constant")
    settings = {"coverage": 0.5, "efficacy": 1, "groups": "drivers", **more}
    assert_allclose(r0(*under(model, **{kind: settings})), factor * r0(model), rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "values"),
    [("trucking_constant", {"screening": 0.1}), ("transactional", {}), ("trucking_sis", {})],
)
def test_replacement_keeps_every_job_filled_under_all_interventions(name, values):
    model = load_model(name).with_values(values)
    changed, settings = under(model, **everything(0.3))
    people = sum(paths(changed, settings, list(changed.compartments)).values())
    assert_allclose(people, people[0, 0], rtol=1e-9)


def test_treatment_lowers_recruitment_as_a_lower_death_rate_would():
    model = load_model("trucking_saturation")
    treated = {"coverage": 0.5, "efficacy": 0, "mortality_reduction": 0.8}
    lower = {f"delta_{group}": 0.6 * model.resolve()[f"delta_{group}"] for group in model.groups}
    expected = paths(model, lower)
    for name, values in paths(*under(model, treatment=treated)).items():
        assert_allclose(values, expected[name], rtol=1e-7, atol=1e-3, err_msg=name)


def test_treatment_does_not_change_who_meets_whom():
    model = load_model("activity_mixing")
    treated = under(model, treatment={"coverage": 0.5, "efficacy": 0.8, "mortality_reduction": 0})
    protected = under(model, condom={"coverage": 0.5, "efficacy": 0.8})
    for name, values in paths(*treated).items():
        assert_allclose(values, paths(*protected)[name], rtol=1e-7)


def test_those_who_replace_the_dead_are_vaccinated():
    model = load_model("trucking_sis")
    changed, settings = under(model, vaccine={"coverage": 0.5, "efficacy": 1, "waning": 0})
    found = paths(changed, settings, ["vaccine protected S", "deaths"])
    assert_allclose(found["vaccine protected S"], 0.5 * found["deaths"], rtol=1e-8)


def test_the_vaccinated_keep_their_protection_when_they_change_group():
    model = load_model("occupational")
    vaccine = {"coverage": 1, "efficacy": 1, "waning": 0, "groups": "drivers"}
    changed, settings = under(model, vaccine=vaccine)
    protected = equilibria(changed, settings).levels()["vaccine protected S_others"]
    assert_allclose(protected, 0.4 * 10 * 0.3 / 0.32 / 0.02)


def test_the_cured_of_a_shared_stage_return_to_groups_by_their_size(declare):
    model = declare("""
        groups: [big, small]
        compartments: {S_big: 900, S_small: 100, I_<g>: 0, A: 50}
        infected: [I_<g>, A]
        flows:
          - {from: S_<g>, to: I_<g>, rate: 1e-15 * S_<g> * I_<g>, kind: infection}
          - {from: I_<g>, to: A, rate: I_<g>}
          - {from: A, rate: 1e-15 * A}
    """)
    found = paths(*under(model, cure={"cure_rate": 2}))
    assert_allclose([found["S_big"][0, -1], found["S_small"][0, -1]], [945, 105], rtol=1e-8)


def test_an_observable_that_spells_out_a_flow_follows_it(declare):
    model = declare("""
        parameters: {beta: 0.5}
        compartments: {S: 990, I: 10}
        infected: [I]
        definitions: {force: beta * I / (S + I)}
        flows: [{from: S, to: I, rate: force * S, kind: infection}]
        observables: {ever: cumulative(force * S)}
    """)
    found = paths(*under(model, **everything(0.3) | {"cure": {"cure_rate": 0}}))
    assert_allclose(found["ever"], found["I"] - 10, atol=1e-6)


def test_a_rate_that_is_not_written_as_a_product_keeps_its_r0_when_split(declare):
    model = declare("""
        compartments: {S: 990, I: 10}
        infected: [I]
        flows:
          - {from: S, to: I, rate: 0.5 * S * I / (S + I), kind: infection}
          - {from: I, to: S, rate: 100 * (1 - exp(-I / 1000))}
    """)
    changed, settings = under(model, screening={"screening_rate": 0.1, "efficacy": 1})
    assert_allclose(r0(changed, settings), 0.5 / 0.2)
