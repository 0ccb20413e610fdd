"""Each group's share of R0: its elasticity in the next-generation matrix (Caswell 2001, ch. 9)."""

from dataclasses import dataclass

import numpy as np

from hivflow._engine.longrun.equilibrium import Equilibria
from hivflow._engine.longrun.generations import generations, leading_vector, spectral_radius
from hivflow._engine.longrun.next_generation import linearisation
from hivflow._engine.solve.system import with_state
from hivflow._model.dimensions import GROUP
from hivflow._types import Floats


@dataclass(frozen=True)
class Part:
    label: str
    part: float  # R0 times its elasticity to this group's risk; the parts add up to R0
    alone: float  # the reproduction number if only this group could be infected


def generation_matrix(found: Equilibria) -> tuple[list[str], Floats]:
    """The compartments in which infection begins, and the cases in each from one in each."""
    linear = linearisation(found.model)
    known = with_state(found.model, found.values, found.disease_free.state)
    matrix, _ = generations(*linear.matrices(known, 1), linear.begins)
    return [linear.compartments[row] for row in linear.begins], matrix[0]


def r0_parts(found: Equilibria) -> dict[str, Part]:
    """The parts of R0 by stratum or group, or by compartment where there are none."""
    model, r0 = found.model, float(found.r0[0])
    if not 0 < r0 < np.inf or found.forced[0]:
        return {}
    names, matrix = generation_matrix(found)
    weights = leading_vector(np.stack([matrix, matrix.T])).prod(axis=0)
    # Unconnected groups with the same reproduction number leave the split undefined.
    ties = np.isclose(np.linalg.eigvals(matrix), r0, rtol=1e-9, atol=0.0).sum() > 1
    weights = np.full(len(names), np.nan) if ties else weights / weights.sum()
    strata = [model.stratum(name) for name in names]
    varying = {
        axis for own in strata for axis in own if any(s.get(axis) != own[axis] for s in strata)
    }
    chosen = [{a: (label,) for a, label in own.items() if a in {GROUP, *varying}} for own in strata]
    keys = [",".join(label for (label,) in own.values()) for own in chosen]
    words = dict(zip(keys, map(model.strata.words, chosen), strict=True))
    owners = np.array([key or name for key, name in zip(keys, names, strict=True)])
    parts = {}
    for owner in map(str, dict.fromkeys(owners)):
        own = owners == owner
        label = model.groups.get(owner) or words.get(owner) or model.label(owner)
        alone = spectral_radius(matrix[np.ix_(own, own)][None])[0]
        parts[owner] = Part(label, float(r0 * weights[own].sum()), float(alone))
    return parts
