"""Where a model's table has its values: in one column, or across under years or labels."""

import re
from collections.abc import Sequence

from hivflow._errors import Place, unknown
from hivflow._model.dimensions import DESTINATION, PARTNER, Dimensions, LabelError
from hivflow._model.strata.table_words import WORDS, is_only_unit
from hivflow._tables.body import begins_remark
from hivflow._tables.cells import Table, listing, quoted
from hivflow._tables.columns import Column
from hivflow._tables.dating import take_times_from_headings
from hivflow._tables.layout import Layout, strict_layouts
from hivflow._tables.measures import Measure
from hivflow._tables.numbers import is_numeric
from hivflow._tables.options import Options
from hivflow._tables.people import kind_of, sexes_of_letters
from hivflow._tables.read import sheet_called
from hivflow._tables.roles import Trait
from hivflow._tables.units import split_unit
from hivflow._tables.vocabulary import LANGUAGES, any_of, phrase, terms, words

UNKNOWN_WORDS = (
    "the heading has more than a time and a unit. Write it as 2010, 2010 (%) or 2010 (per 1000)."
)
_VALUE = {"value"}.union(
    *(terms("columns.value", language=each) for each in LANGUAGES if each != "en")
)
_UNIT_BEGINS = re.compile(rf"(?i)(?<=.)[(\[%‰/]|[ _](?={any_of('units.per')}\b|[^\W\d])")
_SIDES = {"partner": PARTNER, "destination": DESTINATION, "origin": ""}


def input_layout(
    tables: list[Table],
    column: str,
    sheet: str,
    over: Sequence[str],
    place: Place,
    dimensions: Dimensions,
) -> tuple[Layout, str]:
    """With the axis whose labels are the headings of the values, if there is one."""
    tables = [sheet_called(tables, sheet, place)] if sheet else tables
    layouts = strict_layouts(tables, Options(True, dimensions.axes, column))
    found = [(layout, "") for layout in layouts if layout.roles.measures]
    if not found and column == "value":
        cells = (cell for table in tables for row in table.top for cell in row.filled)
        if heading := next((c for c in cells if phrase(_split_heading(c)[0]) in _VALUE), ""):
            layouts = strict_layouts(tables, Options(True, dimensions.axes, heading))
            found = [(layout, "") for layout in layouts if layout.roles.measures]
    if not found and column == "value":
        wide = ((layout, _take_across(layout, over, dimensions)) for layout in layouts)
        found = [(layout, axis) for layout, axis in wide if layout.roles.measures]
    if not found:
        header = layouts[0].place if layouts else tables[0].place(1) if tables else place
        raise header.error(
            f'no column is called "{column}". Call the values so, or name their `column`.'
        )
    if len(found) > 1:
        sheets = listing(quoted(layout.table.sheet) for layout, _ in found)
        raise place.error(f"the sheets {sheets} all hold values. Name one as `sheet`.")
    [(layout, axis)] = found
    known, first = [*dimensions.axes, "time", column, "source"], layout.roles.numbers[0].position
    for each in (c for c in layout.unread() if not (c.is_ignored or begins_remark(c.heading))):
        is_numbers = each.holds_numbers or all(map(is_numeric, each.given))
        is_other_input = is_numbers and column != "value"
        is_margin = not each.heading and (is_numbers or each.position > first)
        if not (is_other_input or is_margin):
            remedy = "To have a column ignored, put # before its name."
            layout.problems.error(layout.place, f"{unknown('column', each.name, known)} {remedy}")
    for each, trait in layout.roles.traits.items():
        is_corner = axis and not each.position
        if trait.name in dimensions.labels and not is_corner and _names_another(each, trait.name):
            names = f'"{trait.name}" or "{PARTNER}{trait.name}"'
            message = f"{quoted(each.name)} may be about somebody else. Call it {names}."
            layout.problems.error(layout.place, message)
    layout.problems.raise_errors()
    _settle_letters(layout, dimensions)
    return layout, axis


def _take_across(layout: Layout, over: Sequence[str], dimensions: Dimensions) -> str:
    """Give the layout a measure for each year or label in its header, as in a square matrix."""
    roles = layout.roles
    free = [c for c in layout.unread() if not c.is_ignored and not begins_remark(c.heading)]
    numbers = [column for column in free if column.holds_numbers]
    axes = [axis for axis in over or dimensions.axes if axis in dimensions.axes]
    labels, units = ([_split_heading(c.heading)[at] for c in numbers] for at in (0, 1))
    corner = layout.columns[0]
    if (
        corner in free
        and corner not in numbers
        and _axes_of(corner.given, axes, layout, dimensions)
    ):
        roles.traits[corner] = Trait(_axis_of_rows(corner, axes, layout, dimensions))
    elif corner in roles.traits and _names_another(corner, roles.traits[corner].name):
        del roles.traits[corner]
        roles.traits[corner] = Trait(_axis_of_rows(corner, axes, layout, dimensions))
    headings = [column.heading for column in numbers]
    if not _axes_of(headings, axes, layout, dimensions):
        headings = labels
    headings = _with_sexes_spelled(headings, axes, over, layout, dimensions)
    if len(numbers) > 1 and (across := _axes_of(headings, axes, layout, dimensions)):
        if len(across) > 1 and across[0] not in dimensions.labels:
            raise layout.place.error(
                f"the headings can be {' or '.join(across)}. List the table's dimensions under "
                "`over`, with that of its rows first."
            )
        roles.measures = [Measure(h, {"value": c}) for h, c in zip(headings, numbers, strict=True)]
        return across[0]
    if not roles.time:
        for column, label in zip(numbers, labels, strict=True):
            column.texts = (label,)
        take_times_from_headings(numbers)
        for column, unit in zip(numbers, units, strict=True):
            if column.time and column.texts:
                raise layout.place.error(f"in {quoted(column.heading)}, {UNKNOWN_WORDS}")
            if column.time:
                column.texts = (unit,)
                roles.measures.append(Measure("", {"value": column}))
    return ""


def _split_heading(heading: str) -> tuple[str, str]:
    """Such as `2010 (%)` and `men per 1000 per month`, as a label and its unit."""
    for match in _UNIT_BEGINS.finditer(heading):
        rest = heading[match.start() :]
        if is_only_unit(rest) and (split_unit(rest)[1] or re.search(r"[^\W\d]", rest)):
            return heading[: match.start()].strip(" ,"), rest
    return heading, ""


def _names_another(column: Column, axis: str) -> bool:
    """Whether it is such as `Age (partner)`, which is taken for `age` by its first word."""
    others = {*words(column.heading)} - {*words(axis)}
    return bool(others & (WORDS["partner"] | WORDS["destination"]))


def _axis_of_rows(
    corner: Column, axes: Sequence[str], layout: Layout, dimensions: Dimensions
) -> str:
    """By the corner of a table whose values run across. `own \\ partner` names the rows first."""
    fitting = _axes_of(corner.given, axes, layout, dimensions)
    halves = [{*words(half)} - WORDS["linking"] for half in re.split(r"[\\/]", corner.heading)]
    if fitting and not any(halves):
        return fitting[0]
    sides = {prefix for side, prefix in _SIDES.items() if halves[0] & WORDS[side]} or {""}
    named = halves[0].difference(*(WORDS[side] for side in _SIDES))
    for axis in fitting if halves[0] else ():
        name = dimensions.axes[axis]
        is_kind = kind_of(" ".join(sorted(named))) == kind_of(name) != "other"
        if sides == {axis.removesuffix(name)} and (is_kind or named <= {*words(name)}):
            return axis
    raise layout.place.error(
        f"{quoted(corner.heading)} does not say which of the table's dimensions its rows are. "
        f"Call this column {' or '.join(map(quoted, fitting or axes))}."
    )


def _with_sexes_spelled(
    headings: list[str],
    axes: Sequence[str],
    over: Sequence[str],
    layout: Layout,
    dimensions: Dimensions,
) -> list[str]:
    """H and M may be high and medium, so they are sexes only if `over` lists the sexes."""
    is_labels = any({*headings} <= {*dimensions[axis]} for axis in axes)
    if is_labels or len(headings) != 2 or max(map(len, headings)) > 1:
        return headings
    if (letters := sexes_of_letters(headings)) is None:
        raise layout.place.error('the heading "M" can be men or women. Write the sexes as words.')
    is_declared = any(kind_of(dimensions.axes.get(axis, "")) == "sex" for axis in over)
    return [letters.get(each, each) for each in headings] if is_declared else headings


def _settle_letters(layout: Layout, dimensions: Dimensions) -> None:
    """Letters that are the model's labels are in no doubt. M and V are Dutch, if not Spanish."""
    spanish = terms("columns.time", "columns.value", "kinds.age", language="es")
    is_spanish = any(phrase(column.heading) in spanish for column in layout.columns)
    for column, trait in layout.roles.traits.items():
        letters = {cell for cell in column.given if len(cell) == 1}
        if not (column.doubt and letters and trait.kind == "sex"):
            continue
        if letters <= {*dimensions[trait.name]}:
            column.doubt = ""
        elif {*map(str.lower, letters)} == {"m", "v"} and not is_spanish:
            column.doubt = ""
            layout.problems.warn(
                layout.place,
                "M is read as men and V as women, as in Dutch. Write the sexes as words if they "
                "are Spanish, where it is the reverse.",
            )


def _axes_of(
    labels: Sequence[str], axes: Sequence[str], layout: Layout, dimensions: Dimensions
) -> list[str]:
    """Those that have no column yet, and have all of these labels."""
    taken, found = {trait.name for trait in layout.roles.traits.values()}, []
    for axis in (axis for axis in axes if axis not in taken and all(labels)):
        try:
            found += [axis] if [dimensions.chosen(axis, label) for label in labels] else []
        except LabelError:
            continue
    return found
