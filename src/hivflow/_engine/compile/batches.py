"""A large subroutine as a few short loops, each over a table of the rows that it works on.

The strata of a declared flow have expressions of one shape, and so have their derivatives. Each
shape is compiled once, so the code stays short however many strata there are.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hivflow._engine.compile.loops import NUMBERS, TABLES, WORK, Loop, Rows, is_multiplied
from hivflow._model.curves import CURVES, Grid
from hivflow._model.expression import Expr, ordered, replace_operations, symbol
from hivflow._types import Floats

_LARGEST_SHAPE = 16  # operations; longer ones save stores, but have more variants
_OF_A_GRID = "segment", "since"
# In prefix order: an operation with its number of operands, an array to read, or a literal.
_Shape = tuple[tuple[str, int] | str | Expr, ...]


class Batches(NamedTuple):
    shapes: list[Loop]
    # For each batch in turn: its shape, its number of turns, and then the entries of each turn.
    table: np.ndarray  # of int32
    length: int  # the number of batches
    numbers: Floats
    work: int  # the rows of WORK that the program then needs


def batched(subroutine: Loop, work: int, position: Callable[[np.ndarray], int]) -> Batches:
    """Values in between are kept from the row `work` on. `position` numbers a curve's arrays."""
    roots = _with_shared_segments([value for _, value in subroutine.writes])
    kept = {node: Rows(WORK, work + row) for row, node in enumerate(_cuts(roots))}
    numbers: dict[float, int] = {}
    depths: dict[Expr, int] = {}  # how many batches must come before, at the least
    batches: dict[tuple[int, _Shape], list[int]] = defaultdict(list)

    def walk(node: Expr, shape: list[tuple[str, int] | str | Expr], entries: list[int]) -> int:
        if node.op == "number":
            shape.append(NUMBERS)
            entries.append(numbers.setdefault(node.value, len(numbers)))
            return 0
        if not node.args or node in depths:
            rows = kept.get(node) or subroutine.reads[node.name]
            shape.append(rows.array)
            entries.append(rows.first)
            return depths.get(node, 0)
        shape.append((node.op, len(node.args)))
        depth = 0
        for at, arg in enumerate(node.args):
            if at == 0 and node.op in {"level", "rise"}:
                curve = CURVES[arg.value]
                shape.append(TABLES)
                entries.append(position(curve.values if node.op == "level" else curve.slopes))
            elif (node.op == "pow" and is_multiplied(arg)) if at else node.op in _OF_A_GRID:
                shape.append(arg)
            else:
                depth = max(depth, walk(arg, shape, entries))
        return depth

    def write(rows: Rows, node: Expr) -> int:
        shape: list[tuple[str, int] | str | Expr] = [rows.array]
        depth = walk(node, shape, entries := [rows.first]) + 1
        batches[depth, tuple(shape)] += entries
        return depth

    for node, rows in kept.items():
        depths[node] = write(rows, node)
    for (rows, _), root in zip(subroutine.writes, roots, strict=True):
        write(rows, root)

    loops = {shape: _loop(shape) for shape in dict.fromkeys(shape for _, shape in batches)}
    indices, table = {shape: index for index, shape in enumerate(loops)}, list[int]()
    for (_, shape), entries in sorted(batches.items(), key=lambda batch: batch[0][0]):
        table += [indices[shape], len(entries) // loops[shape].writes[0][0].stride, *entries]
    listed = np.array(table, np.int32), len(batches), np.array([*numbers], float)
    return Batches([*loops.values()], *listed, work + len(kept))


def _with_shared_segments(roots: Sequence[Expr]) -> Sequence[Expr]:
    """With each look-up in a curve in two parts, of which curves with the same times share one."""
    keys: dict[Grid, Expr] = {}

    def located(op: str, key: Expr, time: Expr) -> Expr:
        return Expr(op, (keys.setdefault(CURVES[key.value].grid, key), time))

    def slope(key: Expr, time: Expr) -> Expr:
        return Expr("rise", (key, located("segment", key, time)))

    def value(key: Expr, time: Expr) -> Expr:
        level = Expr("level", (key, located("segment", key, time)))
        return level + slope(key, time) * located("since", key, time)

    rules = {"table": value, "table_slope": slope}
    has_curves = any(node.op in rules for node in ordered(roots))
    return replace_operations(roots, rules) if has_curves else roots


def _cuts(roots: Sequence[Expr]) -> list[Expr]:
    """The nodes whose values are stored, in order: shared ones, and enough to keep shapes small."""
    nodes = [node for node in ordered(roots) if node.args]
    uses = Counter(arg for node in nodes for arg in node.args)
    uses.update(roots)
    sizes: dict[Expr, int] = {}  # of the shapes of the nodes that are not stored
    for node in nodes:
        while (size := 1 + sum([sizes.get(arg, 0) for arg in node.args])) > _LARGEST_SHAPE:
            del sizes[max(node.args, key=lambda arg: sizes.get(arg, 0))]
        # A flow's product costs less to repeat at both its ends than to store.
        if uses[node] == 1 or (uses[node] == 2 and size == 1 and node.op == "mul"):
            sizes[node] = size
    return [node for node in nodes if node not in sizes]


def _loop(shape: _Shape) -> Loop:
    """The first array of a shape is the one that it writes."""
    arrays = [part for part in shape if isinstance(part, str)]
    rows = [Rows(array, at, len(arrays), is_listed=True) for at, array in enumerate(arrays)]
    reads = {f"entry {each.first}": each for each in rows[1:]}
    parts, names = iter(shape[1:]), iter(reads)

    def built(count: int) -> Iterator[Expr]:
        for _ in range(count):
            if isinstance(part := next(parts), tuple):
                yield Expr(part[0], tuple(built(part[1])))
            else:
                yield symbol(next(names)) if isinstance(part, str) else part

    [value] = built(1)
    return Loop(0, reads, [(rows[0], value)])  # the table gives the number of turns
