"""Whether a study's priors suit its model and its likelihoods."""

import math
from collections.abc import Mapping
from graphlib import CycleError

import numpy as np

from hivflow._distributions.joint import Joint
from hivflow._distributions.walks import RandomWalk
from hivflow._errors import Locate, Problems, unknown
from hivflow._model.bounds import breach_words, breaches, has_moving_bounds
from hivflow._model.dimensions import LabelError, split_name
from hivflow._model.expression import symbols
from hivflow._model.probes import value_problems
from hivflow._study.draws import of_model
from hivflow._study.study import Study

_RESULT_NAMES = {"r0", "chain", "draw", "time", "status"}
_Range = tuple[float, float]
_Need = tuple[str, _Range]  # who takes a parameter as a setting, and the values that it can use


def check_priors(study: Study, locate: Locate, problems: Problems) -> None:
    earlier, model = len(problems.errors), study.model
    priors, keys = study.unknowns.priors, study.unknowns.keys
    needs = _settings(study, locate, problems)
    influential = _influential(study) | needs.keys()
    fixed = {cell for name in study.settings.set for cell in _cells(study, name)}
    for key, stated in study.settings.priors.items():
        place, names = locate("priors", key), [name for name in priors if keys[name] == key]
        if strangers := [n for n in names if n not in model.parameters and n not in needs]:
            message = unknown("parameter", key, [*model.factors, *needs])
            if split_name(strangers[0])[0] in model.declared.parameters:
                message = f"{key} changes over time or has no such stratum. Fit a factor on it."
            problems.error(place, message)
        elif key in study.settings.set or fixed.intersection(names):
            problems.error(place, f'"{key}" is both set and fitted. Remove it from one of the two.')
        elif key in _RESULT_NAMES or key in model.dimensions.labels:
            problems.error(place, f'results use the name "{key}" themselves. Rename the parameter.')
        elif isinstance(stated, RandomWalk) and stated.start.support[0] < 0:
            problems.error(
                place, "a walk is on the log scale. Give its `start` a lower bound of 0."
            )
        elif any(priors[name].support[0] >= priors[name].support[1] for name in names):
            message = "the bounds of this walk and of its parameter leave no value. Widen either."
            problems.error(place, message)
        elif names and influential.isdisjoint(names):
            problems.warn(
                place, f'"{key}" affects nothing in the model, so it will repeat its prior.'
            )
    if len(problems.errors) == earlier:
        _check_ranges(study, needs, locate, problems)
    if len(problems.errors) == earlier:
        _check_bounds(study, locate, problems)


def _cells(study: Study, name: str) -> list[str]:
    try:
        return study.model.cells_of(name)
    except LabelError:  # which has been said
        return []


def _settings(study: Study, locate: Locate, problems: Problems) -> dict[str, _Need]:
    """The parameters that are settings of a likelihood or of a prior."""
    priors, keys = study.unknowns.priors, study.unknowns.keys
    uses = [
        (("likelihoods", observable, key.partition(" ")[0]), name, ("the likelihood", allowed))
        for observable, likelihood in study.settings.likelihoods.items()
        for key, (name, allowed) in likelihood.fitted_settings.items()
    ]
    uses += [
        (
            ("priors", keys[own], key),
            name,
            ("a prior", (-math.inf if key == "mean" else 0, math.inf)),
        )
        for own, prior in priors.items()
        for key, name in prior.named.items()
    ]
    for at, name, _ in uses:
        if name not in priors:
            message = f"{unknown('prior', name, study.settings.priors)} A name here needs a prior."
            problems.error(locate(*at), message)
    return {name: need for _, name, need in uses}


def _check_ranges(
    study: Study, needs: Mapping[str, _Need], locate: Locate, problems: Problems
) -> None:
    priors, keys = study.unknowns.until(study.present), study.unknowns.keys
    ranges = {name: prior.probable_range for name, prior in priors.items() if not prior.named}
    if len(ranges) < len(priors):
        try:
            draws = Joint(priors).draw(np.random.default_rng(0), 1_000)
        except CycleError as error:
            circle = " uses ".join(error.args[1][::-1])
            problems.error(locate("priors"), f"circular settings: {circle}. Give one a number.")
            return
        drawn = (name for name in priors if name not in ranges and np.isfinite(draws[name]).all())
        ranges |= {name: (draws[name].min(), draws[name].max()) for name in drawn}
    for key in study.settings.priors:
        own = {name: ends for name, ends in ranges.items() if keys[name] == key}
        if fault := range_problem(study, own, needs):
            problems.error(locate("priors", key), fault)


def _check_bounds(study: Study, locate: Locate, problems: Problems) -> None:
    """Refuse what breaks a bound in every draw, as a table times a set factor can."""
    if not (study.alternatives or has_moving_bounds(study.model)):
        return
    draws = Joint(study.unknowns.until(study.present)).draw(np.random.default_rng(0), 1_000)
    values = study.model.resolve(of_model(study.model, draws))
    others = (("compare", other) for other in study.alternatives.values())
    for key, model in (("model", study.model), *others):
        found = breaches(model, of_model(model, values), [study.start, study.end])
        for name in (name for name, outside in found.items() if outside.all()):
            problems.error(locate(key), breach_words(model, name))


def range_problem(
    study: Study, ranges: Mapping[str, _Range], needs: Mapping[str, _Need] | None = None
) -> str | None:
    """Why the parameters of one prior cannot all be at the low ends, or at the high ends."""
    for side, bound in enumerate(("lower", "upper")):
        values = {
            n: ends[side] + 1e-9 * (ends[1 - side] - ends[side]) for n, ends in ranges.items()
        }
        reasons = [
            f"{user} needs it from {low:g} to {high:g}."
            for name, (user, (low, high)) in (needs or {}).items()
            if name in values and not low <= values[name] <= high
        ]
        if own := {name: v for name, v in values.items() if name in study.model.parameters}:
            reasons += [message for _, message in value_problems(study.model, own, study.start)]
        if reasons:
            value = (min, max)[side](values.values())
            example = ", such as lower: 0" if value < 0 else ""
            return (
                f"this prior reaches {value:.3g}, which the model cannot take: {reasons[0]} "
                f"Narrow the prior, or set its `{bound}` bound{example}."
            )
    return None


def _influential(study: Study) -> set[str]:
    """The parameters that reach a rate, an initial value or an observable."""
    model = study.model
    quantities = (*model.compartments.values(), *model.observables.values())
    roots = [*(flow.rate for flow in model.flows), *(q.expression for q in quantities)]
    used, fitted = symbols(*model.inline(roots)), set(study.fitted)
    for name in reversed(model.parameter_order):
        if name in used and name not in fitted:
            used |= symbols(model.parameters[name].expression)
    return used
