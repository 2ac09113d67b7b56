"""The three solvers as drop-in replacements, on ordinary matrices."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from support import (
    SMALL,
    assert_accurate,
    assert_close,
    assert_recursed,
    dense_of,
    each_dtype,
    each_engine,
    each_method,
    errors_of,
    kernel,
    promised,
    random_band,
)

import hsdc
from hsdc import gallery


@each_method
@each_dtype
@pytest.mark.parametrize("b", [1, 3, 20])
def test_random_bands_meet_the_promise(method, dtype, b):
    band = random_band(413, b, dtype)
    result = hsdc.eigh_banded(band, **SMALL[method])
    assert_recursed(result, method)
    assert_accurate(result, band)
    assert result.eigenvectors.dtype == dtype


@each_engine
@pytest.mark.parametrize("family", ["toeplitz121", "toeplitz4", "hermite", "legendre", "laguerre"])
def test_default_options_recurse_and_meet_the_promise(method, family):
    band = getattr(gallery, family)(1700)
    result = hsdc.eigh_banded(band, method=method)
    assert_recursed(result, method)
    assert_accurate(result, band)


@each_engine
@given(
    n=st.integers(100, 260),
    b=st.integers(1, 6),
    seed=st.integers(0, 2**32),
    dtype=st.sampled_from([float, complex]),
    decades=st.sampled_from([0, 3, 20]),
    integers=st.booleans(),
    tol=st.sampled_from([1e-4, 1e-8, 1e-11]),
)
def test_any_band_meets_the_promise(method, n, b, seed, dtype, decades, integers, tol):
    band = random_band(n, b, dtype, seed)
    band = np.round(band) if integers else band
    band *= 10.0 ** np.random.default_rng(seed).uniform(-decades, 0, band.shape)
    result = hsdc.eigh_banded(band, tol=tol, **SMALL[method])
    assert result.info.steps
    assert_accurate(result, band, tol)


@pytest.mark.parametrize("sign", ["zolotarev", "inverse", "cholesky"])
@pytest.mark.parametrize("basis", ["rotated", "pivoted"])
@each_dtype
def test_every_form_of_the_divide_step_agrees_with_lapack(sign, basis, dtype):
    band = gallery.toeplitz(400, [2, 1j if dtype is complex else 1, 0.5])
    options = hsdc.SDCOptions(leaf_size=32, n_stop=96, sign=sign, basis=basis)
    result = hsdc.eigh_banded(band, options=options, tol=1e-9)
    assert_recursed(result, "sdc")
    assert_accurate(result, band, 1e-9)


def test_paper_options_run_the_papers_algorithms():
    band = gallery.toeplitz4(900)
    result = hsdc.eigh_banded(band, options=hsdc.SDCOptions.paper(leaf_size=64, n_stop=250))
    top = result.info.steps[0]
    assert top.shift == pytest.approx(2, abs=1e-14)  # the median of the diagonal
    assert top.iterations >= 4
    assert top.columns_completed > 0
    assert_accurate(result, band, 1e-7)


def test_paper_options_refuse_a_shift_that_is_an_eigenvalue():
    with pytest.raises(np.linalg.LinAlgError, match="default options"):
        hsdc.eigh_banded(gallery.clement(301), options=hsdc.SDCOptions.paper(n_stop=100))


def test_paper_options_name_badly_conditioned_columns():
    options = hsdc.SDCOptions.paper(delta=1e-4, leaf_size=64, n_stop=750, shift="median")
    with pytest.raises(hsdc.NumericalError, match=r"condition number [\d.]+e\+1\d"):
        hsdc.eigh_banded(gallery.gapped(1000, 1, 1e-2, n_stop=500), options=options)


def test_the_median_rule_finds_the_prescribed_gaps():
    band = gallery.gapped(800, 2, 1e-6, n_stop=200)
    options = hsdc.SDCOptions(shift="median", leaf_size=50, n_stop=200)
    steps = [s for s in hsdc.eigh_banded(band, options=options).info.steps if s.kind == "divide"]
    assert [step.lower_size for step in steps] == [400, 200, 200]
    assert all(1e-7 < step.gap <= 1e-6 for step in steps)


@each_method
@each_dtype
def test_upper_and_lower_layouts_and_tridiagonal_agree(method, dtype):
    upper = random_band(150, 1, dtype)
    lower = np.array([upper[1], np.roll(upper[0].conj(), -1)])
    for result in (
        hsdc.eigh_banded(lower, True, **SMALL[method]),
        hsdc.eigh_tridiagonal(upper[1], upper[0, 1:], **SMALL[method]),
    ):
        assert_accurate(result, upper)


@each_method
@each_dtype
@pytest.mark.parametrize("b", [1, 4])
def test_eigvals_only_returns_the_array_alone(method, dtype, b):
    band = random_band(300, b, dtype)
    w = hsdc.eigh_banded(band, eigvals_only=True, **SMALL[method])
    assert_close(w, scipy.linalg.eigvals_banded(band), 1e-10 if method == "sdc" else 1e-13)


@each_method
@each_dtype
def test_eigh_solves_a_hodlr_matrix_on_any_partition(method, dtype):
    a = kernel(500, dtype=dtype) + np.diag(np.linspace(0, 1, 500))
    hodlr = hsdc.HODLRMatrix.from_dense(a, 1e-15, partition=([100, 0, 37, 363], [3, 200, 97, 200]))
    result = hsdc.eigh(hodlr, **SMALL[method])
    assert_recursed(result, method)
    a = hodlr.toarray()
    assert max(errors_of(result, a, np.linalg.eigvalsh(a))) <= promised(result)


@each_method
@pytest.mark.parametrize("lower", [True, False])
def test_eigh_reads_one_triangle_of_a_dense_array(method, lower):
    a = dense_of(random_band(200, 9, complex))
    given = np.tril(a) + np.triu(np.ones_like(a), 1) if lower else np.triu(a)
    result = hsdc.eigh(given, lower=lower, **SMALL[method])
    assert_recursed(result, method)
    assert max(errors_of(result, a, np.linalg.eigvalsh(a))) <= promised(result)


@pytest.mark.parametrize(
    ("band", "method"),
    [
        (gallery.toeplitz121(20), "lapack"),
        (gallery.toeplitz121(5000), "secular"),
        (gallery.toeplitz(1100, np.linspace(2, 1, 500)), "lapack"),
    ],
)
def test_auto_names_the_engine_it_chose(band, method):
    assert hsdc.eigh_banded(band).info.method == method


def test_auto_takes_the_secular_engine_for_a_large_hodlr_matrix():
    a = hsdc.HODLRMatrix.from_banded(gallery.clement(3000))
    result = hsdc.eigh(a)
    assert_recursed(result, "secular")
    assert_close(result.eigenvalues, np.arange(-2999, 3000, 2), 1e-13)


@pytest.mark.parametrize("tol", [None, 0.0])
def test_info_says_which_tol_was_delivered(tol):
    d, e = np.full(300, 2.0), np.ones(299)
    for method, delivered in [("secular", 1e-13), ("lapack", 1e-13), ("sdc", 1e-10)]:
        assert hsdc.eigh_tridiagonal(d, e, tol=tol, method=method).info.tol == delivered
        assert hsdc.eigh_tridiagonal(d, e, tol=1e-8, method=method).info.tol == 1e-8


def test_the_steps_describe_the_recursion():
    band = gallery.toeplitz121(700)
    result = hsdc.eigh_banded(band, **SMALL["sdc"])
    top = result.info.steps[0]
    assert (top.kind, top.depth, top.size, top.matrix_rank) == ("divide", 0, 700, 1)
    assert top.columns_completed == 0
    assert 1 <= top.condition < 5
    for step in result.info.steps:
        assert np.searchsorted(result.eigenvalues, step.shift) == step.first + step.lower_size
    assert sum(result.info.dense_sizes) == 700
    assert max(result.info.dense_sizes) <= 96
    assert set(result.info.phases) == {"shift", "sign", "basis", "project", "check", "dense"}
