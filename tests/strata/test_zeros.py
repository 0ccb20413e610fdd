"""A 0 is a value like any other, although a product with it loses its dimensions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hivflow

MODEL = """
    dimensions: {{age: [15-19, 20+]}}
    ageing: age
    compartments: {{S: {{over: age, value: [1000, 0]}}, I: {{over: age, value: 0}}}}
    definitions: {{none: 0}}
    flows: [{flow}]
    {more}
"""


@pytest.mark.parametrize(
    ("flow", "more"),
    [
        ("{from: S, per_person: 0}", ""),
        ("{from: [S, I], per_person: 0.0}", ""),
        ("{from: S, to: I, rate: 0 * S}", ""),
        ("{from: S, to: I, per_person: 0, kind: infection}", "infected: I"),
        ("{from: S, to: I, per_person: none, kind: infection}", "infected: I"),
        ("{from: S, to: I, per_person: 'contacts(0 * same(age), S) + sum(0 * S)'}", ""),
        ("{from: S, to: I, keep: I, equal_to: 0}", ""),
        ("{from: S, rate: 0, name: out}", "observables: {left: 'cumulative(sum(out) + out[20+])'}"),
        ("{from: S, rate: 0}", "observables: {left: {over: age, value: sum(0 * S)}}"),
    ],
)
def test_a_flow_at_zero_leaves_ageing_alone(write, flow, more):
    found = hivflow.load_model(write("m.yaml", MODEL.format(flow=flow, more=more))).simulate([0, 5])
    assert_allclose(found.S[0, -1], 1000 * np.array([np.exp(-1), 1 - np.exp(-1)]), rtol=1e-5)
    assert not np.any(found.get("left", 0))


def test_the_only_flow_may_be_at_zero(write):
    text = MODEL.format(flow="{from: S, per_person: 0}", more="").replace("ageing: age", "")
    assert_allclose(hivflow.load_model(write("m.yaml", text)).simulate([0, 5]).S[0, -1], [1000, 0])
