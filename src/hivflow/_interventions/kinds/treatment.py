"""Treatment as prevention, which makes the untreated less infectious and slows their disease."""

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
from hivflow._model.meaning import counterparts, roles, structure
from hivflow._model.meaning.trials import trials
from hivflow._model.model import Flow, Model
from hivflow._wording import listed

NOBODY_TREATED = (
    "Nobody in the model is marked as treated, so treatment reaches and bills all the infected. "
    "If some are on treatment already, list them under `treated`."
)


class Treatment(Kind):
    title = "Treatment as prevention"
    delivers = "person-years on treatment"
    defaults = {
        "coverage": COVERAGES,
        "efficacy": (0.9,),
        "mortality_reduction": (0.7,),
        "risk_compensation": (0,),
    }
    turn = 1
    needs_infected = acts_at_birth = True

    def apply(self, model: Model, programme: Programme, whole: Model) -> tuple[Model, Expr]:
        reached = roles.untreated(whole, programme.member.groups)
        slower = 1 - programme.level * programme["mortality_reduction"]
        rates = {
            flow: flow.rate * slower for flow in roles.decline(model) if flow.source in reached
        }
        return with_rates(model, rates), programme.level * head_count(reached)

    def infectiousness(self, model: Model, flow: Flow, programme: Programme) -> dict[str, Expr]:
        # Riskier sex does not add to transmission at birth.
        is_birth = flow in roles.births(model)
        left = 1 - programme.level * programme["efficacy"] if is_birth else programme.average
        return dict.fromkeys(roles.untreated(model, programme.member.groups), left)

    def action(self, model: Model, member: Member) -> Iterator[str]:
        reached = roles.untreated(model, member.groups)
        treated = listed(model.summarised(model.treated))
        apart = treated and f", and not the treated in {treated}"
        yield f"Reaches {listed(model.summarised(reached)) or 'nobody'}{apart}."
        flows = [*roles.contacts(model), *roles.births(model), *roles.shedding(model)]
        yield on_transmission(model, flows, reached)
        slowed = [flow for flow in roles.decline(model) if flow.source in reached]
        yield f"Slows {arrows(model, slowed) or 'no flow'}."

    def reservations(self, model: Model, member: Member) -> Iterator[str]:
        reached = roles.untreated(model, member.groups)
        if not model.treated:
            yield NOBODY_TREATED
        elif not reached:
            yield "Everybody whom this could reach is marked as treated, so it does nothing."
        if not any(member.values["mortality_reduction"]):
            return
        if moves := [move for move in _towards_death(model) if move.source in reached]:
            yield (
                f"Treatment does not slow {arrows(model, moves)}, though the disease is deadlier "
                "further on. If that is the disease advancing, add `kind: progression`: without "
                "it, too few deaths are averted."
            )
        for death in roles.decline(model):
            if death.source and death.source not in model.infected:
                yield f"Treatment does not reach {death.source}, since it is not under `infected`."


def _towards_death(model: Model) -> list[Flow]:
    """The unmarked moves of the infected to where the disease kills faster, at once or later."""
    actual = trials(model, ())
    risk = dict.fromkeys(model.compartments, 0.0)
    for flow, rate in zip(model.flows, model.rates, strict=True):
        if flow.kind == "disease_death" and flow.source:
            risk[flow.source] += (actual(rate)[0] / actual.values[flow.source]).mean()
    moves = [f for f in model.flows if f.source in model.infected and f.target in model.infected]
    onward = structure.links((f.source, f.target) for f in moves if f.target not in model.treated)
    return [
        move
        for move in moves
        if move.kind == "other" and move.source and move.target and move.target not in model.treated
        if counterparts.uninfected(model).get(move.source)
        == counterparts.uninfected(model).get(move.target)
        if max(risk[name] for name in structure.reachable([move.target], onward))
        > 1.001 * risk[move.source]
    ]
