"""Excel 97-2003 workbooks."""

import io
from collections.abc import Iterator
from typing import Any

import xlrd

from hivflow._tables.cells import Row
from hivflow._tables.workbooks.values import Sheet, cell_text, with_merges


def sheets(content: bytes) -> Iterator[Sheet]:
    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        logfile=io.StringIO(),  # or else its remarks land among the imported rows
    )
    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)
        rows = enumerate(sheet.get_rows(), start=1)
        texts = (Row(line, [_text(cell, book) for cell in cells]) for line, cells in rows)
        merges = {(top + 1, left): bottom for top, bottom, left, _ in sheet.merged_cells}
        yield Sheet(sheet.name, not sheet.visibility, with_merges(texts, merges))
        book.unload_sheet(index)


def _text(cell: Any, book: Any) -> str:
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        layout = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return cell_text(cell.value, layout.format_str if layout else "")
    if cell.ctype == xlrd.XL_CELL_DATE:
        return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
    # Libraries sign no name, and leave an empty text in place of a formula's result.
    if (cell.ctype, cell.value) == (xlrd.XL_CELL_TEXT, "") and book.user_name in {"", "None"}:
        return "="
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code[cell.value])
    return cell_text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)
