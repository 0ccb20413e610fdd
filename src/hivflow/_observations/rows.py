"""Observations as they were understood."""

from dataclasses import dataclass, field
from pathlib import Path

from hivflow._errors import Place
from hivflow._tables.numbers import Censoring
from hivflow._tables.times import When


@dataclass(frozen=True)
class Observation:
    place: Place
    time: float | None  # None is `endemic`; dates are decimal years
    observable: str
    value: float  # shares as fractions; for a censored row, the bound
    n: float | None = None
    sd: float | None = None
    lower: float | None = None  # a 95% interval
    upper: float | None = None
    censored: Censoring = ""
    design_effect: float = 1.0
    assumed: bool = False  # the uncertainty is an assumption, not the source's
    percent: bool = False  # it was written as a percentage
    source: str = ""
    when: When | None = field(default=None, compare=False)  # until a study has placed the row
    period: tuple[float, float] | None = None  # that it then covers, in the model's time
    is_share: bool = False  # as the study's model says
    labels: tuple[tuple[str, str], ...] = ()  # whom it is about, by column: dimensions, sites
    declared: str = ""  # in a model with dimensions, what `observable` is a part of

    @property
    def variable(self) -> str:
        """The observable as the model declares it, for all strata."""
        return self.declared or self.observable


@dataclass(frozen=True)
class ObservationFile:
    path: Path
    digest: str
    rows: tuple[Observation, ...]
    notes: tuple[str, ...]  # skipped rows and warnings, each with its place
