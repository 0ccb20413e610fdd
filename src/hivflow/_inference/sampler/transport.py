"""A triangular transport map (Parno and Marzouk 2018), which straightens ridges and funnels.

Each coordinate in turn loses a quadratic function of the earlier ones, and is divided by a
log-linear function of them. Unlike a mixture, it carries a ridge on past the last points on it.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hivflow._types import Floats, Integers

_REACH = 5.0  # in standard deviations; further out, the map no longer bends
_MOST_SPREAD = 3.0  # the logarithm of the greatest local stretch
_MOST_BENT = 20  # with more coordinates there are too many products to fit
_POINTS_PER_TERM = 8
_LEAST_GAIN = 4.0  # per coefficient, in log-likelihood, to be more than noise among related points


@dataclass(frozen=True)
class TransportMap:
    centre: Floats
    scale: Floats
    order: Integers
    linear: Floats  # (coordinate, 1 + earlier coordinate), in `order`
    quadratic: Floats  # (coordinate, earlier coordinate, earlier coordinate)
    log_spread: Floats  # like `linear`

    def straighten(self, points: Floats) -> tuple[Floats, Floats]:
        """The new coordinates, and the logarithm of the Jacobian determinant."""
        standard = ((points - self.centre) / self.scale)[:, self.order].T
        near = standard.clip(-_REACH, _REACH)
        mean, log_spread = self._linear_parts(standard, near, slice(None))
        for index in self._bent:
            mean[index] += self._curve(near, index)
        log_jacobian = -log_spread.sum(axis=0) - np.log(self.scale).sum()
        return ((standard - mean) * np.exp(-log_spread)).T, log_jacobian

    def bend(self, straight: Floats) -> tuple[Floats, Floats]:
        """The points that `straighten` to these, and its logarithm of the Jacobian there."""
        standard, near = np.zeros((2, *straight.T.shape))
        log_jacobian = np.full(len(straight), -np.log(self.scale).sum())
        for index, column in enumerate(straight.T):
            mean, log_spread = self._linear_parts(standard[:index], near[:index], index)
            if index in self._bent:
                mean += self._curve(near, index)
            standard[index] = mean + column * np.exp(log_spread)
            near[index] = standard[index].clip(-_REACH, _REACH)
            log_jacobian -= log_spread
        return standard[np.argsort(self.order)].T * self.scale + self.centre, log_jacobian

    @cached_property
    def _bent(self) -> list[int]:
        return [index for index, products in enumerate(self.quadratic) if products.any()]

    def _curve(self, near: Floats, index: int) -> Floats:
        earlier = near[:index]
        products = self.quadratic[index, :index, :index] @ earlier
        return np.asarray(np.einsum("en,en->n", products, earlier))

    def _linear_parts(
        self, standard: Floats, near: Floats, rows: slice | int
    ) -> tuple[Floats, Floats]:
        """The linear parts of the mean and of the log spread, given the first coordinates."""
        linear, spread = (each[rows, : 1 + len(near)] for each in (self.linear, self.log_spread))
        stretch = (spread[..., 1:] @ near).clip(-_MOST_SPREAD, _MOST_SPREAD)
        return linear[..., :1] + linear[..., 1:] @ standard, spread[..., :1] + stretch


def fit_transport_map(points: Floats) -> TransportMap:
    count, dimension = points.shape
    centre, scale = points.mean(axis=0), np.maximum(points.std(axis=0), 1e-100)
    standard = (points - centre) / scale
    bends = dimension <= _MOST_BENT
    order = _order(standard) if bends else np.arange(dimension)
    terms = _terms(standard[:, order]) if bends else np.column_stack([np.ones(count), standard])
    gram = terms.T @ terms
    linear, log_spread = np.zeros((2, dimension, dimension + 1))
    quadratic = np.zeros((dimension,) * 3)
    for index in range(dimension):
        column, plain = terms[:, index + 1], terms[:, : index + 1]
        of_plain = _LeastSquares(plain, gram[: index + 1, : index + 1])
        mean, spread, fitness = _regress(column, of_plain, of_plain)
        if bends and (index + 1) * (index + 2) // 2 * _POINTS_PER_TERM <= count:
            rich = _terms_within(tuple(range(index)), dimension)
            of_rich = _LeastSquares(terms[:, rich], gram[np.ix_(rich, rich)])
            curved = _regress(column, of_rich, of_plain)
            if curved[2] - fitness > _LEAST_GAIN * (len(rich) - index - 1):
                mean, spread, _ = curved
                quadratic[index][np.tril_indices(index)] = mean[index + 1 :]
        linear[index, : index + 1], log_spread[index, : index + 1] = mean[: index + 1], spread
    return TransportMap(centre, scale, order, linear, quadratic, log_spread)


def _terms(standard: Floats) -> Floats:
    """The terms of a quadratic, over (point, term). Each term is contiguous in memory."""
    first, second = np.tril_indices(standard.shape[1])
    near = np.ascontiguousarray(standard.T).clip(-_REACH, _REACH)
    return np.vstack([np.ones(len(standard)), standard.T, near[first] * near[second]]).T


@lru_cache(maxsize=4096)
def _terms_within(coordinates: tuple[int, ...], dimension: int) -> Integers:
    """The positions of the terms that involve no other coordinates."""
    allowed = np.isin(np.arange(dimension), coordinates)
    first, second = np.tril_indices(dimension)
    return np.flatnonzero(np.concatenate([[True], allowed, allowed[first] & allowed[second]]))


def _order(standard: Floats) -> Integers:
    """An order of the coordinates. Last is the one that products of the others explain best."""
    dimension, terms = standard.shape[1], _terms(standard)
    gram = terms.T @ terms + 1e-9 * len(terms) * np.eye(terms.shape[1])

    def left_by_curves(coordinate: int) -> float:
        """The share of a coordinate's linear residual that the products leave unexplained."""
        used = _terms_within(tuple(other for other in open_ if other != coordinate), dimension)
        used = np.append(used, coordinate + 1)
        squares = np.linalg.cholesky(gram.take(used, 0).take(used, 1))[-1] ** 2
        return float(squares[-1] / squares[len(open_) :].sum())

    open_, order = list(range(dimension)), []
    while open_:
        order.append(min(open_, key=left_by_curves))
        open_.remove(order[-1])
    return np.array(order[::-1])


class _LeastSquares:
    def __init__(self, terms: Floats, gram: Floats) -> None:
        self.terms = terms
        self._gram = gram + 1e-9 * gram[0, 0] * np.eye(len(gram))

    def __call__(self, column: Floats) -> Floats:
        return np.asarray(np.linalg.solve(self._gram, self.terms.T @ column), dtype=float)


def _regress(
    column: Floats, of_mean: _LeastSquares, of_spread: _LeastSquares
) -> tuple[Floats, Floats, float]:
    """The coefficients of a normal's mean and of its log spread, and the log-likelihood."""

    def spread_about(mean: Floats) -> tuple[Floats, Floats, Floats]:
        squares = (column - of_mean.terms @ mean) ** 2 + 1e-20
        spread = of_spread(np.log(squares + 0.1 * _median(squares))) / 2
        log_spread = (of_spread.terms[:, 1:] @ spread[1:]).clip(-_MOST_SPREAD, _MOST_SPREAD)
        return squares, spread, log_spread

    weights = np.exp(-spread_about(of_mean(column))[2])
    weighted = of_mean.terms * weights[:, None]
    mean = _LeastSquares(weighted, weighted.T @ weighted)(column * weights)
    squares, spread, log_spread = spread_about(mean)
    spread[0] = np.log((squares * np.exp(-2 * log_spread)).mean()) / 2
    return mean, spread, -float((spread[0] + log_spread).sum())


def _median(values: Floats) -> float:
    """A faster median: NumPy's selects several ranks at once, for which it has no fast method."""
    parted = np.partition(values, middle := len(values) // 2)
    return float(parted[middle] + parted[: (len(values) + 1) // 2].max()) / 2
