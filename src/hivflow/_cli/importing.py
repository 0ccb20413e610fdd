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

    roles, known = dict(_pairs(context, option, texts)), (*ROLES, "sex", "age", "label", "ignore")
    for role in {*roles.values()}.difference(known):
        raise click.BadParameter(unknown("role", role, known))
    return roles


def _recodes(
    _: click.Context, __: click.Parameter, texts: tuple[str, ...]
) -> list[tuple[str, str]]:
    matches = [re.fullmatch(r"(.+:.*?)(?<![<>])=([<>]=.*|[^=]*)", text) for text in texts]
    if not all(matches):
        raise click.BadParameter("write COLUMN:OLD=NEW, such as sex:1=women.")
    return [(match[1], match[2].strip()) for match in matches if match]


def _bands(
    context: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> dict[str, list[float]]:
    bands = {}
    for column, text in _pairs(context, option, texts):
        is_list = re.fullmatch(r"\d{1,9}(\.\d+)?( ?, ?\d{1,9}(\.\d+)?)*", text)
        bands[column] = [float(edge) for edge in text.split(",")] if is_list else []
        if not is_list or bands[column] != sorted(set(bands[column])):
            raise click.BadParameter("write where each band begins, rising: cd4=0,200,350,500.")
    return bands


def _month(_: click.Context, __: click.Parameter, text: str | None) -> int | None:
    from hivflow._tables.periods import part_of_year

    if text is None:
        return None
    if not (part := part_of_year(f"M{text}" if text.isdecimal() else text, True)).startswith("M"):
        raise click.BadParameter("write a month's name, or its number from 1 to 12.")
    return int(part[1:])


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
@click.option(
    "--recode",
    "recodes",
    metavar="COLUMN:OLD=NEW",
    multiple=True,
    callback=_recodes,
    help="Read a cell as another, such as sex:1=women. The column * is every column.",
)
@click.option(
    "--label",
    "added",
    metavar="COLUMN=VALUE",
    multiple=True,
    callback=_pairs,
    help="What holds for all rows, such as age=15-49 or year=2019.",
)
@click.option("--observable", metavar="NAME", help="The model's name for the series.")
@click.option("--unit", metavar="UNIT", help='If the file has none: percent, "per 1000", people.')
@click.option("--years", metavar="FIRST-LAST", callback=_span, help="Only these years.")
@click.option(
    "--at", type=click.Choice(["start", "middle", "end"]), help="When in its year a level holds."
)
@click.option(
    "--fiscal-start", metavar="MONTH", callback=_month, help="The first month of the table's years."
)
@click.option(
    "--count",
    type=click.Choice(["year", "quarter", "month"]),
    help="Count a list of people by this period.",
)
@click.option(
    "--bands",
    metavar="COLUMN=0,200,350",
    multiple=True,
    callback=_bands,
    help="With --count: by bands of a number, such as CD4 count or age.",
)
@click.option("--ages", metavar="FIRST-LAST", callback=_span, help="For a population by age.")
@periods_option
@click.option("-o", "--output", type=click.Path(path_type=Path), help="A new file to write.")
def command(
    file: Path,
    ages: tuple[int, int] | None,
    periods: bool,
    output: Path | None,
    count: str | None,
    bands: dict[str, list[float]],
    **choices: Any,
) -> None:
    """Turn any table into a data file.

    FILE is CSV, TSV, xlsx, xls or ods, with its times across or down. Without options, a table of
    several series is described, with the command that would take one. With --ages it is a CBS
    StatLine table by age, and the result is the population, entrants and mu for a study's `set:`.

    \b
      hivflow import aidsinfo.csv --country Netherlands --observable living_with_hiv
      hivflow import surveys.xlsx --sheet HIV --where sex=female --observable prevalence
      hivflow import cases.csv --count year --bands cd4=0,200,350,500 --observable diagnoses
      hivflow import statline.csv --ages 16-65 --years 2024
    """
    from hivflow._observations.importing.demography import demography_yaml, import_demography
    from hivflow._observations.importing.export import read_export
    from hivflow._observations.importing.overview import overview
    from hivflow._observations.importing.selection import Request
    from hivflow._observations.importing.series import import_counts, import_series
    from hivflow._observations.write import observations_csv
    from hivflow._tables.options import Options

    is_exploring = not (ages or any(value for key, value in choices.items() if key != "sheet"))
    reading = {key: choices.pop(key) for key in ("roles", "recodes", "fiscal_start")}
    options = Options(added=dict(choices.pop("added")), **reading)
    request = Request(**choices)
    if output and output.exists():
        raise Place(str(output)).error("this already exists. Choose another name, or remove it.")
    if ages and (request.country or request.observable or request.unit):
        raise click.UsageError("--ages does not go with --country, --observable or --unit.")
    if ages and ages[0] == 0:
        raise click.UsageError("--ages starts at 1 or later: entrants are a year younger.")
    if bands and not count:
        raise click.UsageError("--bands goes with --count, for a list of people.")
    if count and (ages or request.series or request.unit or request.at):
        raise click.UsageError("--count does not go with --ages, --series, --unit or --at.")
    export = read_export(file, request.sheet, options, is_list=bool(count))
    contents = overview(export, request.sheet) if is_exploring and not count else ""
    if count:
        counted = import_counts(export, request, count, bands)
        text, notes = observations_csv(counted.rows, keep_periods=True), counted.notes
    elif ages:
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
        if not periods and any(
            row.when and row.when.is_dated and not row.when.is_day for row in imported.rows
        ):
            notes += (f"{file}: each period is written as its middle. For counts, give --periods.",)
    if output:
        write_file(output, text)
    else:
        click.echo(text.encode(), nl=False)
    for note in filter(None, (*notes, contents)):
        click.echo(note, err=True)
