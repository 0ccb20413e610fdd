"""The keys of a model file."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from hivflow._files.schema import Number, OneOrMore, Section
from hivflow._model.dimensions import GROUP

_Expression = Annotated[str, WithJsonSchema({"type": ["string", "number"]})]


def _joined(labels: Any) -> Any:
    return "|".join(map(str, labels)) if isinstance(labels, list) else labels


# By dimension: a label, a span of bands such as 15-49, or a list of labels.
Labels = dict[str, Annotated[str, BeforeValidator(_joined, json_schema_input_type=Any)]]


def _along(ageing: Any) -> Any:
    return {"along": ageing} if isinstance(ageing, str) else ageing


def _bare_value(entry: Any) -> Any:
    if entry is None:
        raise ValueError("this has no value. Give it one; a decimal needs a point, not a comma.")
    return entry if isinstance(entry, dict) else {"value": entry}


def _unlabelled(groups: Any) -> Any:
    if not isinstance(groups, list):
        return groups
    labels = {str(name): str(name).replace("_", " ") for name in groups}
    if len(labels) < len(groups):
        raise ValueError("a group is listed twice. Keep one.")
    return labels


class Values(Section):
    """The value of a quantity in all of its strata."""

    value: Any = None
    """A number or an expression, or one for each label of `over`: by name, or in a list."""
    over: OneOrMore[str] | None = None
    """Its dimensions. By default those of its value."""
    table: str | None = None
    """In place of `value`: a CSV or xlsx file with columns for dimensions, `value` and `time`."""
    column: str = "value"
    """The table's column of values."""
    sheet: str = ""
    """The workbook's sheet, if several hold values."""
    default: Number | None = None
    """For the strata that the table or the listed values leave out."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.value is None and self.table is None:
            raise ValueError('the key "value" is missing. Add it, or a `table`.')
        if self.value is not None and self.table is not None:
            raise ValueError("this has both a `value` and a `table`. Keep one.")
        return self


class Entry(Values):
    without: OneOrMore[Labels] | None = None
    """Strata that this quantity does not have."""
    unit: str | None = None
    """`share` marks a quantity between 0 and 1."""
    description: str | None = None
    """A few words; they label the quantity in figures and tables."""


class ParameterEntry(Entry):
    assumed: bool | None = None
    """True if no source backs the value; it is then labelled as assumed."""
    lower: Number | None = None
    """The least value that makes sense."""
    upper: Number | None = None
    """The greatest value that makes sense."""


class OutputEntry(Entry):
    group: str | None = None
    """Which of the `groups` it is of. By default the one that ends its name, or else <g>."""


class CompartmentEntry(OutputEntry):
    ages: bool | None = None
    """Whether `ageing` applies. By default it does, except to a count of the dead."""


class ObservableEntry(OutputEntry):
    topic: Literal["economics"] | None = None
    """The section of the report in which it is shown."""


class FlowEntry(Section):
    source: OneOrMore[str] | None = Field(None, alias="from")
    """Without it, the flow is an entry. Several compartments share a rate `per_person`."""
    target: str | None = Field(None, alias="to")
    """Without it, the flow is an exit."""
    rate: _Expression | None = None
    """In people per unit of time. With `keep`, it is who is eligible: by default all in `from`."""
    per_person: _Expression | None = None
    """In place of `rate`: the rate for each person in `from`."""
    at: Labels = {}
    """The strata in which it runs. By default all."""
    into: Labels = {}
    """The labels that people have when they arrive. By default those that they had."""
    along: str = ""
    """A dimension in which people move on to the next label."""
    keep: _Expression | None = None
    """A count or share of people that the flow keeps `equal_to` a level."""
    equal_to: _Expression | None = None
    """That level, such as a parameter from a table."""
    kind: Literal["infection", "progression", "disease_death", "other"] = "other"
    """R0 and interventions need the infections marked. Treatment slows the next two kinds."""
    disease: str = ""
    """Which of the `diseases` its `kind` is about. By default the one caught, or else the first."""
    name: str = ""
    """Stands for the rate in expressions. A flow replaces the one of this name in `extends`."""

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        if (self.keep is None) != (self.equal_to is None):
            raise ValueError("`keep` and `equal_to` go together. Give both.")
        if self.rate is None and self.per_person is None and self.keep is None:
            raise ValueError('the key "rate" is missing. Add it.')
        if self.per_person is not None and (self.rate is not None or not self.source):
            raise ValueError("`per_person` needs a `from`, and takes the place of `rate`.")
        if len(self.source or ()) > 1 and (self.rate is not None or self.name):
            raise ValueError(
                "a flow from several compartments has its rate `per_person`, and no `name`. "
                "Change that, or declare a flow for each."
            )
        if self.keep is not None and self.kind != "other":
            raise ValueError("a flow with `keep` cannot be of this `kind`. Remove one of the two.")
        return self


class AgeingEntry(Section):
    along: str
    """The dimension whose labels are bands of age."""
    otherwise: Labels = {}
    """The labels that people take if their stratum does not exist in the next band."""


def _or_bare(entry: type[Entry]) -> BeforeValidator:
    return BeforeValidator(_bare_value, json_schema_input_type=entry | float | str)


_Groups = Annotated[
    dict[str, str], BeforeValidator(_unlabelled, json_schema_input_type=dict[str, str] | list[str])
]


class ModelFile(Section):
    """A compartmental model."""

    format: Literal[1] = 1
    """The version of this file format."""
    name: str = ""
    title: str = ""
    description: str = ""
    source: str = ""
    """Where the equations and values come from."""
    time_unit: str = ""
    """By default that of the parameters' units, as in `1/day`, or else `year`."""
    extends: str = ""
    """A bundled model's name, or a path from this file, to build on."""
    groups: _Groups = Field(default_factory=dict)
    """Names, or names with labels. What has `<g>` in its name is repeated for each."""
    dimensions: dict[str, list[str]] = {}
    """Such as sex and age, each with its labels."""
    without: OneOrMore[Labels] | None = None
    """The strata that do not exist, such as {sex: men, risk: sex_workers}."""
    ageing: (
        Annotated[AgeingEntry, BeforeValidator(_along, json_schema_input_type=AgeingEntry | str)]
        | None
    ) = None
    """The dimension along which people age, at one over the width of each band."""
    parameters: dict[str, Annotated[ParameterEntry, _or_bare(ParameterEntry)]] = {}
    compartments: dict[str, Annotated[CompartmentEntry, _or_bare(CompartmentEntry)]] = {}
    """With their initial values."""
    infected: OneOrMore[str] | None = None
    """The compartments that hold infected people; without them there is no R0."""
    diseases: dict[str, Annotated[OneOrMore[str], Field(min_length=1)]] = {}
    """In place of `infected`: the compartments of each disease. The first is the subject."""
    treated: OneOrMore[str] | None = None
    """The infected compartments that are on treatment already, which `treatment` leaves alone."""
    definitions: dict[str, Annotated[Entry, _or_bare(Entry)]] = {}
    flows: list[FlowEntry] = []
    observables: dict[str, Annotated[ObservableEntry, _or_bare(ObservableEntry)]] = {}

    @model_validator(mode="after")
    def _lists_the_infected_once(self) -> Self:
        if self.diseases and self.infected is not None:
            raise ValueError("`diseases` takes the place of `infected`. Keep one of the two.")
        return self

    @property
    def names(self) -> list[str]:
        """The names that the file declares, other than those of its dimensions."""
        sections = (self.parameters, self.compartments, self.definitions, self.observables)
        declared = [*(name for each in sections for name in each), *(f.name for f in self.flows)]
        return declared + [GROUP] * bool(self.groups)

    @property
    def is_over_groups(self) -> bool:
        sections = self.parameters, self.compartments, self.definitions, self.observables
        return any(GROUP in (entry.over or ()) for each in sections for entry in each.values())
