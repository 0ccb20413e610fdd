"""The `allocation` of a study, which asks for the best use of a budget."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hivflow import _limits
from hivflow._files.schema import Number, OneOrMore, Section
from hivflow._interventions.keys import Intervention, Share, member
from hivflow._interventions.kinds import KINDS
from hivflow._interventions.member import Member
from hivflow._model.model import Model
from hivflow._observations.clock import Clock
from hivflow._study.attribution import group_words
from hivflow._study.economics import Costs, Positive, check_members
from hivflow._study.keys import Context, Key

_BUDGET_FACTORS = (0.25, 0.5, 1, 2, 4)
_MOST_ALLOCATED = 12
_SPLITTING = {"vaccine", "cure", "screening"}


def _rising(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError("give the least and the most, such as [0, 0.8].")
    return ends


class Goal(Section):
    """Either `averted`, or an `observable` with `at_most`."""

    averted: Annotated[Share, Field(gt=0)] | None = None
    """The share of the objective that is to be averted by the horizon."""
    observable: str | None = None
    at_most: Number | None = None
    """What the observable is to be at the horizon."""
    probability: Annotated[Share, Field(gt=0, lt=1)] = 0.8
    """How sure it must be that the goal is met."""

    @model_validator(mode="after")
    def _has_one_aim(self) -> Self:
        is_level = self.observable is not None
        if is_level != (self.at_most is not None) or is_level == (self.averted is not None):
            raise ValueError("give either `averted`, or both `observable` and `at_most`.")
        return self


class Allocation(Section):
    """The mix of interventions that does most for a budget, or meets a goal most cheaply."""

    interventions: OneOrMore[str] = []
    """Those that money can go to. By default all that have a unit cost."""
    by_group: OneOrMore[str] = []
    """Those of them that get a level of their own in each of their groups, or of the model's."""
    limits: dict[str, Annotated[list[Number], AfterValidator(_rising)]] = {}
    """The least and the most of each level. By default from nothing to the highest swept."""
    objective: Literal["infections", "deaths", "dalys"] = "infections"
    """What is to be averted, discounted."""
    budgets: OneOrMore[Positive] | None = None
    """By default from a quarter to four times `costs.budget`."""
    goal: Goal | None = None
    """Also find the least money that meets this."""
    chunks: Annotated[int, Field(ge=1, le=100)] = 1
    """The number of jobs, of which each takes some of the budgets."""

    def tasks(self, costs: Costs) -> list[Any]:
        """What is searched for: the best use of each budget, and then the goal."""
        usual = [costs.budget * factor for factor in _BUDGET_FACTORS] if costs.budget else []
        budgets = sorted(set(usual if self.budgets is None else self.budgets))
        return [*budgets, *([self.goal] if self.goal else [])]

    def members(
        self, declared: Mapping[str, Intervention], costs: Costs, model: Model, clock: Clock
    ) -> list[Member]:
        """The interventions that share the budget. Each level has its limits as its values."""
        members = []
        for name in self._chosen(declared, costs):
            whole = member(name, clock, declared[name])
            for part in _by_group(whole, model) if name in self.by_group else [whole]:
                levels = (*part.values[part.level], *([] if part.idle is None else [part.idle]))
                values = {k: v if k in part.priors else v[:1] for k, v in part.values.items()}
                values[part.level] = tuple(part.among(self.limits) or (min(levels), max(levels)))
                priors = {key: prior for key, prior in part.priors.items() if key != part.level}
                members.append(replace(part, values=values, priors=priors))
        return members

    def _chosen(self, declared: Mapping[str, Intervention], costs: Costs) -> list[str]:
        return self.interventions or sorted(declared.keys() & costs.unit_costs.keys())

    def check_names(
        self, study: Context, key: Key, declared: Mapping[str, Intervention], costs: Costs
    ) -> None:
        listed, chosen = key.at("interventions"), self._chosen(declared, costs)
        for name in self.interventions:
            if listed.knows("intervention", name, declared) and name not in costs.unit_costs:
                listed.error(f"{name} has no unit cost. Give it one.")
        if len({*self.interventions}) < len(self.interventions):
            listed.error("one is listed twice. Remove it.")
        for name in self.by_group:
            if (
                key.at("by_group").knows("allocated intervention", name, chosen)
                and name in declared
            ):
                whole = member(name, study.clock, declared[name])
                if whole.changed or not (whole.groups or study.model.groups):
                    remedy = "List them under its `groups` or `at`."
                    key.at("by_group").error(f"{name} has no groups to split by. {remedy}")
        if not chosen:
            key.error("no intervention has a unit cost. Add one to `costs`.")

    def check(
        self, study: Context, key: Key, members: Sequence[Member], costs: Costs, has_dalys: bool
    ) -> None:
        model, names = study.model, [each.name for each in members]
        check_members(self.limits, members, key.at("limits"))
        splitting = sum(each.kind in _SPLITTING for each in members)
        if len(members) > _MOST_ALLOCATED or splitting > _limits.PACKAGE_MEMBERS:
            key.error(
                f"an allocation takes up to {_MOST_ALLOCATED} interventions and groups, of which "
                f"{_limits.PACKAGE_MEMBERS} may be vaccines, cures or screening. List fewer."
            )
        if twice := sorted({name for name in names if names.count(name) > 1}):
            key.at("by_group").error(f"two would be called {twice[0]}. Rename one.")
        for each in members:
            faults = KINDS[each.kind].problems(model, each, study.fitted, study.present)
            if fault := _fault_of_limits(each, costs) or next((words for _, words in faults), ""):
                stated = each.name if each.name in self.limits else each.origin
                key.at("limits", stated).error(f"{each.name}: {fault}")
        if len(self.budgets or ()) > _limits.BUDGETS:
            fault = f"there are over {_limits.BUDGETS:,} budgets, and each is a search of its own."
            key.at("budgets").error(f"{fault} List fewer.")
        if not self.tasks(costs):
            key.error("this needs `budgets`, a `goal` or `costs.budget` above 0. Add one.")
        if self.objective == "dalys" and not has_dalys:
            key.at("objective").error("this needs the study's `dalys`. Add them.")
        if self.objective == "deaths" and all(flow.kind != "disease_death" for flow in model.flows):
            key.at("objective").error("no flow is a `disease_death`. Mark those that are.")
        if self.goal and self.goal.observable:
            key.at("goal", "observable").knows("observable", self.goal.observable, model.outputs)


def _by_group(whole: Member, model: Model) -> list[Member]:
    return [
        replace(
            whole,
            name="_".join([whole.name, *re.findall(r"\w+", re.sub(r"\w+=", "", group))]),
            title=f"{whole.title} ({group_words(model, group)})",
            groups=(group,),
            part_of=whole.name,
        )
        for group in whole.groups or model.groups
    ]


def _fault_of_limits(part: Member, costs: Costs) -> str:
    least, most = part.values[part.level]
    if part.changed and not (part.level == "factor" and part.pays_for):
        return (
            "a change can share a budget only with a `factor` and `pays_for`. Add them, or leave "
            "it out of `allocation.interventions`."
        )
    if least < 0 or (part.level == "coverage" and most > 1):
        return "the limits must be levels that it can have. Write 50% as 0.5."
    if part.changed and least < 1 < most:
        return "its limits lie on both sides of 1. Give it `limits` on one side."
    if least >= (part.among(costs.saturation) or float("inf")):
        return "its lower limit is not below its saturation. Lower it."
    return ""
