"""The order of points, and the warning that names it."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from support import normal

import hsdc
from hsdc import HODLRMatrix, order_points


def matern(x):
    r = 3 * cdist(x, x)
    return (1 + r) * np.exp(-r)


@given(st.integers(0, 300), st.integers(1, 3), st.integers(1, 40), st.integers(1, 50))
def test_the_partition_is_the_constructors_own_even_with_ties(n, d, leaf_size, values):
    x = np.random.default_rng(n).integers(values, size=(n, d))
    order, partition = order_points(x, leaf_size)
    assert sorted(order) == list(range(n))
    by_size, by_list = (
        [(block.rows, block.cols) for block in HODLRMatrix.identity(n, **how).blocks()]
        for how in ({"leaf_size": leaf_size}, {"partition": partition})
    )
    assert by_size == by_list


def test_points_on_a_line_are_sorted():
    x = normal(0, 500)
    np.testing.assert_array_equal(order_points(x, 16)[0], np.argsort(x))


def test_a_grid_falls_into_cubes():
    x = np.random.default_rng(0).permutation(np.indices((8, 8, 8)).reshape(3, -1).T)
    assert (np.ptp(x[order_points(x, 8)[0]].reshape(64, 8, 3), axis=1) == 1).all()


@pytest.mark.filterwarnings("error")
def test_unsorted_points_get_a_warning_whose_advice_works():
    x = np.random.default_rng(0).uniform(size=(700, 2))
    a = matern(x)
    for build in (
        lambda: HODLRMatrix.from_dense(a, 1e-10),
        lambda: HODLRMatrix.from_function(lambda i, j: a[np.ix_(i, j)], a.shape, 1e-10),
        lambda: HODLRMatrix.from_operator(a, 1e-10),
        lambda: HODLRMatrix.from_sparse(sp.csr_array(a)),
        lambda: HODLRMatrix.from_banded(np.ones((400, 700))),
    ):
        with pytest.warns(UserWarning, match="order_points") as caught:
            assert build().nbytes >= a.nbytes
        assert [warning.filename for warning in caught] == [__file__]
    order, partition = order_points(x)
    assert HODLRMatrix.from_dense(matern(x[order]), 1e-10, partition=partition).nbytes < a.nbytes


@pytest.mark.filterwarnings("error")
def test_small_matrices_few_leaves_and_conversions_get_no_warning():
    a = normal(0, (600, 600))
    for part, leaf_size in [(a[:100, :100], 4), (a[:3], 16), (a, 600), (a, 150)]:
        assert HODLRMatrix.from_dense(part, leaf_size=leaf_size).nbytes >= part.nbytes
    assert (HODLRMatrix.identity(600) + sp.csr_array(a)).nbytes >= a.nbytes
    assert hsdc.sign(a + a.T + 200 * np.eye(600)).trace() == pytest.approx(600)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        (([[0, np.nan]],), ValueError, r"points\[0, 1\]"),
        (([1j, 2],), TypeError, "real"),
        ((np.zeros((2, 2, 2)),), ValueError, "shape"),
        ((np.zeros((2, 0)),), ValueError, "coordinate"),
        (([1, 2], 0), ValueError, "leaf_size"),
    ],
)
def test_wrong_points_name_their_cause(arguments, error, cause):
    with pytest.raises(error, match=cause):
        order_points(*arguments)
