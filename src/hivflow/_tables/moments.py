"""The time of a row, which may be spread over columns: a year and its quarter, month or week."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from hivflow._errors import Place
from hivflow._tables.cells import Row, is_missing, quoted
from hivflow._tables.columns import Column, names_of
from hivflow._tables.header import split_time
from hivflow._tables.headings import column_named, is_called, stem_of
from hivflow._tables.numbers import is_numeric
from hivflow._tables.people import EVERYBODY, meaning, spaced, words
from hivflow._tables.times import looks_like_time, time_inside

_YEAR = re.compile(
    r"((calendar|survey|report|reporting|epi|iso) )?(year|yr|jaar|annee|ano|jahr)( (id|of \w+))?"
)
_PARTS = {
    "quarter": re.compile(r"(calendar )?(quarter|qtr|q|kwartaal|trimestre)"),
    "month": re.compile(r"month|maand|mois|mes|monat"),
    "week": re.compile(r"(iso ?|epi ?)?(week|wk)( (number|no))?"),
    "day": re.compile(r"day|dag"),
    "period": re.compile(r"period"),
}
_NUMBERED = re.compile(r"(?:[qtmw]|quarter|qtr|week|month)? ?(\d\d?)(?:\.0|st|nd|rd|th)?")
_TIMELY = re.compile(r"\b(year|yr|date|time|period|quarter|month|week|survey|round|wave)s?\b")
_STAMP = re.compile(r"\b(updated?|modified|published|publication|accessed|extracted|birth)\b")
_LETTERS = {"q": "quarter", "m": "month", "w": "week"}


@dataclass(frozen=True)
class TimeColumns:
    main: Column
    parts: Mapping[str, Column] = field(default_factory=dict)  # of the year in `main`

    @property
    def columns(self) -> list[Column]:
        return [self.main, *self.parts.values()]

    @property
    def cells(self) -> list[str]:
        return [" ".join(each) for each in zip(*(c.cells for c in self.columns), strict=True)]

    def text(self, row: Row) -> str:
        year = row.cell(self.main.position)
        if not self.parts or not year:
            return year
        given = {part: row.cell(each.position) for part, each in self.parts.items()}
        given = {p: c for p, c in given.items() if not is_missing(c) and meaning(c) != EVERYBODY}
        if period := given.pop("period", ""):
            given[_LETTERS.get(period[0].lower(), "") if _number(period) else "month"] = period
        day, month, week, quarter = map(given.get, ("day", "month", "week", "quarter"))
        if month and (number := _number(month)):
            return f"{year}-{number}-{day}" if day else f"{number}/{year}"
        if month:
            return f"{day or ''} {month} {year}".strip()
        for letter, cell in (("W", week), ("Q", quarter)):
            if cell:
                return f"{year} {letter}{number}" if (number := _number(cell)) else f"{year} {cell}"
        return f"{year} / {period}" if period else year


def find_time(columns: Sequence[Column], is_strict: bool, place: Place) -> TimeColumns | None:
    """None if the table has no times, or has them in its header."""
    if stated := [column for column in columns if column.role == "time"]:
        return _year_and_parts(stated) or TimeColumns(stated[0])
    free = [column for column in columns if column.role in {"", "site"}]
    named = [column for column in free if column.named == "time"]
    is_across = any(split_time(text, anywhere=False)[0] for each in free for text in each.texts)
    if is_across and not any(column.share(looks_like_time) > 0.9 for column in named):
        return None
    if len(exact := [column for column in named if is_called(column.heading, "time")]) == 1:
        return TimeColumns(exact[0])
    if combined := _year_and_parts(free):
        return combined
    if len({column.heading.lower() for column in named}) < len(named):
        raise place.error(
            "two columns of times have the same name, as if two tables stood side by side. Save "
            "each table in a file of its own."
        )
    if len(named) == 1 and (is_strict or not is_called(named[0].heading, "date")):
        return TimeColumns(named[0])
    candidates = [] if is_strict else list(filter(_may_be_time, free))
    if len(named) == 1:  # a date that disagrees with another time is that of the export
        others = (each for each in candidates if _is_timely(each) and _disagree(each, *named))
        return TimeColumns(next(others, *named))
    if not candidates and named:
        raise place.error(f"the columns {names_of(named)} can each be time. {_choose(is_strict)}")
    if not candidates:
        return None
    best = max(candidates, key=_fitness)
    if re.search(r"\b(fiscal|financial|fy)\b", stem_of(best.heading)):
        raise place.error(
            f"{quoted(best.heading)} does not say when those years begin. Add a column of calendar "
            f"times, or give --column {quoted(f'{best.heading}=time')} if they begin in January."
        )
    is_across = any(split_time(text)[0] for column in free for text in column.texts)
    return None if is_across and not _fitness(best)[1] else TimeColumns(best)


def take_times_from_headings(columns: Sequence[Column]) -> None:
    """Years among other words count only if none stands first."""
    for anywhere in (False, True):
        for column in columns:
            pieces = [split_time(text, anywhere) for text in column.texts]
            if times := [time for time, _ in pieces if time]:
                column.time = times[-1]
                column.texts = tuple(t for _, t in pieces if t and column_named(t) != "time")
        if any(column.time for column in columns):
            return


def repeats_time(column: Column, time: TimeColumns) -> bool:
    """A year of birth or of publication does not, if it tells rows of one time apart."""
    is_dated = _is_timely(column) or _STAMP.search(stem_of(column.heading))
    return bool(is_dated) and column.follows(time.cells) and all(map(_is_calendar, column.given))


def _choose(is_strict: bool) -> str:
    if is_strict:
        return "Keep one, and put # before the names of the others."
    return "Choose one with --column NAME=time."


def _year_and_parts(columns: Sequence[Column]) -> TimeColumns | None:
    """Columns that only give a time together. A column with whole dates is none of them."""
    plain = {column: " ".join(words(spaced(column.heading))) for column in columns}
    years = [column for column, text in plain.items() if _YEAR.fullmatch(text)]
    parts = {
        p: c for c, text in plain.items() for p, form in _PARTS.items() if form.fullmatch(text)
    }
    if len(years) != 1 or not parts.keys() - {"day"}:
        return None
    if any(re.search(r"\d{4}", cell) for column in parts.values() for cell in column.sample):
        return None
    return TimeColumns(years[0], parts)


def _is_timely(column: Column) -> bool:
    return column.named == "time" or bool(_TIMELY.search(stem_of(column.heading)))


def _may_be_time(column: Column) -> bool:
    is_placed = _is_timely(column) or not column.heading or not column.position
    return (
        (is_placed or not column.holds_numbers)
        and column.named in {None, "time", "source"}
        and not _STAMP.search(stem_of(column.heading))
        and column.share(lambda cell: _is_calendar(cell) or time_inside(cell)) > 0.8
    )


def _fitness(column: Column) -> tuple[bool, bool, bool, int]:
    """Named before unnamed, plain before inside a name, and then the finest."""
    is_plain = column.share(_is_calendar) > 0.5
    return _is_timely(column), is_plain, column.named == "time", sum(map(len, column.given))


def _disagree(first: Column, second: Column) -> bool:
    """Whether in most rows two columns name years that are more than one apart."""
    pairs = zip(first.cells[:2000], second.cells[:2000], strict=True)
    years = ([re.search(r"(19|20)\d\d", cell) for cell in pair] for pair in pairs)
    gaps = [abs(int(one[0]) - int(other[0])) > 1 for one, other in years if one and other]
    return 2 * sum(gaps) > len(gaps)


def _is_calendar(cell: str) -> bool:
    if is_numeric(cell) and "-" not in cell and "–" not in cell:
        return bool(re.fullmatch(r"(19|20)\d\d([.,]\d+)?\**", cell))
    return looks_like_time(cell) and bool(re.search(r"(19|20)\d\d", cell))


def _number(cell: str) -> str:
    return str(int(match[1])) if (match := _NUMBERED.fullmatch(cell.lower())) else ""
