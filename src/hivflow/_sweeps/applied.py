"""A study's model under one of its sweeps, with what must be withheld."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from hivflow._interventions.grid import Sweep
from hivflow._interventions.programme import Withheld
from hivflow._interventions.transforms import Transformed, transformed, untransformed
from hivflow._study.study import Study
from hivflow._sweeps.undone import Kept, under_kept_levels


@dataclass(frozen=True)
class Applied:
    lasting: Transformed  # at full strength at all times
    timed: Transformed  # from its start to its end
    withheld: str = ""  # why all outcomes are. The two models are then the baseline
    kept: tuple[Kept, ...] = ()  # for each member

    @property
    def long_run_withheld(self) -> str:
        """Why R, the long-run levels and the thresholds alone are withheld, if they are."""
        return next(filter(None, (each.long_run_withheld for each in self.kept)), "")

    @property
    def outputs(self) -> Mapping[str, str]:
        """Those that alone are withheld, each with the cause."""
        return {**self.lasting.withheld, **self.timed.withheld}


@lru_cache(maxsize=16)
def applied(study: Study, name: str) -> Applied:
    return applied_to(study, study.sweep(name))


def applied_to(study: Study, sweep: Sweep) -> Applied:
    model = study.model
    try:
        kept = tuple(under_kept_levels(study, member) for member in sweep.members)
        lasting, timed = (
            transformed(model, sweep, at, study.fitted) for at in (None, study.present)
        )
        return Applied(lasting, timed, kept=kept)
    except Withheld as cause:
        baseline = untransformed(model, sweep, study.fitted)
        return Applied(baseline, baseline, str(cause))
