"""From the keys `value`, `over` and `table` to a declared quantity."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hivflow._errors import Place
from hivflow._model.declaration import NO_SHAPE, Labels, Part
from hivflow._model.dimensions import Dimensions, LabelError
from hivflow._model.expression import ZERO, Expr, number, total
from hivflow._model.model import Quantity
from hivflow._model.schema import CompartmentEntry, Values
from hivflow._model.strata.tables import Request, read_parts

_Parse = Callable[[str], Expr]


class ValueReader:
    def __init__(self, dimensions: Dimensions, time_unit: str) -> None:
        """`time_unit` is empty if the model states none."""
        self._dimensions, self._time_unit = dimensions, time_unit
        self.tables: dict[str, str] = {}  # the SHA-256 of each that was read

    def quantity(self, entry: Values, earlier: Quantity, parse: _Parse, folder: Path) -> Quantity:
        """The dimensions stay as they were `earlier`, unless a table or `over` gives others."""
        place, shape = earlier.place, earlier.shape
        over = tuple(entry.over or (() if entry.table else shape.over))
        parts: tuple[Part, ...] = ()
        notes: tuple[tuple[Place, str], ...] = ()
        if entry.table:
            path = folder / entry.table.replace("\\", "/")
            unit, is_stock = earlier.unit, isinstance(entry, CompartmentEntry)
            axes = over or shape.over
            request = Request(
                path, entry.column, entry.sheet, place, axes, unit, self._time_unit, is_stock
            )
            parts, digest, notes = read_parts(request, self._dimensions)
            self.tables[path.as_posix()] = digest
            _check_limits(parts, earlier)
            expression = ZERO
            if not entry.over and shape.over:
                over = tuple(dict.fromkeys([*shape.over, *parts[0].labels]))
        elif isinstance(entry.value, dict | list):
            if not over and shape.parts:
                over = tuple(shape.parts[0].labels)
            try:
                parts = tuple(self._parts(entry.value, over, {}, parse, place))
            except LabelError as error:
                raise place.error(str(error)) from None
            expression = total(part.value for part in parts)  # which has all names that they use
        else:
            expression = parse(_text(entry.value, place))
            over = over or (tuple(shape.parts[0].labels) if shape.parts else ())
        without, ages = getattr(entry, "without", None), getattr(entry, "ages", None)
        shape = replace(
            shape,
            over=over,
            parts=parts,
            notes=notes,
            origin=None,
            table=entry.table or "",
            default=None if entry.default is None else number(entry.default),
            without=shape.without if without is None else tuple(without),
            ages=shape.ages if ages is None else ages,
        )
        is_plain = not (shape.over or shape.parts or shape.without)
        return replace(earlier, expression=expression, shape=NO_SHAPE if is_plain else shape)

    def _parts(
        self, value: Any, axes: tuple[str, ...], labels: Labels, parse: _Parse, place: Place
    ) -> Iterator[Part]:
        if not isinstance(value, dict | list):
            yield Part(labels, parse(_text(value, place)), place)
            return
        if not axes or not value:
            raise LabelError(
                "this needs one number or expression. For a value in each stratum, list its "
                "dimensions under `over`."
            )
        known = self._dimensions[axes[0]]
        if isinstance(value, list) and len(value) != len(known):
            raise LabelError(
                f"there are {len(value)} values, but {axes[0]} has {len(known)} labels "
                f"({', '.join(known[:12])}). Give one for each."
            )
        for label, inner in (
            value.items() if isinstance(value, dict) else zip(known, value, strict=True)
        ):
            yield from self._parts(inner, axes[1:], {**labels, axes[0]: str(label)}, parse, place)


def _check_limits(parts: tuple[Part, ...], quantity: Quantity) -> None:
    """Of values over time. Any other is checked as a parameter."""
    for part in parts:
        values = part.curve.values if part.curve else np.empty(0)
        if outside := [v for v in values if not quantity.lower <= v <= quantity.upper]:
            raise part.place.error(
                f"this series has the value {outside[0]:g}, and must lie from {quantity.lower:g} "
                f"to {quantity.upper:g}. Correct it, and write per cent as 60%."
            )


def _text(value: Any, place: Place) -> str:
    if value is None:
        raise place.error("this has no value. Give it one; a decimal needs a point, not a comma.")
    if isinstance(value, bool):
        raise place.error(f"found {value}, but this needs a number or an expression.")
    return str(value)
