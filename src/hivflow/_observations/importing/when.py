"""The words and columns of a series that may say when: each is used, or stops the import."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from hivflow._errors import Problems
from hivflow._observations.importing.selection import Request
from hivflow._observations.importing.subjects import SHEET, Subject
from hivflow._observations.importing.whom import Wording
from hivflow._tables.cells import option, quoted
from hivflow._tables.drafts import Record
from hivflow._tables.mentions import MOMENTS, day_in, moment_in, month_range_in, part_of_year_in
from hivflow._tables.moments import grain_of, part_in
from hivflow._tables.periods import MONTH_NAMES, MONTHS, is_fiscal, months_in, on_calendar
from hivflow._tables.vocabulary import any_of, phrase, says, terms

_YEAR = re.compile(r"((?:18|19|20)\d\d)\**")
_YEAR_IN_TEXT = re.compile(r"(?<![\d.,])(?:19[5-9]|20[0-4])\d(?!\d)")
_DATED = re.compile(
    rf"\b(?:{'|'.join(MONTHS)}|q[1-4]|{any_of(*(f'times.{each}' for each in MOMENTS))}) "
    r"(?:\d\d? )?(?:del? |of )?\d{4}\b"
)
_OF_UNAIDS = re.compile("^$|unaids|onusida|spectrum|estimat", re.IGNORECASE)
_TIMES = {"start": "{}", "middle": "{}.5", "end": "{}-12-31"}
_FISCAL_REMEDY = (
    "Give their first month with --fiscal-start MONTH. A single number is then the year in which "
    "one ends; if it is that in which it begins, write both years, as 2018/19."
)
_WEEKS = 53


def account_for_periods(
    subject: Subject, records: Sequence[Record], request: Request, problems: Problems
) -> None:
    layout, times = subject.layout, {record.cells["time"] for record in records}
    _account_for_fiscal_years(subject, records, problems)
    _account_for_numbered_parts(subject)
    if all(map(_YEAR.fullmatch, times)) and not request.at:
        _account_for_captions(subject, len(times) > 1, problems)
    for each in (each for each in subject.wordings if each.column and not each.is_stated):
        is_dropped = bool(request.observable) or not each.is_named
        if doubt := _doubt_of_time(each, times, is_dropped, bool(layout.roles.time)):
            raise layout.place.error(f"{quoted(each.text)} {doubt}")
        if is_dropped and says(each.text, "times.running"):
            message = "may be a running total. If it is, its observable needs cumulative()."
            problems.warn(layout.place, f"{quoted(each.text)} {message}")


def _account_for_fiscal_years(
    subject: Subject, records: Sequence[Record], problems: Problems
) -> None:
    layout, times = subject.layout, list(dict.fromkeys(each.cells["time"] for each in records))
    written = layout.written_time(subject.lines[0], subject.measures[0].main)
    month, unplaced = layout.fiscal_start(written), next(filter(is_fiscal, times), "")
    if month and unplaced:
        raise layout.place.error(
            f"{quoted(unplaced)} has no sure place in a year that begins in "
            f"{MONTH_NAMES[month - 1]}. Give months by their names, as with --recode "
            "COLUMN:1=January, and weeks as dates. If the years are those of the calendar, leave "
            "out --fiscal-start."
        )
    if month:
        if (meant := on_calendar(written, month)) != written:
            problems.warn(layout.place, f"the fiscal {written} is read as {meant}.")
        elif month > 1:
            problems.warn(layout.place, f"{written} is a time of the calendar, and stays as it is.")
    elif unplaced:
        raise layout.place.error(
            f"{quoted(unplaced)} is not a time of the calendar, as the file does not say when "
            f"those years begin. {_FISCAL_REMEDY}"
        )
    elif _has_parts(subject) or all(map(_YEAR.fullmatch, times)):
        for text in (*(each.text for each in subject.wordings), *_titles(subject)):
            first, last = month_range_in(text) or (0, 0)
            is_named = says(text, "times.fiscal_year") and text != _time_heading(subject)
            if is_named or first == last + 1:
                raise layout.place.error(f"{quoted(text)} has fiscal years. {_FISCAL_REMEDY}")
        if year := _year_that_wraps(times):
            raise layout.place.error(
                f"the months of {year} run on past December, as in fiscal years. {_FISCAL_REMEDY} "
                "For years of the calendar, that month is January."
            )


def _has_parts(subject: Subject) -> bool:
    """Whether quarters or months stand apart from their years."""
    roles = subject.layout.roles
    is_in_rows = roles.time and roles.time.part and not roles.time.day
    return bool(is_in_rows or roles.part or subject.measures[0].main.part)


def _year_that_wraps(times: Sequence[str]) -> str:
    """A year whose months stand in such an order as October, November, January."""
    months = defaultdict(list)
    for name, year, *_ in (phrase(time).split() for time in times if " " in time):
        if name in MONTHS:
            months[year].append(MONTHS[name])
    for year, order in months.items():
        falls = [earlier - later for earlier, later in pairwise(order) if later < earlier]
        if len(falls) == 1 and falls[0] > 6 and order[-1] < order[0]:
            return year
    return ""


def _account_for_numbered_parts(subject: Subject) -> None:
    """Small whole numbers that tell the rows of one year apart may be weeks or the like."""
    layout, lines, measure = subject.layout, subject.lines, subject.measures[0]
    has_repeats = len({line.time for line in lines}) < len(lines)
    if not layout.roles.time or layout.roles.time.part:
        return
    sd = measure.columns.get("sd")
    if (
        sd
        and not sd.is_stated
        and phrase(sd.heading) in terms("times.week_or_error")
        and all(map(str.isdecimal, sd.given))
        and (has_repeats or sd.position < measure.main.position)
    ):
        week, error = (option("column", f"{sd.name}={role}") for role in ("time", "sd"))
        raise layout.place.error(
            f"{quoted(sd.name)} can be the epidemiological week or the standard error. "
            f"Give {week} or {error}."
        )
    read = {column for each in subject.measures for column in each.columns.values()}
    for column in layout.roles.numbers if has_repeats else ():
        if column in read or column.is_stated or column.position > measure.main.position:
            continue
        is_small = all(cell.isdecimal() and int(cell[:9]) <= _WEEKS for cell in column.given)
        if is_small and len({(line.time, column.cell(line.row)) for line in lines}) == len(lines):
            keep, drop = (option("column", f"{column.name}={role}") for role in ("label", "ignore"))
            raise layout.place.error(
                f"{quoted(column.name)} tells rows of one time apart. If it has weeks, months or "
                f"quarters, give it that heading. Otherwise give {keep} to keep it, or {drop}."
            )


def _time_heading(subject: Subject) -> str:
    return subject.layout.roles.time.main.heading if subject.layout.roles.time else ""


def _titles(subject: Subject) -> list[str]:
    """The titles, the sheet's name and the heading of the years, which hold for all rows."""
    return [*(each.text for each in subject.titles), _time_heading(subject)]


def _account_for_captions(subject: Subject, has_several_years: bool, problems: Problems) -> None:
    """A part of the year in a title stops the import. A date may be the report's, and is noted."""
    layout, titles = subject.layout, _titles(subject)
    for text in (*titles, *(text for _, text in layout.remarks)):
        is_dated = bool(_DATED.search(phrase(text)))
        if says(text, "times.stamp") or (is_dated and text not in titles):
            continue
        if part_of_year_in(text):
            use = _part_options(text, bool(layout.roles.time))
            if text == dict(subject.labels).get(SHEET):
                use = f"{option('sheet', text)} {use}"
            doubt = f"{quoted(text)} may name a part of the year. If it does, give {use}"
            if text in titles and not (is_dated and has_several_years):
                raise layout.place.error(f"{doubt}; if not, --at start.")
            problems.warn(layout.place, f"{doubt}.")
        elif is_dated and (moment := moment_in(text)) not in {"", "start"}:
            message = f"{quoted(text)} is not applied. If each value is for that day of its year"
            problems.warn(layout.place, f"{message}, give --at {moment}.")


def _part_options(text: str, takes_days: bool) -> str:
    """The options that put every row at the part of the year that a text names.

    Only a column of years `takes_days`: years across the columns take a month at the finest.
    """
    if takes_days and (day := day_in(text)):
        return f"--label month={MONTH_NAMES[day[0] - 1]} --label day={day[1]}"
    return "--label period=PART with a PART such as Q1, June or Jan-Jun"


def _doubt_of_time(wording: Wording, times: set[str], is_dropped: bool, takes_days: bool) -> str:
    """Words that stay in the observable's name are no doubt, unless they tell its rows apart."""
    text, column, role, *_ = wording
    settle, are_years = option("column", f"{column}={role}"), all(map(_YEAR.fullmatch, times))
    is_part = part_of_year_in(text) or grain_of(column) not in {"", "year", "period"}
    if are_years and is_part and (is_dropped or role != "value"):
        is_whole = role != "value" and (part_in(text, "period") or months_in(text))
        use = option("column", f"{column}=time") if is_whole else _part_options(text, takes_days)
        return f"may name a part of the year. If it does, give {use}; if not, {settle}."
    years = _YEAR_IN_TEXT.findall(text) if role == "value" else ()
    if is_dropped and any(year not in time for year in years for time in times):
        return f"names another year than its rows. If theirs holds, give {settle}."
    if is_dropped and are_years and (per := says(text, "times.per_part")):
        return f"has {quoted(per)}, in a table of years. To take it as it is, give {settle}."
    return ""


def moment_of(
    subject: Subject, records: Sequence[Record], request: Request, problems: Problems
) -> str:
    """When in its year a value holds, if anything says so. A count is for the whole year."""
    layout = subject.layout
    has_years = any(_YEAR.fullmatch(record.cells["time"]) for record in records)
    if request.at and not has_years:
        raise layout.place.error("--at places whole years, and these times are none. Leave it out.")
    if request.at or not has_years:
        return request.at or ""
    names = (subject.quantity, request.observable or "", layout.table.sheet, layout.table.name)
    name = next((n for n in names if says(n, "measures.flow", "measures.level")), "")
    if says(name, "measures.flow"):
        return ""
    # UNAIDS also passes on countries' surveys, which have their own source.
    sources = (record.cells.get("source", "") for record in records)
    is_unaids = layout.agency.is_at_year_end and all(map(_OF_UNAIDS.search, sources))
    texts = [each.text for each in subject.wordings]
    texts += [text for text in _titles(subject) if not _DATED.search(phrase(text))]
    if text := next(filter(moment_in, texts), ""):
        moment, why = moment_in(text), f"as {quoted(text)} says"
    elif is_unaids and name:
        moment, why = "end", "as UNAIDS reports its levels"
    else:
        if is_unaids:
            problems.warn(
                layout.place,
                "UNAIDS's levels, such as prevalence and people with HIV, are for the end of the "
                "year. If this is one, and no count of events, give --at end.",
            )
        return ""
    if moment != "start":
        message = f"each value is put at the {moment} of its year, {why}. --at start undoes that."
        problems.warn(layout.place, message)
    return moment


def at_moment(record: Record, moment: str) -> Record:
    if moment and (year := _YEAR.fullmatch(record.cells["time"])):
        return record._replace(cells=record.cells | {"time": _TIMES[moment].format(year[1])})
    return record
