"""Ties from observables and recruitment to the flows that they equal, however they are spelled.

When an intervention changes a flow, all that is tied to it follows. What may depend on a flow but
cannot be tied to it carries a `Doubt`, so that it is withheld if that flow changes.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial

import numpy as np

from hivflow._model.expression import (
    Expr,
    apply,
    number,
    remembered,
    substitute,
    substitution,
    symbol,
    symbols,
    total,
)
from hivflow._model.meaning import roles
from hivflow._model.meaning.doubts import Resemblance
from hivflow._model.meaning.hazards import joined, per_person
from hivflow._model.meaning.identities import FlowSum, Identities
from hivflow._model.meaning.products import Factor, inverted, product, products
from hivflow._model.meaning.replacement import replacing_the_dead
from hivflow._model.meaning.transmission import attribution
from hivflow._model.meaning.trials import allowing_overflow, trials
from hivflow._model.model import Flow, Model, Quantity, by_declaration

_MOST_TRIALS = 400


@dataclass(frozen=True)
class Doubt:
    """Two expressions that an intervention must leave equal, or else a result is withheld."""

    first: Expr
    second: Expr
    flow: Flow  # the one to name


@dataclass(frozen=True)
class Tied:
    """A model without definitions, in which every flow has a name that stands for its copies."""

    model: Model
    whole: Model  # the same flows, each with its own rate written out
    transmission: Model  # the same again, for `attribution`
    observables: Mapping[str, tuple[Doubt, ...]]
    entries: Mapping[Flow, tuple[Doubt, ...]]

    @cached_property
    def doubted(self) -> list[Expr]:
        doubts = (d for each in (*self.observables.values(), *self.entries.values()) for d in each)
        return list(dict.fromkeys(side for doubt in doubts for side in (doubt.first, doubt.second)))


def hazard(flow: Flow) -> str:
    """The name of a flow's rate per person in a tied model."""
    return f"{flow.name} per person"


@lru_cache(maxsize=64)
@allowing_overflow
def tied(model: Model, fitted: tuple[str, ...] = ()) -> Tied:
    model = joined(model.with_values({name: model.resolve()[name][0] for name in fitted}))
    flows = (replace(f, name=f.name or f"flow {index}") for index, f in enumerate(model.flows))
    return _Tying(replace(model, flows=tuple(flows)), fitted).result()


@dataclass(frozen=True)
class _Part:
    """A subexpression, as far as it has been tied to flows."""

    expression: Expr  # with its copies of flows replaced by their names
    loose: frozenset[str] = frozenset()  # the symbols outside copies of marked flows
    doubts: tuple[Doubt, ...] = ()


class _Tying:
    """Rewrites a model's rates and observables in terms of the flows that they copy."""

    def __init__(self, model: Model, fitted: tuple[str, ...]) -> None:
        self._model, self._names = model, {flow.name for flow in model.flows}
        self._rates = dict(zip(model.flows, model.rates, strict=True))
        others = [name for name in model.named if name not in self._names]
        inlined = model.inline([symbol(name) for name in others], keep=self._names)
        # Without definitions, but with the names of flows.
        self._written = substitution(dict(zip(others, inlined, strict=True)))
        self._unmarked = substitution({})
        self._births, self._uninfected = roles.births(model), set(roles.never_infected(model))
        shedding = roles.shedding(model)
        self._marked = dict.fromkeys(f for f in model.flows if f.kind != "other" or f in shedding)
        sources = {flow.source for flow in self._marked if flow.kind != "infection"} - {None}
        summed = [flow for flow in model.flows if flow in self._marked or flow.source in sources]
        count = min(len(summed) + 48, _MOST_TRIALS)
        self._points, self._actual = trials(model, None, count), trials(model, fitted, count)
        self._identities = Identities(model, self._points, summed)
        present = Identities(model, self._actual, summed)
        fixed = Identities(model, trials(model, (), count), [], among=list(self._marked))
        self._resemblance = Resemblance(model, list(self._marked), present, fixed)
        self._contents = self._identities.contents
        self._copies, self._near_misses = cache(self._find_copies), cache(self._find_near_misses)
        self._tie_observable = self._tying(lambda _: True, _named, partial(self._near_misses, True))

    def result(self) -> Tied:
        model = self._model
        transmission = self._with_deaths_given()
        parts = {
            flow: self._flow(flow) if may_copy else _Part(self._written(flow.rate))
            for strata in by_declaration(model.flows)
            for may_copy in [self._may_copy(strata)]
            for flow in strata
        }
        observed = {name: self._observable(q.expression) for name, q in model.observables.items()}
        rates = {flow: parts[flow].expression for flow in model.flows}
        rates |= replacing_the_dead(model, rates, self._actual)
        hazards = {hazard(f): Quantity(per_person(model, f)) for f in model.flows if f.source}
        following = replace(
            model,
            definitions=hazards,
            flows=tuple(replace(flow, rate=rate) for flow, rate in rates.items()),
            observables={
                name: replace(model.observables[name], expression=part.expression)
                for name, part in observed.items()
            },
        )
        entries = {flow: part.doubts for flow, part in parts.items() if not flow.source}
        return Tied(
            following,
            model,
            transmission,
            {n: part.doubts for n, part in observed.items()},
            entries,
        )

    def _may_copy(self, strata: list[Flow]) -> bool:
        """Whether a declaration's flows need comparing with the others, as ageing does not.

        A rate that counts only its own source can equal no flow but a rival way out of there.
        """
        if len(strata) == 1 or strata[0] in self._marked:
            return True
        return any(
            flow.source in self._followed_sources or self._counted(flow) != {flow.source}
            for flow in strata
        )

    def _counted(self, flow: Flow) -> set[str]:
        """The compartments and the other flows that a flow's rate uses."""
        used = self._contents(self._written(flow.rate)).symbols
        return {name for name in used if name in self._model.compartments or name in self._names}

    @cached_property
    def _followed_sources(self) -> set[str | None]:
        """The compartments at risk, and any that alone drives a marked flow from another."""
        found = {flow.source for flow in self._marked if flow.kind == "infection"}
        for flow in self._marked:
            counted = self._contents(self._rates[flow]).symbols & self._model.compartments.keys()
            if len(counted) == 1 and flow.source not in counted:
                found |= counted
        return found

    def _observable(self, expression: Expr) -> _Part:
        root = self._written(expression)
        if not symbols(root) & (self._names | self._model.compartments.keys()):
            # It describes the inputs, unless it is a rate per person outright.
            readings = [found for rest, found in self._copies(root) if not rest]
            return self._as_flows(readings[0], _named) if readings else _Part(root)
        return self._with_leftovers(self._tie_observable(root), self._marked)

    @cached_property
    def _infecting(self) -> dict[Flow, Expr]:
        """Each flow's rate with its marks. In an infection, deaths and progression go by name."""
        model, decline = self._model, roles.decline(self._model)
        names = {flow.name for flow in decline}
        inlined = model.marked(keep=names)

        def allowed(reading: FlowSum) -> bool:
            # With bare numbers, a weight on a stage could equal its death rate by chance.
            named = (symbols(self._rates[f]) - model.compartments.keys() for f in reading.flows)
            return not reading.is_per_person and set(reading.flows) <= set(decline) and all(named)

        tie = self._tying(allowed, _named)
        return {
            flow: tie(rate).expression if flow.kind == "infection" and decline else marked
            for flow, rate, marked in zip(model.flows, inlined, model.marked_rates, strict=True)
        }

    def _with_deaths_given(self) -> Model:
        """The model in which to ask who causes an infection: what it takes from deaths is given."""
        model, rates = self._model, self._infecting
        given = {
            f.name: self._rates[f]
            for f in roles.decline(model)
            if f.name in symbols(*rates.values())
        }
        if not given:
            return model
        sizes = {
            name: Quantity(number(np.median(self._actual(rate)))) for name, rate in given.items()
        }
        flows = tuple(replace(flow, rate=rate, name="") for flow, rate in rates.items())
        found = replace(
            model,
            flows=flows,
            parameters={**model.parameters, **sizes},
            definitions={},
            observables={},
        )
        # Transmission that is in proportion to deaths is still caused by the infected.
        for original, flow in zip(model.flows, flows, strict=True):
            if (
                original.kind == "infection"
                and original.source
                and not attribution(found, flow).sources
            ):
                [marked] = substitute([flow.rate], given, keep_marks=True)
                if marked is not flow.rate:
                    rates[original] = marked
                    return self._with_deaths_given()
        return found

    def _flow(self, flow: Flow) -> _Part:
        if flow in self._marked:
            return _Part(self._unmarked(self._infecting[flow]))
        # Those who would have been born infected are added to the uninfected births apart.
        ignored = self._births if flow.target in self._uninfected else []
        of_births = symbols(*(self._rates[birth] for birth in ignored))
        followed = dict.fromkeys(other for other in self._marked if other not in ignored)
        [root] = substitute(
            [self._written(flow.rate)], {b.name: self._infecting[b] for b in ignored}
        )

        def allowed(reading: FlowSum) -> bool:
            if any(
                other in ignored or not (other.source or other in followed)
                for other in reading.flows
            ):
                return False
            if reading.is_per_person:
                return not flow.source and reading.flows[0].source in symbols(root)
            # Two ways out of a compartment compete, even if their rates are equal.
            return all(
                f.source != flow.source or f.kind == "infection" for f in reading.flows if f.source
            )

        def term(flow: Flow) -> Expr:
            """A marked flow's name, and any other's rate, whose name could lead in a circle."""
            return symbol(flow.name) if flow in followed else self._rates[flow]

        if flow.source:  # only entries and observables are withheld for a doubt
            return self._tying(allowed, term)(root)
        part = self._tying(allowed, term, partial(self._near_misses, False))(root)
        doubts = tuple(doubt for doubt in part.doubts if doubt.flow not in ignored)
        return self._with_leftovers(
            _Part(part.expression, part.loose - of_births, doubts), followed
        )

    def _tying(
        self,
        allowed: Callable[[FlowSum], bool],
        term: Callable[[Flow], Expr],
        near_misses: Callable[[Expr], list[Doubt]] = lambda _: [],
    ) -> Callable[[Expr], _Part]:
        """A function that puts a `term` for each `allowed` copy of a flow, the largest first."""

        def times(part: _Part, factors: list[Factor]) -> _Part:
            """`part` times the other factors, which may hold another flow, as a ratio does."""
            for op, others in (("mul", factors), ("div", inverted(factors))):
                for rest, readings in self._copies(product(others)) if len(others) > 1 else []:
                    if usable := list(filter(allowed, readings)):
                        part = _combined(op, [part, self._as_flows(usable, term)])
                        return times(part, rest if op == "mul" else inverted(rest))
            for factor, op in factors:
                part = _combined(op, [part, tie(factor)])
            return part

        def visit(node: Expr, *inner: _Part) -> _Part:
            for rest, readings in self._copies(node):
                if usable := list(filter(allowed, readings)):
                    return times(self._as_flows(usable, term), rest)
            part = _combined(node.op, inner) if inner else _Part(node, frozenset([node.name]))
            if part.expression is not node:  # a copy inside it explains any likeness
                return part
            return replace(part, doubts=(*part.doubts, *near_misses(node)))

        tie = remembered(visit)
        return tie

    def _as_flows(self, readings: Sequence[FlowSum], term: Callable[[Flow], Expr]) -> _Part:
        def written(reading: FlowSum) -> Expr:
            if reading.is_per_person:
                return total(symbol(hazard(flow)) for flow in reading.flows)
            return total(map(term, reading.flows))

        first, *rivals = map(written, readings)
        named = next(
            (f for r in readings for f in r.flows if f in self._marked), readings[0].flows[0]
        )
        loose = symbols(
            *(self._rates[f] for f in readings[0].flows if f.source and f not in self._marked)
        )
        return _Part(first, frozenset(loose), tuple(Doubt(first, rival, named) for rival in rivals))

    def _find_copies(self, node: Expr) -> list[tuple[list[Factor], list[FlowSum]]]:
        """Each product of the node's factors that equals flows, and the rest; largest first."""
        found = []
        for kept, rest in products(node, self._is_plain):
            if readings := self._identities.readings(kept):
                found.append((rest, readings))
        return found

    def _is_plain(self, factor: Expr) -> bool:
        inside = self._contents(factor)
        return inside.has_value and inside.symbols.isdisjoint(self._names)

    def _find_near_misses(self, is_observable: bool, node: Expr) -> list[Doubt]:
        parts = (kept for kept, _ in products(node, self._is_plain))
        flows = (f for kept in parts for f in self._resemblance.resembled(kept, is_observable))
        return list(map(self._unchanged, flows))

    def _with_leftovers(self, part: _Part, flows: Iterable[Flow]) -> _Part:
        doubted = self._resemblance.left_over(part.expression, part.loose, flows)
        return replace(part, doubts=(*part.doubts, *map(self._unchanged, doubted)))

    def _unchanged(self, flow: Flow) -> Doubt:
        return Doubt(symbol(flow.name), self._rates[flow], flow)


def _named(flow: Flow) -> Expr:
    return symbol(flow.name)


def _combined(op: str, parts: Sequence[_Part]) -> _Part:
    return _Part(
        apply(op, *(part.expression for part in parts)),
        frozenset().union(*(part.loose for part in parts)),
        tuple(dict.fromkeys(doubt for part in parts for doubt in part.doubts)),
    )
