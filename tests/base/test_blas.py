"""Limits on the threads of BLAS."""

import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import scipy
import threadpoolctl

from hsdc._base import blas
from hsdc._base.runtime import blas_threads, team


@pytest.fixture
def one_blas_thread():
    """These tests watch the BLAS settings, so they do without conftest's limit."""


def counts():
    pools = threadpoolctl.threadpool_info()
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


def in_a_new_thread(function):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function).result()


@pytest.fixture
def three_threads():
    builds = [package.show_config("dicts")["Build Dependencies"] for package in (np, scipy)]
    if not all(build["blas"]["name"] == "scipy-openblas" for build in builds):
        pytest.skip("NumPy and SciPy do not bring their own OpenBLAS")
    with threadpoolctl.threadpool_limits(3):
        assert len(threadpoolctl.ThreadpoolController().select(internal_api="openblas")) >= 2
        yield
        assert counts() == {3}


@pytest.mark.usefixtures("three_threads")
def test_a_team_holds_every_library_to_one_thread_whichever_thread_makes_it():
    def counts_in_a_team():
        with team():
            return counts() | in_a_new_thread(counts)

    assert counts_in_a_team() == in_a_new_thread(counts_in_a_team) == {1}


@pytest.mark.usefixtures("three_threads")
def test_the_smallest_request_holds_in_whatever_order_callers_leave():
    first, second = blas_threads(1), blas_threads(2)
    first.__enter__()
    with second:
        assert counts() == {1}
        first.__exit__(None, None, None)
        assert counts() == {2}


@pytest.mark.usefixtures("three_threads")
def test_an_error_releases_the_limit():
    with pytest.raises(KeyboardInterrupt), team():
        raise KeyboardInterrupt
    assert counts() == {3}
    team().__enter__()  # interrupted before it could leave
    assert counts() == {3}


@pytest.mark.usefixtures("three_threads")
def test_a_forked_child_is_not_held_by_its_parents_calls():
    with team(), multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(counts).get(120) == {3}


class Library:
    """A BLAS with a count for all threads, which a thread's own count overrides unless it is 0."""

    def __init__(self, api, layer):
        self.internal_api, self.threading_layer = api, layer
        self.shared, self.own = 8, threading.local()
        self.dynlib = SimpleNamespace(
            MKL_Get_Max_Threads=self.get_num_threads,
            MKL_Set_Num_Threads=lambda count: setattr(self, "shared", count),
            MKL_Set_Num_Threads_Local=self.set_num_threads,
        )

    def get_num_threads(self):
        return getattr(self.own, "count", 0) or self.shared

    def set_num_threads(self, count):
        before, self.own.count = getattr(self.own, "count", 0), count
        return before


def loaded(monkeypatch, library):
    found = SimpleNamespace(select=lambda user_api: SimpleNamespace(lib_controllers=[library]))
    monkeypatch.setattr(threadpoolctl, "ThreadpoolController", lambda: found)
    monkeypatch.setattr(blas, "_LIBRARIES", blas._Libraries())
    return library


@pytest.mark.parametrize("callers_own", [0, 4])
def test_mkl_is_limited_in_the_caller_and_in_new_threads(monkeypatch, callers_own):
    mkl = loaded(monkeypatch, Library("mkl", "intel"))
    mkl.set_num_threads(callers_own)
    with team():
        assert mkl.get_num_threads() == in_a_new_thread(mkl.get_num_threads) == 1
    assert (mkl.shared, mkl.own.count) == (8, callers_own)


def test_each_caller_limits_and_restores_an_openmp_blas_for_itself(monkeypatch):
    library = loaded(monkeypatch, Library("openblas", "openmp"))

    def during_and_after():
        with team():
            during = library.get_num_threads()
        return during, library.get_num_threads()

    with team():
        assert in_a_new_thread(during_and_after) == (1, 8)
        assert library.get_num_threads() == 1
    assert library.get_num_threads() == 8


@pytest.mark.parametrize("kind", [("mkl", "intel"), ("openblas", "openmp")])
def test_a_threads_own_count_is_what_it_allows_also_within_a_team(monkeypatch, kind):
    loaded(monkeypatch, Library(*kind)).set_num_threads(3)
    with team():
        assert (blas.allowed_threads(), in_a_new_thread(blas.allowed_threads)) == (3, 8)
