"""A study's interventions as a planner sees them, in an order that no chosen setting decides."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from hivflow._interventions.keys import SETTINGS
from hivflow._interventions.member import Member
from hivflow._report.needs import Need, needs
from hivflow._report.results import Results
from hivflow._report.sweeps import SweepResult
from hivflow._sweeps.options import programme_cost
from hivflow._wording import Estimate, listed, number, with_unit

Standing = Literal["exists", "mixed", "hypothetical", "setback"]
_CLEARLY = 0.8  # the probability at which one option is said to need less than another
_FALLBACK_GOALS = ("r0_below_1", "halve_cases", "halve_infected_share")


@dataclass(frozen=True, eq=False)
class Choice:
    """An intervention or a package at its reference point."""

    results: Results
    sweep: SweepResult

    @cached_property
    def members(self) -> tuple[Member, ...]:
        return self.results.study.sweep(self.sweep.name).members

    @cached_property
    def standing(self) -> Standing:
        if any(member.hypothetical for member in self.members):
            return "hypothetical"
        effects = [self.averted(what).median for what in ("infections", "deaths")]
        if not any(effect < 0 for effect in effects):
            return "exists"
        return "mixed" if any(effect > 0 for effect in effects) else "setback"

    @cached_property
    def needs(self) -> dict[str, Need]:
        """By goal. A package has none, since its other members would be at a chosen level."""
        found = needs(self.results, self.sweep, self.sweep.held(self.sweep.grid[0]))
        return {} if self.sweep.is_package else {n.goal: n for n in found if not n.adds_deaths}

    @property
    def is_coverage(self) -> bool:
        return self.members[0].level == "coverage"

    def averted(self, what: str) -> Estimate:
        name, point = f"{what}_averted", self.sweep.reference
        shares = self.sweep.share(name, point)
        if not self.results.has_counts:
            return Estimate.of(shares, "share")
        return Estimate.of(self.sweep.at(name, point).where(shares != 0, 0))

    @cached_property
    def given(self) -> list[str]:
        """What else its effect rests on, such as "80% efficacy"."""
        [member, *others], words = self.members, []
        fixed = {
            key: values[0] for key, values in member.values.items() if key not in member.priors
        }
        if "efficacy" in fixed:
            words.append(f"{number(fixed['efficacy'], 'share')} efficacy")
        if rate := fixed.get("catch_up"):
            unit = self.results.study.model.time_unit
            words.append(f"a catch-up rate of {number(rate)} per {unit}")
        return [] if others else words

    @property
    def cost(self) -> Estimate:
        point = self.sweep.data.sel(self.sweep.reference)
        return Estimate.of(programme_cost(self.results.study, self.sweep.name, point))

    @property
    def setting(self) -> str:
        """Such as "50% coverage"."""
        levels = [float(self.sweep.data.sel(self.sweep.reference)[n]) for n in self.sweep.levels]
        words = list(map(self.level_words, self.members, levels))
        return (
            f"{words[0]} each"
            if len(set(words)) == 1 < len(words)
            else listed([*words, *self.given])
        )

    def level_words(self, member: Member, level: float) -> str:
        if member.level == "coverage":
            return f"{number(level, 'share', 2)} coverage"
        if not member.changed:
            unit = self.results.study.model.time_unit
            return f"a {SETTINGS[member.level].long_name} of {number(level, digits=2)} per {unit}"
        label, unit = self.results.label(member.changed), self.results.unit(member.changed)
        if member.level == "value":
            return f"{with_unit(label, unit)} at {number(level, unit, 2)}"
        if level >= 2:
            return f"{label} raised {number(level, digits=2)}-fold"
        return f"{label} {'raised' if level > 1 else 'cut'} by {number(abs(level - 1), 'share', 2)}"

    @property
    def certainty(self) -> str:
        """What weakens it beyond the doubts about the whole study."""
        effect, trust = self.averted("infections"), self.results.trust.grade
        if trust == "Do not use":
            return trust
        if self.standing == "hypothetical":
            return "Very low: what it would do is assumed"
        if effect.lower < 0 < effect.upper:
            return "Very low: it may help or harm"
        if any("efficacy" in m.values and "efficacy" not in m.priors for m in self.members):
            is_fitted = trust in {"Low", "Moderate"}
            return "Low: its efficacy is taken as exact" if is_fitted else trust
        return trust


@dataclass(frozen=True, eq=False)
class Choices:
    results: Results

    @cached_property
    def all(self) -> list[Choice]:
        """Within each standing, by the coverage that meets the goal.

        Ties go by the effect if all have the same coverage, and otherwise stay as they are listed.
        """
        levels = {c: c.sweep.reference[c.sweep.grid[0]] for c in self._acting if c.is_coverage}
        is_even = len({level for c, level in levels.items() if c.standing == "exists"}) == 1

        def place(choice: Choice) -> tuple[int, float, float]:
            need = choice.needs.get(self.goal) if choice.is_coverage else None
            is_fair = is_even and choice.is_coverage and not choice.sweep.is_package
            effect = np.nan_to_num(choice.averted("infections").median) if is_fair else 0
            needed = need.level.median if need and choice.standing != "setback" else np.inf
            return get_args(Standing).index(choice.standing), needed, -effect

        return sorted(self._acting, key=place)

    def that(self, standing: Standing) -> list[Choice]:
        return [choice for choice in self.all if choice.standing == standing]

    @cached_property
    def goal(self) -> str:
        """The first that is not met already and that a tool can meet. Those that exist decide."""
        asked = [f"halve_{n}" for n in self.results.study.settings.halve]
        imported = self.results.projection.get("imported")  # which no tool here can stop
        can_end = imported is None or bool(imported.mean() < 0.5)
        unmet = [
            (goal, need)
            for goal in (*asked, *["elimination"] * can_end, *_FALLBACK_GOALS)
            for choice in [c for c in self._acting if c.standing == "exists"] or self._acting
            if (need := choice.needs.get(goal)) and not need.is_met
        ]
        reachable = (goal for goal, need in unmet if np.isfinite(need.level.median))
        return next(reachable, unmet[0][0] if unmet else "")

    @property
    def first_needs_least(self) -> bool:
        """Whether it clearly needs less coverage than each other tool that exists."""
        rivals = [c.needs.get(self.goal) for c in self.that("exists") if c.is_coverage]
        levels = [need.draws for need in rivals if need]
        if not 1 < len(levels) == len(self.that("exists")) or self.results.withheld:
            return False
        return all(_is_less(levels[0], other) for other in levels[1:])

    @cached_property
    def _acting(self) -> list[Choice]:
        order = self.results.study.sweep_names
        sweeps = sorted(self.results.sweeps, key=lambda sweep: order.index(sweep.name))
        acting = (s for s in sweeps if any(s.acting(name).size for name in s.levels))
        return [Choice(self.results, sweep) for sweep in acting]


def _is_less(one: np.ndarray, two: np.ndarray) -> bool:
    """Where both need nothing, or neither is enough, there is nothing to tell."""
    return bool((one < two).sum() > _CLEARLY * max(1, ((one < two) | (one > two)).sum()))
