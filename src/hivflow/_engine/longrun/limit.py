"""The equations that are left of a model once some of its populations have exploded or vanished.

A fixed number of migrants, for one, counts for nothing beside births that grow for ever.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from hivflow._engine.longrun.equations import SteadyEquations, diluted, in_counts
from hivflow._engine.longrun.symmetries import scale_free_blocks
from hivflow._engine.solve.system import rewritten
from hivflow._model.expression import substitute, symbol
from hivflow._model.meaning import structure
from hivflow._model.model import Model

_FAR = 1e40  # at this multiple of a population's size, only its largest terms are left


def if_growing(equations: SteadyEquations) -> SteadyEquations | None:
    """The limit in which every population has exploded."""
    model = equations.counts
    return in_the_limit(equations, tuple(~structure.mask(model, structure.tallies(model)) * 1))


@lru_cache(maxsize=64)
def in_the_limit(equations: SteadyEquations, trend: tuple[int, ...]) -> SteadyEquations | None:
    """The equations in shares for the compartments whose `trend` is 1 or -1, if they have any."""
    model = equations.counts
    factors = {
        name: _FAR ** float(s) for name, s in zip(model.compartments, trend, strict=True) if s
    }
    far = _magnified(model, factors)
    needed = {*factors, *(name for block in equations.blocks for name in block)}
    blocks = tuple(b for b in scale_free_blocks(far, equations.varied) if needed.intersection(b))
    if needed.difference(*blocks):
        return None
    return diluted(replace(in_counts(far, equations.varied), absent=equations.absent), blocks)


def _magnified(model: Model, factors: Mapping[str, float]) -> Model:
    """The model with each of these compartments in units of so many people."""
    stretched = {name: factor * symbol(name) for name, factor in factors.items()}
    model, flows = rewritten(model, lambda roots: substitute(roots, stretched)), []
    for flow in model.flows:
        if factor := factors.get(flow.source or flow.target or ""):
            target = flow.target if flow.target in factors else None  # a tally keeps its value
            flow = replace(flow, target=target, rate=flow.rate / factor)
        flows.append(flow)
    return replace(model, flows=tuple(flows))
