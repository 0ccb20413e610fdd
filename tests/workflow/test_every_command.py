"""Every command, as a command, on every bundled model and on a stratified one."""

import html
import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import hivflow
from hivflow._dynamics.bifurcation import telling_parameter
from hivflow._engine import frozen
from hivflow._model.load import bundled_models, load_model

STRATIFIED = """
dimensions: {sex: [men, women], age: [15-24, 25+]}
ageing: age
parameters:
  beta: {over: sex, value: [0.3, 0.5], lower: 0}
  mu: 0.02
compartments: {S: {over: [sex, age], value: 990}, I: {over: [sex, age], value: 10}}
infected: [I]
flows:
  - {to: S, at: {age: 15-24}, rate: 40}
  - {from: S, to: I, per_person: beta * sum(I) / sum(S + I), kind: infection}
  - {from: I, per_person: 0.1, kind: disease_death}
  - {from: [S, I], per_person: mu}
observables: {prevalence: sum(I) / sum(S + I)}
"""
STARTS = {"national": 1980.5, "netherlands": 1996, "south_africa": 1985, "care_cascade": 2015}
FAULTS = re.compile(r"Traceback|RuntimeWarning|encountered in|\b(nan|inf)\b(?![,_])", re.IGNORECASE)


def prose(page):
    text = re.sub(r"<(script|style|svg)\b.*?</\1>", " ", page, flags=re.DOTALL)
    return html.unescape(re.sub(r"<[^>]*>", " ", text))


@pytest.mark.system
def test_no_command_gives_a_traceback_a_numpy_warning_or_nan(tmp_path):
    def command(*words, refusal=None):
        words = [sys.executable, "-m", "hivflow", *map(str, words)]
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
        said = f"{words[3:]}: {done.stdout}{done.stderr}"
        is_refused = done.returncode == 1 and refusal and refusal in done.stderr
        return [said] if (done.returncode and not is_refused) or FAULTS.search(said) else []

    def study_of(model):
        """One made-up row, at the model's own value, and a prior on a rate of transmission."""
        name, start = model.removesuffix(".yaml"), STARTS.get(model, 0)
        declared = load_model(model, tmp_path)
        public = hivflow.Model(declared)
        parameter = telling_parameter(frozen(declared, start + 5))
        output = next(name for name in declared.observables if "[" not in name)
        value = public.simulate([start, start + 5], outputs=[output])[output].values[0, -1]
        row = f"time,observable,value,sd\n{start + 5},{output},{value},{0.02 * value}\n"
        (tmp_path / f"{name}.csv").write_text(row)
        usual = public.parameters[parameter]
        prior = {"dist": "uniform", "lower": 0.9 * usual, "upper": usual}
        return {
            "model": model,
            "data": f"{name}.csv",
            "start": start,
            "horizon": 5,
            "draws": 10,
            "priors": {parameter: prior},
            "sampler": {"target_ess": 400},
            "sensitivity": {"samples": 256},
            "interventions": {"condom": {"coverage": [0, 0.5], "efficacy": 0.8}},
        }

    def on_model(name):
        study = studies[name]
        model, start, [parameter] = study["model"], study["start"], study["priors"]
        times = f"{start}:{start + 2}:1"
        files = ["--diagram", f"{name}.png", "--sbml", f"{name}.xml"]
        further = ["--bifurcation", parameter, "--phase-portrait", "--convergence"]
        further += ["--switch-times", times, "--r-over-time", times, "--out", f"{name}_figures"]
        return [
            *command("models", model),
            *command("models", model, *files),
            *command("analyze", model, "--time", start + 5, *further),
            *command("simulate", model, "--times", times),
            *command("simulate", model, "--times", times, "--stochastic", refusal="whole people"),
            *command("preview", name),
        ]

    (tmp_path / "strata.yaml").write_text(STRATIFIED)
    studies = {m.removesuffix(".yaml"): study_of(m) for m in [*bundled_models(), "strata.yaml"]}
    (tmp_path / "config.yaml").write_text(json.dumps({"studies": studies}))
    with ThreadPoolExecutor(2) as pool:
        faults = [said for own in pool.map(on_model, studies) for said in own]
    for words in (
        ["models"],
        ["schema", "model"],
        ["init", "example", "--example", "clinic"],
        ["data", "strata.csv"],
        ["import", "strata.csv"],
        ["check"],
        ["run", "--keep-going"],
    ):
        faults += command(*words)
    logs = (path.read_text() for path in (tmp_path / "results/logs").rglob("*.log"))
    faults += filter(FAULTS.search, logs)
    assert not faults, "\n\n".join(faults)
    report = prose((tmp_path / "results/report.html").read_text())
    assert not [report[m.start() - 80 : m.end() + 40] for m in FAULTS.finditer(report)]
