"""The infected subsystem (Diekmann et al. 2010): everything by which one case leads to the next."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from hivflow._model.meaning import structure
from hivflow._model.meaning.hazards import joined
from hivflow._model.meaning.trials import TOLERANCE, allowing_overflow, trials
from hivflow._model.model import Flow, Model


def with_carriers(model: Model) -> Model:
    """The model with every stage, vector or reservoir that transmits among its `infected`."""
    if not model.infected:
        return model
    touched = _touched_by_infection(model)
    carriers = set(model.infected)
    others = [n for n in model.compartments if n in touched and n not in model.diseased]
    if others and carriers.isdisjoint(flow.target for flow in _raised(model, others, touched)):
        others = []  # as if they are the recovered, of whom there may be thousands
    fed = {name: _targets(model, name, touched) for name in others}
    while found := {name for name in others if fed[name] & carriers} - carriers:
        carriers |= found
    unlisted = tuple(name for name in others if name in carriers)
    model = replace(model, infected=(*model.infected, *unlisted), unlisted=unlisted)
    return replace(model, reservoirs=_reservoirs(joined(model), touched))


def filled_from(model: Model, name: str) -> set[str]:
    """The infected compartments that come to hold people if at first only this one does."""
    filled, infected = {name}, set(model.infected)
    while (
        more := {flow.target or "" for flow in _raised(model, filled, infected)} & infected - filled
    ):
        filled |= more
    return filled


def _touched_by_infection(model: Model) -> set[str]:
    """The infected, and what they fill or cause to fill, short of the compartments at risk."""
    at_risk = {flow.source for flow in model.flows if flow.kind == "infection"}
    touched = set(model.infected)
    while True:
        raised = _raised(model, touched, touched)
        at_risk |= {flow.source for flow in raised if flow.source not in touched}
        moves = [flow for flow in model.flows if flow.target not in at_risk]
        starts = {flow.target for flow in raised if flow.target and flow.target not in at_risk}
        onward = structure.links((flow.source, flow.target) for flow in moves)
        if (found := structure.reachable(touched | starts, onward)) == touched:
            return touched
        touched = found


def _targets(model: Model, name: str, touched: set[str]) -> set[str | None]:
    return {flow.target for flow in _raised(model, [name], touched)}


@allowing_overflow
def _raised(model: Model, present: Collection[str], touched: set[str]) -> list[Flow]:
    """The flows that grow when, of the `touched` compartments, only those `present` are filled."""
    everybody = trials(model)
    nobody = everybody.without(touched)
    some = nobody.at({name: everybody.values[name] for name in present})
    before, after = nobody(*model.rates), some(*model.rates)
    # Births or arrivals that grow with the whole population are no work of the infection.
    added = sum(everybody.values[name] for name in present)
    at_risk = {flow.source for flow in model.flows if flow.kind == "infection"} - touched
    crowded = nobody.at({name: nobody.values[name] + added for name in at_risk if name})
    is_entry = np.array([[not flow.source] for flow in model.flows])
    before = np.where(is_entry, np.maximum(before, crowded(*model.rates)), before)
    noise = TOLERANCE * (np.abs(before) + np.abs(everybody(*model.rates)))
    grows = (after > before + noise).any(axis=1)
    return [flow for flow, is_raised in zip(model.flows, grows, strict=True) if is_raised]


def _reservoirs(model: Model, touched: set[str]) -> frozenset[str]:
    """What infection fills apart from any population that has a flow marked as an infection."""
    hosts = {flow.target for flow in model.flows if flow.kind == "infection"}
    hosts |= {flow.source for flow in model.flows if flow.kind in {"progression", "disease_death"}}
    apart = (names for names in structure.populations(model) if hosts.isdisjoint(names))
    return frozenset(name for names in apart if touched.intersection(names) for name in names)
