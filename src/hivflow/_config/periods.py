"""A study's rows on its model's time, with the period that each count covers."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

from hivflow._config.clock import Clock, are_years
from hivflow._errors import Place
from hivflow._model.expression import INTEGRALS, ordered
from hivflow._model.model import Model
from hivflow._model.time_units import YEARS
from hivflow._observations.rows import Observation, ObservationFile, When


@dataclass(frozen=True)
class Placed:
    rows: list[Observation]
    cautions: list[tuple[Place, str]]


def integrals(model: Model, observable: str) -> set[str]:
    """Which of count(), yearly() and cumulative() an observable has."""
    if observable not in model.outputs:
        return set()
    nodes = ordered(model.inline([model.outputs[observable].expression]))
    return {node.op for node in nodes if node.op in INTEGRALS}


def is_one_year(model: Model, period: tuple[float, float]) -> bool:
    return abs((period[1] - period[0]) * YEARS.get(model.time_unit, 0.0) - 1) < 0.005


def placed(
    model: Model, clock: Clock, files: Iterable[ObservationFile], increases: Collection[str]
) -> Placed:
    """The rows of the observables under `increases` become the increase since the row before."""
    series: dict[str, list[Observation]] = {}
    for file in files:
        numbers = [
            r.time for r in file.rows if r.time is not None and r.when and not r.when.is_dated
        ]
        in_years = (
            clock.origin is not None
            and are_years(numbers)
            and min(numbers, default=0) >= int(clock.origin)
        )
        for row in file.rows:
            series.setdefault(row.observable, []).append(_as_dated(row) if in_years else row)
    result = Placed([], [])
    for name, rows in series.items():
        dated = [row for row in rows if row.time is not None]
        result.rows.extend(replace(row, when=None) for row in rows if row.time is None)
        counts = _Series(model, clock, integrals(model, name), dated)
        found = sorted(map(counts.placed, dated), key=lambda row: row.time or 0.0)
        if name in increases:
            found = list(_as_increases(found))
        elif message := counts.caution(found):
            result.cautions.append((dated[0].place, message))
        result.rows.extend(found)
    return result


def _as_dated(row: Observation) -> Observation:
    """A number that is a calendar year, in a model of days or the like."""
    if row.time is None or row.when is None or row.when.is_dated:
        return row
    first, last = row.when.span or (row.time, row.time)
    is_whole = first.is_integer() and last.is_integer()
    span = (first, last + 1) if is_whole else row.when.span
    return replace(row, when=replace(row.when, is_dated=True, span=span))


def _as_increases(rows: Sequence[Observation]) -> Iterator[Observation]:
    """The first row keeps its value, which is the total since the start."""
    yield from rows[:1]
    for before, row in pairwise(rows):
        yield replace(
            row, value=row.value - before.value, period=(before.time or 0.0, row.time or 0.0)
        )


class _Series:
    """The dated rows of one observable."""

    def __init__(self, model: Model, clock: Clock, ops: set[str], rows: list[Observation]) -> None:
        self._model, self._clock, self._ops, self._rows = model, clock, ops, rows
        ranges = [r.when.span for r in rows if r.when and r.when.span and not r.when.is_dated]
        starts, ends = {first for first, _ in ranges}, {last for _, last in ranges}
        self._ends_meet = bool(starts & ends)  # 0-7, 7-14
        self._ends_follow = bool(starts & {last + 1 for last in ends})  # 0-6, 7-13

    def placed(self, row: Observation) -> Observation:
        assert row.time is not None
        when = row.when or When()
        period = self._period(when) if self._ops & {"count", "yearly"} else None
        time = self._clock.at_year(row.time) if when.is_dated else row.time
        return replace(row, time=period[0] if period else time, period=period, when=None)

    def _period(self, when: When) -> tuple[float, float] | None:
        """None stands for one unit of time from the row's own."""
        if when.span is None or ("count" not in self._ops and (when.is_day or not when.is_dated)):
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
        return self._model.time_unit == "year" and are_years(span)

    def caution(self, rows: Sequence[Observation]) -> str:
        """What is in doubt about the placed `rows`."""
        times = sorted({row.time for row in rows if row.time is not None})
        if not self._ops or not rows:
            return ""
        name = f'"{rows[0].observable}"'
        if self._ops == {"cumulative"}:
            return (len(times) > 1) * (
                f"{name} is a running total, so each row repeats the errors of those before it. "
                "Fitted as independent, they give intervals that are too narrow. List it under "
                "`fit_increases`, to fit the increase from row to row."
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
                f"The rows are {spacing:.3g} {unit}s apart, but each is read as the count for "
                f"{covered}. {remedy}"
            )
        return ""


def _has_decimals(when: When) -> bool:
    """Such a range runs between two moments, where 2003-2004 names whole years."""
    return "." in when.text or "," in when.text
