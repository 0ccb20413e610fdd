"""Cost-effectiveness: the efficiency frontier, acceptability and the value of information.

The expected value of partial perfect information is by regression (Strong et al. 2014).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from hivflow._errors import ComputationError
from hivflow._estimators import projected_on, smooth_basis
from hivflow._seeds import generator
from hivflow._study.draws import select_draws
from hivflow._study.interventions import Costs
from hivflow._study.study import Study
from hivflow._sweeps.options import assumptions, options, priced_sweeps
from hivflow._sweeps.outcomes import QUANTILES, quantiles
from hivflow._types import Floats

_PRICES = 60
# An irrelevant parameter beats the best of this many others like it one time in twenty.
_DUMMIES = 19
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
        benefits = map(self.net_benefit, prices)
        gains = [(b.max(axis=1) - b[:, b.mean(axis=0).argmax()]).mean() for b in benefits]
        return np.array(gains)

    def given(self, parameter: Floats) -> "Payoffs":
        """As expected by somebody who knows only this, by regression (Strong et al. 2014)."""
        basis = smooth_basis(parameter)
        return Payoffs(projected_on(basis, self.cost), projected_on(basis, self.effect))


def decisions(study: Study, posterior: xr.DataTree, sweeps: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """The contents of decisions.nc, for a study that has costs."""
    costs = study.settings.costs
    assert costs is not None
    listed = options(study, costs, sweeps)
    table = np.array([[o.programme_cost, o.net_cost, o.infections_averted] for o in listed])
    solved = np.isfinite(table).all(axis=(0, 1))
    if not solved.any():
        raise ComputationError(
            f"{study.name}: no draw could be projected under every option, so they cannot be "
            "compared. See the notes of the sweeps, or remove `costs`."
        )
    spent, *rest = table[..., solved].transpose(1, 2, 0)
    payoffs, money = Payoffs(*rest), costs.currency
    labels = np.array([option.label for option in listed], object)
    steps = frontier(payoffs.cost.mean(axis=0), payoffs.effect.mean(axis=0))
    prices = _prices(steps, costs.willingness_to_pay)
    fitted = select_draws(study, posterior, study.settings.draws)
    parameters = {name: fitted[name][solved] for name in study.fitted}
    budgets, affordable = _within_budget(spent, payoffs.effect, labels, costs.budget)
    variables: _Variables = {
        "programme_cost": (("draw", "option"), spent, "cost of the programme", money),
        "net_cost": (("draw", "option"), payoffs.cost, "cost less the care saved", money),
        "infections_averted": (("draw", "option"), payoffs.effect, "infections averted", "people"),
        **_ratios(payoffs, steps, money),
        **_acceptability(payoffs, prices, labels),
        **_information(study, payoffs, prices, parameters, money),
        **affordable,
    }
    withheld = [name for name, sweep in sweeps.items() if sweep.attrs.get("withheld")]
    tag = " (illustrative costs)" if costs.illustrative else ""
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
            "parameter": np.array(list(parameters), object if parameters else str),
            "willingness_to_pay": ("willingness_to_pay", prices, {"units": f"{money}/infection"}),
            "budget": ("budget", budgets, {"units": money}),
        },
        attrs=_attributes(study, costs, int((~solved).sum()), withheld),
    )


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
    over = "willingness_to_pay"
    return {
        "acceptability": ((over, "option"), np.array(wins), "probability of being best", "share"),
        "best_option": (over, labels[best], "option with the highest expected net benefit", ""),
    }


def _information(
    study: Study, payoffs: Payoffs, prices: Floats, parameters: Mapping[str, Floats], money: str
) -> _Variables:
    everything = payoffs.value_of_knowing(prices)

    def values_of(columns: list[Floats]) -> Floats:
        values = [payoffs.given(column).value_of_knowing(prices) for column in columns]
        # A fit can overshoot, but no one parameter is worth more than all of them.
        return np.minimum(np.reshape(values, (-1, len(prices))), everything).T

    dummies = generator(study.seed, "irrelevant").normal(size=(_DUMMIES, len(payoffs.cost)))
    partial, noise = values_of([*parameters.values()]), values_of([*dummies]).max(axis=1)
    over = "willingness_to_pay"
    return {
        "evpi": (over, everything, "value of knowing everything", money),
        "evppi": ((over, "parameter"), partial, "value of knowing the parameter", money),
        "evppi_noise": (over, noise, "what an irrelevant parameter can score", money),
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


def _attributes(study: Study, costs: Costs, failed: int, withheld: list[str]) -> dict[str, Any]:
    stated = {"stated_budget": costs.budget, "stated_willingness_to_pay": costs.willingness_to_pay}
    return {
        "illustrative": int(costs.illustrative),
        "currency": costs.currency,
        "discount_rate": costs.discount_rate,
        "source": costs.source,
        "assumptions": assumptions(study, costs),
        "failed": failed,
        "notes": "\n".join(_notes(study, costs, failed, withheld)),
        **{name: value for name, value in stated.items() if value is not None},
    }


def _notes(study: Study, costs: Costs, failed: int, withheld: list[str]) -> Iterator[str]:
    if costs.illustrative:
        yield "The costs are illustrative: they show the method, and are no basis for a decision."
    yield (
        "Each unit costs the same however many are delivered. Costs and efficacies are taken as "
        "known, so the intervals show only the uncertainty about the epidemic."
    )
    priced = {sweep.name for sweep in priced_sweeps(study, costs)}
    if unpriced := sorted(set(study.sweep_names) - priced):
        yield f"These lack a cost, and are left out: {', '.join(unpriced)}."
    members = (member for sweep in priced_sweeps(study, costs) for member in sweep.members)
    if flat := sorted({m.name for m in members if m.changed and not m.pays_for}):
        yield f"Without `pays_for`, a change costs the same at every level: {', '.join(flat)}."
    if withheld:
        yield f"These are withheld, and are left out: {', '.join(withheld)}."
    if failed:
        yield f"{failed:,} draws could not be projected under every option, and are left out."
