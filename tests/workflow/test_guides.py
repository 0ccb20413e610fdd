"""The tutorial and the guides, followed from top to bottom as a reader would follow them."""

import csv
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

REPOSITORY = Path(__file__).parents[2]
# Years, and digits within a word such as R0, must be the same, so they do not count as numbers.
NUMBER = re.compile(r"(?<![\w.])(?!(?:19|20)\d\d(?![\d.]))(\d+(?:,\d{3})*(?:\.\d+)?)")
MONTE_CARLO_ERROR = 0.15  # relative, and wide enough for the ends of a 95% interval


def agrees(shown, actual):
    """Whether the words are the same, and the numbers within rounding and Monte Carlo error."""
    ours, theirs = (NUMBER.split(" ".join(text.split())) for text in (shown, actual))
    return ours[::2] == theirs[::2] and all(map(is_near, ours[1::2], theirs[1::2]))


def is_near(shown, actual):
    rounding = 0.5 * 10 ** -len(shown.partition(".")[2])
    shown, actual = (float(text.replace(",", "")) for text in (shown, actual))
    return abs(shown - actual) <= rounding + MONTE_CARLO_ERROR * actual


def read_table(path):
    with Path(path).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def cell(row, column):
    """An estimate takes three columns in a CSV file, and one on a page."""
    low, high = (row.get(f"{column}, {end} 95%") for end in ("lower", "upper"))
    return f"{row[column]} ({low} to {high})" if low else row[column]


def shell(script):
    """Run commands and stay in the folder where they end. Returns what they printed."""
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-ec", f"{script}\npwd"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    *printed, folder = done.stdout.splitlines(keepends=True)
    os.chdir(folder.rstrip("\n"))
    return "".join(printed)


class Page:
    """A page of the manual, whose fenced blocks mean the following.

    yaml, csv: a file, under the last file name in the text above it.
    sh: commands.
    console: commands after "$ ", and exactly what they print.
    python: a cell of a notebook.
    text: what the cell above it prints.
    """

    def __init__(self, name, capsys):
        self.text = (REPOSITORY / "docs" / name).read_text()
        self.capsys = capsys

    def follow(self, check_output=True):
        variables = {}
        for above, kind, block in re.findall(r"(.*?)```(\w+)\n(.*?)```", self.text, re.S):
            if kind in ("yaml", "csv"):
                Path(re.findall(rf"`(\w+\.{kind})`", above)[-1]).write_text(block)
            elif kind == "sh":
                shell(block)
            elif kind == "console":
                for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
                    printed = shell(command)
                    assert printed == shown or not check_output, printed
            elif kind == "python":
                self.capsys.readouterr()
                exec(block, variables)
            else:
                assert kind == "text"
                printed = self.capsys.readouterr().out
                assert agrees(block, printed), printed

    def check_table(self, path):
        """The page's table under this file's name has rows of it, with or without intervals."""
        below = self.text.partition(f"{Path(path).name}`")[2]
        lines = re.search(r"(^\|.*\n)+", below, re.M)[0].splitlines()
        columns, _, *shown_rows = (line.strip("| ").split(" | ") for line in lines)
        rows = read_table(path)
        for shown in shown_rows:
            assert any(
                all(
                    agrees(text, cell(row, column)) or agrees(text, row[column])
                    for column, text in zip(columns, shown, strict=True)
                )
                for row in rows
            ), (shown, rows)

    def quoted(self, pattern):
        """A number in the page's prose."""
        return float(re.search(pattern, " ".join(self.text.split()))[1])


@pytest.fixture
def page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda name: Page(name, capsys)


def test_output_that_has_drifted_is_noticed():
    assert agrees("R0 is 3.5 in 2012, at 1,200", "R0 is  3.61 in 2012, at 1234.5")
    for drifted in ("R0 is 4.5 in 2012", "R0 is 3.5 in 2013", "R is 3.5 in 2012", "R0 is 3.5"):
        assert not agrees("R0 is 3.5 in 2012", drifted)


@pytest.mark.system
def test_the_tutorial_ends_in_a_report(page):
    tutorial = page("tutorial.md")
    tutorial.follow()
    assert Path("results/report.html").exists()
    assert Path("results/clinic/figures/fit.png").exists()
    tutorial.check_table("results/clinic/tables/estimates.csv")
    rows = read_table("results/clinic/tables/thresholds.csv")
    [needed] = [float(row["Needed"]) for row in rows if row["Goal"] == "Bring R0 below 1"]
    assert tutorial.quoted(r"protect about (\d+)%") == pytest.approx(100 * needed, abs=3)


def test_the_notebook_prints_what_its_guide_shows(page):
    page("guides/notebook.md").follow()
    assert Path("prevalence.png").exists()


@pytest.mark.system
def test_the_spectrum_guide_makes_and_updates_a_folder(page, tmp_path):
    invented = runpy.run_path(str(REPOSITORY / "tests/spectrum/conftest.py"))["SpectrumFile"]
    file = invented(tmp_path / "Botswana2017.PJNZ")
    file.write()
    file.path, file.saved = tmp_path / "Botswana2018.PJNZ", 2015
    file.treatment[2014] = ("N", 5000, "N", 7000)
    file.write()
    guide = page("guides/spectrum.md")
    hurried = "studies={national: {draws: 24, sampler: {max_minutes: 0.2}}}"
    guide.text = guide.text.replace("\nhivflow run\n", f"\nhivflow run --config '{hurried}'\n")
    guide.follow(check_output=False)
    assert "present: 2015" in Path("config.yaml").read_text()
    assert "What changed" in Path("results/report.html").read_text()


@pytest.mark.system
def test_botswana_comes_near_its_official_fit_as_the_guide_shows(page, outside_data):
    for year in (2017, 2018):
        shutil.copy(outside_data / "spectrum" / f"Botswana{year}.PJNZ", ".")
    (guide := page("guides/spectrum.md")).follow()
    assert "What changed" in Path("results/report.html").read_text()
    assert xr.load_datatree("results/national/posterior.nc").attrs["converged"]
    checked = xr.load_dataset("results/national/check_against.nc")
    gaps = abs(checked.error[checked.observable == "prevalence_15_49"])
    assert gaps[:-1].max() < 0.02
    assert gaps[-1] < 0.023  # 2.0 points, with the sampler's error on top
    prevalence = xr.load_dataset("results/national/projection.nc").prevalence_15_49
    now = 100 * prevalence.interp(time=2018).median().item()
    assert guide.quoted(r"Prevalence is ([\d.]+)% in 2018") == pytest.approx(now, abs=0.3)


@pytest.mark.system
def test_the_model_by_sex_and_age_passes_close_to_every_survey(page):
    page("guides/strata.md").follow()
    assert Path("results/adults/figures/fit.png").exists()
    rows = read_table("results/adults/tables/fit.csv")
    assert min(float(row["Tail probability"]) for row in rows) > 0.1


@pytest.mark.system
def test_new_surveys_change_what_the_guide_says(page):
    guide = page("guides/updating.md")
    guide.follow()
    guide.check_table("results/clinic/tables/changed_rows.csv")
    guide.check_table("results/clinic/tables/changed_figures.csv")
    assert "What changed" in Path("results/report.html").read_text()
    assert len(list(Path("results/clinic/history").glob("*.nc"))) == 2


@pytest.mark.system
def test_the_budget_is_shared_as_the_guide_says(page):
    guide = page("guides/budget.md")
    guide.follow()
    guide.check_table("results/plan/tables/allocation.csv")
    assert Path("results/plan/figures/allocation.png").exists()
