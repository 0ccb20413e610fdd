"""What kernels call: a model's machine code, and helpers. Their arrays are made here too."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from hivflow._engine.compile.native import address

_Function = TypeVar("_Function", bound=Callable[..., Any])
FUSED: set[Callable[..., Any]] = set()


def fused(function: _Function) -> _Function:
    """Let the compiler join this function's products with its sums."""
    FUSED.add(function)
    return function


def fill(values: np.ndarray, value: float) -> None:
    for index in range(len(values)):
        values[index] = value


def aligned(*shape: int, make: Callable[[int], np.ndarray] = np.empty) -> np.ndarray:
    """An array whose rows do not straddle cache lines, which would be slow to load."""
    memory = make(math.prod(shape) + 8)
    return memory[-address(memory) % 64 // 8 :][: math.prod(shape)].reshape(shape)


def subtract_eight(
    target: np.ndarray, row: int, factor: float, source: np.ndarray, other: int, column: int
) -> None:
    """A multiple of one matrix's `other` row from another's `row`, in eight columns at once.

    A loop that the compiler vectorises spends most of a short row on its checks and remainders.
    """
    raise NotImplementedError("only a compiled kernel can do this")


def call(address: int, inputs: np.ndarray, outputs: np.ndarray) -> None:
    """Run a `Native` function on two contiguous arrays."""
    raise NotImplementedError("only a compiled kernel can do this")
