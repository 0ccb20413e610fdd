"""Optima over the posterior, by sequential least squares programming (Kraft 1988).

Interventions can help or hinder each other, so there may be several optima. Each search starts
from the best of a survey of mixes on a few draws, and the best result is refined on all of them.
"""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache, partial

import numpy as np
from scipy import optimize

from hivflow._seeds import generator
from hivflow._study.allocation import Goal
from hivflow._sweeps.allocation.mixes import Mixes, Outcome, mean
from hivflow._types import Floats, Integers

STEP = 4e-3  # of a difference quotient, in units of what the money would buy of each alone
_SLACK = 3e-5  # by which the optimiser may pass its constraint
_THRIFT = 1e-3  # what the whole budget must add to be spent, as a share of what is averted
_MOST_STARTS, _SPLITS = 4, 32
# From outcomes to (what is minimised, what must not be negative), each over the mixes.
_Aim = Callable[[Outcome, Integers], tuple[Floats, Floats]]


def cheapest_start(mixes: Mixes, budget: float) -> Floats | None:
    """The idle limits, or if those cost too much, a mix that saves enough. None if none does."""
    tried, found = mixes.survey
    both = tried[[0, int(mean(found.cost).argmin())]]
    return next(iter(both[mean(mixes.of(both, mixes.solvable).cost) <= budget]), None)


def even_split(mixes: Mixes, budget: float, anchor: Floats) -> Floats:
    """Each gets the same money. What one cannot spend within its limits goes to the others."""
    pays, is_free = mixes.spending.max(axis=1) > 0, ~mixes.spending.any(axis=1)
    others = np.where(is_free, 1.0, anchor)
    mix = np.where(pays, unit_of(mixes, budget / len(pays)), others)
    floors = mean(mixes.of(0 * mix[None], mixes.few).spent)[0]
    for draws, rounds in ((mixes.few, 25), (mixes.solvable, 6)):
        for _ in range(rounds):
            spent = mean(mixes.of(mix[None], draws).spent)[0]
            rises = pays & (spent > floors)
            slopes = np.divide(spent - floors, mix, out=np.zeros(len(mix)), where=rises)
            wanted = _levelled(np.where(rises, floors, spent), slopes, budget)
            if np.abs(wanted - spent).sum() < 1e-3 * budget:
                break
            mix = np.divide(wanted - floors, slopes, out=mix, where=rises).clip(1e-9 * pays, 1)
    return _affordable(mixes, mix, budget, anchor, mixes.solvable)


def promising(mixes: Mixes, budget: float) -> Floats:
    """Mixes that cost about the budget or less, the best first, and no two of the same parts."""
    count, random = len(mixes.members), generator(mixes.runs.study.seed, "splits")
    shares = np.vstack(
        [np.eye(count), random.dirichlet(np.full(count, 0.4), _SPLITS * (count > 1))]
    )
    splits = np.array([mixes.reach(budget * own + 1e-300) * (own > 0.05) for own in shares])
    tried, found = _with_survey(mixes, splits)
    used = np.maximum(mean(found.cost) / budget, 1)
    return _distinct(tried, np.where(used < 1.3, -mean(found.averted) / used, np.inf))


def best_mix(mixes: Mixes, budget: float, anchor: Floats, starts: Floats) -> Floats:
    scale = np.abs(mean(mixes.of(starts, mixes.few).averted)).max() or 1.0

    def aim(found: Outcome, _: Integers) -> tuple[Floats, Floats]:
        used = mean(found.cost) / budget
        gain = np.nan_to_num(found.averted).mean(axis=1)  # a draw that fails gains nothing
        return _THRIFT * used.clip(min=0) - gain / scale, 1 - used - _SLACK

    def settled(mix: Floats, draws: Integers) -> Floats:
        return _affordable(mixes, mix, budget, anchor, draws)

    return _refined(mixes, aim, settled, starts, unit_of(mixes, budget))


def margins(mixes: Mixes, goal: Goal, found: Outcome, draws: Integers) -> Floats:
    """By how much the goal is met, over (mix, draw). A draw that fails misses it."""
    with np.errstate(all="ignore"):
        if goal.at_most is None:
            gaps = found.averted / mixes.baseline[draws] / (goal.averted or 1) - 1
        else:
            gaps = (goal.at_most - found.watched) / (abs(goal.at_most) + np.abs(found.watched))
    return np.asarray(np.nan_to_num(gaps, nan=-1.0, posinf=-1.0, neginf=-1.0))


def cheapest_mix(mixes: Mixes, goal: Goal) -> Floats:
    """That meets the goal with its probability. If none does, the one that comes nearest."""
    count, every = len(mixes.members), mixes.solvable

    def surely(found: Outcome, draws: Integers, window: float = 0.02) -> Floats:
        return _quantile(margins(mixes, goal, found, draws), 1 - goal.probability, window)

    def shortfall(mix: Floats, draws: Integers) -> float:
        return -float(surely(mixes.of(mix[None], draws), draws, 0)[0])

    def nearest(found: Outcome, draws: Integers) -> tuple[Floats, Floats]:
        return -surely(found, draws), np.ones(len(found.averted))

    if shortfall(np.zeros(count), every) <= 0:
        return np.zeros(count)
    moneys = max(mixes.spending.max(), 1e-300) * np.geomspace(1e-4, 1, 12)
    tried, found = _with_survey(mixes, np.array([mixes.reach(money) for money in moneys]))
    margin, cost = surely(found, mixes.surveyed), mean(found.cost)
    surest = tried[margin.argmax()]
    if shortfall(surest, every) > 0:
        starts = _distinct(tried, -margin)[:2]
        surest = _refined(mixes, nearest, lambda mix, _: mix, starts, np.ones(count))
        if shortfall(surest, every) > 0:
            return surest
    starts = np.vstack([_distinct(tried, np.where(margin > 0, cost, np.inf)), surest])
    money = abs(float(mean(mixes.of(starts[:1], mixes.few).cost)[0])) or 1.0

    def aim(found: Outcome, draws: Integers) -> tuple[Floats, Floats]:
        return mean(found.cost) / money, surely(found, draws) - _SLACK

    def settled(mix: Floats, draws: Integers) -> Floats:
        """The search meets a smoothed quantile, and the draws themselves have the last word."""
        fault = partial(shortfall, draws=draws)
        if fault(mix) > 0:
            larger = ((mix * factor).clip(max=1) for factor in (1.05, 1.5))
            return _last_good(fault, next((m for m in larger if fault(m) <= 0), surest), mix)
        both = np.array([mix, _last_good(fault, mix, np.where(mix > 1 - 1e-6, mix, 0.9 * mix))])
        return np.asarray(both[mean(mixes.of(both, draws).cost).argmin()])

    return _refined(mixes, aim, settled, starts[: _MOST_STARTS + 1], unit_of(mixes, money))


def unit_of(mixes: Mixes, money: float) -> Floats:
    return np.maximum(mixes.reach(money), 1e-9)


def _with_survey(mixes: Mixes, more: Floats) -> tuple[Floats, Outcome]:
    (tried, found), own = mixes.survey, mixes.of(more, mixes.surveyed)
    return np.vstack([tried, more]), Outcome(*map(np.concatenate, zip(found, own, strict=True)))


def _distinct(tried: Floats, loss: Floats) -> Floats:
    """The best of those with a finite loss, for each choice of the interventions that take part."""
    order = np.argsort(loss, kind="stable")[: np.isfinite(loss).sum()]
    firsts = np.unique(tried[order] > 0, axis=0, return_index=True)[1]
    return tried[order[np.sort(firsts)]][:_MOST_STARTS]


def _refined(
    mixes: Mixes,
    aim: _Aim,
    settled: Callable[[Floats, Integers], Floats],
    starts: Floats,
    unit: Floats,
) -> Floats:
    """`settled` makes a mix keep the constraint. The optimiser may end worse than it began."""

    def best(candidates: Iterable[Floats], draws: Integers) -> Floats:
        kept = np.array([settled(mix, draws) for mix in candidates])
        return np.asarray(kept[aim(mixes.of(kept, draws), draws)[0].argmin()])

    few, every = mixes.few, mixes.solvable
    chosen = best([*(_optimum(mixes, aim, start, unit, few) for start in starts), *starts], few)
    return best([_optimum(mixes, aim, chosen, unit, every), chosen, starts[0]], every)


def _optimum(mixes: Mixes, aim: _Aim, start: Floats, unit: Floats, draws: Integers) -> Floats:
    @lru_cache(maxsize=4)
    def values(*scaled: float) -> Floats:
        return np.ravel(aim(mixes.of((scaled * unit)[None].clip(0, 1), draws), draws))

    @lru_cache(maxsize=4)
    def slopes(*scaled: float) -> Floats:
        steps = np.where((np.array(scaled) + STEP) * unit > 1, -STEP, STEP)
        moved = ((scaled + np.diag(steps)) * unit).clip(0, 1)
        return np.asarray((aim(mixes.of(moved, draws), draws) - values(*scaled)[:, None]) / steps)

    found = optimize.minimize(
        lambda x: values(*x)[0],
        start / unit,
        jac=lambda x: slopes(*x)[0],
        bounds=optimize.Bounds(0 * unit, 1 / unit),
        constraints={
            "type": "ineq",
            "fun": lambda x: values(*x)[1],
            "jac": lambda x: slopes(*x)[1],
        },
        method="SLSQP",
        options={"maxiter": 30, "ftol": 2e-5},
    )
    return np.asarray(np.where(found.x < 1e-6, 0, found.x * unit).clip(0, 1))


def _affordable(
    mixes: Mixes, mix: Floats, budget: float, anchor: Floats, draws: Integers
) -> Floats:
    def excess(tried: Floats) -> float:
        return float(mean(mixes.of(tried[None], draws).cost)[0] / budget - 1 - 1e-6)

    return _last_good(excess, anchor, mix)


def _last_good(fault: Callable[[Floats], float], good: Floats, other: Floats) -> Floats:
    """The furthest mix on the way from a `good` one to an `other` whose fault is not above 0."""
    tried: dict[float, float] = {}

    def along(share: float) -> float:
        if share not in tried:
            tried[share] = fault(good + share * (other - good))
        return tried[share]

    if along(1.0) > 0 >= along(0.0):
        edge = optimize.brentq(along, 0, 1, xtol=1e-5)
        # The root may lie just on the wrong side.
        any(along(max(edge - back, 0.0)) <= 0 for back in (0, 2e-5, 1e-3))
    furthest = max((share for share, found in tried.items() if found <= 0), default=0.0)
    return good + furthest * (other - good)


def _levelled(floors: Floats, room: Floats, budget: float) -> Floats:
    """Equal amounts that add up to the budget, but for those that a floor or a ceiling holds."""

    def excess(amount: float) -> float:
        return float(np.clip(amount, floors, floors + room).sum() - budget)

    least, most = floors.min(), (floors + room).max()
    if excess(most) <= 0 or excess(least) >= 0:
        return floors + room * (excess(most) <= 0)
    return np.asarray(np.clip(optimize.brentq(excess, least, most), floors, floors + room))


def _quantile(values: Floats, share: float, window: float) -> Floats:
    """Along the last axis: the greatest value that at most this share is below, or a mean there."""
    count = values.shape[-1]
    rank = min(math.floor(share * count + 1e-9), count - 1)
    half = min(math.ceil(window * count), rank, count - 1 - rank)
    return np.asarray(np.sort(values)[..., rank - half : rank + half + 1].mean(axis=-1))
