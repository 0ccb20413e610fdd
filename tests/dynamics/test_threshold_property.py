"""R0 > 1 exactly when the disease-free state is unstable, over seeded random values and models."""

import json

import numpy as np
import pytest

from hivflow._dynamics.analysis import analyze
from hivflow._dynamics.variants import BOOST, with_boost
from hivflow._engine import equilibria, r0
from hivflow._engine.solve.system import frozen, slopes, with_state
from hivflow._model.expression import evaluate_columns
from hivflow._model.load import bundled_models, load_model
from hivflow._model.meaning import structure
from hivflow._seeds import generator

DRAWS = 100


def growth_by_differences(model, values, state):
    """From the whole system's slopes, so without the split into F and V that R0 rests on."""

    def change(at):
        return evaluate_columns(slopes(model), with_state(model, values, at), len(at))

    steps = 1e-10 * state.sum(axis=1, keepdims=True)
    columns = [
        (change(state + steps * unit) - change(state)) / steps for unit in np.eye(state.shape[1])
    ]
    infected = structure.mask(model, model.infected)
    jacobians = np.stack(columns, axis=-1)[:, infected][:, :, infected]
    return np.linalg.eigvals(jacobians).real.max(axis=1)


# A kept share has no slope where nobody is infected, so `national` is tested by its course.
@pytest.mark.parametrize("name", [name for name in bundled_models() if name != "national"])
def test_r0_is_the_threshold_of_a_bundled_model(name):
    model, random = with_boost(frozen(load_model(name), 0.0)), generator(1, name)
    defaults = model.resolve()
    rates = [
        key for key, p in model.parameters.items() if p.unit == "1/year" and key != "birth_rate"
    ]
    values = {key: defaults[key] * random.lognormal(0, 0.7, DRAWS) for key in rates}
    distance = random.choice([-1, 1], DRAWS) * 10 ** random.uniform(-3, 0.5, DRAWS)
    values = model.resolve({**values, BOOST: np.exp(distance) / r0(model, values)})
    growth = growth_by_differences(
        model, values, equilibria(model, values, checked=0).disease_free.state
    )
    above = r0(model, values) > 1
    assert 0 < above.sum() < DRAWS
    np.testing.assert_array_equal(growth > 0, above)


def random_model(random):
    """Groups with stages, random contacts, and random moves among the infected."""
    groups, stages = range(random.integers(1, 4)), range(random.integers(1, 3))
    infected = [f"I{g}{s}" for g in groups for s in stages]
    compartments = {f"S{g}": 100 for g in groups} | dict.fromkeys(infected, 1)
    everybody, scale = " + ".join(compartments), random.lognormal(-1, 1) / len(stages)
    flows = [
        {"from": name, "rate": f"{random.uniform(0.05, 0.5)} * {name}"} for name in compartments
    ]
    for g in groups:
        force = " + ".join(f"{scale * random.exponential()} * {name}" for name in infected)
        rate = f"S{g} * ({force}) / ({everybody})"
        flows.append({"from": f"S{g}", "to": f"I{g}0", "rate": rate, "kind": "infection"})
        flows.append({"to": f"S{g}", "rate": random.uniform(1, 50)})
    for source in infected:
        for target in compartments:
            if target != source and random.random() < 0.3:
                flows.append({"from": source, "to": target, "rate": f"0.1 * {source}"})
    return json.dumps({"compartments": compartments, "infected": infected, "flows": flows})


def test_analyze_agrees_with_itself_on_random_models(write):
    sides = set()
    for seed in range(20):
        result = analyze(load_model(write("m.yaml", random_model(generator(seed, "model")))), {})
        above = result["r0"] > 1
        assert result["equilibria"][0]["stability"] == ("unstable" if above else "stable"), seed
        assert (result["endemic"] is not None) == (above or result["bistable"]), seed
        assert sum(p["part"] for p in result["r0_parts"].values()) == pytest.approx(result["r0"])
        sides.add(above)
    assert sides == {True, False}
