"""Which set of moves a posterior gets."""

import logging
from typing import Any

from hivflow._inference.sampler.ensemble import MoveSet
from hivflow._inference.sampler.hamiltonian import HamiltonianMoves
from hivflow._inference.sampler.search import Starts
from hivflow._inference.sampler.target import Effort, SmoothTarget, Tally, Target
from hivflow._inference.sampler.tempered import TemperedMoves

_log = logging.getLogger(__name__)
# Tempering is surer to find every mode, so it may cost so many times, or so many seconds, more.
_MOST_RATIO, _MOST_EXCESS = 4, 120


def choose_moves(target: Target, seed: int) -> type[MoveSet[Any]]:
    """Every job of a fit has to choose alike, so the choice must not rest on a clock."""
    if isinstance(target, SmoothTarget) and _gradients_pay(target.dimension, target.effort):
        _log.info("Progress: compiling the gradient")
        if Starts.drawn(target, seed, Tally()).has_gradient:
            return HamiltonianMoves
    return TemperedMoves


def _gradients_pay(dimension: int, effort: Effort) -> bool:
    """Compare the seconds that each set of moves is likely to take, going by measured fits.

    Without gradients, the solves needed rise steeply once no mixture can imitate the posterior.
    """
    solve = 1e-9 * effort.operations * effort.steps
    without = 200_000 * (1 + (dimension / 11) ** 5) * (solve + 5e-6)
    compiling = 1.5 + 3e-4 * effort.operations
    guided = compiling + (20_000 + 4_000 * dimension) * (1.5 * solve + 1e-5)
    return without > min(_MOST_RATIO * guided, guided + _MOST_EXCESS)
