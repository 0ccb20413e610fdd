"""One whole run of a small project: the datasets, and what a second run does."""

import json
import re

import numpy as np
import pytest
import xarray as xr

pytestmark = pytest.mark.xdist_group("finished")


def test_a_run_says_where_the_report_is_and_a_second_does_nothing(finished):
    assert f"The report is at {finished.results / 'report.html'}" in finished.output
    assert "Traceback" not in finished.output
    assert "Warning" not in finished.output
    assert "Nothing to be done" in finished.run()


def test_the_projection_and_the_sweep_follow_the_closed_form_draw_by_draw(finished):
    projection = xr.load_dataset(finished.results / "the clinic/projection.nc")
    sweep = xr.load_dataset(finished.results / "the clinic/interventions/condom.nc")
    r0 = projection.beta / projection.gamma
    level = 1 - 1 / r0
    growth = np.exp(-(projection.beta - projection.gamma) * projection.time)
    assert projection.prevalence.dims == ("draw", "time")
    np.testing.assert_allclose(projection.r0, r0)
    np.testing.assert_allclose(projection.endemic_prevalence, level)
    np.testing.assert_allclose(
        projection.prevalence, level / (1 + (level / 0.01 - 1) * growth), 1e-4
    )
    np.testing.assert_allclose(sweep.r0.sel(coverage=0.5, efficacy=0.8), 0.6 * r0)


def test_every_dataset_says_what_made_it_and_whether_the_fit_converged(finished):
    for study, converged in (("the clinic", 1), ("hurried", 0)):
        paths = list((finished.results / study).rglob("*.nc"))
        assert {"posterior", "projection", "local", "sobol"} <= {path.stem for path in paths}
        for path in paths:
            attributes = xr.load_datatree(path).attrs
            assert (attributes["format_version"], attributes["seed"]) == (1, 3)
            assert attributes["converged"] == converged
            assert set(json.loads(attributes["input_hashes"])) == {"sis.yaml", "survey.csv"}
            assert json.loads(attributes["package_versions"])["numpy"] == np.__version__


@pytest.mark.parametrize(
    ("file", "old", "new", "rerun", "kept"),
    [
        ("config.yaml", "[0, 0.5, 0.9]", "[0, 0.6]", "interventions/condom.nc", "posterior.nc"),
        ("config.yaml", "title: Clinic", "title: Ward", "chapter.json", "interventions/condom.nc"),
        ("config.yaml", "samples: 1024", "samples: 512", "sensitivity/sobol.nc", "projection.nc"),
        ("config.yaml", "median: 0.5", "median: 0.6", "posterior.nc", None),
        ("sis.yaml", "S: 990, I: 10", "S: 980, I: 20", "posterior.nc", None),
    ],
)
def test_an_edit_reruns_what_depends_on_it_and_no_more(again, file, old, new, rerun, kept):
    again.edit(file, old, new)
    pending = again.pending()
    assert {f"the clinic/{rerun}", "report.html"} <= pending
    assert f"the clinic/{kept}" not in pending
    assert not any(path.startswith("bare/") for path in pending)


def test_new_data_are_compared_with_the_earlier_fit_and_give_what_a_fresh_run_gives(again, fresh):
    for project in (again, fresh):
        (project.folder / "new.csv").write_text("time,observable,value,n\n8,prevalence,40%,500\n")
        project.edit(
            "config.yaml", "survey.csv\n    draws: 100", "[survey.csv, new.csv]\n    draws: 100"
        )
    assert {path.split("/")[0] for path in again.pending()} - {"benchmarks", "logs"} == {
        "the clinic",
        "report.html",
        "brief.pdf",
    }
    again.run()
    fresh.run("results/the clinic/posterior.nc", "--cores", 1)
    updated, direct = (
        xr.load_dataset(project.results / "the clinic/posterior.nc", group="posterior")
        for project in (again, fresh)
    )
    xr.testing.assert_equal(updated, direct)
    page = (again.results / "report.html").read_text()
    assert "Since the previous fit: 1 row added." in page
    assert re.search(r"surprising <?.*tail probability", page)
    assert len(list((again.results / "the clinic/history").iterdir())) == 2


def test_snakemakes_own_report_holds_ours_and_the_figures(again):
    again.run("--report", "archive.html")
    page = (again.folder / "archive.html").read_text()
    assert "report.html" in page
    assert "intervention_condom.png" in page
