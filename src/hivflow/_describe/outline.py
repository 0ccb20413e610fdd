"""A model with dimensions as it is shown: once, and not for each stratum."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hivflow._model.declaration import Labels
from hivflow._model.expression import Expr, apply
from hivflow._model.model import Flow, Model, Quantity
from hivflow._model.notation import plain
from hivflow._text_tables import rounded
from hivflow._wording import listed

_MOST_LISTED = 8


def outline(model: Model) -> Model:
    """The declaration, with where each flow runs written into its rate. It cannot be solved.

    A move within a compartment is an entry with its net rate.
    """
    if (declared := model.declared) is model:
        return model
    flows = list(map(_annotated, declared.flows))
    written = dict.fromkeys(flow.declaration for flow in model.flows)
    flows += [Flow(None, f.target, f.rate) for f in written if f and f.rate.op == "ageing"]
    sections = {
        key: {name: _shown(quantity) for name, quantity in section.items()}
        for key, section in declared.sections.items()
    }
    infected = tuple(model.declared_names(model.infected))
    return replace(declared, flows=tuple(flows), infected=infected, **sections)  # type: ignore[arg-type]


def is_within_compartment(flow: Flow) -> bool:
    return flow.rate.op in {"moves", "ageing"}


def strata_sentences(model: Model) -> Iterator[str]:
    """What the equations and the diagram of the outline leave out."""
    declared = model.declared
    for name, labels in model.dimensions.labels.items():
        having = [each for each in declared.compartments if name in model.axes_of(each)]
        yield f"By {name}" + f" ({listed(having)})" * bool(having) + f": {listed(labels, 12)}."
    if absent := [_text(labels) for labels in declared.without]:
        yield f"Nobody is in {listed(absent)}."
    if declared.ages_by_cohort:
        yield "People age by cohort, and so spend exactly a band's width in it."
    elif declared.ageing:
        yield "People age out of each band at one over its width."
    for flow in declared.flows:
        if flow.route.keep:
            what, aim = map(plain, flow.route.keep)
            yield f"{flow.source or 'Entry'} to {flow.target or 'exit'} keeps {what} at {aim}."


def values_in_words(model: Model, name: str) -> str:
    """Of a parameter that has strata or comes from a table; nothing for any other."""
    if name not in model.declared.parameters:  # a step of a walk
        return ""
    table, cells = model.declared.parameters[name].shape.table, model.input_cells(name)
    origin = f" from {table}" * bool(table)
    if not set(cells) <= model.parameters.keys():
        return f"over time{origin}"
    if cells == [name]:
        return ""
    resolved = model.resolve()
    values = np.array([resolved[cell][0] for cell in cells])
    if len(cells) > _MOST_LISTED or not np.ptp(values):
        ends = dict.fromkeys(map(rounded, (values.min(), values.max())))
        return f"{' to '.join(ends)} by {', '.join(model.axes_of(name))}{origin}"
    labels = (",".join(model.cell(name).stratum.values()) for name in cells)
    each = (f"{label}: {rounded(value)}" for label, value in zip(labels, values, strict=True))
    return "; ".join(each) + origin


def _annotated(flow: Flow) -> Flow:
    route, rate = flow.route, flow.rate
    if route.keep:
        rate = Expr("keeping", (route.keep[0],))
    words = [f"at {_text(route.at)}"] * bool(route.at) + [f"into {_text(route.into)}"] * bool(
        route.into
    )
    if words := words + [f"along {route.along}"] * bool(route.along):
        rate = apply("at", rate, Expr("labels", name=f"[{' '.join(words)}]"))
    if flow.source == flow.target:
        return replace(flow, source=None, rate=Expr("moves", (rate,)))
    return replace(flow, rate=rate)


def _shown(quantity: Quantity) -> Quantity:
    shape = quantity.shape
    if not shape.parts:
        return quantity
    each = (f"{','.join(part.labels.values())}: {plain(part.value)}" for part in shape.parts)
    text = shape.table or "; ".join(each)
    return replace(quantity, expression=Expr("labels", name=f"[{text}]"))


def _text(labels: Labels) -> str:
    return ", ".join(map("=".join, labels.items()))
