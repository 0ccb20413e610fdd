"""How interventions that make the infected less infectious change the flows that they cause."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from hivflow._interventions.kinds import KINDS
from hivflow._interventions.programme import Programme, Withheld, flow_words, screened
from hivflow._model.expression import ONE, Expr, symbol, total
from hivflow._model.meaning import counterparts, roles
from hivflow._model.meaning.ties import Tied
from hivflow._model.meaning.transmission import attribution
from hivflow._model.model import Flow, Model


def with_less_transmission(tied: Tied, programmes: Sequence[Programme]) -> Model:
    """The tied model, in which each `screened` symbol is still to be given its meaning."""
    whole, births = tied.whole, roles.births(tied.whole)
    rates = {flow.name: flow.rate for flow in tied.model.flows}
    twins = dict(zip(whole.flows, tied.transmission.flows, strict=True))
    for flow in (*roles.contacts(whole), *births, *roles.shedding(whole)):
        factors = dict.fromkeys(whole.infected, ONE)
        aware: set[str] = set()
        for programme in programmes:
            kind = KINDS[programme.member.kind]
            aware.update(kind.diagnosed(whole, flow, programme))
            for name, factor in kind.infectiousness(whole, flow, programme).items():
                factors[name] *= factor
        if (after := _weakened(tied.transmission, twins[flow], factors, aware)) is None:
            continue
        before, rates[flow.name] = rates[flow.name], after
        if flow in births:
            for entry, share in _uninfected_births(whole, flow).items():
                rates[entry.name] += share * (before - after)
    return replace(
        tied.model, flows=tuple(replace(f, rate=rates[f.name]) for f in tied.model.flows)
    )


def _weakened(
    model: Model, flow: Flow, factors: Mapping[str, Expr], aware: set[str]
) -> Expr | None:
    """None if the flow stays as it is."""
    [rate] = model.inline([flow.rate])
    if not aware and set(factors.values()) <= {ONE}:
        return None
    found = attribution(model, flow)
    distinct = {factors[name] for name in found.sources}
    is_alike = len(distinct) <= 1 and aware.isdisjoint(found.sources)
    if is_alike and distinct <= {ONE}:
        return None
    if found.is_misdeclared:
        raise Withheld(
            f"In {flow_words(flow)}, halving what is inside infectious() does not halve the "
            "infections. Put infectious() round each compartment that transmits, as a factor of "
            "the rate, and round nothing that only counts partners."
        )
    if is_alike:
        return found.outside + (rate - found.outside) * distinct.pop()
    if not found.is_settled:
        raise Withheld(
            f"The equations do not settle how much of {flow_words(flow)} is caused by each of "
            f"{', '.join(found.sources)}. Mark where they transmit, as in "
            "beta * S * infectious(I + 0.1 * A) / N."
        )
    people = {name: symbol(screened(name) if name in aware else name) for name in found.sources}
    return found.with_cases({name: factors[name] * cases for name, cases in people.items()})


def _uninfected_births(model: Model, birth: Flow) -> dict[Flow, Expr]:
    """The entries that gain those who are no longer born infected, in proportion to their size."""
    places = counterparts.shares(model, birth.target or "")
    entries = [flow for flow in model.flows if not flow.source and flow.target in places]
    rates = model.inline([flow.rate for flow in entries])
    if len(entries) == 1:
        return {entries[0]: ONE}
    return {flow: rate / total(rates) for flow, rate in zip(entries, rates, strict=True)}
