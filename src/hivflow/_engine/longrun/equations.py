"""The equations whose roots are a time-independent model's steady states.

A population that grows or shrinks has steady shares instead. Its growth is then taken out as a
dilution of all its compartments, which keeps it at its initial size (Busenberg and van den
Driessche 1990).
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from hivflow._engine.longrun.next_generation import linearisation
from hivflow._engine.longrun.symmetries import (
    Blocks,
    conserved_totals,
    living_populations,
    scale_free_blocks,
)
from hivflow._engine.solve.system import slopes, with_state
from hivflow._model.diseases import about
from hivflow._model.expression import (
    ZERO,
    Expr,
    apply,
    evaluate_columns,
    pairwise_total,
    substitute,
    symbol,
    symbols,
)
from hivflow._model.meaning import structure
from hivflow._model.meaning.counterparts import clearing
from hivflow._model.model import Flow, Model
from hivflow._types import Booleans, Floats, Integers

_NO_GROWTH = 1e-11  # of a block's births and deaths


@dataclass(frozen=True, eq=False)
class SteadyEquations:
    """The equations of a model's steady states, for any values of the `varied` parameters."""

    counts: Model  # whose `infected` leave out the absorbing stages that do not transmit
    varied: frozenset[str]
    absent: frozenset[str]  # the compartments that are no unknowns, and are taken as 0
    blocks: Blocks = ()  # the populations that are diluted to a constant size

    @cached_property
    def model(self) -> Model:
        """The model in counts, with the dilution of each block."""
        dilution = [
            Flow(name, None, (gains - losses) * symbol(name))
            for block, (gains, losses) in zip(self.blocks, self._turnover, strict=True)
            for name in block
        ]
        flows = (*self.counts.flows, *dilution)
        return replace(self.counts, flows=flows) if dilution else self.counts

    @cached_property
    def unknowns(self) -> tuple[str, ...]:
        return tuple(name for name in self.model.compartments if name not in self.absent)

    @cached_property
    def free(self) -> Booleans:
        """Which compartments are unknowns."""
        return structure.mask(self.model, set(self.unknowns))

    @cached_property
    def infected(self) -> Booleans:
        """Which compartments hold the infection that the analysis is about."""
        return structure.mask(self.model, set(self.model.infected)) & self.free

    @cached_property
    def _totals(self) -> tuple[Floats, Integers]:
        return conserved_totals(self.model, self.unknowns, self.varied)

    @property
    def conserved(self) -> Floats:
        """The weights of the totals that no flow changes, (total, unknown)."""
        return self._totals[0]

    @cached_property
    def is_total(self) -> Booleans:
        """The unknowns whose equation is replaced by that of a conserved total."""
        return np.isin(np.arange(len(self.unknowns)), self._totals[1])

    @cached_property
    def residuals(self) -> list[Expr]:
        """Zero in a steady state that has the initial state's conserved totals."""
        change = dict(zip(self.model.compartments, slopes(self.model), strict=True))
        rows = [change[name] for name in self.unknowns]
        lost = [self.model.compartments[name].expression - symbol(name) for name in self.unknowns]
        for weights, pivot in zip(*self._totals, strict=True):
            rows[pivot] = _weighted(lost, weights)
        return rows

    def reduced(self, jacobians: Floats) -> Floats:
        """The residuals' Jacobians, restricted to disturbances that keep the conserved totals."""
        (weights, pivots), others = self._totals, ~self.is_total
        if not len(pivots):
            return jacobians
        rows = jacobians[..., others, :]
        return np.asarray(rows[..., others] - rows[..., pivots] @ weights[:, others])

    @cached_property
    def cleared(self) -> "SteadyEquations":
        """The equations without the infection. Other diseases and absorbing stages stay."""
        return self._without(self.counts, self._staying)

    @cached_property
    def disease_free(self) -> "SteadyEquations":
        """The equations without any disease. All who ever had one are back where they began."""
        model = self.counts
        if model.diseases:
            return self._without(about(model, *model.diseases), ())
        starts = (model.compartments[name].expression for name in self._staying)
        return self.cleared if all(start is ZERO for start in starts) else self._without(model, ())

    @property
    def _staying(self) -> frozenset[str]:
        return structure.absorbing(self.counts) - self.absent - set(self.counts.infected)

    @property
    def leaves_a_trace(self) -> bool:
        """Whether the state after the infection has ended depends on the course that it took."""
        return len(self.cleared.conserved) > len(self.conserved)

    @cached_property
    def populations(self) -> tuple[Floats, Booleans]:
        """Membership, (compartment, population), and which can exist without infection."""
        found, former = living_populations(self.model), structure.formerly_infected(self.model)
        members = np.array([structure.mask(self.model, set(own)) for own in found], dtype=float)
        is_host = np.array([not former.issuperset(own) for own in found], dtype=bool)
        return members.reshape(len(found), len(self.free)).T, is_host

    def growth(self, values: Mapping[str, Floats], state: Floats) -> Floats:
        """The rate at which each block grows, (draws, blocks). Mere rounding is given as 0."""
        if not self.blocks:
            return np.empty((len(state), 0))
        rates = self.counts.inline([rate for pair in self._turnover for rate in pair])
        found = evaluate_columns(rates, with_state(self.model, values, state), len(state))
        gains, losses = found[:, ::2], found[:, 1::2]
        is_level = np.abs(gains - losses) <= _NO_GROWTH * (np.abs(gains) + np.abs(losses))
        return np.where(is_level, 0.0, gains - losses)

    def resized(self, state: Floats, like: Floats) -> Floats:
        """The states with each block at the size that it has in others."""
        state = state.copy()
        for inside in (structure.mask(self.model, set(block)) for block in self.blocks):
            size, wanted = (each[:, inside].sum(axis=1, keepdims=True) for each in (state, like))
            state[:, inside] *= np.where(wanted > 0, wanted, 1.0) / np.where(size > 0, size, 1.0)
        return state

    @cached_property
    def _turnover(self) -> list[tuple[Expr, Expr]]:
        """The rates per person at which each block gains and loses people."""
        pairs = []
        for inside, block in zip(map(set, self.blocks), self.blocks, strict=True):
            flows, size = self.counts.flows, pairwise_total(map(symbol, block))
            gains = (f.rate for f in flows if f.target in inside and f.source not in inside)
            losses = (f.rate for f in flows if f.source in inside and f.target not in inside)
            gained, lost = (apply("div_or_zero", pairwise_total(r), size) for r in (gains, losses))
            pairs.append((gained, lost))
        return pairs

    def _without(self, subject: Model, staying: Collection[str]) -> "SteadyEquations":
        """The equations without the `infected` of `subject`, who start at their counterparts."""
        model, absent = self.counts, frozenset(subject.infected)
        counterparts, stays = clearing(subject).copy(), structure.mask(model, staying)
        counterparts[stays] = np.eye(len(counterparts))[stays]
        initial = [compartment.expression for compartment in model.compartments.values()]
        rates = substitute(model.rates, dict.fromkeys(absent, ZERO))
        flows = (replace(flow, rate=rate) for flow, rate in zip(model.flows, rates, strict=True))
        healthy = replace(
            model,
            compartments={
                name: replace(start, expression=_weighted(initial, weights))
                for (name, start), weights in zip(
                    model.compartments.items(), counterparts.T, strict=True
                )
            },
            flows=tuple(flow for flow in flows if absent.isdisjoint((flow.source, flow.target))),
            infected=(),
            diseases={},
        )
        blocks = (tuple(name for name in block if name not in absent) for block in self.blocks)
        return SteadyEquations(healthy, self.varied, absent | self.absent, (*filter(None, blocks),))


@lru_cache(maxsize=256)
def without_inert_stages(model: Model) -> Model:
    """The model with absorbing stages that do not transmit no longer among its `infected`."""
    inert = structure.absorbing(model).intersection(model.infected)
    inert = inert and inert.difference(linearisation(model).compartments)
    infected = tuple(name for name in model.infected if name not in inert)
    return replace(model, infected=infected) if inert and infected else model


@lru_cache(maxsize=256)
def in_counts(model: Model, varied: frozenset[str] = frozenset()) -> SteadyEquations:
    """The steady equations of a time-independent model, as it is written."""
    return SteadyEquations(without_inert_stages(model), varied, endless_tallies(model))


@lru_cache(maxsize=256)
def steady_equations(model: Model, varied: frozenset[str] = frozenset()) -> SteadyEquations:
    """As `in_counts`, but in shares for each population whose entries grow with it."""
    counts = in_counts(model, varied)
    entries = {
        flow.target
        for flow, rate in zip(model.flows, model.rates, strict=True)
        if not flow.source and not symbols(rate).isdisjoint(model.compartments)
    }
    entries -= structure.formerly_infected(model)
    blocks = scale_free_blocks(model, varied) if entries else ()
    if blocks:
        held = set(np.array(counts.unknowns)[counts.conserved.any(axis=0)])
        blocks = tuple(b for b in blocks if entries.intersection(b) and held.isdisjoint(b))
    return diluted(counts, blocks)


@lru_cache(maxsize=256)
def diluted(equations: SteadyEquations, blocks: Blocks) -> SteadyEquations:
    """The equations with these blocks in place of their own."""
    return equations if blocks == equations.blocks else replace(equations, blocks=blocks)


@lru_cache(maxsize=256)
def endless_tallies(model: Model) -> frozenset[str]:
    """The tallies that entrants can reach, and so may fill for ever."""
    onward = structure.links((flow.source, flow.target) for flow in model.flows)
    entered = [flow.target for flow in model.flows if flow.target and not flow.source]
    return structure.tallies(model) & structure.reachable(entered, onward)


def _weighted(terms: Sequence[Expr], weights: Floats) -> Expr:
    return pairwise_total(terms[at] * weights[at] for at in np.flatnonzero(weights).tolist())
