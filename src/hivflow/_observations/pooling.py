"""Rows of one observable that are about different people, whom the study cannot tell apart."""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence

from hivflow._errors import Place, Problems
from hivflow._tables.cells import is_missing, listing, quoted
from hivflow._tables.columns import Column
from hivflow._tables.headings import is_remark
from hivflow._tables.layout import Layout
from hivflow._tables.lines import Line
from hivflow._tables.people import EVERYBODY, kind_shown_by, meaning

_CODE = re.compile(r"\d{0,2}")


def differing_people(
    layout: Layout, lines: Sequence[Line]
) -> Iterator[tuple[Column, list[str], bool]]:
    """Each unread column with the labels of the first observable that has several.

    Last comes whether they tell rows of one time apart.
    """
    shared, used = layout.roles.shared, layout.roles.used - {layout.roles.shared.get("source")}
    naming = shared["observable"].position if "observable" in shared else sys.maxsize
    series = [(line.row.cell(naming), id(line.labels)) for line in lines]
    moments = [(*key, line.time) for key, line in zip(series, lines, strict=True)]
    has_repeats = len(set(moments)) < len(moments)
    for column in layout.unread({*used, *layout.roles.traits}):
        if not column.heading or column.is_ignored:
            continue
        is_text = column.named == "source" or is_remark(column.heading) or column.is_called("id")
        is_number = not is_text and column.kind in {"other", "population"} and column.holds_numbers
        # Small whole numbers are codes if they tell rows of one time apart.
        if is_number and not (has_repeats and all(map(_CODE.fullmatch, column.cells))):
            continue
        if is_text and not _are_people(column.sample):
            continue
        cells = [column.cell(line.row) for line in lines]
        is_breakdown = has_repeats and bool(_labels_within(cells, moments))
        if (labels := _labels_within(cells, series)) and (is_breakdown or not is_number):
            yield column, labels, is_breakdown


def _are_people(cells: list[str]) -> bool:
    return kind_shown_by(cells) in {"sex", "population"} and max(map(len, cells)) < 40


def check_pooling(
    column: Column, labels: list[str], is_breakdown: bool, place: Place, problems: Problems
) -> None:
    """Surveys at several sites or of somewhat different ages may stand for one population.

    Two sexes, countries or key populations do not, nor do the age bands of one survey.
    """
    heading = column.heading
    kind = kind_shown_by(labels) if column.kind in {"other", "site"} else column.kind
    said = f"rows of one observable differ in {quoted(heading)}: {listing(map(quoted, labels))}."
    is_foreign = kind == "country" and heading.lower().startswith(("country", "iso"))
    is_mixed = sum(kind_shown_by([label]) == "population" for label in labels) > 1
    if kind == "sex" or is_foreign or is_mixed or (kind == "age" and is_breakdown):
        problems.error(
            place,
            f"{said} The model has no such dimension, so they would be fitted as the same people. "
            "Give each its own observable, add the dimension, or take one with hivflow import "
            "--where. To pool them on purpose, put # before the column's name.",
        )
    else:
        problems.warn(
            place,
            f"{said} They are fitted as the same people. If they are not, give each its own "
            "observable, or give their likelihood `effects`. A # before the column's name "
            "ends this note.",
        )


def _labels_within(cells: Sequence[str], keys: Sequence[object]) -> list[str]:
    """The labels of the first key that has several."""
    groups: dict[object, dict[str, str]] = defaultdict(dict)
    for key, cell in dict.fromkeys(zip(keys, cells, strict=True)):
        label = EVERYBODY if is_missing(cell) else cell
        groups[key].setdefault(meaning(label), label)
    return next(([*labels.values()] for labels in groups.values() if len(labels) > 1), [])
