"""Sparse input."""

import functools
import pickle

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from support import (
    FORCED,
    MATRICES,
    SMALL,
    assert_close,
    each_forced_method,
    each_method,
    errors_of,
    needs_matrices,
    promised,
    random_band,
)

import hsdc
from bench import models
from hsdc import gallery


def ring(n):
    return sp.diags_array([1.0] * 4, offsets=[1 - n, -1, 1, n - 1], shape=(n, n))


@each_method
def test_a_ring_is_solved_at_bandwidth_two(method):
    result = hsdc.eigh(ring(300), **SMALL[method])
    exact = np.sort(2 * np.cos(2 * np.pi * np.arange(300) / 300))
    assert max(errors_of(result, ring(300), exact)) <= promised(result)
    if method != "lapack":
        assert next(step.matrix_rank for step in result.info.steps if step.depth == 0) == 2


@pytest.mark.parametrize(
    "kind", [sp.coo_matrix, sp.csc_array, sp.lil_matrix, sp.dok_array, sp.bsr_array, sp.dia_matrix]
)
def test_every_format_gives_the_same_bits(kind):
    a = ring(40).tocsr()
    np.testing.assert_array_equal(hsdc.eigh(kind(a.astype(np.int8)))[0], hsdc.eigh(a)[0])


def test_duplicates_add_up_without_overflow():
    a = sp.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])), shape=(1, 1))
    assert hsdc.eigh(a, eigvals_only=True).tolist() == [200]


@each_method
def test_components_are_solved_apart_and_the_order_is_hidden(method):
    bands = [
        random_band(300, 5, complex),
        gallery.toeplitz121(280),
        *[random_band(7, 2, seed=k) for k in range(9)],
        np.zeros((1, 4)),
    ]
    order = np.random.default_rng(0).permutation(647)
    a = sp.block_diag([gallery.to_sparse(band) for band in bands], "csr")[order][:, order]
    exact = np.linalg.eigvalsh(a.toarray())
    result = hsdc.eigh(a, **SMALL[method])
    assert max(errors_of(result, a, exact)) <= promised(result)
    assert method != "sdc" or max(step.size for step in result.info.steps) <= 300
    w, q = hsdc.eigh(a, subset_by_index=(600, 620), **SMALL[method])
    assert_close(w, exact[600:621], 1e-10)
    assert_close(a @ q.toarray(), q.toarray() * w, 1e-9)


@functools.cache
def public(name):
    """The matrix, and from LAPACK the eigenvalues of all its components."""
    a = scipy.io.mmread(MATRICES / "sparse" / f"{name}.mtx", spmatrix=False).tocsr()
    count, labels = sp.csgraph.connected_components(a)
    blocks = (a[labels == k][:, labels == k].toarray() for k in range(count))
    return a, np.sort(np.concatenate([np.linalg.eigvalsh(block) for block in blocks]))


@needs_matrices
@pytest.mark.parametrize("method", ["auto", "sdc", "secular"])
@pytest.mark.parametrize("name", ["mhd4800b", "bcsstk09", "bcsstk11"])
def test_the_public_sparse_matrices(method, name):
    a, exact = public(name)
    options = hsdc.SDCOptions(n_stop=800) if method == "sdc" else None
    result = hsdc.eigh(a, method=method, options=options)
    assert max(errors_of(result, a, exact, slice(None, None, 7))) <= promised(result)
    if name == "bcsstk09" and method == "sdc":
        assert result.info.steps[0].matrix_rank == 62  # reordering would widen it


def test_an_unsymmetric_matrix_is_refused_with_the_entry():
    a = ring(10).tolil()
    a[3, 4] = 1.5
    with pytest.raises(ValueError, match=r"a\[3, 4\] is 1.5, but a\[4, 3\] is 1.0"):
        hsdc.eigh(a)
    a[3, 4] = np.nan
    with pytest.raises(ValueError, match=r"a\[3, 4\] is nan"):
        hsdc.eigh(a)


def test_a_matrix_without_small_separators_is_refused_with_their_size():
    n = 150_000
    rows, cols = np.random.default_rng(0).integers(0, n, (2, 3 * n))
    a = sp.coo_array((np.ones(3 * n), (rows, cols)), shape=(n, n))
    with pytest.raises(
        MemoryError, match=r"bandwidth \d{5,} needs about .* separator has \S*\s?\d{5,} rows"
    ):
        hsdc.eigh(a + a.T)


def test_the_top_of_the_spectrum_comes_from_the_right_component():
    chain = gallery.to_sparse(gallery.toeplitz121(1000))
    a = sp.block_diag([chain, 2 * sp.eye_array(3)])
    w = hsdc.eigh(a, eigvals_only=True, subset_by_index=(1000, 1002), method="lapack")
    assert_close(w, 2 - 2 * np.cos(np.arange(998, 1001) * np.pi / 1001))


@each_forced_method
@pytest.mark.parametrize("is_pair", [False, True])
def test_a_result_shares_nothing_with_the_matrices_that_it_read_in_place(method, is_pair):
    pair = models.membrane(12)[: 1 + is_pair]
    before = [a.copy() for a in pair]
    result = hsdc.eigh(*pair, subset_by_index=(1, 40), **FORCED[method])
    expected = pickle.dumps(result)
    for a, old in zip(pair, before, strict=True):
        assert a.data.flags.writeable
        assert (a != old).nnz == 0
        a.data[:], a.indices[:] = np.nan, 0
    assert pickle.dumps(result) == expected


def test_duplicates_and_zeros_are_removed_from_a_copy():
    parts = np.array([1.0, 0, 1, 3, 0]), np.array([0, 1, 0, 1, 0]), np.array([0, 3, 5])
    a = sp.csr_array(tuple(part.copy() for part in parts))
    assert_close(hsdc.eigh(a).eigenvalues, [2, 3])
    assert all(map(np.array_equal, (a.data, a.indices, a.indptr), parts))
