"""The key of a study that asks what part each group plays in transmission."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hivflow._files.schema import OneOrMore, Section
from hivflow._interventions.kinds import KINDS
from hivflow._interventions.member import Member
from hivflow._model.dimensions import LabelError
from hivflow._model.model import Model
from hivflow._model.schema import Labels
from hivflow._observations.clock import Clock, Time
from hivflow._study.keys import Context, Key


class Attribution(Section):
    groups: Annotated[OneOrMore[str | Labels], Field(min_length=1)]
    """The model's groups, labels of its dimensions, or strata such as {sex: men, age: 25-49}."""
    first: Time | None = Field(None, alias="from")
    """The start of the period, which may be in the past. By default the study's `present`."""
    until: Time | None = None
    """Its end. By default the horizon."""

    def period(self, clock: Clock, present: float, end: float) -> tuple[float, float]:
        return (
            present if self.first is None else clock.time(self.first),
            end if self.until is None else clock.time(self.until),
        )

    def members(self, model: Model) -> list[Member]:
        names = (
            g if isinstance(g, str) else ", ".join(map("=".join, g.items())) for g in self.groups
        )
        return [
            Member(name, "no transmission", group_words(model, name), {"coverage": (1.0,)}, (name,))
            for name in dict.fromkeys(names)
        ]

    def check(self, study: Context, key: Key) -> None:
        for member in self.members(study.model):
            for _, fault in KINDS[member.kind].problems(study.model, member, (), study.present):
                key.at("groups").error(fault.replace(member.kind, "attribution"))
        earlier = key.errors
        study.clock.check(self, ("first", "until"), lambda *_: key.locate(), key.problems)
        if key.errors > earlier:
            return
        first, last = self.period(study.clock, study.present, study.end)
        if not study.projected_from <= first < last <= study.end:
            key.error(
                f"the period from {first:g} to {last:g} must run forwards within the projection, "
                f"from {study.projected_from:g} to {study.end:g}. Change `from` or `until`."
            )


def group_words(model: Model, group: str) -> str:
    try:
        return model.groups.get(group) or model.strata.words(model.strata.selection(group)) or group
    except LabelError:  # `check` names the fault
        return group


def _listed_as_groups(value: Any) -> Any:
    return {"groups": value} if isinstance(value, list | str) else value


AttributionKey = Annotated[
    Attribution, BeforeValidator(_listed_as_groups, json_schema_input_type=Any)
]
