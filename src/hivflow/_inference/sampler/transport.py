"""A triangular transport map (Parno and Marzouk 2018), which straightens ridges and funnels.

Each coordinate in turn loses a quadratic function of the earlier ones, and is divided by a
log-linear function of them. Unlike a mixture, it carries a ridge on past the last points on it.
"""

from dataclasses import dataclass
from functools import lru_cache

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
        mean, log_spread = self._local(standard, slice(None))
        log_jacobian = -log_spread.sum(axis=0) - np.log(self.scale).sum()
        return ((standard - mean) * np.exp(-log_spread)).T, log_jacobian

    def bend(self, straight: Floats) -> Floats:
        standard = np.zeros(straight.T.shape)
        for index, column in enumerate(straight.T):
            mean, log_spread = self._local(standard, slice(index, index + 1))
            standard[index] = mean[0] + column * np.exp(log_spread[0])
        return np.asarray(standard[np.argsort(self.order)].T * self.scale + self.centre)

    def _local(self, standard: Floats, rows: slice) -> tuple[Floats, Floats]:
        near = standard.clip(-_REACH, _REACH)
        linear, spread = self.linear[rows], self.log_spread[rows]
        curve = np.einsum("cen,en->cn", self.quadratic[rows] @ near, near)
        stretch = (spread[:, 1:] @ near).clip(-_MOST_SPREAD, _MOST_SPREAD)
        return linear[:, :1] + linear[:, 1:] @ standard + curve, spread[:, :1] + stretch


def fit_transport_map(points: Floats) -> TransportMap:
    count, dimension = points.shape
    centre, scale = points.mean(axis=0), np.maximum(points.std(axis=0), 1e-100)
    standard = (points - centre) / scale
    bends = dimension <= _MOST_BENT
    order = _order(standard) if bends else np.arange(dimension)
    terms = _terms(standard[:, order]) if bends else np.column_stack([np.ones(count), standard])
    linear, log_spread = np.zeros((2, dimension, dimension + 1))
    quadratic = np.zeros((dimension,) * 3)
    for index in range(dimension):
        column, plain = terms[:, index + 1], terms[:, : index + 1]
        mean, spread, fitness = _regress(column, plain, plain)
        if bends and (index + 1) * (index + 2) // 2 * _POINTS_PER_TERM <= count:
            rich = terms[:, _using(tuple(range(index)), dimension)]
            curved = _regress(column, rich, plain)
            if curved[2] - fitness > _LEAST_GAIN * (rich.shape[1] - index - 1):
                mean, spread, _ = curved
                quadratic[index][np.tril_indices(index)] = mean[index + 1 :]
        linear[index, : index + 1], log_spread[index, : index + 1] = mean[: index + 1], spread
    return TransportMap(centre, scale, order, linear, quadratic, log_spread)


def _terms(standard: Floats) -> Floats:
    """Over (point, term): 1, each coordinate, and each product of two."""
    first, second = np.tril_indices(standard.shape[1])
    near = standard.clip(-_REACH, _REACH)
    return np.column_stack([np.ones(len(standard)), standard, near[:, first] * near[:, second]])


@lru_cache(maxsize=4096)
def _using(coordinates: tuple[int, ...], dimension: int) -> Integers:
    """The positions of the terms that involve no other coordinates."""
    allowed = np.isin(np.arange(dimension), coordinates)
    first, second = np.tril_indices(dimension)
    return np.flatnonzero(np.concatenate([[True], allowed, allowed[first] & allowed[second]]))


def _order(standard: Floats) -> Integers:
    """Last comes the coordinate that the products of the others explain best, and so on."""
    dimension, terms = standard.shape[1], _terms(standard)
    gram = terms.T @ terms + 1e-9 * len(terms) * np.eye(terms.shape[1])

    def residual(coordinate: int, used: Integers) -> float:
        cross = gram[used, coordinate + 1]
        explained = cross @ np.linalg.solve(gram[np.ix_(used, used)], cross)
        return float(gram[coordinate + 1, coordinate + 1] - explained)

    def left_by_curves(coordinate: int) -> float:
        used = _using(tuple(other for other in open_ if other != coordinate), dimension)
        return residual(coordinate, used) / residual(coordinate, used[: len(open_)])

    open_, order = list(range(dimension)), []
    while open_:
        order.append(min(open_, key=left_by_curves))
        open_.remove(order[-1])
    return np.array(order[::-1])


def _regress(column: Floats, terms: Floats, spread_terms: Floats) -> tuple[Floats, Floats, float]:
    """The coefficients of a normal's mean and of its log spread, and the log-likelihood."""
    spread, log_spread = np.zeros(spread_terms.shape[1]), np.zeros(len(column))
    for _ in range(2):
        weights = np.exp(-log_spread)
        mean = _least_squares(terms * weights[:, None], column * weights)
        squares = (column - terms @ mean) ** 2 + 1e-20
        spread = _least_squares(spread_terms, np.log(squares + 0.1 * np.median(squares))) / 2
        log_spread = (spread_terms[:, 1:] @ spread[1:]).clip(-_MOST_SPREAD, _MOST_SPREAD)
    spread[0] = np.log((squares * np.exp(-2 * log_spread)).mean()) / 2
    return mean, spread, -float((spread[0] + log_spread).sum())


def _least_squares(terms: Floats, column: Floats) -> Floats:
    gram = terms.T @ terms
    steadied = gram + 1e-9 * gram[0, 0] * np.eye(len(gram))
    return np.asarray(np.linalg.solve(steadied, terms.T @ column), dtype=float)
