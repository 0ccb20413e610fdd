"""A cure, which returns the infected to the uninfected with an immunity that wanes."""

from collections.abc import Iterator
from dataclasses import replace

from hivflow._interventions.kinds.base import RATES, Kind
from hivflow._interventions.member import Member
from hivflow._interventions.programme import (
    Programme,
    Withheld,
    flow_words,
)
from hivflow._interventions.rewriting import move, stratified
from hivflow._model.expression import (
    ZERO,
    Expr,
    symbol,
    symbols,
    total,
)
from hivflow._model.meaning import counterparts, roles
from hivflow._model.model import Model
from hivflow._wording import listed


class Cure(Kind):
    title = "Cure"
    delivers = "cures"
    defaults = {"cure_rate": RATES, "waning": (0.05, 0.5)}
    turn = 5  # before the vaccine: the immune are not vaccinated, and become unprotected
    needs_infected = True
    hypothetical = True

    def apply(self, model: Model, programme: Programme, whole: Model) -> tuple[Model, Expr]:
        returns = []
        for name in roles.in_groups(whole, whole.infected, programme.member.groups):
            if not (shares := counterparts.shares(whole, name)):
                raise Withheld(
                    f"The model has no uninfected compartment that the cured of {name} could "
                    "return to. Put it and their uninfected counterpart in one of the model's "
                    "`groups`."
                )
            returns += [(name, *counterpart) for counterpart in shares.items()]
        # An earlier cure has split those. The part that is not immune has kept their position.
        now = dict(zip(whole.compartments, model.compartments, strict=False))
        places = roles.onward(
            model, (now[counterpart] for _, counterpart, _ in returns), roles.never_infected(model)
        )
        strata = stratified(model, places, f"{programme.member.name} immune", risk=ZERO)
        model, immune = strata.model, strata.marked
        cures = [
            move(part, immune[now[counterpart]], programme.level * model.inline([share])[0])
            for name, counterpart, share in returns
            for part in sorted(symbols(*model.inline([symbol(name)])))
        ]
        waning = [move(immune[name], strata.plain[name], programme["waning"]) for name in places]
        flows = (*model.flows, *cures, *waning)
        return replace(model, flows=flows), total(flow.rate for flow in cures)

    def action(self, model: Model, member: Member) -> Iterator[str]:
        cured: dict[str, list[str]] = {}
        for name in roles.in_groups(model, model.infected, member.groups):
            cured.setdefault(model.cell(name).of, []).append(name)
        moves = []
        for names in cured.values():
            places = model.summarised(
                counterpart
                for name in names
                for counterpart in counterparts.uninfected(model)[name]
            )
            moves.append(f"{listed(model.summarised(names))} to {' or '.join(places)}")
        yield f"Moves the cured of {listed(moves)}."

    def reservations(self, model: Model, member: Member) -> Iterator[str]:
        for step, place in counterparts.doubtful_moves(model):
            counterpart = listed(counterparts.uninfected(model)[step.target or ""])
            yield (
                f"The cured of {step.target} return to {counterpart}. "
                f"If they belong in {place}, put the two in one of the model's `groups`. If "
                f"not, list it as `treated` or mark {flow_words(step)} as "
                "`kind: progression`, whichever is true."
            )
