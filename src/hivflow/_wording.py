"""Numbers in words, rounded to what their uncertainty supports."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hivflow._types import STATISTICS

NONE = "–"
SURE = 0.975  # a chance that needs no "probably"
_YEARS = 1500  # times above this are calendar years


@dataclass(frozen=True)
class Estimate:
    """A median with its 95% interval."""

    median: float
    lower: float
    upper: float
    unit: str = ""

    @classmethod
    def of(cls, draws: ArrayLike, unit: str = "") -> "Estimate":
        """Over the draws that have a value. Unknown unless most of them have."""
        values = np.asarray(draws, dtype=float).ravel()
        count, values = values.size, values[~np.isnan(values)]
        if 2 * values.size <= count:
            return cls(math.nan, math.nan, math.nan, unit)
        # Interpolating between a finite and an infinite draw would give NaN.
        method = "linear" if np.isfinite(values).all() else "nearest"
        median, lower, upper = np.quantile(values, list(STATISTICS.values()), method=method)  # type: ignore[call-overload]
        return cls(median, lower, upper, unit)

    @classmethod
    def stored(cls, statistics: ArrayLike, unit: object = "") -> "Estimate":
        """From a dataset's (median, lower, upper)."""
        median, lower, upper = np.asarray(statistics, dtype=float)
        return cls(median, lower, upper, str(unit))

    @property
    def known(self) -> bool:
        return not math.isnan(self.median)

    def words(self, infinite: str = "infinite") -> str:
        """Such as "2.3 (2.1 to 2.5)"; without the interval if there is no spread."""
        if not self.known:
            return NONE
        median, lower, upper = (
            self._rounded(value, infinite) for value in (self.median, self.lower, self.upper)
        )
        if lower == upper:
            return median
        if math.isinf(self.median):
            return f"{median} (at best {lower if self.median > 0 else upper})"
        if self.lower == -math.inf:
            return f"{median} (from {upper}; may be {lower})"
        if math.isinf(self.upper):
            return f"{median} (from {lower}; may be {upper})"
        return f"{median} ({lower} to {upper})"

    def __str__(self) -> str:
        return self.words()

    def _rounded(self, value: float, infinite: str) -> str:
        if math.isinf(value):
            return infinite
        finite = [abs(v) for v in (self.median, self.lower, self.upper) if math.isfinite(v)]
        width = self.upper - self.lower
        if abs(value) <= 1e-12 * max(finite):
            return number(0, self.unit)
        if not width > 1e-6 * abs(value):
            return number(value, self.unit)
        # The last digit is worth a quarter of the interval's width at most.
        place = _magnitude(min(width, 10 * abs(value)) / 4)
        # But one digit alone would show 449 and 451 as 400 and 500.
        is_plain_percentage = self.unit == "share" and width < 2 * abs(self.median)
        place = min(place, _magnitude(value) - (not is_plain_percentage))
        if self.unit == "share":
            place = min(place, -2)
        elif self.unit == "year" and value > _YEARS:
            place = min(place, 0)
        return _written(value, max(place, _magnitude(value) - 5), self.unit)


class Measurement(Estimate):
    """An observation: its value keeps the source's digits, and it may have no interval."""

    def words(self, infinite: str = "infinite") -> str:
        value = number(self.median, self.unit, digits=6)
        if not self.lower < self.upper:
            return value
        lower, upper = (self._rounded(end, infinite) for end in (self.lower, self.upper))
        return f"{value} ({lower} to {upper})"


def number(value: float, unit: str = "", digits: int = 3) -> str:
    """One number to so many significant digits, without trailing zeros."""
    if not math.isfinite(value):
        return NONE if math.isnan(value) else "infinite"
    if unit == "year" and value > _YEARS:
        return f"{value:.6g}"
    if digits > 6 and 1e6 <= abs(value) < 1e15:  # an exact count is no number of millions
        return f"{value:,.0f}".replace("-", "−")
    place = _magnitude(value) - digits + 1 if value else 0
    whole = _magnitude(value) // 3 * 3 if abs(value) >= 1e6 else 0  # the place before the point
    while place < whole and round(value, -place - 1) == round(value, -place):
        place += 1
    return _written(value, place, unit)


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value)) + 1e-9)


def _written(value: float, place: int, unit: str) -> str:
    """`value` rounded at the digit worth 10^place."""
    rounded = round(value, -place)
    scale, suffix = 0, ""
    if unit == "share":
        if 0 < value < 1 - 1e-9 and rounded >= 1:
            return ">99%"
        scale, suffix = -2, "%"
    elif abs(rounded) >= 1e6:
        scale = min(12, _magnitude(rounded) // 3 * 3)
        suffix = {6: " million", 9: " billion", 12: " trillion"}[scale]
    if rounded and not 1e-6 <= abs(rounded) / 10**scale < 1e6:
        return f"{value / 10**scale:.1e}{suffix}".replace("-", "−")
    grouping = "" if unit == "year" else ","
    text = f"{rounded / 10**scale + 0.0:{grouping}.{max(0, scale - place)}f}{suffix}"
    return text.replace("-", "−")


def probability(share: float) -> str:
    """Never 0% or 100%, which no finite sample can show."""
    if math.isnan(share):
        return NONE
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def moment(time: float, time_unit: str) -> str:
    """Such as "2030", "the end of 2022" or "day 14"."""
    if math.isnan(time):
        return "endemic"
    if time <= _YEARS or time_unit != "year":
        return f"{time_unit} {time:.6g}"
    return f"the end of {math.floor(time)}" if time % 1 > 0.99 else f"{round(time, 2):g}"


def listed(items: Iterable[str], most: int = 6) -> str:
    """Such as "a, b and c". Semicolons part the items if any has a comma or an "and".

    A list is cut to `most` items only if that saves over half, so never for "2 more".
    """
    names = list(items)
    if len(names) > 2 * most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    if len(names) < 2:
        return "".join(names)
    if len(names) > 2 and any(", " in name or " and " in name for name in names):
        return f"{'; '.join(names[:-1])}; and {names[-1]}"
    return f"{', '.join(names[:-1])} and {names[-1]}"


def sampled(items: Iterable[str], plural: str, most: int = 6) -> str:
    """A list that may be long, such as "9 values, among them a and b". It must end a sentence."""
    names = list(items)
    if len(names) <= most:
        return listed(names, most)
    return f"{len(names):,} {plural}, among them {listed(names[: most - 1], most)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def unit_words(unit: str) -> str:
    """Such as "per year" and "people a year"; nothing for a share or a pure number."""
    if unit in {"share", "1"}:
        return ""
    above, slash, below = unit.partition("/")
    return unit if not slash else f"per {below}" if above == "1" else f"{above} a {below}"


def with_unit(label: str, unit: str) -> str:
    words = unit_words(unit)
    return f"{label} ({words})" if words and words not in label else label


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6_000 else f"{seconds / 3600:.1f} h"
