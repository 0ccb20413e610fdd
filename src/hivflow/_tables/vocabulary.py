"""The terms of vocabulary.toml, in all of its languages, as sets and as patterns."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from itertools import product
from pathlib import Path

LANGUAGES: dict[str, dict[str, dict[str, str]]] = tomllib.loads(
    Path(__file__).with_suffix(".toml").read_text("utf-8")
)
_CHOICES = re.compile(r"\{(.*?)\}")
_WORD = re.compile(r"[^\W_]+")


def plain(text: str) -> str:
    """In lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFD", text.casefold().replace("º", "o").replace("ª", "a"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words(text: str) -> list[str]:
    """In lower case, without accents and punctuation."""
    return _WORD.findall(plain(unicodedata.normalize("NFKC", text)))


def spaced(heading: str) -> str:
    """`AgeGroup` as `Age Group`, and `CILow` as `CI Low`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", heading)


@lru_cache(maxsize=16_384)
def phrase(text: str) -> str:
    """A heading or a label in the form that terms have."""
    return " ".join(words(spaced(text[:500])))


def entry(key: str, language: str) -> str:
    section, name = key.split(".")
    return LANGUAGES[language].get(section, {}).get(name, "")


@cache
def terms(*keys: str, language: str = "") -> tuple[str, ...]:
    """Those under keys such as `labels.women`, in the order of the file."""
    found = []
    for key, each in product(keys, [language] if language else LANGUAGES):
        for term in entry(key, each).split(","):
            choices = (piece.split("|") for piece in _CHOICES.split(term))
            found += [" ".join(words("".join(pieces))) for pieces in product(*choices)]
    return tuple(filter(None, dict.fromkeys(found)))


@cache
def any_of(*keys: str) -> str:
    """A pattern for one of the terms, in `plain` text with any punctuation between its words."""
    longest_first = sorted(terms(*keys), key=len, reverse=True)
    return "(?:" + "|".join(term.replace(" ", r"[\W_]+") for term in longest_first) + ")"


@cache
def finder(*keys: str) -> re.Pattern[str]:
    """Finds the terms as whole words."""
    return re.compile(rf"(?<![a-z]){any_of(*keys)}(?![a-z])")


@lru_cache(maxsize=16_384)
def says(text: str, *keys: str) -> str:
    """The first of these terms that a text has, if any."""
    return match[0] if (match := finder(*keys).search(phrase(text))) else ""
