"""Every equilibrium of a model at its default values, with its stability."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hivflow._dynamics.branches import MOST_COMPARTMENTS, Diagram
from hivflow._dynamics.continuation import Range
from hivflow._dynamics.field import Field, growth, without_dust
from hivflow._dynamics.switches import sides
from hivflow._dynamics.variants import BOOST, with_boost
from hivflow._engine import (
    Equilibria,
    confirm_r0,
    equilibria,
    linearisation,
    outputs_at,
    with_state,
)
from hivflow._model.model import Model
from hivflow._types import Floats

_LOWEST_R0 = 1e-3


@dataclass(frozen=True)
class Equilibrium:
    kind: str  # `disease_free` or `endemic`
    state: Floats  # of all compartments
    levels: dict[str, float]
    eigenvalues: np.ndarray  # the largest real part first; without those of conserved totals
    on_kink: bool  # then the eigenvalues are those of its least stable side

    @property
    def stability(self) -> str:
        rate = growth(self.eigenvalues)
        if np.isnan(rate):
            return "undefined"
        return "stable" if rate < 0 else "unstable" if rate > 0 else "neutral"

    @property
    def attracts(self) -> bool:
        return self.stability in {"stable", "neutral"}


@dataclass(frozen=True)
class Landscape:
    """`direction` and `elimination_r0` are what scaling all transmission alike would find."""

    found: Equilibria
    field: Field
    equilibria: list[Equilibrium]  # the disease-free one first, and then where an epidemic ends up
    direction: str | None = None
    elimination_r0: float | None = None
    searched: bool = True  # for equilibria other than the one at which an epidemic ends up

    @property
    def r0(self) -> float:
        return float(self.found.r0[0])

    @property
    def endemic(self) -> Equilibrium | None:
        return next((e for e in self.equilibria if e.kind == "endemic" and e.attracts), None)

    @property
    def bistable(self) -> bool:
        # Below the threshold, a closed population's disease-free states attract as a family.
        outcomes = [e for e in self.equilibria if e.stability == "stable" or self._is_safe(e)]
        return len(outcomes) > 1

    def _is_safe(self, equilibrium: Equilibrium) -> bool:
        return equilibrium.kind == "disease_free" and equilibrium.attracts and self.r0 < 1


@lru_cache(maxsize=16)
def landscape(model: Model, time: float = 0.0) -> Landscape:
    found = equilibria(model, time=time)
    confirm_r0(found)
    field, r0 = Field(found.model), float(found.r0[0])
    if found.forced[0]:
        return Landscape(found, field, [])
    has_clear = bool(model.infected and found.disease_free.steady[0] and not found.imported[0])
    listed = (
        [_judged("disease_free", found.disease_free.state[0], found, field)] if has_clear else []
    )
    if found.endemic[0]:
        listed.append(_judged("endemic", found.state[0], found, field))
    if not np.isfinite(r0) or field.free.sum() > MOST_COMPARTMENTS:
        return Landscape(found, field, listed, searched=False)

    threshold = 1 / r0 if r0 else 1.0
    span = Range(min(_LOWEST_R0 * threshold, 0.5), 2 * max(1, threshold), logarithmic=True)
    diagram = Diagram(with_boost(found.model), BOOST, span)
    for state in diagram.endemic_states(1.0):
        known = (equilibrium.state[field.free] for equilibrium in listed)
        if not any(
            np.allclose(state, other, rtol=1e-4, atol=1e-7 * state.sum()) for other in known
        ):
            listed.append(_judged("endemic", field.whole(state[None])[0], found, field))
    direction = next((e.kind for e in diagram.events if e.kind in {"forward", "backward"}), None)
    if direction is None:
        return Landscape(found, field, listed, searched=diagram.complete)
    lowest = min([1.0, *(r0 * b.values.min() for b in diagram.branches if b.endemic)])
    # Infection that persists to the end of the range leaves the level unknown.
    reached = diagram.complete and lowest > 1.001 * r0 * span.lower
    return Landscape(found, field, listed, direction, lowest if reached else None, diagram.complete)


def _judged(kind: str, state: Floats, found: Equilibria, field: Field) -> Equilibrium:
    model, state = found.model, without_dust(state)
    known: Mapping[str, Floats] = with_state(model, found.values, state[None])
    if kind == "disease_free":
        known = linearisation(model).traced(known, 1)
    near = np.concatenate([known[name] for name in model.compartments])
    smooth = [Field(side) for side in sides(model, known)]
    spectra = [each.eigenvalues(near[each.free]) for each in smooth or [field]]
    levels = outputs_at(model, found.values, state[None])
    return Equilibrium(
        kind=kind,
        state=state,
        levels={name: float(level[0]) for name, level in levels.items()},
        eigenvalues=max(spectra, key=growth),
        on_kink=bool(smooth),
    )
