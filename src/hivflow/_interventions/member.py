"""One intervention, with all its defaults filled in."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Member:
    name: str
    kind: str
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
