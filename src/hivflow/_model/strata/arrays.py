"""Expressions over dimensions, which broadcast by name as in xarray."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hivflow._model.declaration import Labels
from hivflow._model.dimensions import (
    DESTINATION,
    PARTNER,
    Dimensions,
    LabelError,
    Selection,
    Stratum,
    is_within,
)
from hivflow._model.expression import ZERO, Expr, apply, pairwise_total


@dataclass(frozen=True)
class Array:
    axes: tuple[str, ...]
    cells: np.ndarray  # of expressions; ZERO in a stratum that does not exist
    degree: int | None = 0  # 1 if it grows with the population, as a head count does; 0 for a rate
    is_head_count: bool = False  # a plain sum of compartments
    is_total: bool = False  # over some dimension

    @classmethod
    def of(cls, value: Expr) -> "Array":
        return cls((), np.array(value, dtype=object))

    @property
    def is_zero(self) -> bool:
        """Such as 0 * S, which lost its dimensions when it was read, and so fits any."""
        return not self.axes and self.cells.item() is ZERO

    def along(self, axes: Sequence[str]) -> np.ndarray:
        """The cells, ready to broadcast over `axes`, among which its own keep their order."""
        return np.asarray(
            self.cells[(*(slice(None) if a in self.axes else None for a in axes), ...)]
        )


class Algebra:
    """The arrays of one model. Its methods raise `LabelError`."""

    def __init__(self, dimensions: Dimensions, without: Sequence[Labels] = ()) -> None:
        self.dimensions = dimensions
        self._absent = [self.selection(labels) for labels in without]
        self._absent += [
            {prefix + axis: labels for axis, labels in selection.items()}
            for prefix in (PARTNER, DESTINATION)
            for selection in self._absent
        ]
        self._positions = {
            axis: {label: index for index, label in enumerate(dimensions[axis])}
            for axis in dimensions.axes
        }

    def selection(self, labels: Labels) -> Selection:
        return {axis: self.dimensions.chosen(axis, text) for axis, text in labels.items()}

    def strata(self, axes: Sequence[str], without: Sequence[Selection] = ()) -> Iterator[Stratum]:
        """The strata over these axes that exist."""
        self.dimensions.shape(axes)
        absent = [each for each in (*self._absent, *without) if each.keys() <= set(axes)]
        for labels in product(*(self.dimensions[axis] for axis in axes)):
            stratum = dict(zip(axes, labels, strict=True))
            if not any(is_within(stratum, each) for each in absent):
                yield stratum

    def at(self, array: Array, stratum: Stratum) -> Expr:
        cell: Expr = array.cells[self._index(array.axes, stratum)]
        return cell

    def filled(
        self, axes: tuple[str, ...], value: Callable[[Stratum], Expr], like: Array | None = None
    ) -> Array:
        cells = np.full(self.dimensions.shape(axes), ZERO, dtype=object)
        for stratum in self.strata(axes):
            cells[self._index(axes, stratum)] = value(stratum)
        return replace(like, axes=axes, cells=cells) if like else Array(axes, cells)

    def combined(self, op: str, *operands: Array) -> Array:
        axes = self.dimensions.ordered({axis for each in operands for axis in each.axes})
        self.dimensions.shape(axes)
        each = np.frompyfunc(lambda *cells: apply(op, *cells), len(operands), 1)
        cells = np.asarray(each(*(operand.along(axes) for operand in operands)), dtype=object)
        if op in {"add", "sub"}:
            _refuse_repeats(op, axes, operands)
        return Array(
            axes,
            cells,
            _degree(op, [operand.degree for operand in operands]),
            op == "add" and all(operand.is_head_count for operand in operands),
            all(operand.is_total for operand in operands if operand.degree),
        )

    def summed(self, array: Array, axes: Collection[str]) -> Array:
        if missing := [axis for axis in axes if axis not in array.axes]:
            self.dimensions[missing[0]]
            raise LabelError(
                f"this sums over {missing[0]}, but what it sums {varies(array.axes)}. "
                f"Leave {missing[0]} out, or give that `over: {missing[0]}`."
            )
        kept = tuple(axis for axis in array.axes if axis not in axes)
        terms: dict[tuple[int, ...], list[Expr]] = {}
        for stratum in self.strata(array.axes):
            terms.setdefault(self._index(kept, stratum), []).append(self.at(array, stratum))
        cells = np.full(self.dimensions.shape(kept), ZERO, dtype=object)
        for index, each in terms.items():
            cells[index] = pairwise_total(each)
        return replace(array, axes=kept, cells=cells, is_total=True)

    def masked(self, array: Array, selection: Selection) -> Array:
        """The array with 0 in every stratum outside the selection."""
        chosen = {axis: labels for axis, labels in selection.items() if axis in array.axes}
        return self.filled(
            array.axes, lambda s: self.at(array, s) if is_within(s, chosen) else ZERO, array
        )

    def picked(self, array: Array, selection: Selection) -> Array:
        """A dimension of which one label is chosen goes. Any other stays, and is masked."""
        single = {axis: labels[0] for axis, labels in selection.items() if len(labels) == 1}
        index = (
            self._positions[axis][single[axis]] if axis in single else slice(None)
            for axis in array.axes
        )
        kept = tuple(axis for axis in array.axes if axis not in single)
        return self.masked(replace(array, axes=kept, cells=array.cells[(*index, ...)]), selection)

    def of_partners(self, array: Array, among: Collection[str] | None = None) -> Array:
        """The array with each dimension, or each of `among`, swapped for that of the partners."""
        swaps = {name: PARTNER + name for name in among or self.dimensions.labels}
        swaps |= {other: axis for axis, other in swaps.items()}
        renamed = [swaps.get(axis, axis) for axis in array.axes]
        axes = self.dimensions.ordered(renamed)
        cells = array.cells.transpose([renamed.index(axis) for axis in axes])
        return replace(array, axes=axes, cells=cells)

    def _index(self, axes: Sequence[str], stratum: Stratum) -> tuple[int, ...]:
        return tuple(self._positions[axis][stratum[axis]] for axis in axes)


def varies(axes: Sequence[str]) -> str:
    return f"is over {', '.join(axes)}" if axes else "has no dimensions"


def _degree(op: str, degrees: list[int | None]) -> int | None:
    first, last = degrees[0], degrees[-1]
    if first is None or last is None:
        return None
    if op in {"mul", "div"}:
        return first + last if op == "mul" else first - last
    if op in {"add", "sub", "min", "max"}:
        return max(first, last)
    return None if op in {"pow", "sqrt"} and first else 0 if op in _SATURATING else first


_SATURATING = {"exp", "log", "sin", "cos", "step"}


def _refuse_repeats(op: str, axes: tuple[str, ...], operands: Sequence[Array]) -> None:
    """Refuse a sum such as S + I, in which S would count once for each stage of I."""
    are_counts = op == "add" and all(operand.is_head_count for operand in operands)
    for operand in operands if all(operand.degree == 1 for operand in operands) else ():
        lacking = [axis for axis in axes if axis not in operand.axes and PARTNER not in axis]
        if lacking and (are_counts or not operand.is_total):
            first, second = (varies(each.axes) for each in operands)
            raise LabelError(
                f"the dimensions do not match: one term {first}, and the other {second}. The same "
                f"people would count once for each {lacking[0]}. Write sum(..., {lacking[0]}) "
                "round the term that has it, or else multiply the other by a parameter over "
                f"{lacking[0]}."
            )
