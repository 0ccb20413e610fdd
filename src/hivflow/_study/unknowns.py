"""A study's priors, written out with one for each stratum and for each time of a random walk."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from graphlib import CycleError
from itertools import combinations

import numpy as np

from hivflow._distributions.joint import Joint
from hivflow._distributions.priors import Prior
from hivflow._distributions.walks import RandomWalk, StudyPrior
from hivflow._errors import unknown
from hivflow._files.layout import walk_axis
from hivflow._model.dimensions import LabelError
from hivflow._model.expression import symbols
from hivflow._model.model import Model
from hivflow._study.keys import Context, Key
from hivflow._study.ranges import Need, range_problem
from hivflow._study.settings import StudySettings
from hivflow._types import Floats

_RESULT_NAMES = {"r0", "chain", "draw", "time", "status"}


@dataclass
class Unknowns:
    priors: dict[str, Prior] = field(default_factory=dict)  # whose settings name others of these
    keys: dict[str, str] = field(default_factory=dict)  # under which the config has each
    since: dict[str, float] = field(default_factory=dict)  # when a step of a walk begins to act

    def until(self, time: float) -> dict[str, Prior]:
        """The priors that have a bearing on anything up to a time."""
        return {n: p for n, p in self.priors.items() if self.since.get(n, -math.inf) < time}


def unknowns(model: Model, stated: Mapping[str, StudyPrior]) -> Unknowns:
    """Write out the priors for a model that has its walks. Raises `LabelError`.

    Of two keys that cover a stratum, the one that names fewer prevails.
    """
    found = Unknowns()
    covered = {key: _parameters(model, key) for key in stated}
    for first, second in combinations(stated, 2):
        if covered[first] == covered[second]:
            raise LabelError(f"{first} and {second} name the same strata. Keep one.")
    owner = {n: key for key in sorted(stated, key=lambda k: -len(covered[k])) for n in covered[key]}
    for key, prior in stated.items():
        previous: dict[tuple[str, ...], str] = {}
        for name in (name for name in covered[key] if owner[name] == key):
            single = prior.start if isinstance(prior, RandomWalk) else prior
            if isinstance(prior, RandomWalk):
                *labels, _ = model.cell(name).stratum.values()
                if before := previous.get(tuple(labels)):
                    single = within_bounds(model, name, prior.step(before))
                    found.since[name] = float(model.cell(before).stratum[walk_axis(key)])
                previous[tuple(labels)] = name
            settings = {k: _of_stratum(model, setting, name) for k, setting in single.named.items()}
            found.priors[name], found.keys[name] = single.model_copy(update=settings), key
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
    stratum = model.cell(name).stratum
    if fitting := [c for c in cells if model.cell(c).stratum.items() <= stratum.items()]:
        return fitting[0]
    raise LabelError(
        f"the dimensions do not match: {setting} has strata that {model.cell(name).of} lacks. "
        f"Name one, as in {cells[0]}."
    )


def check_strata(
    model: Model, stated: Mapping[str, StudyPrior], section: Key, entries: Key
) -> None:
    """Whether priors can be written out. A fault of one is placed among the `entries`."""
    for name, prior in stated.items():
        try:
            unknowns(model, {name: prior})
        except LabelError as error:
            entries.at(name).error(str(error))
    try:
        unknowns(model, {} if section.errors else stated)
    except LabelError as error:
        section.error(str(error))


def check_priors(study: Context, settings: StudySettings, found: Unknowns, key: Key) -> None:
    earlier, model, priors = key.errors, study.model, found.priors
    needs = _named_settings(settings, found, key)
    influential = _influential(study) | needs.keys()
    fixed: set[str] = set()
    for name in settings.set:
        with suppress(LabelError):  # which reading `set` has reported
            fixed.update(model.cells_of(name))
    for name, stated in settings.priors.items():
        at, cells = key.at("priors", name), [cell for cell in priors if found.keys[cell] == name]
        if strangers := [c for c in cells if c not in model.parameters and c not in needs]:
            if model.parsed(strangers[0])[0] in model.declared.parameters:
                at.error(f"{name} changes over time or has no such stratum. Fit a factor on it.")
            else:
                at.error(unknown("parameter", name, [*model.factors, *needs]))
        elif name in settings.set or fixed.intersection(cells):
            at.error(f'"{name}" is both set and fitted. Remove it from one of the two.')
        elif name in _RESULT_NAMES or name in model.dimensions.labels:
            at.error(f'results use the name "{name}" themselves. Rename the parameter.')
        elif isinstance(stated, RandomWalk) and stated.start.support[0] < 0:
            at.error("a walk is on the log scale. Give its `start` a lower bound of 0.")
        elif any(priors[cell].support[0] >= priors[cell].support[1] for cell in cells):
            at.error("the bounds of this walk and of its parameter leave no value. Widen either.")
        elif cells and influential.isdisjoint(cells):
            at.warn(f'"{name}" affects nothing in the model, so it will repeat its prior.')
    if key.errors == earlier:
        _check_ranges(study, found, needs, key.at("priors"))


def _named_settings(settings: StudySettings, found: Unknowns, key: Key) -> dict[str, Need]:
    """The parameters that are settings of a likelihood or of a prior. Each needs a prior."""
    uses = [
        (("likelihoods", observable, setting.partition(" ")[0]), name, ("the likelihood", allowed))
        for observable, likelihood in settings.likelihoods.items()
        for setting, (name, allowed) in likelihood.fitted_settings.items()
    ]
    for cell, prior in found.priors.items():
        for setting, name in prior.named.items():
            allowed = -math.inf if setting == "mean" else 0, math.inf
            uses.append((("priors", found.keys[cell], setting), name, ("a prior", allowed)))
    for at, name, _ in uses:
        if name not in found.priors:
            message = f"{unknown('prior', name, settings.priors)} A name here needs a prior."
            key.at(*at).error(message)
    return {name: need for _, name, need in uses}


def _check_ranges(study: Context, found: Unknowns, needs: Mapping[str, Need], key: Key) -> None:
    priors = found.until(study.present)
    ranges = {name: prior.probable_range for name, prior in priors.items() if not prior.named}
    if len(ranges) < len(priors):
        try:
            draws = trial_draws(priors)
        except CycleError as error:
            key.error(
                f"circular settings: {' uses '.join(error.args[1][::-1])}. Give one a number."
            )
            return
        drawn = (name for name in priors if name not in ranges and np.isfinite(draws[name]).all())
        ranges |= {name: (draws[name].min(), draws[name].max()) for name in drawn}
    for name in dict.fromkeys(found.keys.values()):
        of_cells = {cell: ends for cell, ends in ranges.items() if found.keys[cell] == name}
        if fault := range_problem(study, of_cells, needs):
            key.at(name).error(fault)


def trial_draws(priors: Mapping[str, Prior]) -> dict[str, Floats]:
    """Draws for the checks, which no seed changes."""
    return Joint(priors).draw(np.random.default_rng(0), 1_000)


def _influential(study: Context) -> set[str]:
    """The parameters that reach a rate, an initial value or an observable."""
    model = study.model
    quantities = (*model.compartments.values(), *model.observables.values())
    roots = [*(flow.rate for flow in model.flows), *(q.expression for q in quantities)]
    used, fitted = symbols(*model.inline(roots)), set(study.fitted)
    for name in reversed(model.parameter_order):
        if name in used and name not in fitted:
            used |= symbols(model.parameters[name].expression)
    return used
