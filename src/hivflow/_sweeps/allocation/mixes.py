"""What any mix of a study's interventions costs and achieves, in each draw.

A mix has a number for each intervention, from 0 at its idle limit to 1 at the other. It is linear
in `effort`, so that spending is nearly linear in it too.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hivflow._errors import ComputationError
from hivflow._interventions.member import Member
from hivflow._interventions.programme import in_force
from hivflow._seeds import generator
from hivflow._study import givens
from hivflow._study.allocation import Allocation
from hivflow._study.economics import Costs
from hivflow._sweeps.limits import Limits
from hivflow._sweeps.prices import effort, level_at, markup
from hivflow._sweeps.runs import Runs
from hivflow._types import Floats, Integers

_NEAR_SATURATION = 0.999
_RTOL = 1e-7  # the optimiser takes differences of what is averted, itself a difference
_FEW, _FEWER, _ROWS_AT_ONCE = 48, 16, 20_000
_SURVEYED = 24  # mixes for each further intervention
_LADDER = np.concatenate([[0], np.geomspace(1e-6, 0.05, 12), np.linspace(0.1, 1, 10)])


class Outcome(NamedTuple):
    """Over (mix, draw), and `spent` also over the interventions."""

    spent: Floats
    averted: Floats
    watched: Floats  # the observable of the goal at the horizon, if it has one

    @property
    def cost(self) -> Floats:
        return np.asarray(self.spent.sum(axis=-1))


@dataclass(frozen=True, eq=False)
class Mixes:
    runs: Runs
    costs: Costs
    stated: Allocation

    @property
    def members(self) -> tuple[Member, ...]:
        return self.runs.sweep.members

    @cached_property
    def solvable(self) -> Integers:
        """The draws that can be projected at the idle limits. No choice of mix leaves one out."""
        every, idle = np.arange(self.runs.draws), np.zeros((1, len(self.members)))
        found = self.of(idle, every)
        usable = np.isfinite(found.averted + found.cost)[0]
        if self._limits:
            usable &= self._limits.allow(self._rows(self.levels(idle), every))
        if not usable.any():
            raise ComputationError(
                f"{self.runs.study.name}: no draw could be projected at the least that "
                "`allocation.limits` allows. Change those."
            )
        return np.asarray(every[usable])

    @property
    def few(self) -> Integers:
        """Enough draws for a search, which all of them then refine."""
        return self.solvable[:_FEW]

    @cached_property
    def baseline(self) -> Floats:
        """The objective's total in each draw, with nothing done."""
        return np.asarray(self._totals(self.runs.untouched(), slice(None))[0])

    def levels(self, mixes: Floats) -> Floats:
        near, far = self._stated_ends
        far = np.array(
            [self.narrowed.get(m.name, end) for m, end in zip(self.members, far, strict=True)]
        )
        return self._levels(near + mixes * (far - near))

    def of(self, mixes: Floats, draws: Integers) -> Outcome:
        """`mixes` is over (mix, intervention), or (mix, draw, intervention)."""
        size = max(1, _ROWS_AT_ONCE // len(draws))
        parts = [self._of(mixes[i : i + size], draws) for i in range(0, len(mixes), size)]
        return Outcome(*map(np.concatenate, zip(*parts, strict=True)))

    def reach(self, money: float | Floats) -> Floats:
        """How far about that much money takes each intervention alone, at most to its limit."""
        rising = np.maximum.accumulate(self.spending, axis=1)
        each = zip(np.broadcast_to(money, len(rising)), rising, strict=True)
        return np.array([np.interp(m, own + 1e-12 * m * _LADDER, _LADDER) for m, own in each])

    @cached_property
    def survey(self) -> tuple[Floats, Outcome]:
        """Mixes from all over the limits, on a few draws. It begins with a ladder for each alone.

        Spending can fall as a level rises, where that ends an epidemic, so no money rules one out.
        """
        count, random = len(self.members), generator(self.runs.study.seed, "mixes")
        ladders = (np.eye(count)[:, None] * _LADDER[:, None]).reshape(-1, count)
        chosen = random.random((_SURVEYED * (count - 1), count)) < 0.5
        spread = chosen * (1.3 * random.random(chosen.shape)).clip(max=1)
        changes = [float(bool(member.changed)) for member in self.members]  # which may save money
        mixes = np.vstack([ladders, spread, np.ones(count), changes])
        return mixes, self.of(mixes, self.surveyed)

    @cached_property
    def spending(self) -> Floats:
        """Over (intervention, rung of the ladder), beyond what the idle limits cost."""
        count = len(self.members)
        cost = mean(self.survey[1].cost)[: count * len(_LADDER)].reshape(count, -1)
        return np.asarray(cost - cost[:, :1])

    @property
    def surveyed(self) -> Integers:
        return self.few[:_FEWER]

    @cached_property
    def narrowed(self) -> dict[str, float]:
        """The changes whose far limit some draws cannot take, with the furthest that all can."""
        found: dict[str, float] = {}
        every = np.arange(self.runs.draws)
        near, far = self._stated_ends
        for index, member in enumerate(self.members):
            if member.changed and self._limits:
                rows, name = self._rows(self._levels(near)[None], every), member.parameter("factor")
                ends = (np.full(len(every), each[index]) for each in (near, far))
                allowed = self._limits.furthest(rows, name, *ends)[self._limits.allow(rows)]
                least = min(allowed, key=lambda level: abs(level - 1), default=near[index])
                found |= {} if least == far[index] else {member.name: float(least)}
        return found

    @cached_property
    def _limits(self) -> Limits | None:
        study = self.runs.study
        if not any(member.changed for member in self.members):
            return None
        return Limits(
            self.runs.changed.tied, self.members, np.linspace(study.present, study.end, 11)
        )

    @cached_property
    def _stated_ends(self) -> Floats:
        """The efforts at the limits, with the one nearer to doing nothing first."""
        ends = []
        for member in self.members:
            most = _NEAR_SATURATION * (member.among(self.costs.saturation) or np.inf)
            least, highest = member.values[member.level]
            levels = np.array([least, max(min(highest, most), least)])
            in_order = levels[abs(levels - (member.idle or 0)).argsort()]
            ends.append(effort(self.costs, member, in_order))
        return np.transpose(ends)

    def _levels(self, efforts: Floats) -> Floats:
        each = zip(self.members, np.moveaxis(efforts, -1, 0), strict=True)
        return np.stack([level_at(self.costs, member, own) for member, own in each], axis=-1)

    @cached_property
    def _prices(self) -> dict[str, Floats]:
        study = self.runs.study
        return givens.drawn(study, givens.of_prices(study, self.members), self.runs.draws)

    def _rows(self, levels: Floats, draws: Integers) -> dict[str, Floats]:
        names = (member.parameter(member.level) for member in self.members)
        held = {
            axis.parameter: np.full(len(levels), axis.values[0]) for axis in self.runs.sweep.axes
        }
        return self.runs.rows(held | {name: levels[..., i] for i, name in enumerate(names)}, draws)

    def _totals(self, rows: dict[str, Floats], draws: Integers | slice) -> Floats:
        """Over (output, row): the objective, what each delivers, and the goal's observable."""
        names = [f"{self.stated.objective}_averted", *(f"delivered_{m.name}" for m in self.members)]
        outputs = [self.runs.totals[f"discounted_{name}"].output for name in names]
        outputs.append((self.stated.goal and self.stated.goal.observable) or outputs[0])
        asked = list(dict.fromkeys(outputs))
        run = self.runs.solve(rows, [self.runs.study.end], asked, draws, rtol=_RTOL)
        return np.array([run.outputs[name][:, 0] for name in outputs])

    def _of(self, mixes: Floats, draws: Integers) -> Outcome:
        rows, shape = self._rows(self.levels(mixes), draws), (len(mixes), len(draws))
        left, *delivered, watched = self._totals(rows, draws)
        spent = []
        for index, member in enumerate(self.members):
            if member.pays_for:
                without = rows | {in_force(member): np.zeros(len(left))}
                delivered[index] = delivered[index] - self._totals(without, draws)[1 + index]
            units = delivered[index] * markup(
                self.costs, member, rows[member.parameter(member.level)]
            )
            spent.append(units.reshape(shape) * self._prices[member.parameter("price")][draws])
        averted = self.baseline[draws] - left.reshape(shape)
        return Outcome(np.stack(spent, axis=-1), averted, watched.reshape(shape))


def mean(values: Floats) -> Floats:
    """Over the draws, which are the second axis, and without those that failed."""
    known = np.isfinite(values)
    return np.asarray(np.where(known, values, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1))
