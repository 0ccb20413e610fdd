"""Changes to a model's expressions that leave its behaviour as it is."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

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
    names = {flow.name for flow in flows}
    model = replace(model, flows=tuple(flows))

    def ties(chosen: Sequence[Flow]) -> Rewrite:
        rates = model.inline([flow.rate for flow in chosen], keep=names)
        table = {
            rate: symbol(flow.name)
            for flow, rate in zip(chosen, rates, strict=True)
            if rate.args and symbols(rate) & model.compartments.keys() and rates.count(rate) == 1
        }
        return lambda roots: with_nodes_replaced(model.inline(roots, keep=names), table)

    marked = [flow for flow in flows if flow.kind != "other"]
    entries = [flow for flow in flows if flow.kind == "other" and not flow.source]
    to_marked = ties(marked)

    def rate(flow: Flow) -> Expr:
        if flow in entries:
            return to_marked([flow.rate])[0]
        return model.inline([flow.rate], keep=names if flow.kind == "other" else ())[0]

    return replace(
        model,
        definitions={},
        flows=tuple(replace(flow, rate=rate(flow)) for flow in flows),
        observables=rewritten(model.observables, to_marked),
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
