"""Runs of a model under interventions, with running totals, for draws of all that is uncertain."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from hivflow._engine import Status, Trajectories, initial_state, solve
from hivflow._interventions.grid import Sweep
from hivflow._interventions.programme import in_force
from hivflow._interventions.transforms import Transformed
from hivflow._model.bounds import out_of_bounds
from hivflow._model.cohorts import places_in, with_cohorts
from hivflow._model.model import Model
from hivflow._study import givens
from hivflow._study.draws import of_model, select_draws
from hivflow._study.long_run import state_at
from hivflow._study.study import Study
from hivflow._sweeps.totals import Total, with_totals
from hivflow._types import Floats, Integers


@dataclass(frozen=True, eq=False)
class Runs:
    study: Study
    sweep: Sweep
    changed: Transformed
    fitted: Mapping[str, Floats]
    begin: float

    @classmethod
    def of(
        cls,
        study: Study,
        posterior: xr.DataTree,
        sweep: Sweep,
        changed: Transformed,
        begin: float | None = None,
    ) -> "Runs":
        fitted = select_draws(study, posterior, study.settings.draws)
        return cls(study, sweep, changed, fitted, study.present if begin is None else begin)

    @cached_property
    def draws(self) -> int:
        return givens.count_of(
            self.study, self.fitted, givens.of_all(self.study, self.sweep.members)
        )

    @cached_property
    def parameters(self) -> dict[str, Floats]:
        """The model's own."""
        return of_model(self.study.model, self.fitted)

    @cached_property
    def given(self) -> dict[str, Floats]:
        """The settings that are drawn."""
        return givens.drawn(self.study, givens.of_settings(self.sweep.members), self.draws)

    @cached_property
    def _burdens(self) -> dict[str, Floats]:
        return givens.drawn(self.study, givens.of_burdens(self.study), self.draws)

    @cached_property
    def totals(self) -> dict[str, Total]:
        return {total.name: total for total in self._counted[1]}

    def rows(
        self, settings: Mapping[str, Floats], among: Integers | slice = slice(None)
    ) -> dict[str, Floats]:
        """The draws at each point in turn. A setting is over (point) or (point, draw).

        One that is neither here nor drawn is 0, and every change is in force unless it says not.
        """
        points, draws = len(next(iter(settings.values()))), len(np.arange(self.draws)[among])
        rows = {n: np.tile(c[among], points) for n, c in (self.parameters | self.given).items()}
        rows |= dict.fromkeys(map(in_force, self.sweep.members), np.ones(points * draws))
        for name, values in settings.items():
            rows[name] = np.broadcast_to(values.reshape(points, -1), (points, draws)).ravel()
        return rows

    def untouched(self) -> dict[str, Floats]:
        """The rows without any intervention."""
        members = self.sweep.members
        off = [*(member.parameter(member.level) for member in members), *map(in_force, members)]
        return self.rows(dict.fromkeys(off, np.zeros(1)))

    def solve(
        self,
        rows: Mapping[str, Floats],
        times: Floats | Sequence[float],
        outputs: Sequence[str],
        among: Integers | slice = slice(None),
        **options: Any,
    ) -> Trajectories:
        state, earlier = self._beginning[0][among], self._beginning[1][among]
        points = len(rows[in_force(self.sweep.members[0])]) // len(state)
        rows = {**rows, **{name: np.tile(c[among], points) for name, c in self._burdens.items()}}
        model, initial = self._counted[0], np.tile(state, (points, 1))
        run = solve(model, times, rows, outputs, start=self.begin, initial=initial, **options)
        run.fail(np.tile(earlier != Status.OK, points), np.tile(earlier, points))
        return run

    @cached_property
    def _counted(self) -> tuple[Model, list[Total]]:
        return with_totals(self.study, self.sweep, self.changed)

    @cached_property
    def _beginning(self) -> tuple[Floats, Integers]:
        """Each draw's state at `begin`, and the `Status` that it has whatever is done from then."""
        study, counted = self.study, self._counted[0]
        state, status = state_at(study, self.parameters, self.begin)
        first = study.start if study.settings.project_from == "start" else study.present
        outside = out_of_bounds(study.model, self.parameters, [first, study.end])
        whole = np.tile(initial_state(with_cohorts(counted), counted.resolve()), (self.draws, 1))
        whole[:, places_in(counted, study.model)] = state
        return whole, np.where(outside, Status.OUT_OF_BOUNDS, np.broadcast_to(status, self.draws))
