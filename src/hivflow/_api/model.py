"""A model in Python."""

import warnings
from collections.abc import Collection, Mapping, Sequence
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
    schedule,
    shortfalls,
    simulate_events,
    solve,
    tally,
    usable_cores,
)
from hivflow._errors import HivflowWarning, InputError
from hivflow._files.layout import cell_name
from hivflow._model import load, model
from hivflow._model.bounds import bounds_words, breaches, has_moving_bounds, refuse_moving_breaches
from hivflow._model.cautions import mixed_units
from hivflow._model.dimensions import LabelError
from hivflow._model.strata.balance import imbalances
from hivflow._model.strata.dates import table_notes
from hivflow._types import Draws

if TYPE_CHECKING:
    import xarray as xr


def load_model(name_or_path: str | PathLike[str]) -> "Model":
    """Read a model.

    Args:
        name_or_path: A bundled model's name, as `hivflow models` lists them, or a file's path.

    Raises:
        InputError: With every problem in the file.

    Example:
        >>> hivflow.load_model("sir")
        <hivflow.Model sir: S, I, R>
    """
    declared = load.load_model(name_or_path)
    for place, message in (*table_notes(declared), *mixed_units(declared), *imbalances(declared)):
        warnings.warn(f"{place}: {message}", HivflowWarning, stacklevel=2)
    return Model(declared)


class Model:
    """A compartmental model, which `load_model` makes.

    In every method, `parameters` replace the defaults by name, and `time` is the moment at which
    rates that change over time are held. Bad arguments raise `InputError`.

    Example:
        >>> model = hivflow.load_model("clinic.yaml")
        >>> model.compartments, model.parameters["beta"]
        (['S', 'I'], 0.5)
    """

    def __init__(self, declared: model.Model) -> None:
        self._model = declared

    def __repr__(self) -> str:
        return f"<hivflow.Model {self.name}: {', '.join(self._model.declared.compartments)}>"

    @property
    def name(self) -> str:
        """The model's name, by default that of its file."""
        return self._model.name

    @property
    def parameters(self) -> dict[str, float]:
        """The default values, with one such as `beta[women]` for each stratum."""
        return {name: float(value[0]) for name, value in self._model.resolve().items()}

    @property
    def compartments(self) -> list[str]:
        """The names of the compartments, in the file's order."""
        return list(self._model.declared.compartments)

    @property
    def dimensions(self) -> dict[str, list[str]]:
        """The labels of each dimension, such as sex and age."""
        return {name: list(labels) for name, labels in self._model.dimensions.labels.items()}

    @property
    def observables(self) -> list[str]:
        """All that can be an output, the compartments included."""
        return list(self._model.declared.outputs)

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
        """Solve the ODEs for many draws at once.

        Args:
            times: In any order, in the model's unit of time.
            parameters: Each is a number, or an array with one value for each draw. Values by
                stratum are a mapping of labels, a DataArray, or have names such as `beta[women]`.
            outputs: Names among `observables`, or such as `prevalence[women, 15-49]`. By default
                all of the former.
            start: When the initial state holds. By default the first of `times`.
            rtol: The solver's relative tolerance.
            threads: By default every core. The numbers do not depend on it.

        Returns:
            The outputs over (`draw`, `time`) and their dimensions. A draw that cannot be solved, or
            that breaks a parameter's bounds, is NaN, has the cause in the coordinate `status`, and
            raises a `HivflowWarning`.

        Example:
            >>> model.simulate([0, 200], {"beta": [0.346, 0.692]}).prevalence.values.round(2)
            array([[0.01, 0.5 ],
                   [0.01, 0.75]])
        """
        if not 1e-13 <= rtol <= 0.1:
            raise InputError(f"rtol: {rtol} is out of range. Choose it from 1e-13 to 0.1.")
        own, wanted, titles = self._outputs(outputs)
        values = self._by_cell(parameters)
        solved = solve(
            *(own, times, values, wanted),
            start=start,
            rtol=rtol,
            threads=threads or usable_cores(),
        )
        self._check(solved, values, start)
        return _gathered(self._dataset(own, solved, "draw"), own, titles)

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
        """Simulate event by event, by Gillespie's method. Other arguments are as in `simulate`.

        Args:
            runs: How many runs to make.
            seed: The same seed gives the same runs.

        Returns:
            The outputs over (`run`, `time`). If the model has `infected`, the coordinate
            `extinction_probability` is the share of runs without infection at each time.

        Example:
            >>> runs = model.simulate_stochastic([0, 200], {"beta": 0}, runs=20, seed=1)
            >>> runs.extinction_probability.values
            array([0., 1.])
        """
        own, wanted, titles = self._outputs(outputs or None)
        needed = list(dict.fromkeys([*wanted, *self._model.infected]))
        simulated = simulate_events(
            *(own, times, self._by_cell(parameters), needed),
            runs=runs,
            seed=seed,
            start=start,
            threads=threads or usable_cores(),
        )
        self._check(simulated, self._by_cell(parameters), start)
        dataset = self._dataset(own, simulated, "run")[wanted]
        if self._model.infected:
            infected = np.sum([simulated.outputs[name] for name in self._model.infected], axis=0)
            extinct = np.where(np.isnan(infected), np.nan, infected == 0).mean(axis=0)
            dataset.coords["extinction_probability"] = ("time", extinct)
        return _gathered(dataset, own, titles)

    def analyze(
        self, parameters: Mapping[str, float] | None = None, *, time: float = 0.0
    ) -> dict[str, Any]:
        """Find R0, the equilibria and their elasticities.

        Returns:
            What `hivflow analyze --json` prints, with keys such as `r0`, `endemic` and `notes`.

        Example:
            >>> round(model.analyze({"beta": 0.346})["r0"], 6)
            2.0
        """
        from hivflow._dynamics.analysis import analyze

        return analyze(self._model, self._usable(parameters, time), time=time)

    def bifurcation(
        self,
        parameter: str,
        between: Sequence[float] | None = None,
        parameters: Mapping[str, float] | None = None,
        *,
        time: float = 0.0,
    ) -> "xr.Dataset":
        """Follow the stable and unstable equilibria along a parameter.

        Args:
            parameter: The one that varies.
            between: Its least and greatest value. By default a range around the threshold.

        Returns:
            Each point's `value`, `level` and `stable`, and in `event_value` any bifurcations.

        Example:
            >>> model.bifurcation("beta", (0.1, 1)).event_value.values.round(3)
            array([0.173])
        """
        from hivflow._dynamics.bifurcation import bifurcation

        return bifurcation(
            self._model, parameter, between, self._usable(parameters, time), time=time
        )

    def phase_portrait(
        self,
        axes: Sequence[str] | None = None,
        parameters: Mapping[str, float] | None = None,
        *,
        time: float = 0.0,
    ) -> "xr.Dataset":
        """Trace orbits from many starting points, with the equilibria that they approach.

        Args:
            axes: The two outputs that span the plane.

        Returns:
            The `level` of the outputs along each orbit, and each `equilibrium_level`.

        Example:
            >>> model.phase_portrait(["S", "I"]).stability.values.tolist()
            ['unstable', 'stable']
        """
        from hivflow._dynamics.orbits import phase_portrait

        return phase_portrait(self._model, axes, self._usable(parameters, time), time=time)

    def convergence(
        self,
        box: Mapping[str, Sequence[float]] | None = None,
        parameters: Mapping[str, float] | None = None,
        *,
        starts: int = 64,
        seed: int = 0,
        time: float = 0.0,
    ) -> "xr.Dataset":
        """Test global stability: find where trajectories from a box of starting points end up.

        Args:
            box: The least and greatest starting value, by compartment.
            starts: How many trajectories to follow.
            seed: For the starting points.

        Returns:
            The trajectories, and in `reaches` the equilibrium at which each ends.

        Example:
            >>> model.convergence(starts=8).reaches.size
            8
        """
        from hivflow._dynamics.orbits import convergence

        return convergence(
            self._model, box, self._usable(parameters, time), starts=starts, seed=seed, time=time
        )

    def switch_times(
        self, times: ArrayLike, parameters: Mapping[str, float] | None = None
    ) -> "xr.Dataset":
        """Find when a `min` or `max` in the rates changes branch, as when recruits run out.

        Returns:
            The two sides that each switch has `compared` at the `times`, and each `event_time`.

        Example:
            >>> model.switch_times([0, 50]).event_time.size  # this model has no switch
            0
        """
        from hivflow._dynamics.course import switch_times

        return switch_times(self._model, times, self._usable(parameters, times))

    def r_over_time(
        self, times: ArrayLike, parameters: Mapping[str, float] | None = None
    ) -> "xr.Dataset":
        """Compute the effective reproduction number along the trajectory.

        Returns:
            `r` at the `times`. The initial state holds at the first of them.

        Example:
            >>> model.r_over_time([0, 200]).r.values.round(2)
            array([2.86, 1.  ])
        """
        from hivflow._dynamics.course import r_over_time

        return r_over_time(self._model, times, self._usable(parameters, times))

    def _outputs(
        self, asked: Sequence[str] | None
    ) -> tuple[model.Model, list[str], dict[str, str]]:
        """The model that has them, their names in it, and for some the name that was asked for."""
        own = self._model
        listed = own.outputs if asked is None else [asked] if isinstance(asked, str) else asked
        each = [
            c for n in listed for c in (own.families.get(n, [n]) if n not in own.outputs else [n])
        ]
        try:
            own, spelled = own.with_outputs(each)
        except LabelError as error:
            raise InputError(f"{self.name}: {error}") from None
        pairs = zip(spelled, each, strict=True)
        return (
            own,
            list(dict.fromkeys(spelled)),
            {a: b for a, b in pairs if a != b and not own.cell(a).stratum},
        )

    def _check(self, solved: Trajectories, values: Draws, start: float | None) -> None:
        """Fail the draws that break a bound, and warn of those and of levels that are missed."""
        own, span = self._model, (solved.times[0] if start is None else start, solved.times.max())
        doubts = list(shortfalls(own, values, *span))
        for name, draws in breaches(own, values, span).items():
            solved.fail(draws, Status.OUT_OF_BOUNDS)
            doubts.append(f"{bounds_words(own, name)}, and some of these values take it outside.")
        for doubt in doubts:
            warnings.warn(f"{self.name}: {doubt}", HivflowWarning, stacklevel=3)

    def _usable(self, parameters: Mapping[str, Any] | None, times: ArrayLike) -> dict[str, Any]:
        """As `_by_cell`, for the analyses of one set of values, which have no draw to fail."""
        values = self._by_cell(parameters)
        if has_moving_bounds(self._model):
            refuse_moving_breaches(self._model, values, schedule(times, None, False).asked)
        return values

    def _by_cell(self, parameters: Mapping[str, Any] | None) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for name, value in (parameters or {}).items():
            values |= _spread(name, value, self._model.dimensions.axes)
        return self._model.by_cell(values)

    def _dataset(self, own: model.Model, solved: Trajectories, dimension: str) -> "xr.Dataset":
        import xarray as xr

        if not solved.ok.all():
            message = f"{self.name}: failed {dimension}s are NaN ({tally(Status, solved.status)})."
            warnings.warn(f"{message} {remedy(solved.status)}", HivflowWarning, stacklevel=3)
        described = own.outputs
        return xr.Dataset(
            {
                name: (
                    (dimension, "time"),
                    values,
                    {
                        "units": described[name].unit,
                        "long_name": own.label(name),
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


def _gathered(dataset: "xr.Dataset", own: model.Model, titles: Mapping[str, str]) -> "xr.Dataset":
    from hivflow._files.strata import gathered

    dataset = gathered(dataset, own.layout)
    return dataset.rename(titles) if titles else dataset  # which would copy it


def _spread(
    name: str, value: Any, axes: Collection[str], labels: tuple[str, ...] = ()
) -> dict[str, Any]:
    """A mapping of labels, or a DataArray over dimensions, under the names of its strata."""
    if isinstance(value, Mapping):
        parts = {str(label): inner for label, inner in value.items()}
    elif own := [axis for axis in getattr(value, "dims", ()) if axis in axes]:
        parts = {f"{own[0]}={label}": value.sel({own[0]: label}) for label in value[own[0]].values}
    elif getattr(getattr(value, "index", None), "name", None) in axes:  # a pandas Series
        parts = {f"{value.index.name}={label}": inner for label, inner in value.items()}
    else:
        return {cell_name(name, labels): value}
    each = (_spread(name, inner, axes, (*labels, label)) for label, inner in parts.items())
    return {key: inner for part in each for key, inner in part.items()}
