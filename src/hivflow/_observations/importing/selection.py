"""The part of a table that a user asks for."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from hivflow._errors import Place, unknown
from hivflow._observations.importing.subjects import Subject
from hivflow._observations.importing.whom import sex_of_letter
from hivflow._tables.cells import listing, quoted
from hivflow._tables.mentions import whom_in
from hivflow._tables.people import EVERYBODY, age_band, kind_of, meaning
from hivflow._tables.roles import Trait
from hivflow._tables.vocabulary import spaced, terms, words

Span = tuple[int, int]  # both ends included
_FILLERS = {"among", "in", "of", "for", "the", "age", "ages", "aged", "years", "all", "total"}
_FILLERS |= {"by", "both", "sex", "sexes", "general", "population"}
_OF_AGE = {"adult", "adults", "young"}  # which say nothing more where the ages are given


@dataclass(frozen=True)
class Request:
    """The options of `hivflow import`."""

    sheet: str | None = None
    country: str | None = None
    series: str | None = None
    where: Sequence[tuple[str, str]] = ()
    by: Sequence[str] = ()
    observable: str | None = None
    unit: str | None = None
    years: Span | None = None
    at: str | None = None  # when in its year a value holds


def selected(subjects: list[Subject], request: Request, place: Place) -> list[Subject]:
    subjects = of_country(subjects, request.country, place)
    wanted: dict[str, list[str]] = {}
    for column, value in request.where:
        wanted.setdefault(column, []).append(value)
    for column, values in wanted.items():
        subjects = _where(subjects, column, values, place)
    return of_series(subjects, request.series, place)


def of_country(subjects: list[Subject], country: str | None, place: Place) -> list[Subject]:
    """A part of a name is not enough, or Sudan would be South Sudan."""
    if country is None:
        return subjects
    if any(subject.country for subject in subjects):
        return _called(subjects, lambda subject: subject.country, [country], "country", place)
    key = _key(country)
    if found := [s for s in subjects if any(_key(text) == key for _, text in s.labels)]:
        return found
    raise place.error("no column names a country. Leave out --country, or choose with --where.")


def of_series(subjects: list[Subject], series: str | None, place: Place) -> list[Subject]:
    """By its whole label, else by one part of it, else by some of its words."""
    if series is None:
        return subjects
    if not any(subject.heading or subject.labels for subject in subjects):
        raise place.error("the file has one series, without a name. Leave out --series.")
    key, asked = _key(series), set(words(series))
    tests: list[Callable[[Subject], bool]] = [
        lambda each: _key(each.series) == key,
        lambda each: key in {_key(each.quantity), _key(each.heading)},
        lambda each: not each.is_spare and f"_{key}_" in f"_{_key(each.series)}_",
        lambda each: f"_{key}_" in f"_{_key(each.series)}_",
        lambda each: (
            asked <= {w for _, text in (*each.labels, ("", each.heading)) for w in words(text)}
        ),
    ]
    for test in tests:
        if found := list(filter(test, subjects)):
            if len({essence(subject) for subject in found}) > 1:
                names = listing(map(quoted, sorted({subject.quantity for subject in found})))
                raise place.error(f"no series is called {quoted(series)}. Choose from {names}.")
            return found
    raise place.error(unknown("series", series, sorted({each.series for each in subjects} - {""})))


def essence(subject: Subject) -> tuple[str, ...]:
    """What is measured, in words that are the same for every sex and age."""
    whom = whom_in(subject.quantity)
    fillers = {
        *_FILLERS,
        *terms("ages.aged", "ages.years", "labels.everybody"),
        *(_OF_AGE if whom.ages else ()),
    }
    if sex_of_letter(subject.quantity, subject.letters):
        fillers |= subject.letters
    # Beside a column of ages, those in the name still tell two series apart.
    stated = {trait.kind for trait, _ in subject.labels}
    kept = (*(whom.ages if "age" in stated else ()), whom.sex * ("sex" in stated))
    return (*filter(None, kept), *(word for word in whom.rest.split() if word not in fillers))


def traits_called(subjects: Iterable[Subject], column: str, place: Place) -> set[Trait]:
    """By the heading, or else by its kind: `sex` finds `Gender`."""
    traits = dict.fromkeys(trait for subject in subjects for trait, _ in subject.all_labels)
    found = {trait for trait in traits if _key(spaced(trait.name)) == _key(spaced(column))}
    found = found or {trait for trait in traits if _key(trait.name) == _key(column)}
    if not found and (kind := kind_of(column)) not in {"other", "site"}:
        found = {trait for trait in traits if trait.kind == kind}
    if not traits:
        raise place.error(f"no column of labels is called {quoted(column)}, as the table has none.")
    if not found:
        raise place.error(unknown("column of labels", column, (trait.name for trait in traits)))
    return found


def in_years(time: float | None, years: Span | None) -> bool:
    return years is None or (time is not None and years[0] <= time < years[1] + 1)


def slug(label: str) -> str:
    """A name that ignores letter case, accents and punctuation."""
    return "_".join(words(label))


def _key(label: str) -> str:
    return slug(label).removeprefix("the_")


def _where(subjects: list[Subject], column: str, values: list[str], place: Place) -> list[Subject]:
    traits = traits_called(subjects, column, place)
    for each in {subject.layout for subject in subjects}:
        letters = {
            k.lower(): sex
            for c, t in each.roles.traits.items()
            if t in traits
            for k, sex in c.spellings.items()
        }
        values = [letters.get(value.lower(), value) for value in values]
    is_country = any(trait.kind == "country" for trait in traits)
    is_total = any(trait.kind in {"sex", "age"} for trait in traits)

    def texts(subject: Subject) -> list[str]:
        found = [text for trait, text in subject.all_labels if trait in traits]
        found = [*found, *subject.country] if is_country else found
        return found if any(found) or not is_total else [EVERYBODY]

    return _called(subjects, texts, values, column, place)


def _called(
    subjects: list[Subject],
    names_of: Callable[[Subject], Iterable[str]],
    values: list[str],
    kind: str,
    place: Place,
) -> list[Subject]:
    names = dict.fromkeys(name for subject in subjects for name in names_of(subject))
    chosen = set()
    for value in values:
        found = {name for name in names if meaning(name) == meaning(value)}
        found = found or {
            name for name in names if _key(name) == _key(value) and not age_band(name)
        }
        # DATASUS puts a place's code before its name.
        found = found or {name for name in names if re.fullmatch(rf"\d+_{_key(value)}", _key(name))}
        if not found:
            if partial := sorted(n for n in names if f"_{_key(value)}_" in f"_{_key(n)}_"):
                choices = listing(map(quoted, partial))
                raise place.error(f"no {kind} is called {quoted(value)}. Choose from {choices}.")
            raise place.error(unknown(kind, value, filter(None, names)))
        chosen |= found
    return [subject for subject in subjects if not chosen.isdisjoint(names_of(subject))]
