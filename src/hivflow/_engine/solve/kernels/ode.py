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
_SEEN_ROWS = "(1 + 2 * shown + width - PARAMETERS)"  # the time, two states and the parameters
# A step's signals. At a stop or after a step of no length, the next step has to be chosen anew.
# A step that watches for stiffness says when stability limited it. Any other signal is the `Status`
# with which the draw has failed.
CARRY_ON, RESTART, AT_BOUND = -1, -2, -3
_RUNNING = -1
# What is noted of each lane. Rounds count the steps since its group of draws began.
_DRAW, _LAST_ROUND, _NEXT_TURN, _BOUND_STEPS, _BOUND_ROUND, _NOTES = range(6)
# Stiffness is so many steps at the bound, with no longer gaps (Hairer and Wanner 1996, IV.2).
_STIFF_STEPS, _LONGEST_GAP = 15, 6
_TOLERANCES = 10
_PATH_VALUES = 8_000  # for each lane: the paths of a group of draws should stay in the cache
_OK, _STEP_LIMIT = int(Status.OK), int(Status.STEP_LIMIT)


def _first_step(frame: Floats, size: int, lane: int, population: float) -> float:
    fastest = 1e-9 * population
    for row in range(size):
        fastest = max(fastest, abs(frame[STATE + size + row, lane]))
    return min(0.1, 0.01 * population / fastest)


@fused
def _interpolate(
    old: Floats,
    new: Floats,
    size: int,
    times: Floats,
    cursors: np.ndarray,
    draws: Integers,
    paths: Floats,
) -> None:
    """Fill in `paths` at the times that the lanes have just passed. `times` ends in infinity.

    How many that is cannot be predicted, so lanes are queued by arithmetic instead of branches.
    """
    next_time, queue = cursors[0], cursors[1]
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
            for row in range(paths.shape[2]):
                first = STATE + 2 * size + 4 * row
                inner = new[first + 2, lane] + rest * new[first + 3, lane]
                change = new[first, lane] + rest * (new[first + 1, lane] + fraction * inner)
                point[row, place] = old[STATE + row, lane] + fraction * change
            next_time[lane] = index + 1
            queue[waiting] = lane
            waiting += times[index + 1] <= new[TIME, lane]


def _turn(frame: Floats, lane: int, bands: Integers, rtol: float) -> None:
    """Move the cohorts up. The new youngest is what the others leave of their band's total.

    If that is only the solver's error, it is nobody, so that a band can empty completely.
    """
    for band in range(len(bands)):
        total, first = STATE + bands[band, 0], STATE + bands[band, 1]
        last = first + bands[band, 2] - 1
        error, others = _TOLERANCES * rtol * abs(frame[last, lane]), 0.0
        for row in range(last, first, -1):
            frame[row, lane] = frame[row - 1, lane]
            others += frame[row, lane]
        frame[first, lane] = frame[total, lane] - others
        if frame[first, lane] < error and frame[first, lane] > -_TOLERANCES * error:
            frame[first, lane], frame[total, lane] = 0.0, others


def _bound_steps(notes: Integers, lane: int, rounds: int) -> int:
    """Count a step that stability has limited, and return how many it has lately."""
    is_run = rounds - notes[_BOUND_ROUND, lane] <= _LONGEST_GAP
    notes[_BOUND_STEPS, lane] = notes[_BOUND_STEPS, lane] + 1 if is_run else 1
    notes[_BOUND_ROUND, lane] = rounds
    return int(notes[_BOUND_STEPS, lane])


def _restart(old: Floats, new: Floats, lane: int, size: int, stops: Floats, is_fresh: bool) -> None:
    """Choose the next step. One that `is_fresh` finds its first slope itself."""
    settings, now = STATE + 6 * size, new[TIME, lane]
    stop = new[settings + STOP, lane]
    if now >= stop:
        below, index = -1, len(stops) - 1
        while index - below > 1:
            middle = (below + index) >> 1
            if stops[middle] <= now:
                below = middle
            else:
                index = middle
        stop = old[settings + STOP, lane] = new[settings + STOP, lane] = stops[index]
        if not is_fresh:
            new[STEP, lane] = 0.0  # which gives the slope after the break
            return
    length = new[STEP, lane] if is_fresh else 0.0
    if length <= 1e-9:
        length = _first_step(new, size, lane, new[settings + POPULATION, lane])
    if is_fresh and length < stop - now:
        length = min(length, (stop - now) / 2)
    new[STEP, lane] = min(length, new[settings + LONGEST_STEP, lane], stop - now)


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
    turns: Floats,
    bands: Integers,
    start: float,
    times: Floats,
    budget: int,
    patience: int,
    cursors: np.ndarray,
    notes: Integers,
    paths: Floats,
    status: Integers,
    halt: Integers,
) -> None:
    """Run a group of draws to the last time, each for at most `budget` steps."""
    old, new, draws, size = frames[0], frames[1], notes[_DRAW], initial.shape[1]
    for lane in range(LANES):
        draw = min(lane, len(status) - 1)
        _begin(old, new, lane, start, initial[draw], constants[draw])
        cursors[0, lane], draws[lane], notes[_LAST_ROUND, lane] = 0, lane, budget
        notes[_NEXT_TURN, lane] = notes[_BOUND_STEPS, lane] = 0
    fill(status, _RUNNING)
    rounds, begun, running, end = 0, LANES, len(status), stops[0, stops.shape[1] - 1]
    while running and not halt[0]:
        call(step, old, new)
        _interpolate(old, new, size, times, cursors, draws, paths)
        rounds += 1
        for lane in range(min(LANES, len(status))):
            draw, is_last = draws[lane], rounds == notes[_LAST_ROUND, lane]
            signal, now = new[SIGNAL, lane], new[TIME, lane]
            if (signal == CARRY_ON and not is_last) or status[draw] != _RUNNING:
                continue
            if signal >= 0:
                status[draw] = int(signal)
            elif signal == RESTART and now >= end:
                status[draw] = _OK
            elif signal == RESTART:
                if turns[notes[_NEXT_TURN, lane]] <= now:
                    _turn(new, lane, bands, new[STATE + 6 * size + RTOL, lane])
                    notes[_NEXT_TURN, lane] += 1
                _restart(old, new, lane, size, stops[draw], len(bands) > 0)
            elif signal == AT_BOUND and _bound_steps(notes, lane, rounds) >= _STIFF_STEPS:
                is_last = is_last or end - now > patience * old[STEP, lane]
            if status[draw] == _RUNNING and is_last:
                status[draw] = _STEP_LIMIT
            running -= status[draw] != _RUNNING
            if status[draw] != _RUNNING and begun < len(status):
                _begin(new, old, lane, start, initial[begun], constants[begun])
                cursors[0, lane], draws[lane], notes[_LAST_ROUND, lane] = 0, begun, rounds + budget
                notes[_NEXT_TURN, lane] = notes[_BOUND_STEPS, lane] = 0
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
    turns: Annotated[Floats, ">= 1"],
    bands: Annotated[Integers, "banded", 3],
    shown: int,
    start: float,
    times: Annotated[Floats, "count"],
    reported: Annotated[Integers, "asked", 2],
    budget: int,
    patience: int,
    first_draw: int,
    results: Annotated[Floats, "outputs", ">= first_draw + draws", "asked"],
    statuses: Annotated[Integers, "draws"],
    halt: Annotated[Integers, 1],
    *,
    frames: Annotated[Floats, 2, _FRAME_ROWS, LANES],
    paths: Annotated[Floats, "_blocks_at_once(draws, count * shown)", "count", "shown", LANES],
    seen: Annotated[Floats, _SEEN_ROWS, LANES],
    observed: Annotated[Floats, "asked", "outputs", LANES],
    cursors: Annotated[NDArray[np.uint32], 2, LANES],
    notes: Annotated[Integers, _NOTES, LANES],
) -> None:
    """Fill `statuses`, and `results` (output, draw, reported time) from `first_draw` on.

    `constants` has each draw's settings and parameters, and `stops` its breaks after `start` in
    order and then the last time. `times` ends in infinity. Each row of `reported` has the index in
    `times` of a reported time, and that at which a count from then ends. `observe` reads the first
    states, which are `shown`. The cohorts in `bands` move up at `turns`, which are stops and end in
    infinity. A stiff draw is given up if it would take over `patience` more steps.
    """
    group, last = LANES * len(paths), len(initial)
    for first in range(0, last, group):
        end = min(first + group, last)
        _advance(
            step,
            frames,
            initial[first:end],
            constants[first:end],
            stops[first:end],
            turns,
            bands,
            start,
            times,
            budget,
            patience,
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
                    seen[1 + 2 * shown + row - PARAMETERS, lane] = value
            _observe(observe, paths[(block - first) >> 3], times, reported, seen, observed)
            for output in range(len(results)):
                for lane in range(min(LANES, end - block)):
                    row_of_results = results[output, first_draw + block + lane]
                    for column in range(len(reported)):
                        row_of_results[column] = observed[column, output, lane]
                    if statuses[block + lane] != _OK:
                        fill(row_of_results, np.nan)
