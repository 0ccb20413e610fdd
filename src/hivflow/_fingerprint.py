"""Hashes of settings and of code, which decide whether a result is still current."""

import json
import sys
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from hivflow._files.text import sha256

if TYPE_CHECKING:
    import grimp

_PACKAGE = Path(__file__).parent
_DISTRIBUTIONS = {"PIL": "pillow", "ruamel": "ruamel.yaml", "arviz_stats": "arviz-stats"}
# They read settings and code, and no result depends on their version.
_CLERICAL = {"grimp", "pydantic", "pydantic_core", "yaml", *sys.stdlib_module_names}
_REPORTED = "numpy scipy llvmlite emcee SALib arviz-stats xarray matplotlib snakemake"


def fingerprint(value: object) -> str:
    return sha256(json.dumps(value, sort_keys=True))


@cache
def package_versions() -> dict[str, str]:
    return {name: version(name) for name in _REPORTED.split()}


@cache
def code_fingerprint(*modules: str) -> str:
    """Of the modules, all that they import, the data files beside those, and the libraries."""
    names = imported_by(modules)
    own = {name for name in names if name.startswith("hivflow.")}
    libraries = {_DISTRIBUTIONS.get(name, name) for name in names - own - _CLERICAL}
    return fingerprint([list(map(_digest, sorted(own))), {n: _version(n) for n in libraries}])


def imported_by(modules: Iterable[str]) -> set[str]:
    """The modules, with their packages, and the modules and libraries that these import in turn."""
    graph, found, pending = _import_graph(), {"hivflow", ""}, list(modules)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += [name.rpartition(".")[0], *graph.find_modules_directly_imported_by(name)]
    return found - {"hivflow", ""}


@cache
def _import_graph() -> "grimp.ImportGraph":
    import grimp

    return grimp.build_graph(
        "hivflow",
        include_external_packages=True,
        exclude_type_checking_imports=True,
        cache_dir=None,
    )


@cache
def _digest(module: str) -> list[str]:
    path = _PACKAGE.joinpath(*module.split(".")[1:])
    if not path.is_dir():
        return [sha256(path.with_suffix(".py").read_bytes())]
    data = (file for file in sorted(path.rglob("*.*")) if file.suffix not in {".py", ".pyc"})
    return [sha256(file.read_bytes()) for file in (path / "__init__.py", *data) if file.is_file()]


_version = cache(version)
