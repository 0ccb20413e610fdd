"""The search for a steady state near a given one, for many draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hivflow._engine.jacobians import with_jacobian
from hivflow._engine.kernels import steady as kernel
from hivflow._engine.linear import solved
from hivflow._engine.native import Native
from hivflow._model.expression import (
    ZERO,
    Expr,
    apply,
    evaluate_columns,
    substitute,
    symbol,
)
from hivflow._model.meaning import structure
from hivflow._model.meaning.trials import trials
from hivflow._model.model import Model, net_change
from hivflow._types import Booleans, Floats, Integers

_BOOST = "boost of transmission"
# A closed population has an eigenvalue of zero, which rounding must not turn into instability.
_NEUTRAL = 1e-11
_JACOBIAN_VALUES_AT_ONCE = 1_000_000
_FEWEST_SQUARINGS, _MOST_SQUARINGS = 3, 12


@dataclass(frozen=True)
class Settled:
    state: Floats  # (draws, compartments); tallies are as they were
    outcome: Integers  # as in `kernels.steady`
    stable: Booleans  # settled, and no disturbance grows
    neutral: Booleans  # stable, but some disturbance does not fade either
    spirals_out: Booleans  # settled, and the fastest disturbance grows as it oscillates

    @property
    def is_settled(self) -> Booleans:
        return np.asarray(self.outcome == kernel.SETTLED)


@dataclass(frozen=True)
class _Equations:
    free: Booleans
    parameters: list[Expr]
    function: Native
    entries: Integers
    components: Integers


def settle(
    model: Model,
    values: Mapping[str, Floats],
    guess: Floats,
    *,
    without_infection: bool = False,
    boost: Floats | float = 1.0,
    judge_stability: bool = True,
) -> Settled:
    """A steady state of a time-independent model, with infection in it unless told otherwise.

    `boost` multiplies the infection flows.
    """
    equations = _equations(model, without_infection)
    draws, size = len(guess), int(equations.free.sum())
    constants = evaluate_columns(equations.parameters, {**values, _BOOST: boost}, draws)
    deflated = structure.mask(model, model.infected)[equations.free]
    states = np.ascontiguousarray(guess[:, equations.free])
    outcome = np.empty(draws, dtype=np.int64)
    leading = np.full(draws, -1, dtype=complex)
    batch = max(1, _JACOBIAN_VALUES_AT_ONCE // max(1, size**2))
    for first in range(0, draws, batch):
        part = slice(first, first + batch)
        jacobians = np.zeros((len(states[part]), size, size))
        kernel.settle(
            *(equations.function.address, equations.entries, equations.components, deflated),
            *(constants[part], states[part], jacobians, outcome[part]),
            *kernel.workspace(size, constants.shape[1], len(equations.entries)),
        )
        if judge_stability and size:
            doubtful = np.flatnonzero(outcome[part] == kernel.SETTLED)
            doubtful = doubtful[~_clearly_stable(jacobians[doubtful])]
            leading[first + doubtful] = _leading_eigenvalue(jacobians[doubtful])
    state = guess.copy()
    state[:, equations.free] = states
    settled, grows = outcome == kernel.SETTLED, leading.real > _NEUTRAL
    neutral, spirals_out = np.abs(leading.real) <= _NEUTRAL, grows & (leading.imag != 0)
    return Settled(state, outcome, settled & ~grows, neutral, spirals_out)


def _clearly_stable(jacobians: Floats) -> Booleans:
    """A sufficient test, which costs a fraction of the eigenvalues.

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


def _leading_eigenvalue(jacobians: Floats) -> np.ndarray:
    """The eigenvalue with the largest real part, as a share of the largest in size."""
    eigenvalues = np.linalg.eigvals(jacobians)
    leading = eigenvalues[np.arange(len(eigenvalues)), eigenvalues.real.argmax(axis=1)]
    return np.asarray(leading / np.maximum(np.abs(eigenvalues).max(axis=1), 1e-300))


@lru_cache(maxsize=256)
def _equations(model: Model, without_infection: bool) -> _Equations:
    absent = dict.fromkeys(model.infected if without_infection else (), ZERO)
    held = structure.tallies(model) | absent.keys()
    names = [name for name in model.compartments if name not in held]
    rates = [
        rate * symbol(_BOOST) if flow.kind == "infection" else rate
        for flow, rate in zip(model.flows, substitute(model.rates, absent), strict=True)
    ]
    gross = dict.fromkeys(names, ZERO)
    for flow, rate in zip(model.flows, rates, strict=True):
        for end in gross.keys() & {flow.source, flow.target}:
            gross[end] += apply("abs", rate)
    change = dict(zip(model.compartments, net_change(model, rates), strict=True))
    net = [change[name] for name in names]
    parameters, function, entries = with_jacobian((*net, *gross.values()), tuple(names))
    return _Equations(
        free=structure.mask(model, names),
        parameters=[symbol(name) for name in parameters],
        function=function,
        entries=entries,
        components=np.array(_balanced_sets(model, names, net), dtype=np.int64),
    )


def _balanced_sets(model: Model, names: list[str], net: list[Expr]) -> list[int]:
    """As `structure.components`, but as one where recruitment keeps only their sum constant."""
    leaders = np.array(structure.components(model, names), dtype=np.int64)
    distinct = np.unique(leaders)
    if len(distinct) < 2 or structure.is_closed(model):
        return list(leaders)
    changes = np.nan_to_num(trials(model, (), 2 * len(distinct) + 16).at({_BOOST: 1.0})(*net))
    sums = (leaders == distinct[:, None]) @ (changes / (np.abs(changes).sum(axis=0) + 1e-300))
    left, singular, _ = np.linalg.svd(sums, full_matrices=False)
    conserved = left[:, singular < 1e-12]
    together = np.abs(conserved @ conserved.T) + np.eye(len(distinct)) > 1e-6
    return list(distinct[together.argmax(axis=1)][np.searchsorted(distinct, leaders)])
