"""Edge cases and bad input."""

import numpy as np
import pytest
from support import (
    FORCED,
    SMALL,
    assert_accurate,
    assert_close,
    dense_of,
    each_forced_method,
    each_method,
    kernel,
    random_band,
)

import hsdc
from hsdc import gallery
from hsdc._base import runtime
from hsdc._engines import offers


@each_forced_method
def test_one_row(method):
    w, q = hsdc.eigh_tridiagonal([1], [], method=method)
    assert w.tolist() == [1]
    assert abs(q.toarray()).tolist() == [[1]]
    assert hsdc.eigh_banded([[0.0], [5.0]], method=method).eigenvalues.tolist() == [5]


@each_method
@pytest.mark.parametrize(
    ("n", "b"), [(0, 0), (0, 2), (1, 3), (2, 1), (2, 5), (3, 7), (150, 0), (20, 19), (100, 120)]
)
def test_degenerate_shapes_match_dense_eigh(method, n, b):
    band = random_band(n, b)
    result = hsdc.eigh_banded(band, **SMALL[method])
    assert result.eigenvectors.shape == (n, n)
    assert_accurate(result, band)


def test_the_smallest_leaves_and_stops_work():
    band = random_band(23, 2)
    for options in (hsdc.SDCOptions(leaf_size=1, n_stop=1), hsdc.SecularOptions(leaf_size=1)):
        assert_accurate(hsdc.eigh_banded(band, options=options), band)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_non_finite_entry_is_named(bad):
    band = gallery.toeplitz4(30)
    band[2, 17] = bad
    for lower in (False, True):
        with pytest.raises(ValueError, match=r"a_band\[2, 17\]"):
            hsdc.eigh_banded(band, lower, check_finite=False)
    with pytest.raises(ValueError, match=r"e\[1\]"):
        hsdc.eigh_tridiagonal([1, 2, 3], [1, bad])
    with pytest.raises(ValueError, match=r"a\[1, 0\]"):
        hsdc.eigh([[1, 0], [bad, 1]])


@each_forced_method
def test_the_unused_corner_is_ignored(method):
    clean = gallery.toeplitz4(120)
    upper, lower = clean.copy(), np.tile([[2], [1], [0.5], [-0.4], [0.3]], 120)
    upper[0, :4] = lower[4, -4:] = np.nan
    upper[3, 0] = lower[1, -1] = np.inf
    assert_accurate(hsdc.eigh_banded(upper, **FORCED[method]), clean)
    assert_accurate(hsdc.eigh_banded(lower, lower=True, **FORCED[method]), clean)


def read_only(a):
    a = a.copy()
    a.flags.writeable = False
    return a


FORMS = {
    "list": lambda a: a.tolist(),
    "integers": lambda a: a.astype(np.int8),
    "float32": lambda a: a.astype(np.float32),
    "longdouble": lambda a: a.astype(np.longdouble),
    "objects": lambda a: a.astype(object),
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    "reversed": lambda a: a[::-1, ::-1].copy()[::-1, ::-1],
    "read-only": read_only,
    "big-endian": lambda a: a.astype(">f8"),
}


@each_method
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_array_gives_the_same_bits(method, form):
    band = np.round(4 * random_band(130, 2))
    w, q = hsdc.eigh_banded(band, **SMALL[method])
    other_w, other_q = hsdc.eigh_banded(form(band), **SMALL[method])
    np.testing.assert_array_equal(other_w, w)
    x = band.T
    assert_close(other_q @ np.asarray(form(x)), q @ x, 1e-14)
    hodlr = hsdc.HODLRMatrix.from_dense(form(dense_of(band)), leaf_size=16)
    assert_close(hodlr @ form(x), dense_of(band) @ x)


@each_forced_method
def test_the_input_is_never_changed(method):
    band = random_band(130, 2, complex)
    dense = np.asfortranarray(dense_of(band))
    hsdc.eigh_banded(band, overwrite_a_band=True, **FORCED[method])
    hsdc.eigh(dense, overwrite_a=True, **FORCED[method])
    np.testing.assert_array_equal(band, random_band(130, 2, complex))
    np.testing.assert_array_equal(dense, dense_of(band))


BAND = gallery.toeplitz121(10)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: hsdc.eigh_banded(np.ones(5)), ValueError, "2-D"),
        (lambda: hsdc.eigh_banded(np.ones((0, 5))), ValueError, "diagonal"),
        (lambda: hsdc.eigh_banded([[1, 2], [3]]), ValueError, "rectangular"),
        (lambda: hsdc.eigh_banded([["a"]]), TypeError, "numbers"),
        (lambda: hsdc.eigh_banded(None), TypeError, "NoneType"),
        (lambda: hsdc.eigh_banded(np.ma.masked_equal(BAND, 2)), ValueError, "masked"),
        (lambda: hsdc.eigh_banded(1j * BAND), ValueError, "not Hermitian"),
        (lambda: hsdc.eigh_tridiagonal([1, 2], [1, 2]), ValueError, "one shorter"),
        (lambda: hsdc.eigh(np.ones((2, 3))), ValueError, "square"),
        (lambda: hsdc.eigh(np.eye(2), np.eye(3)), ValueError, "one shape"),
        (lambda: hsdc.eigh_banded(BAND, method="qr"), ValueError, "method"),
        (lambda: hsdc.eigh_banded(BAND, tol=np.nan), ValueError, "tol"),
        (lambda: hsdc.eigh_banded(BAND, tol=1), ValueError, "tol"),
        (lambda: hsdc.eigh_banded(BAND, tol="small"), TypeError, "tol"),
        (lambda: hsdc.eigh_banded(BAND, workers=0), ValueError, "workers"),
        (lambda: hsdc.eigh_banded(BAND, workers=1.5), TypeError, "workers"),
        (lambda: hsdc.eigh_banded(BAND, progress="yes"), TypeError, "progress"),
        (lambda: hsdc.eigh_banded(BAND, executor=2), TypeError, "executor"),
        (lambda: hsdc.eigh_banded(BAND, options={}), TypeError, "options"),
        (
            lambda: hsdc.eigh_banded(BAND, method="lapack", options=hsdc.SDCOptions()),
            ValueError,
            "is for",
        ),
        (lambda: hsdc.eigh_banded([[1, 2]], b_band=[[1]]), ValueError, "one shape"),
        (lambda: hsdc.eigh_banded([[1]], b_band=[[np.nan]]), ValueError, r"b_band\[0, 0\]"),
        (lambda: hsdc.eigh_tridiagonal([1], [], b=[1.0]), TypeError, r"pair \(d, e\)"),
        (lambda: hsdc.eigh_tridiagonal([1], [], b=([1], [1])), ValueError, "b's e must"),
        (lambda: hsdc.SDCOptions(leaf_size=0), ValueError, "leaf_size"),
        (lambda: hsdc.SDCOptions.paper(delta=1), ValueError, "delta"),
        (lambda: hsdc.SDCOptions(basis="qr"), ValueError, "basis"),
        (lambda: hsdc.SecularOptions(leaf_size=2.5), TypeError, "leaf_size"),
    ],
)
def test_a_wrong_argument_names_its_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call()


def test_an_unsymmetric_hodlr_matrix_is_refused_with_its_asymmetry():
    a = kernel(300)
    a[5, 250] += 1e-6 * np.linalg.norm(a, 2)
    with pytest.raises(ValueError, match=r"not symmetric.* 1\.\d\de-06"):
        hsdc.eigh(hsdc.HODLRMatrix.from_dense(a))


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(runtime.psutil, "virtual_memory", lambda: type("", (), {"available": 2e9}))


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize("method", ["auto", *SMALL])
def test_a_band_that_cannot_fit_is_refused_with_its_size(method):
    with pytest.raises(MemoryError, match=r"order 50000 and bandwidth 499 needs about [\d.]+ GB"):
        hsdc.eigh_banded(np.ones((500, 50_000)), method=method)


@pytest.mark.parametrize(
    ("n", "b", "keywords", "peak"),
    [
        (16_384, 1, {"workers": 2}, 2.5e8),
        (32_768, 8, {"workers": 2}, 1.23e9),
        (65_536, 1, {"workers": 32}, 1.82e9),
        (16_384, 1, {"workers": 8, "eigvals_only": True}, 2.24e8),
    ],
)
def test_hsdc_asks_for_a_little_more_than_its_measured_peak(monkeypatch, n, b, keywords, peak):
    asked = []
    monkeypatch.setattr(offers, "fits", asked.append)
    with pytest.raises(MemoryError):
        hsdc.eigh_banded(np.ones((b + 1, n)), method="sdc", **keywords)
    assert peak < asked[0] < 1.4 * peak


def test_hsdc_asks_for_less_memory_for_a_subset(monkeypatch):
    asked, n = [], 2**20
    band = np.ones((2, n))
    monkeypatch.setattr(offers, "fits", asked.append)
    for bounds in ((0, n - 1), (0, n // 4), (n // 2, n // 2 + 1000), (0, 1000)):
        with pytest.raises(MemoryError):
            hsdc.eigh_banded(band, method="sdc", select="i", select_range=bounds, workers=2)
    everything, quarter, middle, lowest = asked
    assert everything > 1.3 * quarter > 1.3 * middle > 1.3 * lowest > everything / 2


def test_lapack_is_not_asked_for_a_workspace_beyond_32_bits():
    with pytest.raises(MemoryError, match="32-bit"):
        hsdc.eigh_banded(gallery.toeplitz4(33_000), method="lapack")


@pytest.mark.usefixtures("little_memory")
def test_a_dense_q_that_cannot_fit_is_refused_with_its_size():
    _, q = hsdc.eigh_banded(gallery.random(50_000))
    for build in (q.toarray, lambda: np.asarray(q), lambda: q[:, :]):
        with pytest.raises(MemoryError, match="20 GB"):
            build()
