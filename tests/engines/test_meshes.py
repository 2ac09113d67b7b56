"""Meshes, graphs and HODLR matrices in the secular engine."""

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import laplacian
from support import (
    MATRICES,
    SMALL,
    assert_close,
    assert_recursed,
    each_dtype,
    errors_of,
    kernel,
    needs_matrices,
    normal,
    promised,
)

import hsdc
from bench.models import lattice, tridiagonal


def graph(n, rows, cols, weights=1.0):
    half = sp.coo_array((np.broadcast_to(weights, len(rows)), (rows, cols)), shape=(n, n))
    return (half + half.conj().T).tocsr()


def with_hubs(a, count):
    rim = sp.csr_array(normal(0, (count, a.shape[0])))
    return sp.block_array([[sp.eye_array(count), rim], [rim.T, a]], format="csr")


def lieb(side):
    """A third of its eigenvalues are zero."""
    x, y = np.divmod(np.arange(side**2), side)
    kept = np.flatnonzero(x * y % 2 == 0)
    return (lattice(side, True) - 4 * sp.eye_array(side**2))[kept][:, kept]


ROWS = np.arange(1, 500)
GRAPHS = {
    "grid": lattice(23),
    "torus": lattice(20, True),
    "flat band": lieb(24),
    "binary tree": graph(500, ROWS, (ROWS - 1) // 2),
    "random tree": graph(500, ROWS, np.random.default_rng(0).integers(ROWS), normal(0, 499)),
    "star": graph(500, ROWS, 0 * ROWS),
    "ring": graph(500, np.r_[ROWS, 0], np.r_[ROWS - 1, 499]),
    "dense rows": with_hubs(lattice(22), 3),
    "components": sp.block_diag([lattice(k) for k in range(1, 11)] + [sp.csr_array((90, 90))]),
    "one edge": graph(300, [0], [299]),
}


@pytest.mark.parametrize("a", GRAPHS.values(), ids=GRAPHS)
def test_every_kind_of_graph(a):
    result = hsdc.eigh(a, **SMALL["secular"])
    assert_recursed(result, "secular")
    assert max(step.depth for step in result.info.steps) < 16
    assert max(errors_of(result, a, np.linalg.eigvalsh(a.toarray()))) <= 1e-13
    assert_close(result.eigenvectors.toarray(), result.eigenvectors @ np.eye(a.shape[0]), 1e-14)
    assert_close(hsdc.eigh(a, eigvals_only=True, **SMALL["secular"]), result.eigenvalues, 1e-15)


@given(
    st.integers(1, 90), st.floats(0, 3), st.booleans(), st.sampled_from([float, complex]), st.data()
)
def test_any_sparse_matrix_or_pair(n, degree, is_pair, dtype, data):
    seed = data.draw(st.integers(0, 2**16))
    edges = np.random.default_rng(seed).integers(n, size=(4, int(n * degree)))
    a = graph(
        n, *edges[:2], normal(seed, edges.shape[1], dtype).round(data.draw(st.integers(0, 3)))
    )
    b = graph(n, *edges[2:], normal(seed + 1, edges.shape[1], dtype))
    b = b + sp.diags_array(abs(b).sum(0) * 1.5 + 1) if is_pair else None
    options = hsdc.SecularOptions(leaf_size=data.draw(st.integers(1, 12)))
    w, q = hsdc.eigh(a, b, options=options)
    a, b, q = a.toarray(), b.toarray() if is_pair else np.eye(n), q.toarray()
    assert_close(w, scipy.linalg.eigvalsh(a, b), 1e-13)
    assert_close(q.conj().T @ b @ q, np.eye(n), 1e-13)
    assert_close(q.conj().T @ a @ q, np.diag(w), 1e-13)


def test_a_bilinear_membrane_matches_its_closed_form():
    side = 30
    k, m = tridiagonal(side, 2, -1), tridiagonal(side, 4, 1)
    stiffness, mass = sp.kron(k, m) + sp.kron(m, k), sp.kron(m, m)
    result = hsdc.eigh(stiffness, mass, **SMALL["secular"])
    assert_recursed(result, "secular")
    cosine = np.cos(np.arange(1, side + 1) * np.pi / (side + 1))
    line = (1 - cosine) / (2 + cosine)
    assert_close(result.eigenvalues, np.sort(np.add.outer(line, line).ravel()), 1e-14)
    assert max(result.errors(stiffness, mass)) <= 1e-13


def test_a_huge_star_needs_no_deep_recursion():
    n = 100_001
    w = hsdc.eigh(laplacian(graph(n, np.arange(1, n), np.zeros(n - 1, int))), eigvals_only=True)
    assert_close(w, np.r_[0, np.ones(n - 2), n], 1e-13)


def test_what_a_long_chain_of_deflations_drops_stays_within_tol():
    """Each leaf of the star is within `tol` of the next, but not of all others."""
    n = 60_000
    a = graph(n, np.arange(1, n), np.zeros(n - 1, int), n**-0.5)
    a = a + sp.diags_array(1 + 3e-5 * np.linspace(0, 1, n))
    result = hsdc.eigh(a, tol=1e-6, method="secular")
    assert max(step.deflated for step in result.info.steps) > n / 2
    assert max(result.errors(a)) <= 1e-6


def test_the_bits_do_not_depend_on_the_workers():
    a = lattice(40) + sp.diags_array(normal(0, 1600))
    one, three = (hsdc.eigh(a, method="secular", workers=workers) for workers in (1, 3))
    x = normal(1, (1600, 60))
    assert np.array_equal(one.eigenvalues, three.eigenvalues)
    assert np.array_equal(one.eigenvectors @ x, three.eigenvectors @ x)


@pytest.mark.parametrize("lower", [False, True])
def test_an_array_of_mostly_zeros_is_dissected(lower):
    a = GRAPHS["torus"] + graph(400, [7], [300], 1j)
    given = np.tril(a.toarray()) if lower else np.triu(a.toarray())
    result = hsdc.eigh(given, lower=lower, **SMALL["secular"])
    assert max(step.matrix_rank for step in result.info.steps) < 60
    assert max(errors_of(result, a, np.linalg.eigvalsh(a.toarray()))) <= 1e-13


def test_auto_leaves_an_expander_to_lapack():
    a = graph(1200, *np.random.default_rng(0).integers(1200, size=(2, 9000)))
    assert hsdc.eigh(a).info.method == "lapack"


def test_progress_follows_the_borders():
    reports = []
    hsdc.eigh(lattice(70), eigvals_only=True, method="secular", progress=reports.append, workers=1)
    assert any(0 < done < 1 for done in reports)


@needs_matrices
def test_a_road_network():
    a = scipy.io.mmread(MATRICES / "sparse" / "minnesota_laplacian.mtx.gz", spmatrix=False).tocsr()
    result = hsdc.eigh(a)
    assert_recursed(result, "secular")
    assert max(result.errors(a)) <= 1e-13
    assert result.eigenvalues.sum() == pytest.approx(a.diagonal().sum(), abs=1e-9)


@each_dtype
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("tol", [None, 1e-6])
def test_a_hodlr_matrix(dtype, sign, tol):
    a = hsdc.HODLRMatrix.from_dense(sign * kernel(500, dtype=dtype), 1e-14, leaf_size=70)
    result = hsdc.eigh(a, tol=tol, **SMALL["secular"])
    assert_recursed(result, "secular")
    dense = a.toarray()
    assert max(errors_of(result, dense, np.linalg.eigvalsh(dense))) <= (tol or promised(result))


def test_the_cluster_of_a_smooth_kernel_deflates():
    x = np.linspace(0, 1, 1000)
    dense = np.exp(-((x[:, None] - x) ** 2)) + 1e-3 * np.eye(1000)
    result = hsdc.eigh(hsdc.HODLRMatrix.from_dense(dense, 1e-15), method="secular")
    top = result.info.steps[-1]
    assert top.deflated > 0.9 * top.size * top.matrix_rank > 0
    assert max(errors_of(result, dense, np.linalg.eigvalsh(dense))) <= 1e-13
