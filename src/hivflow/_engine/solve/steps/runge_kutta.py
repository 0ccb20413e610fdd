"""One classical Runge-Kutta step and its discrete adjoint (Sandu 2006), as programs.

Their rows are laid out as `kernels.adjoint` expects them. The model's equations and their adjoint
are each one subroutine, which all four stages call.
"""

from collections.abc import Callable, Sequence

from hivflow._engine.compile.loops import (
    INPUTS,
    OUTPUTS,
    RESULTS,
    WORK,
    Call,
    Loop,
    Program,
    Rows,
    Step,
)
from hivflow._engine.solve.time.analysis import STEP
from hivflow._engine.solve.time.forcing import Forcing
from hivflow._model.derivatives import adjoint
from hivflow._model.expression import ZERO, Expr, symbol

# Of each stage: whether it is at the step's start, middle or end, and its weight.
_MOMENTS, _WEIGHTS = (0, 1, 1, 2), (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_LENGTH = symbol(STEP)


class RungeKutta:
    """The inputs are the state, the curves, the timed values, the step's length and the constants.

    The curves and the timed values come for the step's start, its middle and its end in turn.
    """

    def __init__(self, states: Sequence[str], forcing: Forcing) -> None:
        curves, timed, constants = (
            [f"{kind} {index}" for index in range(count)]
            for kind, count in (
                ("curve", forcing.curves),
                ("timed", len(forcing.timed)),
                ("constant", len(forcing.constants)),
            )
        )
        moments = [f"{n} at {at}" for names in (curves, timed) for at in range(3) for n in names]
        self._inputs = (*states, *moments, STEP, *constants)
        self._size, self._curves, self._timed = len(states), len(curves), len(timed)
        self._constants, self._rates = len(constants), forcing.rates
        self._active = [*states, *curves, *constants]
        self._length = Rows(INPUTS, len(states) + len(moments))
        # The work rows are what a stage reads, and then slots of one row for each state.
        self._reads = {n: Rows(WORK, row) for row, n in enumerate((*states, *curves, *timed))}
        self._first_slot = len(self._reads)
        for row, name in enumerate((STEP, *constants), self._length.first):
            self._reads[name] = Rows(INPUTS, row)
        self._slopes = _subroutine(self._reads, self._rates)

    def forward(self) -> Program:
        """The new state."""
        steps = self._for_each(
            self._size,
            Rows(OUTPUTS, 0, 1),
            lambda old, *slopes: sum(
                (_LENGTH * weight * slope for weight, slope in zip(_WEIGHTS, slopes, strict=True)),
                old,
            ),
            Rows(INPUTS, 0, 1),
            *map(self._slot, range(4)),
        )
        return Program(self._inputs, self._size, self._slot(4).first, [*self._stages(4), *steps])

    def backward(self) -> Program:
        """From a weight for each new state, the gradient by the state, curves and constants."""
        size, curves = self._size, self._curves
        weights = [f"weight of state {row}" for row in range(size)]
        later, seeds, found = Rows(INPUTS, len(self._inputs), 1), self._slot(3), self._slot(4)
        reads = self._reads | {n: Rows(WORK, row) for row, n in enumerate(weights, seeds.first)}
        pulled = _subroutine(reads, adjoint(self._rates, [*map(symbol, weights)], self._active))
        outputs = size + 3 * curves + self._constants
        steps = self._stages(3)
        steps += self._for_each(size, Rows(OUTPUTS, 0, 1), lambda weight: weight, later)
        steps += self._for_each(outputs - size, Rows(OUTPUTS, size, 1), lambda: ZERO)
        for stage in reversed(range(4)):
            steps += self._trial(stage)
            steps += self._for_each(size, seeds, _seed(stage), later, *[found] * (stage < 3))
            steps.append(Call(pulled, found.first))
            for count, source, target in (
                (size, 0, 0),
                (curves, size, size + _MOMENTS[stage] * curves),
                (self._constants, size + curves, size + 3 * curves),
            ):
                total, part = Rows(OUTPUTS, target, 1), Rows(WORK, found.first + source, 1)
                steps += self._for_each(count, total, Expr.__add__, total, part)
        work = found.first + len(self._active)
        return Program((*self._inputs, *weights), outputs, work, steps)

    def _stages(self, count: int) -> list[Step]:
        """Put the slopes of the first stages in their slots."""
        calls = [Call(self._slopes, self._slot(stage).first) for stage in range(count)]
        return [step for stage, call in enumerate(calls) for step in (*self._trial(stage), call)]

    def _trial(self, stage: int) -> list[Step]:
        """Set the state, the curves and the timed values that a stage reads."""
        size, curves, timed, at = self._size, self._curves, self._timed, _MOMENTS[stage]

        def reached(old: Expr, slope: Expr = ZERO) -> Expr:
            return old + at / 2 * _LENGTH * slope

        before = [self._slot(stage - 1)] * (stage > 0)
        steps = self._for_each(size, Rows(WORK, 0, 1), reached, Rows(INPUTS, 0, 1), *before)
        for count, target, first in (
            (curves, size, size),
            (timed, size + curves, size + 3 * curves),
        ):
            source = Rows(INPUTS, first + at * count, 1)
            steps += self._for_each(count, Rows(WORK, target, 1), lambda value: value, source)
        return steps

    def _slot(self, index: int) -> Rows:
        return Rows(WORK, self._first_slot + index * self._size, 1)

    def _for_each(
        self, count: int, target: Rows, value: Callable[..., Expr], *operands: Rows
    ) -> list[Step]:
        reads = {f"operand {index}": rows for index, rows in enumerate(operands)}
        writes = [(target, value(*map(symbol, reads)))]
        return [Loop(count, reads | {STEP: self._length}, writes)] if count else []


def _seed(stage: int) -> Callable[..., Expr]:
    """The weight of a stage's slope, from those of the new state and of the next stage's trial."""
    reach = _MOMENTS[stage + 1] / 2 if stage < 3 else 0
    return lambda new, trial=ZERO: _WEIGHTS[stage] * _LENGTH * new + reach * _LENGTH * trial


def _subroutine(reads: dict[str, Rows], results: Sequence[Expr]) -> Loop:
    return Loop(1, reads, [(Rows(RESULTS, row), value) for row, value in enumerate(results)])
