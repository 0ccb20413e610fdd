"""OpenDocument spreadsheets, read row by row so that the limits stop a large one early."""

import re
import zipfile
from collections.abc import Iterator
from datetime import datetime
from xml.etree.ElementTree import Element, iterparse

from hivflow import _limits
from hivflow._tables.cells import Row
from hivflow._tables.workbooks.values import Sheet, cell_text, with_merges

_TABLE, _OFFICE, _TEXT, _STYLE, _NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "text", "style", "datastyle")
)
_Events = Iterator[tuple[str, Element]]
_Merges = dict[tuple[int, int], int]


class _Styles:
    """The hidden sheets, and the number formats that divide what they show."""

    def __init__(self) -> None:
        self.hidden: set[str | None] = set()
        self.columns: list[str | None] = []  # the style of the cells that name none
        self._commas: dict[str | None, int] = {}
        self._formats: dict[str | None, str | None] = {}

    def add(self, element: Element) -> None:
        name = element.get(f"{_STYLE}name")
        if element.tag == f"{_STYLE}style":
            self._formats[name] = element.get(f"{_STYLE}data-style-name")
            if any(part.get(f"{_TABLE}display") == "false" for part in element):
                self.hidden.add(name)
        elif element.tag == f"{_NUMBER}number-style":
            factors = (part.get(f"{_NUMBER}display-factor", "") for part in element)
            self._commas[name] = "".join(factors).count("000")
        elif element.tag == f"{_TABLE}table-column":
            repeats = min(
                int(element.get(f"{_TABLE}number-columns-repeated", 1)), _limits.DATA_COLUMNS
            )
            self.columns += [element.get(f"{_TABLE}default-cell-style-name")] * repeats
            del self.columns[_limits.DATA_COLUMNS :]

    def commas(self, cell: Element, column: int) -> str:
        """As Excel's formats write such a division."""
        name = cell.get(f"{_TABLE}style-name") or next(
            iter(self.columns[column : column + 1]), None
        )
        return "," * self._commas.get(self._formats.get(name), 0)


def sheets(archive: zipfile.ZipFile) -> Iterator[Sheet]:
    styles = _Styles()
    for _, element in (
        iterparse(archive.open("styles.xml")) if "styles.xml" in archive.namelist() else ()
    ):
        styles.add(element)
    events: _Events = iterparse(archive.open("content.xml"), ("start", "end"))
    for event, element in events:
        if event == "end":
            styles.add(element)
        elif element.tag == f"{_TABLE}table":
            is_visible = element.get(f"{_TABLE}style-name") not in styles.hidden
            styles.columns = []
            merges: _Merges = {}  # filled as the rows are read
            rows = with_merges(_rows(events, merges, styles), merges)
            yield Sheet(element.get(f"{_TABLE}name", ""), is_visible, rows)


def _rows(events: _Events, merges: _Merges, styles: _Styles) -> Iterator[Row]:
    line = 1
    for event, element in events:
        if (event, element.tag) == ("end", f"{_TABLE}table"):
            return
        if (event, element.tag) == ("end", f"{_TABLE}table-column"):
            styles.add(element)
        if (event, element.tag) == ("end", f"{_TABLE}table-row"):
            cells = _cells(element, line, merges, styles)
            repeats = int(element.get(f"{_TABLE}number-rows-repeated", 1))
            yield from (Row(line + offset, [*cells]) for offset in range(repeats if cells else 0))
            line += repeats
            element.clear()


def _cells(row: Element, line: int, merges: _Merges, styles: _Styles) -> list[str]:
    texts: list[str] = []
    width = 0
    for cell in row:
        repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        start, width = width, min(width + repeats, _limits.DATA_COLUMNS + 1)
        if (height := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
            merges[line, start] = line + height - 1
        if text := _text(cell, styles.commas(cell, start)):
            texts += [""] * (start - len(texts)) + [text] * (width - start)
    return texts


def _text(cell: Element, commas: str) -> str:
    for space in (part for part in cell.iter() if part.tag in {f"{_TEXT}s", f"{_TEXT}line-break"}):
        space.text = " "
    shown = " ".join("".join(paragraph.itertext()) for paragraph in cell.findall(f"{_TEXT}p"))
    kind = cell.get(f"{_OFFICE}value-type")
    if kind in {"float", "currency", "percentage"} and not shown.startswith(("#", "Err:")):
        label = re.sub(r"^\W*\d[\d\s.,']*(?:E[-+]?\d+)?|\"", "", shown)
        layout = "%" if kind == "percentage" else f'0{commas}"{label}"'
        return cell_text(float(cell.attrib[f"{_OFFICE}value"]), layout)
    if kind == "date":
        return cell_text(datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"]))
    if kind is None and not shown and f"{_TABLE}formula" in cell.attrib:
        return "="
    return cell_text(shown)
