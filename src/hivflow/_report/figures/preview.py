"""A preview's best fit over the data."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hivflow._report.colours import COLOURS, INK
from hivflow._report.style import format_axis, format_time_axis, panels, shared_legend, wrapped
from hivflow._study.study import Study
from hivflow._wording import with_unit

_MOST_PANELS = 30
_LABEL = "Best fit, with a rough 95% interval"


def rough_fit(study: Study, previewed: xr.Dataset) -> Figure:
    """A panel for each observable's dated rows, and one for its endemic rows."""
    kinds = zip(previewed["observable"].values, np.isnan(previewed["time"].values), strict=True)
    shown = list(dict.fromkeys(kinds))[:_MOST_PANELS]
    figure, axes = panels(len(shown), 3 if len(shown) > 4 else 2, height=2.4)
    for panel, (name, is_endemic) in zip(axes, shown, strict=True):
        chosen = (previewed["observable"] == name) & (previewed["time"].isnull() == is_endemic)
        rows = previewed.isel(row=np.flatnonzero(chosen))
        times = np.arange(rows.sizes["row"]) if is_endemic else rows["time"].values
        lengths = np.nan_to_num((rows["period_end"] - rows["period_start"]).values, nan=1.0)
        is_increase = study.model.cell(name).of in (study.settings.fit_increases or ())
        if is_endemic or is_increase or not np.allclose(lengths, 1):
            best, low, high = rows["expected"].values.T
            panel.vlines(times, low, high, COLOURS[0], linewidth=6, alpha=0.25)
            panel.plot(times, best, "_", color=COLOURS[0], markersize=10, label=_LABEL)
        else:
            best, low, high = previewed["course"].sel(output=name).values.T
            panel.fill_between(previewed["moment"], low, high, color=COLOURS[0], alpha=0.2, lw=0)
            panel.plot(previewed["moment"], best, color=COLOURS[0], label=_LABEL)
        panel.vlines(times, rows["lower"], rows["upper"], INK, linewidth=0.8)
        for mark, marker, label in (
            ("", "o", "Observed"),
            ("<", "v", "Below"),
            (">", "^", "Above"),
        ):
            if (own := (rows["censored"] == mark).values).any():
                panel.plot(times[own], rows["value"][own], marker, color=INK, ms=3.5, label=label)
        unit = rows["unit"].values[0]
        panel.set_title(
            wrapped(with_unit(study.model.label(name), unit), 24 if len(shown) > 4 else 42)
        )
        format_axis(panel.yaxis, unit)
        if is_endemic:
            panel.set(xticks=[], xlabel="In the long run", xlim=(-1, len(times)))
        else:
            format_time_axis(panel, "")
    figure.suptitle(f"{study.name}: a rough preview, not a fit")
    shared_legend(figure, axes)
    return figure
