"""Multi-start optimisation, for the narrow modes that tempering passes over.

SciPy's optimisers climb from one start at a time. Here all starts share each batch of solves.
"""

from collections.abc import Callable

import numpy as np

from hivflow._inference.sampler.mixture import Mixture
from hivflow._types import Floats

_Height = Callable[[Floats], Floats]
_MOST_ITERATIONS = 60
_MOST_MODES = 6
_GRADIENT_STEP = 1e-5
_STEP_LENGTHS = np.array([1, 0.3, 0.05, 0.005])
_SETTLED = 1e-3  # a smaller gain in log density ends a climb
_NEGLIGIBLE = 30.0  # how far below the highest peak a mode can still matter


def find_modes(log_density: _Height, starts: Floats, scale: Floats) -> Mixture | None:
    """Laplace approximations, equally weighted, at the distinct peaks that `starts` lead to."""

    def height(points: Floats) -> Floats:
        return log_density(points.reshape(-1, len(scale)) * scale).reshape(points.shape[:-1])

    with np.errstate(all="ignore"):
        peaks, heights, inverses = _climb(height, starts / scale)
        means: list[Floats] = []
        factors: list[Floats] = []
        open_ = heights > heights.max() - _NEGLIGIBLE
        while open_.any() and len(means) < _MOST_MODES:
            best = np.flatnonzero(open_)[heights[open_].argmax()]
            open_[best] = False
            if (factor := _laplace_factor(height, peaks[best], inverses[best])) is not None:
                distances = (np.linalg.solve(factor, (peaks - peaks[best]).T) ** 2).sum(axis=0)
                open_ &= distances > 4 * len(scale) + 10
                means.append(peaks[best] * scale)
                factors.append(factor * scale[:, None])
    if not means:
        return None
    each = np.ones(len(means))
    return Mixture(each / len(means), np.array(means), np.array(factors), 5 * each)


def _climb(height: _Height, points: Floats) -> tuple[Floats, Floats, Floats]:
    """BFGS from each point: where it ends, how high, and its inverse Hessian there."""
    identity = np.eye(points.shape[1])

    def slope(at: Floats, level: Floats) -> Floats:
        rise = height(at[:, None] + _GRADIENT_STEP * identity) - level[:, None]
        return np.where(np.isfinite(rise), rise / _GRADIENT_STEP, 0.0)

    heights = height(points)
    slopes, inverses = slope(points, heights), np.tile(identity, (len(points), 1, 1))
    active = np.arange(len(points))
    for _ in range(_MOST_ITERATIONS):
        direction = np.einsum("nij,nj->ni", inverses[active], slopes[active])
        direction /= np.maximum(np.linalg.norm(direction, axis=1, keepdims=True), 1)
        trials = height(points[active, None] + _STEP_LENGTHS[:, None] * direction[:, None])
        steps = _STEP_LENGTHS[trials.argmax(axis=1), None] * direction
        gained = trials.max(axis=1) > heights[active] + _SETTLED
        active, steps = active[gained], steps[gained]
        if not active.size:
            break
        points[active] += steps
        heights[active] = trials[gained].max(axis=1)
        new_slopes = slope(points[active], heights[active])
        inverses[active] = _update(inverses[active], steps, slopes[active] - new_slopes)
        slopes[active] = new_slopes
    return points, heights, inverses


def _update(inverses: Floats, steps: Floats, changes: Floats) -> Floats:
    curvature = (steps * changes).sum(axis=1)
    weighted = (steps * np.where(curvature > 1e-12, 1 / curvature, 0.0)[:, None])[:, :, None]
    left = np.eye(steps.shape[1]) - weighted * changes[:, None]
    return np.asarray(left @ inverses @ left.transpose(0, 2, 1) + weighted * steps[:, None])


def _laplace_factor(height: _Height, peak: Floats, inverse: Floats) -> Floats | None:
    """The Cholesky factor of the covariance that the curvature at `peak` implies."""
    if not np.isfinite(inverse).all():
        return None
    variances, axes = np.linalg.eigh(inverse)
    basis = (axes * np.sqrt(np.clip(variances, 1e-12, 1))).T / 10  # steps small for the mode
    together, apart = basis[:, None] + basis, basis[:, None] - basis
    corners = height(peak + np.array([apart, -apart, together, -together]))
    if not np.isfinite(corners).all():
        return None
    to_basis = np.linalg.inv(basis)
    hessian = to_basis @ (corners[:2].sum(axis=0) - corners[2:].sum(axis=0)) @ to_basis.T / 4
    curvatures, axes = np.linalg.eigh(hessian)
    # No direction is taken to be wider than the prior, whose scale is 1 here.
    return np.asarray(np.linalg.cholesky(axes / np.clip(curvatures, 1, 1e12) @ axes.T), dtype=float)
