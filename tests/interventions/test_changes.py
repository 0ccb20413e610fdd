"""The intervention `change`."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from hivflow._errors import InputError
from hivflow._sweeps.decisions import decisions
from hivflow._sweeps.sweep import merge_sweep, sweep_chunk

CASCADE = """
    parameters: {beta: 0.3, tau: 0.15, half: tau / 2, share: 0.5, seeds: 100}
    compartments: {S: 900, I: seeds, A: 0}
    infected: [I, A]
    treated: A
    definitions: {on_art: A, supply: "interpolate(t, 0, 1, 10, 2)"}
    flows:
      - {to: S, rate: 20 * (1 - share) * 2}
      - {from: S, to: I, rate: beta * S * I / (S + I + A), kind: infection}
      - {from: I, to: A, rate: 2 * half * supply * I, name: starting}
      - {from: S, rate: 0.02 * S}
      - {from: I, rate: 0.1 * I, kind: disease_death}
      - {from: A, rate: 0.02 * A}
"""


def change(parameter="tau", **settings):
    return {"kind": "change", "parameter": parameter, **settings}


def totals(tau):
    """Infections, people who start treatment, and years on it."""

    def slopes(t, state):
        s, i, a = state[:3]
        new, starting = 0.3 * s * i / (s + i + a), tau(t) * np.interp(t, [0, 10], [1, 2]) * i
        return 20 - new - 0.02 * s, new - starting - 0.1 * i, starting - 0.02 * a, new, starting, a

    return solve_ivp(slopes, (0, 30), [900, 100, 0, 0, 0, 0], rtol=1e-10, max_step=0.05).y[3:, -1]


@pytest.mark.parametrize(
    "settings",
    [
        change(factor=[1, 0.5]),
        change(value=[0.15, 0.075]),
        change("half", factor=[1, 0.5]),
        change("supply", factor=[1, 0.5]),
    ],
)
def test_a_cut_from_a_date_matches_another_solver(swept, settings):
    timed = settings | {"start": 3, "ramp_up": 2, "end": 12}
    result = swept(model=CASCADE, interventions={"cut": timed}).squeeze()
    cut = totals(lambda t: 0.15 * (1 - 0.5 * np.clip((t - 3) / 2, 0, 1) * (t < 12)))
    assert result.infections_averted.dims == ("factor" if "factor" in settings else "value",)
    assert_allclose(result.infections_averted, [0, (totals(lambda t: 0.15) - cut)[0]], rtol=1e-4)
    assert_allclose(result.r0, [0.3 / 0.25, 0.3 / 0.175])
    assert_allclose(result.delivered_cut, [0, 8], rtol=1e-6)


@pytest.mark.parametrize(("paid", "index"), [("starting", 1), ("A", 2), ("on_art", 2)])
def test_a_change_can_be_billed_by_what_it_adds(swept, paid, index):
    more = {"more": change(factor=[1, 2], pays_for=paid)}
    result = swept(model=CASCADE, interventions=more).squeeze()
    extra = (totals(lambda t: 0.3) - totals(lambda t: 0.15))[index]
    assert_allclose(result.delivered_more, [0, extra], rtol=1e-4)


def test_thresholds_are_found_in_whichever_direction_helps(swept):
    betas = {"beta": [0.2, 0.3, 0.6]}

    def needed(settings):
        result = swept(betas, model=CASCADE, interventions={"x": settings}).sortby("beta")
        return result.threshold.sel(goal="r0_below_1")

    assert_allclose(needed(change(factor=0.5)), [1, 0.2 / 0.15, 0.5 / 0.15], rtol=1e-4)
    assert_allclose(needed(change(value=0.1)), [0.15, 0.2, 0.5], rtol=1e-4)
    assert_allclose(needed(change("beta", factor=0.5)), [1, 0.25 / 0.3, 0.25 / 0.6], rtol=1e-4)
    assert_allclose(needed(change("beta", value=0.1)), [0.2, 0.25, 0.25], rtol=1e-4)


def test_the_search_for_a_threshold_stops_where_a_flow_would_turn_negative(swept):
    model = CASCADE.replace("beta * S", "beta * (1 - 0.9 * used) * S").replace(
        "seeds: 100", "seeds: 9, used: 0.1"
    )
    result = swept(model=model, interventions={"x": change("used", value=0.5)})
    assert_allclose(result.threshold.sel(goal="r0_below_1"), (1 - 0.25 / 0.3) / 0.9, rtol=1e-4)


def test_a_change_that_turns_a_flow_negative_later_fails(swept):
    model = CASCADE.replace("beta * S", "beta * (1 - supply / 3) * S")
    result = swept(model=model, interventions={"x": change("supply", factor=[1.2, 2])})
    assert result.infections_averted.isnull().squeeze().values.tolist() == [False, True]


def test_in_a_package_a_change_is_billed_for_what_it_adds_to_the_rest(swept):
    members = {"x": change(value=[0.15, 0.3], pays_for="A"), "condom": {"coverage": 0.5}}
    billed = swept(model=CASCADE, packages={"both": members}).delivered_x.squeeze()
    assert billed[0] == 0 != billed[1]


def test_a_value_is_set_before_a_factor_whatever_their_names(swept):
    members = {"a": change("beta", factor=0.5), "b": change("beta", value=0.2)}
    assert_allclose(swept(model=CASCADE, packages={"both": members}).r0, 0.1 / 0.25)


def test_a_goal_out_of_reach_ranks_beyond_the_greatest_cut(swept):
    model = CASCADE.replace("beta * S", "(beta + 0.3 * k) * S").replace(
        "seeds: 100", "seeds: 9, k: 0"
    )
    result = swept(
        {"k": [0.1, 0.5, 0.9]}, model=model, interventions={"x": change("beta", factor=1)}
    )
    bands = result.threshold_quantile.sel(goal="r0_below_1", quantile=[0.025, 0.5, 0.975])
    assert_allclose(bands, [np.inf, 0.1 / 0.3, 0.22 / 0.3], rtol=1e-4)


def test_changes_combine_with_each_other_and_with_other_kinds(swept):
    members = {"more": change(factor=[1, 2]), "less": change("beta", value=0.2)}
    result = swept(model=CASCADE, packages={"all": members | {"condom": {"coverage": 0.5}}})
    assert result.r0.dims == ("draw", "condom_coverage", "less_value", "more_factor")
    assert_allclose(result.r0.squeeze(), [0.6 * 0.2 / 0.25, 0.6 * 0.2 / 0.4])
    assert_allclose(result.baseline_r0, 1.2)


def test_a_parameter_that_is_fitted_does_not_follow_the_one_it_came_from(swept):
    result = swept({"half": [0.075]}, model=CASCADE, interventions={"y": change("half", factor=2)})
    assert_allclose(result.r0, 0.3 / 0.4)
    with pytest.raises(InputError, match="no flow depends on tau"):
        swept({"half": [0.075]}, model=CASCADE, interventions={"x": change(factor=2)})


def test_a_draw_that_a_change_takes_past_its_limits_fails(swept):
    result = swept(
        {"share": [0.3, 0.6]}, model=CASCADE, interventions={"x": change("share", factor=2)}
    )
    assert result.sortby("share").infections_averted.isnull().squeeze().values.tolist() == [0, 1]
    assert "past its limits" in result.attrs["notes"]


def test_a_cut_saves_money_and_does_harm(study, posterior):
    keys = {"interventions": {"cut": change(factor=[1, 0.5])}}
    made = study(model=CASCADE, costs={"unit_costs": {"cut": -1000}, "discount_rate": 0}, **keys)
    sweep = merge_sweep(made, "cut", [sweep_chunk(made, posterior(), "cut", 0)])
    found = decisions(made, posterior(), {"cut": sweep}).squeeze("draw")
    assert found.option.values.tolist() == ["Do nothing", "cut: tau × 0.5"]
    assert_allclose(found.net_cost, [0, -30_000])
    assert found.infections_averted[1] < 0
    assert found.cost_per_infection_averted.isnull().all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (change(), "either a `factor` or a `value`"),
        (change(factor=2, value=1), "either a `factor` or a `value`"),
        (change("tua", factor=2), 'Did you mean "tau"'),
        (change("starting", factor=2), "cannot act on a flow"),
        (change("seeds", factor=2), "no flow depends on seeds"),
        (change("share", factor=3), "at 3, the flow from outside to S becomes negative"),
        (change(factor=2, coverage=0.5), "change has no `coverage`"),
        (change(factor=2, pays_for="beta"), "unknown flow or head count"),
        ({"kind": "condom", "factor": 2}, "condom has no `factor`"),
    ],
)
def test_a_mistake_is_refused_with_its_line(study, settings, message):
    with pytest.raises(InputError, match=rf"line \d+.*{message}"):
        study(model=CASCADE, interventions={"x": settings})


SUPPRESSION = """
    parameters: {{e: 0.9, target: 0.8}}
    compartments: {{{order}}}
    infected: [I, A]
    flows:
      - {{to: S, rate: 200}}
      - {{from: S, to: I, rate: 0.3 * S * (I + (1 - e) * A) / (S + I + A), kind: infection}}
      - {{from: I, to: A, rate: {starting}}}
      - {{from: I, rate: 0.12 * I}}
      - {{from: S, rate: 0.02 * S}}
      - {{from: A, rate: 0.02 * A}}
"""
ORDERS = [", ".join(order) for order in permutations(["S: 9000", "I: 900", "A: 100"])]


@pytest.mark.parametrize("order", ORDERS)
def test_a_threshold_stays_within_what_keeps_a_flow_forwards(swept, order):
    model = SUPPRESSION.format(order=order, starting="0.2 * I")
    result = swept(model=model, interventions={"more": change("e", value=[0.9, 1])}).squeeze()
    assert_allclose(result.threshold.sel(goal="r0_below_1"), 1 - (0.32 / 0.3 - 1) / 10, rtol=1e-5)


@pytest.mark.parametrize("order", ORDERS)
def test_a_net_flow_may_turn(swept, order):
    model = SUPPRESSION.format(order=order, starting="0.5 * (target * (I + A) - A)")
    result = swept(model=model, interventions={"cut": change("target", value=[0.1])}).squeeze()
    assert result.infections_averted < 0
