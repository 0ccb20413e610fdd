"""How fast rates that are curved in time can change, where their form tells.

Sums and products of logistic and exponential curves have no feature that is much narrower than
the time scale of the steepest of them. A bell, a wave or a clipped curve can be as narrow as any.
"""

from collections.abc import Collection, Sequence
from enum import IntEnum

from hivflow._model.expression import ONE, TIME, ZERO, Expr, apply, largest, symbols, total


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
    look_ups: Collection[str],
    straight: Collection[Expr],
) -> Expr | None:
    """A bound on the slope of any exponent, in terms of the parameters. None if there is none.

    The solver stops at the knots of the operations in `look_ups`, and where `straight` nodes cross.
    """
    shapes: dict[Expr, _Shape] = {}
    slopes, exponents = {TIME: ONE}, []
    for node in nodes:
        own = [shapes[arg] for arg in node.args]
        if node.op in look_ups or not any(own):
            shapes[node] = _Shape.STRAIGHT if node is TIME else _Shape.LEVEL
            continue
        shapes[node] = _shape(node.op, own, all(arg in straight for arg in node.args))
        if shapes[node] == _Shape.UNKNOWN:
            return None
        if shapes[node] == _Shape.STRAIGHT:
            slopes[node] = _slope(node, [slopes.get(arg, ZERO) for arg in node.args])
        elif node.op == "exp" and own == [_Shape.STRAIGHT]:
            exponents.append(slopes[node.args[0]])
    bound = largest([ZERO, *dict.fromkeys(exponents)])
    return bound if symbols(bound).isdisjoint({TIME.name, *states}) else None


def _shape(op: str, operands: list[_Shape], has_known_breaks: bool) -> _Shape:
    last, most, is_alone = operands[-1], max(operands), sum(map(bool, operands)) == 1
    match op:
        case "add" | "sub":
            return most if is_alone or most == _Shape.STRAIGHT else _Shape.GENTLE
        case "mul":
            return most if is_alone else _Shape.GENTLE
        case "div" | "div_or_zero" if last in {_Shape.LEVEL, _Shape.MONOTONE}:
            return most if is_alone else _Shape.GENTLE
        case "exp" if last < _Shape.GENTLE:
            return _Shape.MONOTONE
        case "min" | "max" | "abs" if has_known_breaks:
            return _Shape.STRAIGHT
        case "step" if has_known_breaks:
            return _Shape.LEVEL
    return _Shape.UNKNOWN


def _slope(node: Expr, slopes: list[Expr]) -> Expr:
    """The most that a straight node can have, up or down."""
    if node.op in {"add", "sub"}:
        return total(slopes)
    if node.op == "mul":
        return total(
            s * apply("abs", other) for s, other in zip(slopes, node.args[::-1], strict=True)
        )
    if node.op in {"div", "div_or_zero"}:
        return slopes[0] / apply("abs", node.args[1])
    return largest(slopes)
