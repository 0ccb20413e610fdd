"""Whom a row is about: the columns that say so, and the usual spellings of their labels."""

import math
import re
from collections.abc import Collection
from functools import lru_cache
from typing import Literal

from hivflow._tables.vocabulary import LANGUAGES, any_of, entry, phrase, plain, says, terms, words

Kind = Literal["sex", "age", "population", "country", "site", "other"]
EVERYBODY, UNKNOWN, SEXES = "all", "unknown", ("men", "women")

_HEADINGS: tuple[Kind, ...] = ("sex", "age", "population", "country", "site")
_KINDS = {t.replace(" ", ""): kind for kind in _HEADINGS[::-1] for t in terms(f"kinds.{kind}")}
_AFFIX = any_of("kinds.code", "kinds.name")
_POPULATIONS = {
    spelling: name
    for name in LANGUAGES["en"]["populations"]
    for spelling in (name, *terms(f"populations.{name}"))
}
# By language, each way in which single letters stand for the sexes.
_LETTERS = [
    (language, dict(pair.split() for pair in way.split(",")))
    for language in LANGUAGES
    for way in entry("labels.letters", language).split(";")
]
_MEANINGS = (
    {"m": "men", "f": "women", "w": "women", "v": "women"}
    | {spelling: name for name in (*SEXES, UNKNOWN) for spelling in terms(f"labels.{name}")}
    | dict.fromkeys(terms("labels.everybody"), EVERYBODY)
    | _POPULATIONS
)
YEARS_OLD = (
    rf"(?:[ _]?(?!{any_of('ages.or_over', 'ages.or_under')}){any_of('ages.years')}(?![a-z]))"
)
# StatLine's "20 tot 40" stops before 40; "tot en met" and every other spelling include it.
AGES = (
    rf"(?:(?:<|{any_of('ages.under')})[ _]?(?P<below>\d+)"
    rf"|(?:≤|<=|{any_of('ages.up_to')})[ _]?(?P<most>\d+)"
    rf"|(?:≥|>=|ge)[ _]?(?P<least>\d+)"
    rf"|(?:>|{any_of('ages.over')})[ _]?(?P<above>\d?[49])"
    rf"|(?P<oldest>\d+){YEARS_OLD}?[ _]?{any_of('ages.or_under')}{YEARS_OLD}?(?![ _]?[a-z\d])"
    rf"|(?P<first>\d+)(?:[.,]0)?{YEARS_OLD}?(?: {any_of('ages.before')} (?P<before>\d+)"
    rf"|[ _]?(?:[-–—_]|{any_of('ages.to')})[ _]?(?P<last>\d+))?{YEARS_OLD}?"
    rf"(?P<open>[ _]?(?:\+|{any_of('ages.or_over')}(?! to \d)))?){YEARS_OLD}?"
)
_AGE = re.compile(rf"(?:total|(?:agegroup )?years|y|{any_of('ages.aged')})?[ _]?{AGES}")
_HALF_OPEN = re.compile(r"([(\[]) ?(\d+) ?[-:,;] ?(\d+|\+?inf|∞)? ?([)\[\]])")
_OLDEST = 120  # Y050_999 has no upper end


@lru_cache(maxsize=4096)
def kind_of(heading: str) -> Kind:
    if says(heading, "ages.short") and says(heading, "kinds.age"):  # models' ages are in years
        return "other"
    text = "" if heading.startswith("#") else phrase(heading.partition("(")[0])
    bare = re.sub(rf"^{_AFFIX} (?:d[aeo] )?| ?{_AFFIX}$|(?<=district) ?\d+", "", text)
    found = _KINDS.get(text.replace(" ", "")) or _KINDS.get(bare.replace(" ", ""), "other")
    # As in `Faixa Etária det` and `Edad al diagnóstico`.
    is_age = re.match(r"leeftijd|faixa etaria|(age|edad|idade) (at|au|al|no|a la) diagn", text)
    return "age" if is_age and not re.search("(?i)mean|m[eé]di|moyen", heading) else found


def kind_shown_by(labels: Collection[str]) -> Kind:
    """For a column whose heading does not tell."""
    meanings = {meaning(label) for label in labels} - {EVERYBODY, UNKNOWN, ""}
    if not meanings:
        return "other"
    if meanings <= {*SEXES}:
        return "sex" if len(meanings) > 1 or max(map(len, labels)) > 1 else "other"
    if all(is_usual_band(label) for label in meanings):
        return "age"
    return "population" if meanings & {*_POPULATIONS.values()} else "other"


@lru_cache(maxsize=4096)
def meaning(label: str) -> str:
    """One spelling for all: `women` for `F`, and `15-49` for `Y015_049`."""
    bare = " ".join(words(label)) + "".join(re.findall(r"[<>≤≥+]|[-−]$", label))
    return age_band(label) or _MEANINGS.get(bare, bare or label)


def is_sex(label: str) -> bool:
    return meaning(label) in SEXES


def sexes_of_letters(labels: Collection[str], heading: str = "") -> dict[str, str] | None:
    """What the single letters among some labels stand for, or None if that is in doubt.

    `M` is men beside `F` and women beside `H`. Beside `V`, or alone, it takes the language of the
    `heading`, or of the other labels.
    """
    known = {letter for _, way in _LETTERS for letter in way}
    letters = {label: label.lower() for label in labels if label.lower() in known}
    texts, ways = {*phrase(heading).split(), *map(phrase, labels)}, _LETTERS
    if not letters:
        return {}
    ways = [(language, way) for language, way in ways if {*letters.values()} <= way.keys()]
    ways = [pair for pair in ways if len({pair[1][x] for x in letters.values()}) > 1] or ways
    keys = ("kinds.sex", "labels.men", "labels.women")
    spoken = [way for language, way in ways if texts & {*terms(*keys, language=language)}]
    readings = spoken or [way for _, way in ways if "m" in way and len(letters) > 1]
    readings = readings or [way for _, way in ways[:1]]
    found = [{label: way[letter] for label, letter in letters.items()} for way in readings]
    return found[0] if found and all(each == found[0] for each in found) else None


def age_band(label: str) -> str | None:
    """As `15`, `15-49`, `50+`, `<15` or `all`."""
    if interval := _HALF_OPEN.fullmatch(text := plain(label[:60])):
        opening, first, end, closing = interval.groups()
        last = int(end) - (closing != "]") if end and end.isdecimal() else math.inf
        return band_text(int(first) + (opening == "("), last)
    return band_of(match) if (match := _AGE.fullmatch(text)) else None


def band_of(match: re.Match[str]) -> str:
    """Of a match of `AGES`."""
    if match["below"]:
        return f"<{int(match['below'])}"
    if last_age := match["most"] or match["oldest"]:
        return band_text(0, int(last_age))
    first = int(match["first"] or match["least"] or int(match["above"]) + 1)
    last = int(match["before"]) - 1 if match["before"] else int(match["last"] or first)
    return band_text(first, math.inf if match["open"] or not match["first"] else last)


def band_text(first: int, last: float) -> str:
    if last == math.inf or (first < _OLDEST and last == 999):
        return f"{first}+" if first else EVERYBODY
    return f"{first}-{last}" if last != first else str(first)


def ends_of(band: str) -> tuple[int, float] | None:
    """The first age of a band as `age_band` spells it, and the first age beyond it."""
    if not (match := re.fullmatch(r"<(\d+)|(\d+)(?:-(\d+)|(\+))?", band)):
        return None
    below, first, last, is_open = match.groups()
    return (
        (0, int(below)) if below else (int(first), math.inf if is_open else int(last or first) + 1)
    )


def is_usual_band(band: str) -> bool:
    """Bands of age are made of whole five-year groups, or begin at 1, 13 or 18."""
    if not (ends := ends_of(band)) or band.isdecimal():
        return False
    if band == "<1":
        return True
    first, end = ends[0], 105 if ends[1] == math.inf else ends[1]
    return (
        (first % 5 == 0 or first in {13, 18} or band == "1-4")
        and end % 5 == 0
        and first < end
        and (end <= 100 or band.endswith("+"))
    )
