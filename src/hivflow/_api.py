"""The Python interface."""

import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hivflow._engine import (
    RTOL,
    Status,
    Trajectories,
    names,
    remedy,
    simulate_events,
    solve,
    tally,
    usable_cores,
)
from hivflow._errors import HivflowWarning, InputError
from hivflow._model import load, model
from hivflow._model.cautions import mixed_units
from hivflow._types import Draws

if TYPE_CHECKING:
    import xarray as xr


def load_model(name_or_path: str | PathLike[str]) -> "Model":
    """A bundled model by its name, or a model file by its path."""
    declared = load.load_model(name_or_path)
    for place, message in mixed_units(declared):
        warnings.warn(f"{place}: {message}", HivflowWarning, stacklevel=2)
    return Model(declared)


class Model:
    """A compartmental model. `load_model` makes one."""

    def __init__(self, declared: model.Model) -> None:
        self._model = declared

    def __repr__(self) -> str:
        return f"<hivflow.Model {self.name}: {', '.join(self.compartments)}>"

    @property
    def name(self) -> str:
        return self._model.name

    @property
    def parameters(self) -> dict[str, float]:
        """The default values."""
        return {name: float(value[0]) for name, value in self._model.resolve().items()}

    @property
    def compartments(self) -> list[str]:
        return list(self._model.compartments)

    @property
    def observables(self) -> list[str]:
        """All that can be an output, the compartments included."""
        return list(self._model.outputs)

    def simulate(
        self,
        times: ArrayLike,
        parameters: Draws | None = None,
        outputs: Sequence[str] | None = None,
        *,
        start: float | None = None,
        rtol: float = RTOL,
        threads: int | None = None,
    ) -> "xr.Dataset":
        """Solve the ODEs. The result has `outputs`, by default all, over (`draw`, `time`).

        Each parameter is a number, or an array with one value for each draw. The initial state
        holds at `start`, by default the first of `times`. A draw that cannot be solved is NaN,
        has the cause in the coordinate `status`, and raises a `HivflowWarning`. The numbers do
        not depend on `threads`, which by default is every core.
        """
        if not 1e-13 <= rtol <= 0.1:
            raise InputError(f"rtol: {rtol} is out of range. Choose it from 1e-13 to 0.1.")
        solved = solve(
            *(self._model, times, parameters, _listed(outputs)),
            start=start,
            rtol=rtol,
            threads=threads or usable_cores(),
        )
        return self._dataset(solved, "draw")

    def simulate_stochastic(
        self,
        times: ArrayLike,
        parameters: Draws | None = None,
        outputs: Sequence[str] | None = None,
        *,
        runs: int,
        seed: int,
        start: float | None = None,
        threads: int | None = None,
    ) -> "xr.Dataset":
        """Simulate event by event. As `simulate`, but over (`run`, `time`).

        If the model marks its infected compartments, the coordinate `extinction_probability`
        has the share of runs in which nobody is infected at each time.
        """
        wanted = _listed(outputs) or self.observables
        needed = list(dict.fromkeys([*wanted, *self._model.infected]))
        simulated = simulate_events(
            *(self._model, times, parameters, needed),
            runs=runs,
            seed=seed,
            start=start,
            threads=threads or usable_cores(),
        )
        dataset = self._dataset(simulated, "run")[wanted]
        if self._model.infected:
            infected = np.sum([simulated.outputs[name] for name in self._model.infected], axis=0)
            extinct = np.where(np.isnan(infected), np.nan, infected == 0).mean(axis=0)
            dataset.coords["extinction_probability"] = ("time", extinct)
        return dataset

    def analyze(
        self, parameters: Mapping[str, float] | None = None, *, time: float = 0.0
    ) -> dict[str, Any]:
        """R0, equilibria and elasticities, as `hivflow analyze --json` prints them."""
        from hivflow._dynamics.analysis import analyze

        return analyze(self._model, dict(parameters or {}), time=time)

    def bifurcation(
        self,
        parameter: str,
        between: Sequence[float] | None = None,
        parameters: Mapping[str, float] | None = None,
        *,
        time: float = 0.0,
    ) -> "xr.Dataset":
        """The stable and unstable equilibria along a parameter, with the threshold."""
        from hivflow._dynamics.bifurcation import bifurcation

        return bifurcation(self._model, parameter, between, parameters, time=time)

    def phase_portrait(
        self,
        axes: Sequence[str] | None = None,
        parameters: Mapping[str, float] | None = None,
        *,
        time: float = 0.0,
    ) -> "xr.Dataset":
        """Orbits and equilibria in the plane of two outputs."""
        from hivflow._dynamics.orbits import phase_portrait

        return phase_portrait(self._model, axes, parameters, time=time)

    def convergence(
        self,
        box: Mapping[str, Sequence[float]] | None = None,
        parameters: Mapping[str, float] | None = None,
        *,
        starts: int = 64,
        seed: int = 0,
        time: float = 0.0,
    ) -> "xr.Dataset":
        """Where trajectories from a box of starting points end up."""
        from hivflow._dynamics.orbits import convergence

        return convergence(self._model, box, parameters, starts=starts, seed=seed, time=time)

    def switch_times(
        self, times: ArrayLike, parameters: Mapping[str, float] | None = None
    ) -> "xr.Dataset":
        """When a `min` or `max` in the rates changes branch, as when recruits run out."""
        from hivflow._dynamics.course import switch_times

        return switch_times(self._model, times, parameters)

    def r_over_time(
        self, times: ArrayLike, parameters: Mapping[str, float] | None = None
    ) -> "xr.Dataset":
        """The reproduction number along the trajectory."""
        from hivflow._dynamics.course import r_over_time

        return r_over_time(self._model, times, parameters)

    def _dataset(self, solved: Trajectories, dimension: str) -> "xr.Dataset":
        import xarray as xr

        if not solved.ok.all():
            message = f"{self.name}: failed {dimension}s are NaN ({tally(Status, solved.status)})."
            warnings.warn(f"{message} {remedy(solved.status)}", HivflowWarning, stacklevel=3)
        described = self._model.outputs
        return xr.Dataset(
            {
                name: (
                    (dimension, "time"),
                    values,
                    {
                        "units": described[name].unit,
                        "long_name": self._model.label(name),
                    },
                )
                for name, values in solved.outputs.items()
            },
            coords={
                dimension: np.arange(len(solved.status)),
                "time": solved.times,
                "status": (dimension, names(Status, solved.status)),
            },
            attrs={"model": self.name, "time_unit": self._model.time_unit},
        )


def _listed(outputs: Sequence[str] | None) -> list[str] | None:
    if outputs is None:
        return None
    return [outputs] if isinstance(outputs, str) else list(outputs)
