"""The rates at which care is paid for and health is lost, in a year (Murray 1994 for DALYs)."""

from collections.abc import Sequence

from hivflow._interventions.member import Member
from hivflow._interventions.programme import Programme
from hivflow._model.expression import Expr, apply, symbol, total
from hivflow._model.meaning import roles
from hivflow._model.model import Model
from hivflow._study.burdens import holders
from hivflow._study.study import Study


def _symbols(study: Study, what: str) -> dict[str, Expr]:
    held = holders(study.model, study.settings.burdens, what)
    return {name: symbol(parameter) for name, parameter in held.items()}


def care(study: Study) -> Expr:
    prices = _symbols(study, "yearly cost of care")
    return total(price * symbol(name) for name, price in prices.items())


def disability(study: Study, members: Sequence[Member]) -> Expr:
    """Those whom a treatment reaches stay in their compartment, and take the treated's weight."""
    weights = _symbols(study, "disability weight")
    for member in (member for member in members if member.kind == "treatment"):
        share, treated = Programme(member, study.present).level, "disability weight on treatment "
        for name in roles.untreated(study.model, member.groups):
            weights[name] += share * (symbol(treated) - weights[name])
    return total(weight * symbol(name) for name, weight in weights.items())


def lost_at_death(study: Study, model: Model, discount_rate: float) -> Expr:
    """In a unit of time: the years that the dead would have lived, valued at their death."""
    ahead = _symbols(study, "life expectancy")
    if discount_rate:
        ahead = {
            n: (1 - apply("exp", -discount_rate * e)) / discount_rate for n, e in ahead.items()
        }
    deaths = {f.name: f.source for f in model.flows if f.kind == "disease_death" and f.source}
    return total(symbol(name) * ahead[source] for name, source in deaths.items())
