"""Array types shared by all stages, and the quantiles by which they all summarise draws."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]
# Parameter values by name: a number for all draws, or an array with one value for each.
Draws = Mapping[str, ArrayLike]

STATISTICS = {"median": 0.5, "lower": 0.025, "upper": 0.975}
BAND = sorted(STATISTICS.values())
