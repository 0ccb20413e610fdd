"""A change, which scales or sets one input of a model."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from hivflow._errors import unknown
from hivflow._interventions.kinds.base import Kind
from hivflow._interventions.member import Member
from hivflow._interventions.programme import (
    Programme,
)
from hivflow._interventions.rewriting import rewritten
from hivflow._model.dimensions import LabelError
from hivflow._model.expression import (
    ZERO,
    Expr,
    apply,
    evaluate,
    ordered,
    substitute,
    substitution,
    symbol,
    symbols,
)
from hivflow._model.meaning import structure
from hivflow._model.model import Model, Quantity
from hivflow._model.probes import value_problems


class Change(Kind):
    title = "Change"
    delivers = "years in force"
    defaults = {"factor": (), "value": ()}  # it has one of the two settings, and no default
    turn = 0
    other_keys = ("parameter", "pays_for")
    acts_at_birth = True

    def apply(self, model: Model, programme: Programme, whole: Model) -> tuple[Model, Expr]:
        """`with_changes` has made it. It delivers time in force, unless it changes nothing."""
        [shift] = whole.inline([symbol(programme.member.parameter("shift"))])
        acts = 1 - apply("step", -shift)
        return model, programme.level_of_change * acts

    def action(self, model: Model, member: Member) -> Iterator[str]:
        verb = "Multiplies" if member.level == "factor" else "Sets"
        yield f"{verb} {member.changed} wherever flows and observables use it."

    def problems(
        self, model: Model, member: Member, fitted: Collection[str], present: float
    ) -> Iterator[tuple[tuple[str, ...], str]]:
        name = member.changed
        if not name or len(member.values) != 1:
            yield (
                (),
                (
                    "a change needs a `parameter`, and either a `factor` or a `value`. "
                    "Write it as {kind: change, parameter: beta, factor: [1, 0.5]}."
                ),
            )
            return
        try:
            yield from _problems(model, member, fitted, present)
        except LabelError as error:
            yield ("parameter",), str(error)


def inputs_of(model: Model) -> list[str]:
    """What a change can act on: the parameters, and the definitions that use no compartment."""
    uses = ((used, name) for name, value in model.named.items() for used in symbols(value))
    stateful = structure.reachable(model.compartments, structure.links(uses))
    return [*model.parameters, *(name for name in model.definitions if name not in stateful)]


def _problems(
    model: Model, member: Member, fitted: Collection[str], present: float
) -> Iterator[tuple[tuple[str, ...], str]]:
    name, cells = member.changed, set(model.input_cells(member.changed))
    needs = {n: symbols(expression) for n, expression in model.named.items()}
    if not cells <= set(inputs := inputs_of(model)):
        reason = " A change cannot act on a flow, or on what depends on compartments."
        known = model.declared_names(inputs)
        yield ("parameter",), unknown("parameter", name, known) + reason * (cells <= needs.keys())
        return
    needs |= {n: symbols(p.expression) for n, p in model.parameters.items() if n not in fitted}
    used = symbols(*(flow.rate for flow in model.flows)) | {keep.aim for keep in model.keeps}
    if cells.isdisjoint(structure.reachable(used, needs)):
        yield (
            ("parameter",),
            f"no flow depends on {name}, so changing it later does nothing. Choose another.",
        )
    # A factor on a fitted parameter is checked draw by draw instead.
    elif cells <= model.parameters.keys() and (cells.isdisjoint(fitted) or member.level == "value"):
        values = model.resolve()
        before = {cell: values[cell][0] if member.level == "factor" else 1.0 for cell in cells}
        for level in member.values[member.level]:
            faults = value_problems(
                model, {c: v * level for c, v in before.items()}, present, False
            )
            for _, message in islice(faults, 1):
                yield (member.level,), f"at {level:g}, {message} Leave that out."
    if member.level == "value" and len(cells) > 1:
        each = evaluate(model.inline(list(map(symbol, cells))), {**model.resolve(), "t": present})
        if not cells.isdisjoint(fitted) or np.ptp(np.hstack(each)):
            yield (
                ("value",),
                f"{name} differs between strata. Give a `factor`, or name one stratum.",
            )
    if member.pays_for and not set(model.cells_of(member.pays_for)) <= set(
        countable := _countable(model)
    ):
        known = model.declared_names(countable)
        yield ("pays_for",), unknown("flow or head count", member.pays_for, known)


def as_changed(name: str) -> str:
    return f"{name} as changed"


def with_changes(
    model: Model, strengths: Sequence[tuple[Member, Expr]], fitted: Collection[str]
) -> Model:
    """The model with each input changed, and with it the parameters that are computed from it.

    Values are set first, in the order of their starts, and factors multiply the result. The
    definition `<member> shift` is the size of the change at full strength. Each parameter that
    changes or follows has its new value and its bounds in a definition, `<parameter> as changed`.
    """
    shifts: dict[str, Quantity] = {}
    cells = {member.name: set(model.input_cells(member.changed)) for member, _ in strengths}
    in_order = sorted(
        strengths,
        key=lambda pair: (
            pair[0].level == "factor",
            -np.inf if pair[0].start is None else pair[0].start,
        ),
    )

    def changed(name: str, value: Expr) -> Expr:
        for member, strength in in_order:
            if name in cells[member.name]:
                level = symbol(member.parameter(member.level))
                shift = value * (level - 1) if member.level == "factor" else level - value
                so_far = shifts.get(member.parameter("shift"), Quantity(ZERO)).expression
                shifts[member.parameter("shift")] = Quantity(so_far + apply("abs", shift))
                value += strength * shift
        return value

    inputs: dict[str, Expr] = {}
    for name in model.parameter_order:
        default = model.parameters[name].expression
        follows = name not in fitted and symbols(default) & inputs.keys()
        value = changed(name, substitute([default], inputs)[0] if follows else symbol(name))
        if value is not symbol(name):
            inputs[name] = value

    rewrite = substitution(inputs, keep_marks=True)
    definitions = {
        name: replace(quantity, expression=changed(name, quantity.expression))
        for name, quantity in rewritten(model.definitions, rewrite).items()
    }
    named, declared = set().union(*cells.values()), {*model.declared.parameters, *model.factors}
    for name in sorted(named | (inputs.keys() & model.rate_parameters)):
        result = definitions.get(name) or replace(model.parameters[name], expression=inputs[name])
        if name in named and result.unit == "share" and model.cell(name).of in declared:
            result = replace(result, upper=min(result.upper, 1.0))
        shifts[as_changed(name)] = result
    return replace(
        model,
        definitions=definitions | shifts,
        flows=tuple(replace(flow, rate=rewrite(flow.rate)) for flow in model.flows),
        observables=rewritten(model.observables, rewrite),
    )


def _countable(model: Model) -> list[str]:
    """The names of flows and compartments, and of sums of either."""
    flows = {flow.name for flow in model.flows if flow.name}
    names = [*model.compartments, *model.named]
    sums = zip(names, model.inline([symbol(name) for name in names], keep=flows), strict=True)
    return [
        name
        for name, value in sums
        if all(node.op in {"add", "symbol"} for node in ordered([value]))
        and (symbols(value) <= flows or symbols(value) <= model.compartments.keys())
    ]
