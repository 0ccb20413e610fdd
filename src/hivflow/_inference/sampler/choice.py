"""Which set of moves a posterior gets."""

import logging
from typing import Any

from hivflow._inference.sampler.ensemble import MoveSet
from hivflow._inference.sampler.hamiltonian import HamiltonianMoves
from hivflow._inference.sampler.search import Starts
from hivflow._inference.sampler.target import SmoothTarget, Tally, Target
from hivflow._inference.sampler.tempered import TemperedMoves

_log = logging.getLogger(__name__)
_FEWEST_FOR_GRADIENTS = 16  # dimensions; with fewer, a mixture imitates the posterior well enough


def choose_moves(target: Target, seed: int) -> type[MoveSet[Any]]:
    """Every job of a fit has to choose alike, so the choice must not rest on a clock."""
    if target.dimension >= _FEWEST_FOR_GRADIENTS and isinstance(target, SmoothTarget):
        _log.info("Progress: compiling the gradient")
        if Starts.drawn(target, seed, Tally()).has_gradient:
            return HamiltonianMoves
    return TemperedMoves
