"""Gaussian elimination of a sparse matrix, worked out once as a list of operations on rows of WORK.

The pivots are the diagonal, in the order that fills in least (Markowitz 1957). The matrices are
near the identity for a short step, so a step whose pivot vanishes is rejected and shortened.
"""

from collections.abc import Collection
from heapq import heappop, heappush

import numpy as np

from hivflow._engine.compile.loops import DIVIDE, Operations
from hivflow._errors import ComputationError
from hivflow._types import Integers

_MOST_OPERATIONS = 20_000_000


class TooDenseError(ComputationError):
    """The model is too large and too densely coupled for the stiff method."""


class SparseLU:
    """A sparse matrix in WORK from the row `first` on. `places` has each entry's (row, column)."""

    def __init__(self, size: int, nonzero: Collection[tuple[int, int]], first: int) -> None:
        self._size, self._first = size, first
        self._pivots = _pivots(size, nonzero)
        keys = [p * size + np.append(columns, p) for p, _, columns in self._pivots]
        keys += [rows * size + p for p, rows, _ in self._pivots]
        self._keys = np.sort(np.concatenate(keys))
        self.places = [divmod(key, size) for key in self._keys.tolist()]

    def factorisation(self) -> Operations:
        """The operations that factorise the matrix into L and U, in place."""
        at, parts = self._at, []
        for pivot, rows, columns in self._pivots:
            factors = at(rows, pivot)
            parts.append(_table(factors, DIVIDE, at(pivot, pivot)))
            parts.append(_table(at(rows[:, None], columns), factors[:, None], at(pivot, columns)))
        return Operations(np.concatenate(parts))

    def solution(self, vector: int) -> Operations:
        """The operations that solve for the right-hand side in the rows from `vector` on."""
        at = self._at
        parts = [_table(vector + rows, at(rows, p), vector + p) for p, rows, _ in self._pivots]
        for pivot, _, columns in reversed(self._pivots):
            parts.append(_table(vector + pivot, at(pivot, columns), vector + columns))
            parts.append(_table(vector + pivot, DIVIDE, at(pivot, pivot)))
        return Operations(np.concatenate(parts))

    def _at(self, rows: Integers | int, columns: Integers | int) -> Integers:
        return np.asarray(self._first + self._keys.searchsorted(rows * self._size + columns))


def _pivots(
    size: int, nonzero: Collection[tuple[int, int]]
) -> list[tuple[int, Integers, Integers]]:
    """Each pivot in turn, with the other rows in its column and columns in its row."""
    below, beside = ({index: set[int]() for index in range(size)} for _ in range(2))
    for row, column in (place for place in nonzero if place[0] != place[1]):
        beside[row].add(column)
        below[column].add(row)

    def cost(index: int) -> tuple[int, int]:
        return len(below[index]) * len(beside[index]), index

    queue, found, operations = sorted(map(cost, range(size))), [], 0
    while queue:
        count, pivot = entry = heappop(queue)
        if pivot not in below or cost(pivot) != entry:  # it has been queued again since
            continue
        if (operations := operations + count) > _MOST_OPERATIONS:
            raise TooDenseError
        rows, columns = below.pop(pivot), beside.pop(pivot)
        for lines, crossed, others in ((beside, rows, columns), (below, columns, rows)):
            for index in crossed:
                lines[index] |= others
                lines[index] -= {pivot, index}
        for index in rows | columns:
            heappush(queue, cost(index))
        found.append((pivot, np.array(sorted(rows), int), np.array(sorted(columns), int)))
    return found


def _table(*columns: Integers | int) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, 3).astype(np.int32)
