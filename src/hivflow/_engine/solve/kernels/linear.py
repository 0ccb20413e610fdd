"""Many small linear systems, by Gauss-Jordan elimination with partial pivoting."""

from hivflow._engine.compile.translator.calls import subtract_eight
from hivflow._engine.compile.translator.kernel import kernel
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


@kernel("f8[:, :, :], f8[:, :, :], b1[:], f8[:, :], f8[:]")
def solve(
    matrices: Floats, sides: Floats, positive: Booleans, rows: Floats, pivots: Floats
) -> None:
    """Put each solution in place of its right-hand `sides`.

    `rows` has room for a matrix and its sides, and is padded to a multiple of eight columns.
    """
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
