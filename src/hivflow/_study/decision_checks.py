"""Whether a study's costs, DALYs, allocation and attribution suit its model and interventions."""

from collections.abc import Mapping, Sequence
from functools import partial

from hivflow import _limits
from hivflow._errors import Locate, Problems, unknown
from hivflow._interventions.kinds import KINDS
from hivflow._interventions.member import Member
from hivflow._model.dimensions import LabelError, split_name
from hivflow._model.meaning import counterparts, roles
from hivflow._model.time_units import YEARS
from hivflow._study import givens
from hivflow._study.economics import Allocation, Costs
from hivflow._study.study import Study
from hivflow._wording import listed

_KEYS = {
    "yearly cost of care": ("costs", "care"),
    "disability weight": ("dalys", "weights"),
    "life expectancy": ("dalys", "life_expectancy"),
}
_MOST_ALLOCATED = 12
_SPLITTING = {"vaccine", "cure", "screening"}


def check_decisions(study: Study, locate: Locate, problems: Problems) -> None:
    settings, earlier = study.settings, len(problems.errors)
    for key in ("costs", "dalys"):
        if getattr(settings, key) and study.model.time_unit not in YEARS:
            problems.error(
                locate(key),
                f'{key} are by the year, and the model runs in "{study.model.time_unit}". '
                f"Give it a `time_unit` among {', '.join(YEARS)}.",
            )
    _check_burdens(study, locate, problems)
    _check_attribution(study, partial(locate, "attribution"), problems)
    shared: Sequence[Member] = ()
    if settings.allocation and not settings.costs:
        problems.error(locate("allocation"), "this needs the study's `costs`. Add them.")
    elif settings.allocation and settings.costs:
        at = partial(locate, "allocation")
        shared = _allocated(study, settings.allocation, settings.costs, at, problems)
        if len(problems.errors) == earlier:
            _check_allocation(study, settings.allocation, settings.costs, shared, at, problems)
    if settings.costs:
        _check_costs(study, settings.costs, shared, partial(locate, "costs"), problems)


def _check_burdens(study: Study, locate: Locate, problems: Problems) -> None:
    model, earlier = study.model, len(problems.errors)
    for what, stated in givens.burdens(study).items():
        if not model.infected:
            message = "this needs the model's `infected`. Add it, or remove this."
            problems.error(locate(*_KEYS[what]), message)
            continue
        for key in stated:
            try:
                givens.compartments_of(model, key)
            except LabelError as error:
                problems.error(locate(*_KEYS[what], key), str(error))
        if len(problems.errors) == earlier and (doubt := _overlap(study, what, stated)):
            problems.error(locate(*_KEYS[what]), doubt)
    if not (dalys := study.settings.dalys) or len(problems.errors) > earlier:
        return
    dying = [flow.source for flow in model.flows if flow.kind == "disease_death" and flow.source]
    needs = {"disability weight": roles.in_groups(model, model.infected), "life expectancy": dying}
    for what in needs.keys() & givens.burdens(study).keys():
        if lacking := [name for name in needs[what] if name not in givens.holders(study, what)]:
            message = (
                f"there is no {what} for {listed(dict.fromkeys(lacking))}. Give one, if only 0."
            )
            problems.error(locate(*_KEYS[what]), message)
    if dalys.life_expectancy is None and (lost := {*dying} - counterparts.uninfected(model).keys()):
        problems.error(
            locate("dalys"),
            f"the dead of {listed(sorted(lost))} have no uninfected counterpart in which to "
            "count their lost years. Give a `life_expectancy`.",
        )
    if not dying:
        problems.warn(
            locate("dalys"), "no flow is a `disease_death`, so no years of life are lost."
        )


def _overlap(study: Study, what: str, stated: Mapping[str, object]) -> str:
    named = {f"{what} {key}": (key, {*givens.compartments_of(study.model, key)}) for key in stated}
    for name, holder in givens.holders(study, what).items():
        own, narrow = named[holder]
        for key, others in named.values():
            if name in others and not narrow < others and stated[key] != stated[own]:
                return f"both {own} and {key} cover {name}, and neither is the narrower. Name it."
    return ""


def _check_attribution(study: Study, locate: Locate, problems: Problems) -> None:
    if (stated := study.settings.attribution) is None:
        return
    for member in stated.members(study.model):
        for _, fault in KINDS[member.kind].problems(study.model, member, (), study.present):
            problems.error(locate("groups"), fault.replace(member.kind, "attribution"))
    earlier = len(problems.errors)
    study.clock.check(stated, ("first", "until"), lambda *_: locate(), problems)
    if len(problems.errors) > earlier:
        return
    first, last = stated.period(study.clock, study.present, study.end)
    begin = study.start if study.settings.project_from == "start" else study.present
    if not begin <= first < last <= study.end:
        problems.error(
            locate(),
            f"the period from {first:g} to {last:g} must run forwards within the projection, from "
            f"{begin:g} to {study.end:g}. Change `from` or `until`.",
        )


def _allocated(
    study: Study, stated: Allocation, costs: Costs, locate: Locate, problems: Problems
) -> Sequence[Member]:
    declared, earlier = study.settings.declared(study.model), len(problems.errors)
    for name in stated.interventions:
        if name not in declared:
            problems.error(locate("interventions"), unknown("intervention", name, declared))
        elif name not in costs.unit_costs:
            problems.error(locate("interventions"), f"{name} has no unit cost. Give it one.")
    if len({*stated.interventions}) < len(stated.interventions):
        problems.error(locate("interventions"), "one is listed twice. Remove it.")
    chosen = stated.interventions or sorted(declared.keys() & costs.unit_costs.keys())
    for name in stated.by_group:
        if name not in chosen:
            problems.error(locate("by_group"), unknown("allocated intervention", name, chosen))
        elif name in declared and not _has_groups(study, name):
            message = f"{name} has no groups to split by. List them under its `groups` or `at`."
            problems.error(locate("by_group"), message)
    if not chosen:
        problems.error(locate(), "no intervention has a unit cost. Add one to `costs`.")
    if len(problems.errors) > earlier:
        return ()
    return study.settings.allocated(study.model, study.clock).members


def _has_groups(study: Study, name: str) -> bool:
    [own] = study.sweep(name).members
    return not own.changed and bool(own.groups or study.model.groups)


def _check_allocation(
    study: Study,
    stated: Allocation,
    costs: Costs,
    members: Sequence[Member],
    locate: Locate,
    problems: Problems,
) -> None:
    model, names = study.model, [member.name for member in members]
    _check_known(stated.limits, members, partial(locate, "limits"), problems)
    splitting = sum(member.kind in _SPLITTING for member in members)
    if len(members) > _MOST_ALLOCATED or splitting > _limits.PACKAGE_MEMBERS:
        problems.error(
            locate(),
            f"an allocation takes up to {_MOST_ALLOCATED} interventions and groups, of which "
            f"{_limits.PACKAGE_MEMBERS} may be vaccines, cures or screening. List fewer.",
        )
    if twice := sorted({name for name in names if names.count(name) > 1}):
        problems.error(locate("by_group"), f"two would be called {twice[0]}. Rename one.")
    for member in members:
        at = locate("limits", member.name if member.name in stated.limits else member.origin)
        faults = [
            fault
            for _, fault in KINDS[member.kind].problems(model, member, study.fitted, study.present)
        ]
        if fault := _fault_of_limits(member, costs) or next(iter(faults), ""):
            problems.error(at, f"{member.name}: {fault}")
    if len(stated.budgets or ()) > _limits.BUDGETS:
        message = f"there are over {_limits.BUDGETS:,} budgets, and each is a search of its own."
        problems.error(locate("budgets"), f"{message} List fewer.")
    if not stated.tasks(costs):
        problems.error(
            locate(), "this needs `budgets`, a `goal` or `costs.budget` above 0. Add one."
        )
    if stated.objective == "dalys" and not study.settings.dalys:
        problems.error(locate("objective"), "this needs the study's `dalys`. Add them.")
    if stated.objective == "deaths" and all(flow.kind != "disease_death" for flow in model.flows):
        problems.error(locate("objective"), "no flow is a `disease_death`. Mark those that are.")
    if (name := stated.goal and stated.goal.observable) and name not in model.outputs:
        problems.error(
            locate("goal", "observable"), unknown("observable", str(name), model.outputs)
        )


def _fault_of_limits(member: Member, costs: Costs) -> str:
    least, most = member.values[member.level]
    if member.changed and not (member.level == "factor" and member.pays_for):
        return (
            "a change can share a budget only with a `factor` and `pays_for`. Add them, or leave "
            "it out of `allocation.interventions`."
        )
    if least < 0 or (member.level == "coverage" and most > 1):
        return "the limits must be levels that it can have. Write 50% as 0.5."
    if member.changed and least < 1 < most:
        return "its limits lie on both sides of 1. Give it `limits` on one side."
    if least >= (member.among(costs.saturation) or float("inf")):
        return "its lower limit is not below its saturation. Lower it."
    return ""


def _check_known(
    stated: Mapping[str, object], members: Sequence[Member], locate: Locate, problems: Problems
) -> None:
    names = sorted({name for member in members for name in (member.name, member.origin)})
    for name in sorted(stated.keys() - names):
        problems.error(locate(name), unknown("intervention", name, names))


def _check_costs(
    study: Study, costs: Costs, allocated: Sequence[Member], locate: Locate, problems: Problems
) -> None:
    sweeps = [study.sweep(name) for name in study.sweep_names]
    swept = [member for sweep in sweeps for member in sweep.members]
    members = [*swept, *allocated]
    for key in ("unit_costs", "saturation"):
        _check_known(getattr(costs, key), members, partial(locate, key), problems)
    changes = {member.name for member in members if member.changed}
    for name, price in costs.unit_costs.items():
        if (
            name not in changes
            and (price if isinstance(price, float) else price.probable_range[0]) < 0
        ):
            message = "only a `change`, such as a cut, can save money. Keep this at 0 or more."
            problems.error(locate("unit_costs", name), message)
    for name, most in costs.saturation.items():
        if name in changes:
            problems.error(locate("saturation", name), "a `change` has no coverage. Remove this.")
        elif most > 1 and any(m.name == name and m.level == "coverage" for m in members):
            problems.error(locate("saturation", name), "this is a coverage. Write 80% as 0.8.")
    cared_for = {split_name(key)[0] for key in costs.care} if isinstance(costs.care, dict) else ()
    for member in (m for m in swept if m.pays_for and split_name(m.pays_for)[0] in cared_for):
        problems.warn(
            locate("care"),
            f"{member.name} pays for {member.pays_for}, which `care` prices too, so its net cost "
            "counts both. Make sure that they are for different things.",
        )
    if missing := sorted({member.name for member in swept} - costs.unit_costs.keys()):
        problems.warn(
            locate("unit_costs"),
            f"there is no cost for {', '.join(missing)}, so the economic analysis leaves that out.",
        )
    if all(any(m.name in missing for m in sweep.members) for sweep in sweeps):
        problems.error(
            locate("unit_costs"), "no intervention or package has all its costs. Add them."
        )
