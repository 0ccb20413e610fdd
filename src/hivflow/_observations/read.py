"""A data file as observations."""

import csv
import io
from pathlib import Path

from hivflow import _limits
from hivflow._errors import Place, Problems
from hivflow._files.text import decode, read_bytes, sha256
from hivflow._observations.rows import Observation, ObservationFile


def read_observations(path: Path) -> ObservationFile:
    content = read_bytes(path, _limits.DATA_BYTES)
    reader = csv.DictReader(io.StringIO(decode(content, Place(str(path)))[0]), restval="")
    problems, rows = Problems(), []
    for cells in reader:
        place = Place(str(path), reader.line_num)
        try:
            rows.append(_observation(place, cells))
        except (KeyError, ValueError) as error:
            problems.error(place, f"cannot read {error}. Give a time, an observable and a value.")
    problems.raise_errors()
    return ObservationFile(path, sha256(content), tuple(rows), ())


def _observation(place: Place, cells: dict[str, str]) -> Observation:
    def optional(column: str) -> float | None:
        return _number(cells[column]) if cells.get(column) else None

    value = cells["value"]
    return Observation(
        place,
        None if cells["time"] == "endemic" else float(cells["time"]),
        cells["observable"],
        _number(value.lstrip("<>")),
        *(optional(column) for column in ("n", "sd", "lower", "upper")),
        censored="<" if "<" in value else ">" if ">" in value else "",
        design_effect=optional("design_effect") or 1.0,
        assumed=cells.get("assumed", "").lower() in {"yes", "true", "1"},
        percent="%" in value,
        source=cells.get("source", ""),
    )


def _number(text: str) -> float:
    return float(text.replace("%", "e-2"))
