"""Cells as they are meant: recoded by the user, or spelled out from letters, codes and two ends."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from math import inf

from hivflow._errors import Place
from hivflow._tables.cells import Row, is_missing, option, quoted
from hivflow._tables.columns import Column, kind_in, names_of
from hivflow._tables.headings import column_named
from hivflow._tables.moments import grain_of
from hivflow._tables.options import Options
from hivflow._tables.people import (
    EVERYBODY,
    UNKNOWN,
    band_text,
    ends_of,
    is_sex,
    kind_of,
    meaning,
    sexes_of_letters,
)
from hivflow._tables.periods import MONTH_NAMES
from hivflow._tables.vocabulary import finder, phrase, says, terms

_YES_OR_NO = {"0", "1", "true", "false", "yes", "no"}


def recode(
    columns: Sequence[Column], rows: Sequence[Row], recodes: Sequence[tuple[str, str]]
) -> set[str]:
    """Apply each `COLUMN:OLD` and its new text, and give those that were found."""
    found = set()
    for column in columns if recodes else ():
        changes = {}
        for asked, new in recodes:
            cuts = (at for at, letter in enumerate(asked) if letter == ":")
            for old in (
                asked[at + 1 :].strip()
                for at in cuts
                if asked[:at] == "*" or column.is_called(asked[:at])
            ):
                if old in column.cells:
                    changes[old] = new
                    found.add(asked)
        replace_cells(column, rows, changes)
    return found


def replace_cells(column: Column, rows: Sequence[Row], changes: Mapping[str, str]) -> None:
    at = column.position
    for row in rows if changes else ():
        if row.cell(at) in changes:
            row.cells.extend([""] * (at + 1 - len(row.cells)))
            row.cells[at] = changes[row.cells[at]]
    if changes:
        column.spellings = {**column.spellings, **changes}
        column.set_cells([changes.get(cell, cell) for cell in column.cells])


def with_added(
    columns: list[Column], rows: Sequence[Row], added: Mapping[str, str], place: Place
) -> list[Column]:
    """With the labels that the user gives to all rows that have none of their own."""
    for name, text in added.items():
        kind = kind_of(name)
        is_time = grain_of(name) or column_named(name) == "time"
        role = "time" if is_time else kind if kind in {"sex", "age"} else "label"
        same = (c for c in columns if c.is_called(name) or c.kind == role)
        if column := next((each for each in same if each.role != "ignore"), None):
            vague = [
                c for c in {*column.cells} if not c or meaning(c) in {EVERYBODY, meaning(text)}
            ]
            if not vague:
                raise place.error(f"each row has its own {quoted(name)}. Change it with --recode.")
            replace_cells(column, rows, dict.fromkeys(vague, text))
        else:
            column = Column(len(columns), name, (name,), [text] * len(rows))
            column.reader, columns = partial(_constant, text), [*columns, column]
        column.role, column.is_stated = role, True
    return columns


def _constant(text: str, _: Row) -> str:
    return text


def spell_out(columns: Sequence[Column], rows: Sequence[Row], options: Options) -> None:
    """Of the columns that are not ignored. Those that only repeat another become `repeat`."""
    _join_ages(columns, rows, options)
    for column in () if options.is_strict else columns:
        if not (column.is_stated or column.reader or column.role == "repeat"):
            _spell_out_short_ages(column, rows)
            _spell_out_months(column, rows, options)
    sexes = [column for column in columns if is_sex(column.heading) and len(column.heading) > 2]
    for column in columns:
        if column.role == "repeat" or column.reader:
            continue
        if [column] == sexes and _are_answers(column.given):  # as 0 and 1 under `female`
            if not (options.is_strict or column.role):
                column.role, column.doubt = "sex", _codes_in_doubt(column, "sex")
        elif phrase(column.heading) in terms("columns.multiplier") and not options.is_strict:
            powers = (cell for cell in column.given if re.fullmatch(r"\d", cell))
            replace_cells(column, rows, {p: f"x {10 ** int(p)}" if int(p) else "" for p in powers})
        elif "sex" in (column.kind, column.role) or _shows_sexes(column, options.is_strict):
            letters = sexes_of_letters(column.given, column.heading)
            if letters is None:
                column.doubt = _letters_in_doubt(column, options.is_strict)
            elif any(meaning(letter) != sex for letter, sex in letters.items()):
                replace_cells(column, rows, letters)
    _mark_codes(columns, options.is_strict)


def _spell_out_short_ages(column: Column, rows: Sequence[Row]) -> None:
    """Ages in months become years if all bands are whole years. Other short ages are in doubt."""
    unit, rest = (
        says(column.heading, "ages.short"),
        finder("ages.short").sub("", phrase(column.heading)),
    )
    if not unit or kind_of(rest) != "age":
        return
    cells = [cell for cell in column.given if meaning(cell) not in {EVERYBODY, UNKNOWN}]
    bands = {cell: _months_as_years(cell) for cell in cells}
    if all(bands.values()) and says(unit, "ages.months") and not column.spellings:
        replace_cells(column, rows, bands)
        column.role = "age"
    else:
        keep, use = (option("column", f"{column.name}={role}") for role in ("label", "age"))
        column.role = "label"
        column.doubt = (
            f"{quoted(column.name)} has no ages in years. Give {keep} to keep them apart from the "
            f"ages, or recode each as years and then give {use}."
        )


def _months_as_years(label: str) -> str:
    first, end = ends_of(meaning(label)) or (1, 1)
    if first % 12 or (end < inf and end % 12):
        return ""
    return "<1" if end == 12 else band_text(first // 12, end if end == inf else int(end) // 12 - 1)


def _spell_out_months(column: Column, rows: Sequence[Row], options: Options) -> None:
    """The cuatrimestre 2 is May to August, and the bimestre 2 is March and April."""
    for key, length in (("times.two_months", 2), ("times.four_months", 4)):
        if phrase(column.heading) in terms(key) and (options.fiscal_start or 1) == 1:
            months = {
                str(1 + at // length): f"{MONTH_NAMES[at]}-{MONTH_NAMES[at + length - 1]}"
                for at in range(0, 12, length)
            }
            if months.keys() >= {*column.given}:
                replace_cells(column, rows, months)
                column.role = "time"


def _shows_sexes(column: Column, is_strict: bool) -> bool:
    """A model's dimension of another name may have such letters as its labels."""
    if column.holds_numbers or (is_strict and not says(column.heading, "kinds.sex")):
        return False
    return kind_in(column) == "sex"


def _are_answers(cells: Sequence[str]) -> bool:
    left = {cell.lower() for cell in cells if not is_sex(cell)}
    return bool(left) and left <= _YES_OR_NO


def _letters_in_doubt(column: Column, is_strict: bool) -> str:
    letter = next((cell for cell in column.given if cell.lower() == "m"), column.given[0])
    either = " or ".join(
        option("recode", f"{column.name}:{letter}={sex}") for sex in ("men", "women")
    )
    remedy = "Write the sexes as words." if is_strict else f"Say which with {either}."
    return f"under {quoted(column.name)}, {quoted(letter)} can be men or women. {remedy}"


def _mark_codes(columns: Sequence[Column], is_strict: bool) -> None:
    """`SexId` repeats `Sex`. Without the names, the codes have to be read, whatever the agency."""
    for kind in ("sex", "age"):
        same = [c for c in columns if c.kind == kind and c.role != "repeat" and not c.is_stated]
        codes = [
            c
            for c in same
            if c.share(str.isdecimal) > (0 if kind == "sex" else 0.5)
            and (kind == "sex" or is_code(c))
        ]
        names = [column for column in same if column not in codes and column.given]
        for code in codes:
            code.role = "repeat" if any(name.follows(code.cells) for name in names) else kind
            if code.role == kind and not is_strict:
                code.doubt = _codes_in_doubt(code, kind)


def _codes_in_doubt(column: Column, kind: str) -> str:
    codes = [cell for cell in column.given if kind == "age" or not is_sex(cell)][:4]
    options = (option("recode", f"{column.name}:{code}={kind.upper()}") for code in codes)
    example = "men, women, unknown or all" if kind == "sex" else "a band such as 15-24"
    return (
        f"{quoted(column.name)} has codes, and the file does not say what they stand for. Give "
        f"{' '.join(options)}, with {example} for each {kind.upper()}."
    )


def is_code(column: Column) -> bool:
    return bool(
        re.search(r"(?:id|code)$", phrase(column.heading)) or says(column.heading, "kinds.code")
    )


def _join_ages(columns: Sequence[Column], rows: Sequence[Row], options: Options) -> None:
    def end_of_ages(column: Column, key: str) -> bool:
        rest = finder(key).sub("", phrase(column.heading)) if says(column.heading, key) else ""
        return not column.role and kind_of(re.sub(r"\byears\b", "", rest)) == "age"

    first, last = ([c for c in columns if end_of_ages(c, k)] for k in ("times.first", "times.last"))
    if len(first) != 1 or len(last) != 1:
        return
    [start], [end] = first, last
    end.role = "repeat"
    if any(column.kind == "age" and not is_code(column) for column in columns):
        start.role = "repeat"
        return
    starts = {int(cell) for cell in start.given if cell.isdecimal()}
    # A band without an end has an empty cell, or such as -1, Inf, 99 and 999.
    oldest = max([98, *starts])
    ends = {int(cell) for cell in end.given if cell.isdecimal() and int(cell) <= oldest}
    is_included = start.cells == end.cells or bool({age + 1 for age in ends} & starts)
    is_excluded = not is_included and bool(ends & (starts - {min(starts, default=0)}))
    if not (is_included or is_excluded) and (
        age := min((a for a in ends if a % 5 == 0), default=0)
    ):
        recoded = option("recode", f"{end.name}:{age}={age - 1}")
        start.doubt = (
            f"the columns {names_of([start, end])} do not show whether the age {age} is in its "
            "band. If it is not, "
            f"{f'write {age - 1}' if options.is_strict else f'give {recoded}'}. "
            f"If it is, write the ages in one column, as 15-{age}."
        )

    def band(row: Row) -> str:
        low, high = row.cell(start.position), row.cell(end.position)
        if not low.isdecimal():
            return "" if is_missing(low) and is_missing(high) else f"{low} to {high}"
        if high.isdecimal() and int(high) in ends:
            return band_text(int(low), int(high) - is_excluded)
        is_open = is_missing(high) or re.fullmatch(r"(?i)-1|\+?inf\w*|\+|\d+", high)
        return band_text(int(low), inf) if is_open else f"{low} to {high}"

    start.heading, start.texts, start.reader = "age", ("age",), band
    start.set_cells(list(map(band, rows)))
