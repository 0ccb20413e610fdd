"""Models whose past leaves something that their frozen rates cannot undo.

A cohort that has stopped recruiting keeps its size, and a second disease that arrived once stays.
Their long run is that of a model which starts in the state that the past has led to.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hivflow._engine.longrun.equations import SteadyEquations
from hivflow._engine.longrun.search import has_initial_totals
from hivflow._engine.system import initial_state, rows_of
from hivflow._model.expression import ZERO, symbol
from hivflow._model.meaning import structure
from hivflow._model.model import Model, Quantity, draw_count
from hivflow._types import Floats

# From resolved parameters to the state (draws, compartments) at which rates are frozen.
Past = Callable[[Mapping[str, Floats]], Floats]
_TRIED_DRAWS = 8


def leaves_a_mark(past: Past, equations: SteadyEquations, values: Mapping[str, Floats]) -> bool:
    """Whether the past changes a conserved total or brings in another disease, in some draws."""
    model = equations.counts
    others = structure.mask(model, model.diseased.difference(model.infected))
    if len(equations.conserved) == len(equations.blocks) and len(model.diseases) < 2:
        return False
    some = rows_of(values, np.arange(0, draw_count(values), 1 + draw_count(values) // _TRIED_DRAWS))
    first = initial_state(model, some)
    now = equations.resized(past(some), like=first)
    differs = ~has_initial_totals(equations, first, now, tolerance=1e-7)
    for members in model.diseases.values():
        ill = structure.mask(model, members) & others
        differs |= (first @ ill == 0) & (now @ ill > 0)
    return bool((differs & np.isfinite(now).all(axis=1)).any())


def starts(model: Model) -> list[str]:
    """The parameters that `from_any_state` adds."""
    return [f"{name} at the start" for name in model.compartments]


@lru_cache(maxsize=64)
def from_any_state(model: Model) -> Model:
    """The model with a parameter for the initial value of each compartment."""
    sizes = zip(model.compartments.items(), starts(model), strict=True)
    return replace(
        model,
        parameters={**model.parameters, **dict.fromkeys(starts(model), Quantity(ZERO))},
        compartments={name: replace(q, expression=symbol(size)) for (name, q), size in sizes},
    )
