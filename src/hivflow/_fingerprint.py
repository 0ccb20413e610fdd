"""Hashes of settings and of code, which decide whether a result is still current."""

import json
from functools import cache
from importlib.metadata import version
from pathlib import Path

from hivflow._files.text import sha256

_PACKAGE = Path(__file__).parent
# The code behind every number.
ENGINE = ("_study", "_distributions", "_files", "_model", "_engine", "_observations", "_seeds.py")
_LIBRARIES = ("numpy", "scipy", "numba", "emcee", "SALib", "arviz-stats", "xarray", "matplotlib")


def fingerprint(value: object) -> str:
    return sha256(json.dumps(value, sort_keys=True))


@cache
def package_versions() -> dict[str, str]:
    return {name: version(name) for name in (*_LIBRARIES, "snakemake")}


@cache
def code_fingerprint(*parts: str) -> str:
    """Of the named files and folders of this package, and of the libraries' versions."""
    files = (path for part in parts for path in [_PACKAGE / part, *(_PACKAGE / part).rglob("*")])
    digests = {
        path.relative_to(_PACKAGE).as_posix(): sha256(path.read_bytes())
        for path in files
        if path.is_file() and "__pycache__" not in path.parts
    }
    return fingerprint([digests, package_versions()])
