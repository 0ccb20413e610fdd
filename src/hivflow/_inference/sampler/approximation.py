"""An approximation of the posterior to propose from: a mixture behind a transport map."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hivflow._inference.sampler.mixture import Mixture, fit_mixture
from hivflow._inference.sampler.transport import TransportMap, fit_transport_map
from hivflow._types import Floats

# From a mixture and points to the proposed points and their log Hastings ratios.
Proposal = Callable[[Mixture, Floats, np.random.RandomState], tuple[Floats, Floats]]
_MOST_NEGLECT = 5.0  # the cap on the logarithm of an importance weight


@dataclass(frozen=True)
class Approximation:
    transport: TransportMap
    mixture: Mixture  # in the transport map's straightened coordinates

    @classmethod
    def fitted_to(cls, points: Floats, memberships: Floats | None = None) -> "Approximation":
        transport = fit_transport_map(points)
        return cls(transport, fit_mixture(transport.straighten(points)[0], memberships))

    def locate(self, points: Floats) -> tuple[Floats, Floats]:
        """The log density at the points, and their memberships of the mixture's components."""
        straight, log_jacobian = self.transport.straighten(points)
        log_density, memberships, _ = self.mixture.locate(straight)
        return log_density + log_jacobian, memberships

    def neglect(self, points: Floats, log_density: Floats | float) -> Floats:
        """Capped log importance weights, which are high where the approximation is too thin.

        An independence sampler sticks in such places, so a refit gives them more weight.
        """
        ratio = log_density - self.locate(points)[0]
        return np.asarray(np.minimum(ratio - np.median(ratio), _MOST_NEGLECT))

    def propose(
        self, proposal: Proposal, points: Floats, random: np.random.RandomState
    ) -> tuple[Floats, Floats]:
        """Make a mixture's proposal in the straightened coordinates, and map it back."""
        straight, log_jacobian = self.transport.straighten(points)
        moved, log_ratio = proposal(self.mixture, straight, random)
        proposed, log_jacobian_there = self.transport.bend(moved)
        return proposed, log_ratio + log_jacobian - log_jacobian_there
