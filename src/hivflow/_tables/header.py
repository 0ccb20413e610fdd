"""The header of a table, which may take several rows, and the time that a heading may name."""

import re
from dataclasses import dataclass

from hivflow._tables.cells import Row, Table, is_missing
from hivflow._tables.columns import first_given
from hivflow._tables.headings import column_named, is_headed, label_key
from hivflow._tables.moments import grain_of
from hivflow._tables.numbers import is_amount, is_numeric
from hivflow._tables.options import Options
from hivflow._tables.people import kind_of
from hivflow._tables.periods import is_fiscal
from hivflow._tables.times import looks_like_time, time_inside
from hivflow._tables.units import split_unit

_YEAR_FIRST = re.compile(
    r"(?:x|yr?)?((?:18|19|20)\d\d(?: ?[-–/] ?\d{4}|[-–/]\d\d)?)(?:jj00| ?\*+| \[yr\d+\])?"
    r"(?:[ _.]+\(?([a-z][a-z _]*|q[1-4])\)?)?",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d")
_MOST_ROWS = 4


@dataclass(frozen=True)
class Header:
    rows: tuple[Row, ...]
    texts: tuple[tuple[str, ...], ...]  # of each column, from the top down

    @property
    def row(self) -> Row:
        """As one row, in the place of the last."""
        return Row(self.rows[-1].line, [" ".join(texts) for texts in self.texts])


def find_header(table: Table, options: Options) -> Header | None:
    top = [row for row in table.top if not _is_comment(row)]
    if not (anchor := _naming_row(top, options) or _row_over_numbers(top)):
        return None
    first = last = top.index(anchor)
    body = table.below(anchor)[:200]
    for row in top[first + 1 : first + _MOST_ROWS]:
        is_units = all(split_unit(cell)[1] and not is_numeric(cell) for cell in row.filled)
        if (options.is_strict and not is_units) or not _subdivides(row, anchor, body):
            break
        last += 1
    while not options.is_strict and first and last - first < _MOST_ROWS:
        if not _spans(top[first - 1], top[first], body):
            break
        first -= 1
    return _joined(top[first : last + 1])


def split_time(text: str, anywhere: bool = True) -> tuple[str, str]:
    """The time in such as `2010_lower` or `Prevalence 2010`, if it has one, and the rest."""
    if is_fiscal(text[:100]):
        return text, ""
    if not re.search(r"(?:18|19|20)\d\d", text[:100]):
        return "", text
    if looks_like_time(text) and not is_numeric(text) and not text.endswith("*"):
        return text, ""
    if match := _YEAR_FIRST.fullmatch(text[:60]):
        return match[1], match[2] or ""
    if anywhere and (time := time_inside(text)) and (at := text.lower().find(time)) >= 0:
        return time, f"{text[:at].rstrip(' _(')} {text[at + len(time) :].lstrip(' _)')}".strip()
    return "", text


def _naming_row(top: list[Row], options: Options) -> Row | None:
    """The first of the rows that name most columns. An import's must name a time."""
    labels = {label_key(name) for name in options.labels}

    def score(row: Row) -> tuple[bool, int]:
        if options.value and any(is_headed(cell, options.value) for cell in row.filled):
            return True, 0
        cells = [cell for cell in set(row.filled) if not cell[0].isdigit()]
        names = {column_named(cell) for cell in cells} - {None} | labels & {*map(label_key, cells)}
        names |= {"time" for cell in cells if grain_of(cell) == "year"}
        if options.is_strict:
            return False, len(names) if len(names) > 1 or (labels & names and row.cells[1:]) else 0
        if "time" not in names or len(set(row.filled)) < 2 or any(map(_is_data, row.filled)):
            return False, 0
        return False, len(names | {kind_of(cell) for cell in cells})

    best = max(top, key=score, default=None)
    return best if best and any(score(best)) else None


def _row_over_numbers(top: list[Row]) -> Row | None:
    """The widest row of years, or else the last row of words above the first numbers."""
    above: list[Row] = []
    for row in top:
        if _has_values(row) or (above and _fills(row, above[-1])):
            worded = [each for each in above if any(each.cells[1:])]
            break
        above.append(row)
    else:
        worded = []
    with_years = [row for row in above if _last_year(row) > 0]
    return max(with_years, key=_last_year) if with_years else worded[-1] if worded else None


def _fills(row: Row, header: Row) -> bool:
    """Whether counts that look like years stand each under a heading of its own."""
    over = [header.cell(index) for index, cell in enumerate(row.cells) if cell]
    is_under = all(over) and len(set(over)) == len(over) and not any(map(_is_data, over))
    is_other = row.cell(0) not in {"", header.cell(0)} and not _is_name(row.cell(0))
    is_data = _is_data if len(over) > 2 else is_amount  # but not "Last updated, 2017-02-01"
    return is_under and is_other and any(map(is_data, row.cells[1:]))


def _is_name(cell: str) -> bool:
    return bool(column_named(cell)) or kind_of(cell) != "other"


def _last_year(row: Row) -> int:
    """The position of the last heading that is a time; -1 if the row has other numbers."""
    times = {index for index, cell in enumerate(row.cells) if split_time(cell, anywhere=False)[0]}
    if any(is_numeric(cell) for index, cell in enumerate(row.cells) if index not in times):
        return -1
    return max(times, default=-1)


def _has_values(row: Row) -> bool:
    return len(row.filled) > 1 and _last_year(row) < 0 and any(map(is_amount, row.cells[1:]))


def _is_data(cell: str) -> bool:
    return is_amount(cell) or bool(re.match(r"\d{4}\b", cell) or _DATE.match(cell))


def _is_comment(row: Row) -> bool:
    return row.filled[0].startswith("# ") and len(row.filled) == 1


def _subdivides(row: Row, anchor: Row, body: list[Row]) -> bool:
    """As Estimate, Low and High do under an indicator: words that stand over numbers."""
    if any(map(_is_data, row.filled)):
        is_years = _last_year(row) > 0 and len(row.filled) > 1
        is_spanned = not anchor.cell(len(row.cells) - 1) or not anchor.cells[-1]
        is_below = row.cell(0) in {"", anchor.cell(0)} and _last_year(anchor) < 0
        return is_years and is_spanned and is_below
    below = [other for other in body if other.line > row.line]
    worded = [i for i, cell in enumerate(row.cells) if i and not is_missing(cell)]
    is_timed = any(time_inside(cell) for cell in row.filled)
    if row.filled[0].startswith("#") or is_timed:
        return False
    return any(_holds_numbers(below, index) for index in worded)


def _spans(row: Row, under: Row, body: list[Row]) -> bool:
    """As an indicator does over its years. A title stands alone in the first column."""
    is_repeated = len(set(under.filled)) < len(under.filled)
    if row.line < under.line - 1 - is_repeated or _has_values(row) or row.filled[0].endswith(":"):
        return False
    later = [index for index, cell in enumerate(row.cells) if index and cell]
    if row.cell(0) and under.cell(0) and not (is_repeated or len(later) > 1):
        return False
    timed = {index for index in later if column_named(under.cell(index)) == "time"}
    return any(_holds_numbers(body, index) for index in later if index not in timed)


def _holds_numbers(rows: list[Row], index: int) -> bool:
    cells = first_given(row.cell(index) for row in rows)
    return bool(cells) and 2 * sum(map(is_numeric, cells)) >= len(cells)


def _joined(rows: list[Row]) -> Header:
    """A merged cell is saved in its first column alone, and holds up to the next that is filled."""
    columns: list[tuple[str, ...]] = []
    held = [""] * len(rows)
    for index in range(max(len(row.cells) for row in rows)):
        cells = [row.cell(index) for row in rows]
        start = next((level for level, cell in enumerate(cells) if cell), 0)
        held[start:] = cells[start:]
        is_own = column_named(held[-1]) in {"time", "source", "observable"}
        columns.append(tuple(dict.fromkeys(filter(None, held[-1:] if is_own else held))))
        # What stands over the first column, or names the row of years, spans nothing.
        held = ["" if not index or column_named(text) == "time" else text for text in held]
    return Header(tuple(rows), tuple(columns))
