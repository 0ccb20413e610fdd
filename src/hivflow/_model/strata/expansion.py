"""A declared model, written out with one quantity for each stratum."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TypeVar

from hivflow import _limits
from hivflow._errors import Place, unknown
from hivflow._model import keeping
from hivflow._model.declaration import NO_ROUTE, NO_SHAPE
from hivflow._model.dimensions import GROUP, Cell, LabelError, Selection, Stratum
from hivflow._model.expression import (
    ZERO,
    Expr,
    apply,
    ordered,
    substitute,
    symbol,
    symbols,
)
from hivflow._model.model import Flow, Keep, Model, Quantity, dependency_order
from hivflow._model.notation import plain
from hivflow._model.strata.arrays import Algebra, Array, varies
from hivflow._model.strata.evaluation import ARRAY_OPERATIONS, Asked, Evaluator
from hivflow._model.strata.flows import Routing, ageing_flows
from hivflow._model.strata.values import Listing

_Entry = TypeVar("_Entry")


def needs_writing_out(model: Model) -> bool:
    quantities = [q for section in model.sections.values() for q in section.values()]
    nodes = ordered([*(q.expression for q in quantities), *(flow.rate for flow in model.flows)])
    return (
        bool(model.dimensions or model.ageing or model.without)
        or any(quantity.shape is not NO_SHAPE for quantity in quantities)
        or any(flow.route is not NO_ROUTE for flow in model.flows)
        or any(node.op in ARRAY_OPERATIONS for node in nodes)
    )


@contextmanager
def _at(place: Place) -> Iterator[None]:
    try:
        yield
    except LabelError as error:
        raise place.error(str(error)) from None


class Expansion:
    """Writes a model out. It stops at the first fault, since later ones may follow from it."""

    def __init__(self, declared: Model, places: Mapping[str, Place]) -> None:
        """`places` has those of the keys `without`, `infected`, `diseases` and `treated`."""
        self.declared, self.places = declared, places
        with _at(places["without"]):
            self.algebra = Algebra(declared.dimensions, declared.without)
        shadowed = {*declared.parameters, *declared.compartments, *declared.definitions}
        shadowed |= {flow.name for flow in declared.flows}
        observables = {
            n: q.expression for n, q in declared.observables.items() if n not in shadowed
        }
        self.evaluator = Evaluator(self.algebra, observables)
        self._written: dict[str, dict[str, dict[str, Quantity]]] = {
            s: {} for s in declared.sections
        }
        self._flows: dict[Flow, list[Flow]] = {}
        self._keeps: dict[tuple[Expr, Expr], Keep] = {}
        self._shadowed, self._entries = shadowed, 0

    def model(self) -> Model:
        declared = self.declared
        for name in declared.parameter_order:
            self._write("parameters", name)
        for name in declared.compartments:
            self._write("compartments", name)
        count = sum(map(len, self._written["compartments"].values()))
        if count > _limits.COMPARTMENTS:
            raise next(iter(declared.compartments.values())).place.error(
                f"with their strata there are {count:,} compartments, and the limit is "
                f"{_limits.COMPARTMENTS:,}. Merge some strata."
            )
        flows = {flow.name: flow for flow in declared.flows}
        for name in dependency_order(declared.named):
            if name in flows:
                self._write_flow(flows[name])
            else:
                self._write("definitions" if name in declared.definitions else "observables", name)
        for name in declared.observables.keys() & self._shadowed:
            self._write("observables", name)
        for flow in declared.flows:
            if flow not in self._flows:
                self._write_flow(flow)
        return self._assembled()

    def observable(self, base: str, selection: Selection) -> Quantity:
        """An output of the people in `selection`. Raises `LabelError`."""
        declared, algebra = self.declared, self.algebra
        quantity, asked = declared.outputs[base], Asked(selection)
        if base in declared.compartments:
            written = (
                apply("sum", symbol(base)) if self.evaluator.arrays[base].axes else symbol(base)
            )
        else:
            written = quantity.expression
        array = self.evaluator.array(written, quantity.place, asked)
        for axis, labels in selection.items():
            limits = asked.limits.get(axis)
            is_heeded = axis in asked.heeded or axis in array.axes
            if limits and not (set(labels) <= limits if is_heeded else set(labels) == limits):
                only = algebra.dimensions.words(
                    {axis: tuple(filter(limits.__contains__, algebra.dimensions[axis]))}
                )
                raise LabelError(f'"{base}" is of {only} alone. Name those, or another observable.')
            if not (limits or is_heeded):
                raise LabelError(
                    f'"{base}" does not tell people apart by {axis}. Write it with sums, as in '
                    "sum(I) / sum(N), which are then over the people who are asked about."
                )
        if pooled := [axis for axis in array.axes if len(selection.get(axis, "all")) > 1]:
            raise LabelError(
                f'"{base}" has a value for each {pooled[0]}, and these cannot be pooled. Name one '
                f"{pooled[0]}, or write it with sums, as in sum(I) / sum(N)."
            )
        value = algebra.at(array, {axis: selection[axis][0] for axis in array.axes})
        if value is ZERO and selection:
            raise LabelError(
                f'"{base}" is of nobody there: no such stratum exists, or it is always 0 in it. '
                "Name another."
            )
        return replace(quantity, expression=value, shape=NO_SHAPE)

    def _assembled(self) -> Model:
        declared, timed = self.declared, self.evaluator.timed
        parameters, compartments, definitions, observables = (
            {name: q for base in section for name, q in self._written[key][base].items()}
            for key, section in declared.sections.items()
        )
        flows = [flow for each in declared.flows for flow in self._flows[each]]
        if ageing := declared.ageing:
            with _at(ageing.place):
                flows += map(self._counted, ageing_flows(declared, ageing, self.evaluator))
        definitions = {name: parameters.pop(name) for name in timed} | definitions
        model = replace(
            declared,
            parameters=parameters,
            compartments=compartments,
            definitions=definitions,
            observables=observables,
            flows=tuple(flows),
            expansion=self,
            keeps=tuple(self._keeps.values()),
        )
        model = replace(
            model,
            diseases={n: self._cells_of(model, "diseases", c) for n, c in model.diseases.items()},
            infected=self._cells_of(model, "infected", model.infected),
            treated=self._cells_of(model, "treated", model.treated),
        )
        return keeping.with_keeps(model, self._keeps)

    def _cells_of(self, model: Model, key: str, listed: tuple[str, ...]) -> tuple[str, ...]:
        names = []
        for name in listed:
            if (base := model.parsed(name)[0]) not in self.declared.compartments:
                raise self.places[key].error(
                    unknown("compartment", base, self.declared.compartments)
                )
            with _at(self.places[key]):
                names += model.cells_of(name)
        return tuple(dict.fromkeys(names))

    def _write(self, section: str, name: str) -> None:
        quantity, algebra = self.declared.sections[section][name], self.algebra
        shape, place = quantity.shape, quantity.place
        with _at(place):
            over = algebra.dimensions.ordered(shape.over)
            if shape.parts:
                listing = Listing(shape, self.evaluator)
                like, value = (
                    Array(listing.axes, Array.of(ZERO).cells, listing.degree),
                    listing.value,
                )
            else:
                like = self.evaluator.array(quantity.expression, place)
                value = partial(self._value, like)
            axes = algebra.dimensions.ordered({*over, *like.axes})
            if section == "observables" and set(over) - set(like.axes) and not shape.parts:
                value = value if like.is_zero else partial(self._value_among, name)
            if (over or (section == "compartments" and not shape.table)) and axes != over:
                raise LabelError(
                    f"the dimensions do not match: the value {varies(like.axes)}, and {name} "
                    f"{varies(over)}. Add to `over`, or sum the value over what it lacks."
                )
            without = [algebra.selection(labels) for labels in shape.without]
            if strangers := [axis for each in without for axis in each if axis not in axes]:
                raise LabelError(f"`without` names {strangers[0]}, but {name} {varies(axes)}.")
            written = self._written[section][name] = {}
            for stratum in algebra.strata(axes, without):
                expression, origin = value(stratum, place)
                is_matrix = any(axis not in algebra.dimensions.labels for axis in axes)
                if expression is ZERO and is_matrix and shape.table:
                    continue  # a pair that never meets costs nothing
                cell = self.declared.cell(name)._replace(stratum=stratum)
                if self.declared.groups and GROUP in stratum:
                    cell = cell._replace(group=stratum[GROUP])
                self._follow_time(section, cell, expression, place)
                written[(self._counted(cell) if axes else cell).name] = replace(
                    quantity, expression=expression, place=origin, shape=NO_SHAPE, cell=cell
                )
        if section == "observables" and name in self._shadowed:
            return
        if section == "compartments":
            like = Array(axes, like.cells, degree=1, is_head_count=True)

        def reference(stratum: Stratum) -> Expr:
            entry = written.get(key := Cell(name, stratum).name)
            is_nothing = not entry or (section == "definitions" and entry.expression is ZERO)
            return ZERO if is_nothing else symbol(key)

        self.evaluator.arrays[name] = algebra.filled(axes, reference, like)

    def _counted(self, entry: _Entry) -> _Entry:
        """Count a stratum's quantity or flow, so that too many are refused early."""
        self._entries += 1
        if self._entries > _limits.MODEL_ENTRIES:
            raise LabelError(
                f"with its strata written out the model has over {_limits.MODEL_ENTRIES:,} "
                "entries. Merge some strata."
            )
        return entry

    def _value(self, array: Array, stratum: Stratum, place: Place) -> tuple[Expr, Place]:
        return self.algebra.at(array, stratum), place

    def _value_among(self, name: str, stratum: Stratum, place: Place) -> tuple[Expr, Place]:
        selection = {axis: (label,) for axis, label in stratum.items()}
        return self.observable(name, selection).expression, place

    def _follow_time(self, section: str, cell: Cell, expression: Expr, place: Place) -> None:
        """An input that changes over time is a definition, and so is what is computed from it."""
        timed = self.evaluator.timed
        if section not in {"parameters", "compartments"} or expression.op == "number":
            return
        changing = sorted(used for used in symbols(expression) if used == "t" or used in timed)
        if changing and section == "parameters":
            [timed[cell.name]] = substitute([expression], timed)
        elif changing:
            inputs = self._written["parameters"].items()
            base = next((of for of, cells in inputs if changing[0] in cells), "population")
            raise place.error(
                "an initial value cannot change over time. Take it from a parameter at the time "
                f"of the start, as in {base}[time=1990]."
            )

    def _write_flow(self, flow: Flow) -> None:
        evaluator, algebra = self.evaluator, self.algebra
        with _at(flow.place):
            rate = evaluator.array(flow.rate, flow.place)
            routing = Routing(flow, rate, evaluator)
            found = list(map(self._counted, routing.flows()))
            aim = [evaluator.array(side, flow.place) for side in flow.route.keep or ()]
            if aim and not (set(aim[1].axes) <= set(aim[0].axes) <= set(routing.axes)):
                raise LabelError(
                    f"the dimensions do not match: `keep` {varies(aim[0].axes)}, `equal_to` "
                    f"{varies(aim[1].axes)}, and the flow {varies(routing.axes)}."
                )
            if aim and aim[0].degree and aim[0].axes != aim[1].axes and not aim[1].is_zero:
                raise LabelError(
                    f"the dimensions do not match: `keep` {varies(aim[0].axes)}, and `equal_to` "
                    f"{varies(aim[1].axes)}. Sum `keep` over what the number is not given for."
                )
        written, net = self._flows.setdefault(flow, []), {}
        named = [plain(side) for side in flow.route.keep or ()]
        kept: list[tuple[Keep, Flow]] = []
        for stratum, single in found:
            cell = Cell(flow.name, stratum)
            written.append(single := replace(single, name=flow.name and cell.name, stratum=stratum))
            net[cell.name] = symbol(single.name)
            if flow.name and stratum:
                with _at(flow.place):
                    self._counted(cell)
            if aim:
                sides = algebra.at(aim[0], stratum), algebra.at(aim[1], stratum)
                words = algebra.dimensions.words({a: (stratum[a],) for a in aim[0].axes})
                keep = Keep(f"keep {len(self._keeps) + 1}", named[0], named[1], words, flow.place)
                keep = self._keeps.setdefault(sides, keep)
                written[-1] = replace(single, rate=single.rate * symbol(keep.inflow))
                kept.append((keep, single))
        written += keeping.reversals(kept)
        if flow.name:
            cells = algebra.filled(routing.axes, lambda s: net.get(Cell(flow.name, s).name, ZERO))
            evaluator.arrays[flow.name] = replace(cells, degree=1)
