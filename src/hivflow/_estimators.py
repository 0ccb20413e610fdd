"""The jackknife (Efron and Tibshirani 1993), and regression splines for conditional means."""

import numpy as np
from scipy import special, stats
from scipy.interpolate import BSpline
from scipy.linalg import orth

from hivflow._types import Booleans, Floats

_VARIANCE_TOLERANCE = 0.5
_MOST_SPLINE_PIECES = 12


def jackknife_half_width(leave_one_out: Floats) -> Floats:
    """Of a 95% interval, from the estimates (first axis) that each leave out one equal part."""
    parts = len(leave_one_out)
    error = np.sqrt(parts - 1) * leave_one_out.std(axis=0)
    return np.asarray(stats.t.ppf(0.975, parts - 1) * error)


def is_well_known(variances: Floats) -> Booleans:
    """Whether the variance of each output is, from its estimates in equal parts (first axis).

    If a few extreme runs make up the variance, all shares of it can look precise and be wrong.
    """
    parts = len(variances)
    half_width = jackknife_half_width((variances.sum(axis=0) - variances) / (parts - 1))
    return np.asarray(half_width <= _VARIANCE_TOLERANCE * variances.mean(axis=0))


def smooth_basis(values: Floats) -> Floats:
    """Orthonormal columns that span smooth functions of `values`, the constant among them.

    They are the straight line, and cubic splines in the normal scores, which have no outliers
    and yet give the tails room.
    """
    count = len(values)
    scores = special.ndtri(stats.rankdata(values) / (count + 1))
    pieces = min(int(np.cbrt(count)), _MOST_SPLINE_PIECES)
    levels = np.linspace(0.5, count + 0.5, pieces + 1) / (count + 1)
    knots = np.pad(special.ndtri(levels), 3, mode="edge")
    splines = BSpline.design_matrix(scores, knots, 3).toarray()
    line = (values - values.mean()) / (values.std() or 1)
    return np.asarray(orth(np.column_stack([splines, line]), rcond=1e-9))


def projected_on(basis: Floats, columns: Floats) -> Floats:
    """The least-squares fit of each column by an orthonormal basis."""
    return basis @ (basis.T @ columns)
