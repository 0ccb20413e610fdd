"""Whether a study's sweeps and costs suit its model."""

from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from hivflow import _limits
from hivflow._config.sweeps import Member, Sweep
from hivflow._errors import Locate, Problems, unknown
from hivflow._model.expression import ordered, symbol, symbols, uses
from hivflow._model.meaning import roles
from hivflow._model.meaning.structure import reachable
from hivflow._model.model import Model
from hivflow._model.probes import value_problems
from hivflow._model.time_units import YEARS

if TYPE_CHECKING:
    from hivflow._config.study import Study

# Numbers kept for each draw and grid point, beside the model's outputs.
_OTHER_OUTCOMES = 10


def check_sweep(study: "Study", sweep: Sweep, locate: Locate, problems: Problems) -> None:
    for member in sweep.members:
        if member.kind == "change" and (not member.changed or len(member.values) != 1):
            problems.error(
                locate(member.name) if sweep.is_package else locate(),
                "a change needs a `parameter`, and either a `factor` or a `value`. "
                "Write it as {kind: change, parameter: beta, factor: [1, 0.5]}.",
            )
            return
    values = sweep.size * study.settings.draws * (len(study.model.outputs) + _OTHER_OUTCOMES)
    if sweep.size > _limits.GRID_POINTS:
        problems.error(
            locate(),
            f"the settings make {sweep.size:,} combinations, and the limit is "
            f"{_limits.GRID_POINTS:,}. List fewer values.",
        )
    elif values > _limits.RESULT_VALUES:
        problems.error(
            locate(),
            f"the result would hold {values:,} numbers, and the limit is "
            f"{_limits.RESULT_VALUES:,}. List fewer values, or lower `draws`.",
        )
    for member in sweep.members:
        at = partial(locate, member.name) if sweep.is_package else locate
        _check_times(study, member, at, problems)
        for group in member.groups:
            if group not in study.model.groups:
                problems.error(at("groups"), unknown("group", group, study.model.groups))
        if member.kind == "change":
            _check_change(study, member, at, problems)
        elif set(member.groups) <= set(study.model.groups):
            _check_reach(study, member, at, problems)


def _check_times(study: "Study", member: Member, locate: Locate, problems: Problems) -> None:
    start = study.present if member.start is None else member.start
    if not study.present <= start < study.end:
        problems.error(
            locate("start"),
            f"{start:g} is outside the projection, from {study.present:g} to {study.end:g}. "
            "Change it, or the study's `present` or `horizon`.",
        )
    elif member.end is not None and member.end <= start:
        problems.error(locate("end"), f"this must be after the start ({start:g}). Make it later.")


def _check_change(study: "Study", member: Member, locate: Locate, problems: Problems) -> None:
    model, name = study.model, member.changed
    inputs = [
        *model.parameters,
        *(
            n
            for n in model.definitions
            if not symbols(*model.inline([symbol(n)])) & model.compartments.keys()
        ),
    ]
    if name not in inputs:
        reason = (
            " A change cannot act on a flow, or on what depends on compartments."
            if name in model.named
            else ""
        )
        problems.error(locate("parameter"), unknown("parameter", name, inputs) + reason)
        return
    computed = {n: p.expression for n, p in model.parameters.items() if n not in study.fitted}
    needs = {n: symbols(expression) for n, expression in {**computed, **model.named}.items()}
    if name not in reachable(symbols(*(flow.rate for flow in model.flows)), needs):
        problems.error(
            locate("parameter"),
            f"no flow depends on {name}, so changing it later does nothing. Choose another.",
        )
    elif name in model.parameters:
        own = model.resolve()[name][0] if member.level == "factor" else 1.0
        # A fitted parameter is checked draw by draw instead.
        levels = (
            () if name in study.fitted and member.level == "factor" else member.values[member.level]
        )
        for level in levels:
            for _, message in islice(
                value_problems(model, {name: own * level}, study.present, False), 1
            ):
                problems.error(locate(member.level), f"at {level:g}, {message} Leave that out.")
    if member.pays_for and member.pays_for not in (countable := _countable(model)):
        problems.error(
            locate("pays_for"), unknown("flow or head count", member.pays_for, countable)
        )


def _countable(model: Model) -> list[str]:
    """The names of flows and compartments, and of sums of either."""
    flows = {flow.name for flow in model.flows if flow.name}
    names = [*model.compartments, *model.named]
    sums = zip(names, model.inline([symbol(name) for name in names], keep=flows), strict=True)
    return [
        name
        for name, value in sums
        if all(node.op in {"add", "symbol"} for node in ordered([value]))
        and (symbols(value) <= flows or symbols(value) <= model.compartments.keys())
    ]


def _check_reach(study: "Study", member: Member, locate: Locate, problems: Problems) -> None:
    model, groups = study.model, member.groups
    on_infected = member.kind in {"cure", "treatment", "screening"}
    where = f" in {', '.join(groups)}" if groups else ""
    if all(flow.kind != "infection" for flow in model.flows):
        message = f"{model.name} marks no infections. Add `kind: infection` to those flows."
    elif on_infected and not model.infected:
        message = f"{member.kind} needs to know who is infected. Add `infected` to {model.name}."
    elif on_infected and not roles.in_groups(model, model.infected, groups):
        message = f"{model.name} has no infected compartment{where}. Change `groups`."
    elif groups and not roles.in_groups(model, model.compartments, groups):
        message = f"no compartment's name ends in _{groups[0]}. Rename them, or remove `groups`."
    else:
        idle = member.kind == "vaccine" and not any(member.values["catch_up"])
        if idle and not roles.entries(model, groups):
            problems.warn(
                locate(), f"nobody enters{where}, so nobody is vaccinated. Add a `catch_up` rate."
            )
        return
    problems.error(locate(), message)


def check_goals(study: "Study", locate: Locate, problems: Problems) -> None:
    outputs = study.model.outputs
    for name in study.settings.halve:
        if name not in outputs:
            problems.error(locate("halve"), unknown("observable", name, outputs))
        elif uses(study.model.inline([outputs[name].expression])[0], "cumulative"):
            message = f'"{name}" is a running total and has no endemic level. Remove it.'
            problems.error(locate("halve"), message)


def check_costs(
    study: "Study", sweeps: Sequence[Sweep], locate: Locate, problems: Problems
) -> None:
    if (costs := study.settings.costs) is None:
        return
    names = {member.name for sweep in sweeps for member in sweep.members}
    for name in sorted(costs.unit_costs.keys() - names):
        problems.error(locate("unit_costs", name), unknown("intervention", name, sorted(names)))
    changes = {m.name for sweep in sweeps for m in sweep.members if m.kind == "change"}
    for name in sorted(costs.unit_costs.keys() - changes):
        if costs.unit_costs[name] < 0:
            message = "only a `change`, such as a cut, can save money. Make this 0 or more."
            problems.error(locate("unit_costs", name), message)
    if study.model.time_unit not in YEARS:
        problems.error(
            locate(),
            f'costs are by the year, and the model runs in "{study.model.time_unit}". '
            f"Give it a `time_unit` among {', '.join(YEARS)}.",
        )
    if missing := sorted(names - costs.unit_costs.keys()):
        problems.warn(
            locate("unit_costs"),
            f"there is no cost for {', '.join(missing)}, so the economic analysis leaves that out.",
        )
    if all(any(m.name in missing for m in sweep.members) for sweep in sweeps):
        problems.error(
            locate("unit_costs"), "no intervention or package has all its costs. Add them."
        )
    if costs.care and not study.model.infected:
        problems.error(locate("care"), "this needs the model's `infected`. Add it, or remove this.")
