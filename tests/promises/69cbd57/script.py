"""A program against the interface of this release. `printed.json` is what it printed then."""

import json
import warnings

import pandas as pd

import hivflow

warnings.simplefilter("ignore", hivflow.HivflowWarning)
model = hivflow.load_model("model.yaml")
values = {"risk": {"men": 0.6, "women": 1.1}, "mu[25+]": 0.025}
course = model.simulate([2000, 2010, 2020], values, ["I", "prevalence[women, 15-24]"], rtol=1e-9)
analysis = model.analyze({"beta": 0.6}, time=2010)
stored = hivflow.load_study("config.yaml", name="town")
posterior = "results/town/posterior.nc"
indicators = stored.indicators(posterior)
rows = pd.DataFrame(
    {"time": [2003, 2008], "observable": "prevalence", "value": [0.1, 0.3], "n": 300}
)
study = hivflow.Study(
    model=model,
    data=rows,
    name="own",
    seed=2,
    start=2000,
    priors={"beta": {"dist": "lognormal", "median": 0.5, "sigma": 0.5}},
    interventions={"prep": {"coverage": [0, 0.5]}},
)
best = study.preview()
found = {
    "names": [model.dimensions, model.compartments, model.observables, model.parameters],
    "studies": [repr(stored), stored.name, stored.interventions, repr(study.model)],
    "infected": course.I.sel(sex="women").round(3).values.tolist(),
    "prevalence": course["prevalence[women, 15-24]"].round(6).values.tolist(),
    "r0": round(analysis["r0"], 4),
    "endemic": round(analysis["endemic"]["prevalence"], 6),
    "best": best["estimate"].sel(quantity="beta", statistic="best").round(3).item(),
    "indicator": indicators["prevalence"].sel(year=2008, sex="women", age="all")[0].round(4).item(),
    "bundled": round(hivflow.load_model("south_africa").analyze(time=2025)["r0"], 6),
}
keys = {
    "analyze": analysis,
    "preview": best.variables,
    "indicators": indicators.variables,
    "check_against": stored.check_against(posterior).variables,
    "attribution": stored.attribution(posterior).variables,
    "dynamics": stored.dynamics(posterior).children,
    "changes": stored.changes(posterior, earlier=posterior).children,
}
print(json.dumps({"found": found, "keys": {name: sorted(each) for name, each in keys.items()}}))
