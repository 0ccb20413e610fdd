"""The precision matrix of random effects by several columns, and its sparse Cholesky factor.

Two effects are coupled only by a row that has both, so no two of one column are. Eliminating the
largest column first then fills in nothing but the block of the others.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hivflow._types import Floats

_FEW_EFFECTS = 100  # are quick in any order
_ENTRIES_AT_ONCE = 100_000
_LARGEST_ENTRY = 1e14  # beside a larger one, the identity is lost in rounding


class CrossedPrecision:
    """I + S Z' W Z S for each draw: the design Z, the effects' sds S, and the rows' curvature W."""

    def __init__(self, design: sparse.csr_array, columns: Sequence[str]) -> None:
        """`design` is over (row, effect), and `columns` names the column of each effect."""
        sizes, size = Counter(columns), len(columns)
        ranks = [-sizes[column] * (size > _FEW_EFFECTS) for column in columns]
        self._order = np.argsort(ranks, kind="stable")
        # Each entry of the matrix is a sum over the rows that have both of its effects.
        cells = design[:, self._order].tocoo()
        row_of_cell = sparse.eye_array(design.shape[0], format="csr")[cells.row]
        one, other = (row_of_cell @ row_of_cell.T).nonzero()
        places = cells.col[other].astype(np.int64) * size + cells.col[one]
        places, entry = np.unique(places, return_inverse=True)
        self._shared = sparse.csr_array(
            (np.ones(len(one)), (entry, cells.row[one])), (len(places), design.shape[0])
        )
        across, self._down = np.divmod(places, size)
        self._starts = np.searchsorted(across, np.arange(size))
        self._pairs = self._order[across], self._order[self._down]
        filled = (size - max(sizes.values())) ** 2
        self._batch = max(1, _ENTRIES_AT_ONCE // (len(places) + filled))

    def solve(
        self, curvature: Floats, sds: Floats, push: Floats, noise: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """The solution for `push`, and the diagonal of the Cholesky factor, over (draw, effect).

        With standard normal `noise`, the solution is a draw that has this precision.
        """
        solution, diagonal = np.empty((2, *push.shape))
        for first in range(0, len(push), self._batch):
            part = slice(first, first + self._batch)
            entries = (self._shared @ curvature[part].T).T
            entries *= sds[part, self._pairs[0]] * sds[part, self._pairs[1]]
            # One draw that cannot be factorised must not stop the others of its batch.
            is_usable = (entries < _LARGEST_ENTRY).all(axis=1, keepdims=True)
            entries = np.where(is_usable, entries, 0) + np.equal(*self._pairs)
            factors = splu(
                self._block_diagonal(entries),
                permc_spec="NATURAL",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
            root, right = np.sqrt(factors.U.diagonal()), push[part, self._order].ravel()
            if noise is not None:
                right = right + factors.L @ (root * noise[part, self._order].ravel())
            for found, values in ((solution, factors.solve(right)), (diagonal, root)):
                by_draw = values.reshape(len(entries), -1)
                found[part, self._order] = np.where(is_usable, by_draw, np.nan)
        return solution, diagonal

    def _block_diagonal(self, entries: Floats) -> sparse.csc_array:
        """One block for each draw, so that one call factorises them all."""
        draws = np.arange(len(entries))[:, None]
        rows = (self._down + draws * len(self._order)).ravel()
        starts = np.append(self._starts + draws * len(self._down), entries.size)
        return sparse.csc_array((entries.ravel(), rows.astype(np.intc), starts.astype(np.intc)))
