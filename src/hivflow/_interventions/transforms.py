"""What each kind of intervention does to a model. Its settings become parameters."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from hivflow._config.sweeps import Member, Sweep
from hivflow._interventions.rewriting import (
    linked,
    per_person,
    stratified,
    with_nodes_replaced,
)
from hivflow._model.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    ordered,
    symbol,
    symbols,
    total,
)
from hivflow._model.model import Flow, Model, Quantity
from hivflow._numerics import roles, structure

# Keeps the shares of compartments defined when all of them are empty.
_NOBODY = 1e-30


@dataclass(frozen=True)
class _Programme:
    member: Member
    level: Expr  # coverage or rate, at each time

    def __getitem__(self, setting: str) -> Expr:
        return symbol(self.member.parameter(setting)) if setting in self.member.values else ZERO

    @property
    def residual(self) -> Expr:
        """The risk or infectiousness of somebody who is reached, relative to before."""
        return (1 - self["efficacy"]) * (1 + self["risk_compensation"])

    @property
    def average(self) -> Expr:
        """The same, averaged over those who are reached and those who are not."""
        return 1 - self.level * (1 - self.residual)


def transformed(model: Model, sweep: Sweep, present: float | None = None) -> Model:
    """The model under the sweep's interventions, with all settings at 0.

    Without `present` they are at full strength at all times, as the long run needs them. The
    model's compartments keep their positions, and new ones follow. The definition
    `<member> delivered` is the rate at which each member uses what a unit cost pays for.
    """
    settings = {axis.parameter: Quantity(ZERO) for axis in sweep.axes}
    model = replace(linked(model), parameters={**model.parameters, **settings})
    for member in sorted(sweep.members, key=lambda member: list(_ACTIONS).index(member.kind)):
        level = symbol(member.parameter(next(iter(member.values))))
        strength = ONE if present is None else _strength(member, present)
        model, delivered = _ACTIONS[member.kind](model, _Programme(member, level * strength))
        definitions = {**model.definitions, member.parameter("delivered"): Quantity(delivered)}
        model = replace(model, definitions=definitions)
    return model


def _strength(member: Member, present: float) -> Expr:
    since = TIME - (present if member.start is None else member.start)
    ramp = apply("min", 1, apply("max", 0, since / (member.ramp_up or 1)))
    begun = ramp if member.ramp_up else apply("step", since)
    return begun if member.end is None else begun * (1 - apply("step", TIME - member.end))


def _condom(model: Model, programme: _Programme) -> tuple[Model, Expr]:
    """A protected contact protects both partners, so other groups gain as well."""
    groups = programme.member.groups
    reached = _contacts_of(model, groups)
    others = [flow for flow in roles.contacts(model) if flow not in reached]
    infected = roles.in_groups(model, model.infected, groups)
    rates = {flow: flow.rate * programme.average for flow in reached}
    rates |= _weakened(model, others, {n: symbol(n) * programme.average for n in infected})
    people = head_count(roles.in_groups(model, model.compartments, groups))
    return _with_rates(model, rates), programme.level * people


def _prep(model: Model, programme: _Programme) -> tuple[Model, Expr]:
    reached = _contacts_of(model, programme.member.groups)
    at_risk = dict.fromkeys(flow.source for flow in reached if flow.source)
    rates = {flow: flow.rate * programme.average for flow in reached}
    return _with_rates(model, rates), programme.level * head_count(at_risk)


def _treatment(model: Model, programme: _Programme) -> tuple[Model, Expr]:
    infected = roles.in_groups(model, model.infected, programme.member.groups)
    effective = {name: symbol(name) * programme.average for name in infected}
    model = _with_rates(model, _weakened(model, roles.contacts(model), effective))
    deaths = [f for f in model.flows if f.kind == "disease_death" and f.source in infected]
    surviving = 1 - programme.level * programme["mortality_reduction"]
    return _with_fewer_deaths(model, deaths, surviving), programme.level * head_count(infected)


def _with_fewer_deaths(model: Model, deaths: list[Flow], factor: Expr) -> Model:
    """Recruitment that has the death rate in it must not replace those who now live."""
    other_uses = set(ordered(f.rate for f in model.flows if f.source and f.kind == "other"))
    hazards = [(flow.source, per_person(model, flow)) for flow in deaths]

    def following(expression: Expr) -> Expr:
        used = symbols(expression)
        table = {
            hazard: hazard * factor
            for source, hazard in hazards
            if source in used and symbols(hazard) and hazard not in other_uses
        }
        return with_nodes_replaced([expression], table)[0]

    rates = {flow: following(flow.rate) for flow in model.flows if not flow.source}
    observables = {
        name: replace(quantity, expression=following(quantity.expression))
        for name, quantity in model.observables.items()
    }
    model = replace(model, observables=observables)
    return _with_rates(model, rates | {flow: flow.rate * factor for flow in deaths})


def _screening(model: Model, programme: _Programme) -> tuple[Model, Expr]:
    groups = programme.member.groups
    tested = roles.in_groups(model, model.compartments, groups)
    found = [name for name in tested if name in model.infected]
    stages = roles.onward(model, found, roles.in_groups(model, model.infected))
    strata = stratified(model, stages, f"{programme.member.name} diagnosed")
    model, unaware, aware = strata.model, strata.plain, strata.marked
    effective = {name: symbol(name) * programme.residual for name in aware.values()}
    model = _with_rates(model, _weakened(model, roles.contacts(model), effective))
    diagnoses = [_move(unaware[name], aware[name], programme.level) for name in found]
    tests = programme.level * head_count(unaware.get(name, name) for name in tested)
    return replace(model, flows=(*model.flows, *diagnoses)), tests


def _cure(model: Model, programme: _Programme) -> tuple[Model, Expr]:
    infected = roles.in_groups(model, model.infected, programme.member.groups)
    returns = [(name, *home) for name in infected for home in homes(model, name).items()]
    places = roles.onward(model, (home for _, home, _ in returns), roles.never_infected(model))
    strata = stratified(model, places, f"{programme.member.name} immune", risk=ZERO)
    immune = strata.marked
    shares = strata.model.inline([share for _, _, share in returns])
    cures = [
        _move(name, immune[home], programme.level * share)
        for (name, home, _), share in zip(returns, shares, strict=True)
    ]
    waning = [_move(immune[name], strata.plain[name], programme["waning"]) for name in places]
    flows = (*strata.model.flows, *cures, *waning)
    return replace(strata.model, flows=flows), total(flow.rate for flow in cures)


def _vaccine(model: Model, programme: _Programme) -> tuple[Model, Expr]:
    groups, coverage = programme.member.groups, programme.level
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


# In the order in which they are applied. With the cure before the vaccine, the immune are not
# vaccinated, and lose their immunity to become unprotected.
_ACTIONS: Mapping[str, Callable[[Model, _Programme], tuple[Model, Expr]]] = {
    "treatment": _treatment,
    "condom": _condom,
    "prep": _prep,
    "screening": _screening,
    "cure": _cure,
    "vaccine": _vaccine,
}


def homes(model: Model, name: str) -> dict[str, Expr]:
    """Where people in a compartment would be without infection, with the share for each.

    These are the nearest uninfected compartments upstream, in proportion to their size.
    """
    row = structure.clearing(model)[list(model.compartments).index(name)]
    nearest = [home for home, share in zip(model.compartments, row, strict=True) if share]
    group = model.group_of(name)
    nearest = [home for home in nearest if model.group_of(home) == group] or nearest
    if len(nearest) == 1:
        return {nearest[0]: ONE}
    sizes = {home: symbol(home) + _NOBODY for home in nearest}
    return {home: size / total(sizes.values()) for home, size in sizes.items()}


def head_count(compartments: Iterable[str]) -> Expr:
    return total(map(symbol, compartments))


def _contacts_of(model: Model, groups: tuple[str, ...]) -> list[Flow]:
    """The infections of people in the `groups`."""

    def group(flow: Flow) -> str | None:
        return model.group_of(flow.source or "") or model.group_of(flow.target or "")

    return [flow for flow in roles.contacts(model) if not groups or group(flow) in groups]


def _weakened(model: Model, flows: list[Flow], effective: Mapping[str, Expr]) -> dict[Flow, Expr]:
    rates = roles.with_infectiousness(model, [flow.rate for flow in flows], effective)
    return dict(zip(flows, rates, strict=True))


def _with_rates(model: Model, rates: Mapping[Flow, Expr]) -> Model:
    flows = (replace(flow, rate=rates.get(flow, flow.rate)) for flow in model.flows)
    return replace(model, flows=tuple(flows))


def _move(source: str, target: str, rate_per_person: Expr) -> Flow:
    return Flow(source, target, rate_per_person * symbol(source))
