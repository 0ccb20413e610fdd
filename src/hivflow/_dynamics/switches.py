"""Where a rate changes its rule with the state: a min, max, abs or step."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hivflow._model.expression import (
    ONE,
    SWITCHES,
    ZERO,
    Expr,
    apply,
    evaluate,
    fold,
    ordered,
    symbols,
)
from hivflow._model.model import Model
from hivflow._model.notation import plain
from hivflow._types import Draws

_MOST_KINKS_AT_ONCE = 4


@dataclass(frozen=True)
class Switch:
    """It follows its first rule while the first of `compared` is the larger."""

    name: str  # of the definition or flow that it stands in
    node: Expr  # in terms of compartments, parameters and `t`
    rules: tuple[str, str]
    compared: tuple[str, str]  # as they are written in the model


def comparison(node: Expr) -> tuple[Expr, Expr]:
    """The two things that a switch compares."""
    return (node.args[0], node.args[1]) if len(node.args) == 2 else (node.args[0], ZERO)


def rules(node: Expr) -> tuple[Expr, Expr]:
    """What a switch equals if the first thing that it compares is the larger, and if it is not."""
    first, last = node.args[0], node.args[-1]
    by_op = {
        "max": (first, last),
        "min": (last, first),
        "abs": (first, -first),
        "step": (ONE, ZERO),
    }
    return by_op[node.op]


def switches(model: Model) -> list[Switch]:
    """Those in the flows that depend on the state."""
    declared = [*model.named.items()]
    declared += [(f"{f.source or 'entry'} to {f.target or 'exit'}", f.rate) for f in model.flows]
    active = set(ordered(model.rates))
    found: dict[Expr, Switch] = {}
    for name, expression in declared:
        written = [node for node in ordered([expression]) if node.op in SWITCHES]
        for node, inlined in zip(written, model.inline(written), strict=True):
            if inlined in active and symbols(inlined) & model.compartments.keys():
                (above, below), (left, right) = (
                    map(plain, rules(node)),
                    map(plain, comparison(node)),
                )
                found.setdefault(inlined, Switch(name, inlined, (above, below), (left, right)))
    return list(found.values())


def on_present_branches(expressions: list[Expr], known: Draws) -> list[Expr]:
    """`expressions` with each switch replaced by the rule that it follows at the `known` values."""

    def resolve(node: Expr, *args: Expr) -> Expr:
        rebuilt = apply(node.op, *args) if args else node
        if rebuilt.op not in SWITCHES:
            return rebuilt
        first, second = evaluate(comparison(rebuilt), known)
        return rules(rebuilt)[0 if np.all(first >= second) else 1]

    return fold(expressions, resolve)


def sides(model: Model, known: Draws) -> list[Model]:
    """The smooth models that meet at the `known` state if it is on a kink; otherwise none."""

    def is_tied(node: Expr) -> bool:
        first, second = evaluate(comparison(node), known)
        return np.allclose(first, second, rtol=1e-9, atol=0.0)

    kinks = [s.node for s in switches(model) if is_tied(s.node)][:_MOST_KINKS_AT_ONCE]
    choices = product((0, 1), repeat=len(kinks)) if kinks else ()
    return [_following(model, dict(zip(kinks, choice, strict=True))) for choice in choices]


def _following(model: Model, choice: Mapping[Expr, int]) -> Model:
    def choose(node: Expr, *args: Expr) -> Expr:
        if node in choice:
            return rules(Expr(node.op, args))[choice[node]]
        return apply(node.op, *args) if args else node

    flows = zip(model.flows, fold(model.rates, choose), strict=True)
    return replace(model, flows=tuple(replace(flow, rate=rate) for flow, rate in flows))
