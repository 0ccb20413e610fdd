"""What the pattern of a model's flows says about its compartments."""

from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

import numpy as np

from hivflow._model.expression import ZERO, symbols
from hivflow._model.model import Model
from hivflow._types import Booleans


def mask(model: Model, names: Collection[str | None]) -> Booleans:
    chosen = set(names)
    return np.array([name in chosen for name in model.compartments])


def reachable(starts: Iterable[str], links: Mapping[str, Iterable[str]]) -> set[str]:
    found, pending = set(), list(starts)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending.extend(links.get(name, ()))
    return found


def links(pairs: Iterable[tuple[str | None, str | None]]) -> dict[str, list[str]]:
    linked: dict[str, list[str]] = {}
    for start, end in pairs:
        if start and end:
            linked.setdefault(start, []).append(end)
    return linked


def is_closed(model: Model) -> bool:
    """Whether nobody enters, and nobody leaves without having been infected."""
    former = formerly_infected(model)
    return all(flow.source and (flow.target or flow.source in former) for flow in model.flows)


def is_used_up(model: Model) -> bool:
    """Whether nobody enters, and nobody who was infected is at risk again."""
    onward = links((flow.source, flow.target) for flow in model.flows)
    at_risk = {flow.source for flow in model.flows if flow.kind == "infection"}
    returns = reachable(model.infected, onward) & at_risk
    return not returns and all(flow.source for flow in model.flows)


@lru_cache(maxsize=256)
def tallies(model: Model) -> frozenset[str]:
    """Compartments that only fill, such as the dead: no rate depends on them."""
    active = symbols(*model.rates) | {flow.source for flow in model.flows}
    return frozenset(name for name in model.compartments if name not in active)


@lru_cache(maxsize=256)
def absorbing(model: Model) -> frozenset[str]:
    """The stages during or after infection that nobody leaves, alone or as a closed set."""
    moves = [(f.source, f.target) for f in model.flows if f.rate is not ZERO]
    exits = [source for source, target in moves if source and not target]
    ways_out = [*exits, *(model.compartments.keys() - formerly_infected(model))]
    stuck = model.compartments.keys() - reachable(ways_out, links(pair[::-1] for pair in moves))
    forward = links(moves)
    onward = {name: reachable([name], forward) for name in stuck}
    return frozenset(name for name in stuck if all(name in onward[each] for each in onward[name]))


@lru_cache(maxsize=256)
def formerly_infected(model: Model) -> frozenset[str]:
    """The infected compartments, and those that nobody enters without having been infected."""
    downstream = reachable(model.infected, links((f.source, f.target) for f in model.flows))
    uninfected = [flow for flow in model.flows if flow.target not in model.infected]
    infections = [flow for flow in model.flows if flow.target in model.infected]
    at_risk = {flow.source for flow in infections if flow.source not in model.infected}
    origins = [name for name in model.compartments if name not in downstream]
    origins += [flow.target for flow in uninfected if flow.target and not flow.source]
    # In a closed cycle, such as S to I and back, people start in the first compartment at risk.
    onward = links((flow.source, flow.target) for flow in uninfected)
    never_infected = reachable(origins, onward)
    forward = links((flow.source, flow.target) for flow in model.flows)
    reached = reachable(never_infected, forward)
    for name in model.compartments:
        if name in at_risk and name not in reached:
            never_infected |= reachable([name], onward)
            reached |= reachable([name], forward)
    return frozenset(model.compartments.keys() - never_infected)


def components(model: Model, names: Collection[str]) -> list[int]:
    """For each of `names`, the index of the first one that flows among them connect it to."""
    among = set(names)
    inside = [(f.source, f.target) for f in model.flows if f.source in among and f.target in among]
    neighbours = links([*inside, *(pair[::-1] for pair in inside)])
    leader: dict[str, int] = {}
    for index, name in enumerate(names):
        if name not in leader:
            leader |= dict.fromkeys(reachable([name], neighbours), index)
    return [leader[name] for name in names]


def populations(model: Model) -> list[list[str]]:
    """The sets of compartments between which flows move people."""
    found: dict[int, list[str]] = {}
    for name, leader in zip(model.compartments, components(model, model.compartments), strict=True):
        found.setdefault(leader, []).append(name)
    return list(found.values())
