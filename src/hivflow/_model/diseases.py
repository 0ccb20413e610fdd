"""Models of several diseases, such as HIV and tuberculosis. The first is the study's subject.

A model's `infected` and its flows' kinds are about the subject alone, so to every analysis another
disease is part of the background.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import combinations

from hivflow._errors import Place, Problems, unknown
from hivflow._model.meaning import structure
from hivflow._model.meaning.carriers import filled_from, with_carriers
from hivflow._model.model import Flow, Model
from hivflow._wording import listed


def with_diseases(model: Model, place: Place) -> Model:
    """The model about its subject, once each marked flow has been assigned to its diseases."""
    if not (model.diseases or any(flow.diseases for flow in model.flows)):
        return model
    problems, flows = Problems(), []
    for flow in model.flows:
        with problems.collecting():
            flows.append(replace(flow, diseases=_diseases_of(flow, model), disease_kind=flow.kind))
    problems.raise_errors()
    model = replace(model, flows=tuple(flows))
    for name in model.diseases:
        if all(flow.kind != "infection" or name not in flow.diseases for flow in flows):
            remedy = "Add `kind: infection` to the flows by which people get it."
            problems.error(place, f"no flow is marked as an infection with {name}. {remedy}")
    problems.raise_errors()
    whole = {name: with_carriers(about(model, name)).infected for name in model.diseases}
    return replace(about(model, next(iter(whole))), diseases=whole)


@lru_cache(maxsize=64)
def about(model: Model, *names: str) -> Model:
    """The model with these of its diseases together as the subject."""
    infected = tuple(dict.fromkeys(each for name in names for each in model.diseases[name]))

    def marked(flow: Flow) -> Flow:
        kind = "other" if set(names).isdisjoint(flow.diseases) else flow.disease_kind
        return replace(flow, kind=kind, has_stated_kind=True) if flow.diseases else flow

    return replace(model, infected=infected, flows=tuple(map(marked, model.flows)))


def _diseases_of(flow: Flow, model: Model) -> tuple[str, ...]:
    """The diseases that a flow transmits, advances or kills by."""
    before, after = (
        [name for name, members in model.diseases.items() if end in members]
        for end in (flow.source, flow.target)
    )
    possible = after if flow.kind == "infection" else before
    for name in flow.diseases:
        if name not in model.diseases:
            known = unknown("disease", name, model.diseases)
            raise flow.place.error(known if model.diseases else "`disease` needs `diseases`.")
        if flow.kind == "other":
            raise flow.place.error("`disease` says whose `kind` a flow has. Give it a `kind` too.")
        if name not in possible:
            end = "to" if flow.kind == "infection" else "from"
            raise flow.place.error(
                f"this flow's `{end}` is not listed under {name}. List it there."
            )
    if flow.diseases or flow.kind == "other":
        return flow.diseases
    acquired = [name for name in after if name not in before and flow.kind == "infection"]
    return tuple(acquired or possible[:1])


def mixed_diseases(model: Model) -> Iterator[tuple[Place, str]]:
    """Where `infected` has two infections of the same people, and neither leads to the other."""
    infections = [
        f for f in model.flows if f.kind == "infection" and f.source not in model.infected
    ]
    moves = structure.links(
        (f.source, f.target)
        for f in model.flows
        if f.kind != "infection" and f.target in model.infected
    )
    for source, targets in structure.links((f.source, f.target) for f in infections).items():
        onward = {target: structure.reachable([target], moves) for target in targets}
        for pair in combinations(onward, 2):
            if pair[0] in onward[pair[1]] or pair[1] in onward[pair[0]]:
                continue
            first, second = (filled_from(model, target) for target in pair)
            if first.isdisjoint(second):
                yield (
                    model.compartments[pair[1]].place,
                    f"`infected` seems to hold two diseases, since {source} is infected apart by "
                    f"{_in_order(model, first)}, and by {_in_order(model, second)}. All results "
                    "count both. If they are two, replace `infected` with `diseases`.",
                )
            return


def who_has_it(model: Model) -> Iterator[str]:
    """A sentence for each disease, by which a model's author can check who is counted."""
    subjects = model.declared.diseases or {"the disease": model.declared.infected}
    for index, (name, members) in enumerate(subjects.items()):
        if counted := [*members, *(() if index else model.unlisted)]:
            role = " Indicators, interventions and thresholds are about it."
            is_lead = len(subjects) > 1 and not index
            yield f"Those in {listed(counted, 12)} count as having {name}.{role * is_lead}"


def _in_order(model: Model, names: Collection[str]) -> str:
    return listed([name for name in model.compartments if name in names], 4)


def inflow(model: Model) -> str:
    """Words for where the cases come from that no transmission causes."""
    return "from outside or from another disease" if len(model.diseases) > 1 else "from outside"
