"""Writes that leave either the whole new file or the old one."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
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
        raise _unwritable(path, error) from error


def _unwritable(path: Path, error: OSError) -> HivflowError:
    return HivflowError(
        f"{path}: cannot be written ({error.strerror or error}). "
        "Free some space or check the folder's permissions, then run the command again."
    )


def write_file(path: Path, content: str | bytes | memoryview) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def changing_together(changes: Mapping[Path, str | None]) -> Iterator[None]:
    """Write these files in order, or remove them for None. If that or the block fails, undo it."""
    with ExitStack() as cleanup, ExitStack() as undo:
        for path, text in changes.items():
            try:
                _change(path, None if text is None else text.encode(), undo, cleanup)
            except OSError as error:
                raise _unwritable(path, error) from error
        yield
        undo.pop_all()


def _change(path: Path, content: bytes | None, undo: ExitStack, cleanup: ExitStack) -> None:
    if (path.read_bytes() if path.exists() else None) == content:
        return
    for folder in reversed([each for each in path.parents if not each.exists()]):
        folder.mkdir()
        undo.callback(folder.rmdir)
    if path.exists():
        # Renaming a copy back needs no space, so it works on a full disk too.
        earlier = path.with_name(f".{path.name}.{secrets.token_hex(4)}.earlier")
        cleanup.callback(earlier.unlink, missing_ok=True)
        shutil.copy2(path, earlier)
        undo.callback(earlier.replace, path)
    else:
        undo.callback(path.unlink, missing_ok=True)
    if content is None:
        path.unlink()
    else:
        write_file(path, content)
