"""Kernels as cached machine code.

Each has a file that is named for all it was built from, begins with a checksum and is moved into
place whole. So the cache is safe for parallel jobs, mixed CPUs and damaged files.
"""

import ctypes
import hashlib
import os
import re
import struct
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from hivflow._engine.assembly import ENTRY
from hivflow._engine.native import address, host
from hivflow._errors import HivflowError
from hivflow._files.atomic import write_file

_Function = Callable[..., None]
_LOADING = threading.Lock()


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
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), host(0))
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(self._code()))
        self._engine.finalize_object()
        return ctypes.CFUNCTYPE(None, ctypes.c_char_p)(self._engine.get_function_address(ENTRY))

    def _code(self) -> bytes:
        name = f"{self._function.__name__}-{_build_key()}.kernel"
        for root in _roots():
            with suppress(OSError):
                checksum, _, code = (root / name).read_bytes().partition(b"\n")
                if checksum == _checksum(code):
                    return code
        from hivflow._engine.kernels.build import object_code

        code = object_code(self._function, self._arguments)
        for root in _roots():
            # A place that is read-only or full costs only the time to compile.
            with suppress(HivflowError):
                write_file(root / name, b"\n".join([_checksum(code), code]))
                break
        return code


def _roots() -> list[Path]:
    if chosen := os.environ.get("HIVFLOW_CACHE"):
        return [Path(chosen)]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return [Path(home, "hivflow"), Path(".hivflow", "kernels")]


def _build_key() -> str:
    cpu = [llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features()]
    folder = Path(__file__).parent
    sources = [
        *sorted(folder.glob("*.py")),
        folder.parent / "status.py",
        folder.parent / "native.py",
    ]
    parts = [llvm.llvm_version_info, cpu, [path.read_bytes() for path in sources]]
    return _checksum(repr(parts).encode())[:20].decode()


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
