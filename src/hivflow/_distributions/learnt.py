"""How far data moved a quantity from its prior, in normal scores.

On that scale every prior is a standard normal, whatever its unit and shape.
"""

from statistics import NormalDist

import numpy as np

from hivflow._types import Floats

INFORMED = 0.75  # the contraction that halves an interval's width
UNINFORMED = "repeats its prior"
# The least contraction, or else shift, that earns each verdict.
_VERDICTS = {"informed": (INFORMED, 2.0), "partly informed": (0.1, 0.3)}


def normal_scores(prior: Floats, posterior: Floats) -> Floats:
    """The normal scores of the `posterior` draws, by their ranks among the `prior` ones."""
    known = np.sort(prior[np.isfinite(prior)])
    quantile = NormalDist().inv_cdf  # SciPy's takes longer to import than this takes to run
    levels = [quantile((rank + 0.5) / len(known)) for rank in range(len(known))]
    return np.asarray(np.interp(posterior, known, levels))


def verdict(contraction: float, shift: float) -> str:
    earned = (
        name
        for name, (least_contraction, least_shift) in _VERDICTS.items()
        if contraction > least_contraction or abs(shift) > least_shift
    )
    return next(earned, UNINFORMED)
