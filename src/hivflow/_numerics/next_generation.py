"""The next-generation matrix of van den Driessche and Watmough (2002).

New infections F and all other movements V of the infected are linearised where there is no
infection, and R0 is the spectral radius of F V⁻¹.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hivflow._model.derivatives import jacobian
from hivflow._model.expression import ZERO, Expr, apply, evaluate_columns, fold, substitute
from hivflow._model.meaning import structure
from hivflow._model.meaning.homes import clearing
from hivflow._model.meaning.trials import trials
from hivflow._model.model import Model
from hivflow._types import Floats

# A sparse matrix of expressions, by (row, column).
Entries = Mapping[tuple[int, int], Expr]
# A trace of infection is this share of its population, and at most this many people.
_TRACE_SHARE, _TRACE_PEOPLE = 1e-7, 1e-3
_MOST_GENERATIONS = 100


@dataclass(frozen=True)
class Linearisation:
    """F and V over `compartments`: the infected ones from which infection can follow.

    A rate with a ratio such as treated / infected has no derivative where nobody is infected. The
    entries then keep the infected's names, and F and V are their limits as infection vanishes.
    """

    model: Model
    compartments: tuple[str, ...]
    transmission: Entries
    transition: Entries
    is_limit: bool = False

    def matrices(self, known: Mapping[str, Floats], draws: int) -> tuple[Floats, Floats]:
        """`known` has the parameters and the state."""
        if not self.is_limit:
            return self._at(known, draws)
        known = self.traced(known, draws)
        doubled = {name: 2 * known[name] for name in self.model.infected}
        near, far = self._at(known, draws), self._at({**known, **doubled}, draws)
        return 2 * near[0] - far[0], 2 * near[1] - far[1]  # Richardson extrapolation to none

    def traced(self, known: Mapping[str, Floats], draws: int) -> Mapping[str, Floats]:
        """Where the entries hold: for a limit, at a trace of infection spread as R0 has it."""
        if not (self.is_limit and self.compartments):
            return known
        spread, last = np.ones((draws, len(self.compartments))), np.full(draws, np.nan)
        for _ in range(_MOST_GENERATIONS):
            traced = self._with_trace(known, spread)
            transmission, transition = self._at(traced, draws)
            # The transposes give V⁻¹ F, whose leading eigenvector is the spread of the cases.
            matrix = next_generation(transmission.mT, transition.mT).mT
            radius = spectral_radius(matrix)
            moving = np.isfinite(radius) & ~np.isclose(radius, last, rtol=1e-7, atol=0.0)
            if not moving.any():
                return traced
            spread[moving] = np.sqrt(spread[moving] * (leading_vector(matrix[moving]) + 1e-9))
            last = radius
        return self._with_trace(known, np.where(moving[:, None], np.nan, spread))

    def _with_trace(self, known: Mapping[str, Floats], spread: Floats) -> dict[str, Floats]:
        model = self.model
        state = np.column_stack(
            [np.broadcast_to(known[n], len(spread)) for n in model.compartments]
        )
        at_home = state @ (clearing(model)[structure.mask(model, model.infected)] > 0).T
        smallest = np.where(at_home > 0, at_home, state.sum(axis=1, keepdims=True)).min(axis=1)
        trace = np.minimum(_TRACE_SHARE * smallest, _TRACE_PEOPLE)
        cases = dict(zip(self.compartments, trace * spread.T / spread.max(axis=1), strict=True))
        return {**known, **dict.fromkeys(model.infected, 1e-9 * trace), **cases}

    def _at(self, known: Mapping[str, Floats], draws: int) -> tuple[Floats, Floats]:
        size = len(self.compartments)
        transmission = dense(self.transmission, size, known, draws)
        return transmission, dense(self.transition, size, known, draws)


@lru_cache(maxsize=256)
def linearisation(model: Model) -> Linearisation:
    rates, is_limit = near_no_infection(model)
    slopes = jacobian(rates, model.infected)
    if is_limit:
        slopes = _lasting(model, slopes)
    else:
        at_zero = substitute(list(slopes.values()), dict.fromkeys(model.infected, ZERO))
        slopes = dict(zip(slopes, at_zero, strict=True))
    by_name = {(flow, model.infected[column]): slope for (flow, column), slope in slopes.items()}
    return assembled(model, by_name, is_limit)


def assembled(
    model: Model, per_case: Mapping[tuple[int, str], Expr], is_limit: bool = False
) -> Linearisation:
    """F and V from what one case in a compartment adds to each flow, by (flow's index, name)."""
    gains: dict[tuple[str, str], Expr] = {}
    moves: dict[tuple[str, str], Expr] = {}
    for (index, cause), amount in per_case.items():
        flow = model.flows[index]
        arrivals = (gains, amount) if flow.kind == "infection" else (moves, -amount)
        for end, (matrix, entry) in ((flow.target, arrivals), (flow.source, (moves, amount))):
            if end in model.infected and amount is not ZERO:
                matrix[end, cause] = matrix.get((end, cause), ZERO) + entry
    # A dead end, such as a class of AIDS cases that nobody leaves, would make V singular.
    relevant = structure.reachable((column for _, column in gains), structure.links(moves))
    position = {name: i for i, name in enumerate(n for n in model.infected if n in relevant)}

    def restricted(entries: dict[tuple[str, str], Expr]) -> Entries:
        return {
            (position[row], position[column]): value
            for (row, column), value in entries.items()
            if row in position and column in position
        }

    return Linearisation(model, tuple(position), restricted(gains), restricted(moves), is_limit)


@lru_cache(maxsize=256)
def near_no_infection(model: Model) -> tuple[Sequence[Expr], bool]:
    """The rates, and whether one has a 0/0 or a kink where nobody is infected.

    A guard against 0/0, as in A / (I + A + 1e-9), is dropped: it would decide R0 by itself.
    """
    some = trials(model)
    none, absent = some.without(model.infected), dict.fromkeys(model.infected, ZERO)
    singular = []

    def vanishes(value: Expr) -> bool:
        with np.errstate(all="ignore"):
            return bool(np.median(np.abs(none(value) / some(value))) < 1e-6)

    def visit(node: Expr, *args: tuple[Expr, bool]) -> tuple[Expr, bool]:
        if not args:
            return node, node.name in absent
        operands, infected = (list(column) for column in zip(*args, strict=True))
        first, last = operands[0], operands[-1]
        if node.op in {"div", "div_or_zero"} and infected[-1] and vanishes(last):
            singular.append(node)
            if last.op == "add" and (none(last) > 0).all():
                operands[-1] = last - substitute([last], absent)[0]
        elif any(infected) and node.op in {"min", "max", "abs", "step", "pow"}:
            edge = first - last if node.op in {"min", "max"} else first
            if (node.op != "pow" or last.value < 0) and vanishes(edge):
                singular.append(node)
        return apply(node.op, *operands), any(infected)

    return [rate for rate, _ in fold(model.rates, visit)], bool(singular)


def _lasting(model: Model, slopes: Entries) -> dict[tuple[int, int], Expr]:
    """The entries that do not vanish with the infection."""
    points = trials(model)
    few, fewer = (
        np.abs(points.at({n: share * points.values[n] for n in model.infected})(*slopes.values()))
        for share in (1e-6, 1e-9)
    )
    rounding: dict[int, Floats] = {}
    for (flow, _), sizes in zip(slopes, fewer, strict=True):
        rounding[flow] = np.fmax(rounding.get(flow, 0.0), 1e-14 * sizes)
    return {
        key: slope
        for (key, slope), before, after in zip(slopes.items(), few, fewer, strict=True)
        if (after > 0.1 * before + rounding[key[0]]).any()
    }


def dense(entries: Entries, size: int, values: Mapping[str, Floats], draws: int) -> Floats:
    """A square matrix of expressions as numbers, (draws, size, size)."""
    matrix = np.zeros((draws, size, size))
    if entries:
        rows, columns = zip(*entries, strict=True)
        matrix[:, rows, columns] = evaluate_columns(list(entries.values()), values, draws)
    return matrix


def next_generation(transmission: Floats, transition: Floats) -> Floats:
    """F V⁻¹ for each draw; NaN where they are not finite, and infinite where V lets nobody go."""
    identity = np.eye(transition.shape[-1])
    finite = np.asarray(np.isfinite(transmission + transition).all(axis=(1, 2)))
    # A compartment that nobody leaves matters only if it transmits.
    usable = np.where(finite[:, None, None], transition, identity) + 1e-150 * identity
    drains = np.linalg.slogdet(usable).sign > 0
    usable[~drains] = identity
    with np.errstate(all="ignore"):
        matrix: Floats = transmission @ np.linalg.inv(usable)
    matrix[~drains | (matrix > 1e100).any(axis=(1, 2))] = np.inf
    matrix[~finite] = np.nan
    return matrix


def spectral_radius(matrix: Floats) -> Floats:
    radius: Floats = np.abs(matrix).max(axis=(1, 2), initial=0.0)
    finite = np.isfinite(radius)
    if matrix.shape[-1] > 1:
        radius[finite] = np.abs(np.linalg.eigvals(matrix[finite])).max(axis=1)
    return radius


def leading_vector(matrices: Floats) -> Floats:
    """The Perron vector of each matrix, of unit length."""
    eigenvalues, vectors = np.linalg.eig(matrices)
    leading = vectors[np.arange(len(vectors)), :, eigenvalues.real.argmax(axis=1)]
    return np.asarray(np.abs(leading))


def radii(linear: Linearisation, known: Mapping[str, Floats], draws: int) -> Floats:
    """The spectral radius of F V⁻¹ for each draw, in batches that bound the memory."""
    radius = np.empty(draws)
    batch = max(1, 1_000_000 // max(1, len(linear.compartments) ** 2))
    for first in range(0, draws, batch):
        part = {name: column[first : first + batch] for name, column in known.items()}
        matrices = linear.matrices(part, min(batch, draws - first))
        radius[first : first + batch] = spectral_radius(next_generation(*matrices))
    return radius
