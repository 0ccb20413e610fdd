"""What the Snakefile asks: which files a study has, and what each job depends on."""

import json
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from hivflow._errors import HivflowError, InputError, unknown
from hivflow._fingerprint import ENGINE, code_fingerprint
from hivflow._study.load import Config, load_config
from hivflow._study.study import Study
from hivflow._workflow.bundle import CONFIG_VARIABLE
from hivflow._workflow.guard import stop
from hivflow._workflow.job import Job, input_hashes, mark_as_changed, receipt

_PROJECTION_KEYS = {"horizon", "project_from", "draws", "headline"}
_SWEEP_KEYS = _PROJECTION_KEYS | {"halve", "costs", "sweep_chunks"}
_SAMPLING = ("_inference",)
_SENSITIVITY = ("_sensitivity", "_projection", "_estimators.py")
_REPORT = ("_report", "_workflow/reporting.py", "_describe", "_wording.py", "_version.py")
# For each stage, its own code and the keys that it reads beside those of the fit. A chunk or an
# ensemble has the description of the whole.
_STAGES: dict[str, tuple[tuple[str, ...], set[str]]] = {
    "fit": (_SAMPLING, set()),
    "forecast": (_SAMPLING, {"holdout_after"}),
    "project": (
        ("_projection", "_dynamics", "_text_tables.py"),
        _PROJECTION_KEYS | {"compare"},
    ),
    "sensitivity": (_SENSITIVITY, _PROJECTION_KEYS | {"sensitivity"}),
    "sobol": (_SENSITIVITY, _PROJECTION_KEYS | {"sensitivity"}),
    "sweep": (("_interventions", "_sweeps", "_projection", "_wording.py"), _SWEEP_KEYS),
    "decisions": (
        ("_interventions", "_sweeps", "_sensitivity"),
        _SWEEP_KEYS | {"interventions", "packages"},
    ),
    "chapter": (_REPORT, set()),
    "papers": (("_papers", "_dynamics", "_describe", "models"), set()),
    "papers_chapter": (_REPORT, set()),
    "assemble": ((*_REPORT, "_inference"), set()),
}
_STAGES_OF_THE_RUN = {"papers", "papers_chapter", "assemble"}
# The first output of each rule that has a `receipt`.
_KEPT_RESULTS = {
    "fit": "posterior.nc",
    "forecast": "forecast.nc",
    "project": "projection.nc",
    "sensitivity": "sensitivity/local.nc",
    "sobol": "sensitivity/sobol.nc",
    "sweep": "interventions/{}.nc",
    "decisions": "decisions.nc",
    "papers": "papers/papers.nc",
    "assemble": "report.html",
}


class Plan:
    """Methods that take `wildcards` are Snakemake input functions."""

    command = (sys.executable, "-m", "hivflow", "job")

    def __init__(self, config: Config) -> None:
        self._config = config
        self.study_pattern = "|".join(map(re.escape, config.studies))
        # All are written now, because Snakemake does not see a file that appears later.
        self._descriptions = {key: self._job(*key).save(key[0]) for key in self._job_keys()}

    @classmethod
    def from_workflow(cls, workflow: Any) -> "Plan":
        """Check the config, its models and its data. A problem ends the run before any job."""
        chosen = os.environ.get(CONFIG_VARIABLE)
        files = [
            os.path.relpath(path) for path in [*workflow.overwrite_configfiles, chosen] if path
        ]
        try:
            if len(files) > 1:
                raise InputError("--configfile: give one file, and any changes with --config.")
            overrides = workflow.config_settings.config_args or ()
            path = Path(*files or ["config.yaml"])
            config = load_config(path, overrides, _studies_of_job(workflow))
            for warning in config.warnings if workflow.is_main_process else ():
                print(f"Warning: {warning}", file=sys.stderr)
            plan = cls(config)
            if workflow.is_main_process:
                plan._outdate_failed_jobs()
            return plan
        except HivflowError as error:
            stop(error)

    def job(self, stage: str) -> Callable[[Any], str]:
        def description(wildcards: Any) -> str:
            study, name = wildcards.get("study", ""), wildcards.get("name", "")
            if (stage, study, name) not in self._descriptions:
                known = [key[2] for key in self._descriptions if key[:2] == (stage, study)]
                stop(f"{study}: {unknown('intervention', name, known)}")
            return self._descriptions[stage, study, name]

        return description

    def ensembles(self, wildcards: Any) -> list[str]:
        study = self._study(wildcards)
        apart = self._config.settings.ensemble_jobs and study.observations and study.settings.priors
        count = study.settings.sampler.ensembles if apart else 0
        return [f"results/{study.name}/chunks/ensemble_{index}.done" for index in range(count)]

    def sobol_chunks(self, wildcards: Any) -> list[str]:
        study = self._study(wildcards)
        return _chunks(study, "sobol_", study.settings.sensitivity.chunks)

    def sweep_chunks(self, wildcards: Any) -> list[str]:
        study = self._study(wildcards)
        count = study.chunk_count(wildcards.name)
        return _chunks(study, f"sweep_{wildcards.name}.", count)

    def sweeps(self, wildcards: Any) -> list[str]:
        study = self._study(wildcards)
        names = study.sweep_names
        return [f"results/{study.name}/interventions/{name}.nc" for name in names]

    def datasets(self, wildcards: Any) -> list[str]:
        study = self._study(wildcards)
        stems = ["posterior", "changes", "projection", "structures", "dynamics"]
        stems += [f"sensitivity/{stem}" for stem in ("local", "given_data", "sobol")]
        stems += ["forecast"] if study.settings.holdout_after is not None else []
        stems += ["decisions"] if study.settings.costs else []
        return [*(f"results/{study.name}/{stem}.nc" for stem in stems), *self.sweeps(wildcards)]

    def report_parts(self, _: Any) -> list[str]:
        names = [*self._config.studies, *(["papers"] if self._config.settings.papers else [])]
        return [
            *(f"results/{name}/chapter.json" for name in names),
            *(f"results/{name}/posterior.nc" for name in self._config.studies),
        ]

    def announce_report(self) -> None:
        if (report := Path("results/report.html")).exists():
            print(f"The report is at {report.resolve()}", file=sys.stderr)

    def _study(self, wildcards: Any) -> Study:
        return self._config.studies[wildcards.study]

    def _outdate_failed_jobs(self) -> None:
        for (stage, study, name), description in self._descriptions.items():
            result = Path("results", study, _KEPT_RESULTS.get(stage, "").format(name))
            if result.is_file() and not Path(receipt(stage, study, name)).exists():
                mark_as_changed(Path(description))

    def _job_keys(self) -> Iterator[tuple[str, str, str]]:
        """The stage, study and intervention of each job."""
        for stage in _STAGES:
            if stage in _STAGES_OF_THE_RUN:
                yield stage, "", ""
                continue
            for name, study in self._config.studies.items():
                sweeps = study.sweep_names if stage == "sweep" else [""]
                yield from ((stage, name, sweep) for sweep in sweeps)

    def _job(self, stage: str, study_name: str, name: str) -> Job:
        code, keys = _STAGES[stage]
        job = Job(
            seed=self._config.settings.seed,
            code=code_fingerprint(*ENGINE, "_workflow/stages.py", *code),
            name=name,
        )
        if not study_name:
            return job.model_copy(update={"settings": self._run()}) if stage == "assemble" else job
        study = self._config.studies[study_name]
        if stage == "chapter":
            settings = study.settings.model_dump(mode="json", exclude_none=True)
        else:
            own = study.settings.model_dump(mode="json", include=keys, exclude_none=True)
            own |= _sweep_settings(study, job.name) if job.name else {}
            # Sorted, so that moving keys about in the config reruns no computation.
            settings = json.loads(json.dumps(study.fit_settings() | own, sort_keys=True))
        details = {
            "study": study.name,
            "folder": self._config.path.parent.as_posix(),
            "settings": settings,
            "inputs": input_hashes(study) if "compare" in settings else study.inputs,
        }
        return job.model_copy(update=details)

    def _run(self) -> dict[str, Any]:
        """What the report says about the run as a whole."""
        config = self._config
        words = ["hivflow", "run"]
        words += (
            ["--configfile", config.path.as_posix()] if config.path != Path("config.yaml") else []
        )
        words += ["--config", *config.overrides] if config.overrides else []
        studies = {
            name: study.settings.model_dump(mode="json", exclude_none=True)
            for name, study in config.studies.items()
        }
        hashes = [input_hashes(study) for study in config.studies.values()]
        return {
            "command": shlex.join(words),
            "config": config.settings.model_dump(mode="json") | {"studies": studies},
            "inputs": {path: digest for each in hashes for path, digest in each.items()},
            "warnings": list(config.warnings),
        }


def _studies_of_job(workflow: Any) -> set[str]:
    """On a cluster every job reads the Snakefile again, and needs only its own study."""
    jobs = workflow.dag_settings.target_jobs if workflow.dag_settings else ()
    names = {job.wildcards_dict.get("study", "") for job in jobs}
    return set() if "" in names else names


def _chunks(study: Study, stem: str, count: int) -> list[str]:
    """None for a single chunk, which the merging job computes itself."""
    indices = range(count) if count > 1 else ()
    return [f"results/{study.name}/chunks/{stem}{index}.nc" for index in indices]


def _sweep_settings(study: Study, name: str) -> dict[str, Any]:
    """This intervention or package alone, so that editing another does not rerun it."""
    stated = study.settings.model_dump(mode="json", exclude_none=True)
    declared = stated.get("interventions", {})
    if name not in stated["packages"]:
        return {"interventions": {name: declared.get(name, {})}}
    members = stated["packages"][name]
    return {
        "interventions": {key: declared[key] for key in members if key in declared},
        "packages": {name: members},
    }
