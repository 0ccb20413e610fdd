"""The loop of the ODE solver. Each lane has its own time and step size.

A step maps one frame, (rows, lanes), to another, and the two then change places. It accepts or
rejects itself, so what is left here is to interpolate, and to see to the lanes that ask for it.
A lane that is done takes the next draw at once, and so does not wait for the slowest of the others.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from hivflow._engine.compile.native import LANES, Address
from hivflow._engine.compile.translator.calls import call, fill, fused
from hivflow._engine.compile.translator.kernel import Kernel
from hivflow._engine.solve.status import Status
from hivflow._types import Floats, Integers

# The rows of a frame. From STATE on come the state, its slope and the interpolant's four terms for
# each state. The settings and then the parameters come last.
TIME, STEP, SIGNAL, STATE = range(4)
STOP, LONGEST_STEP, RTOL, POPULATION, PARAMETERS = range(5)
_FRAME_ROWS = "(STATE + 6 * size + width)"
_SEEN_ROWS = "(1 + 2 * size + width - PARAMETERS)"  # the time, two states and the parameters
# A step's signals. At a stop or after a step of no length, the next step has to be chosen anew.
# Any other signal is the `Status` with which the draw has failed.
CARRY_ON, RESTART = -1, -2
_RUNNING = -1
_DRAW, _LAST_TURN = range(2)  # what is noted of each lane
_PATH_VALUES = 8_000  # for each lane: the paths of a group of draws should stay in the cache
_OK, _STEP_LIMIT = int(Status.OK), int(Status.STEP_LIMIT)


def _first_step(frame: Floats, size: int, lane: int, population: float) -> float:
    fastest = 1e-9 * population
    for row in range(size):
        fastest = max(fastest, abs(frame[STATE + size + row, lane]))
    return min(0.1, 0.01 * population / fastest)


@fused
def _interpolate(
    old: Floats, new: Floats, times: Floats, cursors: np.ndarray, draws: Integers, paths: Floats
) -> None:
    """Fill in `paths` at the times that the lanes have just passed. `times` ends in infinity.

    How many that is cannot be predicted, so lanes are queued by arithmetic instead of branches.
    """
    size, next_time, queue = paths.shape[2], cursors[0], cursors[1]
    waiting = 0
    for lane in range(LANES):
        queue[waiting] = lane
        waiting += times[next_time[lane]] <= new[TIME, lane]
    while waiting:
        served, waiting = waiting, 0
        for position in range(served):
            lane = queue[position]
            index = next_time[lane]
            fraction = (times[index] - old[TIME, lane]) / (old[STEP, lane] + 1e-300)
            rest, block = 1.0 - fraction, draws[lane] >> 3
            point, place = paths[block, index], draws[lane] - LANES * block
            for row in range(size):
                first = STATE + 2 * size + 4 * row
                inner = new[first + 2, lane] + rest * new[first + 3, lane]
                change = new[first, lane] + rest * (new[first + 1, lane] + fraction * inner)
                point[row, place] = old[STATE + row, lane] + fraction * change
            next_time[lane] = index + 1
            queue[waiting] = lane
            waiting += times[index + 1] <= new[TIME, lane]


def _attend(old: Floats, new: Floats, lane: int, size: int, stops: Floats) -> int:
    """Act on a lane's signal, and return its status."""
    settings, now = STATE + 6 * size, new[TIME, lane]
    if new[SIGNAL, lane] != RESTART:
        return int(new[SIGNAL, lane])
    if now >= stops[len(stops) - 1]:
        return _OK
    stop = new[settings + STOP, lane]
    if now < stop:
        first = _first_step(new, size, lane, new[settings + POPULATION, lane])
        new[STEP, lane] = min(first, new[settings + LONGEST_STEP, lane], stop - now)
    else:
        below, index = -1, len(stops) - 1
        while index - below > 1:
            middle = (below + index) >> 1
            if stops[middle] <= now:
                below = middle
            else:
                index = middle
        old[settings + STOP, lane] = new[settings + STOP, lane] = stops[index]
        new[STEP, lane] = 0.0  # which gives the slope after the break
    return _RUNNING


def _begin(
    frame: Floats, other: Floats, lane: int, start: float, state: Floats, constants: Floats
) -> None:
    size = len(state)
    frame[TIME, lane], frame[STEP, lane] = start, 0.0
    for row in range(size):
        frame[STATE + row, lane], frame[STATE + size + row, lane] = state[row], 0.0
    for row in range(len(constants)):
        frame[STATE + 6 * size + row, lane] = other[STATE + 6 * size + row, lane] = constants[row]


def _advance(
    step: Address,
    frames: Floats,
    initial: Floats,
    constants: Floats,
    stops: Floats,
    start: float,
    times: Floats,
    budget: int,
    cursors: np.ndarray,
    notes: Integers,
    paths: Floats,
    status: Integers,
    halt: Integers,
) -> None:
    """Run a group of draws to the last time, each for at most `budget` steps."""
    old, new, draws = frames[0], frames[1], notes[_DRAW]
    for lane in range(LANES):
        draw = min(lane, len(status) - 1)
        _begin(old, new, lane, start, initial[draw], constants[draw])
        cursors[0, lane], draws[lane], notes[_LAST_TURN, lane] = 0, lane, budget
    fill(status, _RUNNING)
    turn, begun, running = 0, LANES, len(status)
    while running and not halt[0]:
        call(step, old, new)
        _interpolate(old, new, times, cursors, draws, paths)
        turn += 1
        for lane in range(min(LANES, len(status))):
            draw, is_last = draws[lane], turn == notes[_LAST_TURN, lane]
            if (new[SIGNAL, lane] == CARRY_ON and not is_last) or status[draw] != _RUNNING:
                continue
            if new[SIGNAL, lane] != CARRY_ON:
                status[draw] = _attend(old, new, lane, paths.shape[2], stops[draw])
            if status[draw] == _RUNNING and is_last:
                status[draw] = _STEP_LIMIT
            running -= status[draw] != _RUNNING
            if status[draw] != _RUNNING and begun < len(status):
                _begin(new, old, lane, start, initial[begun], constants[begun])
                cursors[0, lane], draws[lane], notes[_LAST_TURN, lane] = 0, begun, turn + budget
                begun += 1
        old, new = new, old


def _observe(
    observe: Address,
    path: Floats,
    times: Floats,
    reported: Integers,
    seen: Floats,
    observed: Floats,
) -> None:
    size = path.shape[1]
    for column in range(len(reported)):
        now, later = reported[column, 0], reported[column, 1]
        fill(seen[0], times[now])
        for row in range(size):
            for lane in range(LANES):
                seen[1 + row, lane] = path[now, row, lane]
        for row in range(size if later != now else 0):
            for lane in range(LANES):
                seen[1 + size + row, lane] = path[later, row, lane]
        call(observe, seen, observed[column])


def _blocks_at_once(draws: int, values: int) -> int:
    return max(1, min(-(-draws // LANES), _PATH_VALUES // values))


@Kernel
def integrate(
    step: Annotated[Address, f"{_FRAME_ROWS} * LANES", f"<= {_FRAME_ROWS} * LANES"],
    observe: Annotated[Address, f"{_SEEN_ROWS} * LANES", "outputs * LANES"],
    initial: Annotated[Floats, "draws", "size"],
    constants: Annotated[Floats, "draws", "width"],
    stops: Annotated[Floats, "draws", ">= 1"],
    start: float,
    times: Annotated[Floats, "count"],
    reported: Annotated[Integers, "asked", 2],
    budget: int,
    first_draw: int,
    results: Annotated[Floats, "outputs", ">= first_draw + draws", "asked"],
    statuses: Annotated[Integers, "draws"],
    halt: Annotated[Integers, 1],
    *,
    frames: Annotated[Floats, 2, _FRAME_ROWS, LANES],
    paths: Annotated[Floats, "_blocks_at_once(draws, count * size)", "count", "size", LANES],
    seen: Annotated[Floats, _SEEN_ROWS, LANES],
    observed: Annotated[Floats, "asked", "outputs", LANES],
    cursors: Annotated[NDArray[np.uint32], 2, LANES],
    notes: Annotated[Integers, 2, LANES],
) -> None:
    """Fill `statuses`, and `results` (output, draw, reported time) from `first_draw` on.

    `constants` has each draw's settings and parameters, and `stops` its breaks after `start` in
    order and then the last time. `times` ends in infinity. Each row of `reported` has the index in
    `times` of a reported time, and that at which a count from then ends.
    """
    size, group, last = initial.shape[1], LANES * len(paths), len(initial)
    for first in range(0, last, group):
        end = min(first + group, last)
        _advance(
            step,
            frames,
            initial[first:end],
            constants[first:end],
            stops[first:end],
            start,
            times,
            budget,
            cursors,
            notes,
            paths,
            statuses[first:end],
            halt,
        )
        if halt[0]:
            return
        for block in range(first, end, LANES):
            for lane in range(LANES):
                for row in range(PARAMETERS, constants.shape[1]):
                    value = constants[min(block + lane, end - 1), row]
                    seen[1 + 2 * size + row - PARAMETERS, lane] = value
            _observe(observe, paths[(block - first) >> 3], times, reported, seen, observed)
            for output in range(len(results)):
                for lane in range(min(LANES, end - block)):
                    row_of_results = results[output, first_draw + block + lane]
                    for column in range(len(reported)):
                        row_of_results[column] = observed[column, output, lane]
                    if statuses[block + lane] != _OK:
                        fill(row_of_results, np.nan)
