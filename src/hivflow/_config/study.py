"""A study with its model and data read."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hivflow._config.settings import StudySettings
from hivflow._errors import Place
from hivflow._fingerprint import ENGINE, code_fingerprint, fingerprint
from hivflow._model.model import Model
from hivflow._model.probes import units
from hivflow._observations.rows import Observation, ObservationFile
from hivflow._seeds import derive_seed

_MOST_HEADLINES = 4
_FIT_KEYS = {"model", "data", "start", "set", "priors", "likelihoods", "sampler", "present"}


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    settings: StudySettings
    model: Model  # with the values under `set` as its defaults
    files: tuple[ObservationFile, ...] = ()
    alternatives: Mapping[str, Model] = field(default_factory=dict)  # the models under `compare`
    run_seed: int = 0

    @property
    def seed(self) -> int:
        """From the run's seed and the study's name, so that no other study affects it."""
        return derive_seed(self.run_seed, self.name)

    @cached_property
    def observations(self) -> tuple[Observation, ...]:
        """In an order of their own, so that the order of rows and files changes no result."""
        rows = (row for file in self.files for row in file.rows)
        return tuple(sorted(rows, key=_row_order))

    @property
    def start(self) -> float:
        return self.settings.start

    @cached_property
    def present(self) -> float:
        """When interventions begin. R0 and equilibria hold the rates as they are then."""
        if self.settings.present is not None:
            return self.settings.present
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
    def inputs(self) -> dict[str, str]:
        """The SHA-256 of each file that the fit reads."""
        return {**self.model.files, **{file.path.as_posix(): file.digest for file in self.files}}

    def fit_settings(self) -> dict[str, Any]:
        """The settings on which the fit depends. The wording of a prior's reason is not one."""
        reasons = {"priors": {"__all__": {"reason"}}}
        return self.settings.model_dump(
            mode="json", include=_FIT_KEYS, exclude=reasons, exclude_none=True
        )

    @cached_property
    def fit_key(self) -> str:
        """Changes whenever the fit's result may."""
        code = code_fingerprint(*ENGINE, "_inference")
        rows = [_row_order(row) for row in self.observations]
        return fingerprint(
            [self.seed, self.fit_settings(), [*self.model.files.values()], rows, code]
        )


def _row_order(row: Observation) -> tuple[str, float, str]:
    content = astuple(replace(row, place=Place("")))
    return row.observable, np.inf if row.time is None else row.time, repr(content)
