"""Guards against 0/0, as in A / (I + A + 1e-9). Left in, one would decide R0 by itself."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hivflow._errors import Place
from hivflow._model.derivatives import tangent
from hivflow._model.expression import (
    INTEGRALS,
    ONE,
    ZERO,
    Expr,
    apply,
    evaluate,
    fold,
    ordered,
    remembered,
    substitute,
    symbols,
    uses,
)
from hivflow._model.meaning.trials import allowing_overflow, trials
from hivflow._model.model import Model


@allowing_overflow
def unguarded(model: Model) -> Model:
    """The model without guards that are too small to matter, since 0/0 is 0 here anyway."""
    guards = _Guards(model)
    if not any(map(guards.size, ordered(model.rates))):
        return model

    def visit(node: Expr, *args: Expr) -> Expr:
        if node.op == "div" and guards.is_negligible(model.inline([node])[0]):
            divisor = args[1]
            while divisor.name in model.definitions:
                divisor = model.definitions[divisor.name].expression
            return args[0] / guards.removed(divisor)
        return apply(node.op, *args) if args else node

    definitions, observables = (
        {name: replace(q, expression=fold([q.expression], visit)[0]) for name, q in section.items()}
        for section in (model.definitions, model.observables)
    )
    flows = tuple(replace(flow, rate=fold([flow.rate], visit)[0]) for flow in model.flows)
    bare = replace(model, flows=flows, definitions=definitions, observables=observables)
    # A fixed number that is shared out among the infected needs its guard to stop at none.
    points = trials(bare)
    few = points.at({name: 1e-12 * points.values[name] for name in model.infected})
    jumps = np.abs(few(*bare.rates) - points.without(model.infected)(*bare.rates))
    return model if (jumps > 1e-6 * np.abs(points(*bare.rates))).any() else bare


def remaining_guards(model: Model) -> Iterator[tuple[Place, str]]:
    guards = _Guards(model)
    largest = remembered(lambda node, *inner: max(guards.size(node), *inner, 0.0))
    for flow, rate in zip(model.flows, model.rates, strict=True):
        if flow.kind == "infection" and (size := largest(rate)):
            yield (
                flow.place,
                f"An infection rate divides by the infected and a guard of {size:g}, so R0 holds "
                "only for fewer cases than that. Remove the guard: 0/0 is 0 here.",
            )
            return


class _Guards:
    def __init__(self, model: Model) -> None:
        self._model, self._defaults = model, model.resolve()
        starts = evaluate([q.expression for q in model.compartments.values()], self._defaults)
        start = {name: size.item() for name, size in zip(model.compartments, starts, strict=True)}
        self._people, self._cases = sum(start.values()), sum(start[n] for n in model.infected)
        self._some = trials(model, ())
        self._none = self._some.without(model.infected)

    def size(self, node: Expr) -> float:
        """The guard of an inlined ratio of the infected, if that is at most a person, or else 0."""
        if node.op != "div" or uses(node, *INTEGRALS):
            return 0.0
        top, bottom = self._none(*node.args)
        if top.any() or np.ptp(bottom) or not 0 < bottom[0] <= min(1.0, 1e-3 * self._people):
            return 0.0
        # In 1 + a * I the 1 is no guard: the divisor has to be a plain count of the infected.
        slopes = self._some(*tangent([node.args[1]], dict.fromkeys(self._model.infected, ONE)))
        is_count = np.median(slopes) >= 1 and np.median(slopes) % 1 == 0
        return float(bottom[0]) if is_count else 0.0

    def is_negligible(self, node: Expr) -> bool:
        return 0 < self.size(node) <= self._most(node.args[-1])

    def removed(self, divisor: Expr) -> Expr:
        """The divisor without its guard. One that is a parameter returns at a size that matters."""
        absent = dict.fromkeys(self._model.infected, ZERO)
        [guard] = substitute(self._model.inline([divisor]), absent)
        cases = divisor - guard
        if divisor.op in {"add", "max"}:
            for part, other in (divisor.args, divisor.args[::-1]):
                if symbols(*self._model.inline([other])).isdisjoint(self._model.compartments):
                    cases = part
        matters = 1 - apply("step", self._most(divisor) - guard)
        return cases + matters * (divisor - cases) if symbols(guard) else cases

    def _most(self, divisor: Expr) -> float:
        is_floor = divisor.op == "max" and self._cases > 0
        return self._cases if is_floor else max(1e-5 * self._cases, 1e-9 * self._people)
