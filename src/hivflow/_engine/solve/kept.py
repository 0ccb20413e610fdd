"""Where a flow fails to keep its level, as when too few people are eligible."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hivflow._engine.solve.trajectories import solve
from hivflow._model.expression import symbol
from hivflow._model.model import Model, Quantity
from hivflow._types import Draws, Floats

_TOLERANCE = 0.01
_NEGLIGIBLE = 1e-2  # of the largest aim, beside an aim of 0
_TIMES, _MOST_DRAWS = 201, 200


def shortfalls(
    model: Model, parameters: Draws, start: float, end: float, initial: Floats | None = None
) -> Iterator[str]:
    """A sentence for each level that is missed by over 1%, in any of the first draws."""
    if not model.keeps or end <= start:
        return
    names = [name for keep in model.keeps for name in (keep.level, keep.aim)]
    watched = {f"seen {name}": Quantity(symbol(name)) for name in names}
    values = {name: column[:_MOST_DRAWS] for name, column in model.resolve(parameters).items()}
    times, state = (
        np.linspace(start, end, _TIMES),
        None if initial is None else initial[:_MOST_DRAWS],
    )
    run = solve(
        replace(model, observables={**model.observables, **watched}),
        times,
        values,
        [*watched],
        initial=state,
    )
    levels = np.reshape(list(run.outputs.values()), (len(model.keeps), 2, -1, _TIMES))
    for keep, (level, aim) in zip(model.keeps, levels, strict=True):
        floor = _NEGLIGIBLE * np.nanmax(np.abs([level, aim]), initial=0.0) + 1e-300
        gap = (level - aim) / np.maximum(np.maximum(aim, level), floor)
        for sign, side in ((-1, "below"), (1, "above")):
            if not (missed := sign * gap > _TOLERANCE).any():
                continue
            when, draws = times[missed.any(axis=0)], missed.any(axis=1)
            cause = "Too few are eligible" if sign < 0 else "Too few can be moved back"
            if missed[:, 0].any() and when[-1] - start < 1:
                cause = "The initial state is not at that level"
            among = f" ({keep.among})" if keep.among else ""
            share = f" in {draws.mean():.0%} of the draws" if len(draws) > 1 else ""
            yield (
                f"{keep.what}{among} is up to {np.nanmax(sign * gap):.0%} {side} {keep.equal_to} "
                f"between {when[0]:.5g} and {when[-1]:.5g}{share}. {cause} ({keep.place})."
            )
