"""The words of a heading, a label or a title that may say who, when or in what unit.

Each is either understood or reported as doubtful, so that whoever reads the table can use it or
stop. None is passed over.
"""

import re
from calendar import monthrange
from functools import lru_cache
from typing import NamedTuple

from hivflow._tables.people import (
    AGES,
    EVERYBODY,
    UNKNOWN,
    YEARS_OLD,
    age_band,
    band_of,
    is_usual_band,
    meaning,
)
from hivflow._tables.periods import MONTH_NAMES, MONTHS, PART_OF_YEAR
from hivflow._tables.units import Unit, split_unit
from hivflow._tables.vocabulary import any_of, finder, phrase, plain, says, spaced, words

_AGED = re.compile(rf"(?<![a-z])(?!de\b|entre\b){any_of('ages.aged')}[ _:=]*$")
_AGES = re.compile(
    rf"(?<![\d.,])(?<!\d[-–])(?:(?<![a-z])|(?=[\d<>≤≥])){AGES}"
    r"(?![\d%]|[-–.,]\d| \d{3})"
)
_NEAR_AGED = re.compile(rf"(?<![a-z])(?!de\b|entre\b){any_of('ages.aged')}(?:\W+[a-z]+){{0,2}}\W*$")
_OVER = re.compile(rf"(?:>|(?<![a-z]){any_of('ages.over')})[ _]?$")
_BETWEEN = re.compile(
    rf"(?<![a-z]){any_of('ages.between')} ((?:the )?ages? (?:of )?)?(\d\d?){YEARS_OLD}? "
    rf"{any_of('ages.and')} (\d\d?)(?!\d)"
)
# From here on, a sex or ages may be those of other people than are counted.
_QUALIFIER = re.compile(
    rf"(?<![a-z])(?:{any_of('labels.qualifying')}|ratio of(?=.* to [a-z])"
    rf"|{any_of('labels.others', 'labels.relatives')}[ _]{any_of('labels.of')}"
    rf"(?![ _](?:\d|{any_of('ages.aged', 'ages.under', 'ages.over')}\b))"
    rf"|{any_of('labels.men', 'labels.women')}['’]s? {any_of('labels.others', 'labels.relatives')}"
    rf")(?![a-z])|(?<![^(,;])[^(,;]*(?<![a-z]){any_of('labels.left_out')}(?=[),;.]|$)"
)
_BRACKETED_AGES = re.compile(r"\[\d+ ?[:,] ?\d+\)")
_NO_AGE_BEFORE = re.compile(
    rf"(?<![a-z]){any_of('ages.not_an_age')}(?![a-z])(?:\W+\w+){{0,3}}[\W_]*$"
)
_NO_AGE_AFTER = re.compile(rf"[ _]?(?:{any_of('ages.not_an_age')}|k|m)(?![a-z])")
_MONTH = "|".join(sorted(MONTHS, key=len, reverse=True))
_LONG_MONTH = "|".join(name for name in MONTHS if len(name) > 3)
_DAY = r"(?:\d\d?(?:st|nd|rd|th|er|o)? (?:de )?)"
_PART = re.compile(
    rf"(?<![a-z\d])(?:{PART_OF_YEAR}|{_LONG_MONTH}|{any_of('times.seasons')}"
    rf"|(?:{_MONTH}) (?:(?:to )?(?:{_MONTH})|\d+)|(?:of|in|end|mid|fin|en) ma[iy]"
    rf"|{_DAY}(?:{_MONTH}))(?![a-z\d])|^(?:{_MONTH}|t[1-4]|[sh][12])$"
)
_MONTH_RANGE = re.compile(rf"\b({_MONTH}) {_DAY}?(?:{any_of('times.to')} )?{_DAY}?({_MONTH})\b")
_DAY_OF_YEAR = re.compile(
    rf"\b(?:(?P<day>{_DAY})|{any_of('times.last')} (?:of |d[eo] )?)(?P<month>{_MONTH})\b"
    rf"|\b(?P<leading>{_MONTH}) (?P<trailing>\d\d?)(?:st|nd|rd|th)?\b"
)
_AMOUNT = any_of("units.thousand", "units.million", "units.billion", "units.unknown")
_SCALE = re.compile(
    rf"(?<![a-z])(?:{any_of('units.per')}|[x×](?= ?1)) ?\d[\d ,.]*(?:[\^e] ?\d+|[²³⁴⁵⁶])?"
    r"(?![\d ]*(?:month|year))|10 ?(?:\^|\*\*) ?\d|10[²³⁴⁵⁶]|\b1e[3-9]\b"
    rf"|(?<![\d.,])10*(?:(?:[ ,.]?000)+(?![\d.,])| ?k\b)|(?<![a-z])(?!k\b){_AMOUNT}(?![a-z])"
)
_THRESHOLD = re.compile(rf"[<>≤≥]|viral|\bvl|{any_of('ages.under', 'ages.over')} \d")
_NUMBER_OF_PERCENT = re.compile(
    rf"(?<![\d.,])\d{{1,3}}(?:[.,]\d+)? ?(?:%|{any_of('units.percent')})"
)
MOMENTS = ("start", "middle", "end")


class Whom(NamedTuple):
    sex: str  # men, women or all
    ages: tuple[str, ...]  # as bands
    group: str  # ages that have no numbers, such as adults
    doubts: tuple[tuple[str, str], ...]  # the kind and the words of what may be a sex or ages
    rest: str  # the words other than the sex and the bands


@lru_cache(maxsize=16_384)
def whom_in(text: str) -> Whom:
    """The sex and the ages in such as "Young women (15-24) prevalence".

    Those in "excluding children under 15" and "partners of women" are only doubts.
    """
    text = plain(spaced(text[:500]))
    if not (qualifier := _QUALIFIER.search(text)):
        return _plain_whom(text)
    before, clause, after = text[: qualifier.start()], text[qualifier.start() :].strip(), ""
    if before.count("(") > before.count(")"):
        clause, _, after = clause.partition(")")
    whom, other = _plain_whom(f"{before}{after}"), _plain_whom(clause)
    kinds = {kind for kind, _ in other.doubts}
    kinds |= {"sex"} if other.sex and not whom.sex else set()
    kinds |= {"age"} if other.ages or other.group else set()
    return whom._replace(
        doubts=(*whom.doubts, *((kind, clause) for kind in sorted(kinds))),
        rest=" ".join([*whom.rest.split(), *words(clause)]),
    )


def _plain_whom(text: str) -> Whom:
    ages, doubts = list[str](), list[tuple[str, str]]()

    def take_ages(match: re.Match[str]) -> str:
        before, after = match.string[: match.start()], match.string[match.end() :]
        band, is_aged = band_of(match), bool(_AGED.search(before))
        is_far = any(int(number) > 120 for number in re.findall(r"\d+", band))
        if (_NO_AGE_BEFORE.search(before) and not (is_aged and "-" in band)) or _NO_AGE_AFTER.match(
            after
        ):
            if is_aged and _NO_AGE_AFTER.match(after):  # such as aged 12-23 months
                doubts.append(("age", match[0] + after.partition(")")[0][:7]))
        elif band.isdecimal() and not (is_aged and _has_only_people(f"{before} {after}")):
            # A lone number is more often one end of a band than a single year of age.
            over = _OVER.search(before)
            is_likely = _may_be_ages(band, match[0]) or (over and 10 <= int(band) < 100)
            if not is_far and (is_likely or _NEAR_AGED.search(before)):
                doubts.append(("age", (over[0] if over else "") + match[0].strip()))
        elif (is_aged or is_usual_band(band)) and not is_far:
            ages.append(band)
            return " "
        elif is_aged or (not is_far and _may_be_ages(band, match[0])):
            doubts.append(("age", match[0].strip()))
        return match[0]

    text = _BRACKETED_AGES.sub(lambda match: f"aged {meaning(match[0])}", text)
    text = _BETWEEN.sub(lambda match: f"{'aged ' if match[1] else ''}{match[2]}-{match[3]}", text)
    for glued in re.finditer(r"(?<=[a-z_])(\d\d)(\d\d)(?!\d)", text):  # as in prev1549
        if is_usual_band(f"{glued[1]}-{glued[2]}") and not re.match("19|20[0-3]", glued[0]):
            doubts.append(("age", f"{glued[1]}-{glued[2]}"))
    rest = " ".join(words(_AGES.sub(take_ages, text)))
    groups = [says(rest, f"ages.{key}") for key in ("adults", "children", "others")]
    group = EVERYBODY if all(groups[:2]) else " ".join(filter(None, groups[::-1]))
    counted = finder("labels.not_a_sex").sub(" ", rest)
    found = finder("labels.men", "labels.women").findall(counted)
    sexes = {meaning(each) for each in found}
    sex = EVERYBODY if len(sexes) > 1 else "".join(sexes)
    if sex == "women" and groups[1] and "girls" not in found:  # children born to women
        sex, doubts = "", [*doubts, ("sex", found[0])]
    elif len(sexes) == 1:
        rest = " ".join(finder("labels.men", "labels.women").sub(" ", rest).split())
    elif not sexes and (letter := re.search(r"(?:^| )([fmh])$", counted)):
        doubts.append(("sex", letter[1]))
    elif meaning(rest) == UNKNOWN:  # beside the sexes or the ages, which is not everybody
        doubts += [("sex", UNKNOWN), ("age", UNKNOWN)]
    return Whom(sex, tuple(dict.fromkeys(ages)), group, tuple(doubts), rest)


def is_only_whom(text: str) -> bool:
    """Whether a label has a sex or ages and no more, as "Female adults (15+)" has."""
    whom = whom_in(text)
    usual = finder("ages.adults", "ages.children", "ages.others", "ages.aged", "labels.everybody")
    return bool(whom.sex or whom.ages) and not usual.sub("", whom.rest).strip()


def _has_only_people(text: str) -> bool:
    usual = finder("ages.aged", "labels.men", "labels.women", "labels.everybody", "units.people")
    return not words(usual.sub("", text))


def bands_meant_by(doubtful: str) -> list[str]:
    """The bands for which doubtful words may stand. "Over 15" is used with and without 15."""
    if (number := re.search(r"\d+", doubtful)) and _OVER.match(doubtful[: number.start()]):
        return [f"{number[0]}+", f"{int(number[0]) + 1}+"]
    band = age_band(doubtful)
    return [band] if band and not band.isdecimal() else []


def _may_be_ages(band: str, written: str) -> bool:
    numbers = [int(number) for number in re.findall(r"\d+", band)]
    is_in_years, is_large = bool(re.search(YEARS_OLD, written)), max(numbers, default=0) >= 10
    return (is_in_years and is_large) if band.isdecimal() else (is_in_years or is_large)


def moment_in(text: str) -> str:
    """When in a year a level holds, as in "mid-year population": one of `MOMENTS`, or nothing."""
    return next((moment for moment in MOMENTS if says(text, f"times.{moment}")), "")


@lru_cache(maxsize=16_384)
def part_of_year_in(text: str) -> str:
    """The words that name a quarter, a month or the like."""
    if (ends := month_range_in(text)) and (ends[1] - ends[0]) % 12 != 11:
        return " to ".join(MONTH_NAMES[month - 1] for month in ends)
    rest = _MONTH_RANGE.sub(" ", phrase(text))  # a whole year
    rest = finder("times.not_a_time", *(f"times.{moment}" for moment in MOMENTS)).sub(" ", rest)
    return match[0] if (match := _PART.search(rest)) else ""


@lru_cache(maxsize=16_384)
def month_range_in(text: str) -> tuple[int, int] | None:
    """The first and the last month in such as "Year (April-March)"."""
    match = _MONTH_RANGE.search(phrase(text))
    return (MONTHS[match[1]], MONTHS[match[2]]) if match else None


def day_in(text: str) -> tuple[int, int] | None:
    """The month and the day in such as "as at 31 March" and "at the end of June"."""
    if month_range_in(text) or not (match := _DAY_OF_YEAR.search(phrase(text))):
        return None
    month = MONTHS[match["month"] or match["leading"]]
    last = monthrange(2001, month)[1]
    day = int(re.sub(r"\D", "", match["day"] or match["trailing"] or str(last)))
    return (month, day) if 0 < day <= last else None


@lru_cache(maxsize=16_384)
def unit_in(text: str) -> Unit | None:
    """The unit in free text, where the sign of "85% took part" is none."""
    return split_unit(_NUMBER_OF_PERCENT.sub(" ", plain(text[:500])))[1]


def unknown_scale_in(text: str) -> str:
    """Words such as "per 250" and "log", which change the numbers but are no known unit."""
    rest, unit = split_unit(text[:500])
    if not (match := _SCALE.search(rest)):
        return ""
    if re.fullmatch(r"[\d ,.]+k?", match[0]):  # no scale in "under 1000 copies" and "site 1000"
        is_threshold = _THRESHOLD.search(rest) or says(rest, "ages.not_an_age")
        is_measure = says(rest, "measures.count", "measures.rate", "units.people")
        return match[0].strip() if is_measure and not (unit or is_threshold) else ""
    return match[0].strip()
