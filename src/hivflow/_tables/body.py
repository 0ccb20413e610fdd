"""Which rows below a header are data, and whether their cells stand in the right columns."""

import re
from collections.abc import Iterator

from hivflow._tables.cells import Row, Table, is_error, is_missing, quoted
from hivflow._tables.header import Header, split_time
from hivflow._tables.numbers import is_numeric
from hivflow._tables.roles import Roles
from hivflow._tables.times import looks_like_time, time_inside
from hivflow._tables.vocabulary import finder, phrase, terms

_WHOLE = re.compile(r"[<>-]?\d+")
_AFTER_COMMA = re.compile(r"\d+ ?%?|\d{3}\.\d+")
_PADDED = re.compile(r",0\d")


def begins_remark(text: str) -> bool:
    """Whether its first word is such as Source or Notes."""
    return bool(finder("notes.remark").match(phrase(text)))


def _is_total(text: str) -> bool:
    return phrase(text) in terms("notes.total")


class Body:
    """Sorts the rows of a table into `rows` of data and `skipped` headings, totals and footers."""

    def __init__(self, table: Table, header: Header, roles: Roles) -> None:
        self._table, self._header, self._roles, self._names = table, header, roles, header.row
        main = [each for each in roles.measures if not each.is_spare] or roles.measures
        self._numbers = sorted(c.position for each in main for c in each.columns.values())
        is_in_rows = roles.time and not roles.time.main.reader
        self._time = roles.time.main.position if roles.time and is_in_rows else None
        self._is_across = not roles.time and any(column.time for column in roles.numbers)
        below = table.below(self._names)
        self._sure = {row.line for row in below if self.is_data(row)}
        self._last = max(self._sure, default=0)
        naming = roles.shared.get("observable")
        self._naming = naming.position if naming else self._time
        self._known = {self._name(row) for row in below if row.line in self._sure} - {""}
        self.rows: list[Row] = []
        self.skipped: list[Row] = []
        for row in below:
            (self.skipped if self._is_text(row) else self.rows).append(row)
        # Some programs end every row but the header with a delimiter.
        self._width = max(len(self._names.cells), min((len(r.cells) for r in self.rows), default=0))
        self._split = dict.fromkeys(i for i in (*self._numbers, self._time) if i is not None)
        self._spilling = [
            i for i in self._split if not (n := self._names.cell(i + 1)) or begins_remark(n)
        ]

    def is_data(self, row: Row) -> bool:
        """Whether it has a time, or a number in a table without a column of times."""
        if self._time is None:
            return self.has_number(row) and not (
                ":" in row.filled[0] and begins_remark(row.filled[0])
            )
        cell = row.cell(self._time)
        if (
            cell.isdecimal()
            and int(cell[:9]) > 2200
            and not re.match("19|20", cell)
            and _is_total(row.filled[0])
        ):
            return False  # the years have been added up too
        return looks_like_time(cell) or (bool(time_inside(cell)) and self.has_number(row))

    def has_number(self, row: Row) -> bool:
        return any(is_numeric(cell) for index in self._numbers if (cell := row.cell(index)))

    def strays(self) -> Iterator[tuple[Row, str]]:
        """Rows which show that the header does not hold for the whole table."""
        for row in () if self._time is None else self._table.top:
            if row.line < self._header.rows[0].line and self.is_data(row) and self.has_number(row):
                yield row, "this row is above the header. Move it down."
        for row in filter(self._is_other_header, self.rows):
            message = "this looks like the header of another table, with other years."
            yield row, f"{message} Save each table in a file of its own."

    def fault(self, row: Row) -> tuple[str, bool]:
        """Why a row's cells may be in the wrong columns, and whether that is sure."""
        if not self._table.delimiter:
            return "", False
        count, expected = len(row.cells), len(self._names.cells)
        widths = f"the row has {count} cells and the header has {expected}"
        doubt, is_sure = self._split_number(row) if self._table.delimiter == "," else ("", False)
        if is_sure and not (self._is_across and count != expected):
            return (f"{widths}, and {doubt}" if count != expected else doubt), True
        if any(row.cells[expected:]):
            return (
                f"{widths}. Put quotes around a cell that contains the delimiter, "
                "or give each column a name."
            ), True
        is_even = not self._is_across or self._numbers[-1] < count <= self._width
        if not is_even and any(map(is_numeric, row.cells[1:])):
            return (
                f"the row has {count} cells instead of {self._width}, so its values "
                "may be under the wrong years. Give it one cell for each column."
            ), True
        return "" if is_sure else doubt, False

    def _name(self, row: Row) -> str:
        return "" if self._naming is None else row.cell(self._naming)

    def _is_text(self, row: Row) -> bool:
        filled, is_sure = row.filled, row.line in self._sure
        first, at = filled[0], row.cells.index(filled[0])
        if first.startswith("#") and not (is_missing(first) or is_error(first)):
            # Under a heading such as `id`, #12 is a cell like any other.
            is_read = at == self._time or any(c.position == at for c in self._roles.traits)
            if not is_sure or (is_read and not re.fullmatch(r"#\d{1,3}", first)):
                return True
        if self._is_across:
            years = slice(self._numbers[0], self._numbers[-1] + 1)
            is_repeat = any(row.cells[years] == each.cells[years] for each in self._header.rows)
            return (len(filled) == 1 and not at) or (is_repeat and any(row.cells[years]))
        if is_sure or self._name(row) in self._known:
            return not is_sure and _is_total(first)
        if filled == self._names.filled or _is_total(first):
            return True
        has_number = self.has_number(row)
        is_footer = 0 < self._last < row.line and (not has_number or begins_remark(first))
        return is_footer or (len(filled) == 1 and not has_number)

    def _is_other_header(self, row: Row) -> bool:
        first = self._numbers[0]
        if not self._is_across or row.cells[:first] != self._header.rows[-1].cells[:first]:
            return False
        years = [cell for cell in row.cells[first:] if is_numeric(cell)]
        return len(set(years)) == len(years) > 1 and all(split_time(cell)[0] for cell in years)

    def _split_number(self, row: Row) -> tuple[str, bool]:
        """A number that an unquoted comma may have split, and whether that is likely."""
        doubt, is_uneven = "", len(row.cells) != len(self._names.cells)
        is_suspect = is_uneven or _PADDED.search(",".join(row.cells))
        for index in self._split if is_suspect else self._spilling:
            whole, rest, heading = row.cell(index), row.cell(index + 1), self._names.cell(index + 1)
            if not (_WHOLE.fullmatch(whole) and _AFTER_COMMA.fullmatch(rest)):
                continue
            is_likely = whole == "0" or rest.endswith("%") or (len(rest) == 3 and len(whole) < 3)
            is_padded = index + 1 in self._split and re.match(r"0\d", rest)
            is_odd = (is_uneven and not self._is_across) or begins_remark(heading)
            if not heading or is_padded or len(row.cells) > self._width or (is_likely and is_odd):
                return (
                    f"{quoted(f'{whole},{rest}')} may be one number that its comma has split. "
                    f"Write it without the comma, or write {whole}.0 if these are two numbers."
                ), True
            if is_odd:
                doubt = (
                    f'"{whole},{rest}" is read as two cells. If it is one number, drop the comma.'
                )
        return doubt, False
