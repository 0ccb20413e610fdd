"""How many an outbreak infects in all, where infection does not persist."""

from dataclasses import dataclass

import numpy as np

from hivflow._dynamics.variants import with_outputs
from hivflow._model.expression import apply, total
from hivflow._numerics import structure
from hivflow._numerics.equilibrium import Equilibria
from hivflow._numerics.solve import solve
from hivflow._numerics.system import initial_state

_HORIZONS = (1e1, 1e2, 1e3, 1e4, 1e5, 1e6)
_GONE = 1e-10  # of the initial population


@dataclass(frozen=True)
class FinalSize:
    infections: float  # from the initial state on
    share: (
        float | None
    )  # ever infected, the first cases included; if nobody enters or is infected twice


def final_size(found: Equilibria) -> FinalSize | None:
    """None if infection is not there at the start, or never ends."""
    model = found.model
    initial = initial_state(model, found.values)[0]
    first_cases = initial[structure.mask(model, model.infected)].sum()
    if not first_cases > 0:
        return None
    infections = [flow for flow in model.flows if flow.kind == "infection"]
    counted, [count] = with_outputs(model, [apply("cumulative", total(f.rate for f in infections))])
    active = [name for name in model.infected if name not in structure.tallies(model)]
    for horizon in _HORIZONS:
        run = solve(counted, [0, horizon], outputs=[count, *active], rtol=1e-10)
        if not run.ok[0]:
            return None
        if np.sum([run.outputs[name][0, -1] for name in active]) < _GONE * initial.sum():
            cases = float(run.outputs[count][0, -1])
            # Where people return to risk, infections outnumber the people infected.
            onward = structure.links((flow.source, flow.target) for flow in model.flows)
            returns = structure.reachable(model.infected, onward) & {f.source for f in infections}
            once = not returns and all(flow.source for flow in model.flows)
            return FinalSize(cases, float((first_cases + cases) / initial.sum()) if once else None)
    return None
