"""One event of Gillespie's direct method as expressions, to be compiled with the model.

Rates that change between two events are thinned against a bound, which is exact as long as the
bound holds, and every event checks that. The rows are laid out as `kernels.events` expects them.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

from hivflow._engine.solve.kernels import events
from hivflow._engine.solve.status import Status
from hivflow._engine.solve.steps.backflow import least_rate
from hivflow._engine.solve.time.stops import just_inside
from hivflow._model.expression import (
    ONE,
    Expr,
    apply,
    if_nonnegative,
    largest,
    smallest,
    substitute,
    symbol,
    symbols,
    total,
)
from hivflow._model.model import Model, net_change

_HEADROOM = 1.25
# Names with a space cannot clash with a model's own.
_CONTROLS = ("the time", "the signal")
_SETTINGS = ("the end", "a uniform number", "another uniform number")


def event(model: Model, integrands: Sequence[Expr]) -> tuple[tuple[str, ...], tuple[Expr, ...]]:
    """The inputs and outputs of a move to the next event, or to the end if that comes first."""
    time = symbol(_CONTROLS[0])
    end, first_uniform, second_uniform = map(symbol, _SETTINGS)
    earliest, latest = just_inside(time, end)

    def at(expressions: Sequence[Expr], moment: Expr) -> list[Expr]:
        return substitute(expressions, {"t": smallest([largest([moment, earliest]), latest])})

    rates = model.rates
    bound = total(rates)
    if "t" in symbols(*rates):
        bound = _HEADROOM * largest([at([bound], t)[0] for t in (time, (time + end) / 2, end)])
    due = time - apply("log", first_uniform) / apply("abs", bound)
    now = if_nonnegative(end - due, due, end)
    rates = at(rates, now)
    partial_sums = list(accumulate(rates))
    pick = if_nonnegative(due - end, partial_sums[-1], second_uniform * bound)
    passed = [ONE, *(apply("step", pick - partial_sum) for partial_sum in partial_sums)]
    fired = [before - after for before, after in pairwise(passed)]

    changes = [
        *net_change(model, fired),
        *fired,
        *((now - time) * integrand for integrand in at(integrands, (time + now) / 2)),
    ]
    counts = (f"count {index}" for index in range(len(fired) + len(integrands)))
    states = (*model.compartments, *counts)
    new = [symbol(name) + change for name, change in zip(states, changes, strict=True)]
    infections = [r for flow, r in zip(model.flows, rates, strict=True) if flow.kind == "infection"]
    signal = if_nonnegative(due - end, events.ARRIVED, events.CARRY_ON)
    for must_not_be_negative, failure in (
        (bound - partial_sums[-1], Status.RATE_TOO_ABRUPT),
        (smallest([*rates, *new[: len(model.compartments)]]), Status.NEGATIVE),
        (least_rate(infections), Status.NEGATIVE_INFECTIONS),
        (1e300 - bound - partial_sums[-1], Status.NOT_FINITE),
    ):
        signal = if_nonnegative(must_not_be_negative, signal, failure)
    return (*_CONTROLS, *states, *_SETTINGS, *model.parameters), (now, signal, *new)
