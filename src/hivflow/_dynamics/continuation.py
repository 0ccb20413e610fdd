"""Following a branch of endemic equilibria along a parameter, by pseudo-arclength continuation.

A point is the state with the parameter's position in its range, 0 to 1, appended.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hivflow._dynamics.field import Field
from hivflow._types import Floats

_LONGEST_STEP, _KINK_STEP, _SHORTEST_STEP = 0.03, 1e-4, 1e-10
_MOST_STEPS, _NEWTON_STEPS, _BISECTIONS = 3_000, 10, 36
_TOLERANCE = 1e-9
# As shares of the population: where a branch leaves the disease-free state, and where it is back.
_LEAVES, _RETURNS = 1e-7, 1e-8


@dataclass(frozen=True)
class Range:
    lower: float
    upper: float
    logarithmic: bool = False

    def value(self, position: Floats | float) -> Floats:
        if self.logarithmic:
            return np.asarray(self.lower * (self.upper / self.lower) ** position)
        return np.asarray(self.lower + (self.upper - self.lower) * position)

    def position(self, value: float) -> float:
        if self.logarithmic:
            return float(np.log(value / self.lower) / np.log(self.upper / self.lower))
        return (value - self.lower) / (self.upper - self.lower)

    def speed(self, value: float) -> float:
        """The derivative of the value by the position."""
        if self.logarithmic:
            return float(value * np.log(self.upper / self.lower))
        return self.upper - self.lower


class Tracer:
    """`scale` is a typical size of each compartment, by which distances are measured."""

    def __init__(self, field: Field, span: Range, scale: Floats) -> None:
        self.field, self.span, self._scale = field, span, scale
        self._infected = np.append(field.infected, False)
        self.along_parameter = np.eye(len(scale) + 1)[-1]
        self.gave_up = False

    def from_threshold(self, clear: Floats, position: float) -> list[Floats]:
        """The branch that leaves the disease-free state `clear` where R0 is 1."""
        infected = self.field.infected
        if not clear.any():
            return []
        traced = clear + 1e-12 * clear.sum() * infected  # a ratio of the infected may be 0/0
        matrix = self.field(traced, float(self.span.value(position)))[1][:, :-1]
        values, vectors = np.linalg.eig(matrix[np.ix_(infected, infected)])
        mode = np.abs(vectors[:, np.abs(values).argmin()])
        guess = np.append(clear, position)
        guess[self._infected] = _LEAVES * clear.sum() * mode / mode.sum()
        outwards = self._infected * 1.0
        start = self.correct(guess, outwards)
        if start is None or np.abs((start - guess) / self._weights(guess)).max() > _LONGEST_STEP:
            return []
        return self._follow(start, outwards)

    def through(self, guess: Floats) -> list[Floats]:
        """The branch through an equilibrium, both ways."""
        start = self.correct(guess, self.along_parameter)
        if start is None:
            return []
        onwards = self._follow(start, self.along_parameter)
        if len(onwards) > 1 and onwards[-1] is start:
            return onwards
        return [*self._follow(start, -self.along_parameter)[:0:-1], *onwards]

    def covers(self, branch: list[Floats], point: Floats) -> bool:
        """Whether `point` lies on `branch`, as far as straight lines between its points tell."""
        points = (np.array(branch) - point) / self._weights(point)
        starts, chords = points[:-1], np.diff(points, axis=0)
        lengths = np.maximum((chords**2).sum(axis=1), 1e-300)
        nearest = starts + chords * np.clip(-(starts * chords).sum(axis=1) / lengths, 0, 1)[:, None]
        return bool((np.linalg.norm(nearest, axis=1) < _LONGEST_STEP / 6).any())

    def advances(self, point: Floats, chord: Floats) -> bool:
        """Whether the parameter rises as the branch passes `point` in the direction of `chord`."""
        return bool(self._tangent(point, chord / self._weights(point) ** 2)[-1] > 0)

    def locate(self, first: Floats, second: Floats, test: Callable[[Floats], object]) -> Floats:
        """Where on the branch between two of its points `test` changes its answer."""
        normal, answer = (second - first) / self._weights(first) ** 2, test(first)
        for _ in range(_BISECTIONS):
            middle = self.correct((first + second) / 2, normal)
            if middle is None:
                break
            first, second = (middle, second) if test(middle) == answer else (first, middle)
        return (first + second) / 2

    def at(self, branch: list[Floats], position: float) -> list[Floats]:
        """The points at which `branch` passes a position."""
        return [
            self.locate(first, second, lambda point: point[-1] > position)
            for first, second in pairwise(branch)
            if (first[-1] > position) != (second[-1] > position)
        ]

    def correct(self, guess: Floats, normal: Floats) -> Floats | None:
        """The equilibrium in the plane through `guess` with this `normal`, by Newton's method."""
        point, weights = guess, self._weights(guess)
        for _ in range(_NEWTON_STEPS):
            residual, matrix = self._equations(point)
            change = _solve(np.vstack([matrix, normal]) * weights, np.append(-residual, 0.0))
            point = point + change * weights
            if not np.isfinite(change).all() or (point[:-1] < -_TOLERANCE * self._scale).any():
                return None
            if self._infected.any() and point[self._infected].sum() <= 0:
                return None
            if np.abs(change).max() < _TOLERANCE:
                return point
        return None

    def _follow(self, start: Floats, normal: Floats) -> list[Floats]:
        points, step = [start], _LONGEST_STEP / 8
        tangent, corner = self._tangent(start, normal), None
        for _ in range(_MOST_STEPS):
            point = points[-1]
            if self._ends(point, tangent) or (step < _SHORTEST_STEP and self._on_an_edge(point)):
                return points
            if step < _SHORTEST_STEP:
                if point is corner:
                    break
                tangent, step, corner = self._round_corner(point, tangent), _KINK_STEP / 2, point
            normal = tangent / self._weights(point) ** 2
            following = self._step(point, tangent, step, normal)
            if following is None:
                step /= 2
                continue
            points.append(following)
            if len(points) > 10 and self.covers(points[-2:], start) and self._loops(points):
                return [*points[:-1], start]
            tangent, step = self._tangent(following, normal), min(1.5 * step, _LONGEST_STEP)
        self.gave_up = True
        return points

    def _round_corner(self, point: Floats, tangent: Floats) -> Floats:
        """The tangent beyond a sharp kink. The branch has the same orientation on either side."""
        before, beyond = (point + reach * tangent for reach in (-1e-7, 1e-7))
        turned = self._tangent(beyond, tangent / self._weights(point) ** 2)
        signs = [
            np.linalg.slogdet(
                np.vstack([self._equations(at)[1], along / self._weights(at) ** 2])
            ).sign
            for at, along in ((before, tangent), (beyond, turned))
        ]
        return turned if signs[0] == signs[1] else -turned

    def _loops(self, points: list[Floats]) -> bool:
        """Whether a branch that is back at its start has been away, and heads the same way."""
        moves = (np.array(points) - points[0]) / self._weights(points[0])
        heading = (moves[-1] - moves[-2]) @ moves[1]
        return bool(heading > 0 and np.linalg.norm(moves, axis=1).max() > 2 * _LONGEST_STEP)

    def _step(self, point: Floats, tangent: Floats, step: float, normal: Floats) -> Floats | None:
        # Close in on the disease-free state without stepping through it.
        fall, room = -tangent[self._infected].sum(), 0.9 * point[self._infected].sum()
        guess = point + (room / fall if step * fall > room else step) * tangent
        if not 0 <= guess[-1] <= 1:
            end = float(guess[-1] > 1)
            guess, normal = point + tangent * (end - point[-1]) / tangent[-1], self.along_parameter
            guess[-1] = end
        found = self.correct(guess, normal)
        if found is None or not -_TOLERANCE <= found[-1] <= 1 + _TOLERANCE:
            return None
        # A large correction may be a jump to another branch, but at a kink it cannot be avoided.
        straight = np.linalg.norm((found - guess) / self._weights(point)) < 0.1 * step
        return found if straight or step < _KINK_STEP else None

    def _ends(self, point: Floats, tangent: Floats) -> bool:
        state = point[:-1]
        gone = point[self._infected].sum() < _RETURNS * state.sum()
        return bool(
            (point[-1] <= _TOLERANCE and tangent[-1] < 0)
            or (point[-1] >= 1 - _TOLERANCE and tangent[-1] > 0)
            or (gone and tangent[self._infected].sum() < 0)
            or not 1e-6 < state.sum() / self._scale.sum() < 1e3
        )

    def _on_an_edge(self, point: Floats) -> bool:
        """Beyond an empty compartment, or the end of the range, there is nothing to follow."""
        return bool((point[:-1] < 1e-6 * self._scale).any() or min(point[-1], 1 - point[-1]) < 1e-6)

    def _tangent(self, point: Floats, normal: Floats) -> Floats:
        """Of unit length, and on the side of the plane that `normal` points to."""
        weights = self._weights(point)
        matrix = np.vstack([self._equations(point)[1], normal]) * weights
        direction = _solve(matrix, self.along_parameter)
        return np.asarray(weights * direction / np.linalg.norm(direction))

    def _weights(self, point: Floats) -> Floats:
        return np.append(np.maximum(self._scale, point[:-1]), 1.0)

    @np.errstate(all="ignore")  # a step that overflows fails, and is tried again shorter
    def _equations(self, point: Floats) -> tuple[Floats, Floats]:
        """Zero at an endemic equilibrium that has the initial state's conserved totals."""
        state, infected = point[:-1], self.field.infected
        value = float(self.span.value(point[-1]))
        residual, matrix = self.field(state, value)
        matrix[:, -1] *= self.span.speed(value)
        # Newton's method on the infected's equations over their total cannot end disease-free.
        if infected.any():
            matrix[np.ix_(infected, self._infected)] -= (
                residual[infected, None] / state[infected].sum()
            )
        return residual, matrix


def _solve(matrix: Floats, vector: Floats) -> Floats:
    """NaN if there is no single solution."""
    with np.errstate(all="ignore"):
        sizes = np.abs(matrix).max(axis=1)
        try:
            return np.asarray(np.linalg.solve(matrix / sizes[:, None], vector / sizes))
        except np.linalg.LinAlgError:
            return np.full(len(vector), np.nan)
