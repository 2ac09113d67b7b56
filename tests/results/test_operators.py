"""An expression in Q gives what it would give on the ndarray."""

import functools
import operator
import pickle
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from support import SMALL, assert_close, dense_of, each_dtype, normal, random_band

import hsdc
from hsdc import HODLRMatrix, gallery
from hsdc._base import runtime
from hsdc._results.factored import Factored

N = 40


@functools.cache
def starts(dtype):
    """Factored matrices, each with the array that it stands for."""
    band = random_band(N, 2, dtype)
    a, b = gallery.to_sparse(band), gallery.to_sparse(gallery.toeplitz(N, [4, 1]))
    found = []
    for result, dense in [
        (hsdc.eigh_banded(band, **SMALL["secular"]), a.toarray()),
        (hsdc.eigh_banded(band, method="lapack"), a.toarray()),
        (hsdc.eigh(a, b), np.linalg.solve(b.toarray(), a.toarray())),
    ]:
        q = result.eigenvectors
        found.append((q, np.column_stack([q @ unit for unit in np.eye(N)])))
        found.append((result.function(lambda w: np.exp(0.3j * w)), scipy.linalg.expm(0.3j * dense)))
        found.append((result.function(lambda w: w), dense))
    q = hsdc.eigh_banded(band, select="i", select_range=(3, 9)).eigenvectors
    return [*found, (q, q @ np.eye(7))]


def sparse(seed, shape, kind=scipy.sparse.csr_array):
    entries = normal(seed, shape, complex if seed % 2 else float)
    return kind(entries * (abs(entries) > 1))


def hodlr(seed, shape):
    return HODLRMatrix.from_dense(normal(seed, shape, complex if seed % 2 else float), 0, 16)


def numbers(seed, *shape):
    return 2 + normal(seed, shape, complex if seed % 2 else float) / 4


#: Each takes a matrix and a seed.
FACTORED = [
    lambda m, s: m.T,
    lambda m, s: m.conj(),
    lambda m, s: m.conjugate().mT,
    lambda m, s: np.transpose(np.conj(m)),
    lambda m, s: m.transpose(0, 1).swapaxes(-1, 0),
    lambda m, s: -m,
    lambda m, s: +m,
    lambda m, s: 3 * m,
    lambda m, s: np.float32(0.5) * m * 1j,
    lambda m, s: m / numbers(s),
    lambda m, s: m * numbers(s, m.shape[1]),
    lambda m, s: m * list(range(m.shape[1])),
    lambda m, s: numbers(s, 1, m.shape[1]) * m,
    lambda m, s: numbers(s, len(m), 1) * m,
    lambda m, s: m / numbers(s, len(m), 1),
    lambda m, s: np.divide(m, numbers(s, m.shape[1])),
    lambda m, s: m * (np.arange(m.shape[1]) % 3 > 0),
    lambda m, s: m @ m.T,
    lambda m, s: np.dot(m.conj().T, m),
    lambda m, s: m.dot(2.0),
    lambda m, s: m + m.conj(),
    lambda m, s: m - 0.25j * m,
    lambda m, s: m + sparse(s, m.shape),
    lambda m, s: sparse(s, m.shape) - m,
    lambda m, s: hodlr(s, m.shape) - m,
    lambda m, s: m @ sparse(s, (m.shape[1], N)),
    lambda m, s: sparse(s, (N, len(m))) @ m,
    lambda m, s: sparse(s, (N, len(m)), scipy.sparse.coo_array) @ m,
    lambda m, s: sparse(s, (N, len(m)), scipy.sparse.csc_matrix) * m,
    lambda m, s: m * sparse(s, (m.shape[1], N), scipy.sparse.csr_matrix),
    lambda m, s: scipy.sparse.diags_array(numbers(s, len(m))) @ m,
    lambda m, s: m @ hodlr(s, (m.shape[1], N)),
    lambda m, s: hodlr(s, (N, len(m))) @ m,
    lambda m, s: m @ aslinearoperator(numbers(s, m.shape[1], N)),
]

WITHOUT_THE_ARRAY = [
    lambda m, s: m @ numbers(s, m.shape[1]),
    lambda m, s: m @ numbers(s, m.shape[1], 3),
    lambda m, s: numbers(s, len(m)) @ m,
    lambda m, s: numbers(s, 1, len(m)).tolist() @ m,
    lambda m, s: np.dot(m.T, numbers(s, len(m))),
    lambda m, s: np.dot(numbers(s, 2, len(m)), m),
    lambda m, s: m[:, 0, None],
    lambda m, s: m[None, 2, ..., None],
    lambda m, s: m[[3, 1], None, (0, -1)],
    lambda m, s: m[..., 1, 2],
    lambda m, s: m[4:1:-1, True, ::2],
    lambda m, s: next(iter(m)),
    lambda m, s: m.diagonal(s % 5 - 2),
    lambda m, s: np.diag(m),
    lambda m, s: m.trace() + np.trace(m, 1),
    lambda m, s: np.array([len(m), m.size, m.itemsize, np.ndim(m), *np.shape(m), np.size(m, 1)]),
    lambda m, s: np.iscomplexobj(m),
]

DENSE = [
    lambda m, s: m**2,
    lambda m, s: 1.01**m,
    lambda m, s: m * m,
    lambda m, s: abs(m),
    lambda m, s: m + 1,
    lambda m, s: numbers(s, m.shape[1]) - m,
    lambda m, s: numbers(s, *m.shape) * m,
    lambda m, s: m * numbers(s, 2, 1, 1),
    lambda m, s: m @ numbers(s, 2, m.shape[1], 3),
    lambda m, s: m == 1234.5,
    lambda m, s: m != 1234.5,
    lambda m, s: m.real > 0.0123,
    lambda m, s: m[m.real > 0.0123],
    lambda m, s: m.imag,
    lambda m, s: m.copy(),
    lambda m, s: m.astype(np.clongdouble),
    lambda m, s: m.sum(axis=0),
    lambda m, s: m.reshape(-1),
    lambda m, s: m.flat[5],
    lambda m, s: np.array(list(m)),
    lambda m, s: np.square(m),
    lambda m, s: np.add.reduce(m, 1),
    lambda m, s: np.linalg.norm(m, axis=0),
    lambda m, s: np.einsum("ij,ij->j", m, m),
    lambda m, s: np.hstack([m, m]),
    lambda m, s: np.mean(a=m),
    lambda m, s: np.multiply(m, 2, out=np.empty(m.shape, complex)),
    lambda m, s: operator.iadd(np.ones(m.shape, complex), m),
    lambda m, s: scipy.linalg.svdvals(m),
    lambda m, s: (m * sparse(s, m.shape)).toarray(),
    lambda m, s: (sparse(s, m.shape) * m).toarray(),
    lambda m, s: m + sparse(s, m.shape, scipy.sparse.csr_matrix),
    lambda m, s: m * numbers(s, m.shape[1], 1).view(np.matrix),
    lambda m, s: numbers(s, 1, len(m)).view(np.matrix) * m,
    lambda m, s: m @ numbers(s, m.shape[1], 2).view(np.matrix),
    lambda m, s: (m * np.ma.masked_less(np.arange(m.shape[1]), 3)).filled(7),
]


def assert_same(actual, expected, scale=0.0):
    assert type(actual) is type(expected)
    assert np.result_type(actual) == np.result_type(expected)
    assert np.shape(actual) == np.shape(expected)
    atol = 1e-9 * max(scale, np.abs(np.asarray(expected)).max(initial=0))
    np.testing.assert_allclose(np.asarray(actual), np.asarray(expected), rtol=0, atol=atol)


@each_dtype
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.filterwarnings("ignore:the matrix subclass")
def test_random_expressions_match_the_ndarray(dtype, seed):
    random = np.random.default_rng(seed)
    for last in WITHOUT_THE_ARRAY + DENSE:
        matrix, array = starts(dtype)[random.integers(len(starts(dtype)))]
        for step in random.choice(FACTORED, random.integers(4)):
            draw = int(random.integers(1000))
            matrix, array = step(matrix, draw), step(array, draw)
            assert isinstance(matrix, LinearOperator)
        assert_same(matrix.toarray(), array)
        draw = int(random.integers(1000))
        assert_same(last(matrix, draw), last(array, draw), abs(array).max())


def test_only_elementwise_work_needs_the_dense_array(monkeypatch):
    q = starts(complex)[0][0]
    monkeypatch.setattr(Factored, "toarray", None)
    for step in FACTORED:
        assert isinstance(step(q, 1), Factored)
    for last in WITHOUT_THE_ARRAY:
        assert not isinstance(last(2 * q @ q.T + q, 2), Factored)


def test_a_large_q_stays_factored_or_names_its_size(monkeypatch):
    n = 10_000
    a = gallery.to_sparse(gallery.random(n))
    (w, q), x = hsdc.eigh(a), normal(0, n)
    monkeypatch.setattr(runtime, "available_memory", lambda: 10**8)
    assert_close((q * w) @ q.T @ x, a @ x, 1e-9)
    assert_close((q.T @ (a @ q))[5, :9], w[:9] * (np.arange(9) == 5), 1e-9)
    for dense in (lambda: q**2, lambda: q == 0, q.sum, lambda: np.linalg.norm(q * w), q.toarray):
        with pytest.raises(MemoryError, match=r"toarray\(\).*800 MB"):
            dense()


@pytest.mark.parametrize(
    "write",
    [
        lambda m: operator.setitem(m, (0, 0), 1),
        lambda m: operator.imul(m, 2),
        lambda m: operator.iadd(m, m),
        lambda m: np.negative(m, out=m),
        lambda m: np.add.at(m, (0, 0), 1),
        lambda m: np.fill_diagonal(m, 0),
        lambda m: np.copyto(m, 0),
        lambda m: m.fill(0),
        lambda m: m.sort(),
    ],
)
def test_writing_raises(write):
    q, array = starts(float)[3]
    for matrix in (q, q.T * 2):
        with pytest.raises(ValueError, match=r"toarray\(\)"):
            write(matrix)
    with pytest.raises(ValueError, match="read-only"):
        q.view()[0] = 1
    for copy in (q.copy(), q.astype(float), q[:, :], q[0], next(iter(q))):
        copy[:] = 0
    assert_same(q.toarray(), array)


def test_an_expression_does_not_follow_later_changes_to_its_operands():
    (q, array), w, s = starts(float)[0], numbers(0, N), sparse(0, (N, N))
    lazy, expected = s @ (q * w), s @ (array * w)
    w[:], s.data[:] = 0, 0
    assert_same(lazy.toarray(), expected)
    assert_same(pickle.loads(pickle.dumps(lazy - q)).toarray(), expected - array)


def test_infinite_factors_and_extreme_columns_give_what_the_array_gives():
    q, array = starts(float)[0]
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_array_equal(q / np.zeros(N), array / np.zeros(N))
    scales = np.array([1e-308, 1, 1e300])
    x = numbers(0, N, 3)
    assert_close(q @ (x * scales) / scales, array @ x)


def test_what_the_ndarray_refuses_is_refused():
    q = starts(float)[-1][0]
    for bad in (lambda: q * np.ones(N), lambda: q @ q, lambda: q + q.T, lambda: q @ 2, q.__bool__):
        with pytest.raises(ValueError, match=r"broadcast|mismatch|ambiguous"):
            bad()
    with pytest.raises(AttributeError, match=r"toarray\(\)"):
        _ = q.strides
    assert {q: 1}[q] == 1


@each_dtype
def test_scipys_iterative_solvers_take_factored_matrices(dtype):
    band = random_band(N, 2, dtype)
    result, a, x = hsdc.eigh_banded(band, **SMALL["secular"]), dense_of(band), normal(0, N, dtype)
    (w, q), solvers = result, scipy.sparse.linalg
    positive = (q * (w**2 + 1)) @ q.H
    for solve in (solvers.cg, solvers.gmres, solvers.bicg, solvers.qmr):
        assert_close(solve(positive, x, rtol=1e-10)[0], np.linalg.solve(a @ a + np.eye(N), x), 1e-8)
    assert_close(solvers.lsqr(q, x)[0], q.H @ x, 1e-8)
    f = result.function(lambda w: w)
    assert_close(solvers.eigsh(f, 1, which="LA", v0=x)[0], w[-1:], 1e-8)
    exact = scipy.linalg.expm(9 * a) @ x
    assert_close(solvers.expm_multiply(9 * f, x, traceA=9 * f.trace()), exact, 1e-8)
