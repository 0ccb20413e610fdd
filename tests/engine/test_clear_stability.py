import numpy as np
import pytest

from hivflow._engine.longrun.settle import _clearly_stable


@pytest.mark.parametrize("size", [1, 2, 5, 12])
@pytest.mark.parametrize("growth", [-0.5, 0.0, 1e-9, 0.5])
def test_the_quick_test_passes_stable_states_and_no_others(size, growth):
    random = np.random.default_rng(size)
    scales = 10 ** random.uniform(-3, 3, (500, size, 1))  # groups of very different sizes
    matrices = random.normal(size=(500, size, size)) * scales / scales.mT
    leading = np.linalg.eigvals(matrices).real.max(axis=1)
    matrices += (growth - leading)[:, None, None] * np.eye(size)
    assert (_clearly_stable(matrices) == (growth < 0)).all()
