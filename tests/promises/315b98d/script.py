"""A program against the interface of this release. `printed.json` is what it printed then."""

import json
import warnings

import hivflow

model = hivflow.load_model("model.yaml")
times = [0, 10, 40]
draws = model.simulate(times, {"beta": [0.3, 0.6]}, ["prevalence"], start=0, rtol=1e-9, threads=1)
runs = model.simulate_stochastic(times, {"beta": 0.3}, ["I"], runs=5, seed=1, start=0, threads=1)
analysis = model.analyze({"beta": 0.6}, time=0)
branch = model.bifurcation("beta", between=(0.05, 1), parameters={"mu": 0.025}, time=0)
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", hivflow.HivflowWarning)
    failed = model.simulate(times, {"beta": float("nan")})
try:
    model.simulate(times, {"betta": 1})
except hivflow.InputError as error:
    refusal = str(error)
found = {
    "names": [model.name, model.compartments, model.observables, model.parameters],
    "prevalence": draws.prevalence.round(7).values.tolist(),
    "runs": [runs.I.values.tolist(), runs.extinction_probability.values.tolist()],
    "r0": round(analysis["r0"], 9),
    "r_over_time": model.r_over_time(times).r.round(4).values.tolist(),
    "failure": [failed.status.values.tolist(), len(caught), refusal],
    "bundled": round(hivflow.load_model("trucking_switch").analyze()["r0"], 9),
}
keys = {
    "analyze": analysis,
    "bifurcation": branch.variables,
    "phase_portrait": model.phase_portrait(["S", "I"]).variables,
    "convergence": model.convergence(starts=4, seed=1).variables,
    "switch_times": model.switch_times(times).variables,
}
print(json.dumps({"found": found, "keys": {name: sorted(each) for name, each in keys.items()}}))
