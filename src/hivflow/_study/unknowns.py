"""A study's priors, written out with one for each stratum and for each time of a random walk."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations

from hivflow._distributions.priors import Prior
from hivflow._distributions.walks import RandomWalk, StudyPrior
from hivflow._files.layout import walk_axis
from hivflow._model.curves import curve
from hivflow._model.dimensions import LabelError
from hivflow._model.expression import TIME, Expr, apply, substitute, symbol, symbols, total
from hivflow._model.model import Model
from hivflow._observations.clock import Clock

MOST_STEPS = 500


@dataclass
class Unknowns:
    priors: dict[str, Prior] = field(default_factory=dict)  # whose settings name others of these
    keys: dict[str, str] = field(default_factory=dict)  # under which the config has each
    since: dict[str, float] = field(default_factory=dict)  # when a step of a walk begins to act

    def until(self, time: float) -> dict[str, Prior]:
        """Those that have a bearing on anything up to a time."""
        return {n: p for n, p in self.priors.items() if self.since.get(n, -math.inf) < time}


def unknowns(model: Model, stated: Mapping[str, StudyPrior]) -> Unknowns:
    """`model` has its walks. A key that names fewer strata prevails. Raises `LabelError`."""
    found = Unknowns()
    covered = {key: _parameters(model, key) for key in stated}
    for first, second in combinations(stated, 2):
        if covered[first] == covered[second]:
            raise LabelError(f"{first} and {second} name the same strata. Keep one.")
    owner = {n: key for key in sorted(stated, key=lambda k: -len(covered[k])) for n in covered[key]}
    for key, prior in stated.items():
        previous: dict[tuple[str, ...], str] = {}
        for name in (name for name in covered[key] if owner[name] == key):
            own = prior.start if isinstance(prior, RandomWalk) else prior
            if isinstance(prior, RandomWalk):
                *labels, _ = model.cell(name).stratum.values()
                if before := previous.get(tuple(labels)):
                    own = within_bounds(model, name, prior.step(before))
                    found.since[name] = float(model.cell(before).stratum[walk_axis(key)])
                previous[tuple(labels)] = name
            settings = {k: _of_stratum(model, setting, name) for k, setting in own.named.items()}
            found.priors[name], found.keys[name] = own.model_copy(update=settings), key
    return found


def within_bounds(model: Model, name: str, prior: Prior) -> Prior:
    """The prior truncated to the bounds of the model's parameter of that name, if there is one."""
    declared = model.parameters.get(name)
    return prior.within(declared.lower, declared.upper) if declared else prior


def _parameters(model: Model, key: str) -> list[str]:
    if key in model.factors and key not in model.parameters:
        return model.factors[key]
    return model.cells_of(key)


def _of_stratum(model: Model, setting: str, name: str) -> str:
    """A setting that has strata of its own takes that of the parameter."""
    if len(cells := model.cells_of(setting)) == 1:
        return cells[0]
    own = model.cell(name).stratum
    if fitting := [c for c in cells if model.cell(c).stratum.items() <= own.items()]:
        return fitting[0]
    raise LabelError(
        f"the dimensions do not match: {setting} has strata that {model.cell(name).of} lacks. "
        f"Name one, as in {cells[0]}."
    )


def step_times(walk: RandomWalk, clock: Clock, start: float, end: float) -> list[float]:
    first = start if walk.first is None else clock.time(walk.first)
    steps = max(math.ceil((end - first) / walk.every), 1)
    if steps > MOST_STEPS:
        raise LabelError(
            f"up to the horizon this walk has {steps:,} steps, and the limit is {MOST_STEPS}. "
            "Raise `every`, or start it later with `from`."
        )
    return [float(f"{first + step * walk.every:.10g}") for step in range(steps + 1)]


def with_walk(model: Model, name: str, times: list[float]) -> Model:
    """With a parameter for each time, which by default keeps the value of the one before.

    The parameter itself becomes a definition, and so do those that are computed from it. Initial
    values take its first value.
    """
    parameters = dict(model.parameters)
    moving, first = {}, {}
    # As a table, the time's position among the steps has the solver stop at each of them.
    position = apply("table", curve(times, range(len(times))).key, TIME)
    weights = [apply("max", 0, 1 - apply("abs", position - index)) for index in range(len(times))]
    for own in model.cells_of(name):
        quantity, cell = parameters.pop(own), model.cell(own)
        strata = ({**cell.stratum, walk_axis(name): f"{time:.10g}"} for time in times)
        steps = [cell._replace(stratum=stratum) for stratum in strata]
        defaults = [quantity.expression, *(symbol(step.name) for step in steps)]
        for step, default in zip(steps, defaults, strict=False):
            parameters[step.name] = replace(quantity, expression=default, cell=step)
        logarithms = (apply("log", value) for value in defaults[1:])
        path = total(weight * log for weight, log in zip(weights, logarithms, strict=True))
        moving[own], first[own] = replace(quantity, expression=apply("exp", path)), defaults[1]
    for other in _following(model, first):
        moving[other] = parameters.pop(other)
    compartments = {
        key: replace(start, expression=substitute([start.expression], first)[0])
        for key, start in model.compartments.items()
    }
    definitions = {**moving, **model.definitions}
    return replace(model, parameters=parameters, compartments=compartments, definitions=definitions)


def _following(model: Model, first: dict[str, Expr]) -> Iterator[str]:
    """The parameters that are computed from those in `first`, which gains their first values."""
    for name in model.parameter_order:
        default = model.parameters[name].expression
        if name not in first and not symbols(default).isdisjoint(first):
            [first[name]] = substitute([default], first)
            yield name
