"""A x = λ B x."""

import numpy as np
import pytest
import scipy.linalg
from support import SMALL, assert_close, assert_recursed, each_dtype, kernel, normal, random_band

import hsdc
from hsdc import gallery

FORMS = {
    "sparse": gallery.to_sparse,
    "hodlr": lambda band: hsdc.HODLRMatrix.from_banded(band, leaf_size=50),
    "dense": lambda band: gallery.to_sparse(band).toarray(),
}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


@each_form
@pytest.mark.parametrize("method", ["sdc", "lapack"])
def test_linear_finite_elements_match_the_closed_form(form, method):
    n = 500
    k, m = form(gallery.toeplitz(n, [2, -1])), form(gallery.toeplitz(n, [4, 1]))
    result = hsdc.eigh(k, m, **SMALL[method])
    assert_recursed(result, method)
    cosine = np.cos(np.arange(1, n + 1) * np.pi / (n + 1))
    w, q = result.eigenvalues, result.eigenvectors.toarray()
    assert_close(w, (1 - cosine) / (2 + cosine), 1e-10)
    assert_close(q.T @ (m @ q), np.eye(n), 1e-10)
    assert_close(k @ q, m @ q * w, 1e-9)
    assert max(result.errors(k, m)) <= 1e-10


@each_dtype
@pytest.mark.parametrize("type_", [1, 2, 3])
@pytest.mark.parametrize("width", [0, 5])
def test_every_type_matches_scipy_with_a_lumped_or_wider_b(dtype, type_, width):
    a, band = gallery.to_sparse(random_band(250, 2)), random_band(250, width, dtype, seed=1)
    band[-1] = 20 + np.arange(250) / 10
    b = gallery.to_sparse(band)
    method = "sdc" if width else "secular"
    result = hsdc.eigh(a, b, type=type_, **SMALL[method])
    assert_recursed(result, method)
    assert max(result.errors(a, b)) <= 1e-10
    a, b, w, q = a.toarray(), b.toarray(), result.eigenvalues, result.eigenvectors.toarray()
    assert_close(w, scipy.linalg.eigvalsh(a, b, type=type_), 1e-10)
    product = {1: np.linalg.solve(b, a), 2: a @ b, 3: b @ a}[type_]
    assert_close(product @ q, q * w, 1e-9)
    assert_close(q.conj().T @ (np.linalg.inv(b) if type_ == 3 else b) @ q, np.eye(250), 1e-10)
    x = normal(0, 250)
    assert_close(result.function(np.square) @ x, product @ product @ x, 1e-9)


def test_a_kernel_pair_with_a_subset():
    a, b = kernel(400, dtype=complex), kernel(400) + np.eye(400)
    w, q = hsdc.eigh(hsdc.HODLRMatrix.from_dense(a), b, subset_by_index=(390, 399), **SMALL["sdc"])
    assert_close(w, scipy.linalg.eigvalsh(a, b)[390:], 1e-10)
    assert_close(q.H @ (b @ q.toarray()), np.eye(10), 1e-10)


@each_form
@pytest.mark.parametrize("diagonals", [[1, 1], [-1, 0]])
def test_an_indefinite_b_is_refused_by_name(form, diagonals):
    with pytest.raises(np.linalg.LinAlgError, match="b is not positive definite"):
        hsdc.eigh(form(gallery.toeplitz121(300)), form(gallery.toeplitz(300, diagonals)))


def test_an_ill_conditioned_b_names_the_tol_that_it_allows():
    k, m = (gallery.to_sparse(gallery.toeplitz(600, d)) for d in ([2, 1], [6, -4, 1]))
    with pytest.raises(np.linalg.LinAlgError, match=r"condition number of about .*e\+09"):
        hsdc.eigh(k, m)
    assert max(hsdc.eigh(k, m, tol=1e-4).errors(k, m)) <= 1e-4
