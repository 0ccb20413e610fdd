"""A model under a sweep's interventions, whose settings become parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from hivflow._interventions.grid import Sweep
from hivflow._interventions.infectiousness import with_less_transmission
from hivflow._interventions.kinds import KINDS
from hivflow._interventions.kinds.change import with_changes
from hivflow._interventions.programme import Programme, Withheld, flow_words, in_force, screened
from hivflow._interventions.rewriting import with_rewrite
from hivflow._model.expression import (
    ZERO,
    Expr,
    apply,
    substitution,
    symbol,
    symbols,
    total,
)
from hivflow._model.keeping import controlled, released
from hivflow._model.meaning import roles, structure
from hivflow._model.meaning.hazards import per_person
from hivflow._model.meaning.ties import Doubt, Tied, hazard, tied
from hivflow._model.meaning.trials import trials
from hivflow._model.model import Model, Quantity


@dataclass(frozen=True)
class Transformed:
    """A model under interventions. Its own compartments keep their positions, and new ones follow.

    The definition `<member> delivered` is the rate at which each member uses what a unit cost pays
    for. With all settings at their default of 0, it is the baseline.
    """

    model: Model
    tied: Model  # before people are split or moved, with a name for every flow
    withheld: Mapping[str, str]  # the outputs that cannot be trusted, each with the cause


def transformed(
    model: Model, sweep: Sweep, present: float | None = None, fitted: tuple[str, ...] = ()
) -> Transformed:
    """The model under a sweep. Without `present` it is always at full strength, for the long run.

    Raises `Withheld` if the model does not settle what the interventions would do.
    """
    model, members = (
        released(model),
        sorted(sweep.members, key=lambda member: KINDS[member.kind].turn),
    )
    programmes = [Programme(member, present) for member in members]
    changes = [programme for programme in programmes if programme.member.changed]
    links = tied(_changed(model, sweep, fitted) if changes else model, fitted)
    if changes and present is not None:  # what holds at any strength holds at any time
        links = _timed(links, {in_force(each.member): each.level_of_change for each in changes})
    model = _with_settings(with_less_transmission(links, programmes), sweep)
    # These are observables for now, so that they are split with the compartments that they count.
    cases = {f"{screened(name)} so far": Quantity(symbol(name)) for name in model.infected}
    model = replace(model, observables={**model.observables, **cases})
    for programme in programmes:
        model, delivered = KINDS[programme.member.kind].apply(model, programme, links.whole)
        added = {programme.member.parameter("delivered"): Quantity(delivered)}
        model = replace(model, definitions={**model.definitions, **added})
    model = _finished(model, links)
    if not changes:
        _confirm_constant_population(model, links.whole, (*fitted, *sweep.parameters))
    return Transformed(controlled(model, links.whole), links.whole, _withheld(model, links))


@lru_cache(maxsize=16)
def _changed(model: Model, sweep: Sweep, fitted: tuple[str, ...]) -> Model:
    """The model with the sweep's changes, each at the strength of its `in_force`."""
    changes = [(member, symbol(in_force(member))) for member in sweep.members if member.changed]
    return with_changes(_with_settings(model, sweep), changes, fitted)


def _timed(links: Tied, strengths: Mapping[str, Expr]) -> Tied:
    rewrite = substitution(strengths, keep_marks=True)

    def doubts(found: Iterable[Doubt]) -> tuple[Doubt, ...]:
        return tuple(Doubt(rewrite(each.first), rewrite(each.second), each.flow) for each in found)

    return Tied(
        with_rewrite(links.model, rewrite),
        with_rewrite(links.whole, rewrite),
        with_rewrite(links.transmission, rewrite),
        {name: doubts(found) for name, found in links.observables.items()},
        {entry: doubts(found) for entry, found in links.entries.items()},
    )


def untransformed(model: Model, sweep: Sweep, fitted: tuple[str, ...] = ()) -> Transformed:
    """The baseline, with the names that the sweep would add."""
    whole = tied(released(model), fitted).whole
    nothing = {member.parameter("delivered"): Quantity(ZERO) for member in sweep.members}
    model = replace(whole, definitions={**whole.definitions, **nothing})
    return Transformed(controlled(_with_settings(model, sweep)), whole, {})


def _with_settings(model: Model, sweep: Sweep) -> Model:
    names = (*map(in_force, sweep.members), *sweep.parameters)
    return replace(model, parameters={**model.parameters, **dict.fromkeys(names, Quantity(ZERO))})


def _finished(model: Model, links: Tied) -> Model:
    """The model with definitions for the `screened` symbols and each flow's rate per person."""
    whole, observables = links.whole, dict(model.observables)
    cases = {screened(n): observables.pop(f"{screened(n)} so far") for n in whole.infected}
    model = replace(model, observables=observables, definitions={**model.definitions, **cases})
    used = symbols(*(q.expression for q in observables.values()), *(f.rate for f in model.flows))
    used |= symbols(*links.doubted)
    hazards = {}
    for flow in whole.flows:
        if flow.source and hazard(flow) in used:
            parts = [part for part in model.flows if part.name == flow.name]
            each, people = per_person(model, parts[0]), symbol(flow.source)
            if flow.source not in model.compartments:
                mean = apply("div_or_zero", symbol(flow.name), people)
                each = mean + apply("step", -people) * each
            hazards[hazard(flow)] = Quantity(each)
    return replace(model, definitions={**model.definitions, **hazards})


def _confirm_constant_population(changed: Model, whole: Model, varied: tuple[str, ...]) -> None:
    def is_constant(model: Model) -> bool:
        people = set(roles.in_groups(model, model.compartments))
        flows = list(zip(model.flows, model.rates, strict=True))
        entering = total(r for f, r in flows if f.target in people and f.source not in people)
        leaving = total(r for f, r in flows if f.source in people and f.target not in people)
        return trials(model, varied).equal(entering, leaving)

    if is_constant(whole) and not is_constant(changed):
        raise Withheld(
            "The model's population is constant, and would not stay so. Give each flow of deaths "
            "or infections a `name`, and write recruitment with those names."
        )


def _withheld(model: Model, links: Tied) -> dict[str, str]:
    inlined = dict(zip(links.doubted, model.inline(links.doubted), strict=True))

    def cause(doubts: Iterable[Doubt]) -> str:
        for doubt in doubts:
            if not trials(model).equal(inlined[doubt.first], inlined[doubt.second]):
                return (
                    f"may depend on {flow_words(doubt.flow)}, but is not plainly equal to it. "
                    "Give that flow a `name` and use the name, or give each its own parameters."
                )
        return ""

    whole = links.whole
    found = {
        name: f"It {why}" for name, doubts in links.observables.items() if (why := cause(doubts))
    }
    for entry, doubts in links.entries.items():
        if not (why := cause(doubts)):
            continue
        if entry.target not in structure.tallies(whole):
            raise Withheld(f"Recruitment by {flow_words(entry)} {why}")
        for name, output in whole.outputs.items():
            if entry.target in symbols(*whole.inline([output.expression])):
                found[name] = f"It counts {flow_words(entry)}, which {why}"
    return found
