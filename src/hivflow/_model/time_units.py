"""Units of time, as model files spell them."""

import re

DAYS_A_YEAR = 365.25
YEARS = {
    "hour": 1 / (24 * DAYS_A_YEAR),
    "day": 1 / DAYS_A_YEAR,
    "week": 7 / DAYS_A_YEAR,
    "month": 1 / 12,
    "quarter": 1 / 4,
    "year": 1.0,
}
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
    words = set(re.findall(r"[a-z]+", unit.lower())) - _SPELLINGS.keys()
    return bool(rate_unit(unit)) and words <= {"per", "people", "person", "persons", "capita"}


def rate_unit(unit: str) -> str | None:
    """The unit of time in that of a rate, such as `1/day`, `people per year` or `wk^-1`."""
    words = (word for match in _RATE.findall(unit.lower().replace("⁻¹", "-1")) for word in match)
    return next((_SPELLINGS[word] for word in words if word in _SPELLINGS), None)
