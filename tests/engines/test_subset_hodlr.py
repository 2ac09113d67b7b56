"""The subset engine on HODLR matrices, by products and by factorisations."""

import numpy as np
import pytest
import scipy.sparse as sp
from structures import second_difference, second_difference_values
from support import assert_pairs, each_dtype, kernel

import hsdc
from hsdc._engines.pencil.hierarchical import HierarchicalPencil


@each_dtype
def test_the_top_of_a_kernel_needs_no_factorisation(dtype, monkeypatch):
    monkeypatch.setattr(HierarchicalPencil, "factor", None)
    a = hsdc.HODLRMatrix.from_dense(kernel(600, dtype=dtype))
    result = hsdc.eigh(a, subset_by_index=(595, 599), method="subset")
    assert_pairs(result, a, None, np.linalg.eigvalsh(a.toarray())[-5:])


def test_products_alone_do_not_miss_copies_beyond_their_block():
    values = np.r_[np.full(30, 2.0), np.linspace(0, 1, 12), np.zeros(358)]
    a = hsdc.HODLRMatrix.from_sparse(sp.diags_array(values))
    result = hsdc.eigh(a, subset_by_index=(368, 399), method="subset")
    assert_pairs(result, a, None, np.sort(values)[-32:])


@pytest.mark.parametrize("first", [0, 200, 496])
@pytest.mark.parametrize("has_mass", [False, True])
def test_hodlr_matrices_and_pairs_by_index(first, has_mass):
    t, exact = second_difference(500), second_difference_values(500)
    a, b = hsdc.HODLRMatrix.from_sparse(t), 6 * sp.eye_array(500) - t if has_mass else None
    result = hsdc.eigh(a, b, subset_by_index=(first, first + 3), method="subset")
    assert_pairs(result, a, b, (exact / (6 - exact) if has_mass else exact)[first : first + 4])
    assert max(result.errors(a, b)) <= 1e-11
