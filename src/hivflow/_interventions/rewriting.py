"""Changes to a model's expressions that leave its behaviour as it is."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import starmap

from hivflow._model.derivatives import tangent
from hivflow._model.expression import ONE, ZERO, Expr, apply, fold, substitute, symbol, symbols
from hivflow._model.model import Flow, Model, Quantity

Rewrite = Callable[[Sequence[Expr]], list[Expr]]


def linked(model: Model) -> Model:
    """The model without definitions, and with each copy of a flow's rate tied to that flow.

    An observable or a recruitment rate that spells out `beta * S * I / N` or `delta * I` must
    follow when an intervention changes the flow itself.
    """
    flows = [replace(f, name=f.name or f"flow {index}") for index, f in enumerate(model.flows)]
    model, names = replace(model, flows=tuple(flows)), {flow.name for flow in flows}
    written = [flow.rate for flow in flows]
    rates = list(zip(flows, model.inline(written, keep=names), model.inline(written), strict=True))
    marked = [(rate, flow.name) for flow, rate, _ in rates if flow.kind != "other"]
    uses = Counter(rate for rate, _ in marked)
    ties = {
        rate: symbol(name)
        for rate, name in marked
        if uses[rate] == 1 and rate.args and symbols(rate) & model.compartments.keys()
    }

    def tied(flow: Flow, rate: Expr, in_full: Expr) -> Flow:
        if flow.kind != "other":
            return replace(flow, rate=in_full)
        return replace(flow, rate=rate if flow.source else with_nodes_replaced([rate], ties)[0])

    def following(roots: Sequence[Expr]) -> list[Expr]:
        return with_nodes_replaced(model.inline(roots, keep=names), ties)

    return replace(
        model,
        definitions={},
        flows=tuple(starmap(tied, rates)),
        observables=rewritten(model.observables, following),
    )


def with_nodes_replaced(roots: Sequence[Expr], table: Mapping[Expr, Expr]) -> list[Expr]:
    def visit(node: Expr, *args: Expr) -> Expr:
        return table.get(node) or (apply(node.op, *args) if args else node)

    return fold(roots, visit)


def rewritten(quantities: Mapping[str, Quantity], rewrite: Rewrite) -> dict[str, Quantity]:
    expressions = rewrite([quantity.expression for quantity in quantities.values()])
    return {
        name: replace(quantity, expression=expression)
        for (name, quantity), expression in zip(quantities.items(), expressions, strict=True)
    }


def per_person(model: Model, flow: Flow) -> Expr:
    """The rate at which each person in the flow's source takes it, even if that is empty."""
    assert flow.source
    [rate], source = model.inline([flow.rate]), symbol(flow.source)

    def without_factor(node: Expr, *reduced: Expr | None) -> Expr | None:
        if not reduced:
            return ONE if node is source else None
        first, last = reduced[0], reduced[-1]
        if node.op in {"mul", "div"} and first:
            return apply(node.op, first, node.args[1])
        if node.op == "mul" and last:
            return node.args[0] * last
        if node.op in {"add", "sub", "min", "max"} and first and last:
            return apply(node.op, first, last)
        return None

    [factored] = fold([rate], without_factor)
    [slope] = tangent([rate], {flow.source: ONE})
    return factored or apply("div_or_zero", rate, source) + apply("step", -source) * slope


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
    wholes = {name: symbol(plain[name]) + symbol(marked[name]) for name in names}

    def whole(roots: Sequence[Expr]) -> list[Expr]:
        return substitute(roots, wholes)

    flows = []
    for flow in model.flows:
        target = plain.get(flow.target or "", flow.target)
        if flow.source is None or flow.source not in plain:
            flows.append(replace(flow, target=target, rate=whole([flow.rate])[0]))
            continue
        [each] = whole([per_person(model, flow)])
        source = plain[flow.source]
        flows.append(replace(flow, source=source, target=target, rate=each * symbol(source)))
        source, target = marked[flow.source], marked.get(flow.target or "", flow.target)
        each *= risk if flow.kind == "infection" else ONE
        if each is not ZERO:
            flows.append(replace(flow, source=source, target=target, rate=each * symbol(source)))

    compartments = {plain.get(name, name): start for name, start in model.compartments.items()}
    observables = {**model.observables, **{name: model.outputs[name] for name in names}}
    split = replace(
        model,
        compartments=compartments | dict.fromkeys(marked.values(), Quantity(ZERO)),
        flows=tuple(flows),
        infected=(
            *(plain.get(name, name) for name in model.infected),
            *(marked[name] for name in model.infected if name in marked),
        ),
        definitions=rewritten(model.definitions, whole),
        observables=rewritten(observables, whole),
    )
    return Strata(split, plain, marked)
