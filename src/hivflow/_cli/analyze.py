"""`hivflow analyze`."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hivflow._cli.options import parameter_values, set_option, time_grid
from hivflow._errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from hivflow._model.model import Model

_TIMES = "START:STOP:STEP"


@dataclass(frozen=True)
class _Further:
    """The options that ask for further analyses."""

    bifurcation: str | None
    phase_portrait: bool
    axes: str | None
    convergence: bool
    box: tuple[str, ...]
    switch_times: str | None
    r_over_time: str | None


@click.command()
@click.argument("model")
@set_option
@click.option("--time", default=0.0, help="Hold rates that change with time as they are then.")
@click.option("--json", "as_json", is_flag=True, help="Print everything as JSON.")
@click.option("--bifurcation", metavar="NAME[=LOW:HIGH]", help="Equilibria along a parameter.")
@click.option("--phase-portrait", is_flag=True, help="Trajectories in two compartments.")
@click.option("--axes", metavar="X,Y", help="The compartments of the phase portrait.")
@click.option("--convergence", is_flag=True, help="Where starts from a box end up.")
@click.option("--box", multiple=True, metavar="NAME=LOW:HIGH", help="A side of that box.")
@click.option("--switch-times", metavar=_TIMES, help="When a min, max or step changes its rule.")
@click.option("--r-over-time", metavar=_TIMES, help="R along the epidemic.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder for a figure and a CSV file of each further analysis.",
)
def command(
    model: str,
    assignments: tuple[str, ...],
    time: float,
    as_json: bool,
    out: Path | None,
    **further: Any,
) -> None:
    """Print a model's R0, equilibria, stability and elasticities."""
    from hivflow._dynamics.analysis import analyze, at_values, json_safe
    from hivflow._dynamics.text import as_text
    from hivflow._model.load import load_model

    if out and not any(further.values()):
        raise InputError("--out has nothing to save. Add an analysis, such as --bifurcation NAME.")
    declared = load_model(model)
    declared = at_values(declared, parameter_values(declared, assignments, time), time)
    datasets = _datasets(declared, time, _Further(**further)) if any(further.values()) else {}
    result = analyze(declared, {}, time=time)
    found = {name: _reported(name, dataset, out) for name, dataset in datasets.items()}
    if as_json:
        click.echo(json.dumps({**result, "findings": json_safe(found)}, indent=2, allow_nan=False))
        return
    click.echo(as_text(declared, result))
    for name, rows in found.items():
        click.echo("\n".join(["", name.replace("_", " ").capitalize(), *_lines(rows)]))


def _datasets(model: "Model", time: float, asked: _Further) -> dict[str, "xr.Dataset"]:
    from hivflow._dynamics.bifurcation import bifurcation
    from hivflow._dynamics.course import r_over_time, switch_times
    from hivflow._dynamics.orbits import convergence, phase_portrait

    datasets = {}
    if text := asked.bifurcation:
        parameter, ends = _interval("--bifurcation", text) if "=" in text else (text, None)
        datasets["bifurcation"] = bifurcation(model, parameter, ends, time=time)
    if asked.phase_portrait or asked.axes:
        axes = [name.strip() for name in asked.axes.split(",")] if asked.axes else None
        datasets["phase_portrait"] = phase_portrait(model, axes, time=time)
    if asked.convergence or asked.box:
        box = dict(_interval("--box", text) for text in asked.box)
        datasets["convergence"] = convergence(model, box, time=time)
    if asked.switch_times:
        times = time_grid(asked.switch_times, "--switch-times")
        datasets["switch_times"] = switch_times(model, times)
    if asked.r_over_time:
        datasets["r_over_time"] = r_over_time(model, time_grid(asked.r_over_time, "--r-over-time"))
    return datasets


def _interval(option: str, text: str) -> tuple[str, tuple[float, float]]:
    name, _, ends = text.partition("=")
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        raise InputError(f"{option} {text}: write NAME=LOW:HIGH, such as {name}=0:1.") from None
    return name.strip(), (low, high)


def _reported(name: str, dataset: "xr.Dataset", out: Path | None) -> list[dict[str, Any]]:
    from hivflow._dynamics.summaries import findings, shortcomings, table
    from hivflow._files.atomic import write_file
    from hivflow._files.tables import csv_text

    for shortcoming in shortcomings(name, dataset):
        click.echo(shortcoming, err=True)
    if out:
        from hivflow._report.figures import dynamics
        from hivflow._report.figures.saving import save_figure

        write_file(out / f"{name}.csv", csv_text(*table(name, dataset)))
        draw: Callable[..., Any] = getattr(dynamics, f"{name}_figure")
        if dynamics.is_empty(dataset):
            click.echo(f"There is nothing to draw, so {name}.png is not written.", err=True)
        else:
            save_figure(partial(draw, dataset), out / f"{name}.png")
    return findings(name, dataset)


def _lines(rows: list[dict[str, Any]]) -> list[str]:
    from hivflow._text_tables import aligned

    def cells(row: Mapping[str, Any]) -> list[str]:
        return [f"{cell:.7g}" if isinstance(cell, float) else str(cell) for cell in row.values()]

    return aligned([list(rows[0]), *map(cells, rows)]) if rows else ["  None in this range."]
