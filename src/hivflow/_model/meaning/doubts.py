"""The flows on which an expression may depend, though it equals none of them."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache

from hivflow._model.derivatives import tangent
from hivflow._model.expression import (
    INTEGRALS,
    ONE,
    ZERO,
    Expr,
    ordered,
    replace_operations,
    substitute,
    symbols,
)
from hivflow._model.meaning import counterparts, structure
from hivflow._model.meaning.identities import Identities
from hivflow._model.meaning.trials import Trials, agree, trials
from hivflow._model.model import Flow, Model


@dataclass(frozen=True)
class _Constants:
    """The parameters of one part of a flow."""

    raising: set[str]
    factors: set[str]  # to which it is proportional


class Resemblance:
    """Finds the marked flows that an expression resembles, so that its outcome is withheld."""

    def __init__(
        self, model: Model, marked: list[Flow], present: Identities, fixed: Identities
    ) -> None:
        """The trials of `present` vary only the fitted parameters, and those of `fixed` none.

        `fixed` knows the marked flows alone.
        """
        self._model, self._marked, self._present, self._fixed = model, set(marked), present, fixed
        self._rates = dict(zip(model.flows, model.rates, strict=True))
        self._inputs = {name: symbols(p.expression) for name, p in model.parameters.items()}
        others = (r for flow, r in self._rates.items() if flow.source and flow not in self._marked)
        self._shared = self._behind(symbols(*others))
        self._constants = cache(self._find_constants)

    def resembled(self, expression: Expr, is_observable: bool) -> Iterator[Flow]:
        """The flows that an expression equals by chance, or but for an unexplained factor."""
        inside = self._fixed.contents(expression)
        if inside.symbols.isdisjoint(self._model.compartments):
            return
        found = (
            [f for r in self._present.readings(expression) for f in r.flows]
            if is_observable
            else []
        )
        constants = self._behind(inside.symbols) - self._shared
        for reading, ratio in self._fixed.multiples(expression):
            [flow] = reading.flows
            is_contact = flow.kind == "infection" and flow.source and not reading.is_per_person
            has_factor = any(constants & part.factors for part in self._constants(flow))
            # Per cent, or per 100,000, of a rate that is written with bare numbers.
            is_rescaled = (
                _is_round(ratio) and ratio != 1 and not self._behind(symbols(self._rates[flow]))
            )
            numbers = (node.value for node in ordered([expression]) if node.op == "number")
            if (
                is_contact
                or has_factor
                or (is_observable and is_rescaled and not all(map(_is_round, numbers)))
            ):
                found.append(flow)
        yield from (flow for flow in found if flow in self._marked)

    def left_over(
        self, expression: Expr, loose: Iterable[str], flows: Iterable[Flow]
    ) -> list[Flow]:
        """The `flows` whose rate constants are among the `loose` symbols of an expression."""
        used = self._behind(loose)
        if not (constants := used - self._shared):
            return []
        found = [
            flow
            for flow in flows
            if constants & self._behind(symbols(self._rates[flow]))
            if any(
                constants & part.raising and part.factors <= used for part in self._constants(flow)
            )
        ]
        return found if found and self._tells_infected_apart(expression) else []

    def _tells_infected_apart(self, expression: Expr) -> bool:
        """Whether an expression counts the infected differently, as sex acts or births do not."""
        model = self._model
        [value] = replace_operations([expression], dict.fromkeys(INTEGRALS, lambda rate: rate))
        unmarked = {f.name: rate for f, rate in self._rates.items() if f not in self._marked}
        [value], points = substitute([value], unmarked), trials(model)
        points = points.at(dict.fromkeys(symbols(value) - points.values.keys(), 1.0))
        for name in model.infected:
            counterpart = counterparts.shares(model, name)
            infected, uninfected = (
                tangent([value], step)[0] for step in ({name: ONE}, counterpart)
            )
            if not points.equal(infected, uninfected):
                return True
        return not model.infected

    def _behind(self, names: Iterable[str]) -> set[str]:
        """The free parameters among `names`, and those from which the others are computed."""
        reached = structure.reachable(names, self._inputs)
        return {name for name in reached if self._inputs.get(name) == set()}

    def _find_constants(self, flow: Flow) -> list[_Constants]:
        """The parameters of the part of a flow that the infected cause, and of any rest."""
        rate, points = self._rates[flow], trials(self._model)
        [outside] = substitute([rate], dict.fromkeys(self._model.infected, ZERO))
        parts = [rate - outside, outside] if self._model.infected else [rate]
        # A duration or a size divides a rate. Only in a death or a stage is that surely its own.
        either_way = flow.kind != "infection"
        return [self._of_part(part, points, either_way) for part in parts if part is not ZERO]

    def _of_part(self, part: Expr, points: Trials, either_way: bool) -> _Constants:
        given = {name: points.values[name] for name in self._behind(self._model.parameters)}
        [usual], found = points(part), _Constants(set(), set())
        for name in self._behind(symbols(part)):
            [halved] = points.at(self._model.resolve(given | {name: given[name] / 2}))(part)
            falls, rises = (halved < usual * (1 - 1e-9)).any(), (halved > usual * (1 + 1e-9)).any()
            if (falls and not rises) or (rises and either_way):
                found.raising.add(name)
            if falls and agree(2 * halved, usual):
                found.factors.add(name)
        return found


def _is_round(value: float) -> bool:
    """Whether it is a power of ten."""
    return value > 0 and math.isclose(value, 10.0 ** round(math.log10(value)))
