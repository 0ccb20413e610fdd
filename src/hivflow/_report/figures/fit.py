"""The model against the data, and what the data taught."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from hivflow._report.colours import COLOURS, INK, MUTED, series
from hivflow._report.results import Results
from hivflow._report.style import (
    band,
    format_axis,
    format_time_axis,
    panels,
    shared_legend,
    wrapped,
)
from hivflow._types import Floats
from hivflow._wording import with_unit

_MOST_PANELS = 24
_MOST_PAIRS = 6
_MANY_ROWS = 60
_PREDICTIONS = {
    "": "Fitted model",
    "prior_": "Priors alone",
    "default_": "Model's default values",
}


def fit_to_data(results: Results, rows: xr.Dataset) -> Figure:
    """A panel for each observable's dated rows, and one for its endemic rows."""
    kinds = zip(rows["observable"].values, np.isnan(rows["time"].values), strict=True)
    shown = list(dict.fromkeys(kinds))[:_MOST_PANELS]
    figure, axes = panels(len(shown), 3 if len(shown) > 4 else 2, height=2.3)
    for panel, (name, endemic) in zip(axes, shown, strict=True):
        chosen = (rows["observable"] == name) & (rows["time"].isnull() == endemic)
        own = rows.isel(row=np.flatnonzero(chosen))
        _title(panel, results, name, len(shown))
        if endemic:
            _endemic_rows(panel, results, name, own)
        else:
            _dated_rows(panel, results, name, own)
    shared_legend(figure, axes)
    return figure


def forecast(results: Results, held_out: xr.Dataset) -> Figure:
    assert results.rows is not None
    names = list(dict.fromkeys(held_out["observable"].values))[:_MOST_PANELS]
    figure, axes = panels(len(names), 3 if len(names) > 4 else 2, height=2.2)
    for panel, name in zip(axes, names, strict=True):
        later = held_out.isel(row=np.flatnonzero(held_out["observable"] == name))
        rows = results.rows.isel(row=np.flatnonzero(results.rows["observable"] == name))
        colour = results.line(name)["color"]
        _predictions(panel, later, colour, "Forecast, 95% interval")
        panel.plot(later["time"], later["predicted"][:, 0], "_", color=colour, markersize=9)
        panel.plot(rows["time"], rows["value"], "o", color=INK, markersize=3.5, label="Observed")
        panel.axvline(
            held_out.attrs["after"], color=MUTED, linestyle=":", label="End of the fitted data"
        )
        _title(panel, results, name, len(names))
        format_axis(panel.yaxis, results.unit(name))
        format_time_axis(panel, results.time_label)
    shared_legend(figure, axes)
    return figure


def outside(results: Results, checked: xr.Dataset) -> Figure:
    names = list(checked["output"].values)[:_MOST_PANELS]
    figure, axes = panels(len(names), 3 if len(names) > 4 else 2, height=2.2)
    for panel, name in zip(axes, names, strict=True):
        rows = checked.isel(row=np.flatnonzero(checked["observable"] == name))
        times, colour = rows["time"], results.line(name)["color"]
        if _are_levels(results, name, rows):
            moments, course = checked["moment"], checked["course"].sel(output=name)
        else:
            moments, course = times, rows["expected"]
        middle, low, high = course.values.T
        panel.plot(moments, middle, color=colour, label="Fitted model, 95% interval")
        panel.fill_between(moments, low, high, color=colour, alpha=0.2, linewidth=0)
        panel.vlines(times, rows["lower"], rows["upper"], INK, linewidth=0.8)
        panel.plot(times, rows["value"], "D", color=INK, mfc="white", ms=3.5, label="Not fitted")
        _title(panel, results, name, len(names))
        format_axis(panel.yaxis, rows["unit"].values[0])
        format_time_axis(panel, results.time_label)
    shared_legend(figure, axes)
    return figure


def _are_levels(results: Results, name: str, rows: xr.Dataset) -> bool:
    """If not, the model's course is of another quantity: a total, or a count for one unit."""
    lengths = np.nan_to_num((rows["period_end"] - rows["period_start"]).values, nan=1.0)
    is_increase = results.study.model.cell(name).of in (results.study.settings.fit_increases or ())
    return not is_increase and np.allclose(lengths, 1)


def _title(panel: Axes, results: Results, name: str, count: int) -> None:
    text = with_unit(results.label(name), results.unit(name))
    panel.set_title(wrapped(text, 24 if count > 4 else 42))


def _predictions(panel: Axes, rows: xr.Dataset, colour: str, label: str) -> None:
    _, low, high = rows["predicted"].values.T
    panel.vlines(rows["time"], low, high, colour, linewidth=6, alpha=0.3, label=label)


def _dated_rows(panel: Axes, results: Results, name: str, rows: xr.Dataset) -> None:
    times, line = rows["time"].values, results.line(name)
    course = results.projection[name].sel(time=slice(None, times.max() + 1))
    if not _are_levels(results, name, rows):
        middle, low, high = rows["expected"].values.T
        panel.plot(times, middle, label="Fitted model, 95% interval", **line)
        panel.fill_between(times, low, high, color=line["color"], alpha=0.2, linewidth=0)
        what = (
            "Increase in each period" if results.study.settings.fit_increases else "In each period"
        )
        panel.set_ylabel(what)
    elif results.study.settings.project_from == "start":
        band(panel, course["time"], course, "Fitted model, 95% interval", **line)
    likelihood = results.study.settings.likelihoods.get(results.study.model.cell(name).of)
    if likelihood and likelihood.effects:
        # The intervals of many sites would hide each other.
        sites = np.array(
            [rows[column].values for column in likelihood.effects if column in rows], str
        ).T
        for site in np.unique(sites, axis=0):
            own = (sites == site).all(axis=1)
            panel.plot(
                times[own],
                rows["value"][own],
                label="One site or survey",
                color=MUTED,
                linewidth=0.5,
            )
    else:
        _predictions(panel, rows, line["color"], "Where a new observation could fall")
        panel.vlines(times, rows["lower"], rows["upper"], INK, linewidth=0.8)
    for mark, (marker, label) in {
        "": ("o", "Observed"),
        "<": ("v", "Observed to be below this"),
        ">": ("^", "Observed to be above this"),
    }.items():
        for assumed, face in ((0, INK), (1, "white")):
            chosen = ((rows["censored"] == mark) & (rows["assumed"] == assumed)).values
            if chosen.any():
                text = f"{label}, with assumed uncertainty" if assumed else label
                panel.plot(
                    times[chosen],
                    rows["value"][chosen],
                    marker,
                    label=text,
                    color=INK,
                    mfc=face,
                    ms=3.5 if len(times) < _MANY_ROWS else 1.5,
                )
    format_axis(panel.yaxis, results.unit(name))
    format_time_axis(panel, results.time_label)


def _endemic_rows(panel: Axes, results: Results, name: str, rows: xr.Dataset) -> None:
    labels = []
    for index in range(min(rows.sizes["row"], 5)):
        row = rows.isel(row=index)
        panel.plot([row["lower"], row["upper"]], [index] * 2, color=INK, linewidth=1.2)
        panel.plot(row["value"], index, "o", color=INK, markersize=4)
        labels.append("Observed\n(assumed interval)" if row["assumed"] else "Observed")
    for prefix, label in _PREDICTIONS.items():
        median, low, high = rows[f"{prefix}expected"].values[0]
        colour = MUTED if prefix else results.line(name)["color"]
        panel.plot([low, high], [len(labels)] * 2, color=colour, linewidth=5, alpha=0.35)
        panel.plot(median, len(labels), "s", color=colour, markersize=4)
        labels.append(wrapped(label, 15))
    panel.set_yticks(range(len(labels)), labels)
    panel.set(ylim=(len(labels) - 0.5, -0.5), xlabel="Endemic level")
    panel.xaxis.set_major_locator(MaxNLocator(4))
    format_axis(panel.xaxis, results.unit(name))


def prior_and_posterior(results: Results, names: Sequence[str]) -> Figure:
    prior, posterior = results["posterior/prior"], results["posterior/posterior"]
    names = names[:_MOST_PANELS]
    figure, axes = panels(len(names), 3, height=1.55)
    for panel, name in zip(axes, names, strict=True):
        before, after = (_finite(group[name]) for group in (prior, posterior))
        is_log = _suits_logarithm(*_span(np.concatenate([_span(before), _span(after)]), 0))
        panel.stairs(*_histogram(before, is_log), color=INK, label="Before the data (prior)")
        panel.stairs(
            *_histogram(after, is_log),
            fill=True,
            alpha=0.6,
            color=COLOURS[0],
            label="After the data (posterior)",
        )
        _parameter_axis(panel, "x", results, name, is_log)
        panel.set_title(wrapped(with_unit(results.label(name), results.unit(name)), 30), size=8)
        panel.set_yticks([])
        panel.spines["left"].set_visible(False)
    shared_legend(figure, axes)
    return figure


def traces(results: Results, names: Sequence[str]) -> Figure:
    """The first walker of each ensemble."""
    statistics = results["posterior/sample_stats"]
    first = np.flatnonzero(statistics["walker"] == statistics["walker"][0])
    posterior = results["posterior/posterior"].isel(draw=first, chain=slice(7))
    names = names[:_MOST_PANELS]
    figure, axes = panels(len(names), 3, height=1.5, sharex=True)
    for panel, name in zip(axes, names, strict=True):
        for chain, values in enumerate(posterior[name].values):
            label = f"Ensemble {chain + 1}"
            panel.plot(
                statistics["step"][first], values, linewidth=0.7, label=label, **series(chain)
            )
        _parameter_axis(
            panel, "y", results, name, _suits_logarithm(*_span(_finite(posterior[name])))
        )
        panel.set_title(wrapped(results.label(name), 28), size=8)
    for panel in axes[-3:]:
        panel.set_xlabel("Step after warm-up")
        panel.tick_params(labelbottom=True)
    shared_legend(figure, axes, columns=4)
    return figure


def pairs(results: Results, names: Sequence[str]) -> Figure:
    """The pairs that are most strongly correlated, which stays legible with 20 parameters."""
    posterior = results["posterior/posterior"]
    draws = {name: posterior[name].values.ravel() for name in names}
    ranks = {name: values.argsort().argsort() for name, values in draws.items()}
    correlation = {(a, b): np.corrcoef(ranks[a], ranks[b])[0, 1] for a, b in combinations(names, 2)}
    chosen = sorted(correlation, key=lambda pair: -abs(correlation[pair]))[:_MOST_PAIRS]
    figure, axes = panels(len(chosen), 3, height=2.3)
    for panel, pair in zip(axes, chosen, strict=True):
        x, y = (draws[name][:: max(1, len(draws[name]) // 1_500)] for name in pair)
        panel.plot(x, y, ".", markersize=2, alpha=0.3, markeredgewidth=0, rasterized=True)
        for axis, name in zip("xy", pair, strict=True):
            _parameter_axis(panel, axis, results, name, _suits_logarithm(*_span(draws[name])))
            getattr(panel, f"set_{axis}label")(wrapped(results.label(name), 26), size=8)
        panel.set_title(f"Correlation {correlation[pair]:+.2f}".replace("-", "−"), size=8)
    return figure


def _histogram(draws: Floats, is_log: bool) -> tuple[Floats, Floats]:
    """Heights of at most 1, and edges. Each sample has its own bins, however narrow it is."""
    first, last = _span(draws)
    edges = (np.geomspace if is_log else np.linspace)(
        first, max(last, first * (1 + 1e-9) + 1e-12), 25
    )
    counts, _ = np.histogram(draws, edges)
    return counts / max(counts.max(), 1), edges


def _finite(draws: xr.DataArray) -> Floats:
    values = draws.values[np.isfinite(draws.values)]
    return np.asarray(values if values.size else np.zeros(1))


def _span(values: Floats, tail: float = 0.004) -> Floats:
    return np.quantile(values, [tail, 1 - tail])


def _suits_logarithm(low: float, high: float) -> bool:
    return bool(low > 0 and high > 12 * low)


def _parameter_axis(panel: Axes, which: str, results: Results, name: str, is_log: bool) -> None:
    axis = getattr(panel, f"{which}axis")
    if is_log:
        getattr(panel, f"set_{which}scale")("log")
        low, high = axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 3) if high < 120 * low else (1,), numticks=6))
        if not 120 * low <= high < 1000 * low:  # three labels or more show the scale by themselves
            axis.set_minor_locator(NullLocator())
    else:
        axis.set_major_locator(MaxNLocator(3))
    format_axis(axis, results.unit(name))
