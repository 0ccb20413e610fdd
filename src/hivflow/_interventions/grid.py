"""An intervention or a package over a grid of its settings."""

import math
from dataclasses import dataclass
from functools import cached_property

from hivflow._interventions.keys import SETTINGS, Setting
from hivflow._interventions.member import Member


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


@dataclass(frozen=True, eq=False)
class Sweep:
    name: str
    members: tuple[Member, ...]
    is_package: bool

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        """Every setting of every member. Thresholds are found for the first, the `lever`."""
        return tuple(self._axis(member, key) for member in self.members for key in member.swept)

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
    def parameters(self) -> list[str]:
        """The names of the parameters for all settings, swept or drawn."""
        return [m.parameter(key) for m in self.members for key in {**m.values, **m.priors}]

    @property
    def lever(self) -> Axis:
        return self.axes[0]

    @property
    def size(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)
