import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

PROJECT = Path(__file__).parent / "project"


@dataclass
class Project:
    """A user's working folder."""

    folder: Path

    @property
    def results(self):
        return self.folder / "results"

    def command(self, *words):
        return [sys.executable, "-m", "hivflow", "run", *map(str, words)]

    def run(self, *words, succeeds=True, **options):
        done = subprocess.run(
            self.command(*words), cwd=self.folder, capture_output=True, text=True, **options
        )
        assert (done.returncode == 0) == succeeds, done.stderr
        return done.stdout + done.stderr

    def pending(self, **options):
        """The files that a run would make anew, as paths under results/."""
        table = self.run("--summary", **options)
        return set(re.findall(r"^results/([^\t]+)\t.*\tupdate pending$", table, re.MULTILINE))

    def edit(self, name, old, new):
        path = self.folder / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def copy_to(self, folder):
        return Project(Path(shutil.copytree(self.folder, folder)))


@pytest.fixture
def fresh(tmp_path):
    return Project(PROJECT).copy_to(tmp_path / "my project")


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """The test project after one whole run. Tests that use it share a worker, and only read it."""
    project = Project(PROJECT).copy_to(tmp_path_factory.mktemp("finished") / "my project")
    project.output = project.run()
    return project


@pytest.fixture
def again(finished, tmp_path):
    return finished.copy_to(tmp_path / "a copy")
