"""One step of Dormand and Prince's 5(4) method as expressions, to be compiled with the model.

The coefficients and the interpolant are those of Hairer, Nørsett and Wanner (1993), II.5-6.
The rows are laid out as `kernels.ode` expects them.
"""

from collections.abc import Sequence
from functools import reduce

from hivflow._engine.kernels import ode
from hivflow._engine.stops import just_inside
from hivflow._engine.troughs import Troughs
from hivflow._model.expression import (
    Expr,
    apply,
    if_nonnegative,
    largest,
    number,
    smallest,
    substitute,
    symbol,
    total,
)

_NODES = (1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1)
_STAGES = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
_DENSE = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)
# Errors are relative down to this share of the population, so that the first case among ten
# million people is followed as closely as the rest.
SMALLEST_SHARE = 1e-9
# A compartment further below zero than this share of the population is no rounding error.
NEGATIVE_SHARE = 1e-5
_LEAST = 1e-270  # a state is held here rather than left to underflow, which is slow
_LEAST_GROWTH = 0.2
# Names with a space cannot clash with a model's own.
_CONTROLS = ("the time", "the step", "the signal")
_SETTINGS = ("the stop", "the longest step", "the rtol", "the population")


def step(
    states: Sequence[str],
    slopes: Sequence[Expr],
    head_counts: Sequence[str],
    troughs: Troughs,
    parameters: Sequence[str],
) -> tuple[tuple[str, ...], tuple[Expr, ...]]:
    """The inputs and outputs of a step. The states in `head_counts` must not be negative.

    Each state that `troughs` follows has a `latch`, and these come first among the `parameters`.
    A latch turns from 0 to 1 once its state has been sizeable, and at -1 is off.
    """
    time, length, _ = map(symbol, _CONTROLS)
    stop, _, rtol, population = map(symbol, _SETTINGS)
    old = [symbol(name) for name in states]
    stages = [[symbol(f"slope of {name}") for name in states]]
    earliest, latest = just_inside(time, stop)

    def advance(weights: Sequence[float]) -> list[Expr]:
        return [
            length * total(weight * slope for weight, slope in zip(weights, column, strict=True))
            for column in zip(*stages, strict=True)
        ]

    for node, weights in zip(_NODES, _STAGES, strict=True):
        changes = advance(weights)
        new = [value + change for value, change in zip(old, changes, strict=True)]
        at = dict(zip(states, new, strict=True), t=apply("min", earliest + node * length, latest))
        stages.append(substitute(slopes, at))

    floor = SMALLEST_SHARE * population
    floors, held, latches = [floor] * len(states), list(new), []
    deepest, lost = troughs.floor * population, troughs.lost * population
    for name in troughs.followed:
        index, state = states.index(name), symbol(latch(name))
        before, after, is_on = _abs(old[index]), _abs(new[index]), state - 1
        # The slope's term lets a step pass a state that reaches zero in finite time.
        least = deepest + 1e-3 * before + 1e-9 * _abs(stages[0][index])
        floors[index] = if_nonnegative(_all(is_on, floor - least), least, floor)
        held[index] = if_nonnegative(_all(is_on, _LEAST - after), _LEAST, new[index])
        latches.append(if_nonnegative(_all(state, before - floor), 1, state))
    before, after = (
        total(values[states.index(n)] for n in troughs.summed) for values in (old, new)
    )
    is_on = largest([number(-1), *(symbol(latch(name)) for name in troughs.summed)]) - 1
    # By multiplying, that is: new arrivals make a far greater leap.
    returned = _all(is_on, lost - before, after - lost, 1e3 * before - after)
    errors = [
        _abs(estimate) / (rtol * (least + largest([_abs(before), _abs(after)])))
        for estimate, least, before, after in zip(advance(_ERROR), floors, old, new, strict=True)
    ]
    error = largest(errors)
    interpolant = []
    for change, first, last, top in zip(
        changes, stages[0], stages[-1], advance(_DENSE), strict=True
    ):
        bend = length * first - change
        interpolant += [change, bend, change - length * last - bend, top]
    kept = [
        if_nonnegative(1 - error, after, before)
        for after, before in zip([*held, *stages[-1]], [*old, *stages[0]], strict=True)
    ]
    lowest = smallest(kept[states.index(name)] for name in head_counts)
    unread = (f"term {index}" for index in range(len(interpolant)))
    inputs = (*_CONTROLS, *states, *(slope.name for slope in stages[0]), *unread, *_SETTINGS)
    controls = _controls(error, lowest, returned)
    return (*inputs, *parameters), (
        *controls,
        *kept,
        *interpolant,
        *map(symbol, _SETTINGS),
        *latches,
    )


def latch(state: str) -> str:
    return f"latch of {state}"


def _controls(error: Expr, lowest: Expr, returned: Expr) -> tuple[Expr, Expr, Expr]:
    """The time after the step, the next step's length, and the signal."""
    time, length, _ = map(symbol, _CONTROLS)
    stop, longest, _, population = map(symbol, _SETTINGS)
    end = if_nonnegative(length - (stop - time), stop, time + length)
    now = if_nonnegative(1 - error, end, time)
    proposal = length * if_nonnegative(error, _growth(error), _LEAST_GROWTH)  # also if NaN
    restart = if_nonnegative(apply("max", now - stop, -length), ode.RESTART, ode.CARRY_ON)
    restart = if_nonnegative(returned, ode.UNDERFLOW, restart)
    accepted = if_nonnegative(lowest + NEGATIVE_SHARE * population, restart, ode.NEGATIVE)
    rejected = if_nonnegative(time - (time + proposal), ode.STUCK, ode.CARRY_ON)
    following = smallest([proposal, longest, stop - now])
    return now, following, if_nonnegative(1 - error, accepted, rejected)


def _growth(error: Expr) -> Expr:
    """0.8 error^(-1/4): close to the usual -1/5, and square roots stay in the SIMD lanes."""
    factor = 0.8 / apply("sqrt", apply("sqrt", error))
    return apply("max", _LEAST_GROWTH, apply("min", 10, factor))


def _all(*tests: Expr) -> Expr:
    """Not negative if none of the tests is."""
    return reduce(lambda first, second: if_nonnegative(first, second, -1), tests)


def _abs(value: Expr) -> Expr:
    return apply("abs", value)
