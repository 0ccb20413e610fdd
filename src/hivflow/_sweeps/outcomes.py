"""The outcomes of a sweep's interventions at given settings, for all draws."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from hivflow._engine import (
    Equilibria,
    LongRun,
    LongRunAnalysis,
    Status,
    Trajectories,
    confirm_r0,
    steady_outputs,
)
from hivflow._interventions.grid import Sweep
from hivflow._interventions.programme import in_force
from hivflow._study.study import Study
from hivflow._sweeps.applied import Applied, applied
from hivflow._sweeps.controlled import confirm_unchanged, long_run_under
from hivflow._sweeps.goals import cases, goals
from hivflow._sweeps.limits import Limits, levels_of, own_values
from hivflow._sweeps.runs import Runs
from hivflow._sweeps.thresholds import thresholds
from hivflow._types import Floats

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
_TIMES = 61
_LONG_RUN = ("r0", "cases", "eliminated")
_CONFIRMED_ROWS = 50  # of each batch, in which R is checked against stability
# A value for each setting, by its parameter's name, at each of some points.
Settings = Mapping[str, Floats]


@dataclass(frozen=True)
class Outcomes:
    study: Study
    sweep: Sweep
    posterior: xr.DataTree

    @cached_property
    def runs(self) -> Runs:
        return Runs.of(self.study, self.posterior, self.sweep, self._applied.timed)

    @property
    def draws(self) -> int:
        return self.runs.draws

    @cached_property
    def times(self) -> Floats:
        """Evenly spaced, and wherever an intervention begins or stops."""
        study = self.study
        moments = [
            time for m in self.sweep.members for time in (m.start, m.end) if time is not None
        ]
        even = np.linspace(study.present, study.end, _TIMES)
        return np.unique([*even, *(time for time in moments if time < study.end)])

    def baseline(self) -> dict[str, xr.Variable]:
        """What happens without the interventions."""
        variables = {}
        if self.study.has_long_run:
            confirm_unchanged(self.study, self._baseline, self.runs.parameters)
            for name, (values, words, units) in self._levels(self._baseline).items():
                variables[f"baseline_{name}"] = _described(
                    "draw", values, f"{words}, baseline", units
                )
        for total in self.runs.totals.values():
            if total.baseline:
                values = self._untouched.outputs[total.output][:, -1]
                words = f"{total.baseline_long_name}, baseline"
                variables[total.baseline] = _described("draw", values, words, total.units)
        if (member := self.sweep.lever.member).changed:
            own = self._own_values(self.runs.parameters) if member.idle is None else member.idle
            idle = np.broadcast_to(own, self.draws)
            variables["idle_level"] = _described("draw", idle, "level that changes nothing", "")
        courses = self._courses(self._untouched)
        return variables | {f"baseline_{name}": course[0] for name, course in courses.items()}

    def at(self, settings: Settings) -> dict[str, xr.Variable]:
        """Over (point, draw), or for the course of an observable (point, quantile, time)."""
        rows = self._within_limits(self._rows(settings))
        run = self._run(rows)

        def paired(values: Any, words: str, units: str = "1", **more: str) -> xr.Variable:
            return _described(("point", "draw"), values.reshape(-1, self.draws), words, units, more)

        variables = {}
        if self.study.has_long_run:
            found = self._controlled.equilibria(rows)
            confirm_r0(found, _CONFIRMED_ROWS)
            for name, (values, words, units) in self._levels(found).items():
                variables[name] = paired(values, words, units, baseline=f"baseline_{name}")
            if self.study.model.infected:
                gone = found.eliminated.astype(np.int8)
                variables["eliminated"] = paired(gone, "infection is eliminated")
            ends, words = found.status.astype(np.int8), "where the epidemic ends up"
            variables["long_run"] = paired(ends, words, flag_meanings=_meanings(LongRun))
        for total in self.runs.totals.values():
            # A view would keep the whole trajectories in memory.
            values = run.outputs[total.output][:, -1].reshape(-1, self.draws).copy()
            if total.baseline:
                values = self._untouched.outputs[total.output][:, -1] - values
            elif total.added_by:
                without = self._run(rows | {in_force(total.added_by): np.zeros(values.size)})
                values -= without.outputs[total.output][:, -1].reshape(-1, self.draws)
            more = {"baseline": total.baseline, "topic": total.topic}
            variables[total.name] = paired(values, total.long_name, total.units, **more)
        # Nothing is averted against a baseline that failed.
        status = np.where(run.ok, np.resize(self._untouched.status, len(run.ok)), run.status)
        words = "how the trajectory ended"
        variables["status"] = paired(status.astype(np.int8), words, flag_meanings=_meanings(Status))
        variables |= self._courses(run)
        for name in self._withheld(variables):
            variables[name].values = np.full(variables[name].shape, np.nan)
        return variables

    def thresholds(self, settings: Settings) -> dict[str, xr.Variable]:
        """Over (line, draw, goal); the lever's own value in `settings` is not used."""
        lever, rows, aims = self.sweep.lever, self._rows(settings), goals(self.study)
        levels = None
        if lever.member.changed and not self._applied.withheld:
            limits = Limits(self._applied.lasting.tied, self.sweep.members, self.times[:1])
            levels = levels_of(lever.member, self._own_values(rows), limits, rows)
        found, doubted = thresholds(
            self._controlled, rows, lever, self._baseline, list(aims.values()), levels
        )
        unknown = [goal.removeprefix("halve_") in self._applied.outputs for goal in aims]
        cause = self._applied.withheld or self._applied.long_run_withheld
        found[:, is_withheld := np.array(unknown) | bool(cause)] = np.nan
        found = found.reshape(-1, self.draws, len(aims))
        flags = np.tile(doubted & ~is_withheld, (len(found), 1)).astype(np.int8)
        return {
            "threshold": xr.Variable(("line", "draw", "goal"), found),
            "contradicted": _described(("line", "goal"), flags, "simulation contradicts it", "1"),
        }

    @cached_property
    def _applied(self) -> Applied:
        return applied(self.study, self.sweep.name)

    @cached_property
    def _controlled(self) -> LongRunAnalysis:
        return long_run_under(self.study, self._applied.lasting.model)

    def _withheld(self, variables: Collection[str]) -> list[str]:
        if self._applied.withheld:
            return [name for name in variables if name not in {"status", "long_run"}]
        prefixes = ("endemic", "course", "averted")
        names = (f"{prefix}_{output}" for output in self._applied.outputs for prefix in prefixes)
        lasting = (n for n in variables if n in _LONG_RUN or n.startswith("endemic_"))
        return [
            *(n for n in names if n in variables),
            *(lasting if self._applied.long_run_withheld else ()),
        ]

    def _own_values(self, rows: Mapping[str, Floats]) -> Floats:
        return own_values(self.study.model, self.sweep.lever.member, rows, self.study.present)

    @cached_property
    def _untouched(self) -> Trajectories:
        """With all levels at 0. The solver then takes the same steps as at any such grid point."""
        return self._run(self.runs.untouched())

    def _run(self, rows: Mapping[str, Floats]) -> Trajectories:
        outputs = [*self.study.headline, *(total.output for total in self.runs.totals.values())]
        return self.runs.solve(rows, self.times, outputs)

    @cached_property
    def _baseline(self) -> Equilibria:
        return self._controlled.equilibria(self.runs.untouched())

    def _rows(self, settings: Settings) -> dict[str, Floats]:
        """A level that is drawn has only a label on the grid."""
        points = len(settings[self.sweep.lever.parameter])
        own = {n: np.tile(v, (points, 1)) for n, v in self.runs.given.items() if n in settings}
        return self.runs.rows({**settings, **own})

    def _within_limits(self, rows: dict[str, Floats]) -> dict[str, Floats]:
        """A draw that a change takes out of the model's range fails, as NaN makes it."""
        changed = [
            member.parameter(member.level) for member in self.sweep.members if member.changed
        ]
        if not changed or self._applied.withheld:
            return rows
        allowed = Limits(self._applied.timed.tied, self.sweep.members, self.times).allow(rows)
        return rows | {level: np.where(allowed, rows[level], np.nan) for level in changed}

    def _levels(self, found: Equilibria) -> dict[str, tuple[Floats, str, str]]:
        model = self.study.model
        levels = {"r0": (found.r0, "reproduction number", "1")}
        if model.infected:
            levels["cases"] = cases(found), "people infected in the long run", "people"
        for name, values in found.levels(steady_outputs(model)).items():
            words = f"{self._words(name)} in the long run"
            levels[f"endemic_{name}"] = values, words, self.study.units[name]
        return levels

    def _courses(self, run: Trajectories) -> dict[str, xr.Variable]:
        courses = {}
        for name in self.study.headline:
            paths = run.outputs[name].reshape(-1, self.draws, len(self.times))
            bands = np.stack([quantiles(path) for path in paths])
            dims = ("point", "quantile", "time")
            words, units = self._words(name), self.study.units[name]
            courses[f"course_{name}"] = _described(dims, bands, words, units)
        return courses

    def _words(self, output: str) -> str:
        return self.study.model.label(output)


def quantiles(values: Floats) -> Floats:
    """Over the first axis, without NaN. Each is one of the values, so it can be infinite."""
    ranked = np.sort(values, axis=0)
    ranks = np.ceil(np.multiply.outer(QUANTILES, (~np.isnan(values)).sum(axis=0)) - 1e-9)
    return np.take_along_axis(ranked, np.maximum(ranks.astype(np.int64) - 1, 0), axis=0)


def _described(
    dims: str | tuple[str, ...],
    values: Any,
    long_name: str,
    units: str,
    more: Mapping[str, str] | None = None,
) -> xr.Variable:
    stated = {key: text for key, text in (more or {}).items() if text}
    return xr.Variable(dims, values, {"long_name": long_name, "units": units, **stated})


def _meanings(kind: type[IntEnum]) -> str:
    return " ".join(member.name.lower() for member in kind)
