"""Reading a sweep: which of its settings to speak of, and its outcomes there."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from hivflow._wording import Estimate, listed, number, unit_words

Point = Mapping[str, float]
_NOBODY = 1e-9
_DECIMALS = 6  # of a share: beyond them is the solver's error


@dataclass(frozen=True)
class SweepResult:
    data: xr.Dataset

    @property
    def name(self) -> str:
        return str(self.data.attrs["name"])

    @property
    def title(self) -> str:
        return str(self.data.attrs["title"])

    @property
    def is_package(self) -> bool:
        return bool(self.data.attrs["kind"] == "package")

    @property
    def withheld(self) -> str:
        return str(self.data.attrs["withheld"])

    @cached_property
    def grid(self) -> list[str]:
        """The swept settings. The first is the lever, which sets how much is done."""
        return str(self.data.attrs["grid"]).split()

    @cached_property
    def levels(self) -> list[str]:
        """The lever of each member."""
        return str(self.data.attrs["levels"]).split()

    def idle(self, level: str) -> float:
        """The value of a level at which nothing happens; for a `value`, that of a typical draw."""
        if level == self.grid[0] and "idle_level" in self.data:
            return float(self.data["idle_level"].median())
        return float(self.data[level].attrs.get("idle", np.nan))

    def acting(self, level: str) -> np.ndarray:
        """The values of a level that do something, from the least change to the greatest."""
        values = self.values(level)
        distances = np.abs(values - self.idle(level))
        return np.asarray(values[np.argsort(distances)][np.sort(distances) != 0])

    @cached_property
    def second(self) -> str | None:
        """The setting that figures vary beside the lever."""
        return next((name for name in self.grid[1:] if self.data.sizes[name] > 1), None)

    @cached_property
    def reference(self) -> Point:
        """Where interventions are compared: half way, and the first efficacy and waning listed.

        At full coverage most interventions end an epidemic, which would rank nothing.
        """
        point = {name: float(self.data[name][0]) for name in self.grid}
        for name in self.levels:
            acting = self.acting(name) if self.acting(name).size else self.values(name)
            middle = 0.5 if name.endswith("coverage") else np.median(acting)
            point[name] = float(acting[np.abs(acting - middle).argmin()])
        return point

    @property
    def strongest(self) -> Point:
        furthest = {name: float(value) for name in self.levels for value in self.acting(name)[-1:]}
        return {**self.reference, **furthest}

    def values(self, setting: str) -> np.ndarray:
        return np.sort(self.data[setting].values)

    def unit(self, setting: str) -> str:
        return str(self.data[setting].attrs["units"])

    def label(self, setting: str) -> str:
        return str(self.data[setting].attrs["long_name"])

    def value_words(self, setting: str, value: float) -> str:
        return f"{number(value, self.unit(setting))} {unit_words(self.unit(setting))}".strip()

    def words(self, point: Point) -> str:
        """Such as "coverage 50% and efficacy 80%"."""
        return listed(f"{self.label(k)} {self.value_words(k, v)}" for k, v in point.items())

    def held(self, *varied: str | None) -> Point:
        """The reference point, without the settings that are `varied`."""
        return {name: value for name, value in self.reference.items() if name not in varied}

    def at(self, variable: str, point: Point) -> xr.DataArray:
        """Loaded, and in rising order along the settings that `point` leaves open."""
        array = self.data[variable]
        array = array.sel({k: v for k, v in point.items() if k in array.dims}).load()
        orders = {k: np.argsort(array[k].values) for k in self.grid if k in array.dims}
        return array.isel({k: order for k, order in orders.items() if (np.diff(order) < 0).any()})

    def share(self, variable: str, point: Point) -> xr.DataArray:
        """What is averted, as a share of the same draw's total without the intervention."""
        baseline: xr.DataArray = self.data[self.data[variable].attrs["baseline"]].load()
        return (self.at(variable, point) / baseline.where(baseline > 0)).round(_DECIMALS)

    def effect(self, point: Point) -> str:
        """Such as "40% (35% to 44%) of infections averted"; harm is called harm."""
        shares = self.share("infections_averted", point)
        if Estimate.of(shares).median < 0:
            return f"harm, with infections raised by {Estimate.of(-shares, 'share')}"
        return f"{Estimate.of(shares, 'share')} of infections averted"

    def fall(self, variable: str, point: Point) -> xr.DataArray:
        """Of a long-run level, in the draws where it is above zero without the intervention."""
        baseline = self.data[self.data[variable].attrs["baseline"]].load()
        return (1 - self.share(variable, point)).where(baseline > _NOBODY)
