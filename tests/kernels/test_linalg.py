import numpy as np
import pytest

from censreg.kernels import linalg


@pytest.mark.parametrize("size", [1, 2, 3, 7, 8, 9, 17, 40])
def test_it_agrees_with_lapack_on_either_side_of_a_vector_s_width(size):
    root = np.random.default_rng(size).normal(size=(size, size + 3))
    matrix, right = root @ root.T, root[:, 0].copy()
    factor = linalg.cholesky(matrix)
    assert np.allclose(factor, np.linalg.cholesky(matrix))
    assert np.allclose(linalg.solve(factor, right), np.linalg.solve(matrix, right))
    assert np.allclose(linalg.invert_lower(factor), np.linalg.inv(factor))
    assert np.allclose(linalg.inverse_from_factor(factor), np.linalg.inv(matrix))
    assert np.allclose(linalg.lower_product(factor, factor), factor @ factor)


def test_a_matrix_that_is_not_positive_definite_gives_nan():
    assert np.isnan(linalg.cholesky(np.array([[1.0, 2.0], [2.0, 1.0]]))).any()
