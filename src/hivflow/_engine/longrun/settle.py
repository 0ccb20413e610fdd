"""Steady states by implicit steps that lengthen into Newton's method, and their stability."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from functools import lru_cache

import numpy as np

from hivflow._engine.compile.jacobians import with_jacobian
from hivflow._engine.compile.native import Native
from hivflow._engine.longrun.equations import SteadyEquations
from hivflow._engine.longrun.symmetries import gross_flows
from hivflow._engine.solve.kernels import steady as kernel
from hivflow._engine.solve.linear import solved
from hivflow._engine.solve.system import rows_of, slopes
from hivflow._model.expression import Expr, apply, evaluate_columns, symbol
from hivflow._types import Booleans, Floats, Integers

NEUTRAL = 1e-11  # of the largest eigenvalue: a real part that is smaller is rounding
_DUST = 1e-18  # of the population: what the iteration leaves in a compartment that empties
_JACOBIAN_VALUES_AT_ONCE = 1_000_000
_FEWEST_COMPARED = 50  # unknowns, from which it pays to see whether all draws have one problem
_FEWEST_SQUARINGS, _MOST_SQUARINGS = 3, 12


@dataclass(frozen=True)
class Settled:
    """Stability is to disturbances that keep the conserved totals, and the empty stages empty."""

    state: Floats  # (draws, compartments); what is no unknown is as it was
    outcome: Integers  # as in `kernels.steady`
    leading: np.ndarray  # the least stable eigenvalue; -1 if clearly stable, and NaN if unsettled

    @property
    def attracts(self) -> Booleans:
        """Every disturbance fades, so the state does not depend on the way to it."""
        return np.asarray(self.leading.real < 0)

    @property
    def is_neutral(self) -> Booleans:
        """No disturbance grows, but one stays: the state is one of a family."""
        return np.asarray(self.leading == 0)


def settle(equations: SteadyEquations, values: Mapping[str, Floats], guess: Floats) -> Settled:
    """A steady state with the conserved totals of each `guess`, and with any infection in it."""
    parameters, function, entries = _compiled(equations)
    draws, size, free = len(guess), len(equations.unknowns), equations.free
    absent = dict.fromkeys(equations.absent, 0.0)
    constants = evaluate_columns(parameters, {**values, **absent}, draws)
    states = np.ascontiguousarray(guess[:, free])
    if size > _FEWEST_COMPARED and draws > 1 and not np.ptp(np.hstack([constants, guess]), 0).any():
        one = settle(equations, rows_of(values, slice(1)), guess[:1])
        return Settled(*(np.repeat(each, draws, axis=0) for each in astuple(one)))
    was_empty, outcome = states == 0, np.empty(draws, dtype=np.int64)
    leading = np.full(draws, np.nan, dtype=complex)
    batch = max(1, _JACOBIAN_VALUES_AT_ONCE // max(1, size**2))
    for first in range(0, draws, batch):
        part = slice(first, first + batch)
        jacobians = np.zeros((len(states[part]), size, size))
        kernel.settle(
            *(function.address, entries, equations.is_total, equations.infected[free]),
            *(constants[part], states[part], jacobians, outcome[part]),
        )
        if was_empty[part].any():
            draw, row = np.nonzero(was_empty[part] & (states[part] == 0) & ~equations.is_total)
            speed = np.abs(jacobians[:, ~equations.is_total]).max(axis=(1, 2), initial=1e-300)
            jacobians[draw, row] = 0.0
            jacobians[draw, row, row] = -speed[draw]
        if (settled := outcome[part] == kernel.SETTLED).any():
            matrices = equations.reduced(jacobians if settled.all() else jacobians[settled])
            leading[part][settled] = _leading_eigenvalues(matrices)
    states[states < _DUST * (states @ np.ones(size))[:, None]] = 0.0
    state = guess.copy()
    state[:, free] = states
    return Settled(state, outcome, leading)


def _leading_eigenvalues(jacobians: Floats) -> np.ndarray:
    """The one with the largest real part, or -1 if a cheaper test shows that to be negative."""
    leading = np.full(len(jacobians), -1, dtype=complex)
    if not jacobians.size:
        return leading
    # Where people only move and leave, Gershgorin's discs of the columns lie left of 0.
    diagonal = np.einsum("nii->ni", jacobians)
    reach = np.einsum("nij->nj", np.abs(jacobians)) + (2 - 1e-6) * diagonal
    doubtful = np.flatnonzero((reach >= 0) @ np.ones(reach.shape[1], dtype=bool))
    if len(doubtful):
        doubtful = doubtful[~_clearly_stable(jacobians[doubtful])]
    if len(doubtful):
        eigenvalues = np.linalg.eigvals(jacobians[doubtful]).astype(complex)
        rounding = NEUTRAL * np.abs(eigenvalues).max(axis=1)
        least = eigenvalues[np.arange(len(doubtful)), eigenvalues.real.argmax(axis=1)]
        least.real[np.abs(least.real) <= rounding] = 0.0
        least.imag[np.abs(least.imag) <= 1e3 * rounding] = 0.0
        leading[doubtful] = least
    return leading


def _clearly_stable(jacobians: Floats) -> Booleans:
    """Which Jacobians pass a sufficient test of stability, at a fraction of the eigenvalues' cost.

    The Cayley transform maps the left half-plane into the unit disc, and a matrix that has a power
    of small norm has all its eigenvalues there.
    """
    stable, open_ = np.zeros(len(jacobians), dtype=bool), np.arange(len(jacobians))
    rate = np.sqrt(np.abs(np.einsum("nii->ni", jacobians))).mean(axis=1) ** 2
    shift = 0.4 * rate[:, None, None] * np.eye(jacobians.shape[1])
    with np.errstate(all="ignore"):
        power = solved(shift - jacobians, shift + jacobians)[0]
        for squaring in range(_MOST_SQUARINGS):
            power = power @ power
            if squaring >= _FEWEST_SQUARINGS:
                norms = np.einsum("nij,nij->n", power, power)
                stable[open_[norms < 0.5]] = True
                if not (undecided := (norms >= 0.5) & (norms < 1e12)).all():
                    open_, power = open_[undecided], power[undecided]
    return stable


@lru_cache(maxsize=256)
def _compiled(equations: SteadyEquations) -> tuple[list[Expr], Native, Integers]:
    """The constants, the function and the Jacobian's entries, as the kernel takes them."""
    model = equations.model
    gross, net = gross_flows(model), dict(zip(model.compartments, slopes(model), strict=True))
    sizes = [
        apply("abs", net[name]) - 1e-12 * gross[name] if is_total else gross[name]
        for name, is_total in zip(equations.unknowns, equations.is_total, strict=True)
    ]
    names, function, entries = with_jacobian((*equations.residuals, *sizes), equations.unknowns)
    return list(map(symbol, names)), function, entries
