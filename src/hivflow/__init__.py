"""From HIV prevalence data to a policy report, with the uncertainty carried through.

The names in `__all__` are the whole Python interface.
"""

from typing import TYPE_CHECKING, Any

from hivflow._errors import ComputationError, HivflowWarning, InputError
from hivflow._version import __version__

__all__ = [
    "ComputationError",
    "HivflowWarning",
    "InputError",
    "Model",
    "Study",
    "__version__",
    "load_model",
    "load_study",
]

if TYPE_CHECKING:
    from hivflow._api import Model, Study, load_model, load_study


def __getattr__(name: str) -> Any:
    # The engine is imported on first use, so that the command line starts quickly.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from hivflow import _api

    return getattr(_api, name)


def __dir__() -> list[str]:
    return __all__
