"""What a strict reading has not used: columns, titles and subheadings that may matter.

Each is a warning in a data file, and an error in the table of a parameter.
"""

from collections import defaultdict
from collections.abc import Sequence

from hivflow._errors import Problems
from hivflow._tables.captions import CaptionError, caption_unit
from hivflow._tables.cells import quoted
from hivflow._tables.columns import Column, kind_in
from hivflow._tables.dating import may_be_finer
from hivflow._tables.drafts import Record
from hivflow._tables.headings import is_called
from hivflow._tables.layout import Layout
from hivflow._tables.lines import doubt_blanks
from hivflow._tables.mentions import whom_in
from hivflow._tables.numbers import NumberReader
from hivflow._tables.people import EVERYBODY, kind_of
from hivflow._tables.periods import part_of_year
from hivflow._tables.roles import Trait
from hivflow._tables.units import is_unit, split_unit
from hivflow._tables.vocabulary import says

_IGNORE = "or put # before its name to have it ignored."


def check_leftovers(layout: Layout, problems: Problems) -> None:
    report = problems.warn if layout.options.is_data else problems.error
    named = {trait.kind for trait in layout.roles.traits.values()}
    absent: dict[str, str] = {
        kind_of(name): name for name in layout.options.labels if kind_of(name) not in named
    }
    for column in layout.roles.traits:
        if column.doubt:
            problems.error(layout.place, column.doubt)
    for column in (each for each in layout.unread() if not each.is_ignored):
        if name := _meant_as(
            column, layout, {k: n for k, n in absent.items() if k in {"sex", "age"}}
        ):
            report(
                layout.place,
                f"{quoted(column.name)} has such as {quoted(column.sample[0])}, and is not read. "
                f'Call the column "{name}" if it is that, {_IGNORE}',
            )
        elif layout.options.is_data and may_be_finer(column, layout.roles.time):
            report(
                layout.place,
                f"{quoted(column.name)} is not read, so the times are whole years. If it says when "
                f"the values hold, write that in the column of times, {_IGNORE}",
            )
    time = layout.roles.time
    if layout.options.is_data and time and time.part and is_called(time.main.heading, "time"):
        problems.warn(
            layout.place,
            f"{quoted(time.part.name)} is read as a part of the year in {quoted(time.main.name)}. "
            "If it is none, put # before its name.",
        )
    last = layout.lines[-1].row.line if layout.lines else 0
    for row in (row for row in layout.body.skipped if row.line < last):
        text = " ".join(row.filled)
        if (
            not text.startswith("#")
            and len(row.filled) == 1
            and (_whom(text) or split_unit(text)[1])
        ):
            report(
                layout.table.place(row.line),
                f"{quoted(text)} may hold for the rows below it, and is not read. If they lack it, "
                "write it on each of them in a column of its own, or else put # before it.",
            )
    for place, text in layout.titles:
        for kind in _whom(text) & absent.keys():
            problems.warn(
                place,
                f"the rows are read as everybody, whatever {quoted(text)} says. "
                f"If they are not, add a column {absent[kind]}.",
            )


def doubt_empty_labels(layout: Layout, labelled: dict[str, Column], problems: Problems) -> None:
    for name, column in labelled.items():
        cells = [column.cell(line.row) for line in layout.lines]
        doubt_blanks(Trait(name, kind_of(name)), cells, layout.place, problems)


def with_caption_units(
    records: Sequence[Record],
    layout: Layout,
    is_alone: bool,
    numbers: NumberReader,
    problems: Problems,
) -> list[Record]:
    """The records with the unit of a title, a footer or the sheet's name, if they have none."""
    captions, cells, units = [*layout.titles, *layout.footers, *layout.tab], defaultdict(list), {}
    report = problems.warn if layout.options.is_data else problems.error
    for record in records if captions else ():
        name = record.cells["observable"]
        if not (record.units.get("value") or record.cells.get("unit") or split_unit(name)[1]):
            cells[name].append(record.cells.get("value", ""))
    for name, values in cells.items():
        try:
            legible = numbers.legible(values)
            if found := caption_unit(captions, layout.remarks, name, legible, is_alone):
                units[name] = {"value": found[0]}
                problems.warn(found[1], f"its unit, {found[0].words}, is applied to the values.")
        except CaptionError as error:
            # Values that are all below 1 have most likely been converted already.
            (problems.warn if error.may_be_fractions else report)(
                error.place,
                f"{error} It is not applied. Give their unit in a column called unit, or put # "
                "before these words.",
            )
    return [
        record._replace(units={**record.units, **unit})
        if (unit := units.get(record.cells["observable"])) and not record.cells.get("unit")
        else record
        for record in records
    ]


def _whom(text: str) -> set[str]:
    whom = whom_in(text)
    found = {"sex": whom.sex, "age": "".join(whom.ages)}
    return {kind for kind, label in found.items() if label not in {"", EVERYBODY}}


def _meant_as(column: Column, layout: Layout, absent: dict[str, str]) -> str:
    """The name under which an unread column's sexes, ages, quarters or units would be read."""
    if column.holds_numbers or says(column.heading, "times.stamp"):
        return ""
    time = layout.roles.time
    if (
        (column.kind == "other" or says(column.heading, "kinds.group"))
        and column.share(part_of_year) > 0.5
        and time
        and not time.part
        and time.main.share(str.isdecimal)
    ):
        return "period"
    if "unit" not in layout.roles.shared and any(
        split_unit(c)[1] and is_unit(c) for c in column.sample
    ):
        return "unit"
    return absent.get(kind_in(column), "")
