"""A study's model with its `set` values, and an output for each stratum of its data."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hivflow._errors import Locate, Problems, unknown
from hivflow._model.dimensions import LabelError, split_name
from hivflow._model.load import redeclared
from hivflow._model.model import Model, Quantity
from hivflow._model.parser import parse
from hivflow._model.probes import value_problems
from hivflow._model.schema import Values
from hivflow._model.strata.dates import dated_parts, on_clock
from hivflow._model.strata.reading import ValueReader
from hivflow._observations.clock import Clock
from hivflow._observations.rows import ObservationFile
from hivflow._study.settings import SetValues, StudySettings


def with_set_values(
    model: Model,
    settings: StudySettings,
    folder_of: Callable[[str], Path],
    locate: Locate,
    problems: Problems,
) -> Model:
    """`folder_of(path)` is the folder that a table's path is from."""
    clock = Clock.of(model.time_unit, settings.start, has_dates=False)
    reader = ValueReader(model.dimensions, "" if model.time_unit_is_guessed else model.time_unit)
    declared: dict[str, Quantity] = {}
    numbers: dict[str, float] = {}
    for name, value in settings.set.items():
        place, known = locate("set", name), model.declared.parameters
        base, labels = model.parsed(name)
        if base not in known:
            problems.error(place, unknown("parameter", name, known))
        elif isinstance(value, Values) or (not labels and known[base].shape.table):
            if labels:
                problems.error(place, f"this replaces all strata of {base}. Remove the brackets.")
                continue
            entry = value if isinstance(value, SetValues) else SetValues(value=value)
            with problems.collecting():
                earlier, read = replace(known[base], place=place), partial(parse, place=place)
                quantity = reader.quantity(entry, earlier, read, folder_of(entry.table or ""))
                is_assumed = earlier.assumed and not entry.table
                declared[base] = replace(
                    quantity, assumed=is_assumed if entry.assumed is None else entry.assumed
                )
        else:
            numbers[name] = value
    if model.time_unit != "year":
        tabled = {**model.declared.parameters, **declared}
        for part in () if clock.knows_dates else dated_parts(tabled)[:1]:
            problems.error(part.place, f"the times are dates or years, but {clock.lack}")
        declared |= on_clock(tabled, clock.at_year) if clock.knows_dates else {}
    if declared:
        model = redeclared(model, declared, reader)
    for name in [*numbers]:
        if fault := _unusable(model, name):
            problems.error(locate("set", name), fault)
            del numbers[name]
    numbers = model.by_cell(numbers)
    faults = list(value_problems(model, numbers, clock.time(settings.start))) if numbers else []
    for place, message in faults:
        problems.error(locate("set"), f"with these values, {message} Change them, or see {place}.")
    return model if faults else model.with_values(numbers)


def _unusable(model: Model, name: str) -> str:
    try:
        cells = model.cells_of(name)
    except LabelError as error:
        return str(error)
    if not set(cells) <= model.parameters.keys():
        return (
            f"{name} changes over time, or has no strata. Set {model.parsed(name)[0]} as a whole."
        )
    return ""


def with_rows(
    model: Model, files: Iterable[ObservationFile], problems: Problems
) -> tuple[Model, tuple[ObservationFile, ...]]:
    """The model and the files, with an output for the people whom each row names."""
    if not model.strata:
        return model, tuple(files)
    outputs: dict[tuple[object, ...], tuple[str, Quantity]] = {}
    named = []
    for file in files:
        rows = []
        for row in file.rows:
            labels = tuple(pair for pair in row.labels if pair[0] in model.dimensions.labels)
            try:
                if (key := (row.observable, labels)) not in outputs:
                    outputs[key] = _asked(model, row.observable, dict(labels))
                name, output = outputs[key]
                rows.append(
                    replace(row, observable=name, declared=output.cell.of if output.cell else "")
                )
            except LabelError as error:
                problems.error(row.place, str(error))
        named.append(replace(file, rows=tuple(rows)))
    return model.observing(dict(outputs.values())), tuple(named)


def _asked(model: Model, observable: str, labels: Mapping[str, str]) -> tuple[str, Quantity]:
    base, inside = model.parsed(observable)
    if base not in model.declared.outputs:
        raise LabelError(unknown("observable", base, model.declared.outputs))
    items = [inside, *(f"{axis}={text}" for axis, text in labels.items())]
    return model.asked(base, model.dimensions.selection(",".join(items)))


def as_declared(
    model: Model, settings: StudySettings, locate: Locate, problems: Problems
) -> StudySettings:
    """The settings with I_men for I[men], where a whole quantity of the model has that name."""

    def declared(name: str) -> str:
        base, labels = model.parsed(name)
        return name if labels or base == split_name(name)[0] else base

    update: dict[str, Any] = {}
    for key in ("set", "priors", "likelihoods"):
        stated = getattr(settings, key)
        update[key] = {declared(name): value for name, value in stated.items()}
        if twice := [name for name in stated if declared(name) in stated.keys() - {name}]:
            problems.error(locate(key, twice[0]), f"this is {declared(twice[0])} again. Keep one.")
    if settings.fit_increases:
        update["fit_increases"] = list(map(declared, settings.fit_increases))
    return settings.model_copy(update=update)


def with_named_outputs(
    model: Model, settings: StudySettings, locate: Locate, problems: Problems
) -> tuple[Model, StudySettings]:
    """The model and settings with such outputs as prevalence[women], where they are named."""
    if not model.strata:
        return model, settings

    def spelled(names: list[str], *keys: str) -> list[str]:
        nonlocal model
        is_array = model.declared.observables.keys() & model.families.keys()
        each = (cell for n in names for cell in (model.families[n] if n in is_array else [n]))
        try:
            model, found = model.with_outputs(each)
        except LabelError as error:
            problems.error(locate(*keys), str(error))
            return []
        return found

    update: dict[str, Any] = {
        key: spelled(getattr(settings, key), key) for key in ("headline", "halve")
    }
    if projected := settings.sensitivity.projected:
        names = spelled(projected, "sensitivity", "projected")
        update["sensitivity"] = settings.sensitivity.model_copy(update={"projected": names})
    if (allocation := settings.allocation) and (goal := allocation.goal) and goal.observable:
        names = spelled([goal.observable], "allocation", "goal", "observable")
        goal = goal.model_copy(update={"observable": names[0]}) if len(names) == 1 else goal
        update["allocation"] = allocation.model_copy(update={"goal": goal})
    wanted = [name for name in model.declared.infected if name in model.families]
    if not model.declared.observables:  # then these lead the report
        spelled(wanted)
    return model, settings.model_copy(update=update)
