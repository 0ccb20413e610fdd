"""On a real Slurm, and installed as a package. These need root, and run under `-m system`."""

import os
import shlex
import subprocess
import sys
import venv
from pathlib import Path

import pytest
import xarray as xr

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(os.geteuid() != 0, reason="private mounts and networks need root"),
]
REPOSITORY = Path(__file__).parents[2]


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def assert_same_numbers(folder, reference):
    paths = [path for path in reference.rglob("*.nc") if "history" not in path.parts]
    assert len(paths) >= 8
    for path in paths:
        other = xr.load_datatree(folder / path.relative_to(reference))
        xr.testing.assert_equal(other, xr.load_datatree(path))


def test_a_run_in_chunks_on_slurm_equals_a_local_run(fresh, finished, require):
    require("slurmctld")
    chunks = "studies={the clinic: {sweep_chunks: 2, sensitivity: {chunks: 2}}}"
    text = (config := fresh.folder / "config.yaml").read_text()
    (fresh.folder / "cluster.yaml").write_text(text[: text.index("  hurried:")])
    config.unlink()
    command = fresh.command("--configfile", "cluster.yaml")
    command += ["--profile", "slurm", "--config", "ensemble_jobs=true", chunks]
    cluster = [sys.executable, Path(__file__).with_name("private_slurm.py")]
    output = run("unshare", "--net", "--mount", *cluster, *command, cwd=fresh.folder, timeout=1_200)
    assert output.count("has been submitted with SLURM jobid") == 4 + 2 + 2 + 7
    assert_same_numbers(fresh.results / "the clinic", finished.results / "the clinic")
    again = [word for word in command if word not in ("--profile", "slurm")]
    assert "Nothing to be done" in run(*again, cwd=fresh.folder)


def test_a_job_on_slurm_that_outlives_its_run_ends_when_the_next_begins(fresh, require):
    require("slurmctld")
    fresh.edit("config.yaml", "max_steps: 24,", "max_steps: 10000000,")
    fresh.edit("config.yaml", "median: 0.5, sigma: 0.5", "median: 0.5, sigma: 2")
    log = "results/logs/hurried/fit.log"
    script = f"""
        {shlex.join(fresh.command("results/hurried/posterior.nc", "--profile", "slurm"))} &
        until grep -qs Progress {log}; do sleep 0.1; done
        kill -9 $!
        {shlex.join(fresh.command("results/bare/posterior.nc"))}
        while squeue --noheader | grep -q .; do sleep 0.5; done
    """
    cluster = [sys.executable, Path(__file__).with_name("private_slurm.py"), "bash", "-c", script]
    run("unshare", "--net", "--mount", *cluster, cwd=fresh.folder, timeout=300)
    assert "a later one has taken its place" in (fresh.folder / log).read_text()
    assert not (fresh.results / "hurried/posterior.nc").exists()


def test_a_full_disk_loses_nothing_and_the_next_run_completes(again, finished):
    """The results go on a small file system, which is filled, and then emptied again."""
    run_again = shlex.join(again.command("--forcerun", "fit"))
    script = f"""
        mv results saved && mkdir results && mount -t tmpfs -o size=60m none results
        cp -a saved/. results
        cat /dev/zero > results/filler
        {run_again} --keep-going && exit 1
        cmp results/report.html saved/report.html || exit 1
        cmp results/hurried/posterior.nc saved/hurried/posterior.nc || exit 1
        rm results/filler
        {shlex.join(again.command())} && cp -a results after
    """
    output = run("unshare", "--mount", "bash", "-c", script, cwd=again.folder)
    assert "cannot be written (No space left on device)" in output
    assert_same_numbers(again.folder / "after/the clinic", finished.results / "the clinic")


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_read_only_install_that_is_not_activated_makes_a_report(source, tmp_path):
    environment, home = tmp_path / "an environment", tmp_path / "a home"
    home.mkdir()
    venv.create(environment, with_pip=True)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, REPOSITORY)
        [package] = tmp_path.glob("*.whl")
    else:
        package = f"git+{REPOSITORY.as_uri()}"
    pins = REPOSITORY / "constraints.txt"
    run(environment / "bin/python", "-m", "pip", "install", "--constraint", pins, package)
    assert next(environment.rglob("hivflow/py.typed"))

    hivflow = shlex.quote(str(environment / "bin/hivflow"))
    script = f"""
        set -e
        for folder in "an environment" "a home"; do mount --bind -o ro "$folder" "$folder"; done
        {hivflow} init "my work" && cd "my work"
        sed -i -e 's/^papers: true/papers: false/' -e '/^  south_africa_surveys:/,$d' config.yaml
        sed -i '/^  south_africa_today:/,/^  south_africa:/{{/^  south_africa:/!d}}' config.yaml
        {hivflow} run
    """
    clean = {"PATH": "/usr/sbin:/usr/bin:/bin", "HOME": str(home)}
    run("unshare", "--mount", "bash", "-c", script, cwd=tmp_path, env=clean)
    assert "R0 is 2.3" in (tmp_path / "my work/results/report.html").read_text()
