"""Condoms. A protected contact protects both partners, so other groups gain as well."""

from collections.abc import Iterator

from hivflow._interventions.kinds.base import COVERAGES, Kind
from hivflow._interventions.member import Member
from hivflow._interventions.programme import (
    Programme,
    arrows,
    on_transmission,
)
from hivflow._interventions.rewriting import head_count, with_rates
from hivflow._model.expression import (
    Expr,
)
from hivflow._model.meaning import roles
from hivflow._model.model import Flow, Model


class Condom(Kind):
    title = "Condoms"
    delivers = "person-years covered"
    defaults = {"coverage": COVERAGES, "efficacy": (0.8, 0.95), "risk_compensation": (0,)}
    turn = 2

    def apply(self, model: Model, programme: Programme, whole: Model) -> tuple[Model, Expr]:
        groups = programme.member.groups
        rates = {flow: flow.rate * programme.average for flow in roles.contacts(model, groups)}
        people = head_count(roles.in_groups(model, model.compartments, groups))
        return with_rates(model, rates), programme.level * people

    def infectiousness(self, model: Model, flow: Flow, programme: Programme) -> dict[str, Expr]:
        groups = programme.member.groups
        if flow not in _of_partners(model, groups):
            return {}
        return dict.fromkeys(roles.in_groups(model, model.infected, groups), programme.average)

    def action(self, model: Model, member: Member) -> Iterator[str]:
        yield f"Lowers {arrows(model, roles.contacts(model, member.groups))}."
        if others := _of_partners(model, member.groups):
            yield on_transmission(
                model, others, roles.in_groups(model, model.infected, member.groups)
            )


def _of_partners(model: Model, groups: tuple[str, ...]) -> list[Flow]:
    """The infections of people outside the `groups`."""
    direct = roles.contacts(model, groups)
    return [flow for flow in roles.contacts(model) if flow not in direct]
