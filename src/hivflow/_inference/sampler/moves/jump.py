"""The independence sampler (Tierney 1994), which proposes fresh draws from a mixture."""

import numpy as np

from hivflow._inference.sampler.mixture import Mixture
from hivflow._types import Floats


def jump(mixture: Mixture, points: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
    """The proposed points, and their log Hastings ratios."""
    proposed = mixture.draw(len(points), random)
    return proposed, mixture.locate(points)[0] - mixture.locate(proposed)[0]
