"""Tells a list in which each row is one person from a table of totals."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from hivflow._files.word_lists import read_word_lists
from hivflow._tables.cells import option
from hivflow._tables.columns import Column, names_of
from hivflow._tables.dating import holds_parts, may_be_time
from hivflow._tables.headings import column_named
from hivflow._tables.layout import Layout
from hivflow._tables.moments import grain_of
from hivflow._tables.numbers import is_numeric
from hivflow._tables.vocabulary import phrase, says

_WORDS = read_word_lists(Path(__file__).with_suffix(".toml"))
_CODE = re.compile(r"[A-Za-z]+[-_/]?\d[\w/-]*$")
_FEW = 9  # labels, beyond which codes are more likely those of people than of kinds
_MEASURES = ("measures.count", "measures.share", "measures.rate")
WHOLE_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d\d?\W*[a-zA-Z]{3,}\W*\d{4}|\d{8}$")


def refuse_persons(layout: Layout) -> None:
    columns = [column for column in layout.columns if column.sample and not column.is_ignored]
    named = [
        column
        for column in columns
        if _is_persons_identifier(column) or (_tells_rows_apart(column) and not column.role)
    ]
    is_stated = any(column.role in {"value", "positives"} for column in columns)
    if not are_persons(columns) or (is_stated and not named):
        return
    bands = [c for c in columns if c.holds_numbers and (c.kind == "age" or is_measurement(c))]
    ignored = "".join(f" {option('column', f'{column.name}=ignore')}" for column in named)
    raise layout.place.error(
        "this is a list of people, one in each row. To count them, give --count year "
        "--observable NAME, or quarter or month in place of year."
        + (f" --bands COLUMN=0,200,350,500 counts by {names_of(bands)}." if bands else "")
        + f" If the rows are totals, name their column with --column NAME=value{ignored}."
    )


def are_persons(columns: Sequence[Column]) -> bool:
    """By a person's identifier, or else by several weaker signs.

    These are any identifier, coordinates, a measurement, and ages or dates that fill no grid.
    """
    if any(map(_is_persons_identifier, columns)):
        return True
    if not (times := list(filter(may_be_time, columns))):
        return False
    identifiers = list(filter(_tells_rows_apart, columns))
    is_named = not all(map(_is_of_things, identifiers))
    if is_named:  # 0 and 1 under `positive` are then one person's answers
        columns = [c for c in columns if c in identifiers or not {*c.given} <= {"0", "1"}]
    ages = [c for c in columns if c.kind == "age" and c.share(str.isdecimal) > 0.8]
    sexes = [c for c in columns if c.kind == "sex"]
    keys = set(zip(*(column.cells for column in (*times, *ages, *sexes)), strict=True))
    is_grid = 2 * len(keys) > math.prod(len(column.given) for column in (*times, *ages, *sexes))
    signs = [
        bool(identifiers),
        any(says(column.heading, "persons.coordinate") for column in columns),
        any(is_measurement(column) for column in columns),
        bool(ages) and not is_grid,
        bool(sexes or ages)
        and any(column.share(WHOLE_DATE.match) > 0.8 for column in times)
        and not is_grid,
    ]
    if totals := columns_of_totals(columns):
        is_sample = any(
            column_named(c.last) == "n" or says(c.heading, "measures.share", "measures.rate")
            for c in totals
            if not {*c.given} <= {"0", "1"}
        )
        return sum(signs) > 2 and (is_named or signs[2]) and not is_sample
    if sum(signs) > 2:
        return True
    others = (c for c in columns if c not in (*times, *ages) and not _is_personal(c))
    if any(c.holds_numbers and c.kind == "other" and not grain_of(c.heading) for c in others):
        return sum(signs) > 1 and any(signs[2:])
    is_repeating = len(keys) < len(times[0].cells) or any(c.share(WHOLE_DATE.match) for c in times)
    return sum(signs) + is_repeating > (not ages)


def columns_of_totals(columns: Sequence[Column]) -> list[Column]:
    """The columns of numbers that are about many people. `Case number` is an identifier."""
    named = (
        column
        for column in columns
        if column.role in {"value", "positives"}
        or column_named(column.last) in {"value", "positives", "n"}
        or (says(column.heading, *_MEASURES) and not _is_personal(column))
    )
    return [column for column in named if column.holds_numbers and not column.reader]


def is_identifier(column: Column) -> bool:
    """Whether a column of a list of people may tell who they are, however often they recur."""
    if _is_persons_identifier(column) or _tells_rows_apart(column):
        return True
    is_time = column.role == "time" or may_be_time(column) or holds_parts(column)
    if is_time or column.kind in {"sex", "age"}:
        return False
    found, rows, distinct = _heading_words(column), len(column.cells), len(column.given)
    is_numbered = _has({phrase(column.heading).rpartition(" ")[2]}, "key", "number")
    if is_numbered and column.kind == "other" and distinct > max(rows / 2, _FEW):
        return not is_measurement(column)  # as a `hospital number` is a patient's
    if _is_of_things(column):
        return False
    is_many = distinct > min(rows / 2, _FEW)
    if column.share(_CODE.match) > 0.8 and is_many and not column.role:
        return True
    is_whose = _has(found, "person", "file") and found <= _any_of("person", "file", "number")
    is_named = _has(found, "key", "name", "personal", "register") or (
        says(column.heading, "persons.identifier") and not _has(found, "person")
    )
    return column.kind == "other" and bool(is_named or (is_whose and (is_many or is_numbered)))


def is_key(column: Column) -> bool:
    """Whether an identifier is one that no two people share, unlike a name or an address."""
    found = _heading_words(column)
    is_numbered = (
        _has(found, "key", "number", "person", "file", "register")
        or column.share(_CODE.match) > 0.8
    )
    return is_numbered and not is_name(column)


def is_name(column: Column) -> bool:
    return _has(_heading_words(column), "name", "personal")


def is_coordinate(column: Column) -> bool:
    """In a list of people, where `x` and `y` are no measures."""
    found = _heading_words(column)
    return bool(says(column.heading, "persons.coordinate")) or (
        bool(found) and found <= _WORDS["coordinate"]
    )


def _is_persons_identifier(column: Column) -> bool:
    """`patient_id` and `MRN` are. `Patient number` may be a count if it has small numbers."""
    found = _heading_words(column)
    known = _any_of("person", "register", "file", "key", "number", "name", "personal")
    if not (column.sample and found <= known):
        return False
    is_one, is_file = _has(found, "person"), _has(found, "file")
    if _has(found, "personal", "register") or (is_one and _has(found, "name")):
        return True
    if _has(found, "key"):
        return is_one or is_file
    if not (is_one or (is_file and _has(found, "number"))):
        return False
    if not column.share(is_numeric):
        is_varied = len(column.given) > max(len(column.cells) / 2, 5)
        return is_varied or column.share(_CODE.match) > 0.8
    numbers = sorted(int(cell) for cell in column.given if cell.isdecimal() and len(cell) < 9)
    is_serial = len(numbers) > _FEW and numbers[-1] - numbers[0] < len(numbers)
    return is_serial or column.share(re.compile(r"\d{9}|0\d{3}").match) > 0.8


def _tells_rows_apart(column: Column) -> bool:
    """Whether it has such as an `id` or a `name` in most rows, be that a person's or a site's."""
    is_named = says(column.heading, "persons.identifier") or re.search(
        r"(?i)\bcase\W*(no|number)|^(pat|pt|case|client|person)\w*id$", column.heading
    )
    is_thing = column.kind != "other" or column.named or may_be_time(column)
    return bool(is_named) and not is_thing and 2 * len(column.given) > len(column.cells)


def _is_of_things(column: Column) -> bool:
    return bool(says(column.heading, "kinds.site")) or _has(_heading_words(column), "thing")


def _heading_words(column: Column) -> set[str]:
    text = re.sub(
        r"\b(patient|pat|pt|case|client|person|subject)(id|no|name)\b",
        r"\1 \2",
        phrase(column.heading),
    )
    text = re.sub(r"\b(first|last|full) name\b", r"\1name", text)
    return {*text.split()} - _WORDS["linking"]


def _any_of(*keys: str) -> set[str]:
    return {word for key in keys for word in _WORDS[key]}


def _has(found: set[str], *keys: str) -> bool:
    return any(found & _WORDS[key] for key in keys)


def is_measurement(column: Column) -> bool:
    """A CD4 count or a date of birth. `cd4_350_499` and `mean CD4` are of many people."""
    is_summary = says(
        column.heading, "measures.share", "measures.rate", "units.people"
    ) or re.search(r"(?i)\d\d|mean|median|under|over|[<>%]|test|suppress", column.heading)
    is_single = column.holds_numbers or column.share(WHOLE_DATE.match) > 0.5
    return bool(says(column.heading, "persons.measurement")) and is_single and not is_summary


def _is_personal(column: Column) -> bool:
    is_place = says(column.heading, "persons.coordinate")
    return bool(is_place) or _tells_rows_apart(column) or is_measurement(column)
