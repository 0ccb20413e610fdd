"""One step of Dormand and Prince's 5(4) method as expressions, to be compiled with the model.

The coefficients and the interpolant are those of Hairer, Nørsett and Wanner (1993), II.5-6.
The rows are laid out as `kernels.ode` expects them.
"""

from collections.abc import Sequence
from functools import partial, reduce

from hivflow._model.expression import Expr, apply, substitute, symbol, total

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
# Names with a space cannot clash with a model's own.
_CONTROLS = ("the time", "the step", "the latest time", "the rtol", "the population")


def step(
    states: Sequence[str],
    slopes: Sequence[Expr],
    head_counts: Sequence[str],
    parameters: Sequence[str],
) -> tuple[tuple[str, ...], tuple[Expr, ...]]:
    """The inputs and outputs of a step. The states in `head_counts` must not be negative."""
    time, length, latest, rtol, population = map(symbol, _CONTROLS)
    # A rate that jumps at a break is asked just after it, whichever side the break belongs to.
    begin = time + 1e-13 * apply("max", 1, _abs(time))
    old = [symbol(name) for name in states]
    stages = [[symbol(f"slope of {name}") for name in states]]

    def advance(weights: Sequence[float]) -> list[Expr]:
        return [
            length * total(weight * slope for weight, slope in zip(weights, column, strict=True))
            for column in zip(*stages, strict=True)
        ]

    for node, weights in zip(_NODES, _STAGES, strict=True):
        changes = advance(weights)
        new = [value + change for value, change in zip(old, changes, strict=True)]
        at = dict(zip(states, new, strict=True), t=apply("min", begin + node * length, latest))
        stages.append(substitute(slopes, at))

    floor = SMALLEST_SHARE * population
    error = _largest(
        [
            _abs(estimate) / (floor + _largest([_abs(before), _abs(after)]))
            for estimate, before, after in zip(advance(_ERROR), old, new, strict=True)
        ]
    ) / rtol  # fmt: skip
    interpolant = []
    for change, first, last, top in zip(
        changes, stages[0], stages[-1], advance(_DENSE), strict=True
    ):
        bend = length * first - change
        interpolant += [change, bend, change - length * last - bend, top]
    lowest = reduce(partial(apply, "min"), (at[name] for name in head_counts))
    negative = apply("step", -lowest - NEGATIVE_SHARE * population)
    inputs = (*_CONTROLS, *states, *(slope.name for slope in stages[0]), *parameters)
    return inputs, (error, _growth(error), negative, *new, *stages[-1], *interpolant)


def _growth(error: Expr) -> Expr:
    """0.9 error^(-3/16): close to the usual -1/5, and square roots stay in the SIMD lanes."""
    eighth = apply("sqrt", apply("sqrt", apply("sqrt", error)))
    return apply("max", 0.2, apply("min", 10, 0.9 / (eighth * apply("sqrt", eighth))))


def _abs(value: Expr) -> Expr:
    return apply("abs", value)


def _largest(values: Sequence[Expr]) -> Expr:
    return reduce(partial(apply, "max"), values)
