"""What interventions achieve, and at what cost."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hivflow._report.colours import INK, MUTED, series
from hivflow._report.figures.projections import finish_course
from hivflow._report.results import Results
from hivflow._report.style import band, format_axis, panels, shared_legend, threshold_line, wrapped
from hivflow._report.sweeps import Point, SweepResult
from hivflow._types import BAND
from hivflow._wording import with_unit

# From light to dark as a setting rises; the house colours stand for groups and interventions.
_SHADES = ("#c9a227", "#5aa17f", "#4f6db8", "#3b1a5a")
_MOST_COURSES = 6
MOST_BANDS = 2  # of interventions, beyond which their intervals would hide each other


def side_by_side(results: Results, sweeps: Sequence[SweepResult]) -> Figure:
    """The headline outputs over time, with each intervention at its reference point."""
    outputs = results.study.headline[:2]
    figure, axes = panels(len(outputs), height=2.7)
    for panel, name in zip(axes, outputs, strict=True):
        baseline = sweeps[0].data[f"baseline_course_{name}"]
        _course(panel, baseline, "No further action", True, color=INK, linestyle="-")
        for index, sweep in enumerate(sweeps[:_MOST_COURSES]):
            course = sweep.at(f"course_{name}", sweep.reference)
            _course(panel, course, sweep.title, len(sweeps) <= MOST_BANDS, **series(index))
        finish_course(panel, results, name, 2)
        if any(name in sweep.data.attrs["withheld_outputs"].split() for sweep in sweeps):
            panel.set_title(f"{panel.get_title('left')}\n(some effects are withheld)", loc="left")
    shared_legend(figure, axes)
    return figure


def _course(panel: Axes, course: xr.DataArray, label: str, has_band: bool, **line: object) -> None:
    low, middle, high = (course.sel(quantile=q) for q in BAND)
    [drawn] = panel.plot(course["time"], middle, label=label, **line)  # type: ignore[arg-type]
    if has_band:
        panel.fill_between(course["time"], low, high, color=drawn.get_color(), alpha=0.13, lw=0)


def has_map(sweep: SweepResult) -> bool:
    """Whether R depends on two of the swept settings. Waning after a cure does not move it."""
    if sweep.second is None or sweep.data.sizes[sweep.grid[0]] < 2 or "r0" not in sweep.data:
        return False
    r0 = sweep.at("r0", sweep.held(sweep.grid[0], sweep.second))
    return bool((r0.max(sweep.second) > 1.001 * r0.min(sweep.second)).any())


def sweep_outcomes(results: Results, sweep: SweepResult) -> Figure:
    """Curves along the lever, and a map of R."""
    has_r0, until = results.r0.known, results.when(results.study.end)
    success, success_words = results.success
    count = 1 + 2 * has_r0 + has_map(sweep)
    figure, axes = panels(count, 2 if count == 4 else 3, height=2.3 if count == 4 else 2.6)
    averted = f"Infections averted by {until}"
    _curves(axes[0], sweep, averted, "share", lambda at: sweep.share("infections_averted", at))
    if has_r0:
        _curves(axes[1], sweep, "R0 under control", "", lambda at: sweep.at("r0", at))
        threshold_line(axes[1])
        axes[1].set_ylim(bottom=0)
        _curves(
            *(axes[2], sweep, success_words, "share"),
            lambda at: sweep.at(success, at).expand_dims("draw"),
        )
        axes[2].set_ylim(-0.03, 1.03)
    if count == 4:
        _map(figure, axes[3], sweep)
    if sweep.second:
        shared_legend(figure, axes, columns=2)
    return figure


def _curves(
    panel: Axes, sweep: SweepResult, title: str, unit: str, outcome: Callable[[Point], xr.DataArray]
) -> None:
    lever, second = sweep.grid[0], sweep.second
    variants: list[Point] = [{}]
    if second:
        values = sweep.values(second)
        spread = np.linspace(0, len(values) - 1, min(len(values), len(_SHADES))).round().astype(int)
        variants = [{second: value} for value in values[spread]]
    for index, variant in enumerate(variants):
        draws = outcome({**sweep.held(lever), **variant}).transpose("draw", lever)
        style = {
            **series(index),
            "color": _SHADES[index - len(variants)],
            "marker": "o",
            "markersize": 2.5,
        }
        band(panel, draws[lever], draws, sweep.words(variant), **style)
    panel.set_title(wrapped(title, 34 if has_map(sweep) else 22))
    format_axis(panel.yaxis, unit)
    _setting_axis(panel, "x", sweep, lever)


def _map(figure: Figure, panel: Axes, sweep: SweepResult) -> None:
    lever, second = sweep.grid[0], str(sweep.second)
    draws = sweep.at("r0", sweep.held(lever, second)).transpose("draw", second, lever)
    low, middle, high = np.quantile(
        np.nan_to_num(draws, nan=np.inf, posinf=1e9), [0.025, 0.5, 0.975], axis=0
    )
    x, y = draws[lever].values, draws[second].values
    filled = panel.contourf(x, y, middle, levels=8, cmap="Blues", alpha=0.85)
    format_axis(figure.colorbar(filled, ax=panel).ax.yaxis)
    for surface, dashes in ((low, ":"), (middle, "-"), (high, ":")):
        if surface.min() < 1 < surface.max():
            panel.contour(x, y, surface, [1], colors=INK, linestyles=dashes, linewidths=1.2)
    side = "above" if middle.min() >= 1 else "below"
    crosses = middle.min() < 1 < middle.max()
    panel.set_title("Median R0, with the line R0 = 1" if crosses else f"Median R0: always {side} 1")
    panel.grid(visible=False)
    _setting_axis(panel, "x", sweep, lever)
    _setting_axis(panel, "y", sweep, second)


def _setting_axis(panel: Axes, which: str, sweep: SweepResult, setting: str) -> None:
    axis = getattr(panel, f"{which}axis")
    axis.set_label_text(wrapped(with_unit(sweep.label(setting), sweep.unit(setting)), 28))
    axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    format_axis(axis, sweep.unit(setting))


def cost_effectiveness(decisions: xr.Dataset, titles: dict[str, str], noun: str) -> Figure:
    """The efficiency frontier, and the probability that each kind of option is the best."""
    figure, (plane, curves) = panels(2, height=3.0)
    mean = decisions[["net_cost", "infections_averted"]].mean("draw")
    frontier = mean.isel(option=np.flatnonzero(decisions["on_frontier"])).sortby(
        "infections_averted"
    )
    plane.plot(
        frontier["infections_averted"],
        frontier["net_cost"],
        color=MUTED,
        linewidth=1,
        label="Frontier",
    )
    for index, name in enumerate(["", *titles]):
        if not (own := np.flatnonzero(decisions["sweep"] == name)).size:
            continue
        line = series(index - 1) if index else {"color": INK, "linestyle": "-"}
        marker = "os^DvPX"[index % 7]
        points = mean.isel(option=own)
        plane.plot(
            points["infections_averted"],
            points["net_cost"],
            marker,
            color=line["color"],
            markersize=3.5,
        )
        chance = decisions["acceptability"].isel(option=own).sum("option")
        label = titles.get(name, "Do nothing")
        curves.plot(
            chance["willingness_to_pay"],
            chance,
            label=label,
            marker=marker,
            markevery=0.2,
            markersize=3.5,
            **line,
        )
    money = decisions.attrs["currency"] + (
        ", illustrative" if decisions.attrs["illustrative"] else ""
    )
    plane.set(
        xlabel=wrapped(f"{noun}s averted (discounted)", 38),
        title=wrapped(f"Net cost ({money})", 36),
    )
    curves.set(
        xlabel=wrapped(f"Willingness to pay for one {noun} averted ({money})", 38),
        ylim=(-0.03, 1.03),
    )
    curves.set_title("Probability of being the best choice")
    curves.set_xscale("log")
    plane.xaxis.set_major_locator(MaxNLocator(4, min_n_ticks=3))
    for axis in (plane.xaxis, plane.yaxis, curves.xaxis):
        format_axis(axis)
    format_axis(curves.yaxis, "share")
    shared_legend(figure, [plane, curves])
    return figure
