"""One step of the stiff method RODAS4 as a program (Hairer and Wanner 1996, IV.7 and VI.4).

It is linearly implicit and L-stable, of order 4, with the exact Jacobian and a sparse LU.
"""

from collections.abc import Sequence

from hivflow._engine.compile.jacobians import derivative_count
from hivflow._engine.compile.loops import WORK, Call, Loop, Program, Rows, Step
from hivflow._engine.solve.steps.elimination import SparseLU, TooDenseError
from hivflow._engine.solve.steps.stepping import LENGTH, NEW, OLD, SLOPES, Frame
from hivflow._model.derivatives import jacobian, tangent
from hivflow._model.expression import ONE, ZERO, Expr, apply, if_nonnegative, symbol, total

_GAMMA = 0.25
_MOST_DERIVATIVES = 5_000_000  # each is an expression of some hundred bytes
_INTERPOLATED = 0.03  # the share of its cubic term that is taken for the interpolant's error
_NODES = (0, 0.386, 0.21, 0.63, 1, 1)
_DRIFTS = (0.25, -0.1043, 0.1035, -0.0362, 0, 0)
_LAST = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
_TRIALS = (
    (),
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _LAST,
    (*_LAST, 1),
)
_CARRIED = (
    (),
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054),
)  # fmt: skip
_DENSE = (
    (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
     1.025137723295662),
    (-0.6762803392801253, 6.087714651678606, 16.43084320892478, 24.76722511418386,
     -6.594389125716872),
)  # fmt: skip
# The symbols of any one state. The first six slots hold the stages, and the next two these.
_STAGES, _FIRST_RATE, _DRIFT = SLOPES[1:7], SLOPES[7], SLOPES[8]
_RATE = symbol("its rate")


def step(frame: Frame, slopes: Sequence[Expr], least_infection: Expr) -> Program:
    if derivative_count(slopes, frame.states) > _MOST_DERIVATIVES:
        raise TooDenseError
    size, entries = frame.size, jacobian(slopes, frame.states)
    rates = frame.subroutine(slopes, least_infection)
    first_entry = frame.slot(9)
    matrix = SparseLU(size, entries, first_entry)
    shifted = [
        (ONE if row == column else ZERO)
        - _GAMMA * LENGTH * _finite(entries.get((row, column), ZERO))
        for row, column in matrix.places
    ]
    drifts = map(_finite, tangent(slopes, {"t": ONE}))
    linearised = frame.subroutine([*slopes, *drifts, *shifted])
    steps: list[Step] = []
    for stage, node in enumerate(_NODES):
        steps += frame.trial(node, stage, OLD + _sum(_TRIALS[stage]))
        result = Rows(WORK, frame.slot(stage + 1), 1)
        if stage:
            steps.append(Call(rates, result.first))
        else:
            steps += [Call(linearised, frame.slot(7)), matrix.factorisation()]
        reads = frame.of_states(0, stage) | frame.slots(0, (7, 8)) | {_RATE.name: result}
        push = LENGTH * ((_RATE if stage else _FIRST_RATE) + LENGTH * _DRIFTS[stage] * _DRIFT)
        steps += [Loop(size, reads, [(result, _GAMMA * (push + _sum(_CARRIED[stage])))])]
        steps.append(matrix.solution(result.first))
    reads = frame.of_states(0, 6)
    steps.append(Loop(size, reads, [(reads[NEW.name], NEW + _STAGES[-1])]))
    terms = _sum((*_TRIALS[-1], 1)), *map(_sum, _DENSE), ZERO
    work = first_entry + len(matrix.places)
    # A fast state is right at the end of any step, so the interpolant needs a check of its own.
    error = apply("max", apply("abs", _STAGES[-1]), _INTERPOLATED * apply("abs", terms[2]))
    return frame.program(steps, terms, error, _FIRST_RATE, slots=7, work=work, damps=True)


def _sum(weights: Sequence[float]) -> Expr:
    return total(weight * stage for weight, stage in zip(weights, _STAGES, strict=False))


def _finite(slope: Expr) -> Expr:
    """A power below 1 has no finite slope at 0, where any number will do."""
    return slope if slope.op == "number" else if_nonnegative(1e300 - apply("abs", slope), slope, 0)
