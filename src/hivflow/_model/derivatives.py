"""Exact derivatives of expressions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

from hivflow._model.curves import CURVES
from hivflow._model.expression import ONE, ZERO, Expr, apply, fold, ordered, pairwise_total, symbol


def tangent(roots: Sequence[Expr], direction: Mapping[str, Expr]) -> list[Expr]:
    """How fast `roots` change when each named symbol changes at the given rate."""
    slopes = _slopes(ordered(roots), direction)
    return [slopes.get(root, ZERO) for root in roots]


def adjoint(roots: Sequence[Expr], weights: Sequence[Expr], names: Sequence[str]) -> list[Expr]:
    """The gradient of the weighted sum of `roots`, in one pass back through them (reverse mode)."""
    nodes, active = ordered(roots), set(map(symbol, names))
    for node in nodes:
        if not active.isdisjoint(node.args):
            active.add(node)
    parts: dict[Expr, list[Expr]] = defaultdict(list)
    for root, weight in zip(roots, weights, strict=True):
        parts[root].append(weight)
    for node in reversed(nodes):
        if node.args and node in active and (weight := pairwise_total(parts[node])) is not ZERO:
            for at, arg in enumerate(node.args):
                if arg in active:
                    alone = [weight if other == at else ZERO for other in range(len(node.args))]
                    # The root of a floored value has no slope while it is at its floor.
                    of_root = node.op == "sqrt" and apply("div_or_zero", weight, 2 * node)
                    parts[arg].append(of_root or _chain_rule(node, alone))
    return [pairwise_total(parts[symbol(name)]) for name in names]


def error_bounds(roots: Sequence[Expr], errors: Mapping[str, Expr]) -> list[Expr]:
    """How far `roots` can be off, to first order, if each named symbol is off by its error."""

    def bound(node: Expr, *inner: Expr) -> Expr:
        alone = (
            [error if other == at else ZERO for other in range(len(inner))]
            for at, error in enumerate(inner)
            if error is not ZERO
        )
        parts = (apply("abs", _chain_rule(node, each)) for each in alone)
        return errors.get(node.name) or pairwise_total(parts)

    return fold(roots, bound)


def jacobian(roots: Sequence[Expr], names: Sequence[str]) -> Mapping[tuple[int, int], Expr]:
    """The partial derivatives that are not always zero, by (index of root, index of name)."""
    return _jacobian(tuple(roots), tuple(names))


@lru_cache(maxsize=16)  # each batch of draws asks for the same
def _jacobian(roots: tuple[Expr, ...], names: tuple[str, ...]) -> dict[tuple[int, int], Expr]:
    nodes = ordered(roots)
    reached: dict[str, list[Expr]] = {name: [] for name in names}
    inputs: dict[Expr, frozenset[str]] = {}
    for node in nodes:
        itself = frozenset([node.name] if node.name in reached else [])
        inputs[node] = itself.union(*(inputs[arg] for arg in node.args))
        for name in inputs[node]:
            reached[name].append(node)
    rows: dict[Expr, list[int]] = {}
    for row, root in enumerate(roots):
        rows.setdefault(root, []).append(row)
    entries: dict[tuple[int, int], Expr] = {}
    for column, name in enumerate(names):
        slopes = _slopes(reached[name], {name: ONE})
        found = sorted((row, node) for node in slopes.keys() & rows.keys() for row in rows[node])
        entries |= {(row, column): slopes[n] for row, n in found if slopes[n] is not ZERO}
    return entries


def _slopes(nodes: Sequence[Expr], direction: Mapping[str, Expr]) -> dict[Expr, Expr]:
    slopes: dict[Expr, Expr] = {}
    for node in nodes:
        inner = [slopes.get(arg, ZERO) for arg in node.args]
        if any(slope is not ZERO for slope in inner):
            slopes[node] = _chain_rule(node, inner)
        elif node.name in direction:
            slopes[node] = direction[node.name]
    return slopes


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
            # A root is infinitely steep at 0, but a base that stays 0 gives 0/0, which is 0.
            is_gentle = b.op == "number" and b.value >= 1
            of_base = b * a ** (b - 1) * da if is_gentle else b * da / a ** (1 - b)
            return of_base + node * logarithm * db
        case "min" | "max":
            # On the kink itself this is the slope of the first argument.
            first = apply("step", b - a if node.op == "min" else a - b)
            return first * da + (1 - first) * db
        case "choose":
            return apply("choose", a, slopes[1], db)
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
        case "table":
            has_begun = apply("step", b - CURVES[a.value].grid.times[0])
            return apply("table_slope", a, b) * has_begun * db
        case "between":
            return apply("between_slope", a, b) * db
        case "step" | "table_slope" | "passing":
            return ZERO
    raise ValueError(f"{node.op}() has no derivative")
