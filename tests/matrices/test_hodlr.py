"""HODLRMatrix against dense arithmetic."""

import gc

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg, gmres
from support import assert_close, dense_of, each_dtype, kernel, normal, random_band

from hsdc import HODLRMatrix, gallery

dtypes = st.sampled_from([float, complex])
sizes = st.integers(0, 90)


@st.composite
def matrices(draw, rows, cols):
    """A dense array and its HODLR form, on a random partition that may have empty blocks."""
    a = kernel(rows, cols, draw(dtypes)) * normal(draw(st.integers(0, 99)), (rows, 1))
    count = draw(st.integers(0, 6))
    cuts = [draw(st.lists(st.integers(0, n), min_size=count, max_size=count)) for n in a.shape]
    partition = tuple(np.diff([0, *sorted(c), n]) for c, n in zip(cuts, a.shape, strict=True))
    return a, HODLRMatrix.from_dense(a, 1e-13, partition=partition)


@given(st.data(), sizes, sizes, sizes)
def test_arithmetic_on_any_partitions(data, m, k, n):
    (a, ha), (b, hb), (c, hc) = (data.draw(matrices(*s)) for s in [(m, k), (m, k), (k, n)])
    x, u = normal(0, (k, 2), complex), normal(1, (m, 2))
    for actual, expected in [
        (ha + hb, a + b),
        (ha - 2j * hb, a - 2j * b),
        (-ha / np.float64(4), -a / 4),
        (ha @ hc, a @ c),
        (ha.T, a.T),
        (ha.H, a.conj().T),
        (ha @ x, a @ x),
        (ha @ x[:, 0], a @ x[:, 0]),
        (u.T @ ha, u.T @ a),
        (ha + b, a + b),
        (b - ha, b - a),
        (ha.low_rank_update(u, x), a + u @ x.conj().T),
        (ha.append_columns(u), np.hstack([a, u])),
        (ha.recompress(leaf_size=7), a),
        (ha[1::2, 3:], a[1::2, 3:]),
        (ha[::-1, :5], a[::-1, :5]),
        (ha.diagonal(), a.diagonal()),
        (ha.diagonal(-3), a.diagonal(-3)),
        (ha.diagonal(2), a.diagonal(2)),
    ]:
        np.testing.assert_allclose(np.asarray(actual), expected, rtol=0, atol=1e-11, strict=True)
    if a.size:
        assert ha[-1, 0] == pytest.approx(a[-1, 0], abs=1e-11)
        assert ha.trace() == pytest.approx(a.trace(), abs=1e-11)
        for order in ("fro", 2, 1, np.inf):
            assert ha.norm(order) == pytest.approx(np.linalg.norm(a, order), rel=1e-10)


@given(st.data(), st.integers(1, 90))
def test_factorisations_on_any_partition(data, n):
    a, ha = data.draw(matrices(n, n))
    shift = 2 * np.linalg.norm(a, 2) * np.where(np.arange(n) % 3, 1, -1)
    a, ha = a + np.diag(shift), ha + sp.diags_array(shift)
    b, hb = data.draw(matrices(n, 11))
    p, lower, upper = ha.lu()
    assert_close((lower @ upper)[p, :], a)
    assert_close(ha.solve(b), np.linalg.solve(a, b))
    assert_close(ha.solve(hb), np.linalg.solve(a, b), 1e-10)
    assert_close(ha.inv(), np.linalg.inv(a))
    assert ha.slogdet() == pytest.approx(tuple(np.linalg.slogdet(a)), abs=1e-9)
    q, r = ha.qr()
    assert_close(q @ r, a)
    assert_close(q.H @ q, np.eye(n))
    r = (ha.H @ ha).cholesky()
    assert_close(r, scipy.linalg.cholesky(a.conj().T @ a), 1e-10)
    for trans in "NTC":
        for is_lower in (False, True):
            expected = scipy.linalg.solve_triangular(a, b, trans, is_lower)
            assert_close(ha.solve_triangular(b, trans=trans, lower=is_lower), expected)
            assert_close(ha.solve_triangular(hb, trans=trans, lower=is_lower), expected, 1e-10)
    assert_close(
        r.solve_triangular(r.H.solve_triangular(b)), np.linalg.solve(a.conj().T @ a, b), 1e-10
    )


@each_dtype
@pytest.mark.parametrize("seed", range(10))
def test_slogdet_of_a_band_that_needs_pivoting(dtype, seed):
    band = random_band(400, 2, dtype, seed)
    actual = HODLRMatrix.from_banded(band, leaf_size=32).slogdet()
    assert actual == pytest.approx(tuple(np.linalg.slogdet(dense_of(band))), abs=1e-9)


def test_a_singular_leading_block_does_not_stop_a_solve():
    band = gallery.toeplitz(502, [0, 1])
    x = normal(0, 502)
    assert_close(HODLRMatrix.from_banded(band).solve(dense_of(band) @ x), x, 1e-10)


@pytest.mark.parametrize(
    "a", [np.zeros((300, 300)), np.ones((300, 300)), dense_of(gallery.toeplitz(301, [0, 1]))]
)
def test_a_singular_matrix_is_refused(a):
    hodlr = HODLRMatrix.from_dense(a)
    for call in (hodlr.inv, lambda: hodlr.solve(normal(0, len(a)))):
        with pytest.raises(np.linalg.LinAlgError, match="singular"):
            call()


def test_cholesky_and_triangular_solves_refuse_the_wrong_matrix():
    indefinite = HODLRMatrix.from_banded(gallery.toeplitz(300, [1, 1]))
    with pytest.raises(np.linalg.LinAlgError, match="positive definite"):
        indefinite.cholesky()
    with pytest.raises(ValueError, match="not symmetric"):
        HODLRMatrix.from_dense(np.triu(np.ones((300, 300)))).cholesky()
    with pytest.raises(ValueError, match="not triangular"):
        indefinite.solve_triangular(np.ones(300))


@pytest.mark.parametrize("tol", [1e-3, 1e-7, 1e-12])
@each_dtype
def test_constructors_meet_tol_at_nearly_the_least_rank(tol, dtype):
    a = kernel(1300, 1100, dtype)
    norm = scipy.sparse.linalg.svds(a, 1, return_singular_vectors=False)[0]
    least = np.sum(scipy.linalg.svdvals(a[:650, 550:]) > tol * norm / 100)
    for hodlr in (
        HODLRMatrix.from_dense(a, tol),
        HODLRMatrix.from_dense(a, 0).recompress(tol),
        HODLRMatrix.from_function(lambda i, j: a[np.ix_(i, j)], a.shape, tol),
        HODLRMatrix.from_operator(aslinearoperator(a), tol),
    ):
        assert hodlr.dtype == dtype
        assert np.linalg.norm(hodlr.toarray() - a) <= 3 * tol * norm
        assert hodlr.rank <= least + 1


@pytest.mark.filterwarnings("ignore:this HODLRMatrix has rank")
def test_a_block_that_does_not_compress_is_exact_or_refused():
    a = normal(0, (700, 700))
    builders = (
        lambda **k: HODLRMatrix.from_function(lambda i, j: a[np.ix_(i, j)], a.shape, **k),
        lambda **k: HODLRMatrix.from_operator(a, **k),
    )
    for build in builders:
        assert_close(build(), a)
        with pytest.raises(np.linalg.LinAlgError, match="does not compress to rank 50"):
            build(max_rank=50)


@each_dtype
def test_bands_and_sparse_matrices_are_exact(dtype):
    band = random_band(100, 11, dtype)
    np.testing.assert_array_equal(HODLRMatrix.from_banded(band, leaf_size=4), dense_of(band))
    a = sp.random_array((130, 70), density=0.02, dtype=dtype, rng=0)
    np.testing.assert_array_equal(HODLRMatrix.from_sparse(a, leaf_size=9), a.toarray())


def test_the_zero_matrix_has_rank_zero():
    zero = HODLRMatrix.from_dense(np.zeros((1024, 1024)))
    assert (zero.rank, (zero @ zero + zero).rank, zero.norm(), zero.norm(2)) == (0, 0, 0, 0)
    assert not zero.toarray().any()


@each_dtype
def test_blocks_tile_the_matrix_as_views_that_outlive_it(dtype):
    a = kernel(300, 211, dtype)
    hodlr = HODLRMatrix.from_dense(a, leaf_size=40)
    blocks, size = list(hodlr.blocks()), hodlr.nbytes
    for block, again in zip(blocks, hodlr.blocks(), strict=True):
        for name in ("dense",) if block.dense is not None else ("u", "v"):
            view = getattr(block, name)
            assert np.shares_memory(view, getattr(again, name))
            size -= view.nbytes
            with pytest.raises(ValueError, match="WRITEABLE"):
                view.flags.writeable = True
    assert size == 0
    del hodlr, again
    gc.collect()
    HODLRMatrix.from_dense(-a, leaf_size=40)  # would reuse the memory, if it were free
    rebuilt = np.zeros_like(a)
    for block in blocks:
        rebuilt[block.rows, block.cols] += (
            block.dense if block.u is None else block.u @ block.v.conj().T
        )
    assert_close(rebuilt, a)


@pytest.mark.parametrize("solver", [cg, gmres])
def test_scipys_iterative_solvers_take_it_as_it_is(solver):
    a, b = kernel(300) + np.eye(300), normal(0, 300)
    x, failed = solver(HODLRMatrix.from_dense(a), b, rtol=1e-12)
    assert not failed
    assert_close(a @ x, b, 1e-10)


EYE = HODLRMatrix.identity(6, leaf_size=2)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: HODLRMatrix(np.eye(2)), TypeError, "from_dense"),
        (lambda: HODLRMatrix.from_dense([[1, np.nan]]), ValueError, r"a\[0, 1\]"),
        (lambda: HODLRMatrix.from_dense(np.eye(4), tol=-1), ValueError, "tol"),
        (lambda: HODLRMatrix.from_dense(np.eye(4), leaf_size=0), ValueError, "leaf_size"),
        (lambda: HODLRMatrix.from_dense(np.eye(4), partition=[1, 2]), ValueError, "covers 3×3"),
        (lambda: HODLRMatrix.from_sparse(np.eye(4)), TypeError, "sparse"),
        (lambda: HODLRMatrix.from_function(lambda i, j: i, (4, 4)), ValueError, "shape"),
        (lambda: HODLRMatrix.from_function(lambda i, j: [][0], (4, 4)), IndexError, "list"),
        (
            lambda: HODLRMatrix.from_operator(LinearOperator((4, 4), lambda x: x)),
            TypeError,
            "rmatvec",
        ),
        (lambda: EYE + HODLRMatrix.identity(5), ValueError, "cannot add"),
        (lambda: EYE @ HODLRMatrix.identity(5), ValueError, "cannot multiply"),
        (lambda: EYE @ np.ones(5), ValueError, "6 rows"),
        (lambda: EYE * EYE, TypeError, "unsupported"),
        (lambda: EYE * np.nan, ValueError, "not finite"),
        (lambda: EYE * 1e200 @ (EYE * 1e200), np.linalg.LinAlgError, "overflows"),
        (lambda: EYE / 0, ZeroDivisionError, "zero"),
        (lambda: EYE[6, 0], IndexError, "out of bounds"),
        (lambda: EYE[:, :4].inv(), ValueError, "square"),
    ],
)
def test_a_wrong_argument_names_its_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
