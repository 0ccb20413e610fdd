"""The fallback for a draw that is too stiff for explicit steps: SciPy's LSODA."""

import warnings

import numpy as np

from hivflow._numerics.dormand_prince import SMALLEST_SHARE
from hivflow._numerics.native import Native
from hivflow._numerics.schedule import Schedule
from hivflow._numerics.status import Status
from hivflow._types import Booleans, Floats

_EVALUATION_BUDGET = 500_000
_DEEPEST = 1e-60  # of the population


class _GiveUp(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


def integrate(
    slope: Native,
    state: Floats,
    parameters: Floats,
    stops: Floats,
    plan: Schedule,
    rtol: float,
    longest_step: float,
    followed: Booleans,
) -> tuple[Floats, Status]:
    """The states at the plan's times, (time, state), and how the solve ended.

    The errors of the `followed` states stay relative in a trough.
    """
    from scipy.integrate import solve_ivp

    evaluations = 0

    def derivative(time: float, current: Floats, latest: float) -> Floats:
        nonlocal evaluations
        evaluations += 1
        change = slope(np.concatenate([[min(time, latest)], current, parameters]))
        if evaluations > _EVALUATION_BUDGET or not np.isfinite(change).all():
            raise _GiveUp(Status.STEP_LIMIT if np.isfinite(change).all() else Status.NOT_FINITE)
        # NaN until a state has been sizeable, and then the least that it has been since.
        lowest[followed & np.isnan(lowest) & (current > 1e30 * floor)] = np.inf
        np.minimum(lowest, current, out=lowest)
        if (
            (lowest < floor) & (current > 1e3 * floor) & (current < 1e20 * floor) & (change > 0)
        ).any():
            raise _GiveUp(Status.UNDERFLOW)
        return change

    # LSODA's global error is larger than the explicit method's at the same tolerance.
    tight = max(rtol / 100, 1e-13)
    floor = np.where(followed, _DEEPEST, SMALLEST_SHARE) * max(state.sum(), 1.0)
    options = {"rtol": tight, "atol": tight * floor}
    lowest = np.where(followed & (state > 0), state, np.nan)
    path, begin = np.full((len(plan.times), len(state)), np.nan), plan.start
    for stop in np.unique(stops):
        inside = (plan.times >= begin) & (plan.times <= stop)
        try:
            with warnings.catch_warnings(action="ignore"):  # the status says it
                solution = solve_ivp(
                    *(derivative, (begin, stop), state, "LSODA"),
                    t_eval=np.union1d(plan.times[inside], stop),
                    args=(np.nextafter(stop, begin),),
                    max_step=longest_step,
                    **options,
                )
        except _GiveUp as failure:
            return path, failure.status
        if not solution.success:
            return path, Status.STEP_LIMIT
        path[inside] = solution.y.T[: inside.sum()]
        state, begin = solution.y[:, -1], stop
    return path, Status.OK
