"""`hsdc.linalg` against SciPy: results, types, errors and routes."""

import inspect

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.special
from support import assert_close, dense_of, normal, random_band

import hsdc.linalg
from hsdc import gallery

N = 24
BAND = random_band(N, 3)
D, E = normal(1, N), normal(2, N - 1)
A = dense_of(BAND)
B = dense_of(gallery.toeplitz(N, [4, 1]))


def both(name, *arguments, **keywords):
    modules = hsdc.linalg, scipy.linalg
    return [getattr(module, name)(*arguments, **keywords) for module in modules]


def assert_same(ours, theirs, tol=1e-11):
    """The same types, and the same numbers up to each eigenvector's phase."""
    assert type(ours) is type(theirs)
    if isinstance(theirs, np.ndarray):
        ours, theirs = [ours], [theirs]
    for mine, other in zip(ours, theirs, strict=True):
        assert (type(mine), mine.dtype, mine.shape) == (np.ndarray, other.dtype, other.shape)
        assert mine.flags.writeable
    if ours[0].dtype == np.float32:
        tol = 1e-4
    assert_close(ours[0], theirs[0], tol)
    if len(ours) == 2:
        overlaps = np.sum(ours[1].conj() * theirs[1], axis=-2, keepdims=True)
        assert_close(ours[1] * np.sign(overlaps), theirs[1], 100 * tol)
        assert ours[1].flags.f_contiguous or not theirs[1].flags.f_contiguous or ours[1].ndim > 2


def with_entry(array, at, value):
    changed = array.astype(np.result_type(array, value))
    changed[at] = value
    return changed


@pytest.mark.parametrize(
    "name", [name for name in hsdc.linalg.__all__ if hasattr(scipy.linalg, name)]
)
def test_signatures_are_scipys(name):
    ours, theirs = (
        [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]
        for function in (getattr(hsdc.linalg, name), getattr(scipy.linalg, name))
    )
    assert ours == theirs


@pytest.mark.parametrize(
    "dtype", ["?", "i1", "u1", "i2", "i4", "i8", "f2", "f4", "f8", ">f8", "g", "c8", "c16", "G"]
)
def test_dtypes_are_scipys(forced, dtype):
    band = np.array([np.ones(N), np.zeros(N)]).astype(dtype)
    assert_same(*both("eig_banded", band))
    assert_same(*both("eigh", dense_of(gallery.toeplitz(N, [0, 1])).astype(dtype)))
    assert_same(*both("eigvalsh", A.astype("f4"), np.eye(N, dtype=dtype)))
    assert forced == ["secular"] * 3
    if band.dtype.kind != "c":
        assert_same(*both("eigh_tridiagonal", band[1], band[0, 1:]))
        assert len(forced) == 4


@pytest.mark.parametrize("seed", range(60))
def test_random_calls_give_scipys_results(forced, seed):
    rng = np.random.default_rng(seed)
    n, width = int(rng.integers(2, 40)), int(rng.integers(0, 5))
    dtype, lower, only = [float, complex][seed % 2], bool(rng.integers(2)), bool(rng.integers(2))
    indices, values = sorted(rng.integers(n, size=2).tolist()), sorted(rng.normal(size=2))
    select, bounds = [("a", None), ("i", indices), ("v", values)][seed % 3]
    chosen = {"eigvals_only": only, "select": select, "select_range": bounds}
    band = random_band(n, width, dtype, seed)
    assert_same(*both("eig_banded", band[::-1] if lower else band, lower, **chosen))
    assert_same(*both("eigh_tridiagonal", rng.normal(size=n), rng.normal(size=n - 1), **chosen))
    a = np.tril(dense_of(band)) + np.triu(normal(seed, (n, n)), 1)  # The other triangle is junk.
    b = dense_of(gallery.toeplitz(n, [4, 1])) if rng.integers(2) else None
    keywords = {"lower": lower, "eigvals_only": only, "type": rng.integers(1, 4)}
    keywords |= {"a": {}, "i": {"subset_by_index": bounds}, "v": {"subset_by_value": bounds}}[
        select
    ]
    assert_same(*both("eigh", a if lower else a.T, b, **keywords))
    assert forced == ["secular"] * 3


def test_stacks_are_broadcast(forced):
    assert_same(*both("eigh", np.stack([A, 2 * A, -A]), np.stack([B, 3 * B])[:, None]))
    assert_same(*both("eigvalsh_tridiagonal", np.stack([D, -D]), E))
    assert len(forced) == 8


BAD = [
    ("eig_banded", [with_entry(BAND, (0, 0), np.nan)], {}),
    ("eig_banded", [with_entry(BAND, (3, 5), np.inf)], {}),
    ("eig_banded", [BAND[0]], {}),
    ("eig_banded", [BAND], {"select": "x"}),
    ("eig_banded", [BAND], {"select": "i", "select_range": (0, N)}),
    ("eig_banded", [BAND], {"select": "i", "select_range": (0.0, 3.0)}),
    ("eig_banded", [BAND], {"select": "i", "select_range": np.array([0, 3], "i1")}),
    ("eig_banded", [BAND], {"select": "v", "select_range": (1, 1)}),
    ("eig_banded", [BAND], {"select": "v"}),
    ("eig_banded", [BAND], {"lower": 2}),
    ("eigvals_banded", [BAND.astype(object)], {}),
    ("eigh_tridiagonal", [D, E * 1j], {}),
    ("eigh_tridiagonal", [D, D], {}),
    ("eigh_tridiagonal", [D, 1.0], {}),
    ("eigh_tridiagonal", [with_entry(D, 3, np.nan), E], {}),
    ("eigh_tridiagonal", [with_entry(D, 3, np.inf), E], {}),
    ("eigh_tridiagonal", [D, E], {"lapack_driver": "sterf"}),
    ("eigh_tridiagonal", [D, E], {"lapack_driver": None}),
    ("eigh_tridiagonal", [D, E, False, "i", (0, N - 1)], {"lapack_driver": "stevd"}),
    ("eigh_tridiagonal", [np.stack([D, D]), np.stack([E, E, E])], {}),
    ("eigh", [A[1:]], {}),
    ("eigh", [A, B[1:, 1:]], {}),
    ("eigh", [A, -B], {}),
    ("eigh", [A, B - 3 * np.eye(N)], {}),
    ("eigh", [A, B - 3 * np.eye(N)], {"type": 2}),
    ("eigh", [A, B], {"type": 0}),
    ("eigh", [A, B], {"driver": "evd"}),
    ("eigh", [A], {"driver": "gvd"}),
    ("eigh", [A], {"driver": "evd", "subset_by_index": (0, N - 1)}),
    ("eigh", [A], {"subset_by_index": np.array([0, 3])}),
    ("eigh", [A], {"subset_by_value": (1, 1)}),
    ("eigh", [A], {"subset_by_value": (0, 1), "subset_by_index": (0, 1)}),
    ("eigh", [with_entry(A, (0, 9), np.nan)], {}),
    ("eigh", [scipy.sparse.csr_array(A)], {}),
    ("eigh", [np.stack([A, -A])], {"subset_by_value": (-9, 1)}),
]


@pytest.mark.parametrize(("name", "arguments", "keywords"), BAD)
def test_errors_are_scipys(forced, name, arguments, keywords):
    raised = []
    for module in (hsdc.linalg, scipy.linalg):
        with pytest.raises(Exception, match=r".") as caught:
            getattr(module, name)(*arguments, **keywords)
        raised.append((caught.type, str(caught.value)))
    assert raised[0] == raised[1]


def test_what_scipy_ignores_is_ignored(forced):
    assert_same(*both("eigh", A + 1j * np.eye(N)))
    assert_same(*both("eigh", with_entry(A, (0, 9), np.nan), check_finite=False))
    assert_same(*both("eigh", A, type=7))
    assert_same(*both("eigh", A, subset_by_index=(0.0, 3.0)))
    assert_same(*both("eig_banded", with_entry(BAND, (3, 2), 1 + 1j)))
    assert_same(*both("eig_banded", np.empty((0, N))))


def test_stev_gives_tiny_quadrature_weights(engines):
    band = gallery.laguerre(40)
    _, v = hsdc.linalg.eigh_tridiagonal(band[1], band[0, 1:], lapack_driver="stev")
    assert f"{v[0, -1] ** 2:.3e}" == "2.700e-61"
    np.testing.assert_allclose(v[0] ** 2, scipy.special.roots_laguerre(40)[1], 1e-10)


@pytest.mark.parametrize("driver", ["stev", "stebz", "stemr"])
def test_a_named_driver_runs_at_any_size(engines, driver):
    band = gallery.laguerre(1500)
    ours, theirs = both("eigvalsh_tridiagonal", band[1], band[0, 1:], lapack_driver=driver)
    assert np.array_equal(ours, theirs)
    assert not engines


def lattice(rows, cols):
    paths = (gallery.to_sparse(gallery.toeplitz(n, [2, -1])) for n in (rows, cols))
    return scipy.sparse.kronsum(*paths).toarray()


def test_large_bands_go_to_the_secular_engine(engines):
    n = 2000
    exact = 2 - 2 * np.cos(np.arange(1, n + 1) * np.pi / (n + 1))
    d, e = np.full(n, 2), np.ones(n - 1)
    w, v = hsdc.linalg.eigh_tridiagonal(d, e)
    assert_close(w, exact, 1e-14)
    assert_close(gallery.to_sparse(gallery.toeplitz121(n)) @ v, v * w, 1e-12)
    assert_close(hsdc.linalg.eigvals_banded(gallery.toeplitz121(n)), exact, 1e-14)
    assert_close(hsdc.linalg.eigvalsh_tridiagonal(d, e, "v", (0, 2)), exact[: n // 2], 1e-14)
    assert engines == ["secular"] * 3


def test_a_large_array_of_mostly_zeros_goes_to_the_secular_engine(engines):
    rows, cols = 12, 150
    exact = np.add.outer(
        *(2 - 2 * np.cos(np.arange(1, n + 1) * np.pi / (n + 1)) for n in (rows, cols))
    )
    order = np.random.default_rng(0).permutation(rows * cols)
    w = hsdc.linalg.eigvalsh(lattice(rows, cols)[np.ix_(order, order)])
    assert_close(w, np.sort(exact, axis=None), 1e-13)
    assert engines == ["secular"]


def test_the_cost_of_the_dense_eigenvectors_counts(engines):
    band = gallery.toeplitz(900, np.ones(17))
    assert hsdc.eigh_banded(band).info.method == "secular"
    w, v = hsdc.linalg.eig_banded(band)
    assert_close(gallery.to_sparse(band) @ v, v * w, 1e-12)
    assert engines == ["lapack"]


def test_scipy_keeps_what_it_does_faster(engines):
    n = 5000
    d, e = normal(0, n), normal(1, n - 1)
    for name, *arguments in [
        ("eigvalsh_tridiagonal", d[:100], e[:99]),
        ("eigvalsh_tridiagonal", d, e * (np.arange(n - 1) % 10 > 0)),
        ("eigvalsh_tridiagonal", d, e, "i", (0, 2)),
        ("eigvalsh_tridiagonal", d, e, "v", (0, 1e-3)),
        ("eigvals_banded", d[None]),
        ("eigvalsh", normal(0, (1100, 1100))),
    ]:
        assert np.array_equal(*both(name, *arguments))
    assert not engines
