"""`hivflow simulate`."""

import sys

import click

from hivflow._cli.options import parameter_values, set_option, time_grid
from hivflow._errors import ComputationError, InputError


@click.command()
@click.argument("model")
@click.option("--times", required=True, metavar="START:STOP:STEP", help="STOP is included.")
@click.option("--start", type=float, help="The time of the initial state.  [default: START]")
@set_option
@click.option("--stochastic", is_flag=True, help="Simulate event by event.")
@click.option("--runs", type=click.IntRange(min=1), help="With --stochastic.  [default: 1]")
@click.option("--seed", type=int, help="With --stochastic.  [default: 0]")
def command(
    model: str,
    times: str,
    start: float | None,
    assignments: tuple[str, ...],
    stochastic: bool,
    runs: int | None,
    seed: int | None,
) -> None:
    """Print a model's trajectory as CSV."""
    import numpy as np

    from hivflow._engine import (
        Status,
        remedy,
        shortfalls,
        simulate_events,
        solve,
        tally,
        usable_cores,
    )
    from hivflow._files.tables import csv_text
    from hivflow._model.cautions import cautions
    from hivflow._model.load import load_model

    if not stochastic and (runs, seed) != (None, None):
        raise InputError("--runs and --seed apply to stochastic runs. Add --stochastic.")
    grid = time_grid(times)
    declared = load_model(model)
    for place, message in cautions(declared):
        click.echo(f"Warning: {place}: {message}", err=True)
    begin = grid[0] if start is None else start
    values = parameter_values(declared, assignments, grid[0], begin, grid[-1])
    if stochastic:
        solved = simulate_events(
            *(declared, grid, values),
            runs=runs or 1,
            seed=seed or 0,
            start=start,
            threads=usable_cores(),
        )
    else:
        solved = solve(declared, grid, values, start=start, rtol=1e-9)
    if not solved.ok.all():
        raise ComputationError(
            f"{model}: the simulation failed ({tally(Status, solved.status)}). "
            + remedy(solved.status)
        )
    for missed in shortfalls(declared, values, begin, grid[-1]):
        click.echo(f"Warning: {missed}", err=True)
    count = len(solved.status)
    columns = {"time": np.tile(grid, count)}
    if stochastic:
        columns["run"] = np.repeat(np.arange(count, dtype=float), len(grid))
    columns |= {name: output.ravel() for name, output in solved.outputs.items()}
    table = np.column_stack(list(columns.values()))
    np.savetxt(
        sys.stdout,
        table,
        "%.12g",
        delimiter=",",
        header=csv_text(list(columns), []).strip(),
        comments="",
    )
    if stochastic and declared.infected:
        extinct = np.sum(sum(solved.outputs[name][:, -1] for name in declared.infected) == 0)
        click.echo(
            f"Infection died out by time {grid[-1]:g} in {extinct} of {count} runs.", err=True
        )
