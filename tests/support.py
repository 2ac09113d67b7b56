"""Independent truth for the tests: dense LAPACK and the public matrices."""

import functools
import os
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

import hsdc

ROOT = Path(__file__).resolve().parents[1]
MATRICES = ROOT.parent / "shared" / "matrices"
needs_matrices = pytest.mark.skipif(
    not MATRICES.is_dir(), reason="the public matrices are not in ../shared/matrices"
)

#: Keywords that force each engine to recurse on small matrices.
SMALL = {
    "sdc": {"method": "sdc", "options": hsdc.SDCOptions(leaf_size=32, n_stop=96)},
    "secular": {"method": "secular", "options": hsdc.SecularOptions(leaf_size=16)},
    "lapack": {"method": "lapack"},
}
#: With the subset engine, which finds any part of a spectrum but does not recurse.
FORCED = SMALL | {"subset": {"method": "subset"}}
ENGINES = ("sdc", "secular")
each_engine = pytest.mark.parametrize("method", ENGINES)
each_method = pytest.mark.parametrize("method", list(SMALL))
each_forced_method = pytest.mark.parametrize("method", list(FORCED))
each_dtype = pytest.mark.parametrize("dtype", [float, complex])


def normal(seed, shape, dtype=float):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if dtype is complex else values


def random_band(n, b, dtype=float, seed=0):
    band = normal(seed, (b + 1, n), dtype)
    band[-1] = band[-1].real
    return band


def dense_of(band):
    """From the upper layout, entry by entry."""
    b, n = len(band) - 1, band.shape[1]
    a = np.zeros((n, n), band.dtype)
    for k in range(min(b, n - 1) + 1):
        j = np.arange(k, n)
        a[j, j - k] = band[b - k, k:].conj()
        a[j - k, j] = band[b - k, k:]
    return a


def kernel(rows, cols=None, dtype=float):
    """A smooth matrix of norm about 1, whose off-diagonal blocks have moderate rank."""
    x, y = np.linspace(0, 1, rows), np.linspace(0, 1, rows if cols is None else cols)
    distance = x[:, None] - y
    a = 1 / (1 + 40 * abs(distance)) / max(rows, len(y), 1) * 8
    return a * np.exp(3j * distance) if dtype is complex else a


def read_tridiagonal(name):
    rows = np.loadtxt(MATRICES / "tridiagonal" / f"{name}.dat", skiprows=1, ndmin=2)
    return np.array([np.roll(rows[:, 2], 1), rows[:, 1]])


def errors_of(result, a, exact, columns=slice(None)):
    """e_λ, e_res and e_orth, the last two over `columns`. `exact` is the whole spectrum."""
    w, q = result
    norm = np.abs(exact).max(initial=0) or 1.0
    vectors = q[:, columns]
    gram = q.H @ vectors
    gram[np.arange(len(w))[columns], np.arange(vectors.shape[1])] -= 1
    return (
        np.abs(w / norm - exact / norm).max(initial=0),
        np.linalg.norm((a / norm) @ vectors - vectors * (w[columns] / norm), axis=0).max(initial=0),
        np.linalg.norm(gram, axis=0).max(initial=0),
    )


@functools.lru_cache(256)
def _tridiagonal_eigenvalues(entries, driver):
    e, d = np.frombuffer(entries).reshape(2, -1)
    return scipy.linalg.eigvalsh_tridiagonal(d, e[1:], lapack_driver=driver)


def band_eigenvalues(band, driver="sterf"):
    if len(band) == 2 and band.dtype == float and band.shape[1] > 1:
        return _tridiagonal_eigenvalues(band.tobytes(), driver).copy()
    return np.linalg.eigvalsh(dense_of(band))


def promised(result):
    """`info.tol` of a call without a `tol`, which must be no looser than the manual says."""
    info, n = result.info, result.eigenvectors.shape[0]
    loosest = {"lapack": 1e-13, "secular": 1e-13 if n < 1024 else 1e-12}
    assert info.tol <= loosest.get(info.method, 1e-10)
    return info.tol


def assert_accurate(result, band, tol=None, exact=None, columns=slice(None)):
    """To `tol`, or else to what the result itself promises."""
    tol = tol or promised(result)
    if exact is None:
        exact = band_eigenvalues(band)
        if abs(result[0] - exact).max(initial=0) > tol * abs(exact).max(initial=0):
            # The QR algorithm itself errs by 1e-13 on large matrices. Bisection is slow but exact.
            exact = band_eigenvalues(band, "stebz")
    assert result.eigenvalues.shape == exact.shape
    errors = errors_of(result, hsdc.gallery.to_sparse(band), exact, columns)
    assert max(errors) <= tol, errors


def assert_recursed(result, method):
    assert result.info.method == method
    if method != "lapack":
        assert any(step.kind in ("divide", "merge") for step in result.info.steps)


def assert_close(actual, expected, tol=1e-11):
    """Relative to the largest entry."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    scale = np.abs(expected).max(initial=0) or 1
    assert np.abs(actual - expected).max(initial=0) <= tol * scale


def assert_pairs(result, a, b, exact, rtol=1e-10, atol=0.0):
    """For a result of the subset engine, whose eigenvalues each have their own digits."""
    w, q = result
    x = q.toarray()
    mx = x if b is None else b @ x
    assert result.info.method == "subset"
    np.testing.assert_allclose(w, exact, rtol=rtol, atol=atol)
    assert_close(x.conj().T @ mx, np.eye(len(w)), 1e-11)
    norm = a.norm(2) if isinstance(a, hsdc.HODLRMatrix) else abs(a).max()
    assert np.abs(a @ x - mx * w).max(initial=0) <= 1e-10 * norm * np.abs(x).max(initial=0)


def die_once(marker, task, *arguments):
    """Kills the first worker that runs it. It is here so that workers can import it."""
    try:
        marker.touch(exist_ok=False)
    except FileExistsError:
        return task(*arguments)
    os._exit(1)


@contextmanager
def dask_client(folder, workers, processes):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=processes,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=folder,
    )
    with cluster, distributed.Client(cluster) as client:
        yield client
