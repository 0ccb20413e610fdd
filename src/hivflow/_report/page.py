"""The report as one web page that needs no network."""

import base64
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from hivflow._report.document import KEY, SPAN, Band, Chapter, Picture


def render_page(config: Mapping[str, Any], chapters: Sequence[Chapter], results: Path) -> str:
    def image(chapter: Chapter, picture: Picture) -> str:
        content = (results / chapter.file_of(picture)).read_bytes()
        return f"data:image/png;base64,{base64.b64encode(content).decode()}"

    environment = Environment(
        loader=PackageLoader("hivflow._report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return (
        environment.get_template("report.html")
        .render(
            title=config["title"],
            key=KEY,
            span=SPAN,
            paths=_paths,
            chapters=chapters,
            studies=[chapter for chapter in chapters if chapter.summary],
            config=json.dumps(config, indent=1, ensure_ascii=False),
            image=image,
            split_interval=_split_interval,
            file_of=Chapter.file_of,
        )
        .lstrip()
    )


def _paths(band: Band) -> list[str]:
    """The SVG paths of its interval and of its median."""

    def points(values: Sequence[int]) -> list[str]:
        return [f"{x},{y}" for x, y in zip(band.x, values, strict=True)]

    outline = [*points(band.upper), *points(band.lower)[::-1]]
    return [f"M{' '.join(each)}" if each else "" for each in (outline, points(band.median))]


def _split_interval(cell: str) -> tuple[str, str]:
    """An estimate's interval goes on a line of its own."""
    found = re.fullmatch(
        r"([^()]{1,44}) (\((?:at best |from |but it |[−>\d])[^()]*\)(?: †)?)", cell
    )
    return (found[1], found[2]) if found else (cell, "")
