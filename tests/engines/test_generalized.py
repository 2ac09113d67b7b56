"""A x = λ B x."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from support import (
    SMALL,
    assert_close,
    assert_recursed,
    dense_of,
    each_dtype,
    each_engine,
    each_method,
    kernel,
    normal,
    promised,
    random_band,
)

import hsdc
from hsdc import gallery

FORMS = {
    "sparse": gallery.to_sparse,
    "hodlr": lambda band: hsdc.HODLRMatrix.from_banded(band, leaf_size=50),
    "dense": lambda band: gallery.to_sparse(band).toarray(),
}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


@each_form
@each_method
def test_linear_finite_elements_match_the_closed_form(form, method):
    n = 500
    k, m = form(gallery.toeplitz(n, [2, -1])), form(gallery.toeplitz(n, [4, 1]))
    result = hsdc.eigh(k, m, **SMALL[method])
    assert_recursed(result, method)
    tol, cosine = promised(result), np.cos(np.arange(1, n + 1) * np.pi / (n + 1))
    w, q = result.eigenvalues, result.eigenvectors.toarray()
    assert_close(w, (1 - cosine) / (2 + cosine), tol)
    assert_close(q.T @ (m @ q), np.eye(n), tol)
    assert np.linalg.norm(k @ q - m @ q * w, axis=0).max() <= tol * w[-1] * 6**0.5  # ‖M‖ < 6
    assert max(result.errors(k, m)) <= tol


@each_dtype
@pytest.mark.parametrize("type_", [1, 2, 3])
@pytest.mark.parametrize(
    ("width", "method"), [(0, "secular"), (1, "secular"), (5, "secular"), (5, "sdc"), (5, "lapack")]
)
def test_every_type_matches_scipy_with_any_width_of_b(dtype, type_, width, method):
    a, band = gallery.to_sparse(random_band(250, 2)), random_band(250, width, dtype, seed=1)
    band[-1] = 20 + np.arange(250) / 10
    b = gallery.to_sparse(band)
    result = hsdc.eigh(a, b, type=type_, **SMALL[method])
    assert_recursed(result, method)
    tol = promised(result)
    assert max(result.errors(a, b)) <= tol
    a, b, w, q = a.toarray(), b.toarray(), result.eigenvalues, result.eigenvectors.toarray()
    assert_close(w, scipy.linalg.eigvalsh(a, b, type=type_), tol)
    product = {1: np.linalg.solve(b, a), 2: a @ b, 3: b @ a}[type_]
    assert_close(product @ q, q * w, 10 * tol)
    assert_close(q.conj().T @ (np.linalg.inv(b) if type_ == 3 else b) @ q, np.eye(250), tol)
    x = normal(0, 250)
    assert_close(result.function(np.square) @ x, product @ product @ x, 10 * tol)


@each_dtype
@pytest.mark.parametrize("type_", [1, 2, 3])
def test_the_banded_solvers_take_the_second_matrix(dtype, type_):
    a, b = random_band(120, 1, dtype), random_band(120, 1, dtype, seed=1)
    b[-1] = 8
    exact = scipy.linalg.eigvalsh(dense_of(a), dense_of(b), type=type_)
    result = hsdc.eigh_banded(a, b_band=b, type=type_, **SMALL["secular"])
    assert_recursed(result, "secular")
    assert_close(result.eigenvalues, exact, 1e-13)
    assert max(result.errors(a, b)) <= 1e-13
    w = hsdc.eigh_tridiagonal(a[1], a[0, 1:], True, "i", (0, 59), b=(b[1], b[0, 1:]), type=type_)
    assert_close(w, exact[:60], 1e-13)


@pytest.mark.parametrize("method", ["secular", "lapack"])
@pytest.mark.parametrize("type_", [1, 3])
def test_a_pair_keeps_its_functions_when_saved(method, type_, tmp_path):
    a, b = random_band(90, 2, complex), gallery.toeplitz(90, [4, 1]) * 1e3
    result = hsdc.eigh_banded(a, b_band=b, type=type_, **SMALL[method])
    hsdc.save(tmp_path / "pair.npz", result)
    a, b, x = dense_of(a), dense_of(b), normal(0, 90)
    expected = np.linalg.solve(b, a @ x) if type_ == 1 else b @ a @ x
    for copy in (hsdc.load(tmp_path / "pair.npz"), pickle.loads(pickle.dumps(result))):
        assert np.array_equal(copy.eigenvectors @ x, result.eigenvectors @ x)
        assert_close(copy.function(lambda w: w) @ x, expected, 1e-12)


@each_engine
def test_a_kernel_pair_with_a_subset(method):
    a, b = kernel(400, dtype=complex), kernel(400) + np.eye(400)
    hodlr = hsdc.HODLRMatrix.from_dense(a)
    w, q = result = hsdc.eigh(hodlr, b, subset_by_index=(390, 399), **SMALL[method])
    assert_recursed(result, method)
    assert_close(w, scipy.linalg.eigvalsh(a, b)[390:], 1e-10)
    assert_close(q.H @ (b @ q.toarray()), np.eye(10), 1e-10)


@each_form
@pytest.mark.parametrize("diagonals", [[1, 1], [-1, 0]])
def test_an_indefinite_b_is_refused_by_name(form, diagonals):
    with pytest.raises(np.linalg.LinAlgError, match="b is not positive definite"):
        hsdc.eigh(form(gallery.toeplitz121(300)), form(gallery.toeplitz(300, diagonals)))


@each_form
@each_method
@pytest.mark.parametrize("type_", [1, 2])
def test_an_indefinite_b_is_refused_with_its_row(form, method, type_):
    b = gallery.toeplitz(300, [4, 1])
    b[0, 124] = 5
    with pytest.raises(np.linalg.LinAlgError, match=r"not positive definite: row 12[34] "):
        hsdc.eigh(form(gallery.toeplitz121(300)), form(b), type=type_, **SMALL[method])


@each_method
def test_an_ill_conditioned_b_warns_unless_a_tol_is_given(method):
    k, m = (gallery.to_sparse(gallery.toeplitz(600, d)) for d in ([2, 1], [6, -4, 1]))
    with pytest.warns(scipy.linalg.LinAlgWarning, match=r"may reach \d\.\de-0[5-8]"):
        result = hsdc.eigh(k, m, **SMALL[method])
    assert_close(result.eigenvalues, scipy.linalg.eigvalsh(k.toarray(), m.toarray()), 1e-6)
    assert 1e-10 < max(result.errors(k, m)) <= result.info.tol
    with pytest.raises(np.linalg.LinAlgError, match=r"condition number of b allows no tol below"):
        hsdc.eigh(k, m, tol=1e-10, **SMALL[method])
    assert max(hsdc.eigh(k, m, tol=1e-4, **SMALL[method]).errors(k, m)) <= 1e-4
