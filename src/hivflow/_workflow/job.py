"""A job's description: all that it depends on, and nothing else.

It is a file named for its content and an input of its rule, so Snakemake reruns exactly the jobs
whose settings, data, model or code have changed.
"""

from pathlib import Path
from typing import Any

from pydantic import BaseModel

from hivflow._errors import Place, Problems
from hivflow._files.atomic import write_file
from hivflow._files.text import sha256
from hivflow._study.load import Reader
from hivflow._study.settings import StudySettings
from hivflow._study.study import Study

# Beside Snakemake's own record of what made each result, so that the two are lost together.
_FOLDER = Path(".snakemake", "hivflow")


class Job(BaseModel):
    seed: int
    code: str
    study: str = ""
    folder: str = "."  # of the config file
    settings: dict[str, Any] = {}
    inputs: dict[str, str] = {}  # path: SHA-256
    name: str = ""  # of an intervention

    def save(self, stage: str) -> str:
        text = self.model_dump_json(indent=1)
        path = _FOLDER / f"{stage}-{sha256(text)[:20]}.json"
        if not path.exists():
            write_file(path, text)
        return str(path)

    def read_study(self) -> Study:
        place, problems = Place(f'study "{self.study}"'), Problems()
        settings = StudySettings.model_validate(self.settings)
        study = Reader(Path(self.folder)).study(
            self.study, settings, self.seed, lambda *_: place, problems
        )
        problems.raise_errors()
        if input_hashes(study) != self.inputs:
            raise place.error("a model or data file changed during the run. Run it again.")
        return study


def receipt(stage: str, study: str = "", name: str = "") -> str:
    """An output that exists only while the job's last attempt has succeeded.

    Results are marked `update()`, so that they outlive a failed attempt. Snakemake puts them back
    and records them as made from the new inputs, so it would take them for current.
    """
    return (_FOLDER / "done" / study / "-".join(filter(None, [stage, name]))).as_posix()


def mark_as_changed(description: Path) -> None:
    """Snakemake goes by a small file's content, not by its time."""
    write_file(description, description.read_text(encoding="utf-8") + "\n")


def input_hashes(study: Study) -> dict[str, str]:
    hashes = study.inputs
    for model in study.alternatives.values():
        hashes |= model.files
    return hashes
