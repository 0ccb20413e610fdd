"""From a study's settings to its model and data."""

import os
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from hivflow._errors import Locate, Place, Problems
from hivflow._model.cohorts import begun_at
from hivflow._model.dimensions import LabelError
from hivflow._model.load import load_model
from hivflow._model.model import Model
from hivflow._observations.clock import is_year
from hivflow._observations.read import read_observations
from hivflow._observations.rows import ObservationFile
from hivflow._study.inputs import as_declared, with_named_outputs, with_rows, with_set_values
from hivflow._study.settings import StudySettings
from hivflow._study.study import Study
from hivflow._study.walks import with_walks


class Reader:
    """Reads each model and data file once. Paths are from `folder`, or else the working folder."""

    def __init__(
        self,
        folder: Path,
        models: Mapping[str, Model] | None = None,
        frames: Mapping[str, Callable[[Collection[str]], ObservationFile]] | None = None,
    ) -> None:
        """`models` and `frames` are in memory already, under the names that settings give them."""
        self._frames = frames or {}
        self._folder = folder
        self._observations = cache(read_observations)
        self._models = dict(models or {})

    def study(
        self, name: str, settings: StudySettings, seed: int, locate: Locate, problems: Problems
    ) -> Study:
        """What cannot be read is left out and goes to `problems`; without a model it raises."""
        declared = self._model(settings.model, locate("model"))
        if declared.time_unit_is_guessed and is_year(settings.start):
            declared = replace(declared, time_unit="year")
        settings = as_declared(declared, settings, locate, problems)
        model = with_set_values(declared, settings, self._base, locate, problems)
        labelling = (*model.dimensions.labels, *settings.effect_columns)
        read = partial(self._files, settings, labelling, locate, problems)
        model, files = with_rows(model, read("data"), problems)
        model, settings = with_named_outputs(model, settings, locate, problems)
        wider, outside = with_rows(model, read("check_against"), problems)
        times = {row.time for file in files for row in file.rows}
        if times == {None} and not {"start", "project_from"} & settings.model_fields_set:
            settings = settings.model_copy(update={"project_from": "endemic"})
        study = Study(
            name,
            settings,
            model,
            files,
            {},
            seed,
            outside_files=outside,
            outside_outputs=wider.observables,
        )
        alternatives: dict[str, Model] = {}
        for reference in settings.compare:
            with problems.collecting():
                other = self._model(reference, locate("compare"))
                if other.name in {model.name, *alternatives}:
                    other = replace(other, name=reference)
                alternatives[other.name] = self._alike(other, study, locate)
        model = with_walks(model, study, locate)
        if any(each.ages_by_cohort for each in (model, *alternatives.values())):
            study.clock.check(settings, ["start"], locate, faults := Problems())
            faults.raise_errors()
            model = begun_at(model, study.start)
            alternatives = {n: begun_at(other, study.start) for n, other in alternatives.items()}
        return replace(study, model=model, alternatives=alternatives)

    def _files(
        self,
        settings: StudySettings,
        labelling: tuple[str, ...],
        locate: Locate,
        problems: Problems,
        key: str,
    ) -> list[ObservationFile]:
        def path_of(reference: str) -> Path:
            return self._base(reference) / reference.replace("\\", "/")

        references, files = getattr(settings, key) or [], []
        if len({path_of(reference).resolve() for reference in references}) < len(references):
            problems.error(
                locate(key), "a file is listed twice, so it would count twice. Keep one."
            )
        for reference in references:
            with problems.collecting():
                if reference in self._frames:
                    files.append(self._frames[reference](labelling))
                else:
                    files.append(self._observations(path_of(reference), labelling))
        return files

    def _alike(self, other: Model, study: Study, locate: Locate) -> Model:
        """Another model with the study's tables, walks and outputs of strata, where they fit."""
        known, settings = other.declared.parameters, study.settings
        shared = {n: v for n, v in settings.set.items() if n in known and not isinstance(v, float)}
        problems = Problems()
        tabled = settings.model_copy(update={"set": shared})
        other = with_set_values(other, tabled, self._base, locate, problems)
        problems.raise_errors()
        for name in study.model.observables if other.dimensions else ():
            with suppress(LabelError):
                other, _ = other.with_outputs([name])
        return with_walks(other, study, locate, only=known)

    def _model(self, reference: str, place: Place) -> Model:
        if reference not in self._models:
            self._models[reference] = load_model(reference, self._base(reference), place)
        return self._models[reference]

    def _base(self, reference: str) -> Path:
        places = (self._folder, Path())
        holding = (place for place in places if os.access(place / reference, os.F_OK))
        return next(holding, self._folder)
