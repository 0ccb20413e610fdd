"""Which code and libraries each stage depends on, and what the workflow assumes of Snakemake."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from ruamel.yaml import YAML

import hivflow
from hivflow._fingerprint import imported_by
from hivflow._workflow.run import Run
from hivflow._workflow.stages import STAGES

REPOSITORY = Path(__file__).parents[2]


def test_no_stage_imports_in_a_way_that_hides_code():
    """`from package import module` and a plain `import` would be missed in a stage's function."""
    for stage in STAGES.values():
        lines = [line.split() for line in stage._source.splitlines() if " import " in line]
        assert lines
        for first, module, *_ in lines:
            assert first == "from"
            assert (REPOSITORY / "src" / f"{module.replace('.', '/')}.py").is_file()


def test_a_fit_depends_on_what_computes_it_and_on_nothing_that_draws():
    used = imported_by(STAGES["fit"].modules)
    assert {"hivflow._engine.solve.kernels.ode", "hivflow._distributions.priors", "emcee"} <= used
    assert not used & {"matplotlib", "snakemake", "SALib", "hivflow._report", "hivflow._sweeps"}


@pytest.mark.xdist_group("finished")
@pytest.mark.parametrize(
    ("libraries", "rerun", "kept"),
    [
        (["matplotlib", "snakemake"], "chapter.json", "posterior.nc"),
        (["SALib"], "sensitivity/sobol.nc", "projection.nc"),
        (["llvmlite"], "posterior.nc", None),
    ],
)
def test_a_new_library_reruns_what_uses_it(again, tmp_path, libraries, rerun, kept):
    for name in libraries:
        (folder := tmp_path / "site" / f"{name}-9.99.dist-info").mkdir(parents=True)
        (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 9.99\n")
    paths = os.pathsep.join([str(tmp_path / "site"), str(REPOSITORY / "src")])
    pending = again.pending(env={**os.environ, "PYTHONPATH": paths})
    assert f"the clinic/{rerun}" in pending
    assert f"the clinic/{kept}" not in pending


def test_the_rules_environment_has_the_packages_dependencies():
    declared = YAML().load(REPOSITORY / "workflow/environment.yaml")["dependencies"][-1]["pip"]
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    assert declared == project["dependencies"]


def test_under_conda_a_rule_runs_this_hivflow_with_the_python_on_its_path(tmp_path):
    from snakemake.settings.types import DeploymentMethod, DeploymentSettings

    (python := tmp_path / "python").write_text(f'#!/bin/sh\necho own\nexec "{sys.executable}" "$@"')
    python.chmod(0o755)
    settings = DeploymentSettings(deployment_method={DeploymentMethod.CONDA})
    run = SimpleNamespace(_workflow=SimpleNamespace(deployment_settings=settings))
    script = f"PATH={tmp_path}:$PATH; {Run.shell_prefix.fget(run).format()} hivflow --version"
    output = subprocess.run(["bash", "-c", script], capture_output=True, text=True).stdout
    assert output == f"own\nhivflow, version {hivflow.__version__}\n"


PROBE = """
from hivflow._workflow.run import _lift_default_rate_limit

rule all:
    shell: "true"

onstart:
    before = workflow.scheduler.job_rate_limiter
    _lift_default_rate_limit(workflow)
    print("limited:", before is not None, workflow.scheduler.job_rate_limiter is not None)
    print("jobs:", [job.wildcards_dict for job in workflow.dag_settings.target_jobs])
"""


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--target-jobs", "all:study=x"], "limited: True False\njobs: [{'study': 'x'}]"),
        (["--max-jobs-per-timespan", "3/1s"], "limited: True True\njobs: []"),
    ],
)
def test_snakemake_keeps_its_rate_limit_and_a_cluster_jobs_study_where_we_look(
    tmp_path, options, expected
):
    (tmp_path / "Snakefile").write_text(PROBE)
    command = [sys.executable, "-m", "snakemake", "--cores", "1", *options]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert expected in done.stdout, done.stderr
