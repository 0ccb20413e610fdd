"""Whether contacts balance: as many from one stratum to another as from that one back."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from hivflow._errors import Place, Problems
from hivflow._model.dimensions import PARTNER, Cell, Stratum
from hivflow._model.expression import Expr, curves_in, evaluate_columns, symbol
from hivflow._model.meaning import roles
from hivflow._model.model import Model
from hivflow._model.strata.arrays import Array
from hivflow._model.strata.evaluation import Mixing, mixed_axes
from hivflow._model.strata.expansion import Expansion
from hivflow._types import Floats

_TOLERANCE, _ROUNDING, _MOST_TIMES = 0.05, 0.011, 5


class _Matrix:
    """A mixing matrix as numbers, at the initial state and at one time."""

    def __init__(
        self, model: Model, expansion: Expansion, mixing: Mixing, fixed: Stratum, time: float
    ) -> None:
        self._time = time
        self._model, self._algebra, self._mixing, self._fixed = (
            model,
            expansion.algebra,
            mixing,
            fixed,
        )
        self.strata = list(self._algebra.strata(mixed_axes(mixing.matrix, "")))
        self.values = self.of(mixing.matrix)

    def of(self, array: Array) -> Floats:
        cells = [self._algebra.at(array, self._pair(*p)) for p in product(self.strata, repeat=2)]
        return self._evaluated(cells).reshape(len(self.strata), -1)

    def people(self) -> Floats:
        model = self._model
        names = roles.in_groups(model, model.compartments)
        sizes = self._evaluated(list(map(symbol, names)))
        inside = [
            [{**self._fixed, **stratum}.items() <= model.stratum(name).items() for name in names]
            for stratum in self.strata
        ]
        return np.asarray(np.array(inside) @ sizes)

    def worst(self, faults: Floats) -> tuple[Place, int, int, str, str]:
        """The place of the largest fault, its row and column, and words for those."""
        row, column = (int(i) for i in np.unravel_index(faults.argmax(), faults.shape))
        pair, mixing, model = (
            self._pair(self.strata[row], self.strata[column]),
            self._mixing,
            self._model,
        )
        name = Cell(mixing.name, {axis: pair[axis] for axis in mixing.matrix.axes}).name
        quantity = model.parameters.get(name) or model.definitions.get(name)
        choosers, other = (" ".join(self.strata[index].values()) for index in (row, column))
        return quantity.place if quantity else mixing.place, row, column, choosers, other

    def _pair(self, choosers: Stratum, other: Stratum) -> Stratum:
        return {
            **self._fixed,
            **choosers,
            **{PARTNER + axis: label for axis, label in other.items()},
        }

    def _evaluated(self, cells: list[Expr]) -> Floats:
        model, values = self._model, self._model.resolve()
        starts = evaluate_columns([q.expression for q in model.compartments.values()], values, 1)
        known = {**values, **dict(zip(model.compartments, starts.T, strict=True)), "t": self._time}
        return np.asarray(evaluate_columns(model.inline(cells), known, 1)[0])


def check_balance(model: Model) -> None:
    """Raise an `InputError` for a matrix that cannot be right."""
    problems = Problems()
    for mixing, matrix in _matrices(model):
        values, name = matrix.values, mixing.name or "this matrix"
        declared = model.declared.parameters.get(mixing.name)
        sums = values.sum(axis=1, keepdims=True)
        if (values < 0).any():
            problems.error(matrix.worst(-values)[0], f"{name} is negative here. Correct it.")
        elif (
            declared and declared.unit == "share" and (abs(sums - 1) * (sums > 0) > _ROUNDING).any()
        ):
            place, row, _, choosers, _ = matrix.worst(abs(sums - 1) * (values > 0))
            problems.error(
                place,
                f"{name} does not balance: the shares of the partners of {choosers} add up to "
                f"{sums[row, 0]:.3g}. Make them add up to 1.",
            )
        elif mixing.compromise:
            _check_compromise(matrix, matrix.of(mixing.compromise), name, problems)
    problems.raise_errors()


def imbalances(model: Model) -> Iterator[tuple[Place, str]]:
    """Contacts that do not balance. They are no errors, as a matrix may hold risks too."""
    found = (
        caution
        for mixing, matrix in _matrices(model)
        if not mixing.compromise
        for caution in _imbalance(matrix, mixing.name or "in contacts()")
    )
    yield from dict(found).items()


def _matrices(model: Model) -> Iterator[tuple[Mixing, _Matrix]]:
    if not isinstance(expansion := model.expansion, Expansion):
        return
    distinct = {tuple(m.matrix.cells.flat): m for m in expansion.evaluator.mixings}
    for mixing in distinct.values():
        mixed = mixed_axes(mixing.matrix, "")
        axes = {*mixing.matrix.axes, *(mixing.compromise.axes if mixing.compromise else ())}
        others = axes - {*mixed, *(PARTNER + axis for axis in mixed)}
        for fixed in expansion.algebra.strata(model.dimensions.ordered(others)):
            for time in _times(model, mixing):
                yield mixing, _Matrix(model, expansion, mixing, fixed, time)


def _times(model: Model, mixing: Mixing) -> list[float]:
    """A few of its tables' times, with the first and the last."""
    curves = curves_in(*model.inline(list(mixing.matrix.cells.flat)))
    times = sorted({float(time) for line in curves for time in line.grid.times}) or [0.0]
    return sorted({*times[:: len(times) // _MOST_TIMES + 1], times[-1]})


def _check_compromise(matrix: _Matrix, compromise: Floats, name: str, problems: Problems) -> None:
    wanted = matrix.values > 0
    if (one_way := wanted & ~wanted.T).any():
        place, _, _, choosers, other = matrix.worst(one_way.astype(float))
        problems.error(
            place,
            f"{name} does not balance: {choosers} have partners among {other}, who have none among "
            "them. Give both directions a value, or neither.",
        )
    elif (faults := abs(compromise + compromise.T - 1) * wanted).max() > 1e-9:
        place, _, _, choosers, other = matrix.worst(faults)
        problems.error(
            place,
            f"in balanced(), how far {choosers} give way and how far {other} do must add up to 1. "
            "Correct the third argument.",
        )


def _imbalance(matrix: _Matrix, name: str) -> Iterator[tuple[Place, str]]:
    values = matrix.values
    sums = values.sum(axis=1)
    # Shares of partners leave open how many each has, so any numbers that balance them will do.
    are_shares = bool((abs(sums - 1) * (sums > 0) <= _ROUNDING).all())
    weights = _best_weights(values) if are_shares else matrix.people()
    offered = weights[:, None] * values
    known = np.outer(weights > 0, weights > 0)
    faults = known * (offered - offered.T) / np.maximum(offered, 1e-300)
    if not faults.max() > _TOLERANCE:
        return
    place, row, column, choosers, other = matrix.worst(faults)
    fact = (
        f"no numbers of partners make those of {choosers} among {other} equal those the other way"
        if are_shares
        else f"with the initial population, {choosers} have {offered[row, column]:,.4g} contacts "
        f"with {other}, who have {offered[column, row]:,.4g} with them"
    )
    yield (
        place,
        f"The matrix {name} does not balance: {fact}. If it counts partnerships, correct it or "
        "pass it through balanced().",
    )


def _best_weights(shares: Floats) -> Floats:
    """The numbers of partners that come nearest to balance, by least squares on logarithms."""
    rows, columns = np.nonzero((shares > 0) & (shares.T > 0))
    identity = np.eye(len(shares))
    ratios = np.log(shares[columns, rows] / shares[rows, columns])
    return np.asarray(np.exp(np.linalg.lstsq(identity[rows] - identity[columns], ratios)[0]))
