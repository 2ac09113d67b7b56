"""METIS leaves the caller's signals and random numbers alone, and ends when the job does."""

import ctypes
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pymetis
import pytest
import scipy.sparse

from hsdc._base import metis

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they watch Linux's processes")


def grid(m):
    path = scipy.sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(m, m))
    graph = scipy.sparse.kronsum(path, path, format="csr")
    return graph.indptr.astype(metis._INDEX), graph.indices.astype(metis._INDEX)


def order_of(m):
    return metis.node_order(*grid(m), None).tolist()


@pytest.fixture(params=["own process", "frozen program", "broken interpreter"])
def place(request, monkeypatch, tmp_path):
    metis._end_idle()
    if request.param == "frozen program":
        monkeypatch.setattr(sys, "frozen", True, raising=False)
    elif request.param == "broken interpreter":
        (tmp_path / "python").symlink_to("/bin/false")
        monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    yield
    assert len(metis._IDLE) == (request.param == "own process")


@pytest.mark.usefixtures("place")
@pytest.mark.parametrize("weighted", [False, True])
def test_the_order_is_that_of_pymetis(weighted):
    weights = np.random.default_rng(0).integers(1, 9, 900) if weighted else None
    expected, _ = pymetis.nested_dissection(
        pymetis.CSRAdjacency(*grid(30)), vweights=weights, options=pymetis.Options(seed=1)
    )
    assert metis.node_order(*grid(30), weights).tolist() == list(expected)


@pytest.mark.usefixtures("place")
def test_rand_goes_on_and_handlers_keep_their_flags():
    libc = ctypes.CDLL(None)

    def action():
        found = ctypes.create_string_buffer(512)
        libc.sigaction(signal.SIGTERM, None, found)
        return found.raw[:16], found.raw[136:140]  # the handler and the mask; the flags

    libc.srand(7)
    expected = [libc.rand(), libc.rand()]
    libc.srand(7)
    previous = signal.signal(signal.SIGTERM, print)
    try:
        first, before = libc.rand(), action()
        order_of(20)
        assert ([first, libc.rand()], action()) == (expected, before)
    finally:
        signal.signal(signal.SIGTERM, previous)


def test_threads_and_forked_children_get_their_own_answers():
    sizes = [20, 31, 42, 53]
    expected = [order_of(m) for m in sizes]
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(order_of, 3 * sizes)) == 3 * expected
    waiting = list(metis._IDLE)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(order_of, sizes, 1).get(120) == expected
    assert all(process._child.poll() in (None, 0) for process in waiting)  # None was killed.


def test_one_process_serves_a_run_of_calls_and_is_replaced_once_it_has_gone():
    metis._end_idle()
    expected = order_of(20)
    (first,) = metis._IDLE
    assert (order_of(20), metis._IDLE) == (expected, [first])
    first._child.kill()
    first._child.wait()
    assert order_of(20) == expected


JOB = """
import os, signal, sys, threading, scipy.sparse, hsdc
from hsdc._base import metis

def announced(self, count, receive=metis._Process._receive):
    if count > 1:
        os.kill(self._child.pid, signal.SIGSTOP)
        print(self._child.pid, flush=True)
    return receive(self, count)

metis._Process._receive = announced
path = scipy.sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(250, 250))
solve = lambda: hsdc.eigh(scipy.sparse.kronsum(path, path), method="secular", eigvals_only=True)
"""


@contextmanager
def job_inside_metis(last_lines):
    """A job, and its METIS, which the job itself pauses, so that the test cannot come too late."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", JOB + last_lines], **pipes) as job:
        try:
            yield job, psutil.Process(int(job.stdout.readline()))
        finally:
            job.kill()


def assert_ends(process):
    with suppress(psutil.NoSuchProcess):
        process.resume()
        while process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.02)


@pytest.mark.parametrize("start", ["solve()", "threading.Thread(target=solve).start()"])
def test_sigterm_ends_the_job_and_its_metis(start):
    with job_inside_metis(start) as (job, orderer):
        job.terminate()
        assert job.wait(120) == -signal.SIGTERM
        assert_ends(orderer)


def test_ctrl_c_does_not_wait_for_metis():
    start = "signal.signal(signal.SIGINT, signal.default_int_handler); solve()"
    with job_inside_metis(start) as (job, orderer):
        job.send_signal(signal.SIGINT)
        assert job.communicate(timeout=120)[1].endswith("KeyboardInterrupt\n")
        assert not orderer.is_running()


def test_a_job_that_handles_sigterm_itself_goes_on_when_all_its_processes_get_it():
    start = """
signal.signal(signal.SIGTERM, lambda *_: print("handled"))
graph = scipy.sparse.kronsum(path, path, format="csr")
print(len(set(metis.node_order(graph.indptr, graph.indices, None))))
"""
    with job_inside_metis(start) as (job, orderer):
        for pid in (job.pid, orderer.pid):
            os.kill(pid, signal.SIGTERM)
        orderer.resume()
        assert job.communicate(timeout=120)[0].split() == ["handled", "62500"]


def test_a_killed_metis_is_a_memory_error():
    with job_inside_metis("solve()") as (job, orderer):
        orderer.kill()
        assert "MemoryError: the process that runs METIS" in job.communicate(timeout=120)[1]
