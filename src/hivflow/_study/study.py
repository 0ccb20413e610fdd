"""A study with its model and data read."""

import json
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hivflow._distributions.priors import Prior
from hivflow._errors import Place
from hivflow._files.layout import Layout
from hivflow._fingerprint import code_fingerprint, fingerprint
from hivflow._interventions.grid import Sweep
from hivflow._model.cautions import cautions
from hivflow._model.dimensions import Cell
from hivflow._model.model import Model, Quantity
from hivflow._model.probes import units
from hivflow._observations.clock import Clock
from hivflow._observations.rows import Observation, ObservationFile
from hivflow._seeds import derive_seed
from hivflow._study.effects import effect_name, effects_of
from hivflow._study.interventions import MOST_CHUNKS
from hivflow._study.periods import Placed, integrals, placed
from hivflow._study.settings import StudySettings
from hivflow._study.unknowns import Unknowns, unknowns, within_bounds
from hivflow._wording import listed

_MOST_HEADLINES = 4
_FIT_KEYS = {
    "model",
    "data",
    "start",
    "set",
    "priors",
    "likelihoods",
    "fit_increases",
    "sampler",
    "present",
}
_PRIOR_DRAWS = 4_000
_EVALUATIONS_PER_CHUNK = 250_000


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    settings: StudySettings
    model: Model  # with the values under `set` as its defaults
    files: tuple[ObservationFile, ...] = ()
    alternatives: Mapping[str, Model] = field(default_factory=dict)  # the models under `compare`
    run_seed: int = 0
    moved_present: float | None = None  # in the model's time, in place of the settings' own
    until: float = np.inf  # later rows are held out
    outside_files: tuple[ObservationFile, ...] = ()  # those under `check_against`
    outside_outputs: Mapping[str, Quantity] = field(default_factory=dict)  # that only those need

    @property
    def seed(self) -> int:
        """The study's seed, from the run's and its own name, so that no other study affects it."""
        return derive_seed(self.run_seed, self.name)

    @cached_property
    def observations(self) -> tuple[Observation, ...]:
        """The rows on the model's time, sorted so that their order in files changes nothing."""
        rows = (row for row in self._placed.rows if row.time is None or row.time <= self.until)
        known = (replace(r, is_share=self.units.get(r.observable) == "share") for r in rows)
        return tuple(sorted(known, key=_row_order))

    @cached_property
    def outside_rows(self) -> tuple[Observation, ...]:
        model, increases = self.model.observing(self.outside_outputs), self.settings.fit_increases
        rows, unit = (
            placed(model, self.clock, self.outside_files, increases or ()).rows,
            units(model),
        )
        known = (replace(row, is_share=unit.get(row.observable) == "share") for row in rows)
        return tuple(sorted(known, key=_row_order))

    @cached_property
    def unknowns(self) -> Unknowns:
        return unknowns(self.model, self.settings.priors)

    @cached_property
    def sampled(self) -> dict[str, Prior]:
        """The priors of the fit. A walk's steps after the last row are left to `continued`."""
        return self.unknowns.until(self.last_time(self.observations))

    def last_time(self, rows: Iterable[Observation]) -> float:
        """The last time that any of the rows depends on, or without rows the present."""
        ends = (self.present if row.time is None else _end(self.model, row) for row in rows)
        return max(ends, default=self.present)

    @cached_property
    def effects(self) -> dict[str, Cell]:
        """The effects of sites or surveys, by name."""
        each = (
            effects_of(row, self.settings.likelihoods.get(row.variable))
            for row in self.observations
        )
        return dict(sorted({cell.name: cell for of_row in each for cell, _ in of_row}.items()))

    def key_of(self, name: str) -> str:
        """What a fitted value is one of: a prior for many strata, a walk, or a set of effects."""
        return self.effects[name].of if name in self.effects else self.unknowns.keys.get(name, name)

    def label(self, name: str) -> str:
        """Plain words for anything that the model or the fit has."""
        for observable, likelihood in self.settings.likelihoods.items():
            for column, spread in (likelihood.effects or {}).items():
                words = f"effects by {column} on {self.model.label(observable)}"
                if self.key_of(name) == effect_name(observable, column):
                    if name not in self.effects:
                        return words
                    site = self.effects[name].stratum[column]
                    return f"effect of {column} {site} on {self.model.label(observable)}"
                if name == spread and name not in self.model.parameters:
                    return f"spread of the {words}"
        users = [o for o, each in self.settings.likelihoods.items() if each.setting == name]
        if users and name not in self.model.parameters:
            return f"extra spread of the data on {listed(map(self.model.label, users), 3)}"
        if name in self.outside_outputs and name not in self.model.outputs:
            return self.outside_outputs[name].description
        return self.model.label(name)

    @cached_property
    def layout(self) -> Layout:
        layouts = [model.layout for model in (*self.alternatives.values(), self.model)]
        cells = {name: cell for each in layouts for name, cell in each.cells.items()}
        cells |= {name: (cell.of, cell.stratum) for name, cell in self.effects.items()}
        return Layout(cells, self.model.layout.labels, self.label)

    @cached_property
    def cautions(self) -> list[tuple[Place, str]]:
        """What is in doubt about the model and the data, and bears on every result."""
        return [*cautions(self.model), *self._placed.cautions]

    @cached_property
    def _placed(self) -> Placed:
        return placed(self.model, self.clock, self.files, self.settings.fit_increases or ())

    @cached_property
    def clock(self) -> Clock:
        has_dates = any(row.when and row.when.is_dated for file in self.files for row in file.rows)
        return Clock.of(self.model.time_unit, self.settings.start, has_dates)

    @property
    def start(self) -> float:
        return self.clock.time(self.settings.start)

    @property
    def holdout_after(self) -> float | None:
        after = self.settings.holdout_after
        return None if after is None else self.clock.time(after)

    @property
    def prior_draws(self) -> int:
        """How many draws are taken from the priors. Without data, they are all that there are."""
        wanted = max(self.settings.sampler.target_ess, self.settings.draws)
        return max(_PRIOR_DRAWS, 0 if self.observations else wanted)

    @property
    def sobol_inputs(self) -> dict[str, Prior]:
        """What the Sobol analysis varies, in the model's order."""
        stated = self.unknowns.until(self.end) | self.sobol_ranges.priors
        varied = (name for name in self.model.parameters if name in stated)
        inputs = {name: within_bounds(self.model, name, stated[name]) for name in varied}
        while missing := {s for p in inputs.values() for s in p.named.values()} - inputs.keys():
            inputs |= {name: self.unknowns.priors[name] for name in sorted(missing)}
        return inputs

    @cached_property
    def sobol_ranges(self) -> Unknowns:
        return unknowns(self.model, self.settings.sensitivity.ranges)

    @property
    def sweep_names(self) -> list[str]:
        return [*self.settings.declared(self.model), *self.settings.packages]

    def chunk_count(self, name: str) -> int:
        needed = math.ceil(self.settings.draws * self.sweep(name).size / _EVALUATIONS_PER_CHUNK)
        return self.settings.sweep_chunks or min(needed, MOST_CHUNKS)

    @property
    def allocation_chunks(self) -> int:
        stated, costs = self.settings.allocation, self.settings.costs
        return min(stated.chunks, len(stated.tasks(costs))) if stated and costs else 0

    def sweep(self, name: str) -> Sweep:
        return self.settings.sweep(name, self.model, self.clock)

    @cached_property
    def present(self) -> float:
        """When interventions begin. R0 and equilibria hold the rates as they are then."""
        if self.moved_present is not None:
            return self.moved_present
        if self.settings.present is not None:
            return self.clock.time(self.settings.present)
        dated = (row.time for row in self.observations if row.time is not None)
        return max(dated, default=self.start)

    @property
    def end(self) -> float:
        return self.present + self.settings.horizon

    @cached_property
    def fitted(self) -> tuple[str, ...]:
        """The model's parameters that have a prior; the other priors belong to likelihoods."""
        return tuple(name for name in self.model.parameters if name in self.unknowns.priors)

    def is_fitted(self, name: str) -> bool:
        """Whether all strata of a declared parameter have a prior."""
        return set(self.model.factors.get(name, [name])) <= self.unknowns.priors.keys()

    def labels_of(self, name: str) -> str:
        """Such as women,15-19: which stratum, step of a walk or site a fitted value is of."""
        return ",".join((self.effects.get(name) or self.model.cell(name)).stratum.values())

    def factors(self, names: Iterable[str]) -> dict[str, list[str]]:
        """Parameters as sensitivity analysis takes them: strata and steps of one key together."""
        found: dict[str, list[str]] = {}
        for name in names:
            key = self.sobol_ranges.keys.get(name) or self.unknowns.keys.get(name)
            found.setdefault(key or self.model.cell(name).of, []).append(name)
        return found

    @cached_property
    def units(self) -> Mapping[str, str]:
        """The unit of each output; `share` marks those between 0 and 1."""
        return units(self.model)

    @cached_property
    def headline(self) -> tuple[str, ...]:
        outputs, rows = self.model.outputs, self.observations
        observed = {row.variable if row.variable in outputs else row.observable for row in rows}
        choices = (
            [name for name in outputs if name in observed],
            [name for name in self.model.observables if self.units[name] == "share"],
            [name for name in outputs if name.endswith("[all]")] or list(self.model.infected),
            list(self.model.outputs),
        )
        return tuple(self.settings.headline or next(filter(None, choices))[:_MOST_HEADLINES])

    @property
    def file_hashes(self) -> dict[str, str]:
        """The SHA-256 of each model and data file."""
        models = (self.model, *self.alternatives.values())
        hashes = {path: digest for model in models for path, digest in model.files.items()}
        hashes |= {path: digest for model in models for path, digest in model.tables.items()}
        files = (*self.files, *self.outside_files)
        return hashes | {file.path.as_posix(): file.digest for file in files}

    def contents(self, keys: Collection[str]) -> dict[str, str]:
        """A hash of what each file says that the fit reads, or one of these keys names."""
        models = {"": self.model, **(self.alternatives if "compare" in keys else {})}
        files = (*self.files, *(self.outside_files if "check_against" in keys else ()))
        hashes = {f"model {name}".strip(): model.content for name, model in models.items()}
        hashes |= {
            path: digest for model in models.values() for path, digest in model.tables.items()
        }
        return hashes | {file.path.as_posix(): file.digest for file in files}

    def settings_for(self, keys: Collection[str], sweep: str = "") -> dict[str, Any]:
        """The settings of the fit, these keys and one sweep, sorted so that order is no input."""
        stated = self.settings.stated()
        chosen = self.fit_settings() | {key: stated[key] for key in keys if key in stated}
        declared = stated.get("interventions", {})
        if members := stated["packages"].get(sweep):
            chosen["interventions"] = {key: declared[key] for key in members if key in declared}
            chosen["packages"] = {sweep: members}
        elif sweep:
            chosen["interventions"] = {sweep: declared.get(sweep, {})}
        return dict(json.loads(json.dumps(chosen, sort_keys=True)))

    def fit_settings(self) -> dict[str, Any]:
        """The settings on which the fit depends. The wording of a prior's reason is not one."""
        reasons = {"priors": {"__all__": {"reason"}}}
        takes_draws = self.prior_draws == self.settings.draws > _PRIOR_DRAWS
        keys = _FIT_KEYS | {"draws"} if takes_draws else _FIT_KEYS
        return self.settings.model_dump(
            mode="json", include=keys, exclude=reasons, exclude_none=True
        )

    @cached_property
    def fit_key(self) -> str:
        """Changes whenever the fit's result may."""
        inputs = [
            self.fit_settings(),
            self.model.content,
            self.rows_key,
            *self.model.tables.values(),
        ]
        return fingerprint([self.seed, *inputs, fit_code()])

    @property
    def rows_key(self) -> str:
        return fingerprint([_row_order(row) for row in self.observations])


def _end(model: Model, row: Observation) -> float:
    """The last time that a dated row depends on."""
    is_count = bool(integrals(model, row.observable) - {"cumulative"})
    return row.period[1] if row.period else (row.time or 0.0) + is_count


def fit_code() -> str:
    return code_fingerprint("hivflow._inference.fit")


def _row_order(row: Observation) -> tuple[str, float, str]:
    # Stored posteriors hold a hash of this, so later fields stay out of it while they add nothing.
    *fields, labels, _declared = astuple(replace(row, place=Place("")))
    content = (*fields, labels) if labels else tuple(fields)
    return row.observable, np.inf if row.time is None else row.time, repr(content)
