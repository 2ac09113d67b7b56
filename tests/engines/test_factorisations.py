"""The sparse LDLᴴ and Lanczos alone. In a solve, retries and counts would hide their faults."""

import numpy as np
import pytest
import scipy.sparse as sp
from support import assert_close, each_dtype, normal

from hsdc._engines.pencil import Pencil
from hsdc._engines.pencil.operator import Lanczos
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
