"""Exact derivatives of expressions."""

from collections.abc import Mapping, Sequence

from hivflow._model.expression import ONE, ZERO, Expr, apply, ordered


def tangent(roots: Sequence[Expr], direction: Mapping[str, Expr]) -> list[Expr]:
    """How fast `roots` change when each named symbol changes at the given rate."""
    return _tangent(roots, ordered(roots), direction)


def jacobian(roots: Sequence[Expr], names: Sequence[str]) -> dict[tuple[int, int], Expr]:
    """The partial derivatives that are not always zero, by (index of root, index of name)."""
    nodes = ordered(roots)
    reached: dict[str, list[Expr]] = {name: [] for name in names}
    inputs: dict[Expr, frozenset[str]] = {}
    for node in nodes:
        own = frozenset([node.name] if node.name in reached else [])
        inputs[node] = own.union(*(inputs[arg] for arg in node.args))
        for name in inputs[node]:
            reached[name].append(node)
    return {
        (row, column): entry
        for column, name in enumerate(names)
        for row, entry in enumerate(_tangent(roots, reached[name], {name: ONE}))
        if entry is not ZERO
    }


def _tangent(
    roots: Sequence[Expr], nodes: Sequence[Expr], direction: Mapping[str, Expr]
) -> list[Expr]:
    slopes: dict[Expr, Expr] = {}
    for node in nodes:
        inner = [slopes.get(arg, ZERO) for arg in node.args]
        if any(slope is not ZERO for slope in inner):
            slopes[node] = _chain_rule(node, inner)
        elif node.name in direction:
            slopes[node] = direction[node.name]
    return [slopes.get(root, ZERO) for root in roots]


def _chain_rule(node: Expr, slopes: Sequence[Expr]) -> Expr:
    a, b, da, db = node.args[0], node.args[-1], slopes[0], slopes[-1]
    match node.op:
        case "add" | "sub":
            return apply(node.op, da, db)
        case "mul":
            return da * b + a * db
        case "div" | "div_or_zero":
            return apply("div_or_zero", da - node * db, b)
        case "pow":
            # Where the base is 0 so is the power, and the logarithm must not make that NaN.
            logarithm = apply("log", a + apply("step", -a))
            return b * a ** (b - 1) * da + node * logarithm * db
        case "min" | "max":
            # On the kink itself this is the slope of the first argument.
            first = apply("step", b - a if node.op == "min" else a - b)
            return first * da + (1 - first) * db
        case "abs":
            return (2 * apply("step", a) - 1) * da
        case "exp":
            return node * da
        case "log":
            return da / a
        case "sqrt":
            return da / (2 * node)
        case "sin":
            return apply("cos", a) * da
        case "cos":
            return -apply("sin", a) * da
        case "step":
            return ZERO
    raise ValueError(f"{node.op}() has no derivative")
