"""The subset engine: a few eigenpairs, none missed, and each to its own digits."""

import signal

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sp
from scipy.linalg import LinAlgWarning
from structures import (
    beam,
    exact_count,
    exact_product,
    grid,
    membrane,
    second_difference,
    second_difference_values,
)
from support import (
    MATRICES,
    SMALL,
    assert_close,
    assert_pairs,
    assert_recursed,
    each_dtype,
    needs_matrices,
    normal,
    promised,
    random_band,
)

import hsdc
from bench.models import anderson, elastic_block
from hsdc import gallery
from hsdc._engines.pencil import Pencil
from hsdc._engines.pencil.stored import StoredPencil
from hsdc._engines.subset import search
from hsdc._engines.subset.counts import Counts
from hsdc._engines.subset.record import Record
from hsdc._matrices.inputs import as_matrix


def lowest(a, count, b=None, **keywords):
    return hsdc.eigh(a, b, subset_by_index=(0, count - 1), **keywords)


def assert_digits(w, k, m, first=0):
    """Counts in 50 digits put each eigenvalue within 1e-10 of the stored pair's."""
    for index, value in enumerate(w, first):
        assert (
            exact_count(k, m, value * (1 - 1e-10)) <= index < exact_count(k, m, value * (1 + 1e-10))
        )


def scaled(a):
    return Pencil(as_matrix(a, "a", True, 1e-10)).scaled


def read(name):
    return sp.csr_array(scipy.io.mmread(MATRICES / "sparse" / f"{name}.mtx.gz"))


def test_a_cantilever_has_its_lowest_modes():
    k, m = beam(480)
    result = lowest(k, 3, m)
    assert_pairs(result, k, m, [12.3624, 485.5188, 3806.546], rtol=1e-5)
    assert_digits(result.eigenvalues, k, m)


def test_a_free_beam_has_four_rigid_modes_and_then_double_ones():
    plane = beam(500, clamped=False)
    k, m = (sp.block_diag([part, part], "csr") for part in plane)
    result = lowest(k, 6, m)
    assert_pairs(result, k, m, [0, 0, 0, 0, 500.5639, 500.5639], rtol=1e-7, atol=1e-6)
    assert_digits(result.eigenvalues[4:5], *plane, first=2)


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_a_massless_unknown_leaves_one_finite_eigenvalue(form):
    k, m = form([[2.0, -1], [-1, 1]]), form(np.diag([1.0, 0]))
    for keywords in (
        {"subset_by_index": (0, 0)},
        {"subset_by_value": (0, np.inf)},
        {"subset_near": (9, 1)},
    ):
        assert_pairs(hsdc.eigh(k, m, **keywords), k, m, [1], rtol=1e-15)
    assert hsdc.count_eigenvalues(k, b=m) == 1
    for keywords in (
        {},
        {"subset_by_index": (0, 1)},
        {"subset_by_index": (1, 1)},
        {"subset_near": (0, 2)},
    ):
        with pytest.raises(hsdc.NumericalError, match=r"only 1 of the 2 .* within \(0, 0\)"):
            hsdc.eigh(k, m, **keywords)


@needs_matrices
def test_bcsstk13_with_its_singular_mass():
    k, m = read("bcsstk13"), read("bcsstm13")
    assert_pairs(lowest(k, 3, m), k, m, [1475.340746, 2233.317755, 2481.522853], rtol=1e-9)


@needs_matrices
def test_a_road_network_has_a_zero_for_each_component():
    a = read("minnesota_laplacian")
    w = lowest(a, 4, eigvals_only=True)
    assert sp.csgraph.connected_components(a)[0] == 2
    assert np.abs(w[:2]).max() < 1e-15 * w[2]
    assert hsdc.count_eigenvalues(a, -1, (w[2] + w[3]) / 2) == 3


@pytest.mark.parametrize("n", [3, 40, 150, 1000, 5000, 8800])
def test_a_fourth_difference_keeps_its_digits_at_every_size(n):
    a, count = second_difference(n) @ second_difference(n), min(n - 1, 10)
    exact = second_difference_values(n)[:count] ** 2
    np.testing.assert_allclose(lowest(a, count, eigvals_only=True), exact, rtol=1e-10)
    by_value = hsdc.eigh(a, eigvals_only=True, subset_by_value=(0, exact[-1] * 1.01))
    np.testing.assert_allclose(by_value, exact, rtol=1e-10)
    top = hsdc.eigh(-a, eigvals_only=True, subset_by_index=(n - count, n - 1))
    np.testing.assert_allclose(top, -exact[::-1], rtol=1e-10)


def test_bands_and_arrays_keep_their_digits_too():
    n = 1500
    exact, band = second_difference_values(n)[:4] ** 2, gallery.toeplitz(n, [6, -4, 1])
    band[2, [0, -1]] = 5
    w = hsdc.eigh_banded(band, eigvals_only=True, select="i", select_range=(0, 3))
    np.testing.assert_allclose(w, exact, rtol=1e-10)
    v = np.arange(1.0, 201)
    full = np.minimum.outer(v, v) * (201 - np.maximum.outer(v, v))  # 201 times the inverse of T
    w = lowest(full @ full, 3, eigvals_only=True)
    np.testing.assert_allclose(w, (201 / second_difference_values(200)[:-4:-1]) ** 2, rtol=1e-10)


def test_an_ill_conditioned_mass_leaves_the_highest_their_digits():
    t, values = second_difference(400), second_difference_values(400)
    w = hsdc.eigh(4 * sp.eye_array(400) - t, t @ t, eigvals_only=True, subset_by_index=(395, 399))
    np.testing.assert_allclose(w, ((4 - values) / values**2)[4::-1], rtol=1e-10)


def test_graded_entries_do_not_hide_the_low_eigenvalues():
    n = 300
    k = second_difference(n) + sp.diags_array(1e15 * (np.arange(n) == 100))
    assert_digits(lowest(k, 3, eigvals_only=True), k, sp.eye_array(n))
    values = np.logspace(-30, 0, n)
    np.testing.assert_allclose(lowest(sp.diags_array(values), 30)[0], values[:30], rtol=1e-13)


@pytest.mark.parametrize("scale", [1e-280, 1e280])
def test_units_do_not_matter(scale):
    k, m, exact = membrane(14)
    np.testing.assert_allclose(lowest(k * scale, 4, m)[0], exact[:4] * scale, rtol=1e-10)
    np.testing.assert_allclose(lowest(k, 4, m * scale)[0], exact[:4] / scale, rtol=1e-10)


@pytest.mark.parametrize(
    ("first", "end"), [(0, 1), (0, 10), (3, 9), (400, 411), (893, 900), (0, 200)]
)
def test_a_membrane_by_index(first, end):
    k, m, exact = membrane(30)
    result = hsdc.eigh(k, m, subset_by_index=(first, end - 1), method="subset")
    assert_pairs(result, k, m, exact[first:end])
    assert max(result.errors(k, m)) <= 1e-11


@pytest.mark.parametrize(("sigma", "count"), [(4, 7), (4, 36), (1.234, 9), (-5, 3), (1e300, 3)])
def test_the_nearest_on_a_grid_whose_middle_is_a_multiple_eigenvalue(sigma, count):
    a, exact = grid(24)
    nearest = np.argsort(np.abs(exact - min(sigma, 9)))[:count]
    assert_pairs(
        hsdc.eigh(a, subset_near=(sigma, count), method="subset"), a, None, np.sort(exact[nearest])
    )


@pytest.mark.parametrize("method", ["lapack", "secular", "sdc"])
def test_every_engine_takes_the_nearest(method):
    a = sp.block_diag([second_difference(300), 3 * second_difference(280)], "csr")
    exact = np.r_[second_difference_values(300), 3 * second_difference_values(280)]
    w, q = result = hsdc.eigh(a, subset_near=(1.1, 8), **SMALL[method])
    assert_recursed(result, method)
    bound = promised(result) * exact.max()
    np.testing.assert_allclose(w, np.sort(exact[np.argsort(np.abs(exact - 1.1))[:8]]), 0, bound)
    assert np.linalg.norm(a @ q.toarray() - q.toarray() * w, axis=0).max() <= bound


@pytest.mark.parametrize(
    ("given", "error"),
    [((0, 0), ValueError), ((0, 4), ValueError), ((0, 1.5), TypeError), ((1j, 1), TypeError)]
    + [(given, ValueError) for given in (3, (np.nan, 1), (np.inf, 1))],
)
def test_a_wrong_request_for_the_nearest_is_refused(given, error):
    with pytest.raises(error, match="subset_near"):
        hsdc.eigh(np.eye(3), subset_near=given)
    with pytest.raises(ValueError, match="only one of"):
        hsdc.eigh(np.eye(3), subset_near=(0, 1), subset_by_index=(0, 1))


@each_dtype
@pytest.mark.parametrize(("copies", "first", "end"), [(7, 0, 17), (300, 0, 5), (300, 595, 606)])
def test_no_copy_is_missed_and_the_copies_are_orthogonal(dtype, copies, first, end):
    block = gallery.to_sparse(random_band(30, 2, dtype))
    a = sp.kron(sp.eye_array(copies), block, "csr")
    exact = np.repeat(np.linalg.eigvalsh(block.toarray()), copies)[first:end]
    assert_pairs(hsdc.eigh(a, subset_by_index=(first, end - 1)), a, None, exact)


def test_the_count_finds_what_lanczos_misses(monkeypatch):
    monkeypatch.setattr(search.Search, "_width", lambda self, goal, copies: 1)
    a = sp.diags_array(np.r_[1, 1, 1, 1, np.linspace(1.01, 2, 500)], format="csr")
    assert_pairs(lowest(a, 5), a, None, a.diagonal()[:5])


def test_a_count_that_contradicts_the_others_is_not_used(monkeypatch):
    pencil = scaled(sp.diags_array(np.arange(1.0, 11), format="csr"))
    counts, factor = Counts(pencil, Record()), pencil.factor
    assert [counts.at(pencil.in_units(point)) for point in (2.5, 6.5)] == [2, 6]
    for wrong in (1, 7):
        monkeypatch.setattr(pencil, "factor", lambda at, n=wrong: factor(at)._replace(below=n))
        assert counts.at(pencil.in_units(4.5)) is None
    assert [span[2:] for span in counts.segments(0, 10)] == [(0, 2), (2, 6), (6, 10)]


def test_an_interval_ends_on_exact_eigenvalues():
    path = second_difference(300) - sp.diags_array(np.r_[1.0, np.zeros(298), 1])
    assert hsdc.eigh(path, eigvals_only=True, subset_by_value=(-1, 0)).tolist() == [0]
    assert len(hsdc.eigh(path, eigvals_only=True, subset_by_value=(0, 2e-4))) == 1
    assert hsdc.eigh(path, eigvals_only=True, subset_by_value=(1.99, 2)).tolist() == [2]
    w, q = hsdc.eigh(path, subset_by_value=(2, 2.001))
    assert (w.shape, q.toarray().shape) == ((0,), (300, 0))


def test_the_factors_of_another_matrix_are_not_trusted():
    a = 1.2 * np.array([[2.0, 1, 1], [1, 1, 2], [1, 2, 5.001]])
    pencil, other = (scaled(matrix) for matrix in (a, a - 0.01 * np.eye(3)))
    assert (pencil.exponent, pencil.factor(0).below) == (other.exponent, other.factor(0).below - 1)
    assert pencil._can_trust(0, pencil.factor(0).solve)
    assert not pencil._can_trust(0, other.factor(0).solve)


@pytest.mark.parametrize("diagonal", [0, 1e-20])
def test_a_tiny_diagonal_does_not_spoil_a_count(diagonal):
    """Without pivoting, the first pivot would swamp the rest and flip a sign."""
    a = np.array([[diagonal, 1, 1], [1, 1, 2], [1, 2, 3.001]])
    many = sp.kron(sp.eye_array(60), a, "csr")
    assert hsdc.count_eigenvalues(many, hi=0) == 60 * np.count_nonzero(np.linalg.eigvalsh(a) < 0)


def test_the_edge_of_a_disordered_lattice_takes_few_factorisations():
    """Gershgorin's bound lies far below it, so the first shift is a poor one."""
    a = anderson(45, 4)
    result = lowest(a, 6)
    assert_pairs(result, a, None, np.linalg.eigvalsh(a.toarray())[:6])
    assert len(result.info.steps) <= 6


def test_steps_and_phases_describe_the_slices():
    k, m, w = membrane(40)
    info = lowest(k, 150, m, method="subset").info
    slices = [step for step in info.steps if step.kind == "slice"]
    assert len(slices) >= 2
    assert sum(step.size for step in slices) >= 150
    for step in info.steps:
        assert step.first + step.lower_size == np.count_nonzero(w < step.shift)
    assert set(info.phases) == {"shift", "basis", "check"}
    assert sum(info.phases.values()) <= info.time


def test_a_solid_that_cannot_fit_is_refused_before_it_is_factored(monkeypatch):
    k, m = elastic_block(20, 20, 20)
    monkeypatch.setattr("hsdc._base.runtime.available_memory", lambda: 50_000_000)
    monkeypatch.delattr(hsdc._core.RealPencil, "factor")
    with pytest.raises(MemoryError, match=r"order 22800.* needs about \d+ MB"):
        lowest(k, 5, m, method="subset")


def random_pencil(seed):
    """K, M and the finite eigenvalues, for one of several kinds of either."""
    rng = np.random.default_rng(seed)
    n, dtype = int(rng.choice([2, 7, 40, 140, 220])), (float, complex)[rng.integers(2)]
    k = normal(seed, (n, n), dtype) * (rng.random((n, n)) < 3 / n)
    k = k + k.conj().T
    kind = rng.integers(4)
    if kind == 0:  # a graph, with many exact zeros
        k = (k != 0) * 1.0
    elif kind == 1:
        k = k @ k + np.diag(rng.random(n))
    else:
        k += np.diag(rng.standard_normal(n))
    root = np.eye(n) + normal(seed + 1, (n, n), dtype) * (rng.random((n, n)) < 1 / n) / 5
    rank = n if kind == 0 or rng.random() < 0.5 else int(rng.integers(1, n))
    if rank == n and rng.random() < 0.5:
        return k, None, np.linalg.eigvalsh(k)
    if rng.random() < 0.5:
        root[:rank, rank:] = 0
    inverse = np.linalg.inv(root)
    c = inverse.conj().T @ k @ inverse
    c = c[:rank, :rank] - c[:rank, rank:] @ np.linalg.solve(c[rank:, rank:], c[rank:, :rank])
    m = root[:rank].conj().T @ root[:rank]
    return k, (m + m.conj().T) / 2, np.linalg.eigvalsh(c)


@pytest.mark.parametrize("seed", [*range(30), 327, 435])
def test_random_pencils_match_lapack(seed):
    k, m, exact = random_pencil(seed)
    rng, norm = np.random.default_rng([seed, 1]), np.abs(exact).max() or 1
    a, b = sp.csr_array(k), None if m is None else sp.csr_array(m)
    count = int(rng.integers(1, min(len(exact), 12) + 1))
    first = int(rng.choice([0, len(exact) - count, rng.integers(len(exact) - count + 1)]))
    sigma, lo = exact[first], exact[first] - 1e-6 * norm
    hi = exact[first + count - 1] + 1e-6 * norm
    inside = exact[(exact > lo) & (exact <= hi)]
    for keywords, expected in (
        ({"subset_by_index": (first, first + count - 1)}, exact[first : first + count]),
        ({"subset_by_value": (lo, hi)}, inside),
    ):
        assert_pairs(
            hsdc.eigh(a, b, method="subset", **keywords), k, m, expected, atol=1e-11 * norm
        )
    w = hsdc.eigh(a, b, eigvals_only=True, subset_near=(sigma, count), method="subset")
    distances = np.sort(np.abs(exact - sigma))[:count]
    np.testing.assert_allclose(np.sort(np.abs(w - sigma)), distances, rtol=0, atol=1e-10 * norm)
    assert hsdc.count_eigenvalues(a, lo, hi, b=b) == len(inside)


@pytest.mark.parametrize("noise", [-8e-16, 8e-16])
def test_rounding_errors_in_a_singular_mass_add_no_eigenvalue(noise):
    turn = np.array([[1.0, 1.0], [1.0, -1.0]])
    k, m = (turn @ np.diag(d) @ turn / 2 for d in ([1, 1e-4], [2, noise]))
    assert np.linalg.det(m) != 0
    assert hsdc.count_eigenvalues(k, b=m) == 1
    assert_close(hsdc.eigh(k, m, subset_by_index=(0, 0), eigvals_only=True), [0.5], 1e-12)


def test_lagrange_multipliers_constrain_a_string():
    n = 300
    ties = sp.csr_array(([1.0, -1, 1], ([0, 0, 1], [10, 200, 77])), shape=(2, n))
    k = sp.block_array([[None, ties], [ties.T, second_difference(n)]], format="csr")
    m = sp.diags_array(np.r_[0, 0, np.ones(n)], format="csr")
    free = scipy.linalg.null_space(ties.toarray())
    exact = np.linalg.eigvalsh(free.T @ second_difference(n) @ free)
    assert_pairs(lowest(k, 5, m), k, m, exact[:5])
    assert hsdc.count_eigenvalues(k, b=m) == n - 2


def test_a_large_subset_with_a_singular_mass_is_solved():
    k, m = second_difference(201), sp.diags_array(np.arange(201) % 2.0)
    assert_pairs(lowest(k, 100, m), k, m, second_difference_values(100) / 2)


@pytest.mark.parametrize("side", [5, 40])
def test_an_indefinite_mass_is_refused(side):
    k, m, _ = membrane(side)
    for wrong in (m - 6 * sp.eye_array(side**2), -m):
        with pytest.raises(hsdc.NumericalError, match="not positive definite"):
            lowest(k, 2, wrong, method="subset" if side > 5 else "auto")
        with pytest.raises(hsdc.NumericalError, match="not positive definite"):
            hsdc.count_eigenvalues(k, 0, 1, b=wrong)


def test_a_null_vector_of_both_matrices_is_refused():
    for a in (np.ones((2, 2)), np.zeros((2, 2))):
        with pytest.raises(hsdc.NumericalError, match="singular for every"):
            lowest(a, 1, a)


def test_counts_of_a_mesh_and_of_a_pair():
    a, exact = grid(40)
    assert hsdc.count_eigenvalues(a, 1.5, 4.001) == np.count_nonzero(
        (exact > 1.5) & (exact < 4.001)
    )
    with pytest.raises(hsdc.NumericalError, match="numerically an eigenvalue"):
        hsdc.count_eigenvalues(a, 1.5, 4)
    k, m = beam(480)
    assert [hsdc.count_eigenvalues(k, hi=hi, b=m) for hi in (12.3, 12.4, 500)] == [0, 1, 2]
    with pytest.raises(ValueError, match="one shape"):
        hsdc.count_eigenvalues(a, b=m)


def test_a_result_saves_loads_and_makes_functions(tmp_path):
    k, m = second_difference(201), sp.diags_array(np.arange(201) % 2 * 3.0)
    result = lowest(k, 4, m)
    hsdc.save(tmp_path / "modes.npz", result)
    loaded = hsdc.load(tmp_path / "modes.npz")
    assert_pairs(loaded, k, m, result.eigenvalues, rtol=0)
    x = loaded.eigenvectors[:, 2]
    assert_close(loaded.function(np.sqrt) @ x, np.sqrt(result.eigenvalues[2]) * x)


def test_progress_rises_and_ctrl_c_stops_the_solve():
    k, m, exact = membrane(20)
    seen = []
    lowest(k, 20, m, progress=seen.append)
    assert len(seen) > 4
    assert seen == sorted(seen)
    with pytest.raises(KeyboardInterrupt):
        lowest(k, 20, m, progress=lambda done: done > 0.2 and signal.raise_signal(signal.SIGINT))
    assert_pairs(lowest(k, 2, m), k, m, exact[:2])


def test_the_smallest_tolerance_is_met():
    a = gallery.to_sparse(random_band(500, 4))
    result = hsdc.eigh(a, subset_near=(0.1, 6), tol=1e-13)
    assert result.info.method == "subset"
    w, x, exact = result.eigenvalues, result.eigenvectors.toarray(), np.linalg.eigvalsh(a.toarray())
    assert_close(w, np.sort(exact[np.argsort(np.abs(exact - 0.1))[:6]]), 1e-13 * exact[-1] / w[-1])
    assert np.linalg.norm(a @ x - x * w, axis=0).max() <= 1e-13 * np.abs(exact).max()
    assert_close(x.T @ x, np.eye(6), 1e-13)


@pytest.mark.parametrize("tol", [None, 1e-13])
def test_the_reported_tolerance_covers_a_cluster_that_is_cut(tol):
    values = np.r_[1 + 1e-13 * np.arange(60), np.linspace(1.5, 2, 400)]
    result = lowest(sp.diags_array(values), 3, tol=tol)
    assert np.abs(result.eigenvalues - values[:3]).max() <= 2 * result.info.tol <= 2e-10
    assert lowest(sp.eye_array(20_000), 2, tol=tol).eigenvalues == pytest.approx(1, abs=1e-14)


def test_auto_warns_if_it_has_to_give_up_the_digits(monkeypatch):
    monkeypatch.setattr(StoredPencil, "factor", lambda self, shift: None)
    with pytest.warns(LinAlgWarning, match="relative to the largest") as caught:
        w = lowest(second_difference(300), 2, eigvals_only=True)
    assert caught[0].filename == __file__
    assert_close(w, second_difference_values(300)[:2], 1e-8)


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_an_exact_product_survives_cancellation(form):
    root = normal(0, (19, 20)) * np.logspace(0, 8, 20)
    a, x = root.T @ root, np.linalg.svd(root / np.logspace(0, 8, 20))[2][-1:].T
    x /= np.logspace(0, 8, 20)[:, None]
    pencil = scaled(form(a))
    product = np.ldexp(pencil.stiffness(exactly=True)(x), pencil.exponent)
    np.testing.assert_allclose(product, exact_product(a, x), rtol=1e-10)
