"""Every equilibrium of a model at its default values, with its stability."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from hivflow._dynamics.branches import MOST_COMPARTMENTS
from hivflow._dynamics.elimination import Elimination, boost_diagram, elimination
from hivflow._dynamics.field import growth, spectrum, without_dust
from hivflow._dynamics.switches import sides
from hivflow._engine import (
    Equilibria,
    LongRun,
    LongRunAnalysis,
    SteadyEquations,
    confirm_r0,
    if_growing,
    jacobian_at,
    linearisation,
    outputs_at,
    slopes,
    with_state,
)
from hivflow._model.model import Model
from hivflow._types import Floats


@dataclass(frozen=True)
class Equilibrium:
    kind: str  # `disease_free` or `endemic`
    state: Floats  # of all compartments, with a population that grows or shrinks at its first size
    levels: dict[str, float]
    eigenvalues: np.ndarray  # the largest real part first; without those of conserved totals
    on_kink: bool  # then the eigenvalues are those of its least stable side
    growth_rate: float  # of the population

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
    found: Equilibria
    equilibria: list[Equilibrium]  # the disease-free one first, and then where an epidemic ends up
    elimination: Elimination = Elimination()  # noqa: RUF009
    searched: bool = True  # for equilibria other than the one at which an epidemic ends up

    @property
    def r0(self) -> float:
        return float(self.found.r0[0])

    @property
    def invasion(self) -> float:
        """Above 1, the infected become a growing share of the population."""
        return float(self.found.invasion.of_shares[0])

    @property
    def endemic(self) -> Equilibrium | None:
        """Where the epidemic ends up or, if it dies out, where an established one would."""
        status, listed = self.found.status[0], (e for e in self.equilibria if e.kind == "endemic")
        if status in {LongRun.DISEASE_FREE, LongRun.OUTGROWN}:
            return next((each for each in listed if each.stability == "stable"), None)
        return next(listed, None) if status == LongRun.ENDEMIC else None

    @property
    def long_run(self) -> LongRun:
        return LongRun.ENDEMIC if self.endemic else LongRun(self.found.status[0])

    @property
    def bistable(self) -> bool:
        # Below the threshold, a closed population's disease-free states attract as a family.
        outcomes = [e for e in self.equilibria if e.stability == "stable" or self._is_safe(e)]
        return len(outcomes) > 1

    def _is_safe(self, equilibrium: Equilibrium) -> bool:
        return equilibrium.kind == "disease_free" and equilibrium.attracts and self.invasion < 1


@lru_cache(maxsize=16)
def landscape(model: Model, time: float = 0.0, start: tuple[float, ...] = ()) -> Landscape:
    """From the state `start`, by default the model's initial state."""
    begin = (lambda _: np.array([start])) if start else None
    found = LongRunAnalysis(model, time, begin).equilibria()
    confirm_r0(found)
    equations, entry, listed = found.equations, found.invasion, []
    if found.forced[0]:
        return Landscape(found, [])
    far = if_growing(equations) if entry.explodes[0] else None
    if (entry.steady[0] or entry.grows[0]) and not found.imported[0]:
        listed.append(_judged("disease_free", entry.state[0], found, far or equations))
    if found.endemic[0]:
        [own] = (regime.equations for regime in found.regimes if len(regime.rows))
        levels = {name: float(level[0]) for name, level in found.levels().items()}
        judged = _judged("endemic", found.state[0], found, own if own.blocks else equations)
        listed.append(replace(judged, levels=levels, growth_rate=float(found.growth[0])))
    if not np.isfinite(entry.of_shares[0]) or len(equations.unknowns) > MOST_COMPARTMENTS:
        return Landscape(found, listed, searched=False)

    diagram = boost_diagram(far.counts if far else found.model, float(entry.of_shares[0]))
    states = diagram.field.whole(diagram.endemic_states(1.0))
    if far:  # which holds only where the population does grow
        states = states[(far.growth(found.values, states) > 0).all(axis=1)]
    for state in states:
        close = partial(np.allclose, state, rtol=1e-4, atol=1e-7 * np.nansum(state), equal_nan=True)
        if not any(close(other.state) for other in listed):
            listed.append(_judged("endemic", state, found, far or equations))
    needed = Elimination() if found.imported[0] else elimination(found, diagram)
    return Landscape(found, listed, needed, diagram.complete)


def _judged(kind: str, state: Floats, found: Equilibria, equations: SteadyEquations) -> Equilibrium:
    model, state = equations.model, np.where(equations.free, without_dust(state), np.nan)
    known: Mapping[str, Floats] = with_state(model, found.values, np.nan_to_num(state[None]))
    if kind == "disease_free":
        known = linearisation(model).traced(known, 1)
    smooth, spectra = sides(model, known), []
    for side in smooth or [model]:
        change = [slope for slope, free in zip(slopes(side), equations.free, strict=True) if free]
        spectra.append(spectrum(equations, jacobian_at(change, equations.unknowns, known, 1)[0]))
    levels = outputs_at(found.model, equations, found.values, state[None])
    rates = equations.growth(found.values, state[None])
    return Equilibrium(
        kind=kind,
        state=state,
        levels={name: float(level[0]) for name, level in levels.items()},
        eigenvalues=max(spectra, key=growth),
        on_kink=bool(smooth),
        growth_rate=float(rates.max()) if rates.size else 0.0,
    )
