"""Fitted values that belong together: a walk over time, and values by stratum or site."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivflow._files.layout import walk_axis
from hivflow._report.colours import COLOURS, MUTED, series
from hivflow._report.results import Results
from hivflow._report.style import (
    band,
    format_axis,
    format_time_axis,
    panels,
    shared_legend,
    wrapped,
)
from hivflow._types import BAND
from hivflow._wording import with_unit

_MOST_PANELS, _MOST_WALKS, _MOST_NAMED = 12, 6, 30


def families(results: Results, grouped: Mapping[str, Sequence[str]]) -> Figure:
    shown = dict(list(grouped.items())[:_MOST_PANELS])
    is_walk = {key: names[-1] in results.study.unknowns.since for key, names in shown.items()}
    most = max((len(names) for key, names in shown.items() if not is_walk[key]), default=0)
    figure, axes = panels(len(shown), 2, height=max(2.3, 0.8 + 0.12 * min(most, _MOST_NAMED)))
    for panel, (key, names) in zip(axes, shown.items(), strict=True):
        (_walk if is_walk[key] else _side_by_side)(panel, results, key, names)
        panel.set_title(wrapped(with_unit(results.label(key), results.unit(key)), 38))
    shared_legend(figure, axes)
    return figure


def _walk(panel: Axes, results: Results, key: str, names: Sequence[str]) -> None:
    paths: dict[str, dict[float, xr.DataArray]] = {}
    for name in names:
        stratum = dict(results.study.model.cell(name).stratum)
        time = float(stratum.pop(walk_axis(key)))
        paths.setdefault(", ".join(stratum.values()), {})[time] = results.projection[name]
    for index, (label, path) in enumerate(list(paths.items())[:_MOST_WALKS]):
        draws = xr.DataArray(np.transpose(list(path.values())), dims=("draw", "time"))
        band(panel, xr.DataArray(list(path), dims="time"), draws, label, **series(index))
    panel.axvline(results.study.present, color=MUTED, linewidth=0.7)
    panel.set_ylim(bottom=0)
    format_axis(panel.yaxis, results.unit(key))
    format_time_axis(panel, results.time_label)


def _side_by_side(panel: Axes, results: Results, key: str, names: Sequence[str]) -> None:
    prior, posterior = results["posterior/prior"], results["posterior/posterior"]
    low, middle, high = np.transpose([np.nanquantile(posterior[n], BAND) for n in names])
    rows = np.arange(len(names))
    panel.hlines(rows, low, high, COLOURS[0], linewidth=1.2)
    panel.plot(middle, rows, "o", color=COLOURS[0], markersize=3, label="After the data")
    before = [np.median(prior[name]) if name in prior else 0.0 for name in names]
    panel.plot(before, rows, "|", color=MUTED, label="Median before the data")
    labels = [results.study.labels_of(name)[:24] for name in names]
    named = len(names) * (len(names) <= _MOST_NAMED)
    panel.set_yticks(rows[:named], labels[:named], size=7)
    panel.set_ylim(len(names) - 0.5, -0.5)
    panel.grid(False, axis="y")
    format_axis(panel.xaxis, results.unit(key))
