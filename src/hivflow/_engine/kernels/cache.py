"""numba's disk cache, made safe for parallel jobs, mixed CPUs and damaged files.

Each kernel has a folder that is named for all it was built from. The folder is filled elsewhere,
sealed with a checksum and moved into place, so a reader never sees half of one.
"""

import hashlib
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba

_Function = Callable[..., Any]
_SEAL = "checksum"
_LOADING = threading.Lock()


def kernel(signature: str) -> Callable[[_Function], _Function]:
    """Compile the function, or load it from the cache, when it is first called."""

    def decorate(function: _Function) -> _Function:
        load = cache(lambda: _load(function, signature))

        def call(*args: Any) -> Any:
            with _LOADING:
                dispatcher = load()
            return dispatcher(*args)

        return call

    return decorate


def _load(function: _Function, signature: str) -> _Function:
    for root in _roots():
        folder = root / f"{function.__name__}-{_build_key()}"
        # A place that is read-only or full costs only the time to compile.
        with suppress(OSError):
            if _is_intact(folder):
                return _compile(function, signature, folder)
            return _build(function, signature, folder)
    return _compile(function, signature, None)


def _roots() -> list[Path]:
    if chosen := os.environ.get("HIVFLOW_CACHE"):
        return [Path(chosen)]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return [Path(home, "hivflow"), Path(".hivflow", "kernels")]


@cache
def _build_key() -> str:
    cpu = [llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()]
    digest = hashlib.sha256(repr([sys.version, numba.__version__, cpu]).encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        # numba's own index goes by path and time, and would rewrite a sealed folder.
        digest.update(f"{source}{source.stat().st_mtime_ns}".encode() + source.read_bytes())
    return digest.hexdigest()[:20]


def _checksum(folder: Path) -> bytes:
    contents = (path.read_bytes() for path in sorted(folder.rglob("*.nb[ic]")))
    return hashlib.sha256(b"".join(contents)).hexdigest().encode()


def _is_intact(folder: Path) -> bool:
    return (folder / _SEAL).is_file() and (folder / _SEAL).read_bytes() == _checksum(folder)


def _build(function: _Function, signature: str, folder: Path) -> _Function:
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".building-") as scratch:
        staged = Path(scratch, "kernel")
        dispatcher = _compile(function, signature, staged)
        with suppress(OSError):  # another job may have got there first
            (staged / _SEAL).write_bytes(_checksum(staged))
            if folder.exists() and not _is_intact(folder):
                shutil.rmtree(folder)
            staged.rename(folder)
    return dispatcher


def _compile(function: _Function, signature: str, folder: Path | None) -> _Function:
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder.resolve()) if folder else usual
    try:
        jit = numba.njit(signature, cache=bool(folder), nogil=True, error_model="numpy")
        dispatcher: _Function = jit(function)
        return dispatcher
    finally:
        numba.config.CACHE_DIR = usual
