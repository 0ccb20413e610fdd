"""Stiff models beside libroadrunner, at equal error, and both at hivflow's default tolerance."""

import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import peers
from measure import cpu_seconds, hardware, print_table

from hivflow._engine import RTOL, solve
from hivflow._model.load import load_model

GOAL = 1e-4  # of each compartment's greatest value
ROBERTSON = """
    parameters: {slow: 0.04, fast: 3e7, middle: 1e4}
    compartments: {A: 1, B: 0, C: 0}
    flows:
      - {from: A, to: B, rate: slow * A}
      - {from: B, to: C, rate: fast * B^2}
      - {from: B, to: A, rate: middle * B * C}
"""
# Target cells, bound cells, infected cells and virions in a microlitre. The values are assumed.
WITHIN_HOST = """
    time_unit: day
    parameters: {binding: 1, release: 1e5, entry: 3}
    compartments: {T: 1000, B: 0, I: 0, V: 0.001}
    flows:
      - {to: T, rate: 10}
      - {from: T, rate: 0.01 * T}
      - {from: T, to: B, rate: binding * T * V}
      - {from: V, rate: binding * T * V}
      - {from: B, to: T, rate: release * B}
      - {to: V, rate: release * B + 900 * I}
      - {from: B, to: I, rate: entry * B}
      - {from: I, rate: 0.7 * I}
      - {from: V, rate: 13 * V}
"""
MODELS = {
    "Robertson": (ROBERTSON, np.linspace(0, 400, 41)),
    "HIV within a host": (WITHIN_HOST, np.linspace(0, 200, 51)),
    "With slower binding": (
        WITHIN_HOST.replace("binding: 1, release: 1e5", "binding: 0.05, release: 5e3"),
        np.linspace(0, 200, 51),
    ),
}


def compare(name, model, times, tolerances):
    varied = list(model.parameters)
    centre = np.array([model.resolve()[each][0] for each in varied])
    rates = centre * np.random.default_rng(0).lognormal(0, 0.2, (4_096, len(varied)))

    def ours(rates, rtol):
        given = dict(zip(varied, rates.T, strict=True))
        return np.stack([*solve(model, times, given, rtol=rtol).outputs.values()], axis=-1)

    theirs = peers.roadrunner_solver(model, times, varied)
    by_radau = peers.scipy_solver(model, times, varied, "Radau")
    truth, first = by_radau(rates[:16], 1e-10), None
    for solver, run, count in (("hivflow", ours, 4_096), ("libroadrunner", theirs, 256)):
        for rtol in tolerances:
            with suppress(RuntimeError):  # CVODE gives up at a loose tolerance
                errors = np.abs(run(rates[:16], rtol) - truth) / truth.max(axis=1, keepdims=True)
                if errors.max() < GOAL:
                    run(rates[:count], rtol)
                    break
        each = cpu_seconds(lambda: run(rates[:count], rtol), 5) / count  # noqa: B023
        first = first or each
        yield [
            name,
            solver,
            f"{rtol:.0e}",
            f"{errors.max():.1e}",
            f"{each * 1e6:,.0f}",
            f"{each / first:.1f}",
        ]


def main():
    print(f"Stiff models on {hardware()}\n")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (text, times) in MODELS.items():
            (path := Path(folder, "model.yaml")).write_text(text)
            for tolerances in (10 ** np.arange(-3, -10.1, -0.5), [RTOL]):
                rows += compare(name, load_model(path), times, tolerances)
    print_table(["Model", "Solver", "rtol", "Error", "CPU µs a solve", "Times hivflow's"], rows)


if __name__ == "__main__":
    main()
