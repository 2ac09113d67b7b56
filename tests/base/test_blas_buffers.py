"""OpenBLAS's buffers under a memory limit. Without one that it needs, it hangs or exits."""

import os
import subprocess
import sys
import textwrap
from types import SimpleNamespace

import pytest
import scipy

from hsdc._base import blas_buffers

BLAS = scipy.show_config("dicts")["Build Dependencies"]["blas"]["name"]
pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or BLAS != "scipy-openblas",
    reason="it limits the OpenBLAS of SciPy's wheels as Linux does",
)

PRELUDE = """
import ctypes, os, resource, signal
import numpy as np, psutil, scipy.linalg, hsdc
from hsdc._base.runtime import blas_threads, team

signal.alarm(100)  # It must not outlive a test run that is killed.
openblas = ctypes.CDLL(scipy.linalg.cython_blas.__file__)
openblas.blas_memory_alloc.restype = ctypes.c_void_p

def leave(megabytes):
    used = psutil.Process().memory_info().data
    resource.setrlimit(resource.RLIMIT_DATA, (used + megabytes * 2**20, -1))

def enter_blas(threads):
    for buffer in [openblas.blas_memory_alloc(0) for _ in range(threads)]:
        openblas.blas_memory_free(ctypes.c_void_p(buffer))
    print("entered")
"""


def output_of(script):
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(script)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}  # so that there is a pool
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_a_solve_without_room_for_a_buffer_is_refused_until_there_is_room():
    script = """
        band, mass = hsdc.gallery.toeplitz4(600), np.eye(300) + 1
        calls = [lambda: hsdc.eigh(mass, mass)] + [
            lambda method=method: hsdc.eigh_banded(band, method=method, workers=1)
            for method in ("secular", "sdc", "lapack", "subset")
        ]
        leave(24)
        for call in calls:
            try:
                call()
            except MemoryError as error:
                print("OpenBLAS needs" in str(error))
        leave(200)
        print(len(calls[1]().eigenvalues))
    """
    assert output_of(script) == "True\n" * 5 + "600\n"


def test_the_threads_of_concurrent_teams_find_their_buffers_when_memory_runs_out():
    script = """
        with team(3), team(2):
            leave(8)
            enter_blas(5)
        with team(5):  # It asks for no more memory.
            enter_blas(5)
    """
    assert output_of(script) == "entered\n" * 2


def test_threads_that_join_the_pool_of_openblas_leave_a_team_its_buffers():
    script = """
        a = np.ones((300, 300), order="F")
        with team(3):
            pass
        with blas_threads(4):
            leave(24)
            scipy.linalg.blas.dgemm(1, a, a)
        with team(3):
            enter_blas(3)
    """
    assert output_of(script) == "entered\n"


def test_a_team_after_a_fork_does_not_count_on_the_buffers_of_the_stopped_pool():
    script = """
        if os.fork() == 0:  # It stops the pool in both processes.
            os._exit(0)
        with team(3):
            leave(8)
            enter_blas(3)
    """
    assert output_of(script) == "entered\n"


def test_more_workers_than_openblas_has_places_for_cause_no_warning():
    assert output_of("with team(4096), team(4096): print('entered')") == "entered\n"


@pytest.mark.parametrize("api", ["mkl", "openblas"])
def test_a_library_that_shows_no_buffers_is_left_alone(api):
    assert blas_buffers.table_of(SimpleNamespace(internal_api=api, dynlib=object())) is None
