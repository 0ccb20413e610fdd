"""Exact elasticities of R0 and of endemic levels: per cent change for a 1% change in a parameter.

A steady state moves with the parameters as the implicit function theorem says, and R0 as the
leading eigenvalue of the next-generation matrix does.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hivflow._engine.equilibrium import Equilibria, equilibria, steady_expressions, steady_outputs
from hivflow._engine.generations import ENDLESS, generations, leading_vector
from hivflow._engine.jacobians import jacobian_at
from hivflow._engine.next_generation import Entries, Linearisation, linearisation, radii
from hivflow._engine.status import LongRun
from hivflow._engine.system import slopes, with_state
from hivflow._model.derivatives import tangent
from hivflow._model.expression import Expr, evaluate, symbol, symbols
from hivflow._model.meaning import structure
from hivflow._model.meaning.homes import clearing
from hivflow._model.model import Model, draw_count
from hivflow._types import Booleans, Draws, Floats

# How each symbol changes with the logarithm of each parameter: arrays of (parameters, draws).
Changes = dict[str, Floats]
Factors = Mapping[str, Sequence[str]]
_SINGULAR, _STEP = 1e-13, 1e-3


@dataclass(frozen=True)
class Elasticities:
    """Arrays of (draws, parameters), in the order of the factors.

    They are NaN where the output is zero, undefined or a final size, and under periodic rates.
    """

    r0: Floats
    levels: dict[str, Floats]


def elasticities(
    model: Model,
    parameters: Draws | None = None,
    outputs: Sequence[str] | None = None,
    *,
    time: float = 0.0,
    factors: Factors | None = None,
) -> Elasticities:
    """Parameters that are computed from others, and are not given here, move with those.

    The parameters of one of the `factors`, by default the model's, all change together.
    """
    found = equilibria(model, parameters, time=time)
    names = steady_outputs(model) if outputs is None else tuple(outputs)
    changes = parameter_changes(model, found.values, parameters or (), factors)
    initial = [compartment.expression for compartment in model.compartments.values()]
    initial_changes = change_of(initial, found.values, changes)
    cleared = np.einsum("ipd,ij->jpd", initial_changes, clearing(model))

    uninfected = ~structure.mask(model, model.infected)
    clear = _state_changes(found, found.disease_free.state, changes, cleared, uninfected)
    clear = np.where(found.disease_free.steady, clear, cleared)
    endemic = _state_changes(found, found.state, changes, cleared, np.ones_like(uninfected))
    is_clear = (found.status == LongRun.DISEASE_FREE) & ~found.forced
    moved = np.where(found.endemic, endemic, np.where(is_clear, clear, np.nan))

    known = with_state(model, found.values, found.state)
    level_changes = change_of(
        steady_expressions(found.model, names),
        known,
        changes | dict(zip(model.compartments, moved, strict=True)),
    )
    with np.errstate(all="ignore"):
        levels = {
            name: np.where(level != 0, change / level, np.nan).T
            for (name, level), change in zip(
                found.levels(names).items(), level_changes, strict=True
            )
        }
        r0 = _r0_changes(found, changes | dict(zip(model.compartments, clear, strict=True)))
        return Elasticities((r0 / found.r0).T, levels)


def parameter_changes(
    model: Model,
    values: Mapping[str, Floats],
    given: Collection[str],
    factors: Factors | None = None,
) -> Changes:
    groups = list((factors or model.factors).values())
    position = {name: index for index, names in enumerate(groups) for name in names}
    changes: Changes = {}
    for name in model.parameter_order:
        changes[name] = np.zeros((len(groups), draw_count(values)))
        default = model.parameters[name].expression
        if name not in given and symbols(default):
            changes[name] += change_of([default], values, changes)[0]
        changes[name][position[name]] = values[name]
    return changes


def change_of(expressions: Sequence[Expr], values: Draws, changes: Changes) -> Floats:
    """How `expressions` change when their symbols do; (expressions, parameters, draws)."""
    direction = {name: symbol(f"change of {name}") for name in changes}
    known = {**values, **{direction[name].name: change for name, change in changes.items()}}
    shape = next((change.shape for change in changes.values()), (0, 1))
    result = np.empty((len(expressions), *shape))
    for row, change in enumerate(evaluate(tangent(expressions, direction), known)):
        result[row] = change
    return result


def _state_changes(
    found: Equilibria, state: Floats, changes: Changes, initial_changes: Floats, free: Booleans
) -> Floats:
    """Solve J dy = -df/dp for the `free` compartments; (compartments, parameters, draws)."""
    model = found.model
    free = free & ~structure.mask(model, structure.tallies(model))
    names = [name for name, is_free in zip(model.compartments, free, strict=True) if is_free]
    equations = [slope for slope, is_free in zip(slopes(model), free, strict=True) if is_free]
    known = with_state(model, found.values, state)
    matrix = jacobian_at(equations, names, known, len(state))
    push = -change_of(equations, known, changes).transpose(2, 0, 1)
    usable = np.asarray(np.isfinite(matrix).all(axis=(1, 2)))
    matrix[~usable] = np.eye(len(names))

    # What the equations conserve, such as a closed population, follows the initial state.
    left, singular, _ = np.linalg.svd(matrix)
    scale = singular.max(axis=1, initial=0.0)[:, None, None] + 1e-100
    conserved = left * (singular[:, None, :] <= _SINGULAR * scale)
    projector = conserved @ conserved.transpose(0, 2, 1)
    anchored = scale * projector @ initial_changes[free].transpose(2, 0, 1)
    moved = np.linalg.pinv(matrix + scale * projector, rtol=0.0) @ (push + anchored)
    # A parameter that breaks the conservation leaves no steady state to follow.
    flows = scale * np.abs(state[:, free]).max(axis=1, initial=0.0)[:, None, None]
    breaks = (np.abs(projector @ push) > 1e-9 * flows).any(axis=1, keepdims=True)
    result = initial_changes.copy()
    result[free] = np.where(breaks | ~usable[:, None, None], np.nan, moved).transpose(1, 2, 0)
    return result


def _differences(linear: Linearisation, known: Mapping[str, Floats], changes: Changes) -> Floats:
    """Central ones, since the rates that keep levels move too, and come from a search."""
    count, draws = next(iter(changes.values())).shape

    def shifted(factor: int, step: float) -> Floats:
        moved = {name: known[name] + step * change[factor] for name, change in changes.items()}
        return radii(linear, {**known, **moved}, draws)

    rises = [shifted(factor, _STEP) - shifted(factor, -_STEP) for factor in range(count)]
    return np.reshape(rises, (count, draws)) / (2 * _STEP)


def _r0_changes(found: Equilibria, changes: Changes) -> Floats:
    result = np.full(next(iter(changes.values())).shape, np.nan)
    usable = np.isfinite(found.r0) & (found.r0 > 0) & ~found.forced
    if not usable.any():
        return result
    linear = linearisation(found.model)
    known = with_state(found.model, found.values, found.disease_free.state)
    if found.model.keeps:
        return np.where(usable, _differences(linear, known, changes), np.nan)
    everywhere = list(range(len(linear.compartments)))
    generation, stays = generations(*linear.matrices(known, len(usable)), everywhere)
    usable &= np.isfinite(generation).all(axis=(1, 2))
    generation, stays = generation[usable], stays[usable]
    known = dict(linear.traced(known, len(usable)))
    right, left = leading_vector(generation), leading_vector(generation.transpose(0, 2, 1))
    # R0 is finite, so nobody who stays for ever transmits.
    exposure = (np.where(stays > ENDLESS, 0.0, stays) @ right[..., None])[..., 0]

    def weighted_change(entries: Entries) -> Floats:
        rows, columns = np.array(list(entries)).T
        entry_changes = change_of(list(entries.values()), known, changes)[..., usable]
        weights = left[:, rows] * exposure[:, columns]
        return np.asarray(np.einsum("epd,de->pd", entry_changes, weights))

    change = weighted_change(linear.transmission) - found.r0[usable] * weighted_change(
        linear.transition
    )
    result[:, usable] = change / (left * right).sum(axis=1)
    return result
