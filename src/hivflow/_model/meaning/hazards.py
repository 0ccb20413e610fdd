"""The rate per person of a flow, and flows that a file has written in two halves."""

from dataclasses import replace

from hivflow._model.derivatives import tangent
from hivflow._model.expression import ONE, Expr, apply, fold, symbol, symbols
from hivflow._model.meaning.trials import agree, trials
from hivflow._model.model import Flow, Model, Quantity


def per_person(model: Model, flow: Flow) -> Expr:
    """The rate at which each person in the flow's source takes it, even if that is empty."""
    assert flow.source
    [rate], source = model.inline([flow.rate]), symbol(flow.source)

    def without_factor(node: Expr, *reduced: Expr | None) -> Expr | None:
        if not reduced:
            return ONE if node is source else None
        first, last = reduced[0], reduced[-1]
        if node.op in {"mul", "div"} and first:
            return apply(node.op, first, node.args[1])
        if node.op == "mul" and last:
            return node.args[0] * last
        if node.op in {"add", "sub", "min", "max"} and first and last:
            return apply(node.op, first, last)
        return None

    # Cancelling the factor only shortens the quotient, whose value is the same.
    if factored := fold([rate], without_factor)[0]:
        return factored
    [slope] = tangent([rate], {flow.source: ONE})
    return apply("div_or_zero", rate, source) + apply("step", -source) * slope


def joined(model: Model) -> Model:
    """With an exit and an equal entry into an infected compartment as the one move that they are.

    A model that is copied term by term from its differential equations has such pairs.
    """
    flows, rates = dict(enumerate(model.flows)), model.rates
    entries = [
        index
        for index, flow in flows.items()
        if not flow.source
        and (flow.target in model.infected or flow.kind == "infection")
        and symbols(rates[index]) & model.compartments.keys()
    ]
    if not entries:
        return model
    values, aliases = trials(model)(*rates), {}
    exits = [index for index, f in flows.items() if not f.target and f.kind != "disease_death"]
    for index in entries:
        entry = flows[index]
        twins = (i for i in exits if i in flows and flows[i].source != entry.target)
        if (twin := next((i for i in twins if agree(values[i], values[index])), None)) is None:
            continue
        leaving = flows.pop(twin)
        kind = leaving.kind if entry.kind == "other" else entry.kind
        name = entry.name or leaving.name
        rate = model.marked_rates[index]
        flows[index] = replace(entry, source=leaving.source, kind=kind, name=name, rate=rate)
        if leaving.name not in {"", name}:
            aliases[leaving.name] = Quantity(symbol(name))
    if len(flows) == len(model.flows):
        return model
    return replace(model, flows=tuple(flows.values()), definitions={**model.definitions, **aliases})
