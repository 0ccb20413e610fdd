"""The fallback for a draw that is too stiff for explicit steps: SciPy's LSODA."""

import warnings

import numpy as np

from hivflow._engine.dormand_prince import SMALLEST_SHARE
from hivflow._engine.native import Native
from hivflow._engine.status import Status
from hivflow._engine.stops import Schedule
from hivflow._engine.troughs import Troughs
from hivflow._types import Booleans, Floats

_EVALUATION_BUDGET = 500_000
_DEEPEST = 1e-60  # of the population; LSODA crawls below this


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
    summed: Booleans,
    troughs: Troughs,
) -> tuple[Floats, Status]:
    """The states at the plan's times, (time, state), and how the solve ended.

    The errors of the `followed` states stay relative in a trough of the `summed` ones.
    """
    from scipy.integrate import solve_ivp

    evaluations, lowest = 0, np.nan

    def derivative(time: float, current: Floats, latest: float) -> Floats:
        nonlocal evaluations, lowest
        evaluations += 1
        change = slope(np.concatenate([[min(time, latest)], current, parameters]))
        if evaluations > _EVALUATION_BUDGET or not np.isfinite(change).all():
            raise _GiveUp(Status.STEP_LIMIT if np.isfinite(change).all() else Status.NOT_FINITE)
        cases = float(current @ summed) if is_watched else 0.0
        if cases > lost and lowest < 0.1 * lost and 0 < change @ summed < 1e3 * cases:
            raise _GiveUp(Status.UNDERFLOW)
        # NaN until there have been cases, and then the fewest since they were last above `lost`.
        lowest = cases if cases > lost else min(lowest, cases)
        return change

    # LSODA's global error is larger than the explicit method's at the same tolerance.
    tight = max(rtol / 100, 1e-13)
    population, deepest = max(state.sum(), 1.0), max(troughs.floor, _DEEPEST)
    floor = np.where(followed, deepest, SMALLEST_SHARE) * population
    options = {"rtol": tight, "atol": tight * floor}
    lost, is_watched = max(troughs.lost, _DEEPEST) * population, followed.any()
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
