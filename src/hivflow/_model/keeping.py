"""Flows that keep a count or a share at a reported level, by feedback linearisation.

Such a flow runs at the rate that the level's trend and all other flows call for, and closes any
gap that is left. It runs backwards when the level falls faster than people leave by themselves.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

from hivflow._model.derivatives import jacobian, tangent
from hivflow._model.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    evaluate_columns,
    substitute,
    symbol,
    symbols,
)
from hivflow._model.expression import pairwise_total as total
from hivflow._model.meaning.trials import TOLERANCE, allowing_overflow, trials
from hivflow._model.model import Flow, Keep, Model, Quantity, net_change

# For each unit of time: how fast a gap closes, and the highest rate at which a person is moved.
_CLOSING, FASTEST = 12.0, 52.0
_EVENLY = 1e-3  # of those who could return, so that empty compartments have shares too


def reversals(kept: Sequence[tuple[Keep, Flow]]) -> list[Flow]:
    """The flows that lower a level: people return whence they came, by those places' sizes."""
    origins: dict[str | None, list[str]] = defaultdict(list)
    for _, flow in kept:
        origins[flow.target] += filter(None, [flow.source])
    backwards = []
    for keep, flow in kept:
        if flow.target:
            rate = symbol(keep.outflow) * symbol(flow.target)
            if flow.source and len(places := origins[flow.target]) > 1:
                sizes = {name: symbol(name) + _EVENLY * symbol(flow.target) for name in places}
                rate *= sizes[flow.source] / total(sizes.values())
            backwards.append(Flow(flow.target, flow.source, rate, place=flow.place))
    return backwards


def with_keeps(model: Model, keeps: Mapping[tuple[Expr, Expr], Keep]) -> Model:
    """The `released` model, with each level and its aim as definitions."""
    sides = {
        name: Quantity(side, place=keep.place)
        for pair, keep in keeps.items()
        for name, side in zip((keep.level, keep.aim), pair, strict=True)
    }
    return _with_unit_weights(released(replace(model, definitions={**model.definitions, **sides})))


def _with_unit_weights(model: Model) -> Model:
    """Only the ratios of weights matter, so the largest becomes 1, to which `FASTEST` applies."""
    flows = list(model.flows)
    for keep in model.keeps:
        keeping = [i for i, f in enumerate(flows) if f.source and keep.inflow in symbols(f.rate)]
        values = model.resolve({keep.inflow: 1.0}) | dict.fromkeys(model.compartments, 1.0)
        weights = evaluate_columns([model.rates[i] for i in keeping], values | {"t": 1e9}, 1)
        if 0 < (largest := float(weights.max(initial=0.0))) < math.inf and largest != 1:
            for index in keeping:
                flows[index] = replace(flows[index], rate=flows[index].rate / largest)
    return replace(model, flows=tuple(flows)) if model.keeps else model


@lru_cache(maxsize=16)
def released(model: Model) -> Model:
    """The model with the rates that keep levels as parameters, so that it can be rewritten."""
    if not model.keeps:
        return model
    controls = {
        name: Quantity(ONE / 10, place=keep.place) for keep in model.keeps for name in keep.controls
    }
    definitions = {name: q for name, q in model.definitions.items() if name not in controls}
    return replace(model, parameters={**model.parameters, **controls}, definitions=definitions)


def controlled(model: Model, origin: Model | None = None) -> Model:
    """The reverse of `released`. `origin` defines the levels, if rewriting has lost them."""
    if not model.keeps:
        return model
    controls = [name for keep in model.keeps for name in keep.controls]
    idle = net_change(model, substitute(model.rates, dict.fromkeys(controls, ZERO)))
    moved = jacobian(net_change(model, model.rates), controls)
    definitions, needs = dict(model.definitions), {}
    for keep in model.keeps:
        level, aim = (origin or model).inline([symbol(keep.level), symbol(keep.aim)])
        gap = _gap(model, keep, level, aim)
        slopes = {column: s for (_, column), s in jacobian([gap], list(model.compartments)).items()}
        effects = _effects(model, slopes, moved, controls)
        if keep.inflow not in effects:
            raise keep.place.error(
                f"this flow does not change {keep.what}, so it cannot keep it. Under `keep`, "
                "count the compartment that the flow leads to."
            )
        others = {name: effect for name, effect in effects.items() if name not in keep.controls}
        needs[keep] = [
            other for other in model.keeps if not others.keys().isdisjoint(other.controls)
        ]
        [trend] = tangent([gap], {"t": apply("passing", TIME)})
        drift = trend + total(slope * idle[row] for row, slope in slopes.items())
        needed = -_CLOSING * gap - drift - total(e * symbol(name) for name, e in others.items())
        for name in keep.controls:
            # This is needed / effect between 0 and FASTEST, and finite where nobody can be moved.
            effect = effects.get(name, ZERO)
            push = apply("max", 0, needed * effect)
            rate = push / apply("max", effect * effect, push / FASTEST)
            definitions[name] = Quantity(rate, place=keep.place)
        if origin:
            definitions |= {keep.level: Quantity(level), keep.aim: Quantity(aim)}
    _refuse_circles(needs)
    parameters = {name: q for name, q in model.parameters.items() if name not in controls}
    return replace(model, parameters=parameters, definitions=definitions)


def _gap(model: Model, keep: Keep, level: Expr, aim: Expr) -> Expr:
    reached, wanted = model.inline([level, aim])
    # Aiming past everybody would draw on empty compartments.
    is_share = reached.op == "div" and bool((trials(model)(reached) <= 1).all())
    gap = reached - (apply("min", wanted, 1) if is_share else wanted)
    if any(not symbols(gap).isdisjoint(other.controls) for other in model.keeps):
        raise keep.place.error("`keep` and `equal_to` cannot use such a flow. Use compartments.")
    return gap


@allowing_overflow
def _effects(
    model: Model,
    slopes: Mapping[int, Expr],
    moved: Mapping[tuple[int, int], Expr],
    controls: Sequence[str],
) -> dict[str, Expr]:
    """How fast each control moves a level. Moves among those whom it counts alike cancel."""
    terms: dict[str, list[Expr]] = defaultdict(list)
    for (row, column), people in moved.items():
        if row in slopes:
            terms[controls[column]].append(slopes[row] * people)
    points = trials(model)
    return {
        name: total(parts)
        for name, parts in terms.items()
        if (abs((values := points(*parts)).sum(axis=0)) > TOLERANCE * abs(values).sum(axis=0)).any()
        or not values.any()
    }


def _refuse_circles(needs: Mapping[Keep, Sequence[Keep]]) -> None:
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        first, second, *_ = error.args[1]
        raise first.place.error(
            f"the flows that keep {first.what} and {second.what} each change the other's level. "
            "Let one level count everybody from its step onward, such as the diagnosed with the "
            "treated, so that the later flow leaves it as it is."
        ) from None
