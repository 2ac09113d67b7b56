"""Q's entries by substitution, against the equations and LAPACK."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    MATRICES,
    SMALL,
    assert_close,
    each_dtype,
    needs_matrices,
    random_band,
    read_tridiagonal,
)

import hsdc
import hsdc.linalg
from bench import models
from hsdc import gallery
from hsdc._engines import secular
from hsdc._io.exports import write_eigenvectors
from hsdc._io.format import decode, encode
from hsdc._results import substitution
from hsdc._results.eigenvectors import Eigenvectors
from hsdc._results.factors import Mended
from hsdc._results.substitution import Plan, Substitution, Task


class Tally:
    """The columns that came from a substitution, and those of them that the factors supplied."""

    def __init__(self, patch):
        self.columns = self.rows = self.from_factors = 0
        self.groups = []
        self._count(patch, "columns", "columns", lambda piece, _: piece.stop - piece.start)
        self._count(patch, "rows", "rows", len)
        self._count(patch, "_from_factors", "from_factors", lambda places, *_: len(places))
        self._count(patch, "__init__", "groups", lambda _, plan, __: [plan.groups])

    def _count(self, patch, method, name, amount):
        original = getattr(Substitution, method)

        def counted(found, *arguments):
            setattr(self, name, getattr(self, name) + amount(*arguments))
            return original(found, *arguments)

        patch.setattr(Substitution, method, counted)


def force(patch, fixed_work=1e6, per_group=30):
    """Substitution wherever it is possible, with the fewest probes that leave most columns."""
    patch.setattr(secular, "_SUBSTITUTED_ORDERS", range(1, 2**18))
    patch.setattr(substitution, "FEWEST", 1)
    patch.setattr(substitution, "_PASS_ENTRIES", 2**16)
    patch.setattr(Task, "_repays", lambda *_: True)

    def work(plan, failures=0):
        return (
            fixed_work
            + per_group * plan.groups
            + len(plan.columns)
            - (1 - failures) * len(plan.tried)
        )

    patch.setattr(Plan, "work", work)
    return Tally(patch)


@pytest.fixture
def forced(monkeypatch):
    return force(monkeypatch)


def solved(k, m=None, **keywords):
    return hsdc.eigh(k, m, **SMALL["secular"], **keywords)


def assert_within_tol(result, v, k, m=None):
    """On every column."""
    w, weighted = result.eigenvalues, v if m is None else m @ v
    norm = np.abs(w).max()
    scale = 1 if m is None else np.sqrt(m.diagonal().real)[:, None]
    residuals = (k @ v - weighted * w) / norm / scale
    gram = v.conj().T @ weighted - np.eye(len(w))
    assert max(np.linalg.norm(e, axis=0).max() for e in (residuals, gram)) <= result.info.tol


def flux(side):
    hops = sp.kron(sp.diags_array(np.exp(0.3j * np.arange(side))), sp.eye_array(side, k=1))
    hops = hops + sp.eye_array(side**2, k=side)
    return sp.csr_array(hops + hops.conj().T)


def lieb(side):
    sites = [i for i in range(side**2) if i % 2 == 0 or i // side % 2 == 0]
    return models.lattice(side)[sites][:, sites]


def band_pair(n, dtype):
    mass = random_band(n, 1, dtype, 1) / 10
    mass[-1] = np.geomspace(1, 5, n)
    stiffness = random_band(n, 3, dtype)
    stiffness[-1] += 2 * np.sign(stiffness[-1])
    return gallery.to_sparse(stiffness), gallery.to_sparse(mass)


def hub_pair(side):
    """Every row is next to the last, so rows of K and M are fewer links than unit rows."""
    k, m = models.membrane(side)
    springs = np.random.default_rng(0).uniform(0, 0.1, (side**2, 1))
    return sp.block_array([[k, springs], [springs.T, [[3.0]]]]).tocsr(), sp.block_diag([m, [[1.0]]])


PROBLEMS = {
    "(1, 2, 1)": lambda: (gallery.to_sparse(gallery.toeplitz121(701)),),
    "bandwidth 4": lambda: (gallery.to_sparse(gallery.toeplitz4(600)),),
    "glued Wilkinson": lambda: (gallery.to_sparse(gallery.glued_wilkinson(630)),),
    "lattice": lambda: (models.lattice(25),),
    "torus": lambda: (models.lattice(24, periodic=True),),
    "flat band": lambda: (lieb(30),),
    "localised": lambda: (
        models.lattice(24) + sp.diags_array(np.random.default_rng(0).uniform(0, 30, 576)),
    ),
    "components": lambda: (sp.block_diag([models.lattice(14)] * 3, format="csr"),),
    "flux": lambda: (flux(22),),
    "membrane": lambda: models.membrane(24),
    "pair with a hub": lambda: hub_pair(22),
    "complex pair": lambda: band_pair(450, complex),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_column_is_within_tol(name, forced):
    problem = PROBLEMS[name]()
    result = solved(*problem)
    v = result.eigenvectors.toarray()
    assert result.info.tol == 1e-12
    assert v.flags.f_contiguous
    assert_within_tol(result, v, *problem)
    assert forced.columns == len(v)
    assert forced.from_factors <= (len(v) // 2 if name == "flat band" else len(v) // 10)
    assert 48 * forced.groups[-1] < len(v) / 2  # so most coefficients were quotients


@needs_matrices
def test_every_column_of_the_collection_is_within_tol(forced):
    for path in sorted((MATRICES / "tridiagonal").glob("*.dat")):
        band = read_tridiagonal(path.stem)
        if 100 <= band.shape[1] <= 1100:
            result = hsdc.eigh_banded(band, **SMALL["secular"])
            assert_within_tol(result, result.eigenvectors.toarray(), gallery.to_sparse(band))
    assert forced.columns - forced.from_factors > 1000


@settings(max_examples=25)
@given(
    n=st.integers(2, 330),
    width=st.integers(0, 5),
    dtype=st.sampled_from([float, complex]),
    leaf=st.integers(1, 40),
    power=st.sampled_from([-400, 0, 400]),
    seed=st.integers(0, 99),
)
def test_any_band_and_any_block(n, width, dtype, leaf, power, seed):
    band = random_band(n, width, dtype, seed)
    band[-1] += np.sign(band[-1])
    rng = np.random.default_rng(seed)
    rows, cols = (np.flatnonzero(rng.random(n) < 0.8) for _ in range(2))
    with pytest.MonkeyPatch.context() as patch:
        tally = force(patch)
        options = hsdc.SecularOptions(leaf_size=leaf)
        result = hsdc.eigh_banded(band * 2.0**power, method="secular", options=options)
        q = result.eigenvectors
        v = q.toarray()
        assert tally.columns == n
        assert_within_tol(result, v, gallery.to_sparse(band) * 2.0**power)
        assert_close(q.H[np.ix_(cols, rows)], v[np.ix_(rows, cols)].conj().T)


def with_wrong_equations(result, change=1e-9):
    """Q, after the last entries of its saved matrix were changed a little."""
    header, arrays = encode(result)
    numbers = arrays[header["object"]["eigenvectors"]["factors"]["numbers"]]
    numbers[-400:] *= 1 + change
    return decode(header, arrays).eigenvectors


def test_the_check_catches_wrong_equations(forced):
    a = gallery.to_sparse(gallery.toeplitz121(300))
    result = solved(a)
    q = with_wrong_equations(result)
    assert_within_tol(result, q.toarray(), a)
    assert forced.from_factors > 250
    assert_within_tol(result, np.hstack([block for _, block in q.T.column_blocks()]).T, a)


@pytest.mark.parametrize("change", [3e-12, 1e-11])
@pytest.mark.usefixtures("forced")
def test_the_check_catches_errors_just_above_tol(change):
    a = gallery.to_sparse(gallery.toeplitz121(300))
    result = solved(a)
    assert_within_tol(result, with_wrong_equations(result, change).toarray(), a)


def test_a_failed_trial_takes_more_probes(monkeypatch):
    tally, a = force(monkeypatch, 0, 5), gallery.to_sparse(gallery.toeplitz121(300))
    result = solved(a)
    assert_within_tol(result, with_wrong_equations(result).toarray(), a)
    assert tally.groups[:2] == [2, 4]


def test_a_smaller_tol_takes_more_probes(forced):
    a = gallery.to_sparse(gallery.toeplitz121(1100))
    for tol in (1e-11, 1e-13):
        result = solved(a, tol=tol)
        assert result.info.tol == tol
        assert_within_tol(result, result.eigenvectors.toarray(), a)
    assert forced.groups[0] < forced.groups[-1]


def test_a_graded_matrix_keeps_to_the_factors(forced):
    a = models.with_diagonal(models.tridiagonal(400, 2, -1), [7], [1e9])
    result = solved(a)
    assert_within_tol(result, result.eigenvectors.toarray(), a)
    assert (result.info.tol, forced.groups) == (1e-13, [])


@each_dtype
@pytest.mark.parametrize("type_", [1, 2, 3])
def test_passes_give_the_eigenvectors_of_a_pair(dtype, type_, forced):
    k, m = band_pair(400, dtype)
    result = solved(k, m, type=type_)
    w, q = result
    exact = scipy.linalg.eigh(k.toarray(), m.toarray(), type=type_)[1]
    phases = (exact.conj() * (q @ np.eye(400))).sum(axis=0)
    exact = exact * phases / abs(phases)
    for side, truth in ((q, exact), (q.conj(), exact.conj()), (q.H, exact.conj().T)):
        blocks = list(side.column_blocks(70))
        assert [at for at, _ in blocks] == [slice(i, min(i + 70, 400)) for i in range(0, 400, 70)]
        assert_close(np.hstack([block for _, block in blocks]), truth, 1e-9)
    assert forced.columns >= 800
    assert forced.rows == (400 if type_ == 1 else 0)
    forced.columns = 0
    function = (exact * np.cos(w)) @ np.linalg.inv(exact)
    for offset in (0, -2):
        assert_close(result.function(np.cos).diagonal(offset), function.diagonal(offset), 1e-10)
    assert forced.columns == 800


def test_rows_that_are_zero_in_both_matrices_stay_zero(forced):
    k, m = models.membrane(20)
    spread = sp.eye_array(403, format="csr")[:, np.setdiff1d(np.arange(403), [0, 77, 402])]
    result = solved(spread @ k @ spread.T, spread @ m @ spread.T)
    q = result.eigenvectors
    for v in (q.toarray(), np.hstack([block for _, block in q.T.column_blocks(50)]).T):
        assert not v[[0, 77, 402]].any()
        assert_within_tol(result, spread.T @ v, k, m)
    assert (forced.columns, forced.rows) == (400, 403)


def test_a_pass_by_rows_keeps_the_units_of_each_row(forced):
    units = sp.diags_array(2.0 ** np.random.default_rng(0).integers(-3, 4, 400))
    k, m = models.membrane(20)
    result = solved(units @ k @ units, units @ m @ units)
    v = np.hstack([block for _, block in result.eigenvectors.T.column_blocks(50)]).T
    assert_within_tol(result, units @ v, k, m)
    assert forced.rows == 400


@pytest.mark.parametrize("reflects", [False, True])
def test_mended_columns_come_from_the_factors(reflects, forced):
    q = solved(models.lattice(20)).eigenvectors
    mended = replace(Mended.of(q._factors), columns=np.array([0, 3]), rotation=np.eye(2)[::-1])
    exact = (q @ np.eye(400))[:, [3, 1, 2, 0, *range(4, 400)]]
    if reflects:
        mended = replace(mended, reflectors=np.full((400, 1), (2 / 400) ** 0.5))
        exact = exact - 2 * exact.mean(axis=1, keepdims=True)
    assert_close(Eigenvectors(mended, q._columns, q._coordinates).toarray(), exact)
    assert forced.columns == (0 if reflects else 400)


def test_a_subset_and_its_local_density(forced):
    a = flux(20)
    w, v = np.linalg.eigh(a.toarray())
    result = solved(a, subset_by_index=(0, 299))
    energies, rows = np.array([-3.0, -1.0]), [5, 399, 5, 17]
    kernel = 0.1 / np.pi / ((energies[:, None] - w[:300]) ** 2 + 0.01)
    density = result.local_density(energies, 0.1, rows, kernel="lorentzian")
    assert_close(density, kernel @ (abs(v[rows, :300]) ** 2).T, 1e-9)
    assert forced.columns == 300


def test_workers_and_executors_change_no_bit(forced):
    a = models.lattice(22)
    one, three = (solved(a, workers=workers) for workers in (1, 3))
    assert np.array_equal(one.eigenvectors.toarray(), three.eigenvectors.toarray())
    function, fractions = one.function(np.square), []
    with ThreadPoolExecutor(2) as pool:
        shared = function.diagonal(executor=pool, progress=fractions.append)
    assert len(forced.groups) == 3  # The threads prepared it once.
    assert np.array_equal(shared, function.diagonal())
    assert_close(shared, (a @ a).diagonal())
    assert fractions == sorted(fractions)
    assert len(set(fractions)) > 2


def test_saved_and_pickled_results_substitute_too(forced, tmp_path):
    result = solved(*band_pair(300, complex))
    v = result.eigenvectors.toarray()
    hsdc.save(tmp_path / "result.npz", result)
    for copy in (hsdc.load(tmp_path / "result.npz"), pickle.loads(pickle.dumps(result))):
        assert np.array_equal(copy.eigenvectors.toarray(), v)
    assert forced.columns == 900


def test_a_slack_without_equations_is_refused():
    header, arrays = encode(solved(models.lattice(8)))
    header["object"]["eigenvectors"]["factors"]["slack"] = 1e-12
    with pytest.raises(ValueError, match="'slack' does not fit"):
        decode(header, arrays)


@pytest.mark.parametrize(("name", "read"), [("q.npy", np.load), ("q.txt", np.loadtxt)])
def test_exported_eigenvectors(name, read, forced, tmp_path):
    a = models.lattice(16)
    result = solved(a)
    with (tmp_path / name).open("wb") as file:
        write_eigenvectors(file, tmp_path / name, result)
    assert_within_tol(result, read(tmp_path / name), a)
    assert forced.columns + forced.rows == 256


@each_dtype
def test_rows_of_localised_states_skip_the_deflated_columns(dtype):
    band = random_band(900, 1, dtype) * [[0.05], [1]]
    a = gallery.to_sparse(band)
    result = solved(a)
    v = np.hstack([block for _, block in result.eigenvectors.T.column_blocks(7)]).T
    assert_within_tol(result, v, a)
    assert np.count_nonzero(v) < v.size / 5


def test_the_costs_choose_it_for_many_entries_only(monkeypatch):
    tally, a = Tally(monkeypatch), models.lattice(48)
    result = hsdc.eigh(a, method="secular")
    assert result.eigenvectors[:, :100].shape == result.eigenvectors[:100].T.shape
    assert tally.groups == []
    assert_within_tol(result, result.eigenvectors.toarray(), a)
    assert tally.columns == 48**2
    assert tally.from_factors < 48**2 // 10
