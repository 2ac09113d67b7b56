"""The accuracy promise on spectra that break the plain method."""

import numpy as np
import pytest
from support import (
    FORCED,
    MATRICES,
    SMALL,
    assert_accurate,
    assert_recursed,
    band_eigenvalues,
    each_engine,
    each_forced_method,
    each_method,
    needs_matrices,
    promised,
    read_tridiagonal,
)

import hsdc
from hsdc import gallery

FLOOR = {"sdc": 1e-12, "secular": 1e-13, "lapack": 1e-13, "subset": 1e-13}
COLLECTION = sorted(path.stem for path in MATRICES.glob("tridiagonal/*.dat")) or ["absent"]
PAPER_TABLE = [
    "T_nasa1824",
    "T_nasa2146",
    "T_nasa2910",
    "T_nasa4704_1",
    "T_Alemdar_1",
    "T_sts4098_1",
    "T_bcsstkm09_1",
    "T_bcsstkm12_1",
]


def some_columns(band):
    """All of a small matrix. `python -m bench collection` measures all of every matrix."""
    return slice(None, None, 1 + band.shape[1] // 400)


@needs_matrices
@pytest.mark.parametrize("name", COLLECTION)
@pytest.mark.parametrize(
    "keywords",
    [{"method": "sdc"}, SMALL["sdc"], {"method": "secular"}, SMALL["secular"] | {"tol": 1e-13}, {}],
    ids=["sdc", "sdc-small", "secular", "secular-small-floor", "auto"],
)
def test_the_tridiagonal_collection(name, keywords):
    band = read_tridiagonal(name)
    result = hsdc.eigh_banded(band, **keywords)
    assert_accurate(result, band, keywords.get("tol"), columns=some_columns(band))
    if keywords is SMALL["sdc"]:
        assert max(result.info.dense_sizes, default=0) <= 96


@needs_matrices
@pytest.mark.parametrize("name", PAPER_TABLE)
@pytest.mark.parametrize(
    ("options", "bound"),
    [(hsdc.SDCOptions(n_stop=500), 1e-10), (hsdc.SDCOptions.paper(n_stop=500), 1e-7)],
    ids=["default", "paper"],
)
def test_the_matrices_of_the_papers_table(name, options, bound):
    band = read_tridiagonal(name)
    result = hsdc.eigh_banded(band, method="sdc", options=options)
    assert_recursed(result, "sdc")
    assert_accurate(result, band, bound, columns=some_columns(band))


@each_engine
@pytest.mark.parametrize("b", [1, 8])
@pytest.mark.parametrize("exponent", range(1, 16))
def test_the_gapped_family(method, b, exponent):
    band = gallery.gapped(400, b, 10.0**-exponent, n_stop=100)
    result = hsdc.eigh_banded(band, **SMALL[method])
    assert_recursed(result, method)
    assert_accurate(result, band, exact=gallery.gapped_spectrum(400, 10.0**-exponent, 100))


def shuffled(values):
    return np.random.default_rng(0).permutation(values)


N = 600
GRADED = np.logspace(0, -16, N)
HARD = {
    "identity": lambda: gallery.toeplitz(N, [1, 0]),
    "zero": lambda: gallery.toeplitz(N, [0, 0]),
    "near identity": lambda: gallery.toeplitz(N, [1, 1e-10]),
    "two values": lambda: gallery.with_spectrum(shuffled(np.repeat([-1.0, 1.0], N // 2)), 3),
    "five values": lambda: gallery.with_spectrum(shuffled(np.arange(N) % 5), 2),
    "outliers": lambda: gallery.with_spectrum(np.r_[-1, 1e-9 * np.linspace(0, 1, N - 2), 1], 2),
    "nested clusters": lambda: gallery.with_spectrum(
        shuffled(sum((np.arange(N) >> k & 1) * 0.03**k for k in range(10))), 2
    ),
    "glued": lambda: gallery.glued_wilkinson(N),
    "weakly glued": lambda: gallery.glued_wilkinson(N, 3e-11),
    "wilkinson": lambda: gallery.glued_wilkinson(N + 1, block=N + 1),
    "graded entries": lambda: np.array([GRADED / 2, GRADED]),
    "graded spectrum": lambda: gallery.with_spectrum(shuffled(GRADED), 2),
    "graded both ways": lambda: gallery.with_spectrum(shuffled(GRADED * (-1) ** np.arange(N)), 1),
    "zero diagonal": lambda: gallery.toeplitz(N + 1, [0, 1, 0, 1]),
    "two chains": lambda: gallery.toeplitz(N, [0, 0, 1]),
    "biharmonic": lambda: gallery.toeplitz(N, [6, -4, 1]),
    "all ones": lambda: gallery.toeplitz(N, np.ones(7)),
}


@each_method
@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("at_floor", [False, True])
def test_clusters_and_graded_spectra(method, name, at_floor):
    band, tol = HARD[name](), FLOOR[method] if at_floor else None
    result = hsdc.eigh_banded(band, tol=tol, **SMALL[method])
    assert_accurate(result, band, tol)
    if method != "lapack":
        assert result.info.steps
        assert max(result.info.dense_sizes, default=0) <= 96
        assert max(step.depth for step in result.info.steps) <= 16


def test_a_large_cluster_stops_the_recursion():
    result = hsdc.eigh(hsdc.HODLRMatrix.identity(5000).low_rank_update(np.ones(5000)), method="sdc")
    assert [step.size for step in result.info.steps if step.kind == "divide"] == [5000]
    np.testing.assert_allclose(result.eigenvalues, np.r_[np.ones(4999), 5001], 0, 5001e-10)


@each_method
@pytest.mark.parametrize("n", [301, 1025])
def test_a_diagonal_whose_median_is_an_eigenvalue(method, n):
    k = np.arange(1, n + 1)
    for band, exact in [
        (gallery.toeplitz121(n), 2 - 2 * np.cos(k * np.pi / (n + 1))),
        (gallery.clement(n), 2.0 * k - n - 1),
        (gallery.hermite(n), band_eigenvalues(gallery.hermite(n))),
    ]:
        result = hsdc.eigh_banded(band, **SMALL[method])
        assert_recursed(result, method)
        assert_accurate(result, band, exact=exact, columns=some_columns(band))


@each_method
@pytest.mark.parametrize("scale", [1e-290, 1e-160, 1e-20, 1e20, 1e160, 1e290])
@pytest.mark.parametrize("family", [gallery.toeplitz121, gallery.toeplitz4])
def test_scaling_keeps_the_relative_errors(method, scale, family):
    band = family(250)
    result = hsdc.eigh_banded(scale * band, **SMALL[method])
    assert_recursed(result, method)
    assert_accurate(result, scale * band, exact=scale * band_eigenvalues(band))
    assert max(result.errors(scale * band)) <= promised(result)


@each_method
@pytest.mark.parametrize("scale", [1e-290, 1e290])
def test_a_scaled_hodlr_matrix_keeps_the_relative_errors(method, scale):
    band = gallery.toeplitz4(250)
    a = hsdc.HODLRMatrix.from_dense(scale * gallery.to_sparse(band).toarray(), leaf_size=32)
    result = hsdc.eigh(a, **SMALL[method])
    assert_recursed(result, method)
    assert_accurate(result, scale * band, exact=scale * band_eigenvalues(band))


@each_forced_method
def test_eigenvalues_beyond_float64_are_refused(method):
    with pytest.raises(np.linalg.LinAlgError, match="overflows"):
        hsdc.eigh_banded(gallery.toeplitz(200, [1.5e308, 1e308]), **FORCED[method])
    with pytest.raises(np.linalg.LinAlgError, match="so small"):
        hsdc.eigh_banded(1e-320 * gallery.toeplitz121(200), **FORCED[method])


@each_engine
def test_errors_follow_tol_and_the_factors_shrink_as_it_loosens(method):
    band, sizes, ranks = gallery.toeplitz4(900), [], []
    for tol in (1e-4, 1e-6, 1e-8, 1e-10, FLOOR[method]):
        result = hsdc.eigh_banded(band, tol=tol, **SMALL[method])
        assert_accurate(result, band, tol)
        sizes.append(result.eigenvectors.nbytes)
        ranks.append(result.info.steps[0].projector_rank)
    if method == "sdc":
        assert np.all(np.diff(ranks) > 0)
        assert np.all(np.diff(sizes) > 0)
    assert sizes[0] < sizes[-1]


@each_forced_method
def test_a_tol_below_the_floor_is_refused(method):
    with pytest.raises(ValueError, match=f"at least {FLOOR[method]:g}"):
        hsdc.eigh_banded(gallery.toeplitz121(5), tol=FLOOR[method] / 2, method=method)


@pytest.mark.parametrize(("n", "b", "leaf_size", "twist"), [(600, 24, 8, 0), (400, 12, 4, 0.3j)])
def test_leaves_far_below_the_rank_need_no_second_projector(n, b, leaf_size, twist):
    """On these leaves the first rotated selection is too badly conditioned to pass its check."""
    k = np.arange(b + 1)
    diagonals = np.r_[2, 1, 0.5, -0.4, 0.3 * (-1.0) ** (k[:-4] // 2)] * np.exp(twist * k**2)
    band = gallery.toeplitz(n, diagonals)
    result = hsdc.eigh_banded(band, options=hsdc.SDCOptions(leaf_size=leaf_size, n_stop=2 * n // 3))
    (step,) = result.info.steps
    assert step.projector_rank > 8 * leaf_size
    assert step.retries == 0
    assert_accurate(result, band)
