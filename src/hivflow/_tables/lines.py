"""The rows of a table that hold data, each with its time and its labels."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from hivflow._errors import Place, Problems
from hivflow._tables.cells import Row, is_missing, quoted
from hivflow._tables.people import UNKNOWN, kind_shown_by, meaning
from hivflow._tables.roles import Labels, Roles, Trait

SECTION = "section"
_LONGEST_LABEL = 500  # it is repeated in the source of every row
_Texts = list[tuple[Trait, list[str]]]  # the label of each row


@dataclass(slots=True)
class Line:
    row: Row
    time: str  # under years in the header, it is empty or a part of them
    labels: Labels


def written_lines(rows: Sequence[Row], roles: Roles) -> list[Line]:
    """With the labels just as they stand, for a strict reading."""
    texts = [(t, [c.cell(row) for row in rows]) for c, t in roles.traits.items()]
    return _lines(rows, list(map(roles.time_of, rows)), texts)


def completed_lines(
    rows: Sequence[Row], headings: Sequence[Row], roles: Roles, place: Place, problems: Problems
) -> list[Line]:
    """With the labels that are written once above several rows, or in `headings` between them."""
    times = list(map(roles.time_of, rows))
    texts = [(t, [_label(c.cell(row), t) for row in rows]) for c, t in roles.traits.items()]
    for column, (trait, cells) in zip(roles.traits, texts, strict=True):
        is_blank = [not column.cell(row) for row in rows]
        if _filled_down(cells, is_blank, trait.kind, times, texts):
            problems.warn(place, _FILLED.format(quoted(trait.name)))
        else:
            doubt_blanks(trait, cells, place, problems)
    if (
        texts
        and roles.time
        and _filled_down(times, [not time for time in times], "time", times, texts)
    ):
        problems.warn(place, _FILLED.format('"time"'))
    if sections := _sections(headings, rows):
        kind, is_needed = kind_shown_by(set(sections)), _distinct(times, texts) < len(rows)
        name = SECTION if kind == "other" else kind
        texts.insert(0, (Trait(name, kind, is_needed, is_needed and kind == "other"), sections))
    if unit := roles.shared.get("unit"):
        # A number and a rate for the same people and time are two measures.
        units = [row.cell(unit.position) for row in rows]
        differ = _distinct(times, [*texts, (Trait(""), units)]) > _distinct(times, texts)
        texts.append((Trait(unit.heading, "other", differ, differ, is_unit=True), units))
    return _lines(rows, times, texts)


_FILLED = "an empty cell under {} is read as the one above it."


def doubt_blanks(trait: Trait, cells: Sequence[str], place: Place, problems: Problems) -> None:
    """Warn of a label that stands only on the first of its rows, as it does in merged cells."""
    filled = list(filter(None, cells))
    is_spaced = not any(a and b for a, b in pairwise([*cells, "end"]))
    if trait.kind != "other" and filled and cells[0] and is_spaced:
        problems.warn(
            place,
            f"rows with an empty cell under {quoted(trait.name)} are read as everybody. If "
            f"{quoted(filled[0])} also holds for the rows below it, write it on each.",
        )


def by_labels(lines: Sequence[Line]) -> list[list[Line]]:
    groups = defaultdict(list)
    for line in lines:
        groups[id(line.labels)].append(line)
    return list(groups.values())


def _lines(rows: Sequence[Row], times: list[str], texts: _Texts) -> list[Line]:
    shared: dict[tuple[str, ...], Labels] = {}
    lines, traits = [], [trait for trait, _ in texts]
    for row, time, *labels in zip(rows, times, *(cells for _, cells in texts), strict=True):
        if (key := tuple(labels)) not in shared:
            shared[key] = tuple(zip(traits, key, strict=True))
        lines.append(Line(row, time, shared[key]))
    return lines


def _label(cell: str, trait: Trait) -> str:
    is_namibia = (cell, trait.kind) == ("NA", "country")
    if trait.kind in {"sex", "age"} and meaning(cell) == UNKNOWN:  # which is not everybody
        return UNKNOWN
    return "" if is_missing(cell) and not is_namibia else cell[:_LONGEST_LABEL]


def _distinct(times: list[str], texts: _Texts) -> int:
    return len(set(zip(times, *(cells for _, cells in texts), strict=True)))


def _filled_down(
    cells: list[str], is_blank: list[bool], kind: str, times: list[str], texts: _Texts
) -> bool:
    """A label that is written once over its rows holds for them, if else they would clash.

    An empty cell can also mean everybody, but then no two rows have the same time and labels.
    """
    if not any(is_blank) or not cells[0] or any(a and a == b for a, b in pairwise(cells)):
        return False
    before, earlier = _distinct(times, texts), cells.copy()
    for at in range(1, len(cells)):
        cells[at] = cells[at - 1] if is_blank[at] else cells[at]
    after = _distinct(times, texts)
    is_grouped = after == len(cells) and 3 * sum(is_blank) > len(cells)
    if kind in {"country", "population"} or (is_grouped if kind == "time" else after > before):
        return True
    cells[:] = earlier
    return False


def _sections(headings: Sequence[Row], rows: Sequence[Row]) -> list[str]:
    """For each row the heading that it stands under, if the table has several."""
    lines, current, sections = {row.line for row in rows}, "", []
    for row in sorted([*headings, *rows]):
        if row.line in lines:
            sections.append(current)
        elif len(row.filled) == 1 and not row.filled[0].startswith("#"):
            current = row.filled[0][:_LONGEST_LABEL]
    return sections if len(set(sections)) > 1 else []
