"""The working folder that a Spectrum file makes or updates, and its study."""

import os
import shutil
import signal
from functools import partial
from itertools import count

import pytest

import hivflow
from hivflow._errors import HivflowError
from hivflow._files.yaml import read_yaml
from hivflow._spectrum import folder as writing
from hivflow._spectrum import update
from hivflow._study.load import load_config


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture
def unchecked(monkeypatch):
    """Loading the study takes most of the time, and is beside the point of some tests."""
    monkeypatch.setattr(writing, "load_config", lambda *_, **__: None)


@pytest.fixture
def newer(spectrum, init, unchecked):
    """The next year's file, once the folder has been made from this year's."""
    assert init(spectrum.write()).exit_code == 0
    spectrum.saved, spectrum.treatment[2014] = 2015, ("N", 5000, "N", 7000)
    return spectrum.write()


@pytest.mark.filterwarnings("error::hivflow.HivflowWarning")
def test_the_model_follows_the_files_population_and_treatment(spectrum, init, folder, unchecked):
    spectrum.regions = [spectrum.region(name) for name in ("Total", "Zoné, [a]", "zone a")]
    spectrum.regions[1]["pop15to49"] = [1e4 * 1.06**year for year in range(56)]  # by migration
    spectrum.regions[1]["pop15"] = [300 * 1.06**year for year in range(56)]
    assert init(spectrum.write()).exit_code == 0
    model = hivflow.load_study(folder / "config.yaml", "national").model
    times = [1980.5, 2009, 2010.5, 2013, 2014]
    healthy = (
        model.simulate(
            times, {"early_transmission": 0.1, "early_size": 1e-8, "highest_coverage": 0}
        )
        .S[0]
        .sel(time=2010.5)
    )
    assert list(healthy.subpopulation) == ["Area Total", "Zoné a", "zone a 2"]
    assert healthy.values == pytest.approx([1e5 * 1.02**40, 1e4 * 1.06**40, 1e5 * 1.02**40], 5e-3)
    course = model.simulate(times, {"latest_coverage": 0.4}).isel(draw=0)
    assert course.on_treatment.sel(time=[2009, 2013]).values == pytest.approx([4000, 7200], 1e-3)
    assert (course.on_treatment / course.living_with_hiv)[-1] == pytest.approx(0.4, 1e-3)


def test_a_percentage_is_of_those_in_need(spectrum, init, folder):
    spectrum.treatment |= {year: ("P", year - 1973, "P", year - 1973) for year in range(2003, 2014)}
    assert init(spectrum.write()).exit_code == 0
    model = hivflow.load_study(folder / "config.yaml", "national").model
    end = model.simulate([1980.5, 2014]).isel(draw=0, time=-1, subpopulation=0)
    assert end.A.sum() / (end.A.sum() + end.I[2:].sum()) == pytest.approx(0.4, 1e-3)


def test_an_update_gives_what_a_new_folder_would(newer, init, folder, cli, tmp_path):
    assert "Updated" in init(newer).stdout
    cli("init", tmp_path / "fresh", "--from", newer)
    assert sorted(contents(folder).values()) == sorted(contents(tmp_path / "fresh").values())


def test_an_update_keeps_the_users_edits_and_names_those_in_its_way(newer, init, folder):
    config = folder / "config.yaml"
    edit(config, "horizon: 12", "horizon: 20  # to the end of the plan")
    edit(config, "present: 2014", "present: 2016")
    edit(config, "caveats:\n", "caveats:\n      - Mine.\n")
    edit(folder / "inputs/cd4_stages.csv", "1.3", "1.5")
    assert "present: your edit stays, where the file would now give 2015" in init(newer).stdout
    study = read_yaml(config).data["studies"]["national"]
    assert (study["horizon"], study["present"], study["caveats"][0]) == (20, 2016, "Mine.")
    assert study["set"]["last_report"] == 2015
    assert "end of 2014" in str(study["caveats"])
    assert "end of 2013" not in str(study["caveats"])
    assert "# to the end of the plan" in config.read_text()
    assert "1.5" in (folder / "inputs/cd4_stages.csv").read_text()


@pytest.mark.parametrize(
    "obstacle", ["edited", "folder is for", "already exists", "disk", "horizn"]
)
def test_an_update_that_fails_changes_nothing(newer, spectrum, init, folder, monkeypatch, obstacle):
    def write_file(path, content, write=update.write_file):
        if path == folder / "config.yaml":
            raise HivflowError("the disk is full")
        write(path, content)

    if obstacle == "edited":
        edit(folder / "inputs/treatment.csv", "800", "900")
    elif obstacle == "folder is for":
        spectrum.country = "Elsewhere"
    elif obstacle == "already exists":
        (folder / ".spectrum.json").unlink()
    elif obstacle == "disk":
        monkeypatch.setattr(update, "write_file", write_file)
    else:
        edit(folder / "config.yaml", "horizon", "horizn")
        monkeypatch.setattr(writing, "load_config", load_config)
    before, result = contents(folder), init(spectrum.write())
    assert (result.exit_code, contents(folder)) == (1, before)
    assert obstacle in result.stderr


def is_killed(work, step):
    """Whether a process that does `work` reaches this renaming of a file, which then kills it."""
    if not (child := os.fork()):
        steps = count()

        def fatal(rename):
            def renamed(*arguments):
                if next(steps) == step:
                    os.kill(os.getpid(), signal.SIGKILL)
                rename(*arguments)

            return renamed

        try:
            os.rename, os.replace = fatal(os.rename), fatal(os.replace)
            work()
        finally:
            os._exit(0)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("fails", [False, True])
def test_an_update_that_is_killed_at_any_step_is_whole_or_refused_and_undone(tmp_path, fails):
    old = {"config.yaml": "old", "data/kept.csv": "same", "data/dropped.csv": "old"}
    new = {"config.yaml": "new", "data/kept.csv": "same", "inputs/added.csv": "new"}

    def change(folder, files, fails=False):
        changes = {folder / name: files.get(name) for name in old | new}
        with update.claimed(folder), update.changing_together(folder, changes):
            assert not fails

    def texts(folder):
        return {str(name): content.decode() for name, content in contents(folder).items()}

    refused = 0
    for step in count():
        change(folder := tmp_path / str(step), old)
        was_killed = is_killed(partial(change, folder, new, fails), step)
        try:
            read_yaml(folder / "config.yaml")
            seen = {name: text for name, text in texts(folder).items() if name[0] != "."}
        except HivflowError:
            seen, refused = old, refused + 1
        with update.claimed(folder):
            assert seen == (old if was_killed or fails else new)
        assert texts(folder) == seen
        if not was_killed:
            break
    assert refused >= 3


def test_a_stopped_update_stops_every_reader_and_spares_later_edits(
    newer, init, folder, cli, monkeypatch
):
    stopped = folder.with_name("stopped")
    with monkeypatch.context() as patch:
        patch.setattr(writing, "_check", lambda *_: shutil.copytree(folder, stopped))
        init(newer)
    config = stopped / "config.yaml"
    for words in (
        ["check", "--configfile", config],
        ["preview", "--configfile", config],
        ["models", stopped / "model.yaml"],
        ["data", stopped / "data/surveys.csv"],
    ):
        assert "Run `hivflow init --from` on this folder again" in cli(*words).stderr
    with pytest.raises(hivflow.InputError, match="stopped midway"):
        hivflow.load_study(config)
    edit(config, "horizon: 12", "horizon: 20")
    assert "you have edited this since" in cli("init", stopped, "--from", newer).stderr
    config.unlink()
    assert "Updated" in cli("init", stopped, "--from", newer).stdout
    assert contents(stopped) == contents(folder)


def test_two_updates_at_once_are_refused(newer, init, folder):
    with update.claimed(folder):
        assert "another update is at work" in init(newer).stderr


@pytest.mark.filterwarnings("ignore:.*initial state is not at that level")
def test_prevention_takes_treatment_from_nobody():
    model, times = hivflow.load_model("national"), [1980.5, 2010, 2020]
    values = {"last_report": 2010, "treated_share": 0.8, "fall_year": 2012, "fall_speed": 9}
    course = model.simulate(times, values | {"late_transmission": [0.1, 0.02]})
    usual, prevented = course.aids_deaths.sel(time=2020).values
    assert prevented < usual
