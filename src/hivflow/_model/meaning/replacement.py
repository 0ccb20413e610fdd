"""Entries that together make up for the disease's deaths, though none of them equals those."""

from collections.abc import Mapping

from hivflow._model.derivatives import tangent
from hivflow._model.expression import ONE, ZERO, Expr, symbol, symbols, total
from hivflow._model.meaning import counterparts, roles
from hivflow._model.meaning.hazards import per_person
from hivflow._model.meaning.trials import Trials
from hivflow._model.model import Flow, Model


def replacing_the_dead(
    model: Model, rates: Mapping[Flow, Expr], points: Trials
) -> dict[Flow, Expr]:
    """The entries, with their shares of any change in deaths. What `rates` name is tied already."""
    uninfected = set(roles.never_infected(model))
    entries = {f: rate for f, rate in rates.items() if not f.source and f.target in uninfected}
    loose, written = list(entries.values()), dict(zip(model.flows, model.rates, strict=True))
    points = points.at(dict.fromkeys(symbols(*loose) - points.values.keys(), 0.0))
    for source in model.infected:
        deaths = [f for f in model.flows if f.source == source and f.kind == "disease_death"]
        if not (deaths := [flow for flow in deaths if not flow.target]):
            continue
        infection = {source: ONE} | {h: -s for h, s in counterparts.shares(model, source).items()}
        extra, risk = tangent(loose, infection), total(per_person(model, flow) for flow in deaths)
        if total(extra) is not ZERO and points.equal(total(extra), risk):
            change = total(symbol(flow.name) - written[flow] for flow in deaths)
            for flow, share in zip(entries, extra, strict=True):
                entries[flow] += share / risk * change
    return entries
