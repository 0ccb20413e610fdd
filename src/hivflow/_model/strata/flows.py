"""Flows written out for each stratum, with moves between strata and ageing."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from hivflow._model.declaration import NO_ROUTE, Ageing
from hivflow._model.dimensions import (
    DESTINATION,
    Cell,
    LabelError,
    Selection,
    Stratum,
    is_within,
)
from hivflow._model.expression import ZERO, Expr, symbol
from hivflow._model.model import Flow, Model
from hivflow._model.strata.arrays import Array, varies
from hivflow._model.strata.evaluation import Evaluator
from hivflow._model.time_units import YEARS


class Routing:
    """Where one declared flow runs. Raises `LabelError`."""

    def __init__(self, flow: Flow, rate: Array, evaluator: Evaluator) -> None:
        self._flow, self._rate, self._algebra = flow, rate, evaluator.algebra
        self._ends = [evaluator.arrays[end] if end else None for end in (flow.source, flow.target)]
        source, target = (end.axes if end else () for end in self._ends)
        route = flow.route
        at, into = (dict(self._algebra.selection(labels)) for labels in (route.at, route.into))
        # A label that only the target has says where people arrive, under either key.
        if flow.source:
            into |= {axis: at.pop(axis) for axis in [*at] if axis in target and axis not in source}
        else:
            at, into = at | into, {}
        self._at, self._into = at, into
        self._check(source, target)
        free = [axis for axis in target if axis not in into]
        self.axes = self._algebra.dimensions.ordered({*source, *free, *rate.axes})

    def flows(self) -> Iterator[tuple[Stratum, Flow]]:
        algebra, flow, (source, target) = self._algebra, self._flow, self._ends
        # A flow that is switched off as a whole stays, as it does in a model without strata.
        is_off = all(cell is ZERO for cell in self._rate.cells.flat)
        stays = is_off and (flow.kind == "infection" or bool(flow.rate is ZERO and flow.source))
        reached = False
        for stratum in algebra.strata(self.axes):
            start = algebra.at(source, stratum) if source else None
            if not is_within(stratum, self._at) or start is ZERO:
                continue
            if (arrival := self._arrival(stratum)) is None:
                continue
            end, rate = (
                algebra.at(target, arrival) if target else None,
                algebra.at(self._rate, stratum),
            )
            if end is ZERO and source and rate is not ZERO:
                axes = target.axes if target else ()
                name = Cell(flow.target or "", {axis: arrival[axis] for axis in axes}).name
                raise LabelError(
                    f"this would move people to {name}, which does not exist. "
                    "Narrow it with `at`, or say where they go with `into`."
                )
            reached |= end is not ZERO and end is not start
            if (rate is not ZERO or stays or not stratum) and end is not ZERO and end is not start:
                ends = {"source": start and start.name, "target": end and end.name}
                yield stratum, replace(flow, rate=rate, route=NO_ROUTE, **ends)  # type: ignore[arg-type]
        if not reached:
            raise LabelError(
                "this flow moves nobody: no stratum that exists fits it, or all stay where they "
                "are. Check `at`, and give a move within a compartment `into` or `along`."
            )

    def _arrival(self, stratum: Stratum) -> Stratum | None:
        arrival = {**stratum, **{axis: labels[0] for axis, labels in self._into.items()}}
        for axis in self._rate.axes:
            if axis.startswith(DESTINATION):
                arrival[axis.removeprefix(DESTINATION)] = stratum[axis]
        if along := self._flow.route.along:
            labels = self._algebra.dimensions[along]
            if stratum[along] == labels[-1]:
                return None
            arrival[along] = labels[labels.index(stratum[along]) + 1]
        return arrival

    def _check(self, source: tuple[str, ...], target: tuple[str, ...]) -> None:
        flow, rate, along = self._flow, self._rate.axes, self._flow.route.along
        start, end = flow.source or flow.target, flow.target or flow.source
        named: Mapping[str, tuple[Selection | list[str], tuple[str, ...], str | None]] = {
            "at": (self._at, source if flow.source else target, start),
            "into": (self._into, target, end),
            "along": ([along] * bool(along), tuple(a for a in source if a in target), start),
        }
        for key, (axes, allowed, name) in named.items():
            if strangers := [axis for axis in axes if axis not in allowed]:
                self._algebra.dimensions[strangers[0]]
                raise LabelError(
                    f"`{key}` names {strangers[0]}, but here {name} {varies(allowed)}. Remove it, "
                    "or add it to the compartment's `over`."
                )
        if several := [axis for axis, labels in self._into.items() if len(labels) > 1]:
            raise LabelError(f"people arrive in one {several[0]}. Name a single label.")
        free = [axis for axis in target if axis not in self._into]
        allowed = (*source, *free, *(DESTINATION + axis for axis in free if axis in source))
        if extra := [axis for axis in rate if axis not in allowed]:
            raise LabelError(
                f"the dimensions do not match: the rate is over {extra[0]}, and {start} "
                f"{varies(source if flow.source else target)}. Sum over it, as in "
                f"sum(..., {extra[0]}), or choose one label in brackets."
            )
        if self._rate.is_zero:
            return
        if flow.source and (open_ := [a for a in free if a not in source and a not in rate]):
            first = self._algebra.dimensions[open_[0]][0]
            raise LabelError(
                f"{flow.target} is over {open_[0]}, and {flow.source} is not. Say where people "
                f"arrive, as in `into: {{{open_[0]}: {first}}}`, or multiply the rate by shares "
                f"over {open_[0]}."
            )
        lacking = [axis for axis in source if axis not in rate]
        if lacking := [axis for axis in lacking if len(self._at.get(axis, "several")) > 1]:
            raise LabelError(
                f"the dimensions do not match: {start} is over {lacking[0]}, and the rate is not, "
                f"so as many would leave each {lacking[0]}, however few it holds. A rate is in "
                f"people: multiply one per person by {start}, or give it as `per_person`."
            )


def ageing_flows(declared: Model, ageing: Ageing, evaluator: Evaluator) -> Iterator[Flow]:
    """The moves into the next band, at one over a band's width. Raises `LabelError`."""
    algebra, along = evaluator.algebra, ageing.along
    labels, bands = algebra.dimensions[along], algebra.dimensions.bands(along)
    if not bands:
        raise LabelError(
            f"the labels of {along} must be bands of years that follow each other, such as "
            "15-24, 25-34, 35+. Change them, or declare the moves with `along`."
        )
    if declared.time_unit not in YEARS:
        raise LabelError(f"ages are in years. Give the model a `time_unit` of {', '.join(YEARS)}.")
    if ageing.by_cohort and any(low % 1 or (high < math.inf and high % 1) for low, high in bands):
        raise LabelError("cohorts need bands of whole years. Change them, or remove `cohorts`.")
    otherwise = {axis: chosen[0] for axis, chosen in algebra.selection(ageing.otherwise).items()}
    for name in filter(lambda name: ages(declared, name), declared.compartments):
        people = evaluator.arrays[name]
        moves = Flow(name, name, Expr("ageing", (symbol(name),)), place=ageing.place)
        for stratum in algebra.strata(people.axes) if along in people.axes else ():
            index, source = labels.index(stratum[along]), algebra.at(people, stratum)
            if source is ZERO or (width := bands[index][1] - bands[index][0]) == math.inf:
                continue
            target = None
            if index + 1 < len(labels):
                older = {**stratum, along: labels[index + 1]}
                if (target := algebra.at(people, older)) is ZERO:
                    target = algebra.at(people, older | otherwise)
                if target is ZERO:
                    raise LabelError(
                        f"{source.name} would age into a stratum that does not exist. Say where "
                        f"such people go: `ageing: {{along: {along}, otherwise: {{risk: low}}}}`."
                    )
            rate = YEARS[declared.time_unit] / width * symbol(source.name)
            ends = source.name, target.name if target else None
            flow = Flow(*ends, rate, place=ageing.place, declaration=moves, stratum=stratum)
            yield replace(flow, ages_by_cohort=True) if ageing.by_cohort else flow


def ages(declared: Model, name: str) -> bool:
    """Whether those in a compartment age. By default all do but the dead."""
    if (stated := declared.compartments[name].shape.ages) is not None:
        return stated
    kinds = {flow.kind for flow in declared.flows if name in (flow.source, flow.target)}
    return kinds != {"disease_death"} or any(flow.source == name for flow in declared.flows)
