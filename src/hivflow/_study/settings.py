"""The keys of the config file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from hivflow._distributions.likelihoods import Likelihood
from hivflow._distributions.walks import StudyPrior
from hivflow._files.schema import Number, OneOrMore, Section
from hivflow._model.schema import Values
from hivflow._observations.clock import Time
from hivflow._study.interventions import InterventionKeys
from hivflow._study.sampler import SamplerSettings
from hivflow._study.sensitivity import SensitivitySettings


class SetValues(Values):
    assumed: bool | None = None
    """Whether no source backs it. By default a table is not, and any other is as in the model."""


def _listed_as_value(value: Any) -> Any:
    is_listing = isinstance(value, dict) and not value.keys() & SetValues.model_fields.keys()
    return {"value": value} if is_listing or isinstance(value, list) else value


_SetValue = Annotated[
    Annotated[Number, Tag("number")] | Annotated[SetValues, Tag("by stratum")],
    Discriminator(lambda value: "by stratum" if isinstance(value, dict | Values) else "number"),
    BeforeValidator(_listed_as_value, json_schema_input_type=Any),
]


class StudySettings(InterventionKeys):
    """A model, its data and the questions put to it."""

    model: str
    """A bundled model's name, or the path of a model file."""
    data: OneOrMore[str] = []
    """One or more files of observations. Without data the priors are propagated."""
    start: Time = 0.0
    """The time of the model's initial state. A model of days or weeks counts from a date here."""
    set: dict[str, _SetValue] = {}
    """Fixed values that replace the model's defaults: numbers, values by stratum, or tables."""
    priors: dict[str, StudyPrior] = {}
    """What is fitted: model parameters, and those that priors and `likelihoods` name."""
    likelihoods: dict[str, Likelihood] = {}
    """By observable, in place of what the data's columns imply."""
    fit_increases: OneOrMore[str] | None = None
    """Running totals of which the increase from row to row is fitted, not the total itself."""
    sampler: SamplerSettings = Field(default_factory=SamplerSettings)
    holdout_after: Time | None = None
    """Also fit to the data up to this time alone, and report how that forecasts the rest."""
    check_against: OneOrMore[str] | None = None
    """Files of observations that are drawn and scored, and never fitted."""

    present: Time | None = None
    """When interventions begin, and whose rates R0 uses. By default the last observation."""
    horizon: Annotated[Number, Field(gt=0, le=10_000)] = 30.0
    """How far past `present` projections run."""
    project_from: Literal["start", "endemic"] = "start"
    """The model's initial state at `start`, or each draw's endemic state at `present`.

    The latter is the default if all data are endemic and no `start` is given.
    """
    long_run: bool | None = None
    """Whether to find R0, the equilibria and all that rests on them.

    By default they are found, but for a model of over 1,000 compartments only R0 is.
    """
    draws: Annotated[int, Field(ge=10, le=100_000)] = 1_000
    """How many posterior draws are propagated."""
    compare: OneOrMore[str] = []
    """Other models that are given the same parameter values, to show what structure changes."""
    headline: OneOrMore[str] = []
    """The observables that the report leads with. By default those that have data."""
    sensitivity: SensitivitySettings = Field(default_factory=SensitivitySettings)

    title: str = ""
    part: str = ""
    """A heading under which the report groups the study. Those without one come first."""
    question: str = ""
    """What the study sets out to answer; the report opens with it."""
    caveats: OneOrMore[str] = []
    """What a reader must know before relying on the study."""
    notes: OneOrMore[str] = []
    """Further explanation for the report."""

    @property
    def effect_columns(self) -> list[str]:
        return [column for each in self.likelihoods.values() for column in each.effects or ()]

    def stated(self) -> dict[str, Any]:
        """As plain data, with the defaults."""
        return self.model_dump(mode="json", exclude_none=True)


class RunSettings(Section):
    """The keys of the config file, apart from the content of the studies."""

    format: Literal[1] = 1
    """The version of this file format."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    title: str = "HIV transmission and what would reduce it"
    """The report's title."""
    papers: bool = False
    """Whether to recompute what the five papers claim."""
    ensemble_jobs: bool = False
    """Whether each ensemble of a fit is a job of its own, which pays for slow fits on a cluster."""
    studies: Annotated[dict[str, Any], Field(min_length=1)]


class ConfigFile(RunSettings):
    """The studies of a hivflow run."""

    studies: Annotated[dict[str, StudySettings], Field(min_length=1)]
