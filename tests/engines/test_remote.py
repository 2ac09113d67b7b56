"""hSDC and the slices of a subset on executors."""

import logging
import multiprocessing
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from structures import membrane
from support import SMALL, assert_accurate, dask_client, die_once, each_dtype, random_band

import hsdc
from hsdc import gallery
from hsdc._engines.pencil.stored import StoredPencil

BAND = gallery.toeplitz4(800)


class Watched(Executor):
    def __init__(self, executor, marker=None, fatal=3):
        self.executor, self.marker, self.fatal, self.tasks = executor, marker, fatal, 0

    def submit(self, task, *arguments):
        self.tasks += 1
        if self.marker and self.tasks == self.fatal:
            return self.executor.submit(die_once, self.marker, task, *arguments)
        return self.executor.submit(task, *arguments)


def assert_slices(executor):
    """Gives the executor 260 modes of a membrane, many of which are double."""
    k, m, exact = membrane(30)
    result = hsdc.eigh(k, m, subset_by_index=(3, 262), method="subset", executor=executor)
    w, q = result.eigenvalues, result.eigenvectors.toarray()
    np.testing.assert_allclose(w, exact[3:263], rtol=1e-10)
    assert np.abs(q.T @ (m @ q) - np.eye(260)).max() < 1e-11
    assert np.abs(k @ q - m @ q * w).max() < 1e-10
    assert sum(step.size for step in result.info.steps) >= 260


def process_pool():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module")
def healthy_pool():
    with process_pool() as pool:
        yield pool


@each_dtype
def test_a_process_pool_gives_the_bits_of_a_local_solve(dtype, healthy_pool):
    band, watched = random_band(800, 2, dtype), Watched(healthy_pool)
    local = hsdc.eigh_banded(band, **SMALL["sdc"])
    remote = hsdc.eigh_banded(band, executor=watched, **SMALL["sdc"])
    assert watched.tasks >= 4
    assert len(remote.info.steps) == len(local.info.steps)
    np.testing.assert_array_equal(remote.eigenvalues, local.eigenvalues)
    np.testing.assert_array_equal(remote.eigenvectors[:, ::50], local.eigenvectors[:, ::50])


def test_subsets_and_eigenvalues_alone_work_remotely():
    with ThreadPoolExecutor(8) as pool:
        w = hsdc.eigh_banded(
            gallery.clement(801),
            eigvals_only=True,
            select="i",
            select_range=(100, 700),
            executor=pool,
            **SMALL["sdc"],
        )
    np.testing.assert_allclose(w, np.arange(-600, 601, 2), rtol=0, atol=800e-10)


def test_a_process_pool_solves_slices(healthy_pool, caplog):
    assert_slices(watched := Watched(healthy_pool))
    assert watched.tasks >= 2
    assert not caplog.records


def test_no_slice_is_lost_with_a_worker(tmp_path, caplog):
    with process_pool() as pool:
        assert_slices(Watched(pool, tmp_path / "died", 2))
    assert "slices here" in caplog.text


def test_a_killed_process_is_a_clear_error(tmp_path):
    with (
        process_pool() as pool,
        pytest.raises(RuntimeError, match=r"executor failed.*BrokenProcessPool"),
    ):
        hsdc.eigh_banded(BAND, executor=Watched(pool, tmp_path / "died"), **SMALL["sdc"])


@pytest.mark.usefixtures("unfiltered_progress")
def test_progress_counts_the_work_of_every_task_once():
    seen = []
    with ThreadPoolExecutor(2) as pool:
        hsdc.eigh_banded(BAND, executor=pool, progress=seen.append, **SMALL["sdc"])
    assert seen[0] >= 0
    assert np.all(np.diff(seen) > -1e-12)
    assert any(0 < fraction < 0.9 for fraction in seen)
    assert seen[-1] == 1


def test_a_dask_cluster_survives_a_killed_worker(tmp_path, monkeypatch):
    sent, pack = [], StoredPencil.__reduce__
    monkeypatch.setattr(StoredPencil, "__reduce__", lambda self: sent.append(1) or pack(self))
    with dask_client(tmp_path, 2, processes=True) as client:
        assert_accurate(hsdc.eigh_banded(BAND, executor=client, **SMALL["sdc"]), BAND)
        watched = Watched(client.get_executor(), tmp_path / "died")
        assert_accurate(hsdc.eigh_banded(BAND, executor=watched, **SMALL["sdc"]), BAND)
        assert_slices(client)
        assert len(sent) == 1
        assert_slices(Watched(client.get_executor(), tmp_path / "died too", 2))
    assert (tmp_path / "died").exists()
    assert (tmp_path / "died too").exists()


def test_an_empty_cluster_is_named_and_workers_that_come_late_get_tasks(tmp_path, monkeypatch):
    messages, tasks = [], []

    def start_workers(record):
        messages.append(record.getMessage())
        client.cluster.scale(3)

    def counted(*arguments):
        tasks.append(arguments)
        return submit(*arguments)

    monkeypatch.setattr(logging.getLogger("hsdc"), "filters", [start_workers])
    with dask_client(tmp_path, 0, processes=False) as client:
        executor = client.get_executor()
        submit, executor.submit = executor.submit, counted
        result = hsdc.eigh_banded(BAND, executor=executor, **SMALL["sdc"])
    assert messages == ["hsdc is waiting for a worker to join the Dask cluster, which has none"]
    assert len(tasks) >= 14  # three levels; the first two blocks were cut with no worker in sight
    assert_accurate(result, BAND)
