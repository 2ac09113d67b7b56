"""Subsets by index and by value."""

import numpy as np
import pytest
from support import (
    FORCED,
    SMALL,
    assert_close,
    assert_recursed,
    dense_of,
    each_dtype,
    each_forced_method,
    promised,
    random_band,
)

import hsdc
from hsdc import gallery


def assert_subset(result, a, exact, wanted):
    expected, norm = exact[wanted], np.abs(exact).max()
    w, q = result
    tol, vectors = promised(result), q.toarray()
    assert q.shape == (len(a), len(expected))
    np.testing.assert_allclose(w, expected, rtol=0, atol=tol * norm)
    np.testing.assert_allclose(a @ vectors, vectors * w, rtol=0, atol=tol * norm)
    assert_close(q.H @ vectors, np.eye(len(w)), tol)


@each_forced_method
@each_dtype
@pytest.mark.parametrize("b", [1, 3])
@pytest.mark.parametrize(("lo", "hi"), [(0, 0), (192, 205), (30, 330), (392, 399)])
def test_a_range_by_index_or_by_value(method, dtype, b, lo, hi):
    band = random_band(400, b, dtype)
    a = dense_of(band)
    exact = np.linalg.eigvalsh(a)
    cuts = np.r_[-np.inf, (exact[1:] + exact[:-1]) / 2, np.inf]
    for select, bounds in (("i", (lo, hi)), ("v", (cuts[lo], cuts[hi + 1]))):
        keywords = {"select": select, "select_range": bounds, **FORCED[method]}
        result = hsdc.eigh_banded(band, **keywords)
        assert_subset(result, a, exact, slice(lo, hi + 1))
        assert result.info.method == method
        w = hsdc.eigh_banded(band, eigvals_only=True, **keywords)
        np.testing.assert_allclose(w, exact[lo : hi + 1], 0, result.info.tol * np.abs(exact).max())


@each_forced_method
def test_an_interval_is_open_below_and_closed_above(method):
    w = hsdc.eigh_tridiagonal(np.arange(200), np.zeros(199), True, "v", (3, 6), method=method)
    assert w.tolist() == [4, 5, 6]


@each_forced_method
@pytest.mark.parametrize("bounds", [(10, 11), (-9, -8), (1.0, 1.0), (2.0001, 2.0002)])
def test_no_match_gives_empty_shapes(method, bounds):
    w, q = hsdc.eigh_banded(
        gallery.toeplitz121(200), select="v", select_range=bounds, **FORCED[method]
    )
    assert (w.shape, q.shape, q.toarray().shape) == ((0,), (200, 0), (200, 0))


@each_forced_method
@pytest.mark.parametrize(
    "band", [gallery.glued_wilkinson(630, 1e-9), gallery.toeplitz(630, [1, 0])]
)
def test_a_range_that_cuts_a_cluster_has_the_size_asked_for(method, band):
    a = dense_of(band)
    result = hsdc.eigh_banded(band, select="i", select_range=(583, 601), **FORCED[method])
    assert_subset(result, a, np.linalg.eigvalsh(a), slice(583, 602))


def test_hsdc_descends_only_where_it_must():
    a = hsdc.HODLRMatrix.from_banded(gallery.toeplitz121(1500))
    result = hsdc.eigh(a, subset_by_index=(742, 757), **SMALL["sdc"])
    assert sum(step.size for step in result.info.steps) < 1.7 * 1500
    exact = 2 - 2 * np.cos(np.arange(1, 1501) * np.pi / 1501)
    assert_recursed(result, "sdc")
    assert_subset(result, a.toarray(), exact, slice(742, 758))


@pytest.mark.parametrize(
    ("keywords", "error"),
    [
        ({"subset_by_index": (2, 1)}, ValueError),
        ({"subset_by_index": (0, 3)}, ValueError),
        ({"subset_by_index": (-1, 1)}, ValueError),
        ({"subset_by_index": (0.5, 1)}, TypeError),
        ({"subset_by_index": 1}, ValueError),
        ({"subset_by_value": (1, 0)}, ValueError),
        ({"subset_by_value": (np.nan, 0)}, ValueError),
        ({"subset_by_value": (0, 1), "subset_by_index": (0, 1)}, ValueError),
    ],
)
def test_a_wrong_range_is_refused(keywords, error):
    with pytest.raises(error, match="subset_by"):
        hsdc.eigh(np.eye(3), **keywords)
