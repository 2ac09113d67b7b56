"""Being a guest in the caller's process: threads, BLAS settings and memory."""

from __future__ import annotations

import functools
import itertools
import math
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
import threadpoolctl

from hsdc import _core
from hsdc._base.arrays import as_integer

_CGROUP = Path("/sys/fs/cgroup")


def _read_limits(name: str) -> list[int]:
    """The numbers in a control group file; none if it is absent or says "max"."""
    try:
        return [int(word) for word in (_CGROUP / name).read_text().split()]
    except (OSError, ValueError):
        return []


@functools.cache
def _cpu_quota() -> float:
    quota = _read_limits("cpu.max")
    return quota[0] / quota[1] if quota else math.inf


def default_workers() -> int:
    """The CPUs that this process may use."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cpus or 1, _cpu_quota()))


def checked_workers(workers: int | None) -> int:
    return default_workers() if workers is None else as_integer(workers, "workers", 1, 4096)


def available_memory() -> int:
    """Bytes that this process can still take, within its container and its address space limit."""
    free = [psutil.virtual_memory().available]
    if limit := _read_limits("memory.max") or _read_limits("memory/memory.limit_in_bytes"):
        free.append(limit[0] - psutil.Process().memory_info().rss)
    with suppress(AttributeError):  # not every system has resource limits
        soft, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)
        if soft != psutil.RLIM_INFINITY:
            free.append(soft - psutil.Process().memory_info().vms)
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


def _set_threads(library: Any, count: int) -> None:
    """From 3.8, threadpoolctl ignores all but one Python thread for OpenBLAS. Any may call hsdc."""
    if library.internal_api == "openblas" and library.threading_layer != "openmp":
        for prefix, suffix in itertools.product(("", "scipy_"), ("", "64_", "_64")):
            if setter := getattr(library.dynlib, f"{prefix}openblas_set_num_threads{suffix}", None):
                setter(count)
                return
    library.set_num_threads(count)


class _BlasThreads:
    """The BLAS thread count is process-wide, so concurrent callers share one setting.

    The smallest request holds, and the last caller to leave restores what the first one found.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._requests: dict[object, int] = {}
        self._found: list[int] = []
        self._libraries: Any = None
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget_other_threads)

    def _forget_other_threads(self) -> None:
        self._lock = threading.RLock()
        self._requests.clear()
        if self._found:
            self._update()

    def _update(self) -> None:
        if self._libraries is None:
            blas = threadpoolctl.ThreadpoolController().select(user_api="blas")
            self._libraries = blas.lib_controllers
        if not self._found:
            self._found = [library.num_threads for library in self._libraries]
        for library, found in zip(self._libraries, self._found, strict=True):
            wanted = min(self._requests.values(), default=found)
            if library.num_threads != wanted:
                _set_threads(library, wanted)
        if not self._requests:
            self._found = []

    @contextmanager
    def limit(self, threads: int) -> Iterator[None]:
        key = object()
        try:
            with self._lock:
                self._requests[key] = threads
                self._update()
            yield
        finally:
            with self._lock:
                self._requests.pop(key, None)
                self._update()


blas_threads = _BlasThreads().limit


@contextmanager
def team(
    workers: int | None = None, progress: Callable[[float], object] | None = None
) -> Iterator[_core.Runtime]:
    """The setting for a call into C++: our threads do the work, with BLAS held to one each."""
    with blas_threads(1):
        yield _core.Runtime(workers or default_workers(), progress)
