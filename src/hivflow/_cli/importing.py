"""`hivflow import`: any table as a data file."""

import re
from pathlib import Path
from typing import Any

import click

from hivflow._cli.options import periods_option
from hivflow._errors import InputError, Place, unknown
from hivflow._files.atomic import write_file


def _span(_: click.Context, __: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,4})(?: ?[-–:] ?(\d{1,4}))?", text.strip())
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise click.BadParameter("write one number, or a range as FIRST-LAST.")
    return int(match[1]), int(match[2] or match[1])


def _pairs(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[tuple[str, str]]:
    if not all("=" in text[1:] for text in texts):
        raise click.BadParameter("write the column's heading, then =, then the value.")
    return [(first.strip(), last.strip()) for first, last in (text.split("=", 1) for text in texts)]


def _roles(
    context: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> dict[str, str]:
    from hivflow._tables.headings import ROLES

    roles, known = dict(_pairs(context, option, texts)), (*ROLES, "label", "ignore")
    for role in {*roles.values()}.difference(known):
        raise click.BadParameter(unknown("role", role, known))
    return roles


@click.command("import")
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.option("--sheet", metavar="NAME", help="One sheet of a workbook.")
@click.option("--series", metavar="LABEL", help="One series, by words from its label.")
@click.option("--country", metavar="NAME", help="The country's name or code, as the file has it.")
@click.option(
    "--where", metavar="COLUMN=VALUE", multiple=True, callback=_pairs, help="Only these rows."
)
@click.option("--by", metavar="COLUMN", multiple=True, help="Keep this column as a dimension.")
@click.option(
    "--column",
    "roles",
    metavar="HEADING=ROLE",
    multiple=True,
    callback=_roles,
    help="What a column holds: time, value, n, positives, lower, label, ignore and so on.",
)
@click.option("--observable", metavar="NAME", help="The model's name for the series.")
@click.option("--unit", metavar="UNIT", help='If the file has none: percent, "per 1000", people.')
@click.option("--years", metavar="FIRST-LAST", callback=_span, help="Only these years.")
@click.option("--ages", metavar="FIRST-LAST", callback=_span, help="For a population by age.")
@periods_option
@click.option("-o", "--output", type=click.Path(path_type=Path), help="A new file to write.")
def command(
    file: Path, ages: tuple[int, int] | None, periods: bool, output: Path | None, **choices: Any
) -> None:
    """Turn any table into a data file.

    FILE is CSV, TSV, xlsx, xls or ods, with its times across or down. Without options, a table of
    several series is described, with the command that would take one. With --ages it is a CBS
    StatLine table by age, and the result is the population, entrants and mu for a study's `set:`.

    \b
      hivflow import aidsinfo.csv --country Netherlands --observable living_with_hiv
      hivflow import surveys.xlsx --sheet HIV --where sex=female --observable prevalence
      hivflow import statline.csv --ages 16-65 --years 2024
    """
    from hivflow._observations.importing.demography import demography_yaml, import_demography
    from hivflow._observations.importing.export import read_export
    from hivflow._observations.importing.overview import overview
    from hivflow._observations.importing.selection import Request
    from hivflow._observations.importing.series import import_series
    from hivflow._observations.write import observations_csv
    from hivflow._tables.options import Options

    options = Options(roles=choices.pop("roles"))
    request = Request(**choices)
    if output and output.exists():
        raise Place(str(output)).error("this already exists. Choose another name, or remove it.")
    if ages and (request.country or request.observable or request.unit):
        raise click.UsageError("--ages does not go with --country, --observable or --unit.")
    if ages and ages[0] == 0:
        raise click.UsageError("--ages starts at 1 or later: entrants are a year younger.")
    export = read_export(file, request.sheet, options)
    is_exploring = not (
        ages or options.roles or any(value for key, value in choices.items() if key != "sheet")
    )
    contents = overview(export, request.sheet) if is_exploring else ""
    if ages:
        demography = import_demography(export, ages, request)
        text, notes = demography_yaml(demography), demography.notes
    else:
        try:
            imported = import_series(export, request)
        except InputError as error:
            if contents:
                raise InputError(error.problems[0], "", contents) from None
            raise
        text, notes = observations_csv(imported.rows, periods), imported.notes
    if output:
        write_file(output, text)
    else:
        click.echo(text.encode(), nl=False)
    for note in filter(None, (*notes, contents)):
        click.echo(note, err=True)
