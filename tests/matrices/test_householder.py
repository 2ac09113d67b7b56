"""The QR factorisation of HODLR matrices, and the solves that fall back on it."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from support import assert_close, each_dtype, kernel, normal

from hsdc import HODLRMatrix, NumericalError


def cyclic_shift(n, weights=1.0):
    return sp.csr_array((np.ones(n) * weights, (np.roll(np.arange(n), -1), np.arange(n))))


def assert_qr(a, hodlr, tol):
    q, r = (factor.toarray() for factor in hodlr.qr())
    assert q.dtype == r.dtype == a.dtype
    assert not np.tril(r, -1).any()
    assert np.linalg.norm(q.conj().T @ q - np.eye(len(a)), 2) <= tol
    assert np.linalg.norm(q @ r - a, 2) <= tol * np.linalg.norm(a, 2)


@each_dtype
@pytest.mark.parametrize("tol", [1e-4, 1e-8, 1e-12])
@pytest.mark.parametrize("kind", ["kernel", "hilbert", "graded", "ones", "zero", "tiny", "huge"])
def test_q_is_unitary_whatever_the_condition(kind, tol, dtype):
    n = 200
    a = kernel(n, n, dtype)
    a = {
        "kernel": a,
        "hilbert": scipy.linalg.hilbert(n) * normal(0, (n, 1), dtype),
        "graded": a * np.logspace(-40, 0, n),
        "ones": np.ones_like(a),
        "zero": np.zeros_like(a),
        "tiny": a * 1e-200,
        "huge": a * 1e200,
    }[kind]
    hodlr = HODLRMatrix.from_dense(a, tol, leaf_size=16)
    assert_qr(hodlr.toarray(), hodlr, tol)


def test_the_factors_of_a_band_keep_its_rank():
    a = sp.diags_array([normal(k, 2000 - k % 2) for k in (1, 2, 3)], offsets=[-1, 0, 1])
    q, r = HODLRMatrix.from_sparse(a, leaf_size=32).qr()
    assert q.rank <= 2
    assert r.rank <= 4
    x = normal(1, 2000)
    assert_close(q @ (r @ x), a @ x)


@each_dtype
def test_a_cyclic_shift_is_solved_though_it_has_no_lu(dtype):
    n = 1500
    weights = np.exp(1j * normal(0, n)) if dtype is complex else np.ones(n)
    a = cyclic_shift(n, weights)
    hodlr, b = HODLRMatrix.from_sparse(a), normal(1, (n, 2), complex)
    with pytest.raises(NumericalError, match="pivoting"):
        hodlr.lu()
    assert_close(hodlr.solve(b), a.conj().T @ b)
    assert_close(hodlr.solve(b[:, 0].real), a.conj().T @ b[:, 0].real)
    assert_close(hodlr.inv(), a.conj().T.toarray())
    assert hodlr.slogdet() == pytest.approx((-np.prod(weights), 0), abs=1e-10)
    q, r = hodlr.qr()
    assert_close(q.H @ q, np.eye(n))
    assert_close(q @ r, a.toarray())


def test_q_meets_a_tol_below_the_rounding_of_the_reflectors():
    q, _ = HODLRMatrix.from_sparse(cyclic_shift(6000), 1e-13, leaf_size=32).qr()
    x = np.column_stack([np.ones(6000), (-1.0) ** np.arange(6000)]) / 6000**0.5
    assert np.linalg.norm(q.H @ (q @ x) - x, axis=0).max() <= 1e-13


@each_dtype
@pytest.mark.parametrize("n", [500, 501])
def test_solves_without_lu_match_dense_ones(n, dtype):
    a = cyclic_shift(n, np.sign(normal(n, n)) * 2).toarray() + 1e-14 * kernel(n, n, dtype)
    a[-1] += normal(2, n, dtype) / n
    hodlr, b = HODLRMatrix.from_dense(a, 0, leaf_size=40), kernel(n, 30)
    with pytest.raises(NumericalError, match="pivoting"):
        hodlr.lu()
    assert_close(hodlr.solve(b), np.linalg.solve(a, b))
    assert_close(hodlr.solve(HODLRMatrix.from_dense(b)), np.linalg.solve(a, b), 1e-10)
    assert hodlr.slogdet() == pytest.approx(tuple(np.linalg.slogdet(a)), abs=1e-9)


@pytest.mark.parametrize("small", [0, 1e-18, 1e-320])
def test_a_singular_matrix_without_lu_is_refused(small):
    hodlr = HODLRMatrix.from_sparse(cyclic_shift(600, np.where(np.arange(600) == 77, small, 1)))
    for call in (hodlr.inv, hodlr.slogdet, lambda: hodlr.solve(np.ones(600))):
        with pytest.raises(NumericalError, match="singular to working precision"):
            call()


def test_qr_takes_any_square_shape_and_no_other():
    assert [factor.shape for factor in HODLRMatrix.identity(0).qr()] == [(0, 0), (0, 0)]
    with pytest.raises(ValueError, match="square"):
        HODLRMatrix.from_dense(np.ones((5, 3))).qr()
