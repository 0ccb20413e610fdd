"""What a planner can choose between, with the cost and the effect of each choice in each draw."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import xarray as xr

from hivflow._interventions.grid import Sweep
from hivflow._interventions.keys import SETTINGS
from hivflow._interventions.member import Member
from hivflow._study import givens
from hivflow._study.economics import Costs
from hivflow._study.study import Study
from hivflow._sweeps.prices import markup
from hivflow._sweeps.totals import delivery
from hivflow._types import Floats


@dataclass(frozen=True)
class Option:
    label: str
    sweep: str
    programme_cost: Floats
    net_cost: Floats
    infections_averted: Floats
    dalys_averted: Floats


def priced_sweeps(study: Study, costs: Costs) -> list[Sweep]:
    """Single interventions before packages, and otherwise by name."""
    sweeps = map(study.sweep, study.sweep_names)
    priced = (s for s in sweeps if all(member.name in costs.unit_costs for member in s.members))
    return sorted(priced, key=lambda sweep: (sweep.is_package, sweep.name))


def options(study: Study, costs: Costs, results: Mapping[str, xr.Dataset]) -> list[Option]:
    """Each once: a twin, as in a package with one member at work, would split its probability."""
    nothing = np.zeros(max(result.sizes["draw"] for result in results.values()))
    found = {"[]": Option("Do nothing", "", nothing, nothing, nothing, nothing)}
    for sweep in priced_sweeps(study, costs):
        for values in () if results[sweep.name].attrs.get("withheld") else _choices(sweep):
            chosen = [_with_values(member, values) for member in sweep.members]
            active = [member for member in chosen if _acts(study, member)]
            at = {axis.name: values[axis.parameter] for axis in sweep.axes if axis.is_dimension}
            if repr(active) not in found:
                point = results[sweep.name].sel(at)
                option = _priced(study, costs, sweep, active, point, len(nothing))
                found |= {repr(active): option} if option else {}
    return _with_distinct_labels(list(found.values()))


def programme_cost(study: Study, name: str, point: xr.Dataset) -> Floats:
    """In each draw of a sweep's results at one `point`. NaN if that cannot be bought."""
    costs, sweep, draws = study.settings.costs, study.sweep(name), point.sizes["draw"]
    if costs and all(member.name in costs.unit_costs for member in sweep.members):
        values = {axis.parameter: float(point[axis.name]) for axis in sweep.axes}
        chosen = [_with_values(member, values) for member in sweep.members]
        if option := _priced(study, costs, sweep, chosen, point, draws):
            return option.programme_cost
    return np.full(draws, np.nan)


def assumptions(study: Study, costs: Costs, members: Iterable[Member]) -> str:
    """The unit costs and the settings that are held, one intervention a line."""
    lines = []
    for member in members:
        [price] = givens.of_prices(study, [member]).values()
        held = [
            f"{SETTINGS[key].long_name} {_shown(key, values[0])}"
            for key, values in member.values.items()
            if key not in member.priors and not SETTINGS[key].is_choice
            if values[0] or not SETTINGS[key].optional
        ]
        if most := member.among(costs.saturation):
            held.append(f"costs that rise towards saturation at {_shown(member.level, most)}")
        amount = "a drawn cost" if price.is_drawn else f"{price.words} {costs.currency}"
        lines.append(
            f"{member.title}: {delivery(study.model, member)} at {amount}"
            + f"; {', '.join(held)}" * bool(held)
            + "."
        )
    for key, value in study.settings.burdens.get("yearly cost of care", {}).items():
        if isinstance(value, float):
            where = f"in {key}" if key else "with HIV"
            lines.append(f"A year {where} costs {value:,g} {costs.currency}.")
    return "\n".join(dict.fromkeys(lines))


def _acts(study: Study, member: Member) -> bool:
    [level], idle = member.values[member.level], member.idle
    declared = study.model.parameters.get(member.changed)
    if (
        idle is None
        and declared
        and declared.expression.op == "number"
        and member.changed not in study.fitted
    ):
        idle = declared.expression.value
    return level != idle or member.level in member.priors


def _choices(sweep: Sweep) -> Iterator[dict[str, float]]:
    free = [axis.values if axis.setting.is_choice else axis.values[:1] for axis in sweep.axes]
    for values in product(*free):
        yield {axis.parameter: value for axis, value in zip(sweep.axes, values, strict=True)}


def _with_values(member: Member, values: Mapping[str, float]) -> Member:
    return replace(member, values={key: (values[member.parameter(key)],) for key in member.swept})


def _priced(
    study: Study, costs: Costs, sweep: Sweep, active: list[Member], point: xr.Dataset, draws: int
) -> Option | None:
    """None if any draw has a level that cannot be bought."""

    def discounted(name: str) -> Floats:
        found = point.get(f"discounted_{name}", 0.0)
        return np.broadcast_to(np.asarray(found, dtype=np.float64), draws)

    known = givens.drawn(study, givens.of_prices(study, active) | givens.of_settings(active), draws)
    spent = np.zeros(draws)
    for member in active:
        level = known.get(member.parameter(member.level), member.values[member.level][0])
        if np.isinf(dearer := markup(costs, member, level)).any():
            return None
        price = known[member.parameter("price")] * dearer
        spent = spent + price * discounted(f"delivered_{member.name}")
    label, net = " + ".join(map(_label, active)), spent - discounted("care_averted")
    effects = discounted("infections_averted"), discounted("dalys_averted")
    return Option(label, sweep.name, spent, net, *effects)


def _label(member: Member) -> str:
    (level, [value]), *rest = member.values.items()
    if member.changed:
        return f"{member.title}: {member.changed} {'×' if level == 'factor' else '='} {value:g}"
    extras = (
        f" with {SETTINGS[key].long_name} {_shown(key, extra)}"
        for key, [extra] in rest
        if SETTINGS[key].is_choice and extra
    )
    return f"{member.title} {'at rate ' * SETTINGS[level].is_rate}{_shown(level, value)}" + "".join(
        extras
    )


def _shown(setting: str, value: float) -> str:
    return f"{value:g}" if SETTINGS[setting].is_rate else f"{100 * value:g}%"


def _with_distinct_labels(listed: list[Option]) -> list[Option]:
    """A package may give a member another efficacy or target, which its label does not show."""
    distinct: dict[str, Option] = {}
    for option in listed:
        label = f"{option.label} ({option.sweep})" if option.label in distinct else option.label
        distinct[label] = replace(option, label=label)
    return list(distinct.values())
