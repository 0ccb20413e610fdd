"""One step of Dormand and Prince's 5(4) method as a program, to be compiled with the model.

The coefficients and the interpolant are those of Hairer, Nørsett and Wanner (1993), II.5-6.
"""

from collections.abc import Iterable, Sequence

from hivflow._engine.compile.loops import Call, Program, Step
from hivflow._engine.solve.steps.stepping import LENGTH, OLD, SLOPES, Frame
from hivflow._model.expression import Expr, total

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
_NEAR_BOUND = 2.5  # the step times the fastest rate; the method is stable up to 3.3


def step(frame: Frame, slopes: Sequence[Expr], least_infection: Expr, watches: bool) -> Program:
    """A step that `watches` for stiffness compares its last two stages, which share their time."""
    rates, last = frame.subroutine(slopes, least_infection), len(_STAGES)
    slots = last + frame.is_fresh
    found = [SLOPES[slots if frame.is_fresh else 0], *SLOPES[1 : last + 1]]
    steps: list[Step] = []
    if frame.is_fresh:
        steps += [*frame.trial(0, 0, OLD), Call(rates, frame.slot(slots))]

    def mean(weights: Iterable[float]) -> Expr:
        return total(weight * slope for weight, slope in zip(weights, found, strict=False))

    for stage, (node, weights) in enumerate(zip(_NODES, _STAGES, strict=True)):
        steps += frame.trial(node, slots, OLD + LENGTH * mean(weights))
        steps.append(Call(rates, frame.slot(stage + 1)))
    change = LENGTH * mean(_STAGES[-1])
    bend = LENGTH * found[0] - change
    terms = change, bend, change - LENGTH * found[last] - bend, LENGTH * mean(_DENSE)
    apart = mean(a - b for a, b in zip(_STAGES[-1], (*_STAGES[-2], 0), strict=True))
    stretch = LENGTH * (found[last] - found[last - 1]), _NEAR_BOUND * LENGTH * apart
    return frame.program(
        *(steps, terms, LENGTH * mean(_ERROR), found[last], slots, frame.slot(slots + 1)),
        stretch=stretch if watches else None,
    )
