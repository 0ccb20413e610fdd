"""A model: compartments, the flows between them, and what can be observed."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from graphlib import TopologicalSorter
from typing import Any, Literal, Protocol

import numpy as np

from hivflow._errors import InputError, Place, unknown
from hivflow._files.layout import Layout, cell_name
from hivflow._model.declaration import NO_ROUTE, NO_SHAPE, Ageing, Labels, Route, Shape
from hivflow._model.dimensions import (
    GROUP,
    Cell,
    Dimensions,
    LabelError,
    Selection,
    Stratum,
    is_within,
    split_name,
)
from hivflow._model.expression import (
    ZERO,
    Expr,
    Rewrite,
    evaluate,
    inlining,
    number,
    symbol,
    symbols,
    total,
)
from hivflow._types import Draws, Floats

FlowKind = Literal["infection", "progression", "disease_death", "other"]
_DERIVED = Place("a derived model")


@dataclass(frozen=True)
class Quantity:
    """A parameter, an initial value, a definition or an observable."""

    expression: Expr
    unit: str = ""
    description: str = ""
    assumed: bool = False
    topic: str = ""
    lower: float = -math.inf
    upper: float = math.inf
    place: Place = _DERIVED
    shape: Shape = NO_SHAPE
    cell: Cell | None = None  # the parts into which an intervention splits a compartment share it


@dataclass(frozen=True, eq=False)
class Flow:
    """People per unit of time; without a source it is an entry, without a target an exit.

    In an expression, `name` stands for the total rate of the flows that have it.
    """

    source: str | None
    target: str | None
    rate: Expr
    kind: FlowKind = "other"
    name: str = ""
    place: Place = _DERIVED
    route: Route = NO_ROUTE
    has_stated_kind: bool = False
    diseases: tuple[str, ...] = ()  # in a model of several, those to which `disease_kind` applies
    disease_kind: FlowKind = "other"  # `kind` is this only for the model's subject
    declaration: Flow | None = None  # as the file has it; None for one that an analysis adds
    stratum: Stratum = field(default_factory=dict)  # of those that its declaration runs in


@dataclass(frozen=True)
class Keep:
    """A count or share that flows keep at an aim. Its properties are names in the model."""

    name: str
    what: str  # as the file has it
    equal_to: str
    among: str  # words for its stratum
    place: Place

    @property
    def level(self) -> str:
        return f"{self.name} level"

    @property
    def aim(self) -> str:
        return f"{self.name} aim"

    @property
    def inflow(self) -> str:
        return f"{self.name} inflow"

    @property
    def outflow(self) -> str:
        return f"{self.name} outflow"

    @property
    def controls(self) -> tuple[str, str]:
        return self.inflow, self.outflow


class WrittenOut(Protocol):
    """How a model came from its declaration."""

    declared: Model

    def observable(self, base: str, selection: Selection) -> Quantity: ...


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    parameters: Mapping[str, Quantity]
    compartments: Mapping[str, Quantity]
    flows: tuple[Flow, ...]
    infected: tuple[str, ...] = ()  # those listed, and those in `unlisted`
    unlisted: tuple[str, ...] = ()  # found to pass infection on, though the file does not say so
    treated: tuple[str, ...] = ()
    diseases: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the subject first
    reservoirs: frozenset[str] = frozenset()  # hold no people, but vectors or needles, say
    definitions: Mapping[str, Quantity] = field(default_factory=dict)
    observables: Mapping[str, Quantity] = field(default_factory=dict)
    signed: frozenset[str] = frozenset()  # states that are no head count, and may be negative
    groups: Mapping[str, str] = field(default_factory=dict)  # name: label
    title: str = ""
    description: str = ""
    source: str = ""
    time_unit: str = "year"
    time_unit_is_guessed: bool = False  # from no more than a unit such as `acts per month`
    files: Mapping[str, str] = field(default_factory=dict)  # where it was declared: SHA-256
    content: str = ""  # a hash of what those files say, which their comments and layout leave alone
    tables: Mapping[str, str] = field(default_factory=dict)  # that its inputs are from: SHA-256
    dimensions: Dimensions = field(default_factory=Dimensions)
    without: tuple[Labels, ...] = ()  # the strata that do not exist
    ageing: Ageing | None = None
    expansion: WrittenOut | None = None
    keeps: tuple[Keep, ...] = ()

    @property
    def declared(self) -> Model:
        """The model as its file has it, with one quantity for all strata."""
        return self.expansion.declared if self.expansion else self

    @property
    def sections(self) -> dict[str, Mapping[str, Quantity]]:
        keys = ("parameters", "compartments", "definitions", "observables")
        return {key: getattr(self, key) for key in keys}

    def cell(self, name: str) -> Cell:
        return self._cells.get(name) or Cell(name)

    @cached_property
    def _cells(self) -> Mapping[str, Cell]:
        found = {
            flow.name: Cell(flow.declaration.name, flow.stratum)
            for flow in self.flows
            if flow.name and flow.declaration and flow.declaration.name
        }
        # An observable may restate a compartment or a parameter, which keeps its own cell.
        for section in reversed(self.sections.values()):
            found |= {name: quantity.cell for name, quantity in section.items() if quantity.cell}
        return found

    @cached_property
    def families(self) -> Mapping[str, list[str]]:
        """The names of all strata of each quantity that has some, in the order of their labels."""

        def order(cell: Cell) -> tuple[int, ...]:
            axes = (axis for axis in cell.stratum if axis in self.dimensions.axes)
            return len(cell.stratum), *(self.dimensions[a].index(cell.stratum[a]) for a in axes)

        found: dict[str, list[Cell]] = {}
        for name, cell in self._cells.items():
            if cell.stratum and cell.name == name:
                found.setdefault(cell.of, []).append(cell)
        return {of: [cell.name for cell in sorted(each, key=order)] for of, each in found.items()}

    @cached_property
    def factors(self) -> Mapping[str, list[str]]:
        """The parameters, with all strata of one together."""
        found: dict[str, list[str]] = {}
        for name in self.parameters:
            found.setdefault(self.cell(name).of, []).append(name)
        return found

    def declared_names(self, names: Iterable[str]) -> list[str]:
        """The quantities of which these are strata, each once."""
        return list(dict.fromkeys(self.cell(name).of for name in names))

    def parsed(self, name: str) -> tuple[str, str]:
        """The declared name in a user's text, and its labels. I_men and I[men] are one name."""
        base, inside = split_name(name)
        if not self.groups or base in self.declared._cells:
            return base, inside
        items = [item.strip() for item in inside.split(",") if item.strip()]
        for group in self.groups:
            rest = [item for item in items if item not in {group, f"{GROUP}={group}"}]
            if rest != items and f"{base}_{group}" in self.declared._cells:
                return f"{base}_{group}", ",".join(rest)
            if GROUP in self.axes_of(whole := base.removesuffix(f"_{group}")):
                return whole, ",".join([f"{GROUP}={group}", *items])
        return base, inside

    def axes_of(self, name: str) -> tuple[str, ...]:
        """The dimensions of a declared quantity."""
        return tuple(self.cell(self.families[name][0]).stratum) if name in self.families else ()

    def cells_of(self, name: str) -> list[str]:
        """What a user's name such as beta or beta[women] stands for. Raises `LabelError`."""
        if self.cell(name).stratum or name in self.definitions:
            return [name]
        base, inside = self.parsed(name)
        if base not in self.families:
            return [name if inside else base]
        axes = [axis for axis in self.axes_of(base) if axis in self.dimensions.axes]
        selection = self.dimensions.selection(inside, axes)
        if found := [n for n in self.families[base] if is_within(self.cell(n).stratum, selection)]:
            return found
        raise LabelError(f"{name} does not exist. Name another stratum.")

    def summarised(self, names: Iterable[str]) -> list[str]:
        """The names for display, with one such as I or I[women] for all strata that it takes in."""
        families: dict[str, dict[str, None]] = {}
        for name in names:
            families.setdefault(self.cell(name).of, {})[name] = None
        return [name for of, some in families.items() for name in self._summary(of, [*some])]

    def _summary(self, of: str, names: list[str]) -> list[str]:
        def is_exact(selection: Selection) -> bool:
            strata = (self.cell(name).stratum for name in self.families.get(of, ()))
            return len(names) == sum(is_within(stratum, selection) for stratum in strata)

        selection = {}
        for axis in self.axes_of(of):
            used = {self.cell(name).stratum[axis] for name in names}
            selection[axis] = tuple(label for label in self.dimensions[axis] if label in used)
        if not is_exact(selection):
            return names
        for axis in reversed(self.axes_of(of)):
            if is_exact(wider := {a: labels for a, labels in selection.items() if a != axis}):
                selection = wider
        return [cell_name(of, self.dimensions.spelled(selection))]

    def input_cells(self, name: str) -> list[str]:
        """As `cells_of`, but a parameter that walks stands for itself and not for its steps."""
        cells = self.cells_of(name)
        return [cell for cell in cells if cell in self.definitions] or cells

    def total_of(self, name: str) -> Expr:
        """The sum over all strata of a compartment or a flow."""
        return total(map(symbol, self.cells_of(name)))

    @cached_property
    def layout(self) -> Layout:
        cells = {name: (c.of, c.stratum) for name, c in self._cells.items() if name != c.of}
        labels = {axis: self.dimensions[axis] for axis in self.dimensions.axes}
        return Layout(cells, labels, self.label)

    def by_cell(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The values, with one for many strata given to each. The narrower name prevails."""
        if values.keys() <= self.parameters.keys():
            return dict(values)
        try:
            spread = [(self.cells_of(name), value) for name, value in values.items()]
        except LabelError as error:
            raise InputError(f"{self.name}: {error}") from None
        spread.sort(key=lambda pair: -len(pair[0]))
        return {cell: value for cells, value in spread for cell in cells}

    def asked(self, base: str, selection: Selection) -> tuple[str, Quantity]:
        """An output of some people, with the name that it has. Raises `LabelError`."""
        single = Cell(base, {axis: labels[0] for axis, labels in selection.items()}).name
        if single in self.outputs and all(len(labels) == 1 for labels in selection.values()):
            return single, self.outputs[single]
        narrow = {a: labels for a, labels in selection.items() if labels != self.dimensions[a]}
        if not narrow and base in self.outputs:
            return base, self.outputs[base]
        assert self.expansion
        found = self.expansion.observable(base, narrow)
        words = [self.label(base), self.dimensions.words(narrow)]
        name = cell_name(base, self.dimensions.spelled(narrow) or ["all"])
        cell = self.declared.cell(base)
        return name, replace(found, description=", ".join(filter(None, words)), cell=cell)

    def with_outputs(self, names: Iterable[str]) -> tuple[Model, list[str]]:
        """The model with such outputs as prevalence[women, 15-49], and their names in it."""
        asked = {}
        for name in (names := list(names)):
            base, inside = self.parsed(name)
            if name in self.outputs or base not in self.declared.outputs:
                continue
            if self.expansion or not inside:
                asked[name] = self.asked(base, self.dimensions.selection(inside))
        spelled = [asked[name][0] if name in asked else name for name in names]
        return self.observing(dict(asked.values())), spelled

    def observing(self, outputs: Mapping[str, Quantity]) -> Model:
        new = {name: output for name, output in outputs.items() if name not in self.outputs}
        return replace(self, observables={**self.observables, **new}) if new else self

    @cached_property
    def outputs(self) -> Mapping[str, Quantity]:
        """All that can be observed: the compartments, then the observables."""
        counts = {
            name: replace(initial, expression=symbol(name), unit=initial.unit or "people")
            for name, initial in self.compartments.items()
        }
        return {**counts, **self.observables}

    @cached_property
    def diseased(self) -> frozenset[str]:
        """The compartments with any of the model's diseases."""
        return frozenset(self.infected).union(*self.diseases.values())

    @cached_property
    def head_counts(self) -> tuple[str, ...]:
        return tuple(name for name in self.compartments if name not in self.signed)

    @cached_property
    def named(self) -> Mapping[str, Expr]:
        """What each name stands for that is not a parameter, a compartment or the time."""
        rates: dict[str, list[Expr]] = {}
        for flow in self.flows:
            rates.setdefault(flow.name, []).append(flow.rate)
        observables = {
            name: observable.expression
            for name, observable in self.observables.items()
            if name not in self.parameters and name not in self.compartments
        }
        definitions = {name: quantity.expression for name, quantity in self.definitions.items()}
        return observables | definitions | {name: total(rates[name]) for name in rates if name}

    def inline(self, expressions: Sequence[Expr], keep: Collection[str] = ()) -> list[Expr]:
        """`expressions` in terms of compartments, parameters, `t` and the names in `keep`."""
        return list(map(_inlining(self, frozenset(keep), False), expressions))

    @cached_property
    def rates(self) -> list[Expr]:
        """The rate of each flow in terms of compartments, parameters and `t`."""
        return self.inline([flow.rate for flow in self.flows])

    @cached_property
    def marked_rates(self) -> list[Expr]:
        """As `rates`, with each `infectious()` still in place."""
        return self.marked(keep=())

    def marked(self, keep: Collection[str]) -> list[Expr]:
        """As `marked_rates`, but in terms of the names in `keep` too."""
        return list(map(_inlining(self, frozenset(keep), True), (f.rate for f in self.flows)))

    @cached_property
    def parameter_order(self) -> list[str]:
        """The parameters, each after those that its default is computed from."""
        return dependency_order({name: p.expression for name, p in self.parameters.items()})

    @cached_property
    def rate_parameters(self) -> list[str]:
        """The parameters on which some flow's rate depends."""
        used = symbols(*self.rates)
        for name in reversed(self.parameter_order):
            if name in used:
                used |= symbols(self.parameters[name].expression)
        return [name for name in self.parameters if name in used]

    def resolve(self, given: Draws | None = None) -> dict[str, Floats]:
        """Every parameter as an array over the draws; those not given follow their defaults."""
        if given and given.keys() == self.parameters.keys() and _are_alike(given.values()):
            return {name: given[name] for name in self.parameters}  # type: ignore[misc]
        values = {n: self._as_draws(n, value) for n, value in self.by_cell(given or {}).items()}
        lengths = {name: len(value) for name, value in values.items() if len(value) != 1}
        if len(set(lengths.values())) > 1:
            listing = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise InputError(f"parameters: the arrays differ in length ({listing}). Give one size.")
        for name in self.parameter_order:
            default = self.parameters[name].expression
            if name not in values:
                is_number = default.op == "number"
                values[name] = (
                    np.array([default.value]) if is_number else evaluate([default], values)[0]
                )
        draws = next(iter(lengths.values()), 1)
        return {
            name: values[name] if values[name].shape == (draws,) else _repeated(values[name], draws)
            for name in self.parameters
        }

    def _as_draws(self, name: str, value: object) -> Floats:
        if name not in self.parameters:
            if self.cell(name).of in self.declared.parameters and name in self.definitions:
                raise InputError(
                    f"{self.name}: {name} changes over time. Replace it under a study's `set`."
                )
            raise InputError(f"{self.name}: {unknown('parameter', name, self.factors)}")
        try:
            values = np.atleast_1d(np.asarray(value, dtype=np.float64))
            if values.ndim == 1:
                return values
        except (TypeError, ValueError):
            pass
        raise InputError(
            f'parameter "{name}": give a number, or a 1-D array with one for each draw.'
        )

    def with_values(self, values: Mapping[str, float]) -> Model:
        """This model with other defaults; parameters that are computed from them follow."""
        changed = {
            name: replace(self.parameters[name], expression=number(self._as_draws(name, value)[0]))
            for name, value in self.by_cell(values).items()
        }
        return replace(self, parameters={**self.parameters, **changed})

    def is_flow(self, name: str) -> bool:
        """Whether a name stands for flows that have names, such as one or the sum of several."""
        flows = {flow.name for flow in self.flows if flow.name}
        return bool(name) and symbols(*self.inline([self.total_of(name)], keep=flows)) <= flows

    def label(self, name: str) -> str:
        """Plain words for an output or a parameter, or failing those its name."""
        if (cell := self.cell(name)).stratum:
            words = self.dimensions.words({axis: (label,) for axis, label in cell.stratum.items()})
            return f"{self.label(cell.of)}, {words}"
        known = (self.outputs, self.parameters, self.declared.outputs, self.declared.parameters)
        quantity = next((section[name] for section in known if name in section), None)
        return (quantity and quantity.description) or name.replace("_", " ")

    def stratum(self, name: str) -> Stratum:
        """A compartment's labels, with its group as one more dimension."""
        return self.cell(name).labels

    @cached_property
    def strata(self) -> Dimensions:
        """The dimensions, and the `groups` as one more."""
        groups = {GROUP: tuple(self.groups)} if self.groups else {}
        return Dimensions({**groups, **self.dimensions.labels})

    def group_of(self, name: str) -> str | None:
        return self.cell(name).group or None


@lru_cache(maxsize=64)
def _inlining(model: Model, keep: frozenset[str], keep_marks: bool) -> Rewrite:
    return inlining({n: value for n, value in model.named.items() if n not in keep}, keep_marks)


def by_declaration(flows: Iterable[Flow]) -> list[list[Flow]]:
    """The flows, with all strata of one declaration together."""
    found: dict[Flow, list[Flow]] = {}
    for flow in flows:
        found.setdefault(flow.declaration or flow, []).append(flow)
    return list(found.values())


def net_change(model: Model, rates: Sequence[Expr]) -> list[Expr]:
    """What the flows at these `rates` add to each compartment."""
    change = dict.fromkeys(model.compartments, ZERO)
    for flow, rate in zip(model.flows, rates, strict=True):
        if flow.target:
            change[flow.target] += rate
        if flow.source:
            change[flow.source] -= rate
    return list(change.values())


def dependency_order(expressions: Mapping[str, Expr]) -> list[str]:
    """The names, each after those that it uses. Raises `graphlib.CycleError`."""
    uses = {
        name: sorted(used for used in symbols(expression) if used in expressions)
        for name, expression in expressions.items()
    }
    return list(TopologicalSorter(uses).static_order())


def draw_count(values: Mapping[str, Floats]) -> int:
    """The number of draws in resolved parameters."""
    return next((len(column) for column in values.values()), 1)


def _are_alike(columns: Iterable[Any]) -> bool:
    """Whether all are arrays over the same draws, as they are once resolved."""
    kinds = {(type(c), getattr(c, "dtype", None), getattr(c, "shape", ())) for c in columns}
    return [(kind, dtype, len(shape)) for kind, dtype, shape in kinds] == [(np.ndarray, float, 1)]


def _repeated(value: Floats, draws: int) -> Floats:
    """One number read over and over, like `np.broadcast_to` but in a fraction of its time.

    A fit does this for every fixed parameter at every step.
    """
    return np.ndarray(draws, np.float64, buffer=np.float64(value.item()).tobytes(), strides=(0,))
