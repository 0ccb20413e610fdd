"""The CPU time of whole runs, beside that of an earlier commit.

`tutorial` and `papers` (the six studies of that commit) have the same inputs in both. `default`
runs each version's own config. Name some of them as arguments, since all take 30 minutes.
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

EARLIER = "315b98d"
CHECKOUT = Path(__file__).resolve().parents[1]


def default_inputs(version, folder):
    shutil.copy(version / "config.yaml", folder)
    shutil.copytree(version / "data", folder / "data")


def tutorial_inputs(version, folder):
    page = (version / "docs/tutorial.md").read_text()
    for name, content in re.findall(r"^## [^\n]*`(\S+)`\n.*?```\w+\n(.*?)```", page, re.M | re.S):
        (folder / name).write_text(content)


# How the inputs are written, whether each version has its own, the states of the kernel cache, and
# the fewest runs.
WORK = {
    "tutorial": (tutorial_inputs, False, ["cold", "warm"], 3),
    "papers": (default_inputs, False, ["cold"], 1),
    "default": (default_inputs, True, ["cold"], 1),
}


def seconds_of_a_run(version, inputs, kernels):
    """User and system time of the run and of all its jobs."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as empty:
        shutil.copytree(inputs, folder, dirs_exist_ok=True)
        places = {"PYTHONPATH": str(version / "src"), "HIVFLOW_CACHE": kernels or empty}
        command = sys.executable, "-m", "hivflow", "run", "--cores", 1
        usage = usage_of(*command, cwd=folder, env=os.environ | places)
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
    write_inputs, has_own, states, least = WORK[name]
    inputs = {version: Path(tempfile.mkdtemp(dir=scratch)) for version in versions}
    for version, folder in inputs.items():
        write_inputs(version if has_own else versions[0], folder)
    for state in states:
        caches = [tempfile.mkdtemp(dir=scratch) if state == "warm" else None for _ in versions]
        runs = [
            partial(seconds_of_a_run, version, inputs[version], cache)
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
