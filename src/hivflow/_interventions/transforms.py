"""What each kind of intervention does to a model. Its settings become parameters."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from hivflow._config.sweeps import Sweep
from hivflow._interventions.changes import with_changes
from hivflow._interventions.infectiousness import (
    contacts_of,
    diagnosable,
    screened,
    with_less_transmission,
)
from hivflow._interventions.programme import Programme, Withheld, flow_words, in_force
from hivflow._interventions.rewriting import rewritten, stratified
from hivflow._model.expression import (
    ZERO,
    Expr,
    apply,
    substitute,
    symbol,
    symbols,
    total,
)
from hivflow._model.meaning import homes, roles, structure
from hivflow._model.meaning.hazards import per_person
from hivflow._model.meaning.ties import Doubt, Tied, hazard, tied
from hivflow._model.meaning.trials import trials
from hivflow._model.model import Flow, Model, Quantity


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
    """Without `present` all is at full strength at all times, as the long run needs it.

    Raises `Withheld` if the model does not settle what the interventions would do.
    """
    members = sorted(sweep.members, key=lambda member: list(_ACTIONS).index(member.kind))
    programmes = [Programme(member, present) for member in members]
    changes = [(p.member, p.level_of_change) for p in programmes if p.member.changed]
    if changes:
        model = with_changes(_with_settings(model, sweep), changes, fitted)
    links = tied(model, fitted)
    model = _with_settings(with_less_transmission(links, programmes), sweep)
    # These are observables for now, so that they are split with the compartments that they count.
    cases = {f"{screened(name)} so far": Quantity(symbol(name)) for name in model.infected}
    model = replace(model, observables={**model.observables, **cases})
    for programme in programmes:
        model, delivered = _ACTIONS[programme.member.kind](model, programme, links.whole)
        added = {programme.member.parameter("delivered"): Quantity(delivered)}
        model = replace(model, definitions={**model.definitions, **added})
    model = _finished(model, links)
    if not changes:
        _confirm_constant_population(
            model, links.whole, (*fitted, *(a.parameter for a in sweep.axes))
        )
    return Transformed(model, links.whole, _withheld(model, links))


def untransformed(model: Model, sweep: Sweep, fitted: tuple[str, ...] = ()) -> Transformed:
    """The baseline, with the names that the sweep would add."""
    whole = tied(model, fitted).whole
    nothing = {member.parameter("delivered"): Quantity(ZERO) for member in sweep.members}
    model = replace(whole, definitions={**whole.definitions, **nothing})
    return Transformed(_with_settings(model, sweep), whole, {})


def _with_settings(model: Model, sweep: Sweep) -> Model:
    names = (*map(in_force, sweep.members), *(axis.parameter for axis in sweep.axes))
    return replace(model, parameters={**model.parameters, **dict.fromkeys(names, Quantity(ZERO))})


def _finished(model: Model, links: Tied) -> Model:
    """With the `screened` symbols defined, and each rate per person over a whole compartment."""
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


def _condom(model: Model, programme: Programme, _: Model) -> tuple[Model, Expr]:
    groups = programme.member.groups
    rates = {flow: flow.rate * programme.average for flow in contacts_of(model, groups)}
    people = head_count(roles.in_groups(model, model.compartments, groups))
    return _with_rates(model, rates), programme.level * people


def _prep(model: Model, programme: Programme, _: Model) -> tuple[Model, Expr]:
    reached = contacts_of(model, programme.member.groups)
    at_risk = dict.fromkeys(flow.source for flow in reached if flow.source)
    rates = {flow: flow.rate * programme.average for flow in reached}
    return _with_rates(model, rates), programme.level * head_count(at_risk)


def _treatment(model: Model, programme: Programme, whole: Model) -> tuple[Model, Expr]:
    reached = roles.untreated(whole, programme.member.groups)
    slower = 1 - programme.level * programme["mortality_reduction"]
    rates = {flow: flow.rate * slower for flow in roles.decline(model) if flow.source in reached}
    return _with_rates(model, rates), programme.level * head_count(reached)


def _screening(model: Model, programme: Programme, _: Model) -> tuple[Model, Expr]:
    groups = programme.member.groups
    tested = roles.in_groups(model, model.compartments, groups)
    found = [name for name in tested if name in model.infected]
    strata = stratified(model, diagnosable(model, groups), f"{programme.member.name} diagnosed")
    model, unaware, aware = strata.model, strata.plain, strata.marked
    weighted = {name: symbol(name) * programme.residual for name in aware.values()}
    cases = {n: q for n, q in model.observables.items() if n.startswith(screened(""))}
    observables = {**model.observables, **rewritten(cases, lambda e: substitute(e, weighted))}
    diagnoses = [_move(unaware[name], aware[name], programme.level) for name in found]
    tests = programme.level * head_count(unaware.get(name, name) for name in tested)
    return replace(model, flows=(*model.flows, *diagnoses), observables=observables), tests


def _cure(model: Model, programme: Programme, whole: Model) -> tuple[Model, Expr]:
    returns = []
    for name in roles.in_groups(whole, whole.infected, programme.member.groups):
        if not (shares := homes.shares(whole, name)):
            raise Withheld(
                f"The model has no uninfected compartment that the cured of {name} could return "
                "to. Put it and their uninfected counterpart in one of the model's `groups`."
            )
        returns += [(name, *home) for home in shares.items()]
    # An earlier cure has split the homes. The part that is not immune has kept their position.
    now = dict(zip(whole.compartments, model.compartments, strict=False))
    places = roles.onward(model, (now[home] for _, home, _ in returns), roles.never_infected(model))
    strata = stratified(model, places, f"{programme.member.name} immune", risk=ZERO)
    model, immune = strata.model, strata.marked
    cures = [
        _move(part, immune[now[home]], programme.level * model.inline([share])[0])
        for name, home, share in returns
        for part in sorted(symbols(*model.inline([symbol(name)])))
    ]
    waning = [_move(immune[name], strata.plain[name], programme["waning"]) for name in places]
    flows = (*model.flows, *cures, *waning)
    return replace(model, flows=flows), total(flow.rate for flow in cures)


def _vaccine(model: Model, programme: Programme, _: Model) -> tuple[Model, Expr]:
    groups, coverage = programme.member.groups, programme.level
    if not any(flow.source for flow in roles.contacts(model)):
        raise Withheld("No infection flow says who is at risk. Give each one a `from`.")
    eligible = roles.never_infected(model, groups)
    places = roles.onward(model, eligible, roles.never_infected(model))
    entering = {flow.name for flow in roles.entries(model, groups)}
    strata = stratified(model, places, f"{programme.member.name} protected", programme.residual)
    protected = {strata.plain[name]: strata.marked[name] for name in places}
    entries = [f for f in strata.model.flows if f.name in entering and f.target in protected]
    vaccinations = [
        *(replace(f, target=protected[f.target or ""], rate=f.rate * coverage) for f in entries),
        *(
            _move(strata.plain[name], strata.marked[name], coverage * programme["catch_up"])
            for name in eligible
        ),
    ]
    waning = [_move(marked, plain, programme["waning"]) for plain, marked in protected.items()]
    model = _with_rates(strata.model, {flow: flow.rate * (1 - coverage) for flow in entries})
    flows = (*model.flows, *vaccinations, *waning)
    return replace(model, flows=flows), total(flow.rate for flow in vaccinations)


def _change(model: Model, programme: Programme, whole: Model) -> tuple[Model, Expr]:
    """It is in the model already. What it delivers is time in force, unless it changes nothing."""
    [shift] = whole.inline([symbol(programme.member.parameter("shift"))])
    acts = 1 - apply("step", -apply("abs", shift))
    return model, programme.level_of_change * acts


# In the order in which they are applied. With the cure before the vaccine, the immune are not
# vaccinated, and lose their immunity to become unprotected.
_ACTIONS: Mapping[str, Callable[[Model, Programme, Model], tuple[Model, Expr]]] = {
    "change": _change,
    "treatment": _treatment,
    "condom": _condom,
    "prep": _prep,
    "screening": _screening,
    "cure": _cure,
    "vaccine": _vaccine,
}


def head_count(compartments: Iterable[str]) -> Expr:
    return total(map(symbol, compartments))


def _with_rates(model: Model, rates: Mapping[Flow, Expr]) -> Model:
    flows = (replace(flow, rate=rates.get(flow, flow.rate)) for flow in model.flows)
    return replace(model, flows=tuple(flows))


def _move(source: str, target: str, rate_per_person: Expr) -> Flow:
    return Flow(source, target, rate_per_person * symbol(source))
