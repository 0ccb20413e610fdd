"""Trajectories from many starting points: phase portraits, and convergence from a box."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from hivflow._dynamics.analysis import held_still
from hivflow._dynamics.labels import (
    leading_outputs,
    output_coordinates,
    stacked,
    time_coordinate,
    words,
)
from hivflow._dynamics.landscape import Equilibrium, Landscape, landscape
from hivflow._engine import LongRun, diluted, initial_state, outputs_at, solve, steady_outputs
from hivflow._errors import InputError, unknown
from hivflow._model.meaning import structure
from hivflow._model.meaning.counterparts import clearing
from hivflow._model.model import Model
from hivflow._seeds import generator
from hivflow._types import Floats

_TIMES = 400
_PATIENCE = (1, 4, 16, 64, 256)
_RINGING = 10  # radians for each e-fold of damping
_MOST_STARTS = 10_000
_NEAR = 1e-3  # of a compartment's size at the equilibrium, or of a hundredth of the population


def phase_portrait(
    model: Model,
    axes: Sequence[str] | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    time: float = 0.0,
) -> xr.Dataset:
    """Trajectories from the edge of a rectangle in two compartments.

    The other compartments start disease-free, less the people who are moved to the infected.
    """
    view = landscape(held_still(model, parameters, time))
    model = view.found.model
    names = list(model.compartments)
    chosen = _default_axes(view) if axes is None else list(axes)
    if len(set(chosen)) != 2 or len(chosen) != 2:
        raise InputError(f"{model.name}: a phase portrait needs two compartments. Name two.")
    columns = [_position(model, name) for name in chosen]
    along = np.linspace(0.01, 1, 6)
    edge = np.array([(x, y) for x in along for y in along if {x, y} & {along[0], along[-1]}])
    placed = np.zeros((len(edge), len(names)))
    lower, upper = _corners(view)
    placed[:, columns] = lower[columns] + edge * (upper - lower)[columns]
    moved = (placed * structure.mask(model, model.infected)) @ clearing(model)
    background = (lower + upper) / 2 if _rings(view) else _background(view)
    starts = np.maximum(background - moved, 0.0)
    starts[:, columns] = placed[:, columns]
    if model.infected and not set(chosen) & set(model.infected):
        starts[:, _position(model, model.infected[0])] = 1e-3 * starts.sum(axis=1)
    return _orbits(view, starts).assign_attrs(x=chosen[0], y=chosen[1])


def convergence(
    model: Model,
    box: Mapping[str, Sequence[float]] | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    starts: int = 64,
    seed: int = 0,
    time: float = 0.0,
) -> xr.Dataset:
    """Where trajectories from random points of a `box`, compartment: (lower, upper), end up.

    A compartment that `box` leaves out runs from 0 to beyond its largest size at any equilibrium.
    Without a `box`, every other start has only a trace of infection.
    """
    view = landscape(held_still(model, parameters, time))
    model = view.found.model
    if not 1 <= starts <= _MOST_STARTS:
        raise InputError(f"starts: {starts} is out of range. Choose from 1 to {_MOST_STARTS:,}.")
    lower, upper = (
        corner * ~structure.mask(model, structure.tallies(model)) for corner in _corners(view)
    )
    for name, ends in (box or {}).items():
        if len(ends) != 2 or not 0 <= ends[0] <= ends[1] < math.inf:
            raise InputError(f"the box of {name}: give two numbers from 0 up, the lower first.")
        lower[_position(model, name)], upper[_position(model, name)] = ends
    random = generator(seed, "box")
    points = random.uniform(lower, upper, (starts, len(lower)))
    if not box and not _rings(view):
        # A uniform sample would miss the small basin of a stable disease-free state.
        traces = 10 ** random.uniform(-4, -1, (len(points[1::2]), 1))
        points[1::2, structure.mask(model, model.infected)] *= traces
    return _orbits(view, points)


def _orbits(view: Landscape, starts: Floats) -> xr.Dataset:
    equations = view.found.equations
    model, free = equations.model, equations.free
    outputs = list(dict.fromkeys([*model.compartments, *steady_outputs(model)]))
    starts[:, free] = _with_totals(starts[:, free], _initial(view)[free], equations.conserved.T)
    for patience in _PATIENCE:
        # Close together at first, when the state moves fastest.
        times = patience * _horizon(view) * np.linspace(0, 1, _TIMES) ** 3
        run = solve(model, times, outputs=outputs, initial=starts, rtol=1e-7)
        ends = np.column_stack([run.outputs[name][:, -1] for name in model.compartments])
        reached = [_reached(view, end) for end in ends]
        destinations = [_destination(view, *pair) for pair in zip(ends, reached, strict=True)]
        # Without an endemic state, no eigenvalue says how long an outbreak lasts.
        if "unsettled" not in destinations or view.found.status[0] != LongRun.BURNT_OUT:
            break
    states = np.reshape([each.state for each in view.equilibria], (-1, len(free)))
    levels = outputs_at(model, diluted(equations, ()), model.resolve(), states, outputs)
    return xr.Dataset(
        {
            "level": (("start", "time", "output"), stacked(run.outputs)),
            "destination": ("start", words(destinations)),
            "reaches": ("start", reached, {"long_name": "number of the equilibrium, or -1"}),
            "equilibrium_kind": ("equilibrium", words([e.kind for e in view.equilibria])),
            "stability": ("equilibrium", words([e.stability for e in view.equilibria])),
            "equilibrium_level": (("equilibrium", "output"), stacked(levels)),
        },
        coords={"time": time_coordinate(model, times), **output_coordinates(model, outputs)},
        attrs={
            "model": model.name,
            "shown": " ".join(leading_outputs(model, outputs)),
            "at_constant_size": int(bool(equations.blocks)),
        },
    )


def _with_totals(states: Floats, reference: Floats, totals: Floats) -> Floats:
    """`states` with their compartments scaled so as to have the conserved totals of `reference`."""
    scaled = states.copy()
    for state in scaled if totals.size else ():
        weighted = state[:, None] * totals
        state += weighted @ np.linalg.pinv(totals.T @ weighted) @ totals.T @ (reference - state)
    return np.maximum(scaled, 0.0)


def _reached(view: Landscape, state: Floats) -> int:
    free = view.found.equations.free

    def is_near(equilibrium: Equilibrium) -> bool:
        end, target = state[free], equilibrium.state[free]
        return np.allclose(end, target, rtol=_NEAR, atol=_NEAR * target.sum() / 100)

    return next((i for i, e in enumerate(view.equilibria) if e.attracts and is_near(e)), -1)


def _destination(view: Landscape, state: Floats, reached: int) -> str:
    if reached >= 0:
        return view.equilibria[reached].kind
    if np.isnan(state).any():
        return "failed"
    infected = state[view.found.equations.infected]
    is_gone = infected.size and not view.endemic and infected.sum() < 1e-8 * state.sum()
    return "disease_free" if is_gone else "unsettled"


def _horizon(view: Landscape) -> float:
    """Long enough for the slowest disturbance of any equilibrium to shrink many times over."""
    rates = np.abs(np.concatenate([[], *(e.eigenvalues.real for e in view.equilibria)]))
    rates = rates[rates > 1e-9 * rates.max(initial=0.0)]
    if not len(rates):
        return 100.0
    # Close to a threshold the approach is slower than any horizon that is worth its cost.
    return float(min(30 / rates.min(), 3e5 / rates.max()))


def _initial(view: Landscape) -> Floats:
    return np.asarray(initial_state(view.found.model, view.found.values)[0])


def _background(view: Landscape) -> Floats:
    clear = view.found.invasion.state[0]
    return np.where(np.isfinite(clear), clear, _initial(view))


def _rings(view: Landscape) -> bool:
    """Whether the endemic state is reached through many waves, as that of measles is."""
    slow = view.endemic.eigenvalues if view.endemic else np.empty(0)
    return bool((np.abs(slow.imag) > _RINGING * np.abs(slow.real)).any())


def _corners(view: Landscape) -> tuple[Floats, Floats]:
    """Of the default box. Far from a state that rings, troughs go below any solver's tolerance."""
    if view.endemic and _rings(view):
        centre = np.nan_to_num(view.endemic.state)
        reach = np.where(structure.mask(view.found.model, view.found.model.infected), 0.9, 0.1)
        return centre * (1 - reach), centre * (1 + reach)
    extent = _extent(view)
    return np.zeros_like(extent), extent


def _extent(view: Landscape) -> Floats:
    """How far each compartment is worth looking at."""
    model, clear = view.found.model, _background(view)
    largest = np.nan_to_num([clear, *(e.state for e in view.equilibria)]).max(axis=0)
    largest[largest < 1e-9 * largest.sum()] = 0.0
    at_risk = clearing(model) @ clear
    infected = np.where(largest > 0, np.minimum(2.5 * largest, at_risk), at_risk / 2)
    extent = np.where(structure.mask(model, model.infected), np.maximum(infected, largest), largest)
    return np.asarray(np.where(extent > 0, 1.1 * extent, clear.sum() / 10 or 1.0))


def _default_axes(view: Landscape) -> list[str]:
    """Two compartments that infections lead to, or else the two ends of the one infection."""
    model = view.found.model
    infections = [flow for flow in model.flows if flow.kind == "infection"]
    targets = list(dict.fromkeys(flow.target for flow in infections))
    ends = [end for flow in infections for end in (flow.source, flow.target)]
    ranked = [targets[0], targets[-1]] if len(targets) > 1 else [*ends, *model.compartments]
    return [name for name in dict.fromkeys(ranked) if name][:2]


def _position(model: Model, name: str) -> int:
    if name not in model.compartments:
        raise InputError(f"{model.name}: {unknown('compartment', name, model.compartments)}")
    return list(model.compartments).index(name)
