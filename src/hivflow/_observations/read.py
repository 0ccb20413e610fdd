"""A data file as observations."""

import re
import shlex
from collections.abc import Collection, Iterable
from pathlib import Path

from hivflow._errors import Place, Problems
from hivflow._observations.interpret import interpret
from hivflow._observations.pooling import check_pooling, differing_people
from hivflow._observations.rows import Observation, ObservationFile
from hivflow._tables.cells import Table, listing, quoted
from hivflow._tables.drafts import Record
from hivflow._tables.headings import implied_observable, label_key
from hivflow._tables.layout import Layout, strict_layouts
from hivflow._tables.leftovers import check_leftovers, doubt_empty_labels, with_caption_units
from hivflow._tables.numbers import NumberReader
from hivflow._tables.options import Options
from hivflow._tables.read import read_tables

_MOST_NOTES = 50
_OTHER_LAYOUTS = (
    "For a table in another layout, such as an agency's export, use hivflow import, and add "
    "--count "
    "for a list of people."
)


def read_observations(
    path: Path, labelling: Collection[str] = (), keeps_people: bool = False
) -> ObservationFile:
    """The columns in `labelling` say whom a row is about. An `InputError` lists all faults.

    With `keeps_people`, so does any other column in which the rows of one observable differ.
    """
    return observations_in(*read_tables(path), path, labelling, keeps_people)


def observations_in(
    tables: list[Table],
    digest: str,
    path: Path,
    labelling: Collection[str] = (),
    keeps_people: bool = False,
) -> ObservationFile:
    problems = Problems(warnings=[note for table in tables for note in table.notes])
    layout = _choose_table(tables, Options(True, labelling), Place(str(path)), problems)
    implied = _require_columns(layout)
    layout.problems.raise_errors()
    [measure], used = layout.roles.measures, layout.roles.used
    lines = list(layout.sound(layout.lines, problems))
    problems.extend(layout.problems)
    labelled = {trait.name: column for column, trait in layout.roles.traits.items()}
    for column, differing, is_breakdown in differing_people(layout, lines):
        if keeps_people:
            labelled[label_key(column.heading)] = column
        else:
            check_pooling(column, differing, is_breakdown, layout.place, problems)
    layout.note_unread(problems, [*used, *labelled.values()])
    check_leftovers(layout, problems)
    doubt_empty_labels(layout, labelled, problems)
    records, is_count = [], measure.main.named == "positives"
    for line in lines:
        place, cells, units, *_ = layout.record(line, measure)
        labels = tuple((n, text) for n, c in labelled.items() if (text := c.cell(line.row)))
        records.append(Record(place, implied | cells, units, labels, is_count))
    numbers = NumberReader(layout.numbers(), layout.table.delimiter)
    is_alone = len({record.cells["observable"] for record in records}) == 1
    records = with_caption_units(records, layout, is_alone, numbers, problems)
    rows = interpret(records, numbers, problems)
    if not rows and not problems.errors:
        problems.error(layout.place, "no row below the header has a value. Add the observations.")
    return finish(path, digest, rows, problems)


def finish(
    path: Path, digest: str, rows: Iterable[Observation], problems: Problems
) -> ObservationFile:
    """Raise the errors in the order of their lines, or keep the warnings as notes."""
    problems.errors.sort(key=lambda error: _line_of(error.removeprefix(str(path))))
    problems.raise_errors()
    notes = list(dict.fromkeys(problems.warnings))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"{path}: and {len(notes) - _MOST_NOTES:,} more notes."]
    return ObservationFile(path, digest, tuple(rows), tuple(notes))


def _choose_table(
    tables: list[Table], options: Options, place: Place, problems: Problems
) -> Layout:
    found = strict_layouts(tables, options)
    complete = [each for each in found if each.roles.time and each.roles.measures]
    named = [each for each in complete if each.table.sheet.lower() == "observations"]
    if len(complete) > 1 and not named:
        sheets = listing(quoted(each.table.sheet) for each in complete)
        raise place.error(
            f'the sheets {sheets} all hold observations. Name the one to read "observations", '
            "or save each as a file of its own."
        )
    if not any(table.rows for table in tables):
        raise place.error("the file is empty. Add a header and the observations.")
    if not complete and len(found) != 1:
        raise place.error(
            f"no header with the columns time, observable and value. Add one. {_OTHER_LAYOUTS}"
        )
    layout = (named or complete or found)[0]
    if others := listing(quoted(t.sheet) for t in tables if t.rows and t is not layout.table):
        problems.warn(layout.table.place(), f"only this sheet is read, and not {others}.")
    return layout


def _require_columns(layout: Layout) -> dict[str, str]:
    """Refuse a header that lacks a required column, or give the cells that it implies."""
    roles, place, problems = layout.roles, layout.place, layout.problems
    if missing := [
        name for name, has in (("time", roles.time), ("value", roles.measures)) if not has
    ]:
        problems.error(
            place,
            f"no column for {' or '.join(missing)} among "
            f"{listing(map(quoted, layout.header.row.filled))}. Add or rename it. {_OTHER_LAYOUTS}",
        )
    elif "observable" not in roles.shared:
        if name := implied_observable(roles.measures[0].main.heading):
            problems.warn(place, f'there is no column observable, so all rows are of "{name}".')
            return {"observable": name}
        problems.error(
            place,
            "the column observable is missing. Add it, with the model's name for what was "
            "measured, or convert the file: "
            f"hivflow import {shlex.quote(place.file)} --observable NAME",
        )
    return {}


def _line_of(error: str) -> int:
    return int(match[1]) if (match := re.match(r", line (\d+)", error)) else 0
