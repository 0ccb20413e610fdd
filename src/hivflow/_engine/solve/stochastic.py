"""Exact stochastic simulation (Gillespie 1977): each flow is an event that moves one person."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hivflow._engine.compile.native import compiled
from hivflow._engine.solve.kernels import events
from hivflow._engine.solve.parallel import in_ranges
from hivflow._engine.solve.schedule import schedule
from hivflow._engine.solve.status import Status
from hivflow._engine.solve.steps import gillespie
from hivflow._engine.solve.system import initial_state, output_expressions, readout
from hivflow._engine.solve.time.analysis import TimeAnalysis
from hivflow._engine.solve.time.stops import Stops
from hivflow._engine.solve.trajectories import Trajectories, refuse_oversize
from hivflow._errors import InputError
from hivflow._model.derivatives import tangent
from hivflow._model.expression import ONE, ZERO, Expr, evaluate_columns, substitute, symbol, symbols
from hivflow._model.meaning import structure
from hivflow._model.model import Model, draw_count
from hivflow._seeds import derive_seed
from hivflow._types import Draws, Floats, Integers

_LANES = 16
_RUNS_PER_TASK = 4 * _LANES


def simulate_events(
    model: Model,
    times: ArrayLike,
    parameters: Draws | None = None,
    outputs: Sequence[str] | None = None,
    *,
    runs: int,
    seed: int,
    start: float | None = None,
    threads: int = 1,
) -> Trajectories:
    """Outputs over (runs, times), from the initial state rounded to whole people.

    A run depends only on `seed` and its own number. A parameter may have a value for each run.
    """
    names = tuple(model.outputs if outputs is None else outputs)
    flow_names = {flow.name for flow in model.flows if flow.name}
    expressions = model.inline(output_expressions(model, names), keep=flow_names)
    if model.ages_by_cohort:
        raise InputError(
            f"{model.name}: a stochastic run has no memory of when people entered a band, so it "
            "cannot age them by cohort. Remove `cohorts` from `ageing`, or use `simulate`."
        )
    read = readout(model, expressions)
    read = replace(read, outputs=tuple(model.inline(read.outputs)))
    counters = [_count(model, integrand) for integrand in read.integrands.values()]
    drifts = list(dict.fromkeys(drift for _, drift in counters if drift is not ZERO))
    equations = (*model.rates, *drifts)

    values = model.resolve(parameters)
    if runs < 1 or draw_count(values) not in {1, runs}:
        raise InputError(
            f"runs: {runs} does not fit. Give 1 or more, and as many as any array has."
        )
    _refuse_shares(model, initial_state(model, values))
    plan = schedule(times, start, read.looks_ahead)
    size = len(model.compartments)
    refuse_oversize(runs * len(plan.times) * (size + len(equations) + len(names)))
    timing = Stops(equations, TimeAnalysis(model.compartments))
    # A run's numbers are the same in any lane, so a few runs need not pay for idle ones.
    lanes = _LANES if runs >= _LANES / 2 else 1
    event = compiled(*gillespie.event(model, drifts), lanes)
    seeds = np.random.SeedSequence(derive_seed(seed, "events")).generate_state(runs, np.uint64)
    initial, stops = (
        np.array(np.broadcast_to(rows, (runs, rows.shape[1])), order="C")
        for rows in (
            np.rint(initial_state(model, values)),
            timing.between(values, plan.start, plan.end),
        )
    )
    columns = evaluate_columns([symbol(name) for name in values], values, runs)
    paths = np.zeros((runs, len(plan.times), size + len(equations)))
    status = np.empty(runs, dtype=np.int64)

    def simulate(first: int, end: int, halt: Integers) -> None:
        part = slice(first, end)
        events.simulate(
            *(event.address, lanes, initial[part], columns[part], stops[part], seeds[part]),
            *(plan.start, plan.times, timing.longest_step(plan.end - plan.start) / 4),
            *(paths[part], status[part], halt),
        )

    in_ranges(simulate, runs, _RUNS_PER_TASK, threads, is_long=True)
    states = [paths[..., :size]]
    for weights, drift in counters:
        shares = [*weights, *(ONE if drift is other else ZERO for other in drifts)]
        states.append(paths[..., size:] @ evaluate_columns(shares, values, runs)[..., None])
    by_run = {name: column[:, None] for name, column in values.items()}
    results = read.along(np.concatenate(states, axis=-1), plan, by_run)
    results[:, status != Status.OK] = np.nan
    return Trajectories(plan.asked, dict(zip(names, results, strict=True)), status)


def _refuse_shares(model: Model, initial: Floats) -> None:
    cases = initial @ structure.mask(model, model.infected)
    rounded = np.rint(initial) @ structure.mask(model, model.infected)
    are_shares = initial.max() <= 1 and (initial % 1).any()
    if are_shares or (cases.any() and not rounded.any()):
        fault = "is in shares" if are_shares else "has less than one infected person"
        raise InputError(
            f"{model.name}: a stochastic run moves whole people, but the initial state {fault}. "
            "Give the compartments as numbers of people, with rates to match."
        )


def _count(model: Model, integrand: Expr) -> tuple[list[Expr], Expr]:
    """What each event adds to an integral, and what accrues between events.

    Named flows are counted event by event. Anything else is integrated over time.
    """
    names = {flow.name for flow in model.flows} & symbols(integrand)
    weight = {name: tangent([integrand], {name: ONE})[0] for name in names}
    if symbols(*weight.values()) <= model.parameters.keys():
        [drift] = substitute([integrand], dict.fromkeys(names, ZERO))
        return [weight.get(flow.name, ZERO) for flow in model.flows], drift
    return [ZERO] * len(model.flows), model.inline([integrand])[0]
