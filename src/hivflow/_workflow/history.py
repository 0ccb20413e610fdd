"""Earlier posteriors, kept so that the report can say what has changed."""

from pathlib import Path

from hivflow._files.atomic import write_file


def latest_other(folder: Path, fit_key: str) -> Path | None:
    """The most recent posterior that was made from other inputs."""
    others = [path for path in _entries(folder) if not path.stem.endswith(fit_key[:12])]
    return others[-1] if others else None


def keep(posterior: Path, folder: Path, fit_key: str) -> None:
    entries = _entries(folder)
    if not (entries and entries[-1].stem.endswith(fit_key[:12])):
        number = int(entries[-1].name[:4]) + 1 if entries else 1
        write_file(folder / f"{number:04}-{fit_key[:12]}.nc", posterior.read_bytes())


def _entries(folder: Path) -> list[Path]:
    return sorted(folder.glob("[0-9][0-9][0-9][0-9]-*.nc"))
