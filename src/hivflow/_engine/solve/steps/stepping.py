"""What the steps of all methods share: their rows, the error's norm, and the next step's length.

The rows are laid out as `kernels.ode` expects them.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from itertools import groupby

from hivflow._engine.compile.loops import INPUTS, OUTPUTS, RESULTS, WORK, Loop, Program, Rows, Step
from hivflow._engine.solve.kernels import ode
from hivflow._engine.solve.status import Status
from hivflow._engine.solve.steps.troughs import Troughs
from hivflow._engine.solve.time.stops import just_inside
from hivflow._model.expression import (
    Expr,
    apply,
    if_nonnegative,
    largest,
    number,
    smallest,
    symbol,
)

# Errors are relative down to this share of the population, so that the first case among ten
# million people is followed as closely as the rest.
SMALLEST_SHARE = 1e-9
# A compartment further below zero than this share of the population is no rounding error.
NEGATIVE_SHARE = 1e-5
# The same for a rate of infection, as a share of the population and its cases in a unit of time.
_BACKWARDS_SHARE = 1e-12
_LEAST = 1e-270  # a state is held here rather than left to underflow, which is slow
_LEAST_GROWTH, _SHORTEST_DOUBLING = 0.2, 1e-3
# Names with a space cannot clash with a model's own.
_CONTROLS = ("the time", "the step", "the signal")
_SETTINGS = ("the stop", "the longest step", "the rtol", "the population")
_TOTALS = {  # over the states, each with the value that it begins with
    "t": 0.0,
    "the error": 0.0,
    "the lowest": 1e300,
    "the cases before": 0.0,
    "the cases after": 0.0,
    "the latch": -1.0,
    "the growth": 0.0,
    "the least infection": 0.0,  # of the flows, at the last trial state
}
# The symbols of whichever state a loop is at.
OLD, NEW, _LATCH = map(symbol, ("its old value", "its new value", "its latch"))
# That state's slope before the step, and then what a method keeps in each slot.
SLOPES = [symbol(f"its slope {slot}") for slot in range(9)]
_TERMS = [f"its term {index}" for index in range(4)]
LENGTH, TOLERANCE = symbol(_CONTROLS[1]), symbol(_SETTINGS[2])


class Frame:
    """The rows that a step reads and writes. The states in `head_counts` must not be negative.

    Each state that `troughs` follows has a `latch`, and these come first among the `parameters`.
    A latch turns from 0 to 1 once its state has been sizeable, and at -1 is off. The work rows are
    the totals and the time, the trial state, and slots of as many rows as there are states.
    """

    def __init__(
        self,
        states: Sequence[str],
        head_counts: Sequence[str],
        troughs: Troughs,
        parameters: Sequence[str],
    ) -> None:
        self.states, self.size = states, len(states)
        self._head_counts, self._troughs, self._parameters = head_counts, troughs, parameters
        terms = (f"term {index}" for index in range(4 * self.size))
        moving = (*_CONTROLS, *states, *(f"slope of {name}" for name in states), *terms)
        self._settings, self._inputs = len(moving), (*moving, *_SETTINGS, *parameters)
        self._rows = {name: Rows(INPUTS, row) for row, name in enumerate(self._inputs)}
        self._totals = {name: Rows(WORK, row) for row, name in enumerate(_TOTALS)}
        self._shared = {name: self._rows[name] for name in (*_CONTROLS, *_SETTINGS)} | self._totals

    def slot(self, index: int) -> int:
        """The first work row of a slot. Slot 0 has the trial state."""
        return len(_TOTALS) + index * self.size

    def slots(self, first: int, indices: Iterable[int]) -> dict[str, Rows]:
        return {SLOPES[index].name: Rows(WORK, self.slot(index) + first, 1) for index in indices}

    def of_states(self, first: int, slots: int) -> dict[str, Rows]:
        """What a loop from the state `first` on reads, once so many slots are filled."""
        of_each = {
            OLD.name: Rows(INPUTS, ode.STATE + first, 1),
            NEW.name: Rows(WORK, self.slot(0) + first, 1),
            SLOPES[0].name: Rows(INPUTS, ode.STATE + self.size + first, 1),
        }
        return self._shared | of_each | self.slots(first, range(1, slots + 1))

    def subroutine(self, results: Sequence[Expr], least_infection: Expr | None = None) -> Loop:
        """A subroutine that computes `results` from the trial state and its time."""
        reads = {
            name: self._rows[name] for name in (LENGTH.name, TOLERANCE.name, *self._parameters)
        }
        reads |= {name: Rows(WORK, self.slot(0) + row) for row, name in enumerate(self.states)}
        writes = [(Rows(RESULTS, row), value) for row, value in enumerate(results)]
        if least_infection is not None:
            writes.append((self._totals["the least infection"], least_infection))
        return Loop(1, reads | {"t": self._totals["t"]}, writes)

    def trial(self, node: float, slots: int, state: Expr) -> list[Loop]:
        """Set the trial state, and its time at this share of the step."""
        earliest, latest = just_inside(symbol(_CONTROLS[0]), symbol(_SETTINGS[0]))
        time = apply("min", earliest + node * LENGTH, latest)
        reads = self.of_states(0, slots)
        return [
            Loop(1, self._shared, [(self._totals["t"], time)]),
            Loop(self.size, reads, [(reads[NEW.name], state)]),
        ]

    def program(
        self,
        stages: Sequence[Step],
        terms: Sequence[Expr],
        error: Expr,
        slope: Expr,
        slots: int,
        work: int,
        damps: bool = False,
    ) -> Program:
        """A whole step: its `stages`, which leave the new state as the trial one, and their test.

        The interpolant's `terms`, the `error` and the new `slope` are those of any one state.
        A method that `damps` a fast growth must see each doubling, however few the cases are.
        """
        size, totals, troughs = self.size, self._totals, self._troughs
        steps = [Loop(1, {}, [(totals[n], number(v)) for n, v in _TOTALS.items()]), *stages]
        followed, summed, counted = map(set, (troughs.followed, troughs.summed, self._head_counts))
        kinds = [(name in followed, name in summed, name in counted) for name in self.states]
        closing = []
        for (is_followed, is_summed, is_count), run in groupby(range(size), kinds.__getitem__):
            first, count = (indices := list(run))[0], len(indices)
            reads = self.of_states(first, slots)
            places = {
                name: Rows(OUTPUTS, ode.STATE + 2 * size + 4 * first + i, 4)
                for i, name in enumerate(_TERMS)
            }
            places |= totals | {NEW.name: reads[NEW.name]}
            with_latch = dict(reads)
            if is_followed:
                row = self._rows[latch(self.states[first])].first
                with_latch[_LATCH.name], places[_LATCH.name] = (
                    Rows(INPUTS, row, 1),
                    Rows(OUTPUTS, row, 1),
                )
            judged = dict(zip(_TERMS, terms, strict=True))
            judged |= _judged(troughs, is_followed, is_summed, error)
            if damps and is_summed:
                judged["the growth"] = symbol("the growth") + slope
            steps.append(
                Loop(count, with_latch, [(places[name], value) for name, value in judged.items()])
            )
            accepted = 1 - symbol("the error")
            state = if_nonnegative(accepted, NEW, OLD)
            writes = [
                (Rows(OUTPUTS, ode.STATE + first, 1), state),
                (
                    Rows(OUTPUTS, ode.STATE + size + first, 1),
                    if_nonnegative(accepted, slope, SLOPES[0]),
                ),
                *[(totals["the lowest"], apply("lesser", state, symbol("the lowest")))] * is_count,
            ]
            closing.append(Loop(count, reads, writes))
        controls = [
            (Rows(OUTPUTS, row), value) for row, value in enumerate(_controls(troughs, damps))
        ]
        controls += [
            (Rows(OUTPUTS, self._settings + i), symbol(n)) for i, n in enumerate(_SETTINGS)
        ]
        outputs = self._settings + len(_SETTINGS) + len(followed)
        return Program(
            self._inputs, outputs, work, [*steps, *closing, Loop(1, self._shared, controls)]
        )


def _judged(troughs: Troughs, is_followed: bool, is_summed: bool, error: Expr) -> dict[str, Expr]:
    """What one state adds to the totals, with its latch and its new value."""
    _, _, rtol, population = map(symbol, _SETTINGS)
    before, after, floor = _abs(OLD), _abs(NEW), SMALLEST_SHARE * population
    found = {}
    if is_followed:
        # The slope's term lets a step pass a state that reaches zero in finite time.
        least = troughs.floor * population + 1e-3 * before + 1e-9 * _abs(SLOPES[0])
        found[NEW.name] = if_nonnegative(_all(_LATCH - 1, _LEAST - after), _LEAST, NEW)
        found[_LATCH.name] = if_nonnegative(_all(_LATCH, before - floor), 1, _LATCH)
        floor = if_nonnegative(_all(_LATCH - 1, floor - least), least, floor)
    if is_summed:
        found["the cases before"] = symbol("the cases before") + OLD
        found["the cases after"] = symbol("the cases after") + NEW
        found["the latch"] = largest([symbol("the latch"), _LATCH])
    error = _abs(error) / (rtol * (floor + largest([before, after])))
    return found | {"the error": largest([symbol("the error"), error])}


def latch(state: str) -> str:
    return f"latch of {state}"


def _controls(troughs: Troughs, damps: bool) -> tuple[Expr, Expr, Expr]:
    """The time after the step, the next step's length, and the signal."""
    time, length, _ = map(symbol, _CONTROLS)
    stop, longest, _, population = map(symbol, _SETTINGS)
    _, error, lowest, before, after, latched, growth, infection = map(symbol, _TOTALS)
    lost = troughs.lost * population
    # Lost infection has returned if it grew by multiplying. Imported cases make a far greater leap.
    returned = _all(latched - 1, lost - before, after - lost, 1e3 * before - after)
    end = if_nonnegative(length - (stop - time), stop, time + length)
    now = if_nonnegative(1 - error, end, time)
    proposal = length * if_nonnegative(error, _growth(error), _LEAST_GROWTH)  # also if NaN
    restart = if_nonnegative(apply("max", now - stop, -length), ode.RESTART, ode.CARRY_ON)
    restart = if_nonnegative(returned, Status.UNDERFLOW, restart)
    accepted = if_nonnegative(lowest + NEGATIVE_SHARE * population, restart, Status.NEGATIVE)
    backwards = -infection - _BACKWARDS_SHARE * (population + after)
    accepted = if_nonnegative(backwards, Status.NEGATIVE_INFECTIONS, accepted)
    rejected = if_nonnegative(time - (time + proposal), Status.NOT_FINITE, ode.CARRY_ON)
    if damps:
        doubling = apply("max", before / growth, _SHORTEST_DOUBLING)
        longest = if_nonnegative(-growth, longest, apply("min", longest, doubling))
    following = smallest([proposal, longest, stop - now])
    return now, following, if_nonnegative(1 - error, accepted, rejected)


def _growth(error: Expr) -> Expr:
    """The next step's factor, 0.8 error^(-1/4). Unlike the usual -1/5, it needs only roots."""
    factor = 0.8 / apply("sqrt", apply("sqrt", error))
    return apply("max", _LEAST_GROWTH, apply("min", 10, factor))


def _all(*tests: Expr) -> Expr:
    """A test that is not negative if none of the `tests` is."""
    return reduce(lambda first, second: if_nonnegative(first, second, -1), tests)


def _abs(value: Expr) -> Expr:
    return apply("abs", value)
