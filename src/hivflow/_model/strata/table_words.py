"""What the unit or the heading of a model's table says that it holds."""

import re
from pathlib import Path
from typing import Literal

from hivflow._files.word_lists import read_word_lists
from hivflow._model.time_units import YEARS, rate_unit, standard
from hivflow._tables.units import is_unit, split_unit
from hivflow._tables.vocabulary import any_of, finder, phrase, plain, terms, words

WORDS = read_word_lists(Path(__file__).with_suffix(".toml"))
# `repeated` is such as tests a year, which may be those of everybody or of each person.
Holding = Literal["count", "repeated", "other", "unknown"]

_TIMES = {
    term: unit
    for unit in ("year", "quarter", "month", "week", "day")
    for term in terms(f"times.{unit}")
}
_ADVERBS = {"annual": "year", "yearly": "year", "py": "year", "pyar": "year", "daily": "day"}
_ADVERBS |= {f"{unit}ly": unit for unit in ("quarter", "month", "week")}
_PER = re.compile(rf"/|\b{any_of('units.per')}\b")
_COUNTED = {*WORDS["counted"], *terms("units.people", "measures.count")} - WORDS["qualifying"]
_GROUPS = {*terms("labels.men", "labels.women", "ages.adults", "ages.children", "ages.others")}
_UNCOUNTED = {*WORDS["uncounted"], *terms("measures.share", "measures.rate")}


def holding_of_unit(unit: str) -> Holding:
    """`deaths/year` is a count, and `share of people` and `deaths/person/year` are not."""
    rest, scale = split_unit(unit)
    counted, *divisors = map(words, _PER.split(rest))
    if (scale and scale.power < 0) or not all(map(_begins_with_time, divisors)):
        return "other"
    named = [word for word in counted if word not in WORDS["qualifying"]]
    first = counted.index(named[0]) if named else 0
    cuts = (at for at, word in enumerate(counted) if at > first and word in WORDS["cut"])
    head = {*counted[first : next(cuts, None)]}
    if head & _UNCOUNTED:
        return "other"
    if head & WORDS["repeated"]:
        return "repeated"
    if head & (_COUNTED | _GROUPS) or (not named and scale):
        return "count"
    if not named and head & {*terms("measures.count")}:
        return "repeated"
    is_rate_or_time = all(word.isdecimal() or _time_of(word) for word in head)
    return "other" if unit and is_rate_or_time else "unknown"


def holding_of_heading(heading: str) -> Holding:
    """`population` is a count. `women` and `population growth` do not say what they hold."""
    holding = holding_of_unit(heading.replace("_", " "))
    named = {*words(_PER.split(split_unit(heading)[0])[0])} - WORDS["qualifying"]
    is_plain = named <= (_COUNTED | WORDS["repeated"]) - _GROUPS
    return holding if is_plain or holding == "other" else "unknown"


def per_time(text: str) -> str | None:
    """The unit of time of a rate, as in `per 1000 per month`, `par mois` and `per 100 PY`."""
    after = (words(part) for part in _PER.split(plain(text).replace("_", " "))[1:])
    named = (_time_of(word) for part in after for word in part[:4])
    adverbs = (_ADVERBS.get(word) for word in words(text))
    return rate_unit(text) or next(filter(None, (*named, *adverbs)), None)


def is_only_unit(text: str) -> bool:
    """Whether a text has a scale, a count or a rate's time, and no other words."""
    rest = finder("units.per").sub(" ", phrase(split_unit(text)[0]))
    return is_unit(" ".join(w for w in rest.split() if not (per_time(text) and _time_of(w))))


def _time_of(word: str) -> str | None:
    unit = _TIMES.get(word) or _TIMES.get(word.removesuffix("s")) or _ADVERBS.get(word)
    return unit or (standard(word) if standard(word) in YEARS else None)


def _begins_with_time(divisor: list[str]) -> bool:
    return bool(_time_of(next((w for w in divisor if not w.isdecimal() and w != "a"), "")))
