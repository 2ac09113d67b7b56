"""What is computed from all eigenvectors: blocks, diagonals, densities and HODLR forms."""

import functools
import itertools
import multiprocessing
import runpy
import tracemalloc
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.stats
from support import (
    ROOT,
    SMALL,
    assert_close,
    dask_client,
    dense_of,
    each_dtype,
    kernel,
    random_band,
)

import hsdc
from hsdc import gallery
from hsdc._results import densities, factored

N = 110
KINDS = [*SMALL, "shuffled", "components", "subset", "few", "lumped", "mass"]
KINDS += ["type 1", "type 2", "type 3"]
each_kind = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture
def narrow_panels(monkeypatch):
    """So that a small matrix takes several."""
    for module in (densities, factored):
        monkeypatch.setattr(module, "panel_width", lambda length: 16)


@functools.cache
def solved(kind, dtype):
    """A result, and from LAPACK its eigenvalues, their eigenvectors V, and their rows of V⁻¹."""
    a, b, type_, kept = dense_of(random_band(N, 2, dtype)), None, 1, slice(None)
    keywords = SMALL.get(kind, SMALL["secular"])
    if kind == "components":
        a[:40, 40:] = a[40:, :40] = 0
    if kind in ("shuffled", "components"):
        order = np.random.default_rng(0).permutation(N)
        a = a[np.ix_(order, order)]
    elif kind in ("subset", "few"):
        kept = slice(20, 90 if kind == "subset" else 24)
        keywords = {
            "subset_by_index": (20, kept.stop - 1),
            **(keywords if kind == "subset" else {}),
        }
    elif kind == "lumped":
        b, keywords = np.diag(np.linspace(1, 3, N)), {}
    elif kind == "mass":
        b = dense_of(random_band(N, 1, dtype, 1)) + 8 * np.eye(N)
    elif kind.startswith("type"):
        b, type_ = dense_of(random_band(N, 1, dtype, 1)) + 8 * np.eye(N), int(kind[-1])
        keywords = SMALL["sdc"]
    pair = [scipy.sparse.csr_array(m) for m in (a, b) if m is not None]
    w, v = scipy.linalg.eigh(a, b, type=type_)
    return hsdc.eigh(*pair, type=type_, **keywords), w[kept], v[:, kept], np.linalg.inv(v)[kept]


@each_kind
@each_dtype
@pytest.mark.usefixtures("narrow_panels")
def test_diagonals_match_lapack(kind, dtype):
    result, w, v, inverse = solved(kind, dtype)
    for f in (np.cos, lambda w: np.exp(1j * w), lambda w: w < 0.1, lambda w: w > 99):
        function, exact = result.function(f), (v * f(w)) @ inverse
        assert function.diagonal().dtype == function.dtype
        assert_close(function.diagonal(), exact.diagonal(), 1e-8)
        assert_close(function.H.diagonal(3), exact.conj().T.diagonal(3), 1e-8)
        assert_close(function.T.diagonal(-1), exact.diagonal(1), 1e-8)
    assert function.diagonal(N).shape == (0,)


@each_kind
@each_dtype
@pytest.mark.usefixtures("narrow_panels")
def test_local_densities_match_lapack(kind, dtype):
    result, w, v, inverse = solved(kind, dtype)
    energies = np.array([w[2], 0.3, -1, 50, w[-1] + 0.1])
    for name, law in (("gaussian", scipy.stats.norm), ("lorentzian", scipy.stats.cauchy)):
        exact = law.pdf(energies[:, None], w, 0.05) @ (v * inverse.T).real.T
        density = functools.partial(result.local_density, width=0.05, kernel=name)
        assert_close(density(energies), exact, 1e-7)
        for rows in (7, [9, -1, 9], slice(20, None, -2), np.arange(N) > 100, [], [[1], [0]]):
            np.testing.assert_allclose(
                density(energies, rows=rows), exact[:, rows], rtol=0, atol=1e-7, strict=True
            )
        assert_close(density(energies[0]), exact[0], 1e-7)
        assert density([]).shape == (0, N)


@each_kind
def test_column_blocks_cover_the_matrix(kind):
    (_, q), _, v, _ = solved(kind, complex)
    for width in (None, 3):
        columns, blocks = zip(*q.column_blocks(width), strict=True)
        assert [j for part in columns for j in range(part.start, part.stop)] == list(
            range(len(v.T))
        )
        assert_close(abs(np.hstack(blocks)), abs(v), 1e-6)
    assert max(block.shape[1] for block in blocks) == 3


@each_kind
@each_dtype
def test_the_hodlr_form_meets_its_tolerance(kind, dtype):
    result, w, v, inverse = solved(kind, dtype)
    exact = (v * np.exp(w / 4)) @ inverse
    h = result.function(lambda w: np.exp(w / 4)).to_hodlr(1e-6, 32)
    assert np.linalg.norm(h.toarray() - exact, 2) <= 1e-6 * np.linalg.norm(exact, 2)


def test_the_square_root_of_a_hodlr_matrix_has_low_rank_and_can_be_factored():
    a = kernel(400) + np.eye(400)
    root = hsdc.eigh(hsdc.HODLRMatrix.from_dense(a)).function(np.sqrt).to_hodlr(1e-8)
    assert root.rank < 20
    r = root.cholesky().toarray()
    assert_close(np.linalg.matrix_power(r.T @ r, 2), a, 1e-7)


def test_high_ranks_are_reported_after_few_products(monkeypatch):
    f = hsdc.eigh_banded(gallery.toeplitz121(1500)).function(lambda w: np.cos(1000 * w))
    widths, times = [], hsdc.MatrixFunction._times
    monkeypatch.setattr(type(f), "_times", lambda f, x: widths.append(x.shape[1]) or times(f, x))
    with pytest.raises(hsdc.NumericalError, match=r"(?s)rank 40.*oscillates"):
        f.to_hodlr(max_rank=40)
    assert sum(widths) < 100


def test_an_empty_subset_has_zero_densities():
    result = hsdc.eigh_banded(gallery.toeplitz121(9), select="v", select_range=(7, 8))
    assert list(result.eigenvectors.column_blocks()) == []
    assert_close(result.function(np.exp).diagonal(), np.zeros(9))
    assert_close(result.function(np.exp).to_hodlr(), np.zeros((9, 9)))
    assert_close(result.local_density([7.5], 1.0), np.zeros((1, 9)))


def test_a_pass_takes_far_less_memory_than_q():
    band = gallery.random(3000)
    result = hsdc.eigh_banded(band, **SMALL["secular"])
    tracemalloc.start()
    try:
        diagonal = result.function(lambda w: w).diagonal()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_close(diagonal, band[1], 1e-9)
    assert peak < 8 * 3000**2 / 3


def test_the_example_finds_the_exact_mobility_edge():
    example = runpy.run_path(str(ROOT / "examples" / "mobility_edge.py"))
    energies, ratios = example["states"](987, 0.9)
    above = energies - example["mobility_edge"](0.9)
    assert np.quantile(ratios[above < -0.1], 0.98) < 0.01  # a few states cling to the ends
    assert ratios[above > 0.1].min() > 0.03


PASSES = [
    lambda result, **how: result.function(np.cos).diagonal(**how),
    lambda result, **how: result.local_density([0, 1], 0.5, **how),
    lambda result, **how: list(result.eigenvectors.column_blocks(**how)),
    lambda result, **how: result.eigenvectors.diagonal(**how),
    lambda result, **how: result.function(np.cos).to_hodlr(1e-6, 16, **how),
]


@pytest.mark.parametrize("run", PASSES)
@pytest.mark.usefixtures("narrow_panels")
def test_passes_report_progress_and_can_be_interrupted(run):
    result, seen = solved("secular", float)[0], []
    run(result, progress=seen.append)
    assert (seen[0], seen[-1]) == (0, 1)
    assert max(np.diff(seen)) < 0.3

    def interrupt(fraction):
        seen.append(fraction)
        if fraction > 0:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(result, progress=interrupt)
    assert seen[-1] < 0.3


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda r: r.local_density([0], 0), ValueError, "width must be positive"),
        (lambda r: r.local_density([0], np.inf), ValueError, "width must be positive"),
        (lambda r: r.local_density([np.nan], 1), ValueError, "not finite"),
        (lambda r: r.local_density([1j], 1), TypeError, "real"),
        (lambda r: r.local_density([0], 1, [N]), IndexError, "out of bounds"),
        (lambda r: r.local_density([0], 1, kernel="box"), ValueError, "kernel must be"),
        (lambda r: r.local_density([0], 1, executor=4), TypeError, "executor must be"),
        (lambda r: r.eigenvectors.column_blocks(0), ValueError, "width must be"),
        (lambda r: r.function(np.exp).to_hodlr(-1), ValueError, "tol must be"),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call(solved("secular", float)[0])


class InTurn(Executor):
    """Deals tasks to its pools in turn, and counts those that carry the factors."""

    def __init__(self, pools, stated_size):
        self.pools, self._max_workers, self.loaded = itertools.cycle(pools), stated_size, 0

    def submit(self, task, *arguments):
        self.loaded += any(hasattr(argument, "q") for argument in arguments)
        return next(self.pools).submit(task, *arguments)


def assert_like_a_local_pass(executor):
    for kind in ("secular", "type 1"):  # by rows, and by columns
        for run in PASSES[:2]:
            result = solved(kind, complex)[0]
            assert_close(run(result, executor=executor), run(result), 1e-14)


@pytest.mark.usefixtures("narrow_panels")
def test_pools_share_a_pass_and_keep_the_factors():
    with ThreadPoolExecutor(3) as pool:
        assert_like_a_local_pass(pool)
    spawn, result = multiprocessing.get_context("spawn"), solved("secular", float)[0]
    with ProcessPoolExecutor(1, spawn) as pool, ProcessPoolExecutor(1, spawn) as other:
        # A worker drops an idle job, so neither may wait for the other to start.
        other.submit(gallery.clement, 2).result()
        assert_like_a_local_pass(pool)
        for stated_size, copies in ((2, 2), (1, 3)):  # for 7 tasks
            both = InTurn([pool, other], stated_size)
            assert_close(PASSES[0](result, executor=both), PASSES[0](result), 1e-14)
            assert both.loaded == copies
    with pytest.raises(RuntimeError, match=r"executor failed.*shutdown"):
        PASSES[0](result, executor=pool)


@pytest.mark.usefixtures("narrow_panels")
def test_a_dask_cluster_grows_from_nothing_for_a_pass(tmp_path, caplog):
    with dask_client(tmp_path, 0, False) as client:
        cluster = client.cluster
        cluster.adapt(minimum=0, maximum=2, interval="100ms", wait_count=1000)
        assert_like_a_local_pass(client)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 28
    assert "waiting for a worker" in caplog.text
