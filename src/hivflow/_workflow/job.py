"""A job: the description of all that it depends on, and its files.

Each method imports what it needs, so that a job without datasets does not wait for xarray.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hivflow._errors import Place, Problems
from hivflow._workflow.description import Description

if TYPE_CHECKING:
    import xarray as xr

    from hivflow._study.study import Study


@dataclass(frozen=True)
class Job:
    description: Description
    outputs: Sequence[Path]
    posterior_file: Path | None = None
    parts: Sequence[Path] = ()  # the other inputs
    index: int = 0  # of a chunk or an ensemble

    @cached_property
    def study(self) -> Study:
        from hivflow._study.reader import Reader
        from hivflow._study.settings import StudySettings

        known = self.description
        place, problems = Place(f'study "{known.study}"'), Problems()
        settings = StudySettings.model_validate(known.settings)
        study = Reader(Path(known.folder)).study(
            known.study, settings, known.seed, lambda *_: place, problems
        )
        problems.raise_errors()
        if study.contents(known.settings) != known.contents:
            raise place.error("a model or data file changed during the run. Run it again.")
        return study

    @cached_property
    def posterior(self) -> xr.DataTree:
        return self.read_posterior()

    def read_posterior(self, *other_groups: str) -> xr.DataTree:
        from hivflow._files import datasets

        assert self.posterior_file, "the rule must pass --posterior"
        return datasets.load(self.posterior_file, groups=["posterior", *other_groups])

    @property
    def folder(self) -> Path:
        """Of the study's results."""
        return Path("results", self.description.study)

    @property
    def inputs(self) -> list[Path]:
        """The results of other jobs that it uses."""
        return [*filter(None, [self.posterior_file]), *self.parts]

    def is_result(self, path: Path) -> bool:
        """Whether a file that it writes is a result, and no checkpoint, history or cache."""
        lasting = (self.folder / name for name in ("checkpoints", "history"))
        return path.is_relative_to(self.folder) and not any(map(path.is_relative_to, lasting))

    def read_parts(self, lazily: bool = False) -> Iterator[xr.Dataset]:
        from hivflow._files import datasets

        return (datasets.load(path, lazily).to_dataset() for path in self.parts)

    def save(self, *results: Any) -> None:
        """A dataset or a tree for each output, in the rule's order."""
        from hivflow._files import datasets
        from hivflow._files.strata import gathered
        from hivflow._study.provenance import provenance

        known = self.description
        study = self.study if known.study else None
        posterior = self.posterior if self.posterior_file else None
        for result, path in zip(results, self.outputs, strict=True):
            origin: dict[str, Any] = provenance(result, study, known.seed, posterior)
            datasets.save(
                gathered(result, study.layout) if study else result,
                path,
                origin | {"code_hash": known.code},
            )
