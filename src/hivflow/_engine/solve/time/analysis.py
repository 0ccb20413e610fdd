"""How each node of a model's rates depends on time, found in one pass from the leaves up."""

from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from hivflow._model.curves import CURVES
from hivflow._model.expression import ONE, TIME, ZERO, Expr, apply, largest, number, ordered, total
from hivflow._model.notation import logistic_argument

STEP = "length of the step"  # a symbol of the fixed grid, which is known once its times are
BENDS = ("min", "max", "abs")
# The solver stops at each time of a table, so these have no bend or jump between two stops.
_TABULATED = {"table", "table_slope", "passing"}
_MOST_LINES = 32
Lines = list[tuple[Expr, Expr]]  # (slope, intercept)
Terms = dict[Expr, Expr]  # constants, each with a coefficient that depends on the time alone
_Input = Literal["state", "parameter", "time", "table"]


class Shape(IntEnum):
    """A node's course between its jumps. A state counts as level, since the solver follows it."""

    LEVEL = 0
    STRAIGHT = 1  # piece by piece
    MONOTONE = 2
    GENTLE = 3  # sums and products of logistic and exponential curves, with no narrow feature
    UNKNOWN = 4  # such as a bell, a wave or a clipped curve, which can be as narrow as any


class Form(NamedTuple):
    """What is known of one node."""

    inputs: frozenset[_Input]
    shape: Shape
    slope: Expr | None  # a bound on its slope, up or down, if one is known
    lines: Lines  # those that it may follow, if they are known; a table counts as level
    terms: Terms | None  # if it is a sum of such terms


class TimeAnalysis:
    """The `Form` of any expression in the `states`. No node is analysed twice."""

    def __init__(self, states: Collection[str]) -> None:
        self.states = frozenset(states)
        self.known_slopes: dict[Expr, Expr] = {}  # bounds that a node's operands do not show
        self._forms: dict[Expr, Form] = {}

    def forms(self, roots: Sequence[Expr]) -> Mapping[Expr, Form]:
        """The forms of all nodes under `roots`, among others."""
        for node in ordered(roots):
            if node not in self._forms:
                self._forms[node] = self._of_operation(node) if node.args else self._of_leaf(node)
        return self._forms

    def linear_parts(self, roots: Sequence[Expr]) -> dict[Expr, Terms]:
        """The largest parts of `roots` that are sums of terms, and so free of the states."""
        forms = self.forms(roots)
        parts = [arg for node in ordered(roots) if not forms[node].terms for arg in node.args]
        return {part: terms for part in (*parts, *roots) if (terms := forms[part].terms)}

    def _of_leaf(self, node: Expr) -> Form:
        if node.name in self.states:
            return Form(frozenset({"state"}), Shape.LEVEL, ZERO, [], None)
        if node is TIME:
            return Form(frozenset({"time"}), Shape.STRAIGHT, ONE, [(ONE, ZERO)], {ONE: node})
        if node.name == STEP:
            return Form(frozenset({"time"}), Shape.UNKNOWN, None, [], {ONE: node})
        if node.name:
            return Form(frozenset({"parameter"}), Shape.LEVEL, ZERO, [(ZERO, node)], {node: ONE})
        return Form(frozenset(), Shape.LEVEL, ZERO, [(ZERO, node)], {ONE: node})

    def _of_operation(self, node: Expr) -> Form:
        operands = [self._forms[arg] for arg in node.args]
        inputs = operands[0].inputs.union(*[each.inputs for each in operands[1:]])
        if node.op in _TABULATED and "time" in inputs:
            inputs |= {"table"}
        shape = _shape(node, [each.shape for each in operands])
        slope = self.known_slopes.get(node) or _slope(node, self._forms) if shape else ZERO
        if "state" in inputs:
            return Form(inputs, shape, slope, [], None)
        lines = _lines(node, [each.lines for each in operands])
        return Form(inputs, shape, slope, lines, _terms(node, inputs, operands))


def _shape(node: Expr, operands: list[Shape]) -> Shape:
    if not any(operands) or node.op in {"table_slope", "passing"}:
        return Shape.LEVEL
    last, most, is_alone = operands[-1], max(operands), sum(map(bool, operands)) == 1
    match node.op:
        case "add" | "sub" | "mul":
            stays_straight = node.op != "mul" and most == Shape.STRAIGHT
            return most if is_alone or stays_straight else max(most, Shape.GENTLE)
        case "div" | "div_or_zero" if not last:
            return most
        case "div" | "div_or_zero" | "exp" if last < Shape.GENTLE:
            return Shape.MONOTONE if is_alone else max(most, Shape.GENTLE)
        case "table" | "between" if node.op == "between" or node.args[1] is TIME:
            return Shape.STRAIGHT
        case "min" | "max" | "abs" | "step" if most == Shape.STRAIGHT:
            return Shape.LEVEL if node.op == "step" else Shape.STRAIGHT
    return Shape.UNKNOWN


def _slope(node: Expr, forms: Mapping[Expr, Form]) -> Expr | None:
    if node.op == "table":
        return number(np.abs(CURVES[node.args[0].value].slopes).max())
    if (argument := logistic_argument(node)) and (inner := forms[argument].slope):
        return inner / 4
    slopes = [slope for arg in node.args if (slope := forms[arg].slope)]
    if len(slopes) < len(node.args):
        return None
    match node.op:
        case "add" | "sub":
            return total(slopes)
        case "mul":
            pairs = zip(slopes, reversed(node.args), strict=True)
            return total(slope * apply("abs", other) for slope, other in pairs if slope is not ZERO)
        case "div" | "div_or_zero" if slopes[1] is ZERO:
            return slopes[0] / apply("abs", node.args[1])
        case "min" | "max" | "abs":
            return largest(slopes)
    return None


def _lines(node: Expr, operands: list[Lines]) -> Lines:
    if node.op in _TABULATED or operands == [[(ZERO, arg)] for arg in node.args]:
        return [(ZERO, node)]
    first, last, lines = operands[0], operands[-1], []
    match node.op if first and last else None:
        case "step":
            lines = [(ZERO, ZERO), (ZERO, ONE)]
        case "abs":
            lines = [*first, *((-a, -b) for a, b in first)]
        case "min" | "max":
            lines = [*first, *last]
        case "add" | "sub" as op:
            lines = [(apply(op, a, c), apply(op, b, d)) for (a, b), (c, d) in product(first, last)]
        case "mul" | "div" as op if all(slope is ZERO for slope, _ in last):
            lines = [(apply(op, a, d), apply(op, b, d)) for a, b in first for _, d in last]
        case "mul" if all(slope is ZERO for slope, _ in first):
            lines = [(b * c, b * d) for _, b in first for c, d in last]
    lines = list(dict.fromkeys(lines))
    return lines if len(lines) <= _MOST_LINES else []


def _terms(node: Expr, inputs: frozenset[_Input], operands: list[Form]) -> Terms | None:
    if "parameter" not in inputs:
        return {ONE: node}
    if "time" not in inputs:
        return {node: ONE}
    if not ((first := operands[0].terms) and (last := operands[-1].terms)):
        return None
    if node.op in {"add", "sub"}:
        return first | {k: apply(node.op, first.get(k, ZERO), c) for k, c in last.items()}
    sides = [(first, node.args[-1], operands[-1]), (last, node.args[0], operands[0])]
    for scaled, factor, form in sides[: {"mul": 2, "div": 1}.get(node.op, 0)]:
        if "parameter" not in form.inputs:
            return {k: apply(node.op, c, factor) for k, c in scaled.items()}
        if "time" not in form.inputs:
            return {apply(node.op, k, factor): c for k, c in scaled.items()}
    return None
