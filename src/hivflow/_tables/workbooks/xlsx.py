"""Office Open XML workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

import openpyxl

from hivflow import _limits
from hivflow._tables.cells import Row
from hivflow._tables.workbooks.values import Sheet, cell_text, with_merges

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_STRICT = b"http://purl.oclc.org/ooxml/"
_MERGE = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NEVER_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def sheets(content: bytes, archive: zipfile.ZipFile) -> Iterator[Sheet]:
    if _STRICT in archive.read("xl/workbook.xml"):
        archive = zipfile.ZipFile(io.BytesIO(content := _transitional(archive)))
    parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
    has_formulas = any(_FORMULA.search(archive.read(name)) for name in parts)
    calculated = not _NEVER_CALCULATED.search(archive.read("xl/workbook.xml"))
    formulas = _load(content, data_only=False) if has_formulas else None
    for sheet in _load(content, data_only=True).worksheets:
        rows = _rows(sheet, formulas and formulas[sheet.title], calculated)
        # openpyxl's streaming reader leaves merged cells out.
        found = _MERGE.findall(archive.read(sheet._worksheet_path))
        ranges = (openpyxl.utils.range_boundaries(each.decode()) for each in found)
        merges = {(top, left - 1): bottom for left, top, _, bottom in ranges}
        yield Sheet(sheet.title, sheet.sheet_state == "visible", with_merges(rows, merges))


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """A Strict Open XML workbook with the usual namespaces, as openpyxl knows no others."""
    usual = rb"http://schemas.openxmlformats.org/\1/2006/"
    with zipfile.ZipFile(content := io.BytesIO(), "w") as target:
        for name in archive.namelist():
            target.writestr(
                name, re.sub(re.escape(_STRICT) + rb"(\w+)/", usual, archive.read(name))
            )
    return content.getvalue()


def _load(content: bytes, data_only: bool) -> Any:
    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False
    )
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare a size that leaves rows out
    return book


def _rows(sheet: Any, formulas: Any, calculated: bool) -> Iterator[Row]:
    formula_rows = formulas.iter_rows() if formulas else None
    for line, cells in enumerate(sheet.iter_rows(), start=1):
        texts = [cell_text(cell.value, cell.number_format or "") for cell in cells]
        for index, written in enumerate(next(formula_rows) if formula_rows else ()):
            cell = cells[index]
            # Libraries that write formulas leave no result, or a zero in its place.
            lacking = cell.value is None or (cell.value == 0 and not calculated)
            if written.data_type == "f" and lacking and cell.data_type == "n":
                texts[index] = written.value if isinstance(written.value, str) else "="
        while texts and not texts[-1] and len(texts) > _limits.DATA_COLUMNS:
            texts.pop()  # formatted to the sheet's edge, but empty
        yield Row(line, texts)
