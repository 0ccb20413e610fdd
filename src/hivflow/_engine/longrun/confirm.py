"""Second routes to a reproduction number: the whole model's Jacobian, and a simulated outbreak."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hivflow._engine.jacobians import jacobian_at
from hivflow._engine.longrun.equilibrium import Equilibria
from hivflow._engine.longrun.generations import ENDLESS, generations, perron
from hivflow._engine.longrun.invasion import Invasion
from hivflow._engine.longrun.next_generation import linearisation
from hivflow._engine.system import rows_of, slopes, with_state
from hivflow._engine.trajectories import solve
from hivflow._errors import ComputationError
from hivflow._model.expression import ZERO, substitute
from hivflow._model.meaning import structure
from hivflow._model.model import Model
from hivflow._types import Booleans, Floats

_NEAR_ONE = 1e-3
_NEUTRAL = 1e-8  # of the largest eigenvalue; a closed population has one of zero
_MOST_VALUES = 1_000_000
_SEED = 1e-9  # of the population
_LIFETIMES = 32  # of a case, for which an outbreak is simulated


def confirm_r0(found: Equilibria, most_draws: int = 1_000) -> None:
    """Raise unless the whole model's Jacobian bears out R0, in draws spread over them all.

    The two must agree by theorem 2 of van den Driessche and Watmough (2002).
    """
    model, size = found.model, len(found.model.compartments)
    judged = np.isfinite(found.r0) & (np.abs(found.r0 - 1) > _NEAR_ONE)
    rows = np.flatnonzero(judged & ~found.imported & ~found.forced)
    if not len(rows):
        return
    rows = rows[:: 1 + len(rows) // max(1, min(most_draws, _MOST_VALUES // size**2))]
    values = rows_of(found.values, rows)
    known = with_state(model, values, found.disease_free.state[rows])
    linear = linearisation(model)
    traced = linear.traced(known, len(rows))
    matrix = jacobian_at(slopes(linear.model), list(model.compartments), traced, len(rows))
    usable = np.isfinite(matrix).all(axis=(1, 2))
    (eigenvalues, modes), r0 = np.linalg.eig(matrix[usable]), found.r0[rows][usable]
    noise = np.abs(eigenvalues).max(axis=1, keepdims=True) * (1e-5 if linear.is_limit else _NEUTRAL)
    # A population or a habit may grow by itself, with no infection in it.
    has_infection = np.abs(modes[:, structure.mask(model, model.infected)]).max(axis=1) > 1e-5
    invades = ((eigenvalues.real > noise) & has_infection).any(axis=1)
    wrong = np.where(r0 < 1, invades, eigenvalues.real.max(axis=1) <= 0)
    if wrong.any():
        value = r0[wrong.argmax()]
        raise ComputationError(
            f"{model.name}: R0 comes out as {value:.4g}, yet the disease-free state is "
            f"{'unstable' if value < 1 else 'stable'}, so R0 cannot be trusted. Check that "
            "`infected` lists every compartment from which infection can follow, and that "
            "`kind: infection` is on the flows of new infections and on no others."
        )


def contradicted_by_outbreaks(found: Equilibria) -> Booleans:
    """Whether a few simulated cases multiply though they should fade, or the reverse, by draw."""
    wrong = np.zeros(len(found.state), bool)
    for entry in {id(each): each for each in (found.disease_free, found.invasion)}.values():
        judged = np.isfinite(entry.of_cases) & (np.abs(entry.of_cases - 1) > _NEAR_ONE)
        judged &= (entry.steady | entry.grows) & ~found.forced & (entry.of_cases > 0)
        judged &= entry.state.sum(axis=1) > 0  # a model of the infected alone has nobody to seed
        if len(rows := np.flatnonzero(judged)):
            trend = _trend(found.equations.counts, rows_of(found.values, rows), entry.among(rows))
            wrong[rows] |= trend * (entry.of_cases[rows] - 1) < 0
    return wrong


def _trend(model: Model, values: Mapping[str, Floats], entry: Invasion) -> Floats:
    """1 if a trace of infection grows, -1 if it fades, and 0 if it could not be simulated."""
    linear, state = linearisation(model), entry.state.copy()
    matrices = linear.matrices(with_state(model, values, state), len(state))
    matrix, stays = generations(*matrices, linear.begins)
    # Cases begin in the proportions that they tend to, so that their number hardly swings.
    stays = np.where(np.abs(stays) > ENDLESS, 0.0, np.abs(stays))
    spread = (stays @ perron(matrix)[1][..., None])[..., 0]
    seed = _SEED * state.sum(axis=1)
    columns = [list(model.compartments).index(name) for name in linear.compartments]
    state[:, columns] = seed[:, None] * spread / (spread.sum(axis=1, keepdims=True) + 1e-300)
    times = _LIFETIMES * stays.sum(axis=1).max() * 0.5 ** np.arange(24)
    isolated = _without_imports(model) if entry.imported.any() else model
    run = solve(isolated, times, values, list(model.compartments), start=0.0, initial=state)
    stages = np.array([run.outputs[name] for name in linear.compartments])
    cases = (stages * (spread.T > 0)[..., None]).sum(axis=0) / seed[:, None]
    grows = (cases.max(axis=1) > 100) | ((cases[:, 0] > cases[:, 1]) & (cases[:, 0] > 1e-3))
    return np.where(run.ok, np.where(grows, 1.0, -1.0), 0.0)


@lru_cache(maxsize=64)
def _without_imports(model: Model) -> Model:
    outside = substitute(model.rates, dict.fromkeys(model.infected, ZERO))
    flows = (
        replace(flow, rate=rate - own) if flow.target in model.infected else flow
        for flow, rate, own in zip(model.flows, model.rates, outside, strict=True)
    )
    return replace(model, flows=tuple(flows))
