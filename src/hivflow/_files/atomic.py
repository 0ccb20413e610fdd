"""Writes that leave either the whole new file or the old one."""

import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hivflow._errors import HivflowError

_watchers: list[Callable[[Path, Path], None]] = []


@contextmanager
def before_replacing(watch: Callable[[Path, Path], None]) -> Iterator[None]:
    """In the block, `watch` gets each finished scratch file and its target, and may refuse it."""
    _watchers.append(watch)
    try:
        yield
    finally:
        _watchers.remove(watch)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path beside `path`, which takes its place once the block succeeds."""
    scratch = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            for watch in _watchers:
                watch(scratch, path)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from error


def unwritable(path: Path, error: OSError) -> HivflowError:
    return HivflowError(
        f"{path}: cannot be written ({error.strerror or error}). "
        "Free some space or check the folder's permissions, then run the command again."
    )


def write_file(path: Path, content: str | bytes | memoryview) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
