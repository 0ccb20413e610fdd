"""How an intervention acts on a model, in sentences by which its author can check that."""

from collections.abc import Iterable, Iterator

from hivflow._config.study import Study
from hivflow._config.sweeps import Member, Sweep
from hivflow._interventions.applied import applied
from hivflow._interventions.infectiousness import contacts_of
from hivflow._interventions.programme import flow_words
from hivflow._interventions.totals import homeless_dead
from hivflow._interventions.transforms import Transformed
from hivflow._model.expression import Expr, ordered, symbol, symbols
from hivflow._model.meaning import homes, roles, structure
from hivflow._model.meaning.transmission import attribution
from hivflow._model.meaning.trials import trials
from hivflow._model.model import Flow, Model
from hivflow._wording import listed

NOBODY_TREATED = (
    "Nobody in the model is marked as treated, so treatment reaches and bills all the infected. "
    "If some are on treatment already, list them under `treated`."
)


def actions(study: Study, sweep: Sweep) -> Iterator[str]:
    outcome = applied(study, sweep.name)
    if outcome.withheld:
        yield "Its results are withheld."
        return
    if sweep.is_package:
        yield f"Combines {listed(member.name for member in sweep.members)}."
    model = outcome.lasting.tied
    for member in sweep.members:
        alone = member.name in study.settings.sweep_names(study.model)
        if not (
            sweep.is_package
            and alone
            and study.sweep(member.name).members[0].groups == member.groups
        ):
            yield from _action(model, member)
    if entries := _following(study, sweep):
        yield f"Recruitment into {listed(entries)} follows."


def reservations(study: Study, sweep: Sweep) -> Iterator[str]:
    """What is withheld, and what the model leaves unsaid that would change the outcomes."""
    outcome = applied(study, sweep.name)
    if outcome.withheld:
        yield f"The results are withheld. {outcome.withheld}"
        return
    for name, cause in outcome.outputs.items():
        yield f"The effect on {name} is withheld. {cause}"
    model = outcome.lasting.tied
    if model.infected and (homeless := homeless_dead(model)):
        yield (
            f"Life-years are withheld: the dead of {listed(homeless)} have no uninfected "
            "counterpart. Give the flow by which people get there a `from`."
        )
    yield from _on_bare_numbers(study, outcome.lasting)
    for member in sweep.members:
        if member.kind == "treatment":
            yield from _on_treatment(model, member)
        if member.kind == "cure":
            for move, place in homes.doubtful_moves(model):
                home = listed(homes.homes(model)[move.target or ""])
                yield (
                    f"The cured of {move.target} return to {home}. "
                    f"If they belong in {place}, put the two in one of the model's `groups`. If "
                    f"not, list it as `treated` or mark {flow_words(move)} as "
                    "`kind: progression`, whichever is true."
                )


def _on_bare_numbers(study: Study, outcome: Transformed) -> Iterator[str]:
    """Without a parameter to go by, a multiple of a flow looks like any weight on its people."""
    model = study.model
    flows = zip(outcome.tied.flows, outcome.tied.rates, strict=True)
    bare = {
        f: rate
        for f, rate in flows
        if f.kind != "other" and not symbols(rate) & {*model.parameters}
    }
    changed = [flow for flow, rate in bare.items() if _is_changed(outcome.model, flow, rate)]
    people = symbols(*map(bare.__getitem__, changed)) & set(model.infected)
    names = {flow.name for flow in model.flows}
    weighted = [
        name
        for name, observable in model.observables.items()
        for written in model.inline([observable.expression], keep=names)
        if symbols(written) & people and name not in outcome.withheld
        if any(node.op == "number" and node.value not in {1, 100} for node in ordered([written]))
    ]
    if weighted:
        yield (
            f"The effect on {listed(weighted)} may be wrong, since a multiple of a rate of bare "
            f"numbers cannot be told from a weight. Give {_arrows(changed)} a parameter, or a "
            "`name` for observables to use."
        )


def _is_changed(changed: Model, flow: Flow, rate: Expr) -> bool:
    return not trials(changed).equal(*changed.inline([symbol(flow.name), rate]))


def _on_treatment(model: Model, member: Member) -> Iterator[str]:
    reached = roles.untreated(model, member.groups)
    if not model.treated:
        yield NOBODY_TREATED
    elif not reached:
        yield "Everybody whom this could reach is marked as treated already, so it does nothing."
    if not any(member.values["mortality_reduction"]):
        return
    if moves := [move for move in _towards_death(model) if move.source in reached]:
        yield (
            f"Treatment does not slow {_arrows(moves)}, though the disease is deadlier further on. "
            "If that is the disease advancing, add `kind: progression`: without it, too few "
            "deaths are averted."
        )
    for death in roles.decline(model):
        if death.source and death.source not in model.infected:
            yield f"Treatment does not reach {death.source}, since it is not under `infected`."


def _towards_death(model: Model) -> list[Flow]:
    """The unmarked moves of the infected to where the disease kills faster, at once or later."""
    actual = trials(model, ())
    risk = dict.fromkeys(model.compartments, 0.0)
    for flow, rate in zip(model.flows, model.rates, strict=True):
        if flow.kind == "disease_death" and flow.source:
            risk[flow.source] += (actual(rate)[0] / actual.values[flow.source]).mean()
    moves = [f for f in model.flows if f.source in model.infected and f.target in model.infected]
    onward = structure.links((f.source, f.target) for f in moves if f.target not in model.treated)
    return [
        move
        for move in moves
        if move.kind == "other" and move.source and move.target and move.target not in model.treated
        if homes.homes(model).get(move.source) == homes.homes(model).get(move.target)
        if max(risk[name] for name in structure.reachable([move.target], onward))
        > 1.001 * risk[move.source]
    ]


def _action(model: Model, member: Member) -> Iterator[str]:
    groups = member.groups
    infected = roles.in_groups(model, model.infected, groups)
    match member.kind:
        case "change":
            verb = "Multiplies" if member.level == "factor" else "Sets"
            yield f"{verb} {member.changed} wherever flows and observables use it."
        case "condom" | "prep":
            yield f"Lowers {_arrows(contacts_of(model, groups))}."
            others = [f for f in roles.contacts(model) if f not in contacts_of(model, groups)]
            if member.kind == "condom" and others:
                yield _on_transmission(model, others, infected)
        case "vaccine":
            protected = listed(roles.never_infected(model, groups)) or "nobody"
            entries = _arrows(roles.entries(model, groups))
            yield f"Protects {protected}, " + (
                f"on entry by {entries}." if entries else "by catch-up alone."
            )
        case "cure":
            moves = (f"{name} to {' or '.join(homes.homes(model)[name])}" for name in infected)
            yield f"Moves the cured of {listed(moves)}."
        case "screening":
            yield f"Diagnoses {listed(infected)}."
            yield _on_transmission(
                model, [*roles.contacts(model), *roles.shedding(model)], infected
            )
        case "treatment":
            reached = roles.untreated(model, groups)
            apart = f", and not the treated in {listed(model.treated)}" if model.treated else ""
            yield f"Reaches {listed(reached) or 'nobody'}{apart}."
            flows = [*roles.contacts(model), *roles.births(model), *roles.shedding(model)]
            yield _on_transmission(model, flows, reached)
            slowed = [flow for flow in roles.decline(model) if flow.source in reached]
            yield f"Slows {_arrows(slowed) or 'no flow'}."


def _on_transmission(model: Model, flows: list[Flow], reached: list[str]) -> str:
    caused = [flow for flow in flows if set(attribution(model, flow).sources) & set(reached)]
    if not caused:
        return "They transmit in no flow, so their infectiousness changes nothing."
    is_declared = all(attribution(model, flow).is_declared for flow in caused)
    basis = "as infectious() marks it" if is_declared else "as found from the equations"
    return f"Lowers their part in {_arrows(caused)}, {basis}."


def _following(study: Study, sweep: Sweep) -> list[str]:
    """The compartments whose recruitment is tied to a flow that the sweep changes."""
    outcome = applied(study, sweep.name).lasting
    rates = zip(outcome.tied.flows, outcome.tied.rates, strict=True)
    entries = {flow: rate for flow, rate in rates if not flow.source and flow.kind == "other"}
    changed = outcome.model
    found = (
        flow.target or ""
        for flow, rate in entries.items()
        if flow.target not in changed.reservoirs
        if _is_changed(changed, flow, rate)
    )
    return list(dict.fromkeys(found))


def _arrows(flows: Iterable[Flow]) -> str:
    def arrow(flow: Flow) -> str:
        outside = "death" if flow.kind == "disease_death" else "outside"
        return f"{flow.source or 'outside'} → {flow.target or outside}"

    return listed(dict.fromkeys(map(arrow, flows)))
