"""What finite-element codes bring: one side of a shift, buckling, unused rows, rough symmetry."""

import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from structures import beam, grid, membrane, second_difference
from support import FORCED, assert_close, assert_recursed, each_dtype, kernel, normal, promised

import hsdc
from bench.exact import encloses
from bench.models import edge_elements


def near(a, b, sigma, k, side, **keywords):
    return hsdc.eigh(a, b, subset_near=(sigma, k), side=side, **keywords)


def beside(w, sigma, k, side, blur=1e-9):
    if side == "both":
        return np.sort(w[np.argsort(np.abs(w - sigma), kind="stable")[:k]])
    return w[w > sigma + blur][:k] if side == "above" else w[w < sigma - blur][-k:]


def random_hermitian(seed, n, dtype=float):
    a = normal(seed, (n, n), dtype) * (np.random.default_rng(seed).random((n, n)) < 3 / n)
    return a + a.conj().T


@pytest.mark.parametrize("method", ["auto", *FORCED])
@pytest.mark.parametrize("side", ["above", "below"])
@pytest.mark.parametrize("sigma", [1.234, 4.0])
def test_every_engine_takes_one_side_and_leaves_out_what_lies_on_the_shift(method, side, sigma):
    a, w = grid(18)
    result = near(a, None, sigma, 7, side, **FORCED.get(method, {}))
    if method in ("sdc", "secular"):
        assert_recursed(result, method)
    tol = promised(result)
    np.testing.assert_allclose(result.eigenvalues, beside(w, sigma, 7, side), 0, tol * w[-1])
    assert max(result.errors(a)) <= tol


def test_the_last_eigenvalue_as_the_next_shift_pages_through_a_spectrum():
    a = sp.csr_array(random_hermitian(0, 400)) + second_difference(400)
    pages = [near(a, None, -100, 15, "above", eigvals_only=True)]
    for _ in range(4):
        pages.append(near(a, None, pages[-1][-1], 15, "above", eigvals_only=True))
    assert_close(np.concatenate(pages), np.linalg.eigvalsh(a.toarray())[:75])


@pytest.mark.parametrize("grading", [1, 1e3])
def test_the_first_modes_above_the_null_space_of_edge_elements(grading):
    k, m = edge_elements(16, grading)
    w = scipy.linalg.eigvalsh(k.toarray(), m.toarray())[16**2 - 1 :]
    result = near(k, m, 0, 8, "above")
    np.testing.assert_allclose(result.eigenvalues, w[:8], rtol=1e-6)
    assert max(result.errors(k, m)) < 1e-11
    inside = hsdc.eigh(k, m, subset_by_value=(0, 1.001 * w[7]), eigvals_only=True)
    np.testing.assert_allclose(inside, w[w <= 1.001 * w[7]], rtol=1e-6)


def test_a_zero_that_rounding_has_moved_far_is_not_above_zero():
    """The stiff spring's rigid mode is near 1e-4, which is a rounding error of its entries."""
    spring = 2.0**40 * np.array([[1, -1], [-1, 1 + 2.0**-52]])
    a = sp.block_diag([spring, sp.diags_array(np.r_[np.zeros(10), 1:61])], "csr")
    assert_close(near(a, None, 0, 2, "above", eigvals_only=True, method="subset"), [1, 2])


def test_a_tiny_eigenvalue_is_above_zero():
    k, m = beam(1500)[:2]
    w = near(k, m, 0, 2, "above", eigvals_only=True)
    assert all(encloses(k, m, index, w[index], 1e-10) for index in (0, 1))


@pytest.mark.parametrize("type_", [2, 3])
def test_the_other_types_of_pair_take_a_side(type_):
    k, m = (x.toarray() for x in membrane(6)[:2])
    w = scipy.linalg.eigvalsh(k, m, type=type_)
    sigma = w.mean()
    assert_close(near(k, m, sigma, 3, "below", type=type_)[0], w[w < sigma][-3:])


def test_a_hodlr_matrix_takes_a_side():
    dense = kernel(300) + np.diag(np.linspace(0, 1, 300))
    result = near(hsdc.HODLRMatrix.from_dense(dense, tol=1e-13), None, 0.5, 4, "above")
    assert_close(result.eigenvalues, beside(np.linalg.eigvalsh(dense), 0.5, 4, "above"), 1e-10)


def test_a_side_that_is_wrong_or_too_short_is_refused():
    a = np.diag([1.0, 2, 3])
    with pytest.raises(ValueError, match="2 eigenvalues above 2, but there are only 1"):
        near(a, None, 2, 2, "above")
    with pytest.raises(ValueError, match="side"):
        near(a, None, 2, 2, "left")
    with pytest.raises(ValueError, match="needs subset_near"):
        hsdc.eigh(a, side="above")


def buckling_pair(seed):
    """A definite K, an indefinite G that may be singular, and the finite load factors."""
    rng = np.random.default_rng(seed)
    n, dtype = int(rng.choice([5, 30, 250])), (float, complex)[rng.integers(2)]
    root = random_hermitian(seed, n, dtype)
    k = root @ root + np.diag(rng.uniform(0.1, 1, n))
    g = random_hermitian(seed + 1, n, dtype) + np.diag(rng.normal(size=n) * rng.integers(2))
    loaded = rng.random(n) < rng.choice([0.5, 1])
    g *= np.outer(loaded, loaded)
    g[0, 0], g[1, 1] = -1, 1
    mu = scipy.linalg.eigvalsh(g, k)
    return sp.csr_array(k), sp.csr_array(g), np.sort(1 / mu[np.abs(mu) > 1e-12])


@pytest.mark.parametrize("seed", range(30))
def test_buckling_matches_lapack_on_the_swapped_pair(seed):
    k, g, w = buckling_pair(seed)
    rng = np.random.default_rng(seed)
    sigma, count = rng.choice([0, rng.choice(w) * 1.01, -1e5]), int(rng.integers(1, min(len(w), 9)))
    ends = np.sort(rng.choice([rng.choice([-np.inf, np.inf]), 0, *rng.choice(w, 3) * 1.001], 2))
    requests = [({"subset_by_value": ends}, w[(w > ends[0]) & (w <= ends[1])])]
    for side in ("both", "above", "below"):
        request = {"subset_near": (sigma, count), "side": side}
        if len(expected := beside(w, sigma, count, side)) == count:
            requests.append((request, expected))
        else:
            with pytest.raises(ValueError, match=f"there are only {len(expected)}"):
                hsdc.eigh(k, g, **request)
    for request, expected in requests:
        result = hsdc.eigh(k, g, **request)
        x = result.eigenvectors.toarray()
        np.testing.assert_allclose(result.eigenvalues, expected, rtol=1e-7)
        assert_close(x.conj().T @ (k @ x), np.eye(len(expected)), 1e-10)
        assert np.abs(k @ x / result.eigenvalues - g @ x).max(initial=0) < 1e-10
        assert max(result.errors(k, g)) < 1e-10


def test_a_column_buckles_at_eulers_load_in_either_direction(tmp_path):
    """The second of two columns is pulled, so it buckles when the load is reversed."""
    d = second_difference(400) * 401**2
    k, g = sp.block_diag([d @ d, 2 * d @ d], "csr"), sp.block_diag([d, -d], "csr")
    hsdc.save(tmp_path / "modes.npz", near(k, g, 0, 2, "both"))
    result = hsdc.load(tmp_path / "modes.npz")
    np.testing.assert_allclose(result.eigenvalues, np.pi**2 * np.array([-2, 1]), rtol=1e-5)
    assert max(result.errors(k, g)) < 1e-6


def test_two_indefinite_matrices_are_refused():
    with pytest.raises(hsdc.NumericalError, match="a would then have to be positive definite"):
        near(np.diag([1.0, -2, 3]), np.diag([-1.0, 1, 1]), 0, 1, "above")


@each_dtype
@pytest.mark.parametrize("form", [sp.csr_array, sp.csr_array.toarray])
@pytest.mark.parametrize(
    "keywords", [{}, FORCED["secular"], FORCED["sdc"], {"subset_by_index": (0, 5)}]
)
def test_rows_that_are_zero_in_both_matrices_are_left_out(dtype, form, keywords, tmp_path):
    k, m, w = membrane(12)
    used = np.delete(np.arange(148), [0, 50, 51, 147])
    phases = np.exp(1j * np.arange(144)) if dtype is complex else np.ones(144)
    into = sp.csr_array((phases, (used, np.arange(144))), shape=(148, 144))
    k, m = (sp.csr_array(into @ x @ into.conj().T) for x in (k, m))
    solved = hsdc.eigh(form(k), form(m), **keywords)
    hsdc.save(tmp_path / "modes.npz", solved)
    for result in (solved, hsdc.load(tmp_path / "modes.npz"), pickle.loads(pickle.dumps(solved))):
        values, q = result
        x = q.toarray()
        np.testing.assert_allclose(values, w[: 6 if "subset_by_index" in keywords else 144], 1e-8)
        assert not np.delete(x, used, 0).any()
        assert_close(k @ x, m @ x * values, 1e-8)
        assert_close(q.H @ (m @ x), np.eye(len(values)), 1e-8)
        assert_close(q[49:53], x[49:53])
        assert_close(result.function(np.sqrt).diagonal(), (x * values**0.5 * (m @ x).conj()).sum(1))
        assert max(result.errors(k, m)) < 1e-8
    assert hsdc.count_eigenvalues(k, b=m) == 144


def test_errors_name_the_callers_rows_although_some_are_left_out():
    with pytest.raises(hsdc.NumericalError, match="row 2 has"):
        hsdc.eigh(np.diag([0.0, 1, 1]), np.diag([0.0, 1, -1]))
    with pytest.raises(ValueError, match="2 of 3; the other rows are zero in both"):
        hsdc.eigh(np.diag([0.0, 1, 1]), np.diag([0.0, 1, 1]), subset_by_index=(0, 2))


def test_a_mechanism_without_mass_is_named():
    k, m, _ = membrane(10)
    spring, nothing = sp.csr_array([[1.0, -1], [-1, 1]]), sp.csr_array((2, 2))
    k, m = sp.block_diag([nothing, k, spring]), sp.block_diag([nothing, m, nothing])
    with pytest.raises(hsdc.NumericalError, match=r"row 10[23]\. .* mechanism without mass"):
        hsdc.eigh(k, m, subset_by_index=(0, 3))


@pytest.mark.parametrize("precision", [np.float32, np.complex64])
def test_symmetry_is_judged_in_the_precision_of_the_input(precision):
    a = np.array([[2, 1], [1 + 2**-23, 2]], precision)
    assert_close(hsdc.eigh(sp.csr_array(a), eigvals_only=True), np.array([1.0, 3]), 1e-7)
    assert hsdc.count_eigenvalues(a, 0, 2) == 1
    with pytest.raises(ValueError, match="a is not"):
        hsdc.eigh(sp.csr_array(a.astype(np.promote_types(precision, float))))


def test_a_penalty_does_not_hide_a_missing_triangle():
    a = sp.tril(second_difference(50), format="lil")
    a[0, 0] = 1e36
    with pytest.raises(ValueError, match=r"not symmetric.*Only one triangle"):
        hsdc.eigh(a)


def test_a_row_of_rounding_noise_is_symmetric_enough():
    a = sp.csr_array([[2, 1, -1.6e-16], [1, 2, 0], [-1.8e-16, 0, 0]])
    assert_close(hsdc.eigh(a, eigvals_only=True), np.array([0.0, 1, 3]))


def test_unit_rows_without_their_columns_are_named():
    a = grid(5)[0].tolil()
    a[[3, 24], :] = 0
    a[3, 3] = a[24, 24] = 1
    with pytest.raises(ValueError, match=r"2 rows, such as row 3, .* unit rows"):
        hsdc.eigh(a)


@pytest.mark.parametrize("form", [sp.csr_array, np.array])
@pytest.mark.parametrize(("units", "is_excused"), [(32, True), (160, False)])
def test_the_asymmetry_that_passes_is_a_few_units_in_the_last_place(form, units, is_excused):
    a = form([[1, 1], [1 + units * 2.0**-52, 1]])
    if is_excused:
        assert hsdc.count_eigenvalues(a, 1, 3) == 1
    else:
        with pytest.raises(ValueError, match="a is not symmetric"):
            hsdc.count_eigenvalues(a, 1, 3)
