"""A model's differential equations."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hivflow._engine.solve.schedule import Schedule
from hivflow._errors import InputError, unknown
from hivflow._model.expression import (
    INTEGRALS,
    WINDOWED,
    ZERO,
    Expr,
    apply,
    evaluate,
    evaluate_columns,
    fold,
    number,
    replace_operations,
    substitute,
    symbol,
    symbols,
)
from hivflow._model.keeping import released
from hivflow._model.model import Model, draw_count, net_change
from hivflow._types import Booleans, Draws, Floats, Integers


def slopes(model: Model) -> list[Expr]:
    """The time derivative of each compartment."""
    return net_change(model, model.rates)


def initial_state(model: Model, values: Mapping[str, Floats]) -> Floats:
    """The initial state over (draws, compartments), from resolved parameters."""
    distinct, columns = _initial_values(model)
    return evaluate_columns(distinct, values, draw_count(values)).take(columns, axis=1)


@lru_cache(maxsize=256)
def _initial_values(model: Model) -> tuple[list[Expr], Integers]:
    """Many strata start alike, so each expression is there once, with its index for each."""
    indices: dict[Expr, int] = {}
    columns = [indices.setdefault(q.expression, len(indices)) for q in model.compartments.values()]
    return [*indices], np.array(columns, dtype=np.int64)


def with_state(model: Model, values: Mapping[str, Floats], state: Floats) -> dict[str, Floats]:
    """Values for all symbols but `t`; the last axis of `state` runs over the compartments."""
    return {**values, **{name: state[..., i] for i, name in enumerate(model.compartments)}}


def rows_of(values: Mapping[str, Floats], rows: Integers | Booleans | slice) -> dict[str, Floats]:
    """Resolved parameters, for some of the draws."""
    return {name: column[rows] for name, column in values.items()}


def output_expressions(model: Model, names: Sequence[str]) -> list[Expr]:
    for name in names:
        if name not in model.outputs:
            raise InputError(f"{model.name}: {unknown('output', name, model.outputs)}")
    return [model.outputs[name].expression for name in names]


@lru_cache(maxsize=256)
def frozen(model: Model, time: float | Expr) -> Model:
    """The model with its rates held at their values at `time`, as equilibria and R0 need."""
    observables = model.inline([quantity.expression for quantity in model.observables.values()])
    if "t" not in symbols(*model.rates, *observables):
        return model
    held = {"t": time if isinstance(time, Expr) else number(time)}
    return rewritten(
        model,
        lambda roots: substitute(replace_operations(roots, {"passing": lambda _: ZERO}), held),
    )


def rewritten(model: Model, rewrite: Callable[[list[Expr]], list[Expr]]) -> Model:
    """The model with its rates and observables written out, and then rewritten."""
    observables = model.inline([quantity.expression for quantity in model.observables.values()])
    # R0 needs the rates that keep levels by their names, so these stay definitions.
    kept = [name for keep in model.keeps for name in (*keep.controls, keep.level, keep.aim)]
    new = iter(rewrite([*released(model).rates, *observables, *model.inline([*map(symbol, kept)])]))
    return replace(
        model,
        flows=tuple(replace(flow, rate=next(new)) for flow in model.flows),
        observables={n: replace(old, expression=next(new)) for n, old in model.observables.items()},
        definitions={n: replace(model.definitions[n], expression=next(new)) for n in kept},
    )


@dataclass(frozen=True)
class Readout:
    """Outputs along a trajectory. Each integral in them adds a counter to the state."""

    states: tuple[str, ...]  # the compartments, then the counters, then any cohorts
    seen: tuple[str, ...]  # the first states, which are all that the outputs need
    integrands: Mapping[str, Expr]  # of the counters
    outputs: tuple[Expr, ...]  # of `t`, `seen`, `states_later` and the parameters
    looks_ahead: bool

    @property
    def states_later(self) -> tuple[str, ...]:
        return tuple(map(_later, self.seen))

    def slopes(self, model: Model) -> list[Expr]:
        """The time derivative of each state."""
        changes = dict(zip(model.compartments, slopes(model), strict=True)) | {**self.integrands}
        return [changes[name] for name in self.states]

    def rows(self, names: Iterable[str]) -> Integers:
        rows = {name: row for row, name in enumerate(self.states)}
        return np.array([rows[name] for name in names], dtype=np.int64)

    def bands(self, model: Model) -> Integers:
        """For each compartment with cohorts: its row, that of the youngest, and their number."""
        firsts = self.rows(names[0] for names in model.cohorts.values())
        counts = np.array([*map(len, model.cohorts.values())], dtype=np.int64)
        return np.column_stack([self.rows(model.cohorts), firsts, counts])

    def along(self, path: Floats, plan: Schedule, values: Draws) -> Floats:
        """The outputs, (output, ..., time asked), from the states, (..., plan's time, state)."""
        now, later = (np.moveaxis(path[..., at, :], -1, 0) for at in plan.reported.T)
        known = {**values, "t": plan.asked}
        known |= zip((*self.seen, *self.states_later), (*now, *later), strict=True)
        return np.array(np.broadcast_arrays(now[0], *evaluate(self.outputs, known))[1:])


def readout(model: Model, inlined_outputs: Sequence[Expr]) -> Readout:
    counters: dict[Expr, str] = {}
    integrals = set()

    def count(node: Expr, *args: Expr) -> Expr:
        if node.op not in INTEGRALS:
            return apply(node.op, *args) if args else node
        integrals.add(node.op)
        name = counters.setdefault(args[0], f"counter {len(counters)}")
        if node.op == "cumulative":
            return symbol(name)
        return symbol(_later(name)) - symbol(name)

    counted = fold(inlined_outputs, count)
    # Within the solver's tolerance a compartment can dip below zero, which no likelihood takes.
    clipped = {name: apply("max", symbol(name), 0) for name in model.head_counts}
    cohorts = dict.fromkeys(name for names in model.cohorts.values() for name in names)
    totals = (*(name for name in model.compartments if name not in cohorts), *counters.values())
    return Readout(
        states=(*totals, *cohorts),
        seen=totals if symbols(*counted).isdisjoint(cohorts) else (*totals, *cohorts),
        integrands={name: integrand for integrand, name in counters.items()},
        outputs=tuple(substitute(counted, clipped)),
        looks_ahead=not integrals.isdisjoint(WINDOWED),
    )


def _later(state: str) -> str:
    return f"{state} later"
