"""What the Snakefile asks: which files a study has, and what each job depends on."""

import shlex
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from hivflow._errors import InputError, unknown
from hivflow._model.load import bundled_contents
from hivflow._study.load import Config
from hivflow._study.study import Study
from hivflow._workflow import removed
from hivflow._workflow.description import Description
from hivflow._workflow.stages import STAGES

Key = tuple[str, str, str]  # a job's stage, study and intervention


class Plan:
    """Methods that take `wildcards` are Snakemake input functions. Paths come from the `rules`."""

    def __init__(self, config: Config, rules: Any) -> None:
        self.config, self._rules = config, rules
        # All are written now, because Snakemake does not see a file that appears later.
        self._descriptions = {key: self._described(*key).save(key[0]) for key in self._keys()}
        self.description_names = {path.name for path in self._descriptions.values()}

    def description(self, stage: str, wildcards: Any) -> str:
        study, name = wildcards.get("study", ""), wildcards.get("name", "")
        if (stage, study, name) not in self._descriptions:
            known = self.config.studies[study].sweep_names
            raise InputError(f"{study}: {unknown('intervention', name, known)}")
        return self._descriptions[stage, study, name].as_posix()

    def first_output(self, stage: str, wildcards: Any) -> str:
        return str(getattr(self._rules, stage).output[0]).format(**dict(wildcards.items()))

    def ensembles(self, wildcards: Any) -> list[str]:
        study = self._study(wildcards)
        apart = self.config.settings.ensemble_jobs and study.observations and study.settings.priors
        return self._chunks("ensemble", wildcards, study.settings.sampler.ensembles if apart else 1)

    def sobol_chunks(self, wildcards: Any) -> list[str]:
        count = self._study(wildcards).settings.sensitivity.chunks
        return self._chunks("sobol_chunk", wildcards, count)

    def sweep_chunks(self, wildcards: Any) -> list[str]:
        count = self._study(wildcards).chunk_count(wildcards.name)
        return self._chunks("sweep_chunk", wildcards, count)

    def allocation_chunks(self, wildcards: Any) -> list[str]:
        return self._chunks("allocation_chunk", wildcards, self._study(wildcards).allocation_chunks)

    def sweeps(self, wildcards: Any) -> list[str]:
        return self._datasets(self._study(wildcards), lambda stage: stage == "sweep")

    def datasets(self, wildcards: Any) -> list[str]:
        return self._datasets(self._study(wildcards))

    def chapters(self, _: Any) -> list[str]:
        own = [self._rules.chapter.output.text.format(study=name) for name in self.config.studies]
        return own + [self._rules.papers_chapter.output.text] * self.config.settings.papers

    def posteriors(self, _: Any) -> list[str]:
        return [self._rules.fit.output.posterior.format(study=name) for name in self.config.studies]

    def set_aside_removed_results(self) -> list[str]:
        current = {name: self._datasets(study) for name, study in self.config.studies.items()}
        for name, study in self.config.studies.items():
            counts = {"": study.settings.sensitivity.chunks}
            counts |= {sweep: study.chunk_count(sweep) for sweep in study.sweep_names}
            for sweep, count in counts.items():
                stage = "sweep_chunk" if sweep else "sobol_chunk"
                current[name] += self._chunks(stage, {"study": name, "name": sweep}, count)
            current[name] += self._chunks(
                "allocation_chunk", {"study": name}, study.allocation_chunks
            )
        if self.config.settings.papers:
            current["papers"] = self._files("papers")
        anything = dict.fromkeys(["study", "name", "index"], "*")
        patterns = [path for stage in STAGES for path in self._files(stage, **anything)]
        return removed.set_aside(current, patterns)

    def _study(self, wildcards: Any) -> Study:
        return self.config.studies[wildcards.study]

    def _files(self, stage: str, **wildcards: object) -> list[str]:
        outputs = map(str, getattr(self._rules, stage).output)
        return [path.format(**wildcards) for path in outputs if path.endswith(".nc")]

    def _chunks(self, stage: str, wildcards: Any, count: int) -> list[str]:
        """None for a single chunk, which the merging job computes itself."""
        [pattern], known = map(str, getattr(self._rules, stage).output), dict(wildcards.items())
        return [pattern.format(**known, index=index) for index in range(count) if count > 1]

    def _datasets(self, study: Study, among: Callable[[str], bool] = bool) -> list[str]:
        return [
            path
            for stage, _, name in _jobs_of(study)
            if among(stage) and STAGES[stage].is_reported(study)
            for path in self._files(stage, study=study.name, name=name)
        ]

    def _keys(self) -> Iterator[Key]:
        yield from ((name, "", "") for name, stage in STAGES.items() if stage.for_each == "run")
        for study in self.config.studies.values():
            yield from _jobs_of(study)

    def _described(self, stage: str, study_name: str, name: str) -> Description:
        keys, config = STAGES[stage].keys, self.config
        known: dict[str, Any] = {"seed": config.settings.seed, "code": STAGES[stage].code}
        if not study_name:
            if keys is None:
                return Description(**known, settings=self._run())
            return Description(**known, contents=bundled_contents())
        study = config.studies[study_name]
        settings = study.settings.stated() if keys is None else study.settings_for(keys, name)
        return Description(
            **known,
            study=study_name,
            folder=config.path.parent.as_posix(),
            settings=settings,
            contents=study.contents(settings),
            name=name,
        )

    def _run(self) -> dict[str, Any]:
        """What the report says about the run as a whole."""
        config, words = self.config, ["hivflow", "run"]
        if config.path != Path("config.yaml"):
            words += ["--configfile", config.path.as_posix()]
        words += ["--config", *config.overrides] if config.overrides else []
        studies = {name: study.settings.stated() for name, study in config.studies.items()}
        hashes = (study.file_hashes.items() for study in config.studies.values())
        return {
            "command": shlex.join(words),
            "config": config.settings.model_dump(mode="json") | {"studies": studies},
            "inputs": dict(pair for pairs in hashes for pair in pairs),
            "warnings": list(config.warnings),
        }


def _jobs_of(study: Study) -> Iterator[Key]:
    names = {"study": [""], "sweep": study.sweep_names, "run": []}
    for name, stage in STAGES.items():
        yield from ((name, study.name, sweep) for sweep in names[stage.for_each])
