"""A kernel's arguments, and the shapes that its annotations demand of them.

`Annotated[Floats, "draws", "size + 1"]` is a C array with two axes. A new name stands for whatever
length comes first. Any other length is an expression of those names, the kernel's numbers and its
module's constants, and may begin with `<=` or `>=`. The two lengths of an `Address` are how many
numbers the function reads and writes. Arrays after `*` are work memory, which begins as zeros.
"""

import inspect
import operator
from collections.abc import Callable, Sequence
from functools import cache
from types import CodeType
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from hivflow._engine.compile.native import Address

_BOUNDS = {"<=": operator.le, ">=": operator.ge}
_DTYPES: dict[object, str] = {int: "i8", float: "f8", Address: "i8"}
_DTYPES |= {NDArray[np.float64]: "f8", NDArray[np.int64]: "i8", NDArray[np.bool_]: "?"}
_DTYPES |= {NDArray[np.uint32]: "u4", NDArray[np.uint64]: "u8"}


class Argument(NamedTuple):
    name: str
    dtype: np.dtype
    lengths: tuple[str, ...]
    axes: int  # 0 for a number or an `Address`


class Signature:
    def __init__(self, function: Callable[..., None]) -> None:
        self._name, self._constants = function.__name__, function.__globals__
        self.arguments = []
        for name, parameter in inspect.signature(function).parameters.items():
            kind, *lengths = get_args(parameter.annotation) or [parameter.annotation]
            axes = 0 if kind is Address else len(lengths)
            self.arguments.append(
                Argument(name, np.dtype(_DTYPES[kind]), (*map(str, lengths),), axes)
            )
        count = function.__code__.co_argcount
        self.given, self.work = self.arguments[:count], self.arguments[count:]

    def work_shapes(self, shapes: Sequence[Any]) -> list[tuple[int, ...]]:
        """Check the shapes of the given arguments, in which a number stands for itself."""
        pairs = list(zip(self.given, shapes, strict=True))
        known = {argument.name: value for argument, value in pairs if not argument.lengths}
        arrays = [(argument, shape) for argument, shape in pairs if argument.lengths]
        for argument, shape in arrays:
            if len(shape) != len(argument.lengths):
                raise ValueError(f"{self._name}: {argument.name} needs the axes {argument.lengths}")
            for name, length in zip(argument.lengths, shape, strict=True):
                if name.isidentifier() and name not in self._constants:
                    known.setdefault(name, length)

        def value_of(text: str) -> Any:
            return eval(_compiled(text), self._constants, known)

        for argument, shape in arrays:
            for text, length in zip(argument.lengths, shape, strict=True):
                wanted = value_of(text.lstrip("<>= "))
                if not _BOUNDS.get(text[:2], operator.eq)(length, wanted):
                    fault = f"has the shape {shape}, but needs {text}, which is {wanted}"
                    raise ValueError(f"{self._name}: {argument.name} {fault}")
        return [tuple(map(value_of, argument.lengths)) for argument in self.work]


@cache
def _compiled(text: str) -> CodeType:
    return compile(text, "<a kernel's shape>", "eval")
