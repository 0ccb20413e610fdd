import numpy as np
import pytest

from hivflow._engine.solve.linear import solved

SIZES = [1, 2, 7, 8, 9, 24, 25]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("sides", [1, 9])
def test_solutions_and_signs_are_lapacks(size, sides):
    random = np.random.default_rng(size)
    matrices, right = random.normal(size=(200, size, size)), random.normal(size=(200, size, sides))
    matrices[::2, 0, 0] *= 1e-18 if size > 1 else 1  # which needs a change of rows
    given = matrices.copy(), right.copy()
    solutions, positive = solved(*given)
    np.testing.assert_allclose(solutions, np.linalg.solve(matrices, right), rtol=1e-7, atol=1e-9)
    np.testing.assert_array_equal(positive, np.linalg.det(matrices) > 0)
    assert all(map(np.array_equal, given, (matrices, right)))


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("empty", [0, -1])
def test_a_singular_matrix_has_no_solution_and_leaves_the_next_alone(size, empty):
    matrices = np.array([2 * np.eye(size)] * 3)
    matrices[1, empty, empty] = 0.0
    solutions, positive = solved(matrices, np.eye(size))
    assert positive.tolist() == [True, False, True]
    assert not np.isfinite(solutions[1]).all()
    np.testing.assert_array_equal(solutions[::2], [np.eye(size) / 2] * 2)
