"""The levels that a `change` can take in each draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hivflow._interventions.kinds.change import as_changed
from hivflow._interventions.member import Member
from hivflow._interventions.programme import in_force
from hivflow._model.bounds import out_of_bounds
from hivflow._model.expression import evaluate, evaluate_columns, substitute, symbol, symbols
from hivflow._model.model import Model, draw_count
from hivflow._types import Booleans, Floats

LARGEST_FACTOR = 100.0  # what this does not reach counts as not reachable
_SMALLEST_FACTOR = 1e-6  # at 0 a rate such as 1 / duration has no value


@dataclass(frozen=True)
class LeverRange:
    """For each row: the level at which nothing happens, and the least and greatest that count."""

    idle: Floats
    lowest: Floats
    highest: Floats


class Limits:
    """Which changes a model can take: none may pass a bound, or run a flow backwards.

    A net flow may turn, so a flow counts as backwards only if it draws on an empty target.
    """

    def __init__(self, model: Model, members: Sequence[Member], times: Floats) -> None:
        """`model` has the changes of the `members`, and is tried at the `times`."""
        self._model, self._members = model, [member for member in members if member.changed]
        self._times = times if "t" in symbols(*model.rates) else times[:1]
        self._off = dict.fromkeys(map(in_force, self._members), 0.0)
        self._rates = [
            substitute([rate], {flow.target: 1e-24 * symbol(flow.target)} if flow.target else {})[0]
            for flow, rate in zip(model.flows, model.rates, strict=True)
            if symbols(rate) & self._off.keys()
        ]
        # Each compartment in turn holds nearly everybody, and they are fewer than any capacity.
        used = sorted(symbols(*self._rates) & model.compartments.keys())
        self._states = dict(zip(used, 1e-9 + np.eye(len(used))[..., None] / 2, strict=True))

    def allow(self, rows: Mapping[str, Floats]) -> Booleans:
        model, values = self._model, self._model.resolve(rows)
        allowed, times = ~out_of_bounds(model, values, self._times), {self._times[-1]}
        for cell in (cell for m in self._members for cell in model.input_cells(m.changed)):
            result = model.inline([symbol(as_changed(cell))])
            known = {**values, "t": self._times[:, None]}
            before, after, _ = np.broadcast_arrays(
                *evaluate(result, known | self._off), *evaluate(result, known), known["t"]
            )
            times.add(self._times[np.nansum(np.abs(after - before), axis=1).argmax()])
        for time in times:
            state = {**values, **self._states, "t": time}
            rates = (evaluate(self._rates, each) for each in (state | self._off, state))
            for before, after in zip(*rates, strict=True):
                backwards = (before >= 0) & ~(after >= -1e-12 * before)
                allowed &= ~np.atleast_2d(backwards).any(axis=0)
        return allowed

    def furthest(self, rows: Mapping[str, Floats], lever: str, idle: Floats, end: Floats) -> Floats:
        """The level that is allowed and nearest to `end`, by bisection from `idle`."""
        near, far = np.where(self.allow({**rows, lever: end}), end, idle), end
        for _ in range(40 if (near != far).any() else 0):
            middle = (near + far) / 2
            allowed = self.allow({**rows, lever: middle})
            near, far = np.where(allowed, middle, near), np.where(allowed, far, middle)
        return near


def own_values(model: Model, member: Member, given: Mapping[str, Floats], time: float) -> Floats:
    """The input that a member changes, as it is without that."""
    values = model.resolve({name: v for name, v in given.items() if name in model.parameters})
    [own] = model.inline([symbol(model.input_cells(member.changed)[0])])
    return evaluate_columns([own], {**values, "t": time}, draw_count(given))[:, 0]


def levels_of(
    member: Member, own: Floats, limits: Limits, rows: Mapping[str, Floats]
) -> LeverRange:
    listed = np.array(member.values[member.level])
    idle = own if member.idle is None else np.full(len(own), member.idle)
    size = np.maximum(np.abs(idle), np.abs(listed).max() * (member.idle is None))
    is_signed = (idle < 0) | (listed.min() < 0)
    ends = (
        np.where(is_signed, -LARGEST_FACTOR * size, _SMALLEST_FACTOR * idle),
        LARGEST_FACTOR * size,
    )
    lever = member.parameter(member.level)
    return LeverRange(idle, *(limits.furthest(rows, lever, idle, end) for end in ends))
