"""The search for a posterior's modes from the best draws of its prior."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hivflow._errors import ComputationError
from hivflow._inference.sampler.grid import STEP_COUNTS, surrogate_errors
from hivflow._inference.sampler.mixture import Mixture
from hivflow._inference.sampler.modes import modes_by_differences, modes_by_gradient
from hivflow._inference.sampler.target import Density, SmoothTarget, Tally, possible_draws
from hivflow._seeds import generator
from hivflow._types import Floats

_DRAWS, _STARTS, _MOST_SEARCHES = 256, 16, 4
_MOST_STEPS = 3_000  # if the prior's best draws need more, the model is too stiff for a grid


@dataclass(frozen=True)
class Starts:
    target: SmoothTarget
    draws: Floats  # of the prior
    log_likelihood: Floats  # of each
    best: Floats  # those with the highest likelihood
    steps: float  # of the coarsest grid that is right at most of those, or inf

    @classmethod
    def drawn(cls, target: SmoothTarget, seed: int, tally: Tally) -> "Starts":
        draws, values = possible_draws(target, generator(seed, "prior"), _DRAWS, tally)
        chosen = values.argsort()[-_STARTS:]
        best, allowed = draws[chosen], 0.1 - 1e-3 * values[chosen].clip(max=0)
        errors = partial(surrogate_errors, target, best, target.log_prior(best) + values[chosen])
        right = (n for n in STEP_COUNTS if n < _MOST_STEPS and np.mean(errors(n) < allowed) > 0.8)
        return cls(target, draws, values, best, next(right, math.inf))

    @property
    def has_gradient(self) -> bool:
        return self.steps < math.inf

    @property
    def suits_the_prior(self) -> bool:
        """Whether a slightly finer grid holds at nearly all draws, and so at any fast rates."""
        exact = self.target.log_prior(self.draws) + self.log_likelihood
        order = np.argsort(-exact)
        errors = surrogate_errors(
            self.target, self.draws[order], exact[order], 2 * self.steps, _STARTS
        )
        return bool(np.mean(errors < 1 + 0.01 * (exact.max() - exact[order])) > 0.98)

    def modes_on_a_grid(self) -> tuple[Mixture, float]:
        """The modes of the surrogate, and the number of steps of the grid that found them."""
        steps, smooth = 1.4 * min(self.steps, _MOST_STEPS), self.target.smooth
        quartiles = np.quantile(self.draws, [0.25, 0.75], axis=0)
        scale = (quartiles[1] - quartiles[0]) / 1.35
        while True:
            search = partial(modes_by_gradient, partial(smooth, steps=steps), scale=scale)
            modes = search(self.best)
            # A grid that suits the prior's draws can be unstable where the search leads.
            top = modes.means[[modes.weights.argmax()]]
            [coarse], [finer] = (smooth(top, grid)[0] for grid in (steps, 3 * steps))
            if steps > _MOST_STEPS or abs(coarse - finer) < 1:
                break
            steps *= 3
        # Where there are several modes there may be more, so the search goes on while it finds any.
        for starts in np.array_split(self.draws, _MOST_SEARCHES) if len(modes.weights) > 2 else ():
            known, modes = len(modes.weights), search(np.vstack([modes.means, starts]))
            if len(modes.weights) <= known:
                break
        return modes, steps

    def modes(self) -> Mixture:
        """Laplace's approximations at the modes, weighted by mass, with a gradient or without."""
        if self.has_gradient:
            return self.modes_on_a_grid()[0]
        density, scale = Density(self.target), self.draws.std(axis=0)
        if not (modes := modes_by_differences(lambda at: density(at)[0], self.best, scale)):
            raise ComputationError("no peak was found. Run the fit, which needs none.")
        masses = density(modes.means)[0] + np.linalg.slogdet(modes.factors).logabsdet
        weights = np.exp(masses - masses.max())
        return replace(modes, weights=weights / weights.sum())
