"""The goals for which a sweep finds thresholds, and how far a long run is from each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

from hivflow._engine import Equilibria, LongRun, Reproduction, frozen, steady_equations
from hivflow._interventions.rewriting import head_count
from hivflow._model.meaning import roles
from hivflow._study.long_run import long_run
from hivflow._study.study import Study
from hivflow._types import Booleans, Floats


@dataclass(frozen=True)
class Halving:
    """Of a long-run level, from what it is without intervention."""

    level: Callable[[Equilibria], Floats]


@dataclass(frozen=True)
class Ending:
    """A reproduction number below 1, and then any further sign that infection `is_over`."""

    number: Callable[[Reproduction], Floats]
    is_over: Callable[[Equilibria], Booleans] | None = None


def has_goals(study: Study) -> bool:
    return bool(study.model.infected) and study.has_long_run


def goals(study: Study) -> dict[str, Halving | Ending]:
    """By name. A population that grows or shrinks has two more, for the share who are infected."""
    halved = (name for name in study.settings.halve if name != "cases")
    found: dict[str, Halving | Ending] = {
        "halve_cases": Halving(cases),
        **{f"halve_{name}": Halving(partial(_level, name)) for name in halved},
        "r0_below_1": Ending(lambda end: end.r0),
        "elimination": Ending(lambda end: end.invasion.of_either, lambda end: end.eliminated),
    }
    if _has_no_steady_size(study):
        found.setdefault("halve_infected_share", Halving(_infected_share))
        found["infected_share_to_0"] = Ending(
            lambda end: end.invasion.of_shares,
            lambda end: end.ok & (end.status != LongRun.ENDEMIC) & (end.invasion.of_shares < 1),
        )
    return found


@lru_cache(maxsize=8)
def _has_no_steady_size(study: Study) -> bool:
    equations = steady_equations(frozen(study.model, study.present), frozenset(study.fitted))
    return bool(equations.blocks or long_run(study).reproduction().invasion.grows[0])


def cases(found: Equilibria) -> Floats:
    """The people who are infected in the long run."""
    model = found.model
    return found.limits([head_count(roles.in_groups(model, model.infected))])[:, 0]


def _infected_share(found: Equilibria) -> Floats:
    model = found.model
    ill, living = (roles.in_groups(model, names) for names in (model.infected, model.compartments))
    return found.limits([head_count(ill) / head_count(living)])[:, 0]


def _level(name: str, found: Equilibria) -> Floats:
    return found.levels([name])[name]
