"""Makes a working folder from a Spectrum file, or brings one up to date with a newer file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from hivflow import _limits
from hivflow._errors import InputError, Place
from hivflow._files.text import decode, read_bytes, sha256
from hivflow._files.yaml import parse_yaml
from hivflow._spectrum.caveats import omissions, treatment_sentences
from hivflow._spectrum.country import Country, read_country
from hivflow._spectrum.merging import merged, yaml_text
from hivflow._spectrum.settings import MODEL_FILE, STUDY, config_file, model_file
from hivflow._spectrum.tables import tables
from hivflow._spectrum.treatment import reported_treatment
from hivflow._spectrum.update import changing_together, claimed
from hivflow._study.load import load_config
from hivflow._wording import counted, listed

_CONFIG, _RECORD = "config.yaml", ".spectrum.json"
_HEADING = (
    "Made from a Spectrum file by `hivflow init --from`. You can edit it: an update from a newer\n"
    "file keeps your edits. docs/spectrum.md explains the study."
)
_MANY_SUBPOPULATIONS = 4


class _Record(BaseModel):
    """What the last file gave, from which the user's edits can be told."""

    country: str
    saved: str = ""
    tables: dict[str, str] = {}  # the SHA-256 of each
    documents: dict[str, dict[str, Any]] = {}


def write_folder(folder: Path, source: Path) -> list[str]:
    """All of it or nothing. Gives what the user should be told."""
    with claimed(folder):
        return _write_folder(folder, source)


def _write_folder(folder: Path, source: Path) -> list[str]:
    country = read_country(source)
    treatment = reported_treatment(country)
    texts = tables(country, treatment)
    new = _Record(
        country=country.name,
        saved=str(country.saved or ""),
        tables={path: sha256(text) for path, text in texts.items()},
        documents={
            _CONFIG: config_file(country, treatment, texts),
            MODEL_FILE: model_file(country),
        },
    )
    old = _earlier_record(folder, new)
    changes = dict(_changed_tables(folder, texts, old))
    lines = [_contents(country), treatment_sentences(treatment), *omissions(country)]
    for name, data in new.documents.items():
        changes[folder / name], conflicts = _document(folder / name, old.documents.get(name), data)
        lines += (f"Warning: {folder / name}, {conflict}" for conflict in conflicts)
    changes[folder / _RECORD] = new.model_dump_json(indent=1)
    with changing_together(folder, changes):
        _check(folder, source)
    if "" < new.saved < old.saved:
        lines.append(f"Warning: this file ({new.saved}) is older than the last one ({old.saved}).")
    if len(country.subpopulations) > _MANY_SUBPOPULATIONS:
        lines.append("Warning: with so many sub-populations, the fit can take an hour or more.")
    if old.documents:
        return [*lines, f"Updated {folder}. Run `hivflow run` in it to see what changed."]
    return [*lines, f"Made {folder}. Run `hivflow run` in it."]


def _contents(country: Country) -> str:
    groups, years = country.subpopulations.values(), country.data_years
    clinics = counted(sum(len(group.clinics) for group in groups), "clinic result")
    surveys = counted(sum(len(group.surveys) for group in groups), "survey result")
    return (
        f"{country.name} ({listed(country.subpopulations)}): {clinics} and {surveys}, "
        f"from {years[0]} to {years[-1]}."
    )


def _earlier_record(folder: Path, new: _Record) -> _Record:
    if not (path := folder / _RECORD).exists():
        return _Record(country=new.country)
    try:
        old = _Record.model_validate_json(read_bytes(path, _limits.YAML_BYTES))
    except ValidationError:
        raise Place(str(path)).error(
            "this is damaged, so your edits cannot be told from the earlier file's values. "
            "Nothing was written. Choose a new folder."
        ) from None
    if old.country.casefold() != new.country.casefold():
        raise Place(str(folder)).error(
            f"this folder is for {old.country}, and the file for {new.country}. Nothing was "
            "written. Choose a new folder."
        )
    return old


def _changed_tables(
    folder: Path, texts: dict[str, str], old: _Record
) -> Iterator[tuple[Path, str | None]]:
    """None removes one. An edited table stays if the file has no news for it."""
    # Only names of the usual form, since the record could have been changed to name any file.
    dropped = [
        path.relative_to(folder).as_posix()
        for path in (*folder.glob("data/*.csv"), *folder.glob("inputs/*.csv"))
        if path.relative_to(folder).as_posix() in old.tables
    ]
    for name in dict.fromkeys([*texts, *dropped]):
        path, text = folder / name, texts.get(name)
        if path.exists():
            known = {old.tables.get(name), text and sha256(text)}
            if len(known) == 1:
                continue
            if sha256(_read(path)) not in known:
                raise (
                    _in_the_way(path)
                    if name not in old.tables
                    else Place(str(path)).error(
                        "you have edited this table, and the new file changes it too. Nothing was "
                        "written. Move it elsewhere, run this again, and then repeat your edits."
                    )
                )
        yield path, text


def _document(path: Path, old: dict[str, Any] | None, new: dict[str, Any]) -> tuple[str, list[str]]:
    fresh = yaml_text(_HEADING, new)
    if not path.exists() or (text := _read(path)) == fresh:
        return fresh, []
    if old is None:
        raise _in_the_way(path)
    if text == yaml_text(_HEADING, old):
        return fresh, []
    if not isinstance(parse_yaml(text, str(path)).data, dict):
        raise Place(str(path)).error("this has no keys. Remove it, and run this again.")
    return merged(text.replace("\xa0", " "), old, new)


def _read(path: Path) -> str:
    return decode(read_bytes(path, _limits.DATA_BYTES), Place(str(path)))[0]


def _in_the_way(path: Path) -> InputError:
    return Place(str(path)).error(
        "already exists and is not from a Spectrum file, so nothing was written. "
        "Choose a new folder."
    )


def _check(folder: Path, source: Path) -> None:
    try:
        load_config(folder / _CONFIG, only=[STUDY])
    except InputError as error:
        raise InputError(
            f"{source}: the study would have the problems below, so nothing was written. Correct "
            "them in Spectrum or, if they come from your own edits, in the folder.",
            *error.problems,
        ) from None
