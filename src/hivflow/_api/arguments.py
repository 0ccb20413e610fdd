"""From the arguments of `Study` to a checked study, by the path that a config file takes."""

import os
from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hivflow._api.model import Model
from hivflow._errors import InputError, Problems
from hivflow._files.schema import validate
from hivflow._files.yaml import Document, Keys
from hivflow._model import model
from hivflow._observations.frame import read_frame
from hivflow._study.checks import check_study
from hivflow._study.reader import Reader
from hivflow._study.settings import RunSettings, StudySettings
from hivflow._study.study import Study


def study_from(name: str, seed: int, keys: dict[str, Any]) -> tuple[Study, list[str]]:
    """With its warnings."""
    models: dict[str, model.Model] = {}
    tables, problems = {}, Problems()

    def named(given: object) -> object:
        if not isinstance(given, Model):
            return given
        reference = given.name + "'" * len(models)
        models[reference] = given._model
        return reference

    keys["model"] = named(keys["model"])
    keys["compare"] = list(map(named, _listed(keys.get("compare"))))
    for key in keys.keys() & {"data", "check_against"}:
        keys[key] = sources = _listed(keys[key])
        for index, source in enumerate(sources):
            if hasattr(source, "columns") and hasattr(source, "reset_index"):
                sources[index] = label = key if len(sources) == 1 else f"{key}[{index}]"
                tables[label] = partial(read_frame, source, label)
            elif not isinstance(source, str | os.PathLike):
                kind = type(source).__name__
                raise InputError(f"{key}: found a {kind}. Give a DataFrame, a path, or a list.")
    document = Document("Study")
    seed = validate(RunSettings, {"seed": seed, "studies": {"": None}}, document).seed
    settings = validate(StudySettings, _plain(keys, (), document), document)
    study = Reader(Path(), models, tables).study(name, settings, seed, document.place, problems)
    check_study(study, document.place, problems)
    problems.raise_errors()
    return study, list(dict.fromkeys(problems.warnings))


def _listed(given: object) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def _plain(value: Any, keys: Keys, document: Document) -> Any:
    """As YAML would give it. The `document` learns the keys, so that messages can name them."""
    document.lines[keys] = 0
    if isinstance(value, Mapping):
        return {key: _plain(item, (*keys, key), document) for key, item in value.items()}
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[s]")
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist(), keys, document)
    if isinstance(value, list | tuple | range) or hasattr(value, "to_list"):
        items: Iterable[Any] = value
        return [_plain(item, (*keys, index), document) for index, item in enumerate(items)]
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return str(value) if isinstance(value, os.PathLike | date) else value
