"""A row's sampling variance, from its n and design effect (Kish 1965), sd or 95% interval."""

from collections.abc import Callable

import numpy as np
import scipy

from hivflow._observations.rows import Observation
from hivflow._types import Floats

_Z_95 = 1.959963984540054


def effective_n(row: Observation) -> float | None:
    """`n` over the design effect: the stated one, or a larger one that sd or the interval imply."""
    if row.n is None:
        return None
    effects = [row.design_effect]
    if row.sd is not None and 0 < row.value < 1:
        effects.append(row.sd**2 * row.n / (row.value * (1 - row.value)))
    if row.lower is not None and row.upper is not None:
        lower, upper = _exact_interval(row.value, row.n)
        effects.append(((row.upper - row.lower) / (upper - lower)) ** 2)
    return row.n / max(effects)


def implied_n(row: Observation) -> float:
    """The size of a simple random sample whose exact interval reaches as far from 0 or 1."""
    side = int(row.lower == 0)
    end = stated_interval(row)[side]

    def excess(log_n: float) -> float:
        return abs(_exact_interval(row.value, np.exp(log_n))[side] - row.value) - abs(
            end - row.value
        )

    most = next(log_n for log_n in range(1, 40) if not excess(log_n) > 0)
    return float(np.exp(scipy.optimize.brentq(excess, -10, most)))


def row_variance(row: Observation, forward: Callable[[Floats], Floats], slope: float) -> float:
    """The row's variance on the scale `forward`, which has this `slope` at its value."""
    if n := effective_n(row):
        share = row.value if 0 < row.value < 1 else (row.value * n + 0.5) / (n + 1)
        return slope**2 * share * (1 - share) / n
    if row.sd is not None:
        return (slope * row.sd) ** 2
    if row.lower is None or row.upper is None:
        return 0.0
    with np.errstate(all="ignore"):
        arms = np.diff(forward(np.array([row.lower, row.value, row.upper])))
    # An end at 0 has no logarithm, and then the other arm speaks for both.
    usable = arms[np.isfinite(arms) & (arms > 0)] if not np.isfinite(arms).all() else arms
    # So it does if one arm was cut off at a bound, or was rounded away.
    if row.lower in {0, row.value} or row.upper == row.value or (row.is_share and row.upper == 1):
        usable = usable[usable == usable.max(initial=0.0)]
    reach = usable.mean() if usable.size else slope * (row.upper - row.lower) / 2
    return float(reach / _Z_95) ** 2


def stated_interval(row: Observation) -> tuple[float, float]:
    """The 95% interval that the row states or implies, or NaN."""
    if row.lower is not None and row.upper is not None:
        return row.lower, row.upper
    if row.censored:
        return np.nan, np.nan
    if n := effective_n(row):
        return _exact_interval(row.value, n)
    reach = np.nan if row.sd is None else _Z_95 * row.sd
    return row.value - reach, row.value + reach


def _exact_interval(share: float, n: float) -> tuple[float, float]:
    """Clopper and Pearson's, the widest of the usual intervals of a simple random sample."""
    cases, others = share * n, (1 - share) * n
    return (
        float(scipy.special.betaincinv(cases, others + 1, 0.025)) if cases else 0.0,
        float(scipy.special.betaincinv(cases + 1, others, 0.975)) if others else 1.0,
    )
