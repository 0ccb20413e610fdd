"""Hard targets with known answers, shared by the sampler's benchmarks and tests."""

import numpy as np

from hivflow._inference.sampler.target import Effort


class KnownTarget:
    """A posterior that is exactly `log_density`, reached from a wide normal prior."""

    prior_sd = 5.0
    effort = Effort(operations=50, steps=100)

    def __init__(self, dimension):
        self.dimension = dimension

    def draw_prior(self, random, count):
        return random.normal(0, self.prior_sd, (count, self.dimension))

    def log_prior(self, points):
        return -0.5 * ((points / self.prior_sd) ** 2).sum(axis=1)

    def log_likelihood(self, points):
        return self.log_density(points) - self.log_prior(points)

    def watched(self, points):
        return {f"x{index}": column for index, column in enumerate(points.T)}

    def log_density(self, points):
        return -0.5 * (self.standardise(points) ** 2).sum(axis=1)

    def standardise(self, points):
        """Coordinates in which the posterior is a standard normal."""
        return points


class Ridge(KnownTarget):
    """Pairs of coordinates along parabolas, each twenty times longer than it is wide."""

    def standardise(self, points):
        along, across = points[:, ::2], points[:, 1::2]
        return np.hstack([along, (across - along**2) / 0.1])


class Wave(KnownTarget):
    """Pairs of coordinates along sine curves, which no quadratic can straighten."""

    def standardise(self, points):
        along, across = points[:, ::2], points[:, 1::2]
        return np.hstack([along, (across - np.sin(2 * along)) / 0.15])


class TwoModes(KnownTarget):
    """A quarter of the mass in a narrow mode, and the rest in a wide one far from it."""

    weights, centres, widths = np.array([0.25, 0.75]), np.array([-3, 3]), np.array([0.2, 0.5])

    def log_density(self, points):
        heights = np.log(self.weights) - self.dimension * np.log(self.widths)
        return super().log_density(points) + heights[(points[:, 0] > 0).astype(int)]

    def standardise(self, points):
        mode = (points[:, :1] > 0).astype(int)
        return (points - self.centres[mode]) / self.widths[mode]


class Funnel(KnownTarget):
    """The first coordinate is the logarithm of the others' spread, as in a hierarchical model."""

    def standardise(self, points):
        return np.hstack([points[:, :1], points[:, 1:] * np.exp(-points[:, :1] / 2)])

    def log_density(self, points):
        return super().log_density(points) - (self.dimension - 1) * points[:, 0] / 2


class Correlated(KnownTarget):
    """A normal with scales from 0.01 to 1 in skew directions, and a surrogate that is `off`."""

    def __init__(self, dimension, off=0.0):
        super().__init__(dimension)
        turn = np.linalg.qr(np.random.default_rng(0).normal(size=(dimension, dimension)))[0]
        self._whitening, self._off = turn * np.geomspace(1, 100, dimension), off

    def standardise(self, points):
        return points @ self._whitening

    def smooth(self, points, steps, slopes=True):
        scores = self.standardise(points) - self._off * np.eye(self.dimension)[0]
        return -0.5 * (scores**2).sum(axis=1), -scores @ self._whitening.T


class SmoothModes(KnownTarget):
    """A quarter of the mass far from the rest, and half as wide in one direction."""

    def smooth(self, points, steps, slopes=True):
        first = np.eye(self.dimension)[0]
        narrow = 1 - first / 2
        parts = [(0.25, (points + 5 * first) / narrow, narrow), (0.75, points - 5 * first, 1.0)]
        heights = [np.log(w / np.prod(s)) - (z**2).sum(1) / 2 for w, z, s in parts]
        whole = np.logaddexp(*heights)
        shares = np.exp(heights - whole)[..., None]
        return whole, sum(-share * z / s for share, (_, z, s) in zip(shares, parts, strict=True))

    def log_density(self, points):
        return self.smooth(points, 0)[0]
