import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from netloc_ros.solver.cholesky import Cholesky
from netloc_ros.solver.dissection import Dissection, dissect


def system(size, reach, seed):
    """A positive definite matrix with two unknowns for each vertex of a geometric graph."""
    rng = np.random.default_rng(seed)
    points = rng.random((size, 2))
    a, b = cKDTree(points).query_pairs(reach, output_type="ndarray").T
    columns = np.column_stack([2 * a, 2 * a + 1, 2 * b, 2 * b + 1]).ravel()
    entries = (rng.normal(size=len(columns)), columns, 4 * np.arange(len(a) + 1))
    jacobian = scipy.sparse.csr_matrix(entries, (len(a), 2 * size))
    return jacobian.T @ jacobian + 0.1 * scipy.sparse.identity(2 * size), a, b, points


@settings(max_examples=12)
@given(st.integers(1, 450), st.sampled_from([0.001, 0.04, 0.12]), st.booleans(), st.integers(0, 99))
def test_solves_and_inverts_as_a_dense_factor_does(size, reach, useful_coordinates, seed):
    matrix, a, b, points = system(size, reach, seed)
    tree = dissect(a, b, points if useful_coordinates else np.zeros_like(points))
    factor = Cholesky(matrix, Dissection(np.repeat(tree.front, 2), tree.parent))
    inverse, rhs = np.linalg.inv(matrix.toarray()), np.ones((2 * size, 3)).cumsum(axis=0)
    np.testing.assert_allclose(factor.solve(rhs), inverse @ rhs, atol=1e-7)
    own = np.arange(2 * size).reshape(size, 2)
    np.testing.assert_allclose(
        factor.inverse_blocks(own), inverse[own[:, :, None], own[:, None]], atol=1e-9
    )


def test_an_indefinite_matrix_is_refused():
    matrix, a, b, points = system(200, 0.1, 0)
    tree = dissect(a, b, points)
    with pytest.raises(np.linalg.LinAlgError):
        Cholesky(
            matrix - scipy.sparse.identity(400), Dissection(np.repeat(tree.front, 2), tree.parent)
        )
