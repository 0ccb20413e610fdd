"""The moves, their tuning, and the one place where emcee is called.

emcee's snooker move is left out on purpose: in version 3.1.6 it samples too narrowly.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import emcee
import numpy as np

from hivflow._inference.sampler.mixture import Mixture, fit_mixture
from hivflow._inference.sampler.target import Target
from hivflow._inference.sampler.transport import TransportMap, fit_transport_map
from hivflow._types import Floats

_Proposal = Callable[[Floats, np.random.RandomState], tuple[Floats, Floats]]
_WANTED_ACCEPTANCE = 0.3
_EVOLUTION_SHARE = 0.15


@dataclass(frozen=True)
class Moves:
    """Metropolis-Hastings proposals, the first two from a mixture behind a transport map.

    A `jump` is an independence sampler (Tierney 1994), a `slide` a preconditioned Crank-Nicolson
    step (Cotter et al. 2013), and `evolution` is differential evolution (ter Braak 2006).
    """

    transport: TransportMap
    mixture: Mixture  # in the transport's straightened coordinates
    stride: float = 0.7
    evolution_scale: float = 1.0
    jump_share: float = 0.4

    @classmethod
    def fitted_to(cls, points: Floats) -> "Moves":
        transport = fit_transport_map(points)
        return cls(transport, fit_mixture(transport.straighten(points)[0]))

    def refitted(self, points: Floats, memberships: Floats) -> "Moves":
        transport = fit_transport_map(points)
        return replace(
            self,
            transport=transport,
            mixture=fit_mixture(transport.straighten(points)[0], memberships),
        )

    def locate(self, points: Floats) -> tuple[Floats, Floats]:
        """The proposal's log density, and the points' memberships of its components."""
        straight, log_jacobian = self.transport.straighten(points)
        log_density, memberships, _ = self.mixture.locate(straight)
        return log_density + log_jacobian, memberships

    def weighted(self) -> dict[str, tuple[Any, float]]:
        jump = partial(self.transported, self.mixture.jump)
        slide = partial(self.transported, partial(self.mixture.slide, stride=self.stride))
        gamma = self.evolution_scale * 2.38 / np.sqrt(2 * self.mixture.means.shape[1])
        return {
            "jump": (emcee.moves.MHMove(jump), self.jump_share),
            "slide": (emcee.moves.MHMove(slide), 1 - self.jump_share - _EVOLUTION_SHARE),
            "evolution": (emcee.moves.DEMove(sigma=0.3, gamma0=gamma), _EVOLUTION_SHARE),
        }

    def tuned(self, name: str, acceptance: float) -> "Moves":
        if name == "jump":
            return replace(self, jump_share=min(max(2 * acceptance, 0.2), 0.7))
        key = "stride" if name == "slide" else "evolution_scale"
        length = getattr(self, key) * math.exp(2 * (acceptance - _WANTED_ACCEPTANCE))
        return replace(self, **{key: min(max(length, 1e-3), 1.0)})

    def transported(
        self, propose: _Proposal, points: Floats, random: np.random.RandomState
    ) -> tuple[Floats, Floats]:
        straight, log_jacobian = self.transport.straighten(points)
        moved, log_ratio = propose(straight, random)
        proposed, log_jacobian_there = self.transport.bend(moved)
        return proposed, log_ratio + log_jacobian - log_jacobian_there


def jump_to(mixture: Mixture) -> object:
    return emcee.moves.MHMove(mixture.jump)


@dataclass
class Tally:
    evaluations: int = 0
    failures: int = 0
    gradients: int = 0
    trajectories: int = 0
    short_trajectories: int = 0
    short_divergences: int = 0

    def absorb(self, other: "Tally") -> None:
        self.evaluations += other.evaluations
        self.failures += other.failures
        self.gradients += other.gradients

    def log_likelihood(self, target: Target, points: Floats) -> Floats:
        """The target's, with failures counted and ruled out: one NaN would end emcee's run."""
        values = target.log_likelihood(points)
        failed = np.isnan(values) | (values == np.inf)
        self.evaluations += len(points)
        self.failures += int(failed.sum())
        return np.where(failed, -np.inf, values)


@dataclass(frozen=True)
class Density:
    """The prior times the likelihood to a power."""

    target: Target
    power: float
    prior_floor: float
    tally: Tally

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        """The log density, and the log-likelihood."""
        log_prior = self.target.log_prior(points)
        log_likelihood = np.full(len(points), -np.inf)
        if (hopeful := log_prior > self.prior_floor).any():
            log_likelihood[hopeful] = self.tally.log_likelihood(self.target, points[hopeful])
        return log_prior + self.power * log_likelihood, log_likelihood


def walk(
    density: Density,
    points: Floats,
    log_likelihood: Floats,
    moves: Sequence[tuple[Any, float]],
    steps: int,
    seed: int,
    log_prior: Floats | None = None,
) -> tuple[Floats, Floats]:
    """The walkers and their log-likelihoods after `steps` steps."""
    log_prior = density.target.log_prior(points) if log_prior is None else log_prior
    sampler = emcee.EnsembleSampler(*points.shape, density, moves=moves, vectorize=True)
    # emcee's own method unpacks the results in a Python loop, which costs as much as the solves.
    sampler.compute_log_prob = density
    # emcee ignores an integer seed without a word, and a whole state takes long to hand over.
    sampler._random.seed(seed)
    log_density = log_prior + density.power * log_likelihood
    state = emcee.State(points, log_prob=log_density, blobs=log_likelihood)
    state = sampler.run_mcmc(state, steps, store=False, skip_initial_state_check=True)
    return state.coords, state.blobs
