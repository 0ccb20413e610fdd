"""How far down the solver follows infection, which can multiply again from any trough."""

from dataclasses import dataclass

import numpy as np

from hivflow._engine.solve.system import initial_state
from hivflow._model.meaning import structure
from hivflow._model.meaning.trials import trials
from hivflow._model.model import Model


@dataclass(frozen=True)
class Troughs:
    """The compartments that the solver follows into a trough, and to what share of everybody."""

    followed: tuple[str, ...]
    summed: tuple[str, ...]  # what is in a trough together
    floor: float  # errors are relative down to here
    lost: float  # a return from below here cannot be timed, and is a failure


def troughs(model: Model) -> Troughs:
    followed = tuple(
        name for name in model.head_counts if name in model.infected or not model.infected
    )
    rare = set(model.infected)
    if not rare:
        start = dict(zip(model.compartments, initial_state(model, model.resolve())[0], strict=True))
        largest = {max(names, key=start.__getitem__) for names in structure.populations(model)}
        rare = model.compartments.keys() - largest
    # A flow that keeps a level can set in at any moment, which no relative error would allow.
    depths = (1e-9, 1e-13) if model.keeps or _cancels(model, rare) else (1e-240, 1e-230)
    # One stage may well drain and fill again, so it is all of them that can be lost.
    active = rare - structure.tallies(model)
    return Troughs(followed, tuple(name for name in followed if name in active), *depths)


def _cancels(model: Model, rare: set[str]) -> bool:
    """Whether rounding swamps a rate when infection is rare, as in 1 - S / N or 1 - exp(-x)."""
    flows = zip(model.flows, model.rates, strict=True)
    rates = [rate for flow, rate in flows if rare & {flow.source, flow.target}]
    points = trials(model)
    whole, few, fewest, none = (
        np.abs(points.at({name: share * points.values[name] for name in rare})(*rates))
        for share in (1.0, 1e-7, 1e-30, 0.0)
    )
    vanishes = (none < 1e-12 * whole) & (few > 1e-10 * whole)
    return bool((vanishes & ((fewest == 0) | (fewest > 1e-12 * few))).any())
