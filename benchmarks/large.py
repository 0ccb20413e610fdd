"""Models of 1,000 to 10,000 compartments: what their gradients and their fits cost.

    python benchmarks/large.py [costs] [fit]

Each size runs in a process of its own, with a cold cache of models' code.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from measure import compile_afresh, cpu_seconds, hardware, print_table
from waiting import single_years_inputs

from hivflow._inference.fit import fit
from hivflow._inference.posterior import Posterior
from hivflow._inference.sampler.search import Starts
from hivflow._inference.sampler.target import Tally
from hivflow._study.load import load_config

DRAWS = 32


def study_of(copies, by_cohort):
    with tempfile.TemporaryDirectory() as folder:
        single_years_inputs(None, Path(folder), copies, by_cohort)
        return load_config(Path(folder, "config.yaml")).studies["adults"]


def megabytes():
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f}"


def costs(copies, by_cohort):
    """The gradient is on the coarsest grid that the sampler would take."""
    compile_afresh()
    began = time.process_time()
    posterior = Posterior(study := study_of(copies, by_cohort))
    seconds, points = (
        [time.process_time() - began],
        posterior.draw_prior(np.random.default_rng(0), DRAWS),
    )
    seconds.append(cpu_seconds(lambda: posterior.log_likelihood(points[:1]), 1))
    seconds.append(cpu_seconds(lambda: posterior.smooth(points[:1], 16), 1))
    steps = 1.4 * Starts.drawn(posterior, 0, Tally()).steps
    solve = cpu_seconds(lambda: posterior.log_likelihood(points)) / DRAWS
    gradient = cpu_seconds(lambda: posterior.smooth(points, steps)) / DRAWS
    return [
        *(f"{len(each):,}" for each in (study.model.compartments, study.model.flows)),
        "cohorts" if by_cohort else "a rate",
        *(f"{each:.1f}" for each in (*seconds, 1e3 * solve, gradient / solve)),
        megabytes(),
    ]


def whole_fit(copies, by_cohort):
    tree = fit(study := study_of(copies, by_cohort))
    size, is_converged = len(study.model.compartments), tree.attrs["converged"]
    row = [f"{size:,}", "cohorts" if by_cohort else "a rate", "yes" if is_converged else "no"]
    return [*row, f"{time.process_time():,.0f}", megabytes()]


COSTS = ["Compartments", "Flows", "Ageing by", "Reading, s", "Compiling the solver, s"]
COSTS += ["Compiling the gradient, s", "A solve, ms", "A gradient, in solves", "Peak MB"]
PARTS = {
    "costs": (costs, COSTS, [(1, False), (2, False), (5, False), (10, False), (2, True)]),
    "fit": (
        whole_fit,
        ["Compartments", "Ageing by", "Converged", "CPU s", "Peak MB"],
        [(10, False)],
    ),
}


def main(names):
    print(f"Large models on {hardware()}\n")
    for work, header, sizes in map(PARTS.get, names):
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            print_table(header, list(pool.map(work, *zip(*sizes, strict=True))))


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
