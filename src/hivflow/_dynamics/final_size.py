"""How many an outbreak infects in all, where infection does not persist."""

from dataclasses import dataclass

import numpy as np

from hivflow._dynamics.variants import with_outputs
from hivflow._engine import Equilibria, LongRun, initial_state, outputs_at, settle, solve
from hivflow._model.expression import apply, total
from hivflow._model.meaning import structure
from hivflow._types import Floats

_HORIZONS = (1e1, 1e2, 1e3, 1e4, 1e5, 1e6)
_GONE = 1e-10  # of the initial population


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
    active = structure.mask(model, set(model.infected) - structure.tallies(model))
    for horizon in _HORIZONS:
        run = solve(
            counted,
            [0, horizon],
            outputs=[count, *model.compartments],
            rtol=1e-10,
            follow_troughs=False,
        )
        if not run.ok[0]:
            return None
        cases, *end = (float(output[0, -1]) for output in run.outputs.values())
        if active @ end < _GONE * initial.sum():
            share = (
                float((first_cases + cases) / initial.sum())
                if structure.is_used_up(model)
                else None
            )
            return FinalSize(cases, share, _afterwards(found, np.where(active, 0.0, end)))
    return None


def _afterwards(found: Equilibria, end: Floats) -> dict[str, float]:
    rest = settle(found.model, found.values, end[None], without_infection=True)
    state = np.where(rest.is_settled[:, None], rest.state, np.nan)
    if found.status[0] == LongRun.BURNT_OUT and not found.disease_free.steady[0]:
        state = found.state  # tallies keep filling after the outbreak, which `settle` cannot see
    levels = outputs_at(found.model, found.values, state)
    return {name: float(level[0]) for name, level in levels.items()}
