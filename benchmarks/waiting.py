"""The CPU time of commands and whole runs, beside the last release, on that release's inputs.

Name some of `WORK` as arguments, since all together take half an hour. An argument that ends in
.PJNZ times the check of that file's folder. The two versions run at the same time, on a core each.
"""

import math
import os
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from measure import hardware, print_table, run, usage_of

EARLIER = "69cbd57"
CHECKOUT = Path(__file__).resolve().parents[1]


def default_inputs(version, folder):
    shutil.copy(version / "config.yaml", folder)
    shutil.copytree(version / "data", folder / "data")


def tutorial_inputs(version, folder):
    page = (version / "docs/tutorial.md").read_text()
    for name, content in re.findall(r"^## [^\n]*`(\S+)`\n.*?```\w+\n(.*?)```", page, re.M | re.S):
        (folder / name).write_text(content)


def spectrum_inputs(file, version, folder):
    environment = os.environ | {"PYTHONPATH": str(version / "src")}
    run(sys.executable, "-m", "hivflow", "init", folder, "--from", file, env=environment)


def single_years_inputs(_, folder, copies=1, by_cohort=False):
    """A study with 990 compartments in each copy: 66 ages, and seven stages treated or not."""
    text = SINGLE_YEARS.replace("AGES", str([*range(15, 80), "80+"]))
    text = text.replace("PLACES", str([f"p{index}" for index in range(copies)]))
    ageing = "{along: age, cohorts: true}" if by_cohort else "age"
    (folder / "model.yaml").write_text(text.replace("AGEING", ageing))
    (folder / "data.csv").write_text("time,observable,value,n\n2005,prevalence,0.15,2000\n")
    prior = "{beta: {dist: lognormal, median: 0.35, sigma: 0.5}}"
    study = f"{{model: model.yaml, data: data.csv, start: 1985, priors: {prior}}}"
    (folder / "config.yaml").write_text(f"studies: {{adults: {study}}}")


def preview_inputs(version, folder):
    """The last release has 990 compartments, and today's code has 1,980 and cohorts."""
    single_years_inputs(version, folder, *(2, True) * (version == CHECKOUT))


SINGLE_YEARS = """
dimensions:
  place: PLACES
  age: AGES
  stage: [s0, s1, s2, s3, s4, s5, s6]
ageing: AGEING
parameters: {beta: 0.35, advance: 0.5, uptake: 0.05, mu: 0.015}
compartments:
  S: {over: [place, age], value: 10000}
  I: {over: [place, age, stage], value: 5}
  A: {over: [place, age, stage], value: 0}
infected: [I, A]
treated: A
definitions:
  N: S + sum(I + A, stage)
  force: beta * (sum(I) + 0.1 * sum(A)) / sum(N)
flows:
  - {to: S, at: {age: 15}, rate: 12000}
  - {from: S, to: I, into: {stage: s0}, per_person: force, kind: infection}
  - {from: I, along: stage, per_person: advance, kind: progression}
  - {from: I, at: {stage: s6}, per_person: 0.6, kind: disease_death}
  - {from: I, to: A, per_person: uptake}
  - {from: [S, I, A], per_person: mu}
observables:
  prevalence: sum(I + A) / sum(N)
"""
RUN = "-m", "hivflow", "run", "--cores", 1
CHECK = "-m", "hivflow", "check"
EACH_STUDY = """
import hivflow, yaml
for name in yaml.safe_load(open("config.yaml"))["studies"]:
    hivflow.load_study("config.yaml", name).{}()
"""
SOLVES = """
import hivflow, numpy
model = hivflow.load_model("trucking_switch")
rates = model.parameters["beta_drivers"] * numpy.random.default_rng(0).lognormal(0, 0.3, {})
for _ in range({}):
    model.simulate(range(51), dict(beta_drivers=rates))
"""
# How the inputs are written, Python's arguments, the states of the kernel cache, the fewest runs.
WORK = {
    "check": (single_years_inputs, CHECK, ["cold"], 1),
    "preview": (preview_inputs, ("-m", "hivflow", "preview"), ["cold"], 1),
    "single_solves": (default_inputs, ("-c", SOLVES.format(1, 10_000)), ["warm"], 3),
    "solves": (default_inputs, ("-c", SOLVES.format(4_096, 500)), ["warm"], 3),
    "fits": (default_inputs, ("-c", EACH_STUDY.format("fit")), ["cold"], 1),
    "tutorial": (tutorial_inputs, RUN, ["cold", "warm"], 3),
    "sobol": (default_inputs, ("-c", EACH_STUDY.format("sobol")), ["cold"], 2),
    "default": (default_inputs, RUN, ["cold"], 1),
}


def seconds_of_a_run(version, inputs, arguments, kernels):
    """User and system time of the run and of all its jobs."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as empty:
        shutil.copytree(inputs, folder, dirs_exist_ok=True)
        places = {"PYTHONPATH": str(version / "src"), "HIVFLOW_CACHE": kernels or empty}
        usage = usage_of(sys.executable, *arguments, cwd=folder, env=os.environ | places)
    return usage.ru_utime + usage.ru_stime


def side_by_side(runs, least):
    """The mean of each. One that is done runs again, so that a slow spell falls on both."""
    timings = [[] for _ in runs]

    def repeat(one_run, seconds):
        try:
            while min(map(len, timings)) < least:
                seconds.append(one_run())
        finally:  # or after a failure the other would never stop
            seconds += [math.nan] * (least - len(seconds))

    with ThreadPoolExecutor(len(runs)) as pool:
        list(pool.map(repeat, runs, timings))
    return map(statistics.fmean, timings)


def compare(name, versions, scratch):
    from_file = partial(spectrum_inputs, Path(name).resolve()), CHECK, ["cold"], 1
    write_inputs, arguments, states, least = from_file if name.endswith(".PJNZ") else WORK[name]
    folders = [Path(tempfile.mkdtemp(dir=scratch)) for _ in versions]
    for version, folder in zip(versions, folders, strict=True):
        write_inputs(version if name == "preview" else versions[0], folder)
    for state in states:
        caches = [tempfile.mkdtemp(dir=scratch) if state == "warm" else None for _ in versions]
        runs = [
            partial(seconds_of_a_run, version, inputs, arguments, cache)
            for version, inputs, cache in zip(versions, folders, caches, strict=True)
        ]
        if state == "warm":
            side_by_side(runs, 1)
        before, now = side_by_side(runs, least)
        yield [Path(name).name, state, f"{before:.1f}", f"{now:.1f}", f"{now / before:.2f}"]


def main(names):
    print(f"User and system time of all processes, on {hardware()}\n")
    with tempfile.TemporaryDirectory() as folder:
        (earlier := Path(folder, "earlier")).mkdir()
        archive = subprocess.check_output(["git", "archive", EARLIER], cwd=CHECKOUT)
        subprocess.run(["tar", "x"], input=archive, cwd=earlier, check=True)
        run(sys.executable, "-m", "compileall", earlier / "src", CHECKOUT / "src")
        rows = [row for name in names for row in compare(name, (earlier, CHECKOUT), Path(folder))]
    print_table(["Workflow", "Kernel cache", f"CPU s at {EARLIER}", "CPU s now", "Ratio"], rows)


if __name__ == "__main__":
    main(sys.argv[1:] or WORK)
