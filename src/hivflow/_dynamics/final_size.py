"""How many an outbreak infects in all, where infection does not persist."""

from dataclasses import dataclass

import numpy as np

from hivflow._dynamics.variants import with_outputs
from hivflow._engine import Equilibria, initial_state, solve
from hivflow._model.expression import apply, total
from hivflow._model.meaning import structure

_HORIZONS = 2.0 ** np.arange(30)
_ENDED = 1e-9  # of all infections in the later half of a horizon, and of people who are cases then


@dataclass(frozen=True)
class FinalSize:
    infections: float  # from the initial state on
    share: (
        float | None
    )  # ever infected, the first cases included; if nobody enters or is infected twice
    state: dict[str, float]  # where the population settles afterwards


def final_size(found: Equilibria) -> FinalSize | None:
    """None if infection is not there at the start, or never ends."""
    model = found.model
    initial = initial_state(model, found.values)[0]
    first_cases = initial[structure.mask(model, model.infected)].sum()
    if not first_cases > 0:
        return None
    infections = [flow for flow in model.flows if flow.kind == "infection"]
    counted, [count] = with_outputs(model, [apply("cumulative", total(f.rate for f in infections))])
    passing = [name for name in model.infected if name not in structure.absorbing(model)]
    for horizon in _HORIZONS:
        run = solve(counted, [0, horizon / 2, horizon], outputs=[count, *passing], rtol=1e-10)
        if not run.ok[0]:
            return None
        [_, earlier, cases], left = (
            run.outputs[count][0],
            sum(run.outputs[n][0, -1] for n in passing),
        )
        if cases - earlier <= _ENDED * cases and left <= _ENDED * initial.sum():
            share = float((first_cases + cases) / initial.sum())
            state = {name: float(level[0]) for name, level in found.levels().items()}
            return FinalSize(float(cases), share if structure.is_used_up(model) else None, state)
    return None
