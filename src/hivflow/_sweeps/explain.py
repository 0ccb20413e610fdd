"""How an intervention acts on a model, in sentences by which its author can check that."""

from collections.abc import Iterator

from hivflow._interventions.grid import Sweep
from hivflow._interventions.kinds import KINDS
from hivflow._interventions.programme import arrows
from hivflow._interventions.transforms import Transformed
from hivflow._model.expression import Expr, ordered, symbol, symbols
from hivflow._model.meaning.trials import trials
from hivflow._model.model import Flow, Model
from hivflow._study.study import Study
from hivflow._sweeps.applied import Applied, applied
from hivflow._sweeps.totals import dead_without_counterpart
from hivflow._wording import listed


def actions(study: Study, sweep: Sweep) -> Iterator[str]:
    outcome = applied(study, sweep.name)
    if outcome.withheld:
        yield "Its results are withheld."
        return
    if sweep.is_package:
        yield f"Combines {listed(member.name for member in sweep.members)}."
    model = outcome.lasting.tied
    for member in sweep.members:
        alone = member.name in study.sweep_names
        if not (
            sweep.is_package
            and alone
            and study.sweep(member.name).members[0].groups == member.groups
        ):
            yield from KINDS[member.kind].action(model, member)
    if entries := _following(study, sweep):
        yield f"Recruitment into {listed(model.summarised(entries))} follows."


def reservations(study: Study, sweep: Sweep) -> Iterator[str]:
    return reservations_of(study, sweep, applied(study, sweep.name))


def reservations_of(study: Study, sweep: Sweep, outcome: Applied) -> Iterator[str]:
    """What is withheld, and what the model leaves unsaid that would change the outcomes."""
    if outcome.withheld:
        yield f"The results are withheld. {outcome.withheld}"
        return
    if outcome.long_run_withheld:
        yield f"R, the long-run levels and the thresholds are withheld. {outcome.long_run_withheld}"
    yield from filter(None, (each.note for each in outcome.kept))
    for name, cause in outcome.outputs.items():
        yield f"The effect on {name} is withheld. {cause}"
    model = outcome.lasting.tied
    if model.infected and (unmatched := dead_without_counterpart(model)):
        yield (
            f"Life-years are withheld: the dead of {listed(unmatched)} have no uninfected "
            "counterpart. Give the flow by which people get there a `from`."
        )
    yield from _on_bare_numbers(study, outcome.lasting)
    for member in sweep.members:
        yield from KINDS[member.kind].reservations(model, member)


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
            f"numbers cannot be told from a weight. Give {arrows(model, changed)} a parameter, or "
            "a `name` for observables to use."
        )


def _is_changed(changed: Model, flow: Flow, rate: Expr) -> bool:
    return not trials(changed).equal(*changed.inline([symbol(flow.name), rate]))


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
