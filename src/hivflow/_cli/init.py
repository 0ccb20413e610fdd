"""`hivflow init`."""

from pathlib import Path

import click

from hivflow._errors import Place
from hivflow._files.atomic import write_file
from hivflow._workflow.bundle import BUNDLE


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def command(folder: Path) -> None:
    """Make a working folder with the example's config and data."""
    sources = [BUNDLE / "config.yaml", *sorted((BUNDLE / "data").glob("*.csv"))]
    copies = {folder / source.relative_to(BUNDLE): source for source in sources}
    for copy in copies:
        if copy.exists():
            raise Place(str(copy)).error(
                "already exists, so nothing was written. Choose a new folder."
            )
    for copy, source in copies.items():
        write_file(copy, source.read_bytes())
    click.echo(f"Made {folder}. Edit its config.yaml, then run `hivflow run` in it.")
