"""A job's description: all that it depends on, and nothing else.

It is a file named for its content and an input of its rule, so Snakemake reruns exactly the jobs
whose settings, data, model or code have changed. A run's plan lists the descriptions of its jobs.
"""

import json
import secrets
from collections.abc import Collection
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from hivflow._files.atomic import write_file
from hivflow._files.text import sha256

# Beside Snakemake's own record of what made each result, so that the two are lost together.
RECORDS = Path(".snakemake", "hivflow")


class Description(BaseModel):
    seed: int
    code: str
    study: str = ""
    folder: str = "."  # of the config file
    settings: dict[str, Any] = {}
    contents: dict[str, str] = {}  # a hash of what each model and data file says
    name: str = ""  # of an intervention

    def save(self, stage: str) -> Path:
        text = self.model_dump_json(indent=1)
        path = RECORDS / f"{stage}-{sha256(text)[:20]}.json"
        if not path.exists() or path.read_bytes() != text.encode():
            write_file(path, text)
        return path


def save_plan(planned: Collection[str]) -> Path:
    """Write the names of a run's descriptions to a file that is that run's alone."""
    path = RECORDS / f"plan-{secrets.token_hex(8)}.json"
    write_file(path, json.dumps(sorted(planned)))
    return path


def read_plan(path: Path) -> set[str]:
    return set(json.loads(path.read_bytes()))


def forget_others(plan: Path, planned: Collection[str]) -> None:
    """Remove all other plans and their descriptions, which ends any job that earlier runs left."""
    for path in RECORDS.glob("*.json"):
        if path != plan and path.name not in planned:
            path.unlink(missing_ok=True)
