"""The rates at which flows keep their levels where infection is about to invade.

A share such as the coverage of treatment is there a share of the time that cases spend in each
compartment. That depends on the rate, so the rate is found by the secant method.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hivflow._engine.compile.native import columns
from hivflow._model.expression import Expr, symbol, symbols
from hivflow._model.keeping import FASTEST
from hivflow._model.meaning.trials import trials
from hivflow._model.model import Flow, Keep, Model
from hivflow._types import Booleans, Floats

# A setting v stands for the rates _IDLE exp(v) forwards and _IDLE exp(-v) backwards.
_IDLE, _FIRST_RATE, _LONGEST_STEP, _SETTLED = 1e-6, 0.1, 3.0, 1e-9
_SLOPES = 0.02, 3.0  # of the log odds of a level by its setting, which is 1 in the simplest case
_PATIENCE = 20  # rounds of the secant method, after which its steps are reined in
_EDGE = np.log(FASTEST / _IDLE)


@dataclass(frozen=True)
class Steering:
    model: Model

    @cached_property
    def keeps(self) -> list[Keep]:
        """The kept levels whose flows move only the infected, and so stop without infection."""
        infected = set(self.model.infected)
        return [k for k in self.model.keeps if all(f.source in infected for f in self._flows(k))]

    @cached_property
    def sides(self) -> list[Expr]:
        """The levels, and then the aims."""
        names = (*(keep.level for keep in self.keeps), *(keep.aim for keep in self.keeps))
        return list(self.model.inline(list(map(symbol, names))))

    @cached_property
    def counted(self) -> set[str]:
        """The infected who are in a level, whether or not they transmit."""
        return symbols(*self.sides) & set(self.model.infected)

    @cached_property
    def signs(self) -> Floats:
        """1 where the flow raises its level, and -1 where it lowers it."""
        points, signs = trials(self.model), []
        for keep, level in zip(self.keeps, self.sides, strict=False):
            moved = dict(points.values)
            for flow in self._flows(keep):
                people = 1e-3 * points.values[flow.source or ""]
                for name, sign in ((flow.source, -1), (flow.target, 1)):
                    moved[name or ""] = moved.get(name or "", 0.0) + sign * people
            signs.append(np.sign(np.nanmedian(points.at(moved)(level) - points(level))))
        return np.array(signs)

    def other_rates(self, known: Mapping[str, Floats], draws: int) -> dict[str, Floats]:
        names = [name for k in self.model.keeps if k not in self.keeps for name in k.controls]
        if not names:
            return {}
        rates = columns(self.model.inline(list(map(symbol, names))), known, draws)
        return dict(zip(names, rates.T, strict=True))

    def _flows(self, keep: Keep) -> list[Flow]:
        return [flow for flow in self.model.flows if keep.inflow in symbols(flow.rate)]


class Settings:
    """The search for the rates, in all draws at once."""

    def __init__(self, steering: Steering, draws: int) -> None:
        self._steering = steering
        self._values = np.full((draws, len(steering.keeps)), np.log(_FIRST_RATE / _IDLE))
        self._last = np.full((2, *self._values.shape), np.nan)
        self._rounds, self._reach = 0, np.full(self._values.shape, np.inf)

    @property
    def rates(self) -> dict[str, Floats]:
        return {
            name: _IDLE * np.exp(sign * values)
            for keep, values in zip(self._steering.keeps, self._values.T, strict=True)
            for name, sign in zip(keep.controls, (1, -1), strict=True)
        }

    def adjust(self, known: Mapping[str, Floats], among: Booleans) -> Booleans:
        """One step toward the aims from the levels in `known`. Returns the draws that moved."""
        if not self._steering.keeps:
            return np.zeros_like(among)
        level, aim = np.hsplit(columns(self._steering.sides, known, len(among)), 2)
        with np.errstate(all="ignore"):
            odds = np.where((level < 1) & (aim < 1), (1 - aim) / (1 - level), 1.0)
            gap = self._steering.signs * np.log(level / np.maximum(aim, 0.0) * odds)
            gap = np.where((aim == 1) & (level <= 1), -np.inf * self._steering.signs, gap)
            slope = (gap - self._last[1]) / (self._values - self._last[0])
            slope = np.clip(np.where(np.isfinite(slope), slope, 1.0), *_SLOPES)
            step = np.where(np.isinf(gap), gap, np.clip(gap / slope, -_LONGEST_STEP, _LONGEST_STEP))
            step = self._reined_in(step, gap)
        values = np.clip(self._values - np.nan_to_num(step), -_EDGE, _EDGE)
        is_open = (np.abs(values - self._values) > _SETTLED) & (np.abs(gap) > _SETTLED)
        moved = among & is_open.any(axis=1)
        self._last[:, moved] = self._values[moved], gap[moved]
        self._values[moved] = values[moved]
        return np.asarray(moved)

    def _reined_in(self, step: Floats, gap: Floats) -> Floats:
        """Halve each step that overshoots, so that the search closes in on a jump of the gap too.

        The gap jumps where another of several unconnected groups takes the lead.
        """
        self._rounds += 1
        if self._rounds > _PATIENCE:
            half = np.abs(self._values - self._last[0]) / 2
            self._reach = np.where(gap * self._last[1] < 0, half, 1.2 * self._reach)
        return np.clip(step, -self._reach, self._reach)
