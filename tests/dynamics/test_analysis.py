import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import lambertw

from hivflow import InputError
from hivflow._dynamics.analysis import analyze
from hivflow._engine.longrun.equilibrium import equilibria
from hivflow._errors import Place
from hivflow._model.expression import evaluate
from hivflow._model.load import load_model
from hivflow._model.parser import parse


def of(name, **values):
    return analyze(load_model(name), values)


def eigenvalues(equilibrium):
    return [complex(value["real"], value["imaginary"]) for value in equilibrium["eigenvalues"]]


def kinds(result):
    return [(each["kind"], each["stability"]) for each in result["equilibria"]]


def test_one_group_has_the_textbook_equilibria_and_eigenvalues():
    result = of(
        "one_group", b=0.3, removal=0.1, mu=0.02, entrants=20, population=1000, initial_infected=1
    )
    assert result["r0"] == pytest.approx(3)
    assert (result["endemic"]["S"], result["endemic"]["I"]) == pytest.approx((1000 / 3, 400 / 3))
    assert kinds(result) == [("disease_free", "unstable"), ("endemic", "stable")]
    clear, endemic = map(eigenvalues, result["equilibria"])
    assert clear == pytest.approx([0.2, -0.02])
    assert endemic == pytest.approx(list(np.roots([1, 0.02 * 3, 0.02 * 0.1 * 2])))
    assert result["elasticities"]["r0"]["removal"] == pytest.approx(-1)
    assert result["elasticities"]["endemic_I"]["b"] == pytest.approx(1 / (3 - 1))
    assert (result["bifurcation"], result["elimination_r0"], result["notes"]) == ("forward", 1, [])


@pytest.mark.parametrize("r0", [1 + 1e-6, 1.01, 5, 5000])
def test_a_closed_population_is_stable_despite_its_zero_eigenvalue(r0):
    result = of("trucking_sis", beta=r0, delta=1)
    assert result["endemic"]["prevalence"] == pytest.approx(1 - 1 / r0, rel=1e-6)
    assert kinds(result) == [("disease_free", "unstable"), ("endemic", "stable")]
    assert eigenvalues(result["equilibria"][1]) == pytest.approx([0, 1 - r0], rel=1e-5)


@pytest.mark.parametrize(("r0", "stability"), [(1 - 1e-6, "stable"), (1, "neutral")])
def test_there_is_no_endemic_state_up_to_the_threshold(r0, stability):
    result = of("trucking_sis", beta=r0, delta=1)
    assert (result["endemic"], kinds(result)) == (None, [("disease_free", stability)])
    assert list(result["elasticities"]) == ["r0"]


def test_r0_above_100_gives_the_closed_form():
    result = of("transactional", beta_drivers=3.12, beta_sex_workers=124.8)
    product, exits = 3.12 * 124.8, 0.15 * 0.1576
    level = result["endemic"]
    assert result["r0"] == pytest.approx(np.sqrt(product / exits))
    assert level["I_drivers"] / (level["S_drivers"] + level["I_drivers"]) == pytest.approx(
        (product - exits) / (124.8 * (0.15 + 3.12))
    )


def test_an_equilibrium_on_a_kink_gets_the_eigenvalues_of_its_less_stable_side():
    pool = of("trucking_switch")["endemic"]["pool_needed"]
    on, *sides = (of("trucking_switch", pool_drivers=pool * k) for k in (1, 0.9999, 1.0001))
    assert [result["equilibria"][1]["on_kink"] for result in (on, *sides)] == [True, False, False]
    slowest = [eigenvalues(result["equilibria"][1])[0].real for result in (on, *sides)]
    assert slowest[0] == pytest.approx(max(slowest[1:]))
    assert slowest[1] != pytest.approx(slowest[2])


@pytest.mark.parametrize("r0", [0.5, 1.2, 5])
def test_the_final_size_is_that_of_kermack_and_mckendrick(r0):
    result = of("sir", b=r0)
    escaped = -lambertw(-r0 * 0.995 * np.exp(-r0)).real / r0
    assert result["endemic"] is None
    assert result["final_size"]["share"] == pytest.approx(1 - escaped, rel=1e-6)
    assert result["final_size"]["infections"] == pytest.approx(995 - 1000 * escaped, rel=1e-6)
    assert result["final_size"]["state"]["S"] == pytest.approx(1000 * escaped, rel=1e-6)


def test_the_parts_of_r0_are_mbares_two_terms():
    mu, aids = 0.02, 1.01 * 1.2 / 0.353
    after_quitting = (0.01 + 0.06 * aids) / 0.08
    drivers = 0.4 * mu / 0.32
    parts = of("occupational")["r0_parts"]
    assert parts["drivers"]["part"] == pytest.approx(
        0.4 * drivers * (1 + 2.6 * aids + 0.5 * after_quitting) / 3.12
    )
    assert parts["others"]["part"] == pytest.approx(0.4 * 0.01 * (1 - drivers) * after_quitting)


def test_groups_that_only_infect_each_other_share_r0_and_sustain_nothing_alone():
    result = of("trucking_switch")
    for part in result["r0_parts"].values():
        assert (part["part"], part["alone"]) == (pytest.approx(result["r0"] / 2), 0)


@pytest.mark.parametrize(
    "name",
    [
        "trucking_saturation",
        "trucking_sis",
        "occupational",
        "two_groups",
        "imperfect_vaccine",
        "sir",
        "staged_two_sex",
        "cure",
        "age_groups",
    ],
)
def test_the_formula_gives_r0_at_other_values_too(name):
    model, random = load_model(name), np.random.default_rng(2)
    formula = parse(of(name)["r0_formula"]["text"], Place(name))
    rates = {key: p for key, p in model.resolve().items() if not key.startswith("birth")}
    found = equilibria(model, {key: v * random.uniform(0.8, 1, 5) for key, v in rates.items()})
    clear = dict(zip(model.compartments, found.disease_free.state.T, strict=True))
    assert evaluate([formula], {**found.values, **clear})[0] == pytest.approx(found.r0)


def test_a_large_model_gets_numbers_but_no_formula(write):
    groups = [f"g{index}" for index in range(70)]
    text = f"""
        groups: {groups}
        compartments: {{S_<g>: 99, I_<g>: 1}}
        infected: [I_<g>]
        flows:
          - {{from: S_<g>, to: I_<g>, rate: 3 * S_<g> * I_<g> / 100, kind: infection}}
          - {{from: I_<g>, to: S_<g>, rate: I_<g>}}
    """
    result = of(write("m.yaml", text))
    assert (result["r0"], result["r0_formula"]) == (pytest.approx(3), None)
    assert kinds(result) == [("disease_free", "unstable"), ("endemic", "stable")]
    assert result["elimination_r0"] is None
    assert "there may be more" in " ".join(result["notes"])


def force_of_infection_gap(force, beta):
    """Zero at an endemic state of `imperfect_vaccine`."""
    v = 0.8 / (0.12 + 0.9 * force)
    x = (0.2 + 0.1 * v) / (0.02 + force)
    y, w = force * x / 0.92, 0.9 * force * v / 0.155
    return beta * (y + 1.7 * w) / (x + v + y + w) - force


def test_a_bistable_model_shows_all_three_equilibria_and_denies_elimination(cli):
    result = of("imperfect_vaccine")
    assert result["r0"] < 1
    assert (result["bistable"], result["bifurcation"]) == (True, "backward")
    assert kinds(result) == [
        ("disease_free", "stable"),
        ("endemic", "stable"),
        ("endemic", "unstable"),
    ]
    for equilibrium, bracket in zip(result["equilibria"][1:], [(0.1, 1), (1e-6, 0.1)], strict=True):
        force = brentq(force_of_infection_gap, *bracket, args=(0.35,))
        assert equilibrium["state"]["V"] == pytest.approx(1600 / (0.12 + 0.9 * force))
    assert "R0 is below 1, yet infection persists" in cli("analyze", "imperfect_vaccine").stdout


@pytest.mark.parametrize("beta", [0.2, 0.6])
def test_a_backward_bifurcation_is_named_outside_the_bistable_range_too(beta):
    result = of("imperfect_vaccine", beta=beta)
    assert not result["bistable"]
    assert result["elimination_r0"] == pytest.approx(0.2657 / 0.4428, rel=1e-3)
    assert "need not end an established epidemic" in result["notes"][0]


@pytest.mark.parametrize(
    ("name", "values", "note"),
    [
        ("staged", {}, "shrinks for ever"),
        ("trucking_sis", {"delta": 0}, "R0 is infinite"),
        ("sir_births", {"birth_rate": 0.3}, "no steady size"),
        ("care_cascade", {}, "arrive from outside"),
    ],
)
def test_an_unusual_case_is_valid_json_with_a_note(name, values, note):
    assert note in " ".join(json.loads(json.dumps(of(name, **values), allow_nan=False))["notes"])


def test_a_model_without_infected_has_a_steady_state_and_no_r0(write, cli):
    flows = "[{to: N, rate: 6}, {from: N, rate: k * N}]"
    path = write("m.yaml", f"{{parameters: {{k: 2}}, compartments: {{N: 1}}, flows: {flows}}}")
    result = of(path)
    assert (result["r0"], result["endemic"]) == (None, {"N": pytest.approx(3)})
    assert result["elasticities"] == {"endemic_N": {"k": pytest.approx(-1)}}
    assert "has no R0" in cli("analyze", path).stdout


@pytest.mark.parametrize("values", [{"b": -1}, {"b": [1, 2]}, {"bb": 1}, {"b": np.nan}])
def test_unusable_values_are_refused(values):
    with pytest.raises(InputError):
        of("sir", **values)


def test_the_command_starts_without_xarray_or_matplotlib():
    script = (
        "import sys; from hivflow._cli import main;"
        "main(['analyze', 'one_group'], standalone_mode=False);"
        "print({'xarray', 'matplotlib', 'pandas'} & set(sys.modules))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert printed.stdout.endswith("set()\n")
