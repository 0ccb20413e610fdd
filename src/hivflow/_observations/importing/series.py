"""A table's series as observations with their source."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from hivflow._errors import Place, Problems
from hivflow._observations.importing.accounting import accounted
from hivflow._observations.importing.checks import check_dashes, check_scale, check_times
from hivflow._observations.importing.counting import count_persons
from hivflow._observations.importing.dimensions import kept_labels, require_one_country
from hivflow._observations.importing.export import Export
from hivflow._observations.importing.selection import (
    Request,
    essence,
    in_years,
    selected,
    slug,
    traits_called,
)
from hivflow._observations.importing.subjects import SHEET, Subject
from hivflow._observations.interpret import interpret, note_gaps
from hivflow._observations.read import finish
from hivflow._observations.rows import Observation, ObservationFile
from hivflow._tables.cells import CellError, is_missing, listing, quoted
from hivflow._tables.drafts import Record
from hivflow._tables.numbers import NumberReader
from hivflow._tables.times import TimeReader
from hivflow._tables.units import split_unit
from hivflow._tables.vocabulary import says

_MOST_CHECKED = 50_000  # values of other people, which show a measure's scale
_ESTIMATES = (
    "are model estimates, not independent observations: successive years share their errors, "
    "so fitting many of them overstates certainty. Keep a few years, well apart."
)


def import_series(export: Export, request: Request) -> ObservationFile:
    place, problems = Place(str(export.path)), Problems()
    everyone = export.subjects(request)
    is_by_age = any(trait.name.lower() == "leeftijd" for trait, _ in everyone[0].labels)
    if is_by_age and request.series is None and not (request.where or request.by):
        raise place.error("this is a population by age. Give a range, such as --ages 16-65.")
    subjects = selected(everyone, request, place)
    require_one_country(subjects, request, place)
    numbers = export.check(subjects, problems)
    chosen = _with_values(subjects, request, numbers, place, problems)
    sheets = {layout: index for index, layout in enumerate(export.layouts)}
    subjects = sorted(chosen, key=lambda s: (sheets[s.layout], chosen[s][0].place.line or 0))
    names = _observable_names(subjects, request, place)
    chosen = {s: accounted(s, chosen[s], request, numbers, problems) for s in subjects}
    problems.raise_errors()
    labels = kept_labels(subjects, [name or "?" for name in names], request, place, problems)
    if not all(names):
        raise place.error(
            "the file does not say what was measured. Give the model's name for it: "
            "--observable NAME."
        )
    records = [
        _record(record, subject, name, whom)
        for subject, name, whom in zip(subjects, names, labels, strict=True)
        for record in chosen[subject]
    ]
    rows = interpret(records, numbers, problems)
    if not rows and not problems.errors:
        raise place.error("no row has both a time and a value. Fill them in.")
    firsts = [(each, name, chosen[each][0]) for name, each in zip(names, subjects, strict=True)]
    _check(rows, firsts, everyone, request, numbers, problems)
    _note(rows, subjects, place, problems)
    order = {name: index for index, name in enumerate(dict.fromkeys(names))}
    rows.sort(
        key=lambda row: (
            order.get(row.observable, 0),
            row.time is None,
            row.time or 0,
            row.place.line or 0,
        )
    )
    return finish(export.path, export.digest, rows, problems)


def import_counts(
    export: Export, request: Request, period: str, bands: Mapping[str, Sequence[float]]
) -> ObservationFile:
    """Of a list of people."""
    if len(export.layouts) != 1:
        sheets = listing(quoted(layout.table.sheet) for layout in export.layouts)
        remedy = f"Choose one of {sheets} with --sheet." if sheets else "It is empty."
        raise Place(str(export.path)).error(f"the file is not one list of people. {remedy}")
    problems = Problems(warnings=[*export.notes])
    rows = count_persons(export.layouts[0], request, period, bands, problems)
    return finish(export.path, export.digest, rows, problems)


def _with_values(
    subjects: list[Subject],
    request: Request,
    numbers: NumberReader,
    place: Place,
    problems: Problems,
) -> dict[Subject, list[Record]]:
    """The records in the chosen years that have a value, for the subjects that have any."""
    countries = {subject.country[:1] for subject in subjects}
    who = ("".join(countries.pop()) if len(countries) == 1 else "") or "the series"
    filled = {r.cells["time"] for subject in subjects for r in subject.records if r.has_value}
    if not filled:
        raise place.error(f"{who} has no values in this file. Try another source or series.")
    times = TimeReader(filled, numbers)

    def is_wanted(record: Record) -> bool:
        try:
            return not request.years or in_years(times.time(record.cells["time"]), request.years)
        except CellError:
            return True  # kept, to be reported with the other problems

    chosen, gaps = defaultdict[Subject, list[Record]](list), list[Record]()
    for subject in subjects:
        for record in filter(is_wanted, subject.records):
            (chosen[subject] if record.has_value else gaps).append(record)
    if not chosen:
        raise place.error(
            f"{who} has no values in these years, only from {min(filled)} to {max(filled)}. "
            "Change --years."
        )
    if gaps:
        check_dashes(gaps, subjects)
        when = listing((record.cells["time"] for record in gaps), 8)
        problems.warn(place, f"{len(gaps)} missing values are skipped, for {when}.")
        note_gaps(gaps, problems)
    return chosen


def _observable_names(subjects: Sequence[Subject], request: Request, place: Place) -> list[str]:
    if request.observable:
        if len({essence(subject) for subject in subjects}) > 1:
            labels = list(dict.fromkeys(subject.quantity for subject in subjects))
            raise place.error(
                f"--observable names one series, and there are {len(labels)}: "
                f"{listing(map(quoted, labels))}. Choose one with --series."
            )
        return [request.observable] * len(subjects)
    columns = [*request.by, *(column for column, _ in request.where)]
    settled = {trait for column in columns for trait in traits_called(subjects, column, place)}
    settled = {trait for trait in settled if not trait.is_measured}
    labels = [
        replace(each, labels=tuple(p for p in each.labels if p[0] not in settled)).series
        for each in subjects
    ]
    names = {label: label if label.isidentifier() else slug(label) for label in labels}
    if len(set(names.values())) < len({label.casefold() for label in names}):
        raise place.error("two series have nearly the same name. Choose one with --series.")
    return [names[label] for label in labels]


def _record(
    record: Record,
    subject: Subject,
    observable: str,
    labels: tuple[tuple[str, str], ...],
) -> Record:
    filename, source = subject.layout.table.name, record.cells.get("source", "")
    if is_missing(source):
        agency = subject.layout.agency
        origin = f"{agency.name} estimate" if agency.estimates else ""
        groups = (text for trait, text in subject.labels if trait.kind == "population")
        details = dict.fromkeys((origin, *subject.country[:1], subject.series))
        details |= dict.fromkeys(text for text in groups if text not in subject.series)
        source = f"{text} ({filename})" if (text := ", ".join(filter(None, details))) else filename
    cells = record.cells | {"observable": observable, "source": source}
    return record._replace(cells=cells, labels=labels)


def _check(
    rows: Sequence[Observation],
    chosen: Sequence[tuple[Subject, str, Record]],
    everyone: Sequence[Subject],
    request: Request,
    numbers: NumberReader,
    problems: Problems,
) -> None:
    by_name, columns, beside = defaultdict(list), defaultdict(list), defaultdict(list)
    for row in rows:
        by_name[row.observable].append(row)
    for series in by_name.values():
        check_times(series)
    for subject in everyone:
        columns[_measure_key(subject)].append(subject)
        if _is_bare_share(subject):  # one column has all of those on one scale
            beside[subject.measures[0], _measure_key(subject)[1:]].append(subject)
    for subject, name, first in chosen:
        if name in by_name and (column := columns.pop(key := _measure_key(subject), None)):
            column += beside[subject.measures[0], key[1:]] if _is_bare_share(subject) else ()
            step = 1 + sum(len(each.lines) * len(each.measures) for each in column) // _MOST_CHECKED
            cells = {cell for each in (subject, *column[::step]) for cell in each.values}
            check_scale(by_name[name], first, cells, subject, request.unit, numbers, problems)


def _is_bare_share(subject: Subject) -> bool:
    is_bare = not (split_unit(subject.quantity)[1] or says(subject.quantity, "measures.count"))
    return is_bare and bool(says(subject.quantity, "measures.share"))


def _measure_key(subject: Subject) -> tuple[str, ...]:
    apart = (text for trait, text in subject.labels if trait.is_unit or trait == SHEET)
    return subject.quantity, *apart


def _note(
    rows: Sequence[Observation], subjects: Sequence[Subject], place: Place, problems: Problems
) -> None:
    agency = subjects[0].layout.agency
    if agency.estimates:
        problems.warn(
            place, f"HIV figures from {agency.name} {_ESTIMATES} {agency.caution}".strip()
        )
    elif any("estimat" in subject.series.lower() for subject in subjects):
        problems.warn(place, f"series that are called estimates usually {_ESTIMATES}")
    counted = Counter(
        (r.observable, r.time, r.labels) for r in rows if not (r.n or r.percent) and r.value > 1
    )
    if max(counted.values(), default=0) > 1:
        problems.warn(
            place,
            "several rows have the same time and labels. They are not added up: if they are parts "
            "of one count, add them.",
        )
    if any(row.n is row.sd is row.lower is None for row in rows):
        problems.warn(
            place, "some rows have no uncertainty. Add sd to them, or set `likelihoods` for them."
        )
