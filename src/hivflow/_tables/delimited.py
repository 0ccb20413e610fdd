"""Text with commas, semicolons, tabs or bars between its cells."""

import csv
import io
import re
from collections.abc import Iterator

from hivflow._files.tables import unescape
from hivflow._files.text import CODE_PAGES, decode
from hivflow._tables.cells import Budget, Row, Table, tidy
from hivflow._tables.headings import column_named
from hivflow._tables.numbers import is_numeric

_DELIMITERS = ",;\t|"
_SAMPLE = 20_000  # characters that decide the delimiter
_DECLARED = re.compile(r'"?sep=([^\n"])"?[,;\t]*(?=\n)', re.IGNORECASE)
_UNTIDY = re.compile(r"[^\0 !-%(-<>-~]|\0 | [ \0]")  # all that `_cell` may change
_TEXT_FORMULA = re.compile(r'="([^"]*)"')


def read_delimited(content: bytes, file: str) -> Table:
    table = Table(file)
    text, encoding = decode(content, table.place())
    if encoding in CODE_PAGES:
        table.notes.append(
            f"{file}: not UTF-8, so it is read as {CODE_PAGES[encoding]}. "
            "If accented letters look wrong, save it as CSV UTF-8."
        )
    if declared := _DECLARED.match(text):
        table.delimiter, text = declared[1], text[declared.end() :]
    else:
        table.delimiter = max(_DELIMITERS, key=lambda mark: _sense(text[:_SAMPLE], mark))
    # A quote in a comment must not open a cell.
    text = re.sub(r"(?m)^#[ #].*", lambda comment: comment[0].replace('"', "'"), text)
    try:
        Budget().keep(table, _rows(text, table, strict=True))
    except csv.Error:
        table.rows.clear()
        Budget().keep(table, _rows(text, table, strict=False))
    return table


def _sense(sample: str, delimiter: str) -> int:
    """How many cells are a column's name or a number, if this is the delimiter."""
    rows = (line.split(delimiter) for line in sample.split("\n")[:200])
    cells = (tidy(cell).strip('"') for row in rows if len(row) > 1 for cell in row)
    others = _DELIMITERS.replace(delimiter, "")
    return sum(
        is_numeric(cell) or (not any(mark in cell for mark in others) and bool(column_named(cell)))
        for cell in cells
    )


def _rows(text: str, table: Table, strict: bool) -> Iterator[Row]:
    """Read leniently, a stray quote is harmless unless it swallows the lines after it."""
    reader = csv.reader(
        io.StringIO(text), delimiter=table.delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    unclosed = "a quote opens here and is not closed, or a cell is far too long. Mend the cell."
    try:
        for cells in reader:
            if not strict and any("\n" in cell for cell in cells):
                raise table.place(line).error(unclosed)
            if _UNTIDY.search("\0".join(["", *cells, ""])):
                cells = [
                    cell if cell.isalnum() and cell.isascii() else _cell(cell) for cell in cells
                ]
            yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise
        raise table.place(line).error(unclosed) from None


def _cell(text: str) -> str:
    text = unescape(tidy(text))
    return match[1] if (match := _TEXT_FORMULA.fullmatch(text)) else text
