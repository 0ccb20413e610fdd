"""Each folder here was made with the release of its name, and is never edited.

`results.tar.xz` has the datasets that `hivflow run` made from its config. `spectrum/` is what
`hivflow init --from` made of an invented country's file, with one edit.
"""

import json
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import hivflow

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/config.yaml"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def folder(request, tmp_path):
    copy = Path(shutil.copytree(request.param, tmp_path / "work"))
    with tarfile.open(copy / "results.tar.xz") as archive:
        archive.extractall(copy, filter="data")
    return copy


def run(folder, *words):
    done = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_its_program_prints_what_it_printed(folder):
    then, now = (
        json.loads((folder / "printed.json").read_text()),
        json.loads(run(folder, "script.py")),
    )
    assert now["found"] == then["found"]
    for name, keys in then["keys"].items():
        assert set(keys) <= set(now["keys"][name])


@pytest.mark.filterwarnings("error::hivflow.HivflowWarning")
def test_its_posterior_gives_the_datasets_that_it_gave(folder):
    study, results = hivflow.load_study(folder / "config.yaml"), folder / "results/town"
    posterior = results / "posterior.nc"
    local, given_data = study.sensitivity(posterior).children.values()
    found = {
        "projection": study.project(posterior),
        "sensitivity/local": local,
        "sensitivity/given_data": given_data,
        "sensitivity/sobol": study.sobol(),
        "interventions/condom": study.sweep(posterior, "condom"),
        "interventions/later_cure": study.sweep(posterior, "later_cure"),
        "decisions": study.decisions(posterior),
    }
    for name in ("indicators", "check_against", "attribution", "allocation"):
        if (results / f"{name}.nc").exists():
            found[name] = getattr(study, name)(posterior)
    for name, now in found.items():
        for key, then in xr.load_dataset(results / f"{name}.nc").variables.items():
            # These half-widths did not allow for autocorrelation, and came from other parts.
            is_mended = name.endswith("given_data") and key.endswith("_conf")
            rtol = 0.5 if is_mended else 1e-4
            xr.testing.assert_allclose(now[key].variable, then, rtol=rtol, atol=1e-6)


@pytest.mark.system
def test_its_results_are_updated_and_the_report_says_what_changed(folder):
    results = folder / "results"
    before = {path: xr.load_datatree(path) for path in results.rglob("*.nc")}
    with (folder / "survey.csv").open("a") as data:
        data.write("2010,prevalence,35%,300,made up for this test\n")
    run(folder, "-m", "hivflow", "run")
    assert "Since the previous fit: 1 row added" in (results / "report.html").read_text()
    changes = xr.load_datatree(results / "town/changes.nc")
    assert np.isfinite(changes["rows"].p_value).all()
    old = before[results / "town/posterior.nc"]["summary"].estimate
    np.testing.assert_array_equal(
        changes["figures"].before, old.sel(figure=changes["figures"].figure)
    )
    for path, then in before.items():
        now = xr.load_datatree(path)
        for group in then.subtree:
            assert set(group.variables) <= set(now[group.path].variables), path
            assert set(group.attrs) <= set(now[group.path].attrs), path


@pytest.mark.parametrize(
    "release", [path for path in RELEASES if (path / "spectrum").exists()], ids=lambda p: p.name
)
def test_its_spectrum_folder_gives_its_numbers_and_takes_an_update(release, tmp_path, cli):
    config = shutil.copytree(release / "spectrum", tmp_path / "work") / "config.yaml"
    model = hivflow.load_study(config, "national").model
    course = model.simulate([1980.5, 2000, 2013, 2025], rtol=1e-9).isel(draw=0)
    for name, then in json.loads((release / "spectrum.json").read_text()).items():
        np.testing.assert_allclose(course[name], then, rtol=1e-6)
    assert "Updated" in cli("init", config.parent, "--from", release / "newer.PJNZ").stdout
    assert "horizon: 20  # edited" in config.read_text()
    assert "present: 2015" in config.read_text()
