"""A model: compartments, the flows between them, and what can be observed."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Literal

import numpy as np

from hivflow._errors import InputError, Place, unknown
from hivflow._model.expression import Expr, evaluate, number, substitute, symbol, symbols, total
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


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    parameters: Mapping[str, Quantity]
    compartments: Mapping[str, Quantity]
    flows: tuple[Flow, ...]
    infected: tuple[str, ...] = ()  # those listed, and those in `unlisted`
    unlisted: tuple[str, ...] = ()  # found to pass infection on, though the file does not say so
    treated: tuple[str, ...] = ()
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

    @cached_property
    def outputs(self) -> Mapping[str, Quantity]:
        """All that can be observed: the compartments, then the observables."""
        counts = {
            name: replace(initial, expression=symbol(name), unit=initial.unit or "people")
            for name, initial in self.compartments.items()
        }
        return {**counts, **self.observables}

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
        return substitute(expressions, self._inlined_except(keep) if keep else self._inlined)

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
        inlined = self._inlined_except(keep, keep_marks=True)
        return substitute([flow.rate for flow in self.flows], inlined, keep_marks=True)

    @cached_property
    def _inlined(self) -> Mapping[str, Expr]:
        return self._inlined_except(())

    def _inlined_except(
        self, keep: Collection[str], keep_marks: bool = False
    ) -> Mapping[str, Expr]:
        named = {name: value for name, value in self.named.items() if name not in keep}
        inlined: dict[str, Expr] = {}
        for name in dependency_order(named):
            [inlined[name]] = substitute([named[name]], inlined, keep_marks)
        return inlined

    @cached_property
    def parameter_order(self) -> list[str]:
        """The parameters, each after those that its default is computed from."""
        return dependency_order({name: p.expression for name, p in self.parameters.items()})

    @cached_property
    def rate_parameters(self) -> list[str]:
        """Those on which a flow's rate depends."""
        used = symbols(*self.rates)
        for name in reversed(self.parameter_order):
            if name in used:
                used |= symbols(self.parameters[name].expression)
        return [name for name in self.parameters if name in used]

    def resolve(self, given: Draws | None = None) -> dict[str, Floats]:
        """Every parameter as an array over the draws; those not given follow their defaults."""
        values = {name: self._as_draws(name, value) for name, value in (given or {}).items()}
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
            name: values[name]
            if values[name].shape == (draws,)
            else np.broadcast_to(values[name], draws)
            for name in self.parameters
        }

    def _as_draws(self, name: str, value: object) -> Floats:
        if name not in self.parameters:
            raise InputError(f"{self.name}: {unknown('parameter', name, self.parameters)}")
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
            for name, value in values.items()
        }
        return replace(self, parameters={**self.parameters, **changed})

    def is_flow(self, name: str) -> bool:
        """Whether a name stands for flows that have names, such as one or the sum of several."""
        flows = {flow.name for flow in self.flows if flow.name}
        return bool(name) and symbols(*self.inline([symbol(name)], keep=flows)) <= flows

    def label(self, name: str) -> str:
        """Plain words for an output or a parameter, or failing those its name."""
        quantity = self.outputs.get(name) or self.parameters.get(name)
        return (quantity and quantity.description) or name.replace("_", " ")

    def group_of(self, name: str) -> str | None:
        """The group whose name ends `name`, as `drivers` ends `S_drivers`."""
        endings = (group for group in self.groups if name.endswith(f"_{group}"))
        return max(endings, key=len, default=None)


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
