"""All that a report needs to show a model: equations, parameters and a flow diagram."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from hivflow._describe.equations import equations, parameter_rows
from hivflow._describe.layout import positions
from hivflow._describe.outline import is_within_compartment, outline
from hivflow._engine import initial_state, linearisation
from hivflow._model.expression import ONE, Expr, apply, symbol, total
from hivflow._model.model import Flow, Model
from hivflow._model.notation import latex, latex_name, plain

_LONGEST_LABEL = 34  # characters of plain text


def describe(model: Model) -> xr.DataTree:
    parameters = [{**asdict(row), "latex": latex_name(row.name)} for row in parameter_rows(model)]
    keys = ("name", "title", "description", "source", "time_unit")
    return xr.DataTree.from_dict(
        {
            "/": xr.Dataset(attrs={key: getattr(model, key) for key in keys}),
            "equations": _table("equation", [asdict(equation) for equation in equations(model)]),
            "parameters": _table("parameter", parameters),
            "compartments": _table("compartment", _compartments(model)),
            "arrows": _table("arrow", _arrows(_drawn(model))),
            "contacts": _table("contact", _contacts(model)),
        }
    )


def _table(dimension: str, rows: Sequence[Mapping[str, Any]]) -> xr.Dataset:
    keys = rows[0] if rows else ()
    return xr.Dataset({key: (dimension, np.array([row[key] for row in rows])) for key in keys})


def _drawn(model: Model) -> Model:
    """With the flows between compartments, at the rates that the file gives."""
    shown = outline(model)
    flows = (
        replace(flow, rate=flow.rate.args[0] if flow.rate.op == "at" else flow.rate)
        for flow in shown.flows
        if not is_within_compartment(flow)
    )
    return replace(shown, flows=tuple(flows))


def _compartments(model: Model) -> list[dict[str, Any]]:
    starts = dict(zip(model.compartments, initial_state(model, model.resolve())[0], strict=True))
    shown = _drawn(model)
    placed = positions(shown)
    return [
        {
            "name": name,
            "latex": latex_name(name),
            "description": compartment.description,
            "initial": sum(starts[cell] for cell in model.cells_of(name)),
            "over": ", ".join(model.axes_of(name)),
            "infected": name in shown.infected,
            "column": placed[name][0],
            "row": placed[name][1],
        }
        for name, compartment in shown.compartments.items()
    ]


def _arrows(model: Model) -> list[dict[str, str]]:
    """Flows of one kind with the same ends are one arrow, labelled if its rate is short."""
    merged: dict[tuple[str, str, str], list[Flow]] = {}
    for flow in model.flows:
        merged.setdefault((flow.source or "", flow.target or "", flow.kind), []).append(flow)
    arrows = []
    for (source, target, kind), flows in merged.items():
        each = [_per_person(flow.rate, symbol(source)) for flow in flows]
        per_person = [rate for rate in each if rate]
        rate = total(per_person if all(each) else (flow.rate for flow in flows))
        is_clear = (all(each) or not source) and len(plain(rate)) <= _LONGEST_LABEL
        label = latex(rate) if is_clear else latex_name("kept") * (rate.op == "keeping")
        arrows.append({"source": source, "target": target, "kind": kind, "latex": label})
    return arrows


def _per_person(rate: Expr, people: Expr, depth: int = 8) -> Expr | None:
    """`rate` without its factor `people`, if it has one."""
    if rate is people:
        return ONE
    if rate.op not in {"mul", "div"} or not depth:
        return None
    left, right = rate.args
    if rest := _per_person(left, people, depth - 1):
        return apply(rate.op, rest, right)
    rest = _per_person(right, people, depth - 1) if rate.op == "mul" else None
    return left * rest if rest else None


def _contacts(model: Model) -> list[dict[str, str]]:
    """Who infects whom."""
    if not model.infected:
        return []
    linear = linearisation(model)
    names = [model.cell(name).of for name in linear.compartments]
    pairs = dict.fromkeys((names[j], names[i]) for i, j in sorted(linear.transmission))
    return [{"infectious": source, "infects": target} for source, target in pairs]
