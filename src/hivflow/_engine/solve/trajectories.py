"""Trajectories of a model's ODEs for many draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from hivflow import _limits
from hivflow._engine.compile.native import LANES, Native, compiled, compiled_program
from hivflow._engine.solve.kernels import ode
from hivflow._engine.solve.parallel import in_ranges
from hivflow._engine.solve.schedule import Schedule, schedule
from hivflow._engine.solve.status import Status
from hivflow._engine.solve.steps import dormand_prince, rosenbrock, stepping
from hivflow._engine.solve.steps.backflow import least_rate, least_rate_beyond_error
from hivflow._engine.solve.steps.elimination import TooDenseError
from hivflow._engine.solve.steps.troughs import troughs
from hivflow._engine.solve.system import (
    Readout,
    initial_state,
    output_expressions,
    readout,
    rows_of,
)
from hivflow._engine.solve.time.analysis import TimeAnalysis
from hivflow._engine.solve.time.hoisting import hoisted
from hivflow._engine.solve.time.stops import Stops
from hivflow._errors import InputError
from hivflow._model import cohorts
from hivflow._model.bounds import out_of_bounds
from hivflow._model.expression import (
    WINDOWED,
    Expr,
    apply,
    evaluate,
    if_nonnegative,
    replace_operations,
    substitution,
    symbol,
    symbols,
    uses,
)
from hivflow._model.model import Model, draw_count
from hivflow._types import Booleans, Draws, Floats, Integers

RTOL = 1e-6
# The methods in turn, each with its budget of steps for the draws that are left. Watching for
# stiffness slows a small model's step, so that is done only for draws that take many.
_Method = Literal["plain", "watching", "stiff"]
_BUDGETS: dict[_Method, int] = {"plain": 1_000, "watching": 100_000, "stiff": 200_000}
_MOST_PLAIN_STATES = 40
# The steps still to go that are worth a change of method. A large Jacobian takes long to compile.
_PATIENCE, _PATIENCE_IF_LARGE = 500, 20_000
_VALUES_AT_ONCE = 4_000_000  # of states and constants, over the draws
_STIFF_MARGIN = 3.0  # its global error is about so much larger at the same tolerance
_STATES_PER_TASK = 256 * 40  # in each lane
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
class _Equations:
    """A model's ODEs and outputs as the solver needs them, for any parameters."""

    model: Model  # with its cohorts
    readout: Readout
    rows: Integers  # of its compartments among the states
    bands: Integers
    slopes: Sequence[Expr]
    infections: Sequence[Expr]  # the rates of those flows
    people: Integers
    followed: Integers  # those that are followed through troughs
    names: tuple[str, ...]  # of the step's parameters, after the troughs' latches
    constants: tuple[Expr, ...]  # their values
    stops: Stops
    frame: stepping.Frame
    observe: Native
    _steps: dict[tuple[_Method, bool], Native | None] = field(default_factory=dict)

    def step(self, method: _Method, allows_for_error: bool) -> Native | None:
        """One step, compiled when first needed. None if the stiff method would be too dense."""
        if (key := (method, allows_for_error)) not in self._steps:
            least = (
                least_rate_beyond_error(self.infections, self.model.head_counts)
                if allows_for_error
                else least_rate(self.infections)
            )
            explicit = partial(dormand_prince.step, watches=method == "watching")
            write = rosenbrock.step if method == "stiff" else explicit
            try:
                step = compiled_program(write(self.frame, self.slopes, least))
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

    The state at `start`, by default the first time, is `initial` of shape (draws, compartments of
    `with_cohorts`), by default the model's own. Cumulative outputs count from there, and counts run
    from each time to its entry in `ends`, by default one unit later. Without `follow_troughs`,
    infection that has all but vanished is solved faster, and may return at the wrong time. With
    `bounded`, a draw fails if a parameter leaves its bounds.
    """
    names = tuple(model.outputs if outputs is None else outputs)
    equations = _equations(model, names)
    plan = schedule(times, start, equations.readout.looks_ahead, ends)
    if initial is not None and model.ageing and model.ageing.by_cohort:
        assert model.ageing.since is not None, "a state of cohorts needs the time of their turns"
    values = model.resolve(parameters)
    draws = np.broadcast_shapes(1 if initial is None else len(initial), draw_count(values))[0]
    seen = len(equations.readout.seen)
    refuse_oversize(len(plan.times) * (draws * len(names) + LANES * (seen + len(names))))
    results = np.empty((len(names), draws, len(plan.asked)))
    status = np.empty(draws, dtype=np.int64)
    solved = Trajectories(plan.asked, dict(zip(names, results, strict=True)), status)
    width = len(equations.readout.states) + len(equations.names)
    at_once = LANES * max(threads, _VALUES_AT_ONCE // (width * LANES))
    for first in range(0, draws, at_once):
        part = slice(first, first + at_once)
        some = values if draws <= at_once or draw_count(values) == 1 else rows_of(values, part)
        if initial is None:
            state = initial_state(equations.model, some)
        else:
            state = initial[part] if len(initial) > 1 else initial
        _integrate(
            equations, plan, some, state, rtol, follow_troughs, threads, results, status, part
        )
    if status.any() and ends is None and plan.end > plan.asked.max():
        again = partial(solve, start=plan.start, rtol=rtol, follow_troughs=follow_troughs)
        _without_overhang(solved, again, model, values, initial)
    if bounded:
        outside = out_of_bounds(model, values, [plan.start, plan.asked.max()])
        solved.fail(outside, Status.OUT_OF_BOUNDS)
    return solved


def _integrate(
    equations: _Equations,
    plan: Schedule,
    values: Mapping[str, Floats],
    state: Floats,
    rtol: float,
    follow_troughs: bool,
    threads: int,
    results: Floats,
    statuses: Integers,
    share: slice,
) -> None:
    """Fill in a `share` of the draws of `results` and `statuses`, by each method that is needed."""
    status, read = statuses[share], equations.readout
    draws, size = len(status), len(read.states)
    counted = np.zeros((draws, size))
    counted[:, equations.rows] = state
    hoisted_values = evaluate(equations.constants, values)
    values = {**values, **dict(zip(equations.names, hoisted_values, strict=True))}
    turns = cohorts.turns(equations.model, plan.start, plan.end)
    stops = equations.stops.between(values, plan.start, plan.end, turns)
    stops = np.broadcast_to(stops, (draws, stops.shape[1]))
    population = sum(counted.T[equations.people], np.zeros(draws))
    population[population <= 0] = 1.0
    span = plan.end - plan.start
    longest_step = equations.stops.longest_steps(values, span)
    spare_steps = int(2 * span / equations.stops.longest_step(span)) + 20 * stops.shape[1]
    settings = [stops[:, 0], longest_step, rtol, population]
    latches = np.where(follow_troughs, counted.T[equations.followed] > 0, -1.0)
    constants = [np.asarray(each) for each in (*settings, *latches, *hoisted_values)]
    times, turns = np.append(plan.times, np.inf), np.append(turns, np.inf)
    is_large = size > _MOST_PLAIN_STATES
    per_task = LANES * max(1, _STATES_PER_TASK // max(size, 40))

    def attempt(step: Native, rows: Integers | None, most_steps: int, tighter: float) -> None:
        """Solve the draws in `rows`, or else all."""
        found = results if rows is None else np.empty((len(results), len(rows), len(plan.asked)))
        codes, offset = (status, share.start) if rows is None else (np.empty_like(rows), 0)

        def integrate(first: int, end: int, halt: Integers) -> None:
            part = slice(first, end) if rows is None else rows[first:end]
            given = np.empty((end - first, len(constants)))
            for index, column in enumerate(constants):
                given[:, index] = column[part] if column.size > 1 else column
            if tighter > 1:
                given[:, ode.RTOL] = max(rtol / tighter, min(rtol, 1e-12))
            ode.integrate(
                *(step.address, equations.observe.address),
                *(counted[part], given, stops[part].copy(), turns, equations.bands, len(read.seen)),
                *(plan.start, times, plan.reported, most_steps + spare_steps),
                _PATIENCE_IF_LARGE if is_large else _PATIENCE,
                *(offset + first, found, codes[first:end], halt),
            )

        in_a_task = min(max(len(codes), LANES), per_task)  # Ctrl-C is seen between tasks
        work = in_a_task * (most_steps + spare_steps + len(plan.times)) * size
        in_ranges(integrate, len(codes), per_task, threads, work > _LONG_WORK)
        if rows is not None:
            results[:, share.start + rows], status[rows] = found, codes

    def by_each_method(rows: Integers | None, allows_for_error: bool) -> None:
        for method, most_steps in [*_BUDGETS.items()][is_large:]:
            if rows is not None and not len(rows):
                break
            if step := equations.step(method, allows_for_error):
                attempt(step, rows, most_steps, _STIFF_MARGIN if method == "stiff" else 1.0)
            elif step := equations.step("plain", allows_for_error):
                attempt(step, rows, _BUDGETS["watching"], 1.0)
            if not status.any():
                return
            is_open = status == Status.STEP_LIMIT
            rows = np.flatnonzero(is_open) if rows is None else rows[is_open[rows]]

    by_each_method(None, allows_for_error=False)
    if status.any():
        # To tell negative infections from the solver's error slows each step, so only suspects pay.
        by_each_method(np.flatnonzero(status == Status.NEGATIVE_INFECTIONS), allows_for_error=True)


def _without_overhang(
    solved: Trajectories,
    again: Callable[..., Trajectories],
    model: Model,
    values: Mapping[str, Floats],
    initial: Floats | None,
) -> None:
    """Mend the draws whose infections turn negative only in counts that run past the last time."""
    if not len(late := np.flatnonzero(solved.status == Status.NEGATIVE_INFECTIONS)):
        return
    times, names = solved.times, list(solved.outputs)
    draws = len(solved.status)
    some = {name: np.broadcast_to(column, draws)[late] for name, column in values.items()}
    state = None if initial is None else np.broadcast_to(initial, (draws, initial.shape[1]))[late]
    ends = np.minimum(times + 1, times.max())
    shorter = again(model, times, some, names, initial=state, ends=ends)
    solved.status[late] = shorter.status
    for name, output in zip(names, model.inline(output_expressions(model, names)), strict=True):
        is_cut = (ends < times + 1) & uses(output, *WINDOWED)
        solved.outputs[name][late] = np.where(is_cut, np.nan, shorter.outputs[name])


def refuse_oversize(values: int) -> None:
    if values > _limits.RESULT_VALUES:
        raise InputError(
            f"the result would hold {values:,} numbers, and the limit is "
            f"{_limits.RESULT_VALUES:,}. Ask for fewer times, draws or outputs at once."
        )


def defined_below_zero(model: Model, changes: Sequence[Expr]) -> list[Expr]:
    """A compartment may dip below zero within the tolerance, where S^0.9 would have no value.

    With cohorts a band can empty in a finite time, and its I / N would then have no bound.
    """
    clipped = substitution({name: apply("max", symbol(name), 0) for name in model.head_counts})

    def floored(base: Expr) -> Expr:
        if (inside := clipped(base)) is base:
            return base
        return if_nonnegative(inside + stepping.NEGATIVE_SHARE, apply("max", inside, 0), inside)

    def power(base: Expr, exponent: Expr) -> Expr:
        is_whole = exponent.op == "number" and exponent.value.is_integer()
        return (base if is_whole else floored(base)) ** exponent

    def root(base: Expr) -> Expr:
        return apply("sqrt", floored(base))

    def ratio(top: Expr, bottom: Expr) -> Expr:
        return top / bottom if clipped(bottom) is bottom else clipped(top) / clipped(bottom)

    changes = replace_operations(changes, {"pow": power, "sqrt": root})
    return replace_operations(changes, {"div": ratio}) if model.cohorts else changes


@lru_cache(maxsize=256)
def _equations(model: Model, outputs: tuple[str, ...]) -> _Equations:
    depths = troughs(model)
    model = cohorts.with_cohorts(model)
    read = readout(model, model.inline(output_expressions(model, outputs)))
    flows = zip(model.flows, model.rates, strict=True)
    infecting = [rate for flow, rate in flows if flow.kind == "infection"]
    rates = defined_below_zero(model, [*read.slopes(model), *infecting])
    rates, extra = hoisted(rates, analysis := TimeAnalysis(read.states))
    changes, infections = rates[: len(read.states)], rates[len(read.states) :]
    used = symbols(*rates, *read.outputs)
    constants = {name: symbol(name) for name in model.parameters if name in used} | extra
    parameters = (*map(stepping.latch, depths.followed), *constants)
    frame = stepping.Frame(
        read.states, model.head_counts, depths, parameters, len(read.seen), bool(model.cohorts)
    )
    seen = ("t", *read.seen, *read.states_later, *parameters)
    return _Equations(
        model=model,
        readout=read,
        rows=read.rows(model.compartments),
        bands=read.bands(model),
        slopes=changes,
        infections=infections,
        people=read.rows(model.head_counts),
        followed=read.rows(depths.followed),
        names=tuple(constants),
        constants=tuple(constants.values()),
        stops=Stops(changes, analysis),
        frame=frame,
        observe=compiled(seen, read.outputs, LANES),
    )
