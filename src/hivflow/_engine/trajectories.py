"""Trajectories of a model's ODEs for many draws."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from hivflow import _limits
from hivflow._engine import dormand_prince, rosenbrock, stepping
from hivflow._engine.backflow import least_rate, least_rate_beyond_error
from hivflow._engine.elimination import TooDenseError
from hivflow._engine.hoisting import hoisted
from hivflow._engine.kernels import ode
from hivflow._engine.native import Native, compiled, compiled_program
from hivflow._engine.parallel import in_ranges
from hivflow._engine.status import Status
from hivflow._engine.stops import TimeDependence, schedule, time_dependence
from hivflow._engine.system import (
    Readout,
    initial_state,
    output_expressions,
    readout,
    slopes,
)
from hivflow._engine.troughs import troughs
from hivflow._errors import InputError
from hivflow._model.bounds import out_of_bounds
from hivflow._model.expression import (
    WINDOWED,
    Expr,
    apply,
    evaluate,
    if_nonnegative,
    replace_operations,
    substitute,
    symbol,
    symbols,
    uses,
)
from hivflow._model.model import Model, draw_count
from hivflow._types import Booleans, Draws, Floats, Integers

RTOL = 1e-6
# The methods take turns on a draw, each with a budget of steps, until one finishes: whether it is
# the stiff one, and its budget. A large model skips the short turns, as its Jacobian takes long to
# compile.
_RACE = ((False, 1_000), (True, 2_000), (False, 20_000), (True, 200_000))
_MOST_RACED_STATES = 40
_STIFF_MARGIN = 3.0  # its global error is about so much larger at the same tolerance
_DRAWS_PER_TASK = 256 * ode.LANES
_LONG_WORK = 20_000_000  # draws times steps times states, which take about 0.3 s


@dataclass(frozen=True)
class Trajectories:
    times: Floats
    outputs: dict[str, Floats]  # each (draws, times); NaN for a draw that failed
    status: Integers  # a `Status` for each draw

    @property
    def ok(self) -> Booleans:
        return np.asarray(self.status == Status.OK)

    def fail(self, draws: Booleans, status: Integers | Status) -> None:
        """Mark these draws as failed, for a cause that the solver does not see."""
        draws = np.broadcast_to(draws, self.status.shape)
        np.copyto(self.status, status, where=draws)
        for values in self.outputs.values():
            values[draws] = np.nan


@dataclass(frozen=True)
class _Program:
    readout: Readout
    slopes: tuple[Expr, ...]
    infections: tuple[Expr, ...]  # the rates of those flows
    head_counts: tuple[str, ...]
    people: Booleans  # of the states
    followed: Booleans  # those that are followed through troughs
    names: tuple[str, ...]  # of the step's parameters, after the troughs' latches
    constants: tuple[Expr, ...]  # their values
    timing: TimeDependence
    frame: stepping.Frame
    observe: Native
    _steps: dict[tuple[bool, bool], Native | None] = field(default_factory=dict)

    def step(self, is_stiff: bool, allows_for_error: bool) -> Native | None:
        """Compiled when it is first needed. None if the model is too dense for the stiff method."""
        if (key := (is_stiff, allows_for_error)) not in self._steps:
            least = (
                least_rate_beyond_error(self.infections, self.head_counts)
                if allows_for_error
                else least_rate(self.infections)
            )
            method = rosenbrock.step if is_stiff else dormand_prince.step
            try:
                step = compiled_program(method(self.frame, self.slopes, least), ode.LANES)
            except TooDenseError:
                step = None
            self._steps.setdefault(key, step)  # another thread may be running its own by now
        return self._steps[key]


def solve(
    model: Model,
    times: ArrayLike,
    parameters: Draws | None = None,
    outputs: Sequence[str] | None = None,
    *,
    start: float | None = None,
    initial: Floats | None = None,
    rtol: float = RTOL,
    threads: int = 1,
    ends: ArrayLike | None = None,
    follow_troughs: bool = True,
    bounded: bool = False,
) -> Trajectories:
    """The outputs (by default all) at `times`, which may repeat and come in any order.

    The state at `start`, by default the first time, is `initial` of shape (draws, compartments),
    by default the model's own. Cumulative outputs count from there, and counts run from each time
    to its entry in `ends`, by default one unit later. Without `follow_troughs`, infection that has
    all but vanished is solved faster, and may return at the wrong time. With `bounded`, a draw
    fails if a parameter leaves its bounds.
    """
    names = tuple(model.outputs if outputs is None else outputs)
    program = _program(model, names)
    plan = schedule(times, start, program.readout.looks_ahead, ends)
    values = resolved = model.resolve(parameters)
    state = initial_state(model, values) if initial is None else initial
    draws = np.broadcast_shapes(len(state), draw_count(values))[0]
    size = len(program.readout.states)
    refuse_oversize(len(plan.times) * (draws * len(names) + ode.LANES * (size + len(names))))

    counted = np.zeros((draws, size))
    counted[:, : state.shape[1]] = state
    own_values = evaluate(program.constants, values)
    values = {**values, **dict(zip(program.names, own_values, strict=True))}
    stops = program.timing.stops(values, plan.start, plan.end)
    stops = np.broadcast_to(stops, (draws, stops.shape[1]))
    population = sum(counted.T[program.people], np.zeros(draws))
    population[population <= 0] = 1.0
    span = plan.end - plan.start
    longest_step = program.timing.longest_steps(values, span)
    spare_steps = int(2 * span / program.timing.longest_step(span)) + 20 * stops.shape[1]
    settings = [stops[:, 0], longest_step, rtol, population]
    latches = np.where(follow_troughs, counted.T[program.followed] > 0, -1.0)
    constants = [np.asarray(each) for each in (*settings, *latches, *own_values)]
    results = np.empty((len(names), draws, len(plan.asked)))
    status = np.empty(draws, dtype=np.int64)
    sentinelled = np.append(plan.times, np.inf)

    def attempt(step: Native, rows: Integers | None, most_steps: int, tighter: float = 1.0) -> None:
        """For the draws in `rows`, or else all, which are then written in place."""
        found = results if rows is None else np.empty((len(names), len(rows), len(plan.asked)))
        codes = status if rows is None else np.empty(len(rows), dtype=np.int64)

        def integrate(first: int, end: int, halt: Integers) -> None:
            own = slice(first, end) if rows is None else rows[first:end]
            given = np.empty((end - first, len(constants)))
            for index, column in enumerate(constants):
                given[:, index] = column[own] if column.size > 1 else column
            given[:, ode.RTOL] = np.maximum(given[:, ode.RTOL] / tighter, min(rtol, 1e-12))
            ode.integrate(
                *(step.address, program.observe.address, counted[own], given, stops[own].copy()),
                *(plan.start, sentinelled, plan.reported, most_steps + spare_steps),
                *(first, found, codes[first:end], halt),
                *ode.workspace(*given.shape, size, len(sentinelled), *found.shape[::-2]),
            )

        work = max(len(codes), ode.LANES) * (most_steps + spare_steps + len(plan.times)) * size
        in_ranges(integrate, len(codes), _DRAWS_PER_TASK, threads, work > _LONG_WORK)
        if rows is not None:
            results[:, rows], status[rows] = found, codes

    race = _RACE if size <= _MOST_RACED_STATES else _RACE[2:]

    def run_race(rows: Integers | None, allows_for_error: bool) -> None:
        for is_stiff, most_steps in race:
            if rows is not None and not len(rows):
                break
            if step := program.step(is_stiff, allows_for_error):
                attempt(step, rows, most_steps, _STIFF_MARGIN if is_stiff else 1.0)
                is_open = status == Status.STEP_LIMIT
                rows = np.flatnonzero(is_open) if rows is None else rows[is_open[rows]]

    run_race(None, allows_for_error=False)
    # To tell negative infections from the solver's error slows each step, so only suspects pay.
    run_race(np.flatnonzero(status == Status.NEGATIVE_INFECTIONS), allows_for_error=True)
    solved = Trajectories(plan.asked, dict(zip(names, results, strict=True)), status)
    late = np.flatnonzero(status == Status.NEGATIVE_INFECTIONS)
    if len(late) and ends is None and plan.end > (last := plan.asked.max()):
        # What goes wrong only after the last time spoils no more than the counts that reach there.
        own = {name: np.broadcast_to(column, draws)[late] for name, column in resolved.items()}
        again = solve(
            *(model, plan.asked, own, names),
            start=plan.start,
            initial=counted[late, : state.shape[1]],
            rtol=rtol,
            ends=np.minimum(plan.asked + 1, last),
            follow_troughs=follow_troughs,
        )
        status[late] = again.status
        for name, output in zip(names, model.inline(output_expressions(model, names)), strict=True):
            is_cut = (plan.asked + 1 > last) & uses(output, *WINDOWED)
            solved.outputs[name][late] = np.where(is_cut, np.nan, again.outputs[name])
    if bounded:
        outside = out_of_bounds(model, resolved, [plan.start, plan.asked.max()])
        solved.fail(outside, Status.OUT_OF_BOUNDS)
    return solved


def refuse_oversize(values: int) -> None:
    if values > _limits.RESULT_VALUES:
        raise InputError(
            f"the result would hold {values:,} numbers, and the limit is "
            f"{_limits.RESULT_VALUES:,}. Ask for fewer times, draws or outputs at once."
        )


def defined_below_zero(model: Model, changes: Sequence[Expr]) -> tuple[Expr, ...]:
    """A compartment may dip below zero within the tolerance, where S^0.9 would have no value."""
    clipped = {name: apply("max", symbol(name), 0) for name in model.head_counts}

    def floored(base: Expr) -> Expr:
        [inside] = substitute([base], clipped)
        if inside is base:
            return base
        return if_nonnegative(inside + stepping.NEGATIVE_SHARE, apply("max", inside, 0), inside)

    def power(base: Expr, exponent: Expr) -> Expr:
        is_whole = exponent.op == "number" and exponent.value.is_integer()
        return (base if is_whole else floored(base)) ** exponent

    def root(base: Expr) -> Expr:
        return apply("sqrt", floored(base))

    return tuple(replace_operations(changes, {"pow": power, "sqrt": root}))


@lru_cache(maxsize=256)
def _program(model: Model, outputs: tuple[str, ...]) -> _Program:
    read = readout(model, model.inline(output_expressions(model, outputs)))
    flows = zip(model.flows, model.rates, strict=True)
    infecting = [rate for flow, rate in flows if flow.kind == "infection"]
    rates = defined_below_zero(model, [*slopes(model), *read.integrands, *infecting])
    rates, extra, look_ups = hoisted(rates, set(read.states))
    changes, infections = rates[: len(read.states)], rates[len(read.states) :]
    timing = time_dependence(changes, read.states, look_ups)
    used = symbols(*rates, *read.outputs)
    constants = {name: symbol(name) for name in model.parameters if name in used} | extra
    depths = troughs(model)
    parameters = (*map(stepping.latch, depths.followed), *constants)
    frame = stepping.Frame(read.states, model.head_counts, depths, parameters)
    seen = ("t", *read.states, *read.states_later, *parameters)
    return _Program(
        readout=read,
        slopes=changes,
        infections=infections,
        head_counts=model.head_counts,
        people=np.isin(read.states, model.head_counts),
        followed=np.isin(read.states, depths.followed),
        names=tuple(constants),
        constants=tuple(constants.values()),
        timing=timing,
        frame=frame,
        observe=compiled(seen, read.outputs, ode.LANES),
    )
