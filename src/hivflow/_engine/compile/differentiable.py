"""Expressions as a compiled function of many draws, with its vector-Jacobian product."""

from collections.abc import Sequence

import numpy as np

from hivflow._engine.compile.loops import INPUTS, OUTPUTS, RESULTS, WORK, Call, Loop, Program, Rows
from hivflow._engine.compile.native import LANES, Native, compiled, compiled_program
from hivflow._model.derivatives import adjoint
from hivflow._model.expression import Expr, ordered, symbol
from hivflow._types import Floats

_MOST_IN_ONE_BLOCK = 1_500


class Differentiable:
    """A function over (block, row, lane), with its gradient by the `active` inputs or else all."""

    def __init__(
        self, inputs: Sequence[str], outputs: Sequence[Expr], active: Sequence[str] | None = None
    ) -> None:
        seeds = [symbol(f"weight of output {index}") for index in range(len(outputs))]
        slopes = adjoint(outputs, seeds, inputs if active is None else active)
        self.value = _compiled(inputs, outputs)
        weighted = (*inputs, *(seed.name for seed in seeds))
        self.slope = _compiled(weighted, slopes)

    def __call__(self, inputs: Floats) -> Floats:
        return self.value.over_blocks(inputs)

    def pull(self, inputs: Floats, weights: Floats) -> Floats:
        """The gradient of the weighted sum of the outputs."""
        return self.slope.over_blocks(np.concatenate([inputs, weights], axis=1))


def _compiled(inputs: Sequence[str], outputs: Sequence[Expr]) -> Native:
    """A large function is compiled as a program, which is optimised in short blocks."""
    if len(ordered(outputs)) < _MOST_IN_ONE_BLOCK:
        return compiled(tuple(inputs), tuple(outputs), LANES, fused=True)
    reads = {name: Rows(INPUTS, row) for row, name in enumerate(inputs)}
    body = Loop(1, reads, [(Rows(RESULTS, row), value) for row, value in enumerate(outputs)])
    copy = Loop(len(outputs), {"it": Rows(WORK, 0, 1)}, [(Rows(OUTPUTS, 0, 1), symbol("it"))])
    program = Program(tuple(inputs), len(outputs), len(outputs), [Call(body, 0), copy])
    return compiled_program(program)
