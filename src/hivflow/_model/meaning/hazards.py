"""The rate per person of a flow, and flows that a file has written in two halves."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hivflow._model.derivatives import tangent
from hivflow._model.expression import ONE, Expr, apply, remembered, symbol, symbols
from hivflow._model.meaning.trials import Trials, agree, trials
from hivflow._model.model import Flow, Model, Quantity


def per_person(model: Model, flow: Flow) -> Expr:
    """The rate at which each person in the flow's source takes it, even if that is empty."""
    assert flow.source
    [rate], source = model.inline([flow.rate]), symbol(flow.source)
    if rate.op == "mul" and rate.args[1] is source:  # as `per_person` writes it
        return rate.args[0]

    found = _factors(model)

    def having_factor(node: Expr) -> list[Expr]:
        return [arg for arg in node.args if source in found(arg)]

    def without_factor(node: Expr, *reduced: Expr) -> Expr:
        if not reduced:
            return ONE
        if node.op not in {"mul", "div"}:
            return apply(node.op, *reduced)
        if source in found(node.args[0]):
            return apply(node.op, reduced[0], node.args[1])
        return node.args[0] * reduced[-1]

    # Cancelling the factor only shortens the quotient, whose value is the same.
    if source in found(rate):
        return remembered(without_factor, having_factor)(rate)
    [slope] = tangent([rate], {flow.source: ONE})
    return apply("div_or_zero", rate, source) + apply("step", -source) * slope


def factors(model: Model, flow: Flow) -> set[str]:
    """The compartments that a flow's rate is written as a multiple of."""
    return {each.name for each in _factors(model)(model.inline([flow.rate])[0])}


@lru_cache(maxsize=16)
def _factors(model: Model) -> Callable[[Expr], frozenset[Expr]]:
    """The compartments that can be cancelled from an expression."""

    def visit(node: Expr, *inner: frozenset[Expr]) -> frozenset[Expr]:
        if node.op in {"add", "sub", "min", "max"}:
            return inner[0] & inner[1]
        if node.op in {"mul", "div"}:
            return inner[0] | inner[1] if node.op == "mul" else inner[0]
        return frozenset([node] if node.name in model.compartments else [])

    return remembered(visit)


def joined(model: Model) -> Model:
    """The model with a move for each entry of infected people that is an exit, or part of one.

    A model that is copied term by term from its differential equations has such pairs.
    """
    flows = dict(enumerate(model.flows))
    rates, aliases = dict(enumerate(model.rates)), {}
    for index, entry in enumerate(model.flows):
        is_infected = entry.target in model.infected or entry.kind == "infection"
        if entry.source or not is_infected or symbols(rates[index]).isdisjoint(model.compartments):
            continue
        exits = (i for i, f in flows.items() if not f.target and f.kind != "disease_death")
        twins = (
            i for i in exits if flows[i].source != entry.target and not flows[i].ages_by_cohort
        )
        if entry.kind == "infection":  # the infected are not infected again: this is a birth
            twins = (i for i in twins if flows[i].source not in model.infected)
        twin = next((i for i in twins if _holds(model, flows[i], rates[i], rates[index])), None)
        if twin is None:
            continue
        leaving = flows.pop(twin)
        if leaving.name:
            aliases[leaving.name] = Quantity(rates[twin])
        kind = entry.kind
        if trials(model).equal(rates[twin], rates[index]):
            kind = leaving.kind if kind == "other" else kind
        else:
            rates[twin] -= rates[index]
            flows[twin] = replace(leaving, rate=rates[twin], name="")
        flows[index] = replace(
            entry, source=leaving.source, kind=kind, rate=model.marked_rates[index]
        )
    if set(flows.values()) == set(model.flows):
        return model
    joint = tuple(flow for _, flow in sorted(flows.items()))
    return replace(model, flows=joint, definitions={**model.definitions, **aliases})


def _holds(model: Model, leaving: Flow, whole: Expr, part: Expr) -> bool:
    """Whether `part` is all of an exit, or all of it that depends on some parameter or case."""
    points = trials(model)
    if points.equal(whole, part):
        return True
    if leaving.source not in symbols(part):
        return False
    [emptied] = _without(model, leaving.source or "")(part)
    if np.nan_to_num(emptied).any():
        return False
    causes = (
        symbols(part) & symbols(whole) & {*model.parameters, *model.infected} - {leaving.source}
    )
    slopes = (points(*tangent([whole, part], {name: ONE})) for name in sorted(causes))
    return any(agree(first, second) and np.nan_to_num(first).any() for first, second in slopes)


@lru_cache(maxsize=256)
def _without(model: Model, compartment: str) -> Trials:
    return trials(model).without([compartment])
