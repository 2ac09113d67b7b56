"""The check after every engine: it finds spoiled results, and repairs or reports them."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import LinAlgWarning
from support import assert_close, assert_recursed, each_dtype

import hsdc
from bench import sweep
from bench.exact import Counter, by_jacobi
from bench.models import cantilever, tridiagonal, with_diagonal
from hsdc._engines import lapack, secular, subset
from hsdc._engines.costs import rates
from hsdc._engines.subset.driver import Driver

pytestmark = pytest.mark.filterwarnings("error::scipy.linalg.LinAlgWarning")

N = 60
K = with_diagonal(tridiagonal(N, 2.1, -1), 20, 1e20)
M = tridiagonal(N, 4, 1)
LEAVES = {"options": hsdc.SecularOptions(leaf_size=8)}
each_output = pytest.mark.parametrize("eigvals_only", [False, True])


def values_of(result):
    return result if isinstance(result, np.ndarray) else result.eigenvalues


def wrong_value(spectrum):
    values = spectrum.values.copy()
    values[np.argsort(values)[2]] *= 1 + 1e-6
    return replace(spectrum, values=values)


def spoil(monkeypatch, engine, change=wrong_value):
    solve = engine.solve
    monkeypatch.setattr(engine, "solve", lambda *arguments: change(solve(*arguments)))


def break_repairs(monkeypatch):
    def fail(*_):
        raise hsdc.NumericalError("no repair")

    monkeypatch.setattr(subset, "solve", fail)


def assert_consistent(result, k, m):
    w, q = result.eigenvalues, result.eigenvectors.toarray()
    assert_close(q.conj().T @ (m @ q), np.eye(len(w)), 1e-12)
    assert max(result.errors(k, m)) <= 1e-12
    assert_close(result.eigenvectors @ np.eye(len(w))[:, :20], q[:, :20], 1e-12)
    assert_close(result.eigenvectors.H @ (m @ q[:, :20]), np.eye(len(w))[:, :20], 1e-12)


@each_output
def test_a_wrong_value_is_repaired(monkeypatch, eigvals_only):
    spoil(monkeypatch, secular)
    w = values_of(hsdc.eigh(K, M, eigvals_only=eigvals_only, **LEAVES))
    assert w[:8] == pytest.approx(by_jacobi(K, M)[:8], rel=1e-12, abs=0)


@each_output
def test_the_low_end_of_a_negative_pair_is_its_highest(monkeypatch, eigvals_only):
    def wrong_highest(spectrum):
        values = spectrum.values.copy()
        values[values.argmax()] *= 1 + 1e-6
        return replace(spectrum, values=values)

    spoil(monkeypatch, secular, wrong_highest)
    w = values_of(hsdc.eigh(-K, M, eigvals_only=eigvals_only, **LEAVES))
    assert -w[:-5:-1] == pytest.approx(by_jacobi(K, M)[:4], rel=1e-12, abs=0)


@each_output
@each_dtype
def test_a_merely_normwise_result_gets_its_low_end(monkeypatch, dtype, eigvals_only):
    phases = sp.diags_array(np.exp(1j * np.arange(N)) if dtype is complex else np.ones(N))
    k = phases @ with_diagonal(K, 20, 1e13) @ phases.conj()
    k, m = (k + k.conj().T) / 2, M
    right = by_jacobi(k, m)[:8]
    assert hsdc.eigh(k, m, method="lapack").eigenvalues[:8] != pytest.approx(right, rel=1e-7)
    monkeypatch.setattr(secular, "solve", lapack.solve)
    result = hsdc.eigh(k, m, eigvals_only=eigvals_only, method="secular")
    assert values_of(result)[:8] == pytest.approx(right, rel=1e-9, abs=0)
    if not eigvals_only:
        assert_consistent(result, k, m)


def test_what_cannot_be_repaired_warns_with_its_error_or_raises(monkeypatch):
    spoil(monkeypatch, secular)
    break_repairs(monkeypatch)
    with pytest.warns(LinAlgWarning, match=r"relative error of 1\.0e-0[56]") as caught:
        hsdc.eigh(K, M, eigvals_only=True, **LEAVES)
    assert caught[0].filename == __file__
    with pytest.raises(hsdc.NumericalError, match="misses tol"):
        hsdc.eigh(K, M, eigvals_only=True, tol=1e-10, **LEAVES)


def test_inside_the_spectrum_a_tol_asks_only_for_the_norm(monkeypatch):
    spoil(monkeypatch, secular)
    break_repairs(monkeypatch)
    with pytest.warns(LinAlgWarning, match="nearest to zero may have a relative error"):
        hsdc.eigh(with_diagonal(K, 40, -1e20), M, eigvals_only=True, tol=1e-10, **LEAVES)


def test_wrong_vectors_that_cannot_be_repaired_warn(monkeypatch):
    monkeypatch.setattr(secular, "solve", lapack.solve)
    break_repairs(monkeypatch)
    with pytest.warns(LinAlgWarning, match="nearest to zero may have no correct digit"):
        hsdc.eigh(K, M, method="secular")


@each_output
def test_a_right_result_needs_no_repair(monkeypatch, eigvals_only):
    break_repairs(monkeypatch)
    w = values_of(hsdc.eigh(K, M, eigvals_only=eigvals_only, **LEAVES))
    assert w[:8] == pytest.approx(by_jacobi(K, M)[:8], rel=1e-12, abs=0)


def last_value(spectrum):
    values = spectrum.values.copy()
    values[19] *= 1 + 1e-6
    return replace(spectrum, values=values)


def stiff_row(spectrum):
    """Too little for the norm-wise bound to see."""
    spectrum.factors.vectors[20, 19] += 1e-15
    return spectrum


@each_output
@pytest.mark.parametrize("change", [last_value, stiff_row])
def test_every_pair_of_a_subset_is_measured(monkeypatch, change, eigvals_only):
    spoil(monkeypatch, subset, change)
    request = {"subset_by_index": (0, 19), "eigvals_only": eigvals_only}
    with pytest.warns(LinAlgWarning, match="scaled residual of"):
        hsdc.eigh(K, M, **request)
    with pytest.raises(hsdc.NumericalError, match=r"scaled residual of .* misses tol"):
        hsdc.eigh(K, M, tol=1e-10, **request)


@pytest.mark.parametrize(
    ("step", "b", "keywords"),
    [
        ("uncounted", None, {"subset_by_index": (299, 299)}),
        ("spectrum", sp.diags_array((-1.0) ** np.arange(300)), {"subset_near": (0, 4)}),
    ],
    ids=["products", "buckling"],
)
def test_products_and_buckling_are_measured_too(monkeypatch, step, b, keywords):
    solve = getattr(Driver, step)

    def spoiled(*arguments):
        spectrum = solve(*arguments)
        return replace(spectrum, values=spectrum.values * (1 + 1e-6))

    monkeypatch.setattr(rates, "LDL_FLOP", 1e-2)  # Then products are the cheaper way.
    monkeypatch.setattr(Driver, step, spoiled)
    a = tridiagonal(300, np.geomspace(3, 30, 300), -1)
    with pytest.warns(LinAlgWarning, match="scaled residual of") as caught:
        result = hsdc.eigh(a, b, **keywords)
    assert result.info.counted == (step == "spectrum")
    assert caught[0].filename == __file__


@each_output
@pytest.mark.parametrize("count", [60, 480])
def test_the_low_modes_of_a_cantilever_have_nine_digits(count, eigvals_only):
    k, m, _ = cantilever(count)
    w, counter = values_of(hsdc.eigh(k, m, eigvals_only=eigvals_only)), Counter(k, m)
    assert all(counter.encloses(i, w[i], 1e-9) for i in range(4))


@each_output
def test_a_large_error_is_mended_beyond_the_four_that_are_measured(eigvals_only):
    k, m, _ = cantilever(480)
    w, counter = values_of(hsdc.eigh(k, m, eigvals_only=eigvals_only)), Counter(k, m)
    assert all(counter.encloses(i, w[i], 1e-9) for i in (4, 7, 15))


@each_output
def test_a_fine_rod_has_more_digits_than_a_count_could_confirm(monkeypatch, eigvals_only):
    if not eigvals_only:
        break_repairs(monkeypatch)  # Rayleigh–Ritz must do.
    n = 16_384
    angles = np.arange(1, 9) * np.pi / (n + 1)
    right = 2 * np.sin(angles / 2) ** 2 / (2 + np.cos(angles))
    result = hsdc.eigh(tridiagonal(n, 2, -1), tridiagonal(n, 4, 1), eigvals_only=eigvals_only)
    assert values_of(result)[:8] == pytest.approx(right, rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", [1574, 2030, 2418])
def test_a_repair_never_costs_the_normwise_promise(seed):
    assert sweep.verdict(seed, stall=np.inf).kind in ("right", "warning")


@pytest.mark.parametrize("seed", [188, 3368, 4269, 4315])
def test_a_null_vector_of_large_rows_does_not_hide_wrong_values(seed):
    assert sweep.verdict(seed, stall=np.inf).kind in ("right", "warning")


def test_a_rigid_mode_needs_no_digits_of_its_own(monkeypatch):
    break_repairs(monkeypatch)
    k = sp.block_diag([[[0.3, -0.3], [-0.3, 0.3]], K], format="csr")
    m = sp.block_diag([[[4.0, 1], [1, 4]], M], format="csr")
    w = hsdc.eigh(k, m, eigvals_only=True, tol=1e-10, **LEAVES)
    assert abs(w[0]) < 1e-15
    assert w[1:4] == pytest.approx(by_jacobi(K, M)[:3], rel=1e-12, abs=0)


def test_a_wide_gap_does_not_excuse_a_large_scaled_residual():
    assert sweep.verdict(7655, stall=np.inf).kind == "right"


def test_a_neighbour_of_a_far_larger_scale_does_not_hide_a_ritz_values_error():
    assert sweep.verdict(716, stall=np.inf).kind == "right"


def test_a_mended_q_is_consistent_and_can_be_saved(tmp_path):
    k, m, _ = cantilever(200)
    result = hsdc.eigh(k, m, **LEAVES)
    assert_recursed(result, "secular")
    assert Counter(k, m).encloses(0, result.eigenvalues[0], 1e-9)
    assert_consistent(result, k, m)
    hsdc.save(tmp_path / "beam.npz", result)
    for copy in hsdc.load(tmp_path / "beam.npz"), pickle.loads(pickle.dumps(result)):
        assert np.array_equal(copy.eigenvalues, result.eigenvalues)
        assert np.array_equal(copy.eigenvectors.toarray(), result.eigenvectors.toarray())
