"""Full solves whose rows, masses or units span many decades, with no help from the check."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from support import SMALL, assert_close, assert_recursed, each_dtype, each_method

import hsdc
from bench.exact import by_jacobi
from bench.models import tridiagonal
from hsdc._engines import check

pytestmark = pytest.mark.filterwarnings("error::scipy.linalg.LinAlgWarning")

LEAVES = {"options": hsdc.SecularOptions(leaf_size=4)}
each_way = pytest.mark.parametrize("way", [{}, LEAVES], ids=["auto", "secular"])


@pytest.fixture(autouse=True)
def _unchecked(monkeypatch):
    monkeypatch.setattr(check, "checked", lambda solved, *_: solved)


def assert_values(k, m, right, way, digits=1e-9):
    """With and without vectors. Returns the result with them."""
    result = hsdc.eigh(k, m, **way)
    if way:
        assert_recursed(result, "secular")
    for w in (result.eigenvalues, hsdc.eigh(k, m, eigvals_only=True, **way)):
        assert w[: len(right)] == pytest.approx(right, rel=digits, abs=0)
    return result


def graded(a, scales):
    a = sp.diags_array(scales) @ a @ sp.diags_array(scales)
    return sp.csr_array(a + a.conj().T) / 2


def penalised_cube(side, dimensions, penalty):
    """Multilinear elements whose boundary is held by a penalty; and the lowest eigenvalue."""
    h, ends = 1 / (side - 1), np.r_[0.5, np.ones(side - 2), 0.5]
    line = tridiagonal(side, 2 / h * ends, -1 / h), tridiagonal(side, 4 * h / 6 * ends, h / 6)
    (k, m), is_inner = line, ends == 1
    for _ in range(dimensions - 1):
        k, m = sp.kron(k, line[1]) + sp.kron(m, line[0]), sp.kron(m, line[1])
        is_inner = np.kron(is_inner, ends == 1)
    lowest = 6 * dimensions / h**2 * (1 - np.cos(np.pi * h)) / (2 + np.cos(np.pi * h))
    return sp.csr_array(k + sp.diags_array(penalty * ~is_inner)), sp.csr_array(m), lowest


@each_way
@pytest.mark.parametrize("penalty", [1e18, 1e24, 1e30, 1e200])
@pytest.mark.parametrize(("side", "dimensions"), [(21, 2), (7, 3)])
def test_a_penalty_boundary_with_consistent_mass(side, dimensions, penalty, way):
    k, m, lowest = penalised_cube(side, dimensions, penalty)
    assert_values(k, m, [lowest], way)


def test_a_penalty_boundary_in_dense_arrays():
    k, m, lowest = penalised_cube(21, 2, 1e30)
    assert_values(k.toarray(), m.toarray(), [lowest], {})


@each_way
def test_light_nodes_leave_a_definite_pair_positive(way):
    n = 2000
    k = tridiagonal(n, 2, -1)
    m = graded(tridiagonal(n, 4, 1), np.where(np.arange(n) % 20 == 7, 1e-12, 1))
    factors = sp.linalg.splu(k.tocsc())
    x = np.ones(n)
    for _ in range(30):
        x = factors.solve(m @ x)
        x /= np.linalg.norm(x)
    lowest = np.sum(np.diff(np.r_[0, x, 0]) ** 2) / (x @ m @ x)
    assert_values(k, m, [lowest], way)


@each_way
def test_a_hub_among_light_nodes(way):
    rng, n = np.random.default_rng(0), 300
    spokes = sp.coo_array((np.ones(n - 1), (np.zeros(n - 1, int), np.arange(1, n))), (n, n))
    edges = spokes + spokes.T + tridiagonal(n, 0, 1)
    degrees = sp.diags_array(edges.sum(0))
    k, m = 1.5 * degrees - edges, graded(2 * degrees + edges, 10 ** -rng.uniform(0, 12, n))
    assert_values(k, m, by_jacobi(k, m)[:8], way)


def test_the_least_mass_that_float64_holds():
    k, m = np.array([[2.0, -1, 0], [-1, 2, 0], [0, 0, 1]]), np.diag([1, 1, np.finfo(float).tiny])
    assert_values(k, m, [1, 3, 1 / m[2, 2]], {}, 1e-14)


@each_way
@each_dtype
@pytest.mark.parametrize("has_mass", [False, True])
@pytest.mark.parametrize("decades", [60, 160, 300, 480])
def test_rows_may_differ_by_hundreds_of_decades(decades, has_mass, dtype, way):
    n, hop = 90, -1 if dtype is float else 0.6 + 0.8j
    band = sp.diags_array([np.conj(hop), 3, hop], offsets=[-1, 0, 1], shape=(n, n), dtype=dtype)
    k = graded(band, 10 ** (decades * np.random.default_rng(decades).uniform(-0.25, 0.25, n)))
    m = tridiagonal(n, 4, 1) if has_mass else None
    q = assert_values(k, m, by_jacobi(k, m)[:8], way, 1e-11).eigenvectors.toarray()
    assert_close(q.conj().T @ (q if m is None else m @ q), np.eye(n), 1e-13)


def test_rows_beyond_the_secular_range_are_refused_by_name():
    a = graded(tridiagonal(40, 3, -1), 10 ** np.linspace(-150, 150, 40))
    with pytest.raises(hsdc.NumericalError, match=r"differ in size by 60\d decades"):
        hsdc.eigh(a, method="secular")


@each_method
@pytest.mark.parametrize("units", [(1, 1e-13), (1, 1e13), (1e-100, 1e100), (1e120, 1e-30)])
def test_a_hodlr_pair_does_not_depend_on_its_units(units, method):
    x = np.linspace(0, 1, 200)
    a, m = 1 / (1 + 400 * (x[:, None] - x) ** 2), tridiagonal(200, 4, 1)
    hodlr = hsdc.HODLRMatrix.from_dense(units[0] * a, 1e-14, leaf_size=32)
    result = hsdc.eigh(hodlr, units[1] * m, **SMALL[method])
    assert_recursed(result, method)
    right = scipy.linalg.eigvalsh(a, m.toarray())
    assert_close(result.eigenvalues * (units[1] / units[0]), right, 1e-10)


@each_way
@pytest.mark.parametrize("decades", [100, 200, 450])
def test_zeros_on_a_graded_diagonal_keep_the_normwise_promise(decades, way):
    rng, n = np.random.default_rng(decades), 14
    for _ in range(40):
        a = np.triu(rng.uniform(0.5, 1.5, (n, n)) * (rng.random((n, n)) < 0.2))
        a = graded(sp.csr_array(a), 10 ** (decades / 4 * rng.choice([-1, 0, 0.9, 1], n))).toarray()
        w, q = hsdc.eigh(a, **way)
        q, norm = q.toarray(), np.abs(a).max()
        assert_close(q.T @ q, np.eye(n), 1e-13)
        assert_close(q * (w / norm) @ q.T, a / norm, 1e-13)


def test_a_subset_beside_the_least_mass():
    k, m = np.array([[2.0, -1, 0], [-1, 2, 0], [0, 0, 1]]), np.diag([1, 1, np.finfo(float).tiny])
    assert hsdc.eigh(k, m, subset_by_index=(0, 1)).eigenvalues == pytest.approx([1, 3], rel=1e-14)
