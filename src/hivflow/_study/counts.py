"""The period that each row of a count covers, and what is in doubt about it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import median

from hivflow._model.model import Model
from hivflow._model.time_units import YEARS
from hivflow._observations.clock import Clock, is_year
from hivflow._observations.rows import Observation
from hivflow._tables.times import When


def is_one_year(model: Model, period: tuple[float, float]) -> bool:
    return abs((period[1] - period[0]) * YEARS.get(model.time_unit, 0.0) - 1) < 0.005


class Series:
    """The dated rows of one observable."""

    def __init__(self, model: Model, clock: Clock, ops: set[str], rows: list[Observation]) -> None:
        self._model, self._clock, self._ops, self._rows = model, clock, ops, rows
        ranges = [r.when.span for r in rows if r.when and r.when.span and not r.when.is_dated]
        starts, ends = {first for first, _ in ranges}, {last for _, last in ranges}
        self._ends_meet = bool(starts & ends)  # 0-7, 7-14
        self._ends_follow = not self._ends_meet and bool(
            starts & {last + 1 for last in ends}
        )  # 0-6, 7-13

    def placed(self, row: Observation) -> Observation:
        assert row.time is not None
        when = row.when or When()
        period = self._period(when) if self._ops else None
        time = self._clock.at_year(row.time) if when.is_dated else row.time
        if self._ops == {"cumulative"}:  # the total by the end of a period that is written as one
            return replace(row, time=period[1] if period and when.text else time, when=None)
        return replace(row, time=period[0] if period else time, period=period, when=None)

    def _period(self, when: When) -> tuple[float, float] | None:
        """The period that a row covers. None means one unit of time from the row's time."""
        if when.span is None or (self._ops <= {"yearly"} and (when.is_day or not when.is_dated)):
            return None
        first, last = when.span
        if when.is_dated:
            return self._clock.at_year(first), self._clock.at_year(last)
        if _has_decimals(when):
            return first, last
        if not self._ends_meet:
            return first, last + 1
        return (first + 0.5, last + 0.5) if self._are_seasons(when.span) else when.span

    def _are_seasons(self, span: tuple[float, float]) -> bool:
        return self._model.time_unit == "year" and all(map(is_year, span))

    def caution(self, rows: Sequence[Observation]) -> str:
        """What is in doubt about the placed `rows`."""
        times = sorted({row.time for row in rows if row.time is not None})
        if not self._ops or not rows:
            return ""
        name = f'"{rows[0].observable}"'
        if self._ops == {"cumulative"}:
            years = [
                r.time
                for r in self._rows
                if r.time and not (r.when and r.when.text) and is_year(r.time)
            ]
            if self._clock.knows_dates and years and all(year % 1 == 0 for year in years):
                return (
                    f"Up to when does each row of {name} count? {years[0]:g} is read as up to 1 "
                    f"January of that year. For the end of it, write {years[0]:g}-12-31."
                )
            return ""
        periods = sorted({row.period for row in rows if row.period})
        if any(later[0] < earlier[1] - 1e-9 for earlier, later in pairwise(periods)):
            return (
                f"Which period does each row of {name} cover? Some overlap, and so count the same "
                "events twice. A range of dates includes both its first and its last day."
            )
        gaps = [later - earlier for earlier, later in pairwise(times)]
        spacing = median(gaps) if gaps else None
        doubt = next(filter(None, (self._doubt(row, spacing) for row in self._rows)), "")
        return doubt and f"Which period does each row of {name} cover? {doubt}"

    def _doubt(self, row: Observation, spacing: float | None) -> str:
        when, unit, counts = row.when or When(), self._model.time_unit, "count" in self._ops
        time = (found := self.placed(row)).time or 0.0
        first, last = found.period or (time, time + 1)
        remedy = "Write each time as a period, such as 2003, 2011 Q2 or 2020-03-01/2020-03-07"
        remedy += "." if counts else ", and count() in place of yearly() in the model."
        if when.span and not when.is_dated:
            is_plain = self._ends_follow or (self._ends_meet and not self._are_seasons(when.span))
            if counts and (is_plain or _has_decimals(when)):
                return ""
            return f'"{when.text}" is read as from {first:g} to {last:g}. {remedy}'
        if when.span and not when.is_day:
            if counts or is_one_year(self._model, (first, last)) or abs(last - first - 1) < 0.1:
                return ""
            return (
                f"With yearly(), a row is the mean for one {unit} of its period. If it is the "
                "total for the period, write count() in the model."
            )
        if when.is_day and unit == "year" and counts and not spacing:
            return f'"{when.text}" is read as that day alone. {remedy}'
        if when.is_day and unit == "year" and not counts and time % 1:
            return (
                f'"{when.text}" is read as the twelve months that begin then. If the year that '
                f"ends or contains that day is meant, write that year. {remedy}"
            )
        # Surveys of single years may well be years apart.
        is_sparse = (spacing or 0) > 1.5 * (last - first) and (unit != "year" or last - first < 1)
        if spacing and (is_sparse or spacing < 0.9 * (last - first)):
            covered = "that day" if found.period else f"one {unit} from its time"
            return (
                f"The rows are {spacing:.3g} {unit}{'s' * (spacing != 1)} apart, but each is "
                f"read as the count for {covered}. {remedy}"
            )
        return ""


def _has_decimals(when: When) -> bool:
    """Such a range runs between two moments, where 2003-2004 names whole years."""
    return "." in when.text or "," in when.text
