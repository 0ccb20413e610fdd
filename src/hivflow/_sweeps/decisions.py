"""Cost-effectiveness: the efficiency frontier, acceptability and the value of information.

The expected value of partial perfect information is by regression (Strong et al. 2014).
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr

from hivflow._errors import ComputationError
from hivflow._estimators import additive_basis, projected_on, smooth_basis
from hivflow._seeds import generator
from hivflow._study import givens
from hivflow._study.draws import select_draws
from hivflow._study.economics import Costs
from hivflow._study.study import Study
from hivflow._sweeps.options import assumptions, options, priced_sweeps
from hivflow._sweeps.outcomes import QUANTILES, quantiles
from hivflow._types import Booleans, Floats

_PRICE, _PRICES = "willingness_to_pay", 60
# Irrelevant parameters for each real one, so that chance seldom lifts any of those over the floor.
_DUMMIES_EACH, _FEWEST_DUMMIES, _MOST_DUMMIES = 10, 19, 300
_Variables = dict[str, tuple[Any, Any, str, str]]  # dimensions, values, long name and units


@dataclass(frozen=True)
class Payoffs:
    """Arrays of (draws, options)."""

    cost: Floats
    effect: Floats

    def net_benefit(self, price: float) -> Floats:
        return price * self.effect - self.cost

    def value_of_knowing(self, prices: Floats) -> Floats:
        """The mean gain from choosing for each draw by itself, at each price of an infection."""
        # NumPy compares the options far faster if each one's draws lie together.
        cost, effect = map(np.asfortranarray, (self.cost, self.effect))
        benefits = map(Payoffs(cost, effect).net_benefit, prices)
        gains = [(b.max(axis=1) - b[:, b.mean(axis=0).argmax()]).mean() for b in benefits]
        return np.array(gains)

    def given(self, values: Floats) -> "Payoffs":
        """As expected by somebody who knows only these, (draw, value), by regression."""
        values = values.reshape(len(values), -1)
        basis = smooth_basis(values[:, 0]) if values.shape[1] == 1 else additive_basis(values)
        return Payoffs(projected_on(basis, self.cost), projected_on(basis, self.effect))


def decisions(study: Study, posterior: xr.DataTree, sweeps: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """The contents of decisions.nc, for a study that has costs."""
    costs = study.settings.costs
    assert costs is not None
    listed = options(study, costs, sweeps)
    table = np.array(
        [[o.programme_cost, o.net_cost, o.infections_averted, o.dalys_averted] for o in listed]
    )
    solved = np.isfinite(table).all(axis=(0, 1))
    if not solved.any():
        raise ComputationError(
            f"{study.name}: no draw could be projected under every option, so they cannot be "
            "compared. See the notes of the sweeps, or remove `costs`."
        )
    spent, net, infections, dalys = table[..., solved].transpose(1, 2, 0)
    labels, money = np.array([option.label for option in listed], object), costs.currency
    members = [member for sweep in priced_sweeps(study, costs) for member in sweep.members]
    each = (givens.of_all(study, [member]) for member in members)
    drawn = givens.distinct(given for own in each for given in own.values())
    words, unknowns = _unknowns(study, posterior, drawn, solved)
    budgets, affordable = _within_budget(spent, infections, labels, costs.budget)
    variables: _Variables = {
        "programme_cost": (("draw", "option"), spent, "cost of the programme", money),
        "net_cost": (("draw", "option"), net, "cost less the care saved", money),
        **affordable,
    }
    appraise = partial(_appraised, study, labels, unknowns, money)
    variables |= appraise(Payoffs(net, infections), costs.willingness_to_pay)
    if study.settings.dalys:
        variables |= _by_daly(appraise(Payoffs(net, dalys), costs.willingness_to_pay_per_daly))
    withheld = [name for name, sweep in sweeps.items() if sweep.attrs.get("withheld")]
    tag = " (illustrative costs)" if costs.illustrative else ""
    notes = [*_notes(study, costs, int((~solved).sum()), withheld), *(g.sentence for g in drawn)]
    stated = ("budget", "willingness_to_pay", "willingness_to_pay_per_daly")
    return xr.Dataset(
        {
            name: (dims, values, {"long_name": words + tag * (money in units), "units": units})
            for name, (dims, values, words, units) in variables.items()
        },
        coords={
            "draw": np.flatnonzero(solved),
            "option": labels,
            "sweep": ("option", np.array([option.sweep for option in listed], object)),
            "quantile": list(QUANTILES),
            "parameter": np.array(list(words), object if words else str),
            "parameter_label": ("parameter", np.array([*words.values()], object if words else str)),
            "budget": ("budget", budgets, {"units": money}),
        },
        attrs={
            "illustrative": int(costs.illustrative),
            "currency": money,
            "discount_rate": costs.discount_rate,
            "source": costs.source,
            "assumptions": assumptions(study, costs, members),
            "failed": int((~solved).sum()),
            "notes": "\n".join(notes),
            **{
                f"stated_{key}": getattr(costs, key)
                for key in stated
                if getattr(costs, key) is not None
            },
        },
    )


def _unknowns(
    study: Study, posterior: xr.DataTree, drawn: list[givens.Given], solved: Booleans
) -> tuple[dict[str, str], list[Floats]]:
    """Words for all that could be learnt, and its draws. A walk or a set of strata is one thing."""
    fitted = select_draws(study, posterior, study.settings.draws)
    factors = study.factors(study.fitted)
    words = {name: study.label(name) for name in factors}
    values = [np.column_stack([fitted[n][solved] for n in own]) for own in factors.values()]
    for given in drawn:
        words[given.name if given.name not in words else f"{given.name}_{len(words)}"] = given.label
        values.append(given.draws(study.seed, len(solved))[solved, None])
    return words, values


def _appraised(
    study: Study,
    labels: np.ndarray,
    unknowns: list[Floats],
    money: str,
    payoffs: Payoffs,
    stated_price: float | None,
) -> _Variables:
    steps = frontier(payoffs.cost.mean(axis=0), payoffs.effect.mean(axis=0))
    prices = _prices(steps, stated_price)
    return {
        "infections_averted": (("draw", "option"), payoffs.effect, "infections averted", "people"),
        _PRICE: (_PRICE, prices, "willingness to pay", f"{money}/infection"),
        **_ratios(payoffs, steps, money),
        **_acceptability(payoffs, prices, labels),
        **_information(study, payoffs, prices, unknowns, money),
    }


def _by_daly(variables: _Variables) -> _Variables:
    """The same analysis, under its names for DALYs."""

    def renamed(name: str) -> str:
        if name == _PRICE:
            return f"{name}_per_daly"
        return name.replace("infection", "daly") if "infection" in name else f"daly_{name}"

    return {
        renamed(name): (
            tuple(renamed(dim) if dim == _PRICE else dim for dim in np.atleast_1d(dims).tolist()),
            values,
            words.replace("infection", "DALY"),
            "years" if units == "people" else units.replace("infection", "DALY"),
        )
        for name, (dims, values, words, units) in variables.items()
    }


def frontier(cost: Floats, effect: Floats) -> dict[int, float]:
    """The options that are best at some price, each with its extra cost per extra effect."""
    current = int(np.lexsort((-effect, cost))[0])
    steps = {current: np.nan}
    while len(better := np.flatnonzero(effect > effect[current])):
        ratios = (cost[better] - cost[current]) / (effect[better] - effect[current])
        current = int(better[np.lexsort((-effect[better], ratios))[0]])
        steps[current] = float(ratios.min())
    return steps


def _prices(steps: Mapping[int, float], stated: float | None) -> Floats:
    """On a logarithmic scale, well past every price at which the best option changes."""
    own = [] if stated is None else [stated]
    turning = [price for price in (*steps.values(), *own) if price > 0] or [1.0]
    return np.union1d(np.geomspace(min(turning) / 10, max(turning) * 10, _PRICES), own)


def _ratios(payoffs: Payoffs, steps: Mapping[int, float], money: str) -> _Variables:
    def ratio(cost: Floats, effect: Floats, otherwise: float) -> Floats:
        return np.divide(cost, effect, out=np.full_like(cost, otherwise), where=effect > 0)

    average = ratio(payoffs.cost.mean(axis=0), payoffs.effect.mean(axis=0), np.nan)
    bands = quantiles(ratio(payoffs.cost, payoffs.effect, np.inf)).T
    bands[0] = np.nan  # doing nothing has no ratio
    indices = range(len(average))
    extra = np.array([steps.get(index, np.nan) for index in indices])
    efficient = np.isin(indices, list(steps)).astype(np.int8)
    name, words, units = (
        "cost_per_infection_averted",
        "cost per infection averted",
        f"{money}/infection",
    )
    return {
        name: ("option", average, words, units),
        f"{name}_quantile": (("option", "quantile"), bands, words, units),
        f"incremental_{name}": ("option", extra, f"incremental {words}", units),
        "on_frontier": ("option", efficient, "on the efficiency frontier", "1"),
    }


def _acceptability(payoffs: Payoffs, prices: Floats, labels: np.ndarray) -> _Variables:
    wins, best = [], []
    for benefit in map(payoffs.net_benefit, prices):
        wins.append(np.bincount(benefit.argmax(axis=1), minlength=len(labels)) / len(benefit))
        best.append(benefit.mean(axis=0).argmax())
    return {
        "acceptability": ((_PRICE, "option"), np.array(wins), "probability of being best", "share"),
        "best_option": (_PRICE, labels[best], "option with the highest expected net benefit", ""),
    }


def _information(
    study: Study, payoffs: Payoffs, prices: Floats, unknowns: list[Floats], money: str
) -> _Variables:
    everything = payoffs.value_of_knowing(prices)

    def values_of(columns: Iterable[Floats]) -> Floats:
        values = [payoffs.given(column).value_of_knowing(prices) for column in columns]
        # A fit can overshoot, but no one parameter is worth more than all of them.
        return np.minimum(np.reshape(values, (-1, len(prices))), everything).T

    @cache
    def noise(size: int) -> Floats:
        peers = sum(values.shape[1] == size for values in unknowns)
        count = min(max(_DUMMIES_EACH * peers, _FEWEST_DUMMIES), _MOST_DUMMIES)
        shape = count, len(payoffs.cost), size
        return np.asarray(values_of(generator(study.seed, "irrelevant").normal(size=shape)).max(1))

    floors = np.reshape([noise(values.shape[1]) for values in unknowns], (-1, len(prices))).T
    return {
        "evpi": (_PRICE, everything, "value of knowing everything", money),
        "evppi": ((_PRICE, "parameter"), values_of(unknowns), "value of knowing it", money),
        "evppi_noise": (_PRICE, noise(1), "what an irrelevant parameter can score", money),
        "evppi_floor": ((_PRICE, "parameter"), floors, "the same for as many values", money),
    }


def _within_budget(
    spent: Floats, effect: Floats, labels: np.ndarray, stated: float | None
) -> tuple[Floats, _Variables]:
    """At each budget where the best option changes, and at the stated one."""
    cost, gain = np.maximum(spent.mean(axis=0), 0), effect.mean(axis=0)  # a saving fits any budget
    order = np.lexsort((-gain, cost))
    records = order[np.diff(np.maximum.accumulate(gain[order]), prepend=-np.inf) > 0]
    budgets = np.union1d(cost[records], [] if stated is None else [stated])
    best = records[np.searchsorted(cost[records], budgets, side="right") - 1]
    within = (spent[:, best] <= budgets * (1 + 1e-9)).mean(axis=0)
    return budgets, {
        "best_within_budget": ("budget", labels[best], "option that averts most", ""),
        "averted_within_budget": ("budget", gain[best], "mean infections averted", "people"),
        "probability_within_budget": ("budget", within, "probability of keeping to it", "share"),
    }


def _notes(study: Study, costs: Costs, failed: int, withheld: list[str]) -> Iterator[str]:
    if costs.illustrative:
        yield "The costs are illustrative: they show the method, and are no basis for a decision."
    yield (
        "Without a saturation, each unit costs the same however many are delivered. A cost or an "
        "efficacy that is not drawn is taken as known, and the intervals leave out doubt about it."
    )
    if costs.saturation:
        yield "An option that is, or may be, at or past its saturation is left out."
    priced = {sweep.name for sweep in priced_sweeps(study, costs)}
    if unpriced := sorted(set(study.sweep_names) - priced):
        yield f"These lack a cost, and are left out: {', '.join(unpriced)}."
    members = (member for sweep in priced_sweeps(study, costs) for member in sweep.members)
    for title in sorted({m.title for m in members if m.changed and not m.pays_for}):
        yield f"“{title}” costs the same at every level, as it is not said what the money buys."
    if withheld:
        yield f"These are withheld, and are left out: {', '.join(withheld)}."
    if failed:
        yield f"{failed:,} draws could not be projected under every option, and are left out."
