"""Where a model's table has its values: in one column, or across under years or labels."""

from collections.abc import Sequence

from hivflow._errors import Place, unknown
from hivflow._model.dimensions import Dimensions, LabelError
from hivflow._tables.body import begins_remark
from hivflow._tables.cells import Table, listing, quoted
from hivflow._tables.dating import take_times_from_headings
from hivflow._tables.layout import Layout, strict_layouts
from hivflow._tables.measures import Measure
from hivflow._tables.numbers import is_numeric
from hivflow._tables.options import Options
from hivflow._tables.read import sheet_called
from hivflow._tables.roles import Trait
from hivflow._tables.units import split_unit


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
    layout.problems.raise_errors()
    return layout, axis


def _take_across(layout: Layout, over: Sequence[str], dimensions: Dimensions) -> str:
    """Give the layout a measure for each year or label in its header, as in a square matrix."""
    roles = layout.roles
    free = [c for c in layout.unread() if not c.is_ignored and not begins_remark(c.heading)]
    numbers = [column for column in free if column.holds_numbers]
    axes = [axis for axis in over or dimensions.axes if axis in dimensions.axes]
    headings = [_without_unit(column.heading) for column in numbers]
    corner = next(
        (column for column in free if not column.position and column not in numbers), None
    )
    if corner and (rows := _axes_of(corner.given, axes, layout, dimensions)):
        roles.traits[corner] = Trait(rows[0])
    if len(numbers) > 1 and (across := _axes_of(headings, axes, layout, dimensions)):
        if len(across) > 1 and across[0] not in dimensions.labels:
            raise layout.place.error(
                f"the headings can be {' or '.join(across)}. List the table's dimensions under "
                "`over`, with that of its rows first."
            )
        roles.measures = [Measure(h, {"value": c}) for h, c in zip(headings, numbers, strict=True)]
        return across[0]
    if not roles.time:
        take_times_from_headings(numbers)
        roles.measures = [Measure("", {"value": c}) for c in numbers if c.time and not c.texts]
    return ""


def _without_unit(heading: str) -> str:
    first, _, rest = heading.partition(" (")
    return first if split_unit(f"({rest}")[1] else heading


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
