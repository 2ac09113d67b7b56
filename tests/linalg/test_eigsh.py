"""`hsdc.linalg.eigsh` against LAPACK's eigenvalues, and against SciPy's order, types and errors."""

import inspect
import re
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_close, normal

from bench import models
from hsdc.linalg import _forecast, _sparse_call, _sparse_race, eigsh

N = 30
WHICH = ["LM", "SM", "LA", "SA", "BE"]
SHIFTS = [(None, "normal"), (0.3, "normal"), (0.3, "buckling"), (-0.3, "cayley")]


def hermitian(seed, n=N, dtype=float):
    a = normal(seed, (n, n), dtype) / n**0.5
    return a + a.conj().T


def definite(seed, n=N, dtype=float):
    a = hermitian(seed, n, dtype)
    return a @ a / 4 + np.eye(n)


def problem(mode, seed=0, n=N, dtype=float):
    a, m = hermitian(seed, n, dtype), definite(seed + 1, n, dtype)
    return (m, a) if mode == "buckling" else (a, m)


def wanted(a, m, k, which, sigma, mode):
    """By the definitions in SciPy's documentation, from all eigenvalues."""
    w = scipy.linalg.eigvals(a, m).real
    t = w
    if sigma is not None:
        t = {"normal": 1, "buckling": w, "cayley": w + sigma}[mode] / (w - sigma)
    w = w[np.argsort(abs(t) if which in ("LM", "SM") else t)]
    low = {"SM": k, "SA": k, "BE": k // 2}.get(which, 0)
    return np.sort(np.r_[w[:low], w[len(w) - (k - low) :]])


def assert_eigenpairs(found, a, m=None, weight=None, tol=1e-9):
    w, v = found
    m = sp.eye_array(len(v)) if m is None else m
    assert_close(a @ v, (m @ v) * w, tol)
    assert_close(v.conj().T @ ((m if weight is None else weight) @ v), np.eye(len(w)), tol)


def laplacian(side):
    """Of a square grid, and its eigenvalues."""
    path = models.rod(np.ones(side - 1))[0]
    w = 2 - 2 * np.cos(np.pi * np.arange(side) / side)
    return sp.kronsum(path, path, "csc"), np.sort(np.add.outer(w, w), axis=None)


def random_graph(n):
    half = sp.random_array((n, n), density=7 / n, rng=np.random.default_rng(0))
    return (half + half.T).tocsr()


def test_the_signature_is_scipys():
    ours, theirs = (
        [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]
        for function in (eigsh, sla.eigsh)
    )
    assert theirs in (ours, ours[:-1])  # SciPy has rng from 1.17.


def test_any_request_gets_the_eigenpairs_that_it_defines(forced_eigsh):
    @settings(max_examples=300)
    @given(
        st.integers(0, 99),
        st.integers(4, 40),
        st.floats(0, 1),
        st.sampled_from(WHICH),
        st.sampled_from([None, -9.0, -1.1, -0.2, 0.4, 1.7, 9.0]),
        st.sampled_from(["normal", "buckling", "cayley", "complex"]),
        st.booleans(),
    )
    def check(seed, n, share, which, sigma, mode, has_mass):
        dtype = complex if mode == "complex" and which != "BE" else float
        mode = "normal" if sigma is None or mode == "complex" else mode
        a, m = problem(mode, seed, n, dtype)
        m, k = m if has_mass else None, 2 + int(share**2 * (n - 4))
        forced_eigsh.clear()
        found = eigsh(sp.csr_array(a), k, m, sigma, which, mode=mode)
        assert forced_eigsh
        assert_close(np.sort(found[0]), wanted(a, m, k, which, sigma, mode), 1e-9)
        assert_eigenpairs(found, a, m, a if mode == "buckling" else None)

    check()


@pytest.mark.parametrize("vectors", [True, False])
@pytest.mark.parametrize(("sigma", "mode"), SHIFTS)
@pytest.mark.parametrize("which", WHICH)
def test_the_order_is_scipys(forced_eigsh, which, sigma, mode, vectors):
    for dtype in [float] + [complex] * (mode == "normal" and which != "BE" and not vectors):
        a, m = problem(mode, dtype=dtype)
        keywords = {"mode": mode, "return_eigenvectors": vectors, "ncv": N, "v0": np.ones(N)}
        ours, theirs = (solve(a, 5, m, sigma, which, **keywords) for solve in (eigsh, sla.eigsh))
        assert forced_eigsh.pop()
        assert type(ours) is type(theirs)
        assert_close(*((ours[0], theirs[0]) if vectors else (ours, theirs)), 1e-9)


@pytest.mark.parametrize("dtype", ["?", "i1", "i8", "f2", "f4", "f8", "c8", "c16"])
@pytest.mark.parametrize("form", [np.asarray, sp.coo_matrix, sla.aslinearoperator])
def test_dtypes_and_layouts_are_scipys(forced_eigsh, dtype, form):
    if (dtype, form) == ("f2", sp.coo_matrix):
        dtype = "u2"
    a = form(models.tridiagonal(N, 0, 1).toarray().astype(dtype))
    ours, theirs = (solve(a, 3, which="LA") for solve in (eigsh, sla.eigsh))
    assert forced_eigsh
    for mine, other in zip(ours, theirs, strict=True):
        assert (type(mine), mine.dtype, mine.shape) == (type(other), other.dtype, other.shape)
        assert mine.flags.writeable
    assert ours[1].flags.c_contiguous == theirs[1].flags.c_contiguous
    assert_close(np.sort(ours[0]), 2 * np.cos(np.pi * np.array([3, 2, 1]) / (N + 1)), 1e-6)


A, M = problem("normal")
C = hermitian(0, dtype=complex)
BAD = [
    {"A": A.tolist()},
    {"A": A[:5]},
    {"A": A[0]},
    {"A": A.astype("g")},
    {"A": sp.csr_array(A), "k": N},
    {"A": sp.csr_array(C), "k": N - 1},
    {"A": np.where(np.eye(N), np.nan, A), "sigma": 1},
    {"k": 0},
    {"k": 2.5},
    {"k": 1, "which": "BE"},
    {"which": "LR"},
    {"A": C, "which": "BE"},
    {"A": C, "mode": "cayley"},
    {"sigma": 1, "mode": "other"},
    {"sigma": "1"},
    {"M": M[:5, :5]},
    {"Minv": M},
    {"OPinv": M},
    {"M": M, "Minv": M, "sigma": 1},
    {"ncv": 6},
    {"maxiter": 0},
    {"v0": np.zeros(N)},
    {"rng": "seed"},
]


@pytest.mark.parametrize("keywords", BAD, ids=lambda keywords: ", ".join(keywords))
@pytest.mark.filterwarnings("ignore:k >= N")
def test_errors_are_scipys(forced_eigsh, keywords):
    with pytest.raises(Exception) as theirs:  # noqa: PT011
        sla.eigsh(**{"A": A} | keywords)
    with pytest.raises(theirs.type, match=re.escape(str(theirs.value))):
        eigsh(**{"A": A} | keywords)


@pytest.mark.parametrize(
    "keywords",
    [
        {"A": np.tril(A)},
        {"A": sp.csr_array(A + 1e-9 * np.tril(A))},
        {"A": C.real + 1j * A},
        {"M": M + np.tril(M) / 100},
        {"M": np.diag(np.r_[-1e-3, np.ones(N - 1)]), "sigma": 0.3},
        {"A": sla.LinearOperator(A.shape, A.dot, dtype=float)},
        {"sigma": 0.3, "OPinv": np.linalg.inv(A)},
        {"M": M, "Minv": np.linalg.inv(M) / 2},
    ],
)
def test_what_no_engine_can_serve_is_scipys_bit_for_bit(forced_eigsh, keywords):
    keywords = {"A": A, "k": 3, "v0": np.ones(N)} | keywords
    for ours, theirs in zip(eigsh(**keywords), sla.eigsh(**keywords), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert not forced_eigsh


def test_a_true_inverse_and_the_asymmetry_of_single_precision_are_no_obstacles(forced_eigsh):
    exact = wanted(A, M, 3, "LM", 0.3, "normal")
    assert_close(eigsh(A, 3, M, 0.3, OPinv=np.linalg.inv(A - 0.3 * M))[0], exact)
    assert_eigenpairs(eigsh(A, 3, M, Minv=sla.aslinearoperator(np.linalg.inv(M))), A, M)
    rounded = (A + 2e-7 * np.tril(A)).astype("f4")
    assert_close(eigsh(rounded, 3, M.astype("f4"), 0.3)[0], exact, 1e-5)
    assert len(forced_eigsh) == 3


def test_a_singular_mass_has_its_finite_eigenvalues(forced_eigsh):
    k, m = models.tridiagonal(N, 2, -1), sp.diags_array(np.arange(N) % 2.0)
    inverses = scipy.linalg.eigvalsh(m.toarray(), k.toarray())
    assert_close(eigsh(k, 4, m, 0)[0], 1 / inverses[:-5:-1])
    assert_close(eigsh(k, 4, m, 0, "LA")[0], 1 / inverses[:-5:-1])
    assert len(forced_eigsh) == 2


@pytest.mark.parametrize("which", ["LM", "BE"])
def test_one_eigenvalue_at_both_ends_has_orthonormal_vectors(forced_eigsh, which):
    assert_eigenpairs(eigsh(sp.eye_array(N), 4, which=which), sp.eye_array(N))


def test_the_largest_of_a_symmetric_spectrum_come_from_both_ends(forced_eigsh):
    top = 2 * np.cos(np.pi * np.array([2, 1]) / (N + 1))
    assert_close(eigsh(models.tridiagonal(N, 0, 1), 4)[0], np.r_[-top[::-1], top])
    assert forced_eigsh


@pytest.mark.parametrize("which", ["SM", "SA"])
def test_the_low_end_of_a_mesh_goes_to_the_engine(engines, which):
    a, exact = laplacian(100)
    found = eigsh(a, 6, which=which)
    assert engines == ["subset"]
    assert_close(found[0], exact[:6])
    assert_eigenpairs(found, a)


def test_the_engine_takes_over_if_arpack_needs_far_more_steps_than_forecast(monkeypatch, caplog):
    monkeypatch.setattr(_forecast, "steps", lambda call, price: [])
    a, exact = models.tridiagonal(500, 2, -1), 2 - 2 * np.cos(np.pi * np.arange(1, 4) / 501)
    with caplog.at_level("DEBUG", "hsdc"):
        assert_close(eigsh(a, 3, which="SA")[0], exact)
        assert "subset engine: ARPACK has not converged" in caplog.messages[-1]
        skew, start = a + 1e-12 * sp.tril(a), np.ones(500)
        ours, theirs = (solve(skew, 3, which="SA", v0=start)[0] for solve in (eigsh, sla.eigsh))
    np.testing.assert_array_equal(ours, theirs)


def test_a_shift_on_a_solid_goes_to_the_engine_and_on_a_chain_to_scipy(engines):
    line = models.tridiagonal(16, 2, -1)
    solid = sp.kronsum(models.lattice(16), line, "csc")
    assert_close(eigsh(solid, 1, sigma=0)[0], [6 - 6 * np.cos(np.pi / 17)])
    eigsh(models.tridiagonal(4096, 2, -1).tocsc(), 1, sigma=0)
    assert engines == ["subset"]


@pytest.mark.parametrize("k", [1, 10])
@pytest.mark.parametrize("which", ["LA", "SA"])
def test_an_end_of_a_random_graph_is_left_to_scipy_without_an_ordering(monkeypatch, k, which):
    monkeypatch.delattr("hsdc._engines.pencil.stored.Orders")
    a, start = random_graph(5000), np.ones(5000)
    ours, theirs = (solve(a, k, which=which, v0=start)[0] for solve in (eigsh, sla.eigsh))
    np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("k", [1, 6, 30])
@pytest.mark.parametrize("a", [laplacian(40)[0], random_graph(1500)], ids=["mesh", "random"])
def test_the_forecast_is_near_arpacks_steps(a, k):
    products = []
    counted = sla.LinearOperator(a.shape, lambda x: products.append(0) or a @ x, dtype=float)
    sla.eigsh(counted, k, which="SA", v0=normal(0, a.shape[0]))
    call = _sparse_call.read(
        a, k, None, None, "SA", None, None, None, 0, True, None, None, "normal"
    )
    assert 0.25 < max(_forecast.steps(call, 0.1)) / len(products) < 1.25


@pytest.mark.parametrize("form", [sp.csc_array, np.asarray])
@pytest.mark.parametrize("which", ["LM", "LA"])
def test_a_shift_on_the_zero_of_a_laplacian_works(engines, form, which):
    a = form(models.rod(np.ones(N - 1))[0].toarray())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scipy.linalg.LinAlgWarning)
        with pytest.raises((RuntimeError, ValueError)):
            sla.eigsh(a, 4, sigma=0, which=which)
        found = eigsh(a, 4, sigma=0, which=which)
    assert_close(found[0], 2 - 2 * np.cos(np.pi * np.arange(4) / N))
    assert_eigenpairs(found, a)


@pytest.mark.parametrize("vectors", [True, False])
def test_a_shift_that_is_an_eigenvalue_but_for_rounding_works(forced_eigsh, vectors):
    for seed in range(8):
        a = hermitian(seed, 60, complex if seed % 2 else float)
        exact = np.linalg.eigvalsh(a)
        found = eigsh(sp.csc_array(a), 5, sigma=exact[0], return_eigenvectors=vectors)
        assert_close(np.sort(found[0] if vectors else found), exact[:5], 1e-9)
    assert len(forced_eigsh) == 8


def test_an_engine_follows_where_arpack_gives_up_unless_the_caller_set_the_limit(engines):
    a = models.tridiagonal(100, 2, -1)
    a = a @ a @ a
    exact = (2 - 2 * np.cos(np.pi * np.arange(1, 3) / 101)) ** 3
    assert_close(eigsh(a, 2, which="SA", ncv=5)[0], exact, 1e-9)
    with pytest.raises(sla.ArpackNoConvergence):
        eigsh(a, 2, which="SA", ncv=5, maxiter=50)
    assert engines == ["subset"]


@pytest.mark.parametrize("route", ["SciPy", "operator", "engine"])
def test_complex_vectors_of_a_multiple_eigenvalue_are_orthonormal(monkeypatch, route):
    q = np.linalg.qr(normal(0, (N, N), complex))[0]
    exact = np.r_[np.linspace(0, 1, N - 4), 8, 8, 9, 9]
    a = q * exact @ q.conj().T
    given = sla.LinearOperator(a.shape, a.dot, dtype=complex) if route == "operator" else a
    v = sla.eigsh(given, 4, v0=np.ones(N))[1]
    assert abs(v.conj().T @ v - np.eye(4)).max() > 1e-3
    if route == "engine":
        monkeypatch.setattr(_sparse_race, "obstacle", lambda call: None)
    found = eigsh(given, 4, v0=np.ones(N))
    assert_close(np.sort(found[0]), exact[-4:])
    assert_eigenpairs(found, a)
