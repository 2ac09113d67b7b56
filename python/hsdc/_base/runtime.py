"""Being a guest in the caller's process: threads, BLAS settings and memory."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

import psutil

from hsdc import _core
from hsdc._base import cgroups
from hsdc._base.arrays import as_integer
from hsdc._base.blas import BlasLimit

_P = ParamSpec("_P")
_T = TypeVar("_T")

_WORKERS: ContextVar[int | None] = ContextVar("workers", default=None)


@contextmanager
def using_workers(workers: int | None) -> Iterator[None]:
    """Makes them the default, for everything that one call does on this thread."""
    token = _WORKERS.set(workers or default_workers())
    try:
        yield
    finally:
        _WORKERS.reset(token)


def default_workers() -> int:
    """Those of the call that is running, or else the CPUs that this process may use."""
    if workers := _WORKERS.get():
        return workers
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quota = cgroups.cpu_quota()
    return cpus if cpus <= quota else math.ceil(quota)


def checked_workers(workers: int | None) -> int:
    return default_workers() if workers is None else as_integer(workers, "workers", 1, 4096)


def available_memory() -> int:
    """Bytes that this process can still take, within its control groups and its address space."""
    free = [psutil.virtual_memory().available, *cgroups.memory_left()]
    with suppress(AttributeError):  # not every system has resource limits
        process = psutil.Process()
        soft, _ = process.rlimit(psutil.RLIMIT_AS)
        if soft != psutil.RLIM_INFINITY:
            free.append(soft - process.memory_info().vms)
    return max(min(free), 0)


def format_bytes(size: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"


def fits(size: float) -> bool:
    # Asking the system costs as much as a small solve.
    return size < 2**25 or size <= available_memory()


def require_memory(size: float, purpose: str) -> None:
    if not fits(size):
        raise MemoryError(
            f"{purpose} needs about {format_bytes(size)}, "
            f"but {format_bytes(available_memory())} is available"
        )


def blas_threads(threads: int) -> BlasLimit[None]:
    return BlasLimit(threads, None)


def on_one_blas_thread(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """For code that uses NumPy and a team in turn, whose threads BLAS's would spin against."""

    @wraps(function)
    def held(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
        with blas_threads(1):
            return function(*arguments, **keywords)

    return held


def team(
    workers: int | None = None, progress: Callable[[float], object] | None = None
) -> BlasLimit[_core.Runtime]:
    """The setting for a call into C++: our threads do the work, with BLAS held to one each."""
    workers = workers or default_workers()
    return BlasLimit(1, _core.Runtime(workers, progress), workers)
