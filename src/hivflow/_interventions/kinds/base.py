"""What a kind of intervention declares."""

from collections.abc import Collection, Iterator, Mapping
from typing import ClassVar

from hivflow._errors import unknown
from hivflow._interventions.member import Member
from hivflow._interventions.programme import (
    Programme,
)
from hivflow._model.dimensions import LabelError
from hivflow._model.expression import (
    Expr,
)
from hivflow._model.meaning import roles
from hivflow._model.model import Flow, Model

COVERAGES = (0, 0.25, 0.5, 0.75, 0.9, 1)
RATES = (0, 0.05, 0.1, 0.2, 0.5, 1)


class Kind:
    title: ClassVar[str]
    delivers: ClassVar[str]  # what a unit cost pays for
    defaults: ClassVar[
        Mapping[str, tuple[float, ...]]
    ]  # the first is the level: at 0 nothing happens
    turn: ClassVar[int]  # the members of a package are applied in this order
    other_keys: ClassVar[tuple[str, ...]] = ("groups", "at")
    needs_infected: ClassVar[bool] = False
    acts_at_birth: ClassVar[bool] = False
    hypothetical: ClassVar[bool] = False

    def apply(self, model: Model, programme: Programme, whole: Model) -> tuple[Model, Expr]:
        """The changed model, and the rate of delivery. `whole` has no compartment split yet."""
        raise NotImplementedError

    def infectiousness(self, model: Model, flow: Flow, programme: Programme) -> dict[str, Expr]:
        """For each source that it reaches, what is left of its part in a flow of infections."""
        return {}

    def diagnosed(self, model: Model, flow: Flow, programme: Programme) -> list[str]:
        """The sources of a flow that count by their `screened` symbol."""
        return []

    def action(self, model: Model, member: Member) -> Iterator[str]:
        """How it acts on this model, in sentences by which the model's author can check that."""
        raise NotImplementedError

    def reservations(self, model: Model, member: Member) -> Iterator[str]:
        """What the model leaves unsaid that would change the outcomes."""
        yield from ()

    def idleness(self, model: Model, member: Member) -> str:
        """Why it reaches nobody in this model, if that is so."""
        return ""

    def problems(
        self, model: Model, member: Member, fitted: Collection[str], present: float
    ) -> Iterator[tuple[tuple[str, ...], str]]:
        """Why it cannot be applied, each with the keys at fault."""
        groups = member.groups
        where = f" in {', '.join(groups)}" if groups else ""
        if faults := list(filter(None, (_unknown_group(model, group) for group in groups))):
            yield from ((("groups" if "=" not in groups[0] else "at",), fault) for fault in faults)
        elif all(flow.kind != "infection" for flow in model.flows):
            yield (), f"{model.name} marks no infections. Add `kind: infection` to those flows."
        elif self.needs_infected and not model.infected:
            yield (
                (),
                f"{member.kind} needs to know who is infected. Add `infected` to {model.name}.",
            )
        elif self.needs_infected and not roles.in_groups(model, model.infected, groups):
            yield (), f"{model.name} has no infected compartment{where}. Change `groups`."
        elif groups and not roles.in_groups(model, model.compartments, groups):
            yield (
                (),
                f"no compartment is of {groups[0]}. Give some that `group`, or remove `groups`."
                if groups[0] in model.groups
                else f"no compartment is in {groups[0]}. Aim at other strata.",
            )


def _unknown_group(model: Model, group: str) -> str:
    if not model.dimensions and "=" not in group:
        return "" if group in model.groups else unknown("group", group, model.groups)
    try:
        model.strata.selection(group)
    except LabelError as error:
        return str(error)
    return ""
