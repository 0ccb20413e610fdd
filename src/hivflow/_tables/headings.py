"""What a column holds, under the names that people give it."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from hivflow._tables.people import kind_of
from hivflow._tables.units import Unit, split_unit
from hivflow._tables.vocabulary import spaced, terms, words

UNCERTAINTY = ("n", "sd", "lower", "upper", "interval", "design_effect", "deft")
NUMERIC = ("time", "value", "positives", *UNCERTAINTY)
SHARED = ("unit", "source", "assumed")  # by all measures of a row
ROLES = (*NUMERIC, "observable", *SHARED)


def _names(language: str = "") -> dict[str, str]:
    keys = {
        role: [f"columns.{role}", *["columns.self_naming"] * (role == "value")] for role in ROLES
    }
    names = ((role, (role, *terms(*keys[role], language=language))) for role in ROLES)
    return {re.sub("[ _]", "", name): role for role, each in names for name in each}


_COLUMNS, _ENGLISH = _names(), _names("en")
_OF_A_BOUND, _COUNTED = terms("parts.with_bound"), terms("parts.with_count")
# By role: the words that tell it, and those that may go with them. The first that fits holds.
_PART_WORDS = {
    role: ({*terms(f"parts.{role}")}, {*optional})
    for role, optional in {
        "lower": _OF_A_BOUND,
        "upper": _OF_A_BOUND,
        "sd": ("standard", "st", "dev"),
        "interval": _OF_A_BOUND,
        "design_effect": (),
        "deft": ("design", "effect"),
        "positives": (
            *_COUNTED,
            "test",
            "testing",
            *{*terms("parts.n")} - {"sample", "denominator", "denom"},
        ),
        "n": (*_COUNTED, "size", "for", "data"),
        "value": ("num", "data", "obs"),
    }.items()
}
_HARMLESS = re.compile(
    r"\b(?:95 ?%?|in|of|people|persons?|number|count|population|fraction|proportion|years?|py|n)\b"
)
_QUANTILE = re.compile(r"(?<![\d.])[qpx]?(2|97)[.,_]5(?!\d) ?%?|[qp]0?(025|975)", re.IGNORECASE)
_QUALIFIERS = re.compile(
    r"\d+|log|logit|ln|variance|error|relative|margin|of|prev(alence)?|incidence"
)
_REMARK = re.compile(
    r"(indicator|series) ?code|(.* )?(notes?|comments?|footnotes?|remarks?|flags?|links?|url|doi"
    r"|uid|uuid|idx|sources?|references?|authors?|citation)|index|unnamed \d+|row"
)
_SELF_NAMING = {term.replace(" ", ""): term for term in terms("columns.self_naming")}
_LONGEST = 200


class Part(NamedTuple):
    """`HIV prevalence (low)` is the `lower` of the measure "hiv prevalence"."""

    role: str
    stem: str


def label_key(label: str) -> str:
    """For a column that the user has named, such as a dimension: `Partner age` is `partner_age`."""
    return re.sub(r"[\s_]+", "_", label.strip().lower())


def column_named(label: str) -> str | None:
    """The role of a column that has one of the known names."""
    return "deft" if re.search(r"(?i)^design effect\W*deft", label) else _COLUMNS.get(_key(label))


def implied_observable(label: str) -> str:
    """In a table of one observable, the column of values often carries its name."""
    return _SELF_NAMING.get(_key(label), "").removeprefix("hiv ").replace(" ", "_")


def is_remark(label: str) -> bool:
    """Such as notes, links and numbers of rows, which say nothing of whom a row is about."""
    return bool(_REMARK.fullmatch(stem_of(label))) or stem_of(label) in terms("notes.remark")


def names_sample(label: str) -> bool:
    """`tests` and `respondents` may stand beside a value that is no share of them."""
    return bool(re.search(r"\b(n|tested|denominator|sample)\b", stem_of(label)))


def is_extreme(label: str) -> bool:
    """A minimum or a maximum may be a bound of a 95% interval, or the end of a range."""
    return bool(re.search(r"\b(min|max)(imum)?\b", stem_of(label)))


def is_quantile(label: str) -> bool:
    return bool(_QUANTILE.search(label))


@lru_cache(maxsize=16_384)
def stem_of(label: str) -> str:
    """The words of a heading without its unit."""
    text = _QUANTILE.sub(lambda m: " lower " if m[0].count("9") == 0 else " upper ", label)
    text = re.sub(r"\bhiv ?\+", "hiv positive", split_unit(spaced(text[:_LONGEST]))[0])
    text = re.sub(r"\b(?:standard|std?)\W*err(?:or)?\b", "se", text)
    return " ".join(words(re.sub(r"(?<=[a-z]{2})95|95(?=[a-z])", " 95 ", text)))


@lru_cache(maxsize=16_384)
def part_of(label: str) -> Part:
    """Whether the role is meant depends on the other columns: `high risk` may be no bound."""
    every = stem_of(label).split()
    unit = split_unit(label)[1]
    for role, (telling, optional) in _PART_WORDS.items():
        found = telling.intersection(every)
        if found == {"n"} and "hiv" in every:  # n_hiv counts those with HIV
            continue
        if found and not (unit and role in {"n", "positives"}):
            return Part(role, " ".join(word for word in every if word not in telling | optional))
    return Part("", " ".join(every))


def bare_stem(stem: str, role: str) -> str:
    """A measure's words, less those that a column of this role may have or lack."""
    optional = _PART_WORDS[role][1] if role in _PART_WORDS else set()
    return " ".join(word for word in stem.split() if word not in optional)


def near_miss(label: str) -> str | None:
    """The role that a heading misses by a slip of one letter, or by a word such as `log`."""
    if not (key := _key(label)) or key in _COLUMNS or kind_of(label) != "other":
        return None
    role, stem = part_of(re.sub(r"(?i)variance|error", r"sd \g<0>", label))
    if role == "n" and not names_sample(label):
        role = ""
    if role in UNCERTAINTY and all(map(_QUALIFIERS.fullmatch, stem.split())):
        return role
    return slipped_role(label)


def slipped_role(label: str) -> str | None:
    """Only such a heading may be renamed: a variance or a 90% interval has to be converted."""
    key = _key(label)
    slips = (
        role
        for name, role in _ENGLISH.items()
        if len(name) > 3 and name != "deft" and is_slip(key, name)
    )
    return next(slips, None)


def is_slip(typed: str, meant: str) -> bool:
    """Whether one letter is wrong, added, lost or swapped with the next (Damerau 1964)."""
    if typed == meant or abs(len(typed) - len(meant)) > 1:
        return False
    at = next((i for i, (a, b) in enumerate(zip(typed, meant, strict=False)) if a != b), None)
    if at is None:
        return True
    typed, meant = typed[at:], meant[at:]
    swapped = typed[1::-1] + typed[2:]
    return meant in (typed[1:], swapped) or meant[1:] in (typed, typed[1:])


@lru_cache(maxsize=16_384)
def _key(label: str) -> str:
    if label.startswith("#") or len(label) > _LONGEST:
        return ""
    if _QUANTILE.fullmatch(label):
        return stem_of(label)
    text, unit = split_unit(label)
    name, *remarks = re.split(r"[(\[]", text, maxsplit=1)
    key = re.sub(r"(?<!\d)95(?!\d)|\bin\b|[\W_]", "", name)
    if unit and unit.percent and _COLUMNS.get(key, key or "positives") == "positives":
        return "value"  # "%" and "% positive"
    remark = re.sub(r"\W", "", _HARMLESS.sub("", "".join(remarks)))
    column = _COLUMNS.get(key)
    # A remark such as "(log)" or "(90% CI)" changes the meaning of a column of numbers.
    bound = column in {"lower", "upper", "value"} and remark == "ci"
    return key if bound or column in {"time", "observable", "source"} else key + remark


def is_called(label: str, role: str) -> bool:
    return _key(label) == role


def is_headed(label: str, name: str) -> bool:
    """Whether a heading is this name, with or without a unit: `Value (%)` is `value`."""
    bare = re.sub(r"[(\[]\W*(?:in)?\W*[)\]]|\bin\W*$", "", split_unit(label)[0])
    return label_key(name) in {label_key(label), label_key(bare.strip(" ,"))}


def is_short_for(stem: str, whole: str) -> bool:
    """Whether each word begins one of the whole's words."""
    return all(any(word.startswith(start) for word in whole.split()) for start in stem.split())


def absent_role(label: str, present: Collection[str], is_number: bool) -> str | None:
    """The role that the file lacks and that this column was likely meant to have."""
    role = near_miss(label)
    if role is None or role in present or role == "source":
        return None
    if role in {"value", "positives"} and {"value", "positives"} & {*present}:
        return None
    return role if is_number or role not in {*UNCERTAINTY, "value", "positives"} else None


def unit_of(label: str) -> Unit | None:
    return None if is_quantile(label) else split_unit(label)[1]
