"""A hop between modes, by the affine map between their normal approximations."""

import numpy as np

from hivflow._inference.sampler.mixture import Mixture
from hivflow._inference.sampler.moves.trajectory import Position
from hivflow._inference.sampler.target import Smooth


def hop(modes: Mixture, smooth: Smooth, start: Position, random: np.random.Generator) -> Position:
    """Offer each walker the place in another mode that matches its place in its own."""
    count, here = len(modes.means), modes.nearest(start.points)
    there = (here + random.integers(1, count, len(here))) % count
    scores = np.linalg.solve(modes.factors[here], (start.points - modes.means[here])[..., None])
    points = modes.means[there] + (modes.factors[there] @ scores)[..., 0]
    end, volumes = Position(points, *smooth(points)), np.linalg.slogdet(modes.factors).logabsdet
    with np.errstate(invalid="ignore"):
        ratio = end.density - start.density + volumes[there] - volumes[here]
    is_reversible = modes.nearest(points) == there
    return start.where(is_reversible & (np.log(random.random(len(here))) < ratio), end)
