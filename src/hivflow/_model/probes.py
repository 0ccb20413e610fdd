"""Questions about a model that are answered by evaluating it at a few trial states."""

from collections.abc import Iterator, Mapping

import numpy as np

from hivflow._errors import Place
from hivflow._model.expression import Expr, apply, evaluate_columns, fold
from hivflow._model.model import Model
from hivflow._types import Floats

_TRIALS = 32
_SHARE_UNITS = {"share", "fraction", "proportion", "probability"}


def value_problems(
    model: Model, changed: Mapping[str, float] | None = None, time: float = 0.0
) -> Iterator[tuple[Place, str]]:
    """Why the model cannot take its defaults, or the `changed` values in their place."""
    values = model.resolve(changed)
    unusable = False
    for name, parameter in model.parameters.items():
        value = values[name][0]
        if not (np.isfinite(value) and parameter.lower <= value <= parameter.upper):
            unusable = True
            limits = f"from {parameter.lower:g} to {parameter.upper:g}"
            yield parameter.place, f"{name} is {value:g}. It must be a finite number {limits}."
    if unusable:
        return
    initial = evaluate_columns([c.expression for c in model.compartments.values()], values, 1)[0]
    for (name, compartment), value in zip(model.compartments.items(), initial, strict=True):
        if not 0 <= value < np.inf:
            yield compartment.place, f"{name} starts at {value:g}. It must start at 0 or more."
    if changed:
        # A net flow may be negative by design, so only a change of sign is held against a value.
        rates = [flow.rate for flow in model.flows]
        before = _at_trial_states(model, rates, {}, time)
        after = _at_trial_states(model, rates, changed, time)
        for index in np.flatnonzero((before >= 0).all(0) & ~(after >= 0).all(0)):
            flow = model.flows[index]
            ends = f"from {flow.source or 'outside'} to {flow.target or 'outside'}"
            yield flow.place, f"the flow {ends} becomes negative or undefined."


def units(model: Model) -> dict[str, str]:
    """The unit of each output. One without is a `share` if it is a ratio within 0 and 1."""
    expressions = [output.expression for output in model.outputs.values()]
    small = _at_trial_states(model, expressions, {})
    large = _at_trial_states(model, expressions, {}, scale=1000.0)
    is_share = ((small >= 0) & (small <= 1) & np.isclose(small, large)).all(0)
    is_share &= np.ptp(small, axis=0) > 0
    return {
        name: "share" if output.unit in _SHARE_UNITS or (share and not output.unit) else output.unit
        for (name, output), share in zip(model.outputs.items(), is_share, strict=True)
    }


def _at_trial_states(
    model: Model,
    expressions: list[Expr],
    changed: Mapping[str, float],
    time: float = 0.0,
    scale: float = 1.0,
) -> Floats:
    def integrand(node: Expr, *args: Expr) -> Expr:
        if node.op in {"yearly", "cumulative"}:
            return args[0]
        return apply(node.op, *args) if args else node

    # Each trial has less than one person in it, which is below any capacity in a model.
    shape = np.full(len(model.compartments), 0.5)
    states = np.random.default_rng(0).dirichlet(shape, _TRIALS).T * scale / 2
    values = {**model.resolve(changed), **dict(zip(model.compartments, states, strict=True))}
    roots = fold(model.inline(expressions), integrand)
    return evaluate_columns(roots, {**values, "t": time}, _TRIALS)
