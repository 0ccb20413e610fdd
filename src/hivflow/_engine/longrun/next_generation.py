"""The next-generation matrix of van den Driessche and Watmough (2002).

New infections F and all other movements V of the infected are linearised where there is no
infection, and R0 is the spectral radius of F V⁻¹.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hivflow._engine.compile.jacobians import Entries, dense
from hivflow._engine.longrun.generations import generations, perron, spectral_radius
from hivflow._engine.longrun.steering import Settings, Steering
from hivflow._engine.solve.system import with_state
from hivflow._model.derivatives import jacobian
from hivflow._model.expression import ZERO, Expr, apply, evaluate_columns, fold, substitute
from hivflow._model.keeping import released
from hivflow._model.meaning import structure
from hivflow._model.meaning.counterparts import clearing
from hivflow._model.meaning.trials import trials
from hivflow._model.model import Model
from hivflow._types import Booleans, Floats

# A trace of infection is this share of its population, and at most this many people.
_TRACE_SHARE, _TRACE_PEOPLE = 1e-7, 1e-3
_MOST_GENERATIONS = 200
_ELSEWHERE = 1e-8  # the cases that begin in a group which the leading one does not reach


@dataclass(frozen=True)
class Linearisation:
    """F and V over `compartments`: the infected ones from which infection can follow.

    A rate with a ratio such as treated / infected has no derivative where nobody is infected. The
    entries then keep the infected's names, and F and V are their limits as infection vanishes.
    The rates of flows that keep a level are parameters of `model`, which `steering` finds.
    """

    model: Model
    compartments: tuple[str, ...]
    transmission: Entries
    transition: Entries
    steering: Steering
    is_limit: bool = False

    @cached_property
    def begins(self) -> list[int]:
        """The positions of the compartments in which infection begins."""
        return sorted({row for row, _ in self.transmission})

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
        if not self.is_limit:
            return known
        known = {**known, **self.steering.other_rates(known, draws)}
        settings = Settings(self.steering, draws)
        if not self.compartments:
            return {**known, **settings.rates}
        spread, last = np.ones((draws, len(self.compartments))), np.full(draws, np.nan)
        moving = np.ones(draws, bool)
        for _ in range(_MOST_GENERATIONS):
            traced = self._with_trace(known, spread) | settings.rates
            # Only for the draws that are still moving, since a few take many more rounds.
            own = {name: np.broadcast_to(v, draws)[moving] for name, v in traced.items()}
            matrix, stays = generations(*self._at(own, int(moving.sum())), self.begins)
            is_finite = np.isfinite(matrix).all(axis=(1, 2))
            moving[moving.copy()] = is_finite
            radius, cases = last.copy(), spread.copy()
            radius[moving], first = perron(matrix[is_finite])
            cases[moving] = np.abs(stays[is_finite] @ (first + _ELSEWHERE)[..., None])[..., 0]
            cases /= np.linalg.norm(cases, axis=1, keepdims=True)
            is_steered = settings.adjust(self._with_trace(known, cases), moving)
            moving &= is_steered | ~np.isclose(radius, last, rtol=1e-7, atol=0.0)
            if not moving.any():
                return traced
            spread[moving] = np.sqrt(spread[moving] * (cases[moving] + 1e-9))
            last = radius
        rates = {name: np.where(moving, np.nan, rate) for name, rate in settings.rates.items()}
        return self._with_trace(known, np.where(moving[:, None], np.nan, spread)) | rates

    def if_known(self, radii: Floats) -> Floats:
        """The radii, but NaN for an infinite limit: in a ratio, all who stay seem to transmit."""
        return np.where(np.isinf(radii), np.nan, radii) if self.is_limit else radii

    def _with_trace(self, known: Mapping[str, Floats], spread: Floats) -> dict[str, Floats]:
        model = self.model
        state = np.column_stack(
            [np.broadcast_to(known[n], len(spread)) for n in model.compartments]
        )
        at_home = state @ (clearing(model)[structure.mask(model, model.infected)] > 0).T
        smallest = np.where(at_home > 0, at_home, state.sum(axis=1, keepdims=True)).min(axis=1)
        trace = np.minimum(_TRACE_SHARE * np.where(smallest > 0, smallest, 1.0), _TRACE_PEOPLE)
        cases = dict(zip(self.compartments, trace * spread.T / spread.max(axis=1), strict=True))
        return {**known, **dict.fromkeys(model.infected, 1e-9 * trace), **cases}

    def _at(self, known: Mapping[str, Floats], draws: int) -> tuple[Floats, Floats]:
        size = len(self.compartments)
        transmission = dense(self.transmission, size, known, draws)
        return transmission, dense(self.transition, size, known, draws)


@lru_cache(maxsize=256)
def linearisation(model: Model) -> Linearisation:
    steering, model = Steering(model), released(model)
    if is_limit := _is_singular(model):
        slopes = _lasting(model, jacobian(model.rates, model.infected))
    else:
        slopes = dict(jacobian(_to_first_order(model), model.infected))
        at_zero = substitute(list(slopes.values()), dict.fromkeys(model.infected, ZERO))
        slopes = dict(zip(slopes, at_zero, strict=True))
    by_name = {(flow, model.infected[column]): slope for (flow, column), slope in slopes.items()}
    return assembled(model, by_name, steering, is_limit or bool(model.keeps))


def assembled(
    model: Model,
    per_case: Mapping[tuple[int, str], Expr],
    steering: Steering,
    is_limit: bool = False,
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
    wanted = [*(column for _, column in gains), *(steering.counted if is_limit else ())]
    relevant = structure.reachable(wanted, structure.links(moves))
    position = {name: i for i, name in enumerate(n for n in model.infected if n in relevant)}

    def restricted(entries: dict[tuple[str, str], Expr]) -> Entries:
        return {
            (position[row], position[column]): value
            for (row, column), value in entries.items()
            if row in position and column in position
        }

    entries = restricted(gains), restricted(moves)
    return Linearisation(model, tuple(position), *entries, steering, is_limit)


def _to_first_order(model: Model) -> list[Expr]:
    """The rates, where whatever multiplies a case is taken without infection.

    That leaves their derivatives as they are, and spares those of a mixing matrix.
    """
    infected = set(model.infected)

    def visit(node: Expr, *pairs: tuple[Expr, Expr]) -> tuple[Expr, Expr]:
        if not pairs:
            return node, ZERO if node.name in infected else node
        (first, none), (last, last_none) = pairs[0], pairs[-1]
        at_zero = apply(node.op, *(pair[1] for pair in pairs))
        if node.op in {"mul", "div"} and none is ZERO:
            return apply(node.op, first, last_none), at_zero
        if node.op == "mul" and last_none is ZERO:
            return apply(node.op, none, last), at_zero
        return apply(node.op, *(pair[0] for pair in pairs)), at_zero

    return [rate for rate, _ in fold(model.rates, visit)]


def _is_singular(model: Model) -> bool:
    """Whether a rate has a 0/0 or a kink where nobody is infected."""
    edges = []

    def visit(node: Expr, *infected: bool) -> bool:
        if not infected:
            return node.name in model.infected
        first, last = node.args[0], node.args[-1]
        if node.op in {"div", "div_or_zero"} and infected[-1]:
            edges.append(last)
        elif any(infected) and node.op in {"min", "max"}:
            edges.append(first - last)
        elif infected[0] and (node.op in {"abs", "step"} or (node.op == "pow" and last.value < 0)):
            edges.append(first)
        return any(infected)

    fold(model.rates, visit)
    if not edges:
        return False
    some = trials(model)
    with np.errstate(all="ignore"):
        none, usual = some.without(model.infected)(*edges), some(*edges)
        left = np.abs(np.where(np.isfinite(none), none, 0.0) / usual)
    return bool((np.median(left, axis=1) < 1e-12).any())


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
        # One that a switch turns off in every trial may be on at the values that are asked about.
        if (after > 0.1 * before + rounding[key[0]]).any() or not before.any()
    }


def radii(linear: Linearisation, known: Mapping[str, Floats], draws: int) -> Floats:
    """The spectral radius of F V⁻¹ for each draw, in batches that bound the memory."""
    radius = np.empty(draws)
    batch = max(1, 1_000_000 // max(1, len(linear.compartments) ** 2))
    for first in range(0, draws, batch):
        part = {name: column[first : first + batch] for name, column in known.items()}
        matrices = linear.matrices(part, min(batch, draws - first))
        radius[first : first + batch] = spectral_radius(generations(*matrices, linear.begins)[0])
        if (matrices[0] < 0).any():  # which a rate written with N - I may be too
            radius[first : first + batch][_run_backwards(linear.model, part)] = np.nan
    return linear.if_known(radius)


def _run_backwards(model: Model, known: Mapping[str, Floats]) -> Booleans:
    """Whether a few cases would make a flow of infections negative, for each draw."""
    people = sum(np.nan_to_num(known[name]) for name in model.compartments)
    few = {name: known[name] + _TRACE_SHARE * people for name in model.infected}
    pairs = zip(model.flows, model.rates, strict=True)
    rates = [rate for flow, rate in pairs if flow.kind == "infection"]
    found = evaluate_columns(rates, {**known, **few}, np.size(people))
    return np.asarray((found < -1e-15 * np.reshape(people, (-1, 1))).any(axis=1))


def r0_at(model: Model, values: Mapping[str, Floats], state: Floats) -> Floats:
    """The reproduction number in a time-independent model's `state` without infection."""
    if not model.infected:
        return np.full(len(state), np.nan)
    return radii(linearisation(model), with_state(model, values, state), len(state))
