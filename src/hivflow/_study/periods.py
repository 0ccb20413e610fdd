"""A study's rows on its model's time, with the period that each count covers."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from hivflow._errors import Place, unknown
from hivflow._model.expression import INTEGRALS, ordered, symbols
from hivflow._model.meaning import structure
from hivflow._model.model import Model
from hivflow._observations.clock import Clock
from hivflow._observations.rows import Observation, ObservationFile
from hivflow._study.counts import Series
from hivflow._study.keys import Key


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


def is_running_total(model: Model, observable: str) -> bool:
    """Whether an observable is a cumulative(), or a compartment that the others only fill."""
    if observable not in model.outputs:
        return False
    [value] = model.inline([model.outputs[observable].expression])
    counted = symbols(value) & model.compartments.keys()
    filling = symbols(
        *(r for f, r in zip(model.flows, model.rates, strict=True) if f.target in counted)
    )
    is_tally = counted <= structure.tallies(model) and not filling.isdisjoint(model.compartments)
    return integrals(model, observable) == {"cumulative"} or (
        is_tally and not integrals(model, observable)
    )


def placed(
    model: Model, clock: Clock, files: Iterable[ObservationFile], increases: Collection[str]
) -> Placed:
    """The rows of the observables under `increases` become the increase since the row before."""
    series: dict[str, list[Observation]] = {}
    for file in files:
        numbers = [
            r.time for r in file.rows if r.time is not None and r.when and not r.when.is_dated
        ]
        in_years = all(map(clock.is_calendar, numbers))
        for row in file.rows:
            series.setdefault(row.observable, []).append(_as_dated(row) if in_years else row)
    result = Placed([], [])
    for name, rows in series.items():
        dated = [row for row in rows if row.time is not None]
        result.rows.extend(replace(row, when=None) for row in rows if row.time is None)
        is_increase = rows[0].variable in increases
        is_total = is_increase or is_running_total(model, name)
        ops = {"cumulative"} if is_total else integrals(model, name)
        counts = Series(model, clock, ops, dated)
        found = sorted(map(counts.placed, dated), key=lambda row: row.time or 0.0)
        messages = [counts.caution(found)]
        if is_total and not is_increase and len({row.time for row in found}) > 1:
            messages.append(
                f'"{name}" is a running total, so each row repeats the errors of those before it. '
                "Fitted as independent, they give intervals that are too narrow. List it under "
                "`fit_increases`, to fit the increase from row to row."
            )
        result.cautions.extend((dated[0].place, message) for message in messages if message)
        for labels in dict.fromkeys(row.labels for row in found) if is_increase else ():
            result.rows.extend(_as_increases([row for row in found if row.labels == labels]))
        result.rows.extend(() if is_increase else found)
    return result


def _as_dated(row: Observation) -> Observation:
    """The row with its time marked as a calendar year, for a model of days or the like."""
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


def check_increases(model: Model, name: str, rows: Iterable[Observation], key: Key) -> None:
    """Whether a name under `fit_increases` is a running total whose placed rows can be fitted."""
    totals = [model.cell(each).of for each in model.outputs if is_running_total(model, each)]
    if name not in totals and name not in model.declared.compartments:
        key.error(unknown("running total", name, totals))
    for row in (row for row in rows if row.variable == name):
        if row.n or row.sd or row.lower is not None or row.censored:
            message = "the uncertainty of a total says nothing of its increase"
            key.problems.error(row.place, f"{message}. Give the value alone, and a likelihood.")
        elif row.period and row.period[0] == row.period[1]:
            key.problems.error(row.place, "there are two totals for this time. Keep one.")
        elif row.value < 0:
            key.problems.error(row.place, "this running total is below the one before. Correct it.")
