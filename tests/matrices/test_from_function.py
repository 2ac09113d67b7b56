"""What HODLRMatrix.from_function reads, and what it finds."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support import assert_close, each_dtype, kernel, normal

from bench.features import trial
from hsdc import HODLRMatrix, order_points


def from_entries_of(a, *arguments, **options):
    return HODLRMatrix.from_function(lambda i, j: a[np.ix_(i, j)], a.shape, *arguments, **options)


def test_it_reads_a_small_share_of_the_entries():
    x, read = np.sort(np.random.default_rng(0).uniform(0, 50, 20_000)), []

    def gaussian(i, j):
        read.append(len(i) * len(j))
        return np.exp(-((x[i, None] - x[j]) ** 2))

    a, v = HODLRMatrix.from_function(gaussian, (20_000, 20_000)), normal(0, 20_000)
    assert sum(read) < 20_000**2 / 5
    rows = np.arange(0, 20_000, 97)
    assert_close((a @ v)[rows], gaussian(rows, np.arange(20_000)) @ v, 1e-10)


@pytest.mark.parametrize(
    "entry",
    [
        lambda i, j: abs(i - j) == 150,
        lambda i, j: (abs(i - j) == 1) | (abs(i - j) == 1999),
        lambda i, j: (i == 777) * np.sin(j) + (j == 123) * np.cos(i),
        lambda i, j: np.exp(-((i - 300.0) ** 2 + (j - 1500.0) ** 2) / 2000),
    ],
    ids=["far diagonal", "ring", "one row and column", "far bump"],
)
def test_it_finds_local_features(entry):
    a = HODLRMatrix.from_function(lambda i, j: entry(i[:, None], j), (2000, 2000))
    assert_close(a, 1.0 * entry(*np.ogrid[:2000, :2000]), 1e-10)


def test_a_kernel_in_the_plane_takes_a_few_lines_for_each_unit_of_rank():
    n, read = 6000, []
    x = np.random.default_rng(0).uniform(size=(n, 2))
    x = x[order_points(x)[0]]

    def matern(i, j):
        if i.max() < n // 2 <= j.min() or j.max() < n // 2 <= i.min():
            read.append(len(i) * len(j))
        r = 17 * cdist(x[i], x[j])
        return (1 + r) * np.exp(-r)

    a, v = HODLRMatrix.from_function(matern, (n, n), 1e-6), normal(0, n)
    assert sum(read) < 6 * a.rank * n
    rows = np.arange(0, n, 29)
    assert_close((a @ v)[rows], matern(rows, np.arange(n)) @ v, 1e-5)


@pytest.mark.parametrize("seed", [0, 1, 3])
@pytest.mark.parametrize(
    "family",
    ["compact, plane", "compact, clustered", "Gaussian, unsorted line", "complex waves"],
)
def test_random_kernels_are_within_tol(family, seed):
    assert trial(family, seed, (900, 1300))[0] <= 1


def test_it_finds_the_pairs_along_a_border_for_a_short_range():
    x = np.random.default_rng(0).uniform(size=(4000, 2))
    x = x[order_points(x)[0]]
    a = np.maximum(1 - cdist(x, x) / 0.04, 0)
    assert_close(from_entries_of(a), a, 1e-10)


@each_dtype
def test_a_hermitian_function_gives_mirrored_factors(dtype):
    a = kernel(1300, 1300, dtype)
    a = a + a.conj().T
    found = from_entries_of(a, 1e-6)
    assert np.linalg.norm(found.toarray() - a) <= 1e-6 * np.linalg.norm(a)
    assert_close(found, found.toarray().conj().T, 1e-14)


@pytest.mark.parametrize(
    "place", [np.s_[1500, :900], np.s_[1100:, 400], np.s_[1010, 990], np.s_[200, 20]], ids=str
)
def test_a_slight_asymmetry_is_kept(place):
    x = np.linspace(0, 5, 2000)
    a = np.exp(-((x[:, None] - x) ** 2))
    a[place] += 1e-7
    found = from_entries_of(a)
    assert abs(found.toarray() - a).max() < 1e-9
    with pytest.raises(ValueError, match="not symmetric"):
        found.cholesky()


@pytest.mark.parametrize(("scale", "tol"), [(1e-200, 1e-12), (1e200, 1e-12), (1, 0)])
def test_extreme_scales_and_tolerances_keep_a_low_rank(scale, tol):
    x = np.linspace(0, 5, 2000)
    a = 1 / (1 + (x[:, None] - 0.9 * x) ** 2)
    found = from_entries_of(scale * a, tol, max_rank=100)
    assert np.linalg.norm(found.toarray() / scale - a) <= max(tol, 1e-14) * np.linalg.norm(a)


def test_max_rank_bounds_the_rank_of_a_sampled_block():
    a = normal(0, (3000, 40)) @ normal(1, (40, 3000))
    assert_close(from_entries_of(a, 1e-10, 1500, max_rank=40), a, 1e-10)
    for max_rank in (5, 39):
        with pytest.raises(np.linalg.LinAlgError, match=f"does not compress to rank {max_rank}"):
            from_entries_of(a, 1e-10, 1500, max_rank=max_rank)
