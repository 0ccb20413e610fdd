"""The loop of stochastic runs. Each lane holds a run, and takes the next when that is over.

An event maps one frame, (rows, lanes), to another, and the two then change places.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from hivflow._engine.compile.native import Address
from hivflow._engine.compile.translator.calls import call, fill
from hivflow._engine.compile.translator.kernel import Kernel
from hivflow._engine.solve.status import Status
from hivflow._types import Floats, Integers

# The rows of a frame. From STATE on come the compartments, the count of each flow and the
# integrals. The settings and then the parameters, which an event only reads, come last.
TIME, SIGNAL, STATE = range(3)
END, FIRST_UNIFORM, SECOND_UNIFORM, PARAMETERS = range(4)
# Any other signal is the `Status` with which the run has failed.
CARRY_ON, ARRIVED = -1, int(Status.OK)
_STEP_LIMIT = int(Status.STEP_LIMIT)
_EVENT_BUDGET = 1_000_000_000  # between two stops
_IDLE = -1
_FRAME_ROWS = "(STATE + size + PARAMETERS + width)"


def _uniform(counter: np.uint64) -> float:
    """SplitMix64 (Steele et al. 2014), inside (0, 1). It needs no state but a counter."""
    bits = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) / (1 << 52)


def _record(frame: Floats, lane: int, times: Floats, index: int, path: Floats) -> int:
    """Store the lane's state if it is at the time `index`, and return the next index."""
    if times[index] > frame[TIME, lane]:
        return index
    for row in range(path.shape[1]):
        path[index, row] = frame[STATE + row, lane]
    return index + 1


@Kernel
def simulate(
    event: Annotated[Address, f"{_FRAME_ROWS} * lanes", "(STATE + size) * lanes"],
    lanes: int,
    initial: Annotated[Floats, "draws", "<= size"],
    parameters: Annotated[Floats, "draws", "width"],
    stops: Annotated[Floats, "draws", ">= 1"],
    seeds: Annotated[NDArray[np.uint64], "draws"],
    start: float,
    times: Annotated[Floats, "count"],
    longest_step: float,
    paths: Annotated[Floats, "draws", "count", "size"],
    statuses: Annotated[Integers, "draws"],
    halt: Annotated[Integers, 1],
    *,
    old: Annotated[Floats, _FRAME_ROWS, "lanes"],
    new: Annotated[Floats, _FRAME_ROWS, "lanes"],
    runs: Annotated[Integers, "lanes"],
    indices: Annotated[Integers, "lanes"],
    deadlines: Annotated[Integers, "lanes"],
    counters: Annotated[NDArray[np.uint64], "lanes"],
) -> None:
    """Fill `paths` (run, time, row of the state) and `statuses`, unless `halt` is set meanwhile.

    `stops` has each run's breaks after `start` in order, and then the last time.
    """
    settings = STATE + paths.shape[2]
    started = finished = events = 0
    fill(runs, _IDLE)
    while finished < len(initial) and not halt[0]:
        for lane in range(lanes):
            run = runs[lane]
            if run != _IDLE:
                if new[SIGNAL, lane] == CARRY_ON and events < deadlines[lane]:
                    continue
                signal = int(new[SIGNAL, lane])
                statuses[run] = _STEP_LIMIT if signal == CARRY_ON else signal
                indices[lane] = _record(new, lane, times, indices[lane], paths[run])
                if signal != ARRIVED or indices[lane] == len(times):
                    finished += 1
                    run = runs[lane] = _IDLE
            if run == _IDLE:
                if started == len(initial):
                    continue
                run = runs[lane] = started
                started += 1
                new[TIME, lane], indices[lane], counters[lane] = start, 0, seeds[run]
                for row in range(paths.shape[2]):
                    new[STATE + row, lane] = initial[run, row] if row < initial.shape[1] else 0.0
                for row in range(parameters.shape[1]):
                    value = parameters[run, row]
                    old[settings + PARAMETERS + row, lane] = value
                    new[settings + PARAMETERS + row, lane] = value
            end = min(times[indices[lane]], new[TIME, lane] + longest_step)
            for index in range(stops.shape[1]):
                stop = stops[run, index]
                end = min(end, stop) if stop > new[TIME, lane] else end
            old[settings + END, lane] = new[settings + END, lane] = end
            deadlines[lane] = events + _EVENT_BUDGET
        old, new = new, old
        for row in range(settings + FIRST_UNIFORM, settings + SECOND_UNIFORM + 1):
            for lane in range(lanes):
                counters[lane] += np.uint64(0x9E3779B97F4A7C15)
                old[row, lane] = _uniform(counters[lane])
        call(event, old, new)
        events += 1
