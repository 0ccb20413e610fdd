"""Screening, after which the diagnosed are less infectious."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from hivflow._interventions.kinds.base import RATES, Kind
from hivflow._interventions.member import Member
from hivflow._interventions.programme import (
    Programme,
    on_transmission,
    screened,
)
from hivflow._interventions.rewriting import head_count, move, rewritten, stratified
from hivflow._model.expression import (
    ONE,
    Expr,
    substitution,
    symbol,
)
from hivflow._model.meaning import roles
from hivflow._model.model import Flow, Model
from hivflow._wording import listed


class Screening(Kind):
    title = "Screening"
    delivers = "tests"
    defaults = {"screening_rate": RATES, "efficacy": (0.5,)}
    turn = 4
    needs_infected = True

    def apply(self, model: Model, programme: Programme, whole: Model) -> tuple[Model, Expr]:
        groups = programme.member.groups
        tested = roles.in_groups(model, model.compartments, groups)
        found = [name for name in tested if name in model.infected]
        strata = stratified(
            model, _diagnosable(model, groups), f"{programme.member.name} diagnosed"
        )
        model, unaware, aware = strata.model, strata.plain, strata.marked
        weighted = {name: symbol(name) * programme.residual for name in aware.values()}
        cases = {n: q for n, q in model.observables.items() if n.startswith(screened(""))}
        observables = {**model.observables, **rewritten(cases, substitution(weighted))}
        diagnoses = [move(unaware[name], aware[name], programme.level) for name in found]
        tests = programme.level * head_count(unaware.get(name, name) for name in tested)
        return replace(model, flows=(*model.flows, *diagnoses), observables=observables), tests

    def diagnosed(self, model: Model, flow: Flow, programme: Programme) -> list[str]:
        acts = programme.residual is not ONE and flow not in roles.births(model)
        return _diagnosable(model, programme.member.groups) if acts else []

    def action(self, model: Model, member: Member) -> Iterator[str]:
        infected = roles.in_groups(model, model.infected, member.groups)
        yield f"Diagnoses {listed(model.summarised(infected))}."
        yield on_transmission(model, [*roles.contacts(model), *roles.shedding(model)], infected)


@lru_cache(maxsize=16)
def _diagnosable(model: Model, groups: tuple[str, ...]) -> list[str]:
    """Where those who are diagnosed in the `groups` can be."""
    people = roles.in_groups(model, model.infected)
    return roles.onward(model, roles.in_groups(model, people, groups), people)
