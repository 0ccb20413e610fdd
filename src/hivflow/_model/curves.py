"""Values over time: straight between the times of a table, and level outside them.

An expression names a curve by a number that comes from its content, so equal curves are one.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hivflow._types import Floats, Integers

_MOST_BUCKETS = 1 << 20


@dataclass(frozen=True, eq=False)
class Grid:
    """Increasing times, with an index of even buckets that finds any time in a few steps."""

    times: Floats

    @cached_property
    def ends(self) -> Floats:
        """The end of the segment that each time begins."""
        return np.append(self.times[1:], np.inf)

    @cached_property
    def scale(self) -> float:
        """The buckets in a unit of time."""
        return float(min(2 / np.diff(self.times).min(), _MOST_BUCKETS / np.ptp(self.times)))

    @cached_property
    def buckets(self) -> Integers:
        """For each bucket, the last segment that begins before it."""
        filled = self._bucket_of_each_time
        return np.maximum(np.searchsorted(filled, np.arange(filled[-1] + 1)) - 1, 0)

    @cached_property
    def steps(self) -> int:
        """The most segments that begin in one bucket."""
        return int(np.bincount(self._bucket_of_each_time).max())

    @cached_property
    def _bucket_of_each_time(self) -> Integers:
        return np.asarray((self.times - self.times[0]) * self.scale).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Curve:
    key: float
    grid: Grid
    values: Floats

    def __reduce__(self) -> tuple[object, ...]:
        return curve, (self.grid.times, self.values)

    @cached_property
    def slopes(self) -> Floats:
        """The slope from each time on."""
        return np.append(np.diff(self.values) / np.diff(self.grid.times), 0.0)


# An expression holds only a curve's key, so curves are never let go.
_GRIDS: dict[bytes, Grid] = {}
CURVES: dict[float, Curve] = {}


def curve(times: ArrayLike, values: ArrayLike) -> Curve:
    """The curve through two or more points, in the order of time."""
    x, y = (np.array(each, dtype=np.float64) for each in (times, values))
    key = float(int.from_bytes(hashlib.sha256(x.tobytes() + y.tobytes()).digest()[:6]) + 2**48)
    return CURVES.setdefault(key, Curve(key, _GRIDS.setdefault(x.tobytes(), Grid(x)), y))


def value_at(key: Floats, time: Floats) -> Floats:
    found = CURVES[float(key)]
    return np.asarray(np.interp(time, found.grid.times, found.values))


def slope_at(key: Floats, time: Floats) -> Floats:
    """Before the first time, the slope is that of the first segment, as in compiled code."""
    found = CURVES[float(key)]
    return np.asarray(found.slopes[np.searchsorted(found.grid.ends, time, side="right")])
