"""Outputs along a trajectory on a fixed grid, and their gradient by the parameters."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hivflow._engine.compile.differentiable import Differentiable
from hivflow._engine.compile.native import LANES, aligned, compiled_program
from hivflow._engine.solve.kernels import adjoint as kernel
from hivflow._engine.solve.steps.runge_kutta import RungeKutta
from hivflow._engine.solve.system import output_expressions, readout
from hivflow._engine.solve.time.analysis import TimeAnalysis
from hivflow._engine.solve.time.forcing import Forcing
from hivflow._engine.solve.time.stops import Stops
from hivflow._engine.solve.trajectories import defined_below_zero
from hivflow._model.cohorts import turns, with_cohorts
from hivflow._model.expression import ZERO, Expr, evaluate, number, substitute, symbol, symbols
from hivflow._model.model import Model
from hivflow._types import Booleans, Floats

# From weights on the outputs to the gradient of their weighted sum. Arrays are in lanes.
Pullback = Callable[[Floats], Floats]
_VALUES_AT_ONCE = 8_000_000  # in the record of the path


class OutputAt(NamedTuple):
    """An output at a time. A count in it runs from then to `end`."""

    output: str
    time: float
    end: float


class _Grid(NamedTuple):
    """What all draws share on a grid of one step length."""

    timed: Floats  # (step, value), with the step's length last
    turns: Booleans  # whether the cohorts move up before each step
    rows: np.ndarray  # of the sparse matrix from what is given to the curves
    columns: np.ndarray
    entries: Floats
    used: np.ndarray  # the rows of the path, over (time, state), that outputs read
    slots: np.ndarray  # for each time its index among those of the readings, or -1


def in_terms_of_fitted(model: Model, fitted: Sequence[str]) -> dict[str, Expr]:
    """Each other parameter as an expression of the fitted ones."""
    known: dict[str, Expr] = {}
    for name in (name for name in model.parameter_order if name not in fitted):
        [known[name]] = substitute([model.parameters[name].expression], known)
    return known


class DifferentiableSolve:
    """The `readings` by Runge-Kutta steps, as a differentiable function of the `fitted` values."""

    def __init__(
        self, model: Model, fitted: Sequence[str], readings: Sequence[OutputAt], start: float
    ) -> None:
        model = with_cohorts(model)
        outputs = list(dict.fromkeys(reading.output for reading in readings))
        read = readout(model, model.inline(output_expressions(model, outputs)))
        fixed = in_terms_of_fitted(model, fitted)
        changes = substitute(defined_below_zero(model, read.slopes(model)), fixed)
        timing = Stops(changes, analysis := TimeAnalysis(read.states))
        self._forcing = forcing = Forcing(changes, analysis)
        self._size, step = len(read.states), RungeKutta(read.states, forcing)
        self._forward, self._backward = map(compiled_program, (step.forward(), step.backward()))
        starts = {name: each.expression for name, each in model.compartments.items()}
        initial = substitute([starts.get(name, ZERO) for name in read.states], fixed)
        self._inputs = Differentiable(fitted, [*initial, *forcing.constants, *forcing.knots])

        by_output = dict(zip(outputs, substitute(read.outputs, fixed), strict=True))
        later = {name for name, value in by_output.items() if symbols(value) & {*read.states_later}}
        ends = [each.end if each.output in later else each.time for each in readings]
        self._times = np.unique([*(each.time for each in readings), *ends])
        rows = {name: row for row, name in enumerate((*read.seen, *read.states_later))}
        values, known = [], {}
        for each, end in zip(readings, ends, strict=True):
            moved = {"t": number(each.time)}
            for name in symbols(by_output[each.output]) & rows.keys():
                is_later, row = divmod(rows[name], len(read.seen))
                slot = int(self._times.searchsorted(end if is_later else each.time))
                moved[name] = known[slot * self._size + row] = symbol(f"state {row} at {slot}")
            values += substitute([by_output[each.output]], moved)
        used = symbols(*values)
        self._used = np.array(sorted(known), dtype=int)
        self._read_directly = np.flatnonzero([name in used for name in fitted])
        given = [*(known[index].name for index in self._used), *(n for n in fitted if n in used)]
        self._outputs = Differentiable(given, values)

        certain = evaluate([time for time in timing.breaks if not symbols(time)], {})
        self._bands, self._turns = read.bands(model), turns(model, start, self._times[-1])
        stops = np.array([start, *self._turns, *self._times, *timing.knots, *certain], dtype=float)
        self._stops = np.unique(stops[(stops >= start) & (stops <= self._times[-1])])
        self.span = float(self._stops[-1] - start)
        self._grids: dict[float, _Grid] = {}

    def __call__(self, parameters: Floats, longest_step: float) -> tuple[Floats, Pullback]:
        grid, size = self._grid(longest_step), self._size
        blocks, constants = len(parameters), len(self._forcing.constants)
        given = self._inputs(parameters)
        levels = np.zeros((blocks, len(grid.timed) * 3 * self._forcing.curves, LANES))
        kernel.add_product(grid.rows, grid.columns, grid.entries, given, levels)
        curves = levels.reshape(blocks, len(grid.timed), 3 * self._forcing.curves * LANES)
        fixed = given[:, size : size + constants].reshape(blocks, constants * LANES).copy()
        path = aligned(blocks, len(grid.timed) + 1, size * LANES)
        path[:, 0] = given[:, :size].reshape(blocks, -1)
        shared = grid.timed, grid.turns, self._bands, curves, fixed, path
        kernel.forward(self._forward.address, *shared)
        states = path.reshape(blocks, -1, LANES).take(grid.used, axis=1)
        seen = np.concatenate([states, parameters[:, self._read_directly]], axis=1)

        def pull(weights: Floats) -> Floats:
            direct = self._outputs.pull(seen, weights)
            on_states = np.zeros((blocks, len(self._times) * size, LANES))
            on_states[:, self._used] = direct[:, : len(self._used)]
            found = np.empty((blocks, size * LANES)), np.empty_like(curves), np.zeros_like(fixed)
            by_time = on_states.reshape(blocks, len(self._times), -1)
            kernel.backward(self._backward.address, *shared, grid.slots, by_time, *found)
            of_state, of_curves, of_constants = (
                each.reshape(blocks, each[0].size // LANES, LANES) for each in found
            )
            of_knots = np.zeros((blocks, len(self._forcing.knots), LANES))
            on_given = np.concatenate([of_state, of_constants, of_knots], axis=1)
            kernel.add_product(grid.columns, grid.rows, grid.entries, of_curves, on_given)
            gradient = self._inputs.pull(parameters, on_given)
            gradient[:, self._read_directly] += direct[:, len(self._used) :]
            return gradient

        return self._outputs(seen), pull

    def most_draws(self, longest_step: float) -> int:
        """The most draws for one call, which bounds its memory."""
        rows = len(self._grid(longest_step).timed) * (self._size + 6 * self._forcing.curves)
        return LANES * max(1, _VALUES_AT_ONCE // (rows * LANES + 1))

    def _grid(self, longest_step: float) -> _Grid:
        if (grid := self._grids.get(longest_step)) is None:
            counts = np.ceil(np.diff(self._stops) / longest_step - 1e-9).clip(1).astype(int)
            steps = np.repeat(np.diff(self._stops) / counts, counts)
            firsts = np.append(0, counts.cumsum())
            within = np.arange(len(steps)) - np.repeat(firsts[:-1], counts)
            starts = np.repeat(self._stops[:-1], counts) + within * steps
            # Just inside each step, since a rate may jump at either end.
            times = (starts[:, None] + steps[:, None] * [1e-9, 0.5, 1 - 1e-9]).ravel()
            seen, slots = (
                firsts[np.searchsorted(self._stops, self._times)],
                np.full(len(steps) + 1, -1),
            )
            slots[seen] = np.arange(len(seen))
            timed, matrix = self._forcing.on_grid(times, min(longest_step, self.span))
            timed = np.column_stack([timed.reshape(len(steps), 3 * timed.shape[1]), steps])
            rows, knots = np.array(matrix.nonzero())
            columns = self._size + len(self._forcing.constants) + knots
            used = (seen[:, None] * self._size + np.arange(self._size)).ravel()[self._used]
            is_turn = np.isin(starts, self._turns) & (within == 0)
            grid = _Grid(timed, is_turn, rows.copy(), columns, matrix[rows, knots], used, slots)
            self._grids = dict([*self._grids.items()][-3:]) | {longest_step: grid}
        return grid
