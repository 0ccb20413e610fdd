"""The attributes by which a result says what made it, and whether to trust it."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from hivflow._fingerprint import package_versions
from hivflow._study.study import Study
from hivflow._version import __version__

# An unconverged fit marks everything that is made from it.
_VERDICT = ("converged", "convergence")


def provenance(
    result: xr.Dataset | xr.DataTree,
    study: Study | None,
    seed: int,
    posterior: xr.DataTree | None,
) -> dict[str, Any]:
    attributes: Mapping[Any, Any] = {**(posterior.attrs if posterior else {}), **result.attrs}
    return {
        "hivflow_version": __version__,
        "seed": seed,
        "study": study.name if study else "",
        "config": json.dumps(study.settings.stated() if study else {}),
        "input_hashes": json.dumps(study.file_hashes if study else {}),
        "package_versions": json.dumps(package_versions()),
        **{key: attributes[key] for key in _VERDICT if key in attributes},
    }
