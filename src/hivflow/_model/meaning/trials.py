"""Randomised identity testing (Schwartz 1980): what agrees at random points is equal."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from hivflow._model.curves import CURVES
from hivflow._model.expression import Expr, evaluate, ordered, remembered, total, value_of
from hivflow._model.meaning import structure
from hivflow._model.model import Model
from hivflow._types import Floats

TOLERANCE = 1e-9
_COUNT = 48
# A decorator for what computes with trials: they are at any time, so exp(t) may be infinite.
allowing_overflow = np.errstate(all="ignore")


@dataclass(frozen=True)
class Trials:
    """Values for every symbol of a model, each an array over the trials."""

    values: Mapping[str, Floats]

    def __call__(self, *expressions: Expr) -> Floats:
        """Shape (expression, ..., trial)."""
        with np.errstate(all="ignore"):
            columns = list(map(self._value, expressions))
        if any(column.shape != self.values["t"].shape for column in columns):
            _, *columns = np.broadcast_arrays(self.values["t"], *columns)
        return np.array(columns)

    @property
    def count(self) -> int:
        return len(self.values["t"])

    @cached_property
    def _value(self) -> Callable[[Expr], Floats]:
        return remembered(partial(value_of, self.values))

    def at(self, changes: Mapping[str, Floats | float]) -> "Trials":
        return Trials({**self.values, **{name: np.asarray(v) for name, v in changes.items()}})

    def without(self, compartments: Collection[str]) -> "Trials":
        return self.at(dict.fromkeys(compartments, 0.0))

    def equal(self, first: Expr, second: Expr) -> bool:
        return first is second or agree(*self(first, second))


def agree(first: Floats, second: Floats, noise: Floats | float = 0.0) -> bool:
    """Equal wherever both are defined, but for rounding in them or in terms of the size `noise`."""
    with np.errstate(all="ignore"):
        gap = np.abs(first - second) - TOLERANCE * (np.abs(first) + np.abs(second) + np.abs(noise))
    return bool(np.isfinite(gap).any() and not (gap > 0).any())


@lru_cache(maxsize=64)
def trials(model: Model, varied: tuple[str, ...] | None = None, count: int = _COUNT) -> Trials:
    """Random states, times and values of the `varied` parameters, by default all.

    Parameters vary so that two of them are not confused for having the same default. A population
    that the flows keep constant has its size in every trial, since a file may write N - I for S.
    """
    random = np.random.default_rng(0)
    defaults = model.resolve()
    start = {name: size.item() for name, size in _initial(model, defaults).items()}
    scale = (sum(start.values()) or 1.0) * 10 ** random.uniform(-2, 0.5, count)
    shares = 10 ** random.uniform(-1.5, 0, (len(start), count))
    states = dict(zip(start, scale * shares / shares.sum(axis=0), strict=True))
    fixed = Trials({**defaults, **states, "t": _times(model, defaults, random, count)})
    constant = [
        (names, size)
        for names in structure.populations(model)
        if _stays(model, fixed, names, size := sum(start[name] for name in names))
    ]
    given = {}
    for name, parameter in model.parameters.items():
        value = defaults[name][0]
        is_free = parameter.expression.op == "number" if varied is None else name in varied
        if is_free and not any(math.isclose(value, size) for _, size in constant):
            # Below the default, so that a share stays one.
            given[name] = (value or 0.2) * random.uniform(0.5, 0.95, count)
    values = model.resolve(given)
    sizes = _initial(model, values)
    for names, _ in constant:
        states |= _scaled(states, names, sum(sizes[name] for name in names))
    return Trials({**values, **states, "t": _times(model, values, random, count)})


def _initial(model: Model, values: Mapping[str, Floats]) -> dict[str, Floats]:
    starts = evaluate([start.expression for start in model.compartments.values()], values)
    return dict(zip(model.compartments, starts, strict=True))


def _scaled(
    states: Mapping[str, Floats], names: Sequence[str], size: Floats | float
) -> dict[str, Floats]:
    factor = size / sum(states[name] for name in names)
    return {name: states[name] * factor for name in names}


def _stays(model: Model, fixed: Trials, names: Sequence[str], size: float) -> bool:
    """Whether as many enter as leave these compartments when they hold `size` people."""
    inside, flows = set(names), list(zip(model.flows, model.rates, strict=True))
    entering = total(rate for flow, rate in flows if not flow.source and flow.target in inside)
    leaving = total(rate for flow, rate in flows if not flow.target and flow.source in inside)
    is_population = size > 0 and len(names) > 1
    return is_population and fixed.at(_scaled(fixed.values, names, size)).equal(entering, leaving)


def _times(
    model: Model, values: Mapping[str, Floats], random: np.random.Generator, count: int
) -> Floats:
    """Around the model's own numbers, which include the dates at which its rates change."""
    numbers = [node.value for node in ordered(model.rates) if node.op == "number"]
    # A curve's key stands for its times.
    numbers = [
        time
        for key in numbers
        for time in (random.choice(CURVES[key].grid.times, count) if key in CURVES else [key])
    ]
    pool: list[Floats | float] = [1.0, 1e4, *numbers, *values.values()]
    picks = enumerate(np.resize(random.permutation(len(pool)), count))
    chosen = np.array([np.broadcast_to(pool[pick], count)[trial] for trial, pick in picks])
    return np.asarray(chosen + random.uniform(-1, 1, count) * 10 ** random.uniform(-2, 1, count))
