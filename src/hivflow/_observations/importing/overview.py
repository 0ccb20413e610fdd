"""What a table holds, and a command that takes one series of it."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import replace

from hivflow._errors import InputError
from hivflow._observations.importing.accounting import UnitError
from hivflow._observations.importing.dimensions import columns_of
from hivflow._observations.importing.export import Export
from hivflow._observations.importing.selection import Request, essence
from hivflow._observations.importing.series import import_series
from hivflow._observations.importing.subjects import SHEET, Subject
from hivflow._tables.cells import listing, quoted
from hivflow._tables.vocabulary import words
from hivflow._text_tables import aligned

_TRIED = 3  # series, until one can be imported


def overview(export: Export, sheet: str | None) -> str:
    """Empty if the table has one series."""
    subjects = [subject for subject in export.subjects(Request()) if subject.times]
    columns = columns_of(subjects, are_written=True)
    columns = {
        t: texts for t, texts in columns.items() if len(set(texts)) > 1 and not t.is_measured
    }
    quantities = dict.fromkeys(subject.quantity for subject in subjects)
    if not subjects or (not (columns or export.spare) and len(quantities) < 2):
        return ""
    times = sorted(_times(subjects), key=_year_first)
    ends = dict.fromkeys(" ".join(_year_first(time)[0]) or time for time in (times[0], times[-1]))
    rows = [("times", " to ".join(ends))]
    for name, texts in (
        ("--series" if len(quantities) > 1 else "measure", quantities),
        ("other numbers", export.spare),
    ):
        if any(texts):
            rows.append((name, listing(map(quoted, filter(None, texts)), 20)))
    merged: dict[str, list[str]] = {}
    for trait, texts in columns.items():
        option = "--sheet" if trait == SHEET else f"--where {trait.name}"
        merged.setdefault(option, []).extend(filter(None, texts))
    rows += [(option, listing(map(quoted, texts), 20)) for option, texts in merged.items()]
    lines = [f"{export.path} holds several series:", *aligned(rows)]
    return "\n".join([*lines, *_suggestion(export, subjects, sheet)])


def _times(subjects: Sequence[Subject]) -> set[str]:
    return set().union(*(subject.times for subject in subjects))


def _year_first(time: str) -> tuple[list[str], int, str]:
    return re.findall(r"\d{4}", time), len(time) * time.isdecimal(), time


def _suggestion(export: Export, subjects: list[Subject], sheet: str | None) -> list[str]:
    """The series with most values, prevalence first. The command is tried before it is shown."""

    def appeal(subject: Subject) -> tuple[bool, bool, int]:
        text = " ".join([*(label for _, label in subject.labels), subject.measure]).lower()
        return "hiv prevalence" in text, "prevalence" in text, len(subject.times)

    for subject in sorted(subjects, key=appeal, reverse=True)[:_TRIED]:
        request = _request(subject, subjects)
        part = replace(export, layouts=[subject.layout], has_sheets=False)
        request = replace(request, sheet=request.sheet or sheet)
        try:
            import_series(part, request)
        except UnitError as doubt:
            command = _command(export, replace(request, unit=doubt.likely or "UNIT"))
            remedy = "check that" if doubt.likely else "put it in place of UNIT"
            return [
                f"This would take one. The file does not settle its unit, so {remedy}:",
                command,
            ]
        except InputError:
            continue
        return ["This would take one:", _command(export, request)]
    return []


def _request(subject: Subject, subjects: Sequence[Subject]) -> Request:
    labels, all_times = dict(subject.labels), _times(subjects)
    sheet, others = labels.get(SHEET), [each for each in subjects if each.layout is subject.layout]
    is_alone = all(other.quantity == subject.quantity for other in others)
    others = [other for other in others if other.quantity == subject.quantity]
    where = []
    for trait in (
        t for t in columns_of(others, are_written=True) if t in labels and not t.is_measured
    ):
        same = [other for other in others if dict(other.labels).get(trait) == labels[trait]]
        # Surveys at scattered sites are one series. A site with a time series of its own is not.
        is_series = len(times := _times(same)) > 2 or times == all_times
        is_whom = trait.kind not in {"site", "other"} or trait.is_naming
        if (
            labels[trait]
            and len(same) < len(others)
            and (is_whom or is_series or trait.name.startswith("column "))
        ):
            where.append((trait.name, labels[trait]))
            others = same
    name = "_".join(essence(subject) or words(sheet or "")).removeprefix("hiv_")
    return Request(
        sheet=sheet,
        series=None if is_alone else subject.quantity,
        where=where,
        observable=name if name.isidentifier() and len(name) < 30 else "NAME",
    )


def _command(export: Export, request: Request) -> str:
    options = [("--sheet", request.sheet), ("--series", request.series)]
    options += [("--where", f"{column}={value}") for column, value in request.where]
    options += [("--unit", request.unit), ("--observable", request.observable)]
    given = (word for pair in options if pair[1] for word in pair if word)
    return "  " + shlex.join(["hivflow", "import", str(export.path), *given])
