"""Many small linear systems, by Gauss-Jordan elimination with partial pivoting."""

from typing import Annotated

from hivflow._engine.compile.translator.calls import subtract_eight
from hivflow._engine.compile.translator.kernel import Kernel
from hivflow._types import Booleans, Floats


def _eliminate(rows: Floats, pivots: Floats) -> bool:
    """Clear each column but for its pivot. True if the determinant is positive."""
    size, positive = len(rows), True
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            pivot = row if abs(rows[row, column]) > abs(rows[pivot, column]) else pivot
        for k in range(column, rows.shape[1] if pivot != column else 0):
            rows[pivot, k], rows[column, k] = rows[column, k], rows[pivot, k]
        pivots[column] = rows[column, column]
        positive = positive == ((pivot == column) == (pivots[column] > 0.0))
        for row in range(size):
            if row != column and rows[row, column] != 0.0:
                factor = rows[row, column] / pivots[column]
                for eighth in range((column + 1) >> 3, rows.shape[1] >> 3):
                    subtract_eight(rows, row, factor, rows, column, eighth << 3)
    return positive


@Kernel
def solve(
    matrices: Annotated[Floats, "systems", "size", "size"],
    sides: Annotated[Floats, "systems", "size", "count"],
    positive: Annotated[Booleans, "systems"],
    *,
    rows: Annotated[Floats, "size", "(size + count + 7) // 8 * 8"],
    pivots: Annotated[Floats, "size"],
) -> None:
    """Put each solution in place of its right-hand `sides`."""
    size, count = sides.shape[1], sides.shape[2]
    for system in range(len(matrices)):
        for row in range(size):
            for column in range(size):
                rows[row, column] = matrices[system, row, column]
            for column in range(count):
                rows[row, size + column] = sides[system, row, column]
        positive[system] = _eliminate(rows, pivots)
        for row in range(size):
            positive[system] = positive[system] and pivots[row] != 0.0
            for column in range(count):
                sides[system, row, column] = rows[row, size + column] / pivots[row]
