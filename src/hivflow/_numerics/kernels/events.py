"""Gillespie's direct method, with thinning where rates change between two events."""

import numpy as np

from hivflow._numerics.kernels.cache import kernel
from hivflow._numerics.kernels.calls import call, helper
from hivflow._numerics.kernels.ode import just_before
from hivflow._numerics.status import Status
from hivflow._types import Floats, Integers

_OK, _NOT_FINITE, _NEGATIVE, _STEP_LIMIT, _RATE_TOO_ABRUPT = (int(status) for status in Status)
_EVENT_BUDGET = 2_000_000_000
# Thinning is exact while the total rate stays below its bound, which every event checks.
_HEADROOM = 1.25


@helper
def _total_rate(equations: int, inputs: Floats, rates: Floats, flows: int, time: float) -> float:
    """Negative if any rate is."""
    inputs[0] = time
    call(equations, inputs, rates)
    total = 0.0
    for flow in range(flows):
        if rates[flow] < 0.0:
            return -1.0
        total += rates[flow]
    return total


@helper
def _run_until(
    equations: int,
    inputs: Floats,
    rates: Floats,
    ends: Integers,
    fired: Floats,
    integrals: Floats,
    now: float,
    end: float,
    varies: bool,
) -> int:
    """Fire the events up to `end`. No rate has a break on the way."""
    flows, latest = len(ends), just_before(end)
    for _ in range(_EVENT_BUDGET):
        total = bound = _total_rate(equations, inputs, rates, flows, now)
        if varies:
            for time in (latest, (now + end) / 2):
                bound = max(bound, _total_rate(equations, inputs, rates, flows, time))
            bound *= _HEADROOM
        if not 0.0 <= total < np.inf:
            return _NEGATIVE if total < 0.0 else _NOT_FINITE
        wait = -np.log(1.0 - np.random.random()) / bound  # noqa: NPY002 (numba's own generator)
        wait = wait if now + wait < end else end - now
        if varies and len(integrals):
            _total_rate(equations, inputs, rates, flows, now + wait / 2)
        for index in range(len(integrals)):
            integrals[index] += wait * rates[flows + index]
        if wait >= end - now:
            return _OK
        now += wait
        if varies:
            total = _total_rate(equations, inputs, rates, flows, min(now, latest))
            if total > bound:
                return _RATE_TOO_ABRUPT
        # Counting the partial sums below the pick finds the flow without a branch to mispredict.
        pick, partial, flow = np.random.random() * bound, 0.0, 0  # noqa: NPY002
        for index in range(flows):
            partial += rates[index]
            flow += partial <= pick
        if flow < flows:
            source, target = ends[flow, 0], ends[flow, 1]
            if inputs[source] < 1.0:
                return _NEGATIVE
            inputs[source] -= 1.0
            inputs[target] += 1.0
            fired[flow] += 1.0
    return _STEP_LIMIT


@kernel(
    "void(i8, i8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8, f8[::1], b1, f8, i8, i8, i8, "
    "f8[:, :, ::1], i8[::1])"
)
def simulate(
    equations: int,
    ends: Integers,
    initial: Floats,
    parameters: Floats,
    stops: Floats,
    start: float,
    times: Floats,
    varies: bool,
    longest_step: float,
    seed: int,
    first_run: int,
    end_run: int,
    paths: Floats,
    statuses: Integers,
) -> None:
    """Fill `paths` (run, time, column) with the compartments, event counts and integrals.

    `equations` maps (time, compartments, outside, parameters) to the rates and the integrands.
    `ends` has each flow's source and target as positions in those inputs.
    """
    size, flows = initial.shape[1], len(ends)
    inputs, rates = np.empty(2 + size + parameters.shape[1]), np.empty(paths.shape[2] - size)
    counts = np.empty(len(rates))
    fired, integrals = counts[:flows], counts[flows:]
    for run in range(first_run, end_run):
        np.random.seed((seed + run) % 2**32)  # noqa: NPY002
        for row in range(size):
            inputs[1 + row] = initial[run, row]
        inputs[1 + size] = np.inf
        for row in range(parameters.shape[1]):
            inputs[2 + size + row] = parameters[run, row]
        counts[:] = 0.0
        now, stop, status = start, 0, _OK
        for index in range(len(times)):
            while now < times[index] and status == _OK:
                while stops[run, stop] <= now:
                    stop += 1
                end = min(times[index], stops[run, stop], now + longest_step)
                status = _run_until(
                    equations, inputs, rates, ends, fired, integrals, now, end, varies
                )
                now = end
            for row in range(size):
                paths[run, index, row] = inputs[1 + row]
            for row in range(len(counts)):
                paths[run, index, size + row] = counts[row]
        statuses[run] = status
