"""How a draw ended. A draw that failed has NaN for its values and a name for the cause."""

from enum import IntEnum

import numpy as np

from hivflow._types import Integers


class Status(IntEnum):
    """Of a trajectory."""

    OK = 0
    NOT_FINITE = 1  # a parameter or a rate is NaN or infinite, or the solution blows up
    NEGATIVE = 2  # a compartment fell below zero; in a stochastic run, a rate may have
    STEP_LIMIT = 3
    RATE_TOO_ABRUPT = 4  # a stochastic run met a spike that it cannot sample exactly
    UNDERFLOW = 5  # infection returns from a trough too deep for floating-point numbers
    NEGATIVE_INFECTIONS = 6  # a flow of the kind `infection` ran backwards
    OUT_OF_BOUNDS = 7  # a parameter left its bounds, for a caller that asks


_USUAL_REMEDY = (
    "Check that every rate stays finite, and that a flow stops when its compartment is empty."
)
_REMEDIES = {
    Status.UNDERFLOW: (
        "Infection falls to a trough too deep to compute, far below one person, and then "
        "returns. Add a small inflow of infection, or stop before the return."
    ),
    Status.NEGATIVE_INFECTIONS: (
        "A flow of infections runs backwards. Give the parameters in its rate the `lower` and "
        "`upper` bounds that keep it at 0 or more, such as `upper: 1` for a share."
    ),
    Status.OUT_OF_BOUNDS: (
        "A parameter leaves its bounds. Narrow its values, or the priors and walks that it is "
        "computed from, or else widen its `lower` and `upper`."
    ),
}


class LongRun(IntEnum):
    """Of the state in which an epidemic ends up. Stored results hold these numbers."""

    ENDEMIC = 0
    DISEASE_FREE = 1
    BURNT_OUT = 2  # an outbreak passes and leaves a final size
    OSCILLATING = 3
    NO_STEADY_POPULATION = 4  # it grows for ever or dies out, and no steady shares were found
    NOT_FOUND = 5
    OUTGROWN = 6  # cases do not end, but the population grows faster, so prevalence falls to 0


def names(kind: type[IntEnum], codes: Integers) -> np.ndarray:
    labels = np.array([member.name.lower() for member in kind], dtype=object)
    return np.asarray(labels[codes])


def remedy(codes: Integers) -> str:
    """What to do about trajectories that failed."""
    failures = np.unique(codes[codes != Status.OK])
    return " ".join(dict.fromkeys(_REMEDIES.get(code, _USUAL_REMEDY) for code in failures))


def tally(kind: type[IntEnum], codes: Integers) -> str:
    """Such as "3 not_finite, 1 negative"."""
    counts = zip(kind, np.bincount(codes, minlength=len(kind)), strict=True)
    return ", ".join(f"{count:,} {member.name.lower()}" for member, count in counts if count)
