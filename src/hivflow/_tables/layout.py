"""The one way from a table's cells to its records, for data, parameters and imports alike.

The header is found, each column gets its role, and the rows of data are told from titles and
footers. A strict reading and an import differ only in how columns get their roles, and in whether
an empty label may be read as the one above it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from hivflow._errors import Place, Problems
from hivflow._tables.agencies import Agency, recognise
from hivflow._tables.body import Body, begins_remark
from hivflow._tables.captions import Caption
from hivflow._tables.cells import Row, Table, quoted
from hivflow._tables.columns import Column, columns_of, names_of
from hivflow._tables.dating import find_time
from hivflow._tables.drafts import Record
from hivflow._tables.header import Header, find_header
from hivflow._tables.lines import Line, completed_lines, written_lines
from hivflow._tables.measures import Measure
from hivflow._tables.moments import within
from hivflow._tables.named import named_roles
from hivflow._tables.options import Options
from hivflow._tables.periods import is_fiscal, on_calendar
from hivflow._tables.recoding import recode, replace_cells, spell_out, with_added
from hivflow._tables.roles import Roles, guess_roles


@dataclass(eq=False)
class Layout:
    table: Table
    header: Header
    options: Options
    columns: list[Column]
    agency: Agency
    roles: Roles = field(default_factory=Roles)
    problems: Problems = field(default_factory=Problems)  # of the table as a whole
    recoded: set[str] = field(default_factory=set)  # which of the options' recodes were found

    @property
    def place(self) -> Place:
        return self.table.place(self.header.rows[-1].line)

    @cached_property
    def body(self) -> Body:
        return Body(self.table, self.header, self.roles)

    @cached_property
    def lines(self) -> list[Line]:
        start, body = self.header.rows[0].line, self.body
        for row, message in body.strays():
            self.problems.error(self.table.place(row.line), message)
        for row in body.skipped if self.roles.time or self.options.is_strict else ():
            message = f"skipped, because it is no observation: {quoted(' '.join(row.filled))}."
            self.problems.warn(self.table.place(row.line), message)
        if self.options.is_strict:
            return written_lines(body.rows, self.roles)
        headings = [*(row for row in self.table.top if row.line == start - 1), *body.skipped]
        return completed_lines(body.rows, headings, self.roles, self.place, self.problems)

    @cached_property
    def titles(self) -> list[Caption]:
        return self._captions(row for row in self.table.top if row.line < self.header.rows[0].line)

    @cached_property
    def footers(self) -> list[Caption]:
        last = next((row.line for row in self.body.rows[::-1] if self.body.has_number(row)), 0)
        below = self.table.below(self.header.rows[-1])
        return self._captions(r for r in below if r.line > last and len(r.filled) < 3)

    @cached_property
    def remarks(self) -> list[Caption]:
        """The footers, and the sources and notes among the titles."""
        return [*(pair for pair in self.titles if begins_remark(pair[1])), *self.footers]

    @property
    def tab(self) -> list[Caption]:
        """The sheet's name as a caption, if the table is in a workbook."""
        sheet = self.table.sheet
        return [(self.table.place(), sheet)] if sheet and not sheet.startswith("#") else []

    def _captions(self, rows: Iterable[Row]) -> list[Caption]:
        texts = ((self.table.place(row.line), " ".join(row.filled)) for row in rows)
        return [(place, text) for place, text in texts if not text.startswith("#")]

    def unread(self, used: Iterable[Column] = ()) -> list[Column]:
        """The columns that hold anything, other than `used` or else those with a role."""
        used = set(used) or self.roles.used
        return [column for column in self.columns if column not in used and column.sample]

    def note_unread(self, problems: Problems, used: Iterable[Column] = ()) -> None:
        unread = [c for c in self.unread(used) if "footnote" not in c.heading.lower()]
        if unread := [column for column in unread if column.role != "repeat"]:
            problems.warn(self.place, f"these columns are ignored: {names_of(unread)}.")

    def sound(self, lines: Iterable[Line], problems: Problems) -> Iterator[Line]:
        """Those of the lines whose cells stand in the right columns. The others are errors."""
        for line in lines:
            message, is_sure = self.body.fault(line.row)
            report = problems.error if is_sure else problems.warn
            if message:
                report(self.table.place(line.row.line), message)
            if not is_sure:
                yield line

    def time(self, line: Line, column: Column) -> str:
        """The time of one value, as the calendar has it."""
        time = self.written_time(line, column)
        return on_calendar(time, month) if (month := self.fiscal_start(time)) else time

    def written_time(self, line: Line, column: Column) -> str:
        """The time of one value, from its row and its heading."""
        time, part = (line.time, "") if self.roles.time else (column.time, line.time)
        if not (time and (part := column.part or part)):
            return time
        is_unmarked = (self.options.fiscal_start or 1) > 1 and time[0].isdigit()
        return within(f"FY{time}" if is_unmarked else time, part)

    def fiscal_start(self, time: str) -> int | None:
        """The user's holds for all years, and the agency's for those that are marked as fiscal."""
        month = self.agency.fiscal_start
        return self.options.fiscal_start or (month if month and is_fiscal(time) else None)

    def record(self, line: Line, measure: Measure) -> Record:
        row, main = line.row, measure.main
        columns = (*self.roles.shared.items(), *measure.columns.items())
        cells = {role: row.cell(column.position) for role, column in columns}
        if unit := self.agency.units.get(cells.get("unit", "").lower()):
            cells["unit"] = unit
        if main.time or self.roles.time:
            cells["time"] = self.time(line, main)
        return Record(self.table.place(row.line, main.part or main.time), cells, measure.units)

    def numbers(self) -> Iterator[str]:
        """The cells of all columns of numbers, which show the table's decimal mark."""
        columns = [*self.roles.numbers, *(self.roles.time.columns if self.roles.time else ())]
        return (column.cell(line.row) for column in columns for line in self.lines)


def strict_layouts(tables: Iterable[Table], options: Options) -> list[Layout]:
    """Of the tables that have a header. One that cannot be read matters only if none can."""
    found, problems = list[Layout](), Problems()
    for table in tables:
        with problems.collecting():
            found += filter(None, [find_layout(table, options)])
    if not any(layout.roles.measures for layout in found):
        problems.raise_errors()
    return found


def find_layout(table: Table, options: Options) -> Layout | None:
    """None if the table has no header."""
    return (layout := find_columns(table, options)) and with_roles(layout)


def with_roles(layout: Layout) -> Layout:
    options = layout.options
    free = [column for column in layout.columns if not column.is_ignored]
    time = find_time(free, options.is_strict, layout.place, options.is_data)
    if time and time.part and not time.day and (options.fiscal_start or 1) > 1:
        time = replace(time, has_fiscal_years=True)
    if options.is_strict:
        layout.roles = named_roles(free, time, options, layout.place, layout.problems)
    else:
        layout.roles = guess_roles(free, time, layout.place)
    dashes = {dash: layout.agency.dash for dash in "-–" if layout.agency.dash != "-"}
    if dashed := [c for c in layout.roles.numbers if dashes and dashes.keys() & {*c.cells}]:
        layout.problems.warn(layout.place, '"-" is read as 0, as it is meant in Brazil\'s tables.')
        for column in dashed:
            replace_cells(column, layout.body.rows, dashes)
        del layout.body
    return layout


def find_columns(table: Table, options: Options) -> Layout | None:
    """The layout with its columns as they are meant, before they have their roles."""
    if not (header := find_header(table, options)):
        return None
    last = header.rows[-1]
    rows = [row for row in table.below(last) if row.cells != last.cells]
    rows = [row for row in rows if len(row.filled) > 1] or rows
    width = max((len(row.cells) for row in rows if not table.delimiter), default=0)
    columns = columns_of([*header.texts, *[()] * (width - len(header.texts))], rows)
    signs = [*(row for row in table.top if row.line <= last.line), *table.rows[-5:]]
    cells = (c for row in signs if row.line <= last.line or len(row.filled) < 2 for c in row.filled)
    agency = Agency() if options.is_strict else recognise(cells, table.file)
    headings = {column.heading for column in columns}
    for column in columns:
        stated = (r for h, r in options.roles.items() if h not in headings and column.is_called(h))
        column.role = options.roles.get(column.heading) or next(stated, "")
        column.is_stated = bool(column.role)
        column.role = column.role or agency.role_of(column.heading) or ""
    layout = Layout(table, header, options, columns, agency)
    layout.recoded = recode(columns, rows, options.recodes)
    layout.columns = with_added(columns, rows, options.added, layout.place)
    meant = (
        c for c in layout.columns if not (c.is_stated and c.is_ignored) and c.heading[:1] != "#"
    )
    spell_out(list(meant), rows, options)
    return layout
