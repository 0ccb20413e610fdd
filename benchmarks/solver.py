"""ODE solves per CPU second, beside the peers and at checked accuracy."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import peers
import xarray as xr
from measure import compile_afresh, cpu_seconds, hardware, print_table

import hivflow
from hivflow._model.load import load_model

TIMES = np.arange(51.0)
GOAL = 1e-4
CHECKED = 2_048  # the worst errors are at the switch, and a few hundred draws miss them
TOLERANCES = 10 ** np.arange(-4, -10.1, -0.5)
PEERS = {
    "CyRK": (peers.cyrk_solver, 10_240),
    "diffrax": (peers.diffrax_solver, 2_048),
    "libroadrunner": (peers.roadrunner_solver, 512),
    "SciPy solve_ivp": (peers.scipy_solver, 64),
}
TRUCKING = """
extends: trucking_switch
parameters: {initial_prevalence_<g>: 0.01}
"""
AGE_GROUPS = [f"a{i}" for i in range(25)]
FIFTY = f"""
groups: {AGE_GROUPS}
parameters:
  beta: 0.5
  mu: 0.02
  delta: 0.1
{"".join(f"  activity_{g}: {0.3 + 0.1 * i:.1f}{chr(10)}" for i, g in enumerate(AGE_GROUPS))}
compartments: {{S_<g>: 9900, I_<g>: 100}}
infected: [I_<g>]
definitions:
  N_<g>: S_<g> + I_<g>
  mixed: sum(activity_<h> * I_<h>) / sum(activity_<h> * N_<h>)
  force_<g>: beta * activity_<g> * (0.7 * mixed + 0.3 * I_<g> / N_<g>)
flows:
  - {{to: S_<g>, rate: 10000 * mu}}
  - {{from: S_<g>, to: I_<g>, rate: force_<g> * S_<g>, kind: infection}}
  - {{from: S_<g>, rate: mu * S_<g>}}
  - {{from: I_<g>, rate: (mu + delta) * I_<g>}}
"""
GROUP_RATES = [f"{r}_{g}" for r in ("beta", "mu", "delta") for g in ("drivers", "sex_workers")]
CASES = {
    "trucking_switch": (TRUCKING, GROUP_RATES, 100_000),
    "three_groups": (
        "extends: three_groups\nparameters: {b_11: 0.1, b_12: 0.2, b_22: 1, b_23: 1, b_33: 2}",
        ["b_11", "b_12", "b_22", "b_23", "b_33", "mu"],
        100_000,
    ),
    "50 compartments": (FIFTY, ["beta", "mu", "delta"], 10_240),
}


def compare(title, path, varied, draws):
    model, public = load_model(path), hivflow.load_model(path)
    centre = np.array([public.parameters[name] for name in varied])
    rates = centre * np.random.default_rng(0).lognormal(0, 0.3, (draws, len(varied)))
    truth = peers.scipy_solver(model, TIMES, varied, "DOP853")(rates[:CHECKED], 1e-12)

    def error(states):
        if isinstance(states, xr.Dataset):
            states = states.to_dataarray().transpose("draw", "time", ...).values
        return np.abs(states / truth - 1).max()

    def ours(rates, rtol=1e-6, threads=1):
        values = dict(zip(varied, rates.T, strict=True))
        return public.simulate(TIMES, values, public.compartments, rtol=rtol, threads=threads)

    def measure(name, solve, count, tolerances):
        """At the loosest of `tolerances` at which the solver meets the goal."""
        errors = ((rtol, error(solve(rates[:CHECKED], rtol))) for rtol in tolerances)
        rtol, reached = next(pair for pair in errors if pair[1] < GOAL)
        return name, rtol, reached, cpu_seconds(lambda: solve(rates[:count], rtol), 5) / count

    compiling = cpu_seconds(lambda: ours(rates[:1]), repeats=1)
    measured = [
        measure("hivflow", ours, draws, TOLERANCES),
        measure("hivflow, default rtol", ours, draws, [1e-6]),
    ]
    for name, (build, count) in PEERS.items():
        measured.append(measure(name, build(model, TIMES, varied), count, TOLERANCES))
    own = measured[0][-1]
    rows = [
        [title, name, f"{rtol:.0e}", f"{reached:.1e}", f"{each * 1e6:,.1f}", f"{each / own:,.1f}"]
        for name, rtol, reached, each in measured
    ]
    one, two = (
        cpu_seconds(lambda n=n: ours(rates, threads=n), 9, time.perf_counter) for n in (1, 2)
    )
    identical = ours(rates).identical(ours(rates, threads=2))
    return rows, [title, f"{compiling:.2f}", f"{one / two:.2f}", "yes" if identical else "NO"]


def main(chosen):
    print(f"ODE solves on {hardware()}\n")
    hivflow.load_model("sir").simulate([0, 1])  # loads the kernel, which all models share
    solves, scaling = [], []
    with tempfile.TemporaryDirectory() as folder:
        for title in chosen or CASES:
            text, varied, draws = CASES[title]
            path = Path(folder, "model.yaml")
            path.write_text(text)
            rows, row = compare(title, path, varied, draws)
            solves += rows
            scaling.append(row)
    print_table(["Model", "Solver", "rtol", "Error", "CPU µs a solve", "Times hivflow's"], solves)
    print_table(["Model", "Compiling (s)", "Two cores over one", "Identical"], scaling)


if __name__ == "__main__":
    compile_afresh()
    main(sys.argv[1:])
