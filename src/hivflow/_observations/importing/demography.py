"""Population, entrants and exits of an age range, from a CBS StatLine table by age."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from hivflow._errors import Place, Problems
from hivflow._observations.importing.export import Export
from hivflow._observations.importing.selection import Request, Span, in_years, selected
from hivflow._observations.importing.subjects import Subject
from hivflow._tables.cells import CellError, listing, quoted
from hivflow._tables.numbers import NumberReader, shifted
from hivflow._tables.people import age_band, ends_of
from hivflow._tables.times import TimeReader
from hivflow._tables.units import PLAIN, read_unit, split_unit

Band = tuple[int, float]  # the first age, and the first age beyond it

_TOTAL = re.compile(r"totaal.*|total.*|mannen en vrouwen|both( sexes)?", re.IGNORECASE)


@dataclass(frozen=True)
class Turnover:
    """An age range on 1 January, and who will enter and leave it by ageing in that year."""

    year: int
    population: float
    entrants: float
    exits: float

    @property
    def mu(self) -> float:
        return self.exits / self.population


@dataclass(frozen=True)
class Demography:
    path: Path
    ages: Span
    years: tuple[Turnover, ...]
    assumed: bool  # ages were taken to be spread evenly within bands
    notes: tuple[str, ...]


def import_demography(export: Export, ages: Span, request: Request) -> Demography:
    path, years = export.path, request.years
    place, problems = Place(str(path)), Problems()
    banded = _one_population(export.subjects(request), request, place, problems)
    counts = _counts(banded, export.check(list(banded), problems), problems)
    problems.raise_errors()
    if not (chosen := sorted(year for year in counts if in_years(year, years))):
        have = listing(map(str, sorted(counts)), 40) or "no year"
        raise place.error(f"no values in these years: the file has {have}. Change --years.")
    turnovers, assumed = [], False
    for year in chosen:
        by_age = [_aged(age, year, counts[year], place) for age in range(ages[0] - 1, ages[1] + 1)]
        people = [number for number, _ in by_age]
        assumed |= any(spread for _, spread in by_age)
        if not sum(people[1:]):
            raise place.error(f"nobody has these ages in {year}. Change --ages.")
        turnovers.append(Turnover(year, sum(people[1:]), people[0], people[-1]))
    if assumed:
        problems.warn(
            place,
            "the table has age bands, so ages are assumed to be spread evenly within each. "
            "Entrants and exits are rough: export single years of age for exact ones.",
        )
    return Demography(path, ages, tuple(turnovers), assumed, tuple(problems.warnings))


def demography_yaml(demography: Demography) -> str:
    """Every year as a comment, and the last as a study's `set:`."""
    (youngest, oldest), last = demography.ages, demography.years[-1]
    lines = [
        f"# Ages {youngest}-{oldest} on 1 January, from {quoted(demography.path.name)}.",
        f"# Entrants are aged {youngest - 1}, exits are aged {oldest}, and mu is exits/population.",
        "# Deaths and migration are not counted.",
        *(["# Assumed: ages are spread evenly within bands."] if demography.assumed else []),
        "# year  population  entrants     exits        mu",
        *(
            f"# {row.year}{row.population:12.0f}{row.entrants:10.0f}{row.exits:10.0f}{row.mu:10.6f}"
            for row in demography.years
        ),
        f"set:  # {last.year}",
        f"  population: {last.population:.0f}",
        f"  entrants: {last.entrants:.0f}",
        f"  mu: {last.mu:.6f}",
    ]
    return "\n".join(lines) + "\n"


def _one_population(
    everyone: list[Subject], request: Request, place: Place, problems: Problems
) -> dict[Subject, Band]:
    """Series that add up: totals where the table has them, and otherwise both sexes."""
    split = {found[1]: found[0] for each in everyone if (found := _split_age(each))}
    if not split:
        raise place.error(
            'no ages found: a table by age has a column Leeftijd, or labels such as "20 tot 40 '
            'jaar". Export the population by age from StatLine.'
        )
    subjects = selected(list(split), request, place)
    for trait, _ in subjects[0].labels:
        totals = [each for each in subjects if _TOTAL.fullmatch(dict(each.labels).get(trait, ""))]
        subjects = totals or subjects
    names = listing(quoted(each.series) for each in subjects if each.series)
    if len({(s.measure, *(p for p in s.labels if p[0].kind != "sex")) for s in subjects}) > 1:
        raise place.error(
            f"the table has several series: {names}. Choose one with --series or --where."
        )
    if names:
        problems.warn(place, f"counted: {names}.")
    return {subject: split[subject] for subject in subjects}


def _split_age(subject: Subject) -> tuple[Band, Subject] | None:
    """Its ages, and the subject without them."""
    for position, (trait, text) in enumerate((*subject.labels, (None, subject.measure))):
        topic, _, tail = text.rpartition("|")
        band = ends_of(age_band(tail.strip()) or "")
        if band and ((trait and trait.kind == "age") or re.search("jaar|year", tail)):
            if trait is None:
                return band, replace(subject, measure=topic)
            labels = (*subject.labels[:position], (trait, topic), *subject.labels[position + 1 :])
            return band, replace(subject, labels=labels)
    return None


def _counts(
    banded: dict[Subject, Band], numbers: NumberReader, problems: Problems
) -> dict[int, dict[str, dict[Band, float]]]:
    """People by year, by part of the population (such as a sex) and by band."""
    times = TimeReader((r.cells["time"] for subject in banded for r in subject.records), numbers)
    parts = {subject.series for subject in banded}
    counts: dict[int, dict[str, dict[Band, float]]] = defaultdict(lambda: {p: {} for p in parts})
    for subject, record in ((s, r) for s in banded for r in s.records if r.has_value):
        band = banded[subject]
        try:
            year = times.time(record.cells["time"])
            if year is None or not year.is_integer():
                raise CellError("the period is not a year. Export figures for 1 January.")
            people = _people(record.cells, subject, numbers)
            if band in (bands := counts[int(year)][subject.series]):
                raise CellError("these ages appear twice for this year. Keep one row.")
            bands[band] = people
        except CellError as error:
            problems.error(record.place, str(error))
    return counts


def _people(cells: dict[str, str], subject: Subject, numbers: NumberReader) -> float:
    unit = read_unit(cells.get("unit", "")) or split_unit(subject.series)[1] or PLAIN
    people = shifted(numbers.number(cells["value"], count=unit == PLAIN), unit.power)
    if unit.power < 0 or people < 0 or not people.is_integer():
        raise CellError(f"{quoted(cells['value'])} is no number of people. Export the counts.")
    return people


def _aged(
    age: int, year: int, parts: dict[str, dict[Band, float]], place: Place
) -> tuple[float, bool]:
    """The people of one age, from the narrowest band that has it, and whether that is wider."""
    total, spread = 0.0, False
    for part, bands in sorted(parts.items()):
        widths = {band: band[1] - band[0] for band in bands if band[0] <= age < band[1] < math.inf}
        if not widths:
            raise place.error(
                f"no count for age {age} in {year}{f' ({part})' if part else ''}. The range and "
                "the age below it must be in the table, and not in an open band. Change --ages."
            )
        band = min(widths, key=widths.__getitem__)
        total += bands[band] / widths[band]
        spread |= widths[band] > 1
    return total, spread
