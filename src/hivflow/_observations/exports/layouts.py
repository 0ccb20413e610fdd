"""Tables with years across or years down, as one entry for each number."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hivflow import _limits
from hivflow._errors import Place, Problems
from hivflow._observations.body import check_width, data_rows
from hivflow._observations.cells import CellError, Row, Table, listing, quoted
from hivflow._observations.columns import Columns, column_named, match_columns
from hivflow._observations.drafts import NUMERIC, Record
from hivflow._observations.numbers import is_numeric
from hivflow._observations.tables import read_tables

_YEAR_COLUMN = re.compile(
    r"(?:x|yr?)?((?:18|19|20)\d\d(?: ?[-–/] ?\d{4}|[-–/]\d\d)?)(?:jj00| ?\*+| \[yr\d+\])?"
    r"(?:[ _.]+\(?([a-z][a-z _]*)\)?)?",
    re.IGNORECASE,
)
_COUNTRY = re.compile(
    r"country( name| code| or area)?|entity|code|iso ?3?|location|land|spatialdimvaluecode",
    re.IGNORECASE,
)
_BREAKDOWN = re.compile(r"sex|gender|geslacht|age( group)?|leeftijd|dim\d", re.IGNORECASE)
_NO_LABEL = re.compile(r"(indicator|series) ?code|notes?|comments?|footnotes?", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Entry:
    record: Record  # without an observable
    country: tuple[str, ...]  # its name and codes
    labels: tuple[tuple[str, str], ...]  # what else sets it apart: pairs of heading and text

    @property
    def series(self) -> str:
        return ", ".join(text for _, text in self.labels if text)


@dataclass(frozen=True)
class Export:
    path: Path
    digest: str
    entries: list[Entry]
    delimiter: str
    headings: str  # the header and all that stands around the data, by which agencies are known


def read_export(path: Path, problems: Problems) -> Export:
    tables, digest = read_tables(path)
    entries: list[Entry] = []
    headings = []
    skipped = Problems()
    for table in tables:
        problems.warnings.extend(table.notes)
        if not table.rows:
            continue
        with skipped.collecting():
            header = _find_header(table)
            reader = _years_across if _year_columns(header) else _years_down
            for entry in reader(table, header, problems):
                entries.append(entry)
                if len(entries) > _limits.EXPORT_VALUES:
                    raise table.place().error(
                        f"more than {_limits.EXPORT_VALUES:,} values. Export fewer series."
                    )
            around = [*(row for row in table.top if row.line <= header.line), table.rows[-1]]
            headings += ["|".join(row.filled) for row in around]
    if not entries or len(entries) > _limits.EXPORT_VALUES:
        skipped.raise_errors()
        raise Place(str(path)).error("the table has no values. Export it again, with data.")
    problems.warnings.extend(f"{error} This sheet is left out." for error in skipped.errors)
    problems.raise_errors()
    return Export(path, digest, entries, tables[0].delimiter, "\n".join(headings))


def _find_header(table: Table) -> Row:
    """The first row that names a time column, or else the widest row of years."""
    for row in table.top:
        names_time = any(column_named(cell) == "time" for cell in row.filled)
        if names_time and len(set(row.filled)) > 1 and not any(map(_is_data, row.filled)):
            return row
    if with_years := [row for row in table.top if _year_columns(row)]:
        return max(with_years, key=lambda row: max(_year_columns(row)))
    raise table.place().error(
        "found neither a header with years nor a column called year, date or time. Add one."
    )


def _is_data(cell: str) -> bool:
    return is_numeric(cell) or bool(re.match(r"\d+[-/.]\d|\d{4}\b", cell))


def _year_columns(row: Row) -> dict[int, tuple[str, str]]:
    """By index, the year and the word after it; empty if the row also has other numbers."""
    matches = {index: _YEAR_COLUMN.fullmatch(cell[:60]) for index, cell in enumerate(row.cells)}
    if any(is_numeric(row.cells[index]) for index, match in matches.items() if not match):
        return {}
    return {index: (match[1], match[2] or "") for index, match in matches.items() if match}


def _years_across(table: Table, header: Row, problems: Problems) -> Iterator[Entry]:
    groups = _group_years(table, header)
    years = _year_columns(header)
    others = [index for index in range(len(header.cells)) if index not in years]
    named = {index: column_named(header.cell(index)) or "" for index in others}
    shared = {column: index for index, column in named.items() if column in {"unit", "source"}}
    labels = [index for index in others if index < min(years) and index not in shared.values()]
    if unread := listing(
        quoted(header.cells[index])
        for index in others
        if header.cells[index] and index not in {*labels, *shared.values()}
    ):
        problems.warn(table.place(header.line), f"these columns are ignored: {unread}.")
    for row in table.below(header):
        if not any(row.cell(index) for index in years) and len(row.filled) == 1:
            continue  # a heading, a legend or a footer
        try:
            if table.delimiter:
                check_width(row, header)
                _check_not_short(row, max(years))
        except CellError as error:
            problems.error(table.place(row.line), str(error))
            continue
        country, own = _identify(header, row, labels)
        for (title, year), indices in groups.items():
            cells = {column: row.cell(index) for column, index in (shared | indices).items()}
            record = Record(table.place(row.line, year), cells | {"time": year}, {})
            yield Entry(record, country, (*own, ("", title)) if title else own)


def _check_not_short(row: Row, last_year: int) -> None:
    if len(row.cells) <= last_year and any(map(is_numeric, row.cells[1:])):
        raise CellError(
            "the row ends before the last year, so its values may be under the wrong years. "
            "Give it one cell for each column."
        )


def _group_years(table: Table, header: Row) -> dict[tuple[str, str], dict[str, int]]:
    """The columns of each series and year: 1990, 1990_lower and 1990_upper belong together."""
    years = _year_columns(header)
    above = [row for row in table.top if row.line == header.line - 1]
    # WHO puts the indicator above the years; a title would start in the first column.
    titles = above[0] if above and not above[0].cell(0) else Row(0, [])
    groups: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    title = ""
    for index, (year, word) in years.items():
        if _NO_LABEL.fullmatch(word):
            continue
        title = "" if column_named(titles.cell(index)) == "time" else titles.cell(index) or title
        column = column_named(word) if word else "value"
        if column not in NUMERIC or column in groups[title, year] or column == "time":
            raise table.place(header.line).error(
                f"the column {quoted(header.cells[index])} is repeated or not understood. "
                f"Name the columns of a year as {year}, {year}_lower, {year}_upper and {year}_n."
            )
        groups[title, year][column] = index
    return groups


def _years_down(table: Table, header: Row, problems: Problems) -> Iterator[Entry]:
    own = Problems()
    columns = match_columns(_without_display_value(header), table.place(header.line), own)
    own.raise_errors()
    rows = data_rows(table, columns, problems)
    series, labels = _roles(header, columns, rows)
    for row in rows:
        country, own_labels = _identify(header, row, labels)
        place, cells = table.place(row.line), columns.cells(row)
        if not series:
            name = "" if "observable" in cells else columns.implied_observable
            yield Entry(Record(place, cells, columns.units), country, (*own_labels, ("", name)))
        for index in series:
            record = Record(place, cells | {"value": row.cell(index)}, {})
            yield Entry(record, country, (*own_labels, ("", header.cells[index])))


def _without_display_value(header: Row) -> Row:
    """WHO gives the number with its ends, and again as text in a column called Value."""
    if "FactValueNumeric" not in header.cells:
        return header
    wanted = re.compile(r"Indicator|Period|FactValueNumeric(Low|High)?")
    return Row(header.line, [cell if wanted.fullmatch(cell) else "#" for cell in header.cells])


def _roles(header: Row, columns: Columns, rows: list[Row]) -> tuple[list[int], list[int]]:
    """The columns that each hold a series, unless one is the value, and those that label rows."""
    indices = columns.indices
    labels = [
        index
        for index, heading in enumerate(header.cells)
        if index == indices.get("observable")
        or _COUNTRY.fullmatch(heading)
        or _BREAKDOWN.fullmatch(heading)
    ]
    others = [
        index
        for index in columns.ignored
        if index not in labels and columns.header.cells[index][:1] not in {"", "#"}
    ]
    numeric = [
        index
        for index in others
        if index > indices["time"] and any(is_numeric(row.cell(index)) for row in rows)
    ]
    if numeric and indices.keys() - {"source"} == {"time", "value"}:  # as in: date, cases, deaths
        return sorted([indices["value"], *numeric]), labels
    if indices.keys() & {"value", "positives"}:
        return [], labels
    return numeric, sorted(labels + [index for index in others if index < indices["time"]])


def _identify(
    header: Row, row: Row, indices: list[int]
) -> tuple[tuple[str, ...], tuple[tuple[str, str], ...]]:
    pairs = [(header.cell(index), row.cell(index)) for index in indices]
    country = tuple(text for heading, text in pairs if text and _COUNTRY.fullmatch(heading))
    labels = tuple(
        (heading, text)
        for heading, text in pairs
        if not (_COUNTRY.fullmatch(heading) or _NO_LABEL.fullmatch(heading))
    )
    return country, labels
