"""No job uses a result of other inputs or outlives its run, and a damaged result is made again."""

import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr

from hivflow._errors import HivflowError
from hivflow._files.atomic import write_file
from hivflow._workflow.bundle import PLAN_VARIABLE
from hivflow._workflow.description import Description, forget_others, save_plan
from hivflow._workflow.job import Job
from hivflow._workflow.receipts import fault_of
from hivflow._workflow.supervision import supervised

FIT, CHAPTER, REPORT = (Path("results", name) for name in ("fit", "chapter", "report"))
FIGURE = Path("results/figures/fit.png")


@pytest.fixture
def begin(tmp_path, monkeypatch):
    """Begin a run with these descriptions, in a folder that has the results of three jobs."""

    def begin_run(*planned):
        plan = save_plan(planned)
        forget_others(plan, planned)
        monkeypatch.setenv(PLAN_VARIABLE, str(plan))
        return planned

    monkeypatch.chdir(tmp_path)
    begin_run("fit", "chapter", "report")
    for result, inputs in ((FIT, []), (CHAPTER, [FIT]), (REPORT, [CHAPTER])):
        with job(result.name, result, *inputs):
            for path in [result, FIGURE] if result == CHAPTER else [result]:
                write_file(path, "71%")
    return begin_run


def job(description, output, *inputs):
    return supervised(Job(Description(seed=0, code=""), [output], parts=inputs), Path(description))


def test_a_result_of_other_settings_is_refused_with_all_that_was_made_from_it(begin):
    assert not fault_of(REPORT, begin("fit", "chapter", "report"))
    begin("corrected fit", "chapter", "report")
    with pytest.raises(HivflowError, match="chapter was made from other inputs"):
        job("report", REPORT, CHAPTER).__enter__()


def test_a_result_is_outdated_once_its_input_is_made_anew_and_differs(begin):
    planned = begin("fit", "chapter", "report")
    for content, fault in (("71%", ""), ("70%", "results/report was made from other inputs")):
        with job("fit", FIT):
            write_file(FIT, content)
        assert fault_of(REPORT, planned) == fault


@pytest.mark.parametrize("path", [CHAPTER, FIGURE])
@pytest.mark.parametrize("content", ["", "17%", None])
def test_a_damaged_input_is_refused_as_is_one_whose_figure_is_damaged(begin, path, content):
    path.unlink() if content is None else write_file(path, content)
    with pytest.raises(HivflowError, match=f"{path} is missing, damaged or not what its job wrote"):
        job("report", REPORT, CHAPTER).__enter__()


def test_a_job_that_finds_other_settings_than_its_run_did_is_refused(begin):
    with pytest.raises(HivflowError, match="changed during the run"):
        job("corrected fit", FIT).__enter__()


@pytest.mark.parametrize("event", ["a later one", "changed during the run"])
def test_a_job_writes_nothing_after_a_later_run_has_begun_or_its_input_changed(begin, event):
    def work():
        with job("chapter", CHAPTER, FIT):
            if event == "a later one":
                forget_others(save_plan(["fit", "chapter"]), ["fit", "chapter"])
            else:
                write_file(FIT, "7%")
            write_file(CHAPTER, "too late")

    with pytest.raises(HivflowError, match=event):
        work()
    assert CHAPTER.read_text() == "71%"


@pytest.mark.xdist_group("finished")
def test_damaged_results_are_made_again_though_their_times_say_nothing(again, finished):
    damaged = ["bare/projection.nc", "hurried/figures/projection.svg", "the clinic/chapter.json"]
    for path in (again.results / name for name in [*damaged, "brief.pdf"]):
        status = path.stat()
        path.write_bytes(path.read_bytes()[: status.st_size // 2])
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    pending = again.pending()
    assert {damaged[0], "hurried/chapter.json", damaged[2], "brief.pdf"} <= pending
    assert not any(name.endswith(("posterior.nc", "sobol.nc")) for name in pending)
    refusal = again.run("--allowed-rules", "assemble", "-R", "assemble", succeeds=False)
    assert "FAILED: results/the clinic/chapter.json is missing, damaged" in refusal
    assert "has to be made again" in again.run(f"results/{damaged[0]}")
    assert (again.results / damaged[0]).read_bytes() == (finished.results / damaged[0]).read_bytes()


@pytest.fixture
def orphan(fresh):
    """The process of a fit that takes long, and a function that kills only its run."""
    fresh.edit("config.yaml", "max_steps: 24,", "max_steps: 10000000,")
    command, log = fresh.command("results/hurried/posterior.nc"), fresh.results / "logs/hurried"
    run = subprocess.Popen(command, cwd=fresh.folder, stderr=subprocess.DEVNULL)
    while not any("Progress" in path.read_text() for path in log.glob("fit.log")):
        assert run.poll() is None
        time.sleep(0.05)
    [fit] = psutil.Process(run.pid).children(recursive=True)
    yield fit, lambda how=signal.SIGKILL: (run.send_signal(how), run.wait(30))
    with suppress(psutil.NoSuchProcess):
        fit.kill()


def has_ended(process):
    """Where nothing reaps an orphan, it stays a zombie."""
    with suppress(psutil.NoSuchProcess):
        for _ in range(600):
            if process.status() == psutil.STATUS_ZOMBIE:
                break
            time.sleep(0.1)
        else:
            return False
    return True


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_job_ends_when_only_its_run_is_killed(fresh, orphan, how):
    fit, kill_run = orphan
    kill_run(how)
    assert has_ended(fit)
    assert "this job has ended" in (fresh.results / "logs/hurried/fit.log").read_text()


@pytest.mark.system
def test_a_posterior_of_earlier_data_is_fitted_again_whatever_snakemake_believes(fresh):
    posterior = fresh.results / "the clinic/posterior.nc"
    target = "results/the clinic/projection.nc"
    fresh.run("results/the clinic/posterior.nc")
    earlier = posterior.read_bytes()
    (fresh.folder / "survey.csv").write_text("time,observable,value,n\n10,prevalence,7%,5000\n")
    fresh.run("results/the clinic/posterior.nc")
    posterior.write_bytes(earlier)
    fresh.run("--touch", "results/the clinic/posterior.nc")
    assert "not what its job wrote" in fresh.run(
        target, "--allowed-rules", "project", succeeds=False
    )
    fresh.run(target)
    prevalence = xr.load_dataset(fresh.folder / target).prevalence.sel(time=10).median()
    assert prevalence == pytest.approx(0.07, abs=0.005)
