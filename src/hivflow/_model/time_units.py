"""Units of time, as model files spell them."""

import re
from datetime import timedelta

from hivflow._tables.calendar import date_of

DAYS_A_YEAR = 365.25
YEARS = {
    "hour": 1 / (24 * DAYS_A_YEAR),
    "day": 1 / DAYS_A_YEAR,
    "week": 7 / DAYS_A_YEAR,
    "month": 1 / 12,
    "quarter": 1 / 4,
    "year": 1.0,
}
_CALENDAR_YEARS = (1800, 2200)
_SPELLINGS = {
    spelling: unit
    for unit, short in zip(YEARS, ("h hr", "d", "w wk", "mo mth", "qtr", "y yr annum"), strict=True)
    for word in (unit, *short.split())
    for spelling in (word, f"{word}s")
}
_RATE = re.compile(
    r"(?:/|\bper )(?=[\s(]*(?:[\d,]+ )?(?:person[- ])?([a-z]+))|([a-z]+)\s*(?:\^|\*\*)?\(?-1"
)


def standard(unit: str) -> str:
    """`Days` is `day`. What is no known unit stays as it is."""
    return _SPELLINGS.get(unit.strip().lower(), unit)


def is_a_year(count: float, unit: str) -> bool:
    """Whether so many of a unit are a year, as 12 months and 365 days are."""
    return abs(count * YEARS.get(unit, 0.0) - 1) < 0.005


def is_plain_rate(unit: str) -> bool:
    """Whether it is that of a flow or of a rate per person, such as `people/day` or `1/day`."""
    named = set(re.findall(r"[a-z]+", unit.lower())) - _SPELLINGS.keys()
    return bool(rate_unit(unit)) and named <= {"per", "people", "person", "persons", "capita"}


def rate_unit(unit: str) -> str | None:
    """The unit of time in that of a rate, such as `1/day`, `people per year` or `wk^-1`."""
    named = (word for match in _RATE.findall(unit.lower().replace("⁻¹", "-1")) for word in match)
    return next((_SPELLINGS[word] for word in named if word in _SPELLINGS), None)


def is_year(time: float | str) -> bool:
    return not isinstance(time, str) and _CALENDAR_YEARS[0] <= time <= _CALENDAR_YEARS[1]


def time_since(origin: float, year: float, unit: str) -> float:
    """From one decimal year to another, in a unit of time."""
    if unit in {"month", "quarter"}:  # shares of a year, however many days that has
        return round((year - origin) / YEARS[unit], 9)
    days = (date_of(year) - date_of(origin)) / timedelta(days=1)
    return round(days / (DAYS_A_YEAR * YEARS[unit]), 9)
