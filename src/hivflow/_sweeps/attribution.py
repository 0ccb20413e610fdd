"""The share of new infections that would not occur if a group did not transmit.

This is the transmission population attributable fraction (Mishra et al. 2014): two runs over the
same period differ only in that group's transmission, so onward chains count.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from hivflow._interventions.grid import Sweep
from hivflow._interventions.programme import Withheld
from hivflow._interventions.transforms import transformed
from hivflow._study.study import Study
from hivflow._sweeps.outcomes import QUANTILES, quantiles
from hivflow._sweeps.runs import Runs
from hivflow._sweeps.undone import under_kept_levels
from hivflow._types import Floats


def attribution(study: Study, posterior: xr.DataTree) -> xr.Dataset:
    """The contents of attribution.nc, for a study that has that key."""
    stated = study.settings.attribution
    assert stated is not None
    first, last = stated.period(study.clock, study.present, study.end)
    members, counts, warnings = stated.members(study.model), {}, []
    for member in members:
        try:
            under_kept_levels(study, replace(member, start=first, end=last))
            counts[member.name] = _infections(
                study, posterior, Sweep("", (member,), False), first, last
            )
        except Withheld as cause:
            warnings.append(f"The share for {member.title} is withheld. {cause}")
    unknown = np.full(next(iter(counts.values())).shape if counts else (2, 1), np.nan)
    before, after = np.stack([counts.get(m.name, unknown) for m in members], axis=-1)
    share = np.divide(before - after, before, out=np.full_like(before, np.nan), where=before > 0)
    solved = share[:, [member.name in counts for member in members]]
    if failed := int(np.isnan(solved).any(axis=1).sum()):
        warnings.append(f"{failed:,} draws have no infections or could not be solved, and are NaN.")
    variables = {
        "share": (("draw", "group"), share, "share of infections attributable", "share"),
        "share_quantile": (("quantile", "group"), quantiles(share), "the same", "share"),
        "infections": (("draw", "group"), before - after, "infections attributable", "people"),
        "baseline_infections": ("draw", np.fmax.reduce(before, axis=1), "infections", "people"),
    }
    return xr.Dataset(
        {n: (d, v, {"long_name": words, "units": u}) for n, (d, v, words, u) in variables.items()},
        {
            "draw": np.arange(len(share)),
            "quantile": list(QUANTILES),
            "group": np.array([member.name for member in members], object),
            "group_label": ("group", np.array([member.title for member in members], object)),
        },
        {"from": first, "until": last, "failed": failed, "warnings": "\n".join(warnings)},
    )


def _infections(
    study: Study, posterior: xr.DataTree, sweep: Sweep, first: float, last: float
) -> Floats:
    """Over (with the group's transmission and without it, draw)."""
    runs = Runs.of(
        study, posterior, sweep, transformed(study.model, sweep, None, study.fitted), first
    )
    output = runs.totals["infections_averted"].output
    rows = runs.rows({sweep.lever.parameter: np.array([0.0, 1.0])})
    return runs.solve(rows, [last], [output], rtol=1e-8).outputs[output].reshape(2, -1)
