"""Options that several commands share."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from hivflow import _limits
from hivflow._errors import InputError, Place, Problems

if TYPE_CHECKING:
    from hivflow._model.model import Model

periods_option = click.option(
    "--periods", is_flag=True, help="Keep dates and periods as written, which count() needs."
)
set_option = click.option(
    "--set", "assignments", multiple=True, metavar="NAME=VALUE", help="Change a parameter."
)


def parameter_values(
    model: "Model", assignments: Sequence[str], time: float, *others: float
) -> dict[str, float]:
    """The values given with --set, once it is clear that the model can take them at these times."""
    from hivflow._model.bounds import refuse_moving_breaches
    from hivflow._model.parser import parse
    from hivflow._model.probes import doubtful_flows, value_problems

    values = {}
    for assignment in assignments:
        name, _, text = assignment.rpartition("=")
        place = Place(f"--set {assignment}")
        if not (name and text.strip()) or (value := parse(text, place)).op != "number":
            raise place.error("write NAME=VALUE with a number, such as beta=0.3 or delta=1/8.6.")
        values[name.strip()] = value.value
    problems, values = Problems(), model.by_cell(values)
    for place, message in value_problems(model, values, time):
        problems.error(Place("--set"), f"with these values, {message} Change them, or see {place}.")
    problems.raise_errors()
    refuse_moving_breaches(model, values, [time, *others])
    for place, message in doubtful_flows(model.with_values(values), time):
        click.echo(f"Warning: {place}: {message}", err=True)
    return values


def time_grid(text: str, option: str = "--times") -> list[float]:
    try:
        first, last, step = map(float, text.split(":"))
        steps = math.ceil((last - first) / step - 1e-9) if step > 0 and last >= first else -1
    except (ValueError, OverflowError):
        steps = -1
    if steps < 0:
        raise InputError(
            f"{option} {text}: write START:STOP:STEP with STOP no less than START and STEP "
            "above 0, such as 0:50:1."
        )
    if steps > _limits.TIME_POINTS:
        raise InputError(f"{option} {text}: over {_limits.TIME_POINTS:,} times. Use a longer STEP.")
    return [*(first + index * step for index in range(steps)), last]
