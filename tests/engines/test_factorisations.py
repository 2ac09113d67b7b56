"""The sparse LDLᴴ and Lanczos alone. In a solve, retries and counts would hide their faults."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from support import assert_close, each_dtype, normal

import hsdc
from bench import models
from hsdc._engines.pencil import Pencil
from hsdc._engines.pencil.operator import Lanczos
from hsdc._engines.subset import refinement
from hsdc._engines.subset.slicer import Slicer
from hsdc._matrices.inputs import as_matrix


def scaled(*pair):
    return Pencil(*(as_matrix(sp.csr_array(a), "a", True, 1e-10) for a in pair)).scaled


@each_dtype
@pytest.mark.parametrize("diagonal", [0, 1e-20, 1e-9, 1])
def test_the_first_factorisation_is_stable_whatever_the_diagonal(diagonal, dtype):
    n = 120
    half = np.triu(normal(0, (n, n), dtype) * (np.random.default_rng(0).random((n, n)) < 0.2), 1)
    a = half + half.conj().T + diagonal * np.diag(normal(1, n))
    pencil, b = scaled(a), normal(2, (n, 2), dtype)
    factors = pencil.factor(0)
    assert factors.below == np.count_nonzero(np.linalg.eigvalsh(a) < 0)
    assert_close(factors.solve(b), np.linalg.solve(a, b) * 2.0**pencil.exponent, 1e-10)


def basis_of(lanczos):
    lanczos.expand_to(40)
    return lanczos.vectors(np.eye(lanczos.core.size))


@each_dtype
def test_a_basis_stays_orthonormal_where_products_are_nearly_dependent(dtype):
    pencil = scaled(sp.diags_array(np.r_[1, 0.5, 0.2, np.geomspace(1e-5, 1e-4, 97)], dtype=dtype))
    v = basis_of(Lanczos(pencil.stiffness(), normal(0, (100, 4), dtype), 40))
    assert_close(v.conj().T @ v, np.eye(40), 1e-13)


def test_a_basis_stays_zero_in_the_rows_without_mass():
    k = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(200, 200))
    pencil = scaled(k, sp.diags_array(np.arange(200) % 2.0))
    settings = {"mass": pencil.weight(), "rank": 100, "massless": pencil.mass.massless}
    v = basis_of(Lanczos(pencil.factor(0).solve, normal(0, (200, 2)), 40, **settings))
    assert not v[::2].any()
    assert_close(v.T @ pencil.weighed(v), np.eye(40), 1e-13)


@each_dtype
@pytest.mark.parametrize("count", [70, 200])
def test_each_vector_yields_to_all_but_those_after_it(count, dtype):
    pencil = scaled(*(a.astype(dtype) for a in models.membrane(15)))
    n, order = pencil.n, np.random.default_rng(0).permutation(200)
    mass = pencil.weighed(np.eye(n, dtype=dtype, order="F"))
    x = scipy.linalg.eigh(np.diag(np.arange(n)), mass)[1][:, :200]
    x = np.asfortranarray(x + 1e-9 * normal(0, x.shape, dtype))
    first = x[:, order[0]].copy()
    refinement.orthonormalise(pencil, x, order[-count:])
    errors = np.abs(x[:, order].conj().T @ mass @ x[:, order] - np.eye(200))
    assert errors[-count:].max() < 1e-14
    assert_close(x[:, order[0]] * first[0], first * x[0, order[0]], 1e-14)


@pytest.mark.parametrize("rough", [[5, 200], range(0, 300, 2)])
def test_rough_vectors_among_many_are_made_orthogonal(monkeypatch, rough):
    k, m = models.membrane(30)
    by_index = Slicer.by_index

    def roughened(self, first, end):
        pairs = by_index(self, first, end)
        for j in rough:
            pairs.columns[j] += 1e-10 * pairs.columns[299 - j]
        return pairs

    monkeypatch.setattr(Slicer, "by_index", roughened)
    monkeypatch.setattr(refinement, "_CHEAP", 0)
    result = hsdc.eigh(k, m, subset_by_index=(0, 299), method="subset")
    x = result.eigenvectors.toarray()
    assert np.linalg.norm(x.T @ m @ x - np.eye(300), axis=0).max() <= min(result.info.tol, 2e-12)
