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
_MOST_TEMPERED = 10  # dimensions, up to which its cost hardly grows


def choose_moves(target: Target, seed: int) -> type[MoveSet[Any]]:
    """Every job of a fit has to choose alike, so the choice must not rest on a clock."""
    if not isinstance(target, SmoothTarget):
        return TemperedMoves
    without, guided = _likely_seconds(target.dimension, target.effort)
    if without < min(_MOST_RATIO * guided, guided + _MOST_EXCESS):
        return TemperedMoves
    _log.info("Progress: compiling the gradient")
    starts = Starts.drawn(target, seed, Tally())
    # A fast rate needs a far finer grid, which would undo a modest gain.
    pays = starts.has_gradient and (target.dimension > _MOST_TEMPERED or starts.suits_the_prior)
    return HamiltonianMoves if pays else TemperedMoves


def _likely_seconds(dimension: int, effort: Effort) -> tuple[float, float]:
    """What a fit takes without gradients and with them, going by measured fits.

    Without them, the solves needed rise steeply once no mixture can imitate the posterior.
    """
    solve = 1e-9 * effort.operations * effort.steps
    without = 200_000 * (1 + (dimension / 11) ** 5) * (solve + 5e-6)
    compiling = 1.5 + 3e-4 * effort.operations
    return without, compiling + (20_000 + 4_000 * dimension) * (1.5 * solve + 1e-5)
