"""The edits from which interventions are built: stratifying compartments and changing flows."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from hivflow._model.expression import ONE, ZERO, Expr, Rewrite, substitution, symbol, total
from hivflow._model.meaning.hazards import per_person
from hivflow._model.model import Flow, Model, Quantity


def rewritten(quantities: Mapping[str, Quantity], rewrite: Rewrite) -> dict[str, Quantity]:
    return {name: replace(q, expression=rewrite(q.expression)) for name, q in quantities.items()}


def with_rewrite(model: Model, rewrite: Rewrite) -> Model:
    """The model with its rates, definitions and observables rewritten."""
    return replace(
        model,
        flows=tuple(replace(flow, rate=rewrite(flow.rate)) for flow in model.flows),
        definitions=rewritten(model.definitions, rewrite),
        observables=rewritten(model.observables, rewrite),
    )


@dataclass(frozen=True)
class Strata:
    """The two parts of each compartment that was split, and the model that has them."""

    model: Model
    plain: Mapping[str, str]
    marked: Mapping[str, str]


def stratified(model: Model, names: Collection[str], mark: str, risk: Expr = ONE) -> Strata:
    """Split the compartments in two. The marked part starts empty, and has `risk` times the risk.

    Every expression counts both parts, and both move and leave at the same rate per person. The
    plain part keeps the compartment's position, and the compartment's name becomes an observable.
    """
    plain = {name: f"not {mark} {name}" for name in names}
    marked = {name: f"{mark} {name}" for name in names}
    whole = substitution({name: symbol(plain[name]) + symbol(marked[name]) for name in names})

    def parts(listed: Sequence[str]) -> tuple[str, ...]:
        return (*(plain.get(n, n) for n in listed), *(marked[n] for n in listed if n in marked))

    flows = []
    for flow in model.flows:
        target = plain.get(flow.target or "", flow.target)
        if flow.source is None or flow.source not in plain:
            flows.append(replace(flow, target=target, rate=whole(flow.rate)))
            continue
        each = whole(per_person(model, flow))
        source = plain[flow.source]
        flows.append(replace(flow, source=source, target=target, rate=each * symbol(source)))
        source, target = marked[flow.source], marked.get(flow.target or "", flow.target)
        each *= risk if flow.kind == "infection" else ONE
        if each is not ZERO:
            flows.append(replace(flow, source=source, target=target, rate=each * symbol(source)))

    compartments = {plain.get(name, name): start for name, start in model.compartments.items()}
    compartments |= {marked[name]: Quantity(ZERO, cell=model.cell(name)) for name in names}
    observables = {**model.observables, **{name: model.outputs[name] for name in names}}
    split = replace(
        model,
        compartments=compartments,
        flows=tuple(flows),
        infected=parts(model.infected),
        treated=parts(model.treated),
        diseases={name: parts(members) for name, members in model.diseases.items()},
        definitions=rewritten(model.definitions, whole),
        observables=rewritten(observables, whole),
    )
    return Strata(split, plain, marked)


def head_count(compartments: Iterable[str]) -> Expr:
    return total(map(symbol, compartments))


def with_rates(model: Model, rates: Mapping[Flow, Expr]) -> Model:
    flows = (replace(flow, rate=rates.get(flow, flow.rate)) for flow in model.flows)
    return replace(model, flows=tuple(flows))


def move(source: str, target: str, rate_per_person: Expr) -> Flow:
    return Flow(source, target, rate_per_person * symbol(source))
