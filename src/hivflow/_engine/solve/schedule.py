"""The times that a caller asks for, and those at which a solver must then give the state."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hivflow._errors import InputError
from hivflow._types import Floats, Integers


@dataclass(frozen=True)
class Schedule:
    start: float
    asked: Floats
    times: Floats  # all at which the state is needed, in order
    reported: Integers  # for each time asked, its index in `times` and that of its count's end

    @property
    def end(self) -> float:
        return float(self.times[-1])


def schedule(
    times: ArrayLike, start: float | None, looks_ahead: bool, ends: ArrayLike | None = None
) -> Schedule:
    try:
        asked = np.atleast_1d(np.asarray(times, dtype=np.float64))
    except (TypeError, ValueError):
        asked = np.empty(0)
    if asked.ndim != 1 or not asked.size or not np.isfinite(asked).all():
        raise InputError("times: give one or more finite numbers, such as [0, 1, 2].")
    start = float(asked[0] if start is None else start)
    if not asked.min() >= start > -np.inf:
        raise InputError(
            f"times: {asked.min():g} is before the initial state at {start:g}. "
            "Put the times in order, or give an earlier start."
        )
    later = np.asarray(asked + 1 if ends is None else ends) if looks_ahead else asked
    needed, positions = np.unique([asked, later], return_inverse=True)
    return Schedule(start, asked, needed, np.ascontiguousarray(positions.reshape(2, -1).T))
