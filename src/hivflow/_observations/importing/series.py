"""A table's series as observations with their source."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from hivflow._errors import Place, Problems
from hivflow._observations.importing.checks import check_scale, check_times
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
from hivflow._tables.units import PERCENT, PLAIN, Unit, read_unit

_ESTIMATES = (
    "are model estimates, not independent observations: successive years share their errors, "
    "so fitting many of them overstates certainty. Keep a few years, well apart."
)


def import_series(export: Export, request: Request) -> ObservationFile:
    place, problems = Place(str(export.path)), Problems()
    everyone = export.subjects(request.series)
    is_by_age = any(trait.name.lower() == "leeftijd" for trait, _ in everyone[0].labels)
    if is_by_age and request.series is None and not (request.where or request.by):
        raise place.error("this is a population by age. Give a range, such as --ages 16-65.")
    subjects = selected(everyone, request, place)
    require_one_country(subjects, request, place)
    numbers = export.check(subjects, problems)
    chosen = _with_values(subjects, request, numbers, place, problems)
    subjects = list(chosen)
    names = _observable_names(subjects, request, place)
    labels = kept_labels(subjects, [name or "?" for name in names], request, place, problems)
    if not all(names):
        raise place.error(
            "the file does not say what was measured. Give the model's name for it: "
            "--observable NAME."
        )
    given, filename = _given_unit(request.unit), export.path.name
    records = [
        _record(_with_unit(record, subject, given), subject, name, whom, filename)
        for subject, name, whom in zip(subjects, names, labels, strict=True)
        for record in chosen[subject]
    ]
    records.sort(key=lambda record: record.place.line or 0)
    rows = interpret(records, numbers, problems)
    if not rows and not problems.errors:
        raise place.error("no row has both a time and a value. Fill them in.")
    _check(rows, dict(zip(names, subjects, strict=True)), everyone, request, numbers, problems)
    _note(rows, subjects, place, problems)
    order = {
        name: index
        for index, name in enumerate(dict.fromkeys(r.cells["observable"] for r in records))
    }
    rows.sort(key=lambda row: (order.get(row.observable, 0), row.time is None, row.time or 0))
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


def _given_unit(unit: str | None) -> Unit | None:
    try:
        return read_unit(unit or "")
    except CellError as error:
        raise Place("--unit").error(str(error)) from None


def _record(
    record: Record,
    subject: Subject,
    observable: str,
    labels: tuple[tuple[str, str], ...],
    filename: str,
) -> Record:
    place, cells, units, _ = record
    source = cells.get("source", "")
    if is_missing(source):
        agency = subject.layout.agency
        origin = f"{agency.name} estimate" if agency.estimates else ""
        groups = (text for trait, text in subject.labels if trait.kind == "population")
        details = dict.fromkeys((origin, *subject.country[:1], subject.series))
        details |= dict.fromkeys(text for text in groups if text not in subject.series)
        source = f"{text} ({filename})" if (text := ", ".join(filter(None, details))) else filename
    return Record(place, cells | {"observable": observable, "source": source}, units, labels)


def _with_unit(record: Record, subject: Subject, given: Unit | None) -> Record:
    """`--unit fraction` overrules a file that says per cent. No other unit is overruled."""
    stated = record.units.get("value") or subject.unit
    if given and (cell := record.cells.get("unit", "")):
        with suppress(CellError):  # then the option is the remedy
            stated = stated or (None if cell.lower() == "rate" else read_unit(cell))
        record = record._replace(cells=record.cells | {"unit": ""})
    if (given, stated) == (PERCENT, PLAIN):
        raise record.place.error(
            "the file has fractions or counts already, and no per cent. Leave out --unit."
        )
    if given and stated and given != stated and (given, stated) != (PLAIN, PERCENT):
        raise record.place.error("the file states another unit than --unit. Leave out --unit.")
    if not (unit := given or stated):
        return record
    units = {role: each for role, each in record.units.items() if not given or each != stated}
    return record._replace(units={**units, "value": unit})


def _check(
    rows: Sequence[Observation],
    subjects: dict[str, Subject],
    everyone: Sequence[Subject],
    request: Request,
    numbers: NumberReader,
    problems: Problems,
) -> None:
    by_name, columns = defaultdict(list), defaultdict(list)
    for row in rows:
        by_name[row.observable].append(row)
    for subject in everyone:
        columns[_measure_key(subject)].append(subject)
    for name, series in by_name.items():
        check_times(series)
        subject = subjects[name]
        if column := columns.pop(_measure_key(subject), None):
            first = _with_unit(subject.records[0], subject, _given_unit(request.unit))
            cells = {cell for each in column for cell in each.values}
            check_scale(series, first, cells, subject, request.unit, numbers, problems)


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
    if any(row.n is row.sd is row.lower is None for row in rows):
        problems.warn(
            place, "some rows have no uncertainty. Add sd to them, or set `likelihoods` for them."
        )
