"""Kernels as Python functions, whose machine code is made or loaded when they are first called."""

import ctypes
import re
import struct
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hivflow._engine.compile.machine_code import cached, loaded
from hivflow._engine.compile.native import address
from hivflow._errors import HivflowError

_Function = Callable[..., None]
_LOADING = threading.Lock()


def _sources() -> list[bytes]:
    """All that kernels are made from, which is why they must be written in `solve/kernels`."""
    folder = Path(__file__).parent
    solve = folder.parents[1] / "solve"
    paths = *sorted(folder.glob("*.py")), *sorted(solve.glob("kernels/*.py")), solve / "status.py"
    return [path.read_bytes() for path in paths]


_IMPORTED = _sources()


def kernel(signature: str) -> Callable[[_Function], _Function]:
    """Compile a function that allocates nothing, or load it, when it is first called.

    The signature has numpy's code for each argument, and a colon for each axis of a C array.
    """
    found = re.findall(r"(\w\d)(\[.*?\])?", signature)
    arguments = [(np.dtype(code), axes.count(":")) for code, axes in found]
    return lambda function: _Kernel(function, arguments)


class _Kernel:
    def __init__(self, function: _Function, arguments: Sequence[tuple[np.dtype, int]]) -> None:
        self._function, self._arguments = function, arguments
        self._layout = "".join(
            "q" * (1 + axes) if axes else dtype.char for dtype, axes in arguments
        )
        self._entry: _Function | None = None

    def __call__(self, *values: Any) -> None:
        with _LOADING:
            entry = self._entry = self._entry or self._load()
        words = []
        for value, (dtype, axes) in zip(values, self._arguments, strict=True):
            if axes and not (value.dtype == dtype and value.ndim == axes and value.flags.carray):
                raise TypeError(f"a kernel needs a writable C array of {dtype} with {axes} axes")
            words += [address(value), *value.shape] if axes else [value]
        entry(struct.pack(self._layout, *words))

    def _load(self) -> _Function:
        code = cached("kernel", (self._function.__qualname__, _IMPORTED), self._build)
        self._engine, entry = loaded(code)
        return ctypes.CFUNCTYPE(None, ctypes.c_char_p)(entry)

    def _build(self) -> bytes:
        if _sources() != _IMPORTED:  # the new files would be mixed with the old constants
            raise HivflowError(
                "hivflow's files have changed since it was imported. Restart Python."
            )
        from hivflow._engine.compile.translator.build import object_code

        return object_code(self._function, self._arguments)
