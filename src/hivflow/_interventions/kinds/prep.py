"""Pre-exposure prophylaxis, which lowers the force of infection on those who take it."""

from collections.abc import Iterator

from hivflow._interventions.kinds.base import COVERAGES, Kind
from hivflow._interventions.member import Member
from hivflow._interventions.programme import (
    Programme,
    arrows,
)
from hivflow._interventions.rewriting import head_count, with_rates
from hivflow._model.expression import (
    Expr,
)
from hivflow._model.meaning import roles
from hivflow._model.model import Model


class Prep(Kind):
    title = "PrEP"
    delivers = "person-years on PrEP"
    defaults = {"coverage": COVERAGES, "efficacy": (0.75,), "risk_compensation": (0,)}
    turn = 3

    def apply(self, model: Model, programme: Programme, whole: Model) -> tuple[Model, Expr]:
        reached = roles.contacts(model, programme.member.groups)
        at_risk = dict.fromkeys(flow.source for flow in reached if flow.source)
        rates = {flow: flow.rate * programme.average for flow in reached}
        return with_rates(model, rates), programme.level * head_count(at_risk)

    def action(self, model: Model, member: Member) -> Iterator[str]:
        yield f"Lowers {arrows(model, roles.contacts(model, member.groups))}."
