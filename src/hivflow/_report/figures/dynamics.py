"""Figures of a model's dynamics. Each takes one of the datasets that docs/dynamics.md describes."""

import re
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivflow._report.colours import COLOURS, INK, MUTED, series
from hivflow._report.style import format_axis, panels, shared_legend, wrapped

_EVENTS = {
    "forward": ("o", "R0 = 1, forward"),
    "backward": ("o", "R0 = 1, backward"),
    "degenerate": ("o", "R0 = 1"),
    "fold": ("s", "fold"),
    "hopf": ("D", "oscillations begin (Hopf)"),
}
_DESTINATIONS: dict[str, dict[str, Any]] = {
    "endemic": {**series(0), "label": "ends endemic"},
    "disease_free": {**series(1), "label": "infection dies out"},
    "unsettled": {"color": MUTED, "label": "has not settled"},
}
_MOST_SWITCHES = 6

_NAMES = re.compile(r"\w+(?:\[.*?\])?")  # a label may have spaces


def is_empty(data: xr.Dataset) -> bool:
    """Whether a dataset's figure would show no switch, no endemic state, or no orbit that ends."""
    if "branch" in data:
        shown = data["level"].sel(output=_NAMES.findall(data.attrs["shown"]))
        return not np.isfinite(shown.values[data["endemic"].values.astype(bool)]).any()
    if "destination" in data:
        return bool((data["destination"] == "failed").all())
    return data.sizes.get("switch") == 0


def bifurcation_figure(data: xr.Dataset) -> Figure:
    shown = _NAMES.findall(data.attrs["shown"])
    figure, axes = panels(len(shown), height=3.0)
    for panel, output in zip(axes, shown, strict=True):
        draw_branches(panel, data.sel(output=output))
        panel.axvline(
            data.attrs["present_value"], color=MUTED, lw=0.8, ls=":", label="present value"
        )
    shared_legend(figure, axes, columns=4)
    return figure


def draw_branches(panel: Axes, data: xr.Dataset) -> None:
    """One output of a bifurcation diagram."""
    value, level = data["value"].values, data["level"].values
    kinds = ("disease-free", "endemic") if data.attrs["marks_infected"] else ("steady", "steady")
    keys = list(zip(*(data[key].values for key in ("branch", "endemic", "stable")), strict=True))
    for (branch, endemic, stable), run in groupby(range(len(keys)), keys.__getitem__):
        points = list(run)
        if not stable:  # it reaches as far as the points at which stability changes
            neighbours = range(max(points[0] - 1, 0), min(points[-1] + 2, len(keys)))
            points = [point for point in neighbours if keys[point][0] == branch]
        panel.plot(
            *(value[points], level[points], "-" if stable else "--"),
            color=COLOURS[0 if endemic else 1],
            linewidth=1.9 if stable else 1.2,
            label=f"{kinds[int(endemic)]}, {'' if stable else 'un'}stable",
        )
    for kind, x, y in zip(
        *(data[f"event_{k}"].values for k in ("kind", "value", "level")), strict=True
    ):
        marker, label = _EVENTS[kind]
        label = label if data.attrs["is_r0_the_threshold"] else label.replace("R0 = 1", "threshold")
        panel.plot(x, y, marker, color=INK, markersize=5, label=label)
    if data.attrs["logarithmic"]:
        panel.set_xscale("log")
    panel.set_xlim(data.attrs["lower"], data.attrs["upper"])
    described = data["value"].attrs
    _label(panel, "x", described["long_name"], described["units"])
    _label_output(panel, "y", data)


def phase_portrait_figure(data: xr.Dataset) -> Figure:
    figure, axes = panels(1, height=4.0)
    draw_orbits(axes[0], data)
    shared_legend(figure, axes, columns=4)
    return figure


def draw_orbits(panel: Axes, data: xr.Dataset) -> None:
    x, y = (data.sel(output=data.attrs[axis]) for axis in "xy")
    for across, up, end in zip(
        x["level"].values, y["level"].values, data["destination"].values, strict=True
    ):
        if end in _DESTINATIONS:
            [line] = panel.plot(across, up, linewidth=0.8, **_DESTINATIONS[end])
            panel.plot(across[0], up[0], ".", color=line.get_color(), markersize=4)
            _arrow(panel, np.column_stack([across, up]), str(line.get_color()))
    places = zip(x["equilibrium_level"].values, y["equilibrium_level"].values, strict=True)
    for place, stability in zip(places, data["stability"].values, strict=True):
        face = INK if stability == "stable" else "white"
        panel.plot(*place, "o", color=INK, mfc=face, label=f"{stability} equilibrium", zorder=5)
    _label_output(panel, "x", x)
    _label_output(panel, "y", y)


def convergence_figure(data: xr.Dataset) -> Figure:
    shown = _NAMES.findall(data.attrs["shown"])
    figure, axes = panels(len(shown))
    time = data["time"].values
    for panel, output in zip(axes, shown, strict=True):
        one = data.sel(output=output)
        for path, end in zip(one["level"].values, data["destination"].values, strict=True):
            if end in _DESTINATIONS:
                panel.plot(time, path, linewidth=0.7, alpha=0.8, **_DESTINATIONS[end])
        levels = one["level"].values[np.isfinite(one["level"].values).all(axis=1)]
        # The rest of the horizon, in which nothing moves visibly, is left out.
        moving = (np.abs(levels - levels[:, -1:]) > 0.003 * levels.max(initial=0.0)).any(axis=0)
        panel.set_xlim(0, 1.2 * time[moving].max(initial=0.0) or time[-1])
        _label(panel, "x", f"{data['time'].attrs['units']}s from the start")
        _label_output(panel, "y", one)
    shared_legend(figure, axes)
    return figure


def switch_times_figure(data: xr.Dataset) -> Figure:
    names = data["name"].values[:_MOST_SWITCHES]
    figure, axes = panels(len(names), height=2.9)
    for index, (panel, name) in enumerate(zip(axes, names, strict=True)):
        for side in range(2):
            one = data.isel(switch=index, side=side)
            label = wrapped(f" {one['expression'].item()}", 48).strip()
            panel.plot(data["time"], one["compared"], label=label, **series(side))
        times = data["event_time"].values[data["event_switch"].values == name]
        for time in times:
            panel.axvline(time, color=MUTED, linewidth=0.8, linestyle=":")
        listing = ", ".join(f"{time:.5g}" for time in times[:3]) + (", …" if len(times) > 3 else "")
        when = f"switches at {listing}" if len(times) else "does not switch"
        panel.set_title(f"{name.replace('_', ' ')}\n{when}")
        panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22))
        _label_time(panel, data)
        panel.set_ylabel("The two values compared")
        format_axis(panel.yaxis)
    return figure


def r_over_time_figure(data: xr.Dataset) -> Figure:
    figure, [panel] = panels(1)
    for index, name in enumerate(("r", "r0")):
        panel.plot(data["time"], data[name], label=data[name].attrs["long_name"], **series(index))
    panel.axhline(1, color=MUTED, linewidth=0.8)
    panel.set_ylim(bottom=0)
    _label_time(panel, data)
    _label(panel, "y", "reproduction number")
    shared_legend(figure, [panel], columns=2)
    return figure


def _arrow(panel: Axes, path: np.ndarray, colour: str) -> None:
    """An arrowhead a third of the way along."""
    steps = np.diff(path, axis=0) / np.maximum(np.ptp(path, axis=0), 1e-300)
    travelled = np.cumsum(np.hypot(*steps.T))
    at = int(np.searchsorted(travelled, travelled[-1] / 3))
    style = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
    panel.annotate("", tuple(path[at + 1]), tuple(path[at]), arrowprops=style)


def _label_time(panel: Axes, data: xr.Dataset) -> None:
    panel.set_xlabel(wrapped(data["time"].attrs["units"], 40))
    format_axis(panel.xaxis, "year")


def _label_output(panel: Axes, axis: str, data: xr.Dataset) -> None:
    label, unit = data["label"].item(), data["unit"].item()
    is_rescaled = data.attrs.get("at_constant_size") and unit != "share"
    _label(panel, axis, f"{label}, at a constant population" if is_rescaled else label, unit)


def _label(panel: Axes, axis: str, name: str, unit: str = "") -> None:
    line = panel.xaxis if axis == "x" else panel.yaxis
    text = name if unit in {"", "share", "ratio", "people"} else f"{name} ({unit})"
    line.set_label_text(wrapped(text, 44 if axis == "x" else 34))
    format_axis(line, unit)
