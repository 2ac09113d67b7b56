"""The operator Q, and what a result offers."""

import functools

import numpy as np
import pytest
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from support import (
    SMALL,
    assert_close,
    dense_of,
    each_dtype,
    each_method,
    errors_of,
    normal,
    random_band,
)

import hsdc

N = 170


@functools.cache
def solved(method, dtype):
    band = random_band(N, 2, dtype)
    result = hsdc.eigh_banded(band, **SMALL[method])
    q = result.eigenvectors @ np.eye(N)
    assert_close(q * result.eigenvalues @ q.conj().T, dense_of(band), 1e-9)
    return result, q, dense_of(band)


@each_method
@each_dtype
@pytest.mark.parametrize(
    "x",
    [
        normal(1, N),
        normal(2, (N, 3)),
        normal(3, N, complex),
        normal(4, (N, 1), complex),
        np.ones((N, 0)),
        1e-310 * np.ones(N),
    ],
)
def test_products_match_the_dense_matrix(method, dtype, x):
    (_, q), dense, _ = solved(method, dtype)
    assert type(q) is type(q.H) is hsdc.Eigenvectors
    assert isinstance(q, LinearOperator)
    kept = x.copy()
    for actual, expected in [
        (q @ x, dense @ x),
        (q.T @ x, dense.T @ x),
        (q.H @ x, dense.conj().T @ x),
        (q.H.T @ x, dense.conj() @ x),
        (x.T @ q, x.T @ dense),
        (x.T @ q.H, x.T @ dense.conj().T),
    ]:
        assert_close(actual, expected)
    np.testing.assert_array_equal(x, kept)


KEYS = [
    3,
    -1,
    (4, 7),
    (slice(None), 5),
    (5, slice(None)),
    (slice(2, 90, 7), slice(None, None, -3)),
    (slice(None), [5, 1, 5]),
    ([9, 2], [0, -1]),
    np.ix_([4, 1], [8, 8, 0]),
    (np.arange(N) % 50 == 0, 2),
    (..., 2),
    (slice(0, 0), slice(None)),
    (slice(None), []),
    ([[1, 2], [3, 4]], slice(3)),
]


@each_method
@each_dtype
@pytest.mark.parametrize("key", KEYS, ids=range(len(KEYS)))
def test_indexing_follows_numpy(method, dtype, key):
    (_, q), dense, _ = solved(method, dtype)
    np.testing.assert_allclose(q[key], dense[key], rtol=0, atol=1e-11, strict=True)
    np.testing.assert_allclose(q.H[key], dense.conj().T[key], rtol=0, atol=1e-11, strict=True)


@each_method
def test_bad_indices_and_operands_are_refused(method):
    (_, q), _, _ = solved(method, float)
    for key in [N, (0, -N - 1), (0, 0, 0), 1.5, (..., ...), np.ones((2, 2), bool)]:
        with pytest.raises(IndexError):
            q[key]
    with pytest.raises(ValueError, match=r"(?i)dimension"):
        q @ np.ones(N + 1)
    with pytest.raises(ValueError, match=r"not finite.*toarray"):
        q @ np.full(N, np.nan)


@each_method
def test_the_dense_form_is_a_copy(method):
    (_, q), dense, _ = solved(method, float)
    q.toarray()[:] = 0
    assert_close(np.asarray(q), dense)


def test_factors_take_far_less_memory_than_the_dense_matrix():
    _, q = hsdc.eigh_banded(hsdc.gallery.hermite(20_000))
    assert 8 * 20_000 < q.nbytes < 8 * 20_000**2 / 100


@each_method
@each_dtype
def test_functions_match_dense_ones(method, dtype):
    result, _, a = solved(method, dtype)
    f, exact, x = result.function(lambda w: np.exp(1j * w)), scipy.linalg.expm(1j * a), normal(0, N)
    assert_close(f @ x, exact @ x, 1e-9)
    assert_close(f.H @ x, exact.conj().T @ x, 1e-9)
    assert_close(f.toarray(), exact, 1e-9)
    assert f.trace() == pytest.approx(np.trace(exact), abs=1e-8)
    with pytest.raises(ValueError, match="shape"):
        result.function(lambda w: w[:3])


@pytest.mark.parametrize("method", ["sdc", "secular"])
def test_errors_estimates_the_true_errors(method):
    band = hsdc.gallery.toeplitz4(700)
    result = hsdc.eigh_banded(band, tol=1e-4, **SMALL[method])
    a = dense_of(band)
    true = errors_of(result, a, np.linalg.eigvalsh(a))[1:]
    for form in (
        band,
        a + 1e-15 * np.triu(a),
        hsdc.gallery.to_sparse(band),
        hsdc.HODLRMatrix.from_banded(band),
        aslinearoperator(a),
    ):
        for estimate, value in zip(result.errors(form), true, strict=True):
            assert value / 2 <= estimate <= value * 1.01 + 2e-15


def test_errors_exposes_the_wrong_matrix():
    d, e = np.arange(50.0), np.ones(49)
    result = hsdc.eigh_tridiagonal(d, e)
    assert result.errors((d, e)).residual < 1e-13
    assert result.errors((d, 1.01 * e)).residual > 1e-4
    with pytest.raises(ValueError, match="shape"):
        result.errors(np.eye(3))
