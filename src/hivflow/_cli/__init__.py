"""The command line. Commands import their stage when called, so that `--help` is quick."""

import gc
from importlib import import_module
from typing import Any

import click

from hivflow._errors import HivflowError
from hivflow._version import __version__

# Each module of this package that is named here defines `command`.
_COMMANDS = {
    "init": "init",
    "check": "check",
    "preview": "preview",
    "run": "run",
    "models": "models",
    "analyze": "analyze",
    "simulate": "simulate",
    "data": "data",
    "import": "importing",
    "schema": "schema",
    "job": "job",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{_COMMANDS[cmd_name]}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        gc.set_threshold(100_000)  # imports and expressions make many objects and little garbage
        try:
            return super().invoke(ctx)
        except HivflowError as error:
            click.echo(str(error), err=True)
            ctx.exit(1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="hivflow")
def main() -> None:
    """From HIV prevalence data to a policy report, with the uncertainty carried through."""
