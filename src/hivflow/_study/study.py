"""A study with its model and data read."""

import json
import math
from collections.abc import Collection, Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hivflow._distributions.priors import Prior
from hivflow._errors import Place
from hivflow._fingerprint import code_fingerprint, fingerprint
from hivflow._interventions.grid import Sweep
from hivflow._model.cautions import cautions
from hivflow._model.model import Model
from hivflow._model.probes import units
from hivflow._observations.clock import Clock
from hivflow._observations.rows import Observation, ObservationFile
from hivflow._seeds import derive_seed
from hivflow._study.interventions import MOST_CHUNKS
from hivflow._study.periods import Placed, placed
from hivflow._study.settings import StudySettings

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

    @property
    def seed(self) -> int:
        """From the run's seed and the study's name, so that no other study affects it."""
        return derive_seed(self.run_seed, self.name)

    @cached_property
    def observations(self) -> tuple[Observation, ...]:
        """On the model's time, and sorted, so that the order of rows and files changes nothing."""
        rows = (row for row in self._placed.rows if row.time is None or row.time <= self.until)
        known = (replace(r, is_share=self.units.get(r.observable) == "share") for r in rows)
        return tuple(sorted(known, key=_row_order))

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
        stated = self.settings.priors | self.settings.sensitivity.ranges
        return {name: stated[name] for name in self.model.parameters if name in stated}

    @property
    def sweep_names(self) -> list[str]:
        return [*self.settings.declared(self.model), *self.settings.packages]

    def chunk_count(self, name: str) -> int:
        needed = math.ceil(self.settings.draws * self.sweep(name).size / _EVALUATIONS_PER_CHUNK)
        return self.settings.sweep_chunks or min(needed, MOST_CHUNKS)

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
        return tuple(name for name in self.model.parameters if name in self.settings.priors)

    @cached_property
    def units(self) -> Mapping[str, str]:
        """Of each output; `share` marks those between 0 and 1."""
        return units(self.model)

    @cached_property
    def headline(self) -> tuple[str, ...]:
        observed = {row.observable for row in self.observations}
        choices = (
            [name for name in self.model.outputs if name in observed],
            [name for name in self.model.observables if self.units[name] == "share"],
            list(self.model.infected),
            list(self.model.outputs),
        )
        return tuple(self.settings.headline or next(filter(None, choices))[:_MOST_HEADLINES])

    @property
    def file_hashes(self) -> dict[str, str]:
        """The SHA-256 of each model and data file."""
        models = (self.model, *self.alternatives.values())
        hashes = {path: digest for model in models for path, digest in model.files.items()}
        return hashes | {file.path.as_posix(): file.digest for file in self.files}

    def contents(self, with_alternatives: bool) -> dict[str, str]:
        """A hash of what each model and data file says."""
        models = {"": self.model, **(self.alternatives if with_alternatives else {})}
        hashes = {f"model {name}".strip(): model.content for name, model in models.items()}
        return hashes | {file.path.as_posix(): file.digest for file in self.files}

    def settings_for(self, keys: Collection[str], sweep: str = "") -> dict[str, Any]:
        """Those of the fit, these keys and one sweep. Sorted, so that their order is no input."""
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
        inputs = [self.fit_settings(), self.model.content, self.rows_key]
        return fingerprint([self.seed, *inputs, fit_code()])

    @property
    def rows_key(self) -> str:
        return fingerprint([_row_order(row) for row in self.observations])


def fit_code() -> str:
    return code_fingerprint("hivflow._inference.fit")


def _row_order(row: Observation) -> tuple[str, float, str]:
    content = astuple(replace(row, place=Place("")))
    return row.observable, np.inf if row.time is None else row.time, repr(content)
