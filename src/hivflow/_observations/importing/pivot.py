"""Tables that give a bound a row of its own, such as the rows best, low and high."""

import re
from collections import defaultdict
from dataclasses import replace

from hivflow._observations.importing.subjects import Subject
from hivflow._tables.headings import Part, bare_stem, part_of
from hivflow._tables.roles import Trait
from hivflow._tables.vocabulary import words

_BOUNDS, _ADJECTIVES = {"lower", "upper"}, {"low", "lower", "high", "upper"}


def with_bounds_joined(subjects: list[Subject]) -> list[Subject]:
    """Low and high are bounds only beside a central value: beside `medium` they are strata."""
    texts: dict[Trait, set[str]] = defaultdict(set)
    for subject in subjects:
        for trait, text in subject.labels:
            texts[trait].add(text)
    for trait, labels in texts.items():
        if trait.kind != "country" and (parts := _parts(labels, trait)):
            return _joined(subjects, trait, parts)
    return subjects


def _parts(texts: set[str], trait: Trait) -> dict[str, Part]:
    """For each text of a triple, its role and the text that the three have in common."""
    if re.search("variant|scenario|risk", trait.name.lower()):
        return {}
    by_stem: dict[str, dict[str, str]] = defaultdict(dict)
    for text in sorted(texts):
        role, stem = part_of(text)
        first, *others = words(text) or [""]
        if stem and first in _ADJECTIVES and bare_stem(others[0], "lower"):
            continue  # such as low income
        if role or stem:
            role = role if role in _BOUNDS else "value"
            by_stem[bare_stem(stem, "lower")].setdefault(role, text)
    return {
        text: Part(role, _common(triple["value"]) if stem else "")
        for stem, triple in by_stem.items()
        if len(triple) == 3
        for role, text in triple.items()
    }


def _common(central: str) -> str:
    first, _, last = central.rpartition(" ")
    return first.rstrip(" -,") if first and part_of(last) == ("value", "") else central


def _joined(subjects: list[Subject], trait: Trait, parts: dict[str, Part]) -> list[Subject]:
    bounds: dict[object, dict[str, Subject]] = defaultdict(dict)
    central = []
    for subject in subjects:
        role, stem = parts.get(text := dict(subject.labels)[trait], ("value", text))
        labels = tuple((t, stem if t == trait else label) for t, label in subject.labels)
        if role == "value":
            central.append(replace(subject, labels=labels, bounds=bounds[labels, subject.measure]))
        else:
            bounds[labels, subject.measure][role] = subject
    return central
