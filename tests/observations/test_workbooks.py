import io
import zipfile
from datetime import date

import openpyxl
import pytest
import xlwt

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


def old_workbook():
    book = xlwt.Workbook()
    book.add_sheet("Hidden").visibility = 1
    sheet = book.add_sheet("Data")
    for column, heading in enumerate(["time", "observable", "value (%)"]):
        sheet.write(1, column, heading)
    sheet.write(2, 0, date(2004, 7, 2), xlwt.easyxf(num_format_str="yyyy-mm-dd"))
    sheet.write(2, 2, 0.133, xlwt.easyxf(num_format_str="0%"))
    for row, column, value in ((2, 1, "p"), (3, 0, 2005), (3, 1, "p"), (3, 2, 1.234)):
        sheet.write(row, column, value)
    book.save(content := io.BytesIO())
    return content.getvalue()


def open_document():
    def cell(shown, kind="string", value=""):
        text = f"<text:p>{shown}</text:p>"
        return f'<table:table-cell office:value-type="{kind}" {value}>{text}</table:table-cell>'

    def number(shown, kind, value):
        return cell(shown, kind, f'office:value="{value}"')

    day = cell("2/7/04", "date", 'office:date-value="2004-07-02"')
    rows = [
        cell("time") + cell("observable") + cell("value<text:s/>(%)"),
        day + cell("p") + number("13%", "percentage", 0.133),
        number("2005", "float", 2005) + cell("p") + number("1,23", "float", 1.234),
    ]
    edge = '<table:table-cell table:number-columns-repeated="16000"/>'
    empty = '<table:table-row table:number-rows-repeated="{}">' + edge + "</table:table-row>"
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    body = "".join(f"<table:table-row>{row}{edge}</table:table-row>" for row in rows)
    text = (
        f'<office:document-content {spaces}><style:style style:name="h">'
        '<style:table-properties table:display="false"/></style:style>'
        f'<table:table table:name="Hidden" table:style-name="h">{body}</table:table>'
        f'<table:table table:name="Data">{empty.format(1)}{body}{empty.format(10**6)}'
        "</table:table></office:document-content>"
    )
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", text)
    return content.getvalue()


@pytest.mark.parametrize("content", [old_workbook, open_document])
def test_xls_and_ods_keep_their_percent_formats_dates_and_hidden_sheets(read, content):
    found = read(content())
    assert [(row.place.line, row.time, row.value) for row in found.rows] == [
        (3, 2004.5, 0.133),
        (4, 2005, 0.01234),
    ]
    assert "the sheet is hidden" in found.notes[0]


def test_sheets_are_one_series_only_where_one_continues_another(cli, tmp_path):
    def imported(second_year, *flags):
        sheets = {"A": [["year", "cases"], [2010, 5]], "B": [["year", "cases"], [second_year, 6]]}
        (path := tmp_path / "book.xlsx").write_bytes(workbook(**sheets))
        return cli("import", path, "--observable", "x", *flags)

    assert "Choose one with --sheet" in imported(2010).stderr
    assert imported(2010, "--sheet", "b").stdout.splitlines()[1].startswith("2010,x,6,")
    assert [line[-2:] for line in imported(2011).stdout.splitlines()[1:]] == [",A", ",B"]


def test_a_label_that_is_merged_down_holds_for_each_of_its_rows(cli, tmp_path):
    book = openpyxl.Workbook()
    for row in [["sex", *HEADER], ["men", 1, "c", 5], [None, 2, "c", 6], [None, 3, "c", 7]]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(path := tmp_path / "book.xlsx")
    printed = cli("data", path, "--by", "sex").stdout.splitlines()
    assert [line.rpartition(",")[2] for line in printed] == ["sex", "men", "men", ""]


@pytest.mark.parametrize(
    ("heading", "stored", "layout", "expected"),
    [
        ("value (%)", 0.4, "0.0_%", 0.004),
        ("value", 0.4, "0.0_);[Red]0.0%", 0.4),
        ("value (thousands)", 14_000, "#,##0,", 14_000),
        ("value", 14_000, "#,##0,", 14_000),
        ("value (thousands)", 14_000, "#,##0", 14_000_000),
        ("value", 1.3, '0.0" million"', 1_300_000),
        ("value (millions)", 1_300_000, '0.0,,"M"', 1_300_000),
        ("value", 4, "0.0‰", 0.004),
        ("value", 4, '0" per 100,000"', 4e-5),
        ("value", 4, '0" people"', 4),
    ],
)
def test_a_unit_in_a_number_format_counts_once(read, heading, stored, layout, expected):
    rows = [["time", "observable", heading], [2010, "c", stored]]
    assert read(workbook({"C2": layout}, Sheet=rows)).rows[0].value == expected


def test_a_format_and_a_heading_with_different_units_are_refused(refusal):
    rows = [["time", "observable", "value (millions)"], [2010, "c", 14_000]]
    assert "another unit" in refusal(workbook({"C2": "#,##0,"}, Sheet=rows))


def test_an_open_document_format_that_divides_is_seen(read):
    style = (
        '<n:number-style xmlns:n="urn:oasis:names:tc:opendocument:xmlns:datastyle:1.0" '
        'style:name="N1"><n:number n:display-factor="1000"/></n:number-style>'
        '<style:style style:name="k" style:data-style-name="N1"/><style:style style:name="h">'
    )
    content = edited(open_document(), b'<style:style style:name="h">', style.encode())
    content = edited(content, b"(%)", b"(thousands)")
    content = edited(
        content,
        b'"percentage" office:value="0.133"><text:p>13%',
        b'"float" office:value="14000" table:style-name="k"><text:p>14',
    )
    assert [row.value for row in read(content).rows] == [14_000, 1234]


def test_a_strict_open_xml_workbook_is_read(read):
    content = workbook(Sheet=[HEADER, [2010, "c", 5]])
    for part in (b"spreadsheetml", b"officeDocument"):
        usual = b"http://schemas.openxmlformats.org/%s/2006/" % part
        content = edited(content, usual, b"http://purl.oclc.org/ooxml/%s/" % part)
    assert read(content).rows[0].value == 5


def test_a_formula_that_was_never_calculated_is_no_missing_value_in_xls(refusal):
    sheet = (book := xlwt.Workbook()).add_sheet("Data")
    for row, cells in enumerate([HEADER, [2010, "c", 5], [2011, "c", xlwt.Formula("1/4")]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(content := io.BytesIO())
    assert "line 3 (sheet Data): in value" in refusal(content.getvalue())
