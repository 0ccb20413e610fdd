"""Where a flow diagram puts each compartment: groups are rows, and infection moves rightwards."""

from collections import Counter

from hivflow._model.meaning import structure
from hivflow._model.model import Model

_MOST_COLUMNS = 5


def positions(model: Model) -> dict[str, tuple[int, float]]:
    """The column and the row of each compartment."""
    columns = _columns(model)
    bands = {name: model.group_of(name) for name in model.compartments}
    grouped_columns = {columns[name] for name, band in bands.items() if band}
    # What the groups share, such as one class of AIDS cases, goes midway if it has the column.
    midway = {n for n, band in bands.items() if not band and columns[n] not in grouped_columns}
    rows: dict[str, float] = {}
    height = 0
    for band in [*model.groups, None]:
        members = [name for name in bands if bands[name] == band and name not in midway]
        depth = max(Counter(columns[name] for name in members).values(), default=0)
        rows |= _stacked(members, columns, middle=height + (depth - 1) / 2)
        height += depth
    shared = [name for name in model.compartments if name in midway]
    rows |= _stacked(shared, columns, middle=(height - 1) / 2)
    top = min(rows.values())
    height = int(max(rows.values()) - top + 1.5)
    placed = {}
    for name in model.compartments:
        # A long chain winds down the page.
        turn, column = divmod(columns[name], _MOST_COLUMNS)
        column = _MOST_COLUMNS - 1 - column if turn % 2 else column
        placed[name] = (column, rows[name] - top + turn * height)
    return placed


def _columns(model: Model) -> dict[str, int]:
    """The fewest flows from a compartment of people who were never infected."""
    onward = structure.links((flow.source, flow.target) for flow in model.flows)
    former = structure.formerly_infected(model)
    front = [name for name in model.compartments if name not in former] if model.infected else []
    born_infected = [f.target for f in model.flows if f.kind == "infection" and not f.source]
    for name in front[:1]:
        onward.setdefault(name, []).extend(filter(None, born_infected))
    columns: dict[str, int] = {}
    for start in [front, *([name] for name in model.compartments)]:
        column, names = 0, start
        while names := [name for name in dict.fromkeys(names) if name not in columns]:
            columns |= dict.fromkeys(names, column)
            column, names = column + 1, [end for name in names for end in onward.get(name, ())]
    return columns


def _stacked(names: list[str], columns: dict[str, int], middle: float) -> dict[str, float]:
    counts = Counter(columns[name] for name in names)
    seen: Counter[int] = Counter()
    rows = {}
    for name in names:
        rows[name] = middle - (counts[columns[name]] - 1) / 2 + seen[columns[name]]
        seen[columns[name]] += 1
    return rows
