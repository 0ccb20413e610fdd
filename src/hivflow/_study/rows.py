"""Whether the rows under `data` and `check_against` suit a study's model and likelihoods."""

from dataclasses import replace

from hivflow._distributions.likelihoods import check_row
from hivflow._errors import Place, Problems, unknown
from hivflow._observations.rows import Observation
from hivflow._study.periods import integrals
from hivflow._study.study import Study


def check_rows(study: Study, problems: Problems) -> None:
    for file in (*study.files, *study.outside_files):
        problems.warnings.extend(file.notes)
    _check_repeats(study, problems)
    for row in sorted(study.observations, key=lambda row: (row.place.file, row.place.line or 0)):
        _check_observation(study, row, problems)
    wider = replace(study, model=study.model.observing(study.outside_outputs))
    for row in study.outside_rows:
        _check_observation(wider, row, problems, is_fitted=False)


def _check_repeats(study: Study, problems: Problems) -> None:
    """Warn of a row that is in two files. The reader reports repeats within one."""
    first: dict[Observation, Place] = {}
    repeats: dict[str, tuple[Place, Place]] = {}
    for row in (row for file in study.files for row in file.rows):
        earlier = first.setdefault(
            replace(row, place=Place(""), source="", percent=False), row.place
        )
        if earlier.file != row.place.file:
            repeats.setdefault(row.place.file, (row.place, earlier))
    for place, earlier in repeats.values():
        message = "so it counts twice. Remove one, unless they are separate samples."
        problems.warn(place, f"this row is also at {earlier}, {message}")


def _check_observation(
    study: Study, row: Observation, problems: Problems, is_fitted: bool = True
) -> None:
    name, outputs = row.observable, study.model.outputs
    if name not in outputs:
        choices = outputs if len(problems.errors) < 50 else ()
        problems.error(row.place, unknown("observable", name, choices))
        return
    unit = study.units[name]
    largest = max(row.value, row.upper or 0)
    message: str | None
    if row.time is not None and row.time < study.start:
        message = (
            f'the time {row.time:g} is before the start of the study "{study.name}" '
            f"({study.start:g}). Set an earlier `start`, or remove the row."
        )
    elif row.time is None and "cumulative" in integrals(study.model, name):
        message = f'"{name}" is a running total and has no endemic level. Give the row a time.'
    elif unit == "share" and largest > 1:
        message = (
            f'"{name}" is a share between 0 and 1, but the row has {largest:g}. '
            f"If that is a percentage, write {largest:g}% or {largest / 100:g}."
        )
    elif unit == "people" and (row.percent or row.n):
        message = (
            f'the row is a share, but "{name}" counts people. Name an observable that is a share.'
        )
    else:
        message = (
            check_row(study.settings.likelihoods.get(row.variable), row) if is_fitted else None
        )
    if message:
        problems.error(row.place, message)
    elif row.percent and unit != "share":
        problems.warn(
            row.place, f'"{name}" is not a share. The percentage is read as {row.value:g}.'
        )
