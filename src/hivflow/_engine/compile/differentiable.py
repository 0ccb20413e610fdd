"""Expressions as a compiled function of many draws, with its vector-Jacobian product."""

from collections.abc import Sequence

import numpy as np

from hivflow._engine.compile.native import LANES, compiled
from hivflow._model.derivatives import adjoint
from hivflow._model.expression import Expr, symbol
from hivflow._types import Floats


class Differentiable:
    """A function over (block, row, lane), with its gradient by the `active` inputs or else all."""

    def __init__(
        self, inputs: Sequence[str], outputs: Sequence[Expr], active: Sequence[str] | None = None
    ) -> None:
        seeds = [symbol(f"weight of output {index}") for index in range(len(outputs))]
        slopes = adjoint(outputs, seeds, inputs if active is None else active)
        self.value = compiled(tuple(inputs), tuple(outputs), LANES, fused=True)
        weighted = (*inputs, *(seed.name for seed in seeds))
        self.slope = compiled(weighted, tuple(slopes), LANES, fused=True)

    def __call__(self, inputs: Floats) -> Floats:
        return self.value.over_blocks(inputs)

    def pull(self, inputs: Floats, weights: Floats) -> Floats:
        """The gradient of the weighted sum of the outputs."""
        return self.slope.over_blocks(np.concatenate([inputs, weights], axis=1))
