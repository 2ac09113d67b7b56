"""NumPy's scalars are valid wherever Python's are."""

import numpy as np
import pytest
from support import assert_close, dense_of, random_band

import hsdc

BAND = random_band(12, 2)
A, B = dense_of(BAND), dense_of(hsdc.gallery.toeplitz(12, [4, 1]))


@pytest.mark.parametrize("integer", [np.int64, np.uint8])
def test_a_numpy_integer_is_a_choice(integer, tmp_path):
    result = hsdc.eigh(A, B, type=integer(2))
    assert_close(result.eigenvalues, np.sort(np.linalg.eigvals(A @ B).real))
    hsdc.save(tmp_path / "result.npz", result)
    assert max(hsdc.load(tmp_path / "result.npz").errors(A, B)[1:3]) < 1e-10

    w = hsdc.eigh_banded(BAND, eigvals_only=True, select=integer(2), select_range=(0, 3))
    assert_close(w, np.linalg.eigvalsh(A)[:4])

    lower = hsdc.HODLRMatrix.from_dense(np.tril(B))
    assert_close(np.triu(B) @ lower.solve_triangular(np.ones(12), trans=integer(1)), np.ones(12))


def test_numpy_booleans_and_strings_are_choices():
    options = hsdc.SDCOptions(adaptive=np.False_, basis=np.str_("pivoted"), n_stop=4, leaf_size=4)
    w, _ = hsdc.eigh_banded(BAND, method=np.str_("sdc"), options=options)
    assert_close(w, np.linalg.eigvalsh(A), 1e-8)


@pytest.mark.parametrize("value", [np.int64(4), np.float64(2), 2.0, "2", np.array([1, 2]), None])
def test_other_values_are_refused(value):
    with pytest.raises(ValueError, match="type must be one of 1, 2, 3"):
        hsdc.eigh(A, B, type=value)
