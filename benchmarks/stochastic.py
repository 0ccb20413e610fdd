"""Exact stochastic simulation of `trucking_sis`, beside libroadrunner's Gillespie integrator."""

from dataclasses import replace

import numpy as np
import roadrunner
from measure import cpu_seconds, hardware, print_table

import hivflow
from hivflow._describe.sbml import sbml
from hivflow._model.load import load_model

TIMES = np.arange(6.0)
RUNS, PEER_RUNS = 1_000, 50


def main():
    model = hivflow.load_model("trucking_sis")
    # Its Gillespie integrator takes no running totals, so it is spared counting the deaths.
    runner = roadrunner.RoadRunner(sbml(replace(load_model("trucking_sis"), observables={})))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False
    runner.integrator.seed = 1
    runner.timeCourseSelections = ["I"]
    results = {}

    def ours():
        results["hivflow"] = model.simulate_stochastic(TIMES, runs=RUNS, seed=1, threads=1)

    def peer():
        results["peer"] = []
        for _ in range(PEER_RUNS):
            runner.reset()
            results["peer"].append(runner.simulate(0, TIMES[-1], len(TIMES))[-1, 0])

    model.simulate_stochastic([0, 0.01], runs=1, seed=0)
    own, other = cpu_seconds(ours) / RUNS, cpu_seconds(peer) / PEER_RUNS
    infected, deaths = results["hivflow"].I, results["hivflow"].deaths[:, -1]
    events = float((infected[:, -1] - infected[:, 0] + 2 * deaths).mean())
    print(f"Stochastic runs of {events:,.0f} events on {hardware()}\n")
    print_table(
        [
            "Simulator",
            "Infected at 5 years",
            "CPU s for 1,000 runs",
            "Million events a second",
            "Times hivflow's",
        ],
        [
            [
                name,
                f"{np.mean(final):,.0f} ± {np.std(final) / np.sqrt(len(final)):.0f}",
                f"{1_000 * each:.1f}",
                f"{events / each / 1e6:.1f}",
                f"{each / own:.1f}",
            ]
            for name, final, each in [
                ("hivflow", infected[:, -1].values, own),
                ("libroadrunner", results["peer"], other),
            ]
        ],
    )


if __name__ == "__main__":
    main()
