"""Projectors, the sign and counts."""

import numpy as np
import pytest
import scipy.sparse as sp
from support import assert_close, dense_of, each_dtype, random_band

import hsdc
from hsdc import gallery

FORMS = {
    "band": lambda band: band,
    "sparse": gallery.to_sparse,
    "hodlr": hsdc.HODLRMatrix.from_banded,
    "dense": dense_of,
}
each_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


@each_form
@each_dtype
def test_projector_sign_and_count_match_dense_eigh(form, dtype):
    band = random_band(500, 3, dtype)
    w, q = np.linalg.eigh(dense_of(band))
    projector = hsdc.spectral_projector(form(band), 0.7)
    assert isinstance(projector, hsdc.HODLRMatrix)
    assert_close(projector, q * (w < 0.7) @ q.conj().T, 1e-10)
    assert_close(hsdc.sign(form(band)), q * np.sign(w) @ q.conj().T, 2e-10)
    assert hsdc.count_eigenvalues(form(band), -1, 0.7) == np.sum((w > -1) & (w <= 0.7))
    assert hsdc.count_eigenvalues(form(band), -np.inf, 1e300) == 500


@pytest.mark.parametrize("b", [1, 4])
@pytest.mark.parametrize("gap", [1e-3, 1e-7, 1e-10, 1e-12, 1e-14])
def test_a_band_resolves_tiny_gaps(b, gap):
    band = gallery.gapped(500, b, gap)
    a, p = dense_of(band), hsdc.spectral_projector(band, 0).toarray()
    assert np.trace(p) == pytest.approx(250, abs=1e-8)
    assert np.linalg.norm(p @ p - p, 2) <= 1e-10
    assert np.linalg.norm(a @ p - p @ a, 2) <= 1e-10
    q = np.linalg.eigh(a)[1][:, :250]
    assert np.linalg.norm(p - q @ q.T, 2) <= max(1e-10, 1e-15 / gap)
    assert hsdc.count_eigenvalues(band, -2, 0) == 250


@pytest.mark.parametrize("tol", [1e-6, 1e-10])
@pytest.mark.parametrize("gap", [1e-8, 1e-10, 5e-12])
def test_a_kernel_is_cut_beside_its_cluster_of_tiny_eigenvalues(gap, tol):
    x = np.sort(np.random.default_rng(0).uniform(0, 1, 700))
    a = hsdc.HODLRMatrix.from_dense(1 / (1 + (70 * (x[:, None] - x)) ** 2), 1e-14)
    w, q = np.linalg.eigh(a.toarray())
    k = np.argmin(abs(np.diff(w) / (2 * w[-1]) - gap)) + 1
    p = hsdc.spectral_projector(a, (w[k - 1] + w[k]) / 2, tol=tol).toarray()
    assert np.linalg.norm(p - q[:, :k] @ q[:, :k].T, 2) <= max(tol, 1e-14 / gap)


@each_form
@pytest.mark.parametrize("band", [gallery.toeplitz121(301), gallery.toeplitz(301, [2, 0])])
def test_a_shift_on_an_eigenvalue_is_refused(form, band):
    with pytest.raises(np.linalg.LinAlgError, match="numerically an eigenvalue"):
        hsdc.spectral_projector(form(band), 2)
    with pytest.raises(np.linalg.LinAlgError, match="numerically an eigenvalue"):
        hsdc.count_eigenvalues(form(band), 0.5, 2)


@each_form
def test_a_shift_on_an_eigenvalue_of_a_leading_block_works(form):
    band = gallery.toeplitz121(254)
    assert hsdc.count_eigenvalues(form(band), hi=2) == 127
    assert_close(hsdc.spectral_projector(form(band), 2).diagonal(), np.full(254, 0.5), 1e-10)


def test_a_shift_outside_the_spectrum_gives_zero_or_the_identity():
    band = gallery.toeplitz121(200)
    assert hsdc.spectral_projector(band, -1).norm() < 1e-10
    assert_close(hsdc.spectral_projector(band, np.inf), np.eye(200), 1e-10)


def test_the_projector_of_a_ring_keeps_its_order():
    ring = sp.diags_array([1.0] * 4, offsets=[-401, -1, 1, 401], shape=(402, 402))
    w, q = np.linalg.eigh(ring.toarray())
    assert_close(hsdc.spectral_projector(ring, 0), q * (w < 0) @ q.T, 1e-10)


@pytest.mark.parametrize("form", [sp.csr_array, np.asarray, hsdc.HODLRMatrix.from_dense])
@pytest.mark.parametrize("shift", [1e-3, -1e-5, 1e-8])
@pytest.mark.parametrize(("n", "children"), [(85, 4), (255, 2)])
def test_a_tree_is_cut_beside_its_many_zero_eigenvalues(n, children, shift, form):
    a, child = np.zeros((n, n)), np.arange(1, n)
    a[(child - 1) // children, child] = a[child, (child - 1) // children] = 1
    w, q = np.linalg.eigh(a)
    p = hsdc.spectral_projector(form(a), shift)
    assert_close(p, q * (w < shift) @ q.T, max(1e-10, 1e-14 / abs(shift)))
