"""Where a function that is cheapest to evaluate in batches changes sign."""

from collections.abc import Callable

import numpy as np

from hivflow._types import Floats

_ROUNDS, _PIECES = 4, 64


def crossings(function: Callable[[Floats], Floats], grid: Floats) -> list[float]:
    """Each change of sign between neighbours of `grid`, to a ten-millionth of their distance."""
    brackets = _brackets(grid, function(grid))
    for _ in range(_ROUNDS):
        finer = [np.linspace(low, high, _PIECES + 1) for low, high, _ in brackets]
        # A value of zero at an end may round either way when it is computed again.
        brackets = [
            next(iter(_brackets(points, function(points))), bracket)
            for points, bracket in zip(finer, brackets, strict=True)
        ]
    return [root for _, _, root in brackets]


def _brackets(points: Floats, values: Floats) -> list[tuple[float, float, float]]:
    """The ends of each interval in which the sign changes, and the root of the chord."""
    signed = np.isfinite(values) & (values != 0)
    points, values = points[signed], values[signed]
    brackets = []
    for index in np.flatnonzero(np.diff(values > 0)):
        (low, high), (before, after) = points[index : index + 2], values[index : index + 2]
        brackets.append((low, high, float(low + (high - low) * before / (before - after))))
    return brackets
