"""Which columns or headings give a table's times. No finer time is left unread."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from statistics import median

from hivflow._errors import Place
from hivflow._tables.cells import CellError, option, quoted
from hivflow._tables.columns import Column, names_of
from hivflow._tables.header import split_time
from hivflow._tables.headings import column_named, is_called
from hivflow._tables.moments import GRAINS, TimeColumns, grain_in, grain_of, is_part, part_in
from hivflow._tables.numbers import NumberReader, is_numeric
from hivflow._tables.periods import is_fiscal, months_in, part_of_year
from hivflow._tables.times import TimeReader, looks_like_time, time_inside
from hivflow._tables.vocabulary import finder, phrase, says

_TIME_WORDS = (*(f"times.{grain}" for grain in GRAINS), "times.date", "times.fiscal")
_YEAR = re.compile(r"(?:19|20)\d\d")
_WHOLE_YEAR = re.compile(r"(?i)(?:fy ?)?(?:[12][,. ']?[089]\d\d(?:[-/]\d{2,4})?\**)|fy ?\d\d")
_A_MONTH = 27 / 365


def find_time(
    columns: Sequence[Column], is_strict: bool, place: Place, is_data: bool = False
) -> TimeColumns | None:
    """None if the table has no times, or has its years in the header.

    In a table that `is_data`, a column that only may divide the years is left unread.
    """
    free = [column for column in columns if column.role in {"", "site", "time"}]
    parts = sorted(filter(holds_parts, free), key=_fineness)
    others = [column for column in free if column not in parts]
    if span := _range(others):
        return span
    main = _main(others, is_strict, place)
    if main is None or not _holds_years(main):
        if main is None and not _is_across(others, anywhere=True):
            main = _main(free, is_strict, place)  # such as the days of an outbreak
        return TimeColumns(main, dates_are_periods=not is_strict) if main else None
    if is_called(main.heading, "time"):  # which is whole, unless a column plainly divides it
        parts = [c for c in parts if grain_of(c.heading) != "period" or not c.share(str.isdecimal)]
    if is_data:
        is_whole = is_called(main.heading, "time")
        parts = [
            c for c in parts if _surely_divides(c, parts) or (c.named == "time" and not is_whole)
        ]
    time = _with_parts(main, parts, is_strict, place)
    return time if main.is_stated or is_data else _finest(time, others, is_strict, place)


def _surely_divides(column: Column, parts: Sequence[Column]) -> bool:
    """Whether both the heading and all cells are of parts of a year. `q` may be a question."""
    if (grain := grain_of(column.heading)) == "day":
        return any(grain_of(c.heading) == "month" and _surely_divides(c, parts) for c in parts)
    are_parts = all(is_part(cell, grain) for cell in column.given)
    is_named = len(column.heading) > 1 and bool(grain or says(column.heading, *_TIME_WORDS))
    return is_named and are_parts


def may_be_finer(column: Column, time: TimeColumns | None) -> bool:
    """Whether an unread column may have dates, quarters or the like beside whole years."""
    if not time or time.part or not _holds_years(time.main):
        return False
    is_dated = says(column.heading, *_TIME_WORDS) and may_be_time(column)
    return holds_parts(column) or bool(is_dated and _length(column) <= 0.9)


def holds_parts(column: Column) -> bool:
    """Whether it has quarters, months or the like, without their year."""
    grain = grain_in(column)
    if grain == "year" or any(re.search(r"\d{4}", cell) for cell in column.sample[:20]):
        return False
    if grain in {"day", "period"} and column.share(str.isdecimal) > 0.5:
        return True
    if grain and grain not in {"day", "period"}:
        return bool(column.sample) and not any(map(is_fiscal, column.sample))
    is_timely = "time" in {column.role, column.named} or not column.heading
    is_timely = is_timely or bool(says(column.heading, *_TIME_WORDS))  # unlike round or wave
    return (
        is_timely
        and column.share(lambda cell: part_in(cell, grain or column.role) or months_in(cell)) > 0.5
    )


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


def take_parts_from_headings(columns: Sequence[Column]) -> None:
    """Quarters or months across, as in `qtr1` or `Jan`, whose year is given elsewhere.

    Q1 to Q5 are quintiles or questions, and Q1 and Q3 alone are quartiles.
    """
    texts = {phrase(text) for column in columns for text in column.texts}
    is_time = {"t1", "t2", "t3", "t4"} <= texts and "t5" not in texts
    found = {}
    for column in (each for each in columns if not each.is_stated):
        for at, text in enumerate(column.texts):
            first, _, last = phrase(text).rpartition(" ")
            start, _, end = phrase(text).partition(" ")
            for part, rest in ((text, ""), (last, first), (start, end)):
                if column not in found and part_of_year(part, is_time):
                    rest = rest and re.sub(rf"(?i)^{part}[\W_]+|[\W_]*{part}\W*$", "", text)
                    found[column] = part, (*column.texts[:at], rest, *column.texts[at + 1 :])
    named = {part_of_year(part, is_time) for part, _ in found.values()}
    if (
        len(named) > 1
        and named != {"Q1", "Q3"}
        and not any(re.search(r"\bq ?5\b", t) for t in texts)
    ):
        for column, (part, others) in found.items():
            if not column.time or _WHOLE_YEAR.fullmatch(column.time):
                column.part, column.texts = part, tuple(filter(None, others))


def repeats_time(column: Column, time: TimeColumns) -> bool:
    """A year of birth or of publication does not, if it tells rows of one time apart."""
    is_dated = _is_timely(column) or says(column.heading, "times.stamp")
    if not is_dated or column.is_stated or not column.follows(time.cells):
        return False
    is_finer = bool(grain_of(column.heading)) and (bool(time.part) or not _holds_years(time.main))
    return (
        is_finer
        or bool(says(column.heading, "kinds.code") and says(column.heading, *_TIME_WORDS))
        or all(map(is_calendar, column.given))
    )


def is_calendar(cell: str) -> bool:
    if is_numeric(cell) and "-" not in cell and "–" not in cell:
        return bool(re.fullmatch(r"(19|20)\d\d([.,]\d+|[01]\d([0-3]\d)?)?\**", cell))
    return looks_like_time(cell) and (bool(_YEAR.search(cell)) or is_fiscal(cell))


def may_be_time(column: Column) -> bool:
    is_placed = _is_timely(column) or not column.heading or not column.position
    return (
        (is_placed or not column.holds_numbers)
        and column.named in {None, "time", "source"}
        and not says(column.heading, "times.stamp")
        and column.share(lambda cell: is_calendar(cell) or time_inside(cell)) > 0.8
    )


def _main(columns: Sequence[Column], is_strict: bool, place: Place) -> Column | None:
    if stated := [column for column in columns if column.role == "time"]:
        return stated[0]
    named = [column for column in columns if column.named == "time"]
    if _is_across(columns, False) and not any(each.share(looks_like_time) > 0.9 for each in named):
        return None
    if len(exact := [column for column in named if is_called(column.heading, "time")]) == 1:
        return exact[0]
    if len({column.heading.lower() for column in named}) < len(named):
        raise place.error(
            "two columns of times have the same name, as if two tables stood side by side. Save "
            "each table in a file of its own."
        )
    named = named or [column for column in columns if grain_of(column.heading) == "year"]
    if not named and len(timely := list(filter(_is_timely, columns))) == 1:
        named = [each for each in timely if grain_of(each.heading) and each.share(_YEAR.search)]
    if len(named) == 1 and (is_strict or not is_called(named[0].heading, "date")):
        return named[0]
    candidates = [] if is_strict else list(filter(may_be_time, columns))
    if len(named) == 1:  # a date that disagrees with another time is that of the export
        others = (each for each in candidates if _is_timely(each) and _gap(each, *named) > 1)
        return next(others, *named)
    if named and not candidates:
        raise place.error(
            f"the columns {names_of(named)} can each be time. {_choice(named, is_strict)}"
        )
    best = max(candidates, key=_fitness, default=None)
    return None if best and not _fitness(best)[1] and _is_across(columns, True) else best


def _with_parts(year: Column, parts: list[Column], is_strict: bool, place: Place) -> TimeColumns:
    grains = {grain_of(column.heading): column for column in reversed(parts)}
    day = grains.get("day") if "month" in grains else None
    part = grains["month"] if day else next(iter(parts), None)
    grain = grain_of(part.heading) if part else ""
    most = max((int(cell) for cell in part.given if cell.isdecimal()), default=99) if part else 99
    # A week up to 5 may be that of its month, and a period up to 4 a quarter.
    if part and (
        grain == "day"
        or (grain, most <= 4) == ("period", True)
        or (grain == "week" and "month" in grains and most <= 5)
    ):
        remedy = "Give it a heading such as month or quarter, or write whole dates."
        raise place.error(
            f"{quoted(part.name)} does not say which part of the year a row is for. {remedy} "
            + _leave(part, is_strict)
        )
    return TimeColumns(year, part, day)


def _finest(
    time: TimeColumns, others: Sequence[Column], is_strict: bool, place: Place
) -> TimeColumns:
    """A column of whole quarters or dates beside the years is the time, or has to be settled."""
    year = time.main
    for column in (each for each in others if each is not year and not time.day):
        if not (says(column.heading, *_TIME_WORDS) and may_be_time(column)):
            continue
        length, gap = _length(column), _gap(column, year)
        is_day = length < _A_MONTH
        if length > 0.9 or gap > 1 or (not is_day and time.part):
            continue
        if is_day and is_called(year.heading, "time") and not time.part:
            continue
        if gap or is_strict or (is_day and column.named != "time"):
            raise place.error(
                f"the columns {names_of([year, column])} can each be time. "
                + _choice([year, column], is_strict)
            )
        return replace(time, main=column, part=None)
    return time


def _range(columns: Sequence[Column]) -> TimeColumns | None:
    """Two columns such as `start year` and `end year`, if no other is called a time."""
    if any(column.role == "time" or column.named == "time" for column in columns):
        return None
    first, last = (
        {finder(key).sub("", phrase(c.heading)): c for c in columns if says(c.heading, key)}
        for key in ("times.first", "times.last")
    )
    pairs = ((first[rest], last[rest]) for rest in first if rest in last)
    found = [pair for pair in pairs if all(c.share(is_calendar) > 0.8 for c in pair)]
    found = [pair for pair in found if _is_timely(pair[0]) or " " not in phrase(pair[0].heading)]
    return TimeColumns(found[0][0], end=found[0][1]) if len(found) == 1 else None


def _choice(columns: Sequence[Column], is_strict: bool) -> str:
    if is_strict:
        return "Keep one, and put # before the names of the others."
    return (
        f"Choose one with {' or '.join(option('column', f'{c.name}=time') for c in columns[:4])}."
    )


def _leave(column: Column, is_strict: bool) -> str:
    if is_strict:
        return "If it is no time, put # before its name."
    return f"If it is no time, give {option('column', f'{column.name}=label')}."


def _is_across(columns: Sequence[Column], anywhere: bool) -> bool:
    return any(split_time(text, anywhere)[0] for column in columns for text in column.texts)


def _holds_years(column: Column) -> bool:
    return column.share(_WHOLE_YEAR.fullmatch) > 0.8


def _is_timely(column: Column) -> bool:
    is_survey = re.search(r"\b(survey|round|wave|years|dates)s?\b", phrase(column.heading))
    return column.named == "time" or bool(is_survey or says(column.heading, *_TIME_WORDS))


def _fineness(column: Column) -> int:
    return GRAINS.index(grain_of(column.heading) or "period")


def _fitness(column: Column) -> tuple[bool, bool, bool, int]:
    """Named before unnamed, plain before inside a name, and then the finest."""
    is_plain = column.share(is_calendar) > 0.5
    return _is_timely(column), is_plain, column.named == "time", sum(map(len, column.given))


def _length(column: Column) -> float:
    """Of the periods in a column, in years."""
    times, lengths = TimeReader(column.sample, NumberReader(())), []
    for cell in column.sample[:20]:
        lengths.append(1 / 365 if re.match(r"\d\d?[-/]\d\d?[-/]", cell) else 1.0)
        with suppress(CellError):
            if (when := times.read(cell)[1]).is_dated and when.span:
                lengths[-1] = when.span[1] - when.span[0]
    return median(lengths)


def _gap(first: Column, second: Column) -> float:
    """How many years two columns are apart in most rows; a half if they differ only in some."""
    pairs = zip(first.cells[:2000], second.cells[:2000], strict=True)
    years = ([_YEAR.search(cell) for cell in pair] for pair in pairs)
    gaps = [abs(int(one[0]) - int(other[0])) for one, other in years if one and other] or [0]
    return max(median(gaps), 0.5 * any(gaps))
