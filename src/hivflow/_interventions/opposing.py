"""Whether an intervention works against a flow that keeps a level, as far as the equations tell.

Such a flow makes up for whatever moves its level. That is what is meant where prevention, a cure
or deaths move the coverage of treatment. It is not where the intervention itself starts or stops
treatment, since it then seems to do nothing, or only to change who is treated.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hivflow._interventions.kinds.change import inputs_of, with_changes
from hivflow._interventions.member import Member
from hivflow._interventions.programme import in_force
from hivflow._model.derivatives import jacobian, tangent
from hivflow._model.expression import ONE, ZERO, Expr, evaluate, symbol, symbols, total
from hivflow._model.keeping import released
from hivflow._model.meaning import structure
from hivflow._model.meaning.trials import TOLERANCE, trials
from hivflow._model.model import Flow, Keep, Model, Quantity
from hivflow._types import Booleans, Draws, Floats

_TRIALS = 6


def with_change(model: Model, member: Member, fitted: tuple[str, ...], timing: Expr = ONE) -> Model:
    """The `released` model with the member's change, if it is one. Its flows keep their order."""
    free, settings = released(model), dict.fromkeys(settings_of(member), Quantity(ZERO))
    free = replace(free, parameters={**free.parameters, **settings})
    strength = symbol(in_force(member)) * timing
    return with_changes(free, [(member, strength)], fitted) if member.changed else free


def settings_of(member: Member) -> dict[str, Floats]:
    """The parameters of `with_change`: without the intervention, and then at each of its levels."""
    levels = member.values[member.level]
    return {
        in_force(member): np.array([0.0] + [1.0] * len(levels)),
        member.parameter(member.level): np.array([0.0, *levels]),
    }


@dataclass(frozen=True, eq=False)
class Opposition:
    """How an intervention at full strength works against a model's kept levels, at some times."""

    model: Model
    member: Member
    fitted: tuple[str, ...]
    times: Floats

    def moves_level(self, keep: Keep) -> Booleans:
        """When the intervention is aimed at a level that is to be kept as it is."""
        keeping, counted = self._flows(keep), self._counted(keep)
        if self._pins_infections(keeping, counted):
            return self._while_kept(keep, self._changes_others | (not self.member.changed))
        is_size = counted & {*self.model.infected} and counted - {*self.model.infected}
        rivals = [
            *(
                f
                for f in self._rivals(keeping, counted)
                if not is_size or self._is_twin(f, keeping)
            ),
            *filter(self._changes_nothing_else, self._cascade(keeping, counted)),
        ]
        acts = self._changes(rivals)
        # To raise or lower every weight, and nothing else, is to ask for more or fewer moves.
        signs, is_moved = self._shifts_of_weights(keep)
        in_step = np.abs(signs.sum(axis=0)) == np.maximum(is_moved.sum(axis=0), 1)
        if (scales := in_step.any(axis=(0, 2))).any():
            acts = acts | (scales & ~self._changes_others)
        return self._while_kept(keep, acts)

    def is_checked(self, keep: Keep) -> Booleans:
        """When it would move a level, and has effects of its own that do not rest on that."""
        keeping, counted = self._flows(keep), self._counted(keep)
        flows = [*self._rivals(keeping, counted), *self._cascade(keeping, counted)]
        return self._while_kept(keep, self._changes(flows))

    def reweights(self, keep: Keep) -> Booleans:
        """When it changes who is moved to keep a level that stays as it is."""
        signs, _ = self._shifts_of_weights(keep)
        return self._while_kept(keep, np.asarray(signs.any(axis=(0, 1, 3))))

    def levers(self, keep: Keep, index: int) -> list[str]:
        """The inputs whose change would move a level's aim, at the time with this index."""
        free = released(self.model)
        # A definition that is computed from other inputs is no setting of a programme.
        inputs = {n for n in inputs_of(free) if symbols(free.named.get(n, ZERO)) <= {"t"}}
        inputs -= {keep.aim}
        [aim] = free.inline([symbol(keep.aim)], keep=inputs)
        names = sorted(symbols(aim) & inputs)
        shifts = free.inline([tangent([aim], {name: symbol(name)})[0] for name in names])
        each = zip(names, self._values(shifts, self.times[[index]]), strict=True)
        return free.declared_names(name for name, shift in each if shift.any())

    def _while_kept(self, keep: Keep, acts: Booleans) -> Booleans:
        """Those of the times at which the level has an aim, and the intervention leaves it."""
        if not acts.any():
            return acts
        sides = self._values(self._changed.inline([symbol(keep.level), symbol(keep.aim)]))
        has_aim = _signs(*sides).any(axis=(0, 2))
        return np.asarray(acts & has_aim & ~_signs(sides[:, :1], sides).any(axis=(0, 1, 3)))

    def _pins_infections(self, keeping: Sequence[Flow], counted: set[str]) -> bool:
        """Whether the keeping adds cases where infections do, and so undoes all prevention."""
        targets = {flow.target for flow in self.model.flows if flow.kind == "infection"}
        is_of_cases = counted <= set(self.model.infected) and bool(counted & targets)
        return is_of_cases and any(map(self._infects_or_cures, keeping))

    def _rivals(self, keeping: Sequence[Flow], counted: set[str]) -> Iterator[Flow]:
        """The changed flows that take people into or out of what a level counts."""
        outside, state = {None, *structure.tallies(self.model)} - counted, self._state(keeping)

        def sides(flow: Flow) -> set[bool]:
            """Whether each end that holds people is of the sort that is counted."""
            return {state(end) in inside for end in _ends(flow) - outside if end}

        inside, kept = set(map(state, counted)), list(map(_ends, keeping))
        moves = [flow for flow in self._others if flow.kind == "other" or _ends(flow) in kept]
        # Arrivals and deaths that change for others too are not aimed at those who are counted.
        is_general = any(sides(flow) == {False} for flow in moves if _ends(flow) & outside)
        for flow in (flow for flow in moves if _ends(flow) & counted):
            if _ends(flow) & outside:
                is_rival = self._is_twin(flow, keeping) or not is_general
            else:
                is_cure = self._infects_or_cures(flow) and not any(
                    map(self._infects_or_cures, keeping)
                )
                is_rival = False in sides(flow) and not is_cure
            if is_rival:
                yield flow

    def _cascade(self, keeping: Sequence[Flow], counted: set[str]) -> list[Flow]:
        """The changed steps of care before or within a level, such as testing or missing visits."""
        state = self._state(keeping)
        steps = [
            flow
            for flow in self._changed.flows
            if flow.kind == "other" and flow.source and flow.target
            if state(flow.source) != state(flow.target) and not self._infects_or_cures(flow)
        ]
        moves = [(flow.source, flow.target) for flow in steps]
        links = structure.links([*moves, *(move[::-1] for move in moves)])
        linked = structure.reachable(counted, links)
        return [
            flow
            for flow in set(steps).intersection(self._others)
            if flow.source in linked and (flow.source in counted) == (flow.target in counted)
        ]

    def _changes_nothing_else(self, step: Flow) -> bool:
        """Whether those before and after a step transmit, catch, progress and die alike."""
        changed = self._changed
        flows = list(zip(changed.flows, changed.rates, strict=True))
        kinds = "infection", "progression", "disease_death"
        totals = [total(rate for flow, rate in flows if flow.kind == kind) for kind in kinds]
        ends = (tangent(totals, {end or "": ONE}) for end in (step.source, step.target))
        return not _signs(*(self._values(slopes, self.times[:1]) for slopes in ends)).any()

    def _state(self, keeping: Sequence[Flow]) -> Callable[[str], tuple[str | None, ...]]:
        """What tells compartments apart. Age or place does not, unless the keeping changes it."""
        model = self.model
        strata = [[model.stratum(end) for end in (f.source, f.target) if end] for f in keeping]
        axes = {a for s in strata for a in s[0].keys() & s[-1].keys() if s[0][a] != s[-1][a]}

        def state(name: str) -> tuple[str | None, ...]:
            cell = model.cell(name)
            return cell.template or cell.of, *map(cell.labels.get, axes)

        return state

    @staticmethod
    def _is_twin(flow: Flow, keeping: Sequence[Flow]) -> bool:
        return any((other.source, other.target) == (flow.source, flow.target) for other in keeping)

    def _counted(self, keep: Keep) -> set[str]:
        """The compartments that add to a level, and not those that it is a share of."""
        [level] = self._changed.inline([symbol(keep.level)])
        names = sorted(symbols(level) & self.model.compartments.keys())
        slopes = jacobian([level], names)
        values = self._values(list(slopes.values()), self.times[:1])
        return {
            names[at] for (_, at), slope in zip(slopes, values, strict=True) if (slope > 0).any()
        }

    def _shifts_of_weights(self, keep: Keep) -> tuple[Floats, Booleans]:
        """Which way each weight of who is moved changes, and whether it is ever above 0."""
        keeping = self._flows(keep)
        is_changed = any(flow in self._changed_rates for flow in keeping)
        weights = self._values(self._changed.inline([flow.rate for flow in keeping if is_changed]))
        # With all weights at 0 nobody is moved, so the level is free to fall.
        signs = _signs(weights[:, :1], weights) * weights.any(axis=0)
        return signs, (weights > 0) | (weights[:, :1] > 0)

    def _flows(self, keep: Keep) -> list[Flow]:
        return [flow for flow, used in self._symbols.items() if keep.inflow in used]

    def _infects_or_cures(self, flow: Flow) -> bool:
        return (flow.source in self.model.infected) != (flow.target in self.model.infected)

    def _changes(self, flows: Sequence[Flow]) -> Booleans:
        """When any of these flows changes, other than by following one that keeps a level."""
        rates = [self._changed_rates[flow] for flow in flows]
        values = self._values(rates, self.times, dict.fromkeys(self._controls, 0.0))
        return np.asarray(_signs(values[:, :1], values).any(axis=(0, 1, 3)))

    @cached_property
    def _changes_others(self) -> Booleans:
        return self._changes(self._others)

    @cached_property
    def _others(self) -> list[Flow]:
        """The flows whose rates the change enters, without those that keep a level."""
        return [f for f in self._changed_rates if self._controls.isdisjoint(self._symbols[f])]

    @cached_property
    def _changed_rates(self) -> dict[Flow, Expr]:
        changed = self._changed
        each = zip(changed.flows, changed.rates, released(self.model).rates, strict=True)
        return {flow: rate for flow, rate, before in each if rate is not before}

    @cached_property
    def _symbols(self) -> dict[Flow, set[str]]:
        return {flow: symbols(flow.rate) for flow in self._changed.flows}

    @cached_property
    def _controls(self) -> set[str]:
        return {name for keep in self.model.keeps for name in keep.controls}

    @cached_property
    def _changed(self) -> Model:
        return with_change(self.model, self.member, self.fitted)

    def _values(
        self,
        expressions: Sequence[Expr],
        times: Floats | None = None,
        held: Mapping[str, float] | None = None,
    ) -> Floats:
        """Values at random states, over (expression, setting, time, trial). Setting 0 is off."""
        times = self.times if times is None else times
        settings = {
            name: levels[:, None, None] for name, levels in settings_of(self.member).items()
        }
        points = trials(released(self.model), self.fitted, _TRIALS).values
        known: Draws = {**points, **settings, **(held or {}), "t": times[:, None]}
        shape = len(settings[in_force(self.member)]), len(times), _TRIALS
        found = [np.broadcast_to(values, shape) for values in evaluate(expressions, known)]
        return np.reshape(found, (len(expressions), *shape))


def _ends(flow: Flow) -> set[str | None]:
    return {flow.source, flow.target}


def _signs(before: Floats, after: Floats) -> Floats:
    """The sign of each change, or 0 where the change is rounding or undefined."""
    with np.errstate(all="ignore"):
        is_real = np.abs(after - before) > TOLERANCE * (np.abs(before) + np.abs(after))
        return np.where(is_real, np.sign(after - before), 0.0)
