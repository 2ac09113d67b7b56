"""Being a guest in someone's process."""

import _thread
import multiprocessing
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import threadpoolctl
from support import (
    FORCED,
    SMALL,
    assert_accurate,
    each_engine,
    each_forced_method,
    kernel,
)

import hsdc
from hsdc import _core, gallery
from hsdc._base import runtime
from hsdc._base.runtime import default_workers, team, usable_cpus

BAND = gallery.toeplitz4(600)
LONG = {"sdc": gallery.toeplitz4(30_000), "secular": gallery.toeplitz4(300_000)}
each_own_engine = pytest.mark.parametrize("method", ["sdc", "secular", "subset"])


@pytest.fixture
def one_blas_thread():
    """These tests watch the BLAS settings, so they do without conftest's limit."""


def fingerprint(method, workers=2):
    some = {"select": "i", "select_range": (100, 129)} if method == "subset" else {}
    w, q = hsdc.eigh_banded(BAND, workers=workers, **some, **FORCED[method])
    return w.tobytes() + (q @ np.ones(len(w))).tobytes()


@each_forced_method
def test_the_same_call_gives_the_same_bits(method):
    assert fingerprint(method) == fingerprint(method)


@each_own_engine
def test_the_engines_bits_do_not_depend_on_the_workers(method):
    assert fingerprint(method, 1) == fingerprint(method, 5)


def blas_threads():
    pools = threadpoolctl.threadpool_info()
    return [pool["num_threads"] for pool in pools if pool["user_api"] == "blas"]


@each_own_engine
def test_threads_get_the_same_bits_and_leave_the_settings_alone(method):
    with threadpoolctl.threadpool_limits(3):
        before, random_state = blas_threads(), np.random.get_state()[1].copy()  # noqa: NPY002
        with ThreadPoolExecutor(4) as pool:
            assert set(pool.map(fingerprint, [method] * 6)) == {fingerprint(method)}
        assert blas_threads() == before
    np.testing.assert_array_equal(np.random.get_state()[1], random_state)  # noqa: NPY002
    assert np.float64(1e-300) * 1e-20 > 0  # subnormal numbers are no longer flushed


@each_forced_method
def test_a_forked_child_solves_after_its_parent(method):
    expected = fingerprint(method)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(fingerprint, [method]).get(120) == expected


@each_engine
def test_ctrl_c_stops_a_solve_and_the_next_call_works(method):
    seen, before = [], blas_threads()

    def interrupt_once_running(fraction):
        seen.append(fraction)
        if len(seen) == 2:
            _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt):
        hsdc.eigh_banded(LONG[method], method=method, progress=interrupt_once_running)
    assert seen[-1] < 0.5
    assert blas_threads() == before
    assert_accurate(hsdc.eigh_banded(BAND, **SMALL[method]), BAND)


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space as Linux does")
@each_engine
def test_a_failed_allocation_in_a_worker_reaches_the_caller(method):
    script = f"""
        import resource, psutil, hsdc
        hsdc.eigh_banded(hsdc.gallery.toeplitz4(2000), method={method!r}, workers=2)  # warm up
        def squeeze(fraction):
            if fraction > 0:
                resource.setrlimit(resource.RLIMIT_DATA, (2**20, -1))
        band = hsdc.gallery.toeplitz4({LONG[method].shape[1]})
        try:
            hsdc.eigh_banded(band, method={method!r}, progress=squeeze, workers=2)
        except MemoryError:
            resource.setrlimit(resource.RLIMIT_DATA, (-1, -1))
            print(hsdc.eigh_tridiagonal([2, 2], [1], method={method!r}).eigenvalues)
    """
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)], capture_output=True, text=True, timeout=300
    )
    assert done.stdout == "[1. 3.]\n", done.stderr


@pytest.fixture
def no_thread_variables(monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.skipif(usable_cpus() == 1, reason="this process has one CPU")
@pytest.mark.usefixtures("no_thread_variables")
@each_engine
def test_a_solve_with_default_workers_starts_threads_and_holds_blas_to_one(method):
    process, seen = psutil.Process(), []

    def look(fraction):
        if 0 < fraction < 1:
            seen.append(({t.id for t in process.threads()} - before, set(blas_threads())))
            if seen[-1][0]:
                raise InterruptedError

    with threadpoolctl.threadpool_limits(2):
        before = {thread.id for thread in process.threads()}
        with pytest.raises(InterruptedError):
            hsdc.eigh_banded(LONG[method], method=method, progress=look)
        assert all(counts <= {1} for _, counts in seen)
        assert set(blas_threads()) <= {2}


@pytest.fixture
def teams(monkeypatch, no_thread_variables):
    """The sizes of all teams from now on, as if on four CPUs."""
    sizes, make = set(), _core.Runtime

    def recorded(workers, progress):
        sizes.add(workers)
        return make(workers, progress)

    monkeypatch.setattr(_core, "Runtime", recorded)
    monkeypatch.setattr(runtime, "usable_cpus", lambda: 4)
    with threadpoolctl.threadpool_limits(4):
        yield sizes


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"])
@pytest.mark.parametrize(
    ("value", "workers"),
    [("1", 1), (" 3 ", 3), ("2,1", 2), ("64", 4), ("0", 4), ("-1", 4), ("", 4), ("many", 4)],
)
def test_the_default_obeys_the_environment(monkeypatch, teams, name, value, workers):
    monkeypatch.setenv(name, value)
    hsdc.eigh_banded(BAND[:, :50], method="secular")
    assert teams == {workers}


def test_the_default_obeys_threadpoolctl_and_a_given_number_obeys_nothing(monkeypatch, teams):
    with threadpoolctl.threadpool_limits(2):
        hsdc.eigh_banded(BAND, method="secular")
        hsdc.HODLRMatrix.from_banded(BAND).inv()
        assert teams == {2}
        teams.clear()
        monkeypatch.setenv("OMP_NUM_THREADS", "1")
        hsdc.eigh_banded(BAND, method="secular", workers=3)
    assert teams == {3}


def test_the_limit_of_another_call_does_not_lower_the_default(teams):
    with team(), ThreadPoolExecutor(1) as pool:
        assert pool.submit(default_workers).result() == default_workers() == 4


def test_blas_has_no_more_threads_than_workers_between_the_teams_too(teams):
    seen = set()

    class Watched:
        def __array__(self, dtype=None, copy=None):
            seen.update(blas_threads())
            return np.eye(3)

    hsdc.eigh(Watched(), workers=2)
    assert seen == {2}
    assert set(blas_threads()) == {4}


def use_a_result(a, b, **keywords):
    result = hsdc.eigh(a, b, **keywords)
    q = result.eigenvectors
    return q @ (q.H @ np.ones(300)), q[3], q[:, 1], q.toarray(), result.errors(a, b)


HODLR_CALLS = {
    "sdc": lambda a, b, **k: use_a_result(a, None, method="sdc", **k),
    "secular": lambda a, b, **k: use_a_result(a, None, method="secular", **k),
    "pair": lambda a, b, **k: use_a_result(a, b, method="secular", **k),
    "pair of type 3": lambda a, b, **k: use_a_result(a, b, type=3, method="lapack", **k),
    "subset": lambda a, b, **k: use_a_result(a, b, subset_by_index=(0, 3), **k),
    "function": lambda a, b, **k: hsdc.eigh(a, b, **k).function(np.exp).to_hodlr(1e-6),
    "density": lambda a, b, **k: hsdc.eigh(a, b, **k).function(np.exp).diagonal(),
    "projector": lambda a, b, **k: hsdc.spectral_projector(a, 0.1, **k),
    "sign": lambda a, b, **k: hsdc.sign(b, **k),
    "count": lambda a, b, **k: hsdc.count_eigenvalues(a, 0.1, b=b, **k),
}


@pytest.mark.parametrize("name", HODLR_CALLS)
def test_every_team_of_a_hodlr_call_has_the_given_workers(teams, name):
    a, b = (hsdc.HODLRMatrix.from_dense(kernel(300) + s * np.eye(300), 1e-12, 32) for s in (0, 1))
    teams.clear()
    HODLR_CALLS[name](a, b, workers=1)
    assert teams == {1}
