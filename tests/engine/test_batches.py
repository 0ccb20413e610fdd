"""Large expressions compiled as loops over tables, against NumPy."""

import numpy as np
import pytest

from hivflow._engine import Differentiable, by_draw, in_lanes
from hivflow._engine.compile.batches import batched
from hivflow._engine.compile.loops import INPUTS, OUTPUTS, Loop, Rows
from hivflow._model.curves import curve
from hivflow._model.derivatives import tangent
from hivflow._model.expression import ONE, TIME, apply, evaluate_columns, symbol, total


def strata(count):
    """Each stratum has its own numbers and tables, and all share a sum."""
    random, people = np.random.default_rng(0), [symbol(f"x{index}") for index in range(count)]
    force = total(people) / (1 + total(each**2 for each in people))
    flows = []
    for index, each in enumerate(people):
        times = [0, 0.3, 0.9] if index % 2 else [0.2, 0.5]
        rate = apply("table", curve(times, random.random(len(times))).key, TIME)
        flows.append(force * rate * each + apply("min", each**0.5, random.random()))
    changes = [flows[index - 1] - flow for index, flow in enumerate(flows)]
    return ["t", *(each.name for each in people)], [*changes, people[0], ONE, force]


def test_values_and_gradients_are_those_of_numpy():
    names, outputs = strata(500)
    points = np.random.default_rng(1).random((11, len(names)))
    known, function = dict(zip(names, points.T, strict=True)), Differentiable(names, outputs)
    found = by_draw(function(in_lanes(points)), 11)
    assert found == pytest.approx(evaluate_columns(outputs, known, 11), rel=1e-9, abs=1e-13)
    weights = np.random.default_rng(2).random(found.shape)
    gradient = by_draw(function.pull(in_lanes(points), in_lanes(weights)), 11)
    for column in (0, 1, 300):
        slopes = evaluate_columns(tangent(outputs, {names[column]: ONE}), known, 11)
        assert gradient[:, column] == pytest.approx((weights * slopes).sum(axis=1), rel=1e-8)


def test_the_code_does_not_grow_with_the_strata():
    def shapes(count):
        names, outputs = strata(count)
        reads = {name: Rows(INPUTS, row) for row, name in enumerate(names)}
        writes = [(Rows(OUTPUTS, row), value) for row, value in enumerate(outputs)]
        return len(batched(Loop(1, reads, writes), 0, lambda _: 0).shapes)

    assert shapes(2_000) < shapes(200) + 5 < 30
