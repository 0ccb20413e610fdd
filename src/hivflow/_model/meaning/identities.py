"""Which flows an expression equals: a sum of them, or of their rates per person."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, islice, product

import numpy as np
from numpy.typing import ArrayLike

from hivflow._model.expression import INFECTIOUS, INTEGRALS, ONE, SWITCHES, Expr, remembered, total
from hivflow._model.meaning.hazards import per_person
from hivflow._model.meaning.trials import Trials, agree
from hivflow._model.model import Flow, Model
from hivflow._types import Floats

_SPARE_TRIALS = 16
_MOST_ALIKE, _MOST_READINGS = 10, 32


@dataclass(frozen=True)
class FlowSum:
    """One way to read an expression: as the sum of these flows, or of their rates per person."""

    flows: tuple[Flow, ...]
    is_per_person: bool = False


@dataclass(frozen=True)
class Contents:
    """The symbols, switches and numbers that an expression holds."""

    symbols: frozenset[str] = frozenset()
    switches: frozenset[Expr] = frozenset()
    has_number: bool = False  # other than 1
    has_value: bool = True  # in a state: it is no integral, and marks nothing

    @classmethod
    def of(cls, node: Expr, *operands: "Contents") -> "Contents":
        if not operands:
            return cls(frozenset([node.name])) if node.name else cls(has_number=node is not ONE)
        switch = frozenset([node] if node.op in SWITCHES else [])
        return cls(
            frozenset().union(*(each.symbols for each in operands)),
            switch.union(*(each.switches for each in operands)),
            any(each.has_number for each in operands),
            node.op not in {*INTEGRALS, INFECTIOUS} and all(each.has_value for each in operands),
        )


class Identities:
    """Compares values at the trials with those of a model's flows."""

    def __init__(
        self, model: Model, points: Trials, summed: list[Flow], among: Sequence[Flow] | None = None
    ) -> None:
        """Sums are looked for among the flows `summed`, and single flows `among` these, or all."""
        self._model, self._summed, self._points = model, summed, points
        self.contents = remembered(Contents.of)
        self._rates = dict(zip(model.flows, model.rates, strict=True))
        flows = model.flows if among is None else among
        moving = [flow for flow in flows if flow.source]
        self._singles = [FlowSum((flow,)) for flow in flows]
        self._singles += [FlowSum((flow,), is_per_person=True) for flow in moving]
        hazards = {flow: per_person(model, flow) for flow in moving}
        # A force of infection may be shared out over several flows from one compartment.
        self._contacts = {flow for flow in moving if flow.kind == "infection"}
        shares: dict[str | None, list[Flow]] = {}
        for flow in filter(self._contacts.__contains__, moving):
            shares.setdefault(flow.source, []).append(flow)
        self._singles += [FlowSum(tuple(each), True) for each in shares.values() if len(each) > 1]
        sums = (total(map(hazards.__getitem__, r.flows)) for r in self._singles[len(flows) :])
        self._table = points(*(self._rates[flow] for flow in flows), *sums).reshape(
            -1, points.count
        )
        self._values = dict(zip(flows, self._table, strict=False))
        self._keys = _keys(self._table)
        self._basis, self._terms = cache(self._independent), cache(self._possible_terms)
        self.readings = cache(self._readings)  # the strata of a product share most of its parts

    def _readings(self, expression: Expr) -> list[FlowSum]:
        """The sums of flows that an expression equals. Flows that are equal leave a choice."""
        [values], inside = self._points(expression), self.contents(expression)
        if not (key := _keys(values)):
            return []
        near = np.flatnonzero(np.abs(self._keys - key) <= 1e-7 * key)
        found = [self._singles[index] for index in near if agree(self._table[index], values)]
        # Under a rate constant of 1, a head count or a prevalence equals a flow by chance.
        if inside.has_number or inside.symbols - self._model.compartments.keys():
            found += [FlowSum(flows) for flows in self._sums(inside, values) if len(flows) > 1]
        else:
            found = [r for r in found if not r.is_per_person and r.flows[0] in self._contacts]
        # The trials may all be on one side of a switch, which must not be lost.
        return [reading for reading in found if inside.switches <= self._switches(reading)]

    def multiples(self, expression: Expr) -> list[tuple[FlowSum, float]]:
        """The flows, and rates per person, of which an expression is a multiple, and by what."""
        [values], table = self._points(expression), self._table
        # Two trials rule most flows out, but only where the values are not 0, as many are.
        second, first = np.abs(_finite(values)).argsort()[-2:]
        near = np.flatnonzero((table[:, first] != 0) & values.any())
        for others in ([second], slice(None)):
            rows = table[near]
            crossed = values[first] * rows[:, others], values[others] * rows[:, [first]]
            gaps = np.abs(crossed[0] - crossed[1]) > 1e-6 * np.abs(crossed[0])
            near = near[~gaps.any(axis=1)]
        found = ((self._singles[index], _ratio(values, table[index])) for index in near)
        return [(reading, ratio) for reading, ratio in found if ratio and len(reading.flows) == 1]

    def _switches(self, reading: FlowSum) -> frozenset[Expr]:
        return frozenset().union(*(self.contents(self._rates[f]).switches for f in reading.flows))

    def _sums(self, inside: Contents, values: Floats) -> Iterator[tuple[Flow, ...]]:
        flows = self._terms(inside.symbols.intersection(self._model.compartments))
        if not 1 < len(flows) <= len(values) - _SPARE_TRIALS:
            return
        classes, columns, inverse = self._basis(flows)
        finite = _finite(values)
        weights, largest = inverse @ finite, np.abs(finite).max()
        if np.abs(weights @ columns - finite).max() > 1e-8 * largest:
            return
        terms = np.flatnonzero(np.abs(weights[:, None] * columns).max(axis=1) > 1e-10 * largest)
        choices = [_subsets_adding_to(classes[index], weights[index]) for index in terms]
        for parts in islice(product(*choices), _MOST_READINGS):
            chosen = tuple(flow for part in parts for flow in part)
            if chosen and agree(np.sum([self._values[flow] for flow in chosen], axis=0), values):
                yield chosen

    def _possible_terms(self, used: frozenset[str]) -> tuple[Flow, ...]:
        used = used.intersection(self._model.compartments)
        return tuple(
            flow
            for flow in self._summed
            if flow.source in used
            or (
                (flow.kind == "infection" or not flow.source)
                and used & self.contents(self._rates[flow]).symbols
            )
        )

    @cached_property
    def _proportions(self) -> dict[Flow, tuple[Flow, float]]:
        """For each summed flow, the first of which it is a constant multiple, and by what."""
        sizes = np.abs(_finite([self._values[flow] for flow in self._summed]))
        shapes = sizes @ np.arange(sizes.shape[1]) / sizes.sum(axis=1)  # alike if proportional
        found = {}
        for flow, shape in zip(self._summed, shapes, strict=True):
            near = (self._summed[at] for at in np.flatnonzero(np.abs(shapes / shape - 1) < 1e-6))
            ratios = ((other, _ratio(self._values[flow], self._values[other])) for other in near)
            found[flow] = next((pair for pair in ratios if pair[1]), (flow, 1.0))
        return found

    def _independent(
        self, flows: tuple[Flow, ...]
    ) -> tuple[list[list[tuple[Flow, float]]], Floats, Floats]:
        """Classes of proportional flows, a row of values for each, and its pseudo-inverse."""
        found: dict[Flow, list[tuple[Flow, float]]] = {}
        for flow in flows:
            first, ratio = self._proportions[flow]
            found.setdefault(first, []).append((flow, ratio))
        classes = [[(f, ratio / alike[0][1]) for f, ratio in alike] for alike in found.values()]
        columns = _finite([self._values[alike[0][0]] for alike in classes])
        sizes = np.abs(columns).max(axis=1, keepdims=True) + 1e-300
        return classes, columns, np.linalg.pinv((columns / sizes).T, rtol=1e-12) / sizes


def _finite(values: ArrayLike) -> Floats:
    """The values, with 0 at the trials where they are undefined or overflow."""
    return np.where(np.isfinite(values), values, 0.0)


def _keys(values: Floats) -> Floats:
    """One number for each row of values, which is the same for equal rows."""
    return np.asarray(np.abs(values).sum(axis=-1, where=np.isfinite(values)))


def _ratio(values: Floats, other: Floats) -> float:
    """The constant by which `other` is multiplied to give `values`, or else 0."""
    if abs(values[0] * other[1] - values[1] * other[0]) > 1e-6 * abs(values[0] * other[1]):
        return 0.0
    index = np.abs(_finite(other)).argmax()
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
