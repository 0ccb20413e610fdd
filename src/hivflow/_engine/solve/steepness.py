"""How fast rates that are curved in time can change, where their form tells.

Sums and products of logistic and exponential curves have no feature that is much narrower than
the time scale of the steepest of them. A bell, a wave or a clipped curve can be as narrow as any.
"""

from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum

import numpy as np

from hivflow._model.curves import CURVES
from hivflow._model.expression import ONE, TIME, ZERO, Expr, apply, largest, number, symbols, total
from hivflow._model.notation import logistic_argument


class _Shape(IntEnum):
    """Between two of the solver's stops. A state counts as level, since the solver follows it."""

    LEVEL = 0
    STRAIGHT = 1
    MONOTONE = 2
    GENTLE = 3
    UNKNOWN = 4


def steepness(
    nodes: Sequence[Expr],
    states: Collection[str],
    lines: Collection[Expr],
    look_ups: Mapping[Expr, Expr],
) -> Expr | None:
    """A bound on the slope of any exponent, in terms of the parameters. None if there is none.

    The solver stops wherever two of the `lines` cross. `look_ups` has a bound for each of those.
    """
    shapes = dict.fromkeys((TIME, *look_ups), _Shape.STRAIGHT)
    slopes: dict[Expr, Expr | None] = {TIME: ONE, **look_ups}
    exponents = [ZERO]
    for node in (node for node in nodes if node not in shapes):
        shape = _shape(node, [shapes[arg] for arg in node.args], lines)
        if shape == _Shape.UNKNOWN:
            return None
        shapes[node], slopes[node] = shape, _slope(node, slopes) if shape else ZERO
        if shape and node.op == "exp":
            if (exponent := slopes[node.args[0]]) is None:
                return None
            exponents.append(exponent)
    bound = largest(dict.fromkeys(exponents))
    return bound if symbols(bound).isdisjoint({TIME.name, *states}) else None


def _shape(node: Expr, operands: list[_Shape], lines: Collection[Expr]) -> _Shape:
    if not any(operands) or node.op in {"table_slope", "passing"}:
        return _Shape.LEVEL
    last, most, is_alone = operands[-1], max(operands), sum(map(bool, operands)) == 1
    match node.op:
        case "add" | "sub":
            return most if is_alone or most == _Shape.STRAIGHT else _Shape.GENTLE
        case "mul":
            return most if is_alone else _Shape.GENTLE
        case "div" | "div_or_zero" if not last:
            return most
        case "div" | "div_or_zero" | "exp" if last < _Shape.GENTLE:
            return _Shape.MONOTONE if is_alone else _Shape.GENTLE
        case "table" if node.args[1] is TIME:
            return _Shape.STRAIGHT
        case "min" | "max" | "abs" | "step" if all(arg in lines for arg in node.args):
            return _Shape.LEVEL if node.op == "step" else _Shape.STRAIGHT
    return _Shape.UNKNOWN


def _slope(node: Expr, known: Mapping[Expr, Expr | None]) -> Expr | None:
    """The most that it can have, up or down. None if that has no bound, or none that is known."""
    if node.op == "table":
        return number(np.abs(CURVES[node.args[0].value].slopes).max())
    if (argument := logistic_argument(node)) and (inner := known[argument]):
        return inner / 4
    slopes = [slope for arg in node.args if (slope := known[arg])]
    if len(slopes) < len(node.args):
        return None
    match node.op:
        case "add" | "sub":
            return total(slopes)
        case "mul":
            others = (apply("abs", arg) for arg in reversed(node.args))
            return total(slope * other for slope, other in zip(slopes, others, strict=True))
        case "div" | "div_or_zero" if slopes[1] is ZERO:
            return slopes[0] / apply("abs", node.args[1])
        case "min" | "max" | "abs":
            return largest(slopes)
    return None
