"""A figure as a file that somebody named."""

import io
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from hivflow._errors import Place
from hivflow._files.atomic import write_file
from hivflow._report.style import house_style

# Without a date, the same figure is the same file.
_METADATA = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


def save_figure(draw: Callable[[], Figure], path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in _METADATA:
        raise Place(str(path)).error(f"unknown format. End the name in {', '.join(_METADATA)}.")
    content = io.BytesIO()
    with house_style():
        draw().savefig(content, format=suffix[1:], dpi=150, metadata=_METADATA[suffix])
    write_file(path, content.getvalue())
