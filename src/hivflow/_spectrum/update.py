"""Changes several files of a folder all together or not at all, even if the process is killed.

Before any change, a journal gets a copy of each file as it was and as it will be. The journal
appears and disappears by one renaming. While it is there, no other process reads the folder, and
the next update first undoes the changes. Undoing needs no space, so it works on a full disk too.
"""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from hivflow._errors import Place
from hivflow._files.atomic import unwritable, write_file
from hivflow._files.unfinished import JOURNAL, OWN_UPDATES

_DRAFT, _LOCK = ".update-draft", ".update-lock"  # a journal that is not in force is a draft
_EARLIER, _LATER = "earlier", "later"


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other updates out of the folder, and undo one that was killed."""
    try:
        with ExitStack() as leaving:
            for new in reversed([each for each in (folder, *folder.parents) if not each.exists()]):
                new.mkdir()
                leaving.callback(_remove_if_empty, new)
            try:
                leaving.enter_context(
                    FileLock(folder / _LOCK, blocking=False, fallback_to_soft=False)
                )
            except Timeout:
                raise Place(str(folder)).error("another update is at work. Wait for it.") from None
            except (OSError, NotImplementedError):
                pass  # some file systems have no locks
            leaving.callback((folder / _LOCK).unlink, missing_ok=True)
            OWN_UPDATES.add(folder.resolve())
            leaving.callback(OWN_UPDATES.discard, folder.resolve())
            _undo(folder)
            yield
    except OSError as error:
        raise unwritable(folder, error) from error


@contextmanager
def changing_together(folder: Path, changes: Mapping[Path, str | None]) -> Iterator[None]:
    """Write these files of a `claimed` folder, or remove them for None. A failure undoes it all."""
    contents = {path: None if text is None else text.encode() for path, text in changes.items()}
    contents = {path: content for path, content in contents.items() if content != _content(path)}
    try:
        (draft := folder / _DRAFT).mkdir()
        for path, content in contents.items():
            if path.exists():
                write_file(copy := draft / _EARLIER / path.relative_to(folder), path.read_bytes())
                shutil.copystat(path, copy)
            if content is not None:
                write_file(draft / _LATER / path.relative_to(folder), content)
        draft.rename(folder / JOURNAL)
        for path, content in contents.items():
            path.unlink() if content is None else write_file(path, content)
        yield
        (folder / JOURNAL).rename(draft)
    finally:
        _undo(folder)


def _undo(folder: Path) -> None:
    """Put back what the folder's journal has, if it has one. This too may be killed midway."""
    earlier, later = (folder / JOURNAL / side for side in (_EARLIER, _LATER))
    copies = ((side, path) for side in (earlier, later) for path in side.rglob("*"))
    names = sorted({path.relative_to(side) for side, path in copies if path.is_file()})
    for name in names:
        if _content(folder / name) not in (None, _content(earlier / name), _content(later / name)):
            raise Place(str(folder / name)).error(
                "you have edited this since an update was stopped midway. Move it elsewhere, run "
                "this again, and then repeat your edits."
            )
    for name in names:
        path = folder / name
        for file in (*path.parent.glob(f".{path.name}.*.partial"), path, later / name):
            file.unlink(missing_ok=True)
        if (earlier / name).exists():
            path.parent.mkdir(exist_ok=True)
            shutil.move(earlier / name, path)
    for inner in {name.parent for name in names} - {Path()}:
        _remove_if_empty(folder / inner)
    if (folder / JOURNAL).exists():
        (folder / JOURNAL).rename(folder / _DRAFT)
    shutil.rmtree(folder / _DRAFT, ignore_errors=True)


def _content(path: Path) -> bytes | None:
    return path.read_bytes() if path.exists() else None


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
