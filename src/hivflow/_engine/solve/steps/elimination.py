"""Gaussian elimination of a sparse matrix, worked out once as a list of operations on rows of WORK.

The pivots are the diagonal, in the order that fills in least (Markowitz 1957). The matrices are
near the identity for a short step, so a step whose pivot vanishes is rejected and shortened.
"""

from collections.abc import Collection

import numpy as np

from hivflow._engine.compile.loops import DIVIDE, Operations
from hivflow._errors import ComputationError
from hivflow._types import Integers

_MOST_OPERATIONS = 20_000_000


class TooDenseError(ComputationError):
    """Elimination would take too much memory."""


class SparseLU:
    """A sparse matrix in WORK from the row `first` on. `places` has each entry's (row, column)."""

    def __init__(self, size: int, nonzero: Collection[tuple[int, int]], first: int) -> None:
        filled, left = np.eye(size, dtype=bool), np.ones(size, dtype=bool)
        filled[tuple(np.array([*nonzero], dtype=int).reshape(-1, 2).T)] = True
        self._pivots: list[tuple[int, Integers, Integers]] = []
        while left.any():
            rest = filled[np.ix_(left, left)]
            pivot = int(np.flatnonzero(left)[((rest.sum(0) - 1) * (rest.sum(1) - 1)).argmin()])
            left[pivot] = False
            rows, columns = (np.flatnonzero(left & at) for at in (filled[:, pivot], filled[pivot]))
            filled[np.ix_(rows, columns)] = True
            self._pivots.append((pivot, rows, columns))
        if sum(len(rows) * len(columns) for _, rows, columns in self._pivots) > _MOST_OPERATIONS:
            raise TooDenseError("the model is too large and too densely coupled")
        self.places = [(int(row), int(column)) for row, column in np.argwhere(filled)]
        self._at = first + filled.cumsum().reshape(size, size) - 1

    def factorisation(self) -> Operations:
        """The operations that factorise the matrix into L and U, in place."""
        at, parts = self._at, []
        for pivot, rows, columns in self._pivots:
            factors = at[rows, pivot]
            parts.append(_table(factors, DIVIDE, at[pivot, pivot]))
            parts.append(_table(at[np.ix_(rows, columns)], factors[:, None], at[pivot, columns]))
        return Operations(np.concatenate(parts))

    def solution(self, vector: int) -> Operations:
        """The operations that solve for the right-hand side in the rows from `vector` on."""
        at = self._at
        parts = [_table(vector + rows, at[rows, p], vector + p) for p, rows, _ in self._pivots]
        for pivot, _, columns in reversed(self._pivots):
            parts.append(_table(vector + pivot, at[pivot, columns], vector + columns))
            parts.append(_table(vector + pivot, DIVIDE, at[pivot, pivot]))
        return Operations(np.concatenate(parts))


def _table(*columns: Integers | int) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(-1, 3).astype(np.int32)
