"""The parts of a year by their names, and fiscal years as periods of the calendar."""

import re
from collections import defaultdict
from functools import lru_cache

from hivflow._tables.vocabulary import LANGUAGES, any_of, entry, phrase, plain, terms, words

MONTH_NAMES = [name.title()[:3] for name in terms("times.months", language="en")]


def _months() -> dict[str, int]:
    """With the first three letters of each name, unless two months share them."""
    found = defaultdict(set)
    for language in LANGUAGES:
        for number, names in enumerate(entry("times.months", language).split(","), start=1):
            for name in words(names):
                found[name].add(number)
                found[name[:3]].add(number)
    return {name: numbers.pop() for name, numbers in found.items() if len(numbers) == 1}


MONTHS = _months()
_ORDINALS = {
    word: number
    for language in LANGUAGES
    for number, word in enumerate(words(entry("times.ordinals", language)), start=1)
}
_ORDINAL = rf"(?:\d\d?(?:st|nd|rd|th|er|[eo]|eme|d[oe]|t[oe]|°|\.)?|{'|'.join(_ORDINALS)})"
_LETTERS = {"half": "H", "quarter": "Q", "month": "M", "week": "W"}
_NAMED = {term: letter for key, letter in _LETTERS.items() for term in terms(f"times.{key}")}
_NAME = any_of(*(f"times.{key}" for key in _LETTERS))
# Such as Q3, `quarter 3` and `3e trimestre`, but not `3 month`, which is a length.
PART_OF_YEAR = rf"(?:{_NAME} ?\d\d?|(?!\d+ (?:month|mois|mes|week|semaine)){_ORDINAL} ?{_NAME})"
_SHORT = {"t": "Q", "s": "H", "h": "H", "m": "M", "mm": "M", "w": "W"}  # beside a time only
_MOST = {"H": 2, "Q": 4, "M": 12, "W": 53}
_FISCAL = re.compile(
    rf"(?:(?P<early>q[1-4])\W*)?(?P<mark>{any_of('times.fiscal')}(?: year)?)?\W*"
    r"(?P<year>\d{4}|\d\d)(?!apr)"  # PEPFAR's annual results
    r"(?: ?[-–/] ?(?P<end>\d{4}|\d\d))?[\W_]*(?P<part>[a-z].*)?"
)


@lru_cache(maxsize=4096)
def part_of_year(text: str, is_time: bool = False) -> str:
    """As Q3, H2, M7 or W11. T3 and S2 are one only if the text `is_time` for sure."""
    if (text := phrase(text)) in MONTHS:
        return f"M{MONTHS[text]}"
    number_text, _, month = text.partition(" ")
    if number_text.isdecimal() and is_time and MONTHS.get(month) == int(number_text):  # 02-Feb
        return f"M{MONTHS[month]}"
    if is_time and (short := re.fullmatch(r"([a-z]+) ?(\d\d?)|(\d) ?([ts])", text)):
        letter, number = _SHORT.get(short[1] or short[4], ""), int(short[2] or short[3])
        if letter:
            return f"{letter}{number}" if 0 < number <= _MOST[letter] else ""
    if not re.fullmatch(PART_OF_YEAR, text):
        return ""
    name = re.search(rf"^{_NAME}(?= ?\d)|{_NAME}$", text)
    digits = re.search(r"\d+", text)
    number = int(digits[0]) if digits else _ORDINALS.get(text.split()[0], 0)
    letter = _NAMED.get(name[0], "") if name else ""
    return f"{letter}{number}" if letter and 0 < number <= _MOST[letter] else ""


def months_of(part: str) -> tuple[int, int]:
    """The first month of a half, a quarter or a month, counted from 0, and how many it has."""
    length = 12 // _MOST[part[0]]
    return (int(part[1:]) - 1) * length, length


def names_month(text: str) -> bool:
    """Whether a text has a month by its name, which is the same month in a fiscal year."""
    return not MONTHS.keys().isdisjoint(words(text))


def months_in(cell: str) -> tuple[int, int] | None:
    """The first and the last month of such as Jan-Mar."""
    ends = [MONTHS.get(word, 0) for word in phrase(cell).split() if word not in terms("times.to")]
    return (ends[0], ends[1]) if len(ends) == 2 and 0 < ends[0] < ends[1] else None


def is_fiscal(text: str) -> bool:
    """Whether a time is marked as fiscal, or is a part of a year such as 2018/19."""
    if not (match := _FISCAL.fullmatch(plain(text))):
        return False
    if part := match["part"] or match["early"]:
        is_split = match["end"] and match["year"][2:]
        is_split = is_split and (int(match["end"]) - int(match["year"])) % 100 == 1
        return bool((match["mark"] or is_split) and (part_of_year(part, True) or months_in(part)))
    return bool(match["mark"])


@lru_cache(maxsize=4096)
def on_calendar(text: str, first_month: int) -> str:
    """A fiscal year, or a part of one, as the calendar has it. Any other text stays as it is.

    One number names the year in which the fiscal year ends.
    """
    if not (match := _FISCAL.fullmatch(plain(text))) or not (match["mark"] or match["year"][2:]):
        return text
    written = match["early"] or match["part"] or ""
    part, year = part_of_year(written, True), int(match["year"])
    year += 0 if year > 99 else 2000 if year < 70 else 1900
    if match["end"] and (int(match["end"]) - year) % 100 != 1:
        return text
    # The month 1 may be January, or the first of the fiscal year.
    is_month = phrase(written) in MONTHS or (part[:1] == "M" and first_month == 1)
    if ends := (int(part[1:]),) * 2 if is_month else months_in(written):
        start, length = (ends[0] - first_month) % 12, ends[1] - ends[0] + 1
        if not is_fiscal(text) or start + length > 12:
            return text
    elif written and part[:1] not in {"Q", "H"}:
        return text
    else:
        start, length = months_of(part) if part else (0, 12)
    start += 12 * (year - (first_month > 1 and not match["end"])) + first_month - 1
    return calendar_text(start, length)


def calendar_text(start: int, length: int) -> str:
    """Of so many months from one that is counted from the year 0."""
    if start % length == 0 and length in {3, 12}:
        return f"{start // 12} Q{start % 12 // 3 + 1}" if length == 3 else str(start // 12)
    ends = (f"{MONTH_NAMES[month % 12]} {month // 12}" for month in (start, start + length - 1))
    return " to ".join(dict.fromkeys(ends))
