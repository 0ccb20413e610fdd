"""The parts that compartments and flows play, as interventions need to know them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from hivflow._model.expression import Expr, apply, fold, symbol
from hivflow._model.model import Flow, Model
from hivflow._numerics import structure


def in_groups(model: Model, names: Iterable[str], groups: Collection[str] = ()) -> list[str]:
    """Those of the compartments that hold people of the `groups`, by default of any group."""
    tallies = structure.tallies(model)
    return [
        name
        for name in names
        if name not in tallies and (not groups or model.group_of(name) in groups)
    ]


def never_infected(model: Model, groups: Collection[str] = ()) -> list[str]:
    targets = (flow.target for flow in model.flows if flow.kind == "infection" and flow.target)
    former = structure.formerly_infected(
        model if model.infected else replace(model, infected=tuple(targets))
    )
    return in_groups(model, (name for name in model.compartments if name not in former), groups)


def contacts(model: Model) -> list[Flow]:
    """The infection flows that prevention acts on.

    One without a source is birth with the infection, unless the model has no other kind.
    """
    infections = [flow for flow in model.flows if flow.kind == "infection"]
    return [flow for flow in infections if flow.source] or infections


def entries(model: Model, groups: Collection[str] = ()) -> list[Flow]:
    """The flows that bring uninfected people into the `groups`, replacements for the dead too."""
    inside = never_infected(model, groups)
    outside = {None, *never_infected(model)} - set(inside)
    return [
        flow
        for flow in model.flows
        if flow.target in inside and (flow.source in outside or flow.kind == "disease_death")
    ]


def onward(model: Model, starts: Iterable[str], among: Collection[str]) -> list[str]:
    """Where people from `starts` can get to without leaving the compartments `among`."""
    moves = structure.links((f.source, f.target) for f in model.flows if f.target in among)
    found = structure.reachable(starts, moves)
    return [name for name in model.compartments if name in found]


def with_infectiousness(
    model: Model, rates: Sequence[Expr], effective: Mapping[str, Expr]
) -> list[Expr]:
    """Inlined infection `rates`, with infected compartments replaced where they transmit.

    They stay as they are where they count as partners: in a divisor, or added to the uninfected.
    """
    uninfected = model.compartments.keys() - set(model.infected)

    def visit(node: Expr, *args: tuple[Expr, bool, bool]) -> tuple[Expr, bool, bool]:
        """The new node, whether it depends on the state, and whether it counts the uninfected."""
        if not args:
            name = node.name
            return effective.get(name, node), name in model.compartments, name in uninfected
        new, stateful, counts = zip(*args, strict=True)
        if node.op == "add" and any(counts):
            return node, True, True
        is_weighted = node.op == "mul" and not all(stateful)
        operands = (new[0], node.args[1]) if node.op == "div" else new
        return apply(node.op, *operands), any(stateful), is_weighted and any(counts)

    return [new for new, _, _ in fold(rates, visit)]


def transmit(model: Model, groups: Collection[str]) -> bool:
    """Whether the infected of the `groups` can be found in the infection flows."""
    rates = model.inline([flow.rate for flow in contacts(model)])
    marked = {name: symbol(f"marked {name}") for name in in_groups(model, model.infected, groups)}
    return with_infectiousness(model, rates, marked) != rates
