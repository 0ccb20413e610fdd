"""`hivflow check`."""

import gc
from pathlib import Path

import click


@click.command()
@click.option(
    "--configfile", type=click.Path(path_type=Path), default="config.yaml", show_default=True
)
@click.option("--config", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a key.")
def command(configfile: Path, overrides: tuple[str, ...]) -> None:
    """Check the config, its models and its data, and say how each intervention will act."""
    from hivflow._model.diseases import who_has_it
    from hivflow._study.load import load_config
    from hivflow._sweeps.explain import actions, reservations

    config = load_config(configfile, overrides)
    for warning in config.warnings:
        click.echo(f"Warning: {warning}", err=True)
    for name, study in config.studies.items():
        click.echo(
            f"{name}: model {study.model.name}, observations {len(study.observations)}, "
            f"priors {len(study.settings.priors)}"
        )
        for sentence in who_has_it(study.model):
            click.echo(f"  {sentence}")
        said = set()
        for sweep in map(study.sweep, study.sweep_names):
            click.echo(f"  {sweep.name}: {' '.join(actions(study, sweep))}")
            for line in reservations(study, sweep):
                if line not in said:
                    click.echo(f"Warning: {name}, {sweep.name}: {line}", err=True)
                said.add(line)
    click.echo(f"{configfile} is ready to run.")
    gc.freeze()  # or else the interpreter searches all objects several times as it ends
