"""Kernels as Python functions, whose machine code is made or loaded when they are first called.

With `HIVFLOW_KERNELS=python` they run as they are written instead, with every index checked.
"""

import ctypes
import inspect
import math
import os
import struct
import threading
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hivflow._engine.compile.machine_code import cached, host, loaded
from hivflow._engine.compile.native import address, aligned
from hivflow._engine.compile.translator.signature import Signature
from hivflow._errors import HivflowError

IN_PYTHON = os.environ.get("HIVFLOW_KERNELS") == "python"
_LOADING = threading.Lock()


class Kernel:
    """Decorates a function in the subset of `translate`, annotated as `signature` describes."""

    def __init__(self, function: Callable[..., None]) -> None:
        self.function, self._signature = function, Signature(function)
        self._layout = "".join(
            "q" * (1 + each.axes) if each.axes else each.dtype.char
            for each in self._signature.arguments
        )
        self._work_shapes = lru_cache(maxsize=64)(self._signature.work_shapes)
        self._folder = Path(inspect.getfile(function)).parent
        self._imported = _sources_at_import(self._folder)
        self._entry: Callable[[bytes], None] | None = None

    def __call__(self, *values: Any) -> None:
        words, shapes = [], []
        for value, (name, dtype, lengths, axes) in zip(values, self._signature.given, strict=True):
            shapes.append(shape := value.shape if lengths else value)
            if not axes:
                words.append(value.word if lengths else value)
            elif value.dtype == dtype and value.flags.carray:
                words += [address(value), *shape]
            else:
                raise TypeError(
                    f"{self.function.__name__}: {name} is no writable C array of {dtype}"
                )
        work = self._work_shapes(tuple(shapes))
        if IN_PYTHON:
            return self._interpret(values, work)
        # One allocation holds all work arrays, each in whole cache lines.
        sizes = [-(-math.prod(shape) // 8) * 8 for shape in work]
        start = address(memory := aligned(sum(sizes), make=np.zeros)) if work else 0
        for size, shape in zip(sizes, work, strict=True):
            words += [start, *shape]
            start += size * memory.itemsize
        return (self._entry or self._load())(struct.pack(self._layout, *words))

    def _interpret(self, values: Sequence[Any], shapes: Sequence[tuple[int, ...]]) -> None:
        given = [
            value.view(_CheckedArray) if each.axes else value
            for each, value in zip(self._signature.given, values, strict=True)
        ]
        # Python's own floats would raise an error on a division by 0.
        given = [np.float64(value) if isinstance(value, float) else value for value in given]
        work = {
            each.name: np.zeros(shape, each.dtype).view(_CheckedArray)
            for each, shape in zip(self._signature.work, shapes, strict=True)
        }
        with np.errstate(all="ignore"):  # machine code overflows and divides by 0 in silence
            self.function(*given, **work)

    def _load(self) -> Callable[[bytes], None]:
        names = self.function.__globals__
        constants = {name: value for name, value in names.items() if isinstance(value, int | float)}
        with _LOADING:
            if not self._entry:
                key = names["__name__"], self.function.__qualname__, constants, self._imported
                self._engine, entry = loaded(cached("kernel", key, self._build))
                self._entry = ctypes.CFUNCTYPE(None, ctypes.c_char_p)(entry)
            return self._entry

    def _build(self) -> bytes:
        if _sources(self._folder) != self._imported:  # new files would meet the old constants
            raise HivflowError(
                "hivflow's files have changed since it was imported. Restart Python."
            )
        from hivflow._engine.compile.translator.build import object_code

        return object_code(self.function, host(2))


def _sources(folder: Path) -> list[bytes]:
    """The files that make a kernel: the translator's, and those in the kernel's `folder`."""
    paths = *sorted(Path(__file__).parent.glob("*.py")), *sorted(folder.glob("*.py"))
    return [path.read_bytes() for path in paths]


_sources_at_import = cache(_sources)


class _CheckedArray(np.ndarray):
    """Refuses a negative index and a slice that does not fit, which NumPy would let pass."""

    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(self._checked(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(self._checked(index), value)

    def __repr__(self) -> str:
        return repr(np.asarray(self))  # printing counts from the end

    __str__ = __repr__

    def _checked(self, index: Any) -> Any:
        for at, length in zip(
            index if isinstance(index, tuple) else [index], self.shape, strict=False
        ):
            if isinstance(at, slice):
                fits = 0 <= (at.start or 0) <= (length if at.stop is None else at.stop) <= length
            else:
                fits = 0 <= at < length
            if not fits:
                raise IndexError(f"{index} is outside an array of the shape {self.shape}")
        return index
