"""Eigenpairs by products alone."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from structures import grid, second_difference
from support import assert_close, each_dtype, normal

import hsdc
from hsdc._engines.costs import rates
from hsdc._engines.pencil import Pencil
from hsdc._engines.pencil.stored import StoredPencil
from hsdc._matrices.inputs import as_matrix


def graph(n, degree, seed=0, dtype=float):
    ends = np.random.default_rng(seed).integers(n, size=(2, n * degree // 2))
    half = sp.csr_array((normal(seed, ends.shape[1], dtype), ends), shape=(n, n))
    return half + half.conj().T


@pytest.fixture
def dear_factors(monkeypatch):
    """Makes small matrices seem as costly to factor as large ones are."""
    monkeypatch.setattr(rates, "LDL_FLOP", 1e-5)


def assert_end(result, a, expected):
    w, x = result.eigenvalues, result.eigenvectors.toarray()
    np.testing.assert_allclose(w, expected, rtol=1e-10, atol=1e-13 * abs(a).max())
    assert_close(x.conj().T @ x, np.eye(len(w)), 1e-11)
    assert np.abs(a @ x - x * w).max() <= 1e-11 * abs(a).max()


@pytest.mark.usefixtures("dear_factors")
@each_dtype
@pytest.mark.parametrize(("first", "last"), [(0, 0), (0, 9), (3, 7), (599, 599), (585, 597)])
def test_auto_finds_an_end_without_factoring(dtype, first, last, monkeypatch):
    monkeypatch.delattr(StoredPencil, "eliminate")
    a = graph(600, 10, dtype=dtype)
    result = hsdc.eigh(a, subset_by_index=(first, last))
    assert (result.info.method, result.info.counted) == ("subset", False)
    assert_end(result, a, np.linalg.eigvalsh(a.toarray())[first : last + 1])


@pytest.mark.parametrize("seed", range(24))
def test_an_operator_gives_every_copy(seed):
    rng = np.random.default_rng(seed)
    size, copies = int(rng.choice([3, 40, 150])), int(rng.choice([1, 2, 3, 5, 9]))
    block = graph(size, 6, seed, (float, complex)[seed % 2]) * 10.0 ** rng.choice([-200, 0, 200])
    split = 1 + rng.choice([0, 1e-13, 1e-10, 1e-7]) * np.arange(copies)
    a, n = sp.kron(sp.diags_array(split), block, "csr"), size * copies
    count = int(rng.integers(1, min(n, 25)))
    first = rng.choice([0, n - count])
    result = hsdc.eigh(aslinearoperator(a), subset_by_index=(first, first + count - 1))
    exact = np.sort(np.outer(split, np.linalg.eigvalsh(block.toarray())).ravel())
    assert not result.info.counted
    assert_end(result, a, exact[first : first + count])


@pytest.mark.usefixtures("dear_factors")
def test_a_laplacian_has_a_zero_for_each_component():
    a = sp.csgraph.laplacian(sp.block_diag([abs(graph(120, 12, seed)) for seed in range(7)]))
    result = hsdc.eigh(a, subset_by_index=(0, 9))
    assert not result.info.counted
    assert_end(result, a.tocsr(), np.linalg.eigvalsh(a.toarray())[:10])


def test_a_cheap_factorisation_keeps_the_count():
    assert hsdc.eigh(graph(600, 10), subset_by_index=(599, 599)).info.counted


@pytest.mark.usefixtures("dear_factors")
def test_the_subset_method_always_counts():
    assert hsdc.eigh(graph(600, 10), subset_by_index=(599, 599), method="subset").info.counted


def test_slow_convergence_goes_over_to_factoring(monkeypatch):
    monkeypatch.setattr(rates, "WORTH_OF_A_COUNT", 0)
    a, w = grid(60)
    result = hsdc.eigh(a, subset_by_index=(0, 4))
    assert result.info.counted
    assert_end(result, a, w[:5])


@pytest.mark.usefixtures("dear_factors")
def test_a_graded_matrix_goes_over_to_factoring_for_its_digits():
    a = sp.csgraph.laplacian(abs(graph(300, 10))) + sp.diags_array(np.r_[1e30, np.zeros(299)])
    result = hsdc.eigh(a, subset_by_index=(0, 2))
    assert result.info.counted
    np.testing.assert_allclose(result[0], np.linalg.eigvalsh(a.toarray()[1:, 1:])[:3], rtol=1e-10)


def test_the_separator_tells_trees_and_hubs_from_expanders():
    def separator(a):
        return Pencil(as_matrix(a + a.T, "a", True, 1e-10)).scaled.core.rough_separator()

    child = np.arange(1, 4000)
    assert separator(sp.csr_array((child, (child, child // 4)), shape=(4000, 4000))) == 1
    wheel = sp.eye_array(4000, k=1) + sp.csr_array((child, (child, 0 * child)), shape=(4000, 4000))
    assert separator(wheel) == 1
    assert 45 <= separator(grid(50)[0]) <= 55
    assert separator(graph(4000, 14)) > 1500


def test_a_saved_result_remembers_that_it_was_not_counted(tmp_path):
    hsdc.save(tmp_path / "q.npz", hsdc.eigh(aslinearoperator(graph(50, 6)), subset_by_index=(0, 1)))
    assert hsdc.load(tmp_path / "q.npz").info.counted is False


def test_an_operator_may_have_only_matvec_and_overwrite_its_argument():
    def times(x):
        x *= np.arange(40.0).reshape(x.shape)
        return x

    w = hsdc.eigh(LinearOperator((40, 40), times, dtype=float), subset_by_index=(38, 39))[0]
    assert_close(w, np.array([38.0, 39]))


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"subset_near": (0, 2)},
        {"subset_by_value": (0, 1)},
        {"subset_by_index": (0, 1), "b": np.eye(50)},
        {"subset_by_index": (0, 1), "method": "lapack"},
    ],
)
def test_an_operator_serves_only_for_an_end(keywords):
    with pytest.raises(TypeError, match="LinearOperator gives only products"):
        hsdc.eigh(aslinearoperator(graph(50, 6)), **keywords)


@pytest.mark.parametrize(
    ("times", "error", "message"),
    [
        (lambda x: np.roll(x, 1, 0), ValueError, "not Hermitian"),
        (lambda x: x.astype(np.float32), ValueError, "not in double precision"),
        (lambda x: x * np.nan, ValueError, "not finite"),
        (lambda x: x * 1j, TypeError, "is complex, but the dtype of a is real"),
    ],
)
def test_a_faulty_operator_is_named(times, error, message):
    with pytest.raises(error, match=message):
        hsdc.eigh(LinearOperator((50, 50), times, dtype=float), subset_by_index=(0, 1))


def test_an_operator_that_converges_too_slowly_is_given_up(monkeypatch):
    monkeypatch.setattr("hsdc._engines.costs.subset._PRODUCTS_PER_ROW", 0.1)
    with pytest.raises(hsdc.NumericalError, match="converge too slowly"):
        hsdc.eigh(aslinearoperator(second_difference(5000)), subset_by_index=(0, 1))
