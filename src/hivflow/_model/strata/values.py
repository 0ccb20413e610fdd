"""The value of a quantity in each stratum, from one expression, a listing or a table."""

from functools import cached_property
from itertools import product

from hivflow._errors import Place
from hivflow._model.declaration import Part, Shape
from hivflow._model.dimensions import PARTNER, LabelError, Stratum
from hivflow._model.expression import ZERO, Expr
from hivflow._model.strata.arrays import Array, varies
from hivflow._model.strata.evaluation import Evaluator

_Labels = tuple[str, ...]


class Listing:
    """The parts of a quantity by stratum. Raises `InputError` for a part that is at fault."""

    def __init__(self, shape: Shape, evaluator: Evaluator) -> None:
        self._shape, self._evaluator = shape, evaluator
        dimensions = evaluator.algebra.dimensions
        named = {axis for part in shape.parts for axis in part.labels}
        self._named = dimensions.ordered(named)
        dimensions.shape(self._named)
        self._parts: dict[_Labels, Part] = {}
        self._arrays: dict[Expr, Array] = {}
        for part in shape.parts:
            try:
                self._add(part)
            except LabelError as error:
                raise part.place.error(str(error)) from None
        used = {axis for array in self._arrays.values() for axis in array.axes}
        self.axes = dimensions.ordered({*shape.over, *named, *used})
        self.degree = max((array.degree or 0 for array in self._arrays.values()), default=0)

    def value(self, stratum: Stratum, place: Place) -> tuple[Expr, Place]:
        if part := self._parts.get(tuple(stratum[axis] for axis in self._named)):
            return self._evaluator.algebra.at(self._arrays[part.value], stratum), part.place
        if self._shape.default is not None:
            return self._shape.default, place
        if any(stratum[axis] == stratum[PARTNER + axis] for axis in self._across):
            return ZERO, place
        lacking = ", ".join(f"{axis} {stratum[axis]}" for axis in self._named)
        where = f"{self._shape.table} has no row" if self._shape.table else "there is no value"
        raise place.error(
            f"{where} for {lacking}. Add it, give a `default` for what is left out, or list the "
            "stratum under `without` if it does not exist."
        )

    @cached_property
    def _across(self) -> list[str]:
        """Dimensions such as sex, along which a matrix lists no contact with one's own label."""
        found = []
        for axis in self._named:
            if PARTNER + axis in self._named:
                row, other = map(self._named.index, (axis, PARTNER + axis))
                labels = self._evaluator.algebra.dimensions[axis]
                if len(labels) == 2 and all(key[row] != key[other] for key in self._parts):
                    found.append(axis)
        return found

    def _add(self, part: Part) -> None:
        algebra = self._evaluator.algebra
        chosen = (
            algebra.dimensions.chosen(axis, part.labels.get(axis, "")) for axis in self._named
        )
        for labels in product(*chosen):
            if earlier := self._parts.get(labels):
                raise LabelError(
                    f"{', '.join(labels) or 'this'} has a value on line {earlier.place.line} "
                    "already. Keep one."
                )
            self._parts[labels] = part
        if part.value not in self._arrays:
            is_plain = part.curve or part.value.op == "number"
            array = Array.of(part.value) if is_plain else None
            self._arrays[part.value] = array or self._evaluator.array(part.value, part.place)
        if self._shape.over and not set(self._arrays[part.value].axes) <= set(self._shape.over):
            raise LabelError(
                f"this value {varies(self._arrays[part.value].axes)}, which is more than `over` "
                "lists. Add that, or choose a label, as in beta[women]."
            )
