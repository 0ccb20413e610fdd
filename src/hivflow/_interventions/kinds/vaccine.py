"""A leaky vaccine, given on entry or by catch-up, whose protection wanes."""

from collections.abc import Iterator
from dataclasses import replace

from hivflow._interventions.kinds.base import COVERAGES, Kind
from hivflow._interventions.member import Member
from hivflow._interventions.programme import (
    Programme,
    Withheld,
    arrows,
)
from hivflow._interventions.rewriting import move, stratified, with_rates
from hivflow._model.expression import (
    ZERO,
    Expr,
    symbol,
)
from hivflow._model.meaning import roles
from hivflow._model.model import Model
from hivflow._wording import listed


class Vaccine(Kind):
    title = "Vaccine"
    delivers = "vaccinations"
    defaults = {
        "coverage": COVERAGES,
        "efficacy": (0.5, 0.9),
        "waning": (0, 0.1),
        "catch_up": (0,),
        "risk_compensation": (0,),
    }
    turn = 6
    hypothetical = True

    def apply(self, model: Model, programme: Programme, whole: Model) -> tuple[Model, Expr]:
        groups, coverage = programme.member.groups, programme.level
        if not any(flow.source for flow in roles.contacts(model)):
            raise Withheld("No infection flow says who is at risk. Give each one a `from`.")
        eligible = roles.never_infected(model, groups)
        places = roles.onward(model, eligible, roles.never_infected(model))
        entering = {flow.name for flow in roles.entries(model, groups)}
        strata = stratified(model, places, f"{programme.member.name} protected", programme.residual)
        protected = {strata.plain[name]: strata.marked[name] for name in places}
        entries = [f for f in strata.model.flows if f.name in entering and f.target in protected]
        vaccinations = [
            *(
                replace(f, target=protected[f.target or ""], rate=f.rate * coverage)
                for f in entries
            ),
            *(
                move(strata.plain[name], strata.marked[name], coverage * programme["catch_up"])
                for name in eligible
            ),
        ]
        waning = [move(marked, plain, programme["waning"]) for plain, marked in protected.items()]
        model = with_rates(strata.model, {flow: flow.rate * (1 - coverage) for flow in entries})
        # By name, since cohorts change the rate of those who are vaccinated as they come of age.
        given = programme.member.parameter("vaccinations")
        counted = (replace(flow, counted_in=(*flow.counted_in, given)) for flow in vaccinations)
        flows = (*model.flows, *counted, *waning)
        return replace(model, flows=flows), symbol(given) if vaccinations else ZERO

    def action(self, model: Model, member: Member) -> Iterator[str]:
        protected = listed(model.summarised(roles.never_infected(model, member.groups))) or "nobody"
        entries = arrows(model, roles.entries(model, member.groups))
        yield f"Protects {protected}, " + (
            f"on entry by {entries}." if entries else "by catch-up alone."
        )

    def idleness(self, model: Model, member: Member) -> str:
        if any(member.values["catch_up"]) or roles.entries(model, member.groups):
            return ""
        where = f" in {', '.join(member.groups)}" if member.groups else ""
        return f"nobody enters{where}, so nobody is vaccinated. Add a `catch_up` rate."
