"""Receipts, which say what made each result, and whether it is still that result.

Snakemake goes by the times of files and by its own records, which a copied file, a damaged one or
a job that outlived its run can all mislead. So each job leaves the hashes of all that it read and
wrote. A job checks them before it uses a result, and a run makes again what fails the check.
"""

import hashlib
from collections.abc import Collection, Iterable
from functools import cache
from pathlib import Path

from pydantic import BaseModel, ValidationError

from hivflow._files.atomic import write_file
from hivflow._workflow.description import RECORDS

CHANGED = "is missing, damaged or not what its job wrote"


class Receipt(BaseModel):
    description: str  # the name of the job's description
    read: dict[Path, str]  # the SHA-256 of each result that the job used
    written: dict[Path, str]  # and of each that it made, figures and tables included

    def save(self, outputs: Iterable[Path]) -> None:
        for output in outputs:
            write_file(_path_for(output), self.model_dump_json(indent=1))


def fault_of(result: Path, planned: Collection[str]) -> str:
    """Why a result cannot be used in a run with the `planned` descriptions; empty if it can."""
    if not (receipt := _receipt_of(result)):
        return f"{result} has no record of what made it"
    if not _is_planned(receipt, planned):
        return f"{result} was made from other inputs"
    changed = (path for path, known in receipt.written.items() if digest(path) != known)
    return next((f"{path} {CHANGED}" for path in changed), "")


def digest(path: Path) -> str:
    """The SHA-256 of a file, or nothing if it cannot be read."""
    try:
        status = path.stat()
        return _digest(path, status.st_ino, status.st_size, status.st_ctime_ns)
    except OSError:
        return ""


@cache
def _digest(path: Path, *_version: int) -> str:
    """A job checks its inputs many times, and reads them for that only if they have changed."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_planned(receipt: Receipt, planned: Collection[str]) -> bool:
    """Whether a job had the present settings and the latest results, as had all jobs before it."""
    return receipt.description in planned and all(
        (earlier := _receipt_of(path))
        and earlier.written.get(path) == known
        and _is_planned(earlier, planned)
        for path, known in receipt.read.items()
    )


def _receipt_of(result: Path) -> Receipt | None:
    try:
        return Receipt.model_validate_json(_path_for(result).read_bytes())
    except (OSError, ValidationError):
        return None


def _path_for(result: Path) -> Path:
    return RECORDS / "receipts" / f"{result}.json"
