"""`hivflow run`."""

import gc
import os
from pathlib import Path

import click

from hivflow._workflow.bundle import BUNDLE, CONFIG_VARIABLE


@click.command(context_settings={"ignore_unknown_options": True})
@click.option("--configfile", type=click.Path(), help="Use this instead of config.yaml.")
@click.option("--profile", help="`slurm`, or the folder of a Snakemake profile.")
@click.argument("arguments", metavar="[SNAKEMAKE ARGUMENTS]...", nargs=-1, type=click.UNPROCESSED)
def command(configfile: str | None, profile: str | None, arguments: tuple[str, ...]) -> None:
    """Run the workflow on config.yaml in the current folder.

    Other arguments go to Snakemake, such as --dry-run, --cores 4, or a file to make.
    """
    words = ["--snakefile", str(BUNDLE / "Snakefile")]
    if profile:
        bundled = BUNDLE / "profiles" / profile
        is_ours = bundled.is_dir() and not Path(profile).exists()
        words += ["--profile", str(bundled) if is_ours else profile]
    if configfile:
        # Not through Snakemake, whose own reader refuses UTF-16 and gives no line for a fault.
        os.environ[CONFIG_VARIABLE] = str(Path(configfile).absolute())
    # Snakemake and matplotlib keep caches in the home folder, which a cluster may not allow.
    for variable, usual in (("XDG_CACHE_HOME", ".cache"), ("XDG_CONFIG_HOME", ".config")):
        if not _is_writable(Path(os.environ.get(variable) or os.path.expanduser(f"~/{usual}"))):  # noqa: PTH111
            os.environ[variable] = str(Path(".hivflow", usual).resolve())
    from snakemake.cli import main as snakemake

    try:
        snakemake([*words, *arguments])
    finally:
        gc.freeze()  # or else the interpreter searches all objects several times as it ends


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)
