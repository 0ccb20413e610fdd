"""What kernels call: a model's machine code, and helpers."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from hivflow._engine.compile.native import Address, address

_Function = TypeVar("_Function", bound=Callable[..., Any])
FUSED: set[Callable[..., Any]] = set()


def fused(function: _Function) -> _Function:
    """Let the compiler join this function's products with its sums."""
    FUSED.add(function)
    return function


def fill(values: np.ndarray, value: float) -> None:
    for index in range(len(values)):
        values[index] = value


def subtract_eight(
    target: np.ndarray, row: int, factor: float, source: np.ndarray, other: int, column: int
) -> None:
    """Subtract a multiple of the `other` row of `source` from a row, in eight columns at once.

    A loop that the compiler vectorises spends most of a short row on its checks and remainders.
    """
    target[row, column : column + 8] -= factor * source[other, column : column + 8]


def call(callee: Address, inputs: np.ndarray, outputs: np.ndarray) -> None:
    """Run a model's machine code on two contiguous arrays."""
    if inputs.size < callee.shape[0] or outputs.size < callee.shape[1]:
        raise IndexError(
            f"{inputs.size} and {outputs.size} numbers, for a function of {callee.shape}"
        )
    callee.function.run(address(inputs), address(outputs), callee.word)
