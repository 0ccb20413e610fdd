"""The parts that compartments and flows play, as interventions need to know them."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

from hivflow._model.dimensions import GROUP, Stratum, is_within
from hivflow._model.meaning import structure
from hivflow._model.model import Flow, Model


def in_groups(model: Model, names: Iterable[str], groups: Collection[str] = ()) -> list[str]:
    """Those of the compartments that hold people of the `groups`, by default of any group.

    A group is any choice of strata, such as `drivers` or `sex=women, age=15-24`.
    """
    others, is_chosen = structure.tallies(model) | model.reservoirs, _among(model, groups)
    return [name for name in names if name not in others and is_chosen(name)]


def _among(model: Model, groups: Collection[str]) -> Callable[..., bool]:
    """Whether the first of some compartments that has a stratum is in the `groups`."""
    selections = [{GROUP: (g,)} if g in model.groups else model.strata.selection(g) for g in groups]

    def is_chosen(*names: str | None) -> bool:
        stratum: Stratum = next(filter(None, map(model.stratum, filter(None, names))), {})
        return any(is_within(stratum, selection) for selection in selections)

    return is_chosen if groups else lambda *_: True


def strays(model: Model) -> dict[str, str]:
    """The compartments of no group whose people all come from a single group, with that group."""
    back = structure.links(
        (flow.target, flow.source or "outside any compartment")
        for flow in model.flows
        if model.groups and not model.group_of(flow.target or "")
    )
    only = {}
    for name in back:
        origins = structure.reachable([name], back) - back.keys()
        if len(groups := {model.cell(origin).group for origin in origins}) == 1:
            only[name] = groups.pop()
    return {model.cell(name).of: only[name] for name in in_groups(model, only) if only[name]}


def untreated(model: Model, groups: Collection[str] = ()) -> list[str]:
    return [name for name in in_groups(model, model.infected, groups) if name not in model.treated]


def never_infected(model: Model, groups: Collection[str] = ()) -> list[str]:
    targets = (flow.target for flow in model.flows if flow.kind == "infection" and flow.target)
    former = structure.formerly_infected(
        model if model.infected else replace(model, infected=tuple(targets))
    )
    return in_groups(model, (name for name in model.compartments if name not in former), groups)


def contacts(model: Model, groups: tuple[str, ...] = ()) -> list[Flow]:
    """The infection flows that prevention acts on: all but the `births`, in any `groups`."""
    infections = [flow for flow in model.flows if flow.kind == "infection"]
    is_chosen, moving = _among(model, groups), [flow for flow in infections if flow.source]
    return [flow for flow in moving or infections if is_chosen(flow.source, flow.target)]


def births(model: Model) -> list[Flow]:
    """Infections at birth: the infection flows without a source, unless there are no others."""
    reached = set(contacts(model))
    return [flow for flow in model.flows if flow.kind == "infection" and flow not in reached]


def decline(model: Model) -> list[Flow]:
    """The flows that treatment slows."""
    return [flow for flow in model.flows if flow.kind in {"progression", "disease_death"}]


def shedding(model: Model) -> list[Flow]:
    """The flows by which infection gets into a reservoir or a vector."""
    carrying = model.reservoirs.intersection(model.infected)
    return [flow for flow in model.flows if flow.target in carrying and flow.source not in carrying]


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
    inside = set(among)
    moves = structure.links((f.source, f.target) for f in model.flows if f.target in inside)
    found = structure.reachable(starts, moves)
    return [name for name in model.compartments if name in found]
