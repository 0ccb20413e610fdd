"""Models with dimensions: how cost grows with size, a solve beside the peers, and the long run."""

import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import peers
from measure import compile_afresh, cpu_seconds, hardware, print_table

from hivflow._engine import equilibria, solve
from hivflow._model.load import load_model

TIMES, GOAL = np.arange(51.0), 1e-4
VARIED = ["beta", "delta", "treatment"]
MODEL = """
dimensions:
  sex: [men, women]
  age: [15-19, 20-24, 25-34, 35-49, 50+]
  risk: RISKS
  stage: [early, chronic, late]
ageing: age
parameters:
  beta: 0.1
  delta: 0.4
  treatment: 0.05
  partners: {over: risk, value: PARTNERS}
  weight: {over: stage, value: [3, 1, 2]}
  advance: {over: stage, value: [2, 0.15, 0]}
  mu: MORTALITY
  mixing: (0.5 * same(age) + 0.1) * (1 - same(sex))
compartments:
  S: {over: [sex, age, risk], value: 10000}
  I: {over: [sex, age, risk, stage], value: 10}
  A: {over: [sex, age, risk], value: 10}
infected: [I, A]
definitions:
  N: S + sum(I, stage) + A
  risky: sum(partners * (sum(weight * I, stage) + 0.1 * A), risk) / sum(partners * N, risk)
flows:
  - {to: S, at: {age: 15-19}, rate: 1500}
  - {from: S, to: I, into: {stage: early}, kind: infection,
     per_person: "beta * partners * contacts(mixing, risky)"}
  - {from: I, along: stage, per_person: advance, kind: progression}
  - {from: I, at: {stage: late}, per_person: delta, kind: disease_death}
  - {from: I, to: A, per_person: treatment}
  - {from: [S, I, A], per_person: mu}
"""
MORTALITY = [0.002, 0.004, 0.006, 0.01, 0.04]


def written(folder, risks, mortality=f"{{over: age, value: {MORTALITY}}}"):
    """A model of 50 compartments for each level of risk."""
    text = MODEL.replace("RISKS", str([f"r{index}" for index in range(risks)]))
    text = text.replace("PARTNERS", str(np.linspace(1, 5, risks).tolist()))
    (path := Path(folder, "model.yaml")).write_text(text.replace("MORTALITY", mortality))
    return path


def rates(model, draws):
    centre = np.array([model.resolve()[name][0] for name in VARIED])
    return centre * np.random.default_rng(0).lognormal(0, 0.3, (draws, len(VARIED)))


def ours(model, values, rtol=1e-6):
    return solve(model, TIMES, dict(zip(VARIED, values.T, strict=True)), rtol=rtol)


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def growth(folder):
    for risks in (2, 5, 10, 20):
        path, models = written(folder, risks), []
        reading = cpu_seconds(lambda: models.append(load_model(path)))  # noqa: B023
        model, fresh = models[0], iter(models)
        compiling = cpu_seconds(lambda: solve(next(fresh), [0, 1]))  # noqa: B023
        solving = cpu_seconds(lambda m=model: ours(m, rates(m, 64))) / 64
        # Other values make other expressions, so nothing is in a cache.
        other = written(folder, risks, f"{{over: age, value: {MORTALITY[::-1]}}}")
        other.write_text(other.read_text().replace("S", "U").replace("I", "J"))
        memory = peak_megabytes(lambda p=other: solve(load_model(p), TIMES))
        flows = len(model.flows)
        each = (1e6 * reading, 1e6 * compiling, 1e9 * solving, 1e3 * memory)
        yield [len(model.compartments), flows, *(f"{cost / flows:,.1f}" for cost in each)]


def by_arrays(xp):
    """The model of 150 compartments as a modeller would write it with NumPy or JAX."""
    partners, weight, advance = np.linspace(1, 5, 3), np.array([3, 1, 2]), np.array([2, 0.15, 0])
    ageing = np.array([0.2, 0.2, 0.1, 1 / 15, 0])
    moves = np.diag(ageing[:-1], -1) - np.diag(ageing + MORTALITY)
    stages, mixing = np.diag(advance[:-1], 1) - np.diag(advance), 0.5 * np.eye(5) + 0.1
    first, last, young = np.eye(3)[0], np.eye(3)[2], 1500 * np.eye(5)[0][:, None]

    def slope(_, y, p):
        well, ill, treated = (
            y[:30].reshape(2, 5, 3),
            y[30:120].reshape(2, 5, 3, 3),
            y[120:].reshape(2, 5, 3),
        )
        risky = (
            (ill @ weight + 0.1 * treated) @ partners / ((well + ill.sum(3) + treated) @ partners)
        )
        new = p[0] * partners * (risky[::-1] @ mixing)[..., None] * well
        changes = (
            young - new + moves @ well,
            new[..., None] * first + ill @ stages - (p[1] * last + p[2]) * ill
            + xp.einsum("ab,sbrk->sark", moves, ill),
            p[2] * ill.sum(3) + moves @ treated,
        )  # fmt: skip
        return xp.concatenate([change.ravel() for change in changes])

    return slope


def beside_peers(folder):
    import jax.numpy as jnp

    model = load_model(written(folder, 3))
    values = rates(model, 1_024)
    truth = peers.scipy_solver(model, TIMES, VARIED, "DOP853", by_arrays(np))(values[:256], 1e-11)

    def own(values, rtol):
        return ours(model, values, rtol).outputs

    solvers = {
        "hivflow": (own, 1_024),
        "CyRK": (peers.cyrk_solver(model, TIMES, VARIED), 1_024),
        "diffrax, with arrays": (peers.diffrax_solver(model, TIMES, VARIED, by_arrays(jnp)), 256),
        "libroadrunner": (peers.roadrunner_solver(model, TIMES, VARIED), 32),
        "SciPy, with arrays": (peers.scipy_solver(model, TIMES, VARIED, slope=by_arrays(np)), 32),
    }
    first = None
    for name, (run, count) in solvers.items():
        for rtol in 10 ** np.arange(-4, -10.1, -0.5):
            found = run(values[:256], rtol)
            found = np.stack(list(found.values()), axis=-1) if isinstance(found, dict) else found
            if (error := np.abs(found / truth - 1).max()) < GOAL:
                break
        each = cpu_seconds(lambda: run(values[:count], rtol), 5) / count  # noqa: B023
        first = first or each
        yield [name, f"{rtol:.0e}", f"{error:.1e}", f"{each * 1e6:,.0f}", f"{each / first:.1f}"]


def long_run(folder):
    model = load_model(written(folder, 3))
    values = rates(model, 1_000)
    given = dict(zip(VARIED, values.T, strict=True))
    first = cpu_seconds(lambda: equilibria(model, given), 1)
    later, solving = (
        cpu_seconds(lambda: equilibria(model, given)),
        cpu_seconds(lambda: ours(model, values)),
    )
    settled = equilibria(model, given).ok.mean()
    yield [
        f"{settled:.0%}",
        *(f"{s:.2f}" for s in (solving, later, first)),
        f"{later / solving:.0f}",
        f"{first / solving:.0f}",
    ]


def table_lengths(folder):
    """The table's other times are outside the solve, which thus takes the same steps."""
    for count in (10, 1_000, 100_000):
        times = [*np.linspace(-1_000, -1, count - 2), 0, 50]
        Path(folder, "mu.csv").write_text(
            "time,value\n" + "".join(f"{t:.6f},{0.01 + t % 7 / 1e3:.6f}\n" for t in times)
        )
        model = load_model(written(folder, 1, "{table: mu.csv}"))
        yield [
            f"{count:,}",
            f"{cpu_seconds(lambda m=model: ours(m, rates(m, 2_048)), 5) / 2_048e-6:.1f}",
        ]


PARTS = {
    growth: [
        "Compartments",
        "Flows",
        "Reading, µs a flow",
        "Compiling, µs a flow",
        "A solve, ns a flow",
        "Python's memory, kB a flow",
    ],
    beside_peers: ["Solver", "rtol", "Error", "CPU µs a solve", "Times hivflow's"],
    long_run: [
        "Settled",
        "1,000 solves (s)",
        "R0 and endemic state (s)",
        "With compiling (s)",
        "Solves a draw",
        "With compiling",
    ],
    table_lengths: ["Times in the table", "CPU µs a solve"],
}


def main(chosen):
    print(f"Models with dimensions on {hardware()}\n")
    equilibria(sir := load_model("sir_births"))  # loads the kernels, which all models share
    solve(sir, [0, 1])
    with tempfile.TemporaryDirectory() as folder:
        for part, header in PARTS.items():
            if not chosen or part.__name__ in chosen:
                print_table(header, list(part(folder)))


if __name__ == "__main__":
    compile_afresh()
    main(sys.argv[1:])
