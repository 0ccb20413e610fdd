"""The mark of a folder whose update has not finished, so that nothing in it is read meanwhile."""

import os
from pathlib import Path

from hivflow._errors import Place

JOURNAL = ".unfinished-update"
OWN_UPDATES: set[Path] = set()  # the folders that this process is updating, and so may read


def refuse_half_updated(path: Path) -> None:
    """The files of such a folder may be partly old and partly new."""
    for folder in Path(os.path.realpath(path)).parents:
        if os.path.isdir(folder / JOURNAL) and folder not in OWN_UPDATES:  # noqa: PTH112
            raise Place(str(folder)).error(
                "an update from a Spectrum file was stopped midway, or is still at work, so old "
                "and new files may be mixed. Run `hivflow init --from` on this folder again: with "
                "the new file to complete the update, or with the old one to go back."
            )
