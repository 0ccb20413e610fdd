import numpy as np
import pytest

from hivflow._engine.compile import jacobians
from hivflow._model.expression import apply, symbol, total


@pytest.mark.parametrize("size", [8, 13])
@pytest.mark.parametrize("limit", [0, 10**9])
def test_both_ways_give_the_jacobian_of_a_dense_system(monkeypatch, size, limit):
    monkeypatch.setattr(jacobians, "_MOST_WRITTEN_OUT", limit)
    names = [f"x{size}_{index}" for index in range(size)]
    whole = total((index + 1) * symbol(name) for index, name in enumerate(names))
    roots = [symbol("k") * apply("exp", symbol(name)) * whole for name in names]
    x, k = np.random.default_rng(0).random((3, size)), np.array([1.0, 2.0, 3.0])
    found = jacobians.jacobian_at(roots, names, dict(zip(names, x.T, strict=True), k=k), 3)
    weights = np.arange(1, size + 1)
    inner = weights + np.eye(size) * (x @ weights)[:, None, None]
    np.testing.assert_allclose(found, (k[:, None] * np.exp(x))[..., None] * inner, rtol=1e-12)
