"""`hivflow import`: an agency's export as a data file."""

import re
from pathlib import Path

import click

from hivflow._cli.options import periods_option
from hivflow._errors import Place
from hivflow._files.atomic import write_file


def _span(_: click.Context, __: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,4})(?: ?[-–:] ?(\d{1,4}))?", text.strip())
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise click.BadParameter("write one number, or a range as FIRST-LAST.")
    return int(match[1]), int(match[2] or match[1])


@click.command("import")
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.option("--country", metavar="NAME", help="The country's name or code, as the file has it.")
@click.option("--series", metavar="LABEL", help="One series, by words from its label.")
@click.option("--observable", metavar="NAME", help="The model's name for the series.")
@click.option("--unit", metavar="UNIT", help='If the file has none: percent, "per 1000", people.')
@click.option("--years", metavar="FIRST-LAST", callback=_span, help="Only these years.")
@click.option("--ages", metavar="FIRST-LAST", callback=_span, help="For a population by age.")
@periods_option
@click.option("-o", "--output", type=click.Path(path_type=Path), help="A new file to write.")
def command(
    file: Path,
    country: str | None,
    series: str | None,
    observable: str | None,
    unit: str | None,
    years: tuple[int, int] | None,
    ages: tuple[int, int] | None,
    periods: bool,
    output: Path | None,
) -> None:
    """Turn an agency's export into a data file.

    FILE is from UNAIDS AIDSinfo, WHO, the World Bank or Our World in Data, or is any table with
    years across or down. With --ages it is a CBS StatLine table by age, and the result is the
    population, entrants and mu for a study's `set:`.

    \b
      hivflow import aidsinfo.csv --country Netherlands --observable living_with_hiv
      hivflow import statline.csv --ages 16-65 --years 2024
    """
    from hivflow._observations.exports.demography import demography_yaml, import_demography
    from hivflow._observations.exports.series import import_series
    from hivflow._observations.write import observations_csv

    if output and output.exists():
        raise Place(str(output)).error("this already exists. Choose another name, or remove it.")
    if ages:
        if country or observable or unit:
            raise click.UsageError("--ages does not go with --country, --observable or --unit.")
        if ages[0] == 0:
            raise click.UsageError("--ages starts at 1 or later: entrants are a year younger.")
        demography = import_demography(file, ages, series=series, years=years)
        text, notes = demography_yaml(demography), demography.notes
    else:
        imported = import_series(
            file, country=country, series=series, observable=observable, unit=unit, years=years
        )
        text, notes = observations_csv(imported.rows, periods), imported.notes
    for note in notes:
        click.echo(note, err=True)
    if output:
        write_file(output, text)
    else:
        click.echo(text.encode(), nl=False)
