"""The leading chart as plain data, which the page and the brief each draw with their own text."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.ticker import MaxNLocator

from hivflow._report.document import SPAN, Band, Chart
from hivflow._report.results import Results, each
from hivflow._types import BAND, Floats
from hivflow._wording import capital, number, with_unit

_MOST_TIMES, _MOST_HEADROOM = 120, 3


class Scales:
    """From times and values to the chart's own units, with round ticks."""

    def __init__(
        self, results: Results, output: str, times: Floats, values: Floats, central: Floats
    ) -> None:
        """An interval that would dwarf the `central` values is cut off."""
        self._results, self._output, self._ends = results, output, (times[0], times[-1])
        known = values[np.isfinite(values)]
        low, high = known.min(initial=0), known.max(initial=0)
        room = _MOST_HEADROOM * np.abs(central[np.isfinite(central)]).max(initial=0) or high
        self._levels = _ticks(low, min(high, room) if high > low else 1, 5)
        self._is_cut = bool(high > self._levels[-1])

    def chart(self, usual: Band, points: Sequence[tuple[float, float]] = ()) -> Chart:
        results, unit, present = self._results, self._unit, self._results.study.present
        first, last = self._ends
        times = [t for t in _ticks(first, last, 5, last - first > 2) if first <= t <= last]
        is_calendar = results.when(round(last))[0].isdigit()
        return Chart(
            label=capital(with_unit(results.label(self._output), unit)),
            time_label="" if is_calendar else results.time_label,
            times=[(self._x(time), f"{time:g}") for time in times],
            levels=[(self._y(level), number(level, unit)) for level in self._levels],
            present=self._x(present) if first < present else None,
            present_label=f"Projection from {results.when(present)}",
            is_cut=self._is_cut,
            usual=usual,
            points=[(self._x(time), self._y(value)) for time, value in points],
        )

    def band(self, times: Floats, levels: Floats, most: int = _MOST_TIMES) -> Band:
        """`levels` is over (lower, median, upper; time). Times without a value are left out."""
        known = np.flatnonzero(np.isfinite(levels).all(axis=0))
        kept = np.union1d(known[:: len(known) // most + 1], known[-1:])
        lower, median, upper = ([self._y(value) for value in own[kept]] for own in levels)
        return Band(x=[self._x(t) for t in times[kept]], lower=lower, median=median, upper=upper)

    @property
    def _unit(self) -> str:
        return self._results.unit(self._output)

    def _x(self, time: float) -> int:
        return round(float(np.interp(time, self._ends, [0, SPAN])))

    def _y(self, value: float) -> int:
        """From the top, as on a screen."""
        return round(float(np.interp(value, self._levels[[0, -1]], [SPAN, 0])))


def levels_of(course: xr.DataArray) -> Floats:
    """Of a sweep's course, with the time last."""
    return np.asarray(course.sel(quantile=BAND).transpose(..., "quantile", "time").values)


def leading_chart(results: Results, course: xr.DataArray | None, option: str) -> Chart:
    """The leading output without more action, and with the `option` whose `course` is given."""
    output, times = results.lead, results.projection["time"].values
    draws = results.projection[output].values
    solved = draws[np.isfinite(draws).any(axis=1)]
    usual = np.quantile(solved, BAND, axis=0) if len(solved) else np.nan * draws[[0, 0, 0]]
    points = [point for point in _observed(results) if times[0] <= point[0] <= times[-1]]
    other = np.empty(0) if course is None else levels_of(course)
    values = np.concatenate([usual.ravel(), other.ravel(), [value for _, value in points]])
    central = np.concatenate([usual[1], other[1:2].ravel(), [value for _, value in points]])
    scales = Scales(results, output, times, values, central)
    chart = scales.chart(scales.band(times, usual), points)
    if course is not None and np.isfinite(other).any():
        chart.option, chart.option_label = scales.band(course["time"].values, other), option
    return chart


def _observed(results: Results) -> list[tuple[float, float]]:
    """Not bounds, nor counts over other periods than the projection's."""
    if results.rows is None or results.study.settings.fit_increases:
        return []
    return [
        (row["time"], row["value"])
        for row in each(results.rows, "row")
        if row["observable"] == results.lead and not row["censored"]
        if not abs(row.get("period_end", np.nan) - row.get("period_start", np.nan) - 1) > 1e-9
    ]


def _ticks(low: float, high: float, most: int, whole: bool = False) -> Floats:
    return np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high))
