"""The stages, one for each rule: read the inputs, call the analysis, and write the outputs.

Each function imports all that it uses. That keeps a job's start short, and it says which code the
result depends on, so that a change to that code, and to no other, runs the stage again.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from hivflow._workflow.stage import STAGES, stage

if TYPE_CHECKING:
    from hivflow._workflow.job import Job

__all__ = ["STAGES"]

_PROJECTION = ("horizon", "project_from", "draws", "headline")
_SENSITIVITY = (*_PROJECTION, "sensitivity")
_SWEEP = (*_PROJECTION, "halve", "costs", "dalys", "sweep_chunks")
_ALLOCATION = (*_PROJECTION, "costs", "dalys", "interventions", "allocation")


@stage(reported=False)
def ensemble(job: Job) -> None:
    from hivflow._files.atomic import write_file
    from hivflow._inference.fit import run_ensemble

    run_ensemble(job.study, job.index, job.folder / "checkpoints" / "fit")
    write_file(job.outputs[0], "")


@stage(effort=8)
def fit(job: Job) -> None:
    from hivflow._inference.changes import what_changed
    from hivflow._inference.fit import fit
    from hivflow._workflow.history import keep, previous

    study = job.study
    posterior = fit(study, job.folder / "checkpoints" / "fit")
    job.save(posterior, what_changed(study, posterior, previous(job.folder, study.fit_key)))
    keep(job.outputs[0], job.folder, study.fit_key)


@stage(["holdout_after"], reported=lambda study: study.holdout_after is not None, effort=8)
def forecast(job: Job) -> None:
    from hivflow._inference.forecast import forecast_check

    job.save(forecast_check(job.study, job.folder / "checkpoints" / "forecast"))


@stage(["check_against"], reported=lambda study: study.settings.check_against)
def check_against(job: Job) -> None:
    from hivflow._inference.outside import check_against

    job.save(check_against(job.study, job.posterior))


@stage([*_PROJECTION, "compare", "halve"])
def project(job: Job) -> None:
    from hivflow._dynamics.stage import dynamics
    from hivflow._projection.indicators import indicators
    from hivflow._projection.project import compare_structures, project

    posterior = job.read_posterior("prior")
    analyses = project, compare_structures, dynamics, indicators
    job.save(*(each(job.study, posterior) for each in analyses))


@stage(_SENSITIVITY)
def sensitivity(job: Job) -> None:
    from hivflow._sensitivity.given_data import given_data
    from hivflow._sensitivity.local import local

    job.save(local(job.study, job.posterior), given_data(job.study, job.posterior))


@stage(_SENSITIVITY, reported=False)
def sobol_chunk(job: Job) -> None:
    from hivflow._sensitivity.sobol import sobol_chunk

    job.save(sobol_chunk(job.study, job.index))


@stage(_SENSITIVITY, effort=5)
def sobol(job: Job) -> None:
    from hivflow._sensitivity.sobol import merge_sobol, sobol_chunk

    job.save(merge_sobol(job.study, list(job.read_parts()) or [sobol_chunk(job.study, 0)]))


@stage(_SWEEP, "sweep", reported=False)
def sweep_chunk(job: Job) -> None:
    from hivflow._sweeps.sweep import sweep_chunk

    job.save(sweep_chunk(job.study, job.posterior, job.description.name, job.index))


@stage(_SWEEP, "sweep", effort=4)
def sweep(job: Job) -> None:
    from hivflow._sweeps.sweep import merge_sweep, whole_sweep

    study, name = job.study, job.description.name
    if job.parts:
        job.save(merge_sweep(study, name, job.read_parts()))
    else:
        job.save(whole_sweep(study, job.posterior, name))


@stage([*_SWEEP, "interventions", "packages"], reported=lambda study: study.settings.costs)
def decisions(job: Job) -> None:
    from hivflow._sweeps.decisions import decisions

    sweeps = {part.attrs["name"]: part for part in job.read_parts(lazily=True)}
    job.save(decisions(job.study, job.posterior, sweeps))


@stage(_ALLOCATION, reported=False, effort=8)
def allocation_chunk(job: Job) -> None:
    from hivflow._sweeps.allocation.stage import allocation_chunk

    job.save(allocation_chunk(job.study, job.posterior, job.index))


@stage(_ALLOCATION, reported=lambda study: study.settings.allocation, effort=8)
def allocation(job: Job) -> None:
    from hivflow._sweeps.allocation.stage import merge_allocation, whole_allocation

    if job.parts:
        job.save(merge_allocation(job.study, job.read_parts()))
    else:
        job.save(whole_allocation(job.study, job.posterior))


@stage([*_PROJECTION, "attribution"], reported=lambda study: study.settings.attribution)
def attribution(job: Job) -> None:
    from hivflow._sweeps.attribution import attribution

    job.save(attribution(job.study, job.posterior))


@stage(None, reported=False, effort=8)
def chapter(job: Job) -> None:
    from hivflow._report.results import Results
    from hivflow._report.study import write_chapter

    write_chapter(Results.read(job.study, job.parts), *job.outputs)


@stage(for_each="run", effort=8)
def papers(job: Job) -> None:
    from hivflow._papers.check import check_papers

    job.save(check_papers(job.description.seed))


@stage(for_each="run")
def papers_chapter(job: Job) -> None:
    from hivflow._files.datasets import load
    from hivflow._report.papers import write_chapter

    write_chapter(load(job.parts[0]), *job.outputs)


@stage(None, "run")
def assemble(job: Job) -> None:
    from hivflow._report.assemble import write_report

    chapters = [path for path in job.parts if path.suffix == ".json"]
    fits, comparison = [path for path in job.parts if path.suffix == ".nc"], None
    if len(fits) > 1:
        from hivflow._files.datasets import load
        from hivflow._inference.loo import COMPARED_GROUPS, compare

        comparison = compare({fit.parent.name: load(fit, groups=COMPARED_GROUPS) for fit in fits})
    write_report(job.description.settings, chapters, comparison, *job.outputs)
