"""Populations that grow or shrink for ever have endemic shares, beside closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hivflow._dynamics.analysis import analyze
from hivflow._dynamics.bifurcation import bifurcation
from hivflow._engine import (
    LongRun,
    equilibria,
    initial_state,
    output_expressions,
    slopes,
    with_state,
)
from hivflow._model.expression import evaluate_columns
from hivflow._model.load import load_model
from hivflow._sensitivity.sobol import merge_sobol, sobol_chunk

# The share infected follows i' = (beta - delta) i (1 - i) - b i, whatever mu is.
GROWING = """
parameters: {beta: 0.3, b: 0.029, mu: 0.018, delta: 0.1}
compartments: {S: 990, I: 10}
infected: [I]
definitions: {N: S + I}
flows:
  - {to: S, rate: b * N}
  - {from: S, to: I, rate: beta * S * I / N, kind: infection}
  - {from: I, per_person: delta, kind: disease_death}
  - {from: [S, I], per_person: mu}
observables: {prevalence: I / N}
"""
WITH_MIGRANTS = GROWING.replace("b * N}", "b * N + 5}")


def share(beta, b=0.029, delta=0.1):
    return 1 - b / (beta - delta)


def test_shares_settle_and_have_elasticities_though_the_population_shrinks(declare):
    result = analyze(declare(GROWING), {})
    assert result["long_run"] == "endemic"
    assert result["endemic"] == {"S": 0, "I": 0, "prevalence": pytest.approx(0.855)}
    assert result["growth_rate"] == pytest.approx(0.029 - 0.018 - 0.1 * 0.855)
    odds = 0.145 / 0.855
    expected = {"beta": 1.5 * odds, "b": -odds, "mu": 0, "delta": -0.5 * odds}
    assert result["elasticities"]["endemic_prevalence"] == pytest.approx(expected, abs=1e-9)
    assert set(result["elasticities"]["endemic_I"].values()) == {None}


@pytest.mark.parametrize("text", [GROWING, WITH_MIGRANTS])
def test_cases_can_grow_while_prevalence_falls(declare, text):
    model = declare(text)
    result = analyze(model, {"beta": 0.125})
    assert (result["r0"], result["long_run"]) == (pytest.approx(0.125 / 0.118), "outgrown")
    assert "prevalence falls to 0" in " ".join(result["notes"])
    assert result["elimination_r0"] == 1
    assert result["prevalence_r0"] == pytest.approx(0.129 / 0.118)
    found = equilibria(model, {"beta": [0.1, 0.125, 0.131]})
    assert found.status.tolist() == [LongRun.DISEASE_FREE, LongRun.OUTGROWN, LongRun.ENDEMIC]
    assert found.eliminated.tolist() == [True, False, False]
    np.testing.assert_allclose(found.levels()["prevalence"], [0, 0, share(0.131)])
    np.testing.assert_array_equal(found.levels()["I"], [0, np.nan, np.nan])


def test_migrants_hold_up_a_population_that_infection_would_shrink(declare):
    def change(_, state):
        s, i = state
        new = 0.3 * s * i / (s + i)
        return [0.029 * (s + i) + 5 - new - 0.018 * s, new - 0.118 * i]

    end = solve_ivp(change, (0, 3000), [990, 10], "LSODA", rtol=1e-10, atol=1e-10).y[:, -1]
    found = equilibria(declare(WITH_MIGRANTS))
    np.testing.assert_allclose(found.state[0], end, rtol=1e-6)
    assert found.growth[0] == 0


def test_a_shrinking_population_can_keep_its_share_of_cases_below_r0_of_1(declare):
    result = analyze(declare(GROWING), {"b": 0.005, "beta": 0.11})
    assert (result["r0"] < 1, result["bistable"]) == (True, False)
    assert result["endemic"]["prevalence"] == pytest.approx(share(0.11, b=0.005))
    assert result["elimination_r0"] == pytest.approx(0.105 / 0.118)


@pytest.mark.parametrize(
    ("name", "values"), [("staged", {}), ("staged_two_sex", {"c_men": 9}), ("staged", {"c": 3})]
)
def test_cheungs_staged_models_have_the_shares_of_a_long_run(name, values):
    model = load_model(name).with_values(values)
    given = model.resolve()

    def at(expressions, shares):
        return evaluate_columns(expressions, with_state(model, given, shares[None]), 1)[0]

    def change(_, shares):
        net = at(slopes(model), shares)
        return net - shares * net.sum() / shares.sum()

    first = initial_state(model, given)[0]
    end = solve_ivp(change, (0, 2000), first, rtol=1e-9).y[:, -1]
    names = [key for key in model.observables if key.startswith("prevalence")]
    found = equilibria(model).levels(names)
    expected = at(model.inline(output_expressions(model, names)), end)
    assert [found[key][0] for key in names] == pytest.approx(expected, abs=1e-7)


def test_r0_is_for_the_age_structure_that_growth_leads_to(declare):
    model = declare("""
        parameters: {beta: 0.5}
        compartments: {Y: 10, S: 980, I: 10}
        infected: [I]
        flows:
          - {to: Y, rate: 0.06 * (S + I)}
          - {from: Y, to: S, per_person: 0.05}
          - {from: S, to: I, rate: beta * S * I / (Y + S + I), kind: infection}
          - {from: [Y, S, I], per_person: 0.01}
          - {from: I, to: S, per_person: 0.2}
    """)
    rates, modes = np.linalg.eig([[-0.06, 0.06], [0.05, -0.01]])
    young, adults = modes[:, rates.argmax()]
    assert analyze(model, {})["r0"] == pytest.approx(0.5 * adults / (young + adults) / 0.21)


def test_a_diagram_shows_the_share_infected_even_if_no_observable_does(declare):
    model = declare(GROWING.replace("observables: {prevalence: I / N}", ""))
    data = bifurcation(model, "beta", (0.05, 0.5))
    branch = data.isel(point=data["endemic"].values)
    assert data.attrs["shown"] == "infected_share"
    assert data["event_value"].values == pytest.approx([0.129])
    levels = branch["level"].sel(output="infected_share")
    np.testing.assert_allclose(levels, share(branch["value"]), atol=1e-8)


def test_a_sweep_has_thresholds_for_the_share(swept):
    betas, condom = np.array([0.2, 0.3]), {"coverage": [0, 0.5], "efficacy": 1}
    found = swept({"beta": betas}, model=GROWING, interventions={"condom": condom})
    betas, needed = found["beta"].values, found["threshold"].squeeze()
    halved = 0.1 + 0.029 / (1 - share(betas) / 2)
    for goal, beta in {
        "elimination": 0.118,
        "infected_share_to_0": 0.129,
        "halve_infected_share": halved,
    }.items():
        np.testing.assert_allclose(needed.sel(goal=goal), 1 - beta / betas, atol=2e-6)
    assert needed.sel(goal="halve_cases").isnull().all()


def test_sobol_indices_of_an_endemic_share(study):
    ranges = {"b": [0.02, 0.04], "mu": [0.01, 0.03]}
    made = study(GROWING, sensitivity={"ranges": ranges, "samples": 1024, "projected": []})
    found = merge_sobol(made, [sobol_chunk(made, 0)]).sel(output="endemic_prevalence")
    assert (found["status"], found["mean"]) == ("ok", pytest.approx(0.85, abs=1e-3))
    np.testing.assert_allclose(found["ST"].sel(parameter=["b", "mu"]), [1, 0], atol=0.02)
