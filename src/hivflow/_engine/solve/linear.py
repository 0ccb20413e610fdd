"""A linear system for each draw."""

import numpy as np

from hivflow._engine.solve.kernels import linear
from hivflow._types import Booleans, Floats

_LARGEST_FOR_THE_KERNEL = 24  # up to here, LAPACK spends most of its time on being called


def solved(matrices: Floats, sides: Floats) -> tuple[Floats, Booleans]:
    """The solutions, not finite for a singular matrix, and which determinants are positive."""
    count, size = matrices.shape[:2]
    solutions = np.array(np.broadcast_to(sides, (count, *sides.shape[-2:])), order="C")
    if size > _LARGEST_FOR_THE_KERNEL:
        signs = np.linalg.slogdet(matrices).sign
        solutions[signs == 0] = np.nan
        solutions[signs != 0] = np.linalg.solve(matrices[signs != 0], solutions[signs != 0])
        return solutions, signs > 0
    positive = np.empty(count, dtype=bool)
    linear.solve(np.ascontiguousarray(matrices), solutions, positive)
    return solutions, positive
