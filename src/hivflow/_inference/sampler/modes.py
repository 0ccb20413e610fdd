"""Multi-start optimisation, and Laplace's approximation at the peaks that it finds.

SciPy's optimisers climb from one start at a time. Here all starts share each batch of solves.
"""

from collections.abc import Callable

import numpy as np

from hivflow._errors import ComputationError
from hivflow._inference.sampler.mixture import Mixture
from hivflow._inference.sampler.target import Smooth
from hivflow._types import Floats

_Height = Callable[[Floats], Floats]
_PATIENCE = 30  # iterations between two looks at whether a climb is still worth it
_MOST_BY_DIFFERENCES, _MOST_BY_GRADIENT = 6, 32  # modes
_GRADIENT_STEP, _CURVATURE_STEP, _LEAST_REACH = 1e-5, 1e-3, 1e-6
_SLIGHT = 1e-4  # a share of the mass
_SETTLED = 1e-3  # a smaller gain in log density ends a climb
_NEGLIGIBLE = 30.0  # how far below the highest peak a mode can still matter


def modes_by_differences(log_density: _Height, starts: Floats, scale: Floats) -> Mixture | None:
    """Laplace approximations, equally weighted, at the distinct peaks that `starts` lead to."""
    offsets = _GRADIENT_STEP * np.eye(len(scale) + 1, len(scale), -1)

    def height(points: Floats) -> Floats:
        return log_density(points.reshape(-1, len(scale)) * scale).reshape(points.shape[:-1])

    def with_slopes(points: Floats) -> tuple[Floats, Floats]:
        heights = height(points[:, None] + offsets)
        rise = heights[:, 1:] - heights[:, :1]
        return heights[:, 0], np.where(np.isfinite(rise), rise / _GRADIENT_STEP, 0.0)

    with np.errstate(all="ignore"):
        peaks, heights, inverses = climb(with_slopes, starts / scale)
        found = _distinct(
            peaks, heights, lambda i: _laplace(height, peaks[i], inverses[i]), _MOST_BY_DIFFERENCES
        )
    return _mixture(peaks, found, np.ones(len(found)), scale) if found else None


def modes_by_gradient(smooth: Smooth, starts: Floats, scale: Floats) -> Mixture:
    """Laplace approximations, weighted by their mass, at the peaks that have any to speak of."""
    offsets = _CURVATURE_STEP * np.eye(len(scale))

    def scaled(points: Floats) -> tuple[Floats, Floats]:
        heights, slopes = smooth(points * scale)
        return heights, slopes * scale

    def factor_at(index: int) -> Floats:
        ahead, behind = (scaled(peaks[index] + sign * offsets)[1] for sign in (1, -1))
        return _factor((behind - ahead) / (2 * _CURVATURE_STEP), least=0.1)

    with np.errstate(all="ignore"):
        peaks, heights, _ = climb(scaled, starts / scale)
        if not (found := _distinct(peaks, heights, factor_at, _MOST_BY_GRADIENT)):
            raise ComputationError("no search from the priors found values that suit the data.")
    masses = np.array([heights[i] + np.log(np.diag(factor)).sum() for i, factor in found.items()])
    weights = np.exp(masses - masses.max())
    found = {i: found[i] for i, weight in zip(found, weights, strict=True) if weight > _SLIGHT}
    return _mixture(peaks, found, weights[weights > _SLIGHT], scale)


def _distinct(
    peaks: Floats, heights: Floats, factor_of: Callable[[int], Floats | None], most: int
) -> dict[int, Floats]:
    """The index of each mode's highest peak, with the Cholesky factor of its covariance."""
    found: dict[int, Floats] = {}
    open_ = heights > heights.max() - _NEGLIGIBLE - peaks.shape[1]
    while open_.any() and len(found) < most:
        best = int(np.flatnonzero(open_)[heights[open_].argmax()])
        open_[best] = False
        if (factor := factor_of(best)) is not None:
            distances = (np.linalg.solve(factor, (peaks - peaks[best]).T) ** 2).sum(axis=0)
            open_ &= distances > 4 * peaks.shape[1] + 10
            found[best] = factor
    return found


def _mixture(peaks: Floats, found: dict[int, Floats], weights: Floats, scale: Floats) -> Mixture:
    factors = np.array(list(found.values())) * scale[:, None]
    return Mixture(
        weights / weights.sum(), peaks[[*found]] * scale, factors, np.full(len(found), 5.0)
    )


def climb(smooth: Smooth, points: Floats) -> tuple[Floats, Floats, Floats]:
    """BFGS from each point: where it ends, how high, and its inverse Hessian there.

    There is no line search, since each trial brings its gradient. A miss shortens the next step.
    """
    heights, slopes = smooth(points)
    inverses, reach = np.tile(np.eye(points.shape[1]), (len(points), 1, 1)), np.ones(len(points))
    earlier = np.full(len(points), -np.inf)
    for iteration in range(200 + 8 * points.shape[1]):
        if iteration % _PATIENCE == 0:  # one that gains little, or would not catch up, ends here
            gain, lag = heights - earlier, heights.max() - heights - _NEGLIGIBLE
            reach[(gain < 0.2) | (5 * gain < lag)], earlier = 0.0, heights.copy()
        direction = (inverses @ slopes[..., None])[..., 0]
        direction /= np.maximum(np.linalg.norm(direction, axis=1, keepdims=True), 1)
        is_open = (reach > _LEAST_REACH) & ((direction * slopes).sum(axis=1) > _SETTLED)
        if not (active := np.flatnonzero(is_open)).size:
            break
        steps = reach[active, None] * direction[active]
        trials, new_slopes = smooth(points[active] + steps)
        gained = trials > heights[active]
        reach[active] = np.minimum(reach[active] * np.where(gained, 4.0, 0.25), 1.0)
        active, steps, new_slopes = active[gained], steps[gained], new_slopes[gained]
        inverses[active] = _bfgs_update(inverses[active], steps, slopes[active] - new_slopes)
        points[active] += steps
        heights[active], slopes[active] = trials[gained], new_slopes
    return points, heights, inverses


def _bfgs_update(inverses: Floats, steps: Floats, changes: Floats) -> Floats:
    curvature = (steps * changes).sum(axis=1, keepdims=True)
    weighted = steps * np.where(curvature > 1e-12, 1 / curvature, 0.0)
    mapped = (inverses @ changes[..., None])[..., 0]
    half = (steps + weighted * (changes * mapped).sum(axis=1, keepdims=True)) / 2 - mapped
    return np.asarray(inverses + np.stack([weighted, half], 2) @ np.stack([half, weighted], 1))


def _factor(hessian: Floats, least: float) -> Floats:
    """The Cholesky factor of a covariance that is nowhere much wider than the prior's 1."""
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    covariance = axes / np.clip(curvatures, least, 1e12) @ axes.T
    return np.asarray(np.linalg.cholesky(covariance), dtype=float)


def _laplace(height: _Height, peak: Floats, inverse: Floats) -> Floats | None:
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
    return _factor(hessian, least=1.0)
