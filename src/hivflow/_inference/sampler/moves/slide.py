"""A preconditioned Crank-Nicolson step (Cotter et al. 2013), which follows a mixture's shape."""

import numpy as np

from hivflow._inference.sampler.mixture import Mixture
from hivflow._types import Floats


def slide(
    mixture: Mixture, points: Floats, random: np.random.RandomState, stride: float
) -> tuple[Floats, Floats]:
    """Nearby points, and their log Hastings ratios.

    Each point draws its component and its t scale given where it is, then takes an autoregressive
    step within that Gaussian. The step is reversible with respect to the mixture, so its ratio is
    that of an independent draw.
    """
    density, memberships, distances = mixture.locate(points)
    chosen = (memberships.cumsum(axis=0)[:-1] < random.random_sample(len(points))).sum(axis=0)
    freedom, means = mixture.freedom[chosen], mixture.means[chosen]
    distance = distances[chosen, np.arange(len(points))]
    spread = np.sqrt((freedom + distance) / random.chisquare(freedom + points.shape[1]))
    kept = np.sqrt(1 - stride**2) * (points - means)
    proposed = means + kept + mixture.noise(chosen, stride * spread, random)
    return proposed, density - mixture.locate(proposed)[0]
