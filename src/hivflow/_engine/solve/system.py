"""A model's differential equations."""

from collections.abc import Callable, Mapping, Sequence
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
    initial = [compartment.expression for compartment in model.compartments.values()]
    return evaluate_columns(initial, values, draw_count(values))


def with_state(model: Model, values: Mapping[str, Floats], state: Floats) -> dict[str, Floats]:
    """Values for all symbols but `t`; the last axis of `state` runs over the compartments."""
    return {**values, **{name: state[..., i] for i, name in enumerate(model.compartments)}}


def rows_of(values: Mapping[str, Floats], rows: Integers | Booleans) -> dict[str, Floats]:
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

    states: tuple[str, ...]  # the compartments, then the counters
    integrands: tuple[Expr, ...]  # of the counters
    outputs: tuple[Expr, ...]  # of `t`, `states`, `states_later` and the parameters
    looks_ahead: bool

    @property
    def states_later(self) -> tuple[str, ...]:
        return tuple(map(_later, self.states))

    def along(self, path: Floats, plan: Schedule, values: Draws) -> Floats:
        """The outputs, (output, ..., time asked), from the states, (..., plan's time, state)."""
        now, later = (np.moveaxis(path[..., at, :], -1, 0) for at in plan.reported.T)
        known = {**values, "t": plan.asked}
        known |= zip((*self.states, *self.states_later), (*now, *later), strict=True)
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
    return Readout(
        states=(*model.compartments, *counters.values()),
        integrands=tuple(counters),
        outputs=tuple(substitute(counted, clipped)),
        looks_ahead=not integrals.isdisjoint(WINDOWED),
    )


def _later(state: str) -> str:
    return f"{state} later"
