"""The disease-free state, and R0 by the next-generation matrix.

The method is that of van den Driessche and Watmough (2002): new infections F and all other
movements V of the infected are linearised where there is no infection, and R0 is the spectral
radius of F V⁻¹.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hivflow._model.derivatives import jacobian
from hivflow._model.expression import (
    ZERO,
    Expr,
    apply,
    evaluate_columns,
    fold,
    substitute,
    symbol,
)
from hivflow._model.model import Model, draw_count
from hivflow._numerics import structure
from hivflow._numerics.kernels.steady import FAILED, SETTLED
from hivflow._numerics.steady import settle
from hivflow._numerics.system import flow_rates, frozen, initial_state, net_change, with_state
from hivflow._types import Booleans, Draws, Floats

# A sparse matrix of expressions, by (row, column).
Entries = Mapping[tuple[int, int], Expr]


@dataclass(frozen=True)
class DiseaseFree:
    """`state` is (draws, compartments), and NaN where it could not be found.

    A population that would grow for ever or die out is not `steady`: it is taken at its initial
    size, and so is R0.
    """

    state: Floats
    steady: Booleans


@dataclass(frozen=True)
class Linearisation:
    """F and V over `compartments`: the infected ones from which infection can follow."""

    compartments: tuple[str, ...]
    transmission: Entries
    transition: Entries

    def matrices(self, values: Draws, draws: int) -> tuple[Floats, Floats]:
        size = len(self.compartments)
        return dense(self.transmission, size, values, draws), dense(
            self.transition, size, values, draws
        )


def disease_free(
    model: Model, parameters: Draws | None = None, *, time: float = 0.0
) -> DiseaseFree:
    """Where the population settles without infection, with rates as they are at `time`."""
    model, values = frozen(model, time), model.resolve(parameters)
    cleared = initial_state(model, values) @ structure.clearing(model)
    found = settle(model, values, cleared, without_infection=True, judge_stability=False)
    steady = found.outcome == SETTLED
    state = np.where(steady[:, None], found.state, cleared)
    state[found.outcome == FAILED] = np.nan
    return DiseaseFree(state, steady)


def r0(model: Model, parameters: Draws | None = None, *, time: float = 0.0) -> Floats:
    """R0 for each draw: NaN if it failed, infinite if infectious people stay so for ever."""
    values = model.resolve(parameters)
    return r0_at(frozen(model, time), values, disease_free(model, values, time=time).state)


def r0_at(model: Model, values: Mapping[str, Floats], state: Floats) -> Floats:
    """The reproduction number in a time-independent model's `state` without infection."""
    if not model.infected:
        return np.full(len(state), np.nan)
    return _radius_in_batches(linearisation(model), with_state(model, values, state), len(state))


def effective_r(model: Model, values: Draws, times: Floats, states: Floats) -> Floats:
    """R over (draws, times) along `states`, (draws, times, compartments): R0 S/N in SIR."""
    draws, count = states.shape[:2]
    resolved = model.resolve(values)
    known = {name: np.repeat(np.broadcast_to(v, draws), count) for name, v in resolved.items()}
    known = with_state(model, known, states.reshape(draws * count, -1))
    known["t"] = np.tile(times, draws)
    linear = linearisation(model, during_epidemic=True)
    return _radius_in_batches(linear, known, draws * count).reshape(draws, count)


@lru_cache(maxsize=256)
def linearisation(model: Model, during_epidemic: bool = False) -> Linearisation:
    """F and V without infection; or in any state, with the denominators held still."""
    rates = flow_rates(model)
    if during_epidemic:
        rates, release = _with_denominators_held(model, rates)
    else:
        release = dict.fromkeys(model.infected, ZERO)

    def infected_rows(of_infections: bool) -> dict[tuple[str, str], Expr]:
        chosen = [
            rate if (flow.kind == "infection") == of_infections else ZERO
            for flow, rate in zip(model.flows, rates, strict=True)
        ]
        change = dict(zip(model.compartments, net_change(model, chosen), strict=True))
        entries = jacobian([change[name] for name in model.infected], model.infected)
        values = substitute(list(entries.values()), release)
        return {
            (model.infected[row], model.infected[column]): value
            for (row, column), value in zip(entries, values, strict=True)
            if value is not ZERO
        }

    gains, moves = infected_rows(True), infected_rows(False)
    # A dead end, such as a class of AIDS cases that nobody leaves, would make V singular.
    relevant = structure.reachable((column for _, column in gains), structure.links(moves))
    position = {name: i for i, name in enumerate(n for n in model.infected if n in relevant)}

    def restricted(entries: dict[tuple[str, str], Expr], sign: int) -> Entries:
        return {
            (position[row], position[column]): sign * value
            for (row, column), value in entries.items()
            if row in position and column in position
        }

    return Linearisation(tuple(position), restricted(gains, 1), restricted(moves, -1))


def _with_denominators_held(model: Model, rates: list[Expr]) -> tuple[list[Expr], dict[str, Expr]]:
    """Rates whose divisors use stand-ins for the infected, and what the stand-ins stand for."""
    stand_ins = {name: symbol(f"held {name}") for name in model.infected}

    def hold(node: Expr, *args: tuple[Expr, Expr]) -> tuple[Expr, Expr]:
        if not args:
            return node, stand_ins.get(node.name, node)
        live, held = zip(*args, strict=True)
        operands = (live[0], held[1]) if node.op == "div" else live
        return apply(node.op, *operands), apply(node.op, *held)

    release = {stand_in.name: symbol(name) for name, stand_in in stand_ins.items()}
    return [live for live, _ in fold(rates, hold)], release


def dense(entries: Entries, size: int, values: Draws, draws: int) -> Floats:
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


def _radius_in_batches(linear: Linearisation, values: Mapping[str, Floats], draws: int) -> Floats:
    radius = np.empty(draws)
    batch = max(1, 1_000_000 // max(1, len(linear.compartments) ** 2))
    for first in range(0, draws, batch):
        part = {name: column[first : first + batch] for name, column in values.items()}
        matrices = linear.matrices(part, draw_count(part))
        radius[first : first + batch] = spectral_radius(next_generation(*matrices))
    return radius
