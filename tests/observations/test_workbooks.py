import io
import zipfile
from datetime import date

import openpyxl
import pytest

from hivflow import _limits

HEADER = ["time", "observable", "value"]


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for address, layout in dict(formats).items():
            sheet[address].number_format = layout
    book.save(content := io.BytesIO())
    return content.getvalue()


def edited(content, old, new):
    """The workbook with a piece of its XML replaced, as another program would have written it."""
    with zipfile.ZipFile(io.BytesIO(content)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(result := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as target:
        for name, part in parts.items():
            target.writestr(name, part.replace(old, new))
    return result.getvalue()


def test_cells_are_read_as_the_spreadsheet_shows_them(read):
    rows = [
        ["A title"],
        HEADER,
        [date(2004, 7, 2), "p", 0.007],
        [2005, "p", 0.7],
        [2006, "c", 1.234],
        ["2006-2007", "c", "14761,20 (14567,70 - 15097,55)"],
    ]
    found = read(workbook({"C3": "0.0%", "C4": '0.0"%"'}, Sheet=rows)).rows
    assert [(row.place.line, row.time, row.value, row.percent) for row in found] == [
        (3, 2004.5, 0.007, True),
        (4, 2005, 0.007, True),
        (5, 2006, 1.234, False),
        (6, 2006.5, 14761.2, False),
    ]


@pytest.mark.parametrize(
    ("row", "formats", "message"),
    [
        ([2004, "p", 56], {"C2": "0%"}, "5600%"),
        ([2004, "p", date(2024, 5, 6)], {}, "is a date"),
        ([2004, "p", 0.5], {"A2": "yyyy-mm-dd"}, "a number formatted as a date"),
        ([2004, "p", "=1/4"], {}, "formula with no saved result"),
        ([2004, "p", True], {}, "not a number"),
        ([2004, "c", "1,900"], {}, "can be 1900 or 1.9"),
    ],
)
def test_a_cell_that_the_spreadsheet_has_changed_is_refused(refusal, row, formats, message):
    found = refusal(workbook(formats, Sheet=[HEADER, row]))
    assert "line 2 (sheet Sheet)" in found
    assert message in found


def test_a_formula_gives_its_saved_result_but_not_a_placeholder(read, refusal):
    content = workbook(Sheet=[HEADER, [2004, "p", "=1/4"]])
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        empty = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else b"<v></v>"
    assert read(edited(content, empty, b"<v>0.25</v>")).rows[0].value == 0.25
    assert "no saved result" in refusal(edited(content, empty, b"<v>0</v>"))


def test_a_column_without_a_name_is_reported(read):
    assert "number 4 (no name)" in read(workbook(Sheet=[HEADER, [1, "c", 5, 2]])).notes[0]


def test_rows_beyond_a_wrongly_declared_size_are_read(read):
    content = workbook(Sheet=[HEADER, [1, "c", 5], [2, "c", 6]])
    assert len(read(edited(content, b'ref="A1:C3"', b'ref="A1:C2"')).rows) == 2


def test_the_sheet_with_observations_is_found_and_two_are_asked_about(read, refusal):
    first, second = [HEADER, [1, "c", 5]], [HEADER, [1, "c", 6]]
    found = read(workbook(Notes=[["Made up"]], Data=first))
    assert found.rows[0].value == 5
    assert 'not "Notes"' in found.notes[0]
    assert '"Old", "New" all hold observations' in refusal(workbook(Old=first, New=second))
    assert read(workbook(Old=first, Observations=second)).rows[0].value == 6


def test_a_workbook_that_unpacks_past_the_limit_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(_limits, "WORKBOOK_BYTES", 1_000_000)
    content = edited(workbook(Sheet=[HEADER]), b"<sheetData>", b" " * 2_000_000 + b"<sheetData>")
    assert len(content) < 20_000
    assert "unpacks to" in refusal(content)
