"""Along the epidemic from the model's initial state: when rates switch, and R over time."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from hivflow._dynamics.analysis import at_values
from hivflow._dynamics.labels import stacked, time_coordinate, words
from hivflow._dynamics.roots import crossings
from hivflow._dynamics.switches import comparison, switches
from hivflow._dynamics.variants import CLOCK, with_clock, with_outputs
from hivflow._engine import Status, effective_r, r0, schedule, solve, tally
from hivflow._errors import ComputationError, InputError
from hivflow._model.model import Model
from hivflow._types import Floats

_SCANNED_TIMES = 2_001


def r_over_time(
    model: Model,
    times: ArrayLike,
    parameters: Mapping[str, float] | None = None,
    *,
    initial: Floats | None = None,
) -> xr.Dataset:
    """`r` among those then susceptible, and `r0` with the rates as they are at each time."""
    grid = schedule(times, None, looks_ahead=False).asked
    model = at_values(model, parameters, grid[0])
    if not model.infected:
        raise InputError(
            f"{model.name}: there is no R without `infected`. List those compartments."
        )
    states = _path(model, list(model.compartments), grid, grid[0], initial)
    effective = effective_r(model, {}, grid, states[None])[0]
    basic = r0(with_clock(model), {CLOCK: grid})
    return xr.Dataset(
        {
            "r": ("time", effective, {"units": "", "long_name": "R among those still susceptible"}),
            "r0": ("time", basic, {"units": "", "long_name": "R0 with the rates of the time"}),
        },
        coords={"time": time_coordinate(model, grid)},
        attrs={"model": model.name},
    )


def switch_times(
    model: Model,
    times: ArrayLike,
    parameters: Mapping[str, float] | None = None,
    *,
    initial: Floats | None = None,
) -> xr.Dataset:
    """When each min, max, abs or step of the state changes its rule, within the span of `times`."""
    grid = schedule(times, None, looks_ahead=False).asked
    start = float(grid[0])
    model = at_values(model, parameters, start)
    found, compartments = switches(model), list(model.compartments)
    probed, sides = with_outputs(model, [side for s in found for side in comparison(s.node)])
    scanned = np.union1d(grid, np.linspace(start, grid.max(), _SCANNED_TIMES))
    events, first_rules = [], []
    for index, switch in enumerate(found):

        def lead(at: Floats, pair: list[str] = sides[2 * index : 2 * index + 2]) -> Floats:
            first, second = _path(probed, pair, at, start, initial).T
            # Two sides that meet in the limit do not cross each time that rounding says so.
            return np.where(np.isclose(first, second, rtol=1e-9, atol=0.0), 0.0, first - second)

        leads = lead(scanned)
        rule = int(next(iter(leads[leads != 0]), 0.0) < 0)
        first_rules.append(switch.rules[rule])
        for time in crossings(lead, scanned):
            events.append((time, switch.name, switch.rules[rule], switch.rules[1 - rule]))
            rule = 1 - rule
    events.sort()
    moments = np.array([start, *(event[0] for event in events)])
    compared = _path(probed, [*sides, compartments[0]], grid, start, initial)[:, :-1]
    return xr.Dataset(
        {
            "event_time": ("event", moments[1:], {"units": model.time_unit}),
            **{
                f"event_{name}": ("event", words([event[column] for event in events]))
                for column, name in enumerate(("switch", "before", "after"), start=1)
            },
            "event_state": (
                ("event", "compartment"),
                _path(model, compartments, moments, start, initial)[1:],
            ),
            "name": ("switch", words([switch.name for switch in found])),
            "first_rule": ("switch", words(first_rules)),
            "expression": (("switch", "side"), words([s.compared for s in found]).reshape(-1, 2)),
            "compared": (("time", "switch", "side"), compared.reshape(len(grid), len(found), 2)),
        },
        coords={"time": time_coordinate(model, grid), "compartment": compartments},
        attrs={"model": model.name},
    )


def _path(
    model: Model, outputs: Sequence[str], times: Floats, start: float, initial: Floats | None
) -> Floats:
    run = solve(model, times, outputs=outputs, start=start, initial=initial, rtol=1e-11)
    if not run.ok.all():
        raise ComputationError(
            f"{model.name}: the simulation failed ({tally(Status, run.status)}). "
            "Check the model with `hivflow simulate`."
        )
    return np.asarray(stacked(run.outputs)[0])
