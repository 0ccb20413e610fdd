"""What the pattern of a model's flows says about its compartments."""

from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

import numpy as np

from hivflow._model.expression import symbols
from hivflow._model.model import Model
from hivflow._numerics.system import flow_rates
from hivflow._types import Booleans, Floats


def mask(model: Model, names: Collection[str]) -> Booleans:
    return np.array([name in names for name in model.compartments])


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


@lru_cache(maxsize=256)
def tallies(model: Model) -> frozenset[str]:
    """Compartments that only fill, such as the dead: no rate depends on them."""
    active = symbols(*flow_rates(model)) | {flow.source for flow in model.flows}
    return frozenset(name for name in model.compartments if name not in active)


@lru_cache(maxsize=256)
def formerly_infected(model: Model) -> frozenset[str]:
    """The infected compartments, and those that nobody enters without having been infected."""
    downstream = reachable(model.infected, links((f.source, f.target) for f in model.flows))
    uninfected = [flow for flow in model.flows if flow.target not in model.infected]
    infections = [flow for flow in model.flows if flow.kind == "infection"]
    at_risk = [flow.source for flow in infections if flow.source not in (None, *model.infected)]
    origins = [name for name in model.compartments if name not in downstream]
    origins += [flow.target for flow in uninfected if flow.target and not flow.source]
    # In a closed cycle, such as S to I and back, people start in the first compartment at risk.
    onward = links((flow.source, flow.target) for flow in uninfected)
    never_infected = reachable(origins, onward)
    forward = links((flow.source, flow.target) for flow in model.flows)
    for name in model.compartments:
        if name in at_risk and name not in reachable(never_infected, forward):
            never_infected |= reachable([name], onward)
    return frozenset(model.compartments.keys() - never_infected)


@lru_cache(maxsize=256)
def clearing(model: Model) -> Floats:
    """The matrix that returns everybody who was ever infected to where they were susceptible."""
    position = {name: index for index, name in enumerate(model.compartments)}
    upstream = links((flow.target, flow.source) for flow in model.flows)
    former = formerly_infected(model)
    matrix = np.zeros((len(position), len(position)))
    for name, index in position.items():
        nearest, seen = {name}, {name}
        while nearest and nearest <= former:
            nearest = {source for at in nearest for source in upstream.get(at, ())} - seen
            seen |= nearest
        for home in nearest - former:
            matrix[index, position[home]] = 1 / len(nearest - former)
    return matrix


def components(model: Model, names: Collection[str]) -> list[int]:
    """For each of `names`, the index of the first one that flows among them connect it to."""
    inside = [(f.source, f.target) for f in model.flows if f.source in names and f.target in names]
    neighbours = links([*inside, *(pair[::-1] for pair in inside)])
    leader: dict[str, int] = {}
    for index, name in enumerate(names):
        if name not in leader:
            leader |= dict.fromkeys(reachable([name], neighbours), index)
    return [leader[name] for name in names]
