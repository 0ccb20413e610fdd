"""Whether draws have converged: rank-normalised R-hat and ESS (Vehtari et al. 2021)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hivflow._types import Floats

_Number = TypeVar("_Number", bound=np.generic)
RHAT_LIMIT = 1.01
# Walkers that hardly move would each still count as one effective draw, and agree on R-hat.
LEAST_ESS_PER_WALKER = 8


@dataclass(frozen=True)
class Diagnostics:
    names: tuple[str, ...]
    rhat: Floats
    ess_bulk: Floats
    ess_tail: Floats

    @classmethod
    def of(cls, quantities: Mapping[str, Floats]) -> "Diagnostics":
        """The diagnostics of quantities whose draws are over (chain, draw)."""
        from arviz_stats.base import array_stats  # slow to import, and the report needs none of it

        values = np.array(list(quantities.values()))
        with np.errstate(all="ignore"):
            return cls(
                tuple(quantities),
                array_stats.rhat(values),
                array_stats.ess(values, method="bulk"),
                array_stats.ess(values, method="tail", prob=(0.05, 0.95)),
            )

    @property
    def least_ess(self) -> float:
        return float(np.nan_to_num(min(self.ess_bulk.min(), self.ess_tail.min())))

    def share_done(self, target_ess: int, walkers: int) -> float:
        """The share of the needed draws that is there. R-hat's excess falls as 1 / draws."""
        by_rhat = (RHAT_LIMIT - 1) / max(np.nan_to_num(self.rhat.max(), nan=2) - 1, 1e-9)
        by_ess = self.least_ess / max(target_ess, LEAST_ESS_PER_WALKER * walkers)
        return float(np.clip(min(by_rhat, by_ess), 1e-3, 1))

    def shortfalls(self, target_ess: int, walkers: int) -> list[str]:
        """Each criterion that is not met, with its worst value. NaN meets none."""
        found = []
        worst = int(self.rhat.argmax())
        if not self.rhat[worst] < RHAT_LIMIT:
            found.append(
                f"R-hat of {self.names[worst]} is {self.rhat[worst]:.3f}, "
                f"and should be below {RHAT_LIMIT}"
            )
        needed = max(target_ess, LEAST_ESS_PER_WALKER * walkers)
        for kind, ess, least in (
            ("bulk", self.ess_bulk, needed),
            ("tail", self.ess_tail, target_ess),
        ):
            worst = int(ess.argmin())
            if not ess[worst] > least:
                found.append(
                    f"the {kind} effective sample size of {self.names[worst]} is "
                    f"{ess[worst]:,.0f}, and should be above {least:,}"
                    + f" ({LEAST_ESS_PER_WALKER} for each walker)"
                    * (least > target_ess)
                )
        return found


def varies(values: Floats) -> bool:
    """Whether the finite values differ by more than rounding."""
    finite = values[np.isfinite(values)]
    return bool(finite.size and np.ptp(finite) > 1e-9 * np.abs(finite).max())


def as_chain(recorded: NDArray[_Number]) -> NDArray[_Number]:
    """Lay (record, walker, ...) out as one chain that R-hat and ESS read correctly.

    Each walker's records stay adjacent, so that ESS sees their autocorrelation. The earlier half
    of the run comes before the later half, so that split R-hat sees a drift.
    """
    halves = recorded.reshape(2, len(recorded) // 2, *recorded.shape[1:])
    return halves.swapaxes(1, 2).reshape(-1, *recorded.shape[2:])
