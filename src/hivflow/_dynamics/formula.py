"""R0 as a formula. Nothing large is ever expanded, so the cost is bounded by the model's size."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
import sympy

from hivflow._dynamics.switches import on_present_branches
from hivflow._engine import Equilibria, generation_matrix, linearisation, slopes, with_state
from hivflow._model.derivatives import jacobian
from hivflow._model.expression import ZERO, Expr, apply, fold, substitute, total
from hivflow._model.meaning import structure
from hivflow._model.meaning.counterparts import clearing
from hivflow._model.notation import latex_name, logistic_argument

Symbolic = Any
_Matrix = list[list[Symbolic]]
_MOST_COMPARTMENTS, _MOST_NODES = 24, 1_000
_LARGEST_FORMULA, _LARGEST_TO_TIDY, _MOST_TERMS_TO_FACTOR = 260, 400, 40
_OPERATIONS: dict[str, Callable[..., Symbolic]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "pow")},
    **{name: getattr(sympy, name) for name in ("exp", "log", "sqrt", "sin", "cos")},
    **dict.fromkeys(("div", "div_or_zero"), lambda a, b: a / b if b != 0 else sympy.S.Zero),
}


@dataclass(frozen=True)
class Formula:
    """A compartment's name in it stands for its disease-free size."""

    text: str
    latex: str


class _NoFormula(Exception):
    pass


def r0_formula(found: Equilibria) -> Formula | None:
    """None if there is no short one. Each switch is taken on the branch that it is on."""
    model, r0 = found.model, float(found.r0[0])
    if not 0 < r0 < np.inf or found.forced[0] or len(model.compartments) > _MOST_COMPARTMENTS:
        return None
    cases = generation_matrix(found)[1]
    if (
        np.linalg.matrix_rank(cases, rtol=1e-9) > 2
        and np.triu(cases, 1).any()
        and np.tril(cases, -1).any()
    ):
        return None
    known = with_state(model, found.values, found.disease_free.state)
    numbers = {sympy.Symbol(name): sympy.Float(float(value[0])) for name, value in known.items()}
    try:
        matrix = _symbolic_generation(found, numbers)
        common = _common_factor(matrix)
        formula = common * _radius([[entry / common for entry in row] for row in matrix], numbers)
    except _NoFormula:
        return None
    if _size(formula) > _LARGEST_FORMULA or not _equals(formula, numbers, r0):
        return None
    names = {name: latex_name(name.name) for name in formula.free_symbols}
    text = str(formula).replace("**", "^").replace("Max(", "max(")
    return Formula(text, sympy.latex(formula, symbol_names=names, mul_symbol=r"\, "))


def _common_factor(matrix: _Matrix) -> Symbolic:
    factors = [set(sympy.Mul.make_args(entry)) for row in matrix for entry in row if entry != 0]
    return sympy.Mul(*(f for f in set.intersection(*factors or [set()]) if not f.is_Number))


def _symbolic_generation(found: Equilibria, numbers: Mapping[Symbolic, Symbolic]) -> _Matrix:
    """F V⁻¹ over the compartments in which infection begins."""
    linear = linearisation(found.model)
    if found.model.keeps:
        raise _NoFormula
    size, begins = len(linear.compartments), sorted({row for row, _ in linear.transmission})

    def alone(entry: Expr, column: int) -> Expr:
        """A limit is taken with a case in one compartment only, so that its ratios cancel."""
        others = set(found.model.infected) - {linear.compartments[column]}
        return substitute([entry], dict.fromkeys(others, ZERO))[0] if linear.is_limit else entry

    gains, moves = (
        [_symbolic([alone(entries.get((i, j), ZERO), j) for j in range(size)], found) for i in rows]
        for entries, rows in ((linear.transmission, begins), (linear.transition, range(size)))
    )
    if sum(_size(entry) for row in (*gains, *moves) for entry in row) > _MOST_NODES:
        raise _NoFormula
    clear = _disease_free(found, numbers)
    gains, moves = ([[_tidy(e.xreplace(clear)) for e in row] for row in m] for m in (gains, moves))
    exposure = _solve(
        moves, [[sympy.Integer(i == j) for j in begins] for i in range(size)], numbers
    )
    return [
        [_tidy(sum(row[k] * exposure[k][j] for k in range(size))) for j in range(len(begins))]
        for row in gains
    ]


def _disease_free(found: Equilibria, numbers: Mapping[Symbolic, Symbolic]) -> dict[Any, Any]:
    """The first candidate that has the right values; without one, the names stay."""
    model = found.model
    former = structure.formerly_infected(model)
    names = [name for name in model.compartments if name not in former | structure.tallies(model)]
    empty = dict.fromkeys(former, ZERO)
    change = dict(zip(model.compartments, slopes(model), strict=True))
    known = with_state(model, found.values, found.disease_free.state)
    equations = on_present_branches(substitute([change[name] for name in names], empty), known)
    entries = jacobian(equations, names)
    size, at_zero = len(names), dict.fromkeys(names, ZERO)
    cleared_to = dict(zip(model.compartments, clearing(model).T, strict=True))
    initial = [compartment.expression for compartment in model.compartments.values()]
    cleared = [total(e * w for e, w in zip(initial, cleared_to[n], strict=True)) for n in names]
    candidates = [_symbolic(cleared, found)]
    rows = [_symbolic([entries.get((i, j), ZERO) for j in range(size)], found) for i in range(size)]
    inflows = [[-inflow] for inflow in _symbolic(substitute(equations, at_zero), found)]
    with suppress(_NoFormula):  # a closed population's equations are singular
        candidates.insert(0, [value for [value] in _solve(rows, inflows, numbers)])
    unknowns = [sympy.Symbol(name) for name in names]
    zeros = {sympy.Symbol(name): sympy.S.Zero for name in former}
    for values in candidates:
        pairs = list(zip(unknowns, values, strict=True))
        if all(not v.has(*unknowns) and _equals(v, numbers, numbers[s]) for s, v in pairs):
            return zeros | {unknown: _tidy(value) for unknown, value in pairs}
    return zeros


def _solve(matrix: _Matrix, right: _Matrix, numbers: Mapping[Symbolic, Symbolic]) -> _Matrix:
    """Gauss-Jordan elimination. Flows between compartments need no pivoting."""
    rows, size = [[*left, *rest] for left, rest in zip(matrix, right, strict=True)], len(matrix)
    for index in range(size):
        pivot = rows[index][index]
        if _equals(pivot, numbers, 0.0):
            raise _NoFormula
        rows[index] = [entry / pivot for entry in rows[index]]
        for other in range(size):
            if other != index and (factor := rows[other][index]) != 0:
                pairs = zip(rows[other], rows[index], strict=True)
                rows[other] = [entry - factor * above for entry, above in pairs]
                if max(map(_size, rows[other])) > _LARGEST_TO_TIDY:
                    raise _NoFormula
    return [row[size:] for row in rows]


def _radius(matrix: _Matrix, numbers: Mapping[Symbolic, Symbolic]) -> Symbolic:
    """The spectral radius has a closed form if the matrix is triangular, or of rank 1 or 2."""
    size = len(matrix)
    diagonal = [matrix[i][i] for i in range(size)]
    pairs = list(combinations(range(size), 2))
    rank = _generic_rank(matrix, numbers)
    if rank == 1:
        return _tidy(sum(diagonal))
    if all(matrix[i][j] == 0 for i, j in pairs) or all(matrix[j][i] == 0 for i, j in pairs):
        return sympy.Max(*diagonal, evaluate=False)
    if rank > 2:
        raise _NoFormula
    loops = _tidy(sum(matrix[i][j] * matrix[j][i] for i, j in pairs))
    if all(entry == 0 for entry in diagonal):
        return sympy.sqrt(loops)
    spread = (diagonal[0] - diagonal[1]) ** 2
    if size > 2:
        spread = sum(diagonal) ** 2 - 4 * sum(diagonal[i] * diagonal[j] for i, j in pairs)
    return _tidy((sum(diagonal) + sympy.sqrt(_tidy(spread + 4 * loops))) / 2)


def _generic_rank(matrix: _Matrix, numbers: Mapping[Symbolic, Symbolic]) -> int:
    """At other values, since equal or zero parameters may lower the rank at the present ones."""
    factors = np.random.default_rng(0).uniform(0.5, 0.9, len(numbers))
    moved = {
        name: (value or sympy.Float(0.5)) * float(factor)
        for (name, value), factor in zip(numbers.items(), factors, strict=True)
    }
    values = np.array([[_value(entry, moved) for entry in row] for row in matrix])
    if not np.isfinite(values).all():
        return len(matrix)
    for axis in (0, 1):
        values /= np.abs(values).max(axis=axis, keepdims=True, initial=1e-300)
    return int(np.linalg.matrix_rank(values, rtol=1e-11))


def _symbolic(expressions: Sequence[Expr], found: Equilibria) -> list[Symbolic]:
    known = with_state(found.model, found.values, found.disease_free.state)
    traced = linearisation(found.model).traced(known, 1)
    smooth = on_present_branches(fold(expressions, _without_overflow_guard), traced)
    if max(fold(smooth, lambda _, *sizes: 1 + sum(sizes)), default=0) > _MOST_NODES:
        raise _NoFormula

    def convert(node: Expr, *args: Symbolic) -> Symbolic:
        if args:
            return _OPERATIONS[node.op](*args)
        if node.name:
            return sympy.Symbol(node.name)
        return sympy.Integer(node.value) if node.value.is_integer() else sympy.Float(node.value, 12)

    return fold(smooth, convert)


def _without_overflow_guard(node: Expr, *args: Expr) -> Expr:
    rebuilt = apply(node.op, *args) if args else node
    argument = logistic_argument(rebuilt)
    return 1 / (1 + apply("exp", -argument)) if argument else rebuilt


@lru_cache(maxsize=4096)
def _tidy(expression: Symbolic) -> Symbolic:
    """The shortest of a few forms, from the inside out."""
    if expression.is_Atom or _size(expression) > _LARGEST_TO_TIDY:
        return expression
    expression = expression.func(*map(_tidy, expression.args))
    forms = [expression, sympy.factor_terms(expression)]
    if sum(_terms(expression)) <= _MOST_TERMS_TO_FACTOR:
        forms.append(sympy.factor(expression))
    return min(forms, key=_size)


@lru_cache(maxsize=4096)
def _size(expression: Symbolic) -> int:
    return 1 + sum(map(_size, expression.args))


def _terms(expression: Symbolic) -> tuple[float, float]:
    """At most how many terms the numerator and the denominator have once expanded."""
    if expression.is_Atom:
        return (math.inf, 1) if expression.is_Float else (1, 1)
    if expression.is_Pow and expression.exp.is_Integer and abs(expression.exp) <= 2:
        top, bottom = (count ** abs(int(expression.exp)) for count in _terms(expression.base))
        return (top, bottom) if expression.exp > 0 else (bottom, top)
    if not (expression.is_Add or expression.is_Mul):
        return math.inf, 1
    tops, bottoms = zip(*map(_terms, expression.args), strict=True)
    bottom = math.prod(map(float, bottoms))
    if expression.is_Mul:
        return math.prod(map(float, tops)), bottom
    return sum(top * bottom / own for top, own in zip(tops, bottoms, strict=True)), bottom


def _value(expression: Symbolic, numbers: Mapping[Symbolic, Symbolic]) -> float:
    try:
        return float(expression.xreplace(numbers))
    except (TypeError, ValueError, ZeroDivisionError):
        return math.nan


def _equals(expression: Symbolic, numbers: Mapping[Symbolic, Symbolic], expected: float) -> bool:
    return math.isclose(_value(expression, numbers), expected, rel_tol=1e-8, abs_tol=1e-13)
