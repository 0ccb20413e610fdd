"""What a time-independent model conserves, and which of its populations have no size of their own.

Both are null spaces of the equations at random states. They hold for any values of the `varied`
parameters, with the others at their defaults.
"""

from collections.abc import Collection, Sequence

import numpy as np

from hivflow import _limits
from hivflow._engine.solve.system import slopes
from hivflow._model.derivatives import tangent
from hivflow._model.expression import ZERO, Expr, apply, evaluate, evaluate_columns, symbol
from hivflow._model.meaning import structure
from hivflow._model.model import Model
from hivflow._types import Floats, Integers

Blocks = tuple[tuple[str, ...], ...]  # sets of compartments
_ROUNDING = 1e-12
_SPARE_TRIALS = 40


def gross_flows(model: Model) -> dict[str, Expr]:
    """How many enter or leave each compartment in a unit of time."""
    gross = dict.fromkeys(model.compartments, ZERO)
    for flow, rate in zip(model.flows, model.rates, strict=True):
        for end in filter(None, (flow.source, flow.target)):
            gross[end] += apply("abs", rate)
    return gross


def conserved_totals(
    model: Model, names: Sequence[str], varied: Collection[str]
) -> tuple[Floats, Integers]:
    """The weighted sums of `names` that no flow changes, (total, name), and each one's pivot.

    A pivot is a compartment, uninfected if possible, of weight 1 in its total and 0 in the others.
    Among very many compartments, only the sizes of whole populations are tried.
    """
    if len(names) > _limits.DENSE_COMPARTMENTS:
        return _conserved_populations(model, names, varied)
    count = 2 * len(names) + _SPARE_TRIALS
    known = _random_points(model, varied, count, decades=(-1, 8))
    net, gross = (
        evaluate_columns([each[name] for name in names], known, count)
        for each in (dict(zip(model.compartments, slopes(model), strict=True)), gross_flows(model))
    )
    usable = np.isfinite(gross).all(axis=1)
    busiest = gross[usable].max(axis=1, keepdims=True, initial=1e-300)
    units = (gross[usable] / busiest).max(axis=0, initial=0.0)
    units[units == 0] = 1.0
    totals = _null_space(net[usable] / busiest / units)
    preference = np.array([1e-4 if name in model.infected else 1.0 for name in names])
    pivots = np.zeros(len(totals), dtype=np.int64)
    for row in range(len(totals)):  # Gauss-Jordan elimination
        weights = np.abs(totals[row:]) * preference
        best, pivots[row] = np.unravel_index(weights.argmax(), weights.shape)
        totals[[row, row + best]] = totals[[row + best, row]]
        leading = totals[row] / totals[row, pivots[row]]
        totals -= np.outer(totals[:, pivots[row]], leading)
        totals[row] = leading
    totals = np.where(np.abs(totals) < 1e-9, 0.0, totals) / units * units[pivots, None]
    return np.where(np.abs(totals - totals.round()) < 1e-9, totals.round(), totals), pivots


def _conserved_populations(
    model: Model, names: Sequence[str], varied: Collection[str]
) -> tuple[Floats, Integers]:
    known = _random_points(model, varied, _SPARE_TRIALS, decades=(-1, 8))
    net, gross = (
        evaluate_columns([each[name] for name in names], known, _SPARE_TRIALS)
        for each in (dict(zip(model.compartments, slopes(model), strict=True)), gross_flows(model))
    )
    leaders = np.array(structure.components(model, names))
    members = (np.unique(leaders)[:, None] == leaders).astype(float)
    totals = members[(np.abs(net @ members.T) <= _ROUNDING * gross @ members.T).all(axis=0)]
    is_infected = np.isin(names, model.infected)
    return totals, (totals * (2 - is_infected)).argmax(axis=1)


def scale_free_blocks(model: Model, varied: Collection[str]) -> Blocks:
    """The smallest sets of populations whose flows all double, and no others, if they double.

    Such a block, as one with births in proportion to its size, grows or shrinks for ever.
    """
    populations = living_populations(model)
    owner = {name: index for index, names in enumerate(populations) for name in names}
    change = dict(zip(model.compartments, slopes(model), strict=True))
    gross, stretches = gross_flows(model), [f"stretch {i}" for i in range(len(populations))]
    direction = {name: symbol(stretches[owner[name]]) * symbol(name) for name in owner}
    responses = tangent([change[name] for name in owner], direction)
    # By Euler's theorem for homogeneous functions, these are 0.
    excess = [
        apply("div_or_zero", response - symbol(stretches[owner[name]]) * change[name], gross[name])
        for name, response in zip(owner, responses, strict=True)
    ]
    known = _random_points(model, varied, _SPARE_TRIALS, decades=(-3, 13))
    known |= dict(zip(stretches, np.eye(len(stretches))[..., None], strict=True))
    shape = len(stretches), _SPARE_TRIALS
    rows = np.vstack([np.broadcast_to(each, shape).T for each in evaluate(excess, known)])
    rows = rows[np.isfinite(rows).all(axis=1)]
    symmetries = _null_space(rows / np.abs(rows).max(axis=1, keepdims=True, initial=1.0))
    together = np.abs(symmetries.T @ symmetries) > 1e-6
    return tuple(
        tuple(name for name in owner if members[owner[name]])
        for members in np.unique(together, axis=0)[::-1]
        if members.any() and np.allclose(members @ symmetries.T @ symmetries, members)
    )


def living_populations(model: Model) -> Blocks:
    """The sets of compartments between which flows move people, without the tallies."""
    living = [name for name in model.compartments if name not in structure.tallies(model)]
    found: dict[int, list[str]] = {}
    for name, leader in zip(living, structure.components(model, living), strict=True):
        found.setdefault(leader, []).append(name)
    return tuple(map(tuple, found.values()))


def _random_points(
    model: Model, varied: Collection[str], count: int, decades: tuple[int, int]
) -> dict[str, Floats]:
    """States of many sizes, so that each side of a switch is tried."""
    random, defaults = np.random.default_rng(0), model.resolve()
    # Below the default, so that a share stays one.
    given = {n: (defaults[n][0] or 0.2) * random.uniform(0.5, 0.95, count) for n in sorted(varied)}
    sizes = 10 ** random.uniform(*decades, count)
    states = {name: sizes * random.uniform(0.1, 1, count) ** 2 for name in model.compartments}
    return model.resolve(given) | states


def _null_space(rows: Floats) -> Floats:
    """Orthonormal vectors at right angles to all `rows`, whose entries are of size 1 at most."""
    if len(rows) < rows.shape[1]:  # the equations are undefined in too many trials to tell
        return np.empty((0, rows.shape[1]))
    _, singular, right = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(right[singular < _ROUNDING * np.sqrt(len(rows))])
