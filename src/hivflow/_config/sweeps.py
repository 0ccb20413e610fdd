"""The kinds of intervention, and a sweep with all its defaults filled in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

Kind = Literal["condom", "vaccine", "cure", "prep", "treatment", "screening", "change"]


@dataclass(frozen=True)
class Setting:
    long_name: str
    is_rate: bool = False
    is_choice: bool = False  # a planner sets it; the others are facts about the product or people
    optional: bool = False  # a dimension of the results only if it has several values


SETTINGS = {
    "coverage": Setting("coverage", is_choice=True),
    "cure_rate": Setting("cure rate", is_rate=True, is_choice=True),
    "screening_rate": Setting("testing rate", is_rate=True, is_choice=True),
    "factor": Setting("factor on", is_choice=True),
    "value": Setting("value of", is_choice=True),
    "efficacy": Setting("efficacy"),
    "waning": Setting("loss of protection", is_rate=True),
    "catch_up": Setting("catch-up rate", is_rate=True, is_choice=True, optional=True),
    "mortality_reduction": Setting("fall in disease deaths", optional=True),
    "risk_compensation": Setting("rise in risky contacts", optional=True),
}


@dataclass(frozen=True)
class KindOfIntervention:
    title: str
    delivers: str  # what a unit cost pays for
    defaults: Mapping[str, tuple[float, ...]]  # the first is the level: at 0 nothing happens


_COVERAGE = {"coverage": (0, 0.25, 0.5, 0.75, 0.9, 1)}
_RATES = (0, 0.05, 0.1, 0.2, 0.5, 1)
_UNCOMPENSATED = {"risk_compensation": (0,)}
KINDS = {
    "condom": KindOfIntervention(
        "Condoms", "person-years covered", {**_COVERAGE, "efficacy": (0.8, 0.95), **_UNCOMPENSATED}
    ),
    "vaccine": KindOfIntervention(
        "Vaccine",
        "vaccinations",
        {
            **_COVERAGE,
            "efficacy": (0.5, 0.9),
            "waning": (0, 0.1),
            "catch_up": (0,),
            **_UNCOMPENSATED,
        },
    ),
    "cure": KindOfIntervention("Cure", "cures", {"cure_rate": _RATES, "waning": (0.05, 0.5)}),
    "prep": KindOfIntervention(
        "PrEP", "person-years on PrEP", {**_COVERAGE, "efficacy": (0.75,), **_UNCOMPENSATED}
    ),
    "treatment": KindOfIntervention(
        "Treatment as prevention",
        "person-years on treatment",
        {**_COVERAGE, "efficacy": (0.9,), "mortality_reduction": (0.7,), **_UNCOMPENSATED},
    ),
    "screening": KindOfIntervention(
        "Screening", "tests", {"screening_rate": _RATES, "efficacy": (0.5,)}
    ),
    # It has one of the two settings, and no default.
    "change": KindOfIntervention("Change", "years in force", {"factor": (), "value": ()}),
}


@dataclass(frozen=True)
class Member:
    """One intervention of a sweep."""

    name: str
    kind: Kind
    title: str
    values: Mapping[str, tuple[float, ...]]  # by setting, the level first
    groups: tuple[str, ...] = ()
    start: float | None = None
    ramp_up: float = 0.0
    end: float | None = None
    changed: str = ""  # the parameter of a `change`
    pays_for: str = ""  # the flow or head count whose increase its unit cost is for

    @property
    def level(self) -> str:
        """The setting that says how much is done."""
        return next(iter(self.values))

    @property
    def idle(self) -> float | None:
        """The level at which nothing happens. A parameter's own value differs between draws."""
        return {"factor": 1.0, "value": None}.get(self.level, 0.0)

    def parameter(self, setting: str) -> str:
        """The setting's name in a transformed model. No model file can have one with a space."""
        return f"{self.name} {setting}"


@dataclass(frozen=True)
class Axis:
    name: str  # in the results
    parameter: str
    values: tuple[float, ...]
    setting: Setting
    long_name: str
    is_level: bool
    is_dimension: bool
    member: Member


@dataclass(frozen=True)
class Sweep:
    """An intervention or a package over a grid of settings."""

    name: str
    members: tuple[Member, ...]
    is_package: bool

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        """Every setting of every member. Thresholds are found for the first, the `lever`."""
        return tuple(self._axis(member, key) for member in self.members for key in member.values)

    def _axis(self, member: Member, key: str) -> Axis:
        setting, values = SETTINGS[key], member.values[key]
        is_level = key == member.level
        long_name = f"{setting.long_name} {member.changed}".strip()
        return Axis(
            name=f"{member.name}_{key}" if self.is_package else key,
            parameter=member.parameter(key),
            values=values,
            setting=setting,
            long_name=f"{member.title}: " * self.is_package + long_name,
            member=member,
            is_level=is_level,
            is_dimension=is_level or len(values) > 1 or not (self.is_package or setting.optional),
        )

    @property
    def lever(self) -> Axis:
        return self.axes[0]

    @property
    def size(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)
