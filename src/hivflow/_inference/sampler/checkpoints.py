"""Saving and restoring the sampler's state, which is a tree of dataclasses, lists and arrays."""

import logging
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from hivflow._files.atomic import replacing

_log = logging.getLogger(__name__)
_State = TypeVar("_State")
SECONDS_BETWEEN_SAVES = 3.0


def checkpoint_path(checkpoints: Path, index: int | None) -> Path:
    return checkpoints / ("joint.npz" if index is None else f"ensemble-{index}.npz")


@dataclass
class Checkpoint:
    """A file that holds a state for the inputs that `key` stands for. No path, no file."""

    path: Path | None
    key: str
    _last_save: float = field(default_factory=time.monotonic)

    def load(self, kind: type[_State]) -> _State | None:
        if self.path is None or not self.path.exists():
            return None
        try:
            with self.path.open("rb") as file, np.load(file) as saved:
                if saved["key"].item() == self.key:
                    state: _State = _rebuild(kind, "state", saved)
                    return state
            _log.info("%s was made from other inputs, and is not used", self.path)
        except Exception as error:  # a damaged archive fails in a dozen ways, all with one remedy
            _log.warning("%s is damaged (%s), so its work is done again", self.path, error)
        return None

    def save(self, state: object) -> None:
        if self.path is not None:
            with replacing(self.path) as scratch, scratch.open("wb") as file:
                np.savez(file, key=self.key, **dict(_flatten(state, "state")))
        self._last_save = time.monotonic()

    @property
    def is_due(self) -> bool:
        return time.monotonic() - self._last_save >= SECONDS_BETWEEN_SAVES


def _flatten(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    if is_dataclass(value):
        yield name, type(value).__name__
        for part in fields(value):
            yield from _flatten(getattr(value, part.name), f"{name}.{part.name}")
    elif isinstance(value, list):
        yield name, len(value)
        for index, item in enumerate(value):
            yield from _flatten(item, f"{name}.{index}")
    else:
        yield name, value


def _rebuild(kind: Any, name: str, saved: Mapping[str, Any]) -> Any:
    value, base = saved[name], get_origin(kind) or kind
    if isinstance(base, type) and is_dataclass(base):
        [found] = [each for each in (base, *base.__subclasses__()) if each.__name__ == value.item()]
        parts = get_type_hints(found).items()
        return found(**{key: _rebuild(hint, f"{name}.{key}", saved) for key, hint in parts})
    if base is list:
        return [_rebuild(get_args(kind)[0], f"{name}.{index}", saved) for index in range(value)]
    return value if value.ndim else value.item()
