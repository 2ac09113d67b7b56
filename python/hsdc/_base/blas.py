"""The threads of the BLAS libraries in the process. NumPy and SciPy may each bring one."""

from __future__ import annotations

import itertools
import math
import os
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeAlias, TypeVar

import threadpoolctl

from hsdc._base.blas_buffers import Demand, Table, table_of

_T = TypeVar("_T")
#: The functions that get and set a count for all threads.
_Shared: TypeAlias = tuple[Callable[[], int], Callable[[int], object]]


class _Local(threading.local):
    """A library whose count each thread may set for itself."""

    #: The thread's count before its outermost limit, or 0 outside of any.
    found = 0

    def __init__(
        self, get: Callable[[], int], apply: Callable[[int], Callable[[], object]]
    ) -> None:
        """`apply` limits the calling thread, and returns what undoes that."""
        self.get, self._apply = get, apply

    def limit(self, count: int) -> Callable[[], object]:
        outer, self.found = self.found, self.found or self.get()
        undo = self._apply(count)

        def release() -> None:
            self.found = outer
            undo()

        return release


def _controls(library: Any) -> tuple[_Shared | None, _Local | None]:
    """threadpoolctl finds the libraries, but its setters do not reach the threads of a team.

    It limits MKL for the calling thread alone, and from 3.8 lets only one thread limit OpenBLAS.
    """
    symbols = library.dynlib

    def follow_shared_count(_: int) -> Callable[[], object]:
        before = symbols.MKL_Set_Num_Threads_Local(0)
        return lambda: symbols.MKL_Set_Num_Threads_Local(before)

    def limit_this_thread(count: int) -> Callable[[], object]:
        before = library.get_num_threads()
        library.set_num_threads(count)
        return lambda: library.set_num_threads(before)

    if library.internal_api == "mkl":
        get_max = symbols.MKL_Get_Max_Threads
        return (get_max, symbols.MKL_Set_Num_Threads), _Local(get_max, follow_shared_count)
    if library.internal_api == "openblas":
        if library.threading_layer == "openmp":
            return None, _Local(library.get_num_threads, limit_this_thread)
        for prefix, suffix in itertools.product(("", "scipy_"), ("", "64_", "_64")):
            get, set_ = (f"{prefix}openblas_{verb}_num_threads{suffix}" for verb in ("get", "set"))
            if hasattr(symbols, get):
                return (getattr(symbols, get), getattr(symbols, set_)), None
    return (library.get_num_threads, library.set_num_threads), None


class _Libraries:
    """The loaded libraries, and the requests to limit them. Use it under its lock."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.requests: dict[int, int] = {}
        #: The threads that each request sends into BLAS, its caller among them.
        self.workers: dict[int, int] = {}
        self.local: list[_Local] = []
        self._tables: list[Table] = []
        self._claimed = Demand(0, 0, 0)
        self._shared: list[_Shared] | None = None
        #: The count that each changed library had before, by its position.
        self._found: dict[int, int] = {}

    def shared(self) -> list[_Shared]:
        if self._shared is None:
            blas = threadpoolctl.ThreadpoolController().select(user_api="blas")
            controls = [_controls(library) for library in blas.lib_controllers]
            self.local = [local for _, local in controls if local]
            self._tables = list(filter(None, map(table_of, blas.lib_controllers)))
            self._shared = [shared for shared, _ in controls if shared]
        return self._shared

    def allowed(self) -> float:
        counts = [self._found.get(i) or get() for i, (get, _) in enumerate(self.shared())]
        for local in self.local:
            # A thread without a count of its own shows the shared one, which may be our limit.
            count = local.found or local.get()
            if not (self._found and count == min(self.requests.values(), default=0)):
                counts.append(count)
        return min((count for count in counts if count and count > 0), default=math.inf)

    def claim(self, workers: int, threads: int) -> None:
        """Buffers for one more caller. Only a demand above all earlier ones costs anything."""
        callers, running, claimed = len(self.workers), sum(self.workers.values()), self._claimed
        if (
            callers >= claimed.callers
            or running + workers > claimed.workers
            or threads > claimed.threads
        ):
            self.shared()
            demand = Demand(*map(max, claimed, (callers + 1, running + workers, threads)))
            for table in self._tables:
                table.claim(demand, Demand(callers, running, 0))
            self._claimed = demand

    def update(self) -> None:
        if self.requests:
            smallest = min(self.requests.values())
            for i, (get, set_) in enumerate(self.shared()):
                if (count := get()) != smallest:
                    self._found.setdefault(i, count)
                    set_(smallest)
        elif self._found:
            shared = self.shared()
            for i, count in self._found.items():
                shared[i][1](count)
            self._found.clear()

    def forget_other_threads(self) -> None:
        self.lock = threading.RLock()
        self.requests.clear()
        self.workers.clear()
        self.update()


_LIBRARIES = _Libraries()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_LIBRARIES.forget_other_threads)


def allowed_threads() -> float:
    """The fewest threads that the program lets any BLAS use. hsdc's own limits do not count."""
    with _LIBRARIES.lock:
        return _LIBRARIES.allowed()


def claim_buffers() -> None:
    """For a caller that uses BLAS as it finds it. Raises `MemoryError` where BLAS would hang."""
    with _LIBRARIES.lock:
        _LIBRARIES.claim(1, 1)


class BlasLimit(Generic[_T]):
    """A context that holds BLAS to `threads` threads, and gives `value`.

    Entering raises `MemoryError` unless BLAS has buffers for `workers` threads that call it.

    Concurrent callers share one count. The smallest request holds, and the last caller to leave
    restores what the first one found. Every small call passes through here, and `contextmanager`
    would double the cost.
    """

    __slots__ = ("_libraries", "_threads", "_undo", "_value", "_workers")

    def __init__(self, threads: int, value: _T, workers: int = 1) -> None:
        self._libraries, self._threads, self._value = _LIBRARIES, threads, value
        self._workers = workers
        self._undo: list[Callable[[], object]] = []

    def __enter__(self) -> _T:
        libraries = self._libraries
        try:
            with libraries.lock:
                libraries.claim(self._workers, self._threads)
                for local in libraries.local:
                    self._undo.append(local.limit(self._threads))
                libraries.requests[id(self)] = self._threads
                libraries.workers[id(self)] = self._workers
                libraries.update()
        except BaseException:
            self.__exit__()
            raise
        return self._value

    def __exit__(self, *_: object) -> None:
        libraries = self._libraries
        with libraries.lock:
            libraries.workers.pop(id(self), None)
            libraries.requests.pop(id(self), None)
            libraries.update()
        while self._undo:
            self._undo.pop()()

    def __del__(self) -> None:
        # Ctrl-C can strike just as __exit__ starts.
        if hasattr(self, "_libraries") and id(self) in self._libraries.requests:
            self.__exit__()
