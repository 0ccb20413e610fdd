"""An intervention as the config states it."""

from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from hivflow._distributions.priors import OneValuePrior
from hivflow._distributions.uncertain import OrAnyDraw, OrDrawnAmount, OrDrawnShare, median
from hivflow._files.schema import Number, OneOrMore, Section
from hivflow._interventions.kinds import KINDS, OFFERED
from hivflow._interventions.member import Member
from hivflow._model.schema import Labels
from hivflow._observations.clock import Clock, Time


@dataclass(frozen=True)
class Setting:
    """Marks a key whose values are swept."""

    long_name: str
    is_rate: bool = False
    is_choice: bool = False  # a planner sets it; the others are facts about the product or people
    optional: bool = False  # a dimension of the results only if it has several values


def _distinct(values: list[float]) -> list[float]:
    if not values or len(set(values)) < len(values):
        raise ValueError("give one or more values, each once.")
    return values


def _share(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError(f"found {value:g}, but this is a share from 0 to 1. Write 50% as 0.5.")
    return value


Amount = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, AfterValidator(_share)]
_Shares = OrDrawnShare[Annotated[OneOrMore[Share], AfterValidator(_distinct)]]
_Amounts = OrDrawnAmount[Annotated[OneOrMore[Amount], AfterValidator(_distinct)]]
_Numbers = OrAnyDraw[Annotated[OneOrMore[Number], AfterValidator(_distinct)]]
TIMING = {"start": "start", "ramp_up": "time to full strength", "end": "end"}


class Intervention(Section):
    """Each list of values is swept. Its first value is the one that costs are worked out for.

    A distribution in place of a list or a time is drawn anew for each draw of the posterior.
    """

    kind: Literal[OFFERED] | None = None  # type: ignore[valid-type]
    """Needed only if the intervention's name is not its kind."""
    title: str | None = None
    hypothetical: bool | None = None
    """Whether the tool does not exist yet. By default a vaccine and a cure do not."""
    coverage: Annotated[_Shares | None, Setting("coverage", is_choice=True)] = None
    """The share of contacts, entrants or people that is reached."""
    cure_rate: Annotated[_Amounts | None, Setting("cure rate", is_rate=True, is_choice=True)] = None
    """The rate at which an infected person is cured."""
    screening_rate: Annotated[
        _Amounts | None, Setting("testing rate", is_rate=True, is_choice=True)
    ] = None
    """The rate at which a person is tested."""
    parameter: str | None = None
    """For a `change`: a parameter, or a definition that depends on no compartment."""
    factor: Annotated[_Amounts | None, Setting("factor on", is_choice=True)] = None
    """What the parameter is multiplied by. At 1 nothing happens."""
    value: Annotated[_Numbers | None, Setting("value of", is_choice=True)] = None
    """What the parameter becomes, in place of a `factor`."""
    pays_for: str | None = None
    """For a `change`: the named flow or head count whose increase the unit cost is for."""
    efficacy: Annotated[_Shares | None, Setting("efficacy")] = None
    """The share of risk, or of infectiousness, that is removed in those who are reached."""
    waning: Annotated[_Amounts | None, Setting("loss of protection", is_rate=True)] = None
    """The rate at which protection is lost."""
    catch_up: Annotated[
        _Amounts | None, Setting("catch-up rate", is_rate=True, is_choice=True, optional=True)
    ] = None
    """The rate at which those already present are offered the vaccine; `coverage` take it."""
    mortality_reduction: Annotated[
        _Shares | None, Setting("fall in disease deaths", optional=True)
    ] = None
    """The share of disease deaths that treatment prevents in those who have it."""
    risk_compensation: Annotated[
        _Amounts | None, Setting("rise in risky contacts", optional=True)
    ] = None
    """The rise in risky contacts among those who are reached: 0.2 is a fifth more."""
    groups: OneOrMore[str] | None = None
    """The model's groups, or labels of dimensions, that it is aimed at. By default everybody."""
    at: OneOrMore[Labels] | None = None
    """The strata that it is aimed at, such as {sex: women, age: 15-24}, or a list of such."""
    start: OrAnyDraw[Time] | None = None
    """By default the study's `present`."""
    ramp_up: OrDrawnAmount[Amount] | None = None
    """The time over which it grows in a straight line from nothing to full strength."""
    end: OrAnyDraw[Time] | None = None
    """When it stops. By default never."""


SETTINGS = {
    key: mark
    for key, field in Intervention.model_fields.items()
    for mark in field.metadata
    if isinstance(mark, Setting)
}


def member(
    name: str, clock: Clock, entry: Intervention, changes: Intervention | None = None
) -> Member:
    """In a package, of the settings that `changes` leaves out only the level is swept."""
    inherited, changed = (
        {k: v for k, v in each or () if v is not None} for each in (entry, changes)
    )
    if changed.keys() & {"factor", "value"}:
        inherited = {
            key: value for key, value in inherited.items() if key not in {"factor", "value"}
        }
    stated = inherited | changed
    kind = stated.get("kind", name)
    priors = {key: value for key, value in stated.items() if isinstance(value, OneValuePrior)}
    stated |= {key: median(priors[key]) for key in TIMING if key in priors}
    values: dict[str, tuple[float, ...]] = {}
    for key, default in KINDS[kind].defaults.items():
        swept = changes is None or not values or key in changed
        if key in priors:
            values[key] = priors[key].probable_range if values else (median(priors[key]),)
        elif listed := stated.get(key, default):
            values[key] = tuple(map(float, listed))[: None if swept else 1]
    return Member(
        name=name,
        kind=kind,
        title=stated.get("title") or (KINDS[kind].title if name == kind else name),
        values=values,
        groups=_aims(stated),
        start=clock.time(stated["start"]) if "start" in stated else None,
        ramp_up=stated.get("ramp_up", 0.0),
        end=clock.time(stated["end"]) if "end" in stated else None,
        changed=stated.get("parameter", ""),
        pays_for=stated.get("pays_for", ""),
        priors=priors,
        hypothetical=stated.get("hypothetical", KINDS[kind].hypothetical),
    )


def _aims(stated: dict[str, Any]) -> tuple[str, ...]:
    """Each is a choice of strata as `Dimensions.selection` reads it."""
    strata = [", ".join(map("=".join, labels.items())) for labels in stated.get("at", ())]
    both = product(stated.get("groups") or [""], strata or [""])
    return tuple(filter(None, (", ".join(filter(None, pair)) for pair in both)))
