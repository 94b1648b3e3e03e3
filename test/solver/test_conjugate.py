import numpy as np
import scipy.sparse

from netloc_ros.solver.conjugate import CoarseSpace, conjugate_gradients


def test_a_coarse_space_solves_a_long_chain_that_jacobi_alone_cannot():
    size = 2000
    jacobian = scipy.sparse.diags([1.0, -1.0], [0, -1], (size, size), format="csr")
    hessian, rhs = jacobian.T @ jacobian, np.ones(size)
    basis = scipy.sparse.kron(scipy.sparse.identity(size // 10), np.ones((10, 1)), format="csr")
    coarse = CoarseSpace(basis, jacobian).correction(scipy.sparse.csr_matrix((size, size)))
    assert conjugate_gradients(hessian.dot, rhs, lambda r: r / 2, 1e-9, 150) is None
    x = conjugate_gradients(hessian.dot, rhs, lambda r: r / 2 + coarse(r), 1e-9, 150)
    np.testing.assert_allclose(x, np.linalg.solve(hessian.toarray(), rhs), rtol=1e-6)
