"""Statistics that several analyses share."""

import numpy as np
from scipy import stats
from scipy.interpolate import BSpline
from scipy.linalg import orth

from hivflow._types import Floats

_SPLINE_PIECES = 4


def jackknife_half_width(leave_one_out: Floats) -> Floats:
    """Of a 95% interval, from the estimates (first axis) that each leave out one equal part."""
    parts = len(leave_one_out)
    error = np.sqrt(parts - 1) * leave_one_out.std(axis=0)
    return np.asarray(stats.t.ppf(0.975, parts - 1) * error)


def smooth_basis(values: Floats) -> Floats:
    """Orthonormal columns that span smooth functions of `values`, the constant among them.

    They are cubic splines in the ranks, which no outlier can bend, and the straight line.
    """
    ranks = (stats.rankdata(values) - 0.5) / len(values)
    knots = np.pad(np.linspace(0, 1, _SPLINE_PIECES + 1), 3, mode="edge")
    splines = BSpline.design_matrix(ranks, knots, 3).toarray()
    line = (values - values.mean()) / (values.std() or 1)
    return np.asarray(orth(np.column_stack([splines, line]), rcond=1e-9))


def projected_on(basis: Floats, columns: Floats) -> Floats:
    """The least-squares fit of each column by an orthonormal basis."""
    return basis @ (basis.T @ columns)
