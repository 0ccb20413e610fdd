"""Trajectories of a model's ODEs for many draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from hivflow import _limits
from hivflow._engine.compile.native import LANES, Native, compiled, compiled_program
from hivflow._engine.solve.kernels import ode
from hivflow._engine.solve.parallel import in_ranges
from hivflow._engine.solve.schedule import schedule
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
    slopes,
)
from hivflow._engine.solve.time.analysis import TimeAnalysis
from hivflow._engine.solve.time.hoisting import hoisted
from hivflow._engine.solve.time.stops import Stops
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
_DRAWS_PER_TASK = 256 * LANES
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

    readout: Readout
    slopes: Sequence[Expr]
    infections: Sequence[Expr]  # the rates of those flows
    head_counts: tuple[str, ...]
    people: Booleans  # of the states
    followed: Booleans  # those that are followed through troughs
    names: tuple[str, ...]  # of the step's parameters, after the troughs' latches
    constants: tuple[Expr, ...]  # their values
    stops: Stops
    frame: stepping.Frame
    observe: Native
    _steps: dict[tuple[bool, bool], Native | None] = field(default_factory=dict)

    def step(self, is_stiff: bool, allows_for_error: bool) -> Native | None:
        """One step, compiled when first needed. None if the stiff method would be too dense."""
        if (key := (is_stiff, allows_for_error)) not in self._steps:
            least = (
                least_rate_beyond_error(self.infections, self.head_counts)
                if allows_for_error
                else least_rate(self.infections)
            )
            method = rosenbrock.step if is_stiff else dormand_prince.step
            try:
                step = compiled_program(method(self.frame, self.slopes, least))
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
    equations = _equations(model, names)
    plan = schedule(times, start, equations.readout.looks_ahead, ends)
    values = resolved = model.resolve(parameters)
    state = initial_state(model, values) if initial is None else initial
    draws = np.broadcast_shapes(len(state), draw_count(values))[0]
    size = len(equations.readout.states)
    refuse_oversize(len(plan.times) * (draws * len(names) + LANES * (size + len(names))))

    counted = np.zeros((draws, size))
    counted[:, : state.shape[1]] = state
    hoisted_values = evaluate(equations.constants, values)
    values = {**values, **dict(zip(equations.names, hoisted_values, strict=True))}
    stops = equations.stops.between(values, plan.start, plan.end)
    stops = np.broadcast_to(stops, (draws, stops.shape[1]))
    population = sum(counted.T[equations.people], np.zeros(draws))
    population[population <= 0] = 1.0
    span = plan.end - plan.start
    longest_step = equations.stops.longest_steps(values, span)
    spare_steps = int(2 * span / equations.stops.longest_step(span)) + 20 * stops.shape[1]
    settings = [stops[:, 0], longest_step, rtol, population]
    latches = np.where(follow_troughs, counted.T[equations.followed] > 0, -1.0)
    constants = [np.asarray(each) for each in (*settings, *latches, *hoisted_values)]
    results = np.empty((len(names), draws, len(plan.asked)))
    status = np.empty(draws, dtype=np.int64)
    sentinelled = np.append(plan.times, np.inf)

    def attempt(step: Native, rows: Integers | None, most_steps: int, tighter: float = 1.0) -> None:
        """Solve the draws in `rows`, or else all, into `results` and `status`."""
        found = results if rows is None else np.empty((len(names), len(rows), len(plan.asked)))
        codes = status if rows is None else np.empty(len(rows), dtype=np.int64)

        def integrate(first: int, end: int, halt: Integers) -> None:
            part = slice(first, end) if rows is None else rows[first:end]
            given = np.empty((end - first, len(constants)))
            for index, column in enumerate(constants):
                given[:, index] = column[part] if column.size > 1 else column
            given[:, ode.RTOL] = np.maximum(given[:, ode.RTOL] / tighter, min(rtol, 1e-12))
            ode.integrate(
                *(step.address, equations.observe.address),
                *(counted[part], given, stops[part].copy()),
                *(plan.start, sentinelled, plan.reported, most_steps + spare_steps),
                *(first, found, codes[first:end], halt),
            )

        draws = min(max(len(codes), LANES), _DRAWS_PER_TASK)  # Ctrl-C is seen between tasks
        work = draws * (most_steps + spare_steps + len(plan.times)) * size
        in_ranges(integrate, len(codes), _DRAWS_PER_TASK, threads, work > _LONG_WORK)
        if rows is not None:
            results[:, rows], status[rows] = found, codes

    race = _RACE if size <= _MOST_RACED_STATES else _RACE[2:]

    def run_race(rows: Integers | None, allows_for_error: bool) -> None:
        for is_stiff, most_steps in race:
            if rows is not None and not len(rows):
                break
            if step := equations.step(is_stiff, allows_for_error):
                attempt(step, rows, most_steps, _STIFF_MARGIN if is_stiff else 1.0)
                if not status.any():
                    return
                is_open = status == Status.STEP_LIMIT
                rows = np.flatnonzero(is_open) if rows is None else rows[is_open[rows]]

    run_race(None, allows_for_error=False)
    solved = Trajectories(plan.asked, dict(zip(names, results, strict=True)), status)
    if status.any():
        # To tell negative infections from the solver's error slows each step, so only suspects pay.
        run_race(np.flatnonzero(status == Status.NEGATIVE_INFECTIONS), allows_for_error=True)
        if ends is None and plan.end > plan.asked.max():
            again = partial(solve, start=plan.start, rtol=rtol, follow_troughs=follow_troughs)
            _without_overhang(solved, again, model, resolved, counted[:, : state.shape[1]])
    if bounded:
        outside = out_of_bounds(model, resolved, [plan.start, plan.asked.max()])
        solved.fail(outside, Status.OUT_OF_BOUNDS)
    return solved


def _without_overhang(
    solved: Trajectories,
    again: Callable[..., Trajectories],
    model: Model,
    values: Mapping[str, Floats],
    initial: Floats,
) -> None:
    """Mend the draws whose infections turn negative only in counts that run past the last time."""
    if not len(late := np.flatnonzero(solved.status == Status.NEGATIVE_INFECTIONS)):
        return
    times, names = solved.times, list(solved.outputs)
    some = {name: np.broadcast_to(column, len(initial))[late] for name, column in values.items()}
    ends = np.minimum(times + 1, times.max())
    shorter = again(model, times, some, names, initial=initial[late], ends=ends)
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

    return replace_operations(changes, {"pow": power, "sqrt": root})


@lru_cache(maxsize=256)
def _equations(model: Model, outputs: tuple[str, ...]) -> _Equations:
    read = readout(model, model.inline(output_expressions(model, outputs)))
    flows = zip(model.flows, model.rates, strict=True)
    infecting = [rate for flow, rate in flows if flow.kind == "infection"]
    rates = defined_below_zero(model, [*slopes(model), *read.integrands, *infecting])
    rates, extra = hoisted(rates, analysis := TimeAnalysis(read.states))
    changes, infections = rates[: len(read.states)], rates[len(read.states) :]
    used = symbols(*rates, *read.outputs)
    constants = {name: symbol(name) for name in model.parameters if name in used} | extra
    depths = troughs(model)
    parameters = (*map(stepping.latch, depths.followed), *constants)
    frame = stepping.Frame(read.states, model.head_counts, depths, parameters)
    seen = ("t", *read.states, *read.states_later, *parameters)
    return _Equations(
        readout=read,
        slopes=changes,
        infections=infections,
        head_counts=model.head_counts,
        people=np.isin(read.states, model.head_counts),
        followed=np.isin(read.states, depths.followed),
        names=tuple(constants),
        constants=tuple(constants.values()),
        stops=Stops(changes, analysis),
        frame=frame,
        observe=compiled(seen, read.outputs, LANES),
    )
