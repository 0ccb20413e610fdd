"""The long run and its threshold beside long SciPy runs, in seeded random models."""

import json
import os

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hivflow

SEEDS = range(int(os.environ.get("HIVFLOW_RANDOM_MODELS", 36)))
YEARS, STRETCH = 6_000, 100


def random_model(seed):
    """Open, closed or growing, with stages of which the last may absorb, and another disease."""
    random = np.random.default_rng(seed)
    demography = ("open", "closed", "growing")[seed % 3]
    absorbing = (None, "outside N", "in N")[seed // 3 % 3]
    other = (None, "coinfection", None, "strain")[seed // 9 % 4]

    def rate(low, high):
        return round(random.uniform(low, high), 3)

    stages = [f"I{index}" for index in range(random.integers(1, 4))]
    healthy = ["S", "V"][: random.integers(1, 3)]
    sick = {"coinfection": ["T", "J"], "strain": ["T"], None: []}[other]
    hiv = [*stages, *["J"] * ("J" in sick)]
    people = [*healthy, *stages, *sick]
    mixing = f"({' + '.join(people + ['A'] * (absorbing == 'in N'))})"
    if demography != "growing" and random.random() < 0.3:
        mixing = "1000"
    force = f"beta * ({' + '.join(f'{rate(0.3, 1.5)} * {name}' for name in hiv)}) / {mixing}"
    flows = [("S", "I0", f"{force} * S", "infection")]
    if "V" in healthy:  # those infected despite a vaccine skip to the last and longest stage
        flows += [("V", stages[-1], f"{rate(0.3, 1)} * {force} * V", "infection")]
        flows += [("S", "V", f"{rate(0.01, 0.1)} * S"), ("V", "S", f"{rate(0.02, 0.1)} * V")]
    for stage, later in zip(stages, [*stages[1:], None], strict=True):
        if later:
            flows.append((stage, later, f"{rate(0.2, 0.6)} * {stage}"))
        if random.random() < 0.5 or (demography == "closed" and not later):
            flows.append((stage, "S", f"{rate(0.1, 0.3)} * {stage}"))
    # In a closed model, the absorbing stage may be fed by the other disease alone, or not at all.
    feeds = (
        random.choice([stages[-1], "T" if other else ""]) if demography == "closed" else stages[-1]
    )
    if feeds and (absorbing or demography != "closed"):
        flows.append((str(feeds), absorbing and "A", f"{rate(0.05, 0.15)} * {feeds}"))
    if other:
        spread = f"{rate(0.2, 0.9)} * ({' + '.join(sick)}) / {mixing}"
        flows += [("S", "T", f"{spread} * S", "infection"), ("T", "S", f"{rate(0.2, 0.4)} * T")]
    if other == "coinfection":
        flows += [("T", "J", f"{rate(1, 2)} * {force} * T", "infection")]
        flows += [("I0", "J", f"{spread} * I0", "infection"), ("J", "I0", f"{rate(0.2, 0.4)} * J")]
    if demography != "closed":
        mu = rate(0.02, 0.04)
        flows += [(name, None, f"{mu} * {name}") for name in people]
        births = f"{rate(0.03, 0.07)} * ({' + '.join(people)}) + {random.choice([0, 0, 5])}"
        flows.append((None, "S", births if demography == "growing" else f"{1000 * mu}"))
    start = dict.fromkeys(people, 0) | {"S": 900, "I0": int(random.integers(1, 60))}
    start |= {"T": 30} if other else {}
    start |= {"A": int(random.choice([0, 100]))} if absorbing else {}
    infected = hiv + ["A"] * bool(absorbing and feeds != "T")
    return {
        "parameters": {"beta": rate(0.05, 0.6)},
        "compartments": start,
        **({"diseases": {"hiv": infected, "other": sick}} if other else {"infected": infected}),
        "flows": [
            {key: value for key, value in zip(("from", "to", "rate", "kind"), flow) if value}  # noqa: B905
            for flow in flows
        ],
        "observables": {
            "cases": " + ".join(hiv),
            "people": " + ".join(people),
            "prevalence": f"({' + '.join(hiv)}) / ({' + '.join(people)})",
        },
    }


def by_scipy(model, beta, start=None):
    """Every output after half of many centuries, and after all of them."""
    names = list(model["compartments"])
    rates = compile(", ".join(flow["rate"] for flow in model["flows"]), "rates", "eval")
    moves = np.array(
        [[(f.get("to") == n) - (f.get("from") == n) for f in model["flows"]] for n in names]
    )

    def known(state):
        return dict(zip(names, state.tolist(), strict=True), beta=beta)

    def change(_, state):
        return moves @ eval(rates, known(state))

    state, seen = np.array(list((start or model["compartments"]).values()), float), []
    for _ in range(YEARS // STRETCH):
        living, cases = (eval(model["observables"][n], known(state)) for n in ("people", "cases"))
        sizes = np.array([{"I": cases, "J": cases, "A": 1e3}.get(n[0], living) for n in names])
        run = solve_ivp(change, (0, STRETCH), state, "LSODA", rtol=1e-9, atol=1e-13 * sizes + 1e-60)
        state = run.y[:, -1].clip(min=0)
        seen.append(known(state))
        if living < 1e-30:
            break
    outputs = {name: name for name in names} | model["observables"]
    return [
        {name: eval(text, dict(at)) for name, text in outputs.items()}
        for at in (seen[len(seen) // 2], seen[-1])
    ]


def established(model, beta):
    """An epidemic in which transmission has been lowered to `beta` from three times that."""
    end = by_scipy(model, 3 * beta)[1]
    start = {name: end[name] for name in model["compartments"]}
    if any(not flow.get("from") and "*" in flow["rate"] for flow in model["flows"]):
        start = {name: 1e9 * size / end["people"] for name, size in start.items()}
    # Neither disease is lost, however rare the other has made it.
    least = 1e-6 * sum(size for name, size in start.items() if name != "A")
    return start | {name: start[name] + least for name in {"I0", "T"} & start.keys()}


@pytest.mark.parametrize("seed", SEEDS)
def test_the_long_run_and_the_threshold_are_those_of_long_runs(seed, write):
    model = random_model(seed)
    beta = model["parameters"]["beta"]
    found = hivflow.load_model(write("m.yaml", json.dumps(model))).analyze()
    assert found["long_run"] in {"endemic", "disease_free", "burnt_out", "outgrown"}
    halfway, end = by_scipy(model, beta)
    if found["bistable"] and end["prevalence"] < 1e-6:
        halfway, end = by_scipy(model, beta, established(model, beta))
    levels = found["endemic"] or (found["final_size"] or {"state": {}})["state"]
    if found["long_run"] == "outgrown":
        assert end["cases"] > 0.99 * halfway["cases"]
        assert end["prevalence"] < 0.5 * halfway["prevalence"]
        levels = {}
    for name, level in levels.items():
        if level is None:
            assert found["growth_rate"] > 0, name
        else:  # what is still on its way is allowed as much again as it has just moved
            slack = 2 * abs(end[name] - halfway[name]) + 1e-8
            assert end[name] == pytest.approx(level, rel=1e-5, abs=slack), name
    if end["prevalence"] > 1e-3 and end["prevalence"] > 0.99 * halfway["prevalence"]:
        assert "prevalence" in levels

    if (needed := found["elimination_r0"]) is None:
        # An epidemic that leaves a trace has no threshold. Two diseases may keep each other going.
        is_withheld = "J" in model["compartments"] and "are withheld" in " ".join(found["notes"])
        assert "A" in model["compartments"] or is_withheld
        return
    for factor in (0.93, 1.07):
        tried = factor * beta * needed / found["r0"]
        halfway, end = by_scipy(model, tried, established(model, tried))
        falls = [end[key] < max(0.5 * halfway[key], 1e-15) for key in ("cases", "prevalence")]
        assert all(falls) == (factor < 1), factor
