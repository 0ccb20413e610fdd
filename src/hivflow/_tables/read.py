"""A file as tables, going by what it contains and not by its name."""

from pathlib import Path

from hivflow import _limits
from hivflow._errors import Place, unknown
from hivflow._files.text import read_bytes, sha256
from hivflow._tables.cells import Table
from hivflow._tables.delimited import read_delimited
from hivflow._tables.vocabulary import words
from hivflow._tables.workbooks.read import COMPOUND, ZIP, read_workbook

_OTHER_FORMATS = {
    (b"%PDF",): "a PDF",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ"): "a compressed file",
    (b"<?xml", b"<!doctype", b"<!DOCTYPE", b"<html", b"<table"): "a web page or XML",
    (b"{", b"[{", b"[\n"): "JSON",
    (b"version https://git-lfs",): "a Git LFS pointer and not the data",
}


def read_tables(path: Path) -> tuple[list[Table], str]:
    """One table for a text file or for each sheet of a workbook, and the file's digest."""
    content = read_bytes(path, _limits.DATA_BYTES)
    for starts, kind in _OTHER_FORMATS.items():
        if content[:100].lstrip().startswith(starts):
            raise Place(str(path)).error(f"this is {kind}. Save the table as xlsx or CSV.")
    if content.startswith((ZIP, COMPOUND)):
        return read_workbook(content, str(path)), sha256(content)
    return [read_delimited(content, str(path))], sha256(content)


def sheet_called(tables: list[Table], sheet: str, place: Place) -> Table:
    """By its name, in any letter case, or by its number."""
    if not (names := [table.sheet for table in tables if table.sheet]):
        raise place.error("this is no workbook, so it has no sheets. Do not name one.")
    found = [table for table in tables if table.sheet == sheet]
    found = found or [table for table in tables if words(table.sheet) == words(sheet)]
    if not found and sheet.isdecimal() and 0 < int(sheet) <= len(tables):
        found = [tables[int(sheet) - 1]]
    if not found:
        raise place.error(unknown("sheet", sheet, names))
    if found[0].notes:
        raise found[0].place().error("the sheet is hidden. Unhide it in a spreadsheet.")
    return found[0]
