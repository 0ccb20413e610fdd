"""From dates and periods to a model's own time."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import BeforeValidator

from hivflow._errors import Locate, Problems
from hivflow._model.time_units import YEARS, time_since
from hivflow._model.time_units import is_year as is_year
from hivflow._tables.calendar import decimal_year


def _number_or_date(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number or a date, not true or false.")
    if not isinstance(value, str | date):
        return value
    try:
        return (
            date.fromisoformat(str(value)).isoformat()
            if "-" in str(value)[1:]
            else float(str(value))
        )
    except ValueError:
        raise ValueError(
            f"found {str(value)[:60]!r}, but this needs a plain number, or a date "
            "such as 2020-03-01."
        ) from None


Time = Annotated[float | str, BeforeValidator(_number_or_date)]


@dataclass(frozen=True)
class Clock:
    """A model of years runs on the calendar. Any other counts from 0 at `origin`, if it has one."""

    unit: str
    origin: float | None = None  # a decimal year

    @classmethod
    def of(cls, unit: str, start: float | str, has_dates: bool) -> "Clock":
        if unit == "year" or unit not in YEARS:
            return cls(unit)
        if isinstance(start, str):
            return cls(unit, _year_of(start))
        return cls(unit, start) if has_dates and is_year(start) else cls(unit)

    @property
    def knows_dates(self) -> bool:
        return self.unit == "year" or self.origin is not None

    @property
    def lack(self) -> str:
        """Why a date cannot be used, and the remedy."""
        if self.unit not in YEARS:
            return (
                f'the model runs in "{self.unit}". Give it a `time_unit` among {", ".join(YEARS)}.'
            )
        return f"the model runs in {self.unit}s. Give the study a `start` date, such as 2020-03-01."

    def check(
        self, section: object, keys: Iterable[str], locate: Locate, problems: Problems
    ) -> None:
        for key in keys:
            if isinstance(getattr(section, key), str) and not self.knows_dates:
                problems.error(locate(key), f"this is a date, but {self.lack}")

    def time(self, setting: float | str) -> float:
        """Of a setting in the config."""
        if isinstance(setting, str):
            return self.at_year(_year_of(setting))
        return self.at_year(setting) if self.is_calendar(setting) else setting

    def is_calendar(self, number: float) -> bool:
        """Whether a number is a year that has to be converted: one from the origin's own on."""
        return self.origin is not None and is_year(number) and number >= int(self.origin)

    def at_year(self, year: float) -> float:
        return year if self.origin is None else time_since(self.origin, year, self.unit)


def _year_of(text: str) -> float:
    return decimal_year(datetime.fromisoformat(text))
