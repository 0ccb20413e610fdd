"""The adaptive loop of the ODE solver. Each lane has its own time and step size."""

import numpy as np

from hivflow._numerics.kernels.cache import kernel
from hivflow._numerics.kernels.calls import call, helper
from hivflow._numerics.status import Status
from hivflow._types import Floats, Integers

LANES = 16
# The first rows of the step's inputs; the state, its slope and the parameters follow.
TIME, STEP, LATEST, RTOL, POPULATION, STATE = range(6)
# The first rows of its outputs; the new state, its slope and the interpolant follow.
ERROR, GROWTH, NEGATIVE, NEW_STATE = range(4)
_RUNNING = -1
_OK, _NOT_FINITE, _NEGATIVE, _STEP_LIMIT = (int(status) for status in list(Status)[:4])


@helper
def just_before(time: float) -> float:
    """A rate that jumps at a break must have its old value up to and including the break."""
    return time - 1e-13 * max(1.0, abs(time))


@helper
def _first_step(outputs: Floats, size: int, lane: int, population: float) -> float:
    fastest = 1e-9 * population
    for row in range(size):
        fastest = max(fastest, abs(outputs[NEW_STATE + size + row, lane]))
    return min(0.1, 0.01 * population / fastest)


@helper
def _interpolate(
    inputs: Floats, outputs: Floats, lane: int, fraction: float, path: Floats, index: int
) -> None:
    size = path.shape[1]
    rest = 1.0 - fraction
    for row in range(size):
        first = NEW_STATE + 2 * size + 4 * row
        inner = outputs[first + 2, lane] + rest * outputs[first + 3, lane]
        change = outputs[first, lane] + rest * (outputs[first + 1, lane] + fraction * inner)
        path[index, row, lane] = inputs[STATE + row, lane] + fraction * change


@helper
def _advance(
    step: int,
    inputs: Floats,
    outputs: Floats,
    stops: Floats,
    times: Floats,
    longest_step: float,
    budget: int,
    path: Floats,
    status: Integers,
    counters: Integers,
) -> None:
    """Run the lanes of one block to the last time, and fill `path` on the way."""
    size = path.shape[1]
    next_time, next_stop, accepted = counters[0], counters[1], counters[2]
    for _ in range(budget):
        call(step, inputs, outputs)
        running = 0
        for lane in range(LANES):
            accepted[lane] = 0
            if status[lane] != _RUNNING:
                continue
            now, length = inputs[TIME, lane], inputs[STEP, lane]
            stop = stops[lane, next_stop[lane]]
            proposal = length * outputs[GROWTH, lane]
            if not outputs[ERROR, lane] <= 1.0:
                proposal = proposal if proposal < length else 0.2 * length
                if not now + proposal > now:
                    status[lane] = _NOT_FINITE
            elif outputs[NEGATIVE, lane]:
                status[lane] = _NEGATIVE
            else:
                accepted[lane] = 1
                end = stop if length >= stop - now else now + length
                index, per_length = next_time[lane], 1.0 / max(length, 1e-300)
                while index < len(times) and times[index] <= end:
                    fraction = min(1.0, (times[index] - now) * per_length)
                    _interpolate(inputs, outputs, lane, fraction, path, index)
                    index += 1
                next_time[lane], inputs[TIME, lane], now = index, end, end
                if index == len(times):
                    status[lane] = _OK
                elif end == stop:
                    while stops[lane, next_stop[lane]] <= now:
                        next_stop[lane] += 1
                    stop = stops[lane, next_stop[lane]]
                    inputs[LATEST, lane] = just_before(stop)
                    proposal = 0.0  # a step of no length gives the slope after the break
                elif length == 0.0:
                    proposal = _first_step(outputs, size, lane, inputs[POPULATION, lane])
            inputs[STEP, lane] = min(proposal, longest_step, stop - now)
            running += status[lane] == _RUNNING
        if not running:
            return
        for row in range(2 * size):
            for lane in range(LANES):
                new, old = outputs[NEW_STATE + row, lane], inputs[STATE + row, lane]
                inputs[STATE + row, lane] = new if accepted[lane] else old
    for lane in range(LANES):
        if status[lane] == _RUNNING:
            status[lane] = _STEP_LIMIT


@kernel(
    "void(i8, i8, f8[:, ::1], f8[:, ::1], f8[::1], f8[:, ::1], f8, f8[::1], i8[:, ::1], "
    "f8, f8, i8, i8, i8, f8[:, :, ::1], i8[::1])"
)
def integrate(
    step: int,
    observe: int,
    initial: Floats,
    parameters: Floats,
    population: Floats,
    stops: Floats,
    start: float,
    times: Floats,
    reported: Integers,
    rtol: float,
    longest_step: float,
    budget: int,
    first_draw: int,
    end_draw: int,
    results: Floats,
    statuses: Integers,
) -> None:
    """Fill `results` (output, draw, reported time) and `statuses` for a range of draws.

    `stops` has each draw's breaks after `start` in order, and then the last time. Each row of
    `reported` has the index in `times` of a reported time, and that of a year later.
    """
    size, count = initial.shape[1], parameters.shape[1]
    inputs = np.empty((STATE + 2 * size + count, LANES))
    outputs = np.empty((NEW_STATE + 6 * size, LANES))
    seen = np.empty((1 + 2 * size + count, LANES))
    observed = np.empty((results.shape[0], LANES))
    path = np.empty((len(times), size, LANES))
    lane_stops = np.empty((LANES, stops.shape[1]))
    status, counters = np.empty(LANES, np.int64), np.empty((3, LANES), np.int64)
    for block in range(first_draw, end_draw, LANES):
        used = min(LANES, end_draw - block)
        for lane in range(LANES):
            draw = block + min(lane, used - 1)
            status[lane] = _RUNNING if lane < used else _OK
            counters[0, lane] = counters[1, lane] = 0
            for index in range(stops.shape[1]):
                lane_stops[lane, index] = stops[draw, index]
            inputs[TIME, lane], inputs[STEP, lane] = start, 0.0
            inputs[LATEST, lane] = just_before(stops[draw, 0])
            inputs[RTOL, lane], inputs[POPULATION, lane] = rtol, population[draw]
            for row in range(size):
                inputs[STATE + row, lane] = initial[draw, row]
                inputs[STATE + size + row, lane] = 0.0
            for row in range(count):
                inputs[STATE + 2 * size + row, lane] = parameters[draw, row]
                seen[1 + 2 * size + row, lane] = parameters[draw, row]
        _advance(
            step, inputs, outputs, lane_stops, times, longest_step, budget, path, status, counters
        )
        for column in range(len(reported)):
            now, later = reported[column, 0], reported[column, 1]
            for lane in range(LANES):
                seen[0, lane] = times[now]
            for row in range(size):
                for lane in range(LANES):
                    seen[1 + row, lane] = path[now, row, lane]
                    seen[1 + size + row, lane] = path[later, row, lane]
            call(observe, seen, observed)
            for output in range(len(observed)):
                for lane in range(used):
                    value = observed[output, lane] if status[lane] == _OK else np.nan
                    results[output, block + lane, column] = value
        for lane in range(used):
            statuses[block + lane] = status[lane]
