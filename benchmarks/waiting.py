"""The CPU time of whole runs, beside that of the last release, on that release's inputs.

Name `tutorial`, `sobol` or `default` as arguments, since all together take 15 minutes.
The two versions run at the same time, on a core each.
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


RUN = "-m", "hivflow", "run", "--cores", 1
SOBOL = """
import hivflow, yaml
for name in yaml.safe_load(open("config.yaml"))["studies"]:
    hivflow.load_study("config.yaml", name).sobol()
"""
# How the inputs are written, Python's arguments, the states of the kernel cache, the fewest runs.
WORK = {
    "tutorial": (tutorial_inputs, RUN, ["cold", "warm"], 3),
    "sobol": (default_inputs, ("-c", SOBOL), ["cold"], 2),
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

    def repeat(one_run, own):
        try:
            while min(map(len, timings)) < least:
                own.append(one_run())
        finally:  # or after a failure the other would never stop
            own += [math.nan] * (least - len(own))

    with ThreadPoolExecutor(len(runs)) as pool:
        list(pool.map(repeat, runs, timings))
    return map(statistics.fmean, timings)


def compare(name, versions, scratch):
    write_inputs, arguments, states, least = WORK[name]
    write_inputs(versions[0], inputs := Path(tempfile.mkdtemp(dir=scratch)))
    for state in states:
        caches = [tempfile.mkdtemp(dir=scratch) if state == "warm" else None for _ in versions]
        runs = [
            partial(seconds_of_a_run, version, inputs, arguments, cache)
            for version, cache in zip(versions, caches, strict=True)
        ]
        if state == "warm":
            side_by_side(runs, 1)
        before, now = side_by_side(runs, least)
        yield [name, state, f"{before:.1f}", f"{now:.1f}", f"{now / before:.2f}"]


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
