"""Having OpenBLAS allocate its buffers before work starts, while a failure can still be raised.

Each thread inside OpenBLAS borrows a buffer from a table. A missing one is allocated on the spot
and stays for good. If that fails, OpenBLAS tries again for ever, or from 0.3.31 ends the process.
"""

from __future__ import annotations

import ctypes
import mmap
import re
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

from scipy.linalg import cython_blas

from hsdc import _core

#: A buffer's bytes in the wheels of NumPy and SciPy, and in a default build for x86-64.
_WHEEL_BUFFER = 2**25
_DEFAULT_BUFFER = 2**27
#: The usual stack of a thread, with room to spare.
_STACK = 9 * 2**20
#: The table has two places for each thread that the build allows, and at least this many.
_FEWEST_PLACES = 50
#: Private pages count against every limit that a buffer does.
_PRIVATE: dict[str, Any] = {"flags": mmap.MAP_PRIVATE} if hasattr(mmap, "MAP_PRIVATE") else {}


class Demand(NamedTuple):
    """Who may be inside BLAS at once."""

    #: The threads that have called hsdc.
    callers: int
    #: Those, and the other threads of their teams.
    workers: int
    #: The threads that BLAS may use for one call.
    threads: int


class Table:
    """The buffers of one OpenBLAS."""

    def __init__(self, library: Any, config: str, size: int) -> None:
        self._symbols = symbols = library.dynlib
        self._borrow = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(
            ("blas_memory_alloc", symbols)
        )
        self._give_back = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(("blas_memory_free", symbols))
        self._size = size
        self._serves_teams = _allocator_of_teams() in (None, _address(symbols.blas_memory_alloc))
        most = re.search(r"MAX_THREADS=(\d+)", config)
        self._most_threads = int(most[1]) if most else 1
        #: The threads of OpenBLAS's own pool keep a buffer each. The first ones have theirs.
        self._first_pool = self._pool = int(library.get_num_threads())
        self._claimed = 0

    def claim(self, demand: Demand, running: Demand) -> None:
        """Makes the buffers of `demand` exist. Its `running` part may be inside BLAS meanwhile."""
        pool = max(self._pool, min(demand.threads, self._most_threads))
        places = max(2 * self._most_threads, _FEWEST_PLACES) - pool
        wanted = min(self._borrowers(demand) + pool - self._first_pool, places)
        if wanted > self._claimed or pool > self._pool:
            # While all are held here, each running thread takes one more.
            others = min(self._borrowers(running), places)
            buffers = [self._size] * (max(wanted - self._claimed, 0) + others)
            _require(buffers + [_STACK] * (pool - self._pool))
            count = min(wanted, places - others)
            with ExitStack() as held:
                for _ in range(count + self._returned_by_pool()):
                    held.callback(self._give_back, self._borrow(0))
            self._claimed, self._pool = max(self._claimed, count), pool

    def _returned_by_pool(self) -> int:
        """A fork stops the pool. Its buffers look free, until it starts again and takes them."""
        if not hasattr(self._symbols, "blas_server_avail"):
            return 0
        is_running = ctypes.c_int.in_dll(self._symbols, "blas_server_avail").value
        return 0 if is_running else self._first_pool

    def _borrowers(self, demand: Demand) -> int:
        return demand.workers if self._serves_teams else demand.callers


def table_of(library: Any) -> Table | None:
    """For one of threadpoolctl's libraries. None unless it is an OpenBLAS that shows its table."""
    symbols = library.dynlib
    if library.internal_api != "openblas" or not hasattr(symbols, "blas_memory_alloc"):
        return None
    for prefix, size in (("scipy_", _WHEEL_BUFFER), ("", _DEFAULT_BUFFER)):
        for suffix in ("", "64_", "_64"):
            if hasattr(symbols, name := f"{prefix}openblas_get_config{suffix}"):
                config = ctypes.CFUNCTYPE(ctypes.c_char_p)((name, symbols))().decode()
                # With USE_TLS each thread has a table of its own, which no other can fill.
                return None if "USE_TLS" in config else Table(library, config, size)
    return None


def _allocator_of_teams() -> int | None:
    """Where the BLAS that C++ calls has its allocator, if the system's loader tells."""
    for module in (_core, cython_blas):
        with suppress(AttributeError, OSError):
            return _address(ctypes.CDLL(module.__file__).blas_memory_alloc)
    return None


def _address(function: Any) -> int | None:
    return ctypes.cast(function, ctypes.c_void_p).value


def _require(sizes: list[int]) -> None:
    """Asks the system for these blocks, and returns them untouched."""
    try:
        with ExitStack() as blocks:
            for size in sizes:
                blocks.enter_context(mmap.mmap(-1, size, **_PRIVATE))
    except OSError:
        raise MemoryError(
            f"OpenBLAS needs {sum(sizes) / 1e6:.0f} MB more address space for its threads, which "
            "the system refuses; raise the limit on memory, or use fewer workers"
        ) from None
