"""What tells the chosen rows apart is kept as a column, or else the user has to choose."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from hivflow._errors import Place, Problems
from hivflow._observations.importing.selection import Request, slug, traits_called
from hivflow._observations.importing.subjects import SHEET, Subject
from hivflow._tables.cells import listing, quoted
from hivflow._tables.headings import column_named
from hivflow._tables.people import EVERYBODY, age_band, is_sex, meaning
from hivflow._tables.roles import Trait
from hivflow._tables.vocabulary import spaced

_ORDER = ("country", "population", "sex", "age", "site", "other")
Columns = dict[Trait, list[str]]  # the label of each subject


def columns_of(subjects: Sequence[Subject], are_written: bool = False) -> Columns:
    """In the order of their weight, and without those that repeat an earlier one.

    Unless only those that `are_written` in the table are wanted, the wording gives some too.
    """
    rows = [dict(subject.labels if are_written else subject.all_labels) for subject in subjects]
    traits = dict.fromkeys(trait for row in rows for trait in row)
    columns = {trait: [row.get(trait, "") for row in rows] for trait in traits}

    def weight(trait: Trait) -> tuple[bool, int, int, bool]:
        length = max(map(len, columns[trait])) if trait.kind == "country" else 0
        return (
            trait != SHEET,
            _ORDER.index(trait.kind),
            -length,
            trait.name.lower().endswith(("id", "code")),
        )

    kept: Columns = {}
    for trait in sorted(traits, key=weight):
        labels = columns[trait]
        earlier = (texts for other, texts in kept.items() if other.kind == trait.kind)
        if trait.kind in {"sex", "age"} or not any(_is_renaming(labels, each) for each in earlier):
            kept[trait] = labels
    return kept


def _is_renaming(first: Sequence[str], second: Sequence[str]) -> bool:
    pairs = set(zip(first, second, strict=True))
    return 1 < len(pairs) == len(set(first)) == len(set(second))


def varies_within(texts: Sequence[str], names: Sequence[str]) -> list[str]:
    """The labels of the first name that has several."""
    by_name: dict[str, dict[str, str]] = defaultdict(dict)
    for name, text in zip(names, texts, strict=True):
        by_name[name].setdefault(meaning(text), text)
    return next(([*found.values()] for found in by_name.values() if len(found) > 1), [])


def require_one_country(subjects: Sequence[Subject], request: Request, place: Place) -> None:
    if len(names := {subject.country[0] for subject in subjects if subject.country}) > 1:
        trait = next(trait for trait in columns_of(subjects) if trait.kind == "country")
        if trait not in _asked_for(subjects, request, place):
            raise place.error(_choice(trait, [*names]))


def _asked_for(subjects: Sequence[Subject], request: Request, place: Place) -> set[Trait]:
    """By `--by`, or by choosing several of its labels. A country's code stands for its name."""
    chosen = Counter(column for column, _ in request.where)
    columns = (*request.by, *(column for column, count in chosen.items() if count > 1))
    asked = {trait for column in columns for trait in traits_called(subjects, column, place)}
    if any(trait.kind == "country" for trait in asked):
        asked |= {trait for each in subjects for trait, _ in each.labels if trait.kind == "country"}
    return asked


def kept_labels(
    subjects: Sequence[Subject],
    names: Sequence[str],
    request: Request,
    place: Place,
    problems: Problems,
) -> list[tuple[tuple[str, str], ...]]:
    """For each subject, whose observable is in `names`, the columns that go into the data file."""
    asked = _asked_for(subjects, request, place)
    kept: dict[str, list[str]] = {}
    for trait, texts in columns_of(subjects).items():
        is_asked, differing = trait in asked, varies_within(texts, names)
        if differing and not is_asked and _must_be_chosen(trait, subjects):
            raise place.error(_choice(trait, differing))
        texts = [spelled(trait, text) for text in texts]
        is_whom = trait.kind in {"sex", "age"} and not {"", EVERYBODY}.issuperset(texts)
        if not (is_asked or is_whom or differing) or trait.is_unit or trait.is_measured:
            continue
        name = column_name(trait)
        if name in kept and any(a and b and a != b for a, b in zip(kept[name], texts, strict=True)):
            name = f"{name}_{len(kept)}"
        earlier = kept.get(name, [""] * len(texts))
        kept[name] = [a or b for a, b in zip(earlier, texts, strict=True)]
        if differing := varies_within(texts, names):
            problems.warn(place, _kept_note(trait, name, differing))
    return [tuple((n, cells[at]) for n, cells in kept.items()) for at in range(len(subjects))]


def _must_be_chosen(trait: Trait, subjects: Sequence[Subject]) -> bool:
    """Populations seldom share one observable. Sheets may continue a series."""
    if trait != SHEET:
        return trait.kind == "population" or trait.name.startswith("column ")
    sheets: dict[object, str] = {}
    return any(
        sheets.setdefault((subject.series, record.cells["time"]), sheet) != sheet
        for subject in subjects
        for record in subject.records
        if record.has_value and (sheet := subject.layout.table.sheet)
    )


def _choice(trait: Trait, values: list[str]) -> str:
    names, column = listing(map(quoted, sorted(values)), 20), shlex.quote(trait.name)
    if trait == SHEET:
        return f"the sheets {names} hold the same series. Choose one with --sheet."
    if trait.kind == "country":
        return (
            f"there are {len(values)} countries: {names}. Choose one with --country or "
            f"--where {column}=NAME, or keep them as a column with --by {column}."
        )
    return (
        f"the rows differ in {quoted(trait.name)}: {names}. Choose one with "
        f"--where {shlex.quote(f'{trait.name}={values[0]}')}, or keep it with --by {column}."
    )


def _kept_note(trait: Trait, name: str, values: list[str]) -> str:
    note = (
        f"the rows differ in {quoted(trait.name)}, which is kept as the column {name}: "
        f"{listing(quoted(value or EVERYBODY) for value in values)}. Choose one with --where."
    )
    is_total = (meaning(value) == EVERYBODY for value in values)
    if any(is_total) or (trait.kind in {"sex", "age"} and "" in values) or _overlap(values):
        note += " Some rows include the people of others, who would count twice in a fit."
    return note


def _overlap(values: list[str]) -> bool:
    bands = [(age_band(value) or "").replace("<", "0-").replace("+", "-999") for value in values]
    ends = sorted(tuple(map(int, band.split("-"))) for band in bands if "-" in band)
    return any(later[0] < earlier[1] for earlier, later in pairwise(ends))


def spelled(trait: Trait, text: str) -> str:
    if trait.kind not in {"sex", "age"}:
        return text
    if text in {"T", "_T"}:  # as SDMX writes a total
        return EVERYBODY
    is_known = is_sex(text) if trait.kind == "sex" else age_band(text)
    return meaning(text) if is_known or meaning(text) == EVERYBODY else text


def column_name(trait: Trait) -> str:
    if trait.kind in {"sex", "age", "country"}:
        return trait.kind
    name = slug(spaced(trait.name))
    return f"{name}_label" if column_named(name) else name
