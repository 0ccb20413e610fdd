"""`hivflow schema`."""

import json

import click


@click.command()
@click.argument("kind", type=click.Choice(["config", "model"]))
def command(kind: str) -> None:
    """Print the JSON Schema of a config or model file, for editors."""
    from hivflow._model.schema import ModelFile
    from hivflow._study.settings import ConfigFile

    schema = (ConfigFile if kind == "config" else ModelFile).model_json_schema()
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    click.echo(json.dumps(dialect | schema, indent=2, ensure_ascii=False))
