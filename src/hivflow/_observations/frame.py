"""A pandas DataFrame as observations, read as the same table in a file would be."""

from collections.abc import Iterator
from datetime import datetime, time
from numbers import Real
from pathlib import Path
from typing import Any

from hivflow._files.tables import number_text
from hivflow._files.text import sha256
from hivflow._observations.cells import Budget, Row, Stored, Table, tidy
from hivflow._observations.read import observations_in
from hivflow._observations.rows import ObservationFile


def read_frame(frame: Any, name: str) -> ObservationFile:
    """Messages count the header as line 1. An index that has a name is a column."""
    table = Table(name)
    Budget().keep(table, _rows(frame.reset_index(drop=not any(frame.index.names))))
    return observations_in([table], sha256(repr(table.rows)), Path(name))


def _rows(frame: Any) -> Iterator[Row]:
    yield Row(1, [tidy(str(title)) for title in frame.columns])
    # Column by column, since a row of mixed types would be cast to one.
    columns = (zip(column.array, column.isna(), strict=True) for _, column in frame.items())
    for line, cells in enumerate(zip(*columns, strict=True), start=2):
        yield Row(line, ["" if is_missing else _text(value) for value, is_missing in cells])


def _text(value: object) -> str:
    if isinstance(value, Real) and not isinstance(value, bool):
        return Stored(number_text(float(str(value))))  # by its text, so that float32 0.1 stays 0.1
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return tidy(str(value))
