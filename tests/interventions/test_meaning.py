"""Interventions on models whose meaning is declared, found from their values, or left open."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.stats import gamma

from hivflow._errors import ComputationError, InputError
from hivflow._model.expression import evaluate
from hivflow._model.load import load_model

SIS = """
    groups: [a, b]
    parameters: {{beta: 0.5, mu: 0.02, delta: 0.1, other: 0.1}}
    compartments: {{S_<g>: 900, I_<g>: 100}}
    infected: [I_<g>]
    definitions: {{N: sum(S_<h> + I_<h>), I: sum(I_<h>), force: beta * I / N}}
    flows:
      - {{to: S_<g>, rate: "{entry}"}}
      - {{from: S_<g>, to: I_<g>, rate: "{infection}", kind: infection, name: new_<g>}}
      - {{from: S_<g>, rate: mu * S_<g>}}
      - {{from: I_<g>, rate: mu * I_<g>}}
      - {{from: I_<g>, rate: "{death}", kind: disease_death, name: aids_<g>}}
    observables: {{population: N, seen: "{seen}", named: "{named}"}}
"""
HALF = {"coverage": 0.5, "efficacy": 0.9, "mortality_reduction": 0.8}


def sis(entry="20", infection="force * S_<g>", death="delta * I_<g>", seen="N", named="N"):
    return SIS.format(**locals())


@pytest.fixture
def treated(swept):
    def run(model, **settings):
        keys = {"headline": ["seen"]} if "seen" in model else {}
        return swept(model=model, interventions={"treatment": HALF | settings}, **keys).squeeze()

    return run


@pytest.mark.parametrize("groups", [[], ["a"]])
@pytest.mark.parametrize(
    ("entry", "death"),
    [
        ("mu * (S_<g> + I_<g>) + I_<g> * 0.1", "0.1 * I_<g>"),
        ("(mu * N + delta * I) / 2", "delta * I_<g>"),
        ("mu * N / 2 + 0.05 * I", "0.1 * I_<g>"),
        ("mu * S_<g> + (mu + delta) * I_<g>", "I_<g> * delta"),
        ("mu * 1000 + I_<g> / 10", "delta * I_<g>"),
        ("min(mu * 1000 + delta * I_<g>, 500)", "delta * I_<g>"),
    ],
)
def test_a_constant_population_stays_constant_under_treatment(treated, entry, death, groups):
    result = treated(sis(entry, death=death), groups=groups)
    assert result.deaths_averted > 100
    assert_allclose(result.course_seen, 2000, rtol=1e-7)
    assert_allclose([result.baseline_endemic_population, result.endemic_population], 2000)


def test_a_cap_on_recruitment_that_is_far_off_is_kept(swept):
    model = sis("min(mu * 1000 + delta * I_<g>, 25 + 1e9 * step(20 - t))")
    result = swept(model=model, headline="seen", interventions={"treatment": HALF}).squeeze()
    assert result.course_seen.sel(time=30).max() < 1900


@pytest.mark.parametrize(
    ("seen", "named"),
    [
        ("cumulative(S_a * beta * I / N)", "cumulative(new_a)"),
        ("cumulative(other * beta * (S_a + S_b) / N * I)", "cumulative(other * (new_a + new_b))"),
        (
            "cumulative(exp(-0.03 * t) * delta * I)",
            "cumulative(exp(-0.03 * t) * (aids_a + aids_b))",
        ),
        ("1000 * I_a / N * delta", "1000 * aids_a / N"),
        ("1 - exp(-force)", "1 - exp(-new_a / S_a)"),
        ("cumulative((mu + delta) * I_a)", "cumulative(aids_a + mu * I_a)"),
        ("1 - exp(-beta * I / N)", "1 - exp(-new_a / S_a)"),
        ("cumulative(beta * N)", "cumulative(0.5 * N)"),
        ("cumulative(300 * I)", "cumulative(300 * (I_a + I_b))"),
    ],
)
def test_an_observable_that_equals_flows_follows_them_as_their_names_do(swept, seen, named):
    keys = {"headline": ["seen", "named"], "interventions": {"treatment": HALF | {"groups": "a"}}}
    result = swept(model=sis(seen=seen, named=named), **keys)
    assert not np.allclose(result.course_named.squeeze(), result.baseline_course_named)
    assert_allclose(result.course_seen.squeeze(), result.course_named.squeeze(), rtol=1e-7)


def test_incidence_is_over_the_vaccinated_and_the_unvaccinated_together(swept):
    model = sis(infection="beta * I_<g> * S_<g> / N", seen="beta * I_a / N", named="new_a / S_a")
    vaccine = {"coverage": 0.8, "efficacy": 0.9, "waning": 0, "catch_up": 1}
    result = swept(model=model, interventions={"vaccine": vaccine}).squeeze()
    assert_allclose(result.endemic_seen, result.endemic_named, atol=1e-12)
    assert result.endemic_seen < 0.2 * result.baseline_endemic_seen


@pytest.mark.parametrize(
    ("seen", "intervention"),
    [
        ("force", {"prep": {"coverage": 0.5, "groups": "a"}}),  # whose incidence?
        ("cumulative(beta * S_a * I_b / N)", {"condom": {"coverage": 0.5}}),
        ("cumulative(0.2 * S_a * I / N)", {"condom": {"coverage": 0.5}}),
        ("cumulative(other * I_a)", {"treatment": HALF}),  # equal to deaths by chance, or not
    ],
)
def test_an_observable_that_may_depend_on_a_changed_flow_is_withheld_alone(
    swept, seen, intervention
):
    result = swept(model=sis(seen=seen), headline=["seen", "named"], interventions=intervention)
    assert result.course_seen.isnull().all()
    assert result.attrs["withheld_outputs"] == "seen"
    assert "`name`" in result.attrs["notes"]
    for name in ("baseline_course_seen", "course_named", "infections_averted", "r0"):
        assert result[name].notnull().all()


@pytest.mark.parametrize(
    ("infection", "seen"),
    [
        ("other * force * S_<g>", "force"),
        ("(force + other * mu) * S_<g>", "cumulative(other * mu * S_a)"),
        ("0.35 * S_<g> * I / N", "35 * I / N"),
    ],
)
def test_a_multiple_or_a_part_of_a_flow_is_withheld(swept, infection, seen):
    result = swept(model=sis(infection=infection, seen=seen), interventions={"condom": None})
    assert result.attrs["withheld_outputs"] == "seen"


def test_a_force_that_is_shared_out_over_two_flows_follows_both(swept):
    model = sis(infection="0.3 * force * S_<g>", seen="force", named="new_a / 0.3 / S_a")
    rest = "      - {from: S_<g>, to: I_<g>, rate: (1 - 0.3) * force * S_<g>, kind: infection}\n"
    model = model.replace("    observables", f"{rest}    observables")
    result = swept(model=model, interventions={"condom": {"coverage": 0.5}})
    assert_allclose(result.endemic_seen, result.endemic_named)


@pytest.mark.parametrize("deaths", ["aids_a", "I_a * delta"])
def test_infection_that_responds_to_deaths_follows_them(treated, swept, deaths):
    model = sis(infection=f"exp(-20 * {deaths} / N) * force * S_<g>")
    alike = {"x": {"kind": "change", "parameter": "delta", "factor": 0.6}}
    alike["y"] = {"kind": "change", "parameter": "beta", "factor": 0.55}
    expected = swept(model=model, packages={"both": alike}).infections_averted
    assert_allclose(treated(model).infections_averted, expected.squeeze(), rtol=1e-6)


@pytest.mark.parametrize("infected", ["0.1", "0.3 * I / N"], ids=["arrivals", "births"])
def test_a_constant_population_stays_so_if_some_replacements_are_infected(treated, infected):
    model = sis(f"(mu * N / 2 + aids_<g>) * (1 - {infected})")
    entry = f"      - {{to: I_<g>, rate: (mu * N / 2 + aids_<g>) * {infected}, kind: infection}}\n"
    result = treated(model.replace("    observables", f"{entry}    observables"))
    assert_allclose(result.course_seen, 2000, rtol=1e-7)


def test_a_model_of_the_infected_alone_withholds_what_needs_the_uninfected(swept):
    model = """
        compartments: {I: 10}
        infected: [I]
        flows:
          - {to: I, rate: 0.4 * I * (1000 - I) / 1000, kind: infection}
          - {from: I, rate: 0.2 * I, kind: disease_death}
    """
    result = swept(model=model, interventions={"screening": {"screening_rate": [0, 0.2]}})
    assert_allclose(result.r0.squeeze(), [2, 1.5], rtol=1e-5)
    assert "life_years_gained" not in result
    assert "Life-years are withheld" in result.attrs["notes"]
    assert "`from`" in swept(model=model, interventions=["vaccine"]).attrs["withheld"]


def test_a_doubt_does_not_matter_if_the_flow_stays_as_it_is(swept):
    result = swept(model=sis(seen="other * I_a"), interventions={"condom": {"coverage": 0.5}})
    assert result.endemic_seen.notnull().all()


TWO_RESPONSES = "beta * S_<g> * (exp(-3 * I / N) * {a} + {b}) / N"


@pytest.mark.parametrize(
    ("model", "key"),
    [
        (sis(infection=TWO_RESPONSES.format(a="I_a", b="I_b")), "infectious("),
        (sis(infection="beta * S_<g> * (infectious(I_a) + I_b) / N"), "does not halve"),
        (sis(infection="beta * S_<g> * infectious(I) / (S_a + S_b + infectious(I))"), "halve"),
        (sis(entry="20 + delta^2 * I_<g> * sqrt(delta * 2 + mu) + I^(1 + delta) / 1e3"), "`name`"),
    ],
)
def test_what_the_model_does_not_settle_is_withheld_with_the_key_to_add(treated, model, key):
    result = treated(model, groups="a")
    assert key in result.attrs["withheld"]
    for name in ("infections_averted", "r0", "threshold", "probability_of_elimination"):
        assert result[name].isnull().all()
    assert result.baseline_infections > 0


def test_infectious_settles_what_the_values_leave_open(treated):
    model = sis(infection=TWO_RESPONSES.format(a="infectious(I_a)", b="infectious(I_b)"))

    def infections(left):
        def slopes(_, y):
            s, i = y[:2], y[2:4]
            size = y[:4].sum()
            new = 0.5 * s * (np.exp(-3 * i.sum() / size) * left * i[0] + i[1]) / size
            return *(20 - new - 0.02 * s), *(new - 0.12 * i), new.sum()

        return solve_ivp(slopes, (0, 30), [900, 900, 100, 100, 0], rtol=1e-10).y[-1, -1]

    result = treated(model, groups="a", mortality_reduction=0)
    assert_allclose(result.infections_averted, infections(1) - infections(0.55), rtol=1e-4)


@pytest.mark.parametrize(
    ("infection", "scaled"),
    [
        ("beta * S_<g> * sum({}I_<h> / (S_<h> + 0.4 * I_<h>))", "left_<h> * "),
        ("beta * S_<g> * sum({}I_<h> / (1000 + 2 * I_<h>))", "left_<h> * "),
        ("beta * S_<g> * (sum({}I_<h>) + 30) / N", "left_<h> * "),
    ],
    ids=["less active", "saturating", "visitors"],
)
def test_the_treated_of_one_group_still_count_as_partners(treated, declare, infection, scaled):
    from hivflow._engine.longrun.equilibrium import equilibria

    by_hand = sis(infection=infection.format(scaled)).replace("other", "left_a: 0.55, left_b: 1, x")
    result = treated(sis(infection=infection.format("")), groups="a", mortality_reduction=0)
    expected = equilibria(declare(by_hand)).levels()
    assert_allclose([result.endemic_I_a, result.endemic_I_b], [*expected["I_a"], *expected["I_b"]])


def test_treatment_neither_reaches_nor_bills_the_treated(swept):
    keys = {"start": 2015, "horizon": 10, "interventions": {"treatment": {"coverage": 0.5}}}
    result = swept(model="care_cascade", **keys).squeeze()

    def slopes(t, state):
        s, u, d, treated, _ = state
        beta = 0.3 * (1 - 0.5 / (1 + np.exp(2019 - t)))
        new, dying = 0.55 * beta * (u + d / 2) * s / state[:4].sum(), 0.65 * 0.02
        arriving = np.interp(t, [2015, 2019], [60, 180])
        changes = new - (0.37 + dying) * u, 0.35 * u - (0.82 + dying) * d
        return 4200 - new - 0.02 * s, *changes, 0.8 * d - 0.02 * treated + arriving, (u + d) / 2

    billed = solve_ivp(slopes, (2015, 2025), [197e3, 1500, 1000, 10500, 0], rtol=1e-9).y[-1, -1]
    assert_allclose(result.delivered_treatment, billed, rtol=1e-5)
    assert "marked as treated" not in result.attrs["notes"]


def stages(count, kind):
    moves = [
        f"{{from: I{k}, to: I{k + 1}, rate: rho * I{k}, kind: {kind}}}" for k in range(1, count)
    ]
    names = [f"I{k + 1}" for k in range(count)]
    return f"""
        parameters: {{rho: {count / 10}}}
        compartments: {{S: 1, I1: 1000, {"".join(f"{name}: 0, " for name in names[1:])}}}
        infected: [{", ".join(names)}]
        flows: [{{from: S, to: I1, rate: 1e-12 * S * I1, kind: infection}},
          {{from: I{count}, rate: rho * I{count}, kind: disease_death}}, {", ".join(moves)}]
    """


@pytest.mark.parametrize("count", [1, 4])
def test_treatment_stretches_survival_however_finely_the_stages_are_cut(treated, count):
    result = treated(stages(count, "progression"), coverage=1, mortality_reduction=0.7)
    dead = gamma(count, scale=10 / count).cdf
    assert_allclose(result.deaths_averted, 1000 * (dead(30) - dead(0.3 * 30)), rtol=1e-5)
    assert "progression" not in result.attrs["notes"]


def test_stages_that_are_not_marked_are_pointed_out(treated):
    notes = treated(stages(4, "other")).attrs["notes"]
    assert "I1 → I2, I2 → I3 and I3 → I4" in notes
    assert "`kind: progression`" in notes
    assert "Nobody in the model is marked as treated" in notes


@pytest.mark.parametrize("uninfected", ["0.035 * (N - v * I)", "0.035 * N - vertical"])
def test_treatment_turns_infected_births_into_uninfected_ones(treated, uninfected):
    model = f"""
        parameters: {{v: 0.3}}
        compartments: {{S: 80000, I: 20000, C: 0}}
        infected: [I, C]
        definitions: {{N: S + I}}
        flows:
          - {{to: S, rate: {uninfected}, name: healthy}}
          - {{to: C, rate: 0.035 * v * I, kind: infection, name: vertical}}
          - {{from: S, to: I, rate: 0.15 * S * I / N, kind: infection}}
          - {{from: I, rate: 0.1 * I}}
          - {{from: C, rate: 0.3 * C}}
        observables: {{born: cumulative(vertical), seen: (healthy + vertical) / N}}
    """
    result = treated(model, coverage=1, efficacy=1, risk_compensation=0.5)
    assert_allclose(result.averted_born, result.baseline_total_born)
    assert_allclose(result.course_seen, 0.035)


def test_children_who_are_cured_stay_children(swept):
    cure = {"cure_rate": 1, "waning": 0, "groups": "children"}
    result = swept(model="age_groups", interventions={"cure": cure}).squeeze()

    def slopes(_, state, cured):
        s, i, adults, cases, immune, immune_adults, lost, lost_adults = state[:8]
        crowding = 2e-8 * state[:6].sum()
        young, old = 0.005 + crowding + 1 / 15, 0.015 + crowding
        new = 0.1 * adults * cases / (adults + cases + immune_adults)
        return (
            0.06 * (adults + immune_adults) + 0.03 * cases - young * s,
            0.01 * cases - (young + 0.04 + cured) * i,
            s / 15 - new - old * adults,
            i / 15 + new - (old + 0.04) * cases,
            cured * i - young * immune,
            immune / 15 - old * immune_adults,
            0.04 * i - young * lost,
            0.04 * cases + lost / 15 - old * lost_adults,
            lost + lost_adults,
            cured * i,
        )

    start = [396e3, 4e3, 594e3, 6e3, *[0] * 6]
    before, after = (solve_ivp(slopes, (0, 30), start, args=(c,), rtol=1e-9).y for c in (0, 1))
    assert_allclose(result.baseline_life_years_lost, before[-2, -1], rtol=1e-5)
    assert_allclose(result.delivered_cure, after[-1, -1], rtol=1e-5)


@pytest.mark.parametrize(
    ("groups", "ageing"),
    [("groups: [young, old]", 0.04), ("", 0.03), ("", 0.04)],
    ids=["by group", "by equal ageing", "by equal mortality"],
)
def test_the_old_who_are_cured_stay_old(swept, groups, ageing):
    model = f"""
        {groups}
        compartments: {{S_young: 3000, I_young: 500, S_old: 900, I_old: 100}}
        infected: [I_young, I_old]
        flows:
          - {{to: S_young, rate: 120}}
          - {{from: S_young, to: I_young, rate: 1e-12 * S_young * I_young, kind: infection}}
          - {{from: S_young, to: S_old, rate: 0.03 * S_young}}
          - {{from: I_young, to: I_old, rate: {ageing} * I_young}}
          - {{from: S_old, rate: 0.1 * S_old}}
          - {{from: I_old, rate: 0.1 * I_old}}
        observables: {{old: S_old + I_old}}
    """
    cure = {"cure": {"cure_rate": 1000, "waning": 0}}
    result = swept(model=model, horizon=1e-2, headline="old", interventions=cure)
    assert_allclose(result.course_old.squeeze(), 1000, atol=1)


def test_needles_are_neither_treated_nor_cured_but_the_treated_shed_less(swept):
    model = """
        compartments: {S: 990, I: 10, W: 0}
        infected: [I, W]
        flows:
          - {to: S, rate: 100}
          - {from: S, to: I, rate: (0.05 * I + 0.4 * W) * S / 1000, kind: infection}
          - {to: W, rate: 5 * I}
          - {from: W, rate: 10 * W}
          - {from: S, rate: 0.1 * S}
          - {from: I, rate: 0.1 * I}
    """
    both = {"treatment": HALF, "cure": {"cure_rate": 0.02}}
    result = swept(model=model, packages={"both": both}, project_from="endemic").squeeze()
    assert_allclose([result.r0, result.baseline_cases], [2.5 * 0.55 / 1.2, 600])
    assert_allclose(result.delivered_cure, 0.02 * 2 * result.delivered_treatment)


@pytest.mark.parametrize("lumped", [False, True])
def test_a_model_copied_term_by_term_from_its_equations_is_the_same_model(swept, lumped):
    halves = """
        parameters: {beta: 0.5, mu: 0.02, delta: 0.1}
        compartments: {S: 999, I: 1}
        infected: [I]
        flows:
          - {to: S, rate: mu * 1000}
          - {from: S, rate: beta * S * I / (S + I)}
          - {to: I, rate: S * beta * I / (S + I), kind: infection}
          - {from: S, rate: mu * S}
          - {from: I, rate: mu * I}
          - {from: I, rate: delta * I, kind: disease_death}
    """
    if lumped:
        halves = halves.replace(
            "rate: beta * S * I / (S + I)}", "rate: (beta * I / (S + I) + mu) * S}"
        )
        halves = halves.replace("          - {from: S, rate: mu * S}\n", "")
    package = {"all": {"vaccine": {"coverage": 0.3}, "cure": {"cure_rate": 0.05}}}
    ours, theirs = (swept(model=model, packages=package) for model in (halves, "sis.yaml"))
    for name in ("r0", "infections_averted", "life_years_gained"):
        assert_allclose(ours[name], theirs[name], rtol=1e-6)


def test_costs_and_life_years_are_in_years_whatever_the_unit(swept):
    def outcomes(unit, per):
        model = sis(f"20 / {per}").replace(
            "0.5, mu: 0.02, delta: 0.1", "0.5/n, mu: 0.02/n, delta: 0.1/n"
        )
        model = model.replace("other: 0.1", f"n: {per}") + f"    time_unit: {unit}\n"
        keys = {"interventions": {"condom": {"coverage": 0.5}}, "horizon": 20 * per}
        result = swept(model=model, costs={"unit_costs": {"condom": 1}}, **keys)
        names = ("delivered_condom", "years_with_hiv_averted", "infections_averted")
        assert result.life_years_gained.attrs["units"] == "person-years"
        return [result.life_years_gained, *(result[f"discounted_{name}"] for name in names)]

    for unit, per in (("months", 12), ("day", 365.25)):
        assert_allclose(outcomes(unit, per), outcomes("year", 1), rtol=1e-5)


def test_check_says_how_each_intervention_acts(cli, study, tmp_path):
    both = {"treatment": HALF | {"groups": "a"}, "cure": None}
    study(model=sis("20 + delta * I_<g>", seen="other * I_a"), interventions=both)
    result = cli("check", "--configfile", tmp_path / "config.yaml")
    assert result.exit_code == 0
    assert "Reaches I_a. Lowers their part in S_a → I_a and S_b → I_b" in result.stdout
    assert "Slows I_a → death. Recruitment into S_a follows." in result.stdout
    assert "Moves the cured of I_a to S_a and I_b to S_b." in result.stdout
    assert "The effect on seen is withheld" in result.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("infected:", "treated: S_a\n    infected:", "S_a is treated, so infected"),
        ("infected:", "treated: I_c\n    infected:", 'unknown compartment "I_c"'),
        ("mu * S_<g>}", "mu * S_<g>, kind: progression}", "only advance in the infected"),
        ("beta * I", "infectious(2) * I", "holds a number"),
    ],
)
def test_a_mark_in_the_wrong_place_is_refused_with_its_line(write, old, new, message):
    with pytest.raises(InputError, match=rf"line \d+.*{message}"):
        load_model(write("m.yaml", sis().replace(old, new)))


RESPONSIVE = """
    parameters: {{beta: 0.6, alpha: 4, n: 1.5, mu: 0.02}}
    compartments: {{S: 9900, I: 100, A: 0}}
    infected: [I, A]
    treated: A
    definitions: {{N: S + I + A, P: (I + A) / N}}
    flows:
      - {{to: S, rate: {births}}}
      - {{from: S, to: I, rate: beta * exp(-alpha * P^n) * S * (I + 0.1 * A) / N, kind: infection}}
      - {{from: I, to: A, rate: 0.15 * I}}
      - {{from: I, rate: 0.1 * I, kind: disease_death}}
      - {{from: S, rate: mu * S}}
      - {{from: I, rate: mu * I}}
      - {{from: A, rate: mu * A}}
"""


@pytest.mark.parametrize("births", ["200", "0.025 * N"])
def test_risk_that_falls_with_a_power_of_prevalence_leaves_r_as_it_is(treated, births):
    result = treated(RESPONSIVE.format(births=births), mortality_reduction=0)
    later = 0.1 * 0.15 / 0.02
    assert_allclose(result.baseline_r0, 0.6 * (1 + later) / 0.27, rtol=1e-5)
    assert_allclose(result.r0, 0.6 * (0.55 + later) / 0.27, rtol=1e-5)


def test_a_rewritten_model_that_loses_r0_is_an_error(treated, monkeypatch):
    monkeypatch.setattr("hivflow._engine.longrun.next_generation._is_singular", lambda _: False)
    with pytest.raises(ComputationError, match="reaches nobody"):
        treated(RESPONSIVE.format(births=200))


@pytest.mark.parametrize(
    ("seen", "named"),
    [
        ("(beta * S_a * I / N) / (delta * I_b)", "new_a / aids_b"),
        ("beta * S_a * I / N * I_b * delta", "new_a * aids_b"),
        ("delta * I_a / I_b / delta", "aids_a / aids_b"),
    ],
)
def test_a_ratio_or_product_of_two_flows_follows_both(treated, seen, named):
    result = treated(sis(seen=seen, named=named), groups=["b"])
    assert_allclose(result.endemic_seen, result.endemic_named, equal_nan=False)


def test_a_weight_beside_a_rate_of_bare_numbers_is_pointed_out(treated):
    notes = [treated(sis(death=d, seen="3 * I")).notes for d in ("0.1 * I_<g>", "delta * I_<g>")]
    assert ["The effect on seen may be wrong" in each for each in notes] == [True, False]


@pytest.mark.parametrize(
    ("parameter", "rate", "unit"),
    [
        ("acts/month", "y * 12 * x", "year"),
        ("per day", "x * y * 365", "year"),
        ("USD/day", "y", "year"),
        ("1/day", "x / (365 * y)", "day"),
    ],
)
def test_a_unit_that_the_rates_convert_or_never_use_is_not_the_models(
    tmp_path, parameter, rate, unit
):
    (path := tmp_path / "model.yaml").write_text(
        f"parameters: {{x: {{value: 8, unit: {parameter}}}, y: 2}}\n"
        f"compartments: {{S: 1}}\nflows: [{{to: S, rate: {rate}}}]"
    )
    assert load_model(path).time_unit == unit


def test_a_guard_that_is_a_parameter_can_still_be_set(tmp_path):
    (path := tmp_path / "model.yaml").write_text(
        "parameters: {K: 1.0e-6}\ncompartments: {S: 900, I: 100}\ninfected: I\n"
        "flows: [{from: S, to: I, rate: I * I / (I + K), kind: infection}]"
    )
    model = load_model(path)
    [rate] = evaluate(model.rates, {"I": [1e-9, 100], "K": [1e-6, 300]})
    assert_allclose(rate, [1e-9, 25])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "term", ["exp(0.1 * t)", "exp(0.0705 * t)", "1 / (1 + exp(0.5 * (2000 - t)))"]
)
def test_a_term_that_overflows_at_some_trial_gives_no_warning_of_numpy(cli, write, term):
    write(
        "m.yaml",
        f"""
        parameters: {{beta: 0.5, d: 0.1, g: 0.2}}
        compartments: {{S: 990, I: 10, A: 0}}
        infected: [I, A]
        flows:
          - {{from: S, to: I, rate: "beta * {term} * S * I / (S + I + 1e-9)", kind: infection}}
          - {{from: I, to: A, rate: g * I, kind: progression}}
          - {{from: A, rate: "d * {term} * A", kind: disease_death}}
          - {{from: I, rate: 0.3 * d * I, kind: disease_death}}
        observables: {{deaths: "d * A * {term} + 0.3 * d * I", odd: "(I + A) * {term}"}}
        """,
    )
    config = write("config.yaml", "studies: {a: {model: m.yaml, interventions: {treatment: {}}}}")
    assert "ready to run" in cli("check", "--configfile", config).stdout
