"""One function for each rule: read its inputs, call the stage, and write its outputs.

Each imports its own stage, because start-up is most of a short job.
"""

import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import xarray as xr

from hivflow._errors import InputError
from hivflow._files import datasets
from hivflow._files.atomic import write_file
from hivflow._fingerprint import package_versions
from hivflow._study.study import Study
from hivflow._version import __version__
from hivflow._workflow import history
from hivflow._workflow.job import Job

_LOG = logging.getLogger(__name__)


@dataclass(frozen=True)
class Task:
    job: Job
    output: Path  # the rule's first; any others lie beside it
    inputs: Sequence[Path]  # the posterior first, if the rule needs it
    index: int  # of a chunk or an ensemble

    @cached_property
    def study(self) -> Study:
        return self.job.read_study()

    @cached_property
    def posterior(self) -> xr.DataTree:
        return datasets.load(self.inputs[0])

    def parts(self, lazily: bool = False) -> Iterator[xr.Dataset]:
        """The inputs after the posterior, read one at a time."""
        return (datasets.load(path, lazily).to_dataset() for path in self.inputs[1:])

    def save(self, result: xr.Dataset | xr.DataTree, name: str = "") -> None:
        provenance: dict[str, object] = {
            "hivflow_version": __version__,
            "seed": self.job.seed,
            "study": self.job.study,
            "config": json.dumps(self.job.settings),
            "input_hashes": json.dumps(self.job.inputs),
            "code_hash": self.job.code,
            "package_versions": json.dumps(package_versions()),
        }
        if self.inputs and self.inputs[0].name == "posterior.nc":
            provenance |= {key: self.posterior.attrs[key] for key in _VERDICT}
        provenance |= {key: result.attrs[key] for key in _VERDICT if key in result.attrs}
        datasets.save(result, self.output.with_name(name or self.output.name), provenance)


# An unconverged fit marks everything that is made from it.
_VERDICT = ("converged", "convergence")


def ensemble(task: Task) -> None:
    from hivflow._inference.fit import run_ensemble

    run_ensemble(task.study, task.index, task.output.parents[1] / "checkpoints" / "fit")
    write_file(task.output, task.study.fit_key)


def fit(task: Task) -> None:
    from hivflow._inference.changes import what_changed
    from hivflow._inference.fit import fit

    folder, key = task.output.parent, task.study.fit_key
    posterior = fit(task.study, folder / "checkpoints" / "fit")
    if not posterior.attrs["converged"]:
        _LOG.warning("NOT CONVERGED. %s", posterior.attrs["convergence"])
    earlier = None
    if path := history.latest_other(folder / "history", key):
        try:
            earlier = datasets.load(path)
        except InputError as error:
            _LOG.warning("No comparison with the earlier fit: %s", error)
    changes = what_changed(task.study, posterior, earlier)
    changes.attrs |= {name: posterior.attrs[name] for name in _VERDICT}
    task.save(posterior)
    task.save(changes, "changes.nc")
    history.keep(task.output, folder / "history", key)


def forecast(task: Task) -> None:
    from hivflow._inference.forecast import forecast_check

    after = task.study.holdout_after
    if after is None:
        raise InputError(f'study "{task.job.study}": a forecast needs `holdout_after`. Add it.')
    task.save(forecast_check(task.study, after, task.output.parent / "checkpoints" / "forecast"))


def project(task: Task) -> None:
    from hivflow._dynamics.stage import dynamics
    from hivflow._projection.project import compare_structures, project

    task.save(project(task.study, task.posterior))
    task.save(compare_structures(task.study, task.posterior), "structures.nc")
    task.save(dynamics(task.study, task.posterior), "dynamics.nc")


def sensitivity(task: Task) -> None:
    from hivflow._sensitivity.given_data import given_data
    from hivflow._sensitivity.local import local

    task.save(local(task.study, task.posterior))
    task.save(given_data(task.study, task.posterior), "given_data.nc")


def sobol_chunk(task: Task) -> None:
    from hivflow._sensitivity.sobol import sobol_chunk

    task.save(sobol_chunk(task.study, task.index))


def sobol(task: Task) -> None:
    from hivflow._sensitivity.sobol import merge_sobol, sobol_chunk

    task.save(merge_sobol(task.study, list(task.parts()) or [sobol_chunk(task.study, 0)]))


def sweep_chunk(task: Task) -> None:
    from hivflow._sweeps.sweep import sweep_chunk

    task.save(sweep_chunk(task.study, task.posterior, task.job.name, task.index))


def sweep(task: Task) -> None:
    from hivflow._sweeps.explain import reservations
    from hivflow._sweeps.sweep import merge_sweep, sweep_chunk

    study, name = task.study, task.job.name
    chunks = task.parts() if task.inputs[1:] else [sweep_chunk(study, task.posterior, name, 0)]
    merged = merge_sweep(study, name, chunks)
    for line in reservations(study, study.sweep(name)):
        _LOG.warning("%s", line)
    task.save(merged)


def decisions(task: Task) -> None:
    from hivflow._sweeps.decisions import decisions

    sweeps = {part.attrs["name"]: part for part in task.parts(lazily=True)}
    task.save(decisions(task.study, task.posterior, sweeps))


def papers(task: Task) -> None:
    from hivflow._papers.check import check_papers

    task.save(check_papers(task.job.seed))
