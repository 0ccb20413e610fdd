"""The model's value for rows that have a time: a level, a count over a period, or an increase."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hivflow._engine import OutputAt, solve
from hivflow._model.expression import apply, replace_operations
from hivflow._model.model import Model, Quantity
from hivflow._observations.rows import Observation
from hivflow._study.counts import is_one_year
from hivflow._study.periods import integrals
from hivflow._types import Floats, Integers


class DatedRows:
    """Solves for all of them at once."""

    def __init__(
        self, model: Model, rows: Sequence[Observation], increases: Collection[str]
    ) -> None:
        self.model = model
        self._windows: dict[tuple[float, float], int] = {}
        # For each output: the rows, and the positions of their windows.
        self._added: dict[str, tuple[list[int], list[int]]] = {}
        self._subtracted: dict[str, tuple[list[int], list[int]]] = {}
        for index, row in enumerate(rows):
            if row.time is None:
                continue
            if row.period and row.variable in increases:
                self._ask(self._subtracted, row.observable, index, row.period[0])
                self._ask(self._added, row.observable, index, row.time)
            else:
                self._ask(self._added, self._output(row), index, *row.period or [row.time])

    @property
    def size(self) -> int:
        """The values that a solve gives for one draw."""
        return len(self._windows) * len(self._added)

    def fill(
        self, expected: Floats, parameters: Mapping[str, Floats], start: float, rtol: float
    ) -> Integers:
        """Put the values in their columns of `expected`, and return each draw's `Status`."""
        if not self._windows:
            return np.zeros(len(expected), dtype=np.int64)
        times, ends = zip(*self._windows, strict=True)
        outputs = list(dict.fromkeys([*self._added, *self._subtracted]))
        run = solve(self.model, times, parameters, outputs, start=start, rtol=rtol, ends=ends)
        for name, (columns, positions) in self._added.items():
            expected[:, columns] = run.outputs[name][:, positions]
        for name, (columns, positions) in self._subtracted.items():
            expected[:, columns] -= run.outputs[name][:, positions]
        return run.status

    def readings(self) -> tuple[list[OutputAt], list[int], list[int]]:
        """What the rows are made of: first those that are added, with the rows of each kind."""
        windows = list(self._windows)
        added, subtracted = (
            [
                (row, OutputAt(name, *windows[position]))
                for name, pair in table.items()
                for row, position in zip(*pair, strict=True)
            ]
            for table in (self._added, self._subtracted)
        )
        readings = [reading for _, reading in (*added, *subtracted)]
        return readings, [row for row, _ in added], [row for row, _ in subtracted]

    def _ask(
        self,
        table: dict[str, tuple[list[int], list[int]]],
        output: str,
        row: int,
        time: float,
        end: float | None = None,
    ) -> None:
        window = time, time + 1 if end is None else end
        columns, positions = table.setdefault(output, ([], []))
        columns.append(row)
        positions.append(self._windows.setdefault(window, len(self._windows)))

    def _output(self, row: Observation) -> str:
        """The output for a row. Over a period other than a year, yearly() is a mean rate."""
        model, name = self.model, row.observable
        if not row.period or is_one_year(model, row.period):
            return name
        if (mean := f"mean {name}") not in model.observables:
            if "yearly" not in integrals(model, name):
                return name
            rules = {"yearly": lambda rate: apply("count", rate) / apply("count", 1)}
            [value] = replace_operations(model.inline([model.outputs[name].expression]), rules)
            self.model = replace(model, observables={**model.observables, mean: Quantity(value)})
        return mean
