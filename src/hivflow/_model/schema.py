"""The keys of a model file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from hivflow._files.schema import Number, OneOrMore, Section

_Expression = Annotated[str, WithJsonSchema({"type": ["string", "number"]})]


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


class Entry(Section):
    value: _Expression
    """A number or an expression."""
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


class ObservableEntry(Entry):
    topic: Literal["economics"] | None = None
    """The section of the report in which it is shown."""


class FlowEntry(Section):
    source: str | None = Field(None, alias="from")
    """Without it, the flow is an entry."""
    target: str | None = Field(None, alias="to")
    """Without it, the flow is an exit."""
    rate: _Expression
    """In people per unit of time."""
    kind: Literal["infection", "progression", "disease_death", "other"] = "other"
    """R0 and interventions need the infections marked. Treatment slows the next two kinds."""
    name: str = ""
    """Stands for the rate in expressions. A flow replaces the one of this name in `extends`."""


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
    parameters: dict[str, Annotated[ParameterEntry, _or_bare(ParameterEntry)]] = {}
    compartments: dict[str, Annotated[Entry, _or_bare(Entry)]] = {}
    """With their initial values."""
    infected: OneOrMore[str] | None = None
    """The compartments that hold infected people; without them there is no R0."""
    treated: OneOrMore[str] | None = None
    """The infected compartments that are on treatment already, which `treatment` leaves alone."""
    definitions: dict[str, Annotated[Entry, _or_bare(Entry)]] = {}
    flows: list[FlowEntry] = []
    observables: dict[str, Annotated[ObservableEntry, _or_bare(ObservableEntry)]] = {}
