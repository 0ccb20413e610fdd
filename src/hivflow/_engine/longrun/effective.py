"""The effective reproduction number over time."""

from functools import lru_cache

import numpy as np

from hivflow._engine.longrun.next_generation import Linearisation, assembled, radii
from hivflow._engine.longrun.steering import Steering
from hivflow._engine.solve.system import with_state
from hivflow._model.cohorts import refuse_cohorts
from hivflow._model.derivatives import jacobian
from hivflow._model.expression import Expr, substitute, symbol, symbols
from hivflow._model.meaning import structure
from hivflow._model.meaning.hazards import per_person
from hivflow._model.meaning.transmission import attribution, effective
from hivflow._model.model import Model
from hivflow._types import Draws, Floats


def effective_r(model: Model, values: Draws, times: Floats, states: Floats) -> Floats:
    """R over (draws, times) along `states`, (draws, times, compartments): R0 S/N in SIR.

    It is the cases that one case would cause if all rates per case stayed as they are then
    (Fraser 2007), and so is 1 wherever the infection keeps itself at a steady level.
    """
    refuse_cohorts(model)
    draws, count = states.shape[:2]
    resolved = model.resolve(values)
    known = {
        name: np.repeat(v, count) if np.ptp(v) else np.broadcast_to(v[0], draws * count)
        for name, v in resolved.items()
    }
    states = states.reshape(draws * count, -1).copy()
    # A rate per case needs a case, so an empty stage is given a trace of one.
    infected = structure.mask(model, model.infected)
    cases = states[:, infected].sum(axis=1, keepdims=True)
    trace = 1e-12 * np.where(cases > 0, cases, states.sum(axis=1, keepdims=True))
    states[:, infected] = np.maximum(states[:, infected], trace)
    known = with_state(model, known, states) | {"t": np.tile(times, draws)}
    return radii(_per_case(model), known, draws * count).reshape(draws, count)


def _if_linear(model: Model, rate: Expr) -> dict[str, Expr]:
    """What each case adds to a rate, if that is all there is to it, as in a net flow m (I - J)."""
    names = [name for name in model.infected if name in symbols(rate)]
    slopes = {names[column]: slope for (_, column), slope in jacobian([rate], names).items()}
    return slopes if symbols(*slopes.values()).isdisjoint(model.infected) else {}


@lru_cache(maxsize=256)
def _per_case(model: Model) -> Linearisation:
    """F and V in any state, such that F x - V x is the change of the infected x, less imports."""
    entries: dict[tuple[int, str], Expr] = {}
    controls = {name for keep in model.keeps for name in keep.controls}
    for index, flow in enumerate(model.flows):
        is_plain = flow.kind != "infection" and controls.isdisjoint(symbols(flow.rate))
        if is_plain and (slopes := _if_linear(model, model.rates[index])):
            entries |= {(index, name): slope for name, slope in slopes.items()}
        elif flow.source in model.infected:
            entries[index, flow.source] = per_person(model, flow)
        elif flow.target in model.infected:
            found = attribution(model, flow)
            cases = {effective(name): symbol(name) for name in found.sources}
            parts = jacobian([found.caused], list(cases))
            for (_, column), slope in zip(parts, substitute([*parts.values()], cases), strict=True):
                entries[index, found.sources[column]] = slope
    return assembled(model, entries, Steering(model))
