"""From a config file to checked studies."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from hivflow._errors import InputError, Place, Problems
from hivflow._files.schema import validate
from hivflow._files.yaml import Document, parse_yaml, read_yaml
from hivflow._study.checks import check_study
from hivflow._study.reader import Reader
from hivflow._study.settings import RunSettings, StudySettings
from hivflow._study.study import Study

_STUDY_NAME = re.compile(r"\w([\w .-]{0,78}[\w-])?")
_RESERVED_NAMES = {
    "papers",
    "report.html",
    "brief.pdf",
    "estimates.xlsx",
    "figures",
    "tables",
    "logs",
    "benchmarks",
}


@dataclass(frozen=True)
class Config:
    path: Path
    settings: RunSettings
    studies: dict[str, Study]
    overrides: tuple[str, ...]
    warnings: tuple[str, ...]


def load_config(path: Path, overrides: Sequence[str] = (), only: Collection[str] = ()) -> Config:
    """Read the config with its models and data, or raise an `InputError` with all their problems.

    Each override is `KEY=VALUE`, with the value in YAML; mappings are merged into the file's.
    With `only`, the other studies are not read.
    """
    document = read_yaml(path)
    data = _with_overrides(document, overrides)
    problems = Problems()
    settings = RunSettings(studies={"": None})
    with problems.collecting():
        settings = validate(RunSettings, data, document)
    declared = data.get("studies") if isinstance(data, dict) else None
    reader = Reader(path.parent)
    studies: dict[str, Study] = {}
    for name, entry in declared.items() if isinstance(declared, dict) else ():
        if only and name not in only:
            continue
        locate = partial(document.place, "studies", name)
        _check_name(name, studies, locate(), problems)
        with problems.collecting():
            study_settings = validate(StudySettings, entry, document, ("studies", name))
            studies[name] = reader.study(name, study_settings, settings.seed, locate, problems)
            check_study(studies[name], locate, problems)
    problems.raise_errors()
    return Config(
        path, settings, studies, tuple(overrides), tuple(dict.fromkeys(problems.warnings))
    )


def _check_name(name: str, earlier: dict[str, Study], place: Place, problems: Problems) -> None:
    if not _STUDY_NAME.fullmatch(name):
        problems.error(
            place,
            "a study's name becomes a folder in results/. Use up to 80 letters, digits, spaces, "
            "dots, - and _, starting with a letter or digit, and put any other text in `title`.",
        )
    elif name.lower() in _RESERVED_NAMES:
        problems.error(place, f"results/{name} is used by the run itself. Choose another name.")
    elif name.lower() in map(str.lower, earlier):
        problems.error(place, "this differs from another study's name only in case. Rename one.")


def _with_overrides(document: Document, overrides: Sequence[str]) -> Any:
    data = document.data
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise InputError(f'--config {override}: write it as KEY=VALUE, such as "seed=1".')
        value = parse_yaml(text, f"--config {key}").data
        for part in reversed(key.split(".")):
            value = {part: value}
        data = _merged(data, value)
    if overrides:
        document.file += " with --config"
    return data


def _merged(old: Any, new: Any) -> Any:
    # A prior or likelihood that names its distribution is whole: the old one's keys do not fit it.
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    if new.get("dist", old.get("dist")) != old.get("dist"):
        return new
    return old | {key: _merged(old.get(key), value) for key, value in new.items()}
