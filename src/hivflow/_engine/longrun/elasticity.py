"""Exact elasticities of R0 and of endemic levels: per cent change for a 1% change in a parameter.

A steady state moves with the parameters as the implicit function theorem says, and R0 as the
leading eigenvalue of the next-generation matrix does.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hivflow._engine.compile.jacobians import Entries
from hivflow._engine.longrun.equations import SteadyEquations
from hivflow._engine.longrun.equilibrium import Equilibria, steady_expressions, steady_outputs
from hivflow._engine.longrun.generations import ENDLESS, generations, leading_vector
from hivflow._engine.longrun.history import starts
from hivflow._engine.longrun.implicit import has_slopes, inverse_jacobian
from hivflow._engine.longrun.next_generation import Linearisation, linearisation, radii
from hivflow._engine.solve.system import initial_state, rows_of, slopes, with_state
from hivflow._model.derivatives import tangent
from hivflow._model.expression import Expr, evaluate, symbol, symbols
from hivflow._model.model import Model, draw_count
from hivflow._types import Draws, Floats

# How each symbol changes with the logarithm of each parameter: arrays of (parameters, draws).
Changes = dict[str, Floats]
Factors = Mapping[str, Sequence[str]]
_STEP = 1e-3


@dataclass(frozen=True)
class Elasticities:
    """Arrays of (draws, parameters), in the order of the factors.

    They are NaN where the output is zero, undefined or dependent on the way to it, as a final size
    is, and under periodic rates.
    """

    r0: Floats
    levels: dict[str, Floats]


def elasticities(
    found: Equilibria, outputs: Sequence[str] | None = None, factors: Factors | None = None
) -> Elasticities:
    """Parameters that are computed from others, and were not given, move with those.

    The parameters of one of the `factors`, by default the model's, all change together.
    """
    model, clear, healthy = found.model, found.disease_free, found.equations.disease_free
    names = steady_outputs(model) if outputs is None else tuple(outputs)
    expressions = steady_expressions(model, names)
    changes = parameter_changes(model, found.values, found.equations.varied, factors)
    changes = _with_past(found, changes)
    moved, state = steady_changes(found, changes), found.state
    sizes = np.ones_like(state)
    for regime in found.regimes:
        sizes[regime.rows] = regime.sizes() if regime.equations.blocks else 1.0
    far = dict(zip(model.compartments, moved * sizes.T[:, None], strict=True))
    known = with_state(model, found.values, state * sizes)
    level_changes = change_of(expressions, known, changes | far)

    initial = [compartment.expression for compartment in healthy.model.compartments.values()]
    is_initial = np.isclose(clear.state, initial_state(healthy.model, found.values)).all(axis=1)
    moved = np.where(
        clear.attracts,
        _state_changes(healthy, found.values, clear.state, changes),
        np.where(is_initial | ~clear.steady, change_of(initial, found.values, changes), np.nan),
    )
    levels = found.levels(names)
    with np.errstate(all="ignore"):
        relative = {
            name: np.where(levels[name] != 0, change / levels[name], np.nan).T
            for name, change in zip(names, level_changes, strict=True)
        }
        r0 = _r0_changes(found, changes | dict(zip(model.compartments, moved, strict=True)))
        return Elasticities((r0 / found.r0).T, relative)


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


def steady_changes(found: Equilibria, changes: Changes) -> Floats:
    """How the long-run states move, (compartments, parameters, draws); a tally is taken not to."""
    changes = _with_past(found, changes)
    shape = next((change.shape for change in changes.values()), (0, len(found.state)))
    moved = np.full((len(found.model.compartments), *shape), np.nan)
    for regime in found.regimes:
        if len(rows := regime.rows[has_slopes(found, regime)]):
            values, own = rows_of(found.values, rows), {n: c[:, rows] for n, c in changes.items()}
            moved[..., rows] = _state_changes(regime.equations, values, found.state[rows], own)
    return moved


def _with_past(found: Equilibria, changes: Changes) -> Changes:
    """The changes, with those of the state that the past has left by central differences."""
    past, names = found.past, starts(found.model)
    if not past or not changes or names[0] in changes:
        return changes
    count, draws = next(iter(changes.values())).shape
    above, below = (
        past({name: (found.values[name] + step * each).ravel() for name, each in changes.items()})
        for step in (_STEP, -_STEP)
    )
    moved = (above - below).T.reshape(len(names), count, draws) / (2 * _STEP)
    return changes | dict(zip(names, moved, strict=True))


def _state_changes(
    equations: SteadyEquations, values: Mapping[str, Floats], state: Floats, changes: Changes
) -> Floats:
    """How steady states move with the parameters; (compartments, parameters, draws)."""
    known = with_state(equations.model, values, state)
    push = change_of(equations.residuals, known, changes).transpose(2, 0, 1)
    moved = -inverse_jacobian(equations, values, state) @ push
    if len(weights := equations.conserved):
        # A parameter that breaks the conservation of a total leaves no steady state to follow.
        rates = [s for s, free in zip(slopes(equations.model), equations.free, strict=True) if free]
        net = change_of(rates, known, changes).transpose(2, 0, 1)
        largest = np.abs(net).max(axis=(1, 2), keepdims=True, initial=0.0)
        breaks = (np.abs(weights @ net) > 1e-9 * largest).any(axis=1, keepdims=True)
        moved = np.where(breaks, np.nan, moved)
    result = np.zeros((len(equations.free), push.shape[2], len(state)))
    result[equations.free] = moved.transpose(1, 2, 0)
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
