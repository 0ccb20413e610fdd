"""What a planner can choose between, with the cost and the effect of each choice in each draw."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import xarray as xr

from hivflow._interventions.grid import Sweep
from hivflow._interventions.keys import SETTINGS
from hivflow._interventions.member import Member
from hivflow._study.interventions import Costs
from hivflow._study.study import Study
from hivflow._sweeps.totals import delivery
from hivflow._types import Floats


@dataclass(frozen=True)
class Option:
    label: str
    sweep: str
    programme_cost: Floats
    net_cost: Floats
    infections_averted: Floats


def priced_sweeps(study: Study, costs: Costs) -> list[Sweep]:
    """Single interventions before packages, and otherwise by name."""
    sweeps = map(study.sweep, study.sweep_names)
    priced = (s for s in sweeps if all(member.name in costs.unit_costs for member in s.members))
    return sorted(priced, key=lambda sweep: (sweep.is_package, sweep.name))


def options(study: Study, costs: Costs, results: Mapping[str, xr.Dataset]) -> list[Option]:
    """Each once: a twin, as in a package with one member at work, would split its probability."""
    nothing = np.zeros(next(iter(results.values())).sizes["draw"])
    found = {"[]": Option("Do nothing", "", nothing, nothing, nothing)}
    for sweep in priced_sweeps(study, costs):
        for values in () if results[sweep.name].attrs.get("withheld") else _choices(sweep):
            chosen = [_with_values(member, values) for member in sweep.members]
            active = [member for member in chosen if _acts(study, member)]
            at = {axis.name: values[axis.parameter] for axis in sweep.axes if axis.is_dimension}
            if repr(active) not in found:
                point = results[sweep.name].sel(at)
                found[repr(active)] = _priced(costs, sweep, active, point)
    return _with_distinct_labels(list(found.values()))


def assumptions(study: Study, costs: Costs) -> str:
    """The unit costs and the settings that are held, one intervention a line."""
    lines = []
    for member in (m for sweep in priced_sweeps(study, costs) for m in sweep.members):
        price = f"{costs.unit_costs[member.name]:,g} {costs.currency}"
        held = [
            f"{SETTINGS[key].long_name} {_shown(key, values[0])}"
            for key, values in member.values.items()
            if not SETTINGS[key].is_choice and (values[0] or not SETTINGS[key].optional)
        ]
        lines.append(
            f"{member.title}: {delivery(study.model, member)} at {price}"
            + f"; {', '.join(held)}" * bool(held)
            + "."
        )
    care = [f"A year with HIV costs {costs.care:,g} {costs.currency}."] if costs.care else []
    return "\n".join([*dict.fromkeys(lines), *care])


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
    return level != idle


def _choices(sweep: Sweep) -> Iterator[dict[str, float]]:
    free = [axis.values if axis.setting.is_choice else axis.values[:1] for axis in sweep.axes]
    for values in product(*free):
        yield {axis.parameter: value for axis, value in zip(sweep.axes, values, strict=True)}


def _with_values(member: Member, values: Mapping[str, float]) -> Member:
    return replace(member, values={key: (values[member.parameter(key)],) for key in member.values})


def _priced(costs: Costs, sweep: Sweep, active: list[Member], point: xr.Dataset) -> Option:
    def discounted(name: str) -> Floats:
        return point[f"discounted_{name}"].values.astype(np.float64)

    spent = np.sum(
        [costs.unit_costs[m.name] * discounted(f"delivered_{m.name}") for m in active], 0
    )
    saved = costs.care * discounted("years_with_hiv_averted") if costs.care else 0.0
    label = " + ".join(map(_label, active))
    return Option(label, sweep.name, spent, spent - saved, discounted("infections_averted"))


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
