"""Which flows an expression equals: a sum of them, or one's rate per person."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations, islice, product

import numpy as np

from hivflow._model.expression import ONE, Expr, ordered, symbols
from hivflow._model.meaning.hazards import per_person
from hivflow._model.meaning.trials import Trials, agree
from hivflow._model.model import Flow, Model
from hivflow._types import Floats

_SWITCHES = {"min", "max", "abs", "step"}
_SPARE_TRIALS = 16
_MOST_ALIKE, _MOST_READINGS = 10, 32


@dataclass(frozen=True)
class Reading:
    flows: tuple[Flow, ...]
    is_per_person: bool = False


class Identities:
    """Compares values at the trials with those of a model's flows."""

    def __init__(self, model: Model, points: Trials, summed: list[Flow]) -> None:
        """Sums are looked for among the flows `summed`, and single flows among all."""
        self._model, self._summed = model, summed
        self._rates = dict(zip(model.flows, model.rates, strict=True))
        moving = [flow for flow in model.flows if flow.source]
        self._singles = [Reading((flow,)) for flow in model.flows]
        self._singles += [Reading((flow,), is_per_person=True) for flow in moving]
        self._expressions = [*model.rates, *(per_person(model, flow) for flow in moving)]
        self._table = points(*self._expressions)
        self._values = dict(zip(model.flows, self._table, strict=False))
        self._keys = _keys(self._table)
        self._basis = cache(self._independent)

    def readings(self, expression: Expr, values: Floats) -> list[Reading]:
        """There are several if flows that equal each other leave a choice."""
        if not np.nan_to_num(values).any():
            return []
        near = np.flatnonzero(np.isclose(self._keys, _keys(values), rtol=1e-7, atol=0.0))
        found = [self._singles[index] for index in near if agree(self._table[index], values)]
        found += [Reading(flows) for flows in self._sums(expression, values) if len(flows) > 1]
        # The trials may all be on one side of a switch, which must not be lost.
        switches = {node for node in ordered([expression]) if node.op in _SWITCHES}
        return [
            reading
            for reading in found
            if switches <= set(ordered(self._rates[flow] for flow in reading.flows))
            and (_has_coefficient(self._model, expression) or _is_contact(reading))
        ]

    def multiples(self, values: Floats) -> list[Flow]:
        """The infection flows of which these values are a constant multiple."""
        flows = (flow for flow in self._model.flows if flow.kind == "infection" and flow.source)
        return [flow for flow in flows if _ratio(values, self._values[flow])]

    def _sums(self, expression: Expr, values: Floats) -> Iterator[tuple[Flow, ...]]:
        used = symbols(expression)
        flows = tuple(flow for flow in self._summed if self._may_be_in(flow, used))
        if not 1 < len(flows) <= len(values) - _SPARE_TRIALS:
            return
        classes, inverse = self._basis(flows)
        choices = []
        for alike, weight in zip(classes, inverse @ np.nan_to_num(values), strict=True):
            size = np.nanmax(np.abs(weight * self._values[alike[0][0]]))
            if size > 1e-10 * np.nanmax(np.abs(values)):
                choices.append(_subsets_adding_to(alike, weight))
                if not choices[-1]:
                    return
        for parts in islice(product(*choices), _MOST_READINGS):
            chosen = tuple(flow for part in parts for flow in part)
            if chosen and agree(np.sum([self._values[flow] for flow in chosen], axis=0), values):
                yield chosen

    def _may_be_in(self, flow: Flow, used: set[str]) -> bool:
        if flow.source and flow.kind != "infection":
            return flow.source in used
        return bool(symbols(self._rates[flow]) & self._model.compartments.keys() & used)

    def _independent(
        self, flows: tuple[Flow, ...]
    ) -> tuple[list[list[tuple[Flow, float]]], Floats]:
        """Classes of proportional flows, and the least-squares map from values to their weights."""
        classes: list[list[tuple[Flow, float]]] = []
        for flow in flows:
            for alike in classes:
                if ratio := _ratio(self._values[flow], self._values[alike[0][0]]):
                    alike.append((flow, ratio))
                    break
            else:
                classes.append([(flow, 1.0)])
        columns = np.nan_to_num([self._values[alike[0][0]] for alike in classes])
        sizes = np.abs(columns).max(axis=1, keepdims=True) + 1e-300
        return classes, np.linalg.pinv((columns / sizes).T, rtol=1e-12) / sizes


def _keys(values: Floats) -> Floats:
    """One number for each row of values, which is the same for equal rows."""
    return np.asarray(np.abs(np.nan_to_num(values, posinf=0.0, neginf=0.0)).sum(axis=-1))


def _ratio(values: Floats, other: Floats) -> float:
    """The constant by which `other` is multiplied to give `values`, or else 0."""
    index = np.nan_to_num(np.abs(other)).argmax()
    ratio = float(values[index] / other[index]) if other[index] else 0.0
    return ratio if np.isfinite(ratio) and agree(values, ratio * other) else 0.0


def _subsets_adding_to(alike: list[tuple[Flow, float]], weight: float) -> list[tuple[Flow, ...]]:
    sizes = range(1, len(alike) + 1) if len(alike) <= _MOST_ALIKE else (1, len(alike))
    return [
        tuple(flow for flow, _ in subset)
        for size in sizes
        for subset in combinations(alike, size)
        if np.isclose(sum(ratio for _, ratio in subset), weight, rtol=1e-6, atol=0.0)
    ]


def _has_coefficient(model: Model, expression: Expr) -> bool:
    """Under a rate constant of 1, a head count or a prevalence equals a flow by chance."""
    leaves = (node for node in ordered([expression]) if not node.args)
    return any(leaf is not ONE and leaf.name not in model.compartments for leaf in leaves)


def _is_contact(reading: Reading) -> bool:
    return not reading.is_per_person and all(
        f.kind == "infection" and f.source for f in reading.flows
    )
