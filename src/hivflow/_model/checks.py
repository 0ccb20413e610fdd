"""What a model must satisfy before anything is derived from it."""

import re
from collections.abc import Collection, Iterator, Mapping
from graphlib import CycleError

import numpy as np

from hivflow import _limits
from hivflow._errors import Place, Problems, unknown
from hivflow._files.layout import is_walk_axis
from hivflow._files.yaml import Document
from hivflow._model.dimensions import DESTINATION, PARTNER
from hivflow._model.expression import INTEGRALS, Expr, fold, symbol, symbols
from hivflow._model.model import Flow, Model, dependency_order
from hivflow._model.parser import NAME
from hivflow._model.probes import value_problems
from hivflow._model.schema import ModelFile

# Columns and variables that results put beside the outputs.
_RESERVED_OUTPUTS = {"time", "draw", "chain", "run", "status", "r0"}
_RESERVED_DIMENSIONS = _RESERVED_OUTPUTS | {
    *("t", "observable", "value", "n", "sd", "lower", "upper", "positives", "source", "unit"),
    *("row", "statistic", "quantile", "goal", "point", "line", "coverage", "efficacy", "waning"),
    *("factor", "cure_rate", "screening_rate", "catch_up", "long_run", "assumed", "censored"),
}
_LABEL = re.compile(r"[^\s\[\],=|](?:[^\[\],=|\n]{0,58}[^\s\[\],=|])?")
_LONGEST_NAME = 100


def check_declaration(model: Model, document: Document, is_stratified: bool) -> None:
    """Raise an `InputError` with all the problems of the names that `document` declares."""
    if not 0 < len(model.compartments) <= _limits.COMPARTMENTS:
        raise document.place("compartments").error(
            f"there are {len(model.compartments):,} compartments. "
            f"Declare between 1 and {_limits.COMPARTMENTS:,} under `compartments`."
        )
    problems = Problems()
    _check_names(model, problems)
    _check_references(model, problems)
    _check_circles(model, problems)
    for flow in model.flows:
        for end in {flow.source, flow.target} - {None, *model.compartments}:
            problems.error(flow.place, unknown("compartment", end or "", model.compartments))
    if not is_stratified:
        _check_flows(model, document, problems)
    problems.raise_errors()


def check_model(model: Model, document: Document) -> None:
    """The same for the flows and values of the model, once it is written out."""
    problems = Problems()
    if model.expansion:
        _check_flows(model, document, problems)
        problems.raise_errors()
    _check_integrals(model, problems)
    problems.raise_errors()
    for place, message in value_problems(model):
        problems.error(place, message)
    problems.raise_errors()


def _declarations(model: Model) -> Iterator[tuple[str, str, Expr, Place]]:
    """The kind, name, expression and place of everything in the model."""
    for kind in ("parameter", "compartment", "definition"):
        for name, quantity in getattr(model, f"{kind}s").items():
            yield kind, name, quantity.expression, quantity.place
    for flow in model.flows:
        yield "flow", flow.name, flow.rate, flow.place
    for name, quantity in model.observables.items():
        yield "observable", name, quantity.expression, quantity.place


def _check_names(model: Model, problems: Problems) -> None:
    taken: dict[str, tuple[str, Expr]] = {}
    for kind, name, expression, place in _declarations(model):
        if kind == "flow" and not name:
            continue
        is_output = kind in {"compartment", "observable"}
        if not NAME.fullmatch(name) or len(name) > _LONGEST_NAME:
            problems.error(
                place,
                f'"{name[:_LONGEST_NAME]}" cannot be a name. Use up to {_LONGEST_NAME} letters, '
                "digits and underscores, and do not start with a digit.",
            )
        elif name == "t" or (is_output and name in _RESERVED_OUTPUTS):
            problems.error(place, f'the name "{name}" is reserved. Choose another.')
        elif name in taken:
            other_kind, meaning = taken[name]
            # `N: N` under observables only exposes a definition.
            if kind != "observable" or expression not in (symbol(name), meaning):
                problems.error(place, f'"{name}" is already the name of a {other_kind}. Rename it.')
        taken.setdefault(name, (kind, expression if kind == "definition" else symbol(name)))


def check_dimensions(content: ModelFile, names: Collection[str], document: Document) -> None:
    """`names` are those that the model has for other things."""
    problems = Problems()
    for name, labels in content.dimensions.items():
        place = document.place("dimensions", name)
        if (
            not NAME.fullmatch(name)
            or name.startswith((PARTNER, DESTINATION))
            or is_walk_axis(name)
        ):
            rule = f"letters, digits and underscores, and no {PARTNER}, {DESTINATION} or _time"
            problems.error(place, f'"{name[:80]}" cannot name a dimension. Use {rule}.')
        elif name.lower() in _RESERVED_DIMENSIONS or name in names:
            owner = "the model" if name in names else "data or results"
            problems.error(place, f'"{name}" is already a name in {owner}. Choose another.')
        elif not labels or len({label.lower().replace("_", " ") for label in labels}) < len(labels):
            problems.error(place, "give one or more labels, each once.")
        elif odd := [label for label in labels if not _LABEL.fullmatch(label)]:
            problems.error(
                place,
                f'"{odd[0][:80]}" cannot be a label. Use up to 60 characters, without [ ] , = |.',
            )
    problems.raise_errors()


def _check_references(model: Model, problems: Problems) -> None:
    known = {"t", *model.parameters, *model.compartments, *model.named}
    aims = [("flow", "", side, f.place) for f in model.flows for side in f.route.keep or ()]
    for kind, _, expression, place in (*_declarations(model), *aims):
        for name in sorted(symbols(expression)):
            if name not in known:
                # Looking for near misses is slow, and only the first errors are shown.
                choices = sorted(known) if len(problems.errors) < 50 else ()
                problems.error(place, unknown("name", name, choices))
            elif kind == "parameter" and name not in model.parameters:
                problems.error(
                    place,
                    f'a parameter is constant, so it cannot use "{name}". '
                    "Move it to `definitions`.",
                )
            elif kind == "compartment" and name not in model.parameters:
                problems.error(
                    place, f'an initial value cannot use "{name}". Use numbers and parameters.'
                )


def _check_flows(model: Model, document: Document, problems: Problems) -> None:
    listing = document.place("diseases" if model.diseases else "infected")
    for name in sorted(model.diseased - model.compartments.keys()):
        problems.error(listing, unknown("compartment", name, model.compartments))
    for name in model.treated:
        if name not in model.compartments:
            problems.error(document.place("treated"), unknown("compartment", name, model.infected))
        elif name not in model.infected:
            remedy = "List it under `infected` too."
            problems.error(document.place("treated"), f"{name} is treated, so infected. {remedy}")
    if not model.flows:
        problems.error(document.place("flows"), "there are no flows. Declare them under `flows`.")
    elif model.infected and not any(flow.kind == "infection" for flow in model.flows):
        problems.error(
            listing,
            "no flow is marked as an infection. Add `kind: infection` to those that are.",
        )
    elif model.compartments.keys() <= set(model.infected) and any(
        flow.kind == "infection" and flow.source for flow in model.flows
    ):
        problems.error(listing, "every compartment is listed here. Leave out the susceptible ones.")
    for flow in model.flows:
        if message := _flow_problem(flow, model):
            problems.error(flow.place, message)


def _flow_problem(flow: Flow, model: Model) -> str | None:
    if any(end and end not in model.compartments for end in (flow.source, flow.target)):
        return None
    if flow.source == flow.target:
        return "this flow moves nobody. Give it `from`, `to`, or two different compartments."
    key = "diseases" if model.diseases else "infected"
    if flow.kind == "infection" and model.infected and flow.target not in model.diseased:
        return f"an infection must lead to an infected compartment. List its `to` in `{key}`."
    if flow.kind == "progression" and flow.source not in model.diseased:
        return f"the disease can only advance in the infected. List this `from` in `{key}`."
    return None


def _check_circles(model: Model, problems: Problems) -> None:
    places = {name: place for _, name, _, place in _declarations(model)}
    defaults: Mapping[str, Expr] = {name: p.expression for name, p in model.parameters.items()}
    for expressions in (defaults, model.named):
        try:
            dependency_order(expressions)
        except CycleError as error:
            circle = error.args[1][::-1]
            problems.error(
                places[circle[0]],
                f"circular definition: {' uses '.join(circle[:12])}. "
                "Write one of them without the others.",
            )


def _check_integrals(model: Model, problems: Problems) -> None:
    def nesting(node: Expr, *inner: int) -> int:
        return max(inner, default=0) + (node.op in INTEGRALS)

    declarations = list(_declarations(model))
    depths = fold(model.inline([expression for _, _, expression, _ in declarations]), nesting)
    for index in np.flatnonzero(depths):
        kind, _, _, place = declarations[index]
        if kind != "observable" or depths[index] > 1:
            problems.error(
                place,
                "count(), yearly() and cumulative() go in `observables`, not inside each other.",
            )
