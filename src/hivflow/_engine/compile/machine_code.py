"""Machine code for this CPU: how it is made, kept on disk and loaded.

Each file is named for all that its code was made from, begins with a checksum and is moved into
place whole. So the cache is safe for parallel jobs, mixed CPUs and damaged files.
"""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from hivflow._engine.compile.assembly import ENTRY
from hivflow._errors import HivflowError
from hivflow._files.atomic import write_file

_MOST_FILES = 500  # of each kind


def host(optimisation: int) -> llvm.TargetMachine:
    """A generator of code for this CPU. An engine takes it over, so each needs a new one."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = _processor()
    return llvm.Target.from_default_triple().create_target_machine(
        cpu=name, features=features, opt=optimisation, jit=True
    )


def parsed(assembly: str, machine: llvm.TargetMachine) -> llvm.ModuleRef:
    module = llvm.parse_assembly(assembly)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    return module


def loaded(code: bytes) -> tuple[Any, int]:
    """An engine that has to stay alive, and the address in it of an object file's function."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), host(0))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine, engine.get_function_address(ENTRY)


def cached(kind: str, sources: object, build: Callable[[], bytes]) -> bytes:
    """The object file that `build` makes from `sources`."""
    maker = Path(__file__).read_bytes(), llvm.llvm_version_info, llvm.get_process_triple()
    key = repr([maker, _processor(), sources])
    name = f"{_checksum(key.encode())[:32].decode()}.{kind}"
    for root in _roots():
        with suppress(OSError):
            checksum, _, code = (root / name).read_bytes().partition(b"\n")
            if checksum == _checksum(code):
                return code
    code = build()
    for root in _roots():
        # A place that is read-only or full costs only the time to compile.
        with suppress(HivflowError):
            write_file(root / name, b"\n".join([_checksum(code), code]))
            _prune(root, kind)
            break
    return code


def _prune(root: Path, kind: str) -> None:
    with suppress(OSError):  # another job may be at it too
        if len(files := list(root.glob(f"{'[0-9a-f]' * 32}.{kind}"))) > _MOST_FILES:
            for old in sorted(files, key=lambda file: file.stat().st_mtime)[: _MOST_FILES // 2]:
                old.unlink()


def _roots() -> list[Path]:
    if chosen := os.environ.get("HIVFLOW_CACHE"):
        return [Path(chosen)]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return [Path(home, "hivflow"), Path(".hivflow", "kernels")]


@cache
def _processor() -> tuple[str, str]:
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
